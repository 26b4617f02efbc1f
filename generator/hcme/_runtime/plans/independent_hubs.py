"""The level-1 closure on a graph: a hub's rate, averaged over neighbours that are independent given its state."""

from dataclasses import dataclass

import numpy as np

from ..._sets.sums import places_by_kind
from ..program.dense import Densities, Mean
from ..program.independent import AllButOne, Convolution
from ..program.program import EPSILON, ZERO
from ..program.rows import SHARED, RateRows, listed_rows, new_rows
from ..program.sparse import summed
from ..rates.tables import every_case, linear_base
from .partial_sums import Classes, PartialSums
from .plan import Plan


@dataclass(frozen=True, eq=False)
class Side:
    """Densities of two nodes, of which the one on `axis` is a hub. Its `arcs[member]` lead to the other."""

    densities: Densities
    axis: int
    arcs: np.ndarray


class IndependentHubs:
    """Adds the steps that give the rates of the hubs at the tails of the sides' arcs.

    If the densities are `frozen`, each state of a hub has one of its own, which must not fall back on the others.
    `alone[node]` has the address of a hub's rates with no neighbour given.
    """

    def __init__(self, plan: Plan, sides: list[Side], frozen: bool) -> None:
        self.plan = plan
        self.sides = sides
        self.frozen = frozen
        rates = plan.table.rates
        self.network = rates.network
        self.arcs = np.sort(np.concatenate([side.arcs for side in sides]))
        self.nodes = np.unique(self.network.tail[self.arcs])
        self.alone = np.zeros(self.network.size, dtype=np.int32)
        # The linear rates without one neighbour's effect, and the nonlinear ones given its state, by arc.
        self.without: np.ndarray | None = None
        self.effects: list[RateRows] = []
        self._nonlinear: np.ndarray | None = None

        process = rates.process
        if len(process.nonlinear) < len(process.varying):
            self._add_linear()
        if process.nonlinear:
            self._add_nonlinear()

    def given(self) -> np.ndarray:
        """[arc, state of its head]: the address of the rates of its tail, where that is a hub."""
        if self.without is None:
            assert self._nonlinear is not None
            return self._nonlinear
        plan = self.plan
        rows = np.zeros((len(self.network.head), plan.q), dtype=np.int32)
        rows[self.arcs] = own = plan.program.rows(len(self.arcs), plan.q)
        effects = self.effects_of(self.arcs, in_lanes=False).addresses(plan.sizes)
        parts = [(own, self.without[self.arcs, None]), (own, effects)]
        if self._nonlinear is not None:
            parts.append((own, self._nonlinear[self.arcs]))
        plan.program.add(*summed("copy_rows", parts))
        return rows

    def effects_of(self, arcs: np.ndarray, in_lanes: bool = True) -> RateRows:
        """What the head of each arc adds to the linear rates of its tail, in each state."""
        cases = every_case(self.plan.q, self.network.tail[arcs], arcs[:, None], "effect")
        return self.plan.table.add(cases, in_lanes)

    def _mean(self, side: Side, table: RateRows) -> Mean:
        """Of a table by the neighbour's state, given the hub's."""
        states = np.arange(self.plan.q, dtype=np.int32)
        own, other = (self.plan.q * states, states)[:: -1 if side.axis else 1]
        out = new_rows(self.plan.program, len(side.arcs), 1)
        epsilon = ZERO if self.frozen else EPSILON
        return Mean(side.densities, own, states[:1], other, states[:1], 1, table, states[:1], states, epsilon, out)

    def _add_linear(self) -> None:
        """The mean of a linear rate is its base plus the mean effect of each neighbour."""
        plan = self.plan
        self.effects = [self.effects_of(side.arcs) for side in self.sides]
        means = [self._mean(side, effects) for side, effects in zip(self.sides, self.effects)]
        plan.program.add(*means)
        mean_effect = np.zeros(len(self.network.head), dtype=np.int32)
        for side, mean in zip(self.sides, means):
            mean_effect[side.arcs] = mean.out.addresses(plan.sizes)[:, 0]

        self.without = np.zeros(len(self.network.head), dtype=np.int32)
        sums = []
        for same in places_by_kind(self.network.degree[self.nodes]):
            nodes = self.nodes[same]
            arcs = self.network.arcs_from(nodes, self.network.degree[nodes[0]])
            out = new_rows(plan.program, len(nodes), arcs.shape[1] + 1, read_apart=True)
            sums.append(
                AllButOne(plan.table.add(linear_base(nodes, arcs)), listed_rows(plan.sizes, mean_effect[arcs]), out)
            )
            addresses = out.addresses(plan.sizes)
            self.without[arcs] = addresses[:, :-1]
            self.alone[nodes] = addresses[:, -1]
        plan.program.add(*sums)

    def _add_nonlinear(self) -> None:
        """The chance of a neighbour's state is the mean of its indicator."""
        plan = self.plan
        program = plan.program
        q = plan.q
        indicators = [program.constant_rows(row) for row in np.eye(q)]
        chances = np.zeros((len(self.network.head), q), dtype=np.int32)
        means = []
        for side in self.sides:
            for state, address in enumerate(indicators):
                means.append(self._mean(side, RateRows(SHARED, len(side.arcs), q, address)))
                chances[side.arcs, state] = means[-1].out.addresses(plan.sizes)[:, 0]
        program.add(*means)

        self._nonlinear = np.zeros((len(self.network.head), q), dtype=np.int32)
        alone = np.zeros_like(self.alone)
        sums = PartialSums(plan.table, Classes(plan.table, self.arcs, merged=False))
        convolutions = []
        for batch in sums.batches(self.network.tail[self.arcs]):
            arcs = self.arcs[batch.ranks]
            own = listed_rows(plan.sizes, chances[arcs].reshape(len(arcs), -1))
            out = new_rows(program, len(arcs), 1 + own.cases)
            convolutions.append(Convolution(sums.additions(batch.kinds, batch.nodes[0]), own, batch.table, True, out))
            addresses = out.addresses(plan.sizes)
            alone[batch.nodes] = addresses[:, 0]
            self._nonlinear[arcs] = addresses[:, 1:].reshape(*arcs.shape, q)
        program.add(*convolutions)

        if self.without is not None:
            both = program.rows(len(self.nodes))
            program.add(*summed("copy_rows", [(both, self.alone[self.nodes]), (both, alone[self.nodes])]))
            alone[self.nodes] = both
        self.alone = alone
