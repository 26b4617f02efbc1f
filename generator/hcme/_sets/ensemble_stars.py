"""Level 2 of an average with types and layers: a star for each class and each multiset of views.

A star's variables are [origin, own state, cell of its first fan, …]. A fan is all its groups of one view, and a cell
counts them by the state of their others.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from .average_terms import Caption, Linear, Names, Total
from .counts import count_vectors, log_ways, raised
from .ensemble_terms import Block, EnsembleTerms
from .views import Views, orders


class Fan(NamedTuple):
    view: int
    groups: int


class Donor(NamedTuple):
    """`variables[own state, y, case]` and their `weights`, and the `true_rows[y, case]`."""

    variables: np.ndarray
    weights: np.ndarray
    true_rows: np.ndarray


def _first_index(table: np.ndarray) -> np.ndarray:
    """The index along a table's first axis, in a shape that broadcasts with it."""
    return np.arange(len(table)).reshape(-1, *[1] * (table.ndim - 1))


class StarTerms(EnsembleTerms):
    def __init__(self, q: int, views: Views, cavity: bool) -> None:
        super().__init__(q, views, cavity)
        self._donors: dict[int, list[Donor]] = defaultdict(list)
        self._stars: list[tuple[np.ndarray, list[Fan]]] = []
        for node in np.flatnonzero(self.degrees).tolist():
            for fans, chance in self._multisets(node):
                self._add_star(node, fans, chance)
        closed = {view: self._pool(view, donors) for view, donors in self._donors.items()}
        for variables, fans in self._stars:
            for axis, fan in enumerate(fans, 2):
                if fan.groups:
                    self._move_fan(variables, axis, fan, closed)
        self.isolated_nodes()

    def _multisets(self, node: int) -> Iterator[tuple[list[Fan], float]]:
        """The fans that a class can have, with their chance."""
        views = self.views
        layers = views.layers_of(node)
        choices = (combinations_with_replacement(views.of(node, layer), views.degrees[node, layer]) for layer in layers)
        for chosen in product(*choices):
            fans = [Fan(*each) for own in chosen for each in Counter(own).items()]
            logs = [math.log(orders(own)) for own in chosen] + [n * math.log(views.chances[view]) for view, n in fans]
            yield fans, max(math.exp(sum(logs)), 1e-150)

    def _one_apart(self, table: np.ndarray, axis: int, fan: Fan) -> np.ndarray:
        """[y of one group of the fan, …], where the fan's axis has the cell of its other groups."""
        return np.moveaxis(table.take(raised(self.states_of(fan.view), fan.groups - 1).T, axis), axis, 0)

    def _copies(self, axes: int, axis: int, fan: Fan) -> np.ndarray:
        """How many of the fan could be that one group, for a table that had so many axes."""
        copies = count_vectors(self.states_of(fan.view), fan.groups - 1).T + 1.0
        return np.expand_dims(copies, [1 + other for other in range(axes) if other != axis])

    def _new_star(self, node: int, fans: list[Fan], frozen: int | None = None) -> np.ndarray:
        """The variables. With a `frozen` view, its other member is the origin."""
        q = self.q
        views = self.views
        cells = [count_vectors(self.states_of(view), groups) for view, groups in fans]
        variables = self._take("size", (1 if frozen is None else q, q, *map(len, cells)))
        kinds = sorted({views.kind[node], *(other.kind for fan in fans for other in views.views[fan.view].others)})
        powers = np.zeros((*variables.shape[1:], len(kinds), q), dtype=np.float32)
        ways = np.zeros(variables.shape[1:])
        for state in range(q):
            powers[state, ..., kinds.index(views.kind[node]), state] = 1
        for axis, (fan, counts) in enumerate(zip(fans, cells), 1):
            elsewhere = [other for other in range(ways.ndim) if other != axis]
            ways += np.expand_dims(log_ways(counts), elsewhere)
            for position, other in enumerate(views.views[fan.view].others):
                in_state = np.eye(q)[np.arange(counts.shape[1]) // q**position % q]
                powers[..., kinds.index(other.kind), :] += np.expand_dims(counts @ in_state, elsewhere)

        def label(at: tuple[int, ...], names: Names) -> str:
            words = ["P" if frozen is None else "p", self.class_word(node), names[at[1]]]
            for fan, counts, cell in zip(fans, cells, at[2:]):
                counted = "".join(f"{self.joint_word(fan.view, y, names)}{n}" for y, n in enumerate(counts[cell]) if n)
                words += [f"v{fan.view + 1}{counted}"] * bool(counted)
            return "_".join(words if frozen is None else [*words, "given", f"v{frozen + 1}{names[at[0]]}"])

        chances = (q * np.c_[kinds] + np.arange(q)).ravel()
        origins = -1 if frozen is None else q * views.views[frozen].others[0].kind + _first_index(variables)
        self.blocks.append(Block(variables, label, chances, powers.reshape(*ways.shape, -1), ways, origins))
        self._stars.append((variables, fans))
        return variables

    def _true_rows(self, node: int, fans: list[Fan]) -> np.ndarray:
        """[cell of the first fan, …]"""
        cells = [count_vectors(self.states_of(view), groups) for view, groups in fans]
        indices = np.indices(list(map(len, cells)))
        counts = np.concatenate([own[index] for own, index in zip(cells, indices)], axis=-1)
        places = np.concatenate([np.full(self.states_of(view), self.views.places[node, view]) for view, _ in fans])
        states = np.concatenate([np.arange(self.states_of(view)) for view, _ in fans])
        return self.rates_given(node, places, states, counts)

    def _add_star(self, node: int, fans: list[Fan], chance: float) -> None:
        """The local star, and in the cavity closure one with each view frozen."""
        q = self.q
        views = self.views
        (variables,) = self._new_star(node, fans)
        true_rows = self._true_rows(node, fans)
        own = _first_index(variables)
        self.move(variables, 1.0, true_rows)
        self.singles.append(Linear(node * q + own, chance, variables))
        for axis, fan in enumerate(fans):
            apart = self._one_apart(variables, 1 + axis, fan)
            copies = self._copies(variables.ndim, 1 + axis, fan)
            joint = _first_index(apart)
            usual = views.degrees[node, views.views[fan.view].layer] * views.chances[fan.view]
            first = self.joint_starts[views.places[node, fan.view]]
            self.doubles.append(Linear(first + own + q * joint, copies * chance / usual, apart))

            given = self._one_apart(true_rows, axis, fan)
            if self.cavity:
                apart = self._new_star(node, [*fans[:axis], Fan(fan.view, fan.groups - 1), *fans[axis + 1 :]], fan.view)
                copies = np.full(1, fan.groups)
                self.move(apart.swapaxes(0, 1), 1.0, given)
            weights = np.broadcast_to(copies * chance * views.shares[node], apart.shape)
            donor = (table.swapaxes(0, 1).reshape(q, len(given), -1) for table in (apart, weights))
            self._donors[fan.view].append(Donor(next(donor), next(donor), given.reshape(len(given), -1)))

    def _pool(self, view: int, donors: list[Donor]) -> np.ndarray:
        """The closed rates [y] of a node that has this view, from all the stars that have it."""
        variables, weights, true_rows = (np.concatenate(tables, axis=-1) for tables in zip(*donors))
        joint = self.new_donor(*variables.shape[1:])
        fallback = self._take("entries", (self.q if self.cavity else 1, variables.shape[-1]))
        self.marginals.append(Linear(joint, weights / weights.max(), variables))
        self.totals.append(Total(fallback, joint))
        rows = self.divide(joint, fallback, true_rows)
        self.captions.append(Caption(rows, lambda y, names: f"v{view + 1}{self.joint_word(view, y, names)}", (0, None)))
        return rows

    def _move_fan(self, variables: np.ndarray, axis: int, fan: Fan, closed: dict[int, np.ndarray]) -> None:
        """Each other member of the fan's groups jumps at the closed rate of its own view."""
        q = self.q
        apart = self._one_apart(variables, axis, fan)
        copies = self._copies(variables.ndim, axis, fan)
        joint = np.arange(self.states_of(fan.view))
        for position in range(len(self.views.views[fan.view].others)):
            rest = joint[joint // q**position % q == 0]
            moving = rest + q**position * np.arange(q)[:, None]
            view, positions = self.views.turned(fan.view, position)
            # What that member sees, as [state of the rest of the group, state of the centre].
            seen = np.zeros((len(rest), q), dtype=int)
            for digit, other in enumerate(positions):
                seen += q**digit * (np.arange(q) if other < 0 else rest[:, None] // q**other % q)
            rows = closed[view][seen].reshape(len(rest), 1, q, *[1] * (variables.ndim - 2))
            self.move(apart[moving], copies[moving], rows)
