"""True rates, tabulated over the states of a node's neighbours: once, or at each time if they depend on it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..._sets.sums import places_by_kind
from ..program.layout import interleave, joint_states, mask_offsets
from ..program.program import Program
from ..program.rows import IN_LANES, IN_TURN, SHARED, RateRows
from .functions import chained
from .group_terms import Terms, neighbour_terms
from .process import Rates, When

# "rates" are whole. The others are for independent neighbours, and have 0 for the jumps of the other kind: the
# "nonlinear" rates, the "base" of the linear ones where all sums are 0, and the "effect" of some neighbours on those.
Part = Literal["rates", "nonlinear", "base", "effect"]


@dataclass(frozen=True, eq=False)
class Cases:
    """Some cases of the neighbours' states, for each of `nodes`.

    `places[node, k]` is an arc to a neighbour or, in a hypergraph, an incidence. In each case, `counts` such neighbours
    are in the state `states`; both broadcast to [node, case, k]. Without counts there is one of each.
    """

    nodes: np.ndarray
    places: np.ndarray
    states: np.ndarray
    counts: np.ndarray | None = None
    part: Part = "rates"

    @cached_property
    def cases(self) -> int:
        return max(np.shape(self.states)[1], 0 if self.counts is None else self.counts.shape[1])

    def first_only(self) -> "Cases":
        counts = None if self.counts is None else self.counts[:1]
        return replace(self, nodes=self.nodes[:1], places=self.places[:1], states=self.states[:1], counts=counts)

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        """The sums over the neighbours, [node, case, sum]."""
        return self.sums_of(neighbour_terms(rates, self.places, t))

    def sums_of(self, terms: Terms) -> np.ndarray:
        sums = np.zeros((len(self.nodes), self.cases, terms.values.shape[1]))
        for k in range(self.places.shape[1] if self.part != "base" else 0):
            added = terms.values[terms.first[:, k, None] + self.states[:, :, k]]
            if self.counts is not None:
                counts = self.counts[:, :, k, None]
                # A term that is not finite does no harm where no neighbour has it.
                added = counts * np.where(counts > 0, added, 0)
            sums += added
        return sums

    def terms_back(self, of_sums: np.ndarray, first: np.ndarray, count: int) -> np.ndarray:
        """The transpose of `sums_of`, for `count` rows of terms that begin at `first[node, k]`."""
        found = np.zeros((count, of_sums.shape[2]))
        for k in range(self.places.shape[1]):
            rows = np.broadcast_to(first[:, k, None] + self.states[:, :, k], of_sums.shape[:2])
            added = of_sums if self.counts is None else chained(of_sums, self.counts[:, :, k, None])
            for number in range(found.shape[1]):
                found[:, number] += np.bincount(rows.ravel(), added[..., number].ravel(), count)
        return found

    def rates(self, rates: Rates, sums: np.ndarray, t: float) -> np.ndarray:
        """[node, case, jump], for every jump. A rate that is negative or not finite is refused."""
        table = rates.evaluate(self.nodes, sums, t)
        if self.part == "effect":
            with np.errstate(invalid="ignore"):
                table -= rates.evaluate(self.nodes, np.zeros_like(sums[:, :1]), t)
        table[..., self.absent(rates)] = 0
        if self.part == "base":
            self._check_extremes(rates, table, t)
        return table if self.part in ("base", "effect") else rates.checked(self.nodes, table, t)

    def absent(self, rates: Rates) -> list[int]:
        """The jumps that this part leaves at 0."""
        nonlinear = rates.process.nonlinear
        linear = [jump for jump in range(len(rates.process.jumps)) if jump not in nonlinear]
        return [] if self.part == "rates" else linear if self.part == "nonlinear" else list(nonlinear)

    def _check_extremes(self, rates: Rates, base: np.ndarray, t: float) -> None:
        """A linear rate is at its lowest and its highest where each neighbour's effect is."""
        terms = neighbour_terms(rates, self.places, t)
        first = terms.first.ravel()
        nodes = self.nodes.repeat(self.places.shape[1]).repeat(np.diff(first, append=len(terms.values)))
        effects = replace(self, nodes=nodes, part="effect").rates(rates, terms.values[:, None], t)[:, 0]
        for extreme in (np.minimum, np.maximum) if len(first) else ():
            each = extreme.reduceat(effects, first).reshape(*self.places.shape, -1)
            with np.errstate(invalid="ignore"):
                rates.checked(self.nodes, base + each.sum(axis=1, keepdims=True), t)


def every_case(q: int, nodes: np.ndarray, arcs: np.ndarray, part: Part = "rates") -> Cases:
    """Each joint state of the neighbours at the ends of `arcs[node]`, the first being the slowest digit."""
    return Cases(nodes, arcs, joint_states(q, arcs.shape[1]).T[None], part=part)


