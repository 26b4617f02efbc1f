"""Results as CSV, at full precision."""

import sys
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Protocol

import numpy as np

from .._runtime.result import Result
from .._tables.cells import quote_label
from .._text import replacing


class Labelled(Protocol):
    """A result that names its states and its nodes; with pairs, also its `edges`."""

    @property
    def states(self) -> Sequence[str]: ...
    @property
    def nodes(self) -> Sequence[Hashable]: ...


def write_lines(path: Path | None, lines: Iterable[str]) -> None:
    """To the file, whole or not at all; or to standard output."""
    if path is None or str(path) == "-":
        sys.stdout.writelines(line + "\n" for line in lines)
        return
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.writelines(line + "\n" for line in lines)


def ours(name: str, taken: Sequence[str]) -> str:
    """The name of one of our own columns, which gives way to the model's names."""
    return ours(name + "_", taken) if name in taken else name


def with_errors(names: Sequence[str]) -> list[str]:
    return [*names, *(ours(f"{name}_se", names) for name in names)]


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """An undefined number, such as the standard error of one sample, is an empty cell."""
    yield ",".join(map(quote_label, header))
    for row in rows:
        yield ",".join(
            quote_label(cell) if isinstance(cell, str) else repr(cell) if cell == cell else "" for cell in row
        )


def curves(result: Result) -> dict[str, np.ndarray]:
    return {name: result[name] for name in [*result.states, *result.observables]}


def summary_lines(result: Result) -> Iterator[str]:
    names = list(curves(result))
    columns = list(curves(result).values())
    if result.errors is not None:
        names = with_errors(names)
        columns = [*columns, *curves(result.errors).values()]
    if result.surviving is not None:
        names = [*names, ours("surviving", names)]
        columns = [*columns, np.full(len(result.t), result.surviving)]
    return csv_lines(["t", *names], np.column_stack([result.t, *columns]).tolist())


def column_lines(columns: Mapping[str, np.ndarray]) -> Iterator[str]:
    return csv_lines(list(columns), zip(*(column.tolist() for column in columns.values())))


def item_lines(
    result: Labelled, kind: str, keys: Mapping[str, np.ndarray], tables: Sequence[Sequence[np.ndarray] | np.ndarray]
) -> Iterator[str]:
    """For each row of the `keys`, a line for each of the "nodes" or "edges". A second table has standard errors."""
    if kind == "nodes":
        ends = ["node"]
        labels = list(map(quote_label, result.nodes))
        names = list(result.states)
    else:
        ends = ["source", "target"]
        names = [f"{a}-{b}" for a, b in product(result.states, repeat=2)]
        labels = [f"{quote_label(source)},{quote_label(target)}" for source, target in getattr(result, "edges", ())]
    ends = [ours(end, [*names, *keys]) for end in ends]
    yield ",".join([*keys, *ends, *(with_errors(names) if len(tables) > 1 else names)])
    for place in range(len(tables[0])):
        start = "".join(f"{float(column[place])!r}," for column in keys.values())
        rows = np.hstack([table[place].reshape(len(labels), len(names)) for table in tables]).tolist()
        for label, row in zip(labels, rows):
            yield f"{start}{label},{','.join(map(repr, row)).replace('nan', '')}"
