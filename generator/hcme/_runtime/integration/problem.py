"""What a stepper is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

# Takes t and y, and writes dy/dt into its third argument.
Rhs = Callable[[float, np.ndarray, np.ndarray], object]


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


def run_stages(
    arithmetic: Vectors, rhs: Rhs, t: float, tableau: np.ndarray, h: float, vectors: list[np.ndarray]
) -> None:
    """The stages of an explicit Runge-Kutta step of length h. `vectors` are y, the trial state, and six slopes.

    A row of the tableau has the stage's time, the number of the slope that it gives, and the weights of the slopes.
    """
    y, trial, *slopes = vectors
    for time, target, *weights in tableau.tolist():
        used = [slope for slope, weight in zip(slopes, weights) if weight]
        arithmetic.combine(trial, y, h, [weight for weight in weights if weight], used, 0)
        rhs(t + time * h, trial, slopes[int(target)])


@dataclass(frozen=True)
class Problem:
    """No step crosses one of `breaks`. Output needs the entries from `read_from` on.

    A right-hand side that does not depend on t may come with `stages`, a quicker form of `run_stages`.
    """

    rhs: Rhs
    vectors: Vectors
    breaks: np.ndarray
    read_from: int = 0
    stages: Callable[[np.ndarray, float, list[np.ndarray]], None] | None = None
