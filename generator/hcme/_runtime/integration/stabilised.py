"""Explicit steps that a few fast rates do not shorten, in the vectors of the ordinary stepper."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from .dormand_prince import DormandPrince
from .problem import PRESENT, SLOPES, TRIAL, Rhs, stage
from .stabilised_weights import FOLLOWING, STAGE_COUNTS, scheme, stable_reach

# The spectral radius is measured anew after so many steps, by perturbations of this size.
REMEASURE, PROBE = 12, 1e-7


@cache
def _tableau(stages: int) -> np.ndarray:
    """The recurrence alternates between the trial state and the last slope, and ends in the latter."""
    method = scheme(stages)
    times = [time for time, _, _ in method.recurrence[1:]] + [method.finish[0][0]]
    rows = [stage(0.0, PRESENT, PRESENT, SLOPES, {})]
    before = now = PRESENT
    for number, (_, slope, change) in enumerate(method.recurrence):
        target = (SLOPES + 5, TRIAL)[(len(times) - number + 1) % 2]
        momentum = {now: change, before: -change} if number else {}
        rows.append(stage(times[number], target, now, SLOPES, {SLOPES: slope}, momentum))
        before = now
        now = target
    for number, (time, weights) in enumerate(method.finish[1:], 1):
        rows.append(stage(time, TRIAL, now, SLOPES + number, dict(enumerate(weights, SLOPES))))
    rows.append(stage(1.0, TRIAL, now, -1, dict(enumerate(method.result, SLOPES))))
    return np.array(rows)


class Stabilised:
    """The vector `mode` holds the fastest mode, whose rate is `radius`. `work` counts right-hand sides."""

    def __init__(self, own: DormandPrince) -> None:
        self.own = own
        self.vectors = own.problem.vectors
        self.radius = 0.0
        self.next_step = 0.0
        self.work = 0
        self.mode = own.output

    def _size(self, vector: np.ndarray) -> float:
        return float(self.vectors.error(self.own.y, 1.0, [1.0], [vector], 0.0, 1.0))

    def probe(self, t: float, rhs: Rhs) -> float:
        """The spectral radius after an ordinary step. A spare slope holds the mode, since `output` may never need
        most of its memory."""
        own = self.own
        self.mode = self.own.slopes[2]
        # The two last slopes differ mostly by the mode that is about to grow.
        self._aim(own.slopes[0], own.slopes[5])
        return self._measure(t, rhs, 3)

    def take_over(self, radius: float, step: float) -> None:
        """After a probe. The steps need every slope."""
        self.own.output[:] = self.mode
        self.mode = self.own.output
        self.radius = radius
        self.next_step = step

    def _aim(self, first: np.ndarray, second: np.ndarray) -> None:
        """Look for the fastest mode in the difference of these."""
        self.vectors.combine(self.mode, first, 1.0, [-1.0], [second], 0)

    def _measure(self, t: float, rhs: Rhs, rounds: int) -> float:
        """Power iteration. `own.slopes[0]` is the present slope."""
        own = self.own
        found = 0.0
        for _ in range(rounds):
            if not 1e-290 < (size := self._size(self.mode)) < np.inf:
                return 0.0
            self.vectors.combine(own.trial, own.y, PROBE / size, [1.0], [self.mode], 0)
            rhs(t, own.trial, own.slopes[1])
            self._aim(own.slopes[1], own.slopes[0])
            found = self._size(self.mode) / PROBE
            self.work = self.work + 1
        return found if found < np.inf else 0.0

    def _try(self, t: float, h: float, stages: int, rhs: Rhs) -> float:
        """Leaves the new state in `own.trial`, and gives its error."""
        own = self.own
        own.problem.step(rhs, t, _tableau(stages), h, [own.y, own.trial, *own.slopes])
        self.work += stages + 1
        weights = scheme(stages).error
        relative = self.vectors.error(own.trial, h, weights, own.slopes, own.rtol, own.atol)
        absolute = self.vectors.error(own.trial, h, weights, own.slopes, 0.0, (own.rtol + own.atol) / FOLLOWING)
        return max(relative, absolute)

    def steps(self, t: float, stops: np.ndarray, rhs: Rhs) -> Iterator[float]:
        """Each of `stops` ends a step. After a rejected step the time is given again."""
        own = self.own
        growth = 2.0
        since = 0
        for stop in stops.tolist():
            while t < stop:
                longest = min(self.next_step, stable_reach(STAGE_COUNTS[-1]) / self.radius)
                h = (stop - t) / np.ceil((stop - t) / longest)
                stages = next((s for s in STAGE_COUNTS if stable_reach(s) >= h * self.radius), STAGE_COUNTS[-1])
                with np.errstate(all="ignore"):
                    error = self._try(t, h, stages, rhs)
                factor = max(0.85 * max(error, 1e-10) ** -0.25, 0.3) if error < np.inf else 0.3
                if error <= 1:
                    t, own.y, own.trial, since = stop if h == stop - t else t + h, own.trial, own.y, since + 1
                    self.next_step = min(h * factor, growth * longest)
                    growth = 2.0
                else:
                    # If the step was unstable, the mode that grew is the one to measure.
                    self.next_step = h * factor
                    growth = 1.0
                    if 20 < error < np.inf:
                        self._aim(own.trial, own.y)
                if since >= REMEASURE or not error < 20:
                    rhs(t, own.y, own.slopes[0])
                    least = self.radius * (0.6 if error <= 1 else 1.1)
                    self.radius = float(np.clip(1.1 * self._measure(t, rhs, 2), least, 2 * self.radius))
                    since = 0
                yield t
