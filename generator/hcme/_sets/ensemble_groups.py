"""Level 1 of an average with types and layers: a node's groups are independent, given its state.

What a group adds to a node's sums depends on its view and on the state y of its others. Those (view, y) that add the
same are one signal, and a node's rate is averaged over the counts of its signals.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .average_terms import Caption, Constants, Linear, Mixture, Names, Product, Quotient, Total
from .counts import cell_count, count_vectors, log_ways, raised
from .ensemble_terms import Block, EnsembleTerms
from .sizes import in_words, require_memory
from .sums import distinct_rows
from .views import Member, View, Views

# From some places: a row for each of their (place, y) in turn, such that equal rows add the same to every sum.
Alike = Callable[[np.ndarray], np.ndarray]


class Signals(NamedTuple):
    """Those of one class in one layer: a place and a y for each, and its `entries[signal, own state]` in a marginal."""

    places: np.ndarray
    states: np.ndarray
    entries: np.ndarray
    fallback: np.ndarray


def _numbered(word: str, row: int, names: Names) -> str:
    return f"{word}{row + 1}"


class GroupTerms(EnsembleTerms):
    """Each (place, y) has the number `joint_starts[place] / q + y`, which is a case here.

    `_entry[case]` is the first entry of its signal's marginal, and `_row[case]` has the closed rates given that signal.
    """

    def __init__(self, q: int, views: Views, cavity: bool, nonlinear: bool, alike: Alike) -> None:
        super().__init__(q, views, cavity)
        self._first_case = self.joint_starts // q
        self._keys = alike(np.arange(len(views.places)))
        self._entry = np.empty(self._first_case[-1], dtype=np.int32)
        self._row = np.empty(self._first_case[-1], dtype=np.int32)
        self._terms = 0
        alone = {node: self._close(node, nonlinear) for node in np.flatnonzero(self.degrees).tolist()}
        if cavity:
            self._cavities({node: self.single_node(node, rows) for node, rows in alone.items()})
        else:
            for layer in range(len(views.ensemble.layers)):
                self._groups(layer)
        self.isolated_nodes()

    def _close(self, node: int, nonlinear: bool) -> np.ndarray:
        """Give a class its closed rates. In the cavity closure, the result is the row for when no group is known."""
        views = self.views
        signals = {}
        cases = {}
        for layer in views.layers_of(node):
            first = views.places[node, views.of(node, layer)[0]]
            own = np.arange(*self._first_case[[first, first + len(views.of(node, layer))]])
            examples, which = distinct_rows(self._keys[own])
            places, states = np.divmod(examples, self.states_of(views.of(node, layer)[0]))
            entries = self._take("entries", (len(examples), self.q))
            signals[layer] = Signals(first + places, states, entries, self._take("entries", (len(examples),)))
            # A cavity density is normalised for each own state, so nothing need take over from it.
            if not self.cavity:
                self.totals.append(Total(signals[layer].fallback[:, None], entries))
            self._entry[own] = entries[which, 0]
            cases[layer] = own, which
        rows = (self._by_counts if nonlinear else self._by_means)(node, signals)
        for known, given in rows.items():
            word = self.class_word(node) + ("_none" if known is None else f"_layer{known + 1}_signal")
            self.captions.append(Caption(given, partial(_numbered, word), (0, None)))
            if known is not None:
                own, which = cases[known]
                self._row[own] = given[which]
        return rows.get(None, np.empty(0))

    def _true_rows(self, node: int, signals: dict[int, Signals], counts: list[np.ndarray]) -> np.ndarray:
        """For the counts […, signal] in each layer, which broadcast."""
        shape = np.broadcast_shapes(*(own.shape[:-1] for own in counts))
        joined = np.concatenate([np.broadcast_to(own, (*shape, own.shape[-1])) for own in counts], axis=-1)
        places = np.concatenate([own.places for own in signals.values()])
        return self.rates_given(node, places, np.concatenate([own.states for own in signals.values()]), joined)

    def _mean_over(self, signals: Signals, true_rows: np.ndarray) -> np.ndarray:
        """The means [n] of `true_rows[n, signal]` over one group, given the node's own state."""
        rows = self._take("rows", true_rows.shape[:1])
        self.quotients.append(Quotient(rows[:, None], true_rows, signals.entries[:, 0], signals.fallback))
        return rows

    def _known(self, signals: dict[int, Signals]) -> list[int | None]:
        """The layers of a group whose signal may be given; and for a cavity closure's single node, none."""
        return [*signals, *[None] * self.cavity]

    def _by_means(self, node: int, signals: dict[int, Signals]) -> dict[int | None, np.ndarray]:
        """A linear rate follows from those where one layer's groups all give one signal, and the rest their first."""
        degrees = self.views.degrees[node]
        all_alike = {}
        for layer in signals:
            counts = [
                degrees[other] * np.eye(len(own.places), dtype=np.int32)[: None if other == layer else 1]
                for other, own in signals.items()
            ]
            all_alike[layer] = self._true_rows(node, signals, counts)
        means = {layer: self._mean_over(signals[layer], rows[None]) for layer, rows in all_alike.items()}
        first = next(iter(all_alike.values()))[:1]
        found = {}
        for known in self._known(signals):
            rows = found[known] = self._take("rows", (1 if known is None else len(all_alike[known]),))
            if known is not None:
                self.means.append(Linear(rows, 1 / degrees[known], all_alike[known]))
            self.means += [Linear(rows, 1 - (layer == known) / degrees[layer], mean) for layer, mean in means.items()]
            self.means += [Linear(rows, 1.0 - len(signals), first)] * (len(signals) > 1)
        return found

    def _by_counts(self, node: int, signals: dict[int, Signals]) -> dict[int | None, np.ndarray]:
        """Any other rate is tabulated over the cells, which count the signals of each layer."""
        degrees = {layer: int(self.views.degrees[node, layer]) for layer in signals}
        widths = {layer: len(own.places) for layer, own in signals.items()}
        self._terms += math.prod(cell_count(widths[layer], degrees[layer]) for layer in signals) * sum(widths.values())
        what = f"the {in_words(self._terms)} or more terms of this nonlinear rate"
        require_memory(
            100.0 * (1 + len(signals)) * self._terms, what, lambda: "use fewer distinct weights, or lower degrees"
        )

        def on_grid(tables: list[np.ndarray]) -> list[np.ndarray]:
            return [own[index] for own, index in zip(tables, np.indices(list(map(len, tables))))]

        table = self._true_rows(
            node, signals, on_grid([count_vectors(widths[layer], degrees[layer]) for layer in signals])
        )
        chances = []
        for layer, own in signals.items():
            self.constants.append(Constants(self._take("rows", (widths[layer],) * 2), np.eye(widths[layer])))
            chances.append(self._mean_over(own, self.constants[-1].rows))
        found = {}
        for known in self._known(signals):
            cells = on_grid([count_vectors(widths[layer], degrees[layer] - (layer == known)) for layer in signals])
            true_rows = table[None]
            if known is not None:
                axis = list(signals).index(known)
                true_rows = np.moveaxis(table.take(raised(widths[known], degrees[known] - 1).T, axis), axis, 0)
            rows = found[known] = self._take("rows", true_rows.shape[:1])
            counts = np.concatenate(cells, axis=-1).reshape(-1, sum(widths.values()))
            ways = np.sum([log_ways(own).ravel() for own in cells], axis=0)
            self.mixtures.append(Mixture(rows, true_rows.reshape(len(rows), -1), counts, ways, np.concatenate(chances)))
        return found

    def _groups(self, layer: int) -> None:
        """The conditional closure: a density for each view of a group's first member, and each choice of classes."""
        views = self.views
        size = views.ensemble.layers[layer].size
        for number, view in enumerate(views.views):
            members = [view.own, *view.others]
            if view.layer != layer or view.own > view.others[0]:
                continue
            classes = self._choices_of_classes(layer, members)
            variables = self._take("size", (len(classes), self.q**size))
            digits = np.arange(self.q**size)[:, None] // self.q ** np.arange(size) % self.q
            chances = self.q * np.array([member.kind for member in members]) + digits
            self.blocks.append(Block(variables, self._group_label(number, classes, digits), chances))
            # How often the classes of alike members can stand in another order.
            repeats = np.ones(classes.shape)
            for position in range(1, size):
                same = (classes[:, position] == classes[:, position - 1]) & (members[position] == members[position - 1])
                repeats[:, position] += same * repeats[:, position - 1]
            for position, member in enumerate(members):
                others = tuple(members[:position] + members[position + 1 :])
                seen = views.number_of[View(layer, view.choice, member, others)]
                ways = math.prod(math.factorial(others.count(each)) for each in set(others)) / repeats.prod(axis=1)
                shares = ways * np.delete(views.ends[layer][classes], position, axis=1).prod(axis=1)
                self._add_member(variables, classes[:, position], seen, shares, digits, position)

    def _choices_of_classes(self, layer: int, members: list[Member]) -> np.ndarray:
        """[choice, member]. Alike members have theirs in rising order."""
        views = self.views
        classes = np.empty((1, 0), dtype=np.int32)
        for position, member in enumerate(members):
            own = np.flatnonzero((views.kind == member.kind) & (views.degrees[:, layer] > 0))
            classes = np.column_stack([classes.repeat(len(own), axis=0), np.tile(own, len(classes))])
            if position and member == members[position - 1]:
                classes = classes[classes[:, -2] <= classes[:, -1]]
        return classes

    def _group_label(
        self, view: int, classes: np.ndarray, digits: np.ndarray
    ) -> Callable[[tuple[int, ...], Names], str]:
        def label(at: tuple[int, ...], names: Names) -> str:
            members = (f"{self.class_word(node)}_{names[state]}" for node, state in zip(classes[at[0]], digits[at[1]]))
            return "_".join([f"P_v{view + 1}", *members])

        return label

    def _add_member(
        self, variables: np.ndarray, nodes: np.ndarray, view: int, shares: np.ndarray, digits: np.ndarray, position: int
    ) -> None:
        """One member of some densities. Each has that share among the groups that its class sees in this view."""
        q = self.q
        views = self.views
        distinct, which = np.unique(nodes, return_inverse=True)
        places = np.array([views.places[node, view] for node in distinct.tolist()])[which]
        # [own state, density, y]
        by_state = np.stack([variables[:, digits[:, position] == state] for state in range(q)])
        cases = (self._first_case[places, None] + np.arange(by_state.shape[2])).astype(np.int32)
        states = np.arange(q, dtype=np.int32)[:, None, None]
        weights = shares[:, None] * views.chances[view]
        self.move(by_state, 1.0, self._row[cases])
        self.marginals.append(Linear(self._entry[cases] + states, weights, by_state))
        in_layer = views.degrees[nodes, views.views[view].layer] / self.degrees[nodes]
        self.singles.append(Linear(q * nodes[:, None] + states, weights * in_layer[:, None], by_state))
        self.doubles.append(Linear(q * cases + states, shares[:, None], by_state))

    def _cavities(self, singles: dict[int, np.ndarray]) -> None:
        """The cavity closure: p(own state ‖ origin) for each place. `singles` are the variables of each class alone."""
        q = self.q
        views = self.views
        states = np.arange(q)
        nodes, seen = np.array(list(views.places)).T
        layers = np.array([view.layer for view in views.views])[seen]
        turned = np.array([views.turned(view, 0)[0] for view in range(len(views.views))])[seen]
        # [place, origin, own state]
        variables = self._take("size", (len(nodes), q, q))
        cases = self._first_case[:-1, None] + states

        def label(at: tuple[int, ...], names: Names) -> str:
            place, origin = divmod(at[0], q)
            return f"p_{self.class_word(nodes[place])}_{names[at[1]]}_given_v{seen[place] + 1}{names[origin]}"

        own_kinds = q * views.kind[nodes].repeat(q)[:, None, None] + states[:, None]
        origins = q * np.array([view.others[0].kind for view in views.views])[seen, None] + states
        self.blocks.append(Block(variables.reshape(-1, q), label, own_kinds, origins=origins.reshape(-1, 1)))
        self.move(np.moveaxis(variables, 2, 0), 1.0, self._row[cases])

        # What the other member of each view does, whatever its class: [view, own state, its state].
        ends = views.ends[layers, nodes][:, None, None]
        pooled = self._take("entries", (len(views.views), q, q))
        self.marginals.append(Linear(pooled[turned], ends * np.array(views.chances)[turned, None, None], variables))
        self.totals.append(Total(self._entry[cases][:, None] + states[:, None], pooled[seen]))

        # A pair is the mean over its two ends of the end's probability times the other's cavity density.
        shapes = variables.shape, pooled.shape, (len(nodes), q), (len(views.views), q)
        starts = self.joint_starts[-1] + np.cumsum([0, *map(math.prod, shapes)])
        own_half, other_half, own, other = (
            first + np.arange(math.prod(shape)).reshape(shape) for first, shape in zip(starts, shapes)
        )
        self.factors = int(starts[-1] - starts[0])
        alone = np.array([singles[node] for node in nodes.tolist()])
        self.factor_sums = [
            Linear(own_half, 0.5, variables),
            Linear(other_half[turned], ends / 2, variables),
            Linear(own, 1.0, alone),
            Linear(other[turned], ends[:, 0], alone),
        ]
        joint = np.arange(variables.size).reshape(variables.shape)
        self.joint_products = [
            Product(joint, own_half, other[seen][:, :, None]),
            Product(joint, other_half[seen].swapaxes(1, 2), own[:, None]),
        ]
