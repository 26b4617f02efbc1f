"""Fourth-order methods whose stable step grows as the square of their stages, after Abdulle's ROCK4 (2002).

All but four stages are the recurrence of a polynomial P. The last four make the order 4, with a polynomial W of their
own. W·P stays below 1 far along the negative axis if P is orthogonal under the weight W² times Chebyshev's.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

STAGE_COUNTS = (6, 7, 8, 9, 10, 12, 14, 16, 18, 21, 24, 28, 32, 37, 43, 50, 58, 68, 80)
# The estimate is an order lower than the step, and mostly sees fast modes, which the next step damps. With this
# factor a whole run is about as accurate as with Dormand-Prince steps at the same tolerances.
ERROR_SCALE = 0.003
# A fast mode that follows a slow one keeps more of its error, though that does not add up. So the estimate, times this
# further factor, is also held to rtol itself, as for a probability of 1.
FOLLOWING = 16
# The exact solution's weights on the eight rooted trees up to order 4.
_EXACT = 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])


def stable_reach(stages: int) -> float:
    """The largest step times spectral radius."""
    return 0.342 * stages**2 - 3.4


@dataclass(frozen=True)
class Scheme:
    """Each of `recurrence` is (time, weight of the slope, weight of the last change), and each of `finish` is (time,
    weights of its earlier slopes). `result` and `error` weigh those five slopes."""

    recurrence: list[tuple[float, float, float]]
    finish: list[tuple[float, list[float]]]
    result: list[float]
    error: list[float]


def _recurrence(stages: int) -> tuple[list[tuple[float, float]], float]:
    """Its weights, and the leading coefficient of W. Each of P and W follows from the other, so take turns."""
    z = -stable_reach(stages) * (1 + np.cos(np.pi * (np.arange(stages + 4) + 0.5) / (stages + 4))) / 2
    last_four = np.array([1, 0.6, 0.17, 0.03, 0.003])
    exponential = 1 / np.cumprod([1, 1, 2, 3, 4])
    shift = np.eye(5, k=-1)
    for _ in range(40):
        weight = np.polyval(last_four[::-1], z) ** 2
        weights = []
        norm = 1.0
        # P at the points z, and as the matrix that multiplies a Taylor series by it.
        before = 0 * z
        now = 1 + 0 * z
        earlier = np.zeros((5, 5))
        series = np.eye(5)
        for _ in range(stages - 4):
            behind = weight @ (z * now * before) / norm
            norm = weight @ now**2
            slope = -1 / (weight @ (z * now**2) / norm + behind)
            weights.append((float(slope), float(change := behind * slope)))
            before, now = now, now + slope * z * now + change * (now - before)
            earlier, series = series, series + slope * shift @ series + change * (series - earlier)
        last_four = (last_four + np.linalg.solve(series, exponential)) / 2
    return weights, float(last_four[4])


def _slope_weights(a: np.ndarray) -> np.ndarray:
    """From a stage's weights on the trees, those of the slope there."""
    return np.array([1, a[0], a[0] ** 2, a[1], a[0] ** 3, a[0] * a[1], a[2], a[3]])


@cache
def scheme(stages: int) -> Scheme:
    (weights, leading) = _recurrence(stages)
    recurrence = []
    before = start = np.zeros(8)
    for slope, change in weights:
        recurrence.append((float(start[0]), slope, change))
        before, start = start, start + slope * _slope_weights(start) + change * (start - before)

    def finish(table: np.ndarray) -> np.ndarray:
        points = [start]
        for row in np.split(table, [1, 3, 6]):
            points.append(start + row @ [_slope_weights(point) for point in points])
        return np.array(points)

    # Eight order conditions on ten weights, solved by Newton's method from the classical Runge-Kutta weights.
    table = (1 - start[0]) * np.array([1 / 2, 0, 1 / 2, 0, 0, 1, 1 / 6, 1 / 3, 1 / 3, 1 / 6])
    for _ in range(30):
        slopes = np.array([finish(table + 1e-20j * unit)[-1].imag * 1e20 for unit in np.eye(10)]).T
        if abs(step := np.linalg.lstsq(slopes, _EXACT - finish(table)[-1])[0]).max() < 1e-14:
            break
        table += step * min(1, 0.2 / abs(step).max())
    rows: list[list[float]] = [[], *(row.tolist() for row in np.split(table, [1, 3, 6]))]
    # A fifth slope gives an estimate of order 3 that the stiff components do not swamp.
    fifth = float(1 - start[0])
    points = [*finish(table)[:4], start + fifth * _slope_weights(start)]
    error = np.linalg.svd(np.array([_slope_weights(point)[:4] for point in points]).T)[2][-1]
    error *= ERROR_SCALE * leading / (error[3] * rows[1][0] * rows[2][1] * rows[3][2])
    times = [float(point[0]) for point in points]
    return Scheme(recurrence, list(zip(times, [*rows[:4], [fifth]])), rows[4], error.tolist())
