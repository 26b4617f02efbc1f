"""What a stepper is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Rhs = Callable[[float, np.ndarray, np.ndarray], Any]


@dataclass(frozen=True)
class Problem:
    """`vectors` does the arithmetic. No step crosses one of `breaks`. Output needs the entries from `read_from` on."""

    rhs: Rhs
    vectors: Any
    breaks: np.ndarray
    read_from: int = 0


class NumpyVectors:
    @staticmethod
    def combine(
        out: np.ndarray, y: np.ndarray, h: float, weights: list[float], slopes: list[np.ndarray], start: int
    ) -> None:
        """out = y + h Σ weight · slope, from the entry `start` on. `out` may be one of the others."""
        change = h * weights[0] * slopes[0][start:]
        for weight, slope in zip(weights[1:], slopes[1:]):
            change += h * weight * slope[start:]
        np.add(y[start:], change, out=out[start:])

    @staticmethod
    def error(y: np.ndarray, weights: list[float], slopes: list[np.ndarray], rtol: float, atol: float) -> float:
        """The largest entry of Σ weight · slope, in units of its tolerance."""
        estimate = sum(weight * slope for weight, slope in zip(weights, slopes))
        return float((np.abs(estimate) / (atol + rtol * np.abs(y))).max())
