"""The free names of a fit, and the coordinates in which they are searched."""

from collections.abc import Iterable, Mapping

import numpy as np

from .._names import unknown
from .._runtime.rates.process import Rates

# Names; or {name: (low, high) or None}.
FreeLike = str | Iterable[str] | Mapping[str, tuple[float, float] | None]
# Without bounds, a positive value is searched up to this factor from its first guess.
REACH = 1e6


def free_bounds(free: FreeLike) -> dict[str, tuple[float, float] | None]:
    if isinstance(free, Mapping):
        return dict(free)
    return dict.fromkeys([free] if isinstance(free, str) else free)


class Free:
    """A point x has the logarithm of each `logarithmic` value, and any other value in its `unit`.

    `guess`, `low` and `high` are points. `bounds[name, side]` are the values that the user allows.
    """

    def __init__(self, given: Mapping[str, tuple[float, float] | None], rates: Rates) -> None:
        defaults = rates.process.defaults
        if not given:
            raise ValueError(f"name what to fit with --free: some of {', '.join(defaults)}")
        self.names = list(given)
        rows = []
        for name, bounds in given.items():
            if name not in defaults:
                raise ValueError(unknown("parameter", name, defaults))
            if name in rates.graph.shaping:
                raise ValueError(f"{name} shapes the ensemble, so it cannot be free; compare fits at several values")
            if not rates.follows(name):
                raise ValueError(f"{name} has values of its own in the graph or the data, so it cannot be free")
            guess = float(rates.settings[name])
            low, high = bounds if bounds is not None else (0 if guess > 0 else -np.inf, np.inf)
            if not low < high:
                raise ValueError(f"the bounds of {name} must rise, as in {name}=0:2; they are {low:g} and {high:g}")
            logarithmic = low > 0 or (bounds is None and guess > 0)
            if not low <= guess <= high:
                middle = np.sqrt(low * high) if logarithmic else (low + high) / 2
                guess = middle if np.isfinite(middle) else low + 1 if np.isfinite(low) else high - 1
            rows.append((guess, low, high, logarithmic))
        table = np.array(rows, dtype=float)
        guesses = table[:, 0]
        self.bounds = table[:, 1:3]
        self.logarithmic = table[:, 3] > 0
        self.unit = np.where(guesses != 0, np.abs(guesses), np.minimum(np.ptp(self.bounds, axis=1), 1))
        self.guess = self.point(guesses)
        self.low = self.point(np.where(self.logarithmic & (self.bounds[:, 0] == 0), guesses / REACH, self.bounds[:, 0]))
        self.high = self.point(
            np.where(self.logarithmic & np.isinf(self.bounds[:, 1]), guesses * REACH, self.bounds[:, 1])
        )

    def point(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logarithmic, np.log(np.where(self.logarithmic, values, 1)), values / self.unit)

    def values(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.clip(np.where(self.logarithmic, np.exp(x), x * self.unit), *self.bounds.T)

    def named(self, x: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, self.values(x).tolist()))

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """The derivative of each value by its coordinate."""
        return np.where(self.logarithmic, self.values(x), self.unit)

    def trials(self, count: int) -> np.ndarray:
        """Points spread around the guess, or between the bounds: a Latin hypercube."""
        rng = np.random.default_rng(0)
        shares = (rng.permuted(np.tile(np.arange(count), (len(self.names), 1)), axis=1).T + 0.5) / count
        bounded = np.isfinite(self.bounds).all(axis=1)
        low = np.where(bounded, self.low, np.maximum(self.guess - 4, self.low))
        high = np.where(bounded, self.high, np.minimum(self.guess + 2, self.high))
        return low + shares * (high - low)
