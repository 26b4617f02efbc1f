"""Tables of nodes: their starts and their quantities."""

import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._model.definition import Definition
from .._names import unknown
from .._notices import notify
from .._tables.cells import plain_label
from .._tables.headers import column_of
from .._tables.rows import TITLE_ROWS, Table, read_table
from .._text import read_text


@dataclass(frozen=True)
class NodeTable:
    starts: dict[Hashable, str | dict[str, float]]
    quantities: dict[str, dict[Hashable, float]]


def find_node(labels: Mapping[str, Hashable], label: str, where: str) -> Hashable:
    """An accented letter may be one character in one file and two in another."""
    for spelling in (label, unicodedata.normalize("NFC", label), unicodedata.normalize("NFD", label)):
        if spelling in labels:
            return labels[spelling]
    raise ValueError(f"{where}: {unknown('node', label, labels)}")


def read_node_table(path: Path, encoding: str | None, model: Definition, labels: Mapping[str, Hashable]) -> NodeTable:
    """`labels` gives the graph's node for each label as text. An empty cell leaves a node its default."""
    header, table = _find_header(read_table(path, read_text(path, encoding), 1), model)
    table.check_width(len(header))
    names = [*model.states, *model.node]
    columns = {name: header.index(name) for name in names if name in header}
    spare = ["" if place in columns.values() else cell for place, cell in enumerate(header)]
    columns |= {name: c for name in names if name not in columns and (c := column_of(spare, name)) is not None}
    node, state, time = (column_of(spare, name) for name in ("node_" if "node" in names else "node", "state", "t"))
    for other in ("degree", "type"):
        node = column_of(spare, other) if node is None else node
    repeated = next((cell for cell in header if cell and header.count(cell) > 1), None)
    if node is None or repeated:
        raise ValueError(f"{path}: the header needs one column 'node', and no name twice, but it is {header}")
    if time is not None and table.rows:
        times = table.numbers(time, "t")
        table = table.below(int((times == times[-1]).argmax()))
        notify(f"{path}: the rows from t = {times[-1]:g}, the last time, are used")
    if unused := [
        repr(cell) for c, cell in enumerate(header) if cell and c not in (node, state, time, *columns.values())
    ]:
        notify(f"{path}: column(s) {', '.join(unused)} not used")

    nodes: list[Hashable] = []
    first: dict[str, int] = {}
    for row, label in enumerate(map(plain_label, table.cells(node))):
        nodes.append(find_node(labels, label, table.where(row)))
        if table.rows[first.setdefault(label, row)] != table.rows[row]:
            raise ValueError(f"{table.where(row)}: node {label!r} has other values on line {table.lines[first[label]]}")
    values = {name: table.numbers(column, name) for name, column in columns.items()}
    quantities = {
        name: {label: value for label, value in zip(nodes, values[name].tolist()) if not np.isnan(value)}
        for name in model.node
        if name in values
    }
    return NodeTable(_starts(table, model, nodes, state, values), quantities)


def _starts(
    table: Table, model: Definition, nodes: list[Hashable], state: int | None, values: dict[str, np.ndarray]
) -> dict[Hashable, str | dict[str, float]]:
    given = {name: values[name] for name in model.states if name in values}
    starts: dict[Hashable, str | dict[str, float]] = {}
    for row, name in enumerate(table.cells(state) if state is not None else [""] * len(nodes)):
        chances = {name: column[row] for name, column in given.items() if not np.isnan(column[row])}
        if name and chances:
            raise ValueError(f"{table.where(row)}: give a state or its probabilities, not both")
        if name and name not in model.states:
            raise ValueError(f"{table.where(row)}: {unknown('state', name, model.states)}")
        if name or chances:
            starts[nodes[row]] = name or chances
    return starts


def _find_header(table: Table, model: Definition) -> tuple[list[str], Table]:
    known = {name.casefold() for name in ("state", *model.states, *model.node)}
    for place, row in enumerate(table.rows[: TITLE_ROWS + 1]):
        keys = [cell.casefold() for cell in row]
        if {"node", "node_", "degree", "type"} & set(keys) and known & set(keys):
            return row, table.below(place + 1)
    header = table.commented_header()
    if header[:1] == ["node"] and known & {name.casefold() for name in header}:
        return header, table
    if all(len(row) == 2 and row[1] in model.states for row in table.rows):
        return ["node", "state"], table
    names = ", ".join([*model.states, *model.node])
    raise ValueError(f"{table.where(0)}: expected a header with 'node', and 'state' or some of {names}")
