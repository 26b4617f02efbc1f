"""The Jacobian by differences, and Newton's method on it: dense for a small system, and matrix-free for a large one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .autonomous import Autonomous

MAX_DENSE = 300
# Differences are taken in proportion to each entry plus this, since closed rates are ratios of small entries.
_FLOOR = 1e-6
# A step that is shorter than this ends the search.
CONVERGED = 1e-10
# The closure's fallback alone can move a state by this much in the time of the fastest rate.
CREEP = 3e-12


class Linearised:
    """The Jacobian at y among the `free` entries, on vectors in units of `scale`, where it is nearly symmetric.

    Each density's sum is conserved. Here that direction decays at the system's `rate` instead.
    """

    def __init__(self, field: Autonomous, y: np.ndarray, free: np.ndarray, central: bool = False) -> None:
        self.field, self.y, self.free, self.central = field, y, free, central
        self.own, self.change = y[free], field(y)
        self.scale, self.density = np.sqrt(self.own + _FLOOR), field.density[free]
        self.step, self._shift, self._trial, self._slope = 1e-5 if central else 1e-7, *np.zeros((3, len(y)))
        self.rounding = 1e-15 * field.rate * np.sqrt(self.own.sum())
        self._among: Any = free if len(free) < len(y) else slice(None)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        field, shift, trial, slope = self.field, self._shift, self._trial, self._slope
        ratios = np.divide(vector, self.scale, out=trial[: len(vector)])
        if not (size := max(ratios.max(), -ratios.min())):
            return np.zeros(len(vector))
        shift[self._among] = own = np.multiply(self.scale, vector, out=ratios)
        found, step = np.bincount(self.density, own).take(self.density), self.step / size
        found *= self.own
        for sign in (1, -1)[: 1 + self.central]:
            field.engine.kernel.combine(trial, self.y, sign * step, [1.0], [shift], 0)
            field.engine.rhs(field.rates, 0.0, trial, slope)
            slope -= self.change
            slope *= -sign / (step * (1 + self.central) * field.rate)
            found += slope[self._among]
        found *= -field.rate
        found /= self.scale
        field.report()
        return found

    def dense(self) -> np.ndarray:
        steps, field = self.step * self.scale**2, self.field
        moved, changes = np.empty((2, 1 + self.central, len(steps), len(self.y)))
        moved[:] = self.y
        moved[:, np.arange(len(steps)), self.free] += np.array([[1], [-1]])[: len(moved)] * steps
        for y, out in zip(moved.reshape(-1, len(self.y)), changes.reshape(-1, len(self.y))):
            field.engine.rhs(field.rates, 0.0, y, out)
        field.report()
        slopes = (changes[0] - (changes[1] if self.central else self.change))[:, self.free].T / (steps * len(moved))
        slopes -= field.rate * self.own[:, None] * (self.density[:, None] == self.density)
        return slopes * self.scale / self.scale[:, None]

    @property
    def small(self) -> bool:
        return len(self.free) <= MAX_DENSE and len(self.y) <= 20 * MAX_DENSE

    def solve(self, pace: float, right: np.ndarray, border: Any = None) -> np.ndarray:
        """(1 / pace - J) x = right. A `border` (column, row) adds one unknown and one equation."""
        if self.small:
            matrix = np.eye(len(self.free)) / pace - self.dense()
            return np.linalg.solve(np.block([[matrix, border[0][:, None]], [border[1]]]) if border else matrix, right)
        from scipy.sparse.linalg import LinearOperator, lgmres

        def apply(x: np.ndarray) -> np.ndarray:
            own = x[: len(self.free)] / pace - self(x[: len(self.free)])
            return np.append(own + border[0] * x[-1], np.einsum("i,i", border[1], x)) if border else own

        operator = LinearOperator((len(right),) * 2, apply, dtype=float)
        found, unfinished = lgmres(operator, right, rtol=1e-3, atol=self.rounding, inner_m=20, maxiter=50)
        if unfinished and np.linalg.norm(apply(found) - right) > 0.1 * np.linalg.norm(right):
            raise np.linalg.LinAlgError("the Krylov solver stalled")
        return found

    def moved(self, step: np.ndarray) -> np.ndarray:
        """Probabilities stay positive, though they may fall quickly."""
        y = self.y.copy()
        y[self.free] = np.maximum(self.own + self.scale * step, 1e-4 * self.own)
        return self.field.normalised(y)


def relax(field: Autonomous, y: np.ndarray, pace: float) -> np.ndarray | None:
    """Implicit Euler steps of growing length. None if they wander, since they may then have left the true path."""
    y, before = field.normalised(np.maximum(y, 0)), None
    for _ in range(60):
        linear = Linearised(field, y, np.flatnonzero((y > 0) | (field(y) > 0)))
        try:
            y = linear.moved(linear.solve(pace, linear.change[linear.free] / linear.scale))
        except np.linalg.LinAlgError:
            return None
        step = field.weights(y) * (y - linear.y)
        if not (size := np.abs(step).max()) < 0.25:
            return None
        if size < CONVERGED and pace * field.rate > 1e6:
            return y
        # Along a continuum of steady states, longer steps only follow the creep of the closure's fallback.
        creeping = np.abs(linear.change).max() < CREEP * field.rate
        if creeping and before is not None and size > np.abs(before).max():
            return linear.y
        if before is not None and size > max(0.9 * np.abs(before).max(), 1e-7) and np.einsum("i,i", step, before) < 0:
            return None
        pace, before = min(20 * pace, 1e13 / field.rate), step
    return None


def correct(
    field_at: Callable[[float], Autonomous], y: np.ndarray, value: float, across: tuple[np.ndarray, float] | None
) -> tuple[np.ndarray, float] | None:
    """The steady state near y, and its parameter's value. It lies in the plane normal to `across`,
    which weighs the entries and the value; without one the value is fixed. Values run from 0 to 1."""
    first, free, before = (y, value), np.flatnonzero(y > 0), np.inf
    for count in range(1, 13):
        linear = Linearised(field := field_at(value), y, free)
        right, border = linear.change[free] / linear.scale, None
        # At a branch point, a step from here would only magnify the rounding.
        if count > 1 and np.linalg.norm(right) < linear.rounding:
            return y, value
        if across:
            shift = 1e-7 if value < 0.5 else -1e-7
            column = (linear.change - field_at(value + shift)(y))[free] / (shift * linear.scale)
            row = np.append(across[0][free] * linear.scale, across[1])
            off = np.einsum("i,i", across[0], first[0] - y) + across[1] * (first[1] - value)
            # Weighed so that the last unknown and the last equation count like the others.
            unit = 1 / max(np.linalg.norm(column) / field.rate, 1.0)
            row[-1] *= unit
            weight = field.rate / np.linalg.norm(row)
            right, border = np.append(right, off * weight), (column * unit, row * weight)
        try:
            step = linear.solve(1e13 / field.rate, right, border)
        except np.linalg.LinAlgError:
            return None
        y, moved = linear.moved(step[: len(free)]), step[-1] * unit if across else 0.0
        size, value = max(field.distance(y, linear.y), abs(moved)), value + moved
        if not (size < 0.25 and -1e-9 <= value <= 1 + 1e-9):
            return None
        # Near a branch point, rounding keeps the steps from getting any shorter.
        if size < CONVERGED or size * size < 1e-3 * CONVERGED * before < np.inf or (before < size < 1e-7):
            return y, value
        if size > before and count > 2:
            return None
        before = size
    return None
