"""The terms of the average over a degree distribution: a density for each choice of degrees of a set's inner nodes.

An end is one named node of a known degree, with the counts of its fan. A set has one or two, and perhaps an origin.
The degree of an outer node is unknown, so its donors are pooled.
"""

from collections.abc import Iterable

import numpy as np

from .average_terms import AverageTerms, Caption, Linear, Names, Start, Total
from .counts import cell_count, count_vectors, counts_word, log_ways, raised
from .degrees import Degrees


class DegreeTerms(AverageTerms):
    def __init__(self, q: int, given: Degrees, level: int, cavity: bool) -> None:
        super().__init__(q, np.array(given.degrees), given.ends)
        self.cavity = cavity
        self.local = (int(cavity), None)
        self.linked = {node: degree for node, degree in enumerate(given.degrees) if degree}
        self._end_count = 0
        self._end_fields: list[np.ndarray] = []
        self._set_fields: list[np.ndarray] = []
        (self._pairs, self._stars, self._edges)[level - 1]()
        if not given.degrees[0]:
            variables = self._new_set(self._new_ends(0, 0))[:, 0]
            self.move(variables[:, None], 1.0, self.true_table(0))
            self.singles.append(Linear(np.arange(q), 1.0, variables))
        # For each end: its node, state and counts. For each variable: its origin's state and its ends, or -1; and
        # whether it also stands for its mirror image.
        self._ends, self._sets = np.vstack(self._end_fields), np.hstack(self._set_fields)
        self._set_fields.clear()

    def _new_ends(self, node: int, fan: int) -> np.ndarray:
        """[state, cell]"""
        counts = count_vectors(self.q, fan)
        ends = self._end_count + np.arange(self.q * len(counts), dtype=np.int32).reshape(self.q, -1)
        states = np.arange(self.q).repeat(len(counts))
        self._end_fields.append(np.column_stack([np.full(ends.size, node), states, np.tile(counts, (self.q, 1))]))
        self._end_count += ends.size
        return ends

    def _new_set(
        self, first: np.ndarray | int, second: np.ndarray | int = -1, frozen: bool = False, twice: np.ndarray | int = 0
    ) -> np.ndarray:
        origin = np.arange(self.q).reshape(-1, *[1] * np.ndim(first)) if frozen else -1
        fields = np.empty((4, *np.broadcast(origin, first, second).shape), dtype=np.int32)
        fields[0], fields[1], fields[2], fields[3] = origin, first, second, twice
        self._set_fields.append(fields.reshape(4, -1))
        return self._take("size", fields.shape[1:])

    def _new_edges(self, ends: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One variable for each two ends in either order: [end, end], and the part of it that one order has."""
        first, second = np.tril_indices(len(ends))
        twice = (nodes[first] == nodes[second]) & (first != second)
        variables = np.empty((len(ends),) * 2, dtype=np.int32)
        parts = np.empty((len(ends),) * 2, dtype=np.float32)
        variables[first, second] = variables[second, first] = self._new_set(ends[second], ends[first], twice=twice)
        parts[first, second] = parts[second, first] = np.where(twice, 0.5, 1)
        return variables, parts

    def _split_fan(self, values: np.ndarray, fan: int) -> np.ndarray:
        """[…, cell] as [state of one of the fan, …, cell of the others]."""
        return values[..., raised(self.q, fan - 1)].transpose(-1, *range(values.ndim))

    def _copies(self, fan: int, axes: int) -> np.ndarray:
        """How many of the fan could be that one, for an array with so many axes."""
        return (count_vectors(self.q, fan - 1).T + 1.0).reshape(self.q, *[1] * (axes - 2), -1)

    def _move_fan(self, variables: np.ndarray, weights: np.ndarray | float, fan: int, rows: np.ndarray) -> None:
        """The fan's cell is the last axis; in `rows` it is the cell of the others."""
        if fan:
            weights = self._split_fan(np.asarray(weights), fan) if np.ndim(weights) else weights
            self.move(self._split_fan(variables, fan), weights * self._copies(fan, variables.ndim + 1), rows)

    def _true_given(self, node: int) -> np.ndarray:
        """[state of one neighbour, cell of the others]"""
        return self.true_table(node)[raised(self.q, self.linked[node] - 1).T]

    def _pool(
        self, donors: Iterable[tuple[int, np.ndarray, np.ndarray | float]], parent: int, degree: int = 0
    ) -> np.ndarray:
        """Closed rates [kept…] from each degree's (node, variables [own state, kept…, cell of its fan], parts).

        The own node's neighbour is kept axis number `parent`. An origin is the first, and a fan the last.
        """
        nodes, tables, parts = zip(*donors)
        variables = np.concatenate(tables, axis=-1)
        weights = [self.ends[node] * np.broadcast_to(p, t.shape) for node, t, p in zip(nodes, tables, parts)]
        kept = variables.shape[1:-1]
        cases = variables.shape[-1]
        joint = self.new_donor(*variables.shape[1:])
        fallback = self._take("entries", (self.q if self.cavity else 1, *[1] * (len(kept) - 1), cases))
        self.marginals.append(Linear(joint, np.concatenate(weights, axis=-1), variables))
        self.totals.append(Total(fallback, joint))
        true = np.hstack([self._true_given(node) for node in nodes])
        rows = self.divide(joint, fallback, true.reshape(self.q, *[1] * (len(kept) - 1 - parent), cases))
        self._caption(rows, degree, (0, None))
        return rows

    def _caption(self, rows: np.ndarray, degree: int, place: tuple[int, None]) -> None:
        def given(row: int, names: Names) -> str:
            if not degree:
                return names[row]
            *states, cell = np.unravel_index(row, rows.shape)
            fan = counts_word(count_vectors(self.q, degree - len(states))[cell], names)
            return "_".join([f"k{degree}", *(names[state] for state in states), fan])

        self.captions.append(Caption(rows, given, place))

    def _pairs(self) -> None:
        """Level 1."""
        q = self.q
        nodes = np.array(list(self.linked))
        states = np.arange(self.q)
        ends = np.array([self._new_ends(node, 0)[:, 0] for node in self.linked])
        if self.cavity:
            self.frozen, pairs, singles = True, self._new_set(ends, frozen=True), self._new_set(ends)
            (joint,) = self.pair_marginal(states[:, None, None], states, self.ends[nodes][:, None], pairs)
            given = np.array([self.independent(node, joint, True, (0, None)) for node in self.linked])
            self.move(pairs.T, 1.0, given)
            self.move(singles.T, 1.0, np.hstack([self.independent(n, joint, False, self.local) for n in self.linked]))
            self.singles.append(Linear(nodes[:, None] * q + states, 1.0, singles))
            self.doubles.append(Linear((nodes[:, None] * q + states[:, None, None]) * q + states, 1.0, pairs))
            return
        # [own state, own degree, other degree, other state]
        edges = self._new_edges(ends.ravel(), nodes.repeat(q))
        variables, parts = (each.reshape(len(nodes), q, len(nodes), q).swapaxes(0, 1) for each in edges)
        own = states[:, None, None, None]
        which = np.arange(len(nodes))[:, None, None]
        weights = parts * self.ends[nodes, None]
        joints = self.pair_marginal(own, states, weights, variables, which)
        rows = np.array([self.independent(node, joint, True, self.local) for node, joint in zip(self.linked, joints)])
        # Where both ends have one degree, moving the first twice stands for moving both.
        self.move(variables, parts * (1 + np.eye(len(nodes), dtype=np.float32))[..., None], rows[:, None])
        self.doubles.append(Linear((nodes[which] * q + states) * q + own, weights, variables))

    def _stars(self) -> None:
        """Level 2."""
        q = self.q
        states = np.arange(self.q)
        frozen = {
            n: self._new_set(self._new_ends(n, k - 1), frozen=True) for n, k in self.linked.items() if self.cavity
        }
        local = {node: self._new_set(self._new_ends(node, k)) for node, k in self.linked.items()}
        # [a neighbour's state, own state, cell of the others]
        split = {n: (self._split_fan(local[n], k), self._copies(k, 3) / k) for n, k in self.linked.items()}
        lending = {node: (table, np.ones((1, 1, 1))) for node, table in frozen.items()} or split
        rows = self._pool([(n, table.swapaxes(0, 1), parts.swapaxes(0, 1)) for n, (table, parts) in lending.items()], 0)
        for node, table in frozen.items():
            self.move(table.swapaxes(0, 1), 1.0, self._true_given(node))
            self._move_fan(table, 1.0, self.linked[node] - 1, rows[:, None])
        for node, table in local.items():
            self.move(table, 1.0, self.true_table(node))
            self._move_fan(table, 1.0, self.linked[node], rows[:, None])
            self.doubles.append(
                Linear((node * q + states[:, None, None]) * q + states[:, None], split[node][1], split[node][0])
            )

    def _edges(self) -> None:
        """Level 3."""
        q = self.q
        states = np.arange(self.q)
        ends = {node: self._new_ends(node, k - 1) for node, k in self.linked.items()}
        lent = self._chains(ends) if self.cavity else {}
        nodes = np.concatenate([np.full(own.size, node) for node, own in ends.items()])
        variables, parts = self._new_edges(np.concatenate([own.ravel() for own in ends.values()]), nodes)
        others = np.concatenate([states.repeat(own.shape[1]) for own in ends.values()])
        for node, k in self.linked.items():
            # [own state, other end, own cell]
            table, part = (each[nodes == node].reshape(q, -1, len(nodes)).swapaxes(1, 2) for each in (variables, parts))
            weights = part * (1 + (nodes == node))[:, None]
            self.move(table, weights, self._true_given(node)[others])
            entries = (node * q + others[:, None]) * q + states[:, None, None]
            self.doubles.append(Linear(entries, part * self.ends[nodes, None], table))
            if k > 1:
                rows = (
                    self._mean_over_origins(lent[node], k) if self.cavity else self._pool_edges(table, part, nodes, k)
                )
                self._move_fan(table, weights, k - 1, rows[:, raised(q, k - 2).T[others]])

    def _pool_edges(self, table: np.ndarray, part: np.ndarray, nodes: np.ndarray, degree: int) -> np.ndarray:
        """The rates [own state, cell] of the other end."""

        def turned(values: np.ndarray, other: int) -> np.ndarray:
            return values[:, nodes == other].reshape(self.q, self.q, -1, values.shape[-1]).transpose(1, 0, 3, 2)

        return self._pool([(other, turned(table, other), turned(part, other)) for other in self.linked], 0, degree)

    def _mean_over_origins(self, lent: np.ndarray, degree: int) -> np.ndarray:
        """In a local set, any other neighbour of the own node can be the donor's origin."""
        rows = self._take("rows", (self.q, cell_count(self.q, degree - 1)))
        self.means.append(Linear(self._split_fan(rows, degree - 1), self._copies(degree - 1, 3) / (degree - 1), lent))
        self._caption(rows, degree, self.local)
        return rows

    def _chains(self, ends: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """The cavity sets of level 3, and for each degree the closed rates [origin, own state, cell] beside it."""
        q = self.q
        tables = {}
        lent = {}
        for node, k in self.linked.items():
            if k > 1:
                # [origin, first state, first cell, second state, second cell]
                first = self._new_ends(node, k - 2)[..., None, None]
                own = tables[node] = {other: self._new_set(first, end, frozen=True) for other, end in ends.items()}
                lent[node] = self._pool([(other, np.moveaxis(own[other], 3, 0), 1.0) for other in own], 1, k)
        for node, own in tables.items():
            k = self.linked[node]
            for other, table in own.items():
                self.move(table.swapaxes(0, 1), 1.0, self._true_given(node)[:, raised(q, k - 2), None])
                self.move(np.moveaxis(table, 3, 0), 1.0, self._true_given(other)[:, None])
                if k > 2:
                    beside = lent[node][..., raised(q, k - 3).T][:, :, :, None]
                    self._move_fan(np.moveaxis(table, 2, -1), 1.0, k - 2, beside)
                if other in lent:
                    self._move_fan(table, 1.0, self.linked[other] - 1, lent[other][:, None])
        return lent

    def set_of(self, variable: int) -> int:
        return 0 if self._sets[0, variable] >= 0 else self.local[0]

    def label(self, variable: int, names: Names) -> str:
        origin, *ends, _ = self._sets[:, variable]
        words = []
        for end in (self._ends[end] for end in ends if end >= 0):
            words += [f"k{self.degrees[end[0]]}", names[end[1]]]
            if end[2:].any():
                words.append(counts_word(end[2:], names))
        return "_".join(["P", *words] if origin < 0 else ["p", *words, "given", names[origin]])

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        (origins, first, second, _) = self._sets
        nodes = np.append(self._ends[:, 0] + 1, 0)
        return nodes[first] * (len(self.degrees) + 1) + nodes[second], origins

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        _, first, second, twice = self._sets
        ways = np.append(log_ways(self._ends[:, 2:]), 0)
        counts = np.vstack([self._ends[:, 2:] + np.eye(self.q, dtype=int)[self._ends[:, 1]], np.zeros(self.q, int)])
        return ways[first] + ways[second] + twice * np.log(2), counts[first] + counts[second]

    def start(self) -> Start:
        """A factor is an end: its own node's probability, and those of any edge's end for its fan. The last is 1."""
        _, first, second, twice = self._sets
        q = self.q
        nodes = len(self.degrees)
        ends = np.vstack([self._ends, np.zeros_like(self._ends[:1])])
        chances = np.column_stack([ends[:, 0] * q + ends[:, 1], np.tile(nodes * q + np.arange(q), (len(ends), 1))])
        powers = np.column_stack([np.arange(len(ends)) < len(self._ends), ends[:, 2:]])
        mixing = np.vstack([np.eye(nodes), self.ends])
        return Start(mixing, log_ways(ends[:, 2:]), chances, powers, first, second % len(ends), 1.0 + twice)
