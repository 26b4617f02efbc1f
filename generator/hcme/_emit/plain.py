"""The derived equations as plain text, for the opening of a module."""

import re
import unicodedata
from collections.abc import Iterator

from .._derive.hierarchy import Equations
from .._derive.notation import styled
from .document import equation_numbers
from .formulas import TOKEN, lines

_SIGNS = {"to": " → ", "mid": " | ", "Vert": "‖", "in": " ∈ ", "ni": " ∋ ", "neq": " ≠ ", "leq": " ≤ ", "setminus": "∖"}
_SIGNS |= {"partial": "∂", "times": "× ", "sum": " Σ", "prod": " Π", "uparrow": "^", "cdot": "·", "{": "{", "}": "}"}
_SIGNS |= {",": " ", "\\": ", ", "qquad": "", "_": "_"}
_ACCENTS = {"hat": "\u0302", "bar": "\u0304", "tilde": "\u0303"}


def plain(tex: str) -> str:
    tokens = iter(TOKEN.findall(tex.replace(r"\text{ if }", r"\,if\,").replace(r"\text{, else }", r",else\,")))

    def whole(text: str, brackets: str = "()") -> str:
        return text if re.fullmatch(r"[\w.∂']+", text := text.strip()) else text.join(brackets)

    def item(token: str) -> str:
        name = token[1:] if token[0] == "\\" else None
        if token == "{":
            return "".join(item(inner) for inner in iter(lambda: next(tokens), "}"))
        if token in "_^":
            return token + whole(item(next(tokens)), "{}")
        if name in ("sum", "prod"):
            return f"{_SIGNS[name]}[{next(tokens) and item(next(tokens))}] "
        if name in ("frac", "binom"):
            above = item(next(tokens))
            below = item(next(tokens))
            return f"{whole(above)}/{whole(below)} " if name == "frac" else f"C({above}, {below})"
        if name in _ACCENTS:
            return item(next(tokens)) + _ACCENTS[name]
        if name is None:
            return f" {token} " if token in "+-=<" else ", " if token == "," else token
        if re.fullmatch("left|right|[Bb]ig[lr]?|math..+|text|substack|operatorname", name):
            return ""
        try:
            greek = name.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
            return _SIGNS.get(name) or unicodedata.lookup(
                f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER {greek}"
            )
        except KeyError:
            return _SIGNS.get(name, name)

    return re.sub(r"(?<=[(\[]) | (?=[)\],])", "", " ".join("".join(map(item, tokens)).split()))


def plain_equations(derived: Equations) -> Iterator[str]:
    """With the document's numbers."""
    numbers = equation_numbers(derived)
    sections = [("Rates", derived.definitions + derived.rates + derived.counted_rates)]
    for chapter in derived.chapters:
        sections.append((chapter.title, chapter.equations))
        sections.append(("Its closure", [each for closure in chapter.closures for each in closure.equations]))
    for title, equations in sections:
        yield from ["", title]
        for equation in equations:
            with styled(derived.style):
                first, *rest = map(plain, lines(equation))
            yield from [f"  ({numbers[equation]})".ljust(7) + first, *(f"{'':10}{line}" for line in rest)]
