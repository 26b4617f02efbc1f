"""Single cells of a table: numbers as people type them, and labels that a spreadsheet must not evaluate."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

# A number without marks between its thousands.
NUMBER = re.compile(r"[-+−]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|REF!|VALUE!|NUM!|NULL!|NAME\?|N/A\b|SPILL!|CALC!|WERT!|BEZUG!|NV\b)")
# What R, spreadsheets, databases and statistical offices write for "no value", in lower case.
MISSING = frozenset(["", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "-", "–", "—", ".", "..", "...", ":"])

_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}([,.'’ \u00a0\u202f\u2009])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_EITHER_WAY = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_OTHER_MARK = {".": ",", ",": "."}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class CellError(ValueError):
    """A cell that cannot be read, with the number of its row."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_number(cell: str) -> bool:
    """Whether the cell is a number, also with thousands or as a percentage."""
    digits = _without_percent(cell)
    return bool(NUMBER.fullmatch(digits) or _GROUPED.fullmatch(digits))


def _without_percent(cell: str) -> str:
    return cell.removesuffix("%").rstrip()


def certain_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves: "." for 0.5 or 1,200,000, and None for 12 or 1,200."""
    digits = _without_percent(cell)
    if _EITHER_WAY.fullmatch(digits):
        return None
    if grouped := _GROUPED.fullmatch(digits):
        if grouped[1] in _OTHER_MARK:
            return _OTHER_MARK[grouped[1]]
    elif not NUMBER.fullmatch(digits):
        return None
    return next((mark for mark in ".," if mark in digits), None)


def could_be_thousands(cells: Iterable[str], mark: str) -> bool:
    """Whether some cells hold the mark, and each of those reads both ways, as 1.200 does."""
    marked = [cell for cell in cells if mark in cell and is_number(cell)]
    return bool(marked) and all(_EITHER_WAY.fullmatch(_without_percent(cell)) for cell in marked)


def numbers(cells: Sequence[str], decimal: str | None, missing: Collection[str] = MISSING) -> np.ndarray:
    """A column's values, with NaN where a cell is missing.

    `decimal` is the table's decimal mark, if that is known. Otherwise the column itself must settle whether its
    commas mark decimals or thousands.
    """
    distinct = [cell for cell in dict.fromkeys(cells) if cell.casefold() not in missing]
    for cell in distinct:
        if not is_number(cell):
            raise CellError(cells.index(cell), f"{cell!r} is not a number")
    mark = decimal or _decimal_mark(cells, distinct)
    values = {}
    for cell in distinct:
        try:
            values[cell] = _value(cell, mark)
        except ValueError as error:
            raise CellError(cells.index(cell), f"{cell!r} {error}") from None
    return np.array([values.get(cell, np.nan) for cell in cells], dtype=float)


def _decimal_mark(cells: Sequence[str], distinct: list[str]) -> str:
    commas = [cell for cell in distinct if "," in cell]
    points = [cell for cell in distinct if "." in cell]
    for cell in commas:
        if cell.count(",") + cell.count(".") > 1:
            return certain_mark(cell) or "."
    if not commas:
        return "," if any(cell.count(".") > 1 for cell in points) else "."
    if points:
        raise CellError(cells.index(commas[0]), f"{commas[0]!r} has a comma but {points[0]!r} a point; use one mark")
    if could_be_thousands(commas, ","):
        cause = f"the comma in {commas[0]!r} may mark decimals or thousands; use a point, or no mark"
        raise CellError(cells.index(commas[0]), cause)
    return ","


def _value(cell: str, decimal: str) -> float:
    digits = _without_percent(cell)
    grouped = _GROUPED.fullmatch(digits)
    if grouped and grouped[1] != decimal:
        digits = digits.replace(grouped[1], "")
    if _OTHER_MARK[decimal] in digits or digits.count(decimal) > 1:
        raise ValueError(f"does not fit the decimal mark {decimal!r} of the others; use one mark")
    value = float(digits.replace(",", ".").replace("−", "-"))
    if not abs(value) < np.inf:
        raise ValueError("is too large")
    return value / 100 if cell.endswith("%") else value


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
