"""A System whose rates do not change with time, as the search for its steady states sees it."""

import copy
from collections.abc import Iterator
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Progress, Settings
from ..backends.engine import Engine
from ..flows import Flows
from ..gradients.chain import ChainRule
from ..gradients.products import Products
from ..integration.problem import Problem, Rhs
from ..integration.stepper import integrate_to
from ..rates.process import Rates


class Equations(Protocol):
    """What is needed of a System here."""

    size: int
    _engine: Engine
    _rates: Rates
    _flows: Flows

    def _rhs(self, t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray: ...

    def with_parameters(self, parameters: Settings, /) -> Self: ...


class Autonomous:
    """The vector field y ↦ dy/dt. State vectors go without cumulative observables here.

    `rate` is about the fastest rate, and `work` counts right-hand sides. `density[entry]` numbers the entry's density.
    """

    def __init__(self, system: Equations, progress: Progress | None = None) -> None:
        process = system._rates.process
        if process.timed or process.timed_observables:
            raise ValueError("the model depends on time, so it has no steady state; use run, or make it constant")
        self.progress = progress
        self.work = 0
        self.done = 0.0
        self._take(system)
        numbers, origins = self.engine.plan.numbering()
        _, first, density = np.unique(numbers, return_index=True, return_inverse=True)
        self.density = density.astype(np.int32)
        self._origins = origins[first]
        self.measured()

    def _take(self, system: Equations) -> None:
        self.system = system
        self.engine = system._engine
        self.rates = system._rates
        self.size = self.engine.plan.size

    def at(self, name: str, value: float) -> "Autonomous":
        """With another value of one parameter."""
        other = copy.copy(self)
        other._take(self.system.with_parameters({name: value}))
        if other.size != self.size:
            raise RuntimeError(f"the sets change with {name}; give --max-degree or --hubs")
        return other

    def measured(self) -> "Autonomous":
        """With its `rate` taken anew."""
        # Nodes that are nearly uniform, so that no entry is far below those that feed it.
        chances = np.random.default_rng(0).uniform(1, 2, (self.rates.graph.size, self.rates.q))
        y = self.engine.start(chances / chances.sum(axis=1, keepdims=True))
        self.rate = float(np.max(np.abs(self(y)) / (y + 1e-12))) or 1.0
        return self

    @property
    def irreversible(self) -> bool:
        """Whether no node can return to a state. Then every final state is one of a continuum."""
        steps = np.zeros((self.rates.q,) * 2, dtype=bool)
        steps[tuple(zip(*self.rates.process.jumps))] = True
        return not np.linalg.matrix_power(steps, self.rates.q).any()

    def __call__(self, y: np.ndarray) -> np.ndarray:
        out = np.empty(len(y))
        self.engine.rhs(self.rates, 0.0, y, out)
        return out

    @property
    def products(self) -> Products:
        return Products(self.engine, self.rates, self.system._flows)

    def along(self, y: np.ndarray, direction: np.ndarray, out: np.ndarray) -> None:
        """out = J · direction, with the Jacobian at y."""
        with self.engine.turn():
            self.products.tangent(0.0, y, direction, out)

    def by_parameter(self, y: np.ndarray, name: str) -> np.ndarray:
        """The derivative of dy/dt by a name that has one value everywhere."""
        chain = ChainRule(self.rates, self.engine.plan.table, items=False)
        direction = np.zeros(chain.size)
        direction[chain.parts[name]] = 1
        out = np.empty(len(y))
        with self.engine.turn():
            self.products.tangent(0.0, y, np.zeros(len(y)), out, chain.to_rates(direction, 0.0))
        return out

    def marginals(self, y: np.ndarray) -> np.ndarray:
        """The probabilities [node, state]."""
        return self.engine.read(y, False).nodes

    def shown(self, mode: np.ndarray) -> np.ndarray:
        """A perturbation [node, state] as results show it, with a largest entry of 1."""
        mode = self.rates.graph.node_pool.mean(self.rates.stages.merged(mode))
        return mode / (np.abs(mode).max() or 1)

    def weights(self, y: np.ndarray) -> np.ndarray:
        """The probability of each entry's origin. A cavity density whose origin cannot occur has no effect."""
        if self._origins.max() < 0:
            return np.ones(1)
        graph = self.rates.graph
        nodes = np.maximum(self.marginals(y), 0)
        ends = graph.node_shares * graph.degrees[: len(nodes)] + 1e-300
        at_any_end = np.einsum("n,ns", ends, nodes) / ends.sum()
        return np.concatenate([nodes.ravel(), at_any_end, [1]])[self._origins][self.density]

    def distance(self, y: np.ndarray, other: np.ndarray) -> float:
        """The largest difference that has an effect."""
        return float(np.max(self.weights(y) * np.abs(y - other)))

    def normalised(self, y: np.ndarray) -> np.ndarray:
        """With each density summing to 1."""
        return y / np.bincount(self.density, y)[self.density]

    def report(self) -> None:
        if self.progress:
            self.progress(self.done)

    def follow(self, rhs: Rhs, y: np.ndarray, times: ArrayLike, rtol: float, atol: float) -> Iterator[np.ndarray]:
        """The solution of y' = rhs at each of the times."""

        def counted(t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
            self.work += 1
            if not self.work % 64:
                self.report()
            rhs(t, y, out)
            return out

        problem = Problem(counted, self.engine.kernel, np.empty(0))
        return integrate_to(problem, y, 0.0, np.array(times, dtype=float), None, rtol, atol, None)
