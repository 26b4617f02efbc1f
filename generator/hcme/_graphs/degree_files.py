"""Files of degrees: a table of degrees and their shares, or one degree for each node."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._notices import notify
from .._tables.headers import header_key
from .._tables.rows import Table, read_table
from .._tables.sheet import Sheet, sheet_of
from .._text import read_text
from .formats import format_of
from .headers import ALL_ENDS, named_ends

_DEGREE = ("degree", "degrees", "deg", "k", "var1")
_NODE = ("node", "id", "label", "name", "nodeid", "vertex")
_SHARE = re.compile(r".*(share|count|freq|prob|fraction|proportion|percent|nodes|number|weight|pmf).*|n|p|pk|p\(k\)")
_TAIL = re.compile(r".*(ccdf|tail|surviv|atleast|ormore|>|≥).*")
_RUNNING = re.compile(r"cum.*|.*(cumul|cdf|running|<|≤).*")


@dataclass(frozen=True)
class DegreeFile:
    """The degrees, their shares in any unit, and in words what `kind` of table gave them."""

    degrees: np.ndarray
    shares: np.ndarray
    kind: str


def read_degree_file(path: Path) -> DegreeFile | None:
    """None if the file is a graph."""
    text = read_text(path)
    if format_of(path, path.name, text):
        return None
    if re.fullmatch(r"\s*(?:c?\(|\[)[\d\s,.]*[)\]]\s*", text):
        text = "\n".join(re.findall(r"[\d.]+", text))
    table = read_table(path, text, 0)
    # R and pandas write a plain vector under these headings, beside the numbers of its rows.
    first = {",x": 1, ",0": 0}.get(",".join(table.rows[0]))
    if (
        first is not None
        and len(table.rows) > 1
        and table.cells(0)[1:] == [str(first + row) for row in range(len(table.rows) - 1)]
    ):
        table = table.below(1).without_first_column()
    try:
        sheet = sheet_of(_upright(table), _DEGREE)
    except ValueError:
        if any(header_key(cell) in _DEGREE[:3] for cell in table.rows[0]):
            raise
        return None

    keys = [header_key(name) for name in sheet.header]
    columns = [column for column in range(len(keys)) if column or not sheet.has_row_names()]
    named = [column for column in columns if keys[column] in _DEGREE]
    if named:
        others = [column for column in columns if column != named[0] and sheet.holds_numbers(column)]
        if not others:
            # A column of shares that is empty or spoiled must not turn the table into a sequence.
            others = [column for column in columns if _SHARE.fullmatch(keys[column])]
        if not others or set(_NODE) & set(keys):
            return _sequence(sheet, named[0])
        return _shares(sheet, named[0], others)
    if len(columns) == 1 and len(keys) == 1:
        return _sequence(sheet, 0)
    columns = columns if len(keys) > 2 else [0, 1]
    return _shares(sheet, columns[0], columns[1:]) if _is_table(sheet, columns) else None


def _upright(table: Table) -> Table:
    """One long row is a sequence. R prints its table as a row of degrees over a row of counts."""
    rows = [row for row in table.rows if all(cell.isdecimal() for cell in row)]
    if len(table.rows) > 3 or not rows or len(rows[0]) < 4 or len({len(row) for row in rows}) > 1 or len(rows) > 2:
        return table
    return replace(table, rows=[list(cells) for cells in zip(*rows)], lines=table.lines[-1:] * len(rows[0]))


def _is_table(sheet: Sheet, columns: list[int]) -> bool:
    """Two columns of numbers, no repeat in the first, and no sign that they are the ends of edges."""
    comments = " ".join(word for words in sheet.body.comments.values() for word in words)
    if len(columns) != 2 or named_ends(sheet.header, ALL_ENDS) or re.search("(?i)source|fromnode|edges", comments):
        return False
    degrees = sheet.body.cells(columns[0])
    return len(set(degrees)) == len(degrees) and all(map(str.isdecimal, degrees)) and sheet.holds_numbers(columns[1])


def _complete(sheet: Sheet, column: int) -> np.ndarray:
    values = sheet.numbers(column)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        raise ValueError(f"{sheet.body.where(row)}: {sheet.name(column)} has no value; give one, or remove the row")
    return values


def _sequence(sheet: Sheet, column: int) -> DegreeFile:
    degrees, counts = np.unique(_complete(sheet, column), return_counts=True)
    return DegreeFile(degrees, counts, f"the degrees of {counts.sum():,} nodes")


def _shares(sheet: Sheet, degree_column: int, others: list[int]) -> DegreeFile:
    """From the plain column among `others`, or else from a cumulative one."""
    keys = {column: header_key(sheet.header[column]) for column in others}
    plain = [column for column in others if not _TAIL.fullmatch(keys[column]) and not _RUNNING.fullmatch(keys[column])]
    likely = [column for column in plain if _SHARE.fullmatch(keys[column])]
    column = (likely or plain or others)[0]

    degrees = _complete(sheet, degree_column)
    order = np.argsort(degrees, kind="stable")
    values = _complete(sheet, column)[order]
    steps = np.diff(values)
    rising = (steps >= 0).all() and (steps > 0).any()
    falling = (steps <= 0).all() and (steps < 0).any()
    kind = f"a table of degrees and their shares in {sheet.name(column)}"
    # A column that climbs to exactly 1 through fractions is a running total, whatever its name.
    unnamed_total = len(values) > 2 and rising and values[-1] == 1 and values.sum() > 1.01
    if column not in plain or unnamed_total:
        if not (rising or falling) and len(values) > 1:
            raise ValueError(f"{sheet.path}: {sheet.name(column)} is cumulative by its name, but both rises and falls")
        values = np.diff(values, prepend=0) if rising or len(values) == 1 else _from_tail(sheet, values)
        kind += ", which are cumulative"
    elif len(values) > 2 and falling and values[0] == 1 and values.sum() > 1.01:
        notify(f"{sheet.path}: {sheet.name(column)} falls from 1; if it is cumulative, name it ccdf")
    return DegreeFile(degrees[order], values, f"{kind} (an edge list's header is source,target)")


def _from_tail(sheet: Sheet, tail: np.ndarray) -> np.ndarray:
    """The shares from P(k or more), or from P(more than k), which ends at 0 and starts below 1."""
    if tail[-1] > 0 or tail[0] in (1, 100):
        return -np.diff(tail, append=0)
    if tail[0] > 1:
        raise ValueError(f"{sheet.path}: cumulative counts above each degree leave out the first; give the counts")
    return -np.diff(tail, prepend=1)
