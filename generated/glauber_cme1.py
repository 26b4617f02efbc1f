# Hierarchical cavity master equations, written by hcme 0.1.0.
#
# Model:   glauber
# Method:  cavity closure, level 1
# Command: hcme generate glauber --level 1 -o glauber_cme1.py
#
#     format = 1
#     name = "glauber"
#     description = "Ising spins with Glauber (heat-bath) dynamics"
#     states = { down = -1, up = 1 }
#
#     [parameters]
#     T = 2.0
#
#     [node]
#     h = 0
#
#     [edge]
#     weight = 1
#
#     [rates]
#     "* -> *" = "(1 - s * tanh((sum(weight * nb) + h) / T)) / 2"
#
#     [observables]
#     magnetization = { node = "s" }
#     energy = { edge = "-weight * s * nb", node = "-h * s" }
#
#     [symbols]
#     weight = "J"
#     magnetization = "m"
#     energy = "e"
"""The equations as a system of ODEs. Needs only NumPy and SciPy.

    system = System(graph, **parameters)
    result = system.solve(system.initial(STATES[0]), times=[0, 1, 2])

The model's rates and the method's sets are in the last two parts of this file. The parts before them lay those
sets out, close them and integrate them, and are the same for every model.
"""

import copy
import difflib
import math
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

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


class Graph:
    """A cleaned edge list on its network.

    Edge e runs from `sources[e]` to `targets[e]`, and its target hears it through the arc `edge_arc[e]`.
    An arc whose tail hears its head has that edge in `arc_edge`; any other has -1.
    The shares are the weights of a node and of an edge in the means.
    """

    def __init__(self, given: EdgeList, edge_names: Collection[str]) -> None:
        self.labels, self.directed, self.node_data = given.labels, given.directed, given.node_data
        size = len(given.labels)
        if not size:
            raise ValueError("the graph has no nodes")
        self.node_shares: Any = 1 / size
        self.edge_shares: Any = 1 / size
        for name in given.edge_data:
            if name not in edge_names and not (given.edge_data[name] == 1).all():
                notify(f"the model has no edge quantity {name!r}, so the graph's is not used")
        data = {name: values for name, values in given.edge_data.items() if name in edge_names}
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
            _attributes("edge", edges, {*edge_names, "weight"}, edge_names),
            _attributes("node", nodes, node_names, node_names),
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


