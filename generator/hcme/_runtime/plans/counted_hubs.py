"""The densities of counted hubs: a hub's state, one neighbour's, and the counts of the others in each class."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np

from ..._sets.counts import cell_count, count_chances, count_vectors, counts_word, raised
from ..rates.process import Rates, When
from ..rates.tables import CaseTable
from .hub_classes import HubClasses
from .labels import joint_label
from .plan import Plan


class CountedRates(CaseTable):
    """For hubs with the `arcs` [hub, class by class]. A case has a cell of each class, the last the fastest digit.

    Each arc has a slot, from `first_slot` on, and each class of each hub a number, from `first_class` on.
    """

    def __init__(
        self, rates: Rates, arcs: np.ndarray, sizes: tuple[int, ...], first_slot: int, first_class: int
    ) -> None:
        self.arcs, self.sizes, self.first_slot, self.first_class = arcs, sizes, first_slot, first_class
        self.bounds = [0, *accumulate(sizes)]
        super().__init__(rates, rates.network.tail[arcs[:, 0]], math.prod(cell_count(rates.q, n) for n in sizes))

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        added = rates.contributions(self.arcs[:, self.bounds[:-1]], t)
        sums = np.zeros((len(added), 1, added.shape[-1]))
        for number, size in enumerate(self.sizes):
            counts = count_vectors(rates.q, size)[..., None]
            with np.errstate(invalid="ignore"):
                own = np.where(counts > 0, counts * added[:, number, None], 0).sum(axis=2)
            sums = (sums[:, :, None] + own[:, None]).reshape(len(added), sums.shape[1] * len(counts), -1)
        return sums


@dataclass(frozen=True, eq=False)
class CountedSets:
    """Densities [hub, the named neighbour's state, the hub's, *cells, named neighbour], from `offset` on.

    The named neighbours are those of the class `named`. With -1 none has a name, and those two axes have length 1.
    A hub's closed rates go to the rows [hub, named neighbour, its state] from `row` on, `stride` to a hub.
    """

    table: CountedRates
    q: int
    named: int
    offset: int
    row: int
    stride: int

    @cached_property
    def sizes(self) -> list[int]:
        return [size - (number == self.named) for number, size in enumerate(self.table.sizes)]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        states, members = (self.q, self.table.sizes[self.named]) if self.named >= 0 else (1, 1)
        return len(self.table.nodes), states, self.q, *(cell_count(self.q, size) for size in self.sizes), members

    @cached_property
    def slots(self) -> np.ndarray:
        """[hub, named neighbour]"""
        first = self.table.first_slot + self.table.bounds[max(self.named, 0)]
        return first + self.table.arcs.shape[1] * np.arange(self.shape[0])[:, None] + np.arange(self.shape[-1])

    @cached_property
    def cases(self) -> np.ndarray:
        """[the named neighbour's state, *cells]: the case of the table."""
        cases = np.arange(self.table.cases, dtype=np.int32).reshape([cell_count(self.q, n) for n in self.table.sizes])
        if self.named < 0:
            return cases[None]
        taken = cases.take(raised(self.q, self.sizes[self.named]).T, axis=self.named)
        return np.ascontiguousarray(np.moveaxis(taken, self.named, 0))

    def of(self, vector: np.ndarray) -> np.ndarray:
        return vector[self.offset :][: math.prod(self.shape)].reshape(self.shape)


class CountedHubs:
    """Adds its densities, tables and rows to the plan. A hub's rates given each arc's head begin at `given`, and
    those with nothing given are at `alone`. From the row `pooled` on, given the hub's state, are: each slot's own
    rates; those of the others in its class; and those of each whole class."""

    def __init__(self, plan: Plan, rates: Rates, classes: HubClasses, chosen: np.ndarray, cavity: bool) -> None:
        self.network, self.cavity, q = rates.network, cavity, rates.q
        self.tables: list[CountedRates] = []
        self.sets: list[CountedSets] = []
        self.slots = self.classes = 0
        self.slot, self.given, self.alone = (np.full(n, -1) for n in (*[len(self.network.head)] * 2, self.network.size))
        for arcs, sizes in classes.batches(chosen):
            self.tables.append(table := CountedRates(rates, arcs, sizes, self.slots, self.classes))
            self.slot[arcs] = self.slots + np.arange(arcs.size).reshape(arcs.shape)
            self.given[arcs] = plan.new_rows(arcs.size * q) + q * np.arange(arcs.size).reshape(arcs.shape)
            self.slots, self.classes = self.slots + arcs.size, self.classes + len(arcs) * len(sizes)
            rows = [(named, self.given[arcs[0, table.bounds[named]]], q * arcs.shape[1]) for named in range(len(sizes))]
            if cavity:
                self.alone[table.nodes] = plan.new_rows(len(arcs)) + np.arange(len(arcs))
                rows.append((-1, self.alone[table.nodes[0]], 1))
            for named, row, stride in rows:
                self.sets.append(CountedSets(table, q, named, plan.size, int(row), stride))
                plan.size += math.prod(self.sets[-1].shape)
        self.pooled = plan.new_rows(q * (2 * self.slots + self.classes))
        plan.tables += self.tables

    @cached_property
    def class_sizes(self) -> np.ndarray:
        return np.concatenate([np.tile(table.sizes, len(table.nodes)) for table in self.tables])

    def start(self, probabilities: np.ndarray, y: np.ndarray) -> None:
        for each in self.sets:
            table, factors = each.table, []
            around = np.split(probabilities[self.network.head[table.arcs]], table.bounds[1:-1], axis=1)
            if each.named == 0:
                whole = [_count_distribution(chances) for chances in around]
            for number, chances in enumerate(around):
                own = _all_but_one(chances) if number == each.named else whole[number][..., None]
                factors.append(
                    np.expand_dims(own, (1, 2, *(3 + other for other in range(len(around)) if other != number)))
                )
            ones = [1] * len(around)
            factors.append(probabilities[table.nodes].reshape(-1, 1, each.q, *ones, 1))
            if not self.cavity:
                factors.append(around[each.named].swapaxes(1, 2).reshape(len(table.nodes), each.q, 1, *ones, -1))
            each.of(y)[...] = reduce(np.multiply, factors)

    def number(self, numbers: np.ndarray, origins: np.ndarray) -> None:
        """Its part of Plan.densities."""
        for each in self.sets:
            hub, other, *_, member = np.indices(each.shape, sparse=True)
            frozen, table = self.cavity and each.named >= 0, each.table
            each.of(numbers)[...] = each.offset + (hub * each.shape[-1] + member) * each.q + frozen * other
            if frozen:
                each.of(origins)[...] = (
                    each.q * self.network.head[table.arcs[hub, table.bounds[each.named] + member]] + other
                )

    def label(self, variable: int, rates: Rates) -> str:
        each, names = next(each for each in reversed(self.sets) if each.offset <= variable), rates.process.states
        hub, other, own, *cells, member = np.unravel_index(variable - each.offset, each.shape)
        counts = (counts_word(count_vectors(each.q, size)[cell], names) for size, cell in zip(each.sizes, cells))
        nodes, states = [rates.graph.labels[each.table.nodes[hub]], "counts"], [names[own], "/".join(counts)]
        if each.named >= 0:
            nodes.insert(
                0, rates.graph.labels[self.network.head[each.table.arcs[hub, each.table.bounds[each.named] + member]]]
            )
            states.insert(0, names[other])
        return joint_label(nodes, states, self.cavity and each.named >= 0)


def _add_nodes(cells: np.ndarray, count: int, chances: np.ndarray) -> np.ndarray:
    """To a distribution [hub, cell] of so many nodes, add independent ones with the chances [hub, node, state]."""
    q = chances.shape[-1]
    for before, own in enumerate(chances.swapaxes(0, 1), count):
        cells, fewer = np.zeros((len(cells), cell_count(q, before + 1))), cells
        for state in range(q):
            cells[:, raised(q, before)[:, state]] += fewer * own[:, state, None]
    return cells


def _count_distribution(chances: np.ndarray) -> np.ndarray:
    if chances.shape[1] and (chances == chances[:, :1]).all():
        return count_chances(count_vectors(chances.shape[2], chances.shape[1]), chances[:, :1])
    return _add_nodes(np.ones((len(chances), 1)), 0, chances)


def _all_but_one(chances: np.ndarray) -> np.ndarray:
    """[hub, cell, the node left out]. Each half is added once for all the nodes of the other."""

    def halves(cells: np.ndarray, count: int, left: np.ndarray) -> Iterator[np.ndarray]:
        if left.shape[1] == 1:
            yield cells
            return
        first, second = np.array_split(left, 2, axis=1)
        yield from halves(_add_nodes(cells, count, second), count + second.shape[1], first)
        yield from halves(_add_nodes(cells, count, first), count + first.shape[1], second)

    if (chances == chances[:, :1]).all():
        return _count_distribution(chances[:, 1:])[..., None]
    return np.stack(list(halves(np.ones((len(chances), 1)), 0, chances)), axis=-1)
