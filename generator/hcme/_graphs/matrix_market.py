"""Matrix Market, in its coordinate and array forms. SciPy's reader cuts Fortran's 15.0D-01 short, at 15."""

import re

import numpy as np

from .._notices import notify
from .contents import Contents, Request, declared_size, numbered, places_from_one, values_of
from .matrices import from_entries


def read_matrix_market(request: Request, text: str) -> Contents:
    banner = re.match(r"\s*%+\s*matrixmarket\s+matrix\s+(\w+)\s+(\w+)\s+([\w-]+)", text[:300].lower())
    if not banner or banner[1] not in ("coordinate", "array"):
        raise ValueError("it must begin with '%%MatrixMarket matrix', a form, a field and a symmetry")
    form, field, symmetry = banner.groups()
    if field == "complex" or symmetry not in ("general", "symmetric", "skew-symmetric"):
        raise ValueError(f"a {field} {symmetry} matrix has no real weights")
    lines = [line for line in text.split("\n") if line.strip()[:1] not in ("", "%")]
    sizes = lines[0].split() if lines else []
    if len(sizes) != (3 if form == "coordinate" else 2) or not sizes[-1].isdigit():
        raise ValueError("the line of sizes is missing")
    height, width = map(declared_size, sizes[:2])
    words = " ".join(lines[1:]).lower().replace("d", "e").split()
    if form == "array":
        rows, columns, values = _array(words, height, width, symmetry)
    else:
        step = len(lines[1].split()) if lines[1:] else 2
        if step not in (2, 3) or len(words) != step * (len(lines) - 1):
            raise ValueError("each entry needs a row, a column and, unless it is a pattern, one value")
        rows = places_from_one(words[::step], height)
        columns = places_from_one(words[1::step], width)
        values = values_of("an entry", words[2::3]) if step == 3 else np.ones(len(rows))
    if form == "coordinate" and int(sizes[2]) != len(rows):
        notify(f"{request.path} declares {int(sizes[2]):,} entries, but holds {len(rows):,}")
    rows = rows[values != 0]
    columns = columns[values != 0]
    values = values[values != 0]
    if height != width:
        labels = numbered(height, "row-") + numbered(width, "column-")
        return Contents(labels, rows, columns + height, False, {"weight": values}, weighed_by="the entries")
    if symmetry == "symmetric":
        low = np.minimum(rows, columns)
        high = np.maximum(rows, columns)
        order = np.lexsort((high, low))
        return Contents(numbered(height), low[order], high[order], False, {"weight": values[order]}, {}, "the entries")
    if symmetry == "skew-symmetric":
        rows, columns, values = np.append(rows, columns), np.append(columns, rows), np.append(values, -values)
    return from_entries(numbered(height), rows, columns, values, "weight")


def _array(words: list[str], height: int, width: int, symmetry: str) -> tuple[np.ndarray, ...]:
    """Column by column; of a symmetric matrix, only the lower triangle."""
    skew = int(symmetry == "skew-symmetric")
    expected = height * width if symmetry == "general" else (height - skew) * (height - skew + 1) // 2
    if len(words) != expected:
        raise ValueError(f"it has {len(words):,} values where its sizes call for {expected:,}")
    columns, rows = np.divmod(np.arange(expected), height) if symmetry == "general" else np.triu_indices(height, skew)
    return rows, columns, values_of("an entry", words)
