"""Time stepping that hands over the state at each output time and keeps no history."""

from collections.abc import Callable, Generator
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from .problem import Problem, Rhs
from .scipy_solver import MAX_STIFF_SIZE, ScipySolver
from .switching import Switching

MAX_STEPS = 1_000_000
PACE_STEPS = 2000


def check_times(times: ArrayLike) -> np.ndarray:
    times = np.array(times, dtype=float, ndmin=1)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError("the times must be finite, 0 or more, and increasing")
    return times


def inside(rhs: Rhs, start: float, end: float, last: float) -> Rhs:
    """With the rates taken just inside an interval, so that each side of a switch sees its own value.

    `last` is the end of the whole run.
    """
    margin = min(1e-14 * end + 1e-17 * last, (end - start) / 2)
    low = start + margin
    high = end - margin
    return lambda t, y, out: rhs(low if t < low else high if t > high else t, y, out)


def integrate_to(
    problem: Problem,
    y0: np.ndarray,
    first: float,
    times: np.ndarray,
    method: str | None,
    rtol: float,
    atol: float,
    progress: Callable[[float], object] | None,
) -> Generator[np.ndarray, None, None]:
    """The state at each of `times`, valid until the next is asked for. The solver restarts at each break."""
    if not (1e-14 <= rtol < 1 and 0 < atol < 1):
        raise ValueError(f"rtol must lie between 1e-14 and 1, and atol between 0 and 1; they are {rtol:g} and {atol:g}")
    last = float(times[-1])
    options = y0, rtol, atol
    solver = ScipySolver(method, *options) if method else Switching(problem, times, *options)
    done = int(times[0] == first)
    if done:
        # The last state is handed to the user, who must not get their own vector back.
        yield y0 if len(times) > 1 else y0.copy()
    bounds = [first, *problem.breaks.tolist(), last]
    for start, end in zip(bounds, bounds[1:]) if last > first else ():
        rhs = inside(problem.rhs, start, end, last)
        mark = start
        with closing(solver.steps(start, end, rhs)) as steps:
            for step, t in enumerate(steps, 1):
                if problem.after_step:
                    problem.after_step(solver, t)
                while done < len(times) and times[done] <= t:
                    yield solver.at(times[done])
                    done += 1
                if progress:
                    progress((t - first) / (last - first))
                if step % PACE_STEPS == 0:
                    if (last - t) * PACE_STEPS > MAX_STEPS * (t - mark):
                        raise RuntimeError(
                            f"the equations are stiff: steps near t = {t:g} are {(t - mark) / PACE_STEPS:.1e} long. "
                            f"Use the method LSODA or BDF (--method; up to {MAX_STIFF_SIZE:,} ODEs), or slow the "
                            "fastest rate"
                        )
                    mark = t
