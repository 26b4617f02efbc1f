"""Time stepping that hands over the state at each output time and keeps no history."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._names import unknown
from .layout import aligned

# The Dormand-Prince 5(4) pair. Its second slope has no weight in the solution, so the seventh takes its place.
NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1.0, 1.0)
STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
ERROR = (71 / 57600, -1 / 40, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525)
BULGE = (
    -12715105075 / 11282082432,
    69997945 / 29380423,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
)
_SCHEDULE = [
    (node, [weight for weight in weights if weight], [place for place, weight in enumerate(weights) if weight], target)
    for node, weights, target in zip(NODES, STAGES, (1, 2, 3, 4, 5, 1))
]

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "LSODA", "BDF", "Radau")
MAX_STIFF_SIZE = 5000
MAX_STEPS = 1_000_000
PACE_STEPS = 2000


@dataclass(frozen=True)
class Problem:
    """`vectors` does the arithmetic. No step crosses one of `breaks`. Output needs the entries from `read_from` on."""

    rhs: Callable[[float, np.ndarray, np.ndarray], Any]
    vectors: Any
    breaks: np.ndarray
    read_from: int = 0


class NumpyVectors:
    @staticmethod
    def combine(
        out: np.ndarray, y: np.ndarray, h: float, weights: list[float], slopes: list[np.ndarray], start: int
    ) -> None:
        """out = y + h Σ weight · slope, from the entry `start` on."""
        out[start:] = y[start:]
        for weight, slope in zip(weights, slopes):
            out[start:] += h * weight * slope[start:]

    @staticmethod
    def error(y: np.ndarray, weights: list[float], slopes: list[np.ndarray], rtol: float, atol: float) -> float:
        """The largest entry of Σ weight · slope, in units of its tolerance."""
        estimate = sum(weight * slope for weight, slope in zip(weights, slopes))
        return float((np.abs(estimate) / (atol + rtol * np.abs(y))).max())


class DormandPrince:
    """Controls the largest error of any ODE: a mean over them would overlook one infected node among a million."""

    def __init__(self, problem: Problem, y0: np.ndarray, rtol: float, atol: float) -> None:
        self.problem, self.rtol, self.atol = problem, rtol, atol
        self.y, self.trial, self.output, *self.slopes = (aligned(len(y0)) for _ in range(9))
        self.y[:] = y0
        self.next_step = 0.0

    def steps(self, t: float, end: float, rhs: Callable[..., Any]) -> Iterator[float]:
        vectors, slopes = self.problem.vectors, self.slopes
        rhs(t, self.y, slopes[0])
        if not self.next_step:
            self.next_step = 0.1 * self.rtol**0.2 / max(vectors.error(self.y, [1.0], slopes[:1], 0.0, 1.0), 1e-6)
        growth = 5.0
        while t < end:
            h = min(self.next_step, end - t)
            for node, weights, used, target in _SCHEDULE:
                vectors.combine(self.trial, self.y, h, weights, [slopes[place] for place in used], 0)
                rhs(t + node * h, self.trial, slopes[target])
            error = vectors.error(self.trial, [h * weight for weight in ERROR], slopes, self.rtol, self.atol)
            factor = max(0.9 * max(error, 1e-10) ** -0.2, 0.2) if error < np.inf else 0.2
            if error <= 1:
                self.start, self.h = t, h
                t = self.end = end if h == end - t else t + h
                yield t
                self.y, self.trial, slopes[0], slopes[1] = self.trial, self.y, slopes[1], slopes[0]
                self.next_step = self.next_step if t == end else h * min(factor, growth)
                growth = 5.0
            else:
                self.next_step, growth = h * factor, 1.0
                if self.next_step <= 1e-15 * t + 1e-300:
                    raise RuntimeError(f"the integration failed at t = {t:g}: no step is small enough for the rates")

    def at(self, t: float) -> np.ndarray:
        """Within the last step: Hermite's cubic through its ends, plus the pair's fourth-order correction."""
        if t == self.end:
            return self.trial
        x = (t - self.start) / self.h
        weights = [x * x * (3 - 2 * x) * b + (x * (1 - x)) ** 2 * d for b, d in zip(STAGES[-1], BULGE)]
        weights[0] += x * (1 - x) ** 2
        weights[1] -= x * x * (1 - x)
        self.problem.vectors.combine(self.output, self.y, self.h, weights, self.slopes, self.problem.read_from)
        return self.output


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

    def steps(self, t: float, end: float, rhs: Callable[..., Any]) -> Iterator[float]:
        self.solver = self.kind(lambda t, y: rhs(t, y.ravel(), np.empty(len(y))), t, self.y, end, **self.options)
        while self.solver.status == "running":
            message = self.solver.step()
            if self.solver.status == "failed":
                raise RuntimeError(f"the integration failed at t = {self.solver.t:g}: {message}")
            yield self.solver.t
        self.y = self.solver.y

    def at(self, t: float) -> np.ndarray:
        return np.ascontiguousarray(self.solver.dense_output()(t))


def check_times(times: Any) -> np.ndarray:
    times = np.array(times, dtype=float, ndmin=1)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("the times must be finite, 0 or more, and increasing")
    return times


def integrate_to(
    problem: Problem,
    y0: np.ndarray,
    first: float,
    times: np.ndarray,
    method: str | None,
    rtol: float,
    atol: float,
    progress: Callable[[float], Any] | None,
) -> Iterator[np.ndarray]:
    """The state at each of `times`, valid until the next is asked for. The solver restarts at each break."""
    if not (1e-14 <= rtol < 1 and 0 < atol < 1):
        raise ValueError(f"rtol must lie between 1e-14 and 1, and atol between 0 and 1; they are {rtol:g} and {atol:g}")
    last = float(times[-1])
    options = y0, rtol, atol
    solver = ScipySolver(method, *options) if method else DormandPrince(problem, *options)
    done = int(times[0] == first)
    if done:
        yield y0.copy()
    bounds = [first, *problem.breaks.tolist(), last]
    for start, end in zip(bounds, bounds[1:]) if last > first else ():
        # Rates are taken just inside the interval, so that each side of a switch sees its own value.
        margin = min(1e-14 * end + 1e-17 * last, (end - start) / 2)

        def rhs(
            t: float, y: np.ndarray, out: np.ndarray, low: float = start + margin, high: float = end - margin
        ) -> Any:
            return problem.rhs(min(max(t, low), high), y, out)

        mark = start
        for step, t in enumerate(solver.steps(start, end, rhs), 1):
            while done < len(times) and times[done] <= t:
                yield solver.at(times[done])
                done += 1
            if progress:
                progress((t - first) / (last - first))
            if step % PACE_STEPS == 0:
                if (last - t) * PACE_STEPS > MAX_STEPS * (t - mark):
                    raise RuntimeError(
                        f"the equations are stiff: steps near t = {t:g} are {(t - mark) / PACE_STEPS:.1e} long. Use "
                        f"the method LSODA or BDF (--method; up to {MAX_STIFF_SIZE:,} ODEs), or slow the fastest rate"
                    )
                mark = t
