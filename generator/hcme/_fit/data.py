"""The data of a fit: curves, or the states of nodes."""

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from .._graphs.node_tables import find_node
from .._model.definition import Definition, Flow
from .._names import unknown
from .._notices import notify
from .._tables.cells import MISSING, plain_label
from .._tables.dates import ORDERS, iso_date, one_day
from .._tables.headers import column_of
from .._tables.rows import read_table
from .._tables.sheet import Sheet, read_sheet, sheet_of

_ARROW = re.compile(r"\s*(?:-+>|→|⟶|=>)\s*")


class Meaning(NamedTuple):
    """A column follows the state or observable `name`. If it counts `jumps`, it has that curve's rise in each row."""

    name: str
    jumps: bool = False


@dataclass(frozen=True)
class Spelling:
    """How the table is written. Each may be left open."""

    origin: object = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Curves:
    """`values[point]` was seen in the column number `column[point]`, at the time number `row[point]`."""

    times: np.ndarray
    meanings: dict[str, Meaning]
    row: np.ndarray
    column: np.ndarray
    values: np.ndarray
    population: float | None

    def picked(self, curves: Mapping[str, np.ndarray]) -> np.ndarray:
        """The points [point, …] that would be seen, from curves [time, …] by name."""
        columns = [
            np.diff(curves[name], axis=0, prepend=0) if jumps else curves[name]
            for name, jumps in self.meanings.values()
        ]
        return np.stack(columns, axis=1)[self.row, self.column] * (self.population or 1)


@dataclass(frozen=True)
class NodeStates:
    """A sighting is of the node number `node`, at the time number `row`. `values[sighting, state]` is flat."""

    times: np.ndarray
    row: np.ndarray
    node: np.ndarray
    values: np.ndarray

    def picked(self, marginals: np.ndarray) -> np.ndarray:
        """The points [point, …], from probabilities [time, node, state, …]."""
        return marginals[self.row, self.node].reshape(len(self.values), *marginals.shape[3:])


Data = Curves | NodeStates


def with_counted_jumps(model: Definition, match: Mapping[str, str]) -> tuple[Definition, dict[str, Meaning]]:
    """What each matched column means, and the model with a cumulative observable for each that counts jumps."""
    observables = dict(model.observables)
    meanings = {}
    for column, text in match.items():
        ends = _ARROW.split(text.strip())
        if len(ends) == 1:
            if ends[0] not in (*model.states, *model.observables):
                known = [*model.states, *model.observables]
                raise ValueError(f"the match of {column}: {unknown('state or observable', ends[0], known)}")
            meanings[column] = Meaning(ends[0])
            continue
        for end in ends:
            if end != "*" and end not in model.states or len(ends) > 2:
                raise ValueError(f"the match of {column}: {unknown('state', end, model.states)}; write jumps as S->I")
        flow = Flow("cumulative", *ends)
        name = next((name for name, own in observables.items() if own == flow), "_to_".join(ends).replace("*", "any"))
        while name in model.states or observables.get(name, flow) != flow:
            name += "_"
        observables[name] = flow
        meanings[column] = Meaning(name, jumps=True)
    return (model if observables == model.observables else replace(model, observables=observables)), meanings


def read_data(
    source: object,
    model: Definition,
    meanings: Mapping[str, Meaning],
    labels: Sequence[Hashable],
    population: float | None,
    spelling: Spelling,
) -> Data:
    """From a file or a pandas frame. `labels` are those of the nodes. A notice says what was read."""
    known = ["t", "time", "date", "node", "state", *meanings, *model.states, *model.observables]
    if isinstance(source, str | os.PathLike):
        sheet = read_sheet(Path(source), spelling.encoding, known)
    elif hasattr(source, "to_csv") and hasattr(source, "index"):
        # Sixteen digits, so that no number reads as thousands.
        indexed = any(source.index.names) or source.index.dtype.kind == "M"
        text = source.to_csv(index=indexed, float_format="%.16e", lineterminator="\n")
        sheet = sheet_of(read_table(Path("the frame"), text, 0, ","), known)
    else:
        raise ValueError(f"the data are a file or a pandas frame, not {type(source).__name__}")
    node = column_of(sheet.header, "node")
    state = column_of(sheet.header, "state")
    if node is None or state is None or meanings:
        return _curves(sheet, model, meanings, population, spelling)
    return _node_states(sheet, model, {str(label): place for place, label in enumerate(labels)}, node, state, spelling)


def _times(sheet: Sheet, column: int, model: Definition, spelling: Spelling) -> tuple[np.ndarray, str]:
    """The time of each row, and in words how dates were counted."""
    if spelling.dates not in (None, *ORDERS):
        raise ValueError(unknown("order of dates", spelling.dates, ORDERS))
    words = ""
    if sheet.holds_dates(column):
        days = sheet.days(column, spelling.dates, "; give --dates day-first or month-first")
        given = spelling.origin or next((each.origin for each in model.series.values() if each.origin), None)
        origin = one_day(given, "the origin") if given else days.min()
        times = days - origin
        words = f" in days from {iso_date(origin)}"
    else:
        if spelling.origin:
            raise ValueError(f"{sheet.path} has times, not dates, in {sheet.name(column)}; leave out the origin")
        times = _numbers(sheet, column, spelling)
    for row in np.flatnonzero(~(times >= 0)):
        cause = "has no time" if np.isnan(times[row]) else f"is at t = {times[row]:g}, before the start at t = 0{words}"
        raise ValueError(f"{sheet.body.where(row)}: this row {cause}")
    return times, f"t = {times.min():g} to {times.max():g}{words}"


