"""SciPy's solvers, as steppers."""

from collections.abc import Iterator

import numpy as np

from .._names import unknown
from .problem import Rhs

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "LSODA", "BDF", "Radau")
MAX_STIFF_SIZE = 5000


class ScipySolver:
    def __init__(self, method: str, y0: np.ndarray, rtol: float, atol: float) -> None:
        from scipy import integrate

        if method not in SCIPY_METHODS:
            raise ValueError(unknown("method", method, SCIPY_METHODS))
        if method in SCIPY_METHODS[3:] and len(y0) > MAX_STIFF_SIZE:
            raise ValueError(
                f"{method} needs a dense Jacobian, so it takes up to {MAX_STIFF_SIZE:,} ODEs, and this system has "
                f"{len(y0):,}; lower the level, or use a smaller graph or the ensemble"
            )
        self.kind, self.y = getattr(integrate, method), y0.copy()
        self.options = {"rtol": rtol, "atol": atol}

    def steps(self, t: float, end: float, rhs: Rhs) -> Iterator[float]:
        self.solver = self.kind(lambda t, y: rhs(t, y.ravel(), np.empty(len(y))), t, self.y, end, **self.options)
        while self.solver.status == "running":
            message = self.solver.step()
            if self.solver.status == "failed":
                raise RuntimeError(f"the integration failed at t = {self.solver.t:g}: {message}")
            yield self.solver.t
        self.y = self.solver.y

    def at(self, t: float) -> np.ndarray:
        return np.ascontiguousarray(self.solver.dense_output()(t))
