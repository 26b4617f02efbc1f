"""The chain rule between a model's names and its tables of rates and observables, by the slopes that SymPy gave."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ..._names import AT_MEMBER, KINK_SIDE
from ..._sets.sums import places_by_kind
from ..plans.plan import Reading
from ..program.layout import deinterleave, interleave
from ..rates.functions import chained
from ..rates.group_terms import (
    GroupValues,
    Terms,
    by_size,
    group_starts,
    heard_from_groups,
    of_whole_groups,
    state_counts,
)
from ..rates.process import Rates, stacked
from ..rates.tables import Block, Cases, RateTable

Slope = TypeVar("Slope")


class Owners(NamedTuple):
    """Whose quantities some values were worked out from: numbers of nodes, of edges or groups, and of incidences."""

    node: np.ndarray | int = 0
    edge: np.ndarray | int = 0
    member: np.ndarray | int = 0
    neighbour: np.ndarray | int = 0
    other_member: np.ndarray | int = 0


class Link(NamedTuple):
    """A table depends on the gradient's `entries[row]` with the slopes `slopes[row, …]`."""

    entries: np.ndarray
    slopes: np.ndarray


class ChainRule:
    """A gradient is a vector with the `parts[name]`: one entry, or with `items` one for each node, edge or member.

    It has a row for each of `sides`, which differ only where an expression is at a kink.
    """

    def __init__(self, rates: Rates, table: RateTable, items: bool) -> None:
        self.rates = rates
        self.table = table
        self.slopes = rates.process.slopes
        self.sides = (1.0, -1.0) if self.slopes.kinked else (1.0,)
        graph = rates.graph
        process = rates.process
        counts = dict.fromkeys(process.defaults, 1)
        if items:
            counts |= dict.fromkeys(process.node, len(graph.labels if graph.label_of is None else graph.label_of))
            counts |= dict.fromkeys(process.edge, len(graph.groups) if graph.grouped else len(graph.sources))
            counts |= dict.fromkeys(
                process.member if graph.grouped else (), len(graph.groups.nodes) if graph.grouped else 1
            )
        ends = np.cumsum([0, *counts.values()]).tolist()
        self.parts = {name: slice(first, last) for name, first, last in zip(counts, ends, ends[1:])}
        self.size = ends[-1]

    def _entries(self, name: str, owners: Owners) -> np.ndarray:
        """Where the gradient has the name's values at these owners."""
        process = self.rates.process
        own = name.removeprefix("nb.")
        if own in process.node:
            items = owners.node if own == name else owners.neighbour
        elif own in process.member:
            items = owners.member if own == name else owners.other_member
        else:
            items = owners.edge
        part = self.parts[own]
        # One node of an average stands for its neighbours too.
        return part.start + np.clip(np.atleast_1d(items), 0, max(part.stop - part.start - 1, 0))

    def _arc_owners(self, arcs: np.ndarray) -> Owners:
        network = self.rates.network
        return Owners(node=network.tail[arcs], edge=self.rates.graph.arc_edge[arcs], neighbour=network.head[arcs])

    def _group_slopes(
        self, groups: GroupValues, slopes_of: Callable[..., dict[tuple[str, bool], Slope]], side: float
    ) -> Iterator[tuple[str, Owners, Slope]]:
        """For each name, the slopes outside the folds; and those inside, for each member in turn."""
        nodes = self.rates.graph.groups.nodes
        positions = np.arange(groups.members.shape[1])
        for position in [None, *positions]:
            values = groups.values | {AT_MEMBER: 1.0 * (positions == position), KINK_SIDE: side}
            other = groups.own if position is None else groups.members[:, position]
            owners = Owners(nodes[groups.own], groups.numbers, groups.own, nodes[other], other)
            for (name, in_folds), slopes in slopes_of(values, *groups.folds).items():
                if in_folds == (position is not None):
                    yield name, owners, slopes

    def _term_links(self, places: np.ndarray, t: float, side: float) -> Iterator[Link]:
        """For the terms [place, state, sum] of some arcs, or of some incidences whose groups have one size."""
        rates = self.rates
        shape = len(places), int(state_counts(rates, places[:1])[0])
        if rates.graph.grouped:
            for name, owners, slopes in self._group_slopes(
                heard_from_groups(rates, places), self.slopes.group_summands, side
            ):
                yield Link(self._entries(name, owners), stacked(slopes, shape))
            return
        heard = rates.graph.arc_edge[places] >= 0
        for name, sums in self.slopes.summands(rates.at_arcs(places, t) | {KINK_SIDE: side}).items():
            table = np.stack([stacked(by_state, shape[:1]) for by_state in sums], axis=-1)
            yield Link(self._entries(name, self._arc_owners(places)), np.where(heard[:, None, None], table, 0))

    def _by_size(self, places: np.ndarray) -> list[np.ndarray]:
        return by_size(self.rates, places) if self.rates.graph.grouped else [np.arange(len(places))][: len(places)]

    def _rate_slopes(self, cases: Cases, t: float, side: float) -> Iterator[tuple[str | int, np.ndarray]]:
        """The slopes [node, case, varying jump] of the cases' rates, by each name and by the number of each sum."""
        rates = self.rates
        sums = cases.sums(rates, t)
        values = rates.at_nodes(cases.nodes[:, None], t) | {KINK_SIDE: side}
        found = self.slopes.rates(values, np.moveaxis(sums, -1, 0))
        bases = self.slopes.rates(values, np.zeros(sums.shape[-1])) if cases.part == "effect" else {}
        for key, slopes in found.items():
            table = stacked(slopes, sums.shape[:2])
            if key in bases and isinstance(key, str):
                table -= stacked(bases[key], sums.shape[:2])
            table[..., cases.absent(rates)] = 0
            if isinstance(key, str) or cases.part != "base":
                yield key, table[..., list(rates.process.varying)]

    def _constant_slopes(self, t: float, side: float) -> Iterator[tuple[int, np.ndarray]]:
        """An entry of the gradient, and the slopes of the constant rates by it."""
        process = self.rates.process
        values = self.rates.at_nodes(np.zeros((), dtype=int), t) | {KINK_SIDE: side}
        for name, slopes in self.slopes.rates(values, np.zeros(process.sum_count)).items():
            if name in process.parameters:
                yield self.parts[str(name)].start, np.delete(stacked(slopes, ()), process.varying)

    def from_rates(self, duals: np.ndarray, t: float) -> np.ndarray:
        """The gradient [side, entry] that follows from the cotangents of the true rates, in the store's layout."""
        gradient = np.zeros((len(self.sides), self.size))
        with np.errstate(all="ignore"):
            for side, out in zip(self.sides, gradient):
                for entry, slopes in self._constant_slopes(t, side):
                    out[entry] += chained(slopes, duals[self.table.program.sizes.constants]).sum()
                for block in self.table.blocks:
                    self._from_block(block, duals[block.part], t, side, out)
        return gradient

    def _from_block(self, block: Block, duals: np.ndarray, t: float, side: float, out: np.ndarray) -> None:
        cases = block.cases
        cotangents = deinterleave(duals, len(cases.nodes), block.lanes).reshape(len(cases.nodes), cases.cases, -1)
        of_sums = np.zeros((*cotangents.shape[:2], self.rates.process.sum_count))
        for key, slopes in self._rate_slopes(cases, t, side):
            products = chained(slopes, cotangents).sum(axis=2)
            if isinstance(key, str):
                _add(out, self._entries(key, Owners(node=cases.nodes)), products)
            else:
                of_sums[..., key] = products
        if not of_sums.any():
            return
        places, first, count = self._term_rows(cases)
        of_terms = cases.terms_back(of_sums, first[np.searchsorted(places, cases.places)], count)
        shares = np.ones(len(places))
        if block.ties:
            stand_ins = np.searchsorted(places, block.ties.stand_ins)
            places = block.ties.places
            first = first[stand_ins]
            shares = 1 / np.bincount(stand_ins)[stand_ins]
        for some in self._by_size(places):
            for entries, slopes in self._term_links(places[some], t, side):
                own = of_terms[first[some, None] + np.arange(slopes.shape[1])]
                _add(out, entries, shares[some] * chained(slopes, own).sum(axis=(1, 2)))

    def _term_rows(self, cases: Cases) -> tuple[np.ndarray, np.ndarray, int]:
        """The cases' distinct places, the first row of each in a table of their terms, and that table's rows."""
        places = np.unique(cases.places)
        counts = state_counts(self.rates, places)
        return places, np.cumsum(counts) - counts, int(counts.sum())

    def to_rates(self, direction: np.ndarray, t: float) -> np.ndarray:
        """The change of the true rates, in the store's layout, if the names change along a direction [entry]."""
        duals = np.zeros(self.table.program.store_size)
        with np.errstate(all="ignore"):
            for side in self.sides:
                for entry, slopes in self._constant_slopes(t, side):
                    duals[self.table.program.sizes.constants] += chained(slopes, direction[entry])
                for block in self.table.blocks:
                    change = self._to_block(block.cases, direction, t, side)
                    duals[block.part] += interleave(change.reshape(len(change), -1), block.lanes)
        return duals / len(self.sides)

    def _to_block(self, cases: Cases, direction: np.ndarray, t: float, side: float) -> np.ndarray:
        process = self.rates.process
        places, first, count = self._term_rows(cases)
        terms = np.zeros((count, process.sum_count))
        for some in self._by_size(places):
            for entries, slopes in self._term_links(places[some], t, side):
                terms[first[some, None] + np.arange(slopes.shape[1])] += chained(slopes, direction[entries, None, None])
        sums = cases.sums_of(Terms(terms, first[np.searchsorted(places, cases.places)]))
        change = np.zeros((len(cases.nodes), cases.cases, len(process.varying)))
        for key, slopes in self._rate_slopes(cases, t, side):
            if isinstance(key, str):
                change += chained(slopes, direction[self._entries(key, Owners(node=cases.nodes)), None, None])
            else:
                change += chained(slopes, sums[..., key, None])
        return change

    def from_observables(self, cotangents: Mapping[str, float], reading: Reading, t: float) -> np.ndarray:
        """The gradient [side, entry] of a weighted sum of observables through their own formulas."""
        gradient = np.zeros((len(self.sides), self.size))
        with np.errstate(all="ignore"):
            for side, out in zip(self.sides, gradient):
                for observable, entries, values in self._observable_links(reading, t, side):
                    _add(out, entries, chained(values, cotangents.get(observable, 0.0)))
        return gradient

    def _observable_links(
        self, reading: Reading, t: float, side: float
    ) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """An observable, some entries of the gradient, and its slopes [entry, …] by those."""
        rates = self.rates
        graph = rates.graph
        nodes = np.arange(graph.size)
        for name, tables in self.slopes.node_observables(rates.at_nodes(nodes, t) | {KINK_SIDE: side}).items():
            for observable, table in tables.items():
                values = chained(stacked(table, nodes.shape), reading.nodes) * np.c_[graph.node_shares]
                yield observable, self._entries(name, Owners(node=nodes)), values
        if reading.pairs is None:
            return
        of_groups = self.rates.process.observed_in_groups if graph.grouped else ()
        ends = [(graph.edge_arc, reading.pairs.swapaxes(1, 2))]
        ends += [] if graph.directed else [(graph.network.reverse[graph.edge_arc], reading.pairs)]
        for arcs, pairs in ends:
            weights = pairs.reshape(len(arcs), rates.q**2) * np.c_[graph.edge_shares] / len(ends)
            for name, tables in self.slopes.edge_observables(rates.at_arcs(arcs, t) | {KINK_SIDE: side}).items():
                for observable in tables.keys() - set(of_groups):
                    values = chained(stacked(tables[observable], arcs.shape), weights)
                    yield observable, self._entries(name, self._arc_owners(arcs)), values
        starts = group_starts(rates) if of_groups else np.empty(0, dtype=int)
        for numbers in places_by_kind(graph.groups.sizes) if of_groups and reading.groups is not None else ():
            assert reading.groups is not None
            joint = (reading.groups * graph.shares[2])[
                starts[numbers, None] + np.arange(rates.q ** graph.groups.sizes[numbers[0]])
            ]
            groups = of_whole_groups(rates, numbers, t)
            for name, owners, by_observable in self._group_slopes(groups, self.slopes.group_observables, side):
                for observable, slopes in by_observable.items():
                    yield observable, self._entries(name, owners), chained(slopes, joint)


def _add(gradient: np.ndarray, entries: np.ndarray, values: np.ndarray) -> None:
    """Add the values [row, …] at the entries [row or 1]."""
    if len(values):
        np.add.at(gradient, np.broadcast_to(entries, len(values)), values.reshape(len(values), -1).sum(axis=1))
