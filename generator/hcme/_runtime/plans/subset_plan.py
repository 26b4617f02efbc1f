"""The plan for sets that are subsets of the nodes: each node of each set gets one table of rates."""

import numpy as np

from ..._sets.lists import Lists
from ..._sets.subset_donors import Offers, SubsetDonors
from ..._sets.sums import best_of, places_by_kind, spread
from ..program.lattice_step import AverageGroups, Factors
from ..program.layout import aligned
from ..program.subset_steps import MoveSubsets, ReadSubsets, job_table, state_count
from ..rates.group_terms import group_starts, pairs_within
from ..rates.process import Rates
from ..rates.star_tables import EffectTable, StarTable
from ..rates.tables import Tabulated
from .labels import joint_label
from .lattices import Lattices
from .lending import Lending, Parts
from .plan import Plan, Reading, Step


class SubsetPlan(Plan):
    """A density has its first node as the fastest digit."""

    def __init__(self, sets: Lists, rates: Rates) -> None:
        super().__init__(rates)
        self.sets, self.rates, self.starts = sets, rates, np.append(0, np.cumsum(self.q**sets.sizes))
        self.size, self._table_rows = int(self.starts[-1]), list[int]()
        donors, lending, process = SubsetDonors(rates.graph, sets), Lending(self, sets, self.starts), rates.process
        parts = [self._by_stars(donors, lending)]
        averaging: list[Step] = []
        constants: list[tuple[int, np.ndarray]] = []
        if len(donors.incidences) and (process.linear or not process.nonlinear):
            parts += self._linear(donors, lending)
        if len(donors.incidences) and process.nonlinear:
            lattices = Lattices(rates, donors.incidences, not process.linear)
            constants.append((self.new_rows(len(lattices.indicators)), lattices.indicators))
            step = self._nonlinear(donors, lending, lattices, constants[0][0])
            parts.append((step.moving, np.ones(1), step.masks, step.rows))
            averaging.append(step)
        before = len(lending.blends)
        masks, rows = lending.blend(len(sets.nodes), *parts)
        moving = MoveSubsets(self.q, job_table(lending.firsts, lending.wholes, sets.bit, masks, rows))
        self.steps += [lending.borrowing(), *lending.blends[:before], *averaging, *lending.blends[before:], moving]
        self._add_readings(donors)
        self.closed = aligned(self.rows * self.jumps).reshape(-1, self.jumps)
        for table, row in zip(self.tables, self._table_rows):
            table.arrays = [self.closed.ravel()[row * self.jumps :][: len(table.arrays[0])]]
        for row, values in constants:
            self.closed[row:][: len(values)] = values[:, None]

    def _add_table(self, table: Tabulated) -> int:
        self.tables.append(table)
        self._table_rows.append(self.new_rows(len(table.arrays[0]) // self.jumps))
        return self._table_rows[-1]

    def _by_stars(self, donors: SubsetDonors, lending: Lending) -> Parts:
        held, rows = np.flatnonzero(donors.held), np.zeros(len(donors.held), dtype=np.int64)
        for some in places_by_kind(self.rates.graph.stars.sizes[held]):
            table = StarTable(self.rates, held[some])
            rows[held[some]] = self._add_table(table) + table.cases * np.arange(len(table.nodes))
        return lending.borrow(donors.stars, rows[self.sets.nodes[donors.stars.place]])

    def _linear(self, donors: SubsetDonors, lending: Lending) -> list[Parts]:
        """The rate with each group as usual, once for each node; then what differs for each of its sets."""
        nodes, places = np.flatnonzero(~donors.held), np.flatnonzero(~donors.held[self.sets.nodes])
        table, count, one = EffectTable(self.rates, nodes, donors.incidences), len(donors.incidences), np.ones(1)
        first, none = self._add_table(table), np.zeros(1, dtype=np.int64)
        groups, *usual = lending.borrow(donors.usual, first + table.first[donors.usual.asker])
        owners = count + self.rates.graph.groups.nodes[donors.incidences[groups]]
        base = count + nodes, one, none, first + np.arange(len(nodes))
        _, rows = lending.blend(count + len(donors.held), (groups, *usual), (owners, *usual), base)
        which, *special = lending.borrow(donors.special, first + table.first[donors.groups[donors.special.asker]])
        totals = places, one, none, rows[count + self.sets.nodes[places]]
        return [totals, (donors.places, -one, none, rows[donors.groups]), (donors.places[which], *special)]

    def _nonlinear(self, donors: SubsetDonors, lending: Lending, lattices: Lattices, indicators: int) -> AverageGroups:
        def factors(offers: Offers, groups: np.ndarray) -> Factors:
            counts = lattices.classes[groups]
            which, layer = lattices.terms_of(groups[offers.asker])
            own = offers.pick(which, (np.cumsum(counts) - counts)[offers.asker[which]] + layer)
            tables = lattices.indicator[groups[offers.asker[which]]] + layer * state_count(self.q, own.heard)
            masks, rows = lending.blend(counts.sum(), lending.borrow(own, indicators + tables))
            return Factors(groups, np.append(masks, 0)[np.where(counts, np.cumsum(counts) - 1, -1)], rows)

        usual, special = (
            factors(donors.usual, np.arange(len(donors.incidences))),
            factors(donors.special, donors.groups),
        )
        return AverageGroups(self, lattices, self._add_table(lattices), usual, special, donors.places)

    def _add_readings(self, donors: SubsetDonors) -> None:
        """From the sets that hold the most of a node's star, or of the stars of a group's members."""
        sets, q, (groups, holders) = self.sets, self.q, donors.holders
        nodes, places = sets.places_of(np.arange(sets.universe))
        best, shares = best_of(nodes, np.bitwise_count(donors.near[places]))
        self._node_terms = nodes[best], shares
        read, masks = sets.owner[places[best]], sets.bit[places[best]]
        which, members = self.rates.graph.groups.places(groups)
        near = donors.near[sets.find(holders[which], self.rates.graph.groups.nodes[members])]
        around = np.bitwise_or.reduceat(near, np.searchsorted(which, np.arange(len(groups))))
        best, shares = best_of(groups, np.bitwise_count(around))
        read, masks = np.append(read, holders[best]), np.append(masks, donors.group_masks[best])
        counts, starts = state_count(q, masks), group_starts(self.rates)
        own = counts[len(counts) - len(best) :]
        self._group_terms = spread(starts[groups[best]], own), shares.repeat(own), starts[-1]
        self.reading_entries = int(counts.sum())
        jobs = job_table(self.starts[read], (1 << sets.sizes[read]) - 1, 0, masks, np.cumsum(counts) - counts)
        self.reading_steps.append(ReadSubsets(q, jobs[np.argsort(read, kind="stable")]))

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        owners, shares = self._node_terms
        own, rest = np.split(readings, [len(owners) * self.q])
        nodes = np.stack([np.bincount(owners, shares * own[state :: self.q]) for state in range(self.q)], axis=1)
        if not edges:
            return Reading(nodes)
        entries, shares, count = self._group_terms
        joint = np.bincount(entries, shares * rest, count)
        return Reading(nodes, pairs_within(self.rates, joint), joint)

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        y = aligned(self.size)
        for some in places_by_kind(self.sets.sizes):
            density = np.ones((len(some), 1))
            for nodes in self.sets.rows(some).T:
                density = (probabilities[nodes, :, None] * density[:, None]).reshape(len(some), -1)
            y[self.starts[some[0]] :][: density.size] = density.ravel()
        return y

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(self.sets)).repeat(np.diff(self.starts)), np.full(self.size, -1)

    def label(self, variable: int, rates: Rates) -> str:
        number = np.searchsorted(self.starts, [variable], "right") - 1
        (nodes,), state = self.sets.rows(number), variable - self.starts[number[0]]
        states = (rates.process.states[state // self.q**position % self.q] for position in range(len(nodes)))
        return joint_label((rates.graph.labels[node] for node in nodes), states, False)
