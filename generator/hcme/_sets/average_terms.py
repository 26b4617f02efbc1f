"""The ODEs of an average as lists of terms, which the kernel sums and the derivation writes out.

Three kinds of thing are numbered: the variables, the entries of marginals, and the rows of rates.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .counts import count_vectors, log_ways

Names = tuple[str, ...]
Weights = np.ndarray | float


class TrueRates(NamedTuple):
    """The `rows` have the rates of `node` if `counts[…, state]` of its neighbours are in each state."""

    rows: np.ndarray
    node: int
    counts: np.ndarray


class Constants(NamedTuple):
    rows: np.ndarray
    values: np.ndarray


class Linear(NamedTuple):
    """`target` += `weight` · `source`. All broadcast together, as in each of these lists."""

    target: np.ndarray
    weight: Weights
    source: np.ndarray


class Total(NamedTuple):
    """The entry `target` += the entry `source`."""

    target: np.ndarray
    source: np.ndarray


class Quotient(NamedTuple):
    """The closure: `rows[…, 1]` are means of `true_rows[…, case]`.

    The donor in each state of the node is the entries from `joint` on. `fallback` takes over where those vanish.
    """

    rows: np.ndarray
    true_rows: np.ndarray
    joint: np.ndarray
    fallback: np.ndarray


class Mixture(NamedTuple):
    """`rows[n]` is the mean of `true_rows[n, cell]` over independent neighbours.

    In a cell, `counts[cell, k]` of them have the chance in the row `chances[k]`, in exp(`log_ways[cell]`) orders.
    """

    rows: np.ndarray
    true_rows: np.ndarray
    counts: np.ndarray
    log_ways: np.ndarray
    chances: np.ndarray


class Moves(NamedTuple):
    """A node moves between `variables[state, …]`, of which it is `copies[state, …]` nodes, at the rates in `rows`."""

    variables: np.ndarray
    copies: np.ndarray
    rows: np.ndarray


class Product(NamedTuple):
    target: np.ndarray
    first: np.ndarray
    second: np.ndarray


@dataclass(frozen=True)
class Results:
    """`count` numbers: `sums` of variables, and `products` of those.

    Among them are `nodes[node, state]` and `pairs[node, a neighbour's state, its own]`.
    """

    count: int
    sums: list[Linear]
    products: list[Product]
    nodes: np.ndarray
    pairs: np.ndarray


@dataclass(frozen=True)
class Start:
    """For independent nodes, a variable is `orders` times the factors `first` and `second`.

    `mixing[source, node]` mixes the nodes' probabilities. A factor is exp(`log_ways`) times the product over k of the
    mixed probability number `chances[factor, k]`, which is source · q + state, to the power `powers[factor, k]`.
    """

    mixing: np.ndarray
    log_ways: np.ndarray
    chances: np.ndarray
    powers: np.ndarray
    first: np.ndarray
    second: np.ndarray
    orders: np.ndarray


@dataclass(frozen=True)
class Independent:
    """The `rows` of a node whose neighbours are independent: one for each state of a known neighbour, or just one.

    The others follow the marginals [their state, own state] from the entry `joint` on; their own marginal follows.
    """

    node: int
    degree: int
    joint: int
    rows: np.ndarray


@dataclass(frozen=True)
class Caption:
    """What some rows of closed rates are given, and where the document has them: the set's number and the axis."""

    rows: np.ndarray
    given: Callable[[int, Names], str]
    place: tuple[int, int | None]