def _attributes(kind: str, items: list[Any], names: Collection[str], used: Collection[str]) -> dict[str, np.ndarray]:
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
# Messages about names that were not recognised.
# ----------------------------------------------------------------------------------------------------------------------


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
    `nonlinear` lists the jumps that are not linear in the sums, and `nonlinear_sums` the sums that they use.
    `drives` gives the parts of the rates that depend on time but not on the sums; `entangled` says that a rate is
    not a plain combination of those and the sums. `timed_names` and `sum_names` are the names that these parts use.
    `of_neighbours` are names such as nb.degree, and `flows` the observables that count jumps, with their kinds.
    """

    name: str
    states: tuple[str, ...]
    jumps: tuple[tuple[int, int], ...]
    parameters: Mapping[str, float]
    node: Mapping[str, float]
    edge: Mapping[str, float]
    summands: Callable[[Values], list[list[Any]]]
    rates: Callable[[Values, Any], list[Any]]
    drives: Callable[[Values], list[Any]]
    node_observables: Callable[[Values], dict[str, list[Any]]]
    edge_observables: Callable[[Values], dict[str, list[Any]]]
    observables: tuple[str, ...]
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

    @cached_property
    def defaults(self) -> dict[str, float]:
        return {**self.parameters, **self.node, **self.edge}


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
        self.of_node: Values = {}
        self.of_edge: Values = {}
        for name, default in defaults.items():
            self._set(name, settings.get(name, default), default)
        self.settings = {name: value for name, value in (self.of_node | self.of_edge).items() if not value.ndim}
        self.uniform = len(self.settings) == len(defaults) and not graph.directed and not process.of_neighbours
        self.of_node["degree"] = graph.degrees.astype(float)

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
        (self.of_edge if name in process.edge else self.of_node)[name] = value[()]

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
        shown = ", ".join(f"{name} = {value:g}" for name, value in values.items())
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
        return not (in_sums and self.process.nonlinear)

    def observable_weights(self, t: float) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """By name: the value [node, state], and the value [edge, source's state, target's state]."""
        graph, q = self.graph, self.q

        def heard(arcs: np.ndarray) -> dict[str, np.ndarray]:
            tables = self.process.edge_observables(self.at_arcs(arcs, t))
            return {name: stacked(table, arcs.shape).reshape(-1, q, q) for name, table in tables.items()}

        nodes = np.arange(len(graph.labels))
        with np.errstate(all="ignore"):
            tables = self.process.node_observables(self.at_nodes(nodes, t))
            of_nodes = {name: stacked(table, nodes.shape) for name, table in tables.items()}
            of_edges = {name: table.swapaxes(1, 2) for name, table in heard(graph.edge_arc).items()}
            if not graph.directed:
                back = heard(self.network.reverse[graph.edge_arc])
                of_edges = {name: (table + back[name]) / 2 for name, table in of_edges.items()}
        for name, table in [*of_nodes.items(), *of_edges.items()]:
            if not np.isfinite(table).all():
                raise ValueError(f"the observable {name!r} is not finite for some states at t = {t:g}")
        return of_nodes, of_edges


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


def choose_cap(hierarchy: Hierarchy, network: Network, q: int, max_degree: int | None) -> int:
    """The largest degree of an inner node: the one asked for, or the largest that keeps to the memory budget."""
    if max_degree is not None and (max_degree < 0 or max_degree != int(max_degree)):
        raise ValueError(f"the maximum degree must be a whole number, 0 or more, not {max_degree!r}")
    if hierarchy.level == 1:
        return 0
    if max_degree is not None:
        return int(max_degree)
    budget = hub_budget(network.size) / BYTES_PER_ODE
    top = int(network.degree.max())
    if top <= LOWEST_AUTOMATIC_CAP or count_odes(hierarchy, network, top, q) <= budget:
        return top
    cap = LOWEST_AUTOMATIC_CAP
    while count_odes(hierarchy, network, cap + 1, q) <= budget:
        cap += 1
    return cap


def average_bytes(orbits: float, axes: float, q: int, jumps: int) -> float:
    """An orbit holds a gain and a loss term for each jump of each node that the symmetry leaves distinct."""
    distinct = min(axes, 1 + np.log2(float(orbits)))
    return orbits * (BYTES_PER_ODE + 16 * axes + 80 * distinct * jumps / q)


# ----------------------------------------------------------------------------------------------------------------------
# Sparse sums, and runs of indices.
# ----------------------------------------------------------------------------------------------------------------------


def spread(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges starts[i] … starts[i] + counts[i], one after another."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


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

    def refresh(self, rates: Rates, t: float) -> None:
        sums = self._kept[1] if self._kept[0] is rates.of_edge else self.sums(rates, t)
        if rates.process.timed and not rates.process.timed_sums:
            self._kept = rates.of_edge, sums
        table = rates.checked(self.nodes, rates.evaluate(self.nodes, sums, t), t)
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
        fields += [plan.closed, np.empty(plan.pair_entries), self.readings]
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
    """Probabilities [node, state] and, if asked for, [edge, source's state, target's state]."""

    nodes: np.ndarray
    pairs: np.ndarray | None = None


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
        self.closed = np.empty((0, self.jumps))

    def new_rows(self, count: int) -> int:
        self.rows += int(count)
        if self.rows * self.jumps >= 2**31:
            raise MemoryError("the system has more than 2^31 closed rates; lower the level")
        return self.rows - int(count)

    def new_pairs(self, count: int) -> int:
        self.pair_entries += int(count)
        return self.pair_entries - int(count)

    def new_readings(self, count: int) -> int:
        self.reading_entries += int(count)
        return self.reading_entries - int(count)

    def refresh(self, rates: Rates, t: float) -> None:
        """Tabulate the true rates at time t."""
        for table in self.tables:
            table.refresh(rates, t)

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        """The state in which the nodes are independent."""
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
    """`sources` has a row for each slot of the hubs: the first entries in `pairs` of that edge's joint tables."""

    hubs: Hubs
    sources: Sums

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
        return Work("close_hubs", len(runs) - 1, packed.record([*fields, packed.sums(self.sources)]), cost)

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        """given[slot, s, v] is the probability that the neighbour is in state v if the hub is in state s."""
        hubs, q = self.hubs, space.q
        joint = self.sources.total(space.pairs[self.sources.columns[0][:, None] + np.arange(q * q)].reshape(-1, q, q))
        given = space.weight(joint, joint.sum(axis=1, keepdims=True))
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
    def __init__(self, hierarchy: Hierarchy, rates: Rates, cap: int, lanes: int) -> None:
        self.network, self.hub = rates.network, rates.network.degree > cap
        super().__init__(rates)
        self.hubs, self.means = Hubs(rates, np.flatnonzero(self.hub), 0), MeanRows(self)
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
        self._add_true_rates(rates)
        self._add_closed_rates(Donors(hierarchy, batches, self.network, self.hub))
        hub_steps = [CloseHubs(self.hubs, self._hub_pairs())] if len(self.hubs.nodes) else []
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
            return Motion(axis, (), rows=self.hubs.rows_alone(batch.vertices[:, axis]).astype(np.int32))
        (parent,), hubs = batch.shape.neighbours[axis], self.hub[batch.vertices[:, axis]]
        given: tuple[int, ...] = (parent,)
        rows = np.empty((len(batch), self.q), dtype=np.int32)
        if not hubs.all():
            matches = donors.match(batch, axis, np.flatnonzero(~hubs))
            used = sorted(np.flatnonzero((matches.columns >= 0).any(axis=0)), key=matches.axes.__getitem__)
            given = tuple(matches.axes[column] for column in used)
            rows = np.empty((len(batch), self.q ** len(given)), dtype=np.int32)
            rows[~hubs] = self._mean_over_donors(matches.receivers, self._donor_rows(matches, used, donors))
        by_parent = self.hubs.rows_given(batch.arc(self.network, axis, parent)[hubs])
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

    def _hub_pairs(self) -> Sums:
        """A hub sees a neighbour through the cavity densities that freeze it, or the local ones of their edge."""
        parts, entries = [], self.q**2
        for batch, block in self.block_of.items():
            if batch.shape.frozen != self.cavity:
                continue
            pairs = central_pairs(batch)
            for own, other in pairs if self.cavity else pairs + [pair[::-1] for pair in pairs]:
                members = np.flatnonzero(self.hub[batch.vertices[:, own]])
                if len(members):
                    block.pairs.append(Marginal((own, other), self.pair_entries))
                    slots = self.hubs.slot[batch.arc(self.network, own, other)[members]]
                    parts.append((slots, self.pair_entries + members * entries))
                    self.pair_entries += len(batch) * entries
        return Sums(len(self.hubs.arcs), parts, "i")

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        return Reading(*self.readout.read(readings, edges))

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        y = aligned(self.size)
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

    def label(self, variable: int, rates: Rates) -> str:
        batch, block = next(item for item in reversed(self.block_of.items()) if item[1].offset <= variable)
        member, state = place_in_batch(variable - block.offset, block.members, self.q**block.axes, self.lanes)
        states = (rates.process.states[digit] for digit in np.unravel_index(state, (self.q,) * block.axes))
        return joint_label((rates.graph.labels[vertex] for vertex in batch.vertices[member]), states, block.frozen)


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
        self._loaded = None, 0.0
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
        with self._turn():
            self._load(rates, t)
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
        self.weights = rates.observable_weights(times[0])
        self.needs_pairs = edges or bool(self.weights[1])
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
            self.weights = self.rates.observable_weights(t)
        self.mean[row] = [_mean(column, graph.node_shares) for column in reading.nodes.T]
        for weights, table, share in zip(self.weights, reading, (graph.node_shares, graph.edge_shares)):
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
# Time stepping that hands over the state at each output time and keeps no history.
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

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "LSODA", "BDF", "Radau")
MAX_STIFF_SIZE = 5000
MAX_STEPS = 1_000_000
PACE_STEPS = 2000


