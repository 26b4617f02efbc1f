"""Dates as agencies and spreadsheets write them, with or without a time of day."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from .cells import CellError

ORDERS = ("day-first", "month-first")
CLOCK = re.compile(r"(?i)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)?")

_EPOCH = datetime(1970, 1, 1)
_MONTHS = re.findall(r"\w+", "january february march april may june july august september october november december")
_CLOCK_AT_END = re.compile(rf"(?i)(?:T|,? +){CLOCK.pattern.removeprefix('(?i)')}$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)|(\d{4})-(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WEEK = re.compile(r"(\d{4})-?W(\d\d)(?:-?([1-7]))?")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_MONTH = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r",?[- /]?(?P<year>\d{4}|(?<=[- /])\d\d)"
_NAMED_MONTH = [re.compile(f"(?i){_WEEKDAY}{a}[- /]?{b}{_YEAR}") for a, b in ((_DAY, _MONTH), (_MONTH, _DAY))]


class _Written(NamedTuple):
    """A date's parts. If it is `unsettled`, the day and the month are as written, and may be the other way round."""

    year: int
    month: int
    day: int
    unsettled: bool = False


def is_date(cell: str) -> bool:
    return _calendar_part(_CLOCK_AT_END.sub("", cell)) is not None


def day_number(moment: date) -> float:
    """Days since 1 January 1970. A time with a zone is taken in UTC."""
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / timedelta(days=1)


def iso_date(day: float) -> str:
    """The inverse of `day_number`, to the second."""
    return (_EPOCH + timedelta(seconds=round(day * 86400))).isoformat().removesuffix("T00:00:00")


def one_day(given: object, name: str) -> float:
    """The day number of an option such as `origin`, which is a date or its text."""
    if isinstance(given, date):
        return day_number(given)
    try:
        return float(day_numbers([str(given).strip()], None)[0])
    except CellError as error:
        raise ValueError(f"{name}: {error}") from None


def day_numbers(cells: Sequence[str], order: str | None) -> np.ndarray:
    """Days since 1 January 1970. `order` is one of ORDERS, or None if a day above 12 is to settle it."""
    clocks = {cell: _CLOCK_AT_END.search(cell) if ":" in cell else None for cell in dict.fromkeys(cells)}
    calendar_text = {cell: cell[: clock.start()] if clock else cell for cell, clock in clocks.items()}
    written: dict[str, _Written] = {}
    for cell, text in calendar_text.items():
        if text not in written:
            parts = _calendar_part(text)
            if parts is None:
                raise CellError(cells.index(cell), f"{cell!r} is not a date such as 2020-03-28")
            written[text] = parts

    swapped = (order or _order(written)) == "month-first"
    days = {}
    for cell, clock in clocks.items():
        year, month, day, unsettled = written[calendar_text[cell]]
        if unsettled and swapped:
            month, day = day, month
        try:
            days[cell] = date(year, month, day).toordinal() - _EPOCH.toordinal() + _part_of_day(clock)
        except ValueError as error:
            raise CellError(cells.index(cell), f"{cell!r} is not a date ({error})") from None
    return np.array([days[cell] for cell in cells], dtype=float)


def _order(written: dict[str, _Written]) -> str:
    unsettled = {text: parts for text, parts in written.items() if parts.unsettled}
    for parts in unsettled.values():
        if max(parts.day, parts.month) > 12:
            return "day-first" if parts.day > 12 else "month-first"
    for text, parts in unsettled.items():
        # Nobody who writes dots between the parts puts the month first.
        if parts.day != parts.month and "." not in text:
            raise CellError(0, f"{text!r} may have the day or the month first, since no day is above 12")
    return "day-first"


def _calendar_part(text: str) -> _Written | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return _Written(int(found[1] or found[5]), int(found[3] or found[6]), int(found[4] or 1))
    if found := _YEAR_LAST.fullmatch(text):
        return _Written(_full_year(found[4]), int(found[3]), int(found[1]), unsettled=True)
    if found := _WEEK.fullmatch(text):
        try:
            return _Written(*date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1)).timetuple()[:3])
        except ValueError:
            return None
    for pattern in _NAMED_MONTH:
        if found := pattern.fullmatch(text):
            for number, name in enumerate(_MONTHS, 1):
                if name.startswith(found["month"].lower()):
                    return _Written(_full_year(found["year"]), number, int(found["day"]))
    return None


def _full_year(text: str) -> int:
    """Two digits are a year from 1969 to 2068, as in POSIX."""
    year = int(text)
    return year if len(text) == 4 else year + (1900 if year >= 69 else 2000)


def _part_of_day(clock: re.Match[str] | None) -> float:
    if clock is None:
        return 0.0
    hours = int(clock[1])
    minutes = int(clock[2])
    seconds = float((clock[3] or "0").replace(",", "."))
    if hours > 24 or minutes > 59 or seconds >= 61:
        raise ValueError("no day has that time")
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "pm")
    if clock[5]:
        minutes -= int(clock[5] + "1") * (60 * int(clock[6]) + int(clock[7] or 0))
    return (3600 * hours + 60 * minutes + seconds) / 86400
