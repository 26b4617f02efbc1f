"""The plan for sets that are subsets of the nodes: each node of each set gets one table of rates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._sets.lists import Lists
from ..._sets.subset_donors import SubsetDonors
from ..._sets.sums import best_of, places_by_kind, spread
from ..program.layout import state_count
from ..program.masks import FluxJobs, MarginalJobs, MaskFlux, MaskMarginal
from ..program.program import STORE, Program, Sizes
from ..program.sparse import summed
from ..program.terms import Term, Vector
from ..rates.group_terms import group_starts
from ..rates.process import Rates
from ..rates.tables import star_cases
from .independent_groups import NonlinearRates, linear_rates
from .labels import joint_label
from .plan import Numbering, Plan, Reading, Readout
from .starts import independent_nodes
from .subset_tables import SubsetTables, Summands


class _Sources(NamedTuple):
    """The node or group `owner` takes this `share` of its probabilities from the nodes `mask` of the set `number`."""

    owner: np.ndarray
    share: np.ndarray
    number: np.ndarray
    mask: np.ndarray


class SubsetPlan(Plan):
    """The density of set n begins at `starts[n]`, and has its first node as the fastest digit."""

    def __init__(self, sets: Lists, rates: Rates, sizes: Sizes) -> None:
        super().__init__(rates, sizes)
        self.sets = sets
        self.graph = rates.graph
        self.starts = np.append(0, np.cumsum(self.q**sets.sizes))
        self.size = int(self.starts[-1])

        donors = SubsetDonors(rates.graph, sets)
        tables = SubsetTables(self.program, sets, self.starts)
        process = rates.process
        parts = [self._rates_by_stars(donors, tables)]
        if len(donors.incidences) and len(process.nonlinear) < len(process.varying):
            parts += linear_rates(self, donors, tables)
        if len(donors.incidences) and process.nonlinear:
            if process.timed_sums:
                raise ValueError(
                    "with --loops, a sum in a nonlinear rate may not depend on time; move what does in front"
                )
            parts += NonlinearRates(self, donors, tables).summands
        closed = tables.sums(len(sets.nodes), *parts)
        self.program.steps.insert(0, [tables.all_means()])
        self.program.add(MaskFlux(FluxJobs(tables.firsts, tables.wholes, sets.bit, closed.mask, closed.address)))
        self._node_sources = self._best_for_nodes(donors)
        self._group_sources = self._best_for_groups(donors)

    def _rates_by_stars(self, donors: SubsetDonors, tables: SubsetTables) -> Summands:
        """For the nodes whose star some set holds."""
        graph = self.graph
        held = np.flatnonzero(donors.held)
        addresses = np.zeros(len(donors.held), dtype=np.int64)
        groups = np.bincount(graph.groups.nodes, minlength=len(addresses))
        for some in places_by_kind(np.column_stack([graph.stars.sizes[held], groups[held]])):
            rows = self.table.add(star_cases(self.table.rates, held[some]), in_lanes=False)
            addresses[held[some]] = rows.addresses(self.sizes)[:, 0]
        return tables.means(donors.stars, addresses[self.sets.nodes[donors.stars.place]])

    def _best_for_nodes(self, donors: SubsetDonors) -> _Sources:
        """The sets that hold the most of a node's star."""
        nodes, places = self.sets.places_of(np.arange(self.sets.universe))
        best, shares = best_of(nodes, np.bitwise_count(donors.near[places]))
        return _Sources(nodes[best], shares, self.sets.owner[places[best]], self.sets.bit[places[best]])

    def _best_for_groups(self, donors: SubsetDonors) -> _Sources:
        """The sets that hold the most of the stars of a group's members."""
        groups, holders = donors.holders
        which, members = self.graph.groups.places(groups)
        near = donors.near[self.sets.find(holders[which], self.graph.groups.nodes[members])]
        around = np.bitwise_or.reduceat(near, np.searchsorted(which, np.arange(len(groups))))
        best, shares = best_of(groups, np.bitwise_count(around))
        return _Sources(groups[best], shares, holders[best], donors.group_masks[best])

    def _read(self, program: Program, sources: _Sources, starts: np.ndarray) -> np.ndarray:
        """The addresses of the means of the sources' marginals, in a flat table where each owner begins at `starts`."""
        number = sources.number
        mask = sources.mask
        counts = state_count(self.q, mask)
        marginals = program.entries(counts.sum())
        order = np.argsort(number, kind="stable")
        out = marginals[np.cumsum(counts) - counts]
        wholes = (1 << self.sets.sizes[number]) - 1
        program.add(MaskMarginal(MarginalJobs(self.starts[number][order], wholes[order], mask[order], out[order])))
        means = program.entries(starts[-1])
        program.add(
            *summed("scale", [(means[spread(starts[sources.owner], counts)], sources.share.repeat(counts), marginals)])
        )
        return means

    def readout(self, edges: bool) -> Readout:
        q = self.q
        program = Program(self.sizes)
        nodes = self._read(program, self._node_sources, q * np.arange(self.sets.universe + 1)).reshape(-1, q)
        if not edges:
            return Readout(program, Reading(nodes))
        graph = self.graph
        starts = group_starts(self.table.rates)
        groups = self._read(program, self._group_sources, starts)

        # An edge is two members of a group, and their marginal has the earlier one as its faster digit.
        source = graph.arc_incidence[graph.network.reverse[graph.edge_arc]]
        target = graph.arc_incidence[graph.edge_arc]
        owners = graph.groups.owner[source]
        joint = program.entries(len(owners), q, q)
        kept = graph.groups.bit[source] | graph.groups.bit[target]
        jobs = MarginalJobs(groups[starts[owners]], (1 << graph.groups.sizes[owners]) - 1, kept, joint[:, 0, 0])
        program.add(MaskMarginal(jobs, STORE))
        pairs = program.entries(*joint.shape)
        program.add(*summed("copy", [(pairs, np.where((source < target)[:, None, None], joint.swapaxes(1, 2), joint))]))
        return Readout(program, Reading(nodes, pairs, groups))

    def start(self, probabilities: Vector, y: Vector) -> Iterator[Term]:
        for some in places_by_kind(self.sets.sizes):
            nodes = self.sets.rows(some)[:, ::-1, None]
            yield from independent_nodes(probabilities, self.q, nodes, y, self.starts[some[0]], 1)

    def numbering(self) -> Numbering:
        return Numbering(np.arange(len(self.sets)).repeat(np.diff(self.starts)), np.full(self.size, -1))

    def label(self, variable: int, rates: Rates) -> str:
        number = np.searchsorted(self.starts, [variable], "right") - 1
        (nodes,) = self.sets.rows(number)
        state = variable - self.starts[number[0]]
        states = (rates.stages.names[state // self.q**position % self.q] for position in range(len(nodes)))
        return joint_label((rates.graph.labels[node] for node in nodes), states, False)