@dataclass(frozen=True)
class Problem:
    """`vectors` does the arithmetic. No step crosses one of `breaks`. Output needs the entries from `read_from` on."""

    rhs: Callable[[float, np.ndarray, np.ndarray], Any]
    vectors: Any
    breaks: np.ndarray
    read_from: int = 0


class NumpyVectors:
    @staticmethod
    def combine(
        out: np.ndarray, y: np.ndarray, h: float, weights: list[float], slopes: list[np.ndarray], start: int
    ) -> None:
        """out = y + h Σ weight · slope, from the entry `start` on."""
        out[start:] = y[start:]
        for weight, slope in zip(weights, slopes):
            out[start:] += h * weight * slope[start:]

    @staticmethod
    def error(y: np.ndarray, weights: list[float], slopes: list[np.ndarray], rtol: float, atol: float) -> float:
        """The largest entry of Σ weight · slope, in units of its tolerance."""
        estimate = sum(weight * slope for weight, slope in zip(weights, slopes))
        return float((np.abs(estimate) / (atol + rtol * np.abs(y))).max())


class DormandPrince:
    """Controls the largest error of any ODE: a mean over them would overlook one infected node among a million."""

    def __init__(self, problem: Problem, y0: np.ndarray, rtol: float, atol: float) -> None:
        self.problem, self.rtol, self.atol = problem, rtol, atol
        self.y, self.trial, self.output, *self.slopes = (aligned(len(y0)) for _ in range(9))
        self.y[:] = y0
        self.next_step = 0.0

    def steps(self, t: float, end: float, rhs: Callable[..., Any]) -> Iterator[float]:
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
                yield t
                self.y, self.trial, slopes[0], slopes[1] = self.trial, self.y, slopes[1], slopes[0]
                self.next_step = self.next_step if t == end else h * min(factor, growth)
                growth = 5.0
            else:
                self.next_step, growth = h * factor, 1.0
                if self.next_step <= 1e-15 * t + 1e-300:
                    raise RuntimeError(f"the integration failed at t = {t:g}: no step is small enough for the rates")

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

    def steps(self, t: float, end: float, rhs: Callable[..., Any]) -> Iterator[float]:
        self.solver = self.kind(lambda t, y: rhs(t, y.ravel(), np.empty(len(y))), t, self.y, end, **self.options)
        while self.solver.status == "running":
            message = self.solver.step()
            if self.solver.status == "failed":
                raise RuntimeError(f"the integration failed at t = {self.solver.t:g}: {message}")
            yield self.solver.t
        self.y = self.solver.y

    def at(self, t: float) -> np.ndarray:
        return np.ascontiguousarray(self.solver.dense_output()(t))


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
    solver = ScipySolver(method, *options) if method else DormandPrince(problem, *options)
    done = int(times[0] == first)
    if done:
        yield y0.copy()
    bounds = [first, *problem.breaks.tolist(), last]
    for start, end in zip(bounds, bounds[1:]) if last > first else ():
        # Rates are taken just inside the interval, so that each side of a switch sees its own value.
        margin = min(1e-14 * end + 1e-17 * last, (end - start) / 2)

        def rhs(
            t: float, y: np.ndarray, out: np.ndarray, low: float = start + margin, high: float = end - margin
        ) -> Any:
            return problem.rhs(min(max(t, low), high), y, out)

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
            if value is not None and name in self.process.defaults and name not in settings:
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
        times, y0 = check_times(times), self._vector(y0)
        if not 0 <= start <= times[0]:
            raise ValueError(f"the start must be from 0 to the first of the times, {times[0]:g}, not {start!r}")
        if not np.isfinite(y0.sum()):
            raise ValueError("the initial state vector is not finite")
        recorder = Recorder(self._rates, times, nodes, edges, self._flows)
        plan, read = self._engine.plan, self._engine.read
        breaks = find_breaks(self._rates, (part for table in plan.tables for part in table.parts()), start, times[-1])
        problem = Problem(self._rhs, self._engine.kernel, breaks, 0 if self.process.flows else plan.read_from)
        states = integrate_to(problem, y0, float(start), times, method, rtol, atol, progress)
        return recorder.gather(states, read, 10 * (rtol + atol), self.capped)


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

    def __init__(
        self,
        graph: Any,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        max_degree: int | None = None,
        threads: int | None = None,
        **keywords: Any,
    ) -> None:
        """`graph` is a networkx graph, a matrix or a pandas frame. Parameters come as a mapping or as keywords.

        A node quantity also takes {node: value} or one value a node. Nodes above `max_degree` follow level 1.
        """
        process, hierarchy = self.process, self._hierarchies[-1]
        given = as_edge_list(graph, process.edge, process.node)
        cleaned = Graph(given, process.edge)
        rates = self._bind(cleaned, parameters, keywords, max_degree=max_degree, threads=threads)
        cap = check_graph_fits(self._hierarchies, cleaned.network, rates.q, max_degree)
        if hierarchy.level > 1:
            self._keep(capped=int((cleaned.network.degree > cap).sum()))
        if self.capped:
            notify(
                f"{self.capped:,} of {cleaned.network.size:,} nodes have a degree above {cap} and are capped: "
                "they jump at their level-1 rate (see --max-degree)"
            )
        self._prepare(GraphPlan(hierarchy, rates, cap, self._kernel_type.LANES), given)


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
        self.plan, self.space = plan, Workspace(self.balance, self.weight, self.quotient, plan.q, self.jumps, *buffers)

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
        p[1] * r[1] - p[0] * r[0],
        p[0] * r[0] - p[1] * r[1],
    ]


