"""What a stepper is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

# Takes t and y, and writes dy/dt into its third argument.
Rhs = Callable[[float, np.ndarray, np.ndarray], object]
# By the number of a vector.
Weights = dict[int, float]
# The present state, a trial state, and six slopes.
STEPPER_VECTORS = 8
PRESENT, TRIAL, SLOPES = range(3)


class Vectors(Protocol):
    """A stepper's arithmetic on whole state vectors, with up to six slopes at a time."""

    def combine(
        self, out: np.ndarray, y: np.ndarray, h: float, weights: Sequence[float], slopes: list[np.ndarray], start: int
    ) -> None:
        """out = y + h Σ weight · slope, from the entry `start` on. `out` may be one of the others."""

    def error(
        self, y: np.ndarray, h: float, weights: Sequence[float], slopes: list[np.ndarray], rtol: float, atol: float
    ) -> float:
        """The largest entry of h Σ weight · slope, in units of its tolerance, atol + rtol |y|."""


class NumpyVectors:
    def combine(
        self, out: np.ndarray, y: np.ndarray, h: float, weights: Sequence[float], slopes: list[np.ndarray], start: int
    ) -> None:
        change = h * weights[0] * slopes[0][start:]
        for weight, slope in zip(weights[1:], slopes[1:]):
            change += h * weight * slope[start:]
        np.add(y[start:], change, out=out[start:])

    def error(
        self, y: np.ndarray, h: float, weights: Sequence[float], slopes: list[np.ndarray], rtol: float, atol: float
    ) -> float:
        estimate = sum(h * weight * slope for weight, slope in zip(weights, slopes))
        return float((np.abs(estimate) / (atol + rtol * np.abs(y))).max())


def stage(
    time: float, target: int, base: int, slope: int, scaled: Weights, plain: Weights | None = None
) -> list[float]:
    """A row of a tableau, for a stepper with the eight vectors v. It sets

        v[target] = v[base] + Σ (h · scaled[k] + plain[k]) v[k]

    and then, unless `slope` is negative, v[slope] to the right-hand side there, at t + h · `time`.
    """
    weights = [[given.get(k, 0.0) for k in range(STEPPER_VECTORS)] for given in (scaled, plain or {})]
    return [time, target, base, slope, *weights[0], *weights[1]]


def run_stages(
    arithmetic: Vectors, rhs: Rhs, t: float, tableau: np.ndarray, h: float, vectors: list[np.ndarray]
) -> None:
    """Go through the rows of a tableau, for a step of length h from t."""
    all_weights = h * tableau[:, 4 : 4 + STEPPER_VECTORS] + tableau[:, 4 + STEPPER_VECTORS :]
    for (time, target, base, slope), weights in zip(tableau[:, :4].tolist(), all_weights.tolist()):
        state = vectors[int(target)]
        if used := [vector for vector, weight in zip(vectors, weights) if weight]:
            arithmetic.combine(state, vectors[int(base)], 1.0, [weight for weight in weights if weight], used, 0)
        if slope >= 0:
            rhs(t + time * h, state, vectors[int(slope)])


class Solver(Protocol):
    """After a step. If it is `dense`, `at` gives any state within that step, and otherwise the one at its end."""

    @property
    def dense(self) -> bool: ...

    def at(self, t: float) -> np.ndarray: ...


@dataclass(frozen=True)
class Problem:
    """No step crosses one of `breaks`. Output needs the entries from `read_from` on.

    A right-hand side that does not depend on t may come with `stages`, a quicker form of `run_stages`.
    `after_step` is called with the solver and the time after each step, and `first_step` is a length to try first.
    """

    rhs: Rhs
    vectors: Vectors
    breaks: np.ndarray
    read_from: int = 0
    stages: Callable[[np.ndarray, float, list[np.ndarray]], None] | None = None
    after_step: Callable[[Solver, float], None] | None = None
    first_step: float = 0.0

    def step(self, rhs: Rhs, t: float, tableau: np.ndarray, h: float, vectors: list[np.ndarray]) -> None:
        if self.stages:
            self.stages(tableau, h, vectors)
        else:
            run_stages(self.vectors, rhs, t, tableau, h, vectors)
