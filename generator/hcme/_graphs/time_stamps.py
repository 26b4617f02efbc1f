"""Columns that look like time stamps, which must not become labels or weights."""

from itertools import combinations

import numpy as np

from .._notices import notify
from .._tables.cells import NUMBER
from .._tables.rows import Table

# From here on a whole number could be Unix time, or a date written YYYYMMDD.
_STAMP = 19_000_101


def _overlap(first: set[str], second: set[str]) -> float:
    return len(first & second) / len(first | second)


def _is_rising(cells: list[str]) -> bool:
    try:
        return bool((np.diff(np.array(cells, dtype=float)) >= 0).all())
    except ValueError:
        return cells == sorted(cells) and all(cell[:1].isdigit() for cell in cells)


def check_ends(table: Table, ends: tuple[int, int]) -> None:
    """The two ends of edges draw on the same labels. Refuse if two other columns do so, and the chosen ones less."""
    width = min(min(map(len, table.rows)), 6)
    if width < 3 or len(table.rows) < 3:
        return
    cells = [table.cells(column) for column in range(width)]
    labels = [set(column) for column in cells]
    if max(ends) >= width or not all(NUMBER.fullmatch(cell) or cell[:1].isdigit() for cell in labels[ends[0]]):
        return
    chosen = _overlap(labels[ends[0]], labels[ends[1]])
    rising = _is_rising(cells[ends[0]])
    for a, b in combinations(range(ends[0] + 1, width), 2):
        rival = _overlap(labels[a], labels[b])
        if rival < 0.2 or 20 * sum(map(str.__eq__, cells[a], cells[b])) > len(table.rows):
            continue
        pairs = list(zip(cells[ends[0]], cells[ends[1]]))
        clashes = len(set(zip(pairs, cells[b]))) - len(set(pairs))
        repeats = len(pairs) - len(set(zip(cells[a], cells[b])))
        apart = chosen < rival / 4 and (rising or repeats or len(pairs) >= 20)
        if apart or (rising and ((repeats and chosen < rival) or (clashes and rival >= 0.5))):
            named = ",".join({a: "source", b: "target"}.get(column, "_") for column in range(b + 1))
            raise ValueError(
                f"{table.path}: column {ends[0] + 1} looks like a time or an index, and columns {a + 1} and {b + 1} "
                f"like the ends. If so, give --columns {named} (with --weights count to weigh an edge by its rows); "
                "if not, say what they are with --columns"
            )


def check_weights(table: Table, values: np.ndarray) -> None:
    """For a third column without a name."""
    if len(values) < 2 or np.isnan(values).any() or any("weighted" in " ".join(row) for row in table.comments.values()):
        return
    rising = len(values) > 4 and (np.diff(values) >= 0).all() and values[-1] > values[0]
    clashes = len({tuple(row[:3]) for row in table.rows}) - len({tuple(row[:2]) for row in table.rows})
    advice = "give --columns source,target,_ if it is (with --weights count to weigh an edge by its rows)"
    if values.min() >= _STAMP or (clashes and rising) or 3 * clashes > len(values):
        raise ValueError(f"{table.path}: column 3 looks like a time; {advice}, else source,target,weight")
    if rising and len(values) >= 10:
        notify(f"{table.path}: column 3 is read as the weight, but it rises like a time; {advice}")
