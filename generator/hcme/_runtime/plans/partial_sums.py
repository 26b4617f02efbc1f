"""The values that a sum over independent neighbours can take, one neighbour after another.

The states of a neighbour that add the same terms form a class, and neighbours with the same classes are of one kind.
Terms are compared at generic values of the parameters, so the same layout serves whatever values they are given.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._sets.sizes import require_memory
from ..._sets.sums import distinct_rows, places_by_kind, spread
from ..program.independent import Addition
from ..program.rows import RateRows
from ..rates.group_terms import neighbour_terms, state_counts
from ..rates.process import Rates
from ..rates.tables import Cases, RateTable, Ties

# Terms that agree to this many digits of the largest are the same term.
TERM_DIGITS = 13
# Of one sum, and over all the neighbours of a node.
MAX_POINTS = 2**20
MAX_ALL_POINTS = 2**26
# Up to this many cases, a node may tell all its neighbours apart: where few nodes are alike, and for a gradient.
MAX_LISTED = 4096


class Classes:
    """For each of `places`, which are arcs or incidences:

    kind[place]                 the number of its `terms[kind]`, whole numbers [class, column] that decide the rates
    count[place]                its classes
    states[first[place] + c]    a state in the class c
    of_state[start[place] + s]  the class of the state s
    """

    def __init__(self, table: RateTable, places: np.ndarray, merged: bool) -> None:
        """Unless they are `merged`, each state is a class."""
        rates = table.rates
        table.laid_out_for.update(rates.data_in_sums)
        self.places = places
        sizes = state_counts(rates, places)
        self.start = np.cumsum(sizes) - sizes
        whole = _counting_terms(rates, places) if rates.process.timed_sums else _whole_terms(table, places)
        owners = np.arange(len(places)).repeat(sizes)
        if merged:
            chosen, numbers = distinct_rows(np.column_stack([whole, owners]))
        else:
            chosen = numbers = np.arange(len(whole))
        self.count = np.bincount(owners[chosen], minlength=len(places))
        self.first = np.cumsum(self.count) - self.count
        self.states = chosen - self.start[owners[chosen]]
        self.of_state = numbers - self.first[owners]

        self.kind = np.empty(len(places), dtype=np.int64)
        self.terms: list[np.ndarray] = []
        for some in places_by_kind(self.count):
            own = whole[chosen[self.first[some, None] + np.arange(self.count[some[0]])]]
            examples, kinds = distinct_rows(own.reshape(len(some), -1))
            self.kind[some] = len(self.terms) + kinds
            self.terms += list(own[examples])


def _whole_terms(table: RateTable, places: np.ndarray) -> np.ndarray:
    """[place and state, column]: the terms of the sums that nonlinear rates use, in whole units."""
    rates = table.rates
    used = list(rates.process.nonlinear_sums)
    table.laid_out_for.update(rates.process.stepped_names)
    terms = neighbour_terms(rates.generic(), places, 0).values[:, used]
    if not np.isfinite(terms).all():
        table.laid_out_for.update(rates.process.sum_names)
        terms = neighbour_terms(rates, places, 0).values[:, used]
    if not np.isfinite(terms).all():
        raise ValueError("a term of a sum over neighbours is not finite")
    if rates.separate:
        # Terms that are equal by chance, as where a weight is 0, have different slopes.
        shifted = neighbour_terms(rates.generic(shifted=True), places, 0).values[:, used]
        terms = np.column_stack([terms, np.nan_to_num(shifted, posinf=0, neginf=0)])
    return np.column_stack([np.rint(column / _unit(column)) for column in terms.T]).astype(np.int64)


def _unit(terms: np.ndarray) -> float:
    """Their greatest common divisor, so that 0.1 + 0.2 meets 0.3; or, without one, their last digit that counts."""
    sizes = np.unique(np.abs(terms))
    largest = float(sizes.max(initial=0)) or 1.0
    unit = largest
    while unit > 1e-6 * largest:
        unit = largest / round(largest / unit)
        misses = np.abs(sizes - unit * np.rint(sizes / unit))
        if misses.max(initial=0) < 10**-TERM_DIGITS * largest:
            return unit
        # Euclid's algorithm, with a term that the unit does not yet divide.
        other = float(sizes[misses.argmax()])
        coarser = unit
        while other > 1e-8 * largest:
            unit, other = other, abs(math.remainder(unit, other))
        if unit > 0.9 * coarser:
            break
    return 10 ** (math.ceil(math.log10(largest)) - TERM_DIGITS)


def _counting_terms(rates: Rates, arcs: np.ndarray) -> np.ndarray:
    """Terms that change with time never merge. Random ones do not either, so their sums count neighbours by kind."""
    values = rates.at_arcs(arcs, 0)
    varying = [values[name] for name in rates.process.sum_names if np.ndim(values.get(name, 0))]
    examples, kinds = distinct_rows(np.column_stack([rates.graph.arc_edge[arcs] >= 0, *varying]))
    return np.random.default_rng(0).integers(2**40, size=(len(examples), rates.q, 2))[kinds].reshape(-1, 2)


class _Reached(NamedTuple):
    """After one more neighbour: the sums [point, column], and one way to each, as point · classes + class."""

    number: int
    addition: Addition
    sums: np.ndarray
    ways: np.ndarray


@dataclass(frozen=True, eq=False)
class NodeBatch:
    """Nodes whose neighbours `ranks[node, rank]`, which number the places, are of the same `kinds`.

    `table` has their rates at each point that all of those reach.
    """

    nodes: np.ndarray
    ranks: np.ndarray
    kinds: list[int]
    table: RateRows


class PartialSums:
    """Lists of neighbours that begin alike share their additions."""

    def __init__(self, table: RateTable, classes: Classes) -> None:
        self.table = table
        self.classes = classes
        self._terms = list(classes.terms)
        self._reached: dict[tuple[int, int], _Reached] = {}
        self._made_kinds: dict[object, int] = {}
        self._bytes = 0.0

    def additions(self, kinds: Sequence[int], node: int) -> list[Addition]:
        """For neighbours of these kinds, in this order. The last always reaches the same points, in one order."""
        return [each.addition for each in self._walk(kinds, node)]

    def _walk(self, kinds: Sequence[int], node: int) -> list[_Reached]:
        walk: list[_Reached] = []
        points = 0
        for kind in kinds:
            key = walk[-1].number if walk else -1, kind
            if key not in self._reached:
                self._reached[key] = self._add(walk[-1].sums if walk else 0 * self._terms[kind][:1], kind)
            walk.append(self._reached[key])
            count = len(walk[-1].sums)
            points += count
            # Later sums have no fewer points, so a hopeless node shows early.
            if count > MAX_POINTS or points + count * (len(kinds) - len(walk)) > MAX_ALL_POINTS:
                raise ValueError(
                    f"node {self.table.rates.graph.labels[node]!r} has {len(kinds)} neighbours or groups, and the rate "
                    "is not linear in sums that take too many distinct values there to be averaged exactly; "
                    "round the weights to fewer digits, or use the simulation"
                )
        return walk

    def _add(self, sums: np.ndarray, kind: int) -> _Reached:
        terms = self._terms[kind]
        reached = (sums[:, None] + terms).reshape(-1, sums.shape[1])
        ways, moves = distinct_rows(reached)
        self._bytes += 8 * reached.size + 8 * len(moves)
        addition = Addition(moves.reshape(len(sums), len(terms)), len(terms), len(ways))
        return _Reached(len(self._reached), addition, reached[ways], ways.astype(np.int32))

    def batches(self, owners: np.ndarray) -> Iterator[NodeBatch]:
        """`owners` has the node of each place."""
        rates = self.table.rates
        classes = self.classes
        order = np.lexsort((classes.kind, owners))
        counts = np.bincount(owners)
        nodes = np.flatnonzero(counts)
        for same in places_by_kind(counts[nodes]):
            own = nodes[same]
            ranks = order[(np.cumsum(counts) - counts)[own, None] + np.arange(counts[own[0]])]
            degrees = (
                np.column_stack([rates.graph.degrees[own], rates.graph.neighbours[own]]) * rates.process.uses_degree
            )
            alike = places_by_kind(np.column_stack([classes.kind[ranks], degrees]))
            # Many small nodes, all different, do better together, with every case listed.
            listed = np.log(classes.count[ranks]).sum(axis=1) <= np.log(MAX_LISTED + 0.5)
            listed &= rates.separate or len(alike) > max(ranks.shape[1] + 1, len(own) / 16)
            for some in places_by_kind(classes.count[ranks[listed]]):
                chosen = np.flatnonzero(listed)[some]
                yield self._batch(own[chosen], ranks[chosen], self._listing(classes.count[ranks[chosen[0]]]), False)
            for some in alike:
                if not listed[some[0]]:
                    kinds = classes.kind[ranks[some[0]]].tolist()
                    kinds = list(map(self._counting, kinds)) if rates.separate else kinds
                    yield self._batch(own[some], ranks[some], kinds, True)

    def _new_kind(self, key: object, terms: np.ndarray) -> int:
        if key not in self._made_kinds:
            self._made_kinds[key] = len(self._terms)
            self._terms.append(terms)
        return self._made_kinds[key]

    def _listing(self, counts: np.ndarray) -> list[int]:
        """Kinds whose sums tell every case apart: each neighbour's class is one digit."""
        strides = np.cumprod([1, *counts]).tolist()
        digits = zip(strides, counts.tolist())
        return [self._new_kind((stride, count), stride * np.arange(count)[:, None]) for stride, count in digits]

    def _counting(self, kind: int) -> int:
        """A kind whose sums tell how many of these neighbours are in each class, so that a gradient can."""
        return self._new_kind(kind, np.random.default_rng(kind).integers(2**40, size=(len(self._terms[kind]), 2)))

    def _batch(self, nodes: np.ndarray, ranks: np.ndarray, kinds: list[int], alike: bool) -> NodeBatch:
        """A point's rates are those of one way to it, given by how many neighbours of each kind are in each class."""
        classes = self.classes
        walk = self._walk(kinds, nodes[0])
        distinct, examples = np.unique(kinds, return_index=True)
        sizes = classes.count[ranks[0, examples]]
        first_column = dict(zip(distinct.tolist(), (np.cumsum(sizes) - sizes).tolist()))
        point = every = np.arange(len(walk[-1].sums))
        counts = np.zeros((len(every), sizes.sum()), dtype=np.min_scalar_type(len(kinds)))
        for kind, step in zip(kinds[::-1], walk[::-1]):
            point, chosen = np.divmod(step.ways[point], step.addition.classes)
            counts[every, first_column[kind] + chosen] += 1

        standing = ranks[:, examples.repeat(sizes)]
        states = classes.states[classes.first[standing] + spread(0 * sizes, sizes)]
        states = states[:1] if (states == states[:1]).all() else states
        cases = Cases(nodes, classes.places[standing], states[:, None], counts[None], "nonlinear")
        tables = 1 if self.table.shares(cases, alike) else len(nodes)
        self._bytes += 32.0 * len(self.table.rates.process.jumps) * len(every) * tables
        require_memory(self._bytes, "averaging the rates", lambda: "round the weights to fewer digits")
        stand_ins = ranks[:, examples[np.searchsorted(distinct, kinds)]]
        ties = (
            Ties(classes.places[ranks].ravel(), classes.places[stand_ins].ravel())
            if len(distinct) < len(kinds)
            else None
        )
        return NodeBatch(nodes, ranks, kinds, self.table.add(cases, in_lanes=False, same_sums=alike, ties=ties))
