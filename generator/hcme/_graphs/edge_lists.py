"""Edge lists: which rows are edges, and which columns are their ends and quantities."""

import ast
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from .._notices import notify
from .._sets.network import EdgeList
from .cells import NUMBER, plain_label
from .tables import TITLE_ROWS, Table, column_of, header_key, read_table

_SURE_ENDS = [
    (first + suffix, second + suffix)
    for first, second in (("source", "target"), ("from", "to"), ("src", "dst"), ("source", "destination"))
    for suffix in ("", "id", "node", "nodeid")
]
# These could also be labels, so they make a header only if no other row has labels like them.
_LIKELY_ENDS = [("u", "v"), ("i", "j"), ("ego", "alter"), ("start", "end"), ("sender", "receiver"), ("src", "dest")] + [
    (stem + first, stem + second)
    for stem in ("node", "vertex", "id", "person", "user", "actor", "v")
    for first, second in ("12", "ab", "ij")
]


def read_edge_list(path: Path, text: str, directed: bool, edge_names: Collection[str]) -> EdgeList:
    table = read_table(path, text, 2)
    names = {*edge_names, "weight"}
    header, ends, table = _find_header(table, names)
    if not table.rows:
        raise ValueError(f"{path} has a header but no edges")
    if header:
        table.check_width(len(header))
        columns = {name: column for name in sorted(names) if (column := column_of(header, name)) not in (None, *ends)}
        unused = [repr(cell) for place, cell in enumerate(header) if cell and place not in (*ends, *columns.values())]
    else:
        width = _check_bare_rows(table)
        third = next(iter(edge_names)) if len(edge_names) == 1 else "weight"
        columns, unused = {third: 2} if width > 2 else {}, [str(place + 1) for place in range(3, width)]
    if unused:
        wanted = f"; the model reads {', '.join(edge_names)}" if edge_names else ""
        notify(f"{path}: column(s) {', '.join(unused)} not used{wanted}")
    hint = ". Quote a label that has a space in it" if table.delimiter == " " else ""
    data = {name: table.numbers(column, name, hint) for name, column in columns.items() if column is not None}
    data |= _dictionary_columns(table, names)

    places: dict[str, int] = {}
    pairs = zip(table.cells(ends[0]), table.cells(ends[1]))
    nodes = np.array([places.setdefault(cell, len(places)) for pair in pairs for cell in pair]).reshape(-1, 2)
    if "" in places:
        row = int((nodes == places[""]).any(axis=1).argmax())
        raise ValueError(f"{table.where(row)}: an edge needs two labels, but the line has {table.rows[row]}")
    _check_comments(table, places)
    labels: dict[str, int] = {}
    merged = np.array([labels.setdefault(plain_label(cell), len(labels)) for cell in places])
    return EdgeList(list(labels), merged[nodes[:, 0]], merged[nodes[:, 1]], directed, data)


def _named_ends(row: list[str], pairs: list[tuple[str, str]]) -> tuple[int, int] | None:
    keys = [header_key(cell) for cell in row]
    return next(((keys.index(a), keys.index(b)) for a, b in pairs if a in keys and b in keys), None)


def _find_header(table: Table, names: set[str]) -> tuple[list[str], tuple[int, int], Table]:
    """The header, if there is one; the columns of the two ends; and the rows below."""
    top = table.rows[: TITLE_ROWS + 1]
    for place, row in enumerate(top):
        ends = _named_ends(row, _SURE_ENDS)
        if ends and not _is_prose(table, place):
            return row, ends, table.below(place + 1)
    if len({"source", "target", "weight"}.intersection(map(header_key, top[0]))) > 1:
        raise ValueError(f"{table.where(0)}: the header needs both a source and a target column")
    for _ in top:
        kind = _first_row_kind(table)
        if kind == "edge":
            break
        row = table.rows[0]
        notify(f"{table.where(0)}: {' '.join(row)!r} is read as a {kind}")
        table = table.below(1)
        if kind == "header":
            return row, _named_ends(row, _LIKELY_ENDS) or (0, 1), table
    header = table.commented_header()
    if _named_ends(header, _SURE_ENDS) == (0, 1) and len(header) == len(table.rows[0]) and names.intersection(header):
        return header, (0, 1), table
    return [], (0, 1), table


