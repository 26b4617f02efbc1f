"""What the equations predict for the data, and the values of the free names that predict them best."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._notices import unheard
from .._runtime.arguments import Progress
from .._runtime.gradients.forward import Forward
from .._runtime.gradients.products import Products
from .._runtime.result import Result
from .._runtime.start import start_slopes, start_table
from .._runtime.system import BaseSystem
from .._setup import Setup
from .data import Curves, Data
from .free import Free
from .noise import Noise

# Trial values are ranked, and descended from, with this relative tolerance.
ROUGH = 1e-4
TRIALS_A_NAME = 5
STARTS = 3
# A trial whose rates are so fast that it needs more steps than this, and far more than the guess, counts as failed.
MANY_STEPS = 400


@dataclass(frozen=True)
class Equations:
    setup: Setup
    data: Data
    free: Free
    rtol: float
    atol: float

    def system_at(self, x: np.ndarray) -> BaseSystem:
        return self.setup.system.with_parameters(self.free.named(x))

    def _tolerances(self, rough: bool) -> tuple[float, float]:
        factor = max(ROUGH / self.rtol, 1) if rough else 1
        return self.rtol * factor, self.atol * factor

    def result(self, x: np.ndarray, rough: bool = False, progress: Progress | None = None) -> Result:
        system = self.system_at(x)
        rtol, atol = self._tolerances(rough)
        nodes = not isinstance(self.data, Curves)
        y0 = self.setup.start_of(system)
        return system.solve(y0, self.data.times, rtol=rtol, atol=atol, nodes=nodes, progress=progress)

    def means(self, result: Result) -> np.ndarray:
        """The mean of each point of the data."""
        if isinstance(self.data, Curves):
            return self.data.picked({name: result[name] for name, _ in self.data.meanings.values()})
        return self.data.picked(np.asarray(result.marginals))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """The derivatives [point, name] of those means by x. An optimum hardly feels their errors."""
        setup = self.setup
        data = self.data
        system = self.system_at(x)
        rates = system._rates
        scales = dict(zip(self.free.names, self.free.slopes(x)))
        forward = Forward(Products(system._engine, rates, system._flows), system._problem(0, data.times[-1]), scales)
        rtol = min(100 * self.rtol, max(ROUGH, self.rtol))
        slopes = forward.solve(
            rates.stages.entered(start_table(rates, setup.init, setup.exceptions)),
            start_slopes(rates, setup.init, setup.exceptions),
            data.times,
            [name for name, _ in data.meanings.values()] if isinstance(data, Curves) else [],
            not isinstance(data, Curves),
            # Derivatives pass through zero, where a relative tolerance would ask for needless steps.
            (rtol, max(self.atol, rtol / 100)),
            None,
        )
        if isinstance(data, Curves):
            return data.picked(slopes.curves)
        return data.picked(np.moveaxis(np.asarray(slopes.marginals), 1, -1))


class Trial(NamedTuple):
    x: np.ndarray
    loss: float
    means: np.ndarray


class _NoBetter(Exception):
    """A descent has come near an optimum that an earlier one found, or is stalling far above it."""


class Search:
    """`best` is the best trial so far, and `jacobian` that of the latest step. `stepped` is called after each solve."""

    def __init__(self, equations: Equations, noise: Noise, stepped: Callable[[], None]) -> None:
        self.equations = equations
        self.noise = noise
        self.free = equations.free
        self.stepped = stepped
        self.best: Trial | None = None
        self.jacobian = np.empty(0)
        self.converged = False
        self._most_steps = np.inf
        self._failure = ""
        self._trial = lru_cache(maxsize=4)(self._solve)

    def _solve(self, point: tuple[float, ...], rough: bool) -> Trial:
        """With an infinite loss where the solve fails."""
        x = np.array(point)
        steps = 0

        def count(done: float) -> None:
            nonlocal steps
            steps += 1
            if steps > self._most_steps:
                raise RuntimeError("the rates are too fast")

        try:
            with unheard():
                means = self.equations.means(self.equations.result(x, rough, count))
        except (ValueError, RuntimeError) as error:
            self._failure = self._failure or str(error)
            return Trial(x, np.inf, np.empty(0))
        if self._most_steps == np.inf:
            self._most_steps = MANY_STEPS + 10 * steps
        trial = Trial(x, self.noise.loss(means), means)
        if self.best is None or trial.loss < self.best.loss:
            self.best = trial
        self.stepped()
        return trial

    def run(self) -> Trial:
        """Descend from the best of some trial values, and polish the best end."""
        points = [self.free.guess, *self.free.trials(TRIALS_A_NAME * (1 + len(self.free.names)))]
        trials = sorted((self._trial(tuple(x), True) for x in points), key=lambda trial: trial.loss)
        if trials[0].loss == np.inf:
            raise ValueError(f"the equations fail at the first guess, and at every other value tried: {self._failure}")
        ends: list[Trial] = []
        for trial in trials[:STARTS]:
            try:
                ends += [self._descend(trial.x, True, ends)] if trial.loss < np.inf else []
            except _NoBetter:
                continue
        self._most_steps *= 10
        self.best = self._descend(min(ends, key=lambda trial: trial.loss).x, False, [])
        return self.best

    def _descend(self, x: np.ndarray, rough: bool, known: list[Trial]) -> Trial:
        """By SciPy's trust-region least squares, which takes Fisher's scoring steps on these residuals.

        The one residual that is not 0 is the root of twice the loss. The Jacobian's first row gives it the loss's
        gradient, and its other rows make up the rest of the Fisher information.
        """
        from scipy.optimize import least_squares

        count = len(x)
        losses = [np.inf]
        scale = self._trial(tuple(x), rough).loss or 1.0

        def residuals(shift: np.ndarray) -> np.ndarray:
            if any(np.abs(x + shift - end.x).max() < 0.1 for end in known):
                raise _NoBetter
            return np.append(np.sqrt(2 * self._trial(tuple(x + shift), rough).loss / scale), np.zeros(count))

        def jacobian(shift: np.ndarray) -> np.ndarray:
            trial = self._trial(tuple(x + shift), rough)
            # At this pace it would not catch up in ten steps.
            if known and losses[-1] - trial.loss < 0.1 * (trial.loss - min(end.loss for end in known)):
                raise _NoBetter
            losses.append(trial.loss)
            with unheard():
                slopes = self.jacobian = np.nan_to_num(self.equations.jacobian(trial.x), posinf=0, neginf=0)
            weighed = slopes.T / (self.noise.variance(trial.means) * scale)
            first = weighed @ (trial.means - self.noise.values) / (np.sqrt(2 * trial.loss / scale) or 1)
            values, vectors = np.linalg.eigh(weighed @ slopes - np.outer(first, first))
            return np.vstack([first, (vectors * np.sqrt(values.clip(0))).T])

        # SciPy's first trust region has the size of its first point, so that point is made 1 in every coordinate.
        bounds = self.free.low - x + 1, self.free.high - x + 1
        found = least_squares(
            lambda z: residuals(z - 1),
            np.ones(count),
            lambda z: jacobian(z - 1),
            bounds,
            ftol=1e-3 if rough else 1e-9,
            xtol=2e-3 if rough else 1e-5,
            gtol=1e-14,
            max_nfev=30 if rough else 100,
        )
        self.converged = found.status > 0
        return self._trial(tuple(x + (found.x - 1)), rough)
