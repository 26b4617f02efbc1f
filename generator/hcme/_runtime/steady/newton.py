"""Newton's method for steady states: at a fixed parameter, or in a plane across a branch."""

from typing import NamedTuple, Protocol

import numpy as np

from .autonomous import Autonomous
from .linearised import Border, Linearised

# A step that is shorter than this ends the search.
CONVERGED = 1e-10
# The closure's fallback alone can move a state by this much in the time of the fastest rate.
CREEP = 3e-12
# Newton's steps are implicit Euler steps of this length, in units of the fastest rate. At a branch point, longer ones
# would magnify the rounding.
_LONG_STEP = 1e10


class Family(Protocol):
    """Vector fields along a parameter, whose `place` runs from 0 at its first value to 1 at its last."""

    def field_at(self, place: float) -> Autonomous: ...

    def by_place(self, field: Autonomous, y: np.ndarray, place: float) -> np.ndarray:
        """The derivative of dy/dt by the place."""


class Position(NamedTuple):
    """A point, or a direction, in the space of the state and the place."""

    y: np.ndarray
    place: float


def relax(field: Autonomous, y: np.ndarray, length: float) -> np.ndarray | None:
    """Implicit Euler steps of growing length. None if they wander, since they may then have left the true path."""
    y = field.normalised(np.maximum(y, 0))
    before = None
    for _ in range(60):
        change = field(y)
        linear = Linearised(field, y, np.flatnonzero((y > 0) | (change > 0)))
        try:
            y = linear.moved(linear.solve(length, linear.scaled(change)))
        except np.linalg.LinAlgError:
            return None
        step = field.weights(y) * (y - linear.y)
        size = np.abs(step).max()
        if not size < 0.25:
            return None
        if size < CONVERGED and length * field.rate > 1e6:
            return y
        if before is not None:
            # Along a continuum of steady states, longer steps only follow the creep of the closure's fallback.
            if np.abs(change).max() < CREEP * field.rate and size > np.abs(before).max():
                return linear.y
            if size > max(0.9 * np.abs(before).max(), 1e-7) and np.einsum("i,i", step, before) < 0:
                return None
        length = min(20 * length, 1e13 / field.rate)
        before = step
    return None


def correct(family: Family, guess: Position, normal: Position | None, tolerance: float) -> Position | None:
    """The steady state near a guess, in the plane with that `normal`; without one, at the guess's place."""
    y, place = guess
    free = np.flatnonzero(y > 0)
    before = np.inf
    for count in range(1, 13):
        field = family.field_at(place)
        linear = Linearised(field, y, free)
        right = linear.scaled(field(y))
        if count > 1 and np.linalg.norm(right) < linear.rounding:
            return Position(y, place)
        border = None
        unit = 0.0
        if normal:
            column = -linear.scaled(family.by_place(field, y, place))
            off = np.einsum("i,i", normal.y, guess.y - y) + normal.place * (guess.place - place)
            # Weighed so that the last unknown and the last equation count like the others.
            unit = 1 / max(float(np.linalg.norm(column)) / field.rate, 1.0)
            row = np.append(normal.y[free] * linear.scale, normal.place * unit)
            weight = field.rate / np.linalg.norm(row)
            right = np.append(right, off * weight)
            border = Border(column * unit, row * weight)
        try:
            step = linear.solve(_LONG_STEP / field.rate, right, border)
        except np.linalg.LinAlgError:
            return None
        y = linear.moved(step[: len(free)])
        place += step[-1] * unit
        size = max(field.distance(y, linear.y), abs(step[-1] * unit))
        if not (size < 0.25 and -1e-9 <= place <= 1 + 1e-9):
            return None
        next_size = size * max(size / before, 0 if linear.small else 1e-3) if count > 1 else np.inf
        # Near a branch point, rounding keeps the steps from getting any shorter.
        if size < tolerance or next_size < 0.1 * tolerance or before < size < 1e-6:
            return Position(y, place)
        if size > before and count > 2:
            return None
        before = size
    return None
