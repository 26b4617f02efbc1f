"""Single cells of a table: numbers as people type them, and labels that a spreadsheet must not evaluate."""

import re
from collections.abc import Sequence

import numpy as np

NUMBER = re.compile(r"[-+−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class CellError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def numbers(cells: Sequence[str], commas_are_decimal: bool) -> np.ndarray:
    """A column's values, NaN where a cell is empty. A comma is a decimal mark unless it could group thousands."""
    distinct = dict.fromkeys(cells, np.nan)
    distinct.pop("", None)
    for cell in distinct:
        if not NUMBER.fullmatch(cell):
            raise CellError(cells.index(cell), f"{cell!r} is not a number")
        distinct[cell] = float(cell.replace(",", ".").replace("−", "-"))
        if not np.isfinite(distinct[cell]):
            raise CellError(cells.index(cell), f"{cell!r} is too large")
    commas, points = ([cell for cell in distinct if mark in cell] for mark in ",.")
    if commas and points:
        raise CellError(cells.index(commas[0]), f"{commas[0]!r} has a comma but {points[0]!r} a point; use one mark")
    if commas and not commas_are_decimal and all(map(_GROUPED.fullmatch, commas)):
        raise CellError(
            cells.index(commas[0]), f"the comma in {commas[0]!r} may mark decimals or thousands; use a point"
        )
    return np.array([distinct.get(cell, np.nan) for cell in cells], dtype=float)


def quote_label(label: object) -> str:
    """A CSV cell that stays text: a formula gets a leading apostrophe, which `plain_label` takes off again."""
    text = str(label)
    if _FORMULA.match(text) and not NUMBER.fullmatch(text):
        text = "'" + text
    if text != text.strip() or re.search(r"""[,;"\t\n\r#%{]""", text):
        text = '"' + text.replace('"', '""') + '"'
    return text


def plain_label(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
