"""The SymPy objects that equations are made of. Each gives its LaTeX in pieces, between which a line may break."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import sympy
from sympy.core.symbol import Str
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary

TIME = sympy.Symbol("t")
# Prints an expression as LaTeX.
Tex = Callable[[sympy.Basic], str]


@dataclass(frozen=True)
class Style:
    """How one model is printed: its own LaTeX for some names, and the order in which it wrote its products and sums."""

    symbols: Mapping[str, str] = field(default_factory=dict)
    orders: dict[frozenset[sympy.Expr], list[sympy.Expr]] = field(default_factory=dict)


# SymPy's printers call back into our objects with nothing but the object, so the style cannot be an argument.
STYLE: ContextVar[Style | None] = ContextVar("style", default=None)


@contextmanager
def styled(style: Style) -> Iterator[None]:
    token = STYLE.set(style)
    try:
        yield
    finally:
        STYLE.reset(token)


def _parts(expression: sympy.Expr, kind: type[sympy.Expr]) -> list[sympy.Expr]:
    return [part for part in kind.make_args(expression) if not (kind is sympy.Mul and part.is_number)]


def keep_order(value: sympy.Expr, operands: list[sympy.Expr]) -> None:
    if (style := STYLE.get()) and (value.is_Mul or value.is_Add):
        written = [part for operand in operands for part in in_order(_parts(operand, value.func))]
        if set(written) == set(_parts(value, value.func)):
            style.orders.setdefault(frozenset(written), list(dict.fromkeys(written)))


def in_order(parts: list[sympy.Expr]) -> list[sympy.Expr]:
    """As the model wrote them, if it did."""
    style = STYLE.get()
    return style.orders.get(frozenset(parts), parts) if style else parts


def name_tex(name: str, upright: bool = False) -> str:
    """A checked name: beta_1 and R0 are letters with subscripts, and a longer word is upright."""
    if (style := STYLE.get()) and name in style.symbols:
        return f"{{{style.symbols[name]}}}"
    stem = name.rstrip("0123456789")
    if stem != name and not upright and (stem.isalpha() if len(stem) == 1 else stem.lower() in greek_letters_set):
        name = f"{stem}_{name[len(stem) :]}"
    head, _, tail = name.partition("_")
    if not head or not tail:
        head = name
        tail = ""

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
    # The adjoint differentiates by densities and rates.
    _diff_wrt = True

    def pieces(self, tex: Tex) -> list[str]:
        raise NotImplementedError

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        text = " ".join(self.pieces(printer._print))
        return f"{{{text}}}^{{{exp}}}" if exp else text


def _call(head: str, before: list[str], bar: str, after: list[str]) -> list[str]:
    pieces = [f"{item}," for item in before[:-1]] + before[-1:]
    given = [f"{item}," for item in after[:-1]] + after[-1:]
    if given:
        pieces += [f"{bar} {given[0]}", *given[1:]]
    pieces[0] = f"{head}({pieces[0]}"
    pieces[-1] += ")"
    return pieces


class Density(Notation):
    """(letter, moving variables, frozen variables, t)"""

    def pieces(self, tex: Tex) -> list[str]:
        letter, moving, frozen, _ = self.args
        return _call(letter.name, list(map(tex, moving)), r"\,\Vert\,", list(map(tex, frozen)))


class Rate(Notation):
    """(letter with its node, source, target, what it depends on)"""

    def pieces(self, tex: Tex) -> list[str]:
        letter, source, target, given = self.args
        return _call(letter.name, [rf"{tex(source)} \to {tex(target)}"], r"\mid", list(map(tex, given)))


class At(Notation):
    """(a state or a quantity, its nodes…)"""

    def pieces(self, tex: Tex) -> list[str]:
        head = f"({tex(self.args[0])})" if self.args[0].is_Add else tex(self.args[0])
        if isinstance(self.args[0], Glyph) and "_" in head:
            head = f"({head})"
        return [f"{{{head}}}_{{{','.join(map(tex, self.args[1:]))}}}"]


class Slope(Notation):
    """(what is differentiated, by what, and perhaps where)"""

    def pieces(self, tex: Tex) -> list[str]:
        above, below, *where = map(tex, self.args)
        return [rf"\frac{{\partial {above}}}{{\partial {below}}}" + "".join(f"({each})" for each in where)]


class State(sympy.Symbol):
    """A state, by its name."""


class Over(Notation):
    """(the operator with its range, the summand or factor)"""

    def pieces(self, tex: Tex) -> list[str]:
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
