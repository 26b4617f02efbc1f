"""The plan for sets that are trees, on one graph: grow them, and give each moving node its true rates or its donors."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._sets.donors import Donors, Matches
from ..._sets.growth import Batch, grow
from ..._sets.patterns import Hierarchy
from ..._sets.sums import Part
from ..program.dense import Densities, Flux, Marginal, Mean, Motion
from ..program.layout import joint_states, place_in_batch, state_offsets
from ..program.program import EPSILON, STORE, Operation, Sizes
from ..program.rows import RateRows, listed_rows, new_rows
from ..program.sparse import summed
from ..program.terms import Term, Vector
from ..rates.process import Rates
from ..rates.tables import every_case
from .counted_hubs import CountedHubs, NeighbourDonors
from .hub_classes import HubClasses
from .independent_hubs import IndependentHubs, Side
from .labels import joint_label
from .plan import Numbering, Plan, Readout
from .starts import batch_start
from .tree_readout import TreeReadout, central_pairs, marginal_of


class _Rates(NamedTuple):
    """Those of one node of a batch, for each joint state of the axes `given`. `added` is as in a Motion."""

    given: tuple[int, ...]
    rows: RateRows
    added: RateRows | None = None


class TreePlan(Plan):
    """The sets around a counted hub stay as they are around an independent one, but take their rates from its own."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        rates: Rates,
        sizes: Sizes,
        hub: np.ndarray,
        classes: HubClasses,
        counted: np.ndarray,
    ) -> None:
        super().__init__(rates, sizes)
        self.network = rates.network
        self.hub = hub
        self.cavity = hierarchy.cavity
        self._offsets = cache(lambda axes, among: state_offsets(self.q, axes, among))
        self.counted = CountedHubs(self, classes, counted, self.cavity)
        self.densities_of: dict[Batch, Densities] = {}
        self._lay_out([batch for family in hierarchy.families for batch in grow(family, self.network, hub)])

        self._rates: dict[tuple[Batch, int], _Rates] = {}
        self._means: dict[tuple[Batch, int, tuple[int, ...]], Mean] = {}
        self._averages: list[Part] = []
        self._add_true_rates()
        counted_fluxes = []
        if hierarchy.level == 1:
            self._close_level_one()
        else:
            counted_fluxes = self._close_higher_level(Donors(hierarchy, list(self.densities_of), self.network, hub))
        self.program.add(*counted_fluxes, *map(self._flux, self.densities_of))
        del self._rates, self._means, self._averages

    def _lay_out(self, batches: list[Batch]) -> None:
        """Densities that no result reads come first, so that output is interpolated from the rest alone."""
        self.read_from = self.size
        for batch in sorted(batches, key=lambda batch: not _is_unread(batch)):
            self.densities_of[batch] = Densities(self.size, len(batch), self.q ** len(batch.shape.parents))
            self.size += len(batch) * self.densities_of[batch].states
            if _is_unread(batch):
                self.read_from = self.size
        if self.cavity and self.counted.sets:
            self.read_from = 0

    def _add_true_rates(self) -> None:
        for batch in self.densities_of:
            for axis in sorted(batch.shape.inner):
                around = batch.shape.neighbours[axis]
                arcs = np.array([batch.arc(self.network, axis, other) for other in around], dtype=np.int32)
                cases = every_case(self.q, batch.vertices[:, axis], arcs.reshape(len(around), len(batch)).T)
                self._rates[batch, axis] = _Rates(around, self.table.add(cases, name=len(around)))

    def _outer_nodes(self) -> list[tuple[Batch, int]]:
        return [
            (batch, axis) for batch in self.densities_of for axis in batch.shape.moving if axis not in batch.shape.inner
        ]

    def _hub_pairs(self) -> Iterator[tuple[Batch, int, int]]:
        """A hub sees a neighbour through the cavity densities that freeze it, or the local ones of their edge.

        Each is a batch, the axis that has some hubs, and the neighbour's.
        """
        for batch in self.densities_of:
            pairs = central_pairs(batch) if batch.shape.frozen == self.cavity else []
            for own, other in pairs if self.cavity else pairs + [pair[::-1] for pair in pairs]:
                if self.hub[batch.vertices[:, own]].any():
                    yield batch, own, other

    def _close_level_one(self) -> None:
        """Every node with a neighbour is a hub, and the densities of the pairs are the state's own."""
        pairs = list(self._hub_pairs())
        if not pairs:
            return
        sides = [
            Side(self.densities_of[batch], own, batch.arc(self.network, own, other)) for batch, own, other in pairs
        ]
        hubs = IndependentHubs(self, sides, self.cavity)
        given = hubs.given() if self.table.rates.process.nonlinear else None
        for batch, axis in self._outer_nodes():
            if not batch.shape.neighbours[axis]:
                self._rates[batch, axis] = _Rates((), listed_rows(self.sizes, hubs.alone[batch.vertices]))
                continue
            arcs = batch.arc(self.network, axis, 1 - axis)
            if given is not None:
                self._rates[batch, axis] = _Rates((1 - axis,), listed_rows(self.sizes, given[arcs]))
                continue
            # A linear rate needs no row for each state of the neighbour: the flux adds that one's effect.
            assert hubs.without is not None
            effects = hubs.effects_of(arcs) if self.cavity else hubs.effects[axis]
            self._rates[batch, axis] = _Rates((1 - axis,), listed_rows(self.sizes, hubs.without[arcs, None]), effects)

    def _close_higher_level(self, donors: Donors) -> list[Flux]:
        """Gives the fluxes of the counted hubs."""
        marginals = {
            pair: marginal_of(self.program, self.densities_of[pair[0]], pair[1:], True) for pair in self._hub_pairs()
        }
        # The means over donors join this step, once it is known which of them are needed.
        from_densities: list[Operation] = list(marginals.values())
        self.program.steps.append(from_densities)
        alone, given = self._hub_rates(marginals)
        hub_rows = {}
        for batch, axis in self._outer_nodes():
            if batch.shape.neighbours[axis]:
                axes, rows = self._closed_rows(batch, axis, donors, given)
            else:
                axes = ()
                rows = alone[batch.vertices]
            self._rates[batch, axis] = _Rates(axes, listed_rows(self.sizes, rows))
            if not batch.shape.inner:
                hub_rows[batch, axis] = rows

        neighbours = []
        for (batch, own, other), marginal in marginals.items():
            members = np.flatnonzero(self.counted.is_counted[batch.vertices[:, own]])
            if len(members):
                rows = (
                    hub_rows[batch, other]
                    if (batch, other) in hub_rows
                    else self._mean(batch, other, (own,)).out.addresses(self.sizes)
                )
                arcs = batch.arc(self.network, own, other)[members]
                neighbours.append(NeighbourDonors(arcs, marginal.addresses(members)[:, 0], rows[members]))
        from_densities += [*self.counted.means, *self._means.values()]
        self.program.add(*summed("scale_rows", self._averages))
        return self.counted.fluxes(neighbours) if neighbours else []

    def _hub_rates(self, marginals: dict[tuple[Batch, int, int], Marginal]) -> tuple[np.ndarray, np.ndarray]:
        """The addresses of the hubs' rates: by node with no neighbour given, and by [arc, state of its head]."""
        counted = self.counted
        independent = self.hub & ~counted.is_counted
        arcs = np.flatnonzero(independent[self.network.tail])
        if not len(arcs):
            return counted.alone, counted.given
        # Above level 3, several sets hold an edge, and a hub takes the sum of their marginals.
        states = self.q**2
        pairs = Densities(self.program.allocate(len(arcs) * states), len(arcs), states, STORE)
        addresses = pairs.addresses(self.sizes.lanes)
        parts: list[Part] = []
        for (batch, own, other), marginal in marginals.items():
            members = np.flatnonzero(independent[batch.vertices[:, own]])
            slots = np.searchsorted(arcs, batch.arc(self.network, own, other)[members])
            parts.append((addresses[slots], marginal.addresses(members)))
        self.program.add(*summed("copy", parts))
        hubs = IndependentHubs(self, [Side(pairs, 0, arcs)], self.cavity)
        if not counted.sets:
            return hubs.alone, hubs.given()
        # Each has 0 where the other has the hub.
        return hubs.alone + counted.alone, hubs.given() + counted.given

    def _closed_rows(
        self, batch: Batch, axis: int, donors: Donors, of_hubs: np.ndarray
    ) -> tuple[tuple[int, ...], np.ndarray]:
        """The axes that an outer node's rates depend on, and their addresses [member, joint state of those]."""
        (parent,) = batch.shape.neighbours[axis]
        hubs = self.hub[batch.vertices[:, axis]]
        given: tuple[int, ...] = (parent,)
        rows = np.empty((len(batch), self.q), dtype=np.int32)
        if not hubs.all():
            matches = donors.match(batch, axis, np.flatnonzero(~hubs))
            used = sorted(np.flatnonzero((matches.columns >= 0).any(axis=0)).tolist(), key=matches.axes.__getitem__)
            given = tuple(matches.axes[column] for column in used)
            rows = np.empty((len(batch), self.q ** len(given)), dtype=np.int32)
            rows[~hubs] = self._mean_over_donors(matches.receivers, self._donor_rows(matches, used, donors))
        parent_states = joint_states(self.q, len(given))[given.index(parent)]
        rows[hubs] = of_hubs[batch.arc(self.network, axis, parent)[hubs]][:, parent_states]
        return given, rows

    def _donor_rows(self, matches: Matches, used: list[int], donors: Donors) -> np.ndarray:
        """For each match and each joint state of the receiver's columns `used`: the row that the donor writes."""
        width = donors.codes.shape[1]
        columns = matches.columns[:, used].astype(np.int64)
        keys = (matches.views.astype(np.int64) << width) + ((columns >= 0) << np.maximum(columns, 0)).sum(axis=1)
        keys, which = np.unique(keys, return_inverse=True)
        first = np.empty(len(keys), dtype=np.int64)
        count = np.empty(len(keys), dtype=np.int64)
        # The spare last stride is the 0 that the column -1 finds.
        strides = np.zeros((len(keys), width + 1), dtype=np.int32)
        for number, key in enumerate(keys.tolist()):
            view = donors.views[key >> width]
            kept = tuple(sorted(axis for column, axis in enumerate(view.axes) if key >> column & 1))
            strides[number, [view.axes.index(axis) for axis in kept]] = self.q ** np.arange(len(kept))[::-1]
            out = self._mean(view.batch, view.axis, kept).out
            first[number] = out.address
            count[number] = out.cases
        cases = strides[which[:, None], columns] @ joint_states(self.q, len(used))
        return (first[which, None] + self.sizes.width * ((matches.donors * count[which])[:, None] + cases)).astype(
            np.int32
        )

    def _mean(self, batch: Batch, axis: int, kept: tuple[int, ...]) -> Mean:
        """The closed rates of an inner node given the axes `kept`. One table serves all receivers that keep those."""
        if (batch, axis, kept) not in self._means:
            around, table, _ = self._rates[batch, axis]
            every = range(len(batch.shape.parents))
            fan = tuple(other for other in around if other not in kept)
            rest = tuple(other for other in every if other not in (axis, *kept, *fan))
            self._means[batch, axis, kept] = Mean(
                densities=self.densities_of[batch],
                own=self._offsets((axis,), every),
                kept=self._offsets(kept, every),
                fan=self._offsets(fan, every),
                rest=self._offsets(rest, every),
                origins=self.q if batch.shape.frozen else 1,
                table=table,
                kept_cases=self._offsets(kept, around),
                fan_cases=self._offsets(fan, around),
                epsilon=EPSILON,
                out=new_rows(self.program, len(batch), self.q ** len(kept)),
            )
        return self._means[batch, axis, kept]

    def _mean_over_donors(self, receivers: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """[receiver, case]: its one donor's rows, or new ones for the mean over several."""
        _, first, counts = np.unique(receivers, return_index=True, return_counts=True)
        merged = rows[first]
        several = counts > 1
        if several.any():
            merged[several] = self.program.rows(int(several.sum()), rows.shape[1])
            which = np.flatnonzero(several).repeat(counts[several])
            self._averages.append((merged[which], 1 / counts[which, None], rows[several.repeat(counts)]))
        return merged

    def _flux(self, batch: Batch) -> Flux:
        """Inner nodes move first, one at a time; then outer ones that depend on the same axes, a few at a time."""
        alone = sorted(batch.shape.inner) or list(batch.shape.moving)
        alike: dict[tuple[int, ...], list[int]] = {}
        for axis in batch.shape.moving:
            if axis not in alone:
                alike.setdefault(self._rates[batch, axis].given, []).append(axis)
        passes: list[tuple[int, ...]] = [(axis,) for axis in alone]
        for axes in alike.values():
            count = -(-len(axes) // self.sizes.together)
            # Mixing long strides with short ones keeps a pass from crowding one set of the cache.
            passes += [tuple(axes[first::count]) for first in range(count)]

        every = range(len(batch.shape.parents))
        motions = []
        for moving in passes:
            given, _, added = self._rates[batch, moving[0]]
            rest = tuple(axis for axis in every if axis not in (*moving, *given))
            offsets = [self._offsets(axes, every) for axes in (moving, given, rest)]
            rates = [self._rates[batch, axis].rows for axis in moving]
            motions.append(Motion(offsets[0], offsets[1], offsets[2], rates, added=added))
        return Flux(self.densities_of[batch], motions)

    def start(self, probabilities: Vector, y: Vector) -> Iterator[Term]:
        yield from self.counted.start(probabilities, y)
        for batch, densities in self.densities_of.items():
            moving = batch.vertices[:, batch.shape.moving.start :]
            yield from batch_start(probabilities, self.q, moving, y, densities, self.sizes.lanes)

    def readout(self, edges: bool) -> Readout:
        shown = {batch: densities for batch, densities in self.densities_of.items() if not _is_unread(batch)}
        return TreeReadout(shown, self.table.rates.graph, self.sizes, self.hub, self.counted).readout(edges)

    def numbering(self) -> Numbering:
        numbering = Numbering(np.empty(self.size, dtype=np.int64), np.full(self.size, -1))
        self.counted.number(numbering)
        for batch, densities in self.densities_of.items():
            numbering.fill(densities, self.sizes, batch.vertices[:, 0] if batch.shape.frozen else None)
        return numbering

    def label(self, variable: int, rates: Rates) -> str:
        before = [batch for batch, densities in self.densities_of.items() if densities.offset <= variable]
        if not before:
            return self.counted.label(variable, rates)
        batch = before[-1]
        densities = self.densities_of[batch]
        member, state = place_in_batch(variable - densities.offset, len(batch), densities.states, self.sizes.lanes)
        digits = np.unravel_index(state, (self.q,) * len(batch.shape.parents))
        nodes = [rates.graph.labels[vertex] for vertex in batch.vertices[member]]
        return joint_label(nodes, [rates.stages.names[digit] for digit in digits], batch.shape.frozen)


def _is_unread(batch: Batch) -> bool:
    return batch.shape.frozen and batch.family.among == "inner"
