"""The pieces of a document."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy

from .formulas import lines


class Verbatim(str):
    """A user's text, in which $ is not the start of a formula."""


@dataclass(frozen=True)
class Block:
    """`kind` is "heading", "text", "equation" or "drawing". Text is a list of (is it a formula, its content)."""

    kind: str
    content: Any
    label: str = ""


def paragraph(*parts: str) -> Block:
    runs = []
    for part in parts:
        pieces = [part] if isinstance(part, Verbatim) else part.split("$")
        runs += [(place % 2 == 1, str(piece)) for place, piece in enumerate(pieces) if piece]
    return Block("text", runs)


def displayed(equations: list[sympy.Eq]) -> Iterator[Block]:
    return (Block("equation", lines(equation)) for equation in equations)
