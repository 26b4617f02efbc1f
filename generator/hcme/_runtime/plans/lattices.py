"""The sums that a node's independent groups can reach, as the points of a line.

The states of a group that add the same terms form a class. Each class but the first moves the point by its shift.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._sets.sizes import require_memory
from ..._sets.sums import distinct_rows, places_by_kind, spread
from ..rates.group_terms import by_size, group_terms
from ..rates.process import Rates, When
from ..rates.tables import CaseTable
from .hubs import MAX_LADDER, MAX_SUMS

# Terms that agree to this many digits of the largest are the same term.
TERM_DIGITS = 12


@dataclass(frozen=True)
class Classes:
    """The terms [class, sum] in rising order, as whole numbers and as they are."""

    whole: np.ndarray
    terms: np.ndarray


@dataclass(frozen=True, eq=False)
class Lattice:
    """For `nodes` whose groups are alike, rank by rank: `groups[node, rank]` numbers the incidence, `shifts[rank]`
    are those of its classes, and `sums[point]` are the sums. The rates begin at the row `first[node]` of the table."""

    nodes: np.ndarray
    groups: np.ndarray
    shifts: list[np.ndarray]
    sums: np.ndarray
    first: np.ndarray


class Lattices(CaseTable):
    """The rates at all points. Incidence number i has `classes[i]` beyond its first; for each of those, the rows of
    `indicators` from `indicator[i]` on have a 1 for the states of the others that are in it."""

    def __init__(self, rates: Rates, incidences: np.ndarray, with_constants: bool) -> None:
        if rates.process.timed_sums:
            raise ValueError("with --loops, a sum in a nonlinear rate may not depend on time; move what does in front")
        self.used, self.with_constants = list(rates.process.nonlinear_sums), with_constants
        self.classes, self.indicator, kind_of = np.zeros((3, len(incidences)), dtype=np.int64)
        kinds = self._classify(rates, incidences, kind_of)
        owners, self.all, nodes = rates.graph.groups.nodes[incidences], list[Lattice](), list[np.ndarray]()
        order, counts = np.lexsort((kind_of, owners)), np.bincount(owners)
        named = [value for name, value in rates.of_node.items() if name in rates.process.node]
        points, self.shared = 0, not any(value.ndim for value in named)
        for same in places_by_kind(counts):
            groups = order[(np.cumsum(counts) - counts)[same, None] + np.arange(counts[same[0]])]
            signs = np.column_stack([kind_of[groups], rates.graph.degrees[same], rates.graph.neighbours[same]])
            for alike in places_by_kind(signs) if groups.size else ():
                shifts, sums = _embed(rates, same[alike[0]], [kinds[kind] for kind in kind_of[groups[alike[0]]]])
                tabulated = same[alike[:1] if self.shared else alike]
                first = points + len(sums) * (np.arange(len(alike)) % len(tabulated))
                points += len(sums) * len(tabulated)
                require_memory(200.0 * points, "averaging the rates", lambda: "round the weights to fewer digits")
                self.all.append(Lattice(same[alike], groups[alike], shifts, sums, first))
                nodes.append(tabulated.repeat(len(sums)))
        super().__init__(rates, np.concatenate(nodes), 1)
        self._reached = np.concatenate([self._tiled(each, _reachable(each.shifts)) for each in self.all])

    def _tiled(self, lattice: Lattice, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values] * (1 if self.shared else len(lattice.nodes)))

    def _classify(self, rates: Rates, incidences: np.ndarray, kind_of: np.ndarray) -> list[Classes]:
        parts = [(some, group_terms(rates, incidences[some], 0)[..., self.used]) for some in by_size(rates, incidences)]
        largest = np.max([np.abs(terms).max(axis=(0, 1)) for _, terms in parts], axis=0)
        if not np.isfinite(largest).all():
            raise ValueError("a term of a sum over neighbours is not finite")
        unit = 10 ** (np.ceil(np.log10(largest + 1e-200)) - TERM_DIGITS)
        kinds: dict[bytes, tuple[int, Classes]] = {}
        patterns: dict[bytes, tuple[int, np.ndarray]] = {}
        rows = 0
        for some, terms in parts:
            whole = np.rint(terms / unit).astype(np.int64)
            first, which = distinct_rows(whole.reshape(len(whole), -1))
            found = []
            for number in first:
                cases, pattern = distinct_rows(whole[number])
                own = Classes(whole[number, cases], terms[number, cases])
                if (key := pattern.tobytes()) not in patterns:
                    patterns[key] = rows, (pattern == np.arange(1, len(cases))[:, None]).ravel()
                    rows += len(patterns[key][1])
                found.append(
                    [kinds.setdefault(own.whole.tobytes(), (len(kinds), own))[0], patterns[key][0], len(cases) - 1]
                )
            kind_of[some], self.indicator[some], self.classes[some] = np.array(found)[which].T
        self.indicators = np.concatenate([values for _, values in patterns.values()])
        return [own for _, own in kinds.values()]

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        """A point that cannot be reached has the sums of one that can, so that no rate is judged by it."""
        own = np.concatenate([self._tiled(each, each.sums) for each in self.all])
        sums = np.zeros((len(own), 1, rates.contributions(self.nodes[:0], t).shape[-1]))
        sums[:, 0, self.used] = own[np.maximum.accumulate(np.arange(len(own)) * self._reached)]
        return sums

    def evaluate(self, rates: Rates, sums: np.ndarray, t: float) -> np.ndarray:
        table = rates.evaluate(self.nodes, sums, t)
        if not self.with_constants:
            table[..., [jump for jump in range(table.shape[-1]) if jump not in rates.process.nonlinear]] = 0
        return table

    def terms_of(self, incidences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each class beyond the first of these incidences: which of them it is, and its number among those."""
        counts = self.classes[incidences]
        return np.arange(len(counts)).repeat(counts), spread(0 * counts, counts)


