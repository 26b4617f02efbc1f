"""SymPy expressions as source text.

The caller says how each name is spelled, so that no user's name can clash with one of ours.
"""

from collections.abc import Callable, Collection, Iterable

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from .._derive.functions import Comparison, Extreme, Fold, GroupProduct, Lookup
from .._derive.slopes import LookupSlope


class Code(str):
    """Source text, which a template writes without quotes."""


class _Printer(StrPrinter):
    """`name` spells a symbol. Numbers are floating point throughout, so 1/2 never divides whole numbers."""

    functions: dict[str, str] = {}
    prefix = ""
    # The symbols that end a product.
    last: Collection[sympy.Expr] = ()

    def __init__(self, name: Callable[[str], str] = str, series: Iterable[str] = ()) -> None:
        super().__init__()
        self.name = name
        self.series = list(series)

    def look_up(self, number: int, when: sympy.Expr) -> str:
        return f"{self.prefix}look_up(SERIES + {number}, {self._print(when)})"

    def __call__(self, expression: sympy.Expr) -> Code:
        return Code(self.doprint(expression))

    def call(self, function: str, *arguments: sympy.Expr) -> str:
        return f"{self.functions.get(function, self.prefix + function)}({', '.join(map(self._print, arguments))})"

    def _print(self, expression: sympy.Basic, **settings: object) -> str:
        if isinstance(expression, sympy.Symbol):
            return self.name(expression.name)
        if isinstance(expression, sympy.Expr) and expression.is_number:
            return repr(float(expression))
        if isinstance(expression, sympy.Indexed):
            return f"{expression.base.label.name}[{expression.indices[0]}]"
        if isinstance(expression, LookupSlope):
            number = self.series.index(expression.args[0].name)
            return f"look_up_slope(_SERIES[{number}], {self._print(expression.args[1])})"
        if isinstance(expression, Lookup):
            return self.look_up(self.series.index(expression.args[0].name), expression.args[1])
        if isinstance(expression, Fold):
            name = "_prod" if isinstance(expression, GroupProduct) else "_total"
            return f"{name}({', '.join(map(self._print, expression.args))})"
        if isinstance(expression, Comparison):
            return self.compare(expression.sign, *expression.args)
        if isinstance(expression, Extreme):
            first, *others = expression.args
            return self.call(
                expression.pick.__name__, first, others[0] if len(others) == 1 else expression.func(*others)
            )
        if isinstance(expression, sympy.Function):
            return self.call(type(expression).__name__.lower(), *expression.args)
        return str(super()._print(expression, **settings))

    def compare(self, sign: str, left: sympy.Expr, right: sympy.Expr) -> str:
        if left.is_number:
            sign, left, right = sign.replace("<", ">"), right, left
        return f"(1.0 * ({self._print(left)} {sign} {self._print(right)}))"

    def terms(self, total: sympy.Add) -> Iterable[sympy.Expr]:
        """SymPy's own order takes too long to work out for a long sum."""
        return total.as_ordered_terms() if len(total.args) < 4 else total.args

    def _print_Add(self, expression: sympy.Add, order: str | None = None) -> str:
        first, *others = sorted(self.terms(expression), key=lambda term: term.as_coeff_Mul()[0].is_negative)
        signed = [(" - ", -term) if term.as_coeff_Mul()[0].is_negative else (" + ", term) for term in others]
        return self._print(first) + "".join(sign + self.parenthesize(term, PRECEDENCE["Add"]) for sign, term in signed)

    def is_last(self, factor: sympy.Expr) -> bool:
        return factor in self.last

    def _print_Mul(self, expression: sympy.Mul) -> str:
        factors = sorted(expression.args, key=lambda factor: (not factor.is_number, self.is_last(factor)))
        sign = "-" if factors[0] == -1 else ""
        below = [f for f in factors if f.is_Pow and f.exp == -1 and not f.is_number]
        above = [f for f in factors[len(sign) :] if f not in below] or [sympy.S.One]
        text = " * ".join(f"({self._print(f)})" if f.is_Add else self._print(f) for f in above)
        return sign + text + "".join(f" / {self.parenthesize(f.base, PRECEDENCE['Pow'])}" for f in below)

    def _print_Pow(self, expression: sympy.Pow, rational: bool = False) -> str:
        return (
            self.call("sqrt", expression.base) if expression.exp == sympy.S.Half else self.call("pow", *expression.args)
        )


