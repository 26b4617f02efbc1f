"""The densities of counted hubs: a hub's state, one named neighbour's, and the counts of the others in each class."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._sets.counts import cell_count, count_vectors, counts_word, raised
from ..._sets.sums import Part
from ..program.dense import Densities, Flux, Mean, Motion
from ..program.independent import AllButOne
from ..program.layout import place_in_batch
from ..program.program import EPSILON
from ..program.rows import SHARED, RateRows, listed_rows, new_rows
from ..program.sparse import summed
from ..program.terms import Temporary, Term, Vector, Window
from ..rates.process import Rates
from ..rates.tables import Ties, counted_cases
from .hub_classes import HubClasses
from .labels import joint_label
from .plan import Numbering, Plan
from .starts import Counts, Factor, chances_of, into_lanes, product

# The class of the named neighbour, where none has a name.
UNNAMED = -1


@dataclass(frozen=True, eq=False)
class CountedSets:
    """For hubs whose arcs `classes[c][hub, number]` are in the class c: a density for each arc of the class `named`.

    Its joint states are [the named neighbour's state, the hub's, a cell of each class]. If it is UNNAMED, a hub has
    one density, whose first axis has length 1.
    """

    q: int
    hubs: np.ndarray
    classes: list[np.ndarray]
    named: int
    offset: int

    @cached_property
    def sizes(self) -> list[int]:
        """How many neighbours are counted in each class."""
        return [arcs.shape[1] - (number == self.named) for number, arcs in enumerate(self.classes)]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return 1 if self.named == UNNAMED else self.q, self.q, *(cell_count(self.q, size) for size in self.sizes)

    @cached_property
    def owners(self) -> np.ndarray:
        """For each member, the number of its hub."""
        return np.arange(len(self.hubs)).repeat(1 if self.named == UNNAMED else self.classes[self.named].shape[1])

    @property
    def named_arcs(self) -> np.ndarray:
        return self.classes[self.named].ravel()

    @property
    def densities(self) -> Densities:
        return Densities(self.offset, len(self.owners), math.prod(self.shape))

    @cached_property
    def offsets(self) -> np.ndarray:
        """The number of each joint state, in their shape."""
        return np.arange(math.prod(self.shape), dtype=np.int32).reshape(self.shape)

    def counts(self) -> np.ndarray:
        """[the named neighbour's state and the cells, class, state]: all the hub's neighbours."""
        named_state, *cells = np.indices((self.shape[0], *self.shape[2:])).reshape(len(self.shape) - 1, -1)
        counts = np.stack([count_vectors(self.q, size)[own] for size, own in zip(self.sizes, cells)], axis=1)
        if self.named != UNNAMED:
            counts[np.arange(len(counts)), self.named, named_state] += 1
        return counts


@dataclass(frozen=True, eq=False)
class NeighbourDonors:
    """A donor for the head of each of `arcs`, whose tail is a counted hub.

    `pairs[arc]` is the address of its marginal [the hub's state, the neighbour's], and `rates[arc, the hub's state]`
    that of the neighbour's closed rates in it.
    """

    arcs: np.ndarray
    pairs: np.ndarray
    rates: np.ndarray


class CountedHubs:
    """Adds the densities of the `chosen` hubs to the plan.

    `means` give the hubs' closed rates: `given[arc, state of its head]` and `alone[node]` have their addresses.
    """

    def __init__(self, plan: Plan, classes: HubClasses, chosen: np.ndarray, cavity: bool) -> None:
        self.plan = plan
        self.cavity = cavity
        self.network = plan.table.rates.network
        self.is_counted = np.zeros(self.network.size, dtype=bool)
        self.is_counted[classes.hubs[chosen]] = True
        self.given = np.zeros((len(self.network.head) * bool(chosen.any()), plan.q), dtype=np.int32)
        self.alone = np.zeros(self.network.size * bool(chosen.any()), dtype=np.int32)
        self.sets: list[CountedSets] = []
        self.means: list[Mean] = []
        if len(classes.hubs):
            plan.table.laid_out_for.update(plan.table.rates.data_in_sums)
        for arcs in classes.batches(chosen):
            hubs = self.network.tail[arcs[0][:, 0]]
            for named in [*range(len(arcs)), *[UNNAMED] * cavity]:
                self._add(CountedSets(plan.q, hubs, arcs, named, plan.size))

    def _add(self, sets: CountedSets) -> None:
        plan = self.plan
        densities = sets.densities
        self.sets.append(sets)
        plan.size += densities.members * densities.states
        examples = np.column_stack([arcs[:, 0] for arcs in sets.classes])
        cases = counted_cases(sets.hubs[sets.owners], examples[sets.owners], sets.counts()[None])
        stand_ins = examples.repeat([arcs.shape[1] for arcs in sets.classes], axis=1)
        table = plan.table.add(cases, ties=Ties(np.hstack(sets.classes).ravel(), stand_ins.ravel()))

        offsets = sets.offsets.reshape(*sets.shape[:2], -1)
        kept = offsets[:, 0, 0]
        own = offsets[0, :, 0]
        cells = offsets[0, 0]
        out = new_rows(plan.program, densities.members, len(kept))
        origins = len(kept) if self.cavity else 1
        self.means.append(
            Mean(densities, own, kept, cells, cells[:1], origins, table, kept // plan.q, cells, EPSILON, out)
        )
        if sets.named == UNNAMED:
            self.alone[sets.hubs] = out.addresses(plan.sizes)[:, 0]
        else:
            self.given[sets.named_arcs] = out.addresses(plan.sizes)

    def fluxes(self, donors: list[NeighbourDonors]) -> list[Flux]:
        """Add the steps that pool the neighbours' donors, and give the master equations."""
        pooled = _PooledRates(self, donors)
        sizes = self.plan.sizes
        q = self.plan.q
        found = []
        for sets, mean in zip(self.sets, self.means):
            offsets = sets.offsets.reshape(*sets.shape[:2], -1)
            hub_states = offsets[0, :, 0]
            motions = [Motion(hub_states, offsets[:, 0].ravel(), hub_states[:1], [mean.table])]
            if not self.cavity:
                rates = listed_rows(sizes, pooled.own[sets.named_arcs])
                motions.append(Motion(offsets[:, 0, 0], hub_states, offsets[0, 0], [rates]))
            for number, size in enumerate(sets.sizes):
                if not size:
                    continue
                # One of the class moves. `given` runs over the hub's state and the cell of the others in the class.
                in_class = np.moveaxis(sets.offsets, 2 + number, 0)
                own = in_class.reshape(len(in_class), -1)[:, 0][raised(q, size - 1)]
                copies = np.tile(count_vectors(q, size - 1) + 1.0, (q, 1))
                cases = np.arange(q, dtype=np.int32).repeat(len(own))
                rows = (
                    pooled.others[sets.named_arcs]
                    if number == sets.named
                    else pooled.whole[sets.classes[number][sets.owners, 0]]
                )
                rest = in_class[0, :, 0].ravel()
                motions.append(
                    Motion(np.tile(own, (q, 1)), hub_states[cases], rest, [listed_rows(sizes, rows)], cases, copies)
                )
            found.append(Flux(sets.densities, motions))
        return found

    def start(self, probabilities: Vector, y: Vector) -> Iterator[Term]:
        q = self.plan.q
        head = self.network.head
        whole: list[Counts] = []
        for sets in self.sets:
            if sets.named == 0:
                whole = [Counts(probabilities, q) for _ in sets.classes]
                for counts, arcs in zip(whole, sets.classes):
                    yield from counts.add(head[arcs])

            # The axes are [hub, named neighbour, *the shape of a density].
            full = len(sets.hubs), len(sets.owners) // len(sets.hubs), *sets.shape
            ones = (1,) * len(sets.shape)
            factors: list[Factor] = [chances_of(probabilities, q, sets.hubs.reshape(-1, 1, *ones), 3)]
            shapes = [_only(full, 0, 3)]
            if not self.cavity:
                factors.append(chances_of(probabilities, q, head[sets.named_arcs].reshape(*full[:2], *ones), 2))
                shapes.append(_only(full, 0, 1, 2))
            for number, arcs in enumerate(sets.classes):
                table = whole[number].table
                shapes.append(_only(full, 0, 4 + number, *[1] * (number == sets.named)))
                if number == sets.named:
                    table = Temporary(*full[:2], full[4 + number])
                    yield from Counts(probabilities, q).all_but_each(head[arcs], table)
                assert table is not None
                factors.append(Window(table, 0, shapes[-1], (slice(None),)))
            joint = Temporary(*full)
            yield from product(factors, shapes, joint[:])
            yield from into_lanes(joint, y, sets.densities, self.plan.sizes.lanes)

    def number(self, numbering: Numbering) -> None:
        """Fill in the entries of these densities."""
        for sets in self.sets:
            frozen = self.cavity and sets.named != UNNAMED
            numbering.fill(sets.densities, self.plan.sizes, self.network.head[sets.named_arcs] if frozen else None)

    def label(self, variable: int, rates: Rates) -> str:
        sets = next(sets for sets in reversed(self.sets) if sets.offset <= variable)
        names = rates.stages.names
        member, state = place_in_batch(
            variable - sets.offset, len(sets.owners), sets.offsets.size, self.plan.sizes.lanes
        )
        other, own, *cells = np.unravel_index(state, sets.shape)
        counts = (counts_word(count_vectors(sets.q, size)[cell], names) for size, cell in zip(sets.sizes, cells))
        nodes = [rates.graph.labels[sets.hubs[sets.owners[member]]], "counts"]
        states = [names[own], "/".join(counts)]
        if sets.named != UNNAMED:
            nodes.insert(0, rates.graph.labels[self.network.head[sets.named_arcs[member]]])
            states.insert(0, names[other])
        return joint_label(nodes, states, self.cavity and sets.named != UNNAMED)


def _only(shape: tuple[int, ...], *axes: int) -> tuple[int, ...]:
    return tuple(length if axis in axes else 1 for axis, length in enumerate(shape))


class _PooledRates:
    """The addresses of a neighbour's closed rates, as [arc from the hub, the hub's state].

    They come from its `own` donors, from those of the `others` in its class, or from those of the `whole` class.
    """

    def __init__(self, hubs: CountedHubs, donors: list[NeighbourDonors]) -> None:
        program = hubs.plan.program
        sizes = program.sizes
        q = sizes.q
        arcs, pairs, rates = (np.concatenate(column) for column in zip(*((d.arcs, d.pairs, d.rates) for d in donors)))
        # The moments of a donor lie in whole rows, so that those of a class can be added up like rates.
        rows = sizes.width * np.arange(-(-sizes.moments // sizes.width))
        stride = len(rows) * sizes.width
        quotients: list[Part] = []

        def closed(table: np.ndarray, where: np.ndarray, moments: np.ndarray) -> None:
            table[where] = own = program.rows(*moments.shape)
            quotients.append((own, moments))

        joint = pairs[:, None] + q * np.arange(q)
        marginal = program.entries(len(arcs), q if hubs.cavity else 1)
        program.add(*summed("copy", [(marginal[..., None], joint[..., None] + np.arange(q))]))
        distinct = np.unique(arcs)
        self.own, self.others, self.whole, moments = np.zeros((4, *hubs.given.shape), dtype=np.int32)
        moments[distinct] = program.entries(len(distinct), q, stride=stride)
        program.add(*summed("weigh", [(moments[arcs], rates, joint, marginal)]))
        closed(self.own, distinct, moments[distinct])

        zero = program.constant_rows(np.zeros(1))
        sums = []
        copies: list[Part] = []
        for members in (own for sets in hubs.sets if sets.named == 0 for own in sets.classes):
            # [hub, its state, row of the moments, neighbour]
            parts = moments[members].swapaxes(1, 2)[:, :, None] + rows[:, None]
            count = members.shape[1]
            out = new_rows(program, parts.size // count, count + 1)
            sums.append(
                AllButOne(RateRows(SHARED, out.members, 1, zero), listed_rows(sizes, parts.reshape(-1, count)), out)
            )
            together = program.entries(len(members), count + 1, q, stride=stride)
            copies.append(
                (
                    together.swapaxes(1, 2)[:, :, None] + rows[:, None],
                    out.addresses(sizes).reshape(*parts.shape[:3], -1),
                )
            )
            closed(self.whole, members[:, 0], together[:, -1])
            if count > 1:
                closed(self.others, members, together[:, :-1])
        program.add(*sums)
        program.add(*summed("copy_rows", copies))
        program.add(*summed("quotient", quotients))