def _numbers(sheet: Sheet, column: int, spelling: Spelling) -> np.ndarray:
    return sheet.numbers(column, spelling.decimal, "; --decimal says which mark is the decimal one")


def _note_unused(sheet: Sheet, used: Sequence[int]) -> None:
    unused = [column for column in range(sheet.has_row_names(), len(sheet.header)) if column not in used]
    if names := [sheet.name(column) for column in unused if sheet.header[column]]:
        notify(f"{sheet.path}: column(s) {', '.join(names)} not used; --match COLUMN=NAME says what one means")


def _columns(sheet: Sheet, model: Definition, meanings: Mapping[str, Meaning]) -> dict[int, Meaning]:
    """The matched columns, and those named after a state or an observable."""
    columns = {}
    for name, meaning in meanings.items():
        if (column := column_of(sheet.header, name)) is None:
            raise ValueError(f"{sheet.path}: {unknown('column', name, filter(None, sheet.header))}")
        columns[column] = meaning
    names = [*model.states, *model.observables]
    for column, cell in enumerate(sheet.header):
        place = column_of(names, cell)
        if place is not None and column not in columns and (cell in names or cell.casefold() not in ("t", "time")):
            columns[column] = Meaning(names[place])
    if not columns:
        raise ValueError(
            f"{sheet.path}: no column is named after one of {', '.join(names)}; say what one means with --match "
            "COLUMN=NAME, or give the columns node and state"
        )
    for column in columns:
        if sheet.header.count(sheet.header[column]) > 1:
            raise ValueError(f"{sheet.path} has two columns named {sheet.name(column)}")
    return columns


def _curves(
    sheet: Sheet, model: Definition, meanings: Mapping[str, Meaning], population: float | None, spelling: Spelling
) -> Curves:
    columns = _columns(sheet, model, meanings)
    time_column = sheet.time_column(columns)
    times, span = _times(sheet, time_column, model, spelling)
    distinct, rows = np.unique(times, return_inverse=True)
    table = np.column_stack([_numbers(sheet, column, spelling) for column in columns])
    for values, (column, meaning) in zip(table.T, columns.items()):
        kind: Literal["jumps", "state", ""] = (
            "jumps" if meaning.jumps else "state" if meaning.name in model.states else ""
        )
        _check_values(sheet, column, values, kind, population)
        if meaning.jumps:
            for row in np.flatnonzero(np.bincount(rows)[rows] > 1)[1:]:
                raise ValueError(f"{sheet.body.where(row)}: this time comes twice, so its counts have no interval")
            if (values[times == 0] > 0).any():
                notify(
                    f"{sheet.path}: the jumps counted at t = 0 came before the start, and are not used; see --origin"
                )
            values[times == 0] = np.nan
    _note_unused(sheet, [time_column, *columns])
    seen, which = np.nonzero(~np.isnan(table))
    read = ", ".join(f"{sheet.name(column)} as {each.name}" for column, each in columns.items())
    notify(f"read {sheet.path}: {sheet.describe()}, {len(seen):,} values of {read}, {span}")
    by_header = {sheet.header[column]: meaning for column, meaning in columns.items()}
    return Curves(distinct, by_header, rows[seen], which, table[seen, which], population)


def _check_values(sheet: Sheet, column: int, values: np.ndarray, kind: str, population: float | None) -> None:
    for row in np.flatnonzero(values < 0) if kind and population else ():
        raise ValueError(f"{sheet.body.where(row)}: {sheet.name(column)} is {values[row]:g}, and no count is negative")
    # A share that is measured with noise may lie a little above 1.
    for row in np.flatnonzero(values > (population or 1.5)) if kind == "state" else ():
        cause = f"above the population of {population:g}" if population else "no share; for counts, give --population"
        raise ValueError(f"{sheet.body.where(row)}: {sheet.name(column)} is {values[row]:g}, which is {cause}")


def _node_states(
    sheet: Sheet, model: Definition, places: Mapping[str, int], node: int, state: int, spelling: Spelling
) -> NodeStates:
    time_column = sheet.time_column([node, state])
    times, span = _times(sheet, time_column, model, spelling)
    states = list(model.states)
    seen: dict[tuple[float, Hashable], int] = {}
    for row, (label, name) in enumerate(zip(sheet.body.cells(node), sheet.body.cells(state))):
        if name not in states and name.casefold() in MISSING:
            continue
        where = sheet.body.where(row)
        if (number := column_of(states, name)) is None:
            raise ValueError(f"{where}: {unknown('state', name, states)}")
        if seen.setdefault((times[row], find_node(places, plain_label(label), where)), number) != number:
            raise ValueError(f"{where}: node {label!r} has another state at this time on an earlier line")
    _note_unused(sheet, [time_column, node, state])
    when, nodes = np.array(list(seen), dtype=float).reshape(-1, 2).T
    notify(f"read {sheet.path}: {sheet.describe()}, {len(seen):,} states of {len(set(nodes)):,} nodes, {span}")
    distinct, rows = np.unique(when, return_inverse=True)
    return NodeStates(distinct, rows, nodes.astype(int), np.eye(len(states))[list(seen.values())].ravel())
