"""Derivatives of a model's expressions, in a form that stays finite wherever the derivative is."""

from collections.abc import Iterable, Sequence

import sympy

from .._names import AT_MEMBER, KINK_SIDE
from .dynamics import SUMS, Dynamics, names_in
from .expressions import symbol
from .functions import (
    Binomial,
    Choice,
    Comparison,
    Equal,
    Extreme,
    Fold,
    GroupProduct,
    GroupTotal,
    Least,
    Less,
    Lookup,
    Remainder,
)

_FLAT = Comparison, sympy.sign, sympy.floor, sympy.ceiling


class Chained(sympy.Function):
    """A product of the chain rule. It is 0 where either factor is, even if the other is infinite."""

    @classmethod
    def eval(cls, outer: sympy.Expr, inner: sympy.Expr) -> sympy.Expr | None:
        return outer * inner if outer.is_number or inner.is_number else None


class Digamma(sympy.Function):
    pass


class LookupSlope(Lookup):
    """The slope of a series between its points."""


def slope(expression: sympy.Expr, variable: sympy.Expr, in_folds: bool = False) -> sympy.Expr:
    """The derivative by a symbol or by one of the sums.

    A fold over a group counts as constant; or, `in_folds`, only the term of the member AT_MEMBER varies.
    At a kink, KINK_SIDE = ±1 picks the slope of one side.
    """
    if expression == variable:
        return sympy.S.Zero if in_folds else sympy.S.One
    if not expression.has(variable) or isinstance(expression, (*_FLAT, sympy.Indexed)):
        return sympy.S.Zero
    if isinstance(expression, Fold):
        return _of_one_member(expression, variable) if in_folds else sympy.S.Zero
    parts = expression.args
    slopes = [slope(part, variable, in_folds) for part in parts]
    if isinstance(expression, Choice):
        return slopes[1] if slopes[1] == slopes[2] else Choice(parts[0], slopes[1], slopes[2])
    if isinstance(expression, Extreme):
        first = parts[0]
        others = parts[1] if len(parts) == 2 else expression.func(*parts[1:])
        lower, higher = (first, others) if isinstance(expression, Least) else (others, first)
        return _kinked(lower, higher, slopes[0], slope(others, variable, in_folds))
    if isinstance(expression, sympy.Abs):
        return _kinked(parts[0], sympy.S.Zero, -slopes[0], slopes[0])
    times = sympy.Mul if expression.is_Add or expression.is_Mul else Chained
    return sympy.Add(*(times(_partial(expression, place), inner) for place, inner in enumerate(slopes) if inner != 0))


def _of_one_member(fold: Fold, variable: sympy.Expr) -> sympy.Expr:
    """Both folds are linear in each member's term."""
    slopes = [slope(term, variable) for term in fold.args]
    if all(each == 0 for each in slopes):
        return sympy.S.Zero
    here = symbol(AT_MEMBER)
    if isinstance(fold, GroupProduct):
        return GroupProduct(*(Choice(here, each, term) for each, term in zip(slopes, fold.args)))
    return GroupTotal(*(Choice(here, each, 0) for each in slopes))


def _kinked(left: sympy.Expr, right: sympy.Expr, below: sympy.Expr, above: sympy.Expr) -> sympy.Expr:
    """The slope `below` where left < right, and `above` where left > right."""
    if below == above:
        return below
    return Choice(Less(left, right) + Equal(left, right) * Less(0, symbol(KINK_SIDE)), below, above)


def _partial(expression: sympy.Expr, place: int) -> sympy.Expr:
    """The derivative of an operation by one of its arguments."""
    parts = expression.args
    if isinstance(expression, Lookup):
        return LookupSlope(*parts)
    if isinstance(expression, Remainder):
        return -sympy.floor(parts[0] / parts[1]) if place else sympy.S.One
    dummies = [part if part.is_number else sympy.Dummy() for part in parts]
    if isinstance(expression, Binomial):
        n, k = dummies
        logarithm = sympy.loggamma(n + 1) - sympy.loggamma(k + 1) - sympy.loggamma(n - k + 1)
        relative = logarithm.diff(dummies[place]).replace(sympy.polygamma, lambda _, x: Digamma(x))
        return Chained(expression, relative.xreplace(dict(zip(dummies, parts))))
    partial = expression.func(*dummies).diff(dummies[place])
    if expression.is_Pow and place:
        # 0^x has the slope 0, though its logarithm is infinite.
        partial = Chained(dummies[0] ** dummies[1], partial / dummies[0] ** dummies[1])
    return sympy.powsimp(partial).xreplace(dict(zip(dummies, parts)))


def settable(dynamics: Dynamics, expressions: Iterable[sympy.Expr]) -> list[str]:
    """The names in the expressions that a run can set, also as those of neighbours."""
    return [name for name in names_in(expressions) if name.removeprefix("nb.") in dynamics.model.defaults]


def all_expressions(dynamics: Dynamics) -> list[sympy.Expr]:
    """Those of the rates, of their sums and of the observables."""
    tables = [*dynamics.summands, *dynamics.node_observables.values(), *dynamics.edge_observables.values()]
    return [*dynamics.rates, *sympy.flatten(tables), *dynamics.group_summands, *dynamics.group_observables.values()]


def names_in_steps(dynamics: Dynamics, expressions: Sequence[sympy.Expr]) -> tuple[str, ...]:
    """The names that can make one of the expressions jump, directly or through a sum."""
    series = dynamics.model.series
    arguments = []
    for expression in expressions:
        arguments += expression.atoms(*_FLAT, Remainder)
        arguments += [choice.args[0] for choice in expression.atoms(Choice)]
        arguments += [each.args[1] for each in expression.atoms(Lookup) if series[each.args[0].name].between == "steps"]
    for number, terms in enumerate(dynamics.summands):
        if any(argument.has(SUMS[number]) for argument in arguments):
            arguments += [*terms, dynamics.group_summands[number]]
    return tuple(sorted({name.removeprefix("nb.") for name in settable(dynamics, arguments)}))
