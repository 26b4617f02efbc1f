"""What the two levels of an average with types and layers share. A node of the terms is a class.

The others of a group are in a joint state y, of which the first is the fastest digit.
"""

import re
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .average_terms import AverageTerms, Linear, Names, Product, Results, Start
from .views import Views


class ViewRates(NamedTuple):
    """`rows[case]` has the rates of `node` if `counts[case, k]` of its groups have the place and the state number k."""

    rows: np.ndarray
    node: int
    places: np.ndarray
    states: np.ndarray
    counts: np.ndarray


class Block(NamedTuple):
    """Densities side by side, with `variables[density, …]`, which `label` names by their index.

    For independent nodes, a variable is exp(`log_ways`) times the product over k of the probabilities `chances[…, k]`,
    each kind · q + state, to the `powers[…, k]`. A density with a frozen origin has its kind · q + state in `origins`.
    """

    variables: np.ndarray
    label: Callable[[tuple[int, ...], Names], str]
    chances: np.ndarray
    powers: np.ndarray | int = 1
    log_ways: np.ndarray | float = 0.0
    origins: np.ndarray | int = -1


class EnsembleTerms(AverageTerms):
    """`doubles` add to the joint states of each place's group, which begin at `joint_starts[place]`: own + q · y."""

    def __init__(self, q: int, views: Views, cavity: bool) -> None:
        super().__init__(q, views.degrees.sum(axis=1), np.empty(0))
        self.views = views
        self.cavity = cavity
        self.view_rates: list[ViewRates] = []
        self.blocks: list[Block] = []
        self.joint_starts = np.cumsum([0, *(q * self.states_of(view) for _, view in views.places)])
        # Results that are products: further numbers after the joint states, and how those follow from them.
        self.factors = 0
        self.factor_sums: list[Linear] = []
        self.joint_products: list[Product] = []

    def states_of(self, view: int) -> int:
        """How many joint states the others of a view have."""
        return int(self.q ** len(self.views.views[view].others))

    def rates_given(self, node: int, places: np.ndarray, states: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The rows […] of true rates for counts […, k]."""
        rows = self._take("rows", counts.shape[:-1])
        self.view_rates.append(ViewRates(rows.ravel(), node, places, states, counts.reshape(rows.size, len(places))))
        return rows

    def single_node(self, node: int, rows: np.ndarray) -> np.ndarray:
        """A density for one class alone, from which its results are read."""
        states = np.arange(self.q)
        variables = self._take("size", (1, self.q))
        chances = self.views.kind[node] * self.q + states[:, None]
        self.blocks.append(Block(variables, lambda at, names: f"P_{self.class_word(node)}_{names[at[1]]}", chances))
        self.move(variables.T, 1.0, rows)
        self.singles.append(Linear(node * self.q + states, 1.0, variables[0]))
        return variables[0]

    def isolated_nodes(self) -> None:
        nothing = np.empty(0, dtype=int)
        for node in np.flatnonzero(self.degrees == 0).tolist():
            self.single_node(node, self.rates_given(node, nothing, nothing, nothing[None]))

    def class_word(self, node: int) -> str:
        """The type; the kind's number, if types are split; and the degrees."""
        views = self.views
        name = re.sub(r"\W", "x", views.ensemble.types[views.type[node]].name)
        split = len(views.kinds) > len(views.ensemble.types)
        return f"{name}{f'{views.kind[node]}' * split}_k{'k'.join(map(str, views.degrees[node]))}"

    def joint_word(self, view: int, joint: int, names: Names) -> str:
        return "".join(names[joint // self.q**place % self.q] for place in range(len(self.views.views[view].others)))

    def _block_of(self, variable: int) -> Block:
        return self.blocks[bisect_right(self.blocks, variable, key=lambda block: block.variables.item(0)) - 1]

    def label(self, variable: int, names: Names) -> str:
        block = self._block_of(variable)
        index = np.unravel_index(variable - block.variables.item(0), block.variables.shape)
        return block.label(tuple(map(int, index)), names)

    def set_of(self, variable: int) -> int:
        return int(self.cavity and np.min(self._block_of(variable).origins) < 0)

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        """For each variable, a number for its density, and the kind · q + state of its origin or -1."""
        numbers = []
        origins = []
        for block in self.blocks:
            rows = block.variables.reshape(len(block.variables), -1)
            numbers.append(rows[:, 0].repeat(rows.shape[1]))
            origins.append(np.broadcast_to(block.origins, block.variables.shape).ravel())
        return np.concatenate(numbers), np.concatenate(origins)

    def start(self) -> Start:
        """Each variable is a factor of its own. The last factor is 1."""
        width = max(block.chances.shape[-1] for block in self.blocks)
        chances = np.zeros((self.size + 1, width), dtype=np.int32)
        powers = np.zeros((self.size + 1, width), dtype=np.float32)
        log_ways = np.zeros(self.size + 1)
        for block in self.blocks:
            chances[block.variables, : block.chances.shape[-1]] = block.chances
            powers[block.variables, : block.chances.shape[-1]] = block.powers
            log_ways[block.variables] = block.log_ways
        views = self.views
        mixing = (views.kind == np.arange(len(views.kinds))[:, None]) * views.shares
        mixing /= mixing.sum(axis=1, keepdims=True)
        return Start(mixing, log_ways, chances, powers, np.arange(self.size), np.full(1, self.size), np.ones(1))

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        start = self.start()
        counts = [(start.powers * (start.chances % self.q == state)).sum(axis=1) for state in range(self.q)]
        return start.log_ways[:-1], np.column_stack(counts)[:-1].astype(int)

    def results(self, edges: bool) -> Results:
        """Its `pairs` are the joint states of all places, in a row."""
        nodes = np.arange(len(self.degrees) * self.q).reshape(-1, self.q)
        joint = nodes.size + np.arange(self.joint_starts[-1])
        if not edges:
            return Results(nodes.size, self.singles, [], nodes, joint)
        sums = [each._replace(target=nodes.size + each.target) for each in [*self.doubles, *self.factor_sums]]
        products = [Product(*(nodes.size + column for column in each)) for each in self.joint_products]
        return Results(nodes.size + joint.size + self.factors, [*self.singles, *sums], products, nodes, joint)
