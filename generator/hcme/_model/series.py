"""A quantity that follows data: times, values, and what happens between them."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

MAX_POINTS = 100_000


@dataclass(frozen=True)
class Series:
    """With `between` = "steps", a value holds from its time until the next.

    `origin` is the ISO date of t = 0, if the data had dates. `summary` says what was read from a file.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    between: str
    origin: str = ""
    summary: str = field(default="", compare=False)

    def at(self, when: float) -> float:
        point = max(bisect_right(self.times, when) - 1, 0)
        if self.between == "steps" or not self.times[0] < when < self.times[-1]:
            return self.values[point]
        start, end = self.times[point : point + 2]
        low, high = self.values[point : point + 2]
        return low + (high - low) * (when - start) / (end - start)


def check_series(name: str, given: object) -> Series:
    """The series that a model gives by its times and values, or that was read from a file."""
    series = given if isinstance(given, Series) else _from_lists(name, given)
    if series.between not in ("linear", "steps"):
        raise ValueError(f'series {name!r}: between is "linear" or "steps", not {series.between!r}')
    if not 1 <= len(series.times) == len(series.values) <= MAX_POINTS:
        raise ValueError(f"series {name!r} needs as many values as times, from 1 to {MAX_POINTS:,}")
    rising = all(earlier < later for earlier, later in zip(series.times, series.times[1:]))
    if not rising or not all(map(math.isfinite, series.times + series.values)):
        raise ValueError(f"series {name!r}: the times must increase, and all numbers be finite")
    return series


def _from_lists(name: str, given: object) -> Series:
    form = f'series {name!r}: write it as {{ times = […], values = […] }}, with between = "linear" or "steps"'
    keys = {"times", "values", "between", "origin"}
    if not isinstance(given, Mapping) or not {"times", "values"} <= set(given) <= keys:
        raise ValueError(form)
    try:
        times = tuple(map(float, given["times"]))
        values = tuple(map(float, given["values"]))
    except (TypeError, ValueError, OverflowError):
        raise ValueError(form) from None
    origin = given.get("origin")
    if origin is not None and not isinstance(origin, date):
        raise ValueError(f"series {name!r}: the origin is a date such as 2020-03-28, without quotes")
    return Series(times, values, given.get("between", "linear"), origin.isoformat() if origin else "")
