"""Results as CSV, at full precision."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .._graphs.cells import quote_label
from .._text import replacing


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


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """An undefined number, such as the standard error of one sample, is an empty cell."""
    yield ",".join(map(quote_label, header))
    for row in rows:
        yield ",".join(
            quote_label(cell) if isinstance(cell, str) else repr(cell) if cell == cell else "" for cell in row
        )


def curves(result: Any) -> dict[str, np.ndarray]:
    return {name: result[name] for name in [*result.states, *result.observables]}


def summary_lines(result: Any) -> Iterator[str]:
    names, columns = list(curves(result)), list(curves(result).values())
    if result.errors is not None:
        names, columns = with_errors(names), [*columns, *curves(result.errors).values()]
    if result.surviving is not None:
        names, columns = [*names, ours("surviving", names)], [*columns, np.full(len(result.t), result.surviving)]
    return csv_lines(["t", *names], np.column_stack([result.t, *columns]).tolist())


def node_lines(result: Any) -> Iterator[str]:
    return _item_lines(result, "marginals", ["node"], list(map(quote_label, result.nodes)), list(result.states))


def edge_lines(result: Any) -> Iterator[str]:
    labels = [f"{quote_label(source)},{quote_label(target)}" for source, target in result.edges]
    names = [f"{a}-{b}" for a, b in product(result.states, repeat=2)]
    return _item_lines(result, "pairs", ["source", "target"], labels, names)


def _item_lines(result: Any, field: str, keys: list[str], labels: list[str], names: list[str]) -> Iterator[str]:
    tables = [getattr(each, field) for each in (result, result.errors) if each is not None]
    yield ",".join(["t", *(ours(key, names) for key in keys), *(with_errors(names) if len(tables) > 1 else names)])
    for place, t in enumerate(result.t.tolist()):
        rows = np.hstack([table[place].reshape(len(labels), len(names)) for table in tables]).tolist()
        for label, row in zip(labels, rows):
            yield f"{t!r},{label},{','.join(map(repr, row)).replace('nan', '')}"
