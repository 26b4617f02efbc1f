"""Edge lists: which rows are edges, and which columns are their ends and quantities."""

import ast
import re
from collections.abc import Collection, Sequence

import numpy as np

from .._names import unknown
from .._notices import notify
from .._tables.cells import NUMBER, plain_label
from .._tables.headers import column_of, header_key
from .._tables.rows import TITLE_ROWS, Table, read_table
from .contents import Contents, Request
from .declarations import apply_declarations, take_counts
from .headers import ALL_ENDS, LIKELY_ENDS, SURE_ENDS, is_time_or_index, named_ends
from .layers import layer_quantities
from .matrices import read_matrix
from .time_stamps import check_ends, check_weights


def read_edge_list(request: Request, text: str) -> Contents:
    table = read_table(request.path, text, 2)
    names = {*request.edge_names, "weight"}
    if not request.columns and (matrix := read_matrix(request, table)):
        return matrix
    counts, table = take_counts(table, sure=bool(request.columns))
    if request.columns:
        header, ends, table = _given_header(table, request.columns, names)
    else:
        header, ends, table = _find_header(_without_row_names(table), names)
    if not table.rows:
        raise ValueError(f"{request.path} has a header but no edges")
    if not request.columns and not named_ends(header, SURE_ENDS):
        check_ends(table, ends)
    layer = column_of(header, "layer")
    layers = table.cells(layer) if layer is not None and layer not in ends else []
    layered = "layer" not in request.edge_names and any(
        column_of(list(request.edge_names), each) is not None for each in set(layers)
    )
    columns = _quantity_columns(
        request, table, ["" if layered and place == layer else cell for place, cell in enumerate(header)], ends
    )
    hint = ". Quote a label that has a space in it, or name the columns with --columns"
    data = {name: table.numbers(column, name, hint) for name, column in columns.items()}
    for name, column in columns.items():
        cells = table.cells(column)
        if gaps := [row for row in np.flatnonzero(np.isnan(data[name])).tolist() if cells[row]]:
            notify(f"{table.where(gaps[0])}: {name} is {cells[gaps[0]]!r}, so {len(gaps):,} edge(s) take its default")
    if data and not header:
        check_weights(table, *data.values())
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
    found = Contents(list(labels), merged[nodes[:, 0]], merged[nodes[:, 1]], edge_data=data)
    found.weighed_by = f"column {columns['weight'] + 1}" if "weight" in columns else "'weight'"
    apply_declarations(found, table, counts, _direction_column(table, header))
    if layered:
        directed = np.any(found.one_way) if request.directed is None else request.directed
        found.edge_data = layer_quantities(merged[nodes], layers, request.edge_names, bool(directed)) | found.edge_data
    return found


def _direction_column(table: Table, header: list[str]) -> list[bool] | None:
    """Gephi's Type."""
    column = column_of(header, "type")
    kinds = [cell.casefold() for cell in table.cells(column)] if column is not None else []
    return (
        [kind == "directed" for kind in kinds] if kinds and {*kinds} <= {"directed", "undirected", "mutual"} else None
    )


def _quantity_columns(request: Request, table: Table, header: list[str], ends: tuple[int, int]) -> dict[str, int]:
    if header:
        table.check_width(len(header))
        found = {name: column_of(header, name) for name in sorted({*request.edge_names, "weight"})}
        columns = {name: column for name, column in found.items() if column is not None and column not in ends}
        known = [*ends, *columns.values()]
        if _direction_column(table, header):
            known += [place for place, cell in enumerate(header) if cell.casefold() in ("type", "id", "label")]
        unused = [repr(cell) for place, cell in enumerate(header) if cell and place not in known]
    else:
        width = _check_bare_rows(table)
        columns = {request.bare_quantity: 2} if width > 2 else {}
        unused = [str(n + 1) for n in range(3, width)]
    if unused:
        wanted = f"; the model reads {', '.join(request.edge_names)} (see --columns)" if request.edge_names else ""
        notify(f"{request.path}: column(s) {', '.join(unused)} not used{wanted}")
    return columns


