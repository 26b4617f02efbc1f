"""Steady states, as users get them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .result import Recorder
from .steady.autonomous import Equations


@dataclass(frozen=True, repr=False)
class Steady:
    """One steady state. `steady["I"]` is a state's mean probability, an observable or "growth".

    Attributes
    ----------
    states, nodes
        The labels of the axes.
    mean
        [state], averaged over the nodes.
    observables
        {name: value}. A cumulative one is infinite if its jumps go on.
    growth
        The largest real part among the rates of small physical perturbations.
    frequency
        The angular frequency of that perturbation, or 0.
    marginals
        [node, state], unless left out.
    pairs, edges
        [edge, source's state, target's state] and the edges' ends, if asked for.
    state
        The state vector.

    Examples
    --------
    >>> state = hcme.steady("glauber", ensemble="regular:3", init="up", parameters={"weight": 0})
    >>> round(state["up"], 6), round(float(state.growth), 4)
    (0.5, -1.0)
    """

    states: tuple[str, ...]
    nodes: Sequence[Hashable]
    mean: np.ndarray
    observables: Mapping[str, float]
    growth: float
    marginals: np.ndarray | None = None
    pairs: np.ndarray | None = None
    edges: Sequence[tuple[Hashable, Hashable]] = field(default=())
    state: np.ndarray | None = None
    frequency: float = 0.0

    def __getitem__(self, name: str) -> float:
        if name in self.states:
            return float(self.mean[self.states.index(name)])
        return {"growth": self.growth, **self.observables}[name]

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {self[name]:.6g}" for name in [*self.states, *self.observables])
        return f"<Steady: {values}; growth {self.growth:.3g}>"


def steady_result(
    system: Equations, y: np.ndarray, counted: np.ndarray, rate: complex, nodes: bool = False, edges: bool = False
) -> Steady:
    """`counted` are the cumulative observables up to this state, and `rate` is that of its fastest perturbation."""
    whole = np.append(y, counted)
    flows = system._flows
    read = Recorder(system._rates, np.zeros(1), nodes, edges, flows).gather([whole], system._engine.read, 1e-6)
    values = {name: float(curve[0]) for name, curve in read.observables.items()}
    paces = system._rhs(0.0, whole, np.empty(len(whole)))[len(y) :]
    values |= {name: np.inf for name, pace in zip(flows.cumulative, paces) if pace > 1e-9}
    marginals, pairs = (None if table is None else table[0] for table in (read.marginals, read.pairs))
    return Steady(
        read.states, read.nodes, read.mean[0], values, rate.real, marginals, pairs, read.edges, whole, rate.imag
    )