def counted_cases(nodes: np.ndarray, arcs: np.ndarray, counts: np.ndarray, part: Part = "rates") -> Cases:
    """`counts[node or 1, case, k, state]` neighbours are like the one at the end of `arcs[node, k]`."""
    q = counts.shape[-1]
    states = np.tile(np.arange(q), arcs.shape[1])[None, None]
    return Cases(nodes, arcs.repeat(q, axis=1), states, counts.reshape(*counts.shape[:2], -1), part)


def linear_base(nodes: np.ndarray, places: np.ndarray) -> Cases:
    """One case, without neighbours. Those at `places[node]` are checked for rates that they could make negative."""
    return Cases(nodes, places, np.zeros((1, 1, places.shape[1]), dtype=np.uint8), part="base")


def star_cases(rates: Rates, nodes: np.ndarray) -> Cases:
    """Each joint state of the others in the stars of nodes that have equally many groups and others.

    The first of the others is the fastest digit.
    """
    graph = rates.graph
    stars = graph.stars
    others = int(stars.sizes[nodes[0]]) - 1
    which, incidences = graph.groups.places_of(nodes)
    masks = stars.shared(nodes[which], graph.groups, graph.groups.owner[incidences])
    below = (1 << (stars.find(nodes, nodes) - stars.start[nodes])[which]) - 1
    masks = (masks & below | masks >> 1 & ~below).reshape(len(nodes), len(masks) // len(nodes))
    # In one order, most nodes have the same masks.
    order = np.argsort(masks, axis=1, kind="stable")
    masks = np.take_along_axis(masks, order, axis=1)
    places = graph.places_of(np.take_along_axis(incidences.reshape(masks.shape), order, axis=1))
    masks = masks[:1] if (masks == masks[:1]).all() else masks

    largest = rates.q ** int(np.bitwise_count(masks).max(initial=0))
    states = np.empty((masks.size, rates.q**others), dtype=np.min_scalar_type(largest))
    for some in places_by_kind(masks.ravel()):
        states[some] = mask_offsets(rates.q, np.array([2**others - 1]), masks.ravel()[some[:1]])
    return Cases(nodes, places, states.reshape(*masks.shape, rates.q**others).swapaxes(1, 2))


class Ties(NamedTuple):
    """Only the terms at `stand_ins` are tabulated, each for all of its `places`."""

    places: np.ndarray
    stand_ins: np.ndarray


@dataclass(eq=False)
class Block:
    """Cases whose rates lie in the store, with so many `lanes`. `kept` has their sums for the rates `kept_for`."""

    cases: Cases
    part: slice
    lanes: int
    ties: Ties | None
    kept: np.ndarray | None = None
    kept_for: Rates | None = None


class RateTable:
    """All the true rates of a program. Where nodes are alike, they share a table.

    The layout serves other values of the parameters too, but for the names in `laid_out_for`.
    """

    def __init__(self, program: Program, rates: Rates) -> None:
        self.program = program
        self.rates = rates
        self.blocks: list[Block] = []
        self.laid_out_for: set[str] = set()
        self._shared: dict[object, RateRows] = {}

    @property
    def parts(self) -> list[slice]:
        """Where the rates lie in the store."""
        return [self.program.sizes.constants, *(block.part for block in self.blocks)]

    def add(
        self,
        cases: Cases,
        in_lanes: bool = True,
        name: object = None,
        same_sums: bool = False,
        ties: Ties | None = None,
    ) -> RateRows:
        """The rows of the cases. Shared tables with the same `name` are one. `same_sums` is as for `shares`."""
        members = len(cases.nodes)
        shared = self.shares(cases, same_sums)
        if shared and name in self._shared:
            return self._shared[name].for_members(members)
        own = cases.first_only() if shared else cases
        entries = len(own.nodes) * cases.cases * self.program.sizes.width
        address = self.program.reserve(entries)
        lanes = self.program.sizes.lanes if in_lanes else 1
        self.blocks.append(Block(own, slice(address, address + entries), lanes, ties if self.rates.separate else None))
        rows = RateRows(SHARED if shared else IN_LANES if in_lanes else IN_TURN, members, cases.cases, address)
        if shared and name is not None:
            self._shared[name] = rows
        return rows

    def shares(self, cases: Cases, same_sums: bool) -> bool:
        """Whether one table serves all the nodes. The caller may know that they have the `same_sums`."""
        rates = self.rates
        same_cases = len(cases.states) == 1 and (cases.counts is None or len(cases.counts) == 1)
        if not rates.nodes_alike or not (same_sums or (same_cases and rates.edges_alike)):
            return False
        return not rates.process.uses_degree or not np.ptp(rates.graph.degrees[cases.nodes])

    def write(self, rates: Rates, t: float, store: np.ndarray) -> None:
        """Tabulate the rates at time t."""
        process = rates.process
        store[self.program.sizes.constants] = rates.constants(t)
        for block in self.blocks:
            sums = block.kept if block.kept is not None and block.kept_for is rates else block.cases.sums(rates, t)
            if process.timed and not process.timed_sums:
                block.kept = sums
                block.kept_for = rates
            table = block.cases.rates(rates, sums, t)[..., list(process.varying)]
            interleave(table.reshape(len(table), -1), block.lanes, store[block.part])
