"""The functions of the model language that SymPy lacks, or would rewrite at great cost (as it does Piecewise)."""

import operator
from collections.abc import Callable
from typing import Any, ClassVar

import sympy


class Comparison(sympy.Function):
    """1 if it holds, else 0."""

    sign: ClassVar[str]
    tex: ClassVar[str]
    holds: ClassVar[Any]
    is_real = True

    @classmethod
    def eval(cls, left: sympy.Expr, right: sympy.Expr) -> sympy.Expr | None:
        if left.is_comparable and right.is_comparable:
            return sympy.Integer(cls.holds(float(left), float(right)))
        return None

    @classmethod
    def _imp_(cls, left: float, right: float) -> float:
        return 1.0 * cls.holds(left, right)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        left, right = map(printer._print, self.args)
        return rf"\left[{left} {self.tex} {right}\right]" + (f"^{{{exp}}}" if exp else "")


class Equal(Comparison):
    sign, tex, holds = "==", "=", staticmethod(operator.eq)


class Unequal(Comparison):
    sign, tex, holds = "!=", r"\neq", staticmethod(operator.ne)


class Less(Comparison):
    sign, tex, holds = "<", "<", staticmethod(operator.lt)


class AtMost(Comparison):
    sign, tex, holds = "<=", r"\leq", staticmethod(operator.le)


class Choice(sympy.Function):
    """The second argument where the first is not 0, else the third."""

    @classmethod
    def eval(cls, condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        return (otherwise if condition.is_zero else then) if condition.is_comparable else None

    @staticmethod
    def _imp_(condition: float, then: float, otherwise: float) -> float:
        return then if condition else otherwise

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        condition, then, otherwise = map(printer._print, self.args)
        text = rf"\left({then} \text{{ if }} {condition} \text{{, else }} {otherwise}\right)"
        return text + (f"^{{{exp}}}" if exp else "")


class Extreme(sympy.Function):
    """SymPy's own Min and Max compare all pairs of arguments symbolically, which takes minutes for a long list."""

    pick: ClassVar[Callable[..., Any]]

    @classmethod
    def eval(cls, *values: sympy.Expr) -> sympy.Expr | None:
        return cls.pick(values, key=float) if all(value.is_comparable for value in values) else None

    @classmethod
    def _imp_(cls, *values: float) -> float:
        return cls.pick(values)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\{self.pick.__name__}\left({', '.join(map(printer._print, self.args))}\right)"
        return text + (f"^{{{exp}}}" if exp else "")


class Least(Extreme):
    pick = min


class Greatest(Extreme):
    pick = max
