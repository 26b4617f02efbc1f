"""The solve backwards in time: dλ/dt = -Jᵀλ, from the cotangents of a result to the gradients of all its inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..integration.problem import Problem
from ..integration.stepper import inside
from ..integration.switching import Switching
from ..plans.plan import Reading
from ..rates.observables import observable_weights
from .chain import ChainRule
from .products import Products
from .trail import Stretch, Trail

# The absolute error of a step, in units of rtol times the largest cotangent of a state.
RELATIVE_ATOL = 1.0


@dataclass(frozen=True)
class Cotangents:
    """The derivatives of a loss by `curves[name][time]`, `marginals[time, node, state]` and `pairs[time, edge, …]`."""

    curves: Mapping[str, np.ndarray]
    marginals: np.ndarray | None
    pairs: np.ndarray | None


class Adjoint(NamedTuple):
    """The gradient [side, entry] by the names, and that by the state at the start."""

    names: np.ndarray
    start: np.ndarray


class Backward:
    """One pass. Its ODEs are λ, and after those the integrals of the cotangents of the true rates.

    If the rates depend on time, those go through the chain rule first. Without a `chain` there is only λ.
    """

    def __init__(self, products: Products, chain: ChainRule | None, size: int, rtol: float) -> None:
        self.products = products
        self.chain = chain
        self.size = size
        self.rtol = rtol
        self.rates = products.rates
        self.timed = products.rates.process.timed
        self._parts = products.engine.plan.table.parts
        self._y = np.empty(size)
        self._direct = np.zeros((len(chain.sides), chain.size) if chain else 0)
        integrals = (
            self._direct.size if self.timed or not chain else sum(part.stop - part.start for part in self._parts)
        )
        problem = Problem(self._slope, products.kernel, np.empty(0))
        self._solver = Switching(problem, np.empty(0), np.zeros(size + integrals), rtol, 0.0)

    def run(
        self, trail: Trail, times: np.ndarray, given: Cotangents, progress: Callable[[float], object] | None
    ) -> Adjoint:
        waiting = list(enumerate(times.tolist()))
        last = now = waiting[-1][1]
        for stretch in trail.backwards():
            self._stretch = stretch
            while waiting and waiting[-1][1] >= stretch.times[0]:
                row, t = waiting.pop()
                now = self._go_back(stretch, now, t, last, progress)
                stretch.at(t, self._y)
                self._seed(given, row, t)
            now = self._go_back(stretch, now, stretch.times[0], last, progress)
        for row, t in waiting:
            self._y[:] = trail.first_state
            self._seed(given, row, t)
        z = self._solver.ordinary.y
        return Adjoint(self._direct + self._by_names(z[self.size :]), z[: self.size])

    def _go_back(
        self, stretch: Stretch, now: float, to: float, last: float, progress: Callable[[float], object] | None
    ) -> float:
        """The solver's time is -t."""
        if to < now and self._solver.ordinary.atol:
            slope = inside(self._slope, stretch.times[0], stretch.times[-1], last)
            for reached in self._solver.steps(-now, -to, lambda minus_t, z, out: slope(-minus_t, z, out)):
                if progress:
                    progress(1 + reached / last)
        return to

    def _slope(self, t: float, z: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._stretch.at(t, self._y)
        with self.products.engine.turn():
            self.products.transpose(t, self._y, z[: self.size], out[: self.size])
            self._take_duals(t, out[self.size :])
        return out

    def _take_duals(self, t: float, out: np.ndarray) -> None:
        """The cotangents of the true rates, in the form in which they are integrated."""
        duals = self.products.kernel.duals
        if self.chain and self.timed:
            out[:] = self.chain.from_rates(duals, t).ravel()
        elif self.chain:
            np.concatenate([duals[part] for part in self._parts], out=out)

    def _by_names(self, integrals: np.ndarray) -> np.ndarray:
        if self.timed or not self.chain:
            return integrals.reshape(self._direct.shape)
        duals = np.zeros(len(self.products.kernel.store))
        ends = np.cumsum([part.stop - part.start for part in self._parts])
        for part, values in zip(self._parts, np.split(integrals, ends)):
            duals[part] = values
        return self.chain.from_rates(duals, 0.0)

    def _seed(self, given: Cotangents, row: int, t: float) -> None:
        """Add what the results at one time contribute, at the state `_y`."""
        products = self.products
        flows = products.flows
        weights = {name: float(curve[row]) for name, curve in given.curves.items() if curve[row]}
        cotangents = self._of_reading(given, weights, row, t)
        seed = np.zeros(len(self._solver.ordinary.y))
        seed[products.size : self.size] = [weights.get(name, 0.0) for name in flows.cumulative]
        with products.engine.turn():
            if momentary := {name: weights[name] for name in flows.momentary if name in weights}:
                products.prepare(t, self._y)
                products.gains_back(self._y, momentary, seed)
                self._take_duals(t, seed[self.size :])
            products.read_back(self._y, cotangents, seed)
            if self.chain and weights.keys() & {*self.rates.process.observables}:
                reading = products.engine.read(self._y, cotangents.pairs is not None)
                self._direct += self.chain.from_observables(weights, reading, t)
        solver = self._solver.ordinary
        solver.y += seed
        # A cumulative observable is a mean over the nodes, and each node's share of it sets the scale.
        seed[products.size : self.size] *= np.max(self.rates.graph.node_shares)
        solver.atol = max(solver.atol, RELATIVE_ATOL * self.rtol * float(np.abs(seed[: self.size]).max()))

    def _of_reading(self, given: Cotangents, weights: Mapping[str, float], row: int, t: float) -> Reading:
        """The cotangents of the probabilities of the nodes, and of the edges and groups if those have any."""
        rates = self.rates
        graph = rates.graph
        nodes = np.zeros((graph.size, len(rates.process.states)))
        nodes += np.c_[graph.node_shares] * [weights.get(state, 0.0) for state in rates.process.states]
        nodes += 0 if given.marginals is None else graph.node_pool.mean_back(given.marginals[row])
        tables: list[np.ndarray | None] = [
            rates.stages.spread(nodes),
            None if given.pairs is None else rates.stages.spread(graph.edge_pool.mean_back(given.pairs[row]), 2),
            None,
        ]
        if weights.keys() & {*rates.process.observables}:
            for kind, (values, share) in enumerate(zip(observable_weights(rates, t), graph.shares)):
                for name in values.keys() & weights.keys():
                    before = tables[kind]
                    tables[kind] = (values[name].T * share * weights[name]).T + (0 if before is None else before)
        if tables[2] is not None and tables[1] is None:
            tables[1] = np.zeros((len(graph.sources), rates.q, rates.q))
        assert tables[0] is not None
        return Reading(tables[0], tables[1], tables[2])
