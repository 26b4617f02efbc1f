"""SymPy equations as lines of LaTeX that fit the page."""

import re
from collections.abc import Iterator

import sympy
from sympy.printing.latex import LatexPrinter

from .._derive.functions import Choice, Comparison
from .._derive.notation import At, Density, Glyph, Notation, Over, Rate, State, in_order, name_tex

# The text width, in widths of an average letter, less room for the equation's number.
LINE = 88.0
TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_FREE = {"left", "right", "bigl", "bigr", "big", "Bigl", "Bigr", "mathrm", "mathbf", "mathcal", "hat", "bar", "text"}
_WIDTHS = {"+": 2.3, "-": 2.3, "=": 2.5, "<": 2.5, ",": 0.8, "(": 0.8, ")": 0.8, "[": 0.7, "]": 0.7, "'": 0.5}
_WIDTHS |= {r"\to": 3.0, r"\mid": 1.7, r"\,": 0.3, r"\neq": 2.5, r"\leq": 2.5, r"\in": 1.6}
_WIDTHS |= {rf"\{name}": len(name) + 0.4 for name in ("tanh", "sinh", "cosh", "exp", "log", "sin", "cos", "min", "max")}


def width(tex: str) -> float:
    """An estimate of the printed width."""
    tokens = iter(TOKEN.findall(tex))
    display = r"\frac{\sum" not in tex

    def item(token: str) -> float:
        if token == "{":
            return group()
        if token in (r"\frac", r"\binom"):
            return max(item(next(tokens)), item(next(tokens))) + 0.6
        if token in (r"\sum", r"\prod"):
            next(tokens)
            return max(3.2, 0.8 * item(next(tokens))) if display else 2.4 + 0.8 * item(next(tokens))
        if token in "^_":
            return 0.8 * item(next(tokens, ""))
        return 0 if token[1:] in _FREE or token == r"\substack" else _WIDTHS.get(token, 1.5 if token.isupper() else 1.1)

    def group() -> float:
        rows = [0.0]
        while (token := next(tokens, "}")) != "}":
            if token == r"\\":
                rows.append(0.0)
            else:
                rows[-1] += item(token)
        return max(rows)

    return group()


def _rank(factor: sympy.Expr) -> int:
    """Numbers and multiplicities, then other factors, rates, densities, and last the sums that reach to the right."""
    base = factor.base if factor.is_Pow else factor
    if base.is_number:
        return 0
    return (
        5
        if isinstance(base, Over)
        else 4
        if base.has(Density)
        else 3
        if isinstance(base, Rate)
        else 1 + base.is_Function
    )


def _is_decimal(number: sympy.Rational) -> bool:
    """Whether it reads better as a decimal than as a fraction."""
    return bool(number.q > 8 and 10**300 % number.q == 0)


