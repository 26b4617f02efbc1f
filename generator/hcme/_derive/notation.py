"""The SymPy objects that equations are made of. Each gives its LaTeX in pieces, between which a line may break."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy.core.symbol import Str
from sympy.printing.latex import greek_letters_set, tex_greek_dictionary

TIME = sympy.Symbol("t")


def name_tex(name: str, upright: bool = False) -> str:
    """A checked name: beta_1 is a Greek letter with a subscript, and a longer word is upright."""
    head, _, tail = name.partition("_")
    if not head or not tail:
        head, tail = name, ""

    def word(text: str, upright: bool) -> str:
        stem = text.rstrip("0123456789")
        if not upright and (stem.lower() in greek_letters_set) and stem[1:].islower():
            return str(tex_greek_dictionary.get(stem, "\\" + stem)) + text[len(stem) :]
        plain = text.isdigit() or (len(text) == 1 and text != "_" and not upright)
        return text if plain else r"\mathrm{" + text.replace("_", r"\_") + "}"

    return "{" + word(head, upright) + (f"_{{{word(tail, upright)}}}" if tail else "") + "}"


class Glyph(sympy.Symbol):
    """A symbol of ours, whose name is its LaTeX. Any other symbol has a user's name."""


class Notation(sympy.Function):
    is_number = False
    is_commutative = True

    def pieces(self, tex: Any) -> list[str]:
        raise NotImplementedError

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = " ".join(self.pieces(printer._print))
        return f"{{{text}}}^{{{exp}}}" if exp else text


def _call(head: str, before: list[str], bar: str, after: list[str]) -> list[str]:
    pieces = [f"{item}," for item in before[:-1]] + before[-1:]
    pieces += [f"{bar * (place == 0)} {item}{',' * (place < len(after) - 1)}" for place, item in enumerate(after)]
    pieces[0] = f"{head}({pieces[0]}"
    pieces[-1] += ")"
    return pieces


class Density(Notation):
    """(letter, moving variables, frozen variables, t)"""

    def pieces(self, tex: Any) -> list[str]:
        letter, moving, frozen, _ = self.args
        return _call(letter.name, list(map(tex, moving)), r"\,\Vert\,", list(map(tex, frozen)))


class Rate(Notation):
    """(letter with its node, source, target, what it depends on)"""

    def pieces(self, tex: Any) -> list[str]:
        letter, source, target, given = self.args
        return _call(letter.name, [rf"{tex(source)} \to {tex(target)}"], r"\mid", list(map(tex, given)))


class At(Notation):
    """(a state or a quantity, its nodes…)"""

    def pieces(self, tex: Any) -> list[str]:
        head = f"({tex(self.args[0])})" if self.args[0].is_Add else tex(self.args[0])
        if isinstance(self.args[0], Glyph) and "_" in head:
            head = f"({head})"
        return [f"{{{head}}}_{{{','.join(map(tex, self.args[1:]))}}}"]


class State(sympy.Symbol):
    """A state, by its name."""


class Over(Notation):
    """(the operator with its range, the summand or factor)"""

    def pieces(self, tex: Any) -> list[str]:
        operator, body = self.args
        return [operator.name, rf"\left[{tex(body)}\right]" if body.is_Add else tex(body)]


def density(letter: str, moving: Iterable[sympy.Expr], frozen: Iterable[sympy.Expr]) -> sympy.Expr:
    return Density(Str(letter), sympy.Tuple(*moving), sympy.Tuple(*frozen), TIME)


def rate(letter: str, source: sympy.Expr, target: sympy.Expr, given: Iterable[sympy.Expr]) -> sympy.Expr:
    return Rate(Str(letter), source, target, sympy.Tuple(*given))


def closed_letter(frozen: bool) -> str:
    return "R" if frozen else r"\bar{R}"


def total(over: str, body: sympy.Expr, operator: str = "sum") -> sympy.Expr:
    if over and operator == "sum" and body.as_coeff_Mul()[0] < 0:
        return -total(over, -body)
    return Over(Str(rf"\{operator}_{{{over}}}"), body) if over else body


def equation(left: sympy.Expr, right: sympy.Expr) -> sympy.Eq:
    return sympy.Eq(left, right, evaluate=False)


def evolution(variable: sympy.Expr, terms: list[sympy.Expr]) -> sympy.Eq:
    """The terms stay in the order given."""
    return equation(sympy.Derivative(variable, TIME), sympy.Add(*terms, evaluate=False))