def _first_row_kind(table: Table) -> str:
    """An "edge", unless it shares no label with the other rows and is unlike them: then a "header" or a "title"."""
    row, labels = table.rows[0], {cell for other in table.rows[1:] for cell in other[:2]}
    if not labels or labels.intersection(row[:2]):
        return "edge"
    ends = _named_ends(row, _LIKELY_ENDS)
    stems = {header_key(label)[:-1] for label in labels if not label.isdigit()} if ends else set()
    if ends and header_key(row[ends[0]])[:-1] not in stems:
        return "header"
    last = table.rows[max(1, len(table.rows) - 1000) :][TITLE_ROWS:] or table.rows[-1:]
    no_weight = len(row) > 2 and not NUMBER.fullmatch(row[2])
    above_weights = no_weight and all(len(other) > 2 and NUMBER.fullmatch(other[2]) for other in last)
    above_numbers = len(table.rows) > 3 and all(map(str.isdigit, labels)) and not any(map(str.isdigit, row[:2]))
    if above_weights or above_numbers:
        return "header" if len(row) == max(map(len, last)) else "title"
    sentence = no_weight and table.delimiter == " " and len(row) > 3
    return "title" if len(row) == 1 or sentence else "edge"


def _is_prose(table: Table, place: int) -> bool:
    """Whether a row is a title such as "Calls from Ann to Bob", with more words than the rows have cells."""
    keys = [header_key(cell) for cell in table.rows[place]]
    return table.delimiter == " " and len(keys) > len(table.rows[-1]) and keys[:2] not in map(list, _SURE_ENDS)


def _check_bare_rows(table: Table) -> int:
    """Without a header, rows may differ only in having a weight. Gives their width."""
    width = max(3, min(map(len, table.rows)))
    table.check_width(width)
    if width == 4 and table.delimiter == "," and all(re.fullmatch(r"-?\d+,\d+", ",".join(r[2:])) for r in table.rows):
        raise ValueError(f"{table.where(0)}: the last two cells may be one weight with a decimal comma; add a header")
    return max(map(len, table.rows))


def _dictionary_columns(table: Table, names: set[str]) -> dict[str, np.ndarray]:
    """networkx writes an edge's quantities as {'weight': 2}."""
    columns: dict[str, np.ndarray] = {}
    unused: set[str] = set()
    for row, line in enumerate(table.lines if table.attributes else ()):
        text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", table.attributes.get(line, "{}"))
        try:
            given = ast.literal_eval(text[:2000])
            values = {name: float(value) for name, value in given.items() if name in names}
        except (ValueError, SyntaxError, TypeError, AttributeError, MemoryError, RecursionError, OverflowError):
            values = {"": np.nan}
        if not np.isfinite(list(values.values())).all():
            raise ValueError(f"{table.where(row)}: {text:.80} is not a dictionary of finite numbers")
        unused.update(repr(name) for name in given if name not in names)
        for name, value in values.items():
            if name not in columns:
                columns[name] = np.full(len(table.rows), np.nan)
            columns[name][row] = value
    if unused:
        notify(f"{table.path}: attribute(s) {', '.join(sorted(unused))} not used")
    return columns


def _check_comments(table: Table, labels: Collection[str]) -> None:
    """A label may begin with # too, as a hashtag does, and then a line that begins with it is in doubt."""
    marked = any(label[0] in "#%" for label in labels)
    for line, row in table.comments.items():
        if len(row) == len(table.rows[0]) and re.match(r"[#%]\w", row[0]) and (marked or row[1] in labels):
            doubt = f"{table.path}, line {line}: {row[0]!r} may begin a comment or be a label"
            if marked:
                raise ValueError(f"{doubt}; put quotes around a label, or a space after a comment's mark")
            notify(f"{doubt}; such lines are read as comments (quote a label)")
            return
