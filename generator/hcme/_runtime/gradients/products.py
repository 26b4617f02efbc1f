"""Exact products with the Jacobian and its transpose, from the tangents and transposes of a program's operations."""

from functools import cached_property

import numpy as np

from ..backends.engine import Engine
from ..flows import Flows
from ..plans.plan import Reading
from ..rates.process import Rates


class Products:
    """Vectors may end in the cumulative observables of `flows`. The caller holds the engine's turn.

    The duals of the true rates lie in the kernel's `duals`, at the `parts` of the plan's table.
    """

    def __init__(self, engine: Engine, rates: Rates, flows: Flows) -> None:
        self.engine = engine
        self.rates = rates
        self.flows = flows
        self.kernel = engine.kernel
        self.size = engine.plan.size

    @cached_property
    def _gain_weights(self) -> dict[int, np.ndarray]:
        """For each counted jump: the vector whose product with its dy/dt is how often it happens."""
        graph = self.rates.graph
        found = {}
        for jump in self.flows.counted_by(list(self.flows.jumps)):
            nodes = np.zeros((graph.size, self.rates.q))
            nodes[:, self.rates.process.jumps[jump][1]] = graph.node_shares
            found[jump] = np.zeros(self.size)
            self.read_back(np.zeros(self.size), Reading(nodes), found[jump])
        return found

    def read_back(self, y: np.ndarray, cotangents: Reading, out: np.ndarray) -> None:
        """Add the cotangent of y that follows from those of its probabilities."""
        reader = self.engine.node_reader if cotangents.pairs is None else self.engine.edge_reader
        reader.kernel.run(y, None)
        reader.kernel.duals[:] = 0
        for view, given in zip(reader.readout.views(reader.kernel.duals), cotangents):
            if view is not None and given is not None:
                view += given
        reader.kernel.transpose(y, None, out)

    def read_along(self, y: np.ndarray, direction: np.ndarray, edges: bool) -> Reading:
        """The tangents of the probabilities."""
        reader = self.engine.edge_reader if edges else self.engine.node_reader
        reader.kernel.duals[:] = 0
        reader.kernel.tangent(y, direction, None)
        return reader.readout.copied_from(reader.kernel.duals)

    def tangent(
        self, t: float, y: np.ndarray, direction: np.ndarray, out: np.ndarray, of_rates: np.ndarray | None = None
    ) -> None:
        """out = J · direction, plus the effect of changing the true rates by `of_rates`, in the store's layout."""
        self.engine.load(self.rates, t)
        self._set_duals(of_rates)
        self.kernel.tangent(y, direction, out)
        if len(out) > self.size:
            out[self.size :] = self.flows.paces(self.gains_along(y, direction, self.flows.accumulated))

    def _set_duals(self, of_rates: np.ndarray | None) -> None:
        self.kernel.duals[:] = 0 if of_rates is None else of_rates

    def gains_along(self, y: np.ndarray, direction: np.ndarray, jumps: list[int]) -> list[float]:
        """After `tangent`: the tangents of how often these jumps happen."""
        change = np.empty(self.size)
        found = []
        for jump in jumps:
            weights = self._gain_weights[jump]
            with self.engine.only(jump):
                self.kernel.tangent(y, direction, change)
            found.append(float(np.einsum("i,i", weights, change)))
        return found

    def transpose(self, t: float, y: np.ndarray, cotangent: np.ndarray, out: np.ndarray) -> None:
        """out = Jᵀ · cotangent. The cotangents of the true rates are left in the duals."""
        self.prepare(t, y)
        self.kernel.transpose(y, cotangent, out)
        out[self.size :] = 0
        self.gains_back(y, dict(zip(self.flows.cumulative, cotangent[self.size :])), out)

    def prepare(self, t: float, y: np.ndarray) -> None:
        """Work out the closed rates, which a transpose needs, and clear the duals."""
        self.engine.load(self.rates, t)
        self.kernel.run(y, None, 0, -1)
        self.kernel.duals[:] = 0

    def gains_back(self, y: np.ndarray, cotangents: dict[str, float], out: np.ndarray) -> None:
        """After `prepare`: add to `out` and to the duals what follows from the cotangents of these flows' paces."""
        for jump in self.flows.counted_by([name for name, weight in cotangents.items() if weight]):
            weight = sum(each for name, each in cotangents.items() if jump in self.flows.jumps[name])
            of_change = weight * self._gain_weights[jump]
            for part in self.engine.plan.program.work:
                self.kernel.duals[part] = 0
            of_state = np.empty(self.size)
            with self.engine.only(jump):
                self.kernel.transpose(y, of_change, of_state)
            out[: self.size] += of_state
