"""A model's rates as NumPy functions, and their values on one graph."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._graphs.objects import settings_by_label
from ..._names import NEIGHBOURS, unknown
from ..._notices import notify
from ..._sets.network import Graph
from .spans import Span, as_span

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
    `series_ranges` has the first and last time of each series that is read at the present time.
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
    series_ranges: Mapping[str, tuple[float, float]]
    epsilon: float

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