class AverageTerms(ABC):
    """A node is one of `degrees`, and an edge's end has that degree with the chance in `ends`.

    In the order of their use, the lists hold:

    cases, constants  rows that are given
    marginals         entries from variables, and `totals` from those
    quotients         rows from those rows and entries
    mixtures, means   rows from rows
    motions           the master equation
    singles           the results node · q + state, from variables
    doubles           the results (node · q + a neighbour's state) · q + its own; given that neighbour if `frozen`
    """

    frozen = False

    def __init__(self, q: int, degrees: np.ndarray, ends: np.ndarray) -> None:
        self.q = q
        self.degrees = degrees
        self.ends = ends
        self.size = 0
        self.rows = 0
        self.entries = 0
        self.independents: list[Independent] = []
        self.captions: list[Caption] = []
        self.cases: list[TrueRates] = []
        self.constants: list[Constants] = []
        self.marginals: list[Linear] = []
        self.totals: list[Total] = []
        self.quotients: list[Quotient] = []
        self.mixtures: list[Mixture] = []
        self.means: list[Linear] = []
        self.motions: list[Moves] = []
        self.singles: list[Linear] = []
        self.doubles: list[Linear] = []
        self._tables: dict[int, np.ndarray] = {}
        self._chances: dict[int, np.ndarray] = {}

    @abstractmethod
    def label(self, variable: int, names: Names) -> str: ...

    @abstractmethod
    def set_of(self, variable: int) -> int:
        """As the document numbers them."""

    @abstractmethod
    def start(self) -> Start: ...

    @abstractmethod
    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        """For each variable, a number for its set, and the state of its origin or -1."""

    @abstractmethod
    def census(self) -> tuple[np.ndarray, np.ndarray]:
        """For each variable, the log of the number of its joint states, and its moving nodes in each state."""

    def _take(self, field: str, shape: tuple[int, ...]) -> np.ndarray:
        """New numbers of the kind "size" (variables), "rows" or "entries"."""
        first = getattr(self, field)
        last = first + math.prod(shape)
        if last >= 2**31:
            raise MemoryError("the system has more than 2^31 terms; lower the level")
        setattr(self, field, last)
        return np.arange(first, last, dtype=np.int32).reshape(shape)

    def new_donor(self, *shape: int) -> np.ndarray:
        """New entries [the node's state, *shape]. Those for the node's states lie side by side."""
        return np.moveaxis(self._take("entries", (*shape, self.q)), -1, 0)

    def true_rows(self, node: int, counts: np.ndarray) -> np.ndarray:
        self.cases.append(TrueRates(self._take("rows", counts.shape[:-1]), node, counts))
        return self.cases[-1].rows

    def true_table(self, node: int) -> np.ndarray:
        """A row for each cell of the node's neighbours."""
        if node not in self._tables:
            self._tables[node] = self.true_rows(node, count_vectors(self.q, int(self.degrees[node])))
        return self._tables[node]

    def move(self, variables: np.ndarray, copies: Weights, rows: np.ndarray) -> None:
        """A node jumps at the rates in `rows`. The first axis of the variables and of their copies is its state."""
        self.motions.append(Moves(variables, np.broadcast_to(copies, variables.shape), rows))

    def divide(self, joint: np.ndarray, fallback: np.ndarray, true_rows: np.ndarray) -> np.ndarray:
        """Closed rates [kept…] from a donor [the node's state, kept…, case], the rest being [kept…, case]."""
        rows = self._take("rows", joint.shape[1:-1])
        self.quotients.append(Quotient(rows[..., None], true_rows, joint[0], fallback))
        return rows

    def pair_marginal(
        self, own: np.ndarray, other: np.ndarray, weights: Weights, variables: np.ndarray, which: np.ndarray | int = 0
    ) -> np.ndarray:
        """The first entries of some pairs' marginals, to which these variables add in the states `own` and `other`."""
        entries = self._take("entries", (int(np.max(which)) + 1, self.q + 1, self.q))
        self.marginals.append(Linear(entries[which, other, own], weights, variables))
        # A cavity density is normalised for each own state, so nothing need take over from it.
        if not self.frozen:
            self.totals.append(Total(entries[:, -1, :, None], entries[:, :-1]))
        return entries[:, 0, 0]

    def independent(self, node: int, joint: int, given: bool, place: tuple[int, int | None]) -> np.ndarray:
        """The rows of a node at level 1, with one neighbour `given` or none. `mix` says what they are."""
        rows = self._take("rows", (self.q if given else 1,))
        self.independents.append(Independent(node, int(self.degrees[node]), joint, rows))
        prefix = f"k{self.degrees[node]}_" if len(self.degrees) > 1 else ""
        self.captions.append(Caption(rows, lambda row, names: prefix + (names[row] if given else "none"), place))
        return rows

    def _over_neighbour(self, rows: np.ndarray, true_rows: np.ndarray, joint: int) -> None:
        """`rows[n]` is the mean of `true_rows[n, state of a neighbour]`, given the node's own state."""
        states = np.arange(self.q)
        self.quotients.append(Quotient(rows[:, None], true_rows, joint + self.q * states, joint + self.q**2 + states))

    def chances(self, joint: int) -> np.ndarray:
        """The rows of the chance of each state of a neighbour, which is the mean of its indicator."""
        if not self.constants:
            self.constants.append(Constants(self._take("rows", (self.q, self.q)), np.eye(self.q)))
        if joint not in self._chances:
            self._chances[joint] = self._take("rows", (self.q,))
            self._over_neighbour(self._chances[joint], self.constants[0].rows, joint)
        return self._chances[joint]

    def mix(self, nonlinear: bool) -> None:
        """Write out the `independents`. A linear rate has the same mean if the neighbours are all in one state."""
        one_in_each = np.eye(self.q, dtype=np.int32)
        for each in self.independents:
            known = one_in_each[:, None] if len(each.rows) > 1 else 0 * one_in_each[:1, None]
            others = each.degree - (len(each.rows) > 1)
            if nonlinear:
                counts = count_vectors(self.q, others)
                true_rows = self.true_rows(each.node, known + counts)
                self.mixtures.append(Mixture(each.rows, true_rows, counts, log_ways(counts), self.chances(each.joint)))
            else:
                self._over_neighbour(each.rows, self.true_rows(each.node, known + others * one_in_each), each.joint)

    def results(self, edges: bool) -> Results:
        """The probabilities of the nodes, and with `edges` those of their edges."""
        q = self.q
        count = len(self.degrees)
        nodes = np.arange(count * q).reshape(count, q)
        pairs = nodes.size + np.arange(count * q * q).reshape(count, q, q)
        sums = list(self.singles)
        if not self.frozen:
            sums += [Linear(target // q**2 * q + target % q, weight, source) for target, weight, source in self.doubles]
        if not edges:
            return Results(nodes.size, sums, [], nodes, pairs)
        if not self.frozen:
            # Where both ends are alike, so are the two orders of their states.
            orders = [pairs, pairs.swapaxes(1, 2)] if count == 1 else [pairs]
            for order in orders:
                sums += [
                    Linear(order.ravel()[each.target], each.weight / len(orders), each.source) for each in self.doubles
                ]
            return Results(nodes.size + pairs.size, sums, [], nodes, pairs)

        # A pair is the mean over its two ends of the end's probability times the other's cavity density.
        halves = pairs + pairs.size
        any_node = halves.max() + 1 + np.arange(q)
        any_half = any_node.max() + 1 + np.arange(q * q)
        for target, weight, source in self.singles:
            sums.append(Linear(any_node[target % q], weight * self.ends[target // q], source))
        for target, weight, source in self.doubles:
            sums.append(Linear(halves.ravel()[target], weight / 2, source))
            sums.append(Linear(any_half[target % q**2], weight * self.ends[target // q**2] / 2, source))
        products = [Product(pairs, halves, any_node[:, None]), Product(pairs, any_half.reshape(q, q).T, nodes[:, None])]
        return Results(any_half.max() + 1, sums, products, nodes, pairs)
