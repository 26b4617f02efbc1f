"""The simulation repairs the closure's bias, and shows how far an estimate from one outbreak can be off.

With the response A of the estimate to the data, the corrected estimate makes A (data - mean of the simulations)
vanish. The errors of such an estimate follow from those of simulated data sets, without fitting any again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._notices import notify
from .curvature import Curvature
from .free import Free
from .noise import Noise, Poisson, Sightings
from .simulated import Simulated

ROUNDS = 8
# A run has taken off if its states move this share of the way that the fitted equations do.
TAKEN_OFF = 0.2
_FEWEST_RUNS = 20


class Scatter(NamedTuple):
    """At the estimate `x`: the `means` of the points, data sets [set, point] that could be seen there, and the
    `errors[set, name]` of their estimates. The data have `excess` times the variance of their kind of noise."""

    x: np.ndarray
    means: np.ndarray
    data_sets: np.ndarray
    errors: np.ndarray
    excess: float
    converged: bool


class Correction:
    """`reach` is how far the fitted equations move. `x` is the latest estimate, and `stepped` is called often."""

    def __init__(
        self,
        simulated: Simulated,
        curvature: Curvature,
        noise: Noise,
        free: Free,
        reach: float,
        runs: int,
        stepped: Callable[[], None],
    ) -> None:
        self.simulated = simulated
        self.curvature = curvature
        self.noise = noise
        self.free = free
        self.reach = reach
        self.runs = runs
        self.stepped = stepped
        self._share = 1.0
        # A's rows along the directions that the data determine.
        self._scores = (curvature.jacobian @ curvature.directions).T / curvature.variance

    def _points(self, x: np.ndarray, runs: int, batch: int = 0) -> np.ndarray:
        """Those [run, point] of the runs that take off, as the data did. More are run where few do."""
        count = round(runs / max(self._share, 0.1))
        points, reach = self.simulated.runs(np.clip(x, self.free.low, self.free.high), count, batch)
        self.stepped()
        kept = reach >= TAKEN_OFF * self.reach
        self._share = float(kept.mean())
        if kept.sum() < min(_FEWEST_RUNS, runs / 2):
            raise RuntimeError(
                f"only {kept.sum()} of {len(kept):,} simulations take off as the data do; give more --runs or more "
                "seeds in the start, or --runs 0 for the equations alone"
            )
        return points[kept]

    def _slopes(self, x: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """How the mean scores of the simulation follow x, along the directions. For exact equations that is 1.

        A simulation has no derivative, so these are secants, across the estimate's own `spread` [direction, direction].
        """
        directions = self.curvature.directions
        values, vectors = np.linalg.eigh(spread)
        steps = vectors * np.sqrt(values.clip(1e-12 * values.max() + 1e-300))
        steps *= np.minimum(1.5, 0.3 / np.abs(directions @ steps).max(axis=0))
        moves = []
        changes = []
        for step in steps.T:
            ends = [np.clip(x + sign * directions @ step, self.free.low, self.free.high) for sign in (1, -1)]
            moves.append(np.linalg.lstsq(directions, ends[0] - ends[1])[0])
            ahead, behind = (self._points(end, self.runs // 2).mean(axis=0) for end in ends)
            changes.append(self._scores @ (ahead - behind))
        slopes = np.linalg.lstsq(np.array(moves), np.array(changes))[0].T
        # Where the secants are lost in the noise, the equations are the better guide.
        return slopes if np.linalg.eigvals(slopes).real.min() > 0.1 else np.eye(len(slopes))

    def run(self, x: np.ndarray) -> Scatter:
        """From the equations' optimum."""
        directions = self.curvature.directions
        slopes = np.eye(directions.shape[1])
        converged = False
        for count in range(ROUNDS):
            points = self._points(x, self.runs)
            spread = np.atleast_2d(np.cov(self._scores @ points.T))
            if count == 2:
                slopes = self._slopes(x, spread)
            miss = self._scores @ (self.noise.values - points.mean(axis=0))
            step = directions @ np.linalg.solve(slopes, miss)
            before = x
            x = np.clip(x + step / max(2 * np.abs(step).max(), 1), self.free.low, self.free.high)
            noise = np.sqrt(np.diag(directions @ spread @ directions.T) / len(points))
            converged = count >= 2 and bool((np.abs(x - before) <= 4 * noise + 1e-9).all())
            if converged:
                break

        points = self._points(x, 2 * self.runs, batch=1)
        if self._share < 0.99:
            notify(f"{self._share:.0%} of the simulated outbreaks take off as the data do, and only those are used")
        means = points.mean(axis=0)
        excess = 0.0
        if not isinstance(self.noise, Sightings):
            variance = self.noise.variance(np.maximum(means, 0.5 / len(points)))
            excess = self._excess(points, variance)
            rng = np.random.default_rng(self.simulated.seed)
            points = points + rng.normal(size=points.shape) * np.sqrt(excess * variance)
        scores = self._scores @ points.T - (self._scores @ means)[:, None]
        return Scatter(x, means, points, (directions @ np.linalg.solve(slopes, scores)).T, excess, converged)

    def _excess(self, points: np.ndarray, variance: np.ndarray) -> float:
        """How many times that variance the data have on top of the process's own, by restricted maximum likelihood.

        Simulated counts are whole numbers already, so data that are no rougher than those get no noise added.
        """
        fitted, _ = np.linalg.qr(self.curvature.jacobian @ self.curvature.directions / np.sqrt(variance)[:, None])
        deviations = (np.vstack([self.noise.values, points]) - points.mean(axis=0)) / np.sqrt(variance)
        deviations -= deviations @ fitted @ fitted.T
        residual = deviations[0]
        freedom = len(residual) - fitted.shape[1]
        if freedom < 1 or not residual.any():
            return float(isinstance(self.noise, Poisson))
        _, sizes, modes = np.linalg.svd(deviations[1:] / np.sqrt(len(points)), full_matrices=False)
        along = (modes[:freedom] @ residual) ** 2
        beyond = max(residual @ residual - along.sum(), 0)
        excesses = np.append(1.0, (residual @ residual) * np.geomspace(1e-8, 1, 161))
        totals = sizes[:freedom] ** 2 + excesses[:, None]
        costs = (np.log(totals) + along / totals).sum(axis=1)
        costs += (freedom - len(along)) * np.log(excesses) + beyond / excesses
        # Poisson noise has a known size, which stands unless the data speak against it at the 5 % level.
        return (
            1.0
            if isinstance(self.noise, Poisson) and costs[0] < costs.min() + 3.84
            else float(excesses[costs.argmin()])
        )
