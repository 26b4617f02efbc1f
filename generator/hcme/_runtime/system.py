"""The system of ODEs that a generated module offers."""

import os
import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from .._sets.network import Graph
from .breaks import find_breaks
from .plan import Plan
from .process import Process, Rates
from .result import Recorder, Result
from .start import start_table
from .stepper import Problem, check_times, integrate_to

RTOL, ATOL = 1e-6, 1e-9


def thread_count(threads: int | None) -> int:
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= threads <= 1024 or threads != int(threads):
        raise ValueError(f"the number of threads must be a whole number from 1 to 1024, not {threads!r}")
    return int(threads)


class BaseSystem:
    """`nodes` and `edges` label the results, `size` counts the ODEs, and `capped` the nodes treated as hubs."""

    process: Process
    _kernel_type: Any
    capped = 0

    def _bind(self, graph: Graph, parameters: Mapping[str, Any] | None, keywords: dict[str, Any], **ours: Any) -> Rates:
        process, parameters = self.process, parameters or {}
        for name, value in ours.items():
            if (
                value is not None
                and name in {**process.parameters, **process.node, **process.edge}
                and name not in parameters
            ):
                raise ValueError(f"{name} is an option and a name in the model; give the model's as {{{name!r}: …}}")
        return Rates(process, graph, {**parameters, **keywords})

    def _prepare(self, plan: Plan, rates: Rates, threads: int | None, edge_share: float) -> None:
        self._plan, self._rates, self._edge_share = plan, rates, edge_share
        self.size, self.nodes = plan.size, list(rates.graph.labels)
        plan.refresh(rates, 0.0)
        self._tabulated_at = 0.0
        self._kernel = self._kernel_type(plan, thread_count(threads))
        # The kernel works in buffers of its own, so two Python threads take turns.
        self._busy = threading.Lock()

    @property
    def edges(self) -> list[tuple[Hashable, Hashable]]:
        return self._rates.graph.edges

    def initial(self, start: Any, exceptions: Mapping[Hashable, Any] | None = None) -> np.ndarray:
        """The state vector at time zero, with independent nodes.

        `start` is a state, {state: probability}, or an array [node, state]; `exceptions` gives single nodes their own.
        """
        return self._plan.product(start_table(self._rates, start, exceptions))

    def _vector(self, y: Any) -> np.ndarray:
        y = np.ascontiguousarray(y, dtype=float)
        if y.shape != (self.size,):
            raise ValueError(f"a state vector has the shape ({self.size},), not {y.shape}; make one with initial()")
        return y

    def rhs(self, t: float, y: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """dy/dt, in the form that scipy.integrate.solve_ivp takes."""
        y = self._vector(y)
        if out is None:
            out = np.empty(self.size)
        elif self._vector(out) is not out or not out.flags.writeable or np.may_share_memory(y, out):
            raise ValueError("out must be a writable, contiguous float64 vector apart from y")
        return self._rhs(t, y, out)

    def _rhs(self, t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
        with self._busy:
            if self.process.timed and t != self._tabulated_at:
                self._tabulated_at = np.nan
                self._plan.refresh(self._rates, t)
                self._tabulated_at = t
            self._kernel.rhs(y, out)
        return out

    def _read(self, y: np.ndarray, edges: bool) -> tuple[np.ndarray, Any]:
        with self._busy:
            return self._plan.read(y, self._kernel.read(y), edges)

    def marginals(self, y: np.ndarray) -> np.ndarray:
        """The probabilities [node, state]."""
        return self._read(self._vector(y), False)[0]

    def pairs(self, y: np.ndarray) -> np.ndarray:
        """The joint probabilities [edge, source's state, target's state]."""
        return self._read(self._vector(y), True)[1]

    def solve(
        self,
        y0: np.ndarray,
        times: Any,
        *,
        rtol: float = RTOL,
        atol: float = ATOL,
        method: str | None = None,
        nodes: bool = True,
        edges: bool = False,
        progress: Callable[[float], Any] | None = None,
    ) -> Result:
        """Integrate from t = 0, and report at `times`.

        `method` names one of SciPy's solvers to use instead of the built-in one. `nodes` and `edges` say whether to
        keep each node's and each edge's probabilities. `progress` is called with the fraction done.
        """
        times, y0 = check_times(times), self._vector(y0)
        if not np.isfinite(y0.sum()):
            raise ValueError("the initial state vector is not finite")
        recorder = Recorder(self._rates, times, nodes, edges, self._edge_share)
        tables = [part for table in self._plan.tables for part in table.parts()]
        problem = Problem(self._rhs, self._kernel, find_breaks(self._rates, tables, 0, times[-1]), self._plan.read_from)
        states = integrate_to(problem, y0, 0.0, times, method, rtol, atol, progress)
        return recorder.gather((self._read(y, recorder.needs_pairs) for y in states), 10 * (rtol + atol), self.capped)
