"""The Jacobian at a state, by exact products: as a matrix for a small system, and matrix-free for a large one."""

from typing import NamedTuple

import numpy as np

from .autonomous import Autonomous

MAX_DENSE = 300
# Entries below this are all scaled alike.
_FLOOR = 1e-6


class Border(NamedTuple):
    """One more unknown and one more equation. The `row` has the corner too."""

    column: np.ndarray
    row: np.ndarray


class Linearised:
    """The Jacobian at y among the `free` entries, on vectors in units of `scale`, where it is nearly symmetric.

    Each density's sum is conserved. Here that direction has the rate -`decay` instead, by default the system's.
    """

    def __init__(self, field: Autonomous, y: np.ndarray, free: np.ndarray, decay: float | None = None) -> None:
        self.field = field
        self.y = y
        self.free = free
        self.own = y[free]
        self.scale = np.sqrt(self.own + _FLOOR)
        self.rounding = 1e-15 * field.rate * np.sqrt(self.own.sum())
        self._density = field.density[free]
        self._decay = (decay or field.rate) * self.own / self.scale
        self._among: np.ndarray | slice = free if len(free) < len(y) else slice(None)
        self._direction = np.zeros(len(y))
        self._change = np.empty(len(y))

    def scaled(self, vector: np.ndarray) -> np.ndarray:
        """The free entries of a whole vector, in units of the scale."""
        return vector[self._among] / self.scale

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        shift = vector * self.scale
        self._direction[self._among] = shift
        self.field.along(self.y, self._direction, self._change)
        sums = np.bincount(self._density, shift).take(self._density)
        sums *= self._decay
        found = self.scaled(self._change)
        found -= sums
        self.field.report()
        return found

    @property
    def small(self) -> bool:
        return len(self.free) <= MAX_DENSE and len(self.y) <= 20 * MAX_DENSE

    def dense(self) -> np.ndarray:
        units = np.zeros((len(self.free), len(self.y)))
        units[np.arange(len(self.free)), self.free] = self.scale
        columns = np.empty_like(units)
        products = self.field.products
        with self.field.engine.turn():
            for unit, column in zip(units, columns):
                products.tangent(0.0, self.y, unit, column)
        self.field.report()
        same_density = self._density[:, None] == self._density
        return (columns[:, self.free] / self.scale).T - same_density * np.outer(self._decay, self.scale)

    def solve(self, step: float, right: np.ndarray, border: Border | None = None) -> np.ndarray:
        """The solution of (1 / step - J) x = right. A large system's is good to about a thousandth."""
        count = len(self.free)
        if self.small:
            matrix = np.eye(count) / step - self.dense()
            if border:
                matrix = np.block([[matrix, border.column[:, None]], [border.row]])
            return np.linalg.solve(matrix, right)
        from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres

        def apply(x: np.ndarray) -> np.ndarray:
            own = x[:count] / step - self(x[:count])
            return np.append(own + border.column * x[-1], np.einsum("i,i", border.row, x)) if border else own

        def missed(x: np.ndarray) -> bool:
            return not np.linalg.norm(apply(x) - unit) <= max(0.1, self.rounding / size)

        operator = LinearOperator((len(right),) * 2, apply, dtype=float)
        size = float(np.linalg.norm(right)) or 1.0
        unit = right / size
        # Short recurrences are the quickest, but can break down.
        found, _ = bicgstab(operator, unit, rtol=1e-3, atol=self.rounding / size, maxiter=300)
        if missed(found):
            found, _ = lgmres(operator, unit, rtol=1e-3, atol=self.rounding / size, inner_m=20, maxiter=50)
            if missed(found):
                raise np.linalg.LinAlgError("the Krylov solver stalled")
        return found * size

    def moved(self, step: np.ndarray) -> np.ndarray:
        """The state after a step. Probabilities stay positive, though they may fall quickly."""
        y = self.y.copy()
        y[self.free] = np.maximum(self.own + self.scale * step, 1e-4 * self.own)
        return self.field.normalised(y)
