"""Parsed expressions become SymPy ones. States are put in on the way, so every constant is checked as it arises."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import sympy
from sympy.core.symbol import Str

from .._model.definition import Formula
from .._model.syntax import FOLDS, Term, located
from .._names import GROUP_SIZE, NEIGHBOURS
from .functions import AtMost, Binomial, Choice, Comparison, Equal, Greatest, Least, Less, Lookup, Remainder, Unequal
from .notation import keep_order

MAX_EXPONENT = 1000
MAX_BITS = 4000

Scope = Mapping[str, sympy.Expr]
# Turns the body of "prod", "total" or "each", as a function of a member's names, into an expression.
Folding = Callable[[str, Callable[[Scope], sympy.Expr]], sympy.Expr]
# Turns a sum's body into an expression. The body takes the neighbour's names, or a group's names and a Folding.
Summation = Callable[[Callable[..., sympy.Expr]], sympy.Expr]


def of_a_pair(kind: str, body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
    """An edge has one other member, whose names are known already."""
    return body({})


def _truth(value: sympy.Expr) -> sympy.Expr:
    return value if isinstance(value, Comparison) else Unequal(value, 0)


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    # SymPy would work out an exact power of any size, even of a factor, and even of the constant in x + 10**9.
    reach = max((abs(float(part.as_coeff_Mul()[0])) for part in sympy.Add.make_args(exponent)), default=0)
    bits = max((max(abs(r.p), r.q).bit_length() for r in base.atoms(sympy.Rational)), default=0)
    if reach > MAX_EXPONENT or (exponent.is_number and bits * reach > MAX_BITS):
        raise ArithmeticError(f"this power is too large (exponents go up to {MAX_EXPONENT}, numbers to 1e308)")
    if base.is_number and exponent.is_Rational and not exponent.is_Integer and bits > 64:
        return sympy.Float(base, 17) ** exponent
    return base**exponent


def _exp(value: sympy.Expr) -> sympy.Expr:
    """exp(n log x) is a power in disguise."""
    for part in sympy.Add.make_args(value):
        for logarithm in part.atoms(sympy.log):
            _power(logarithm.args[0], part.as_coeff_Mul()[0])
    return sympy.exp(value)


_OPERATIONS: dict[str, Callable[..., sympy.Expr]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "-": lambda value: -value,
    "/": lambda value: 1 / value,
    "**": _power,
    "==": Equal,
    "!=": Unequal,
    "<": Less,
    "<=": AtMost,
    ">": lambda left, right: Less(right, left),
    ">=": lambda left, right: AtMost(right, left),
    "and": lambda *values: sympy.Mul(*map(_truth, values)),
    "or": lambda *values: Greatest(*map(_truth, values)),
    "not": lambda value: Equal(value, 0),
    "%": Remainder,
    "binomial": Binomial,
    "heaviside": lambda value: AtMost(0, value),
    "if": Choice,
    "min": Least,
    "max": Greatest,
    "exp": _exp,
    "sqrt": lambda value: _power(value, sympy.S.Half),
    "pi": lambda: sympy.pi,
    **{name: getattr(sympy, name) for name in ("log", "sin", "cos", "sinh", "cosh", "tanh")},
    # Left to itself, SymPy would split these into real and imaginary parts.
    **{
        name: lambda value, function=function: function(value, evaluate=bool(value.is_number))
        for name, function in (
            ("abs", sympy.Abs),
            ("sign", sympy.sign),
            ("floor", sympy.floor),
            ("ceil", sympy.ceiling),
        )
    },
}


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name)


def build(formula: Formula, scope: Scope, summation: Summation | None = None, fold: Folding = of_a_pair) -> sympy.Expr:
    """Names that `scope` does not bind become symbols. A defined name that it binds is not written out."""

    def visit(term: Term, scope: Scope) -> sympy.Expr:
        if term.operation == "name":
            return scope[term.text] if term.text in scope else symbol(term.text)
        if term.operation == "defined":
            inner = replace(formula, where=f"{formula.where}: in {term.text}", text=term.source, term=term.operands[0])
            return scope[term.text] if term.text in scope else build(inner, scope, summation, fold)
        if term.operation == "series":
            return Lookup(Str(term.text), visit(term.operands[0], scope))
        if term.operation in ("sum", "mean"):
            assert summation is not None
            body = replace(formula, term=term.operands[0])
            total = summation(lambda names, fold=of_a_pair: build(body, {**scope, **names}, None, fold))
            count = NEIGHBOURS if body.term.operation == "each" else "degree"
            count = scope.get(count, scope.get("degree", symbol(count)))
            return total if term.operation == "sum" else total / Greatest(count, 1)
        if term.operation in (*FOLDS, "each"):
            return fold(term.operation, lambda member: visit(term.operands[0], {**scope, **member}))
        if term.operation == "size":
            return scope.get(GROUP_SIZE, sympy.Integer(2))
        if term.operation == "if":
            # The branch not taken may be undefined for this state, as in if(s > 0, 1 / s, 0).
            condition = visit(term.operands[0], scope)
            if condition.is_comparable:
                return visit(term.operands[2 if condition.is_zero else 1], scope)
            return Choice(condition, *(visit(operand, scope) for operand in term.operands[1:]))
        operands = [visit(operand, scope) for operand in term.operands]
        try:
            value = sympy.Rational(term.text) if term.operation == "number" else _OPERATIONS[term.operation](*operands)
            if term.operation in ("*", "+"):
                keep_order(value, operands)
            return _checked(value)
        except ArithmeticError as error:
            raise ValueError(f"{formula.where}: {located(formula.text, term.place, str(error))}") from None

    return visit(formula.term, scope)


def _checked(value: sympy.Expr) -> sympy.Expr:
    constant = value if value.is_number else value.as_coeff_Mul()[0]
    approximate = constant.evalf(17)
    if not approximate.is_Number or not math.isfinite(approximate) or value.has(sympy.I, sympy.zoo, sympy.nan):
        raise ArithmeticError("this is not a finite real number (numbers go up to 1e308)")
    if constant.is_Rational and constant.q.bit_length() > MAX_BITS:
        raise ArithmeticError("this number is too close to zero")
    return value
