"""Groups as text: one on each line, printed in brackets, or a table with a row for each member of each group."""

import re
from dataclasses import replace

import numpy as np

from .._names import unknown
from .._notices import notify
from .._sets.groups import GroupList
from .._tables.cells import MISSING, NUMBER, plain_label
from .._tables.headers import column_of, header_key
from .._tables.rows import TITLE_ROWS, Table, read_table
from .contents import Request
from .group_files import read_hmetis
from .group_objects import listed_groups

_GROUP = re.compile(r"(group|(hyper)?edge|clause|simplex|household|team|class|event|paper|set)s?(id|name)?")
_NODE = re.compile(r"(node|vertex|vertice|member|person|individual|actor|author|variable)s?(id|name)?")
_PADDING = MISSING | {"nan"}
# A list, tuple or set as Python, NumPy or JSON print it, and perhaps a weight.
_PRINTED = re.compile(
    r"(?:[A-Za-z_]+\(?)?[\[({]([^\[\](){}]*)[\])}]\)?(?:[ \t:,;]+([-+.\d][-+.\deE]*)(?=[ \t]*$))?", re.M
)
_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,;]+)""")


def read_group_text(request: Request, text: str) -> GroupList:
    body = re.sub(r"(?m)^[ \t]*[#%].*", "", text)
    if re.match(r"""\s*"?(?:frozenset\(|array\(|[\[({])""", body):
        return _printed(request, body)
    # Short lines are common here, so one line with a delimiter is enough to decide.
    unquoted = re.sub(r'"[^"]*"', "", body[:1_000_000])
    delimiter = next((mark for mark in "\t;," if mark in unquoted), " ")
    if delimiter == "\t" and not re.search(r"[^\d\s.]", unquoted):
        delimiter = " "
    table = read_table(request.path, text, 2**30, delimiter)
    if request.columns:
        return _named_by_user(request, table)
    if _begins_with_counts(table):
        notify(
            f"{table.where(0)} is read as the counts of groups and nodes, as in hMETIS; if it is a group, move it down"
        )
        return read_hmetis(request, body)

    header, table = _find_header(table)
    keys = [header_key(cell) for cell in header]
    group = next((column for column, key in enumerate(keys) if _GROUP.fullmatch(key)), None)
    nodes = [column for column, key in enumerate(keys) if _NODE.fullmatch(key)]
    if group is not None and len(nodes) == 1 and _is_one_member_a_row(table, header, group):
        return _incidences(request, table, header, group, nodes[0])
    return _lines(request, table, header)


def _printed(request: Request, text: str) -> GroupList:
    # NumPy 2 prints its numbers as np.int64(3).
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    if rest := re.sub(r'[\s\[\](),;"]', "", _PRINTED.sub("", text)):
        raise ValueError(f"{request.path}: {rest[:40]!r} stands outside the brackets of the groups")
    printed = _PRINTED.findall(text)
    groups = [["".join(item) for item in _ITEM.findall(members)] for members, _ in printed]
    weights = np.array([float(weight) if NUMBER.fullmatch(weight) else np.nan for _, weight in printed])
    return listed_groups(groups, group_data={} if np.isnan(weights).all() else {request.bare_quantity: weights})


def _begins_with_counts(table: Table) -> bool:
    """Whether the first row counts the other rows and their nodes, as only chance would make a group do."""
    first, *rows = table.rows
    if table.delimiter != " " or len(first) not in (2, 3) or first[0] != str(len(rows)) or len(rows) < 3:
        return False
    if first[2:] not in ([], ["1"]) or not all(cell.isdecimal() for row in table.rows for cell in row):
        return False
    nodes = {int(cell) for row in rows for cell in row[len(first) - 2 :]}
    return any(len(row) > 2 for row in rows) and min(nodes, default=0) > 0 and max(nodes) == int(first[1])


