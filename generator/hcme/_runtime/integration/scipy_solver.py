"""SciPy's solvers, as steppers."""

import os
import threading
from collections.abc import Generator
from contextlib import nullcontext

import numpy as np

from ..._names import unknown
from .problem import Rhs

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "LSODA", "BDF", "Radau")
MAX_STIFF_SIZE = 5000
# LSODA keeps its state in global variables, so threads take turns. A forked process starts with a lock of its own.
_LSODA_TURNS: dict[int, threading.Lock] = {}


class ScipySolver:
    dense = True

    def __init__(self, method: str, y0: np.ndarray, rtol: float, atol: float) -> None:
        from scipy import integrate

        if method not in SCIPY_METHODS:
            raise ValueError(unknown("method", method, SCIPY_METHODS))
        if method in SCIPY_METHODS[3:] and len(y0) > MAX_STIFF_SIZE:
            raise ValueError(
                f"{method} needs a dense Jacobian, so it takes up to {MAX_STIFF_SIZE:,} ODEs, and this system has "
                f"{len(y0):,}; lower the level, or use a smaller graph or the ensemble"
            )
        self.kind = getattr(integrate, method)
        self.y = y0.copy()
        self.shares_state = method == "LSODA"
        self.options = {"rtol": rtol, "atol": atol}

    def steps(self, t: float, end: float, rhs: Rhs) -> Generator[float, None, None]:
        with _LSODA_TURNS.setdefault(os.getpid(), threading.Lock()) if self.shares_state else nullcontext():
            yield from self._steps(t, end, rhs)

    def _steps(self, t: float, end: float, rhs: Rhs) -> Generator[float, None, None]:
        def change(t: float, y: np.ndarray) -> np.ndarray:
            out = np.empty(len(y))
            rhs(t, y.ravel(), out)
            return out

        self.solver = self.kind(change, t, self.y, end, **self.options)
        while self.solver.status == "running":
            try:
                with np.errstate(all="ignore"):
                    message = self.solver.step()
            except ValueError as error:
                if "infs or NaNs" not in str(error):
                    raise
                raise RuntimeError(
                    f"the integration failed at t = {self.solver.t:g}: the state is not finite"
                ) from None
            if self.solver.status == "failed":
                raise RuntimeError(f"the integration failed at t = {self.solver.t:g}: {message}")
            yield self.solver.t
        self.y = self.solver.y

    def at(self, t: float) -> np.ndarray:
        return np.ascontiguousarray(self.solver.dense_output()(t))
