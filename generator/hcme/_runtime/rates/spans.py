"""Interval arithmetic over windows of time. A model's NumPy functions run on a `Span` as they do on an array."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# Why a window is too wide: a function may turn too quickly within it, or may jump or have a kink there.
ROUGH, BROKEN = 1, 2
# A function's argument may change by this much within a window. Beyond ±FLAT an exponential has no say.
SWEEP, FLAT = 2.0, 46.0
# One number, or one for each window.
Bound = np.ndarray | float
# ROUGH and BROKEN as bits, likewise.
Doubts = np.ndarray | int


class Span(NDArrayOperatorsMixin):
    """Bounds on a value in each of some windows, and the `doubts` that each leaves."""

    def __init__(self, low: Bound, high: Bound, doubts: Doubts = 0) -> None:
        # An undefined bound is no bound.
        self.low: np.ndarray = np.fmax(low, -np.inf)
        self.high: np.ndarray = np.fmin(high, np.inf)
        self.doubts = doubts

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: "Span | Bound") -> "Span":
        spans = list(map(as_span, operands))
        low, high, doubts = _RULES[function.__name__](*spans)
        for span in spans:
            doubts = doubts | span.doubts
        # What is constant in a window hides nothing there, whatever went into it.
        return Span(low, high, np.where(low == high, 0, doubts))

    def __array_function__(
        self, function: object, types: object, operands: Sequence["Span | Bound"], keywords: object
    ) -> "Span":
        """np.where, the one function of a model that is no ufunc."""
        holds = as_span(operands[0]) != 0
        then = as_span(operands[1])
        otherwise = as_span(operands[2])
        may = holds.high > 0
        may_not = holds.low < 1
        low = np.minimum(np.where(may, then.low, np.inf), np.where(may_not, otherwise.low, np.inf))
        high = np.maximum(np.where(may, then.high, -np.inf), np.where(may_not, otherwise.high, -np.inf))
        return Span(low, high, holds.doubts | may * then.doubts | may_not * otherwise.doubts)


# The low and the high bound of a function's value, and its doubts.
Bounds = tuple[Bound, Bound, Doubts]


def as_span(value: Span | Bound) -> Span:
    return value if isinstance(value, Span) else Span(value, value)


def _rising(function: np.ufunc, least: float = -np.inf) -> Callable[[Span], Bounds]:
    return lambda a: (function(np.maximum(a.low, least)), function(np.maximum(a.high, least)), 0)


def _stepping(function: np.ufunc) -> Callable[[Span], Bounds]:
    return lambda a: (function(a.low), function(a.high), BROKEN)


def _swept(low: Bound, high: Bound) -> Doubts:
    return ROUGH * (np.clip(high, -FLAT, FLAT) - np.clip(low, -FLAT, FLAT) > SWEEP)


def _exponential(function: np.ufunc) -> Callable[[Span], Bounds]:
    return lambda a: (function(a.low), function(a.high), _swept(a.low, a.high))


def _size(a: Span) -> Span:
    return Span(np.maximum(0, np.maximum(a.low, -a.high)), np.maximum(-a.low, a.high))


def _product(a: Span, b: Span) -> Bounds:
    corners = [np.where((x == 0) | (y == 0), 0, x * y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return np.minimum.reduce(corners), np.maximum.reduce(corners), 0


def _power(a: Span, b: Span) -> Bounds:
    whole = (b.low == b.high) & (b.low % 1 == 0)
    size = _size(a)
    even = whole & (b.low % 2 == 0)
    low = np.where(even, size.low, np.where(whole, a.low, np.maximum(a.low, 0))) + 0.0
    high = np.where(even, size.high, np.where(whole, a.high, np.maximum(a.high, 0))) + 0.0
    corners = [np.power(x, n) for x in (low, high) for n in (b.low, b.high)]
    pole = (b.low < 0) & (low < 0) & (high >= 0)
    # A low power has no narrow peak. Any other is the exponential of a logarithm.
    logarithm = _product(Span(np.log(size.low), np.log(size.high)), b)
    doubts = np.where((b.low == b.high) & (b.low >= 0) & (b.low <= 4), 0, _swept(*logarithm[:2]))
    least = np.minimum.reduce(corners)
    most = np.maximum.reduce(corners)
    return np.where(pole, -np.inf, least), np.where(pole, np.inf, most), doubts


def _ratio(a: Span, b: Span) -> Bounds:
    corners = [x / y for x in (a.low, a.high) for y in (b.low, b.high)]
    pole = (b.low <= 0) & (b.high >= 0)
    pole = pole & ((a.low != 0) | (a.high != 0))
    doubts = _swept(np.log(_size(b).low), np.log(_size(b).high))
    return np.where(pole, -np.inf, np.fmin.reduce(corners)), np.where(pole, np.inf, np.fmax.reduce(corners)), doubts


def _wave(function: np.ufunc, crest: float) -> Callable[[Span], Bounds]:
    def bounds(a: Span) -> Bounds:
        # In periods since a crest.
        first = a.low / (2 * np.pi) - crest
        last = a.high / (2 * np.pi) - crest
        ends = function(a.low), function(a.high)
        low = np.where(np.floor(last - 0.5) >= first - 0.5, -1, np.minimum(*ends))
        return low, np.where(np.floor(last) >= first, 1, np.maximum(*ends)), ROUGH * (a.high - a.low > SWEEP)

    return bounds


def _remainder(a: Span, b: Span) -> Bounds:
    turns = np.floor(a / b)
    within = a - b * turns
    once = turns.low == turns.high
    low = np.where(once, within.low, np.minimum(b.low, 0))
    high = np.where(once, within.high, np.maximum(b.high, 0))
    return low, high, turns.doubts


def _crossing(a: Span, b: Span) -> Doubts:
    return BROKEN * ((a.low < b.high) & (b.low < a.high))


def _equal(a: Span, b: Span) -> Bounds:
    return 1.0 * ((a.high <= b.low) & (b.high <= a.low)), 1.0 * ((a.low <= b.high) & (b.low <= a.high)), BROKEN


_RULES: dict[str, Callable[..., Bounds]] = {
    "add": lambda a, b: (a.low + b.low, a.high + b.high, 0),
    "subtract": lambda a, b: (a.low - b.high, a.high - b.low, 0),
    "negative": lambda a: (-a.high, -a.low, 0),
    "multiply": _product,
    "divide": _ratio,
    "power": _power,
    "remainder": _remainder,
    "absolute": lambda a: (_size(a).low, _size(a).high, _crossing(a, as_span(0.0))),
    "minimum": lambda a, b: (np.minimum(a.low, b.low), np.minimum(a.high, b.high), _crossing(a, b)),
    "maximum": lambda a, b: (np.maximum(a.low, b.low), np.maximum(a.high, b.high), _crossing(a, b)),
    "less": lambda a, b: (1.0 * (a.high < b.low), 1.0 * (a.low < b.high), BROKEN),
    "less_equal": lambda a, b: (1.0 * (a.high <= b.low), 1.0 * (a.low <= b.high), BROKEN),
    "greater": lambda a, b: _RULES["less"](b, a),
    "greater_equal": lambda a, b: _RULES["less_equal"](b, a),
    "equal": _equal,
    "not_equal": lambda a, b: (1 - _equal(a, b)[1], 1 - _equal(a, b)[0], BROKEN),
    "cosh": lambda a: (np.cosh(_size(a).low), np.cosh(_size(a).high), _swept(a.low, a.high)),
    "cos": _wave(np.cos, 0),
    "sin": _wave(np.sin, 0.25),
    **{function.__name__: _exponential(function) for function in (np.exp, np.sinh, np.tanh)},
    **{function.__name__: _rising(function, 0) for function in (np.log, np.sqrt)},
    **{function.__name__: _stepping(function) for function in (np.floor, np.ceil, np.sign)},
}