class NumpyPrinter(_Printer):
    functions = {"choice": "np.where", "min": "np.minimum", "max": "np.maximum", "pow": "np.power"}
    functions |= {"ceiling": "np.ceil", "binomial": "binomial", "chained": "chained", "digamma": "digamma"}
    prefix = "np."

    def look_up(self, number: int, when: sympy.Expr) -> str:
        return f"look_up(_SERIES[{number}], {self._print(when)})"


class ArrayPrinter(NumpyPrinter):
    """For NumPy or JAX, whichever `xp` is."""

    functions = {name: spelled.replace("np.", "xp.") for name, spelled in NumpyPrinter.functions.items()}
    prefix = "xp."

    def look_up(self, number: int, when: sympy.Expr) -> str:
        return f"look_up(xp, _SERIES[{number}], {self._print(when)})"

    def call(self, function: str, *arguments: sympy.Expr) -> str:
        """A branch is a function of its symbols, so that the module can keep the one not taken out of a gradient."""
        if function in ("binomial", "exp"):
            return f"{function}(xp, {', '.join(map(self._print, arguments))})"
        if function not in ("choice", "min", "max"):
            return super().call(function, *arguments)
        *condition, first, second = arguments
        names = sorted(self._print(symbol) for symbol in first.free_symbols | second.free_symbols)
        opening = f"lambda {', '.join(names)}".rstrip()
        branches = [f"{opening}: {self._print(branch)}" for branch in (first, second)]
        helper = {"min": "least", "max": "greatest"}.get(function, function)
        return f"{helper}(xp, {', '.join([*map(self._print, condition), *branches, *names])})"

    def _print_Pow(self, expression: sympy.Pow, rational: bool = False) -> str:
        if expression.base.is_Symbol and expression.exp.is_Integer and expression.exp > 0:
            return f"{self._print(expression.base)}**{expression.exp}"
        return super()._print_Pow(expression)


class MatlabPrinter(_Printer):
    functions = {"ceiling": "ceil", "remainder": "mod", "pow": "power"}

    def look_up(self, number: int, when: sympy.Expr) -> str:
        return self.call("look_up", sympy.Integer(number + 1), when)

    def compare(self, sign: str, left: sympy.Expr, right: sympy.Expr) -> str:
        return super().compare(sign.replace("!", "~"), left, right)


class CPrinter(_Printer):
    functions = {"abs": "fabs", "min": "least", "max": "greatest", "ceiling": "ceil", "remainder": "modulo"}


class IntervalPrinter(_Printer):
    """C that bounds an expression over a span of time, with the span_ functions of the simulator."""

    functions = {"ceiling": "span_ceil"}
    prefix = "span_"
    _COMPARISONS = {"==": "equal", "!=": "unequal", "<": "less", "<=": "at_most"}

    def __init__(self, name: Callable[[str], str], series: Iterable[str], varying: set[sympy.Expr]) -> None:
        super().__init__(name, series)
        self.varying = varying
        self.point = CPrinter(name, series)

    def _print(self, expression: sympy.Basic, **settings: object) -> str:
        if not expression.has(*self.varying):
            return f"span_at({self.point(expression)})"
        if expression in self.varying:
            return "when" if expression.is_Symbol else f"spans[{expression.indices[0]}]"
        if expression.is_Add or expression.is_Mul:
            return self.call("add" if expression.is_Add else "multiply", *expression.as_two_terms())
        return super()._print(expression)

    def compare(self, sign: str, left: sympy.Expr, right: sympy.Expr) -> str:
        return self.call(self._COMPARISONS[sign], left, right)
