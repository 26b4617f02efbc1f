"""The built-in solver. It takes Dormand-Prince steps until their stability holds it back, then stabilised ones for as
long as those are cheaper, and implicit ones if the system is small and the way is still long."""

from collections.abc import Generator

import numpy as np

from .dormand_prince import DormandPrince
from .problem import Problem, Rhs
from .scipy_solver import ScipySolver
from .stabilised import Stabilised

# A Dormand-Prince step takes 6 right-hand sides, and is stable up to this length times the spectral radius.
STABLE_STEP = 3.3
# Steps between two looks at the pace, and how many must lie ahead for a change to be worth trying.
WINDOW, WORTHWHILE = 8, 60
MAX_IMPLICIT_SIZE = 1500


class Switching:
    def __init__(self, problem: Problem, times: np.ndarray, y0: np.ndarray, rtol: float, atol: float) -> None:
        self.times = times
        self.ordinary = DormandPrince(problem, y0, rtol, atol)
        self.stabilised = Stabilised(self.ordinary)
        self.present: DormandPrince | Stabilised | ScipySolver = self.ordinary
        # Each try that comes to nothing lengthens the wait for the next.
        self.patience = float(WINDOW)
        self.pace = 0.0

    @property
    def dense(self) -> bool:
        return self.present is not self.stabilised

    def at(self, t: float) -> np.ndarray:
        return self.ordinary.y if isinstance(self.present, Stabilised) else self.present.at(t)

    def steps(self, t: float, end: float, rhs: Rhs) -> Generator[float, None, None]:
        self.present = self.ordinary
        while t < end:
            if self.present is self.ordinary:
                t = yield from self._ordinary_steps(t, end, rhs)
            elif isinstance(self.present, ScipySolver):
                yield from self.present.steps(t, end, rhs)
                self.ordinary.y[:] = self.present.y
                return
            else:
                t = yield from self._stabilised_steps(t, end, rhs)

    def _go_implicit(self, work: float) -> bool:
        """If so many right-hand sides lie ahead that Jacobians and their factors would cost less."""
        own = self.ordinary
        size = len(self.ordinary.y)
        if size <= MAX_IMPLICIT_SIZE and work > 30_000 + 100 * size + size**3 / 5000:
            self.present = ScipySolver("BDF", own.y, own.rtol, own.atol)
        return isinstance(self.present, ScipySolver)

    def _ordinary_steps(self, start: float, end: float, rhs: Rhs) -> Generator[float, None, float]:
        own = self.ordinary
        other = self.stabilised
        mark = start
        pace = 0.0
        waited = 0
        for count, t in enumerate(own.steps(start, end, rhs), 1):
            yield t
            if count % WINDOW:
                continue
            before = pace
            pace = (t - mark) / WINDOW
            mark = t
            waited = waited + WINDOW
            ahead = (end - t) / pace
            if waited < self.patience or pace > 1.25 * before or ahead < WORTHWHILE:
                continue
            own.move_on()
            radius = other.probe(t, rhs)
            self.patience = 1.5 * self.patience
            outputs = np.searchsorted(self.times, end) - np.searchsorted(self.times, t)
            if radius * pace > 0.3 * STABLE_STEP and ahead > 2 * outputs:
                other.take_over(1.1 * min(radius, 1.5 * STABLE_STEP / pace), 3 * pace)
                self.present = other
                self.pace = pace
            elif radius * pace > 0.6 * STABLE_STEP:
                self._go_implicit(6 * ahead)
            return t
        return end

    def _stabilised_steps(self, start: float, end: float, rhs: Rhs) -> Generator[float, None, float]:
        own = self.stabilised
        mark = start
        work = self.stabilised.work
        step = 0.0
        stops = np.append(self.times[(self.times > start) & (self.times < end)], end)
        for count, t in enumerate(own.steps(start, stops, rhs), 1):
            yield t
            if count % WINDOW:
                continue
            cost = (own.work - work) / max(t - mark, 1e-300)
            growing = own.next_step > 2 * step
            mark = t
            work = own.work
            step = own.next_step
            if not growing and self._go_implicit(cost * (end - t)):
                return t
            if cost > 6 * max(own.radius / STABLE_STEP, 1 / self.pace):
                self.present = self.ordinary
                self.ordinary.next_step = min(own.next_step, STABLE_STEP / own.radius)
                return t
        self.patience = WINDOW
        return end
