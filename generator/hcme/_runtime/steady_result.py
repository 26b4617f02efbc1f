"""Steady states, as users get them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .result import Recorder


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