def _reachable(shifts: list[np.ndarray]) -> np.ndarray:
    points = 1
    for own in shifts:
        before = points
        for shift in own.tolist():
            points |= before << shift
    return np.frombuffer(f"{points:b}"[::-1].encode(), dtype=np.uint8) == ord("1")


def _embed(rates: Rates, node: int, groups: list[Classes]) -> tuple[list[np.ndarray], np.ndarray]:
    """A point's digits count either each distinct move, or each sum's steps of its greatest common divisor."""
    moves, terms = (
        np.vstack([own[1:] - own[0] for own in side]) for side in zip(*((g.whole, g.terms) for g in groups))
    )
    first, which = distinct_rows(moves)
    digits, steps = np.eye(len(first), dtype=np.int64)[which], terms[first]
    ends = np.cumsum([len(each.whole) - 1 for each in groups])[:-1]

    def span(digits: np.ndarray) -> tuple[np.ndarray, list[int]]:
        parts = np.split(digits, ends)
        low, high = (np.sum([pick(part, axis=0, initial=0) for part in parts], axis=0) for pick in (np.min, np.max))
        return low, (high - low + 1).tolist()

    low, bases = span(digits)
    if len(moves):
        multiples = moves // np.maximum(np.gcd.reduce(moves), 1)
        if math.prod((other := span(multiples))[1]) < math.prod(bases):
            largest = np.abs(multiples).argmax(axis=0), np.arange(moves.shape[1])
            digits, (low, bases) = multiples, other
            steps = np.diag(terms[largest] / np.where(multiples[largest], multiples[largest], 1))
    if math.prod(bases) > MAX_SUMS or math.prod(bases) * len(groups) > MAX_LADDER:
        raise ValueError(
            f"node {rates.graph.labels[node]!r} is in {len(groups)} edges or groups, and the rate is not linear in "
            "sums that take too many distinct values there to be averaged exactly; round the weights to fewer "
            "digits, or use the simulation"
        )
    # Classes are in the order of their last sum first, so with the last digit slowest no shift is negative.
    strides = np.cumprod([1, *bases])[:-1]
    shifts = np.split(digits @ strides, ends)
    points = np.arange(1 + sum(own.max(initial=0) for own in shifts)) - low @ strides
    return shifts, sum(each.terms[0] for each in groups) + (
        points[:, None] // strides % np.array(bases, int) + low
    ) @ steps
