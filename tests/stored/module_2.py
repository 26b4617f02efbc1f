# Hierarchical cavity master equations, written by hcme 0.1.0.
#
# Model:   sir
# Method:  cavity closure, level 2
# Command: hcme generate model_1.toml --level 2 -o module_2.py
#
#     format = 1
#     name = "sir"
#     description = "Epidemic with lasting immunity"
#     states = { S = 0, I = 1, R = 2 }
#
#     [parameters]
#     beta = 0.4
#     mu = 0.4
#
#     [edge]
#     weight = 1
#
#     [rates]
#     "S -> I" = "beta * sum(weight * (nb == I))"
#     "I -> R" = "mu"
#
# Rates
#   (1)  r_i(S → I | σ_∂i) = β Σ[k ∈ ∂i] weight_ik [σ_k = I]
#   (2)  r_i(I → R | σ_∂i) = μ
#
# Cavity equation
#   (3)  d/dt p(σ_i, σ_{∂i∖j} ‖ σ_j) = Σ[σ' ≠ σ_i] [r_i(σ' → σ_i | σ_∂i) p(σ', σ_{∂i∖j} ‖ σ_j) - r_i(σ_i → σ' | σ_∂i) p(σ_i, σ_{∂i∖j} ‖ σ_j)]
#           + Σ[k ∈ ∂i∖j] Σ[σ' ≠ σ_k] [R_k(σ' → σ_k | σ_i) p(σ_i, σ_{∂i∖j}^{k → σ'} ‖ σ_j) - R_k(σ_k → σ' | σ_i) p(σ_i, σ_{∂i∖j} ‖ σ_j)]
#
# Its closure
#   (4)  R_k(σ_k → σ' | σ_i) = (Σ[σ_{∂k∖i}] r_k(σ_k → σ' | σ_∂k) p(σ_k, σ_{∂k∖i} ‖ σ_i))/(Σ[σ_{∂k∖i}] p(σ_k, σ_{∂k∖i} ‖ σ_i))
#
# Local equation
#   (5)  d/dt P(σ_i, σ_∂i) = Σ[σ' ≠ σ_i] [r_i(σ' → σ_i | σ_∂i) P(σ', σ_∂i) - r_i(σ_i → σ' | σ_∂i) P(σ_i, σ_∂i)]
#           + Σ[k ∈ ∂i] Σ[σ' ≠ σ_k] [R̄_k(σ' → σ_k | σ_i) P(σ_i, σ_∂i^{k → σ'}) - R̄_k(σ_k → σ' | σ_i) P(σ_i, σ_∂i)]
#
# Its closure
#   (6)  R̄_k(σ_k → σ' | σ_i) = (Σ[σ_{∂k∖i}] r_k(σ_k → σ' | σ_∂k) p(σ_k, σ_{∂k∖i} ‖ σ_i))/(Σ[σ_{∂k∖i}] p(σ_k, σ_{∂k∖i} ‖ σ_i))
"""The equations above as a system of ODEs. Needs only NumPy and SciPy.

    system = System(graph, **parameters)
    result = system.solve(system.initial(STATES[0]), times=[0, 1, 2])

The model's rates come first. The parts that follow lay the sets out, close them and integrate them, and are the same
for every model. The method's sets are at the end.
"""

import copy
import difflib
import math
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Collection, Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache, partial, reduce
from itertools import accumulate, combinations
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

__all__ = ["FORMAT", "METHOD", "MODEL", "OBSERVABLES", "PARAMETERS", "STATES", "System"]

FORMAT = 2
METHOD = {"closure": "cavity", "level": 2, "shape": "chain", "local": "full", "ensemble": None}
STATES = ("S", "I", "R")
PARAMETERS = {"beta": 0.4, "mu": 0.4, "weight": 1}
OBSERVABLES = ()
MODEL = (
    "format = 1\n"
    'name = "sir"\n'
    'description = "Epidemic with lasting immunity"\n'
    "states = { S = 0, I = 1, R = 2 }\n"
    "\n"
    "[parameters]\n"
    "beta = 0.4\n"
    "mu = 0.4\n"
    "\n"
    "[edge]\n"
    "weight = 1\n"
    "\n"
    "[rates]\n"
    '"S -> I" = "beta * sum(weight * (nb == I))"\n'
    '"I -> R" = "mu"\n'
)


def _rates(v, sums):
    """The rate of each jump, from the quantities `v` and the sums over the neighbours."""
    beta = v["beta"]
    mu = v["mu"]
    return [
        # S -> I: beta * sum(weight * (nb == I))
        beta * sums[0],
        # I -> R: mu
        mu,
    ]


def _summands(v):
    """For each of those sums: what a neighbour in each state adds."""
    weight = v["weight"]
    return [[0.0, weight, 0.0]]


def _drives(v):
    """The parts of the rates that depend on time alone."""
    return []


def _node_observables(v):
    """Each observable's value for each state."""
    return {}


def _edge_observables(v):
    """Each observable's value for each state of a node and then of its neighbour."""
    return {}


def _group_summands(v, _prod, _total):
    """What a group adds to each sum. A fold takes a member's term in each state."""
    weight = v["weight"]
    return [_total(0.0, weight, 0.0)]


def _group_observables(v, _prod, _total):
    """Each observable's value for a group."""
    return {}


# ----------------------------------------------------------------------------------------------------------------------
# Notices are warnings that point at the user's own line.
# ----------------------------------------------------------------------------------------------------------------------


