"""The explicit Runge-Kutta pair of Dormand and Prince."""

from collections.abc import Iterator

import numpy as np

from ..program.layout import aligned
from .problem import PRESENT, SLOPES, TRIAL, Problem, Rhs, stage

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
_TABLEAU = np.array(
    [
        stage(node, TRIAL, PRESENT, SLOPES + slope, dict(enumerate(weights, SLOPES)))
        for node, slope, weights in zip(NODES, (1, 2, 3, 4, 5, 1), STAGES)
    ]
)


class DormandPrince:
    """Controls the largest error of any ODE: a mean over them would overlook one infected node among a million."""

    dense = True

    def __init__(self, problem: Problem, y0: np.ndarray, rtol: float, atol: float) -> None:
        self.problem = problem
        self.rtol = rtol
        self.atol = atol
        self.y, self.trial, self.output, *self.slopes = (aligned(len(y0)) for _ in range(9))
        self.y[:] = y0
        self.next_step = problem.first_step

    def steps(self, t: float, end: float, rhs: Rhs) -> Iterator[float]:
        vectors = self.problem.vectors
        slopes = self.slopes
        rhs(t, self.y, slopes[0])
        if not self.next_step:
            self.next_step = 0.1 * self.rtol**0.2 / max(vectors.error(self.y, 1.0, [1.0], slopes[:1], 0.0, 1.0), 1e-6)
        growth = 5.0
        while t < end:
            h = min(self.next_step, end - t)
            self.problem.step(rhs, t, _TABLEAU, h, [self.y, self.trial, *slopes])
            error = vectors.error(self.trial, h, ERROR, slopes, self.rtol, self.atol)
            factor = max(0.9 * max(error, 1e-10) ** -0.2, 0.2) if error < np.inf else 0.2
            if error <= 1:
                self.start = t
                self.h = h
                t = self.end = end if h == end - t else t + h
                self.next_step = self.next_step if t == end else h * min(factor, growth)
                yield t
                self.move_on()
                growth = 5.0
            else:
                self.next_step = h * factor
                growth = 1.0
                if self.next_step <= 1e-15 * abs(t) + 1e-300:
                    raise RuntimeError(
                        f"the integration failed at t = {abs(t):g}: no step is small enough for the rates"
                    )

    def move_on(self) -> None:
        """Make the end of the last step the present."""
        self.y, self.trial, self.slopes[0], self.slopes[1] = self.trial, self.y, self.slopes[1], self.slopes[0]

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
