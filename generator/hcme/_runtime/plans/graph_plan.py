"""The plan for one graph: grow the sets, and give each moving node its true rates or its donors."""

from typing import Any

import numpy as np

from ..._sets.donors import Donors, Matches
from ..._sets.growth import Batch, grow
from ..._sets.patterns import Hierarchy
from ..._sets.sums import Sums
from ..program.block_steps import DonateBlocks, MoveBlocks, ReadBlocks
from ..program.blocks import Block, Donation, Marginal, Motion
from ..program.counted_steps import LendCounts, MoveCounts, PoolCounts
from ..program.hub_step import CloseHubs
from ..program.layout import aligned, interleave, joint_states, lane_parts, place_in_batch
from ..program.sparse_steps import MeanRows
from ..rates.process import Rates
from ..rates.tables import RateTable, every_case
from .counted_hubs import CountedHubs
from .counted_pairs import match_counts
from .hub_classes import HubClasses
from .hubs import Hubs
from .labels import joint_label
from .plan import Plan, Reading, Step
from .readout import Readout, central_pairs


class GraphPlan(Plan):
    """The sets around a counted hub stay as they are around an independent one, but take their rates from its own."""

    def __init__(
        self, hierarchy: Hierarchy, rates: Rates, hub: np.ndarray, counted: tuple[HubClasses, np.ndarray], lanes: int
    ) -> None:
        super().__init__(rates)
        self.network, self.hub = rates.network, hub
        self.counted = CountedHubs(self, rates, *counted, hierarchy.cavity)
        self.read_from, self._is_counted = self.size, np.zeros(len(hub), dtype=bool)
        self._is_counted[counted[0].hubs[counted[1]]] = True
        self.hubs, self.means = Hubs(rates, np.flatnonzero(hub & ~self._is_counted), self.rows), MeanRows(self)
        self.new_rows(self.hubs.rows)
        self.tables.append(self.hubs)
        self.cavity, self.lanes = hierarchy.cavity, lanes
        batches = [batch for family in hierarchy.families for batch in grow(family, self.network, self.hub)]
        # Densities that no result reads come first, so that output is interpolated from the rest alone.
        batches.sort(key=lambda batch: not self._hidden(batch))
        self.block_of: dict[Batch, Block] = {}
        for batch in batches:
            self.block_of[batch] = Block(self.size, len(batch), len(batch.shape.parents), batch.shape.frozen)
            self.size += len(batch) * self.q ** len(batch.shape.parents)
            if self._hidden(batch):
                self.read_from = self.size
        self._reads_counts = self.cavity and bool(self.counted.sets)
        if self._reads_counts:
            self.read_from = 0
        self._add_true_rates(rates)
        self._add_closed_rates(Donors(hierarchy, batches, self.network, self.hub))
        hub_steps = self._hub_steps()
        shown = {batch: block for batch, block in self.block_of.items() if not self._hidden(batch)}
        self.readout = Readout(shown, rates.graph, self.hub, self.q, self.cavity)
        self.reading_entries = self.readout.entries
        blocks = list(self.block_of.values())
        self.steps += [DonateBlocks(blocks), *hub_steps, *self.means.steps(), MoveBlocks(blocks)]
        self.reading_steps.append(ReadBlocks(blocks))
        self.closed = np.zeros((self.rows, self.jumps))

    @staticmethod
    def _hidden(batch: Batch) -> bool:
        return batch.shape.frozen and batch.family.among == "inner"

    def _add_true_rates(self, rates: Rates) -> None:
        by_degree: dict[int, RateTable] = {}
        for batch, block in self.block_of.items():
            for axis in sorted(batch.shape.inner):
                around = batch.shape.neighbours[axis]
                table = by_degree.get(len(around))
                if table is None or not table.shared:
                    arcs = np.array([batch.arc(self.network, axis, other) for other in around], dtype=np.int32)
                    arcs, cases = arcs.reshape(len(around), len(batch)).T, every_case(self.q, len(around))
                    table = RateTable(rates, batch.vertices[:, axis], arcs, cases, self.lanes)
                    by_degree[len(around)] = table
                    self.tables.append(table)
                block.motions[axis] = Motion(axis, around, table)

    def _add_closed_rates(self, donors: Donors) -> None:
        self._donated: dict[int, tuple[int, int, np.ndarray]] = {}
        for batch, block in self.block_of.items():
            for axis in batch.shape.moving:
                if axis not in batch.shape.inner:
                    block.motions[axis] = self._closed_motion(batch, axis, donors)

    def _closed_motion(self, batch: Batch, axis: int, donors: Donors) -> Motion:
        if not batch.shape.neighbours[axis]:
            nodes = batch.vertices[:, axis]
            rows = np.where(self._is_counted[nodes, None], self.counted.alone[nodes, None], self.hubs.rows_alone(nodes))
            return Motion(axis, (), rows=rows.astype(np.int32))
        (parent,), hubs = batch.shape.neighbours[axis], self.hub[batch.vertices[:, axis]]
        given: tuple[int, ...] = (parent,)
        rows = np.empty((len(batch), self.q), dtype=np.int32)
        if not hubs.all():
            matches = donors.match(batch, axis, np.flatnonzero(~hubs))
            used = sorted(np.flatnonzero((matches.columns >= 0).any(axis=0)), key=matches.axes.__getitem__)
            given = tuple(matches.axes[column] for column in used)
            rows = np.empty((len(batch), self.q ** len(given)), dtype=np.int32)
            rows[~hubs] = self._mean_over_donors(matches.receivers, self._donor_rows(matches, used, donors))
        arcs = batch.arc(self.network, axis, parent)[hubs]
        counted = self.counted.given[arcs, None]
        by_parent = np.where(counted < 0, self.hubs.rows_given(arcs), counted + np.arange(self.q))
        rows[hubs] = by_parent[:, joint_states(self.q, len(given))[given.index(parent)]]
        return Motion(axis, given, rows=rows)

    def _donor_rows(self, matches: Matches, used: list[Any], donors: Donors) -> np.ndarray:
        """For each match and each joint state of the receiver's columns `used`: the row that the donor writes."""
        width = donors.codes.shape[1]
        columns = matches.columns[:, used].astype(np.int64)
        keys = (matches.views.astype(np.int64) << width) + ((columns >= 0) << np.maximum(columns, 0)).sum(axis=1)
        keys, which = np.unique(keys, return_inverse=True)
        first, count, strides = map(np.array, zip(*(self._donation(key, donors) for key in keys.tolist())))
        steps = strides[which[:, None], columns] @ joint_states(self.q, len(used))
        return ((first[which] + matches.donors * count[which])[:, None] + steps).astype(np.int32)

    def _donation(self, key: int, donors: Donors) -> tuple[int, int, np.ndarray]:
        """One table serves all receivers that keep the same nodes of a view: its first row, rows a member, strides."""
        if key not in self._donated:
            width = donors.codes.shape[1]
            view = donors.views[key >> width]
            kept = tuple(sorted(axis for column, axis in enumerate(view.axes) if key >> column & 1))
            # The spare last stride is the 0 that column -1 finds.
            strides = np.zeros(width + 1, dtype=np.int32)
            strides[[view.axes.index(axis) for axis in kept]] = self.q ** np.arange(len(kept))[::-1]
            block, count = self.block_of[view.batch], self.q ** len(kept)
            block.donations.append(Donation(block.motions[view.axis], kept, self.new_rows(block.members * count)))
            self._donated[key] = block.donations[-1].first_row, count, strides
        return self._donated[key]

    def _mean_over_donors(self, receivers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        _, first, counts = np.unique(receivers, return_index=True, return_counts=True)
        merged, several, width = rows[first], counts > 1, rows.shape[1]
        if several.any():
            which = np.repeat(np.arange(several.sum()), counts[several])
            term = (
                which[:, None] * width + np.arange(width),
                1 / counts[several][which, None],
                rows[several.repeat(counts)],
            )
            merged[several] = self.means.add(int(several.sum()) * width, [term]).reshape(-1, width)
        return merged

    def _hub_steps(self) -> list[Step]:
        """A hub sees a neighbour through the cavity densities that freeze it, or the local ones of their edge."""
        independent, counted = [], []
        for batch, block in self.block_of.items():
            pairs = central_pairs(batch) if batch.shape.frozen == self.cavity else []
            for own, other in pairs if self.cavity else pairs + [pair[::-1] for pair in pairs]:
                if not (hubs := self.hub[batch.vertices[:, own]]).any():
                    continue
                block.pairs.append(Marginal((own, other), self.pair_entries))
                arcs, entries = (
                    batch.arc(self.network, own, other),
                    self.pair_entries + self.q**2 * np.arange(len(batch)),
                )
                self.pair_entries += len(batch) * self.q**2
                some = self._is_counted[batch.vertices[:, own]]
                independent.append((self.hubs.slot[arcs[hubs & ~some]], entries[hubs & ~some]))
                if some.any():
                    counted.append((self.counted.slot[arcs[some]], entries[some], self._given(block, other, own)[some]))
        steps: list[Step] = [LendCounts(self.counted)] if counted else []
        if len(self.hubs.nodes):
            steps.append(CloseHubs(self.hubs, Sums(len(self.hubs.arcs), independent, "i"), self.cavity))
        if counted:
            steps += [PoolCounts(self.counted, Sums(self.counted.slots, counted, "ii")), MoveCounts(self.counted)]
        return steps

    def _given(self, block: Block, axis: int, hub: int) -> np.ndarray:
        """For each member, the first row of the rates of `axis` given the state of its neighbour `hub`."""
        if (rows := block.motions[axis].rows) is not None:
            return rows[:, 0]
        donation = next((d for d in block.donations if d.motion.axis == axis and d.kept == (hub,)), None)
        if donation is None:
            donation = Donation(block.motions[axis], (hub,), self.new_rows(block.members * self.q))
            block.donations.append(donation)
        return donation.first_row + self.q * np.arange(block.members)

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        nodes, pairs = self.readout.read(readings, edges)
        if pairs is not None and self._reads_counts:
            match_counts(self.counted, y, self.readout.graph, self.hub, pairs)
        return Reading(nodes, pairs)

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        y = aligned(self.size)
        self.counted.start(probabilities, y)
        for batch, block in self.block_of.items():
            states = self.q**block.axes
            for first, count, width in lane_parts(block.members, self.lanes):
                part = y[block.offset + first * states :][: count * width * states]
                part = part.reshape(count, self.q**block.frozen, -1, width)
                density = np.ones((count, 1, width))
                for axis in batch.shape.moving:
                    own = probabilities[batch.vertices[first : first + count * width, axis]]
                    own = own.reshape(count, 1, width, self.q).swapaxes(2, 3)
                    density = (density[:, :, None] * own).reshape(count, -1, width)
                part[...] = density[:, None]
        return y

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        numbers, origins = np.empty(self.size, dtype=np.int64), np.full(self.size, -1)
        self.counted.number(numbers, origins)
        for batch, block in self.block_of.items():
            states = self.q**block.axes
            own = slice(block.offset, block.offset + block.members * states)
            origin = np.arange(states) // (states // self.q) * block.frozen
            interleave(block.offset + self.q * np.arange(block.members)[:, None] + origin, self.lanes, numbers[own])
            if block.frozen:
                interleave(self.q * batch.vertices[:, :1].astype(np.int64) + origin, self.lanes, origins[own])
        return numbers, origins

    def label(self, variable: int, rates: Rates) -> str:
        if variable < min(block.offset for block in self.block_of.values()):
            return self.counted.label(variable, rates)
        batch, block = next(item for item in reversed(self.block_of.items()) if item[1].offset <= variable)
        member, state = place_in_batch(variable - block.offset, block.members, self.q**block.axes, self.lanes)
        states = (rates.process.states[digit] for digit in np.unravel_index(state, (self.q,) * block.axes))
        return joint_label((rates.graph.labels[vertex] for vertex in batch.vertices[member]), states, block.frozen)
