"""Delimited text, split into rows of cells whatever its delimiter, comments and quoting."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._notices import notify
from .cells import MISSING, NUMBER, SPREADSHEET_ERROR, CellError, could_be_thousands, numbers

_SAMPLE = 500
# A title may take this many rows above the header.
TITLE_ROWS = 10
_ATTRIBUTES = re.compile(r"""[ \t,;]+("?)(\{(?:['"].*)?\})\1[ \t]*$""")
_REMARK = re.compile(r"[ \t]+#(?:[ \t].*)?$")


@dataclass(frozen=True)
class Table:
    """`lines[r]` is the line of `rows[r]`. `attributes` has the text of each row's networkx dictionary, by line."""

    path: Path
    delimiter: str
    lines: list[int]
    rows: list[list[str]]
    comments: dict[int, list[str]]
    attributes: dict[int, str]

    def where(self, row: int | np.integer) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def below(self, row: int) -> "Table":
        return Table(self.path, self.delimiter, self.lines[row:], self.rows[row:], self.comments, self.attributes)

    def without_first_column(self) -> "Table":
        return replace(self, rows=[row[1:] for row in self.rows])

    def commented_header(self) -> list[str]:
        """The cells of the last comment above the rows."""
        above = [row for line, row in self.comments.items() if line < self.lines[0]]
        return [name for cell in (above[-1] if above else []) if (name := cell.lstrip("#% "))]

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(
        self, column: int, name: str, hint: str = "", decimal: str | None = None, missing: Collection[str] = MISSING
    ) -> np.ndarray:
        """The column's values, with NaN where a cell is `missing`. `hint` ends the message about a doubtful cell."""
        cells = self.cells(column)
        # Semicolons part the cells where the comma is the decimal mark.
        if self.delimiter == ";" and decimal is None:
            distinct = set(cells)
            has_commas = any("," in cell for cell in distinct)
            if has_commas and not any("." in cell for cell in distinct):
                decimal = ","
            elif not has_commas and could_be_thousands(distinct, "."):
                example = next(cell for cell in cells if "." in cell)
                notify(f"{self.path}: {name}: the point in {example!r} is read as a decimal mark, not as thousands")
        try:
            return numbers(cells, decimal, missing)
        except CellError as error:
            raise ValueError(f"{self.where(error.row)}: {name}: {error}{hint}") from None

    def check_width(self, width: int) -> None:
        for place, row in enumerate(self.rows):
            if len(row) > width:
                raise ValueError(
                    f"{self.where(place)}: {len(row)} cells where {width} are expected; put quotes around a label "
                    "or a number that holds the delimiter"
                )


def read_table(path: Path, text: str, label_columns: int, delimiter: str = "") -> Table:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip() and line[:3] != "```"]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1]) if lines else None
    lines = lines[bool(declared) :]
    # KONECT parts its columns by any white space.
    if lines and re.match(r"%\s*(sym|asym|bip)\b", lines[0][1]):
        delimiter = " "
    sample = [
        _ATTRIBUTES.sub("", line) if "{'" in line else line
        for _, line in lines[: 20 * _SAMPLE]
        if not _is_comment(line)
    ][:_SAMPLE]
    delimiter = declared[1] if declared else delimiter or _delimiter(sample, label_columns)
    table = Table(path, delimiter, [], [], {}, {})
    remaining = iter(lines)
    for number, line in remaining:
        if _is_comment(line):
            if error := SPREADSHEET_ERROR.match(line.lstrip()):
                raise ValueError(f"{path}, line {number}: {error[0]} is a spreadsheet's error; mend or remove the row")
            table.comments[number] = _split(line.replace('"', ""), delimiter) or []
            continue
        found = _ATTRIBUTES.search(line) if "{" in line else None
        if found and len(_split(line[: found.start()], delimiter) or ()) >= 2:
            table.attributes[number] = found[2].replace('""', '"') if found[1] else found[2]
            line = line[: found.start()]
        if "#" in line and (found := _REMARK.search(line)) and (before := _split(line[: found.start()], delimiter)):
            if delimiter != " " and not NUMBER.fullmatch(before[-1]) and len(before) <= label_columns:
                raise ValueError(
                    f"{path}, line {number}: '#' may begin a comment or belong to a label; quote the label"
                )
            if delimiter == " " or (len(before) > label_columns and NUMBER.fullmatch(before[-1])):
                line = line[: found.start()]
        row = _split(line, delimiter)
        for _ in range(20):
            if row is not None or not (more := next(remaining, None)):
                break
            line += "\n" + more[1]
            row = _split(line, delimiter)
        if row is None:
            raise ValueError(f"{path}, line {number}: a quotation mark is not closed, or text follows it")
        while row and not row[-1]:
            row.pop()
        if row:
            table.lines.append(number)
            table.rows.append(row)
    if not table.rows:
        raise ValueError(f"{path} has no rows")
    return table


def _is_comment(line: str) -> bool:
    return line.lstrip()[0] in "#%"


def _split(line: str, delimiter: str) -> list[str] | None:
    """The cells, or None if the quotes do not pair up. Space around a cell counts only inside quotes."""
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    gap = r" \t" if delimiter == " " else re.escape(delimiter)
    blank = "[ ]" if delimiter == "\t" else r"[ \t]"
    cell = re.compile(rf'{blank}*+(?:"((?:[^"]|"")*+)"{blank}*?|(?!")([^{gap}]*))(?:([{gap}])|\Z)')
    cells = []
    place = 0
    while found := cell.match(line, place):
        cells.append(found[2].strip() if found[1] is None else found[1].replace('""', '"'))
        if not found[3]:
            return cells
        place = found.end()
    return None


def _delimiter(sample: list[str], label_columns: int) -> str:
    """The first of tab, semicolon and comma that splits most rows, a title aside; else spaces."""
    unquoted = [re.sub(r'"[^"]*"', "q", line) for line in sample]
    for delimiter in "\t;,":
        first = next((place for place, line in enumerate(unquoted[: TITLE_ROWS + 1]) if delimiter in line), None)
        body = [] if first is None else unquoted[first:]
        split = [line for line in body if delimiter in line]
        if 2 * len(split) <= len(body):
            continue
        if delimiter == "," and all(_has_decimal_commas(line.split(), label_columns) for line in split):
            continue
        if delimiter != "\t" or not _mixes_tabs_and_spaces(body, label_columns):
            return delimiter
    return " "


def _mixes_tabs_and_spaces(lines: list[str], label_columns: int) -> bool:
    """Whether spaces part the columns too, rather than standing inside labels."""
    rows = [[cell.split() for cell in line.strip().split("\t")] for line in lines if line.strip()]
    if any(len(row) < 2 for row in rows) and any(len(row[0]) > 1 for row in rows if len(row) < 2):
        return True
    words = [word for row in rows for cell in row for word in cell]
    if all(map(NUMBER.fullmatch, words)) and any(len(cell) > 1 for row in rows for cell in row[:label_columns]):
        return True
    if all(len(row[0]) == 2 and "".join(row[0]).isdigit() for row in rows):
        return True
    weighted = all(
        len(row) == 2 and len(row[0]) == 1 and len(row[1]) == 2 and NUMBER.fullmatch(row[1][1]) for row in rows
    )
    return weighted and bool({row[0][0] for row in rows} & {row[1][0] for row in rows})


def _has_decimal_commas(words: list[str], label_columns: int) -> bool:
    return len(words) > label_columns and all(
        "," not in word or (place >= label_columns and re.fullmatch(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", word))
        for place, word in enumerate(words)
    )
