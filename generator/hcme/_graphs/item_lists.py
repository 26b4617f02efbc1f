"""Lists of some of a graph's nodes, edges or groups."""

from collections.abc import Hashable, Mapping
from pathlib import Path

from .._notices import notify
from .._tables.cells import plain_label
from .._tables.headers import column_of
from .._tables.rows import TITLE_ROWS, read_table
from .._text import read_text
from .node_tables import find_node


def read_items(
    path: Path, encoding: str | None, labels: Mapping[str, Hashable], names: tuple[str, ...]
) -> list[Hashable]:
    """One item a row: from the columns `names` or, without a header, the first ones. Two columns give pairs.

    `labels` gives the graph's label for each as text.
    """
    table = read_table(path, read_text(path, encoding), len(names))
    columns = list(range(len(names)))
    for place, row in enumerate(table.rows[: TITLE_ROWS + 1]):
        found = [column for name in names if (column := column_of(row, name)) is not None]
        if len(found) == len(names) and not all(row[column] in labels for column in found):
            table = table.below(place + 1)
            columns = found
            break
    items: list[Hashable] = []
    for number, row in enumerate(table.rows):
        if len(row) <= max(columns):
            raise ValueError(f"{table.where(number)}: expected {' and '.join(names)}")
        ends = tuple(find_node(labels, plain_label(row[column]), table.where(number)) for column in columns)
        items.append(ends if len(ends) > 1 else ends[0])
    notify(f"read {path}: {len(items):,} candidate(s)")
    return items
