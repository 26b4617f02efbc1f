"""The functions of the model language that NumPy lacks. Like NumPy's own, they also take a Span."""

import math
from typing import Any

import numpy as np

from .spans import BROKEN, Span, as_span

_log_gamma = np.vectorize(math.lgamma, otypes=[float])


def binomial(n: Any, k: Any) -> Any:
    if isinstance(n, Span) or isinstance(k, Span):
        n = as_span(n)
        k = as_span(k)
        # It rises with n, and is largest at k = n / 2.
        low = np.minimum(binomial(n.low, k.low), binomial(n.low, k.high))
        high = binomial(n.high, np.clip(n.high / 2, k.low, k.high))
        return Span(low, high, n.doubts | k.doubts | ((k >= 0) * (k <= n)).doubts)
    within = (k >= 0) & (k <= n)
    n = np.where(within, n, 0)
    k = np.where(within, k, 0)
    value = np.exp(_log_gamma(n + 1) - _log_gamma(k + 1) - _log_gamma(n - k + 1))
    return within * np.where((n % 1 == 0) & (k % 1 == 0), np.rint(value), value)


def chained(outer: np.ndarray | float, inner: np.ndarray | float) -> np.ndarray:
    """A product of the chain rule. It is 0 where either factor is, even if the other is infinite."""
    product = np.multiply(outer, inner)
    return product if np.isfinite(product).all() else np.where((outer == 0) | (inner == 0), 0, product)


def digamma(x: np.ndarray | float) -> np.ndarray:
    from scipy import special

    return special.digamma(x)


def look_up_slope(series: tuple[np.ndarray, np.ndarray, bool], when: np.ndarray | float) -> np.ndarray:
    """The slope of `look_up` between the points of the series."""
    times, values, steps = series
    slopes = np.diff(values) / np.diff(times) * (not steps)
    return np.pad(slopes, 1)[np.searchsorted(times, when, "right")]


def look_up(series: tuple[np.ndarray, np.ndarray, bool], when: Any) -> Any:
    """A series of (times, values, whether it goes in steps), which keeps its first and last values beyond its ends."""
    times, values, steps = series
    if isinstance(when, Span):
        ends = look_up(series, when.low), look_up(series, when.high)
        smooth = np.searchsorted(times, when.low, "right") == np.searchsorted(times, when.high, "right")
        low = np.where(smooth, np.minimum(*ends), values.min())
        high = np.where(smooth, np.maximum(*ends), values.max())
        return Span(low, high, when.doubts | BROKEN * ~smooth)
    return values[np.maximum(np.searchsorted(times, when, "right") - 1, 0)] if steps else np.interp(when, times, values)