def _without_row_names(table: Table) -> Table:
    """R's write.table numbers the rows in a column that has no header; pandas gives its index an empty one."""
    first = table.rows[0]
    rest = table.rows[1:]
    counted = [str(number) for number in range(len(first))]
    if rest and first == ["", *counted[:-1]]:
        return table.below(1).without_first_column()
    if first == counted and rest and not any(row[0].isdigit() for row in rest):
        return table.below(1)
    named = rest and not any(map(NUMBER.fullmatch, first)) and (len(first) > 2 or named_ends(first, ALL_ENDS))
    longer = named and all(len(row) == len(first) + 1 and row[0].isdigit() for row in rest)
    if longer and len({row[0] for row in rest}) == len(rest):
        first.insert(0, "")
    return table


def _given_header(table: Table, columns: Sequence[str], names: set[str]) -> tuple[list[str], tuple[int, int], Table]:
    """The columns that --columns leaves unnamed are skipped, and so is the file's own header."""
    for name in columns:
        if name not in ("_", "source", "target", "layer", *names):
            raise ValueError(f"--columns: {unknown('column', name, ['_', 'source', 'target', *sorted(names)])}")
    ends = (columns.index("source"), columns.index("target"))
    width = max(map(len, table.rows))
    if width < max(place for place, name in enumerate(columns) if name != "_") + 1:
        raise ValueError(f"--columns names {len(columns)} columns, but {table.path} has {width}")
    while len(table.rows) > 1 and _is_heading(table, ends):
        notify(f"{table.where(0)}: {' '.join(table.rows[0])!r} is read as a header")
        table = table.below(1)
    return [*("" if name == "_" else name for name in columns), *[""] * (width - len(columns))], ends, table


def _is_heading(table: Table, ends: tuple[int, int]) -> bool:
    row = table.rows[0]
    rest = table.below(1)
    if len(row) <= max(ends):
        return table.lines[0] <= TITLE_ROWS
    labels = {*rest.cells(ends[0]), *rest.cells(ends[1])}
    if any(row[end] in labels for end in ends):
        return False
    above_numbers = any(
        not NUMBER.fullmatch(cell) and all(map(NUMBER.fullmatch, rest.cells(column)[-1000:]))
        for column, cell in enumerate(row)
    )
    return above_numbers or bool(named_ends(row, ALL_ENDS))


def _find_header(table: Table, names: set[str]) -> tuple[list[str], tuple[int, int], Table]:
    """The header, if there is one; the columns of the two ends; and the rows below."""
    top = table.rows[: TITLE_ROWS + 1]
    for place, row in enumerate(top):
        ends = named_ends(row, SURE_ENDS)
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
            return row, _likely_ends(table, row), table
    header = table.commented_header()
    ends = named_ends(header, ALL_ENDS) if len(header) == len(table.rows[0]) else None
    if ends and (ends != (0, 1) or names.intersection(header) or any(map(is_time_or_index, header[2:3]))):
        return header, ends, table
    return [], (0, 1), table


def _likely_ends(table: Table, header: list[str]) -> tuple[int, int]:
    others = [place for place, cell in enumerate(header) if not is_time_or_index(cell) and header_key(cell) != "weight"]
    ends = named_ends(header, LIKELY_ENDS if len(others) < 2 else LIKELY_ENDS[:-1])
    if not ends and len(others) < 2:
        raise ValueError(f"{table.path}: the header {header} does not say which columns are the ends; give --columns")
    return ends or (others[0], others[1])


def _first_row_kind(table: Table) -> str:
    """An "edge", unless it shares no label with the other rows and is unlike them: then a "header" or a "title"."""
    row = table.rows[0]
    labels = {cell for other in table.rows[1:] for cell in other[:2]}
    if not labels or labels.intersection(row[:2]):
        return "edge"
    ends = named_ends(row, LIKELY_ENDS)
    stems = {header_key(label)[:-1] for label in labels if not label.isdigit()} if ends else set()
    if ends and header_key(row[ends[0]])[:-1] not in stems:
        return "header"
    if len(row) > 2 and len(row) == len(table.rows[-1]) and is_time_or_index(row[0]):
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
    return table.delimiter == " " and len(keys) > len(table.rows[-1]) and keys[:2] not in map(list, SURE_ENDS)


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