def _weight(d, marginal):
    """A donor's weight. Where it vanishes, its marginal without the conditioning takes over."""
    return d + 1e-12 * marginal


def _quotient(rated, total):
    """A closed rate, from the sum of true rates times weights and the sum of the weights."""
    return rated / total


class _Kernel(NumpyKernel):
    jumps = ((0, 1), (1, 0))
    balance = staticmethod(_balance)
    weight = staticmethod(_weight)
    quotient = staticmethod(_quotient)


# ----------------------------------------------------------------------------------------------------------------------
# The model
# ----------------------------------------------------------------------------------------------------------------------

__all__ = ["FORMAT", "METHOD", "MODEL", "OBSERVABLES", "PARAMETERS", "STATES", "System"]

FORMAT = 1
METHOD = {"closure": "cavity", "level": 1, "shape": "chain", "local": "full", "ensemble": None}
STATES = ("down", "up")
PARAMETERS = {"T": 2.0, "h": 0, "weight": 1}
OBSERVABLES = ("magnetization", "energy")
MODEL = (
    "format = 1\n"
    'name = "glauber"\n'
    'description = "Ising spins with Glauber (heat-bath) dynamics"\n'
    "states = { down = -1, up = 1 }\n"
    "\n"
    "[parameters]\n"
    "T = 2.0\n"
    "\n"
    "[node]\n"
    "h = 0\n"
    "\n"
    "[edge]\n"
    "weight = 1\n"
    "\n"
    "[rates]\n"
    '"* -> *" = "(1 - s * tanh((sum(weight * nb) + h) / T)) / 2"\n'
    "\n"
    "[observables]\n"
    'magnetization = { node = "s" }\n'
    'energy = { edge = "-weight * s * nb", node = "-h * s" }\n'
    "\n"
    "[symbols]\n"
    'weight = "J"\n'
    'magnetization = "m"\n'
    'energy = "e"\n'
)


