"""A model's rates as NumPy functions, and their values on one graph."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._graphs.objects import settings_by_label
from ..._model.stages import Stages
from ..._names import NEIGHBOURS, unknown
from ..._notices import notify
from ..._sets.network import Graph
from ..arguments import Setting, Settings
from .spans import Span, as_span

# What a model's function gives: one number, or one for each node or edge that it was given.
Value = np.ndarray | float
# What it takes, by name: such values, or Spans.
Values = dict[str, Any]
# A time; or a window of time, and which bound over it is wanted: "low" or "high".
When = float | tuple[Span, str]
# Rounding can push a rate that should vanish this far below zero.
RATE_ROUNDING = 1e-12


@dataclass(frozen=True)
class Slopes:
    """The derivatives of a Process's functions, by each name that they depend on.

    Those of the rates are also by the number of each sum, and those for groups by (name, whether within the folds).
    If any is `kinked`, it takes KINK_SIDE. The names `in_steps` can make a rate or an observable jump.
    """

    rates: Callable[[Values, np.ndarray], dict[str | int, list[Value]]]
    summands: Callable[[Values], dict[str, list[list[Value]]]]
    node_observables: Callable[[Values], dict[str, dict[str, list[Value]]]]
    edge_observables: Callable[[Values], dict[str, dict[str, list[Value]]]]
    group_summands: Callable[..., dict[tuple[str, bool], list[Value]]]
    group_observables: Callable[..., dict[tuple[str, bool], dict[str, Value]]]
    kinked: bool
    in_steps: tuple[str, ...]


@dataclass(frozen=True)
class Process:
    """What the derivation found out about a model. Its functions take the quantities by name, with `t` and `degree`.

    stages          what the equations take for states; the jumps and all tables are in terms of those
    summands        what a neighbour in each state adds to each of the `sum_count` sums
    rates           each jump's rate, from those sums
    drives          the parts of the rates that depend on time but not on the sums
    varying         the jumps whose rates can differ between nodes or states
    nonlinear       the jumps whose rates are not linear in the sums; they use the sums `nonlinear_sums`
    moments         how many sums over a donor the closure takes
    entangled       whether time meets a sum inside a function
    timed_names     the names on which the times of a rate's switches depend
    sum_names       the names in the summands; `stepped_names` stand there in a comparison, a step or a kink
    of_neighbours   names such as nb.degree
    flows           the observables that count jumps: their kind, and those jumps
    series_ranges   the first and last time of each series that is read at the present time
    epsilon         the weight of the marginal that takes over where a donor vanishes
    """

    name: str
    states: tuple[str, ...]
    stages: Stages
    jumps: tuple[tuple[int, int], ...]
    parameters: Mapping[str, float]
    node: Mapping[str, float]
    edge: Mapping[str, float]
    member: Mapping[str, float]
    summands: Callable[[Values], list[list[Value]]]
    rates: Callable[[Values, np.ndarray | list[Span]], list[Value]]
    drives: Callable[[Values], list[Value]]
    node_observables: Callable[[Values], dict[str, list[Value]]]
    edge_observables: Callable[[Values], dict[str, list[Value]]]
    group_summands: Callable[..., list[Value]]
    group_observables: Callable[..., dict[str, Value]]
    observables: tuple[str, ...]
    slopes: Slopes
    observed_in_groups: tuple[str, ...]
    sum_count: int
    varying: tuple[int, ...]
    moments: int
    uses_degree: bool
    nonlinear: tuple[int, ...]
    nonlinear_sums: tuple[int, ...]
    timed: bool
    timed_sums: bool
    timed_observables: bool
    entangled: bool
    timed_names: tuple[str, ...]
    sum_names: tuple[str, ...]
    stepped_names: tuple[str, ...]
    of_neighbours: tuple[str, ...]
    flows: Mapping[str, tuple[str, tuple[int, ...]]]
    series_ranges: Mapping[str, tuple[float, float]]
    epsilon: float

    @property
    def q(self) -> int:
        return len(self.stages.names)

    @cached_property
    def defaults(self) -> dict[str, float]:
        return {**self.parameters, **self.node, **self.edge, **self.member}

    def note_series(self, start: float, end: float) -> None:
        """Give a notice for each series whose data a run from `start` to `end` never meets."""
        for name, (first, last) in self.series_ranges.items():
            if end > start and (end < first or start > last):
                notify(
                    f"the series {name!r} has data from t = {first:g} to {last:g}, so it is constant in this run, from "
                    f"{start:g} to {end:g}; shift its times, or give it dates and an origin"
                )


def finite(name: str, value: object) -> np.ndarray:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and numeric, not {value!r:.80}")
    return array


def opened(t: When) -> tuple[Span | float, Callable[[Value], Value]]:
    """The value for `t` in a model's functions, and what makes numbers of their results."""
    return (t[0], lambda value: getattr(as_span(value), t[1])) if isinstance(t, tuple) else (t, lambda value: value)


