"""The document as LaTeX and as HTML. Users' text is escaped for each."""

import re
import unicodedata

from markupsafe import Markup

from .._derive.hierarchy import Equations
from .._derive.notation import name_tex
from .document import blocks
from .templates import render

_SPECIAL = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "“": "``",
    "”": "''",
    "’": "'",
    "–": "--",
    "—": "---",
    "→": r"\ensuremath{\to}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc"))


def _character(char: str) -> str:
    """Anything that plain pdflatex has no glyph for is spelled by its code point."""
    if char in _SPECIAL or char.isascii():
        return _SPECIAL.get(char, char if char.isprintable() else " ")
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return rf"\ensuremath{name_tex(name if greek[1] == 'SMALL' else name.title())}"
    return f"[U+{ord(char):04X}]"


def _latex_text(text: str) -> str:
    return "".join(map(_character, text))


def _latex_math(formula: str) -> str:
    return "".join(char if char.isascii() else rf"\text{{{_character(char)}}}" for char in formula)


def _mathml(formula: str, display: bool = False) -> Markup:
    from latex2mathml.converter import convert

    plain = re.sub(r"\\[Bb]ig[lr]?(?![a-z])", "", formula).replace("'", "′").replace(r"\setminus", "∖")
    markup = convert(rf"\displaystyle {plain}" if display else plain, xmlns="")
    # Browsers stretch a bar to the tallest thing beside it, unless told not to.
    markup = re.sub(r"<mo>(&#x0002F;|/|&#x02016;|&#x0007C;)</mo>", r'<mo stretchy="false">\1</mo>', markup)
    markup = re.sub(r"<msub>(<mo>&#x022(?:11|0F);</mo>)", r'<msub data-limits="">\1', markup) if display else markup
    return Markup(_with_limits(markup).replace(' xmlns=""', ""))


def _with_limits(markup: str) -> str:
    """Turn each marked msub into an munder, which sets a sum's range below it."""
    open_tags: list[str] = []

    def rename(match: re.Match[str]) -> str:
        if match[0].startswith("</"):
            return f"</{open_tags.pop()}>"
        open_tags.append("munder" if "limits" in match[0] else "msub")
        return f"<{open_tags[-1]}>"

    return re.sub(r'</?msub(?: data-limits="")?>', rename, markup)


def _context(derived: Equations) -> dict[str, object]:
    degree = f", degree {derived.degree}" if derived.degree is not None and derived.method.degree is None else ""
    kind = "Exact, unclosed equations; " if derived.form == "unclosed" else ""
    subtitle = f"{kind}{derived.method}{degree}"
    return {"name": derived.model.name, "subtitle": subtitle[0].upper() + subtitle[1:], "blocks": blocks(derived)}


def latex(derived: Equations, fragment: bool) -> str:
    return render("document.tex.j2", **_context(derived), fragment=fragment, text=_latex_text, math=_latex_math)


def html(derived: Equations, fragment: bool) -> str:
    return render("document.html.j2", **_context(derived), fragment=fragment, math=_mathml)
