"""Contact matrices as surveys publish them: entry [t, u] is the mean number of contacts that a t has with type u."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._notices import notify
from .._tables.cells import is_number
from .._tables.headers import header_key
from .._tables.rows import Table, read_table
from .._tables.sheet import Sheet
from .._text import read_text


def contact_matrix(source: object, types: Sequence[str]) -> np.ndarray:
    """From a file, a pandas frame or nested lists, in the order of the types. Labels that name them set that order."""
    if isinstance(source, Path):
        matrix, rows, columns = _from_table(read_table(source, read_text(source), 0), types)
    else:
        try:
            matrix = np.array(source, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise ValueError("a contact matrix is a file, or a table of numbers") from None
        rows, columns = (
            list(map(str, getattr(source, axis))) if hasattr(source, "iloc") else [] for axis in ("index", "columns")
        )
    if matrix.shape != (len(types),) * 2:
        raise ValueError(f"the matrix is {' by '.join(map(str, matrix.shape))}, but there are {len(types)} types")
    if not (np.isfinite(matrix) & (matrix >= 0)).all():
        raise ValueError("every entry of the matrix must be a number, 0 or more")
    by_row = _order(rows, types)
    by_column = _order(columns, types)
    everyone = list(range(len(types)))
    matrix = matrix[by_row or by_column or everyone][:, by_column or by_row or everyone]
    if isinstance(source, Path):
        matched = "matched to the types by their labels" if by_row or by_column else "in the order of the types"
        means = matrix.sum(axis=1)
        notify(
            f"read {source}: {len(types)} rows, {matched}, with {means.min():.3g} to {means.max():.3g} contacts each"
        )
    return matrix


def _order(labels: Sequence[str], types: Sequence[str]) -> list[int]:
    """The place of each type among the labels; or nothing, if they are not the types' names."""
    keys = list(map(header_key, labels))
    places = [keys.index(key) for key in map(header_key, types) if key in keys]
    if len(set(places)) == len(types):
        return places
    if any(not is_number(labels[place]) for place in places):
        missing = next(name for name in types if header_key(name) not in keys)
        raise ValueError(f"its labels name some of the types, but not {missing!r}")
    return []


def _from_table(table: Table, types: Sequence[str]) -> tuple[np.ndarray, list[str], list[str]]:
    """The numbers, and the labels of the rows and the columns, if there are any."""
    numeric = [place for place, row in enumerate(table.rows) if _is_row_of_numbers(row, len(types))]
    if not numeric:
        raise ValueError(f"{table.path} has no rows of numbers")
    first = numeric[0]
    last = numeric[-1]
    width = len(table.rows[last])
    # Labels may be numbers themselves, such as the lowest age of each group.
    if last - first == len(types) and (
        not is_number(table.rows[first][0]) or _counts_up(table.rows[first][-len(types) :])
    ):
        first += 1
    body = replace(table, rows=table.rows[first : last + 1], lines=table.lines[first : last + 1])
    body.check_width(width)
    starts = body.cells(0)
    labelled = not all(map(is_number, starts)) or (width == len(types) + 1 and _counts_up(starts))
    columns = range(labelled, width)
    sheet = Sheet([""] * width, body, [])
    header = table.rows[first - 1][-len(columns) :] if first else []
    matrix = np.column_stack([sheet.numbers(column) for column in columns])
    return matrix, starts if labelled else [], header if len(header) == len(columns) else []


def _is_row_of_numbers(row: list[str], types: int) -> bool:
    return any(map(is_number, row[1:])) or (types == len(row) == 1 and is_number(row[0]))


def _counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and bool((np.diff(list(map(int, cells))) > 0).all())
