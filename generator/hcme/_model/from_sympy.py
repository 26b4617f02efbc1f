"""SymPy expressions, spelled in the model language so that one parser checks every rate."""

import sympy
from sympy.core.function import AppliedUndef

from .syntax import ARITY, is_name

_JOINTS = {sympy.Add: " + ", sympy.Mul: " * ", sympy.Pow: " ** ", sympy.And: " and ", sympy.Or: " or "}
_JOINTS[sympy.Mod] = " % "


def spell(expression: object) -> str:
    if not isinstance(expression, sympy.Basic):
        raise ValueError(f"expected a string, a number or a SymPy expression, not {type(expression).__name__}")
    if expression.is_Symbol:
        if not is_name(expression.name.removeprefix("nb.")):
            raise ValueError(f"the symbol {expression.name!r} is not a valid name")
        return str(expression.name)
    if expression in (sympy.true, sympy.false):
        return str(int(bool(expression)))
    if expression.is_Rational or expression is sympy.pi:
        return f"({expression})"
    if expression.is_Float or expression.is_NumberSymbol:
        return f"({float(expression)!r})"
    if isinstance(expression, sympy.Piecewise):
        *cases, (last, otherwise) = expression.args
        if otherwise != sympy.true:
            raise ValueError("a Piecewise needs a last case whose condition is True")
        return "".join(f"if({spell(when)}, {spell(value)}, " for value, when in cases) + spell(last) + ")" * len(cases)
    if not expression.args:
        raise ValueError(f"{expression} is not a real number; make names with sympy.Symbol")
    operands = [spell(operand) for operand in expression.args]
    if expression.func in _JOINTS:
        return f"({_JOINTS[expression.func].join(operands)})"
    if expression.is_Relational:
        return f"({operands[0]} {expression.rel_op} {operands[1]})"
    if isinstance(expression, sympy.Not):
        return f"(not {operands[0]})"
    if isinstance(expression, sympy.KroneckerDelta):
        return f"({operands[0]} == {operands[1]})"
    if isinstance(expression, sympy.Heaviside):
        return f"if({operands[0]} == 0, {operands[1]}, heaviside({operands[0]}))"
    name = expression.func.__name__
    if name.lower() in ARITY or not isinstance(expression, AppliedUndef):
        name = name.lower()
    return f"{name.replace('ceiling', 'ceil')}({', '.join(operands)})"
