"""Series that a model reads from files. Their points go into the model, which then stands alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._names import unknown
from .._tables.dates import ORDERS, iso_date, one_day
from .._tables.headers import column_of
from .._tables.sheet import Sheet, read_sheet
from .series import Series

_KEYS = ("file", "column", "origin", "dates", "decimal", "between")


@dataclass(frozen=True)
class _Points:
    """One file's points in order of time. If they are `dated`, the times are day numbers from `first_day` on."""

    times: np.ndarray
    values: np.ndarray
    dated: bool
    first_day: float
    summary: str


def read_series(given: Mapping[str, Mapping[str, object]], folder: Path) -> dict[str, Series]:
    """Read each series' `file`, from `folder`.

    Series with dates share one clock: t = 0 is a series' own origin, else that of another, else the earliest date.
    """
    points = {}
    origins = {}
    for name, keys in given.items():
        try:
            points[name] = _read(name, keys, folder)
            if "origin" in keys:
                origins[name] = one_day(keys["origin"], "origin")
        except ValueError as error:
            raise ValueError(f"series {name!r}: {error}") from None
    first_days = [each.first_day for each in points.values() if each.dated]
    shared = next(iter(origins.values()), min(first_days, default=0.0))

    found = {}
    for name, own in points.items():
        origin = origins.get(name, shared)
        times = own.times - origin if own.dated else own.times
        date = iso_date(origin) if own.dated or name in origins else ""
        summary = f"{own.summary}, t = {times[0]:g} to {times[-1]:g}" + (f" in days from {date}" if date else "")
        between = str(given[name].get("between", "linear"))
        found[name] = Series(tuple(times.tolist()), tuple(own.values.tolist()), between, date, summary)
    return found


def _read(name: str, keys: Mapping[str, object], folder: Path) -> _Points:
    for key in keys:
        if key not in _KEYS:
            raise ValueError(unknown("key", key, _KEYS))
    order = _choice(keys, "dates", ORDERS)
    decimal = _choice(keys, "decimal", (".", ","))
    wanted = str(keys["column"]) if "column" in keys else None
    sheet = read_sheet(folder / str(keys["file"]), known=[wanted or name, "t", "time", "date"])

    value_column = _named_column(sheet, wanted, name)
    time_column = sheet.time_column(() if value_column is None else [value_column])
    if value_column is None:
        value_column = _only_other_column(sheet, time_column)
    hint = '. To say which mark is the decimal one, give the series decimal = "." or ","'
    values = sheet.numbers(value_column, decimal, hint)
    dated = sheet.holds_dates(time_column)
    if dated:
        times = sheet.days(time_column, order, '; give the series dates = "day-first" or "month-first"')
    else:
        times = sheet.numbers(time_column, decimal, hint)

    rows = _rows_in_order(sheet, times, values)
    summary = f"{sheet.path}: {sheet.name(value_column)} over {sheet.name(time_column)}, {sheet.describe()}"
    if gaps := int(np.isnan(values).sum()):
        summary += f", {gaps:,} without a value"
    summary += f", values {values[rows].min():g} to {values[rows].max():g}"
    return _Points(times[rows], values[rows], dated, float(np.nanmin(times)), summary)


def _choice(keys: Mapping[str, object], key: str, known: tuple[str, ...]) -> str | None:
    if key in keys and keys[key] not in known:
        raise ValueError(f"{key} is {' or '.join(map(repr, known))}, not {keys[key]!r}")
    return str(keys[key]) if key in keys else None


def _named_column(sheet: Sheet, wanted: str | None, name: str) -> int | None:
    """The column that the series asks for, or else the one that has its name."""
    column = column_of(sheet.header, wanted or name)
    if wanted and sheet.header.count(wanted) > 1:
        raise ValueError(f"{sheet.path} has two columns named {wanted!r}")
    if wanted and column is None:
        raise ValueError(f"{sheet.path}: {unknown('column', wanted, filter(None, sheet.header))}")
    return column


def _only_other_column(sheet: Sheet, time_column: int) -> int:
    others = [column for column in range(len(sheet.header)) if column != time_column]
    if len(others) > 1:
        others = [column for column in others if sheet.holds_numbers(column) and (column or not sheet.has_row_names())]
    if not others:
        raise ValueError(f"{sheet.path} needs a time and a value in each row")
    if len(others) > 1:
        names = ", ".join(map(sheet.name, others))
        raise ValueError(f'{sheet.path} has several columns of values ({names}); choose by its header: column = "…"')
    return others[0]


def _rows_in_order(sheet: Sheet, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows that have a value, in order of time. One that is only repeated counts once."""
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows):
        raise ValueError(f"{sheet.path} has no values")
    for row in rows[np.isnan(times[rows])]:
        raise ValueError(f"{sheet.body.where(row)}: a value has no time")
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeated = np.diff(times[rows]) == 0
    for place in np.flatnonzero(repeated & (np.diff(values[rows]) != 0)):
        raise ValueError(
            f"{sheet.body.where(rows[place + 1])}: this time has another value on line "
            f"{sheet.body.lines[rows[place]]}; keep one row for each time, such as those of one region"
        )
    return rows[np.append(True, ~repeated)]