# The warnings module's own catching is one for all threads, so a sweep's point gathers its notices here.
GATHERED: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    if (gathered := GATHERED.get()) is not None:
        gathered.append(message)
        return
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and (frame.f_globals is globals() or frame.f_globals.get("__name__", "").startswith("hcme.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


# ----------------------------------------------------------------------------------------------------------------------
# Sparse sums, and runs of indices.
# ----------------------------------------------------------------------------------------------------------------------


def spread(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges starts[i] … starts[i] + counts[i], one after another."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def runs(keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys, none of them negative, begins."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


def best_of(askers: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each run of equal askers, the entries with the highest score, and their equal shares."""
    first = runs(askers)
    lengths = np.diff(first, append=len(askers))
    best = scores == np.maximum.reduceat(scores, first).repeat(lengths)
    return np.flatnonzero(best), 1 / np.add.reduceat(best.astype(int), first).repeat(lengths)[best]


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first stands, and which of them each row is."""
    order = np.lexsort(table.T) if table.shape[1] else np.arange(len(table))
    new = np.concatenate([[True], (table[order[1:]] != table[order[:-1]]).any(axis=1)])[: len(table)]
    which = np.empty(len(table), dtype=np.int32)
    which[order] = np.cumsum(new) - 1
    return order[new], which


def places_by_kind(kinds: np.ndarray) -> list[np.ndarray]:
    """The places of equal entries, or of equal rows, in rising order."""
    order = np.argsort(kinds := distinct_rows(kinds)[1] if kinds.ndim > 1 else kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else []


class Sums:
    """Sparse rows: row r has the entries `start[r]` to `start[r + 1]` of each column."""

    def __init__(self, size: int, parts: list[tuple[Any, ...]], dtypes: str) -> None:
        """Each part is (rows, *columns), broadcast together. `dtypes` has a NumPy type code for each column."""
        shapes = [np.broadcast(*part) for part in parts]
        ends = np.cumsum([0, *(shape.size for shape in shapes)]).tolist()

        def joined(place: int, dtype: str) -> np.ndarray:
            column = np.empty(ends[-1], dtype)
            for part, shape, first, last in zip(parts, shapes, ends, ends[1:]):
                column[first:last].reshape(shape.shape)[...] = part[place]
            return column

        rows = joined(0, "i")
        order = np.argsort(rows, kind="stable")
        self.size, self.counts = size, np.bincount(rows, minlength=size)
        self.start = np.concatenate([[0], np.cumsum(self.counts)])
        self.columns = [joined(place, dtype)[order] for place, dtype in enumerate(dtypes, 1)]
        self.filled = np.flatnonzero(self.counts) if not self.counts.all() else slice(None)

    def total(self, terms: np.ndarray) -> np.ndarray:
        sums = np.zeros((self.size, *terms.shape[1:]))
        sums[self.filled] = (
            terms if self.counts.max(initial=0) <= 1 else np.add.reduceat(terms, self.start[:-1][self.filled])
        )
        return sums


# ----------------------------------------------------------------------------------------------------------------------
# Many sorted lists of nodes in one array: groups, stars and subsets.
# ----------------------------------------------------------------------------------------------------------------------


# Candidates are tested about this many at a time.
_CANDIDATES = 2**22


class Lists:
    """A place is an index into `nodes`. A mask has a bit for each position in one list."""

    def __init__(self, sizes: np.ndarray, nodes: np.ndarray, universe: int) -> None:
        self.sizes, self.nodes, self.universe = sizes.astype(np.int64), nodes.astype(np.int64), universe
        self.start = np.concatenate([[0], np.cumsum(self.sizes)])

    @classmethod
    def of(cls, owners: np.ndarray, nodes: np.ndarray, count: int, universe: int) -> "Lists":
        """From entries in any order. Repeats are merged."""
        keys = np.sort(owners.astype(np.int64) * universe + nodes)
        owners, nodes = np.divmod(keys[np.diff(keys, prepend=-1) > 0], universe)
        return cls(np.bincount(owners, minlength=count), nodes, universe)

    @classmethod
    def of_rows(cls, tables: list[np.ndarray], universe: int) -> "Lists":
        sizes = np.concatenate([np.full(len(table), table.shape[1]) for table in tables])
        return cls(sizes, np.concatenate([np.sort(table, axis=1).ravel() for table in tables]), universe)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def owner(self) -> np.ndarray:
        return np.arange(len(self)).repeat(self.sizes)

    @cached_property
    def bit(self) -> np.ndarray:
        """Each place's own mask."""
        return 1 << (np.arange(len(self.nodes)) - self.start[self.owner])

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.append(self.owner * self.universe + self.nodes, np.iinfo(np.int64).max)

    @cached_property
    def _by_node(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.nodes, kind="stable")
        return order, self.nodes[order] * len(self) + self.owner[order]

    def places(self, lists: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place in these lists: which of them it is in, and the place."""
        return np.arange(len(lists)).repeat(self.sizes[lists]), spread(self.start[lists], self.sizes[lists])

    def places_of(self, nodes: np.ndarray, before: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """For each place that holds one of these nodes, in the lists `before` that number: which, and the place."""
        first, counts = self._holding(nodes, before)
        return np.arange(len(nodes)).repeat(counts), self._by_node[0][spread(first, counts)]

    def _holding(self, nodes: np.ndarray, before: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        keys = nodes.astype(np.int64) * len(self)
        first = np.searchsorted(self._by_node[1], keys)
        return first, np.searchsorted(self._by_node[1], keys + (len(self) if before is None else before)) - first

    def rows(self, lists: np.ndarray) -> np.ndarray:
        """The nodes [list, position] of some lists of one size."""
        return self.nodes[self.start[lists, None] + np.arange(self.sizes[lists[0]])]

    def pick(self, lists: np.ndarray) -> "Lists":
        return Lists(self.sizes[lists], self.nodes[self.places(lists)[1]], self.universe)

    def find(self, lists: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The place of each node in its list, or -1."""
        places = np.searchsorted(self._keys, keys := lists * self.universe + nodes)
        return np.where(self._keys[places] == keys, places, -1)

    def shared(self, lists: np.ndarray, others: "Lists", theirs: np.ndarray) -> np.ndarray:
        """For each of these lists, the mask of the nodes that the list `theirs` of `others` holds too."""
        masks, sizes = np.zeros(len(lists), dtype=np.int64), self.sizes[lists]
        for position in range(sizes.max(initial=0)):
            which = np.flatnonzero(sizes > position)
            masks[which] += (
                others.find(theirs[which], self.nodes[self.start[lists[which]] + position]) >= 0
            ) << position
        return masks

    def containing(self, parts: "Lists", before: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each part and list, of those `before` that number, such that the list holds the part."""
        counts = self._holding(parts.nodes, None if before is None else before[parts.owner])[1]
        rarest = np.lexsort((counts, parts.owner))[parts.start[:-1]]
        found = [np.empty((2, 0), dtype=np.int64)]
        for some in np.split(np.arange(len(parts)), runs(np.cumsum(counts[rarest]) // _CANDIDATES)[1:]):
            which, places = self.places_of(parts.nodes[rarest[some]], None if before is None else before[some])
            pairs = np.array([some[which], self.owner[places]])
            for position in range(parts.sizes[some].max(initial=0)):
                last = parts.start[pairs[0]] + np.minimum(position, parts.sizes[pairs[0]] - 1)
                pairs = pairs[:, self.find(pairs[1], parts.nodes[last]) >= 0]
            found.append(pairs)
        return tuple(np.hstack(found))


# ----------------------------------------------------------------------------------------------------------------------
# Graphs as arrays: an edge list as it was given, and the arcs that sets are grown on.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class EdgeList:
    """Node labels, and edges as pairs of places in them. In the quantities, NaN stands for the default."""

    labels: Sequence[Hashable]
    sources: np.ndarray
    targets: np.ndarray
    directed: bool = False
    edge_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    node_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    # Where a file's weights came from, in words.
    weighed_by: str = field(default="", compare=False)


class Network:
    """Each link as two opposite arcs, sorted by tail. A directed graph links two nodes if either hears the other."""

    def __init__(self, size: int, first: np.ndarray, second: np.ndarray) -> None:
        tail, head = np.concatenate([first, second]), np.concatenate([second, first])
        self.size = size
        self.degree = np.bincount(tail, minlength=size)
        # Neighbours in order of degree, so that sets with the same degrees get the same shape.
        order = np.argsort(tail.astype(np.int64) * (len(tail) + 1) + self.degree[head], kind="stable")
        place = np.empty(len(tail), dtype=np.int32)
        place[order] = np.arange(len(tail))
        self.tail, self.head = tail[order].astype(np.int32), head[order].astype(np.int32)
        self.reverse = np.roll(place, len(first))[order]
        self.link_arc = place[: len(first)].copy()
        self.start = np.concatenate([[0], np.cumsum(self.degree)])

    @classmethod
    def regular(cls, degree: int) -> "Network":
        """Two nodes joined `degree` times: the smallest graph whose computation tree is the regular tree."""
        return cls(2, np.zeros(degree, dtype=int), np.ones(degree, dtype=int))

    def arcs_from(self, nodes: np.ndarray, degree: int) -> np.ndarray:
        return (self.start[nodes][:, None] + np.arange(degree)).astype(np.int32)


def used_quantities(given: Mapping[str, np.ndarray], names: Collection[str]) -> dict[str, np.ndarray]:
    for name in given:
        if name not in names and not (given[name] == 1).all():
            notify(f"the model has no edge quantity {name!r}, so the graph's is not used")
    return {name: values for name, values in given.items() if name in names}


class Graph:
    """A cleaned edge list on its network.

    Edge e runs from `sources[e]` to `targets[e]`, and its target hears it through the arc `edge_arc[e]`.
    An arc whose tail hears its head has that edge in `arc_edge`; any other has -1.
    The shares are the weights of a node and of an edge in the means. An incidence is a place in `groups`.
    """

    # Whether it is a hypergraph. If not, its groups are its links.
    grouped = False

    def __init__(self, given: EdgeList, edge_names: Collection[str]) -> None:
        size, self.directed = self._take_nodes(given), given.directed
        data = used_quantities(given.edge_data, edge_names)
        kept = self._distinct_edges(given, data)
        self.sources, self.targets = given.sources[kept].astype(np.int32), given.targets[kept].astype(np.int32)
        self.edge_data = {name: values[kept] for name, values in data.items()}
        first = link = np.arange(len(kept))
        if self.directed:
            _, first, link = np.unique(self._keys(self.sources, self.targets, False), True, True)
        self.network = network = Network(size, self.sources[first], self.targets[first])
        arcs = network.link_arc[link]
        self.edge_arc = np.where(network.tail[arcs] == self.targets, arcs, network.reverse[arcs])
        self.arc_edge = np.full(len(network.tail), -1, dtype=np.int32)
        self.arc_edge[self.edge_arc] = np.arange(len(kept))
        if not self.directed:
            self.arc_edge[network.reverse[self.edge_arc]] = np.arange(len(kept))

    def _take_nodes(self, given: Any) -> int:
        self.labels: Sequence[Hashable] = given.labels
        self.node_data: Mapping[str, np.ndarray] = given.node_data
        if not len(self.labels):
            raise ValueError("the graph has no nodes")
        self.node_shares: Any = 1 / len(self.labels)
        self.edge_shares: Any = self.node_shares
        return len(self.labels)

    def _keys(self, sources: np.ndarray, targets: np.ndarray, ordered: bool) -> np.ndarray:
        if not ordered:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        return sources.astype(np.int64) * len(self.labels) + targets

    def _distinct_edges(self, given: EdgeList, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """Drop self-loops, and keep the last mention of each edge."""
        loops = given.sources == given.targets
        if loops.any():
            example = self.labels[given.sources[loops][0]]
            notify(f"{loops.sum()} self-loop(s) left out, the first at node {example!r}")
        keys = self._keys(given.sources, given.targets, given.directed)
        order = np.flatnonzero(~loops)[np.argsort(keys[~loops], kind="stable")]
        repeated = keys[order[1:]] == keys[order[:-1]]
        earlier, later = order[:-1][repeated], order[1:][repeated]
        for name, values in data.items():
            clashes = later[~np.isclose(values[earlier], values[later], rtol=0, atol=0, equal_nan=True)]
            if len(clashes):
                ends = self.labels[given.sources[clashes[0]]], self.labels[given.targets[clashes[0]]]
                notify(
                    f"{len(clashes)} edge(s) repeated with a different {name}, such as {ends}: the last value stands"
                )
        loops[earlier] = True
        return np.flatnonzero(~loops)

    @cached_property
    def degrees(self) -> np.ndarray:
        """What a model means by the degree: the neighbours that a node hears."""
        return np.bincount(self.network.tail[self.arc_edge >= 0], minlength=self.network.size)

    @property
    def neighbours(self) -> np.ndarray:
        """How many a mean runs over."""
        return self.degrees

    @cached_property
    def groups(self) -> Lists:
        arcs = self.network.link_arc
        return Lists.of_rows([np.stack([self.network.tail[arcs], self.network.head[arcs]], axis=1)], len(self.labels))

    @cached_property
    def stars(self) -> Lists:
        """Each node with all that share a group with it."""
        network, nodes = self.network, np.arange(len(self.labels))
        return Lists.of(np.append(network.tail, nodes), np.append(network.head, nodes), len(nodes), len(nodes))

    @cached_property
    def arc_incidence(self) -> np.ndarray:
        """The incidence of each arc's tail."""
        network, links = self.network, np.empty(len(self.network.tail), dtype=np.int64)
        links[network.link_arc] = links[network.reverse[network.link_arc]] = np.arange(len(network.link_arc))
        return 2 * links + (network.tail > network.head)

    @cached_property
    def incidence_arc(self) -> np.ndarray:
        return np.argsort(self.arc_incidence)

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {label: place for place, label in enumerate(self.labels)}

    @cached_property
    def edges(self) -> list[tuple[Hashable, Hashable]]:
        return [(self.labels[a], self.labels[b]) for a, b in zip(self.sources.tolist(), self.targets.tolist())]


# ----------------------------------------------------------------------------------------------------------------------
# The names that people give to the columns of an edge table.
# ----------------------------------------------------------------------------------------------------------------------


SURE_ENDS = [
    (first + suffix, second + suffix)
    for first, second in (("source", "target"), ("from", "to"), ("src", "dst"), ("source", "destination"))
    for suffix in ("", "id", "node", "nodeid")
]
# These could also be labels, so they make a header only if no other row has labels like them.
LIKELY_ENDS = [
    *(("u", "v"), ("i", "j"), ("ego", "alter"), ("sender", "receiver"), ("sender", "recipient"), ("src", "dest")),
    *(
        (stem + first, stem + second)
        for stem in ("node", "vertex", "id", "person", "user", "actor", "v", "x")
        for first, second in ("12", "ab", "ij")
    ),
    ("start", "end"),
]
ALL_ENDS = SURE_ENDS + LIKELY_ENDS


def header_key(cell: str) -> str:
    return re.sub(r"[\s_\-.#]", "", cell).casefold()


def column_of(header: list[str], name: str) -> int | None:
    """The column with this name, or else the only one that differs from it in case."""
    if name in header:
        return header.index(name)
    alike = [place for place, cell in enumerate(header) if cell.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def named_ends(row: Sequence[str], pairs: Sequence[tuple[str, str]]) -> tuple[int, int] | None:
    keys = [header_key(cell) for cell in row]
    return next(((keys.index(a), keys.index(b)) for a, b in pairs if a in keys and b in keys), None)


def is_time_or_index(name: str) -> bool:
    words = "t|ts|day|year|week|step|when|start|begin|end|stop|onset|terminus|index|unnamed:0|(.*time|date).*|"
    return bool(re.fullmatch(words, header_key(name)))


def column_names(columns: str | Sequence[str] | None) -> list[str] | None:
    """What --columns says: a name for each column, with _ for one to skip."""
    if columns is None:
        return None
    names = [str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    used = [name for name in names if name != "_"]
    if not {"source", "target"} <= set(used) or len(set(used)) < len(used) or "" in used:
        raise ValueError("--columns names source, target and any quantities once each, and _ for the rest")
    return names


# ----------------------------------------------------------------------------------------------------------------------
# Graphs from Python objects.
# ----------------------------------------------------------------------------------------------------------------------


def as_edge_list(
    graph: Any,
    edge_names: Collection[str],
    node_names: Collection[str],
    columns: Sequence[str] | None = None,
    merging: bool = True,
) -> EdgeList:
    """From a networkx graph, a pandas frame, or an adjacency matrix whose entry [i, j] weighs the edge from i to j."""
    if hasattr(graph, "iloc") and hasattr(graph, "columns"):
        return _from_frame(graph, edge_names, columns)
    if hasattr(graph, "edge_data"):
        return graph
    if hasattr(graph, "is_directed"):
        place = {label: number for number, label in enumerate(graph)}
        edges, nodes = list(iter(graph.edges(data=True))), list(graph.nodes(data=True))
        if merging and graph.is_multigraph() and (extra := len(edges) - len({e[:2] for e in edges})):
            notify(f"{extra} parallel edge(s) are merged; hcme.graph(graph, weights='count') weighs by their number")
        return EdgeList(
            list(place),
            np.array([place[edge[0]] for edge in edges], dtype=np.int64),
            np.array([place[edge[1]] for edge in edges], dtype=np.int64),
            graph.is_directed(),
            attribute_columns("edge", edges, {*edge_names, "weight"}, edge_names),
            attribute_columns("node", nodes, node_names, node_names),
        )
    if len(getattr(graph, "shape", ())) != 2 or graph.shape[0] != graph.shape[1]:
        raise ValueError("the graph must be a networkx graph, a pandas frame, or a square NumPy or SciPy matrix")
    return _from_matrix(graph, range(graph.shape[0]))


def _from_matrix(graph: Any, labels: Sequence[Hashable]) -> EdgeList:
    from scipy import sparse

    matrix = sparse.csr_array(graph, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if matrix.dtype.kind == "c" or not np.isfinite(matrix.data).all():
        raise ValueError("the adjacency matrix has an entry that is not a finite real number")
    directed = bool((matrix != matrix.T).nnz)
    if directed:
        notify("the matrix is not symmetric, so entry [i, j] is read as an edge from i to j")
    entries = (matrix if directed else sparse.triu(matrix)).tocoo()
    weights = {"weight": entries.data.astype(float)}
    return EdgeList(labels, entries.row, entries.col, directed, weights, weighed_by="the entries")


def _from_frame(frame: Any, edge_names: Collection[str], columns: Sequence[str] | None) -> EdgeList:
    """An adjacency frame has the same labels down and across, in any order. Any other is a table of edges."""
    header, down = list(columns or map(str, frame.columns)), list(map(str, frame.index))
    ends = named_ends(header, ALL_ENDS)
    if not columns and len(set(header)) == len(header) and sorted(down) == sorted(header):
        place = {label: number for number, label in enumerate(header)}
        return _from_matrix(frame.iloc[:, [place[label] for label in down]].to_numpy(float), frame.index.tolist())
    if not ends and len(down) == len(header) and down == list(map(str, range(len(down)))):
        return _from_matrix(frame.to_numpy(float), frame.columns.tolist())
    if (not ends and len(header) != 2) or len(header) > frame.shape[1]:
        raise ValueError(
            "a frame needs the same labels down and across, or the columns source and target; "
            "hcme.graph(frame, columns=…) names them"
        )
    pairs = frame.iloc[:, list(ends or (0, 1))]
    if pairs.isna().any(axis=None):
        raise ValueError("an edge in the frame lacks one of its ends")
    places: dict[Hashable, int] = {}
    cells = zip(pairs.iloc[:, 0].tolist(), pairs.iloc[:, 1].tolist())
    nodes = np.array([places.setdefault(cell, len(places)) for pair in cells for cell in pair], dtype=np.int64)
    found = {name: column_of(header, name) for name in sorted({*edge_names, "weight"})}
    data = {name: frame.iloc[:, c].to_numpy(float, na_value=np.nan) for name, c in found.items() if c is not None}
    if any(np.isinf(values).any() for values in data.values()):
        raise ValueError("the frame has a value that is not a finite number")
    return EdgeList(list(places), nodes[::2], nodes[1::2], False, data)


def by_label(value: Any) -> Any:
    """A pandas Series as {label: value}, and a frame as {row's label: {column: value}}. Anything else as it is."""
    if not hasattr(value, "iloc"):
        return value
    if not value.index.is_unique:
        raise ValueError(f"the label {value.index[value.index.duplicated()][0]!r} is in the pandas index twice")
    return value.to_dict("index") if hasattr(value, "columns") else value.to_dict()


def settings_by_label(settings: Any) -> dict[str, Any]:
    """Parameters by name, which may be the columns of a frame."""
    return {} if settings is None else {name: by_label(value) for name, value in settings.items()}


def attribute_columns(
    kind: str, items: list[Any], names: Collection[str], used: Collection[str]
) -> dict[str, np.ndarray]:
    columns = {}
    for name in sorted(names):
        given = [number for number, item in enumerate(items) if name in item[-1]]
        if not given:
            continue
        columns[name] = np.full(len(items), np.nan)
        for number in given if name in used else ():
            try:
                columns[name][number] = value = float(items[number][-1][name])
            except (TypeError, ValueError):
                value = np.nan
            if value - value != 0:
                *ends, data = items[number]
                raise ValueError(f"{kind} {ends}: {name} is {data[name]!r}, which is not a finite number")
    return columns


# ----------------------------------------------------------------------------------------------------------------------
# Names of our own that no model can have, and messages about names that were not recognised.
# ----------------------------------------------------------------------------------------------------------------------


GROUP_SIZE = "group size"
# The degree, unless groups are larger than two.
NEIGHBOURS = "neighbour count"


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is not among `known`, and offer the nearest one."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices[:20_000]}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    message = f"unknown {kind} {name!r}"
    if near:
        message += f"; did you mean {folded[near[0]]!r}?"
    if 0 < len(choices) <= 16:
        message += f" (known: {', '.join(choices)})"
    return message


# ----------------------------------------------------------------------------------------------------------------------
# Interval arithmetic over windows of time. A model's NumPy functions run on a `Span` as they do on an array.
# ----------------------------------------------------------------------------------------------------------------------


# Why a window is too wide: a function may turn too quickly within it, or may jump or have a kink there.
ROUGH, BROKEN = 1, 2
# A function's argument may change by this much within a window. Beyond ±FLAT an exponential has no say.
SWEEP, FLAT = 2.0, 46.0


class Span(NDArrayOperatorsMixin):
    """Bounds on a value in each of some windows, and the `doubts` that each leaves."""

    def __init__(self, low: Any, high: Any, doubts: Any = 0) -> None:
        self.low, self.high, self.doubts = np.fmax(low, -np.inf), np.fmin(high, np.inf), doubts

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> "Span":
        spans = list(map(as_span, operands))
        low, high, doubts = _RULES[function.__name__](*spans)
        for span in spans:
            doubts = doubts | span.doubts
        # What is constant in a window hides nothing there, whatever went into it.
        return Span(low, high, np.where(low == high, 0, doubts))

    def __array_function__(self, function: Any, types: Any, operands: Any, keywords: Any) -> "Span":
        """np.where, the one function of a model that is no ufunc."""
        holds, then, otherwise = as_span(operands[0]) != 0, as_span(operands[1]), as_span(operands[2])
        may, may_not = holds.high > 0, holds.low < 1
        low = np.minimum(np.where(may, then.low, np.inf), np.where(may_not, otherwise.low, np.inf))
        high = np.maximum(np.where(may, then.high, -np.inf), np.where(may_not, otherwise.high, -np.inf))
        return Span(low, high, holds.doubts | may * then.doubts | may_not * otherwise.doubts)


Bounds = tuple[Any, Any, Any]


def as_span(value: Any) -> Span:
    return value if isinstance(value, Span) else Span(value, value)


def _rising(function: Callable[..., Any], least: float = -np.inf) -> Callable[[Span], Bounds]:
    return lambda a: (function(np.maximum(a.low, least)), function(np.maximum(a.high, least)), 0)


def _stepping(function: Callable[..., Any]) -> Callable[[Span], Bounds]:
    return lambda a: (function(a.low), function(a.high), BROKEN)


def _swept(low: Any, high: Any) -> Any:
    return ROUGH * (np.clip(high, -FLAT, FLAT) - np.clip(low, -FLAT, FLAT) > SWEEP)


def _exponential(function: Callable[..., Any]) -> Callable[[Span], Bounds]:
    return lambda a: (function(a.low), function(a.high), _swept(a.low, a.high))


def _size(a: Span) -> Span:
    return Span(np.maximum(0, np.maximum(a.low, -a.high)), np.maximum(-a.low, a.high))


def _product(a: Span, b: Span) -> Bounds:
    corners = [np.where((x == 0) | (y == 0), 0, x * y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return np.minimum.reduce(corners), np.maximum.reduce(corners), 0


def _power(a: Span, b: Span) -> Bounds:
    whole = (b.low == b.high) & (b.low % 1 == 0)
    size, even = _size(a), whole & (b.low % 2 == 0)
    low = np.where(even, size.low, np.where(whole, a.low, np.maximum(a.low, 0))) + 0.0
    high = np.where(even, size.high, np.where(whole, a.high, np.maximum(a.high, 0))) + 0.0
    corners = [np.power(x, n) for x in (low, high) for n in (b.low, b.high)]
    pole = (b.low < 0) & (low < 0) & (high >= 0)
    # A low power has no narrow peak. Any other is the exponential of a logarithm.
    logarithm = _product(Span(np.log(size.low), np.log(size.high)), b)
    doubts = np.where((b.low == b.high) & (b.low >= 0) & (b.low <= 4), 0, _swept(*logarithm[:2]))
    least, most = np.minimum.reduce(corners), np.maximum.reduce(corners)
    return np.where(pole, -np.inf, least), np.where(pole, np.inf, most), doubts


def _ratio(a: Span, b: Span) -> Bounds:
    corners, pole = [x / y for x in (a.low, a.high) for y in (b.low, b.high)], (b.low <= 0) & (b.high >= 0)
    pole = pole & ((a.low != 0) | (a.high != 0))
    doubts = _swept(np.log(_size(b).low), np.log(_size(b).high))
    return np.where(pole, -np.inf, np.fmin.reduce(corners)), np.where(pole, np.inf, np.fmax.reduce(corners)), doubts


def _wave(function: Callable[..., Any], crest: float) -> Callable[[Span], Bounds]:
    def bounds(a: Span) -> Bounds:
        first, last, ends = (
            a.low / (2 * np.pi) - crest,
            a.high / (2 * np.pi) - crest,
            (function(a.low), function(a.high)),
        )
        low = np.where(np.floor(last - 0.5) >= first - 0.5, -1, np.minimum(*ends))
        return low, np.where(np.floor(last) >= first, 1, np.maximum(*ends)), ROUGH * (a.high - a.low > SWEEP)

    return bounds


def _remainder(a: Span, b: Span) -> Bounds:
    turns = np.floor(a / b)
    within, once = a - b * turns, turns.low == turns.high
    low, high = np.where(once, within.low, np.minimum(b.low, 0)), np.where(once, within.high, np.maximum(b.high, 0))
    return low, high, turns.doubts


def _crossing(a: Span, b: Span) -> Any:
    return BROKEN * ((a.low < b.high) & (b.low < a.high))


def _equal(a: Span, b: Span) -> Bounds:
    return 1.0 * ((a.high <= b.low) & (b.high <= a.low)), 1.0 * ((a.low <= b.high) & (b.low <= a.high)), BROKEN


_RULES: dict[str, Callable[..., Bounds]] = {
    "add": lambda a, b: (a.low + b.low, a.high + b.high, 0),
    "subtract": lambda a, b: (a.low - b.high, a.high - b.low, 0),
    "negative": lambda a: (-a.high, -a.low, 0),
    "multiply": _product,
    "divide": _ratio,
    "power": _power,
    "remainder": _remainder,
    "absolute": lambda a: (_size(a).low, _size(a).high, _crossing(a, as_span(0.0))),
    "minimum": lambda a, b: (np.minimum(a.low, b.low), np.minimum(a.high, b.high), _crossing(a, b)),
    "maximum": lambda a, b: (np.maximum(a.low, b.low), np.maximum(a.high, b.high), _crossing(a, b)),
    "less": lambda a, b: (1.0 * (a.high < b.low), 1.0 * (a.low < b.high), BROKEN),
    "less_equal": lambda a, b: (1.0 * (a.high <= b.low), 1.0 * (a.low <= b.high), BROKEN),
    "greater": lambda a, b: _RULES["less"](b, a),
    "greater_equal": lambda a, b: _RULES["less_equal"](b, a),
    "equal": _equal,
    "not_equal": lambda a, b: (1 - _equal(a, b)[1], 1 - _equal(a, b)[0], BROKEN),
    "cosh": lambda a: (np.cosh(_size(a).low), np.cosh(_size(a).high), _swept(a.low, a.high)),
    "cos": _wave(np.cos, 0),
    "sin": _wave(np.sin, 0.25),
    **{function.__name__: _exponential(function) for function in (np.exp, np.sinh, np.tanh)},
    **{function.__name__: _rising(function, 0) for function in (np.log, np.sqrt)},
    **{function.__name__: _stepping(function) for function in (np.floor, np.ceil, np.sign)},
}


# ----------------------------------------------------------------------------------------------------------------------
# A model's rates as NumPy functions, and their values on one graph.
# ----------------------------------------------------------------------------------------------------------------------


Values = dict[str, Any]
# A time; or a window of time, and which bound over it is wanted: "low" or "high".
When = float | tuple[Span, str]
# Rounding can push a rate that should vanish this far below zero.
RATE_ROUNDING = 1e-12


@dataclass(frozen=True)
class Process:
    """What the derivation found out about a model. Its functions take the quantities by name, with `t` and `degree`.

    `summands` gives what a neighbour in each state adds to each sum, and `rates` each jump's rate from those sums.
    `linear` and `nonlinear` list the jumps that depend on the sums, and `nonlinear_sums` the sums that the latter use.
    `drives` gives the parts of the rates that depend on time but not on the sums; `entangled` says that a rate is
    not a plain combination of those and the sums. `timed_names` and `sum_names` are the names that these parts use.
    `of_neighbours` are names such as nb.degree, and `flows` the observables that count jumps, with their kinds.
    `epsilon` weighs the marginal that takes over where a donor vanishes.
    """

    name: str
    states: tuple[str, ...]
    jumps: tuple[tuple[int, int], ...]
    parameters: Mapping[str, float]
    node: Mapping[str, float]
    edge: Mapping[str, float]
    member: Mapping[str, float]
    summands: Callable[[Values], list[list[Any]]]
    rates: Callable[[Values, Any], list[Any]]
    drives: Callable[[Values], list[Any]]
    node_observables: Callable[[Values], dict[str, list[Any]]]
    edge_observables: Callable[[Values], dict[str, list[Any]]]
    group_summands: Callable[..., list[Any]]
    group_observables: Callable[..., dict[str, Any]]
    observables: tuple[str, ...]
    linear: tuple[int, ...]
    nonlinear: tuple[int, ...]
    nonlinear_sums: tuple[int, ...]
    timed: bool
    timed_sums: bool
    timed_observables: bool
    entangled: bool
    timed_names: tuple[str, ...]
    sum_names: tuple[str, ...]
    of_neighbours: tuple[str, ...]
    flows: Mapping[str, tuple[str, tuple[int, ...]]]
    epsilon: float

    @cached_property
    def defaults(self) -> dict[str, float]:
        return {**self.parameters, **self.node, **self.edge, **self.member}


def finite(name: str, value: Any) -> np.ndarray:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and numeric, not {value!r:.80}")
    return array


def opened(t: When) -> tuple[Any, Callable[[Any], Any]]:
    """The value for `t` in a model's functions, and what makes numbers of their results."""
    return (t[0], lambda value: getattr(as_span(value), t[1])) if isinstance(t, tuple) else (t, lambda value: value)


def place_of(graph: Graph, label: Hashable) -> int:
    if label not in graph.places:
        raise ValueError(unknown("node", label, graph.labels) + "; tables and pandas objects are matched by label")
    return graph.places[label]


def stacked(columns: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    """Numbers and arrays, broadcast to `shape` and set side by side on a last axis."""
    table = np.empty((*shape, len(columns)))
    for place, column in enumerate(columns):
        table[..., place] = column
    return table


class Rates:
    """A process with its parameters set, on a graph. A quantity that is the same everywhere stays a single number."""

    def __init__(self, process: Process, graph: Graph, settings: Any) -> None:
        self.process, self.graph, self.network = process, graph, graph.network
        self.q, settings = len(process.states), settings_by_label(settings)
        defaults = process.defaults
        for name in settings:
            if name not in defaults:
                raise ValueError(unknown("parameter", name, defaults))
        self.only: int | None = None
        self.epsilon = process.epsilon
        self.of_node: Values = {}
        self.of_edge: Values = {}
        for name, default in defaults.items():
            self._set(name, settings.get(name, default), default)
        self.settings = {name: value for name, value in (self.of_node | self.of_edge).items() if not value.ndim}
        alike = not (graph.directed or graph.grouped or process.of_neighbours)
        self.uniform = alike and len(self.settings) == len(defaults)
        self.of_node["degree"] = graph.degrees.astype(float)
        self.of_node[NEIGHBOURS] = graph.neighbours.astype(float)
        if graph.grouped and process.timed_sums:
            raise ValueError("with groups, a sum may not depend on time; move what does in front of the sum")

    def _set(self, name: str, setting: Any, default: float) -> None:
        process, graph = self.process, self.graph
        given = (graph.edge_data if name in process.edge else graph.node_data if name in process.node else {}).get(name)
        if name in process.node and isinstance(setting, Mapping):
            given = np.full(self.network.size, np.nan) if given is None else given.copy()
            given[[place_of(graph, label) for label in setting]] = finite(name, list(setting.values()))
            setting = default
        value = finite(name, setting)
        if value.ndim and (name not in process.node or value.shape != (self.network.size,)):
            raise ValueError(f"{name} takes one number{', or one for each node' if name in process.node else ''}")
        if given is not None and len(given) and not value.ndim:
            value = np.where(np.isnan(given), value, given)
        if value.ndim and (value == value[0]).all():
            value = value[0]
        (self.of_edge if name in process.edge or name in process.member else self.of_node)[name] = value[()]

    def at_nodes(self, nodes: np.ndarray, t: Any) -> Values:
        when = t if isinstance(t, Span) else np.float64(t)
        return {name: v[nodes] if v.ndim else v for name, v in self.of_node.items()} | {"t": when}

    def at_arcs(self, arcs: np.ndarray, t: Any) -> Values:
        edges = self.graph.arc_edge[arcs]
        own = {name: v[edges] if v.ndim else v for name, v in self.of_edge.items()}
        for name in self.process.of_neighbours:
            values = self.of_node[name.removeprefix("nb.")]
            own[name] = values[self.network.head[arcs]] if values.ndim else values
        return self.at_nodes(self.network.tail[arcs], t) | own

    def contributions(self, arcs: np.ndarray, t: When) -> np.ndarray:
        """What the head of each arc adds to the sums of its tail, as [*arcs.shape, state, sum]."""
        when, bound = opened(t)
        with np.errstate(all="ignore"):
            summands = self.process.summands(self.at_arcs(arcs, when))
        table = stacked([bound(by_state[v]) for v in range(self.q) for by_state in summands], arcs.shape)
        table[self.graph.arc_edge[arcs] < 0] = 0
        return table.reshape(*arcs.shape, self.q, len(summands))

    def evaluate(self, nodes: np.ndarray, sums: np.ndarray, t: float) -> np.ndarray:
        """The rates [node, row, jump] for sums [node, row, sum]."""
        with np.errstate(all="ignore"):
            rates = self.process.rates(self.at_nodes(nodes[:, None], t), np.moveaxis(sums, -1, 0))
        if self.only is not None:
            rates = [rate if jump == self.only else 0 for jump, rate in enumerate(rates)]
        return stacked(rates, sums.shape[:2])

    def of_jump(self, jump: int) -> "Rates":
        """With every other jump's rate at zero."""
        other = copy.copy(self)
        other.only = jump
        return other

    def checked(self, nodes: np.ndarray, rates: np.ndarray, t: float) -> np.ndarray:
        if rates.size and not (rates.min() >= -RATE_ROUNDING and rates.max() < np.inf):
            node, row, jump = np.argwhere(~((rates >= -RATE_ROUNDING) & (rates < np.inf)))[0]
            raise self.bad_rate(nodes[node], jump, rates[node, row, jump], t)
        return np.maximum(rates, 0)

    def bad_rate(self, node: int, jump: int, rate: float, t: float) -> ValueError:
        source, target = (self.process.states[state] for state in self.process.jumps[jump])
        values = self.at_nodes(np.array(node), t) | self.settings
        shown = ", ".join(f"{name} = {value:g}" for name, value in values.items() if name != NEIGHBOURS)
        message = f'the rate "{source} -> {target}" is {rate:g} for some states of the neighbours of node '
        message += f"{self.graph.labels[node]!r} ({shown}); a rate must be finite and not negative"
        if not np.isfinite(rate):
            message += ". If it divides by a parameter that is 0, give that a small value such as 1e-9"
        return ValueError(message)

    def timed_terms(self) -> list[tuple[Values, Callable[[Values], list[Any]]]]:
        """The terms of the sums as functions, each with the values that it meets."""
        heard = self.at_arcs(np.flatnonzero(self.graph.arc_edge >= 0), 0)
        return [(heard, lambda v: [term for terms in self.process.summands(v) for term in terms])]

    def shares_sets_with(self, other: "Rates") -> bool:
        """Whether a plan that was laid out for these rates serves the others too."""
        own, new = self.of_node | self.of_edge, other.of_node | other.of_edge
        changed = [name for name in own if not np.array_equal(own[name], new[name])]
        in_sums = [name for name in changed if {name, f"nb.{name}"} & {*self.process.sum_names}]
        if any(own[name].ndim != new[name].ndim for name in changed):
            return False
        return not (in_sums and (self.process.nonlinear or any(own[name].ndim for name in in_sums)))


# ----------------------------------------------------------------------------------------------------------------------
# A method as data: the pattern that each family of sets follows.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Inner:
    """An inner node of a pattern; all its neighbours are in the set.

    Each of `arms` goes on into one onward neighbour, and there is a set for each way to choose those. With `every`,
    the one arm goes into all of them. An arm ends where the graph does, or at a hub.
    """

    arms: tuple["Inner", ...] = ()
    every: bool = False


@dataclass(frozen=True)
class Family:
    """The sets that grow from each node (one end), or from each edge (two ends; None is an outer node).

    `frozen` makes the first end an origin. `among` says where the family applies: where a moving end can be inner
    ("inner"), where none can ("hubs"), or at "isolated" nodes. With `rooted_donors`, a donor's origin must lie
    between the first end and the outer node that it serves.
    """

    ends: tuple[Inner | None, ...]
    frozen: bool = False
    among: str = "inner"
    rooted_donors: bool = False

    @property
    def oriented(self) -> bool:
        return self.frozen or self.ends[0] != self.ends[-1]


@dataclass(frozen=True)
class Hierarchy:
    level: int
    families: tuple[Family, ...]

    @property
    def cavity(self) -> bool:
        """Whether the donors are cavity densities, rather than local ones."""
        return any(family.frozen for family in self.families)


# ----------------------------------------------------------------------------------------------------------------------
# Every set of a family on a network, grouped by shape.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Shape:
    """A tree whose nodes are the axes of a density. Axis 0 is its root."""

    parents: tuple[int, ...]
    inner: frozenset[int]
    centres: int
    frozen: bool

    @cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        around: list[list[int]] = [[] for _ in self.parents]
        for axis, parent in enumerate(self.parents[1:], 1):
            around[axis].append(parent)
            around[parent].append(axis)
        return tuple(map(tuple, around))

    @property
    def moving(self) -> range:
        return range(self.frozen, len(self.parents))

    def path_to_root(self, axis: int) -> list[int]:
        return [axis, *self.path_to_root(self.parents[axis])] if axis else [0]


@dataclass(frozen=True, eq=False)
class Batch:
    """Sets of one shape: `vertices[member, axis]`, and the arc that reaches each axis from its parent."""

    family: Family
    shape: Shape
    vertices: np.ndarray
    arcs: np.ndarray

    def __len__(self) -> int:
        return len(self.vertices)

    def arc(self, network: Network, tail: int, head: int) -> np.ndarray:
        return self.arcs[:, head] if self.shape.parents[head] == tail else network.reverse[self.arcs[:, tail]]


def anchors(family: Family, network: Network, hub: np.ndarray) -> np.ndarray:
    """The nodes, or the arcs, that the family's sets grow from."""
    if family.among == "isolated":
        return np.flatnonzero(network.degree == 0)
    if len(family.ends) == 1:
        return np.flatnonzero((hub == (family.among == "hubs")) & (network.degree > 0))
    arcs = np.arange(len(network.head)) if family.oriented else network.link_arc
    only_hubs = hub[network.head[arcs]] & (family.frozen | hub[network.tail[arcs]])
    return arcs[only_hubs == (family.among == "hubs")]


def grow(family: Family, network: Network, hub: np.ndarray) -> list[Batch]:
    roots = anchors(family, network, hub).astype(np.int32)
    centres = len(family.ends)
    if centres == 1:
        vertices, arcs = roots[:, None], np.full((len(roots), 1), -1, dtype=np.int32)
    else:
        arcs = np.stack([network.reverse[roots], roots], axis=1)
        vertices = network.head[arcs]
    seed = Batch(family, Shape((-1, 0)[:centres], frozenset(), centres, family.frozen), vertices, arcs)
    stack = [(seed, [(axis, end) for axis, end in enumerate(family.ends) if end])] if len(roots) else []
    found: dict[Shape, list[Batch]] = {}
    while stack:
        batch, pending = stack.pop()
        if pending:
            stack += [(grown, pending[1:] + arms) for grown, arms in _open(batch, *pending[0], network, hub)]
        else:
            found.setdefault(batch.shape, []).append(batch)
    return [
        Batch(family, shape, np.concatenate([b.vertices for b in parts]), np.concatenate([b.arcs for b in parts]))
        for shape, parts in found.items()
    ]


def _open(
    batch: Batch, axis: int, pattern: Inner, network: Network, hub: np.ndarray
) -> Iterator[tuple[Batch, list[tuple[int, Inner]]]]:
    """Make `axis` inner by adding its neighbours. The batch splits by the degree there; a hub stays outer."""
    shape, at = batch.shape, batch.vertices[:, axis]
    degrees = np.where(hub[at], -1, network.degree[at])
    for degree in (np.flatnonzero(np.bincount(degrees + 1)) - 1).tolist():
        vertices, arcs = batch.vertices[degrees == degree], batch.arcs[degrees == degree]
        if degree < 0:
            yield Batch(batch.family, shape, vertices, arcs), []
            continue
        onward = network.arcs_from(vertices[:, axis], degree)
        if shape.neighbours[axis]:
            onward = onward[onward != network.reverse[arcs[:, axis]][:, None]].reshape(len(arcs), degree - 1)
        width = onward.shape[1]
        arms = (pattern.arms * width if pattern.every else pattern.arms)[:width]
        orders = np.array(list(_choices(arms, list(range(width)))), dtype=int)
        onward = onward[:, orders].reshape(len(arcs) * len(orders), width)
        grown = Batch(
            batch.family,
            Shape(shape.parents + (axis,) * width, shape.inner | {axis}, shape.centres, shape.frozen),
            np.hstack([vertices.repeat(len(orders), axis=0), network.head[onward]]),
            np.hstack([arcs.repeat(len(orders), axis=0), onward]),
        )
        yield grown, list(enumerate(arms, len(shape.parents)))


def _choices(arms: tuple[Inner, ...], free: list[int]) -> Iterator[list[int]]:
    """Each way to give the arms a neighbour each, as an order of the neighbours. Equal arms are adjacent."""
    if not arms:
        yield free
        return
    equal = arms.count(arms[0])
    for chosen in combinations(free, equal):
        for rest in _choices(arms[equal:], [place for place in free if place not in chosen]):
            yield [*chosen, *rest]


# ----------------------------------------------------------------------------------------------------------------------
# How large a system is, worked out before anything is built.
# ----------------------------------------------------------------------------------------------------------------------


# The stepper's nine vectors, the rate tables and the indices.
BYTES_PER_ODE = 96
LOWEST_AUTOMATIC_CAP = 4
# Counts saturate here, far above any memory and safely below overflow.
HUGE = 1e100


def machine_memory() -> float:
    """Bytes of memory, or the container's or the process's limit where that is lower."""
    limits = [2.0**40]
    with suppress(AttributeError, ImportError, ValueError):
        import resource

        limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)


def in_words(count: float) -> str:
    return "more than 1e90" if count > 1e90 else f"{count:,.0f}" if count < 1e12 else f"{float(count):.1e}"


def in_bytes(count: float) -> str:
    if count >= 1e12:
        return f"{in_words(count / 1e9)} GB"
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 0.1):.1f} MB"


def require_memory(needed: float, what: str, advice: Callable[[], str]) -> None:
    if needed > machine_memory():
        raise MemoryError(
            f"{what} would need {in_bytes(needed)} of memory, and there is {in_bytes(machine_memory())}; {advice()}"
        )


def count_states(family: Family, network: Network, hub: np.ndarray, q: int) -> float:
    """The joint states of all the family's sets; with q = 1, the number of sets."""
    roots = anchors(family, network, hub)
    if not len(roots):
        return 0.0

    def beyond(pattern: Inner | None, nodes: np.ndarray, back: np.ndarray | None) -> np.ndarray:
        """Summed over the ways to grow `pattern` at `nodes` without the arcs `back`: the states of what grows."""
        if pattern is None:
            return np.full(len(nodes), float(q))

        def total(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(network.tail, values, network.size)[nodes]
            return sums if back is None else np.maximum(sums - values[back], 0)

        width = network.degree[nodes] - (back is not None)
        exponent = (width + 1) * np.log(q)
        if pattern.arms:
            arm = beyond(pattern.arms[0], network.head, network.reverse) / q
            if pattern.every:
                exponent = exponent + total(np.log(arm))
            else:
                one = total(arm)
                ways = one if len(pattern.arms) == 1 else np.where(width > 1, (one**2 - total(arm**2)) / 2, one)
                exponent = exponent + np.log(np.maximum(ways, 1))
        return np.where(hub[nodes], q, np.exp(np.minimum(exponent, np.log(HUGE))))

    if len(family.ends) == 1:
        return float(np.rint(beyond(family.ends[0], roots, None)).sum())
    near = beyond(family.ends[0], network.tail[roots], roots)
    return float(np.rint(near * beyond(family.ends[1], network.head[roots], network.reverse[roots])).sum())


def count_odes(hierarchy: Hierarchy, network: Network, cap: int, q: int) -> float:
    return sum(count_states(family, network, network.degree > cap, q) for family in hierarchy.families)


def hub_budget(nodes: int) -> float:
    """Bytes: 1 MB a node, but from 100 MB to 1 GB; and 10 kB a node beyond that. The same on every machine."""
    return max(1e8, min(1e6 * nodes, 1e9), 1e4 * nodes)


def check_cap(max_degree: int | None) -> int | None:
    if max_degree is not None and (max_degree < 0 or max_degree != int(max_degree)):
        raise ValueError(f"the maximum degree must be a whole number, 0 or more, not {max_degree!r}")
    return None if max_degree is None else int(max_degree)


def largest_cap(top: int, odes: Callable[[int], float], budget: float) -> int:
    if top <= LOWEST_AUTOMATIC_CAP or odes(top) <= budget:
        return top
    cap = LOWEST_AUTOMATIC_CAP
    while odes(cap + 1) <= budget:
        cap += 1
    return cap


def choose_cap(hierarchy: Hierarchy, network: Network, q: int, max_degree: int | None) -> int:
    """The largest degree of an inner node: the one asked for, or the largest that keeps to the memory budget."""
    given = check_cap(max_degree)
    if hierarchy.level == 1:
        return 0
    if given is not None:
        return given
    budget = hub_budget(network.size) / BYTES_PER_ODE
    return largest_cap(int(network.degree.max()), lambda cap: count_odes(hierarchy, network, cap, q), budget)


def average_bytes(orbits: float, axes: float, q: int, jumps: int) -> float:
    """An orbit holds a gain and a loss term for each jump of each node that the symmetry leaves distinct."""
    distinct = min(axes, 1 + np.log2(float(orbits)))
    return orbits * (BYTES_PER_ODE + 16 * axes + 80 * distinct * jumps / q)


# ----------------------------------------------------------------------------------------------------------------------
# Hypergraphs: a list of groups as it was given, and as a graph in which all members of a group are linked.
# ----------------------------------------------------------------------------------------------------------------------


# A group's states are numbered in 32 bits, as are the terms that each member hears from it.
MAX_GROUP_STATES = 2**24


@dataclass(frozen=True)
class GroupList:
    """Group g has the next `sizes[g]` of `members`, which are places in `labels`. NaN stands for a default."""

    labels: Sequence[Hashable]
    sizes: np.ndarray
    members: np.ndarray
    group_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    member_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    node_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    names: Sequence[Hashable] = field(default=(), compare=False)

    def name(self, group: int) -> str:
        return repr(self.names[group]) if len(self.names) else f"number {group + 1}"


class Hypergraph(Graph):
    """Its edges are the pairs of members of each group, and `arc_edge` has that group, whose quantities they share."""

    grouped, directed = True, False

    def __init__(self, given: GroupList, edge_names: Collection[str], member_names: Collection[str]) -> None:
        self.given, size = given, self._take_nodes(given)
        owners = np.arange(len(given.sizes)).repeat(given.sizes)
        member_data = {name: values for name, values in given.member_data.items() if name in member_names}
        entries = self._distinct_members(owners, member_data)
        sizes = np.bincount(owners[entries], minlength=len(given.sizes))
        # For a model with member quantities, such as a clause's signs, one member alone can mean something.
        used = sizes >= (1 if member_names else 2)
        if not used.all():
            what = "without members" if member_names else "of fewer than two members"
            notify(f"{(~used).sum():,} group(s) {what} left out, such as {given.name(int(used.argmin()))}")
        self.kept, entries = np.flatnonzero(used), entries[used[owners[entries]]]
        self.groups = Lists(sizes[used], given.members[entries], size)
        self.edge_data = {name: v[used] for name, v in used_quantities(given.group_data, edge_names).items()}
        self.member_data = {name: values[entries] for name, values in member_data.items()}

    def _distinct_members(self, owners: np.ndarray, data: Mapping[str, np.ndarray]) -> np.ndarray:
        given, keys = self.given, owners * len(self.labels) + self.given.members
        order = np.argsort(keys, kind="stable")
        repeats = np.flatnonzero(np.diff(keys[order]) == 0)
        for name, values in data.items():
            same = np.isclose(values[order[repeats]], values[order[repeats + 1]], rtol=0, atol=0, equal_nan=True)
            for entry in order[repeats[~same]][:1]:
                node, group = self.labels[given.members[entry]], given.name(owners[entry])
                raise ValueError(f"node {node!r} is in the group {group} twice, with different values of {name}")
        if len(repeats):
            group = given.name(owners[order[repeats[0]]])
            notify(f"{len(repeats):,} repeated member(s) count once, the first in the group {group}")
        return order[runs(keys[order])]

    def check_states(self, q: int) -> None:
        """Each member hears a table over the states of the others."""
        sizes = self.groups.sizes
        if sizes.max(initial=0) * np.log2(q) > np.log2(MAX_GROUP_STATES):
            raise MemoryError(
                f"the group {self.given.name(self.kept[sizes.argmax()])} has {sizes.max():,} members, and so "
                f"{q}^{sizes.max()} joint states; the limit is {in_words(MAX_GROUP_STATES)}. Split it or leave it out"
            )
        if len(sizes):
            largest = f"the largest is {self.given.name(self.kept[sizes.argmax()])}, with {sizes.max()} members"
            require_memory(48.0 * (sizes * q**sizes).sum(), "the states of the groups", lambda: largest)

    @cached_property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The two incidences of each edge."""
        groups, places = self.groups, np.arange(len(self.groups.nodes))
        later = groups.start[groups.owner + 1] - places - 1
        require_memory(100.0 * later.sum(), "the pairs within the groups", lambda: "leave out the largest groups")
        return places.repeat(later), spread(places + 1, later)

    def link(self) -> None:
        """Apart from the constructor, so that a group too large for the model is refused first."""
        self.sources, self.targets = (self.groups.nodes[end].astype(np.int32) for end in self._ends)
        self.network = network = Network(len(self.labels), self.sources, self.targets)
        self.edge_arc, self.arc_incidence = network.reverse[network.link_arc], np.empty(len(network.tail), dtype=int)
        self.arc_incidence[network.link_arc], self.arc_incidence[self.edge_arc] = self._ends
        self.arc_edge = self.groups.owner[self.arc_incidence].astype(np.int32)
        self.degrees = np.bincount(self.groups.nodes, minlength=len(self.labels))

    @property
    def neighbours(self) -> np.ndarray:
        return self.network.degree

    def is_plain(self) -> bool:
        """Whether its groups are just edges."""
        groups = self.groups
        if self.member_data or (groups.sizes != 2).any():
            return False
        return len(distinct_rows(groups.nodes.reshape(-1, 2))[0]) == len(groups)


def cleaned(given: Any, model: Any) -> Graph:
    """`model` is a definition or a process: it has states, and edge and member quantities."""
    if hasattr(given, "edge_data"):
        return Graph(given, model.edge)
    graph = Hypergraph(given, model.edge, model.member)
    if graph.is_plain():
        ends = graph.groups.nodes
        return Graph(EdgeList(given.labels, ends[::2], ends[1::2], False, graph.edge_data, given.node_data), model.edge)
    graph.check_states(len(model.states))
    graph.link()
    return graph


# ----------------------------------------------------------------------------------------------------------------------
# Hypergraphs from Python objects.
# ----------------------------------------------------------------------------------------------------------------------


def as_network(source: Any, edge_names: Collection[str], node_names: Collection[str], **options: Any) -> Any:
    """A GroupList from a list of groups or an XGI hypergraph; else an EdgeList."""
    if hasattr(source, "group_data"):
        return source
    if isinstance(source, list | tuple):
        return _from_lists(source)
    if hasattr(edges := getattr(source, "edges", None), "dimembers"):
        raise ValueError("the hypergraph is directed, and hcme's groups have no direction")
    if hasattr(edges, "members") and not hasattr(source, "iloc"):
        return _from_xgi(source, edge_names, node_names)
    return as_edge_list(source, edge_names, node_names, **options)


def listed_groups(groups: Sequence[Iterable[Hashable]], labels: Iterable[Hashable] = (), **fields: Any) -> GroupList:
    """Nodes that are not among `labels` follow those, as they first appear."""
    places = {label: place for place, label in enumerate(labels)}
    rows = [[places.setdefault(label, len(places)) for label in group] for group in groups]
    members = np.array([place for row in rows for place in row], dtype=np.int64)
    return GroupList(list(places), np.array(list(map(len, rows)), dtype=np.int64), members, **fields)


def _from_lists(groups: Sequence[Any]) -> GroupList:
    if not all(isinstance(group, list | tuple | set | frozenset | range | np.ndarray) for group in groups):
        raise ValueError("a list stands for a hypergraph, so each item is a list, tuple or set of a group's nodes")
    try:
        # The order within a set of texts differs from one process to the next.
        rows = [sorted(group, key=repr) if isinstance(group, set | frozenset) else group for group in groups]
        rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
        found = listed_groups(rows)
    except TypeError:
        raise ValueError("a group lists only its nodes; for weights use networkx, XGI or a .hif.json file") from None
    square = len(rows) > 1 and all(len(row) == len(rows) for row in rows)
    if square and all(row[place] == 0 for place, row in enumerate(rows)):
        raise ValueError("these lists look like an adjacency matrix, which must be a NumPy array; groups may be sets")
    return found


def _from_xgi(source: Any, edge_names: Collection[str], node_names: Collection[str]) -> GroupList:
    names, order = list(source.edges), {node: place for place, node in enumerate(source.nodes)}
    groups, nodes = [(name, source.edges[name]) for name in names], [(node, source.nodes[node]) for node in order]
    return listed_groups(
        [sorted(members, key=order.__getitem__) for members in source.edges.members()],
        order,
        names=names,
        group_data=attribute_columns("group", groups, {*edge_names, "weight"}, edge_names),
        node_data=attribute_columns("node", nodes, node_names, node_names),
    )


# ----------------------------------------------------------------------------------------------------------------------
# The two ways to treat a hub.
# ----------------------------------------------------------------------------------------------------------------------


HUB_RULES = ("counted", "independent")


def check_hubs(hubs: str | None, level: int, other_sets: bool) -> None:
    if hubs not in (None, *HUB_RULES):
        raise ValueError(unknown("rule for hubs", hubs, HUB_RULES))
    if hubs == "counted" and (level == 1 or other_sets):
        raise ValueError(
            "counted hubs need a graph, at level 2 or above, without --loops or groups; leave out --hubs counted"
        )


# ----------------------------------------------------------------------------------------------------------------------
# Sets that are subsets of the graph's nodes, and so keep its loops and its groups.
# ----------------------------------------------------------------------------------------------------------------------


# The stepper's vectors, the true rates, and the closed ones, which depend on most of a set.
SUBSET_BYTES = 200
# Stars with more states than this cost much time, and were no more accurate on real networks.
_STAR_STATES = 20_000


def subset_budget(nodes: int) -> float:
    """ODEs for the sets of the nodes that are no hubs. The same on every machine."""
    return max(2e5, min(5e3 * nodes, 1.2e6), 100.0 * nodes)


class Subsets:
    """`sets` has the largest first. A hub has more than `cap` others in its star."""

    def __init__(self, graph: Graph, q: int, level: int, max_degree: int | None) -> None:
        self.graph, self.q, self.level, groups = graph, q, level, graph.groups
        if level > 2 and groups.sizes.max(initial=0) > 2:
            raise ValueError("with groups larger than two, the levels are 1 and 2")
        pairs = groups.nodes[groups.start[:-1][groups.sizes == 2, None] + np.arange(2)]
        self._edges = pairs[distinct_rows(pairs)[0]]
        self._triangles, self._closing = _triangles(self._edges, groups.universe)
        others, self.cap = graph.stars.sizes - 1, check_cap(max_degree) or 0
        if max_degree is None and level > 1:
            top = min(others.max(), max(np.log(_STAR_STATES) // np.log(q) - 1, LOWEST_AUTOMATIC_CAP))
            self.cap = largest_cap(int(top), self._odes, subset_budget(groups.universe))
        self.hub = others > self.cap

    def _odes(self, cap: int) -> float:
        """At most so many are in the stars and their unions."""
        sizes = self.graph.stars.sizes
        alone, sizes = sizes <= cap + 1, sizes.astype(float)
        joined = self._edges[both := alone[self._edges].all(axis=1) & (self.level > 2)]
        alone[joined] = False
        nodes = np.append(sizes[alone], sizes[joined].sum(axis=1) - 2 - self._closing[both])
        return float(np.exp(np.minimum(nodes * np.log(self.q), np.log(HUGE))).sum())

    def build(self) -> Lists:
        graph, size = self.graph, self.graph.groups.universe
        kinds = [Lists.of_rows([np.arange(size)[:, None], self._triangles], size), graph.groups]
        if self.level > 1:
            # The sets may be far fewer than this, if many stars are the same.
            self._require(self._odes(self.cap) / size)
            kinds.append(graph.stars.pick(np.flatnonzero(~self.hub)))
        if self.level > 2:
            joined = self._edges[~self.hub[self._edges].any(axis=1)]
            which, places = graph.stars.places(joined.ravel())
            kinds.append(Lists.of(which // 2, graph.stars.nodes[places], len(joined), size))
        every = Lists(np.concatenate([it.sizes for it in kinds]), np.concatenate([it.nodes for it in kinds]), size)
        tables = [every.rows(lists) for lists in reversed(places_by_kind(every.sizes))]
        distinct = Lists.of_rows([table[np.sort(distinct_rows(table)[0])] for table in tables], size)
        within = np.zeros(len(distinct), dtype=bool)
        within[distinct.containing(distinct, np.searchsorted(-distinct.sizes, -distinct.sizes))[0]] = True
        sets = distinct.pick(np.flatnonzero(~within))
        self._require(subset_odes(sets, self.q))
        return sets

    def _require(self, odes: float) -> None:
        advice = "lower the level or --max-degree" if self.level > 1 else "use the simulation"
        what = f"level {self.level} has {in_words(odes)} ODEs or more, which"
        require_memory(SUBSET_BYTES * odes, what, lambda: advice)
        if odes >= 2**31:
            raise MemoryError(f"{what} is past the limit of 2^31; {advice}")


def subset_odes(sets: Lists, q: int) -> float:
    return float(np.exp(np.minimum(sets.sizes * np.log(q), np.log(HUGE))).round().sum())


def level_for_groups(graph: Graph, q: int, levels: tuple[int, ...], max_degree: int | None) -> int:
    """If the level was left open it is 2, unless that would leave most nodes as hubs, or outgrow the memory."""
    if not levels:
        raise ValueError("a graph with groups needs the conditional closure, with chains; leave out the closure")
    if len(levels) == 1:
        return levels[0]
    higher = Subsets(graph, q, 2, max_degree)
    fits = SUBSET_BYTES * higher._odes(higher.cap) < machine_memory()
    return 2 if fits and (max_degree is not None or higher.hub.mean() <= 0.5) else 1


def _triangles(edges: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Their nodes, and how many each edge is in. Looking only towards higher degrees keeps hubs cheap."""
    degree = np.bincount(edges.ravel(), minlength=size)
    ends = np.where((degree[edges[:, 0]] > degree[edges[:, 1]])[:, None], edges[:, ::-1], edges)
    upward = Lists.of(ends[:, 0], ends[:, 1], size, size)
    paths = float(upward.sizes[upward.nodes].sum())
    require_memory(60 * paths, "finding the triangles", lambda: "leave out --loops on a graph this dense")
    first, second = upward.places(upward.nodes)
    third = upward.find(upward.owner[first], upward.nodes[second])
    sides = np.array([first, second, third])[:, third >= 0]
    nodes = np.stack([upward.owner[sides[0]], upward.nodes[sides[0]], upward.nodes[sides[1]]], axis=1)
    return nodes, np.bincount(sides.ravel(), minlength=len(edges))[upward.find(ends[:, 0], ends[:, 1])]


# ----------------------------------------------------------------------------------------------------------------------
# The closure rule: which donors serve an outer node, and which nodes they keep.
#
# Kept nodes lie behind the outer node's one neighbour in the set, within level - 1 steps. Each is named by a code of
# the walk that reaches it, so two sets hold the same node of the computation tree exactly where their codes agree.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True, eq=False)
class View:
    """What a set holds within reach of `axis`, through its neighbour `axes[0]`."""

    batch: Batch
    axis: int
    axes: tuple[int, ...]


@dataclass(frozen=True)
class Matches:
    """One row for each receiver and donor, sorted by receiver.

    `columns[row, c]` is the place in the donor's view of the receiver's node `axes[c]`, or -1 if it is not kept.
    """

    axes: tuple[int, ...]
    receivers: np.ndarray
    views: np.ndarray
    donors: np.ndarray
    columns: np.ndarray


class Donors:
    """Every inner node of every density that may be a donor, indexed by the arc that it looks along."""

    def __init__(self, hierarchy: Hierarchy, batches: list[Batch], network: Network, hub: np.ndarray) -> None:
        self.network, self.cavity, self.reach = network, hierarchy.cavity, hierarchy.level - 1
        self.base = int(network.degree[~hub].max(initial=0)) + 1
        if self.base ** (self.reach - 1) >= 2**63:
            raise MemoryError(f"level {hierarchy.level} is out of reach at degree {self.base - 1}")
        seen = [
            self._look(batch, axis, through, slice(None))
            for batch in batches
            if batch.shape.frozen == self.cavity
            for axis in sorted(batch.shape.inner)
            for through in ([batch.shape.parents[axis]] if self.cavity else batch.shape.neighbours[axis])
        ]
        self.views = [view for view, _, _ in seen]
        sizes = np.array([len(view.batch) for view in self.views], dtype=int)
        self.first = np.cumsum(sizes) - sizes
        self.view = np.repeat(np.arange(len(seen), dtype=np.int32), sizes)
        self.codes = np.full((sizes.sum(), max((len(view.axes) for view in self.views), default=0)), -1)
        self.origin = np.full(sizes.sum(), -1)
        arcs = np.empty(sizes.sum(), dtype=np.int32)
        for first, (view, along, codes) in zip(self.first, seen):
            rows = slice(first, first + len(along))
            arcs[rows], self.codes[rows, : len(view.axes)] = along, codes
            if self.cavity:
                self.origin[rows] = codes[:, view.axes.index(0)]
        self.by_arc = np.argsort(arcs, kind="stable")
        self.count = np.bincount(arcs, minlength=len(network.head))
        self.start = np.cumsum(self.count) - self.count

    def _look(
        self, batch: Batch, axis: int, through: int, members: np.ndarray | slice
    ) -> tuple[View, np.ndarray, np.ndarray]:
        along = batch.arc(self.network, axis, through)[members]
        codes = {through: np.zeros(len(along), dtype=np.int64)}
        front = [through]
        for _ in range(self.reach - 1):
            steps = [(a, b) for a in front for b in batch.shape.neighbours[a] if b != axis and b not in codes]
            for a, b in steps:
                turn = batch.arc(self.network, a, b)[members] - self.network.start[batch.vertices[members, a]]
                codes[b] = codes[a] * self.base + turn + 1
            front = [b for _, b in steps]
        return View(batch, axis, tuple(codes)), along, np.stack(list(codes.values()), axis=1)

    def match(self, batch: Batch, axis: int, members: np.ndarray) -> Matches:
        """Of the eligible donors for this outer node of these members, those that keep the most nodes."""
        view, along, codes = self._look(batch, axis, batch.shape.neighbours[axis][0], members)
        receivers = np.repeat(np.arange(len(members)), self.count[along])
        donors = self.by_arc[spread(self.start[along], self.count[along])]
        if self.cavity:
            allowed = batch.shape.path_to_root(axis) if batch.family.rooted_donors else view.axes
            origins = codes[:, [column for column, node in enumerate(view.axes) if node in allowed]]
            eligible = (origins[receivers] == self.origin[donors][:, None]).any(axis=1)
            receivers, donors = receivers[eligible], donors[eligible]
        columns = np.full((len(donors), len(view.axes)), -1, dtype=np.int16)
        offered = self.codes[donors]
        for column in range(len(view.axes)):
            row, place = np.nonzero(offered == codes[receivers, column][:, None])
            columns[row, column] = place
        kept = (columns >= 0).sum(axis=1)
        best = kept == np.maximum.reduceat(kept, np.flatnonzero(np.diff(receivers, prepend=-1)))[receivers]
        views = self.view[donors[best]]
        return Matches(view.axes, members[receivers[best]], views, donors[best] - self.first[views], columns[best])


# ----------------------------------------------------------------------------------------------------------------------
# Where the densities of a batch lie in memory: side by side, with the member as the fastest axis.
# ----------------------------------------------------------------------------------------------------------------------


def lane_parts(members: int, lanes: int) -> Iterator[tuple[int, int, int]]:
    """Split a batch into arrays [block, state, lane], given as (first member, blocks, lanes).

    What does not fill a block goes into narrower ones, so there is no padding. With 0 lanes it is one block.
    """
    first, width = 0, lanes or members
    while first < members:
        blocks = (members - first) // width
        if blocks:
            yield first, blocks, width
        first, width = first + blocks * width, width // 2


def interleave(table: np.ndarray, lanes: int, out: np.ndarray | None = None) -> np.ndarray:
    """A table [member, entry] in that layout, flat."""
    members, entries = table.shape
    out = np.empty(table.size, dtype=table.dtype) if out is None else out
    for first, blocks, width in lane_parts(members, lanes):
        last = first + blocks * width
        part = table[first:last].reshape(blocks, width, entries)
        out[first * entries : last * entries].reshape(blocks, entries, width)[...] = part.swapaxes(1, 2)
    return out


@lru_cache(maxsize=64)
def joint_states(q: int, axes: int) -> np.ndarray:
    """Every joint state of so many axes, as [axis, row]; the first axis is the slowest."""
    return np.indices((q,) * axes, dtype=np.uint8).reshape(axes, q**axes)


def aligned(size: int) -> np.ndarray:
    """An empty vector that starts on a cache line."""
    spare = np.empty(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size]


def state_offsets(q: int, axes: Sequence[int], among: Sequence[int]) -> np.ndarray:
    """Where each joint state of `axes` lies in a table over the axes `among`, which need not have them all."""
    offsets = np.zeros(1, dtype=np.int32)
    for axis in axes:
        stride = q ** (len(among) - 1 - among.index(axis)) if axis in among else 0
        offsets = (offsets[:, None] + stride * np.arange(q, dtype=np.int32)).ravel()
    return offsets


def mask_offsets(q: int, masks: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The same for each of some masks with equally many bits, as [mask, joint state]. Low bits are the fast digits."""
    offsets = np.zeros((len(masks), 1), dtype=np.int64)
    while masks.any():
        bit = masks & -masks
        stride = (among & bit > 0) * q ** np.bitwise_count(among & (bit - 1)).astype(np.int64)
        offsets = (offsets[:, None] + stride[:, None, None] * np.arange(q)[:, None]).reshape(len(masks), -1)
        masks = masks - bit
    return offsets


def place_in_batch(entry: int, members: int, states: int, lanes: int) -> tuple[int, int]:
    """The member and the joint state that lie at this entry of a batch."""
    first, _, width = next(
        part for part in lane_parts(members, lanes) if entry < (part[0] + part[1] * part[2]) * states
    )
    block, within = divmod(entry - first * states, states * width)
    return first + block * width + within % width, within // width


# ----------------------------------------------------------------------------------------------------------------------
# True rates, tabulated once over the states of a node's neighbours (or at each time, if they depend on it).
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True, eq=False)
class Rung:
    """Adds one neighbour to a list of cases: new case c is old case `previous[c]` with the neighbour in `state[c]`."""

    previous: np.ndarray
    state: np.ndarray


def every_case(q: int, neighbours: int) -> list[Rung]:
    return [Rung(*np.divmod(np.arange(q ** (count + 1)), q)) for count in range(neighbours)]


class Tabulated:
    """Numbers that follow from the parameters and the time. `refresh` writes them into `arrays`, in place."""

    arrays: list[np.ndarray]

    def refresh(self, rates: Rates, t: float) -> None:
        raise NotImplementedError

    def parts(self) -> list["CaseTable"]:
        return []


class CaseTable(Tabulated):
    """The rates [case, jump] of each of `nodes`, in some cases of the states of its neighbours."""

    def __init__(self, rates: Rates, nodes: np.ndarray, cases: int, lanes: int = 1) -> None:
        self.nodes, self.cases, self.lanes = nodes, cases, lanes
        self.arrays = [np.empty(len(nodes) * cases * len(rates.process.jumps))]
        self._kept: tuple[Any, Any] = None, None

    @property
    def values(self) -> np.ndarray:
        return self.arrays[0]

    def parts(self) -> list["CaseTable"]:
        return [self]

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        """The sums over the neighbours, [node, case, sum]."""
        raise NotImplementedError

    def evaluate(self, rates: Rates, sums: np.ndarray, t: float) -> np.ndarray:
        return rates.evaluate(self.nodes, sums, t)

    def refresh(self, rates: Rates, t: float) -> None:
        sums = self._kept[1] if self._kept[0] is rates.of_edge else self.sums(rates, t)
        if rates.process.timed and not rates.process.timed_sums:
            self._kept = rates.of_edge, sums
        table = rates.checked(self.nodes, self.evaluate(rates, sums, t), t)
        interleave(table.reshape(len(self.nodes), -1), self.lanes, self.values)


class RateTable(CaseTable):
    """For nodes whose neighbours are at the ends of `arcs[node]`. Where all nodes are alike, one table is `shared`."""

    def __init__(self, rates: Rates, nodes: np.ndarray, arcs: np.ndarray, rungs: list[Rung], lanes: int) -> None:
        self.shared, self.rungs = rates.uniform, rungs
        self.arcs = arcs[:1] if self.shared else arcs
        super().__init__(rates, nodes[: len(self.arcs)], len(rungs[-1].state) if rungs else 1, lanes)

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        added = rates.contributions(self.arcs, t)
        sums = np.zeros((len(self.nodes), 1, added.shape[-1]))
        for place, rung in enumerate(self.rungs):
            sums = sums[:, rung.previous] + added[:, place, rung.state]
        return sums


# ----------------------------------------------------------------------------------------------------------------------
# Densities of one shape, side by side, and what is done with each.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True, eq=False)
class Motion:
    """The jumps of `axis`, whose rates depend on the axes `given`: true ones, or the `rows` of the closed ones."""

    axis: int
    given: tuple[int, ...]
    table: RateTable | None = None
    rows: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Donation:
    """The closed rates of an inner node given the axes `kept`, for each member from `first_row` on."""

    motion: Motion
    kept: tuple[int, ...]
    first_row: int


@dataclass(frozen=True)
class Marginal:
    """Each member's marginal on `axes`, written from the entry `first` on."""

    axes: tuple[int, ...]
    first: int


@dataclass(frozen=True, eq=False)
class Block:
    """The densities of one shape, at `offset` in the state vector. Hubs use its `pairs`, results its `readings`."""

    offset: int
    members: int
    axes: int
    frozen: bool
    motions: dict[int, Motion] = field(default_factory=dict)
    donations: list[Donation] = field(default_factory=list)
    pairs: list[Marginal] = field(default_factory=list)
    readings: list[Marginal] = field(default_factory=list)


# ----------------------------------------------------------------------------------------------------------------------
# A plan as the records that the compiled kernel reads: rows of 64-bit numbers and addresses, one a C struct.
# ----------------------------------------------------------------------------------------------------------------------


# A task is about this many states: enough to pay for handing it out, few enough to balance the threads.
TASK_STATES = 16_384
# Below this much work, starting threads costs more than it saves.
THREADED_WORK = 400_000


class Work(NamedTuple):
    """The C function `routine` is called once for each of `tasks`, in any order, with the record at `address`."""

    routine: str
    tasks: int
    address: int
    cost: float


class Packed:
    """`address` points at the C struct Plan. Everything that it points to lives as long as this object.

    Steps raise `scratch` to the numbers that one of their tasks needs for itself.
    """

    def __init__(self, plan: Any, threads: int, lanes: int, together: int, routines: dict[str, int]) -> None:
        self.q, self.jumps, self.lanes, self.together = plan.q, plan.jumps, lanes, together
        self.held: list[Any] = [plan]
        self.shared: dict[Any, Any] = {}
        self.offsets = cache(self._offsets)
        self.scratch = 0
        lists = [[step.pack(self) for step in steps] for steps in (plan.steps, plan.reading_steps)]
        self.threads = threads if sum(work.cost for work in lists[0]) > THREADED_WORK else 1
        # Whole pages apart, so that no thread's prefetching touches another's scratch.
        self.scratch = (self.scratch // 512 + 2) * 512
        self.readings = np.empty(plan.reading_entries)
        fields = [self.threads, aligned(self.threads * self.scratch), self.scratch]
        fields += [plan.epsilon, plan.closed, np.empty(plan.pair_entries), self.readings]
        for works in lists:
            steps = [field for work in works for field in (routines[work.routine], work.tasks, work.address)]
            fields += [len(works), self.record(steps)]
        self.address = self.record(fields)

    def record(self, fields: list[Any]) -> int:
        """Store the fields side by side, an array as its address, and give the record's own address."""
        numbers = np.array([f.ctypes.data if isinstance(f, np.ndarray) else f for f in fields], dtype=np.int64)
        self.held += [fields, numbers]
        return int(numbers.ctypes.data)

    def sums(self, sums: Sums, *more: Any) -> int:
        weights: list[Any] = [column for column in sums.columns if column.dtype == float] or [0]
        indices = [column for column in sums.columns if column.dtype != float]
        return self.record([sums.size, sums.start, *weights, *indices, *[0] * (3 - len(indices)), *more])

    def _offsets(self, axes: tuple[int, ...], among: tuple[int, ...] | int) -> tuple[int, int]:
        """How many joint states `axes` have, and the address of their offsets in a table over the axes `among`."""
        self.held.append(offsets := state_offsets(self.q, axes, range(among) if isinstance(among, int) else among))
        return len(offsets), offsets.ctypes.data


def cut_into_tasks(costs: np.ndarray, size: float = TASK_STATES) -> np.ndarray:
    """Where each task begins among items with these costs, and where the last ends."""
    before = np.cumsum(costs) - costs
    return np.append(np.flatnonzero(np.diff(before // size, prepend=-1)), len(costs))


# ----------------------------------------------------------------------------------------------------------------------
# Blocks, as the tasks of the compiled kernel.
# ----------------------------------------------------------------------------------------------------------------------


class PackedBlocks:
    """The longest tasks come first, so that the threads end together."""

    def __init__(self, packed: Packed, blocks: list[Block]) -> None:
        self.packed, self.record, self.offsets = packed, packed.record, packed.offsets
        self.q, self.lanes = packed.q, packed.lanes
        tasks = sorted((task for block in blocks for task in self._tasks(block)), key=lambda task: -task[0])
        self.count, self.cost = len(tasks), sum(task[0] for task in tasks)
        self.address = self.record([field for task in tasks for field in task[1:]])

    def _rest(self, block: Block, *taken: int) -> tuple[int, int]:
        return self.offsets(tuple(axis for axis in range(block.axes) if axis not in taken), block.axes)

    def _stride(self, block: Block, axis: int) -> int:
        return int(self.q ** (block.axes - 1 - axis))

    def _tasks(self, block: Block) -> list[list[int]]:
        """Each is (cost, batch, first member, blocks, lanes)."""
        states = self.q**block.axes
        jobs = [
            [self._motion(block, motions) for motions in self._passes(block)],
            [self._donation(block, donation) for donation in block.donations],
            [self._marginal(block, marginal) for marginal in block.pairs],
            [self._marginal(block, marginal) for marginal in block.readings],
        ]
        lists = [item for kind in jobs for item in (len(kind), self.record([f for job in kind for f in job]))]
        batch, tasks = self.record([block.offset, states, *lists]), []
        for first, blocks, width in lane_parts(block.members, self.lanes):
            chunk = max(1, TASK_STATES // (states * width))
            for done in range(0, blocks, chunk):
                count = min(chunk, blocks - done)
                tasks.append([count * states * max(width, 4) * block.axes, batch, first + done * width, count, width])
        return tasks

    def _passes(self, block: Block) -> list[list[Motion]]:
        """Inner nodes first, one at a time; then outer ones that depend on the same axes, a few at a time."""
        passes = [[motion] for motion in block.motions.values() if motion.table]
        alike: dict[tuple[int, ...], list[Motion]] = {}
        for motion in block.motions.values():
            if not motion.table:
                alike.setdefault(motion.given, []).append(motion)
        for motions in alike.values():
            count = -(-len(motions) // self.packed.together)
            # Mixing long strides with short ones keeps a pass from crowding one set of the cache.
            passes += [motions[first::count] for first in range(count)]
        return passes

    def _motion(self, block: Block, motions: list[Motion]) -> list[Any]:
        axes, given, table = tuple(motion.axis for motion in motions), motions[0].given, motions[0].table
        if table:
            rates = [table.values, table.shared, 0]
        else:
            rows = np.stack([motion.rows for motion in motions if motion.rows is not None], axis=2)
            rates = [0, 0, interleave(rows.reshape(block.members, -1), self.lanes)]
        own = self.offsets(axes, block.axes)[1]
        return [len(axes), own, *self.offsets(given, block.axes), *self._rest(block, *axes, *given), *rates]

    def _donation(self, block: Block, donation: Donation) -> list[Any]:
        motion, kept = donation.motion, donation.kept
        assert motion.table is not None
        fan = tuple(axis for axis in motion.given if axis not in kept)
        self.packed.scratch = max(
            self.packed.scratch, self.q ** len(kept) * (2 * self.q + self.packed.jumps) * self.lanes
        )
        return [
            self._stride(block, motion.axis),
            *(*self.offsets(kept, block.axes), self.offsets(kept, motion.given)[1]),
            *(*self.offsets(fan, block.axes), self.offsets(fan, motion.given)[1]),
            *self._rest(block, motion.axis, *kept, *fan),
            *(motion.table.values, motion.table.shared, motion.table.cases),
            *(self.q if block.frozen else 1, donation.first_row),
        ]

    def _marginal(self, block: Block, marginal: Marginal) -> list[Any]:
        return [*self.offsets(marginal.axes, block.axes), *self._rest(block, *marginal.axes), marginal.first]


# ----------------------------------------------------------------------------------------------------------------------
# What a kernel has to do for one right-hand side: a list of steps, which each kind of set adds to.
#
# In order: donors write their quotients to rows of `closed`; hubs write theirs; rows with several donors are averaged;
# then every moving node of every density jumps at its true or closed rate.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Workspace:
    """What a step works with in NumPy: the derivation's three formulas, and the numbers that steps hand on."""

    balance: Callable[..., list[Any]]
    weight: Callable[..., np.ndarray]
    quotient: Callable[..., np.ndarray]
    q: int
    jumps: tuple[tuple[int, int], ...]
    closed: np.ndarray
    pairs: np.ndarray
    readings: np.ndarray

    @property
    def sources(self) -> list[int]:
        return [source for source, _ in self.jumps]


class Step(Protocol):
    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        """Do it in NumPy. A step that moves nodes adds to `out`."""

    def pack(self, packed: Packed) -> Work:
        """Describe it to the compiled kernel."""


class Reading(NamedTuple):
    """Probabilities [node, state] and, if asked for, [edge, source's state, target's state] and those of the groups."""

    nodes: np.ndarray
    pairs: np.ndarray | None = None
    groups: np.ndarray | None = None


class Plan:
    """`steps` make a right-hand side, and `reading_steps` the marginals that results are read from.

    Steps hand on `closed[row, jump]`, and `pair_entries` marginals. Results depend on the state from `read_from` on.
    """

    def __init__(self, rates: Rates) -> None:
        self.q, self.jumps = rates.q, len(rates.process.jumps)
        self.steps: list[Step] = []
        self.reading_steps: list[Step] = []
        self.tables: list[Tabulated] = []
        self.size = self.read_from = self.rows = self.pair_entries = self.reading_entries = 0
        self.closed, self.epsilon = np.empty((0, self.jumps)), np.array([rates.epsilon])

    def new_rows(self, count: int) -> int:
        self.rows += int(count)
        if self.rows * self.jumps >= 2**31:
            raise MemoryError("the system has more than 2^31 closed rates; lower the level")
        return self.rows - int(count)

    def new_tables(self, counts: np.ndarray) -> np.ndarray:
        """The first row of each."""
        return self.new_rows(counts.sum()) + np.cumsum(counts) - counts

    def refresh(self, rates: Rates, t: float) -> None:
        """Tabulate the true rates at time t."""
        for table in self.tables:
            table.refresh(rates, t)

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        """The state in which the nodes are independent."""
        raise NotImplementedError

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        """For each entry, a number that it shares with the others of its density, and the state of its frozen origin.

        That is node · q + state, where the node after the last stands for the end of any edge; or -1 without one.
        """
        raise NotImplementedError

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        raise NotImplementedError

    def label(self, variable: int, rates: Rates) -> str:
        raise NotImplementedError


# ----------------------------------------------------------------------------------------------------------------------
# The steps over blocks. In NumPy a block is a tensor with an axis for each node and a last one for the members.
# ----------------------------------------------------------------------------------------------------------------------


class BlockStep:
    routine: str

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks = blocks

    def pack(self, packed: Packed) -> Work:
        if id(self.blocks) not in packed.shared:
            packed.shared[id(self.blocks)] = PackedBlocks(packed, self.blocks)
        tasks = packed.shared[id(self.blocks)]
        return Work(self.routine, tasks.count, tasks.address, tasks.cost / 2)


class DonateBlocks(BlockStep):
    routine = "donate_blocks"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for block in self.blocks:
            if block.donations or block.pairs:
                density = np.maximum(_tensor(space, block, y), 0)
                for donation in block.donations:
                    _donate(space, block, donation, density)
                for pair in block.pairs:
                    _marginalise(pair, density, space.pairs)


class MoveBlocks(BlockStep):
    routine = "move_blocks"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for block in self.blocks:
            for motion in block.motions.values():
                density, change = (_tensor(space, block, vector).swapaxes(0, motion.axis) for vector in (y, out))
                rates = _motion_rates(space, block, motion).swapaxes(1, motion.axis + 1)[:, 0]
                for state, term in enumerate(space.balance(rates, density)):
                    change[state] += term


class ReadBlocks(BlockStep):
    routine = "read_blocks"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for block in self.blocks:
            for reading in block.readings:
                _marginalise(reading, _tensor(space, block, y), space.readings)


def _tensor(space: Workspace, block: Block, vector: np.ndarray) -> np.ndarray:
    return vector[block.offset :][: block.members * space.q**block.axes].reshape(*[space.q] * block.axes, -1)


def _motion_rates(space: Workspace, block: Block, motion: Motion) -> np.ndarray:
    """[jump, *axes, member], of length 1 on the axes that the rates do not depend on."""
    if motion.table is None:
        rates = space.closed[motion.rows].T
    else:
        rates = motion.table.values.reshape(motion.table.cases, len(space.jumps), -1).swapaxes(0, 1)
    lengths = [space.q if axis in motion.given else 1 for axis in range(block.axes)]
    return np.ascontiguousarray(rates).reshape(len(space.jumps), *lengths, -1)


def _marginalise(marginal: Marginal, density: np.ndarray, out: np.ndarray) -> None:
    table = density.sum(axis=tuple(axis for axis in range(density.ndim - 1) if axis not in marginal.axes))
    table = table.transpose(-1, *np.argsort(marginal.axes))
    out[marginal.first :][: table.size] = table.ravel()


def _donate(space: Workspace, block: Block, donation: Donation, density: np.ndarray) -> None:
    motion, kept = donation.motion, (donation.motion.axis, *donation.kept)
    fan = tuple(axis for axis in motion.given if axis not in kept)
    d = density.sum(axis=tuple(axis for axis in range(block.axes) if axis not in kept + fan), keepdims=True)
    weight = space.weight(d, d.sum(axis=tuple(axis for axis in kept if axis or not block.frozen), keepdims=True))
    total = weight.sum(axis=fan, keepdims=True)
    rows = space.closed[donation.first_row :][: block.members * space.q ** len(donation.kept)]
    for jump, (rate, source) in enumerate(zip(_motion_rates(space, block, motion), space.sources)):
        at = (slice(None),) * motion.axis + (slice(source, source + 1),)
        closed = space.quotient((rate * weight[at]).sum(axis=fan, keepdims=True), total[at])
        rows[:, jump] = closed.reshape(-1, block.members).T.ravel()


# ----------------------------------------------------------------------------------------------------------------------
# How many of some interchangeable nodes are in each state. Each such count vector is a cell of a density.
# ----------------------------------------------------------------------------------------------------------------------


def cell_count(q: int, nodes: int) -> int:
    return math.comb(nodes + q - 1, q - 1) if nodes >= 0 else 0


def cell_counts(q: int, nodes: np.ndarray) -> np.ndarray:
    """The same for many, as floats that saturate."""
    cells = 1.0 * (nodes >= 0)
    for place in range(1, q):
        cells = np.minimum(cells * (nodes + place) / place, HUGE)
    return cells


def _simplex(edge: np.ndarray, dimension: int) -> np.ndarray:
    """C(edge + dimension - 1, dimension)."""
    size = np.ones(edge.shape, dtype=np.int64)
    for place in range(dimension):
        size = size * (edge + place) // (place + 1)
    return size


@lru_cache(maxsize=256)
def count_vectors(q: int, nodes: int) -> np.ndarray:
    """[cell, state]. A node more in the first state leaves each cell's number as it is."""
    beyond = np.arange(nodes + 1)[:, None]
    for dimension in range(1, q - 1):
        sizes = _simplex(np.arange(1, nodes + 2), dimension)
        beyond = np.column_stack([np.arange(nodes + 1).repeat(sizes), beyond[spread(0 * sizes, sizes)]])
    return -np.diff(beyond, axis=1, prepend=nodes, append=0).astype(np.int32)


def cell_of(counts: np.ndarray) -> np.ndarray:
    beyond = np.cumsum(counts[..., :0:-1], axis=-1)
    return np.sum([_simplex(beyond[..., place], place + 1) for place in range(beyond.shape[-1])], axis=0)


@lru_cache(maxsize=256)
def raised(q: int, nodes: int) -> np.ndarray:
    """[cell of so many nodes, state]: the cell with one more node, in that state."""
    return cell_of(count_vectors(q, nodes)[:, None] + np.eye(q, dtype=int)).astype(np.int32)


def log_ways(counts: np.ndarray) -> np.ndarray:
    """The logarithms of the multinomial coefficients."""
    total = counts.sum(axis=-1)
    factorials = np.array([math.lgamma(n + 1) for n in range(total.max(initial=0) + 1)])
    return factorials[total] - factorials[counts].sum(axis=-1)


def count_chances(counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The probability of each count vector, for independent nodes."""
    possible = ((counts == 0) | (chances > 0)).all(axis=-1)
    logs = log_ways(counts) + (counts * np.log(np.where(chances > 0, chances, 1))).sum(axis=-1)
    return np.exp(np.where(possible, logs, -np.inf))


def counts_word(counts: np.ndarray, names: tuple[str, ...]) -> str:
    return "".join(f"{name}{count}" for name, count in zip(names, counts.tolist()))


# ----------------------------------------------------------------------------------------------------------------------
# Which hubs keep counts of their neighbours' states, and the classes in which they count them.
# ----------------------------------------------------------------------------------------------------------------------


class HubClasses:
    """Edges of one direction, and with equal values of what the rates use, are a class. `odes` is for each hub."""

    def __init__(self, rates: Rates, hubs: np.ndarray, cavity: bool) -> None:
        network, process, q = rates.network, rates.process, rates.q
        self.hubs, self.degrees = hubs, network.degree[hubs]
        arcs, owners = spread(network.start[hubs], self.degrees), np.arange(len(hubs)).repeat(self.degrees)
        columns = []
        for along, names in ((arcs, [*process.edge, *process.of_neighbours]), (network.reverse[arcs], process.edge)):
            heard, values = rates.graph.arc_edge[along] >= 0, rates.at_arcs(along, 0)
            columns += [heard, *(heard * values[name] for name in names if name in process.sum_names)]
        first, classes = distinct_rows(np.column_stack([*columns, owners]))
        sizes = np.bincount(classes, minlength=len(first))
        order = np.lexsort((classes, sizes[classes], owners))
        self._arcs, self._sizes = arcs[order], sizes[classes[order]]
        cells = np.exp(np.minimum(np.bincount(owners[first], np.log(cell_counts(q, sizes))), np.log(HUGE)))
        self.odes = np.rint(cells * (q * q * np.bincount(owners[first], sizes**2 / (sizes + q - 1)) + q * cavity))

    def batches(self, chosen: np.ndarray) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
        """For the chosen hubs with classes of the same sizes: their arcs [hub, class by class], and those sizes."""
        first, numbers = np.cumsum(self.degrees) - self.degrees, np.flatnonzero(chosen)
        for same in places_by_kind(self.degrees[numbers]):
            places = first[numbers[same], None] + np.arange(self.degrees[numbers[same[0]]])
            for alike in places_by_kind(self._sizes[places]):
                sizes, counts = np.unique(self._sizes[places[alike[0]]], return_counts=True)
                yield self._arcs[places[alike]], tuple(sizes.repeat(counts // sizes).tolist())


def choose_counted(
    rates: Rates, hub: np.ndarray, cavity: bool, rule: str | None, others: float
) -> tuple[HubClasses, np.ndarray]:
    """With no `rule`, those that fit the budget, smallest first. `others` are the ODEs of all other sets."""
    classes = HubClasses(rates, np.flatnonzero(hub & (rule != "independent")), cavity)
    if rule == "counted":
        total = classes.odes.sum()
        advice = "use --hubs independent, or round the weights so that a hub's edges have fewer values"
        require_memory(
            (total + others) * BYTES_PER_ODE, f"counted hubs have {in_words(total)} ODEs, which", lambda: advice
        )
        return classes, np.ones(len(classes.hubs), dtype=bool)
    order, chosen = np.argsort(classes.odes, kind="stable"), np.empty(len(classes.hubs), dtype=bool)
    chosen[order] = np.cumsum(classes.odes[order]) * BYTES_PER_ODE <= hub_budget(len(hub))
    return classes, chosen


def hub_rule(rates: Rates, level: int, max_degree: int | None, hubs: str | None) -> str | None:
    """Counting changes little for a linear rate, and a cap that the user chose keeps independent hubs."""
    return hubs or (None if level > 1 and max_degree is None and rates.process.nonlinear else "independent")


# ----------------------------------------------------------------------------------------------------------------------
# Names for the entries of a state vector, made one at a time, since there may be millions.
# ----------------------------------------------------------------------------------------------------------------------


class Labels(Sequence[str]):
    """`name` gives the first `count`, and `more` the rest."""

    def __init__(self, count: int, name: Callable[[int], str], more: list[str]) -> None:
        self._count, self._name, self._more = count, name, more

    def __len__(self) -> int:
        return self._count + len(self._more)

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[each] for each in place]
        return self._name(place) if place < self._count else self._more[place - self._count]

    def __repr__(self) -> str:
        return f"<{len(self):,} labels: {', '.join(self[:3])}, …>"


def joint_label(nodes: Iterable[Hashable], states: Iterable[str], frozen: bool) -> str:
    """If the density is `frozen`, the first node is its origin."""
    first, *rest = (f"{node}={state}" for node, state in zip(nodes, states))
    return f"p({', '.join(rest)} || {first})" if frozen else f"P({', '.join([first, *rest])})"


# ----------------------------------------------------------------------------------------------------------------------
# The densities of counted hubs: a hub's state, one neighbour's, and the counts of the others in each class.
# ----------------------------------------------------------------------------------------------------------------------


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


# ----------------------------------------------------------------------------------------------------------------------
# The edges between two hubs in the cavity closure, where a counted hub knows more than the cavity densities do.
# ----------------------------------------------------------------------------------------------------------------------


_TINY = 1e-12


def match_counts(hubs: CountedHubs, y: np.ndarray, graph: Graph, hub: np.ndarray, pairs: np.ndarray) -> None:
    """A hub's local set gives the mean of its edges in each class. Scale them by how that differs from their mean."""
    q, local = pairs.shape[-1], []
    for each in (each for each in hubs.sets if each.named < 0):
        density, axes = each.of(y)[:, 0, ..., 0], list(range(2 + len(each.sizes)))
        tables = [np.einsum(density, axes, [0, 1, 2 + c]) @ count_vectors(q, n) / n for c, n in enumerate(each.sizes)]
        local.append(np.stack(tables, axis=1).reshape(-1, q, q))
    class_of = np.arange(hubs.classes).repeat(hubs.class_sizes)
    means, counts, factors = np.zeros((hubs.classes, q, q)), np.zeros(hubs.classes), np.zeros(pairs.shape)
    ends = []
    for arcs, axes in ((graph.network.reverse[graph.edge_arc], [0, 1, 2]), (graph.edge_arc, [0, 2, 1])):
        edges = np.flatnonzero(hubs.slot[arcs] >= 0)
        ends.append((edges, classes := class_of[hubs.slot[arcs[edges]]], axes))
        np.add.at(means, classes, pairs.transpose(axes)[edges])
        np.add.at(counts, classes, 1)
    ratios = np.maximum(np.concatenate(local), _TINY) / np.maximum(means / counts[:, None, None], _TINY)
    for edges, classes, axes in ends:
        factors.transpose(axes)[edges] += ratios[classes]
    between = hub[graph.sources] & hub[graph.targets] & factors.any(axis=(1, 2))
    scaled = np.maximum(pairs[between], 0) * factors[between]
    pairs[between] = scaled / scaled.sum(axis=(1, 2), keepdims=True)


# ----------------------------------------------------------------------------------------------------------------------
# The steps over counted hubs: they lend their rates, pool those of their neighbours, and move.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class CountedStep:
    hubs: CountedHubs
    routine = ""

    def pack(self, packed: Packed) -> Work:
        if id(self.hubs) not in packed.shared:
            tasks = []
            for each in self.hubs.sets:
                address, count, states = self._record(packed, each), each.shape[0], math.prod(each.shape[1:])
                chunk = max(1, TASK_STATES // states)
                tasks += [
                    (states * min(chunk, count - at), address, at, min(at + chunk, count))
                    for at in range(0, count, chunk)
                ]
                packed.scratch = max(packed.scratch, each.shape[-1] * (each.q + 1) * (each.q + packed.jumps))
            fields = [field for task in sorted(tasks, reverse=True) for field in task[1:]]
            packed.shared[id(self.hubs)] = len(tasks), packed.record(fields), 2 * sum(task[0] for task in tasks)
        return Work(self.routine, *packed.shared[id(self.hubs)])

    def _record(self, packed: Packed, each: CountedSets) -> int:
        hubs, table, cells, q = self.hubs, each.table, each.shape[3:-1], each.q
        classes: list[Any] = []
        for number, size in enumerate(each.sizes):
            classes += [
                math.prod(cells[:number]),
                cell_count(q, size - 1),
                cells[number],
                math.prod(cells[number + 1 :]),
            ]
            classes += [raised(q, size - 1), count_vectors(q, size - 1)] if size else [0, 0]
        own = hubs.pooled + q * each.slots[0, 0]
        fields = [each.offset, each.shape[1], math.prod(cells), each.shape[-1], hubs.cavity, each.cases]
        fields += [table.values, table.cases, each.row, each.stride, own, own + q * hubs.slots]
        fields += [hubs.pooled + q * (2 * hubs.slots + table.first_class), len(cells), each.named]
        return packed.record([*fields, packed.record(classes)])


def _true_rates(space: Workspace, each: CountedSets) -> np.ndarray:
    """[jump, hub, the named neighbour's state, *cells, 1]"""
    rates = each.table.values.reshape(each.shape[0], -1, len(space.jumps))[:, each.cases, None]
    return np.moveaxis(rates, -1, 0)


class LendCounts(CountedStep):
    routine = "lend_counts"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for each in self.hubs.sets:
            d, cells = np.maximum(each.of(y), 0), tuple(range(3, len(each.shape) - 1))
            weight = space.weight(d, d.sum(axis=2 if self.hubs.cavity else (1, 2), keepdims=True))
            weight = np.moveaxis(weight, 2, 0)[space.sources]
            rates = space.quotient((_true_rates(space, each) * weight).sum(axis=cells), weight.sum(axis=cells))
            hub, state, member = np.indices(rates.shape[1:])
            space.closed[each.row + hub * each.stride + member * space.q + state] = np.moveaxis(rates, 0, -1)


class MoveCounts(CountedStep):
    routine = "move_counts"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        hubs, q = self.hubs, space.q
        own, others, whole = np.split(
            space.closed[hubs.pooled :][: q * (2 * hubs.slots + hubs.classes)], [q * hubs.slots, 2 * q * hubs.slots]
        )
        for each in hubs.sets:
            density, change, table, count = each.of(y), each.of(out), each.table, len(each.sizes)

            def given_hub(rows: np.ndarray, which: np.ndarray, axes: int = count) -> np.ndarray:
                """[jump, hub, the hub's state, *1, named neighbour]"""
                rates = rows.reshape(-1, q, len(space.jumps))[which].transpose(3, 0, 2, 1)
                return np.expand_dims(rates, tuple(range(3, 3 + axes)))

            for state, term in enumerate(space.balance(_true_rates(space, each), np.moveaxis(density, 2, 0))):
                change[:, :, state] += term
            if not hubs.cavity:
                for state, term in enumerate(space.balance(given_hub(own, each.slots), density.swapaxes(0, 1))):
                    change[:, state] += term
            for number, size in enumerate(each.sizes):
                if not size:
                    continue
                classes = table.first_class + number + count * np.arange(each.shape[0])[:, None]
                rates = given_hub(others, each.slots) if number == each.named else given_hub(whole, classes)
                before, after = (np.moveaxis(vector, 3 + number, -2) for vector in (density, change))
                onward, copies = raised(q, size - 1).T, count_vectors(q, size - 1).T[..., None] + 1
                terms = space.balance(
                    rates[:, :, None], [n * before[..., cells, :] for n, cells in zip(copies, onward)]
                )
                for cells, term in zip(onward, terms):
                    after[..., cells, :] += term


@dataclass(frozen=True)
class PoolCounts:
    """`sources` has a row for each slot: its donors' marginals [the hub's state, the neighbour's] in `pairs`, and
    the first rows of their closed rates."""

    hubs: CountedHubs
    sources: Sums

    def pack(self, packed: Packed) -> Work:
        hubs, sizes = self.hubs, self.hubs.class_sizes
        bounds = cut_into_tasks(sizes, 1024)
        packed.scratch = max(packed.scratch, 4 * int(sizes.max()))
        fields = [bounds, np.append(0, np.cumsum(sizes)), packed.sums(self.sources), hubs.pooled, hubs.cavity]
        return Work("pool_counts", len(bounds) - 1, packed.record(fields), 40 * hubs.slots)

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        hubs, q, (entries, rows) = self.hubs, space.q, self.sources.columns
        joint = space.pairs[entries[:, None] + np.arange(q * q)].reshape(-1, q, q)
        weight = space.weight(joint, joint.sum(axis=2 if hubs.cavity else (1, 2), keepdims=True))[..., space.sources]
        sums = self.sources.total(np.stack([weight * space.closed[rows[:, None] + np.arange(q)], weight], axis=1))
        others, whole = np.zeros(sums.shape), np.empty((hubs.classes, *sums.shape[1:]))
        for table in hubs.tables:
            shape = *table.arcs.shape, *sums.shape[1:]
            own, rest = (each[table.first_slot :][: table.arcs.size].reshape(shape) for each in (sums, others))
            for number, (low, high) in enumerate(zip(table.bounds, table.bounds[1:])):
                whole[table.first_class + number :: len(table.sizes)][: len(own)] = own[:, low:high].sum(axis=1)
                # From both sides, since a difference would lose the small weights.
                rest[:, low + 1 : high] += own[:, low : high - 1].cumsum(axis=1)
                rest[:, low : high - 1] += own[:, low + 1 : high][:, ::-1].cumsum(axis=1)[:, ::-1]
        rates = space.quotient(*np.concatenate([sums, others, whole]).swapaxes(0, 1))
        space.closed[hubs.pooled :][: len(rates) * q] = rates.reshape(-1, len(space.jumps))


# ----------------------------------------------------------------------------------------------------------------------
# The level-1 closure: a hub's rate, averaged over neighbours that are independent given its state.
# ----------------------------------------------------------------------------------------------------------------------


# Neighbour sums that agree to this many digits of the largest term are the same sum.
SUM_DIGITS = 14
MAX_SUMS = 2**20
MAX_LADDER = 2**26
MAX_LISTED = 4096


@dataclass(frozen=True, eq=False)
class Ladder:
    """The distinct partial sums after each neighbour, for the hubs from number `first` on.

    `moves[k][sum, state]` is the sum that follows when neighbour k is in that state; `table` has the final rates.
    """

    first: int
    count: int
    moves: list[np.ndarray]
    table: RateTable


class Hubs(Tabulated):
    """Hub h owns the slots `start[h]` to `start[h + 1]`, one for each of its arcs.

    A linear rate is `base[hub]` plus an `effect[slot, state]` of each neighbour. Other rates climb a ladder.
    The closed rates fill a row for each slot and state of that neighbour, from `first_row`, then one for each hub.
    """

    def __init__(self, rates: Rates, nodes: np.ndarray, first_row: int) -> None:
        self.rates, self.first_row, self.nonlinear = rates, first_row, rates.process.nonlinear
        network, jumps = rates.network, len(rates.process.jumps)
        self.ladders: list[Ladder] = []
        self.nodes, self.arcs = nodes, spread(network.start[nodes], network.degree[nodes])
        if rates.process.nonlinear and len(nodes):
            self._build_ladders()
        self.start = np.concatenate([[0], np.cumsum(network.degree[self.nodes])])
        self.rows = len(self.arcs) * rates.q + len(nodes)
        self.base, self.effect = np.zeros((len(nodes), jumps)), np.zeros((len(self.arcs), rates.q, jumps))
        self.slot, self.number = np.full(len(network.head), -1, dtype=np.int32), np.full(network.size, -1)
        self.slot[self.arcs], self.number[self.nodes] = np.arange(len(self.arcs)), np.arange(len(nodes))
        self.arrays = [self.base, self.effect, *(ladder.table.values for ladder in self.ladders)]

    def parts(self) -> list[CaseTable]:
        return [ladder.table for ladder in self.ladders]

    def rows_given(self, arcs: np.ndarray) -> np.ndarray:
        """The rows [arc, state of its head] of the rate of the hub at each arc's tail."""
        return self.first_row + self.slot[arcs][:, None] * self.rates.q + np.arange(self.rates.q)

    def rows_alone(self, nodes: np.ndarray) -> np.ndarray:
        return self.first_row + len(self.arcs) * self.rates.q + self.number[nodes][:, None]

    def refresh(self, rates: Rates, t: float) -> None:
        for ladder in self.ladders:
            ladder.table.refresh(rates, t)
        process = rates.process
        linear = [jump for jump in range(len(process.jumps)) if jump not in process.nonlinear]
        if not linear or not len(self.nodes):
            return
        added, tails = rates.contributions(self.arcs, t), rates.network.tail[self.arcs]
        base = rates.evaluate(self.nodes, np.zeros((len(self.nodes), 1, added.shape[-1])), t)[..., linear]
        with np.errstate(invalid="ignore"):
            self.base[:, linear] = base[:, 0]
            self.effect[..., linear] = rates.evaluate(tails, added, t)[..., linear] - base[self.number[tails]]
            for extreme in (self.effect.min(axis=1), self.effect.max(axis=1)):
                rates.checked(self.nodes, (self.base + np.add.reduceat(extreme, self.start[:-1]))[:, None], t)

    def _build_ladders(self) -> None:
        """Hubs whose neighbours add the same terms share a ladder, and ladders that begin alike share rungs."""
        rates, network = self.rates, self.rates.network
        terms, kinds = self._terms()
        kind_of = np.zeros(len(network.head), dtype=int)
        kind_of[self.arcs] = kinds
        climbed: dict[tuple[int, int], tuple[int, np.ndarray, np.ndarray, Rung]] = {}
        groups = list(self._groups(kind_of))
        first = held = 0
        for nodes, arcs, listed in groups:
            if listed:
                rungs = every_case(rates.q, arcs.shape[1])
                moves = [np.arange(len(rung.state), dtype=np.int32).reshape(-1, rates.q) for rung in rungs]
            else:
                rungs, moves, rung_number, sums, length = [], [], -1, np.zeros((1, terms.shape[-1]), dtype=np.int64), 0
                for kind in kind_of[arcs[0]].tolist():
                    if (rung_number, kind) not in climbed:
                        climbed[rung_number, kind] = len(climbed), *_climb(sums, terms[kind])
                        held += 16 * len(sums) * (rates.q + terms.shape[-1])
                    rung_number, sums, move, rung = climbed[rung_number, kind]
                    rungs.append(rung)
                    moves.append(move)
                    length += len(sums)
                    # Later rungs are no shorter, so a hopeless ladder shows early.
                    if len(sums) > MAX_SUMS or length + len(sums) * (arcs.shape[1] - len(rungs)) > MAX_LADDER:
                        raise self._too_many_sums(nodes[0])
            held += 32 * len(rates.process.jumps) * len(rungs[-1].state) * (1 if rates.uniform else len(nodes))
            require_memory(held, "averaging the rates of the hubs", lambda: "round the weights to fewer digits")
            self.ladders.append(Ladder(first, len(nodes), moves, RateTable(rates, nodes, arcs, rungs, 1)))
            first += len(nodes)
        self.nodes = np.concatenate([nodes for nodes, _, _ in groups])
        self.arcs = np.concatenate([arcs.ravel() for _, arcs, _ in groups])

    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Whole numbers [kind, state, sum] whose totals decide the rates, and each arc's kind."""
        rates, q = self.rates, self.rates.q
        if rates.process.timed_sums:
            # Terms that change with time never merge, so count the neighbours by kind of edge and state.
            edges = rates.graph.arc_edge[self.arcs]
            values = rates.at_arcs(self.arcs, 0)
            columns = [edges >= 0, *(values[name] for name in rates.process.sum_names if np.ndim(values[name]))]
            return _counting_terms(distinct_rows(np.stack(columns, axis=1))[1], rates.network.tail[self.arcs], q)
        added = rates.contributions(self.arcs, 0)[..., list(rates.process.nonlinear_sums)]
        if not np.isfinite(added).all():
            raise ValueError("a term of a sum over neighbours is not finite")
        digits = min(SUM_DIGITS, 18 - np.ceil(np.log10(rates.network.degree.max())))
        unit = 10 ** (np.ceil(np.log10(np.abs(added).max(axis=(0, 1)) + 1e-200)) - digits)
        whole = np.rint(added / unit).astype(np.int64)
        first, kinds = distinct_rows(whole.reshape(len(whole), -1))
        return whole[first], kinds

    def _groups(self, kind_of: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        network = self.rates.network
        degrees = network.degree[self.nodes]
        for degree in np.unique(degrees).tolist():
            nodes = self.nodes[degrees == degree]
            arcs = network.arcs_from(nodes, degree)
            arcs = np.take_along_axis(arcs, np.argsort(kind_of[arcs], axis=1, kind="stable"), axis=1)
            first, groups = distinct_rows(kind_of[arcs])
            # Many small hubs, all different, do better together on the ladder that lists every case.
            if len(first) > degree + 1 and degree * np.log(self.rates.q) <= np.log(MAX_LISTED):
                yield nodes, arcs, True
                continue
            for members in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
                yield nodes[members], arcs[members], False

    def _too_many_sums(self, node: int) -> ValueError:
        return ValueError(
            f"node {self.rates.graph.labels[node]!r} has {self.rates.network.degree[node]} neighbours, and the rate "
            "is not linear in sums that take too many distinct values there to be averaged exactly; "
            "round the weights to fewer digits, or use the simulation"
        )


def _counting_terms(kinds: np.ndarray, owners: np.ndarray, q: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the kinds anew at each hub; a term then counts one neighbour of one kind in one state."""
    first, which = distinct_rows(np.stack([kinds, owners], axis=1))
    local = (np.arange(len(first)) - np.searchsorted(owners[first], owners[first]))[which]
    # A hub with more kinds than this outgrows MAX_SUMS on the way, so they need no terms of their own.
    count = min(local.max() + 1, MAX_SUMS.bit_length() + 1)
    return np.eye(count * q, dtype=np.int64).reshape(count, q, -1), np.minimum(local, count - 1)


def _climb(sums: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, Rung]:
    reached = (sums[:, None] + terms).reshape(-1, sums.shape[1])
    first, which = distinct_rows(reached)
    return reached[first], which.reshape(len(sums), -1), Rung(*np.divmod(first.astype(np.int32), len(terms)))


# ----------------------------------------------------------------------------------------------------------------------
# The step that gives hubs their level-1 rates.
# ----------------------------------------------------------------------------------------------------------------------


# Hubs are handed out in runs with about this many neighbours in all.
RUN_SLOTS = 256


@dataclass(frozen=True)
class CloseHubs:
    """`sources` has a row for each slot of the hubs: the first entries in `pairs` of that edge's joint tables.

    If they are `frozen`, each state of the hub has a density of its own, which must not fall back on the others.
    """

    hubs: Hubs
    sources: Sums
    frozen: bool

    def pack(self, packed: Packed) -> Work:
        hubs, cost, scratch = self.hubs, 20 * len(self.hubs.arcs), 0
        ladder_of = np.zeros(len(hubs.nodes), dtype=np.int64)
        for ladder in hubs.ladders:
            sizes = [*map(len, ladder.moves), ladder.table.cases]
            fields = [packed.record(sizes), packed.record(ladder.moves), ladder.table.values, ladder.first]
            ladder_of[ladder.first :][: ladder.count] = packed.record([*fields, not ladder.table.shared])
            scratch = max(scratch, sum(sizes) + 2 * max(sizes))
            cost += 8 * ladder.count * sum(sizes)
        runs = np.append(np.flatnonzero(np.diff(hubs.start[:-1] // RUN_SLOTS, prepend=-1)), len(hubs.nodes))
        packed.scratch = max(packed.scratch, scratch + int(np.diff(hubs.start[runs]).max()) * (packed.q**2 + 1))
        fields = [len(hubs.nodes), runs, hubs.start, hubs.base, hubs.effect, ladder_of, hubs.first_row]
        return Work("close_hubs", len(runs) - 1, packed.record([*fields, packed.sums(self.sources), self.frozen]), cost)

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        """given[slot, s, v] is the probability that the neighbour is in state v if the hub is in state s."""
        hubs, q = self.hubs, space.q
        joint = self.sources.total(space.pairs[self.sources.columns[0][:, None] + np.arange(q * q)].reshape(-1, q, q))
        given = space.weight(joint, 0 if self.frozen else joint.sum(axis=1, keepdims=True))
        given = (given / given.sum(axis=2, keepdims=True))[:, space.sources].swapaxes(1, 2)
        rows, alone = np.split(space.closed[hubs.first_row :][: hubs.rows], [len(hubs.arcs) * q])
        rows = rows.reshape(-1, q, len(space.jumps))
        mean = (given * hubs.effect).sum(axis=1)
        alone[:] = hubs.base + np.add.reduceat(mean, hubs.start[:-1])
        rows[:] = (alone.repeat(np.diff(hubs.start), axis=0) - mean)[:, None] + hubs.effect
        jumps = list(hubs.nonlinear)
        for ladder in hubs.ladders:
            slots = slice(hubs.start[ladder.first], hubs.start[ladder.first + ladder.count])
            own = given[slots][..., jumps].reshape(ladder.count, -1, q, len(jumps)).transpose(1, 2, 0, 3)
            by_slot, alone[ladder.first : ladder.first + ladder.count, jumps] = self._climb(space, ladder, own, jumps)
            rows[slots, :, jumps] = by_slot.transpose(2, 0, 1, 3).reshape(-1, q, len(jumps))

    def _climb(
        self, space: Workspace, ladder: Ladder, given: np.ndarray, jumps: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Up with the distribution of the partial sums, then down with the mean rate given each of them."""
        chances = [np.ones((1, *given.shape[2:]))]
        for move, onward, step in zip(ladder.moves, ladder.moves[1:], given):
            chances.append(np.zeros((len(onward), *given.shape[2:])))
            for state in range(space.q):
                chances[-1][move[:, state]] += chances[-2] * step[state]
        mean = ladder.table.values.reshape(-1, ladder.table.cases, len(space.jumps))[..., jumps].swapaxes(0, 1)
        rates = np.empty(given.shape)
        for place in reversed(range(len(given))):
            onward = mean[ladder.moves[place]]
            rates[place] = (chances[place][:, None] * onward).sum(axis=0)
            mean = (onward * given[place]).sum(axis=1)
        return rates, mean[0]


# ----------------------------------------------------------------------------------------------------------------------
# Where a graph's results are read: each node's and edge's probabilities are means of marginals of local sets.
# ----------------------------------------------------------------------------------------------------------------------


def central_pairs(batch: Batch) -> list[tuple[int, int]]:
    return [(0, 1)] if batch.shape.centres == 2 else [(0, other) for other in batch.shape.neighbours[0]]


class Readout:
    """Asks the blocks for the marginals that it needs, which fill `entries` numbers."""

    def __init__(self, blocks: dict[Batch, Block], graph: Graph, hub: np.ndarray, q: int, cavity: bool) -> None:
        self.graph, self.q, self.entries = graph, q, 0
        nodes, arcs = [np.empty((2, 0), dtype=np.int32)], [np.empty((3, 0), dtype=np.int32)]
        for batch, block in blocks.items():
            shape, pairs = batch.shape, central_pairs(batch)
            for axis in () if shape.frozen else sorted({0, *sum(pairs, ())}):
                # The conditional closure centres no set on a hub, which is read from its neighbours' instead.
                read = (axis < shape.centres) | (hub[batch.vertices[:, axis]] & (not cavity))
                if read.any():
                    nodes.append(np.array([batch.vertices[:, axis], self._ask(block, axis)], dtype=np.int32)[:, read])
            # A cavity pair is read only between two hubs, where no local set holds the edge.
            read = hub[batch.vertices[:, 0]] | (not shape.frozen)
            for pair in pairs if read.any() else ():
                found = batch.arc(graph.network, *pair), self._ask(block, *pair), np.full(len(batch), shape.frozen)
                arcs.append(np.array(found, dtype=np.int32)[:, read])
        owners, firsts = np.hstack(nodes)
        self._node_terms = owners.astype(np.intp), firsts.copy(), 1 / np.bincount(owners)[owners]
        self._arcs = np.hstack(arcs)

    def _ask(self, block: Block, *axes: int) -> np.ndarray:
        """The first entry of each member's marginal."""
        size = self.q ** len(axes)
        block.readings.append(Marginal(axes, self.entries))
        self.entries += block.members * size
        return block.readings[-1].first + size * np.arange(block.members)

    @cached_property
    def _edge_terms(self) -> list[tuple[np.ndarray, ...]]:
        """For each end of the edges: the edge, first entry and share of its marginals; then which of them are cavity
        pairs, and their frozen nodes. An end has half the weight, or all if the other has no set."""
        graph, network = self.graph, self.graph.network
        arcs, firsts, frozen = self._arcs
        counts = np.bincount(arcs, minlength=len(network.head))
        shares = 1 / (counts[arcs] * (1 + (counts[network.reverse[arcs]] > 0)))
        edge_of = np.full(len(network.head), -1, dtype=np.int32)
        edge_of[graph.edge_arc] = np.arange(len(graph.edge_arc))
        ends: list[tuple[np.ndarray, ...]] = []
        for edges in (edge_of[network.reverse[arcs]], edge_of[arcs]):
            own = np.flatnonzero(edges >= 0)
            cavity = np.flatnonzero(frozen[own])
            ends.append((edges[own], firsts[own], shares[own], cavity, network.tail[arcs[own[cavity]]]))
        return ends

    def read(self, readings: np.ndarray, edges: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """One state or pair of states at a time: all at once would hold about a state vector of terms."""
        q, (owners, firsts, shares) = self.q, self._node_terms
        nodes = np.stack([np.bincount(owners, shares * readings[s:].take(firsts)) for s in range(q)], axis=1)
        if not edges:
            return nodes, None
        pairs = np.zeros((len(self.graph.sources), q, q))
        for (owners, firsts, shares, cavity, origins), table in zip(self._edge_terms, (pairs, pairs.swapaxes(1, 2))):
            for own, other in np.ndindex(q, q):
                terms = shares * readings[own * q + other :].take(firsts)
                terms[cavity] *= nodes[origins, own]
                table[:, own, other] += np.bincount(owners, terms, len(table))
        return nodes, pairs


# ----------------------------------------------------------------------------------------------------------------------
# Steps that are sparse sums. Each row is summed by one thread in a fixed order.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class SparseStep:
    """Row r of `sums` goes to the place `targets[r]`, or without targets to the place `first + r`."""

    sums: Sums
    first: int = 0
    targets: Any = 0
    powers: Any = 0
    routine = ""

    def pack(self, packed: Packed) -> Work:
        bounds, entries = cut_into_tasks(self.sums.counts + 1), int(self.sums.start[-1])
        address = packed.sums(self.sums, bounds, self.first, self.targets, self.powers)
        return Work(self.routine, len(bounds) - 1, address, entries)


class Marginals(SparseStep):
    """Entries (weight, variable) of a donor, clipped at zero, summed into `pairs`."""

    routine = "sum_marginals"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        part, states = self.sums.columns
        space.pairs[self.first :][: self.sums.size] = self.sums.total(part * np.maximum(y[states], 0))


class Totals(SparseStep):
    """Entries (marginal), for the entries `targets` of `pairs`."""

    routine = "sum_totals"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        space.pairs[self.targets] = self.sums.total(space.pairs[self.sums.columns[0]])


class Quotients(SparseStep):
    """Entries (true rate, marginal, its fallback), for the entries `targets` of `closed`."""

    routine = "sum_quotients"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        (rates, joint, fallback), closed = self.sums.columns, space.closed.ravel()
        weight = space.weight(space.pairs[joint], space.pairs[fallback])
        closed[self.targets] = space.quotient(self.sums.total(closed[rates] * weight), self.sums.total(weight))


class Mixtures(SparseStep):
    """Entries (log of the ways, true rate, row of `powers`, first marginal): the mean over independent neighbours."""

    routine = "sum_mixtures"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        (ways, rates, powers, joint), closed, q = self.sums.columns, space.closed.ravel(), space.q
        tables = space.pairs.reshape(-1, q + 1, q)
        weights = space.weight(tables, tables[:, -1:]).reshape(-1, q)
        logs = np.log(np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-300))
        chances = np.exp(ways + (self.powers[powers] * logs[joint // q]).sum(axis=1))
        closed[self.targets] = self.sums.total(chances * closed[rates])


class Means(SparseStep):
    """Entries (share, row), for the rows `targets` of `closed`."""

    routine = "sum_means"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        share, rows = self.sums.columns
        space.closed[self.targets] = self.sums.total(share[:, None] * space.closed[rows])


class Fluxes(SparseStep):
    """Entries (multiplicity, entry of `closed`, variable), for each ODE."""

    routine = "sum_fluxes"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        multiplicity, rates, states = self.sums.columns
        out[: self.sums.size] = self.sums.total(multiplicity * space.closed.ravel()[rates] * y[states])


class MeanRows:
    """Gathers rows of `closed` that are weighted sums of others."""

    def __init__(self, plan: Any) -> None:
        self.plan, self.count = plan, 0
        self.parts: list[tuple[Any, ...]] = []
        self.rows: list[np.ndarray] = []

    def add(self, count: int, terms: list[tuple[np.ndarray, Any, np.ndarray]]) -> np.ndarray:
        """`count` new rows; the terms are (which new row, weight, row)."""
        self.parts += [(self.count + which, weight, rows) for which, weight, rows in terms]
        self.rows.append(self.plan.new_rows(count) + np.arange(count, dtype=np.int32))
        self.count += count
        return self.rows[-1]

    def steps(self) -> list[Means]:
        parts, self.parts = self.parts, []
        return [Means(Sums(self.count, parts, "di"), targets=np.concatenate(self.rows))] if self.count else []


# ----------------------------------------------------------------------------------------------------------------------
# The plan for one graph: grow the sets, and give each moving node its true rates or its donors.
# ----------------------------------------------------------------------------------------------------------------------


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


# ----------------------------------------------------------------------------------------------------------------------
# The closure rule for subsets: of the sets that hold what a node needs, those that share the most with its own.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Offers:
    """Each is one donor's answer to question number `asker`, in rising order, and has this `share` in the mean.

    The jumping node is at `place` in the donor. Its neighbours in question are the mask `heard` there, and the other
    shared nodes the mask `kept`, which is `given` in the receiver. If the receiver holds them itself, it is `known`.
    """

    asker: np.ndarray
    share: np.ndarray
    place: np.ndarray
    heard: np.ndarray
    kept: np.ndarray
    given: np.ndarray
    known: np.ndarray

    def pick(self, which: np.ndarray, asker: np.ndarray) -> "Offers":
        return Offers(asker, *(values[which] for values in list(vars(self).values())[1:]))


class SubsetDonors:
    """A node is `held` if some set holds its star; then `stars` answers for each of its places.

    The groups of any other node are independent. `usual` answers for each of those `incidences`, given the node
    alone. `special` answers for the pairs of `places` and `groups`, which number the incidences, where more is shared.
    """

    def __init__(self, graph: Graph, sets: Lists) -> None:
        self.graph, self.sets, stars = graph, sets, graph.stars
        self.near = sets.shared(sets.owner, stars, sets.nodes)
        self.inner = np.bitwise_count(self.near) == stars.sizes[sets.nodes]
        self.held = np.bincount(sets.nodes[self.inner], minlength=sets.universe) > 0
        self.holders = sets.containing(graph.groups)
        self.group_masks = sets.shared(self.holders[1], graph.groups, self.holders[0])
        self.stars = self._by_stars()
        self.incidences = np.flatnonzero(~self.held[graph.groups.nodes])
        self.usual = self._by_groups()
        self.places, self.groups, self.special = self._by_shared_nodes()

    def _by_stars(self) -> Offers:
        sets, inner = self.sets, np.flatnonzero(self.inner)
        outer = np.flatnonzero(self.held[sets.nodes] & ~self.inner)
        which, found = _join(sets.nodes[outer], sets.nodes[inner])
        asker, place = outer[which], inner[found]
        given = sets.shared(sets.owner[asker], sets, sets.owner[place]) - sets.bit[asker]
        best, share = best_of(asker, np.bitwise_count(given))
        asker, place, given = asker[best], place[best], given[best]
        kept = sets.shared(sets.owner[place], sets, sets.owner[asker]) - sets.bit[place]
        own = self.near - sets.bit
        lent = asker, share, place, own[place], kept, given, np.zeros(len(asker), dtype=bool)
        known = inner, np.ones(len(inner)), inner, *[own[inner]] * 3, np.ones(len(inner), dtype=bool)
        both = Offers(*map(np.append, lent, known))
        return both.pick(order := np.argsort(both.asker, kind="stable"), both.asker[order])

    def _by_groups(self) -> Offers:
        groups, sets = self.graph.groups, self.sets
        asker, found = _join(groups.owner[self.incidences], self.holders[0])
        place = sets.find(self.holders[1][found], groups.nodes[self.incidences[asker]])
        none, heard = np.zeros(len(asker), dtype=np.int64), self.group_masks[found] - sets.bit[place]
        return Offers(asker, 1 / np.bincount(asker)[asker], place, heard, none, none, none > 0)

    def _beside(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each other node in the sets of these places: which place, the key of the two nodes, and its bit."""
        sets = self.sets
        which, others = sets.places(sets.owner[places])
        which, others = which[apart := others != places[which]], others[apart]
        return which, sets.nodes[places[which]] * sets.universe + sets.nodes[others], sets.bit[others]

    def _by_shared_nodes(self) -> tuple[np.ndarray, np.ndarray, Offers]:
        """Only sets that share a second node with the receiver are looked at, so a hub costs no more than they do."""
        usual, asking = self.usual, np.flatnonzero(~self.held[self.sets.nodes])
        receivers, wanted, given = self._beside(asking)
        offers, offered, kept = self._beside(usual.place)
        left, right = _join(wanted, offered)
        order = np.argsort(keys := receivers[left] * len(usual.place) + offers[right], kind="stable")
        first = runs(keys[order])
        given, kept = np.add.reduceat(given[left[order]], first), np.add.reduceat(kept[right[order]], first)
        places, offers = asking[receivers[left[order[first]]]], offers[right[order[first]]]
        best, share = best_of(keys := places * len(self.incidences) + usual.asker[offers], np.bitwise_count(kept))
        places, offers, new = places[best], offers[best], np.diff(keys[best], prepend=-1) > 0
        donors = usual.place[offers]
        special = Offers(
            np.cumsum(new) - 1, share, donors, usual.heard[offers], kept[best], given[best], donors == places
        )
        return places[new], usual.asker[offers[new]], special


def _join(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of places with equal keys, in the order of `left`."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, "right") - first
    advice = "the graph is too dense for sets that keep loops; lower the level, or leave out --loops"
    require_memory(120.0 * counts.sum(), "matching the sets with their donors", lambda: advice)
    return np.arange(len(left)).repeat(counts), order[spread(first, counts)]


# ----------------------------------------------------------------------------------------------------------------------
# A model's values over the joint states of groups. The first member's state is the fastest digit.
# ----------------------------------------------------------------------------------------------------------------------


def _member_values(rates: Rates, name: str, incidences: np.ndarray) -> Any:
    given = getattr(rates.graph, "member_data", {}).get(name)
    return rates.of_edge[name] if given is None else np.nan_to_num(given[incidences], nan=rates.of_edge[name])


def _of_groups(rates: Rates, groups: np.ndarray, members: np.ndarray) -> tuple[Values, Any, Any]:
    """The quantities of groups of one size and of the incidences `members[group]`, and the two folds over those."""
    lists = rates.graph.groups
    values = {name: v[groups, None] if v.ndim else v for name, v in rates.of_edge.items()}
    values |= {f"nb.{name}": _member_values(rates, name, members) for name in rates.process.member}
    for name in rates.process.of_neighbours:
        own = rates.of_node[name.removeprefix("nb.")]
        values[name] = own[lists.nodes[members]] if own.ndim else own

    def fold(operation: Any, *by_state: Any) -> np.ndarray:
        terms, table = stacked(list(by_state), members.shape), np.full((len(groups), 1), float(operation.identity))
        for position in range(members.shape[1]):
            table = operation(terms[:, position, :, None], table[:, None]).reshape(len(groups), -1)
        return table

    return values | {GROUP_SIZE: float(lists.sizes[groups[0]])}, partial(fold, np.multiply), partial(fold, np.add)


def group_terms(rates: Rates, incidences: np.ndarray, t: When) -> np.ndarray:
    """What groups of one size add to the sums of these members, as [incidence, state of the others, sum]."""
    graph, lists = rates.graph, rates.graph.groups
    if not graph.grouped:
        return rates.contributions(graph.incidence_arc[incidences], t)
    groups = lists.owner[incidences]
    others = lists.start[groups, None] + np.arange(lists.sizes[groups[0]] - 1)
    values, *folds = _of_groups(rates, groups, others + (others >= incidences[:, None]))
    values |= {name: _member_values(rates, name, incidences[:, None]) for name in rates.process.member}
    with np.errstate(all="ignore"):
        terms = rates.process.group_summands(rates.at_nodes(lists.nodes[incidences, None], 0) | values, *folds)
    return stacked(terms, (len(groups), rates.q ** others.shape[1]))


def by_size(rates: Rates, incidences: np.ndarray) -> list[np.ndarray]:
    """The places in `incidences` of those whose groups have one size."""
    return places_by_kind(rates.graph.groups.sizes[rates.graph.groups.owner[incidences]])


def group_starts(rates: Rates) -> np.ndarray:
    """Where each group begins in a flat table of all their joint states."""
    return np.concatenate([[0], np.cumsum(rates.q**rates.graph.groups.sizes)])


def group_weights(rates: Rates, t: float) -> dict[str, np.ndarray]:
    """Each group observable, in such a table."""
    lists, starts, found = rates.graph.groups, group_starts(rates), dict[str, np.ndarray]()
    for groups in places_by_kind(lists.sizes):
        size = lists.sizes[groups[0]]
        values, *folds = _of_groups(rates, groups, lists.start[groups, None] + np.arange(size))
        everywhere = {name: v for name, v in rates.of_node.items() if not v.ndim} | {"t": np.float64(t)}
        for name, table in rates.process.group_observables(everywhere | values, *folds).items():
            found.setdefault(name, np.empty(starts[-1]))[starts[groups, None] + np.arange(rates.q**size)] = table
    return found


def pairs_within(rates: Rates, joint: np.ndarray) -> np.ndarray:
    """From such a table of probabilities, those of [edge, source's state, target's state]."""
    graph, lists, q, starts = rates.graph, rates.graph.groups, rates.q, group_starts(rates)
    ends = graph.arc_incidence[np.stack([graph.network.reverse[graph.edge_arc], graph.edge_arc], axis=1)]
    groups, pairs = lists.owner[ends[:, 0]], np.empty((len(ends), q, q))
    kinds = np.column_stack([lists.sizes[groups], ends - lists.start[groups, None]])
    for edges in places_by_kind(kinds @ [1024, 32, 1]):
        size, source, target = kinds[edges[0]].tolist()
        tables = joint[starts[groups[edges], None] + np.arange(q**size)].reshape(-1, *[q] * size)
        pairs[edges] = np.einsum(tables, [size, *range(size)[::-1]], [size, source, target])
    return pairs


# ----------------------------------------------------------------------------------------------------------------------
# The sums that a node's independent groups can reach, as the points of a line.
#
# The states of a group that add the same terms form a class. Each class but the first moves the point by its shift.
# ----------------------------------------------------------------------------------------------------------------------


# Terms that agree to this many digits of the largest are the same term.
TERM_DIGITS = 12


@dataclass(frozen=True)
class Classes:
    """The terms [class, sum] in rising order, as whole numbers and as they are."""

    whole: np.ndarray
    terms: np.ndarray


@dataclass(frozen=True, eq=False)
class Lattice:
    """For `nodes` whose groups are alike, rank by rank: `groups[node, rank]` numbers the incidence, `shifts[rank]`
    are those of its classes, and `sums[point]` are the sums. The rates begin at the row `first[node]` of the table."""

    nodes: np.ndarray
    groups: np.ndarray
    shifts: list[np.ndarray]
    sums: np.ndarray
    first: np.ndarray


class Lattices(CaseTable):
    """The rates at all points. Incidence number i has `classes[i]` beyond its first; for each of those, the rows of
    `indicators` from `indicator[i]` on have a 1 for the states of the others that are in it."""

    def __init__(self, rates: Rates, incidences: np.ndarray, with_constants: bool) -> None:
        if rates.process.timed_sums:
            raise ValueError("with --loops, a sum in a nonlinear rate may not depend on time; move what does in front")
        self.used, self.with_constants = list(rates.process.nonlinear_sums), with_constants
        self.classes, self.indicator, kind_of = np.zeros((3, len(incidences)), dtype=np.int64)
        kinds = self._classify(rates, incidences, kind_of)
        owners, self.all, nodes = rates.graph.groups.nodes[incidences], list[Lattice](), list[np.ndarray]()
        order, counts = np.lexsort((kind_of, owners)), np.bincount(owners)
        named = [value for name, value in rates.of_node.items() if name in rates.process.node]
        points, self.shared = 0, not any(value.ndim for value in named)
        for same in places_by_kind(counts):
            groups = order[(np.cumsum(counts) - counts)[same, None] + np.arange(counts[same[0]])]
            signs = np.column_stack([kind_of[groups], rates.graph.degrees[same], rates.graph.neighbours[same]])
            for alike in places_by_kind(signs) if groups.size else ():
                shifts, sums = _embed(rates, same[alike[0]], [kinds[kind] for kind in kind_of[groups[alike[0]]]])
                tabulated = same[alike[:1] if self.shared else alike]
                first = points + len(sums) * (np.arange(len(alike)) % len(tabulated))
                points += len(sums) * len(tabulated)
                require_memory(200.0 * points, "averaging the rates", lambda: "round the weights to fewer digits")
                self.all.append(Lattice(same[alike], groups[alike], shifts, sums, first))
                nodes.append(tabulated.repeat(len(sums)))
        super().__init__(rates, np.concatenate(nodes), 1)
        self._reached = np.concatenate([self._tiled(each, _reachable(each.shifts)) for each in self.all])

    def _tiled(self, lattice: Lattice, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values] * (1 if self.shared else len(lattice.nodes)))

    def _classify(self, rates: Rates, incidences: np.ndarray, kind_of: np.ndarray) -> list[Classes]:
        parts = [(some, group_terms(rates, incidences[some], 0)[..., self.used]) for some in by_size(rates, incidences)]
        largest = np.max([np.abs(terms).max(axis=(0, 1)) for _, terms in parts], axis=0)
        if not np.isfinite(largest).all():
            raise ValueError("a term of a sum over neighbours is not finite")
        unit = 10 ** (np.ceil(np.log10(largest + 1e-200)) - TERM_DIGITS)
        kinds: dict[bytes, tuple[int, Classes]] = {}
        patterns: dict[bytes, tuple[int, np.ndarray]] = {}
        rows = 0
        for some, terms in parts:
            whole = np.rint(terms / unit).astype(np.int64)
            first, which = distinct_rows(whole.reshape(len(whole), -1))
            found = []
            for number in first:
                cases, pattern = distinct_rows(whole[number])
                own = Classes(whole[number, cases], terms[number, cases])
                if (key := pattern.tobytes()) not in patterns:
                    patterns[key] = rows, (pattern == np.arange(1, len(cases))[:, None]).ravel()
                    rows += len(patterns[key][1])
                found.append(
                    [kinds.setdefault(own.whole.tobytes(), (len(kinds), own))[0], patterns[key][0], len(cases) - 1]
                )
            kind_of[some], self.indicator[some], self.classes[some] = np.array(found)[which].T
        self.indicators = np.concatenate([values for _, values in patterns.values()])
        return [own for _, own in kinds.values()]

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        """A point that cannot be reached has the sums of one that can, so that no rate is judged by it."""
        own = np.concatenate([self._tiled(each, each.sums) for each in self.all])
        sums = np.zeros((len(own), 1, rates.contributions(self.nodes[:0], t).shape[-1]))
        sums[:, 0, self.used] = own[np.maximum.accumulate(np.arange(len(own)) * self._reached)]
        return sums

    def evaluate(self, rates: Rates, sums: np.ndarray, t: float) -> np.ndarray:
        table = rates.evaluate(self.nodes, sums, t)
        if not self.with_constants:
            table[..., [jump for jump in range(table.shape[-1]) if jump not in rates.process.nonlinear]] = 0
        return table

    def terms_of(self, incidences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each class beyond the first of these incidences: which of them it is, and its number among those."""
        counts = self.classes[incidences]
        return np.arange(len(counts)).repeat(counts), spread(0 * counts, counts)


def _reachable(shifts: list[np.ndarray]) -> np.ndarray:
    points = 1
    for own in shifts:
        before = points
        for shift in own.tolist():
            points |= before << shift
    return np.frombuffer(f"{points:b}"[::-1].encode(), dtype=np.uint8) == ord("1")


def _embed(rates: Rates, node: int, groups: list[Classes]) -> tuple[list[np.ndarray], np.ndarray]:
    """A point's digits count either each distinct move, or each sum's steps of its greatest common divisor."""
    moves, terms = (
        np.vstack([own[1:] - own[0] for own in side]) for side in zip(*((g.whole, g.terms) for g in groups))
    )
    first, which = distinct_rows(moves)
    digits, steps = np.eye(len(first), dtype=np.int64)[which], terms[first]
    ends = np.cumsum([len(each.whole) - 1 for each in groups])[:-1]

    def span(digits: np.ndarray) -> tuple[np.ndarray, list[int]]:
        parts = np.split(digits, ends)
        low, high = (np.sum([pick(part, axis=0, initial=0) for part in parts], axis=0) for pick in (np.min, np.max))
        return low, (high - low + 1).tolist()

    low, bases = span(digits)
    if len(moves):
        multiples = moves // np.maximum(np.gcd.reduce(moves), 1)
        if math.prod((other := span(multiples))[1]) < math.prod(bases):
            largest = np.abs(multiples).argmax(axis=0), np.arange(moves.shape[1])
            digits, (low, bases) = multiples, other
            steps = np.diag(terms[largest] / np.where(multiples[largest], multiples[largest], 1))
    if math.prod(bases) > MAX_SUMS or math.prod(bases) * len(groups) > MAX_LADDER:
        raise ValueError(
            f"node {rates.graph.labels[node]!r} is in {len(groups)} edges or groups, and the rate is not linear in "
            "sums that take too many distinct values there to be averaged exactly; round the weights to fewer "
            "digits, or use the simulation"
        )
    # Classes are in the order of their last sum first, so with the last digit slowest no shift is negative.
    strides = np.cumprod([1, *bases])[:-1]
    shifts = np.split(digits @ strides, ends)
    points = np.arange(1 + sum(own.max(initial=0) for own in shifts)) - low @ strides
    return shifts, sum(each.terms[0] for each in groups) + (
        points[:, None] // strides % np.array(bases, int) + low
    ) @ steps


# ----------------------------------------------------------------------------------------------------------------------
# The steps over subsets. Each is a table of jobs, a row of 32-bit numbers each, with masks for parts of a set.
#
# A set's density begins at `first` in the state vector, and `whole` is the mask of all its nodes. A table of rates that
# depends on the nodes of a mask has a row of `closed` for each of their joint states, from `row` on.
# ----------------------------------------------------------------------------------------------------------------------


def job_table(*columns: Any) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.int32)


def state_count(q: int, masks: np.ndarray) -> np.ndarray:
    return q ** np.bitwise_count(masks).astype(np.int64)


def like_masks(*masks: np.ndarray) -> list[np.ndarray]:
    """The places where each of the masks has equally many bits."""
    return places_by_kind(np.column_stack([np.bitwise_count(each) for each in masks]))


class SubsetStep:
    """Jobs begin with (first, whole, the bit of one node, a mask of others)."""

    routine: str

    def __init__(self, q: int, jobs: np.ndarray) -> None:
        self.q, self.jobs = q, jobs

    def pack(self, packed: Packed) -> Work:
        states = state_count(self.q, self.jobs[:, 1])
        # No two tasks share a set, which moving writes to.
        costs = np.cumsum(np.append(0, states + 16))
        sets = np.append(np.flatnonzero(np.diff(self.jobs[:, 0], prepend=-1)), len(states))
        bounds = sets[cut_into_tasks(np.diff(costs[sets]), 2**16)]
        packed.scratch = max(packed.scratch, 4 * int(states.max(initial=0)) + 64)
        return Work(self.routine, len(bounds) - 1, packed.record([bounds, self.jobs]), costs[-1])

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        found = []
        for some in like_masks(*self.jobs[:, 1:4].T):
            first, whole, own, mask = self.jobs[some, :4].T.astype(np.int64)
            own, given, rest = (mask_offsets(self.q, part, whole) for part in (own, mask, whole - own - mask))
            found.append((self.jobs[some], (first + own.T)[:, :, None, None] + given[:, :, None], rest[:, None]))
        return found

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Jobs, and their entries [the node's state, job, state of the mask, state of the rest]."""
        return ((jobs, given + rest) for jobs, given, rest in self._batches)


class Borrow(SubsetStep):
    """Then (the mask heard, its table's row, the row to write): the mean of that table, given the node and the mask."""

    routine = "borrow_subsets"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for (jobs, entries), (given, rest) in zip(self.batches(), self._cases):
            d = np.maximum(y[entries], 0)
            weight = space.weight(d, d.sum(axis=(0, 2), keepdims=True))[space.sources]
            rated = (np.moveaxis(space.closed[given + rest], -1, 0) * weight).sum(axis=-1)
            rows = jobs[:, 6:] + np.arange(entries.shape[2])
            space.closed[rows] = np.moveaxis(space.quotient(rated, weight.sum(axis=-1)), 0, -1)

    @cached_property
    def _cases(self) -> list[tuple[np.ndarray, np.ndarray]]:
        found = []
        for jobs, _, _ in self._batches:
            _, whole, own, kept, heard, table, _ = jobs.T.astype(np.int64)
            given, rest = (mask_offsets(self.q, part, heard) for part in (kept, whole - own - kept))
            found.append(((table[:, None] + given)[:, :, None], rest[:, None]))
        return found


class MoveSubsets(SubsetStep):
    """Then (row): the node jumps at the rates of that table."""

    routine = "move_subsets"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for jobs, entries in self.batches():
            rates = np.moveaxis(space.closed[jobs[:, 4:] + np.arange(entries.shape[2])], -1, 0)[..., None]
            for at, change in zip(entries, space.balance(rates, y[entries])):
                np.add.at(out, at.ravel(), np.broadcast_to(change, at.shape).ravel())


class ReadSubsets(SubsetStep):
    """With no one node; then (the first of `readings`): the marginal of the mask."""

    routine = "read_subsets"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for jobs, entries in self.batches():
            space.readings[jobs[:, 4:] + np.arange(entries.shape[2])] = y[entries[0]].sum(axis=-1)


class Blend:
    """Jobs (mask, row, first part, parts) sum the tables of their `parts` (mask, row), with `weights`."""

    def __init__(self, q: int, jobs: np.ndarray, parts: np.ndarray, weights: np.ndarray) -> None:
        self.q, self.jobs, self.parts, self.weights = q, jobs, parts, weights

    def pack(self, packed: Packed) -> Work:
        states = state_count(self.q, self.jobs[:, 0])
        bounds = cut_into_tasks(costs := (states + 8) * self.jobs[:, 3], 2**16)
        packed.scratch = max(packed.scratch, (packed.jumps + 1) * int(states.max()))
        return Work("blend", len(bounds) - 1, packed.record([bounds, self.jobs, self.parts, self.weights]), costs.sum())

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, ...]]:
        found: list[tuple[np.ndarray, ...]] = []
        owners = np.arange(len(self.jobs)).repeat(self.jobs[:, 3])
        for some in like_masks(self.jobs[owners, 0]):
            jobs, parts, first = self.jobs[owners[some]], self.parts[some], np.diff(owners[some], prepend=-1) > 0
            rows = parts[:, 1:] + mask_offsets(self.q, jobs[:, 0].astype(np.int64), parts[:, 0].astype(np.int64))
            found.append((jobs[first, 1:2] + np.arange(rows.shape[1]), rows, self.weights[some], np.flatnonzero(first)))
        return found

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for targets, rows, weights, first in self._batches:
            space.closed[targets] = np.add.reduceat(weights[:, None, None] * space.closed[rows], first)


# ----------------------------------------------------------------------------------------------------------------------
# The step that averages a nonlinear rate over a node's independent groups.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True)
class Factors:
    """Each is for incidence number `group`, and depends on a `mask`. `rows` has its classes' chances, in turn."""

    group: np.ndarray
    mask: np.ndarray
    rows: np.ndarray


class AverageGroups:
    """`usual` has a factor for each incidence. Each of `special` replaces one of them for its `place` in a set.

    The rates of the places `moving` depend on `masks` and go to `rows`. For the kernel, `nodes` has (first factor,
    factors, row of the rates, first motion, motions); `motions` has (mask, row, first factor, factors); `factors` has
    (mask, first term, terms, rank, largest shift); and `terms` has (row, shift).
    """

    def __init__(
        self, plan: Plan, lattices: Lattices, table: int, usual: Factors, special: Factors, places: np.ndarray
    ) -> None:
        self.q, self.lattices, self.table, every = plan.q, lattices, table, lattices.all
        ranked = np.concatenate([each.groups.ravel() for each in every])
        degrees = np.concatenate([np.full(len(each.nodes), each.groups.shape[1]) for each in every])
        number, rank, reach, first_shift = np.empty((4, len(ranked)), dtype=np.int64)
        number[ranked], rank[ranked] = np.arange(len(degrees)).repeat(degrees), spread(0 * degrees, degrees)
        shifts = np.concatenate([np.tile(np.concatenate(each.shifts), len(each.nodes)) for each in every])
        first_shift[ranked] = np.cumsum(lattices.classes[ranked]) - lattices.classes[ranked]
        reach[ranked] = np.concatenate([np.tile([s.max(initial=0) for s in e.shifts], len(e.nodes)) for e in every])
        groups, masks = np.append(usual.group, special.group), np.append(usual.mask, special.mask)
        which, layer = lattices.terms_of(groups)
        self.terms = job_table(np.append(usual.rows, special.rows), shifts[first_shift[groups[which]] + layer])
        counts = lattices.classes[groups]
        factors = job_table(masks, np.cumsum(counts) - counts, counts, rank[groups], reach[groups])
        # The factors that change most often come last, so that the work on the others can be kept.
        slowest = np.where(special.mask, special.mask & -special.mask, 2**40)
        order = np.lexsort((-slowest, places, number[special.group]))
        self.factors, first = factors[np.append(ranked, len(ranked) + order)], runs(places[order])
        self.moving, self.masks = places[order[first]], np.bitwise_or.reduceat(special.mask[order], first)
        self.rows = plan.new_tables(state_count(plan.q, self.masks))
        self.motions = job_table(self.masks, self.rows, len(ranked) + first, np.diff(first, append=len(order)))
        motions = np.bincount(number[special.group[order[first]]], minlength=len(degrees))
        tables = table + np.concatenate([each.first for each in every])
        self.nodes = job_table(np.cumsum(degrees) - degrees, degrees, tables, np.cumsum(motions) - motions, motions)

    def pack(self, packed: Packed) -> Work:
        every = self.lattices.all
        points = np.concatenate([np.full(len(each.nodes), len(each.sums)) for each in every])
        states = np.append(0, np.cumsum(state_count(self.q, self.masks) * self.motions[:, 3]))
        cases = np.diff(states[np.append(self.nodes[:, 3], len(self.motions))])
        bounds = cut_into_tasks(costs := points * (self.nodes[:, 1] + self.nodes[:, 4]) + 8 * cases, 2**16)
        lines = (3 * self.nodes[:, 1].astype(np.int64) + 8) * (points * packed.jumps + 2)
        packed.scratch = max(packed.scratch, int(lines.max() + np.diff(states).max()))
        address = packed.record([bounds, self.nodes, self.motions, self.factors, self.terms])
        return Work("average_groups", len(bounds) - 1, address, costs.sum())

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]]:
        """For like motions: their rows, those of the rates, and each rank's shifts and rows [class, motion, state]."""
        every, found = self.lattices.all, []
        owners = np.arange(len(self.nodes)).repeat(self.nodes[:, 4])
        lattice_of = np.arange(len(every)).repeat([len(each.nodes) for each in every])[owners]
        for some in places_by_kind(np.column_stack([lattice_of, np.bitwise_count(self.masks)])):
            lattice, motions, nodes = every[lattice_of[some[0]]], self.motions[some], self.nodes[owners[some]]
            factors = nodes[:, :1] + np.arange(len(lattice.shifts))
            special = spread(motions[:, 2], motions[:, 3])
            factors[np.arange(len(some)).repeat(motions[:, 3]), self.factors[special, 3]] = special
            ranks = []
            for shifts, own in zip(lattice.shifts, self.factors[factors.T]):
                offsets = mask_offsets(self.q, self.masks[some], own[:, 0].astype(np.int64))
                ranks.append((shifts, self.terms[own[:, 1] + np.arange(len(shifts))[:, None], :1] + offsets))
            found.append(
                (motions[:, 1:2] + np.arange(offsets.shape[1]), nodes[:, 2:3] + np.arange(len(lattice.sums)), ranks)
            )
        return found

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for rows, table, ranks in self._batches:
            mean = space.closed[table.T][:, :, None]
            for shifts, chances in ranks:
                length = len(mean) - shifts.max(initial=0)
                moved = (c * (mean[s:][:length] - mean[:length]) for s, c in zip(shifts, space.closed[chances]))
                mean = mean[:length] + sum(moved)
            space.closed[rows] = mean[0]


# ----------------------------------------------------------------------------------------------------------------------
# Turns the donors of subsets into tables of closed rates. A table is a mask in the receiver and a first row.
# ----------------------------------------------------------------------------------------------------------------------


Tables = tuple[np.ndarray, np.ndarray]
# (which sum, weight, mask, row)
Parts = tuple[np.ndarray, ...]


class Lending:
    """`firsts` and `wholes` are, for each place, its set's first entry and full mask."""

    def __init__(self, plan: Plan, sets: Lists, starts: np.ndarray) -> None:
        self.plan, self.sets = plan, sets
        self.firsts, self.wholes = starts[sets.owner], (1 << sets.sizes[sets.owner]) - 1
        self._jobs = [np.empty((0, 7), dtype=np.int32)]
        self.blends: list[Blend] = []

    def borrow(self, offers: Offers, tables: np.ndarray) -> Parts:
        """For each offer, the mean of the table at that row of `tables`, given what the receiver shares."""
        lent, rows = np.flatnonzero(~offers.known), tables.copy()
        asked = np.column_stack([tables, offers.heard, offers.kept, offers.place])[lent]
        first, which = distinct_rows(asked)
        tables, heard, kept, places = asked[first].T
        written = self.plan.new_tables(state_count(self.plan.q, kept))
        donors = self.firsts[places], self.wholes[places], self.sets.bit[places]
        self._jobs.append(job_table(*donors, kept, heard, tables, written))
        rows[lent] = written[which]
        return offers.asker, offers.share, np.where(offers.known, offers.heard, offers.given), rows

    def borrowing(self) -> Borrow:
        jobs = np.vstack(self._jobs)
        return Borrow(self.plan.q, jobs[np.argsort(jobs[:, 0], kind="stable")])

    def blend(self, count: int, *parts: Parts) -> Tables:
        """So many weighted sums of tables. One without parts has the mask and the row 0."""
        owners, weights, masks, rows = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts)))
        order = np.lexsort((masks, owners))
        owners, weights, masks, rows = owners[order], weights[order], masks[order], rows[order]
        first, found = runs(owners), np.zeros((2, count), dtype=np.int64)
        lengths = np.diff(first, append=len(owners))
        found[:, owners[first]] = np.bitwise_or.reduceat(masks, first), rows[first]
        if (mixed := (lengths > 1) | (weights[first] != 1)).any():
            targets, used, lengths = owners[first[mixed]], mixed.repeat(lengths), lengths[mixed]
            found[1, targets] = self.plan.new_tables(state_count(self.plan.q, found[0, targets]))
            jobs = job_table(*found[:, targets], np.cumsum(lengths) - lengths, lengths)
            self.blends.append(
                Blend(self.plan.q, jobs, job_table(masks[used], rows[used]), weights[used].astype(float))
            )
        return found[0], found[1]


# ----------------------------------------------------------------------------------------------------------------------
# True rates over the joint states of stars, and the effects of single groups on a linear rate.
# ----------------------------------------------------------------------------------------------------------------------


class StarTable(CaseTable):
    """For nodes with stars of one size. A case is a state of the others in the star, the first the fastest digit."""

    def __init__(self, rates: Rates, nodes: np.ndarray) -> None:
        stars, groups, self.shared = rates.graph.stars, rates.graph.groups, rates.uniform
        nodes, self.others = nodes[:1] if self.shared else nodes, int(stars.sizes[nodes[0]]) - 1
        super().__init__(rates, nodes, rates.q**self.others)
        self.which, self.incidences = groups.places_of(nodes)
        masks = stars.shared(nodes[self.which], groups, groups.owner[self.incidences])
        below = (1 << (stars.find(nodes, nodes) - stars.start[nodes])[self.which]) - 1
        self.masks = masks & below | masks >> 1 & ~below

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        sums = np.zeros((len(self.nodes), self.cases, rates.contributions(self.which[:0], t).shape[-1]))
        for some in places_by_kind(self.masks):
            first = runs(self.which[some])
            terms = np.add.reduceat(group_terms(rates, self.incidences[some], t), first)
            (cases,) = mask_offsets(rates.q, np.array([2**self.others - 1]), self.masks[some[:1]])
            sums[self.which[some[first]]] += terms[:, cases]
        return sums


class EffectTable(Tabulated):
    """A row for each of `nodes`, with its linear rates where all sums are 0; then what each of `incidences` adds to
    them, with a row for each state of the others, from `first[incidence]` on. Nonlinear rates are 0 here."""

    def __init__(self, rates: Rates, nodes: np.ndarray, incidences: np.ndarray) -> None:
        groups, self.nodes, self.incidences = rates.graph.groups, nodes, incidences
        ends = len(nodes) + np.cumsum(np.append(0, rates.q ** (groups.sizes[groups.owner[incidences]] - 1)))
        self.first, self.arrays = ends[:-1], [np.empty(ends[-1] * len(rates.process.jumps))]
        self._parts = by_size(rates, incidences)

    def refresh(self, rates: Rates, t: float) -> None:
        rows, nonlinear = self.arrays[0].reshape(-1, len(rates.process.jumps)), list(rates.process.nonlinear)
        width = rates.contributions(self.nodes[:0], t).shape[-1]
        base = rates.evaluate(self.nodes, np.zeros((len(self.nodes), 1, width)), t)
        base[..., nonlinear] = 0
        rows[: len(base)], extremes = base[:, 0], base.repeat(2, axis=1)
        for some in self._parts:
            nodes = rates.graph.groups.nodes[self.incidences[some]]
            which = np.searchsorted(self.nodes, nodes)
            with np.errstate(invalid="ignore"):
                effects = rates.evaluate(nodes, group_terms(rates, self.incidences[some], t), t) - base[which]
                effects[..., nonlinear] = 0
                np.add.at(extremes, which, np.stack([effects.min(axis=1), effects.max(axis=1)], axis=1))
            rows[self.first[some, None] + np.arange(effects.shape[1])] = effects
        rates.checked(self.nodes, extremes, t)


# ----------------------------------------------------------------------------------------------------------------------
# The plan for sets that are subsets of the nodes: each node of each set gets one table of rates.
# ----------------------------------------------------------------------------------------------------------------------


class SubsetPlan(Plan):
    """A density has its first node as the fastest digit."""

    def __init__(self, sets: Lists, rates: Rates) -> None:
        super().__init__(rates)
        self.sets, self.rates, self.starts = sets, rates, np.append(0, np.cumsum(self.q**sets.sizes))
        self.size, self._table_rows = int(self.starts[-1]), list[int]()
        donors, lending, process = SubsetDonors(rates.graph, sets), Lending(self, sets, self.starts), rates.process
        parts = [self._by_stars(donors, lending)]
        averaging: list[Step] = []
        constants: list[tuple[int, np.ndarray]] = []
        if len(donors.incidences) and (process.linear or not process.nonlinear):
            parts += self._linear(donors, lending)
        if len(donors.incidences) and process.nonlinear:
            lattices = Lattices(rates, donors.incidences, not process.linear)
            constants.append((self.new_rows(len(lattices.indicators)), lattices.indicators))
            step = self._nonlinear(donors, lending, lattices, constants[0][0])
            parts.append((step.moving, np.ones(1), step.masks, step.rows))
            averaging.append(step)
        before = len(lending.blends)
        masks, rows = lending.blend(len(sets.nodes), *parts)
        moving = MoveSubsets(self.q, job_table(lending.firsts, lending.wholes, sets.bit, masks, rows))
        self.steps += [lending.borrowing(), *lending.blends[:before], *averaging, *lending.blends[before:], moving]
        self._add_readings(donors)
        self.closed = aligned(self.rows * self.jumps).reshape(-1, self.jumps)
        for table, row in zip(self.tables, self._table_rows):
            table.arrays = [self.closed.ravel()[row * self.jumps :][: len(table.arrays[0])]]
        for row, values in constants:
            self.closed[row:][: len(values)] = values[:, None]

    def _add_table(self, table: Tabulated) -> int:
        self.tables.append(table)
        self._table_rows.append(self.new_rows(len(table.arrays[0]) // self.jumps))
        return self._table_rows[-1]

    def _by_stars(self, donors: SubsetDonors, lending: Lending) -> Parts:
        held, rows = np.flatnonzero(donors.held), np.zeros(len(donors.held), dtype=np.int64)
        for some in places_by_kind(self.rates.graph.stars.sizes[held]):
            table = StarTable(self.rates, held[some])
            rows[held[some]] = self._add_table(table) + table.cases * np.arange(len(table.nodes))
        return lending.borrow(donors.stars, rows[self.sets.nodes[donors.stars.place]])

    def _linear(self, donors: SubsetDonors, lending: Lending) -> list[Parts]:
        """The rate with each group as usual, once for each node; then what differs for each of its sets."""
        nodes, places = np.flatnonzero(~donors.held), np.flatnonzero(~donors.held[self.sets.nodes])
        table, count, one = EffectTable(self.rates, nodes, donors.incidences), len(donors.incidences), np.ones(1)
        first, none = self._add_table(table), np.zeros(1, dtype=np.int64)
        groups, *usual = lending.borrow(donors.usual, first + table.first[donors.usual.asker])
        owners = count + self.rates.graph.groups.nodes[donors.incidences[groups]]
        base = count + nodes, one, none, first + np.arange(len(nodes))
        _, rows = lending.blend(count + len(donors.held), (groups, *usual), (owners, *usual), base)
        which, *special = lending.borrow(donors.special, first + table.first[donors.groups[donors.special.asker]])
        totals = places, one, none, rows[count + self.sets.nodes[places]]
        return [totals, (donors.places, -one, none, rows[donors.groups]), (donors.places[which], *special)]

    def _nonlinear(self, donors: SubsetDonors, lending: Lending, lattices: Lattices, indicators: int) -> AverageGroups:
        def factors(offers: Offers, groups: np.ndarray) -> Factors:
            counts = lattices.classes[groups]
            which, layer = lattices.terms_of(groups[offers.asker])
            own = offers.pick(which, (np.cumsum(counts) - counts)[offers.asker[which]] + layer)
            tables = lattices.indicator[groups[offers.asker[which]]] + layer * state_count(self.q, own.heard)
            masks, rows = lending.blend(counts.sum(), lending.borrow(own, indicators + tables))
            return Factors(groups, np.append(masks, 0)[np.where(counts, np.cumsum(counts) - 1, -1)], rows)

        usual, special = (
            factors(donors.usual, np.arange(len(donors.incidences))),
            factors(donors.special, donors.groups),
        )
        return AverageGroups(self, lattices, self._add_table(lattices), usual, special, donors.places)

    def _add_readings(self, donors: SubsetDonors) -> None:
        """From the sets that hold the most of a node's star, or of the stars of a group's members."""
        sets, q, (groups, holders) = self.sets, self.q, donors.holders
        nodes, places = sets.places_of(np.arange(sets.universe))
        best, shares = best_of(nodes, np.bitwise_count(donors.near[places]))
        self._node_terms = nodes[best], shares
        read, masks = sets.owner[places[best]], sets.bit[places[best]]
        which, members = self.rates.graph.groups.places(groups)
        near = donors.near[sets.find(holders[which], self.rates.graph.groups.nodes[members])]
        around = np.bitwise_or.reduceat(near, np.searchsorted(which, np.arange(len(groups))))
        best, shares = best_of(groups, np.bitwise_count(around))
        read, masks = np.append(read, holders[best]), np.append(masks, donors.group_masks[best])
        counts, starts = state_count(q, masks), group_starts(self.rates)
        own = counts[len(counts) - len(best) :]
        self._group_terms = spread(starts[groups[best]], own), shares.repeat(own), starts[-1]
        self.reading_entries = int(counts.sum())
        jobs = job_table(self.starts[read], (1 << sets.sizes[read]) - 1, 0, masks, np.cumsum(counts) - counts)
        self.reading_steps.append(ReadSubsets(q, jobs[np.argsort(read, kind="stable")]))

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        owners, shares = self._node_terms
        own, rest = np.split(readings, [len(owners) * self.q])
        nodes = np.stack([np.bincount(owners, shares * own[state :: self.q]) for state in range(self.q)], axis=1)
        if not edges:
            return Reading(nodes)
        entries, shares, count = self._group_terms
        joint = np.bincount(entries, shares * rest, count)
        return Reading(nodes, pairs_within(self.rates, joint), joint)

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        y = aligned(self.size)
        for some in places_by_kind(self.sets.sizes):
            density = np.ones((len(some), 1))
            for nodes in self.sets.rows(some).T:
                density = (probabilities[nodes, :, None] * density[:, None]).reshape(len(some), -1)
            y[self.starts[some[0]] :][: density.size] = density.ravel()
        return y

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(self.sets)).repeat(np.diff(self.starts)), np.full(self.size, -1)

    def label(self, variable: int, rates: Rates) -> str:
        number = np.searchsorted(self.starts, [variable], "right") - 1
        (nodes,), state = self.sets.rows(number), variable - self.starts[number[0]]
        states = (rates.process.states[state // self.q**position % self.q] for position in range(len(nodes)))
        return joint_label((rates.graph.labels[node] for node in nodes), states, False)


# ----------------------------------------------------------------------------------------------------------------------
# What a stepper is given.
# ----------------------------------------------------------------------------------------------------------------------


Rhs = Callable[[float, np.ndarray, np.ndarray], Any]


@dataclass(frozen=True)
class Problem:
    """`vectors` does the arithmetic. No step crosses one of `breaks`. Output needs the entries from `read_from` on."""

    rhs: Rhs
    vectors: Any
    breaks: np.ndarray
    read_from: int = 0


class NumpyVectors:
    @staticmethod
    def combine(
        out: np.ndarray, y: np.ndarray, h: float, weights: list[float], slopes: list[np.ndarray], start: int
    ) -> None:
        """out = y + h Σ weight · slope, from the entry `start` on. `out` may be one of the others."""
        change = h * weights[0] * slopes[0][start:]
        for weight, slope in zip(weights[1:], slopes[1:]):
            change += h * weight * slope[start:]
        np.add(y[start:], change, out=out[start:])

    @staticmethod
    def error(y: np.ndarray, weights: list[float], slopes: list[np.ndarray], rtol: float, atol: float) -> float:
        """The largest entry of Σ weight · slope, in units of its tolerance."""
        estimate = sum(weight * slope for weight, slope in zip(weights, slopes))
        return float((np.abs(estimate) / (atol + rtol * np.abs(y))).max())


# ----------------------------------------------------------------------------------------------------------------------
# SciPy's solvers, as steppers.
# ----------------------------------------------------------------------------------------------------------------------


SCIPY_METHODS = ("RK23", "RK45", "DOP853", "LSODA", "BDF", "Radau")
MAX_STIFF_SIZE = 5000


class ScipySolver:
    def __init__(self, method: str, y0: np.ndarray, rtol: float, atol: float) -> None:
        from scipy import integrate

        if method not in SCIPY_METHODS:
            raise ValueError(unknown("method", method, SCIPY_METHODS))
        if method in SCIPY_METHODS[3:] and len(y0) > MAX_STIFF_SIZE:
            raise ValueError(
                f"{method} needs a dense Jacobian, so it takes up to {MAX_STIFF_SIZE:,} ODEs, and this system has "
                f"{len(y0):,}; lower the level, or use a smaller graph or the ensemble"
            )
        self.kind, self.y = getattr(integrate, method), y0.copy()
        self.options = {"rtol": rtol, "atol": atol}

    def steps(self, t: float, end: float, rhs: Rhs) -> Iterator[float]:
        self.solver = self.kind(lambda t, y: rhs(t, y.ravel(), np.empty(len(y))), t, self.y, end, **self.options)
        while self.solver.status == "running":
            message = self.solver.step()
            if self.solver.status == "failed":
                raise RuntimeError(f"the integration failed at t = {self.solver.t:g}: {message}")
            yield self.solver.t
        self.y = self.solver.y

    def at(self, t: float) -> np.ndarray:
        return np.ascontiguousarray(self.solver.dense_output()(t))


# ----------------------------------------------------------------------------------------------------------------------
# The explicit Runge-Kutta pair of Dormand and Prince.
# ----------------------------------------------------------------------------------------------------------------------


# The Dormand-Prince 5(4) pair. Its second slope has no weight in the solution, so the seventh takes its place.
NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = (71 / 57600, -1 / 40, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525)
BULGE = (
    -12715105075 / 11282082432,
    69997945 / 29380423,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
)
_SCHEDULE = [
    (node, [weight for weight in weights if weight], [place for place, weight in enumerate(weights) if weight], target)
    for node, weights, target in zip(NODES, STAGES, (1, 2, 3, 4, 5, 1))
]


class DormandPrince:
    """Controls the largest error of any ODE: a mean over them would overlook one infected node among a million."""

    def __init__(self, problem: Problem, y0: np.ndarray, rtol: float, atol: float) -> None:
        self.problem, self.rtol, self.atol = problem, rtol, atol
        self.y, self.trial, self.output, *self.slopes = (aligned(len(y0)) for _ in range(9))
        self.y[:] = y0
        self.next_step = 0.0

    def steps(self, t: float, end: float, rhs: Rhs) -> Iterator[float]:
        vectors, slopes = self.problem.vectors, self.slopes
        rhs(t, self.y, slopes[0])
        if not self.next_step:
            self.next_step = 0.1 * self.rtol**0.2 / max(vectors.error(self.y, [1.0], slopes[:1], 0.0, 1.0), 1e-6)
        growth = 5.0
        while t < end:
            h = min(self.next_step, end - t)
            for node, weights, used, target in _SCHEDULE:
                vectors.combine(self.trial, self.y, h, weights, [slopes[place] for place in used], 0)
                rhs(t + node * h, self.trial, slopes[target])
            error = vectors.error(self.trial, [h * weight for weight in ERROR], slopes, self.rtol, self.atol)
            factor = max(0.9 * max(error, 1e-10) ** -0.2, 0.2) if error < np.inf else 0.2
            if error <= 1:
                self.start, self.h = t, h
                t = self.end = end if h == end - t else t + h
                self.next_step = self.next_step if t == end else h * min(factor, growth)
                yield t
                self.move_on()
                growth = 5.0
            else:
                self.next_step, growth = h * factor, 1.0
                if self.next_step <= 1e-15 * t + 1e-300:
                    raise RuntimeError(f"the integration failed at t = {t:g}: no step is small enough for the rates")

    def move_on(self) -> None:
        """Make the end of the last step the present."""
        self.y, self.trial, self.slopes[0], self.slopes[1] = self.trial, self.y, self.slopes[1], self.slopes[0]

    def at(self, t: float) -> np.ndarray:
        """Within the last step: Hermite's cubic through its ends, plus the pair's fourth-order correction."""
        if t == self.end:
            return self.trial
        x = (t - self.start) / self.h
        weights = [x * x * (3 - 2 * x) * b + (x * (1 - x)) ** 2 * d for b, d in zip(STAGES[-1], BULGE)]
        weights[0] += x * (1 - x) ** 2
        weights[1] -= x * x * (1 - x)
        self.problem.vectors.combine(self.output, self.y, self.h, weights, self.slopes, self.problem.read_from)
        return self.output


# ----------------------------------------------------------------------------------------------------------------------
# Fourth-order methods whose stable step grows as the square of their stages, after Abdulle's ROCK4 (2002).
#
# All but four stages are the recurrence of a polynomial P. The last four make the order 4, with a polynomial W of their
# own. W·P stays below 1 far along the negative axis if P is orthogonal under the weight W² times Chebyshev's.
# ----------------------------------------------------------------------------------------------------------------------


STAGE_COUNTS = (6, 7, 8, 9, 10, 12, 14, 16, 18, 21, 24, 28, 32, 37, 43, 50, 58, 68, 80)
# The estimate is an order lower than the step, and mostly sees fast modes, which the next step damps. With this
# factor a whole run is about as accurate as with Dormand-Prince steps at the same tolerances.
ERROR_SCALE = 0.003
# A fast mode that follows a slow one keeps more of its error, though that does not add up. So the estimate, times this
# further factor, is also held to rtol itself, as for a probability of 1.
FOLLOWING = 16
# The exact solution's weights on the eight rooted trees up to order 4.
_EXACT = 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])


def stable_reach(stages: int) -> float:
    """The largest step times spectral radius."""
    return 0.342 * stages**2 - 3.4


@dataclass(frozen=True)
class Scheme:
    """Each of `recurrence` is (time, weight of the slope, weight of the last change), and each of `finish` is (time,
    weights of its earlier slopes). `result` and `error` weigh those five slopes."""

    recurrence: list[tuple[float, float, float]]
    finish: list[tuple[float, list[float]]]
    result: list[float]
    error: list[float]


def _recurrence(stages: int) -> tuple[list[tuple[float, float]], float]:
    """Its weights, and the leading coefficient of W. Each of P and W follows from the other, so take turns."""
    z = -stable_reach(stages) * (1 + np.cos(np.pi * (np.arange(stages + 4) + 0.5) / (stages + 4))) / 2
    last_four, exponential, shift = (
        np.array([1, 0.6, 0.17, 0.03, 0.003]),
        1 / np.cumprod([1, 1, 2, 3, 4]),
        np.eye(5, k=-1),
    )
    for _ in range(40):
        weight, weights, norm = np.polyval(last_four[::-1], z) ** 2, [], 1.0
        # P at the points z, and as the matrix that multiplies a Taylor series by it.
        before, now, earlier, series = 0 * z, 1 + 0 * z, np.zeros((5, 5)), np.eye(5)
        for _ in range(stages - 4):
            behind, norm = weight @ (z * now * before) / norm, weight @ now**2
            slope = -1 / (weight @ (z * now**2) / norm + behind)
            weights.append((float(slope), float(change := behind * slope)))
            before, now = now, now + slope * z * now + change * (now - before)
            earlier, series = series, series + slope * shift @ series + change * (series - earlier)
        last_four = (last_four + np.linalg.solve(series, exponential)) / 2
    return weights, float(last_four[4])


def _slope_weights(a: np.ndarray) -> np.ndarray:
    """From a stage's weights on the trees, those of the slope there."""
    return np.array([1, a[0], a[0] ** 2, a[1], a[0] ** 3, a[0] * a[1], a[2], a[3]])


@cache
def scheme(stages: int) -> Scheme:
    (weights, leading), recurrence = _recurrence(stages), []
    before = start = np.zeros(8)
    for slope, change in weights:
        recurrence.append((float(start[0]), slope, change))
        before, start = start, start + slope * _slope_weights(start) + change * (start - before)

    def finish(table: np.ndarray) -> np.ndarray:
        points = [start]
        for row in np.split(table, [1, 3, 6]):
            points.append(start + row @ [_slope_weights(point) for point in points])
        return np.array(points)

    # Eight order conditions on ten weights, solved by Newton's method from the classical Runge-Kutta weights.
    table = (1 - start[0]) * np.array([1 / 2, 0, 1 / 2, 0, 0, 1, 1 / 6, 1 / 3, 1 / 3, 1 / 6])
    for _ in range(30):
        slopes = np.array([finish(table + 1e-20j * unit)[-1].imag * 1e20 for unit in np.eye(10)]).T
        if abs(step := np.linalg.lstsq(slopes, _EXACT - finish(table)[-1])[0]).max() < 1e-14:
            break
        table += step * min(1, 0.2 / abs(step).max())
    rows: list[list[float]] = [[], *(row.tolist() for row in np.split(table, [1, 3, 6]))]
    # A fifth slope gives an estimate of order 3 that the stiff components do not swamp.
    fifth = float(1 - start[0])
    points = [*finish(table)[:4], start + fifth * _slope_weights(start)]
    error = np.linalg.svd(np.array([_slope_weights(point)[:4] for point in points]).T)[2][-1]
    error *= ERROR_SCALE * leading / (error[3] * rows[1][0] * rows[2][1] * rows[3][2])
    times = [float(point[0]) for point in points]
    return Scheme(recurrence, list(zip(times, [*rows[:4], [fifth]])), rows[4], error.tolist())


# ----------------------------------------------------------------------------------------------------------------------
# Explicit steps that a few fast rates do not shorten, in the vectors of the ordinary stepper.
# ----------------------------------------------------------------------------------------------------------------------


# The spectral radius is measured anew after so many steps, by perturbations of this size.
REMEASURE, PROBE = 12, 1e-7


class Stabilised:
    """The vector `mode` holds the fastest mode, whose rate is `radius`. `work` counts right-hand sides."""

    def __init__(self, own: DormandPrince) -> None:
        self.own, self.vectors, self.radius, self.next_step, self.work = own, own.problem.vectors, 0.0, 0.0, 0
        self.mode = own.output

    def _size(self, vector: np.ndarray) -> float:
        return float(self.vectors.error(self.own.y, [1.0], [vector], 0.0, 1.0))

    def probe(self, t: float, rhs: Rhs) -> float:
        """The spectral radius after an ordinary step. A spare slope holds the mode, since `output` may never need
        most of its memory."""
        own, self.mode = self.own, self.own.slopes[2]
        # The two last slopes differ mostly by the mode that is about to grow.
        self._aim(own.slopes[0], own.slopes[5])
        return self._measure(t, rhs, 3)

    def take_over(self, radius: float, step: float) -> None:
        """After a probe. The steps need every slope."""
        self.own.output[:] = self.mode
        self.mode, self.radius, self.next_step = self.own.output, radius, step

    def _aim(self, first: np.ndarray, second: np.ndarray) -> None:
        """Look for the fastest mode in the difference of these."""
        self.vectors.combine(self.mode, first, 1.0, [-1.0], [second], 0)

    def _measure(self, t: float, rhs: Rhs, rounds: int) -> float:
        """Power iteration. `own.slopes[0]` is the present slope."""
        own, found = self.own, 0.0
        for _ in range(rounds):
            if not 1e-290 < (size := self._size(self.mode)) < np.inf:
                return 0.0
            self.vectors.combine(own.trial, own.y, PROBE / size, [1.0], [self.mode], 0)
            rhs(t, own.trial, own.slopes[1])
            self._aim(own.slopes[1], own.slopes[0])
            found, self.work = self._size(self.mode) / PROBE, self.work + 1
        return found if found < np.inf else 0.0

    def _try(self, t: float, h: float, stages: int, rhs: Rhs) -> float:
        """Leaves the new state in `own.trial`, and gives its error."""
        own, method, combine = self.own, scheme(stages), self.vectors.combine
        slopes, pair, now, before = own.slopes[:5], (own.slopes[5], own.trial), own.y, own.y
        for number, (time, slope, change) in enumerate(method.recurrence):
            rhs(t + time * h, now, slopes[0])
            target = pair[(len(method.recurrence) - number + 1) % 2]
            combine(target, now, 1.0, [h * slope, change, -change], [slopes[0], now, before], 0)
            before, now = now, target
        for (time, weights), out in zip(method.finish, slopes):
            if weights:
                combine(own.trial, now, h, weights, slopes, 0)
            rhs(t + time * h, own.trial if weights else now, out)
        combine(own.trial, now, h, method.result, slopes, 0)
        self.work += stages + 1
        limits = (own.rtol, own.atol), (0.0, (own.rtol + own.atol) / FOLLOWING)
        return float(
            max(self.vectors.error(own.trial, [h * w for w in method.error], slopes, *each) for each in limits)
        )

    def steps(self, t: float, stops: np.ndarray, rhs: Rhs) -> Iterator[float]:
        """Each of `stops` ends a step. After a rejected step the time is given again."""
        own, growth, since = self.own, 2.0, 0
        for stop in stops.tolist():
            while t < stop:
                longest = min(self.next_step, stable_reach(STAGE_COUNTS[-1]) / self.radius)
                h = (stop - t) / np.ceil((stop - t) / longest)
                stages = next((s for s in STAGE_COUNTS if stable_reach(s) >= h * self.radius), STAGE_COUNTS[-1])
                with np.errstate(all="ignore"):
                    error = self._try(t, h, stages, rhs)
                factor = max(0.85 * max(error, 1e-10) ** -0.25, 0.3) if error < np.inf else 0.3
                if error <= 1:
                    t, own.y, own.trial, since = stop if h == stop - t else t + h, own.trial, own.y, since + 1
                    self.next_step, growth = min(h * factor, growth * longest), 2.0
                else:
                    # If the step was unstable, the mode that grew is the one to measure.
                    self.next_step, growth = h * factor, 1.0
                    if 20 < error < np.inf:
                        self._aim(own.trial, own.y)
                if since >= REMEASURE or not error < 20:
                    rhs(t, own.y, own.slopes[0])
                    least = self.radius * (0.6 if error <= 1 else 1.1)
                    self.radius, since = float(np.clip(1.1 * self._measure(t, rhs, 2), least, 2 * self.radius)), 0
                yield t


# ----------------------------------------------------------------------------------------------------------------------
# The built-in solver. It takes Dormand-Prince steps until their stability holds it back, then stabilised ones for as
# long as those are cheaper, and implicit ones if the system is small and the way is still long.
# ----------------------------------------------------------------------------------------------------------------------


# A Dormand-Prince step takes 6 right-hand sides, and is stable up to this length times the spectral radius.
STABLE_STEP = 3.3
# Steps between two looks at the pace, and how many must lie ahead for a change to be worth trying.
WINDOW, WORTHWHILE = 8, 60
MAX_IMPLICIT_SIZE = 1500


class Switching:
    def __init__(self, problem: Problem, times: np.ndarray, y0: np.ndarray, rtol: float, atol: float) -> None:
        self.times, self.ordinary = times, DormandPrince(problem, y0, rtol, atol)
        self.stabilised = Stabilised(self.ordinary)
        self.present: Any = self.ordinary
        # Each try that comes to nothing lengthens the wait for the next.
        self.patience, self.pace = float(WINDOW), 0.0

    def at(self, t: float) -> np.ndarray:
        return self.ordinary.y if self.present is self.stabilised else self.present.at(t)

    def steps(self, t: float, end: float, rhs: Rhs) -> Iterator[float]:
        self.present = self.ordinary
        while t < end:
            if self.present is self.ordinary:
                t = yield from self._ordinary_steps(t, end, rhs)
            elif self.present is self.stabilised:
                t = yield from self._stabilised_steps(t, end, rhs)
            else:
                implicit: Any = self.present
                yield from implicit.steps(t, end, rhs)
                t, self.ordinary.y[:] = end, implicit.y

    def _go_implicit(self, work: float) -> bool:
        """If so many right-hand sides lie ahead that Jacobians and their factors would cost less."""
        own, size = self.ordinary, len(self.ordinary.y)
        if size <= MAX_IMPLICIT_SIZE and work > 30_000 + 100 * size + size**3 / 5000:
            self.present = ScipySolver("BDF", own.y, own.rtol, own.atol)
        return isinstance(self.present, ScipySolver)

    def _ordinary_steps(self, start: float, end: float, rhs: Rhs) -> Generator[float, None, float]:
        own, other, mark, pace, waited = self.ordinary, self.stabilised, start, 0.0, 0
        for count, t in enumerate(own.steps(start, end, rhs), 1):
            yield t
            if count % WINDOW:
                continue
            before, pace, mark, waited = pace, (t - mark) / WINDOW, t, waited + WINDOW
            ahead = (end - t) / pace
            if waited < self.patience or pace > 1.25 * before or ahead < WORTHWHILE:
                continue
            own.move_on()
            radius, self.patience = other.probe(t, rhs), 1.5 * self.patience
            outputs = np.searchsorted(self.times, end) - np.searchsorted(self.times, t)
            if radius * pace > 0.3 * STABLE_STEP and ahead > 2 * outputs:
                other.take_over(1.1 * min(radius, 1.5 * STABLE_STEP / pace), 3 * pace)
                self.present, self.pace = other, pace
            elif radius * pace > 0.6 * STABLE_STEP:
                self._go_implicit(6 * ahead)
            return t
        return end

    def _stabilised_steps(self, start: float, end: float, rhs: Rhs) -> Generator[float, None, float]:
        own, mark, work, step = self.stabilised, start, self.stabilised.work, 0.0
        stops = np.append(self.times[(self.times > start) & (self.times < end)], end)
        for count, t in enumerate(own.steps(start, stops, rhs), 1):
            yield t
            if count % WINDOW:
                continue
            cost, growing = (own.work - work) / max(t - mark, 1e-300), own.next_step > 2 * step
            mark, work, step = t, own.work, own.next_step
            if not growing and self._go_implicit(cost * (end - t)):
                return t
            if cost > 6 * max(own.radius / STABLE_STEP, 1 / self.pace):
                self.present = self.ordinary
                self.ordinary.next_step = min(own.next_step, STABLE_STEP / own.radius)
                return t
        self.patience = WINDOW
        return end


# ----------------------------------------------------------------------------------------------------------------------
# Time stepping that hands over the state at each output time and keeps no history.
# ----------------------------------------------------------------------------------------------------------------------


MAX_STEPS = 1_000_000
PACE_STEPS = 2000


def check_times(times: Any) -> np.ndarray:
    times = np.array(times, dtype=float, ndmin=1)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("the times must be finite, 0 or more, and increasing")
    return times


def integrate_to(
    problem: Problem,
    y0: np.ndarray,
    first: float,
    times: np.ndarray,
    method: str | None,
    rtol: float,
    atol: float,
    progress: Callable[[float], Any] | None,
) -> Iterator[np.ndarray]:
    """The state at each of `times`, valid until the next is asked for. The solver restarts at each break."""
    if not (1e-14 <= rtol < 1 and 0 < atol < 1):
        raise ValueError(f"rtol must lie between 1e-14 and 1, and atol between 0 and 1; they are {rtol:g} and {atol:g}")
    last = float(times[-1])
    options = y0, rtol, atol
    solver = ScipySolver(method, *options) if method else Switching(problem, times, *options)
    done = int(times[0] == first)
    if done:
        # The last state is handed to the user, who must not get their own vector back.
        yield y0 if len(times) > 1 else y0.copy()
    bounds = [first, *problem.breaks.tolist(), last]
    for start, end in zip(bounds, bounds[1:]) if last > first else ():
        # Rates are taken just inside the interval, so that each side of a switch sees its own value.
        margin = min(1e-14 * end + 1e-17 * last, (end - start) / 2)

        def rhs(
            t: float, y: np.ndarray, out: np.ndarray, low: float = start + margin, high: float = end - margin
        ) -> Any:
            return problem.rhs(low if t < low else high if t > high else t, y, out)

        mark = start
        for step, t in enumerate(solver.steps(start, end, rhs), 1):
            while done < len(times) and times[done] <= t:
                yield solver.at(times[done])
                done += 1
            if progress:
                progress((t - first) / (last - first))
            if step % PACE_STEPS == 0:
                if (last - t) * PACE_STEPS > MAX_STEPS * (t - mark):
                    raise RuntimeError(
                        f"the equations are stiff: steps near t = {t:g} are {(t - mark) / PACE_STEPS:.1e} long. Use "
                        f"the method LSODA or BDF (--method; up to {MAX_STIFF_SIZE:,} ODEs), or slow the fastest rate"
                    )
                mark = t


# ----------------------------------------------------------------------------------------------------------------------
# A System whose rates do not change with time, as the search for its steady states sees it.
# ----------------------------------------------------------------------------------------------------------------------


class Autonomous:
    """State vectors go without cumulative observables here. `rate` is about the fastest, and `work` counts calls."""

    def __init__(self, system: Any, progress: Callable[[float], Any] | None = None) -> None:
        if system.process.timed or system.process.timed_observables:
            raise ValueError("the model depends on time, so it has no steady state; use run, or make it constant")
        self.plan, self.progress, self.work, self.done = system._engine.plan, progress, 0, 0.0
        numbers, origins = self.plan.densities()
        _, first, density = np.unique(numbers, return_index=True, return_inverse=True)
        self.density, self._origins = density.astype(np.int32), origins[first]
        self._take(system)

    def _take(self, system: Any) -> None:
        self.system, self.engine, self.rates = system, system._engine, system._rates
        # Nodes that are nearly uniform, so that no entry is far below those that feed it.
        chances = np.random.default_rng(0).uniform(1, 2, (len(system.nodes), self.rates.q))
        y = self.plan.product(chances / chances.sum(axis=1, keepdims=True))
        self.rate = float(np.max(np.abs(self(y)) / (y + 1e-12))) or 1.0

    def at(self, name: str, value: float) -> "Autonomous":
        other = copy.copy(self)
        other.system = self.system.with_parameters({name: value})
        other.engine, other.rates = other.system._engine, other.system._rates
        if other.system.size != self.system.size:
            raise RuntimeError(f"the sets change with {name}; give --max-degree or --hubs")
        return other

    def measured(self) -> "Autonomous":
        """With its `rate` taken anew."""
        self._take(self.system)
        return self

    @property
    def irreversible(self) -> bool:
        """Whether no node can return to a state. Then every final state is one of a continuum."""
        steps = np.zeros((self.rates.q,) * 2, dtype=bool)
        steps[tuple(zip(*self.rates.process.jumps))] = True
        return not np.linalg.matrix_power(steps, self.rates.q).any()

    def __call__(self, y: np.ndarray) -> np.ndarray:
        self.engine.rhs(self.rates, 0.0, y, out := np.empty(len(y)))
        return out

    def marginals(self, y: np.ndarray) -> np.ndarray:
        return self.engine.read(y, False).nodes

    def weights(self, y: np.ndarray) -> np.ndarray:
        """The probability of each entry's origin. A cavity density whose origin cannot occur has no effect."""
        if self._origins.max() < 0:
            return np.ones(1)
        nodes, degrees = np.maximum(self.marginals(y), 0), self.rates.graph.degrees
        ends = (self.rates.graph.node_shares * degrees[: len(nodes)]) + 1e-300
        return np.concatenate([nodes.ravel(), np.einsum("n,ns", ends, nodes) / ends.sum(), [1]])[self._origins][
            self.density
        ]

    def distance(self, y: np.ndarray, other: np.ndarray) -> float:
        return float(np.max(self.weights(y) * np.abs(y - other)))

    def totals(self, y: np.ndarray) -> np.ndarray:
        """For each entry, the sum over its density."""
        return np.bincount(self.density, y)[self.density]

    def normalised(self, y: np.ndarray) -> np.ndarray:
        return y / self.totals(y)

    def report(self) -> None:
        if self.progress:
            self.progress(self.done)

    def follow(self, rhs: Rhs, y: np.ndarray, times: Any, rtol: float, atol: float) -> Iterator[np.ndarray]:
        def counted(t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
            self.work += 1
            if not self.work % 64:
                self.report()
            rhs(t, y, out)
            return out

        problem = Problem(counted, self.engine.kernel, np.empty(0))
        return integrate_to(problem, y, 0.0, np.array(times, dtype=float), None, rtol, atol, None)


# ----------------------------------------------------------------------------------------------------------------------
# The times that no step may cross: each switch of a rate, and enough others that no pulse fits within a step.
# ----------------------------------------------------------------------------------------------------------------------


MAX_BREAKS = 1_000_000
_BATCH = 100_000
# Gives the spans of some expressions for the cases with these numbers, in these windows.
Probe = Callable[[np.ndarray, Span], list[Any]]


def find_breaks(rates: Rates, tables: Iterable[CaseTable], start: float, end: float) -> np.ndarray:
    """Halve each window until interval arithmetic shows every rate in it to be smooth and slow."""
    found = np.empty(0)
    with np.errstate(all="ignore"):
        for count, probe in _probes(rates, tables) if rates.process.timed and end > start else ():
            pending = [(np.arange(count), np.full(count, float(start)), np.full(count, float(end)))]
            while pending:
                cases, low, high = pending.pop()
                if len(cases) > _BATCH:
                    pending += zip(*(np.array_split(part, 2) for part in (cases, low, high)))
                    continue
                doubts = np.zeros(len(cases), dtype=int)
                for value in probe(cases, Span(low, high)):
                    doubts |= as_span(value).doubts
                middle = (low + high) / 2
                whole = (middle <= low) | (middle >= high) | (high - low < 1e-18 * end)
                if len(new := np.append(high[whole & (doubts > 0)], middle[doubts & ROUGH > 0])):
                    found = np.union1d(found, new)
                if len(found) > MAX_BREAKS:
                    raise ValueError(
                        f"a rate switches or turns more than {MAX_BREAKS:,} times by t = {end:g}, or its switches near "
                        f"t = {new[0]:g} cannot be told apart; shorten the run, or write the condition more simply"
                    )
                if (open_ := ~whole & (doubts > 0)).any():
                    halves = np.append(low[open_], middle[open_]), np.append(middle[open_], high[open_])
                    pending.append((np.tile(cases[open_], 2), *halves))
    found = found[(found > start) & (found < end)]
    return found[np.diff(found, append=end) > 8 * np.spacing(found)]


def _probes(rates: Rates, tables: Iterable[CaseTable]) -> Iterator[tuple[int, Probe]]:
    process = rates.process
    yield _distinct(rates, rates.at_nodes(np.arange(rates.network.size), 0), process.drives)
    if process.timed_sums:
        yield from (_distinct(rates, values, terms) for values, terms in rates.timed_terms())
    for table in tables if process.entangled else ():
        if process.timed_sums:
            yield 1, lambda cases, when, table=table: _with_timed_sums(rates, table, when)  # type: ignore[misc]
            continue
        sums = table.sums(rates, 0)
        values = rates.at_nodes(table.nodes.repeat(table.cases), 0)
        values["all sums"] = sums.reshape(len(table.nodes) * table.cases, -1)
        yield _distinct(rates, values, lambda v: process.rates(v, v["all sums"].T))


def _distinct(rates: Rates, values: Values, function: Callable[[Values], list[Any]]) -> tuple[int, Probe]:
    """Cases that agree in all that can matter are one."""
    wanted = {"all sums", *rates.process.timed_names}
    varying = {name: column for name, column in values.items() if np.ndim(column) and name in wanted}
    first = distinct_rows(np.column_stack(list(varying.values())))[0] if varying else np.zeros(1, dtype=int)
    fixed = {name: np.ravel(value)[0] if np.size(value) else np.nan for name, value in values.items()}

    def probe(cases: np.ndarray, when: Span) -> list[Any]:
        return function(fixed | {name: column[first[cases]] for name, column in varying.items()} | {"t": when})

    return len(first), probe


def _with_timed_sums(rates: Rates, table: CaseTable, when: Span) -> list[Span]:
    """One window at a time: a sum's bounds are the sums of its terms' bounds."""
    doubts = []
    for window in map(Span, when.low, when.high):
        low, high = (np.moveaxis(table.sums(rates, (window, side)), -1, 0) for side in ("low", "high"))
        values = rates.process.rates(rates.at_nodes(table.nodes[:, None], window), list(map(Span, low, high)))
        doubts.append(np.bitwise_or.reduce([np.bitwise_or.reduce(as_span(v).doubts, axis=None) for v in values]))
    return [Span(when.low, when.high, np.array(doubts))]


# ----------------------------------------------------------------------------------------------------------------------
# A plan and its kernel, which serve any rates that the plan was laid out for.
# ----------------------------------------------------------------------------------------------------------------------


class Engine:
    """The plan's tables hold one set of rates at a time, and the kernel works in its own buffers: users take turns."""

    def __init__(self, plan: Plan, kernel: Any) -> None:
        self.plan, self.kernel = plan, kernel
        self._loaded: tuple[Any, float] = None, 0.0
        self._set_aside: WeakKeyDictionary[Rates, list[np.ndarray]] = WeakKeyDictionary()
        self._locks = {os.getpid(): threading.Lock()}

    def _turn(self) -> Any:
        """A lock that another thread held at a fork would stay locked in the child."""
        return self._locks.get(os.getpid()) or self._locks.setdefault(os.getpid(), threading.Lock())

    def _load(self, rates: Rates, t: float) -> None:
        present, when = self._loaded
        if rates is present and (t == when or not rates.process.timed):
            return
        self._loaded, self.plan.epsilon[0] = (None, 0.0), rates.epsilon
        arrays = [] if rates.process.timed else [array for table in self.plan.tables for array in table.arrays]
        if present is not None and arrays and present not in self._set_aside:
            self._set_aside[present] = [array.copy() for array in arrays]
        if rates in self._set_aside:
            for array, values in zip(arrays, self._set_aside[rates]):
                array[...] = values
        else:
            self.plan.refresh(rates, t)
        self._loaded = rates, t

    def check(self, rates: Rates) -> None:
        with self._turn():
            self._load(rates, 0.0)

    def rhs(self, rates: Rates, t: float, y: np.ndarray, out: np.ndarray) -> None:
        # Spelled out, since for a small system two more calls would cost a tenth of the time.
        with self._locks.get(os.getpid()) or self._turn():
            if rates is not self._loaded[0] or rates.process.timed:
                self._load(rates, t)
            self.kernel.rhs(y, out)

    def each_rhs(self, rates: Rates, states: np.ndarray, outs: np.ndarray) -> None:
        with self._turn():
            self._load(rates, 0.0)
            for y, out in zip(states, outs):
                self.kernel.rhs(y, out)

    def read(self, y: np.ndarray, edges: bool) -> Reading:
        with self._turn():
            return self.plan.read(y, self.kernel.read(y), edges)


# ----------------------------------------------------------------------------------------------------------------------
# Observables that count jumps. Each cumulative one is a further ODE, at the end of the state vector.
# ----------------------------------------------------------------------------------------------------------------------


class Flows:
    """`flux(jump, t, y)` gives the jumps of one kind for each node and unit of time."""

    def __init__(self, process: Process, flux: Callable[[int, float, np.ndarray], float]) -> None:
        self.flux, self.kinds = flux, process.flows
        self.cumulative = [name for name, (kind, _) in process.flows.items() if kind == "cumulative"]

    def _total(self, name: str, t: float, y: np.ndarray) -> float:
        return sum(self.flux(jump, t, y) for jump in self.kinds[name][1])

    def extended(self, y: np.ndarray) -> np.ndarray:
        return np.append(y, np.zeros(len(self.cumulative))) if self.cumulative else y

    def accumulate(self, t: float, y: np.ndarray, out: np.ndarray) -> None:
        for place, name in enumerate(self.cumulative, -len(self.cumulative)):
            out[place] = self._total(name, t, y)

    def observe(self, t: float, y: np.ndarray) -> dict[str, float]:
        sums = {name: y[place] for place, name in enumerate(self.cumulative, -len(self.cumulative))}
        return {name: sums[name] if name in sums else self._total(name, t, y) for name in self.kinds}


# ----------------------------------------------------------------------------------------------------------------------
# The values that observables give to the states of nodes, edges and groups.
# ----------------------------------------------------------------------------------------------------------------------


class Weights(NamedTuple):
    """By name: [node, state], [edge, source's state, target's state], and over the joint states of all groups."""

    nodes: dict[str, np.ndarray]
    pairs: dict[str, np.ndarray]
    groups: dict[str, np.ndarray]


def observable_weights(rates: Rates, t: float) -> Weights:
    graph, process, q = rates.graph, rates.process, rates.q

    def heard(arcs: np.ndarray) -> dict[str, np.ndarray]:
        tables = process.edge_observables(rates.at_arcs(arcs, t))
        return {name: stacked(tables[name], arcs.shape).reshape(-1, q, q) for name in tables if name not in of_groups}

    nodes = np.arange(len(graph.labels))
    with np.errstate(all="ignore"):
        of_groups = group_weights(rates, t) if graph.grouped else {}
        tables = process.node_observables(rates.at_nodes(nodes, t))
        of_nodes = {name: stacked(table, nodes.shape) for name, table in tables.items()}
        of_edges = {name: table.swapaxes(1, 2) for name, table in heard(graph.edge_arc).items()}
        if not graph.directed:
            back = heard(graph.network.reverse[graph.edge_arc])
            of_edges = {name: (table + back[name]) / 2 for name, table in of_edges.items()}
    for name, table in [*of_nodes.items(), *of_edges.items(), *of_groups.items()]:
        if not np.isfinite(table).all():
            raise ValueError(f"the observable {name!r} is not finite for some states at t = {t:g}")
    return Weights(of_nodes, of_edges, of_groups)


# ----------------------------------------------------------------------------------------------------------------------
# What a run returns, and how it is gathered one output time after another.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True, repr=False)
class Result:
    """Probabilities over time. `result["I"]` is the curve of a state's mean probability or of an observable.

    t            [time]
    mean         [time, state], averaged over the nodes
    observables  {name: [time]}
    marginals    [time, node, state], unless left out
    pairs        [time, edge, source's state, target's state], if asked for; `edges` then lists their ends
    capped       how many nodes were above the maximum degree
    state        the state vector at the last time, from which another solve can go on
    errors       for a simulation, the standard errors, as another Result
    """

    t: np.ndarray
    states: tuple[str, ...]
    nodes: Sequence[Hashable]
    mean: np.ndarray
    observables: Mapping[str, np.ndarray]
    marginals: np.ndarray | None = None
    pairs: np.ndarray | None = None
    edges: Sequence[tuple[Hashable, Hashable]] = field(default=())
    capped: int = 0
    errors: "Result | None" = None
    runs: int = 0
    surviving: float | None = None
    state: np.ndarray | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        return self.mean[:, self.states.index(name)] if name in self.states else self.observables[name]

    def __repr__(self) -> str:
        return f"<Result: {len(self.t)} times, {len(self.nodes)} nodes, {', '.join([*self.states, *self.observables])}>"


def _mean(values: np.ndarray, shares: Any) -> float:
    """Dividing keeps the mean of ones at exactly 1."""
    return values @ shares if np.ndim(shares) else values.sum() / len(values)


class Recorder:
    def __init__(self, rates: Rates, times: np.ndarray, nodes: bool, edges: bool, flows: Flows) -> None:
        self.rates, self.times, self.flows = rates, times, flows
        q, graph = rates.q, rates.graph
        shapes = (len(times), len(graph.labels) * nodes, q), (len(times), len(graph.sources) * edges, q, q)
        needed = 8.0 * sum(np.prod(shape, dtype=float) for shape in shapes)
        require_memory(needed, f"results at {len(times):,} times", lambda: "ask for fewer times")
        self.marginals = np.empty(shapes[0]) if nodes else None
        self.pairs = np.empty(shapes[1]) if edges else None
        self.mean = np.empty((len(times), q))
        self.observables = {name: np.zeros(len(times)) for name in rates.process.observables}
        self.weights = observable_weights(rates, times[0])
        self.needs_pairs = edges or bool(self.weights.pairs or self.weights.groups)
        self.done = 0

    def gather(
        self, states: Iterable[np.ndarray], read: Callable[[np.ndarray, bool], Reading], slack: float, capped: int = 0
    ) -> Result:
        """If the run is interrupted or fails, the exception's `partial` holds the times already reached."""
        try:
            for y in states:
                for name, value in self.flows.observe(self.times[self.done], y).items():
                    self.observables[name][self.done] = value
                self._add(read(y, self.needs_pairs), slack)
        except (KeyboardInterrupt, RuntimeError, ValueError) as error:
            error.partial = self._result(capped)  # type: ignore[union-attr]
            raise
        return replace(self._result(capped), state=y)

    def _add(self, reading: Reading, slack: float) -> None:
        row, t, graph = self.done, self.times[self.done], self.rates.graph
        for table in reading:
            if table is not None and table.size:
                low, high = table.min(), table.max()
                if not (low >= -slack and high <= 1 + slack):
                    raise RuntimeError(
                        f"the integration failed at t = {t:g}: probabilities range from {low:g} to "
                        f"{high:g}; lower rtol and atol, or choose a stiff method such as LSODA"
                    )
                if low < 0 or high > 1:
                    np.clip(table, 0, 1, out=table)
        if self.rates.process.timed_observables:
            self.weights = observable_weights(self.rates, t)
        self.mean[row] = [_mean(column, graph.node_shares) for column in reading.nodes.T]
        for weights, table, share in zip(self.weights, reading, (graph.node_shares, *[graph.edge_shares] * 2)):
            for name, weight in weights.items():
                self.observables[name][row] += ((weight * table).T * share).sum()
        for kept, table in ((self.marginals, reading.nodes), (self.pairs, reading.pairs)):
            if kept is not None:
                kept[row] = table
        self.done += 1

    def _result(self, capped: int) -> Result:
        done, graph = self.done, self.rates.graph
        return Result(
            self.times[:done],
            self.rates.process.states,
            list(graph.labels),
            self.mean[:done],
            {name: curve[:done] for name, curve in self.observables.items()},
            None if self.marginals is None else self.marginals[:done],
            None if self.pairs is None else self.pairs[:done],
            () if self.pairs is None else graph.edges,
            capped,
        )


# ----------------------------------------------------------------------------------------------------------------------
# The Jacobian by differences, and Newton's method on it: dense for a small system, and matrix-free for a large one.
# ----------------------------------------------------------------------------------------------------------------------


MAX_DENSE = 300
# Differences are taken in proportion to each entry plus this, since closed rates are ratios of small entries.
_FLOOR = 1e-6
# A step that is shorter than this ends the search.
CONVERGED = 1e-10
# The closure's fallback alone can move a state by this much in the time of the fastest rate.
CREEP = 3e-12


class Linearised:
    """The Jacobian at y among the `free` entries, on vectors in units of `scale`, where it is nearly symmetric.

    Each density's sum is conserved. Here that direction decays at the system's `rate` instead.
    """

    def __init__(self, field: Autonomous, y: np.ndarray, free: np.ndarray, central: bool = False) -> None:
        self.field, self.y, self.free, self.central = field, y, free, central
        self.own, self.change = y[free], field(y)
        self.scale, self.density = np.sqrt(self.own + _FLOOR), field.density[free]
        self.step, self._shift, self._trial, self._slope = 1e-5 if central else 1e-7, *np.zeros((3, len(y)))
        self.rounding = 1e-15 * field.rate * np.sqrt(self.own.sum())
        self._among: Any = free if len(free) < len(y) else slice(None)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        field, shift, trial, slope = self.field, self._shift, self._trial, self._slope
        ratios = np.divide(vector, self.scale, out=trial[: len(vector)])
        if not (size := max(ratios.max(), -ratios.min())):
            return np.zeros(len(vector))
        shift[self._among] = own = np.multiply(self.scale, vector, out=ratios)
        found, step = np.bincount(self.density, own).take(self.density), self.step / size
        found *= self.own
        for sign in (1, -1)[: 1 + self.central]:
            field.engine.kernel.combine(trial, self.y, sign * step, [1.0], [shift], 0)
            field.engine.rhs(field.rates, 0.0, trial, slope)
            slope -= self.change
            slope *= -sign / (step * (1 + self.central) * field.rate)
            found += slope[self._among]
        found *= -field.rate
        found /= self.scale
        field.report()
        return found

    def dense(self) -> np.ndarray:
        steps, field = self.step * self.scale**2, self.field
        moved, changes = np.empty((2, 1 + self.central, len(steps), len(self.y)))
        moved[:] = self.y
        moved[:, np.arange(len(steps)), self.free] += np.array([[1], [-1]])[: len(moved)] * steps
        field.engine.each_rhs(field.rates, moved.reshape(-1, len(self.y)), changes.reshape(-1, len(self.y)))
        field.report()
        slopes = (changes[0] - (changes[1] if self.central else self.change))[:, self.free].T / (steps * len(moved))
        slopes -= field.rate * self.own[:, None] * (self.density[:, None] == self.density)
        return slopes * self.scale / self.scale[:, None]

    @property
    def small(self) -> bool:
        return len(self.free) <= MAX_DENSE and len(self.y) <= 20 * MAX_DENSE

    def solve(self, pace: float, right: np.ndarray, border: Any = None) -> np.ndarray:
        """(1 / pace - J) x = right. A `border` (column, row) adds one unknown and one equation."""
        if self.small:
            matrix = np.eye(len(self.free)) / pace - self.dense()
            return np.linalg.solve(np.block([[matrix, border[0][:, None]], [border[1]]]) if border else matrix, right)
        from scipy.sparse.linalg import LinearOperator, lgmres

        def apply(x: np.ndarray) -> np.ndarray:
            own = x[: len(self.free)] / pace - self(x[: len(self.free)])
            return np.append(own + border[0] * x[-1], np.einsum("i,i", border[1], x)) if border else own

        operator = LinearOperator((len(right),) * 2, apply, dtype=float)
        found, unfinished = lgmres(operator, right, rtol=1e-3, atol=self.rounding, inner_m=20, maxiter=50)
        if unfinished and np.linalg.norm(apply(found) - right) > 0.1 * np.linalg.norm(right):
            raise np.linalg.LinAlgError("the Krylov solver stalled")
        return found

    def moved(self, step: np.ndarray) -> np.ndarray:
        """Probabilities stay positive, though they may fall quickly."""
        y = self.y.copy()
        y[self.free] = np.maximum(self.own + self.scale * step, 1e-4 * self.own)
        return self.field.normalised(y)


def relax(field: Autonomous, y: np.ndarray, pace: float) -> np.ndarray | None:
    """Implicit Euler steps of growing length. None if they wander, since they may then have left the true path."""
    y, before = field.normalised(np.maximum(y, 0)), None
    for _ in range(60):
        linear = Linearised(field, y, np.flatnonzero((y > 0) | (field(y) > 0)))
        try:
            y = linear.moved(linear.solve(pace, linear.change[linear.free] / linear.scale))
        except np.linalg.LinAlgError:
            return None
        step = field.weights(y) * (y - linear.y)
        if not (size := np.abs(step).max()) < 0.25:
            return None
        if size < CONVERGED and pace * field.rate > 1e6:
            return y
        # Along a continuum of steady states, longer steps only follow the creep of the closure's fallback.
        creeping = np.abs(linear.change).max() < CREEP * field.rate
        if creeping and before is not None and size > np.abs(before).max():
            return linear.y
        if before is not None and size > max(0.9 * np.abs(before).max(), 1e-7) and np.einsum("i,i", step, before) < 0:
            return None
        pace, before = min(20 * pace, 1e13 / field.rate), step
    return None


def correct(
    field_at: Callable[[float], Autonomous], y: np.ndarray, value: float, across: tuple[np.ndarray, float] | None
) -> tuple[np.ndarray, float] | None:
    """The steady state near y, and its parameter's value. It lies in the plane normal to `across`,
    which weighs the entries and the value; without one the value is fixed. Values run from 0 to 1."""
    first, free, before = (y, value), np.flatnonzero(y > 0), np.inf
    for count in range(1, 13):
        linear = Linearised(field := field_at(value), y, free)
        right, border = linear.change[free] / linear.scale, None
        # At a branch point, a step from here would only magnify the rounding.
        if count > 1 and np.linalg.norm(right) < linear.rounding:
            return y, value
        if across:
            shift = 1e-7 if value < 0.5 else -1e-7
            column = (linear.change - field_at(value + shift)(y))[free] / (shift * linear.scale)
            row = np.append(across[0][free] * linear.scale, across[1])
            off = np.einsum("i,i", across[0], first[0] - y) + across[1] * (first[1] - value)
            # Weighed so that the last unknown and the last equation count like the others.
            unit = 1 / max(np.linalg.norm(column) / field.rate, 1.0)
            row[-1] *= unit
            weight = field.rate / np.linalg.norm(row)
            right, border = np.append(right, off * weight), (column * unit, row * weight)
        try:
            step = linear.solve(1e13 / field.rate, right, border)
        except np.linalg.LinAlgError:
            return None
        y, moved = linear.moved(step[: len(free)]), step[-1] * unit if across else 0.0
        size, value = max(field.distance(y, linear.y), abs(moved)), value + moved
        if not (size < 0.25 and -1e-9 <= value <= 1 + 1e-9):
            return None
        # Near a branch point, rounding keeps the steps from getting any shorter.
        if size < CONVERGED or size * size < 1e-3 * CONVERGED * before < np.inf or (before < size < 1e-7):
            return y, value
        if size > before and count > 2:
            return None
        before = size
    return None


# ----------------------------------------------------------------------------------------------------------------------
# How fast small physical perturbations of a steady state grow.
#
# Where probabilities are positive, the Jacobian says. Where they vanish there is none, since closed rates are ratios of
# vanishing quantities: a small perturbation is then followed in time, and held at one size until its shape settles.
# ----------------------------------------------------------------------------------------------------------------------


# A probability below this has vanished, if nothing flows into it.
VANISHED = 1e-10
# The size of the perturbation, and the weight of the closure's fallback, which must be far below it.
AMPLITUDE, FAINT = 1e-11, 1e-40
# Growth within this share of the fastest rate counts as none.
NEUTRAL = 2e-8
_PATIENCE = 40_000


@dataclass(frozen=True)
class Stability:
    """`y` has exact zeros where it vanishes. It is `frozen` if no node can jump, and `isolated` unless it is one of a
    continuum. `sign` is that of the growth, or 0 if it is neutral. `mode[node, state]` is the fastest perturbation,
    and `guesses` speed up the search at a state nearby."""

    y: np.ndarray
    growth: float
    sign: int
    mode: np.ndarray
    frozen: bool
    isolated: bool
    guesses: tuple[np.ndarray | None, np.ndarray | None]


def stability(field: Autonomous, y: np.ndarray, precision: float = 1e-6, near: Stability | None = None) -> Stability:
    y, live, vanishing = _split(field, y)
    moving, guesses = _can_leave(field, y, live), near.guesses if near else (None, None)
    frozen = not (moving & ~vanishing).any()
    found: list[tuple[float, np.ndarray, Any]] = [(-np.inf, np.zeros_like(field.marginals(y)), None)] * 2
    if not frozen:
        found[0] = _by_jacobian(field, y, live & ~vanishing, precision, guesses[0])
    if (moving & vanishing).any():
        found[1] = _by_following(field, y, live, vanishing, moving, precision, guesses[1])
    growth, mode, _ = max(found, key=lambda each: each[0])
    definite = bool((field.marginals(y).max(axis=1) > 1 - 1e-9).all())
    isolated = definite if frozen else abs(found[0][0]) > NEUTRAL * field.rate
    if growth == found[0][0]:
        mode = mode * np.sign(mode[np.abs(mode[:, -1]).argmax(), -1] or 1)
    growth, mode = growth if growth > -np.inf else 0.0, mode / (np.abs(mode).max() or 1)
    sign = int(np.sign(growth)) if abs(growth) > 2 * NEUTRAL * field.rate else 0
    return Stability(y, growth, sign, mode, frozen, isolated, (found[0][2], found[1][2]))


def _split(field: Autonomous, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state with exact zeros; the entries of densities that have an effect; and those of them that vanish."""
    y = np.maximum(y, 0)
    live, possible = np.broadcast_to(field.weights(y) > VANISHED, y.shape), field.marginals(y) > VANISHED
    small = live & (y < VANISHED)
    # First all small entries, then just those with a node in a state that it never has.
    for by_nodes in (False, True) if small.any() else ():
        never = by_nodes and field.plan.product(possible / possible.sum(axis=1, keepdims=True)) == 0
        if (vanishing := live & never & (y < 100 * VANISHED) if by_nodes else small).any():
            exact = field.normalised(np.where(vanishing, 0, y))
            if np.abs(_faint(field)(exact)[vanishing]).max() < 1e-15 * field.rate:
                return exact, live, vanishing
    return y, np.ones(len(y), dtype=bool), np.zeros(len(y), dtype=bool)


def _faint(field: Autonomous) -> Autonomous:
    other = copy.copy(field)
    other.rates = copy.copy(field.rates)
    other.rates.epsilon = FAINT
    return other


def _can_leave(field: Autonomous, y: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The entries in whose states some node can jump. Among any that can, one at least loses more than it gains."""
    if not (empty := live & (y == 0)).any():
        return live
    rng, field, unknown = np.random.default_rng(0), _faint(field), live.copy()
    # The positive entries must keep their proportions, or the closed rates would change. Negative ones are clipped.
    probe = np.where(empty, 0, y * rng.uniform(0.5, 1, len(y)))
    unknown &= empty | (np.abs(field(probe)) <= 1e-13 * field.rate * y)
    while True:
        sizes = np.where(unknown & empty, 10 ** rng.uniform(-3, 0, len(y)), 0)
        if not (losing := unknown & empty & (field(y - sizes) > 1e-12 * field.rate)).any():
            return live & ~unknown
        unknown &= ~losing


def _random_nodes(field: Autonomous, y: np.ndarray, share: float) -> np.ndarray:
    """Independent nodes, each of which has changed its state at random with about this probability."""
    nodes = field.marginals(y).clip(0)
    nodes = nodes + share * np.random.default_rng(0).uniform(0.1, 1, nodes.shape)
    return field.plan.product(nodes / nodes.sum(axis=1, keepdims=True))


def _by_jacobian(
    field: Autonomous, y: np.ndarray, free: np.ndarray, precision: float, guess: np.ndarray | None
) -> tuple[float, np.ndarray, np.ndarray]:
    linear = Linearised(field, y, np.flatnonzero(free), central=True)
    if linear.small:
        values, vectors = np.linalg.eig(linear.dense())
    else:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        start = (y * (field.normalised(_random_nodes(field, y, 0.3) + y) - y))[free] / linear.scale
        start = start / np.abs(start).max() * 1e-2 + (0 if guess is None else guess[free] / linear.scale)
        # Shifted, since the solver's tolerance is relative, and the growth may be zero.
        shifted = LinearOperator((len(start),) * 2, lambda x: linear(x) + field.rate * x, dtype=float)
        try:
            values, vectors = eigs(shifted, 2, which="LR", v0=start, ncv=24, tol=1e-8, maxiter=2000)
        except ArpackError:
            raise RuntimeError("the search for the fastest perturbation did not converge") from None
        values = values - field.rate
    vector, mode = vectors[:, values.real.argmax()], np.zeros(len(y))
    mode[free] = (vector / vector[np.abs(vector).argmax()]).real * linear.scale
    return float(values.real.max()), field.marginals(mode), mode


def _by_following(
    field: Autonomous,
    y: np.ndarray,
    live: np.ndarray,
    vanishing: np.ndarray,
    moving: np.ndarray,
    precision: float,
    guess: np.ndarray | None,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The vanishing entries are in units of AMPLITUDE, and a last one integrates the growth. States that nothing
    leaves, such as recovered nodes among healthy ones, do not count, and are set between the legs."""
    field, active, spent = _faint(field), vanishing & moving, np.flatnonzero(vanishing & ~moving)
    scale, counted = np.where(vanishing, AMPLITUDE, 1), active.astype(float)
    back, actual = np.where(live & ~active, 0, 1 / scale), np.empty(len(y))

    def rhs(t: float, z: np.ndarray, out: np.ndarray) -> None:
        field.engine.rhs(field.rates, 0.0, np.multiply(z[:-1], scale, out=actual), change := out[:-1])
        change *= back
        np.multiply(z[:-1], counted, out=actual)
        out[-1] = growth = np.einsum("i,i", change, counted) / (actual.sum() or 1)
        field.engine.kernel.combine(change, change, -growth, [1.0], [actual], 0)

    z = _random_nodes(field, y, 1e-6)
    z = np.where(vanishing, z / z[active].max(), y)
    if guess is not None:
        z = np.where(active, guess + 1e-4 * z, np.where(live, z, guess))
    leg, growth, first = (40 if guess is None else 100) / field.rate, np.inf, field.work
    while True:
        z[vanishing] = np.maximum(z[vanishing] / z[active].max(), 0)
        if len(spent) and growth < np.inf:
            # They would take the time 1 / growth to reach their share, and without growth they never do.
            share = field(z * scale)[spent].clip(0) / (AMPLITUDE * max(growth, 1e-6 * field.rate))
            z[spent] = share**0.75 * np.maximum(z[spent], 0.1 * share) ** 0.25
        (after,) = field.follow(rhs, np.append(z, 1), [leg], 1e-5, 1e-8)
        seen = active & (z > 1e-6) & (after[:-1] > 1e-6)
        # No part grows faster than the whole, once the fastest has taken over.
        ahead, before = np.log(np.max(after[:-1][seen] / z[seen], initial=1)) / leg, growth
        z, growth = after[:-1].copy(), float((after[-1] - 1) / leg)
        doubt = max(ahead, abs(growth - before))
        leg *= 1.2 if len(spent) and ahead < 0.1 * doubt else 2
        # Where two rates coincide the shape settles only as 1 / t, and more digits are not worth that.
        effort = max((field.work - first) / 2000, 1)
        if doubt < max(precision, min(precision * effort**4, 1e-4)) * abs(growth) + NEUTRAL * field.rate:
            break
        if field.work - first > _PATIENCE or leg * field.rate > 1e9:
            if doubt > 1e-2 * abs(growth) + 1e-5 * field.rate:
                raise RuntimeError("the shape of a small perturbation does not settle, so its growth is not known")
            if doubt > 3e-6 + 1e-4 * abs(growth):
                notify(f"a perturbation's shape settles slowly, so the growth {growth:.4g} is good to only {doubt:.0e}")
            break
    return growth, _seeded_mode(field, y, z * counted, field(z * scale) * vanishing), z


def _seeded_mode(field: Autonomous, y: np.ndarray, seed: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The states that nodes pass through; or, if there are none, the pace at which they reach the final ones."""
    nodes, passing = field.marginals(y), np.isin(np.arange(field.rates.q), [a for a, _ in field.rates.process.jumps])
    mode = field.marginals(seed) * (nodes == 0) * passing
    if not mode.any():
        mode = field.marginals(change) * ~passing
    return mode - nodes * mode.sum(axis=1, keepdims=True)


# ----------------------------------------------------------------------------------------------------------------------
# The steady state that a start leads to: integrate in legs that double, and cut the way short where that is safe.
# ----------------------------------------------------------------------------------------------------------------------


_SAMPLES = 24
# In units of the fastest rate, and in right-hand sides.
MAX_TIME, MAX_WORK = 1e10, 300_000


def settle(
    field: Autonomous, y0: np.ndarray, rtol: float, atol: float, precision: float = 1e-6, near: Stability | None = None
) -> tuple[Stability, np.ndarray]:
    """Also gives the cumulative observables by then."""
    size, counting = field.plan.size, len(y0) > field.plan.size
    y, t, leg, first = y0, 0.0, 30 / field.rate, field.work
    speed, swings, shortcuts = _speed(field, y0[:size]), list[float](), not field.irreversible
    if speed < 2e-16 * field.rate:
        return _found(field, stability(field, y0[:size], precision, near)), y0[size:]
    while t * field.rate < MAX_TIME and field.work - first < MAX_WORK:
        before, curves = y[:size], []
        times = np.linspace(0, leg, 2 + _SAMPLES * bool(t))[1:]
        # Closed rates are smooth only if errors are well below the closure's fallback.
        path = field.follow(field.system._rhs, y, times, rtol, min(atol, 1e-15) if t else atol)
        for y in path:
            curves.append((field.marginals(y[:size]) * np.c_[field.rates.graph.node_shares]).sum(axis=0))
        y, t, leg, earlier = y.copy(), t + leg, t + leg, speed
        own = y[:size]
        moved, speed = field.distance(own, before), _speed(field, own)
        field.done = float(np.clip(np.log(speed / field.rate + 1e-300) / np.log(CREEP), field.done, 0.99))
        swing = float(np.ptp(curves, axis=0).max())
        turning = swing > 100 * rtol and np.abs(np.diff(curves, axis=0)).sum(axis=0).max() > 2.5 * swing
        swings = [*swings, swing] if turning else []
        if len(swings) > 4 and swings[-1] > 0.9 * swings[-2] > 0.8 * swings[-3]:
            raise RuntimeError(
                f"the system oscillates, and has no steady state to reach: at t = {t:.3g} its mean probabilities still "
                f"swing by {swing:.2g}. hcme run shows how"
            )
        creep = min((CREEP if shortcuts else 30 * CREEP) * t * field.rate, 1e-6)
        found = own if moved < CONVERGED + creep else None
        slowing = speed < earlier and (size <= MAX_DENSE or speed < 0.05 * earlier or moved < 0.02)
        if found is None and shortcuts and (moved < 100 * rtol or slowing) and not (turning and swing > 1e-3):
            found = relax(field, own, t)
        if found is None or (jump := field.distance(found, own)) > 20 * moved + 1e-3:
            continue
        state = stability(field, found, precision, near)
        if (not state.isolated or (counting and state.frozen)) and (jump > 1e-5 or moved > 1e-4):
            shortcuts = not state.frozen
        elif state.sign <= 0 or _stays(field, state, y0[:size]):
            return _found(field, state), y[size:]
    raise RuntimeError(
        f"the system does not settle: by t = {t:.3g} it still moves by {moved:.2g} while the time doubles. It may age, "
        "or lie at a transition; hcme run shows how"
    )


def _found(field: Autonomous, state: Stability) -> Stability:
    return replace(state, isolated=state.isolated and not field.irreversible)


def _speed(field: Autonomous, y: np.ndarray) -> float:
    return float(np.max(field.weights(y) * np.abs(field(y))))


def _stays(field: Autonomous, state: Stability, start: np.ndarray) -> bool:
    """Whether the start has no part along an unstable state's growing modes, as if a symmetry forbade it.

    Rounding would tip a long run over. So go most of the way in one step, and see how large that part can have been.
    """
    if not (away := field.distance(state.y, start)):
        return True
    # Beside an absorbing state, even the smallest seed is no rounding.
    share = np.where(field.weights(state.y) > 0, 2e-3 / (away if state.frozen else 1), 0)
    times, near = np.geomspace(1 / 16, 18, 9) / state.growth, state.y + share * (start - state.y)
    path = field.follow(lambda t, y, out: field.engine.rhs(field.rates, t, y, out), near, times, 1e-8, 1e-12)
    for t, y in zip(times, path):
        if (distance := field.distance(state.y, y)) * np.exp(-state.growth * t) < 1e-10:
            return True
        if distance > 0.02:
            break
    return False


# ----------------------------------------------------------------------------------------------------------------------
# The ways to give the probabilities at time zero.
# ----------------------------------------------------------------------------------------------------------------------


START_TOLERANCE = 1e-6


def start_table(rates: Rates, start: Any, exceptions: Mapping[Hashable, Any] | None) -> np.ndarray:
    """Probabilities [node, state], from a start for all nodes or a table of them, and exceptions by label."""
    states, labels = rates.process.states, rates.graph.labels
    start = by_label(start)
    if isinstance(start, Mapping) and any(
        isinstance(own, str | Mapping) and key not in states for key, own in start.items()
    ):
        if missing := [label for label in labels if label not in start]:
            raise ValueError(f"the start is given by node, but lacks {len(missing)} of them, such as {missing[0]!r}")
        start, exceptions = states[0], {**start, **(by_label(exceptions) or {})}
    given = _distribution(states, start)
    if given.shape not in ((len(states),), (len(labels), len(states))):
        raise ValueError(f"the start has the shape {given.shape}, not [{len(labels)} nodes, {len(states)} states]")
    table = np.broadcast_to(given, (len(labels), len(states))).copy()
    for label, own in (by_label(exceptions) or {}).items():
        row = _distribution(states, by_label(own))
        if row.shape != (len(states),):
            raise ValueError(f"the start of node {label!r} needs one probability for each of {', '.join(states)}")
        table[place_of(rates.graph, label)] = row
    totals = table.sum(axis=1)
    wrong = (np.abs(totals - 1) > START_TOLERANCE) | (table < 0).any(axis=1)
    if wrong.any():
        node = int(wrong.argmax())
        whose = "" if given.ndim == 1 and (table[node] == given).all() else f" of node {labels[node]!r}"
        shown = ", ".join(f"{state}={p:.10g}" for state, p in zip(states, table[node]))
        raise ValueError(f"the initial probabilities{whose} ({shown}) must sum to 1, and none may be negative")
    return table / totals[:, None]


def _distribution(states: tuple[str, ...], start: Any) -> np.ndarray:
    if isinstance(start, str):
        start = {start: 1}
    if isinstance(start, Mapping):
        for state in start:
            if state not in states:
                raise ValueError(unknown("state", state, states))
        start = [start.get(state, 0) for state in states]
    return finite("the initial probabilities", start)


# ----------------------------------------------------------------------------------------------------------------------
# Steady states, as users get them.
# ----------------------------------------------------------------------------------------------------------------------


@dataclass(frozen=True, repr=False)
class Steady:
    """One steady state. `steady["I"]` is a state's mean probability, an observable or "growth".

    mean         [state], averaged over the nodes
    observables  {name: value}; a cumulative one is infinite if its jumps go on
    growth       the largest real part among the rates of small physical perturbations
    marginals    [node, state], unless left out
    pairs        [edge, source's state, target's state], if asked for; `edges` then lists their ends
    state        the state vector
    """

    states: tuple[str, ...]
    nodes: Sequence[Hashable]
    mean: np.ndarray
    observables: Mapping[str, Any]
    growth: Any
    marginals: np.ndarray | None = None
    pairs: np.ndarray | None = None
    edges: Sequence[tuple[Hashable, Hashable]] = field(default=())
    state: np.ndarray | None = None

    def __getitem__(self, name: str) -> Any:
        if name in self.states:
            return self.mean.T[self.states.index(name)]
        return {"growth": self.growth, **self.observables}[name]

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {self[name]:.6g}" for name in [*self.states, *self.observables])
        return f"<Steady: {values}; growth {self.growth:.3g}>"


def steady_result(system: Any, y: np.ndarray, growth: float, counted: np.ndarray, nodes: bool, edges: bool) -> Steady:
    """`counted` are the cumulative observables up to this state."""
    y, flows = np.append(y, counted), system._flows
    read = Recorder(system._rates, np.zeros(1), nodes, edges, flows).gather([y], system._engine.read, 1e-6)
    values = {name: float(curve[0]) for name, curve in read.observables.items()}
    for name, pace in zip(flows.cumulative, system._rhs(0.0, y, np.empty(len(y)))[len(y) - len(counted) :]):
        values[name] = np.inf if pace > 1e-9 else values[name]
    marginals, pairs = (None if table is None else table[0] for table in (read.marginals, read.pairs))
    return Steady(read.states, read.nodes, read.mean[0], values, growth, marginals, pairs, read.edges, y)


# ----------------------------------------------------------------------------------------------------------------------
# How many threads to use.
# ----------------------------------------------------------------------------------------------------------------------


CGROUP = Path("/sys/fs/cgroup")


def thread_count(threads: int | None) -> int:
    if threads is None:
        wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        return min(int(wanted), core_count()) if wanted.isdecimal() and int(wanted) else core_count()
    if not 1 <= threads <= 1024 or threads != int(threads):
        raise ValueError(f"the number of threads must be a whole number from 1 to 1024, not {threads!r}")
    return int(threads)


def core_count() -> int:
    """The cores that this process may run on, or its container's quota of them if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (CGROUP / name).read_text().split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


# ----------------------------------------------------------------------------------------------------------------------
# The system of ODEs that a generated module offers.
# ----------------------------------------------------------------------------------------------------------------------


RTOL, ATOL = 1e-6, 1e-9


class BaseSystem:
    """A model's equations with their parameters set.

    `nodes` and `edges` label the results, `size` counts the ODEs, and `capped` the nodes treated as hubs.
    """

    process: Process
    method: str
    size: int
    nodes: list[Hashable]
    capped = 0
    _kernel_type: Any
    # For a class that cannot be imported by name: a function and the arguments that make its module again.
    _recipe: Any = None
    _rates: Rates
    _engine: Engine
    _flows: Flows
    _settings: dict[str, Any]
    # What else the constructor was given.
    _arguments: tuple[Any, ...]
    _options: dict[str, Any]

    def _bind(self, graph: Graph, parameters: Any, keywords: dict[str, Any], **options: Any) -> Rates:
        settings = copy.deepcopy(settings_by_label(parameters) | settings_by_label(keywords))
        for name, value in options.items():
            if (
                value is not None
                and not isinstance(value, str)
                and name in self.process.defaults
                and name not in settings
            ):
                raise ValueError(f"{name} is an option and a name in the model; give the model's as {{{name!r}: …}}")
        self._keep(_settings=settings, _options=options, _rates=Rates(self.process, graph, settings))
        return self._rates

    def _prepare(self, plan: Plan, *arguments: Any) -> None:
        engine = Engine(plan, self._kernel_type(plan, thread_count(self._options["threads"])))
        engine.check(self._rates)
        self._keep(_engine=engine, _arguments=arguments)
        self._keep(nodes=list(self._rates.graph.labels))
        self._follow_flows()

    def _follow_flows(self) -> None:
        """A jump's flux is the gain of its target when no other jump happens."""
        engine, jumps, shares = self._engine, self.process.jumps, self._rates.graph.node_shares
        alone = {jump: self._rates.of_jump(jump) for _, counted in self.process.flows.values() for jump in counted}

        def flux(jump: int, t: float, y: np.ndarray) -> float:
            engine.rhs(alone[jump], t, y, change := np.empty(len(y)))
            return float((shares * engine.read(change, False).nodes[:, jumps[jump][1]]).sum())

        flows = Flows(self.process, flux)
        self._keep(_flows=flows, size=engine.plan.size + len(flows.cumulative))

    def _keep(self, **attributes: Any) -> None:
        """Past __setattr__, since a model may use any of our names."""
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.process.defaults:
            raise AttributeError(f"a System's parameters are fixed; use system.with_parameters({name}=…) for a new one")
        super().__setattr__(name, value)

    def with_parameters(self, parameters: Mapping[str, Any] | None = None, /, **keywords: Any) -> Self:
        """A System with some parameters changed, which shares this one's sets wherever they stay the same."""
        settings = self._settings | copy.deepcopy(settings_by_label(parameters) | settings_by_label(keywords))
        rates = Rates(self.process, self._rates.graph, settings)
        if not self._rates.shares_sets_with(rates):
            return _restore(type(self), self._arguments, settings, self._options)
        self._engine.check(rates)
        other = copy.copy(self)
        other._keep(_settings=settings, _rates=rates)
        other._follow_flows()
        return other

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other._keep(**vars(self))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self._rates.settings | self._settings
        return _restore, (self._recipe or type(self), self._arguments, settings, self._options)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self._rates.settings.items())
        on = f"{len(self.nodes):,} nodes, " if self._arguments else ""
        return f"<System {self.process.name}({values}): {self.method}; {on}{self.size:,} ODEs>"

    @property
    def edges(self) -> list[tuple[Hashable, Hashable]]:
        return self._rates.graph.edges

    @property
    def labels(self) -> Sequence[str]:
        """What each entry of a state vector is."""
        plan = self._engine.plan
        return Labels(plan.size, lambda variable: plan.label(variable, self._rates), self._flows.cumulative)

    def initial(self, start: Any, exceptions: Mapping[Hashable, Any] | None = None) -> np.ndarray:
        """The state vector at time zero, with independent nodes.

        `start` is a state, {state: probability}, or an array [node, state]; `exceptions` gives single nodes their own.
        """
        return self._flows.extended(self._engine.plan.product(start_table(self._rates, start, exceptions)))

    def _vector(self, y: Any) -> np.ndarray:
        y = np.ascontiguousarray(y, dtype=float)
        if y.shape != (self.size,):
            raise ValueError(f"a state vector has the shape ({self.size},), not {y.shape}; make one with initial()")
        return y

    def rhs(self, t: float, y: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """dy/dt, in the form that scipy.integrate.solve_ivp takes."""
        y = self._vector(y)
        if out is None:
            out = np.empty(self.size)
        elif self._vector(out) is not out or not out.flags.writeable or np.may_share_memory(y, out):
            raise ValueError("out must be a writable, contiguous float64 vector apart from y")
        return self._rhs(t, y, out)

    def _rhs(self, t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._engine.rhs(self._rates, t, y, out)
        if self._flows.cumulative:
            self._flows.accumulate(t, y, out)
        return out

    def marginals(self, y: np.ndarray) -> np.ndarray:
        """The probabilities [node, state]."""
        return self._engine.read(self._vector(y), False).nodes

    def pairs(self, y: np.ndarray) -> np.ndarray:
        """The joint probabilities [edge, source's state, target's state]."""
        return np.asarray(self._engine.read(self._vector(y), True).pairs)

    def solve(
        self,
        y0: np.ndarray,
        times: Any,
        *,
        start: float = 0.0,
        rtol: float = RTOL,
        atol: float = ATOL,
        method: str | None = None,
        nodes: bool = True,
        edges: bool = False,
        progress: Callable[[float], Any] | None = None,
    ) -> Result:
        """Integrate from t = `start`, and report at `times`. An earlier result's `state` can be the `y0`.

        `method` names one of SciPy's solvers to use instead of the built-in one. `nodes` and `edges` say whether to
        keep each node's and each edge's probabilities. `progress` is called with the fraction done.
        """
        times, y0 = check_times(times), self._finite(y0)
        if not 0 <= start <= times[0]:
            raise ValueError(f"the start must be from 0 to the first of the times, {times[0]:g}, not {start!r}")
        recorder = Recorder(self._rates, times, nodes, edges, self._flows)
        plan, read = self._engine.plan, self._engine.read
        breaks = find_breaks(self._rates, (part for table in plan.tables for part in table.parts()), start, times[-1])
        problem = Problem(self._rhs, self._engine.kernel, breaks, 0 if self.process.flows else plan.read_from)
        states = integrate_to(problem, y0, float(start), times, method, rtol, atol, progress)
        return recorder.gather(states, read, 10 * (rtol + atol), self.capped)

    def steady(
        self,
        y0: np.ndarray,
        *,
        rtol: float = RTOL,
        atol: float = ATOL,
        nodes: bool = True,
        edges: bool = False,
        progress: Callable[[float], Any] | None = None,
    ) -> Steady:
        """The steady state that y0 leads to. The tolerances are for the way there; `progress` is called often."""
        state, counted = settle(Autonomous(self, progress), self._finite(y0), rtol, atol)
        return steady_result(self, state.y, state.growth, counted, nodes, edges)

    def _finite(self, y0: Any) -> np.ndarray:
        if not np.isfinite((y0 := self._vector(y0)).sum()):
            raise ValueError("the initial state vector is not finite")
        return y0


def _restore(kind: Any, arguments: tuple[Any, ...], settings: dict[str, Any], options: dict[str, Any]) -> Any:
    if isinstance(kind, tuple):
        kind = kind[0](*kind[1:]).System
    return kind(*arguments, settings, **options)


# ----------------------------------------------------------------------------------------------------------------------
# The equations on one graph.
# ----------------------------------------------------------------------------------------------------------------------


def check_graph_fits(hierarchies: tuple[Hierarchy, ...], network: Network, q: int, max_degree: int | None) -> int:
    """The degree cap for the last of `hierarchies`, which are levels 1, 2, …; or a refusal that says what would fit."""

    def odes(hierarchy: Hierarchy) -> float:
        return count_odes(hierarchy, network, choose_cap(hierarchy, network, q, max_degree), q)

    def advice() -> str:
        fitting = next((h.level - 1 for h in hierarchies if odes(h) * BYTES_PER_ODE > machine_memory()), 0)
        return (
            f"a set of n nodes has {q}^n states, and inner nodes here have up to {min(cap, network.degree.max())} "
            "neighbours. " + (f"The largest level that fits is {fitting}; or lower --max-degree" if fitting else "")
        )

    cap = choose_cap(hierarchies[-1], network, q, max_degree)
    size = count_odes(hierarchies[-1], network, cap, q)
    require_memory(size * BYTES_PER_ODE, f"level {hierarchies[-1].level} has {in_words(size)} ODEs, which", advice)
    return cap


class GraphSystem(BaseSystem):
    _hierarchies: tuple[Hierarchy, ...]
    _loops: bool
    _group_levels: tuple[int, ...]

    def __init__(
        self,
        graph: Any,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        max_degree: int | None = None,
        threads: int | None = None,
        hubs: Any = None,
        **keywords: Any,
    ) -> None:
        """`graph` is a networkx graph, a matrix, a pandas frame or groups. Parameters come as a mapping or as keywords.

        A node quantity also takes {node: value} or one value a node. Nodes above `max_degree` are hubs, and `hubs`
        says whether their neighbours are "counted" or "independent".
        """
        if "hubs" in self.process.defaults and hubs is not None and not (isinstance(hubs, str) and hubs in HUB_RULES):
            keywords["hubs"], hubs = hubs, None
        given = as_network(graph, self.process.edge, self.process.node)
        options = {"max_degree": max_degree, "threads": threads, "hubs": hubs}
        rates = self._bind(cleaned(given, self.process), parameters, keywords, **options)
        check_hubs(hubs, self._hierarchies[-1].level, subsets := self._loops or rates.graph.grouped)
        plan = self._subset_plan(rates, max_degree) if subsets else self._tree_plan(rates, max_degree, hubs)
        self._prepare(plan, given)

    def _tree_plan(self, rates: Rates, max_degree: int | None, hubs: str | None) -> Plan:
        hierarchy, cap = self._hierarchies[-1], check_graph_fits(self._hierarchies, rates.network, rates.q, max_degree)
        hub, others = rates.network.degree > cap, count_odes(hierarchy, rates.network, cap, rates.q)
        rule = hub_rule(rates, hierarchy.level, max_degree, hubs)
        classes, chosen = choose_counted(rates, hub, hierarchy.cavity, rule, others)
        if hierarchy.level > 1:
            fate = "they keep counts of their neighbours' states"
            if rule == "independent":
                fate = "they jump at their level-1 rate"
            elif not chosen.all():
                fate = (
                    f"{chosen.sum():,} keep counts of their neighbours' states, and {(~chosen).sum():,} are too large "
                    "for that and jump at their level-1 rate, where a sharp rate can go wrong"
                )
            self._note_hubs(hub, cap, fate)
        return GraphPlan(hierarchy, rates, hub, (classes, chosen), self._kernel_type.LANES)

    def _subset_plan(self, rates: Rates, max_degree: int | None) -> Plan:
        level = self._hierarchies[-1].level
        if rates.graph.grouped:
            level = level_for_groups(rates.graph, rates.q, self._group_levels, max_degree)
            self._keep(method=f"conditional closure, level {level}, sets that keep loops")
        subsets = Subsets(rates.graph, rates.q, level, max_degree)
        sets = subsets.build()
        if level > 1:
            self._note_hubs(subsets.hub, subsets.cap, "they have no star of their own")
        return SubsetPlan(sets, rates)

    def _note_hubs(self, hub: np.ndarray, cap: int, fate: str) -> None:
        self._keep(capped=int(hub.sum()))
        if self.capped:
            notify(
                f"{self.capped:,} of {len(hub):,} nodes have a degree above {cap} and are capped: {fate} "
                "(see --max-degree and --hubs)"
            )


# ----------------------------------------------------------------------------------------------------------------------
# Runs a plan's steps in NumPy.
# ----------------------------------------------------------------------------------------------------------------------


class NumpyKernel(NumpyVectors):
    """A generated module supplies the jumps and the three formulas."""

    LANES = 0
    jumps: tuple[tuple[int, int], ...]
    balance: Callable[..., list[Any]]
    weight: Callable[..., np.ndarray]
    quotient: Callable[..., np.ndarray]

    def __init__(self, plan: Plan, threads: int) -> None:
        buffers = plan.closed, np.empty(plan.pair_entries), np.empty(plan.reading_entries)
        formulas = self.balance, partial(self.weight, epsilon=plan.epsilon), self.quotient
        self.plan, self.space = plan, Workspace(*formulas, plan.q, self.jumps, *buffers)

    def rhs(self, y: np.ndarray, out: np.ndarray) -> None:
        out[:] = 0
        # A trial step may wander where the quotients are undefined; the stepper then rejects it.
        with np.errstate(all="ignore"):
            for step in self.plan.steps:
                step.run(self.space, y, out)

    def read(self, y: np.ndarray) -> np.ndarray:
        for step in self.plan.reading_steps:
            step.run(self.space, y, y)
        return self.space.readings


# ----------------------------------------------------------------------------------------------------------------------
# The master equation of a moving node, and the closure
# ----------------------------------------------------------------------------------------------------------------------


def _balance(r, p):
    """Gain minus loss for each state of one moving node: r[jump] are its rates, p[state] the density."""
    return [
        -p[0] * r[0],
        p[0] * r[0] - p[1] * r[1],
        p[1] * r[1],
    ]


def _weight(d, marginal, epsilon):
    """A donor's weight. Where it vanishes, its marginal without the conditioning takes over."""
    return d + epsilon * marginal


def _quotient(rated, total):
    """A closed rate, from the sum of true rates times weights and the sum of the weights."""
    return rated / total


class _Kernel(NumpyKernel):
    jumps = ((0, 1), (1, 2))
    balance = staticmethod(_balance)
    weight = staticmethod(_weight)
    quotient = staticmethod(_quotient)


# ----------------------------------------------------------------------------------------------------------------------
# The method
# ----------------------------------------------------------------------------------------------------------------------

_PROCESS = Process(
    name="sir",
    states=STATES,
    jumps=((0, 1), (1, 2)),
    parameters={"beta": 0.4, "mu": 0.4},
    node={},
    edge={"weight": 1},
    member={},
    observables=OBSERVABLES,
    linear=(0,),
    nonlinear=(),
    nonlinear_sums=(),
    timed=False,
    timed_sums=False,
    timed_observables=False,
    entangled=False,
    timed_names=(),
    sum_names=("weight",),
    of_neighbours=(),
    flows={},
    epsilon=1e-12,
    summands=_summands,
    rates=_rates,
    drives=_drives,
    node_observables=_node_observables,
    edge_observables=_edge_observables,
    group_summands=_group_summands,
    group_observables=_group_observables,
)


class System(GraphSystem):
    """Cavity closure, level 2."""

    process = _PROCESS
    method = "cavity closure, level 2"
    _kernel_type = _Kernel
    _hierarchies = (
        Hierarchy(
            level=1,
            families=(
                Family(ends=(None, None), frozen=True, among="hubs"),
                Family(ends=(None,), among="hubs"),
                Family(ends=(Inner(),), among="isolated"),
            ),
        ),
        Hierarchy(
            level=2,
            families=(
                Family(ends=(None, None), frozen=True, among="hubs"),
                Family(ends=(None, Inner()), frozen=True, rooted_donors=True),
                Family(ends=(Inner(),)),
                Family(ends=(None,), among="hubs"),
                Family(ends=(Inner(),), among="isolated"),
            ),
        ),
    )
    _loops = False
    _group_levels = (2,)
