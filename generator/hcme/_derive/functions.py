"""The functions of the model language that SymPy lacks, or would rewrite at great cost (as it does Piecewise)."""

import math
import operator
from collections.abc import Callable
from typing import ClassVar

import sympy
from sympy.printing.latex import LatexPrinter


class Comparison(sympy.Function):
    """1 if it holds, else 0."""

    sign: ClassVar[str]
    tex: ClassVar[str]
    holds: ClassVar[Callable[..., bool]]
    is_real = True

    @classmethod
    def eval(cls, left: sympy.Expr, right: sympy.Expr) -> sympy.Expr | None:
        if left.is_comparable and right.is_comparable:
            return sympy.Integer(cls.holds(float(left), float(right)))
        return None

    @classmethod
    def _imp_(cls, left: float, right: float) -> float:
        return 1.0 * cls.holds(left, right)

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        left, right = map(printer._print, self.args)
        return rf"\left[{left} {self.tex} {right}\right]" + (f"^{{{exp}}}" if exp else "")


class Equal(Comparison):
    sign = "=="
    tex = "="
    holds = staticmethod(operator.eq)


class Unequal(Comparison):
    sign = "!="
    tex = r"\neq"
    holds = staticmethod(operator.ne)


class Less(Comparison):
    sign = "<"
    tex = "<"
    holds = staticmethod(operator.lt)


class AtMost(Comparison):
    sign = "<="
    tex = r"\leq"
    holds = staticmethod(operator.le)


class Choice(sympy.Function):
    """The second argument where the first is not 0, else the third."""

    @classmethod
    def eval(cls, condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        return (otherwise if condition.is_zero else then) if condition.is_comparable else None

    @staticmethod
    def _imp_(condition: float, then: float, otherwise: float) -> float:
        return then if condition else otherwise

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        condition, then, otherwise = map(printer._print, self.args)
        text = rf"\left({then} \text{{ if }} {condition} \text{{, else }} {otherwise}\right)"
        return text + (f"^{{{exp}}}" if exp else "")


class Extreme(sympy.Function):
    """SymPy's own Min and Max compare all pairs of arguments symbolically, which takes minutes for a long list."""

    pick: ClassVar[Callable[..., sympy.Expr]]

    @classmethod
    def eval(cls, *values: sympy.Expr) -> sympy.Expr | None:
        return cls.pick(values, key=float) if all(value.is_comparable for value in values) else None

    @classmethod
    def _imp_(cls, *values: float) -> float:
        return cls.pick(values)

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        text = rf"\{self.pick.__name__}\left({', '.join(map(printer._print, self.args))}\right)"
        return text + (f"^{{{exp}}}" if exp else "")


class Least(Extreme):
    pick = min


class Greatest(Extreme):
    pick = max


class Remainder(sympy.Function):
    """With the sign of the divisor, as in Python."""

    _imp_ = staticmethod(operator.mod)

    @classmethod
    def eval(cls, value: sympy.Expr, divisor: sympy.Expr) -> sympy.Expr | None:
        if divisor.is_zero:
            raise ZeroDivisionError("this divides by zero")
        return value - divisor * sympy.floor(value / divisor) if value.is_number and divisor.is_number else None

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        value, divisor = (printer._print(x) if x.is_Atom else rf"\left({printer._print(x)}\right)" for x in self.args)
        return rf"\left({value} \,\mathrm{{mod}}\, {divisor}\right)" + (f"^{{{exp}}}" if exp else "")


class Binomial(sympy.Function):
    """0 unless 0 ≤ k ≤ n."""

    @classmethod
    def eval(cls, n: sympy.Expr, k: sympy.Expr) -> sympy.Expr | None:
        if not (n.is_comparable and k.is_comparable):
            return None
        value = cls._imp_(float(n), float(k))
        return sympy.binomial(n, k) if value and n.is_Integer and k.is_Integer else sympy.Rational(value)

    @staticmethod
    def _imp_(n: float, k: float) -> float:
        return math.exp(math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)) if 0 <= k <= n else 0.0

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        n, k = map(printer._print, self.args)
        return rf"\binom{{{n}}}{{{k}}}" + (f"^{{{exp}}}" if exp else "")


class Lookup(sympy.Function):
    """(the name of a series, a time)"""

    is_number = False

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        text = rf"{printer._print(sympy.Symbol(self.args[0].name))}\left({printer._print(self.args[1])}\right)"
        return f"{{{text}}}^{{{exp}}}" if exp else text


class Fold(sympy.Function):
    """Over a group's members, of the argument for each one's state."""

    is_number = False


class GroupProduct(Fold):
    pass


class GroupTotal(Fold):
    pass
