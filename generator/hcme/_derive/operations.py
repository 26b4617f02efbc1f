"""The arithmetic of the intermediate form: a formula for each operation, and its partial derivatives.

The flux and the closure's formulas are built from `balance`, `donor_weight` and `closed_rate`, so a change to those
reaches every kind of set on every back end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy

from . import method
from .dynamics import Dynamics

# Below this, an exponential counts as 0; and this is added before a logarithm, so that 0 has one.
LEAST_EXPONENT = -400
_LOG_FLOOR = sympy.Float(1e-200)


class Clipped(sympy.Function):
    """max(x, 0). It only guards against rounding, so it has the slope 1 on both sides."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One


class VanishingExp(sympy.Function):
    """exp(x), or exactly 0 far in the tail, where its slope still matters beside the 1 / x of a logarithm."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.exp(self.args[0])


@dataclass(frozen=True)
class Formula:
    """`results` in the components of the `operands`, such as r[0]. Nothing is differentiated by the `constants`."""

    about: str
    operands: tuple[str, ...]
    results: list[sympy.Expr]
    constants: tuple[str, ...] = ()

    @cached_property
    def slopes(self) -> dict[tuple[int, int, int], sympy.Expr]:
        """The partial derivatives that are not 0, by (result, operand, component)."""
        found = {}
        for number, result in enumerate(self.results):
            for component in sorted(result.atoms(sympy.Indexed), key=str):
                name = component.base.label.name
                if name not in self.constants and (slope := result.diff(component)) != 0:
                    found[number, self.operands.index(name), int(component.indices[0])] = slope
        return found


def formulas(dynamics: Dynamics) -> dict[str, Formula]:
    """By the names that operations know them by. A name that ends in _rows is for whole rows of rates."""
    a, b, weight = sympy.symbols("a b weight", cls=sympy.IndexedBase)
    found = {}

    def entrywise(name: str, about: str, formula: Callable[[int], sympy.Expr], rows: bool = False) -> None:
        used = {component.base.label.name for component in formula(0).atoms(sympy.Indexed)}
        operands = tuple(operand for operand in ("weight", "a", "b") if operand in used)
        constants = operands[:1] if "weight" in used else ()
        found[name] = Formula(about, operands, [formula(0)], constants)
        if rows:
            results = [formula(entry) for entry in range(len(dynamics.varying))]
            found[f"{name}_rows"] = Formula("", operands, results, constants)

    entrywise("copy", "Linear maps.", lambda i: a[i], rows=True)
    entrywise("add", "", lambda i: a[i] + b[i], rows=True)
    entrywise("scale", "", lambda i: weight[0] * a[i], rows=True)
    entrywise("clip", "A donor is clipped at zero.", lambda i: Clipped(a[i]))
    entrywise("scale_clipped", "", lambda i: weight[0] * Clipped(a[i]))
    entrywise("lift", "", lambda i: Clipped(a[i]) + method.EPSILON)
    entrywise("times", "Independent nodes.", lambda i: a[i] * b[i], rows=True)
    entrywise("divide", "", lambda i: a[i] / b[i])
    entrywise("log", "", lambda i: sympy.log(a[i] + _LOG_FLOOR), rows=True)
    entrywise("exp", "", lambda i: VanishingExp(a[i]), rows=True)
    return found | _closure(dynamics) | _fluxes(dynamics)


def _closure(dynamics: Dynamics) -> dict[str, Formula]:
    """Each sum that the closure takes over a donor is one of its moments."""
    epsilon, r, d, marginal, moment = sympy.symbols("epsilon r d marginal moment", cls=sympy.IndexedBase)
    moments: dict[sympy.Expr, int] = {}
    closed = []
    for entry, jump in enumerate(dynamics.varying):
        weight = method.donor_weight(d[dynamics.jumps[jump][0]], marginal[0], epsilon[0])

        def total(summand: sympy.Expr, weight: sympy.Expr = weight) -> sympy.Expr:
            return moment[moments.setdefault(summand * weight, len(moments))]

        closed.append(method.closed_rate(total, r[entry]))
    about = "The closure: what each state of a donor d adds to its sums, and the closed rates from those."
    return {
        "weigh": Formula(about, ("epsilon", "r", "d", "marginal"), list(moments), ("epsilon",)),
        "quotient": Formula("", ("moment",), closed),
    }


def _fluxes(dynamics: Dynamics) -> dict[str, Formula]:
    on, k, r, p, copies = sympy.symbols("on k r p copies", cls=sympy.IndexedBase)
    constant = [jump for jump in range(len(dynamics.jumps)) if jump not in dynamics.varying]
    rates = {jump: r[entry] for entry, jump in enumerate(dynamics.varying)}
    rates |= {jump: k[entry] for entry, jump in enumerate(constant)}

    def changes(counted: bool) -> list[sympy.Expr]:
        def flux(source: int, target: int) -> sympy.Expr:
            jump = dynamics.jumps.index((source, target))
            return on[jump] * rates[jump] * p[source] * (copies[source] if counted else 1)

        return [method.balance(state, dynamics.jumps, flux) for state in range(dynamics.q)]

    about = "The master equation of one node: the rates k are constant, r vary, and `on` switches each jump."
    return {
        "flux": Formula(about, ("on", "k", "r", "p"), changes(False), ("on",)),
        "counted_flux": Formula("", ("on", "k", "r", "p", "copies"), changes(True), ("on", "copies")),
    }
