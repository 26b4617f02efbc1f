"""The states that a solve went through, for the way back.

These equations contract, so they cannot be integrated backwards. The last states are kept for interpolation. Of the
earlier ones only a few checkpoints are kept, and the way from each is integrated again when it is needed.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..integration.problem import Problem, Solver, Vectors
from ..integration.stepper import integrate_to

# States are kept up to this many bytes, but at least so many. Older ones keep half as many checkpoints.
KEPT_BYTES = 64e6
LEAST_KEPT = 16
# Interpolation goes through this many states, which is one degree above the steps' own.
STENCIL = 6
# A step this much shorter than the last gap moves the last knot. Knots so close would magnify their errors.
CROWDED = 0.1


class Knot(NamedTuple):
    """`piece` counts the breaks before it. A state at a break is a knot of both pieces."""

    t: float
    y: np.ndarray
    piece: int


class Stretch:
    """Knots between which the solution is smooth."""

    def __init__(self, knots: list[Knot], vectors: Vectors) -> None:
        self.times = [knot.t for knot in knots]
        self._states = [knot.y for knot in knots]
        self._vectors = vectors

    def at(self, t: float, out: np.ndarray) -> None:
        """Lagrange's polynomial through the nearest knots."""
        first = max(0, min(bisect_left(self.times, t) - STENCIL // 2, len(self.times) - STENCIL))
        times = self.times[first : first + STENCIL]
        states = self._states[first : first + STENCIL]
        weights = [math.prod((t - other) / (own - other) for other in times if other != own) for own in times]
        weights[0] -= 1
        self._vectors.combine(out, states[0], 1.0, weights, states, 0)

    def release(self) -> None:
        self._states.clear()


class Trail:
    """Solve `problem` from y0 at `start`, and the trail fills as it goes."""

    def __init__(self, problem: Problem, y0: np.ndarray, start: float, rtol: float, atol: float) -> None:
        self._problem = problem
        self.first_state = y0
        self._tolerances = rtol, atol
        self._room = kept_states(len(y0))
        self._knots = deque([Knot(start, y0, int(np.searchsorted(problem.breaks, start, "right")))])
        self._checkpoints: list[tuple[Knot, float]] = []
        self._spacing = self._room - 4
        self._dropped = 0
        self._fresh = True
        self._end = start

    @property
    def problem(self) -> Problem:
        """The one to solve. It is not kept, since a cycle of references would hold on to the states."""
        return replace(self._problem, read_from=0, after_step=self._after_step)

    def _after_step(self, solver: Solver, t: float) -> None:
        last = self._knots[-1]
        if t <= last.t:
            return
        # A piece of a single step still needs enough knots.
        shares = () if not solver.dense else (0.25, 0.5, 0.75) if self._fresh else (0.5,)
        before = self._knots[-2] if len(self._knots) > 1 else last
        if before.piece == last.piece and t - last.t < CROWDED * (last.t - before.t):
            self._knots.pop()
            shares = ()
        for time in sorted({*(last.t + share * (t - last.t) for share in shares), t} - {last.t}):
            self._knots.append(Knot(time, solver.at(time).copy(), last.piece))
        breaks = self._problem.breaks
        self._fresh = last.piece < len(breaks) and t == breaks[last.piece]
        if self._fresh:
            self._knots.append(self._knots[-1]._replace(piece=last.piece + 1))
        self._end = t
        while len(self._knots) > self._room:
            self._drop_knot()

    def _drop_knot(self) -> None:
        knot = self._knots.popleft()
        if not self._dropped % self._spacing:
            step = 2 * (self._knots[0].t - knot.t) if self._knots else 0.0
            self._checkpoints.append((knot, step))
            if len(self._checkpoints) > self._room // 2:
                del self._checkpoints[1::2]
                self._spacing *= 2
        self._dropped += 1

    def backwards(self) -> Iterator[Stretch]:
        """The whole way, latest first. Each stretch is valid until the next is asked for."""
        knots = self._knots
        # Too few knots may be left of the earliest piece, and so it is integrated again.
        earliest = [knot for knot in knots if knot.piece == knots[0].piece] if self._dropped else []
        for _ in earliest if len(earliest) < STENCIL else ():
            self._drop_knot()
        reached = knots[0].t if knots else self._end
        checkpoints = list(self._checkpoints)
        stretches = [Stretch(list(own), self._problem.vectors) for _, own in groupby(knots, lambda knot: knot.piece)]
        if checkpoints and knots:
            # Their memory is needed for the earlier stretches. Another way back integrates these again too.
            self._checkpoints.append((knots[0], 0.0))
            knots.clear()
        for stretch in reversed(stretches):
            if len(stretch.times) > 1:
                yield stretch
            stretch.release()
        for knot, step in reversed(checkpoints):
            if knot.t < reached:
                yield from self._again(knot, step, reached).backwards()
                reached = knot.t

    def _again(self, knot: Knot, step: float, end: float) -> "Trail":
        breaks = self._problem.breaks
        problem = replace(self._problem, breaks=breaks[(breaks > knot.t) & (breaks < end)], first_step=step)
        trail = Trail(problem, knot.y, knot.t, *self._tolerances)
        deque(integrate_to(trail.problem, knot.y, knot.t, np.array([end]), None, *self._tolerances, None), maxlen=0)
        return trail


def kept_states(size: int) -> int:
    """How many states of so many ODEs a trail keeps for interpolation."""
    return max(LEAST_KEPT, int(KEPT_BYTES / (8 * size)))