def _is_divisor(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def _split(product: sympy.Expr) -> tuple[bool, list[sympy.Expr], list[sympy.Expr]]:
    """Whether it is negative, the factors above the line, and those below."""
    number, rest = product.as_coeff_Mul()
    if number.is_Rational and _is_decimal(number):
        number = sympy.Float(number, 15)
    above = [abs(number.p if number.is_Rational else number)]
    below = [number.q if number.is_Rational else 1]
    factors = sorted(sympy.Mul.make_args(rest), key=lambda f: (_rank(f), sympy.default_sort_key(f)))
    # A model's own factors come before its rates and densities, in the model's order.
    own = [factor for factor in factors if not factor.is_number and not factor.has(Density, Rate)]
    for factor in [*(f for f in factors if f.is_number), *in_order(own), *(f for f in factors if f.has(Density, Rate))]:
        inverse = _is_divisor(factor)
        (below if inverse else above).append(factor.base**-factor.exp if inverse else factor)
    return bool(number < 0), *([sympy.S(f) for f in side if f != 1] for side in (above, below))  # type: ignore[return-value]


def _plain(factors: list[sympy.Expr]) -> list[sympy.Expr]:
    return [factor for factor in factors if factor.is_number or isinstance(factor, Glyph)]


def _terms(total: sympy.Expr) -> list[sympy.Expr]:
    """Gains before losses, and a count before what is added to it; otherwise as they were written."""

    def key(term: sympy.Expr) -> tuple[bool, bool, bool]:
        unit = isinstance(term, Glyph) and term.name.startswith(r"\mathbf{e}")
        return _split(term)[0], term.is_Integer and total.has(Notation), unit

    terms = sorted(total.args, key=key)
    return in_order(terms)


class Printer(LatexPrinter):
    def _print_Symbol(self, expression: sympy.Symbol, style: str = "plain") -> str:
        return (
            str(expression.name)
            if isinstance(expression, Glyph)
            else name_tex(expression.name, isinstance(expression, State))
        )

    def _print_Rational(self, expression: sympy.Rational) -> str:
        if _is_decimal(expression) or abs(expression.p) > 10**15:
            return str(self._print(sympy.Float(expression, 15)))
        return str(super()._print_Rational(expression))

    def _print_Derivative(self, expression: sympy.Derivative) -> str:
        return r"\frac{d}{dt} " + self._print(expression.expr)

    def _print_Add(self, expression: sympy.Add, order: str | None = None) -> str:
        return " ".join(self.signed(self._print(term), place) for place, term in enumerate(_terms(expression)))

    @staticmethod
    def signed(text: str, place: int) -> str:
        return text if text.startswith("-") or not place else "+ " + text

    def _print_Mul(self, expression: sympy.Expr) -> str:
        negative, above, below = _split(expression)

        def side(factors: list[sympy.Expr], alone: bool) -> str:
            texts = [self._print(factor) for factor in factors]
            wrapped = [
                rf"\left({text}\right)"
                if (f.is_Add and not alone) or (isinstance(f, Over) and p < len(texts) - 1)
                else text
                for p, (f, text) in enumerate(zip(factors, texts))
            ]
            return r" \, ".join(wrapped) or "1"

        # A plain divisor goes in front, so that a sum is not squeezed into a fraction.
        front = _plain(below) if any(f.has(Notation) or f.is_Function for f in above) else []
        lead = [f for f in above if f.is_number] if front else []
        above = [f for f in above if f not in lead]
        below = [f for f in below if f not in front]
        text = (
            rf"\frac{{{side(above, len(above) == 1)}}}{{{side(below, len(below) == 1)}}}"
            if below
            else side(above, False)
        )
        if front:
            text = rf"\frac{{{side(lead, True)}}}{{{side(front, True)}}}" + (rf" \, {text}" if above or below else "")
        return f"- {text}" if negative else text

    def _print_Pow(self, expression: sympy.Pow) -> str:
        if _is_divisor(expression):
            return self._print_Mul(expression)
        if expression.exp == sympy.S.Half:
            return rf"\sqrt{{{self._print(expression.base)}}}"
        base = self._print(expression.base)
        bare = expression.base.is_Symbol or isinstance(expression.base, Density | At) or base.isdigit()
        return (f"{{{base}}}" if bare else rf"\left({base}\right)") + f"^{{{self._print(expression.exp)}}}"

    def _print_exp(self, expression: sympy.Expr, exp: str | None = None) -> str:
        return rf"\exp\left({self._print(expression.args[0])}\right)"


tex = Printer({"root_notation": False}).doprint


def _pieces(expression: sympy.Expr, room: float) -> Iterator[str]:
    """The expression's LaTeX, cut only where it is too wide. An empty piece marks a good place to break."""
    whole = tex(expression)
    if width(whole) <= room or not expression.args:
        yield whole
    elif isinstance(expression, sympy.Derivative):
        yield from _glued(r"\frac{d}{dt}", _pieces(expression.expr, room), "")
    elif expression.is_Add:
        for place, term in enumerate(_terms(expression)):
            first, *rest = _pieces(term, room)
            if place:
                yield ""
            yield from [Printer.signed(first, place), *rest]
    elif expression.is_Mul or _is_divisor(expression):
        yield from _product_pieces(expression, room)
    elif isinstance(expression, Over):
        body = expression.args[1]
        operator = expression.args[0].name
        inside = _pieces(body, max(room - width(operator), LINE / 2))
        yield from _glued(operator + r" \Bigl[", inside, r"\Bigr]") if body.is_Add else _glued(operator, inside, "")
    elif isinstance(expression, Notation):
        yield from expression.pieces(tex)
    else:
        yield from _call_pieces(expression, room)


def _product_pieces(expression: sympy.Expr, room: float) -> Iterator[str]:
    negative, above, below = _split(expression)
    lead, front = (sympy.Mul(*(f for f in side if f.is_number)) for side in (above, below))
    front *= sympy.Mul(*(f for f in below if isinstance(f, Glyph)))
    above = [f for f in above if not f.is_number]
    below = [f for f in below if f not in _plain(below)]
    opening = ("- " if negative else "") + (tex(lead / front) if lead != front else "")
    pieces = []
    for place, factor in enumerate([*(above or [sympy.S.One]), *below]):
        own = _pieces(factor, room)
        wrapped = factor.is_Add or (isinstance(factor, Over) and (bool(below) or place < len(above) - 1))
        joint = opening if not place else r"\Big/" if place >= max(len(above), 1) else r"\times"
        first, *rest = _glued(r"\Bigl(", own, r"\Bigr)") if wrapped else own
        if joint == r"\Big/":
            pieces.append("")
        pieces += [f"{joint} {first}".strip(), *rest]
    yield from pieces


def _call_pieces(expression: sympy.Expr, room: float) -> Iterator[str]:
    if isinstance(expression, Comparison):
        opening = r"\Bigl["
        joints = [expression.tex]
        closing = r"\Bigr]"
    elif expression.is_Pow:
        opening = r"\Bigl("
        joints = [r"\Bigr) \uparrow \Bigl("]
        closing = r"\Bigr)"
    else:
        name = (
            "if" if isinstance(expression, Choice) else getattr(expression, "pick", type(expression)).__name__.lower()
        )
        opening = rf"\mathrm{{{name}}}\Bigl("
        joints = [","] * len(expression.args)
        closing = r"\Bigr)"
    for place, (argument, joint) in enumerate(zip(expression.args, [*joints[: len(expression.args) - 1], closing])):
        yield from _glued("" if place else opening, _pieces(argument, room), joint)


def _glued(opening: str, pieces: Iterator[str], closing: str) -> list[str]:
    glued = list(pieces)
    glued[0] = f"{opening} {glued[0]}"
    glued[-1] += f" {closing}"
    return glued


def lines(equation: sympy.Eq) -> list[str]:
    """The equation's lines. A term starts a new line unless it fits whole on the current one."""
    terms: list[list[str]] = [[]]
    right = _glued("=", _pieces(equation.rhs, LINE - 6), "")
    for piece in [*_pieces(equation.lhs, LINE - 6), "", *right]:
        if piece:
            terms[-1].append(piece)
        else:
            terms.append([])
    found = [""]
    used = 0.0
    for term in terms:
        for place, piece in enumerate(term):
            if used and used + (width(piece) if place else sum(map(width, term))) > LINE:
                found.append(r"\qquad" if place else "{}")
                used = 3.0 + 4 * bool(place)
            found[-1] += " " + piece
            used += width(piece)
    return [" ".join(line.split()) for line in found]
