"""Points along a steady state's branch. The parameter's `place` runs from 0 at its first value to 1 at its last."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NoReturn

import numpy as np

from .._runtime.arguments import Progress
from .._runtime.steady.autonomous import Autonomous
from .._runtime.steady.newton import CONVERGED, Position, correct
from .._runtime.steady.settling import Tolerances, settle
from .._runtime.steady.stability import Stability, note_alternation, stability
from .._runtime.system import BaseSystem

MAX_POINTS = 3000
# Lengths along the branch: the shortest step, and how near a probability's zero must be for the branch to end there.
_SHORTEST = 1e-8
_END = 2e-4
_MOST_ZOOM = 1e8
# Systems up to this size take short steps, since theirs cost little.
SMALL = 5000


@dataclass(eq=False)
class Point:
    """It was `settled` into, or else found by Newton's method. `counted` has the cumulative observables.

    At a turn, `side` is the direction of the place in which the branch lies.
    """

    branch: "Continuation"
    place: float
    y: np.ndarray
    counted: np.ndarray
    settled: bool = False
    mark: Literal["", "fold", "stability", "end"] = ""
    side: int = 0

    @property
    def value(self) -> float:
        return self.branch.value(self.place)

    @cached_property
    def state(self) -> Stability:
        branch = self.branch
        branch.last = stability(branch.measured(self.place), self.y, branch.tolerances.precision, branch.last)
        return branch.last


class Continuation:
    """Follows a state as the parameter `name` goes between its two `ends`. `start_of` gives a System's start."""

    def __init__(
        self,
        system: BaseSystem,
        start_of: Callable[[BaseSystem], np.ndarray],
        name: str,
        ends: tuple[float, float],
        tolerances: Tolerances,
        progress: Progress | None,
    ) -> None:
        self.start_of = start_of
        self.name = name
        self.ends = ends
        self.tolerances = tolerances
        self.reached = 0.0
        # Whether the state is one of a continuum, and so must be found from the start at each place.
        self.from_start = False
        self.last: Stability | None = None
        # The weight of the state in lengths. It rises where the branch turns within tiny probabilities.
        self.zoom = 1.0
        # Through both ends, since the sets of an ensemble grow to serve every value that they have met.
        for value in reversed(ends):
            system = system.with_parameters({name: value})
            note_alternation(system._rates)
        self.system = system
        self.small = system.size <= SMALL
        self.longest = 1 / 32 if self.small else 1 / 8
        self.field = Autonomous(system, progress and (lambda _: progress(self.reached)))

    def value(self, place: float) -> float:
        return float((1 - place) * self.ends[0] + place * self.ends[1])

    def field_at(self, place: float) -> Autonomous:
        return self.field.at(self.name, self.value(min(max(place, 0), 1)))

    def by_place(self, field: Autonomous, y: np.ndarray, place: float) -> np.ndarray:
        if field.rates.follows(self.name):
            return field.by_parameter(y, self.name) * (self.ends[1] - self.ends[0])
        # The name shapes an ensemble, or fills gaps in the data. Only the way to a state depends on this secant.
        shift = 1e-7 if place < 0.5 else -1e-7
        return (self.field_at(place + shift)(y) - field(y)) / shift

    def measured(self, place: float) -> Autonomous:
        self.field = self.field_at(place).measured()
        return self.field

    def settle(self, place: float, near: Point | None) -> Point:
        """The state that a point nearby leads to at this place; without one, that which the start leads to."""
        if near is None or self.from_start:
            start = self.start_of(self.system.with_parameters({self.name: self.value(place)}))
        else:
            start = np.append(near.y, near.counted)
        self.last, counted = settle(self.measured(place), start, self.tolerances, self.last)
        point = Point(self, place, self.last.y, counted, settled=True)
        point.state = self.last
        return point

    def points(self, point: Point) -> Iterator[Point]:
        """From a settled point, until the branch ends, leaves the range or comes back to that place.

        An absorbing state has no Jacobian to follow it by, and one of a continuum depends on the start.
        """
        floor = point.place
        yield point
        self.from_start = not point.state.isolated
        while (self.from_start or point.state.frozen) and point.place < 1:
            self.reached = point.place
            point = self.settle(min(point.place + self.longest, 1), point)
            yield point
        if point.place < 1:
            yield from self._round_folds(self._by_arclength(replace(point, settled=False), floor))

    def length(self, a: Point, b: Point) -> float:
        return float(np.hypot(self.zoom * self.field.distance(b.y, a.y), b.place - a.place))

    def _normal(self, a: Point, b: Point) -> Position:
        """Its product with the step from a to b is the square of that step's length."""
        shift = (b.y - a.y) * self.field.weights(b.y) ** 2
        size = (self.zoom * self.field.distance(b.y, a.y)) ** 2 / (np.einsum("i,i", shift, b.y - a.y) or 1)
        return Position(shift * size, b.place - a.place)

    def _on_line(self, a: Point, b: Point, share: float, normal: Position | None) -> Point | None:
        """The steady state beside that share of the way from a to b; without a `normal`, at that very parameter."""
        y = self.field.normalised(np.maximum(a.y + share * (b.y - a.y), 0.1 * np.minimum(a.y, b.y)))
        guess = Position(y, a.place + share * (b.place - a.place))
        found = correct(self, guess, normal, CONVERGED if self.small else 1000 * CONVERGED)
        return Point(self, min(max(found.place, 0), 1), found.y, a.counted) if found else None

    def between(self, a: Point, b: Point, share: float) -> Point:
        if a.settled and b.settled:
            return self.settle(a.place + share * (b.place - a.place), a)
        return self._on_line(a, b, share, self._normal(a, b)) or self._on_line(a, b, share, None) or self._lost(a)

    def _lost(self, point: Point) -> NoReturn:
        raise RuntimeError(f"the search for the steady state does not converge near {self.name} = {point.value:.6g}")

    def _by_arclength(self, first: Point, floor: float) -> Iterator[Point]:
        """Each step goes on along the line through the last two points, a and b."""
        a = replace(first, place=first.place - 1)
        b = first
        step = self.longest / (16 if self.small else 4)
        yield first
        for _ in range(MAX_POINTS):
            self.reached = max(self.reached, b.place)
            length = self.length(a, b)
            # How far the line goes before a probability vanishes, and before the range ends.
            nodes = self.field.marginals(b.y)
            fall = (self.field.marginals(a.y) - nodes) / length
            room = float(np.min(nodes / np.maximum(fall, 1e-300), where=nodes > 1e-7, initial=np.inf))
            pace = (b.place - a.place) / length
            edge = 1 if pace > 0 else floor
            left = (edge - b.place) / pace if pace else np.inf
            if room < min(_END, left) and length < 20 * _END:
                yield self._end(a, b, room / length, fall)
                return

            step = min(step, self.longest, 0.8 * room)
            last = left <= 1.2 * step and left < room
            share = 1 + (left if last else step) / length
            found = self._on_line(a, b, share, None if last or b is first else self._normal(a, b))
            guess = Point(self, a.place + share * (b.place - a.place), a.y + share * (b.y - a.y), b.counted)
            bend = self.length(guess, found) / step if found else np.inf
            # The first step has no direction to bend from.
            bent = bend * step > self.longest / 4 if b is first else bend > 0.25 and step > length / 50
            if found is None or bent or bend > 10 and b is not first:
                step = min(step, left) / 3
                if step < self.longest / 50 and self.zoom * self.field.distance(b.y, a.y) < abs(b.place - a.place) / 2:
                    self.zoom = min(4 * self.zoom, _MOST_ZOOM)
                if step < _SHORTEST:
                    self._lost(b)
                continue
            found.place = edge if last else found.place
            self._check_zeros(found)
            yield found
            if last:
                return
            step = self.length(b, found) * (2 if b is first else min(2, 0.1 / max(bend, 1e-9)))
            if step > self.longest:
                self.zoom = max(self.zoom / 2, 1)
            a = b
            b = found
        raise RuntimeError(f"the branch is still within the range after {MAX_POINTS:,} steps; it may be a closed loop")

    def _check_zeros(self, point: Point) -> None:
        """Newton's method leaves the entries that vanish as they are."""
        if (point.y == 0).any():
            change = self.field_at(point.place)(point.y)
            if self.field.distance(point.y, point.y + change * (point.y == 0)) > 1e-8 * self.field.rate:
                self._lost(point)

    def _end(self, a: Point, b: Point, share: float, fall: np.ndarray) -> Point:
        """Where the branch leaves the probabilities' domain it meets another, so its growth is zero."""
        y = self.field.normalised(np.maximum(b.y + share * (b.y - a.y), 0))
        end = Point(self, b.place + share * (b.place - a.place), y, b.counted, mark="end")
        end.state = replace(b.state, y=y, growth=0.0, frequency=0.0, sign=0, mode=self.field.shown(fall))
        return end

    def _round_folds(self, points: Iterator[Point]) -> Iterator[Point]:
        """The same points but the first, with each turn in its place. A turn shows only one point later."""
        held = [next(points)]
        try:
            for point in points:
                held.append(point)
                if len(held) == 3 and (held[1].place - held[0].place) * (held[2].place - held[1].place) < 0:
                    # The middle one may be so near the turn that the sign of its growth is noise.
                    held[1] = self._turn(*held)
                while len(held) > 2:
                    del held[0]
                    yield held[0]
        except RuntimeError:
            yield from held[1:2]
            raise
        yield from held[1:]

    def _turn(self, a: Point, b: Point, c: Point) -> Point:
        """Where the parameter is the same a little to either side."""
        from scipy.optimize import brentq

        normal = self._normal(a, c)
        length = self.length(a, c)
        middle = (np.einsum("i,i", normal.y, b.y - a.y) + normal.place * (b.place - a.place)) / length**2
        reach = min(3e-4 / length, 0.02)

        def at(share: float) -> Point | None:
            if share < middle:
                return self._on_line(a, b, share / middle, normal)
            return self._on_line(b, c, (share - middle) / (1 - middle), normal)

        def sides(share: float) -> tuple[Point, Point]:
            return at(share - reach) or self._lost(b), at(share + reach) or self._lost(b)

        def slope(share: float) -> float:
            before, after = sides(share)
            return after.place - before.place

        if slope(0) * slope(1) > 0:
            self._lost(b)
        share = brentq(slope, 0, 1, xtol=1e-7)
        before, after = sides(share)
        turn = Point(self, (before.place + after.place) / 2, (before.y + after.y) / 2, b.counted)
        # A pitchfork's own point is singular, and then the mean of the two sides must do.
        own = at(share)
        if (
            own
            and self.length(own, turn) < 0.05 * reach * length
            and (own.place - turn.place) * (b.place - a.place) > 0
        ):
            turn = own
        return replace(turn, mark="fold", side=int(np.sign(a.place - b.place)))