def place_of(graph: Graph, label: Hashable) -> int:
    if label not in graph.places:
        raise ValueError(unknown("node", label, graph.labels) + "; tables and pandas objects are matched by label")
    return graph.places[label]


def stacked(columns: list[Value], shape: tuple[int, ...]) -> np.ndarray:
    """Numbers and arrays, broadcast to `shape` and set side by side on a last axis."""
    table = np.empty((*shape, len(columns)))
    for place, column in enumerate(columns):
        table[..., place] = column
    return table


class Rates:
    """A process with its parameters set, on a graph. A quantity that is the same everywhere stays a single number.

    If the rates are `separate`, no two nodes share a table of them, so that each can have a derivative of its own.
    """

    def __init__(self, process: Process, graph: Graph, settings: Settings | None, separate: bool = False) -> None:
        self.process = process
        self.graph = graph
        self.network = graph.network
        self.q = process.q
        self.stages = process.stages
        self.separate = separate
        self.epsilon = process.epsilon
        settings = settings_by_label(settings)
        for name in settings:
            if name not in process.defaults:
                raise ValueError(unknown("parameter", name, process.defaults))
        self.of_node: Values = {}
        self.of_edge: Values = {}
        # What a quantity is where the graph has no value for it.
        self.defaults = {name: value for name, value in settings.items() if isinstance(value, int | float | np.number)}
        for name, default in process.defaults.items():
            self._set(name, settings.get(name, default), default)
        self.settings = {name: value for name, value in (self.of_node | self.of_edge).items() if not value.ndim}
        self.nodes_alike = not separate and all(name in self.settings for name in self.of_node)
        plain = not (separate or graph.directed or graph.grouped or process.of_neighbours)
        self.edges_alike = plain and all(name in self.settings for name in self.of_edge)
        self.of_node["degree"] = graph.degrees.astype(float)
        self.of_node[NEIGHBOURS] = graph.neighbours.astype(float)
        if graph.grouped and process.timed_sums:
            raise ValueError("with groups, a sum may not depend on time; move what does in front of the sum")

    def _set(self, name: str, setting: Setting, default: float) -> None:
        process = self.process
        graph = self.graph
        given = (graph.edge_data if name in process.edge else graph.node_data if name in process.node else {}).get(name)
        of_nodes = slice(None) if graph.label_of is None else graph.label_of
        if name in process.node and isinstance(setting, Mapping):
            own = np.full(len(graph.labels), np.nan)
            own[[place_of(graph, label) for label in setting]] = finite(name, list(setting.values()))
            given = np.where(np.isnan(own[of_nodes]), np.nan if given is None else given, own[of_nodes])
            setting = default
        value = finite(name, setting)
        if value.ndim:
            kind = "node" if name in process.node else "edge" if name in process.edge and not graph.average else ""
            count = len(graph.labels if kind == "node" else graph.groups if graph.grouped else graph.sources)
            if not kind or value.shape != (count,):
                raise ValueError(f"{name} takes one number{f', or one for each {kind}' if kind else ''}")
            value = value[of_nodes] if kind == "node" else value
        if given is not None and len(given) and not value.ndim:
            value = np.where(np.isnan(given), value, given)
        if value.ndim and (value == value[0]).all():
            value = value[0]
        (self.of_edge if name in process.edge or name in process.member else self.of_node)[name] = value[()]

    def is_single(self, name: str) -> bool:
        """Whether a name has one value everywhere."""
        return name in self.settings and name not in self.graph.member_data

    def follows(self, name: str) -> bool:
        """Whether the rates take a name's one value as it is set: no data override it, and it shapes no graph."""
        graph = self.graph
        return self.is_single(name) and name not in (*graph.node_data, *graph.edge_data, *graph.shaping)

    def at_nodes(self, nodes: np.ndarray, t: Span | float) -> Values:
        when = t if isinstance(t, Span) else np.float64(t)
        return {name: v[nodes] if v.ndim else v for name, v in self.of_node.items()} | {"t": when}

    def at_arcs(self, arcs: np.ndarray, t: Span | float) -> Values:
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
        return stacked(rates, sums.shape[:2])

    def constants(self, t: float) -> np.ndarray:
        """The rates of the jumps that are the same at all nodes and in all states."""
        process = self.process
        first = np.zeros(1, dtype=int)
        table = self.evaluate(first, np.zeros((1, 1, process.sum_count)), t)
        table[..., list(process.varying)] = 0
        return np.delete(self.checked(first, table, t), process.varying)

    def checked(self, nodes: np.ndarray, rates: np.ndarray, t: float) -> np.ndarray:
        if rates.size and not (rates.min() >= -RATE_ROUNDING and rates.max() < np.inf):
            node, row, jump = np.argwhere(~((rates >= -RATE_ROUNDING) & (rates < np.inf)))[0]
            raise self.bad_rate(nodes[node], jump, rates[node, row, jump], t)
        return np.maximum(rates, 0)

    def bad_rate(self, node: int, jump: int, rate: float, t: float) -> ValueError:
        source, target = (self.stages.names[state] for state in self.process.jumps[jump])
        values = self.at_nodes(np.array(node), t) | self.settings
        shown = ", ".join(f"{name} = {value:g}" for name, value in values.items() if name != NEIGHBOURS)
        message = f'the rate "{source} -> {target}" is {rate:g} for some states of the neighbours of node '
        label = self.graph.labels[node if self.graph.label_of is None else self.graph.label_of[node]]
        message += f"{label!r} ({shown}); a rate must be finite and not negative"
        if not np.isfinite(rate):
            message += ". If it divides by a parameter that is 0, give that a small value such as 1e-9"
        return ValueError(message)

    def timed_terms(self) -> list[tuple[Values, Callable[[Values], list[Value]]]]:
        """The terms of the sums as functions, each with the values that it meets."""
        heard = self.at_arcs(np.flatnonzero(self.graph.arc_edge >= 0), 0)
        return [(heard, lambda v: [term for terms in self.process.summands(v) for term in terms])]

    @property
    def data_in_sums(self) -> set[str]:
        """The quantities in the summands that differ between nodes or edges, or may come to."""
        names = {name.removeprefix("nb.") for name in self.process.sum_names}
        if self.separate:
            return names - set(self.process.parameters)
        return names - set(self.settings)

    @property
    def members_matter(self) -> bool:
        """Whether a group's term has slopes by its other members' quantities, which are wanted one by one."""
        names = {
            name.removeprefix("nb.")
            for name in self.process.sum_names
            if name not in self.process.stepped_names and name.startswith("nb.")
        }
        return self.separate and self.graph.grouped and bool(names & self.process.defaults.keys())

    def generic(self, shifted: bool = False) -> "Rates":
        """With arbitrary values for the single numbers in the summands, so that no two terms are equal by chance.

        Data that differ between nodes or edges stay, or are all `shifted` by an arbitrary amount.
        """
        other = copy.copy(self)
        other.of_node = dict(self.of_node)
        other.of_edge = dict(self.of_edge)
        smooth = {name.removeprefix("nb.") for name in self.process.sum_names}
        smooth -= {name.removeprefix("nb.") for name in self.process.stepped_names}
        probes = np.random.default_rng(int(shifted)).uniform(0.1, 0.9, len(self.process.defaults))
        for name, probe in zip(self.process.defaults, probes):
            values = other.of_node if name in other.of_node else other.of_edge
            if name in smooth:
                values[name] = values[name] + shifted * probe if values[name].ndim else probe
        return other

    def shares_layout_with(self, other: "Rates", laid_out_for: set[str]) -> bool:
        """Whether a plan for these rates, whose layout depends on some names, serves the others too."""
        own = self.of_node | self.of_edge
        new = other.of_node | other.of_edge
        for name in self.process.defaults:
            if own[name].ndim != new[name].ndim and not self.separate:
                return False
            matters = name in laid_out_for or f"nb.{name}" in laid_out_for
            if matters and not np.array_equal(own[name], new[name]):
                return False
        return True
