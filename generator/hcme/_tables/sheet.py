"""A table of numbers or dates in named columns, found among its titles, units and footnotes."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from .._text import read_text
from .cells import MISSING, CellError, certain_mark, is_number
from .dates import CLOCK, day_numbers, is_date
from .headers import header_key
from .rows import Table, read_table

# Agencies put up to this many rows above their data, and below them.
_MARGIN_ROWS = 40
# So many rows show what each column holds.
_SAMPLE = 200
# NumPy writes a gap as nan.
_GAPS = MISSING | {"nan", "nat"}
_TIME_NAMES = re.compile(
    r"(t|times?|days?|weeks?|months?|years?|hours?|steps?|timestamp|datum|.*date.*)(\(.*\)|\[.*\])?"
)
_ROW_NAMES = ("", "unnamed:0", "x", "1", "index", "row", "no")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|all|mean|average)\b")


@dataclass(frozen=True)
class Sheet:
    """`header` has a name for each column of `body`, which is empty where the file has none.

    `left_out` has the lines of the titles, units and footnotes.
    """

    header: list[str]
    body: Table
    left_out: list[int]

    @property
    def path(self) -> Path:
        return self.body.path

    def name(self, column: int) -> str:
        return repr(self.header[column]) if self.header[column] else f"column {column + 1}"

    def describe(self) -> str:
        """What was read, for the file's one line."""
        words = f"{len(self.body.rows):,} rows"
        if self.left_out:
            words += f" (without line {', '.join(map(str, self.left_out[:5]))}{', …' * (len(self.left_out) > 5)})"
        return words

    def numbers(self, column: int, decimal: str | None = None, hint: str = "") -> np.ndarray:
        """The column's values, with NaN for a gap. Without a `decimal` mark, any column may show which it is.

        `hint` says how to give that mark.
        """
        try:
            return self.body.numbers(column, self.name(column), "", decimal or self._decimal_mark, _GAPS)
        except ValueError as error:
            raise ValueError(f"{error}{hint if 'mark' in str(error) else ''}") from None

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The one mark that the table's cells prove. If they prove both, each column speaks for itself."""
        marked = {cell for row in self.body.rows for cell in row if "," in cell or "." in cell}
        marks = set(map(certain_mark, marked)) - {None}
        return marks.pop() if len(marks) == 1 else None

    def _sample(self, column: int) -> list[str]:
        cells = (row[column] for row in _spread(self.body.rows) if column < len(row))
        return [cell for cell in cells if cell.casefold() not in _GAPS]

    def holds_numbers(self, column: int) -> bool:
        sample = self._sample(column)
        return 2 * sum(map(is_number, sample)) > len(sample)

    def holds_dates(self, column: int) -> bool:
        sample = self._sample(column)
        return 2 * sum(is_date(self._spelled_date(column, cell)) for cell in sample) > len(sample)

    def _spelled_date(self, column: int, cell: str) -> str:
        """20200328 is a date only under a header that says so."""
        if len(cell) == 8 and cell.isdecimal() and "dat" in self.header[column].casefold():
            return f"{cell[:4]}-{cell[4:6]}-{cell[6:]}"
        return cell

    def days(self, column: int, order: str | None, hint: str) -> np.ndarray:
        """The column's dates as day numbers. `hint` says how to give the `order` of day and month."""
        try:
            return day_numbers([self._spelled_date(column, cell) for cell in self.body.cells(column)], order)
        except CellError as error:
            cure = hint if "month first" in str(error) else ""
            raise ValueError(f"{self.body.where(error.row)}: {self.name(column)}: {error}{cure}") from None

    def has_row_names(self) -> bool:
        """Whether the first column only numbers the rows, as R and pandas do."""
        if len(self.header) < 2 or not any(self.header) or header_key(self.header[0]) not in _ROW_NAMES:
            return False
        cells = self.body.cells(0)
        if not all(cell.isdecimal() for cell in cells):
            return False
        return not self.header[0] or cells in ([str(n + first) for n in range(len(cells))] for first in (0, 1))

    def time_column(self, taken: Collection[int] = ()) -> int:
        """The column named t or time; else one of dates, one named like a time, or the first that holds numbers."""
        free = [column for column in range(len(self.header)) if column not in taken]
        dated = [column for column in free if self.holds_dates(column)]
        counted = [column for column in free if self.holds_numbers(column)]
        keys = [header_key(name) for name in self.header]
        plain = [column for column in counted if keys[column] in ("t", "time")]
        named = [column for column in counted if _TIME_NAMES.fullmatch(keys[column])]
        if self.has_row_names() and len(self.header) > 2:
            counted = [column for column in counted if column]
        for candidates in (plain, dated, named, counted):
            if candidates:
                return candidates[0]
        raise ValueError(f"{self.body.where(0)}: no column holds times or dates, such as 3.5 or 2020-03-28")


