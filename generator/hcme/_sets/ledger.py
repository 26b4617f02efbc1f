"""The ODEs of an average as lists of terms, which the kernel sums and the derivation writes out.

Rates lie in rows, with an entry for each jump: first the true ones, and from those and the marginals the closed ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .counts import count_vectors, log_ways
from .sums import Sums

Names = tuple[str, ...]


@dataclass(frozen=True)
class Independent:
    """The `rows` of a node whose neighbours are independent: one for each state of a known neighbour, or just one.

    The others follow the marginals [own state, their state] from the entry `joint` on; their own marginal follows.
    """

    node: int
    degree: int
    joint: int
    rows: np.ndarray


@dataclass(frozen=True)
class Caption:
    """What some rows of closed rates are given, and where the document has them: the set's number and the axis."""

    rows: np.ndarray
    given: Callable[[int, Names], str]
    place: tuple[int, int | None]


class Ledger:
    """A node is one of `degrees`, and an edge's end has that degree with the chance in `ends`. The lists hold:

    cases      (rows, node, counts): true rates, for these counts of the neighbours' states
    marginals  (entry, weight, variable)
    totals     (entry, entry): marginals that are sums of those
    quotients  (entry of a rate, entry of a true rate, marginal, the marginal that takes over where that vanishes)
    mixtures   (entry of a rate, log of a multinomial coefficient, entry of a true rate, row of `powers`, marginal)
    means      (row, share, row)
    fluxes     (variable, multiplicity, entry of a rate, variable)
    singles    (node and state, weight, variable): results
    doubles    (node, a neighbour's state and its own, weight, variable): results, given that neighbour if `frozen`
    """

    frozen = False

    def __init__(self, q: int, jumps: tuple[tuple[int, int], ...], degrees: np.ndarray, ends: np.ndarray) -> None:
        self.q, self.jumps, self.degrees, self.ends = q, jumps, degrees, ends
        self.size = self.rows = self.entries = 0
        self.cases: list[tuple[np.ndarray, int, np.ndarray]] = []
        self.independents: list[Independent] = []
        self.captions: list[Caption] = []
        self.powers: list[np.ndarray] = []
        self.marginals: list[tuple[Any, ...]] = []
        self.totals: list[tuple[Any, ...]] = []
        self.quotients: list[tuple[Any, ...]] = []
        self.mixtures: list[tuple[Any, ...]] = []
        self.means: list[tuple[Any, ...]] = []
        self.fluxes: list[tuple[Any, ...]] = []
        self.singles: list[tuple[Any, ...]] = []
        self.doubles: list[tuple[Any, ...]] = []
        self._tables: dict[int, np.ndarray] = {}

    def label(self, variable: int, names: Names) -> str:
        raise NotImplementedError

    def set_of(self, variable: int) -> int:
        """As the document numbers them."""
        raise NotImplementedError

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        """The variables for independent nodes, from the probabilities [node, state]."""
        raise NotImplementedError

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        """For each variable, a number for its set, and the state of its origin or -1."""
        raise NotImplementedError

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        """For each variable, the log of the number of its joint states, and its moving nodes in each state."""
        raise NotImplementedError

    def _take(self, field: str, shape: tuple[int, ...]) -> np.ndarray:
        """New numbers of the kind "size" (variables), "rows" or "entries"."""
        first, count = getattr(self, field), math.prod(shape)
        if (first + count) * len(self.jumps) >= 2**31:
            raise MemoryError("the system has more than 2^31 terms; lower the level")
        setattr(self, field, first + count)
        return np.arange(first, first + count, dtype=np.int32).reshape(shape)

    def true_rows(self, node: int, counts: np.ndarray) -> np.ndarray:
        self.cases.append((self._take("rows", counts.shape[:-1]), node, counts))
        return self.cases[-1][0]

    def true_table(self, node: int) -> np.ndarray:
        """A row for each cell of the node's neighbours."""
        if node not in self._tables:
            self._tables[node] = self.true_rows(node, count_vectors(self.q, int(self.degrees[node])))
        return self._tables[node]

    def move(self, variables: np.ndarray, weights: Any, rows: np.ndarray) -> None:
        """A node jumps at the rates in `rows`. The first axis of the variables and of their weights is its state."""
        weights = np.broadcast_to(weights, variables.shape)
        for jump, (source, target) in enumerate(self.jumps):
            entries, before = rows * len(self.jumps) + jump, variables[source]
            self.fluxes.append((before, -weights[source], entries, before))
            self.fluxes.append((variables[target], weights[source], entries, before))

    def divide(self, joint: np.ndarray, fallback: np.ndarray, true_rows: np.ndarray) -> np.ndarray:
        """Closed rates [kept…] from the marginals [the node's state, kept…, case], the rest being [kept…, case]."""
        rows = self._take("rows", joint.shape[1:-1])
        for jump, (source, _) in enumerate(self.jumps):
            targets, true = (each * len(self.jumps) + jump for each in (rows[..., None], true_rows))
            self.quotients.append((targets, true, joint[source], fallback))
        return rows

    def pair_marginal(self, own: Any, other: Any, weights: Any, variables: np.ndarray, which: Any = 0) -> np.ndarray:
        """The first entries of some pairs' marginals, to which these variables add in the states `own` and `other`."""
        entries = self._take("entries", (int(np.max(which)) + 1, self.q + 1, self.q))
        self.marginals.append((entries[which, own, other], weights, variables))
        # A cavity density is normalised for each own state, so nothing need take over from it.
        if not self.frozen:
            self.totals.append((entries[:, -1:], entries[:, :-1]))
        return entries[:, 0, 0]

    def independent(self, node: int, joint: int, given: bool, place: tuple[int, int | None]) -> np.ndarray:
        rows = self._take("rows", (self.q if given else 1,))
        self.independents.append(Independent(node, int(self.degrees[node]), joint, rows))
        prefix = f"k{self.degrees[node]}_" if len(self.degrees) > 1 else ""
        self.captions.append(Caption(rows, lambda row, names: prefix + (names[row] if given else "none"), place))
        return rows

    def mix(self, nonlinear: tuple[int, ...]) -> None:
        """Write out the `independents`. A linear rate has the same mean if the neighbours are all in one state."""
        q, width, states, listed = self.q, len(self.jumps), np.arange(self.q), 0
        for each in self.independents:
            known = np.eye(q, dtype=np.int32)[:, None] if len(each.rows) > 1 else np.zeros((1, 1, q), dtype=np.int32)
            others = each.degree - (len(each.rows) > 1)
            alike = self.true_rows(each.node, known + others * np.eye(q, dtype=np.int32))
            if nonlinear:
                self.powers.append(counts := count_vectors(q, others))
                true, ways = self.true_rows(each.node, known + counts), log_ways(counts)
                powers, listed = listed + np.arange(len(counts)), listed + len(counts)
            for jump, (source, _) in enumerate(self.jumps):
                targets, joint = each.rows[:, None] * width + jump, each.joint + source * q
                if jump in nonlinear:
                    self.mixtures.append((targets, ways, true * width + jump, powers, joint))
                else:
                    self.quotients.append((targets, alike * width + jump, joint + states, each.joint + q * q + states))

    def results(self, singles: np.ndarray, doubles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the totals of those lists, the probabilities [node, state] and [node, a neighbour's state, its own]."""
        nodes, pairs = singles.reshape(-1, self.q), doubles.reshape(-1, self.q, self.q)
        if self.frozen:
            any_node, any_pair = self.ends @ nodes, np.tensordot(self.ends, pairs, 1)
            pairs = (pairs * any_node[:, None] + any_pair.T * nodes[:, None]) / 2
        else:
            nodes = nodes + pairs.sum(axis=1)
        return nodes, (pairs + pairs.swapaxes(1, 2)) / 2 if len(nodes) == 1 else pairs


def gathered(parts: list[tuple[Any, ...]], dtypes: str) -> tuple[np.ndarray, Sums]:
    """The distinct first fields of the parts, and for each of them a row of the other fields."""
    targets = np.unique(np.concatenate([np.empty(0, int), *(np.ravel(part[0]) for part in parts)])).astype(np.int32)
    return targets, Sums(len(targets), [(np.searchsorted(targets, first), *rest) for first, *rest in parts], dtypes)
