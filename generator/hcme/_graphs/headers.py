"""The names that people give to the columns of an edge table."""

import re
from collections.abc import Sequence

from .._tables.headers import header_key

SURE_ENDS = [
    (first + suffix, second + suffix)
    for first, second in (("source", "target"), ("from", "to"), ("src", "dst"), ("source", "destination"))
    for suffix in ("", "id", "node", "nodeid")
]
# These could also be labels, so they make a header only if no other row has labels like them.
LIKELY_ENDS = [
    *(("u", "v"), ("i", "j"), ("ego", "alter"), ("sender", "receiver"), ("sender", "recipient"), ("src", "dest")),
    *(
        (stem + first, stem + second)
        for stem in ("node", "vertex", "id", "person", "user", "actor", "v", "x")
        for first, second in ("12", "ab", "ij")
    ),
    ("start", "end"),
]
ALL_ENDS = SURE_ENDS + LIKELY_ENDS


def named_ends(row: Sequence[str], pairs: Sequence[tuple[str, str]]) -> tuple[int, int] | None:
    keys = [header_key(cell) for cell in row]
    return next(((keys.index(a), keys.index(b)) for a, b in pairs if a in keys and b in keys), None)


def is_time_or_index(name: str) -> bool:
    words = "t|ts|day|year|week|step|when|start|begin|end|stop|onset|terminus|index|unnamed:0|(.*time|date).*|"
    return bool(re.fullmatch(words, header_key(name)))


def column_names(columns: str | Sequence[str] | None, groups: bool = False) -> list[str] | None:
    """What --columns says: a name for each column, with _ for one to skip."""
    if columns is None:
        return None
    names = [str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    used = [name for name in names if name != "_"]
    needed = ("group", "node") if groups else ("source", "target")
    if not set(needed) <= set(used) or len(set(used)) < len(used) or "" in used:
        raise ValueError(f"--columns names {', '.join(needed)} and any quantities once each, and _ for the rest")
    return names
