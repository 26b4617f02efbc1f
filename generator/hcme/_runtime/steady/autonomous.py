"""A System whose rates do not change with time, as the search for its steady states sees it."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..integration.problem import Problem, Rhs
from ..integration.stepper import integrate_to


class Autonomous:
    """State vectors go without cumulative observables here. `rate` is about the fastest, and `work` counts calls."""

    def __init__(self, system: Any, progress: Callable[[float], Any] | None = None) -> None:
        if system.process.timed or system.process.timed_observables:
            raise ValueError("the model depends on time, so it has no steady state; use run, or make it constant")
        self.plan, self.progress, self.work, self.done = system._engine.plan, progress, 0, 0.0
        numbers, origins = self.plan.numbering()
        _, first, density = np.unique(numbers, return_index=True, return_inverse=True)
        self.density, self._origins = density.astype(np.int32), origins[first]
        self._take(system)

    def _take(self, system: Any) -> None:
        self.system, self.engine, self.rates = system, system._engine, system._rates
        # Nodes that are nearly uniform, so that no entry is far below those that feed it.
        chances = np.random.default_rng(0).uniform(1, 2, (len(system.nodes), self.rates.q))
        y = self.engine.start(chances / chances.sum(axis=1, keepdims=True))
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