def _find_header(table: Table) -> tuple[list[str], Table]:
    """The header, which is empty if there is none, and the rows below it. Titles above it are left out."""
    header: list[str] = []
    # Whatever stands above a row that names the columns is a title.
    for place, row in enumerate(table.rows[:TITLE_ROWS]):
        keys = [header_key(cell) for cell in row]
        if any(map(_GROUP.fullmatch, keys)) and any(map(_NODE.fullmatch, keys)) and _is_heading(table.below(place)):
            table = table.below(place)
            break
    for _ in range(TITLE_ROWS):
        if len(table.rows) < 2 or not _is_heading(table):
            break
        header = table.rows[0]
        notify(f"{table.where(0)}: {' '.join(header)!r:.80} is read as a header, not as a group")
        table = table.below(1)
    # A title has no say in the columns.
    if len(header) < 2:
        return [], table
    # R's write.table gives its row names no heading.
    if max(map(len, table.rows)) == len(header) + 1 and table.cells(0) == [str(n + 1) for n in range(len(table.rows))]:
        return ["", *header], table
    return header, table


def _is_heading(table: Table) -> bool:
    row = table.rows[0]
    names = [cell for cell in row if cell]
    labels = {cell for other in table.rows[1:] for cell in other}
    # pandas numbers the columns of a frame that has no names for them.
    if row[0] == "" and names == [str(number) for number in range(len(names))]:
        return True
    if labels.intersection(names) or any(map(NUMBER.fullmatch, names)):
        return False
    keys = [header_key(name) for name in names]
    if any(map(_GROUP.fullmatch, keys)) or any(map(_NODE.fullmatch, keys)) or "weight" in keys:
        return True
    below = [cell for other in table.rows[TITLE_ROWS:] or table.rows[-1:] for cell in other]
    if all(NUMBER.fullmatch(cell) or cell.casefold() in _PADDING for cell in below):
        return True
    # Such as member1, member2, where no label has that stem.
    stems = {key.rstrip("0123456789") for key in keys}
    numbered = len(keys) > 1 and len(stems) == 1 and all(key[-1:].isdigit() for key in keys)
    return numbered and not any(header_key(label).rstrip("0123456789") in stems for label in labels)


def _is_one_member_a_row(table: Table, header: list[str], group: int) -> bool:
    """Under `group,members`, each row may instead hold a whole group."""
    names = table.cells(group)
    return len(set(names)) < len(names) and all(len(row) <= len(header) for row in table.rows)


def _named_by_user(request: Request, table: Table) -> GroupList:
    header = list(request.columns or ())
    known = ["_", "group", "node", *sorted({*request.edge_names, *request.member_names, "weight"})]
    for name in header:
        if name not in known:
            raise ValueError(f"--columns: {unknown('column', name, known)}")
    _, table = _find_header(table)
    header = ["" if name == "_" else name for name in header]
    header += [""] * (max(map(len, table.rows)) - len(header))
    return _incidences(request, table, header, header.index("group"), header.index("node"))


def _incidences(request: Request, table: Table, header: list[str], group: int, node: int) -> GroupList:
    """A row for each member of each group. A group's own quantities must be the same in all its rows."""
    rows: dict[str, list[int]] = {}
    labels = [plain_label(cell) for cell in table.cells(node)]
    if table.cells(group).count("Total") == 1 and table.rows[-1][group] == "Total":
        raise ValueError(f"{table.where(len(labels) - 1)}: a row of totals is no group; remove it")
    for row, name in enumerate(table.cells(group)):
        if not name or not labels[row]:
            raise ValueError(f"{table.where(row)}: a row needs a group and a node")
        rows.setdefault(name, []).append(row)
    order = np.array([row for own in rows.values() for row in own])
    sizes = np.array([len(own) for own in rows.values()])

    group_data = {}
    member_data = {}
    used = {group, node}
    for name in sorted({*request.edge_names, *request.member_names, "weight"}):
        column = column_of(header, name)
        if column is None:
            continue
        used.add(column)
        values = table.numbers(column, name)[order]
        if name in request.member_names:
            member_data[name] = values
            continue
        group_data[name] = np.fmax.reduceat(values, np.cumsum(sizes) - sizes)
        for place in np.flatnonzero(values < group_data[name].repeat(sizes)):
            raise ValueError(f"{table.where(order[place])}: {name} belongs to the group, but differs among its members")
    if unused := [repr(name) for column, name in enumerate(header) if name and column not in used]:
        notify(f"{table.path}: column(s) {', '.join(unused)} not used")
    groups = [[labels[row] for row in own] for own in rows.values()]
    return listed_groups(groups, names=list(rows), group_data=group_data, member_data=member_data)


