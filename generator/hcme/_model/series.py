"""A quantity that follows data: times, values, and what happens between them."""

import csv
import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._text import read_text

MAX_POINTS = 100_000


@dataclass(frozen=True)
class Series:
    """With `between` = "steps", a value holds from its time until the next."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    between: str

    def at(self, when: float) -> float:
        point = max(bisect_right(self.times, when) - 1, 0)
        if self.between == "steps" or not self.times[0] < when < self.times[-1]:
            return self.values[point]
        (start, end), (low, high) = self.times[point : point + 2], self.values[point : point + 2]
        return low + (high - low) * (when - start) / (end - start)


def check_series(name: str, given: Any) -> Series:
    form = f'series {name!r}: write it as {{ times = […], values = […] }}, with between = "linear" or "steps"'
    if not isinstance(given, Mapping) or not {"times", "values"} <= set(given) <= {"times", "values", "between"}:
        raise ValueError(form)
    try:
        series = Series(
            tuple(map(float, given["times"])), tuple(map(float, given["values"])), given.get("between", "linear")
        )
    except (TypeError, ValueError, OverflowError):
        raise ValueError(form) from None
    if series.between not in ("linear", "steps"):
        raise ValueError(form)
    if not 1 <= len(series.times) == len(series.values) <= MAX_POINTS:
        raise ValueError(f"series {name!r} needs as many values as times, from 1 to {MAX_POINTS:,}")
    rising = all(earlier < later for earlier, later in zip(series.times, series.times[1:]))
    if not rising or not all(map(math.isfinite, series.times + series.values)):
        raise ValueError(f"series {name!r}: the times must increase, and all numbers be finite")
    return series


def with_file(given: Any, folder: Path) -> Any:
    """Put the two columns of a series' `file` in its place, so that the model stands alone."""
    if not isinstance(given, dict) or not isinstance(given.get("file"), str):
        return given
    path = folder / given.pop("file")
    lines = [line for line in read_text(path).split("\n") if line.strip(" ,;\t") and not line.startswith(("#", "sep="))]
    delimiter = next((mark for mark in ";\t," if mark in "".join(lines[-1:])), " ")
    rows = [[cell for cell in row if cell] for row in csv.reader(lines, delimiter=delimiter)]
    if rows and not any(cell.strip()[:1] in "0123456789+-." for cell in rows[0]):
        if rows[0][-1].strip().casefold() in ("t", "time", "day", "week"):
            rows = [row[::-1] for row in rows]
        del rows[0]
    try:
        times, values = zip(*([float(cell.replace(",", ".")) for cell in row] for row in rows), strict=True)
    except ValueError:
        raise ValueError(f"{path} must have two numbers in each row below its header: a time and a value") from None
    return given | {"times": times, "values": values}