def read_sheet(path: Path, encoding: str | None = None, known: Collection[str] = ()) -> Sheet:
    """`known` are names that the header is likely to hold."""
    return sheet_of(read_table(path, read_text(path, encoding), 0), known)


def sheet_of(table: Table, known: Collection[str] = ()) -> Sheet:
    """Split the rows into the header, the data, and what stands around them."""
    table = _with_clocks_joined(table)
    data_columns = _data_columns(table)
    if not data_columns:
        raise ValueError(f"{table.path} has no column of numbers")
    width = Counter(map(len, _spread(table.rows))).most_common(1)[0][0]

    def has_values(row: list[str]) -> bool:
        return any(_is_value(row[column]) for column in data_columns if column < len(row))

    def words(row: list[str]) -> int:
        return sum(_is_word(row[column]) for column in data_columns if column < len(row))

    def is_data(row: list[str]) -> bool:
        return has_values(row) and not words(row) and (len(row) > 1 or width == 1)

    # The header is the best of the rows above the first that is plainly data.
    top = table.rows[:_MARGIN_ROWS]
    above = next((place for place, row in enumerate(top) if is_data(row)), len(top))
    keys = {header_key(name) for name in known}

    def merit(place: int) -> tuple[bool, bool, int, int]:
        row = top[place]
        named = any(header_key(cell) in keys for cell in row)
        fits = len(row) <= max(map(len, table.rows[above : above + _SAMPLE]), default=width) + 1
        return named and fits, fits, words(row), place

    headers = [place for place in range(above) if len(top[place]) > 1 or width == 1]
    heading = max(headers, key=merit, default=None)
    first = above if heading is None else heading + 1
    while first < above and not has_values(top[first]):
        first += 1
    last = len(table.rows)
    while last > first and (not has_values(table.rows[last - 1]) or _is_footnote(table.rows[last - 1])):
        last -= 1
    if last == first:
        raise ValueError(f"{table.path} has no rows of data")

    body = replace(table, lines=table.lines[first:last], rows=table.rows[first:last])
    header = _header(body, None if heading is None else top[heading])
    body.check_width(len(header))
    left_out = [table.lines[place] for place in [*range(first), *range(last, len(table.rows))] if place != heading]
    return Sheet(header, body, left_out)


def _header(body: Table, row: list[str] | None) -> list[str]:
    width = max(map(len, body.rows))
    if row is None:
        commented = body.commented_header()
        return commented if len(commented) == width else [""] * width
    # R's write.table gives its row names no heading.
    if len(row) == width - 1 and all(cells[0] == str(number) for number, cells in enumerate(body.rows, 1)):
        return ["", *row]
    return row


def _spread(rows: list[list[str]]) -> list[list[str]]:
    return rows[:: max(1, len(rows) // _SAMPLE)]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_word(cell: str) -> bool:
    return cell.casefold() not in _GAPS and not _is_value(cell)


def _is_footnote(row: list[str]) -> bool:
    """Such as "Total,1200" or "Source: …"."""
    return bool(_TOTAL.match(row[0])) or row[0].endswith(":")


def _data_columns(table: Table) -> list[int]:
    """The columns that hold numbers or dates in most of the rows that begin with one, or else that have any."""
    sample = _spread(table.rows) + table.rows[-2:]
    valued = [row for row in sample if any(map(_is_value, row[:2]))] or [r for r in sample if any(map(_is_value, r))]
    columns = []
    for column in range(max(map(len, valued), default=0)):
        cells = [row[column] for row in valued if column < len(row)]
        if sum(map(_is_value, cells)) > sum(map(_is_word, cells)):
            columns.append(column)
    return columns


def _with_clocks_joined(table: Table) -> Table:
    """Where spaces part the columns, they also part a date from its time of day."""
    middle = table.rows[len(table.rows) // 2]
    if table.delimiter != " " or len(middle) < 2 or not (is_date(middle[0]) and CLOCK.fullmatch(middle[1])):
        return table
    rows = [[" ".join(row[:2]), *row[2:]] if row[1:] and CLOCK.fullmatch(row[1]) else row for row in table.rows]
    return replace(table, rows=rows)
