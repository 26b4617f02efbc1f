"""Points along a steady state's branch. The parameter's `place` runs from 0 at its first value to 1 at its last."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.steady.autonomous import Autonomous
from .._runtime.steady.newton import correct
from .._runtime.steady.settling import settle
from .._runtime.steady.stability import Stability, stability

MAX_POINTS = 3000
# Lengths along the branch: the shortest step, and how near a probability's zero must be for the branch to end there.
_SHORTEST, _END = 1e-8, 2e-4
# Systems up to this size take short steps, since theirs cost little.
SMALL = 5000


@dataclass(eq=False)
class Point:
    """It was `settled` into, or else found by Newton's method. `mark` is "", "fold", "stability" or "end"."""

    branch: "Continuation"
    place: float
    y: np.ndarray
    counted: np.ndarray
    settled: bool = False
    mark: str = ""

    @cached_property
    def state(self) -> Stability:
        branch = self.branch
        branch.last = stability(branch.measured(self.place), self.y, branch.precision, branch.last)
        return branch.last


class Continuation:
    def __init__(
        self,
        system: Any,
        y0: np.ndarray,
        name: str,
        ends: tuple[float, float],
        tolerances: tuple[float, float],
        precision: float,
        progress: Callable[[float], Any] | None,
    ) -> None:
        self.y0, self.name, self.ends, self.tolerances, self.precision = y0, name, ends, tolerances, precision
        self.reached, self.small = 0.0, system.size <= SMALL
        self.field = Autonomous(
            system.with_parameters({name: ends[0]}), progress and (lambda _: progress(self.reached))
        )
        self.longest, self.from_start = 1 / 32 if self.small else 1 / 8, False
        self.last: Stability | None = None

    def value(self, place: float) -> float:
        return float((1 - place) * self.ends[0] + place * self.ends[1])

    def field_at(self, place: float) -> Autonomous:
        return self.field.at(self.name, self.value(min(max(place, 0), 1)))

    def measured(self, place: float) -> Autonomous:
        self.field = self.field_at(place).measured()
        return self.field

    def _settle(self, place: float, near: Point | None) -> Point:
        start = self.y0 if near is None or self.from_start else np.append(near.y, near.counted)
        self.last, counted = settle(self.measured(place), start, *self.tolerances, self.precision, self.last)
        point = Point(self, place, self.last.y, counted, True)
        point.state = self.last
        return point

    def points(self) -> Iterator[Point]:
        """An absorbing state has no Jacobian to follow it by, and one of a continuum depends on the start."""
        yield (point := self._settle(0, None))
        self.from_start = not point.state.isolated
        while (self.from_start or point.state.frozen) and point.place < 1:
            self.reached = point.place
            yield (point := self._settle(point.place + self.longest, point))
        if point.place < 1:
            yield from self._round_folds(self._by_arclength(replace(point, settled=False)))

    def length(self, a: Point, b: Point) -> float:
        return float(np.hypot(self.field.distance(b.y, a.y), b.place - a.place))

    def _normal(self, a: Point, b: Point) -> tuple[np.ndarray, float]:
        """Its product with the step from a to b is the square of that step's length."""
        shift = (b.y - a.y) * self.field.weights(b.y) ** 2
        size = self.field.distance(b.y, a.y) ** 2 / (np.einsum("i,i", shift, b.y - a.y) or 1)
        return shift * size, b.place - a.place

    def _on_line(self, a: Point, b: Point, share: float, normal: tuple[np.ndarray, float] | None) -> Point | None:
        """The steady state beside that share of the way from a to b; without a `normal`, at that very parameter."""
        guess = self.field.normalised(np.maximum(a.y + share * (b.y - a.y), 0.1 * np.minimum(a.y, b.y)))
        found = correct(self.field_at, guess, a.place + share * (b.place - a.place), normal)
        return Point(self, min(max(found[1], 0), 1), found[0], a.counted) if found else None

    def between(self, a: Point, b: Point, share: float) -> Point:
        if a.settled and b.settled:
            return self._settle(a.place + share * (b.place - a.place), a)
        return self._on_line(a, b, share, self._normal(a, b)) or self._lost(a)

    def _lost(self, point: Point) -> Point:
        raise RuntimeError(
            f"the search for the steady state does not converge near {self.name} = {self.value(point.place):.6g}"
        )

    def _by_arclength(self, first: Point) -> Iterator[Point]:
        a, b, step = replace(first, place=first.place - 1), first, self.longest / 16
        yield first
        for _ in range(MAX_POINTS):
            self.reached, length = max(self.reached, b.place), self.length(a, b)
            nodes = self.field.marginals(b.y)
            fall = (self.field.marginals(a.y) - nodes) / length
            room = float(np.min(nodes / np.maximum(fall, 1e-300), where=nodes > 1e-7, initial=np.inf))
            pace = (b.place - a.place) / length
            left = ((1 if pace > 0 else 0) - b.place) / pace if pace else np.inf
            if room < min(_END, left) and length < 20 * _END:
                yield self._end(a, b, room / length, fall)
                return
            step = min(step, self.longest, 0.8 * room)
            last = left <= 1.2 * step and left < room
            share = 1 + (left if last else step) / length
            c = self._on_line(a, b, share, None if last or b is first else self._normal(a, b))
            guess = Point(self, a.place + share * (b.place - a.place), a.y + share * (b.y - a.y), b.counted)
            bend = self.length(guess, c) / step if c else np.inf
            # The first step has no direction to bend from.
            if c is None or (bend * step > self.longest / 4 if b is first else bend > 0.25):
                if (step := min(step, left) / 3) < _SHORTEST:
                    self._lost(b)
                continue
            c.place = round(c.place) if last else c.place
            self._check_zeros(c)
            yield c
            if last:
                return
            a, b, step = b, c, self.length(b, c) * (2 if b is first else min(2, 0.1 / max(bend, 1e-9)))
        raise RuntimeError(f"the branch is still within the range after {MAX_POINTS:,} steps; it may be a closed loop")

    def _check_zeros(self, point: Point) -> None:
        """Newton's method leaves the entries that vanish as they are."""
        if (point.y == 0).any() and self.field.distance(
            point.y, point.y + self.field_at(point.place)(point.y)
        ) > 1e-8 * self.field.rate:
            self._lost(point)

    def _end(self, a: Point, b: Point, share: float, fall: np.ndarray) -> Point:
        """Where the branch leaves the probabilities' domain it meets another, so its growth is zero."""
        y = self.field.normalised(np.maximum(b.y + share * (b.y - a.y), 0))
        end = Point(self, b.place + share * (b.place - a.place), y, b.counted, mark="end")
        end.state = replace(b.state, y=y, growth=0.0, sign=0, mode=fall / np.abs(fall).max())
        return end

    def _round_folds(self, points: Iterator[Point]) -> Iterator[Point]:
        """The same points but the first, with each fold in its place. A fold shows only one point later."""
        held = [next(points)]
        try:
            for point in points:
                held.append(point)
                if len(held) == 3 and (held[1].place - held[0].place) * (held[2].place - held[1].place) < 0:
                    held.insert(*self._fold(*held))
                while len(held) > 2:
                    del held[0]
                    yield held[0]
        except RuntimeError:
            yield from held[1:2]
            raise
        yield from held[1:]

    def _fold(self, a: Point, b: Point, c: Point) -> tuple[int, Point]:
        """Where the parameter is the same a little to either side. A pitchfork's own point is singular, so the fold
        is the mean of those two."""
        from scipy.optimize import brentq

        normal = self._normal(a, c)
        middle = (np.einsum("i,i", normal[0], b.y - a.y) + normal[1] * (b.place - a.place)) / self.length(a, c) ** 2
        reach = min(3e-4 / self.length(a, c), 0.1)
        sides: list[Point] = []

        def slope(share: float) -> float:
            pieces = [
                (a, b, at / middle) if at < middle else (b, c, (at - middle) / (1 - middle))
                for at in (share - reach, share + reach)
            ]
            sides[:] = [self._on_line(*piece, normal) or self._lost(b) for piece in pieces]
            return sides[1].place - sides[0].place

        try:
            slope(share := brentq(slope, 0, 1, xtol=1e-7))
        except ValueError:
            return 1, self._lost(b)
        fold = Point(self, (sides[0].place + sides[1].place) / 2, (sides[0].y + sides[1].y) / 2, b.counted, mark="fold")
        return 1 if share < middle else 2, fold
