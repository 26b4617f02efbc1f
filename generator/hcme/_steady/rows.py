"""The rows of a branch: its points, each change of stability, and enough between them to interpolate."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._notices import notify
from .._runtime.steady.vanishing import NEUTRAL
from .._runtime.steady_result import Steady, steady_result
from .continuation import Continuation, Point

# Linear interpolation in the parameter is good to this, halfway between two rows.
INTERPOLATION = 6e-4
# Rows this close in the parameter are not parted further: the state jumps there.
_JUMP = 1e-6
# A point this near an end of the range is no transition.
_EDGE = 1e-6


class Row(NamedTuple):
    """A special point is a "fold", a "branch" point or a "hopf" point. `stable` is the direction of the place in which
    the branch is stable beside it, or 0."""

    point: Point
    kind: str
    stable: int


def read(point: Point, nodes: bool = False, edges: bool = False) -> Steady:
    system = point.branch.field_at(point.place).system
    rate = complex(point.state.growth, point.state.frequency)
    return steady_result(system, point.y, point.counted, rate, nodes, edges)


def rows(branch: Continuation, dense: bool) -> Iterator[Row]:
    """With `dense`, for interpolation. Otherwise for a search, which also goes on where its branch has turned back.

    Parts of a network turn at different values, so a branch that stops short is taken up again beyond its furthest
    point, as long as anything moves there.
    """
    point = branch.settle(0, None)
    while True:
        furthest = point
        for row in _classified(_refined(branch.points(point), dense)):
            yield row
            furthest = max(furthest, row.point, key=lambda each: each.place)
        place = furthest.place + branch.longest / 8
        if place >= 1 or (dense and row.point is not furthest):
            return
        try:
            point = branch.settle(place, furthest)
        except RuntimeError as error:
            notify(f"the search ends at {branch.name} = {furthest.value:.6g}, since beyond it {error}")
            return
        if point.state.frozen:
            return


def _classified(points: Iterator[Point]) -> Iterator[Row]:
    """A special point waits for the one after it."""
    before = None
    special = None
    try:
        for point in points:
            if special:
                yield _row(before, special, point)
                before = special
            special = point if point.mark else None
            if not special:
                yield Row(point, "", 0)
                before = point
    except RuntimeError:
        yield from [_row(before, special, None)] if special else ()
        raise
    yield from [_row(before, special, None)] if special else ()


def _row(before: Point | None, point: Point, after: Point | None) -> Row:
    if not _EDGE < point.place < 1 - _EDGE:
        return Row(point, "", 0)
    beside = [each for each in (before, after) if each]
    stable = [each for each in beside if each.state.sign <= 0]
    side = (point.side or int(np.sign(stable[0].place - point.place))) if stable else 0
    if point.mark != "fold":
        return Row(point, "hopf" if point.state.frequency else "branch", side)
    # At a fold an eigenvalue changes its sign. Where a branch turns on another, as at a pitchfork, it touches zero.
    touches = abs(point.state.growth) < 0.1 * min(abs(each.state.growth) for each in beside)
    crossed = len(stable) == 2 or (not stable and touches)
    return Row(point, "branch" if crossed else "fold", side)


def _refined(points: Iterator[Point], dense: bool) -> Iterator[Point]:
    earlier = None
    before = next(points)
    yield before
    for point in points:
        straight = False
        if dense and earlier and not point.branch.small and earlier.place < before.place < point.place:
            # The curvature through three points spares a large system the trial in the middle.
            ratio = (point.place - before.place) / (before.place - earlier.place)
            straight = _deviation(earlier, before, point) * ratio / 4 < 0.8 * INTERPOLATION
        yield from _up_to(before, point, dense and not straight)
        earlier = before
        before = point


def _up_to(a: Point, b: Point, dense: bool) -> Iterator[Point]:
    inner = None
    gap = abs(b.place - a.place) if a.settled and b.settled else a.branch.length(a, b)
    if gap > _JUMP:
        if not a.mark and not b.mark and (a.state.sign > 0) != (b.state.sign > 0):
            inner = _crossing(a, b)
        elif dense:
            middle = a.branch.between(a, b, 0.5)
            inner = middle if _deviation(a, middle, b) > INTERPOLATION else None
    if inner is None:
        yield b
    else:
        yield from _up_to(a, inner, dense)
        yield from _up_to(inner, b, dense)


def _deviation(a: Point, middle: Point, b: Point) -> float:
    """The error of linear interpolation at the middle point."""

    def columns(point: Point) -> np.ndarray:
        # The growth of a large system costs too much to be found for a row that may not be needed.
        growth = point.state.growth if point.branch.small else 0.0
        found = steady_result(point.branch.field_at(point.place).system, point.y, point.counted, growth)
        return np.nan_to_num([*found.mean, *found.observables.values(), growth], posinf=0)

    share = (middle.place - a.place) / (b.place - a.place) if b.place != a.place else 0.5
    first, own, last = map(columns, (a, middle, b))
    return float(np.max(abs(first + share * (last - first) - own) / np.maximum(1, abs(own) / 10)))


def _crossing(a: Point, b: Point) -> Point:
    """Where the growth passes zero; or, from a neutral side, where it leaves it."""
    from scipy.optimize import brentq

    branch = a.branch
    level = 0 if a.state.sign and b.state.sign else 3 * NEUTRAL * branch.field.rate
    growths = {0.0: a.state.growth - level, 1.0: b.state.growth - level}
    if growths[0.0] * growths[1.0] > 0:
        growths = {0.0: a.state.sign - 0.5, 1.0: b.state.sign - 0.5}
    latest: dict[float, Point] = {}

    def growth(share: float) -> float:
        if share not in growths:
            latest.clear()
            latest[share] = branch.between(a, b, share)
            growths[share] = latest[share].state.growth - level
        return growths[share]

    low, high = sorted([abs(a.value), abs(b.value)])
    resolution = 2e-7 * min(1, max(low, high / 100))
    share = brentq(growth, 0, 1, xtol=min(resolution / (abs(b.value - a.value) or 1), 1e-4))
    point = latest.get(share) or branch.between(a, b, share)
    point.mark = "stability"
    return point