def _lines(request: Request, table: Table, header: list[str]) -> GroupList:
    """A group on each line. Columns for its name and its quantities are no members."""
    group_data = {}
    skipped = {column for column, name in enumerate(header) if _GROUP.fullmatch(header_key(name))}
    skipped |= {column for column, name in enumerate(header) if header_key(name) in ("", "id", "name", "size")}
    for name in sorted({*request.edge_names, "weight"}):
        if (column := column_of(header, name)) is not None:
            group_data[name] = table.numbers(column, name)
            skipped.add(column)
    rows = [[cell for column, cell in enumerate(row) if cell and column not in skipped] for row in table.rows]
    if len(header) - len(skipped) == 1 and all(len(row) == 1 for row in rows):
        # The one column of members lists them within its cell.
        rows = [["".join(item) for item in _ITEM.findall(row[0].strip("[](){}"))] for row in rows]
    if not group_data and _ends_with_weights(rows):
        notify(f"{table.path}: the last number of each line is read as the group's weight")
        last_cells = replace(table, rows=[row[-1:] for row in rows])
        group_data[request.bare_quantity] = last_cells.numbers(0, "the weight")
        rows = [row[:-1] for row in rows]
    rows = _without_padding(table, rows)
    _note_incidences(table, rows)
    groups = [[plain_label(cell) for cell in row] for row in _whole_numbers(rows)]
    return listed_groups(groups, names=[f"line {line}" for line in table.lines], group_data=group_data)


def _ends_with_weights(rows: list[list[str]]) -> bool:
    """Whether the last cells are numbers of a kind that no other cell is."""
    if not all(len(row) > 1 and NUMBER.fullmatch(row[-1]) for row in rows):
        return False
    last = {row[-1] for row in rows}
    numbers = [cell for cell in {cell for row in rows for cell in row[:-1]} if NUMBER.fullmatch(cell)]
    if not numbers:
        return all(len(row) > 2 for row in rows)
    if not all(map(_is_whole, numbers)):
        return False
    only_last_have_points = all("." in cell for cell in last) and not any("." in cell for cell in numbers)
    return only_last_have_points or not all(map(_is_whole, last))


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+(\.0*)?", cell))


def _without_padding(table: Table, rows: list[list[str]]) -> list[list[str]]:
    """R and NumPy fill short rows to one length. Anywhere else, such a word is a label."""
    marks = {cell for row in rows for cell in row if cell.casefold() in _PADDING or cell == "-1"}
    if not marks:
        return rows
    members = [[cell for cell in row if cell not in marks] for row in rows]
    only_at_ends = all(row[: len(own)] == own for row, own in zip(rows, members))
    numbered = all(_is_whole(cell) for row in members for cell in row)
    if only_at_ends and (len({len(row) for row in rows}) == 1 or (numbered and "-1" not in marks)):
        notify(f"{table.path}: {min(marks)!r} at the end of a line is read as padding, not as a node")
        return members
    notify(f"{table.path}: {min(marks)!r} is read as a node, since it does not only pad short lines")
    return rows


def _whole_numbers(rows: list[list[str]]) -> list[list[str]]:
    """In a column with a gap, pandas writes the node 3 as 3.0."""
    labels = {cell for row in rows for cell in row}
    if any("." in label for label in labels) and all(map(_is_whole, labels)):
        return [[cell.partition(".")[0] for cell in row] for row in rows]
    return rows


def _note_incidences(table: Table, rows: list[list[str]]) -> None:
    if len(rows) > 2 and all(len(row) == 2 for row in rows):
        firsts = {row[0] for row in rows}
        if len(firsts) < len(rows) and firsts.isdisjoint(row[1] for row in rows):
            notify(
                f"{table.path}: each line is read as a pair; if it has a group and a member, give --columns group,node"
            )