def _rates(v, sums):
    """The rate of each jump, from the quantities `v` and the sums over the neighbours."""
    T = v["T"]
    h = v["h"]
    return [
        # down -> up: (1 - s * tanh((sum(weight * nb) + h) / T)) / 2
        0.5 * np.tanh((h + sums[0]) / T) + 0.5,
        # up -> down: (1 - s * tanh((sum(weight * nb) + h) / T)) / 2
        0.5 - 0.5 * np.tanh((h + sums[0]) / T),
    ]


def _summands(v):
    """For each of those sums: what a neighbour in each state adds."""
    weight = v["weight"]
    return [[-weight, weight]]


def _drives(v):
    """The parts of the rates that depend on time alone."""
    return []


def _node_observables(v):
    """Each observable's value for each state."""
    h = v["h"]
    return {"magnetization": [-1.0, 1.0], "energy": [h, -h]}


def _edge_observables(v):
    """Each observable's value for each state of a node and then of its neighbour."""
    weight = v["weight"]
    return {"energy": [-weight, weight, weight, -weight]}


_PROCESS = Process(
    name="glauber",
    states=STATES,
    jumps=((0, 1), (1, 0)),
    parameters={"T": 2.0},
    node={"h": 0},
    edge={"weight": 1},
    observables=OBSERVABLES,
    nonlinear=(0, 1),
    nonlinear_sums=(0,),
    timed=False,
    timed_sums=False,
    timed_observables=False,
    entangled=False,
    timed_names=(),
    sum_names=("weight",),
    of_neighbours=(),
    flows={},
    summands=_summands,
    rates=_rates,
    drives=_drives,
    node_observables=_node_observables,
    edge_observables=_edge_observables,
)


# ----------------------------------------------------------------------------------------------------------------------
# The method
# ----------------------------------------------------------------------------------------------------------------------


class System(GraphSystem):
    """Cavity closure, level 1."""

    process = _PROCESS
    method = "cavity closure, level 1"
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
    )
