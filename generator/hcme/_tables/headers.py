"""How a column is found by its name."""

import re
from collections.abc import Sequence


def header_key(cell: str) -> str:
    """The name without case, spaces or punctuation."""
    return re.sub(r"[\s_\-.#]", "", cell).casefold()


def column_of(header: Sequence[str], name: str) -> int | None:
    """The column with this name, or else the only one that differs from it in case."""
    if name in header:
        return header.index(name)
    alike = [place for place, cell in enumerate(header) if cell.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None
