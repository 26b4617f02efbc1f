"""The ways to give the probabilities at time zero."""

from collections.abc import Mapping

import numpy as np

from .._graphs.objects import by_label
from .._names import unknown
from .arguments import Exceptions, ParametricStart, Start
from .rates.process import Rates, finite, place_of

START_TOLERANCE = 1e-6


def start_table(rates: Rates, init: Start, exceptions: Exceptions | None) -> np.ndarray:
    """Probabilities [node, state], from a start for all nodes or a table of them, and exceptions by label."""
    states = rates.process.states
    labels = rates.graph.labels
    start = init.probabilities(rates.settings) if isinstance(init, ParametricStart) else by_label(init)
    if isinstance(start, Mapping) and any(
        isinstance(own, str | Mapping) and key not in states for key, own in start.items()
    ):
        if missing := [label for label in labels if label not in start]:
            raise ValueError(f"the start is given by node, but lacks {len(missing)} of them, such as {missing[0]!r}")
        exceptions = {**by_label(start), **(by_label(exceptions) or {})}
        start = states[0]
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
    return rates.graph.node_pool.each(table / totals[:, None])


def _distribution(states: tuple[str, ...], start: object) -> np.ndarray:
    if isinstance(start, str):
        start = {start: 1}
    if isinstance(start, Mapping):
        for state in start:
            if state not in states:
                raise ValueError(unknown("state", state, states))
        start = [start.get(state, 0) for state in states]
    return finite("the initial probabilities", start)


def start_slopes(rates: Rates, start: Start, exceptions: Exceptions | None) -> dict[str, np.ndarray]:
    """For each name that the start depends on, the derivatives of its probabilities [node, stage]."""
    if not isinstance(start, ParametricStart):
        return {}
    follows = np.ones((len(rates.graph.labels), 1))
    follows[[place_of(rates.graph, label) for label in by_label(exceptions) or ()]] = 0
    follows = rates.graph.node_pool.each(follows)
    states = rates.process.states
    slopes = start.slopes(rates.settings)
    return {
        name: follows * rates.stages.entered(np.array([own.get(state, 0.0) for state in states]))
        for name, own in slopes.items()
    }
