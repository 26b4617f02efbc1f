"""The solve with its tangents: the derivatives of every result by a few names. A fit needs these."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arguments import Progress
from ..integration.problem import Problem
from ..integration.stepper import integrate_to
from ..rates.observables import observable_weights
from .chain import ChainRule
from .products import Products


class Slopes(NamedTuple):
    """The derivatives `curves[state or observable][time, name]` and `marginals[time, name, node, state]`."""

    curves: dict[str, np.ndarray]
    marginals: np.ndarray | None


class Forward:
    """Its ODEs are the state, and after it the state's derivative by each name, times that name's scale."""

    def __init__(self, products: Products, problem: Problem, scales: Mapping[str, float]) -> None:
        self.products = products
        self.rates = products.rates
        self.chain = ChainRule(self.rates, products.engine.plan.table, items=False)
        self.scales = scales
        self._rhs = problem.rhs
        self._problem = replace(problem, rhs=self._slope, read_from=0, stages=None)
        self._directions = np.zeros((len(scales), self.chain.size))
        for direction, (name, scale) in zip(self._directions, scales.items()):
            direction[self.chain.parts[name]] = scale
        self._of_rates: list[np.ndarray] = []

    def _rate_changes(self, t: float) -> list[np.ndarray]:
        if self.rates.process.timed or not self._of_rates:
            self._of_rates = [self.chain.to_rates(direction, t) for direction in self._directions]
        return self._of_rates

    def _slope(self, t: float, z: np.ndarray, out: np.ndarray) -> None:
        y, *tangents = z.reshape(1 + len(self.scales), -1)
        change, *changes = out.reshape(1 + len(self.scales), -1)
        with self.products.engine.turn():
            self._rhs(t, y, change)
            for tangent, own, of_rates in zip(tangents, changes, self._rate_changes(t)):
                self.products.tangent(t, y, tangent, own, of_rates)

    def solve(
        self,
        start: np.ndarray,
        start_slopes: Mapping[str, np.ndarray],
        times: np.ndarray,
        curves: Sequence[str],
        nodes: bool,
        tolerances: tuple[float, float],
        progress: Progress | None,
    ) -> Slopes:
        """From the probabilities [node, stage] and their derivatives by name. `tolerances` are rtol and atol."""
        engine = self.products.engine
        parts = [engine.start(start)]
        parts += [
            engine.start_along(start, scale * start_slopes.get(name, 0 * start)) for name, scale in self.scales.items()
        ]
        z0 = np.concatenate(list(map(self.products.flows.extended, parts)))
        shape = len(times), len(self.scales)
        found = Slopes(
            {name: np.zeros(shape) for name in curves},
            np.empty((*shape, len(start), len(self.rates.process.states))) if nodes else None,
        )
        with closing(integrate_to(self._problem, z0, 0.0, times, None, *tolerances, progress)) as states:
            for row, z in enumerate(states):
                with engine.turn():
                    self._read(times[row], z.reshape(len(parts), -1), found, row)
        return found

    def _read(self, t: float, z: np.ndarray, found: Slopes, row: int) -> None:
        """Fill one time's row from the state and its tangents."""
        products = self.products
        flows = products.flows
        graph = self.rates.graph
        states = self.rates.process.states
        y, *tangents = z
        formulas = [name for name in found.curves if name not in states and name not in flows.jumps]
        weights = observable_weights(self.rates, t) if formulas else ({}, {}, {})
        edges = any(name in table for name in formulas for table in weights[1:])
        for name in formulas:
            direct = self.chain.from_observables({name: 1.0}, products.engine.read(y, edges), t)
            found.curves[name][row] = self._directions @ direct.mean(axis=0)

        for column, tangent in enumerate(tangents):
            reading = products.read_along(y, tangent, edges)
            nodes = self.rates.stages.merged(reading.nodes)
            if found.marginals is not None:
                found.marginals[row, column] = nodes
            values = dict(zip(states, (nodes.T * graph.node_shares).sum(axis=1)))
            values |= dict(zip(flows.cumulative, tangent[products.size :]))
            for name in found.curves.keys() & flows.momentary:
                products.tangent(t, y, tangent, np.empty(len(y)), self._rate_changes(t)[column])
                values[name] = sum(products.gains_along(y, tangent, list(flows.jumps[name])))
            for tables, table, share in zip(weights, reading, graph.shares):
                for name in tables.keys() & formulas:
                    values[name] = values.get(name, 0) + ((tables[name] * table).T * share).sum()
            for name, curve in found.curves.items():
                curve[row, column] += values[name]
