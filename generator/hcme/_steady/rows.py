"""The rows of a branch: its points, each change of stability, and enough between them to interpolate."""

from collections.abc import Iterator

import numpy as np

from .._runtime.steady.stability import NEUTRAL
from .._runtime.steady_result import Steady, steady_result
from .continuation import Continuation, Point

# Linear interpolation in the parameter is good to this, halfway between two rows.
INTERPOLATION = 6e-4
# Rows this close in the parameter are not parted further: the state jumps there.
_JUMP = 1e-6


def read(point: Point, nodes: bool = False, edges: bool = False) -> Steady:
    system = point.branch.field_at(point.place).system
    return steady_result(system, point.y, point.state.growth, point.counted, nodes, edges)


def rows(branch: Continuation, dense: bool) -> Iterator[Point]:
    points = branch.points()
    yield (before := next(points))
    for point in points:
        yield from _up_to(before, point, dense)
        before = point


def _up_to(a: Point, b: Point, dense: bool) -> Iterator[Point]:
    inner = None
    if (abs(b.place - a.place) if a.settled and b.settled else a.branch.length(a, b)) > _JUMP:
        if not a.mark and not b.mark and (a.state.sign > 0) != (b.state.sign > 0):
            inner = _crossing(a, b)
        elif dense and not _lies_between(a, middle := a.branch.between(a, b, 0.5), b):
            inner = middle
    if inner is None:
        yield b
    else:
        yield from _up_to(a, inner, dense)
        yield from _up_to(inner, b, dense)


def _lies_between(a: Point, middle: Point, b: Point) -> bool:
    def columns(point: Point) -> np.ndarray:
        # The growth of a large system costs too much to be found for a row that may not be needed.
        growth = point.state.growth if point.branch.small else 0.0
        found = steady_result(point.branch.field_at(point.place).system, point.y, growth, point.counted, False, False)
        return np.nan_to_num([*found.mean, *found.observables.values(), growth], posinf=0)

    share = (middle.place - a.place) / (b.place - a.place) if b.place != a.place else 0.5
    first, own, last = map(columns, (a, middle, b))
    return bool(np.max(abs(first + share * (last - first) - own) / np.maximum(1, abs(own) / 10)) <= INTERPOLATION)


def _crossing(a: Point, b: Point) -> Point:
    """Where the growth passes zero; or, from a neutral side, where it leaves it."""
    from scipy.optimize import brentq

    branch, found = a.branch, [a]
    level = 0 if a.state.sign and b.state.sign else 3 * NEUTRAL * branch.field.rate
    ends = {0.0: a.state.growth - level, 1.0: b.state.growth - level}
    if ends[0.0] * ends[1.0] > 0:
        ends = {0.0: a.state.sign - 0.5, 1.0: b.state.sign - 0.5}

    def growth(share: float) -> float:
        if share not in ends:
            found[0] = branch.between(a, b, share)
            ends[share] = found[0].state.growth - level
        return ends[share]

    low, high = sorted(abs(branch.value(point.place)) for point in (a, b))
    width = abs(branch.value(b.place) - branch.value(a.place))
    share = brentq(growth, 0, 1, xtol=min(2e-7 * min(1, max(low, high / 100)) / (width or 1), 1e-4))
    point = found[0] if share == list(ends)[-1] and len(ends) > 2 else branch.between(a, b, share)
    point.mark = "stability"
    return point
