"""Adjacency matrices in delimited text, with or without labels."""

import numpy as np

from .._notices import notify
from .._tables.cells import NUMBER, plain_label
from .._tables.rows import Table
from .contents import Contents, Request, numbered
from .headers import ALL_ENDS, named_ends

# An edge list with up to this many columns may be square by chance.
_NARROW = 5


def from_entries(labels: list[str], rows: np.ndarray, columns: np.ndarray, values: np.ndarray, name: str) -> Contents:
    """Entry [i, j] weighs the edge from i to j. A symmetric matrix is undirected."""
    keys = rows * len(labels) + columns
    mirrored = columns * len(labels) + rows
    forth, back = (np.argsort(each, kind="stable") for each in (keys, mirrored))
    symmetric = (keys[forth] == mirrored[back]).all() and (values[forth] == values[back]).all()
    if symmetric:
        forth = forth[rows[forth] <= columns[forth]]
    else:
        notify("the matrix is not symmetric, so entry [i, j] is read as an edge from i to j")
    return Contents(labels, rows[forth], columns[forth], not symmetric, {name: values[forth]}, weighed_by="the entries")


def read_matrix(request: Request, table: Table) -> Contents | None:
    """None if the table is an edge list."""
    first = table.rows[0]
    size = len(table.rows) - 1
    across = first[len(first) - size :]
    down = [row[0] for row in table.rows[1:]]
    same_labels = size > 1 and len(first) in (size, size + 1) and len(set(down)) == size and set(across) == set(down)
    full = same_labels and all(len(row) == size + 1 and NUMBER.fullmatch(row[-1]) for row in table.rows[1:])
    if (same_labels and first[0] == "") or (full and (len(first) == size or not NUMBER.fullmatch(first[0]))):
        table.check_width(size + 1)
        places = {label: place for place, label in enumerate(across, 1)}
        return _entries(request, table.below(1), down, [places[label] for label in down])
    headed = not any(map(NUMBER.fullmatch, first)) or (size > _NARROW and len(set(first)) == size)
    if size > 2 and headed and all(len(row) == size for row in table.rows) and _is_matrix(table.rows[1:]):
        return _entries(request, table.below(1), first, list(range(size)))
    if size > 1 and all(len(row) == size + 1 for row in table.rows) and _is_matrix(table.rows):
        return _entries(request, table, numbered(size + 1), list(range(size + 1)))
    last = table.rows[-1][1:]
    sparse = len(last) >= _NARROW and all(map(NUMBER.fullmatch, last)) and 2 * sum(map(_is_zero, last)) >= len(last)
    if sparse or _is_labelled_square(table.rows):
        raise ValueError(
            f"{table.path} looks like a matrix, but it is not square, or its rows and columns have different labels; "
            "if it is an edge list, give --columns"
        )
    return None


def _is_labelled_square(rows: list[list[str]]) -> bool:
    """Numbers alone, beside a first or last column of names that has no heading."""
    size = len(rows) - 1
    if size < 2 or any(len(row) != size + 1 for row in rows[1:]) or named_ends(rows[0], ALL_ENDS):
        return False
    words = {place for row in rows[1:] for place, cell in enumerate(row) if not NUMBER.fullmatch(cell)}
    return words in ({0}, {size}) and sum(map(bool, rows[0])) == size


def _is_zero(cell: str) -> bool:
    return not cell.lower().partition("e")[0].strip("+-0.,")


def _is_matrix(rows: list[list[str]]) -> bool:
    if not all(map(NUMBER.fullmatch, {cell for row in rows for cell in row} - {""})):
        return False
    hollow = all(_is_zero(row[place]) for place, row in enumerate(rows))
    symmetric = rows == list(map(list, zip(*rows)))
    poor_edges = len({frozenset(row[:2]) for row in rows if row[0] != row[1]}) < len(rows)
    return len(rows) > _NARROW or hollow + symmetric + poor_edges >= 2


def _entries(request: Request, table: Table, labels: list[str], columns: list[int]) -> Contents:
    matrix = np.nan_to_num(np.stack([table.numbers(column, "an entry") for column in columns], axis=1))
    rows, across = np.nonzero(matrix)
    return from_entries(list(map(plain_label, labels)), rows, across, matrix[rows, across], request.bare_quantity)
