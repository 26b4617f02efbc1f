"""The adjoint equations, as the derivatives of the method's own formulas and of the model's rates."""

from typing import NamedTuple

import sympy

from .._names import KINK_SIDE
from .compact import OTHER, OUTER, around, node_rate, sigma
from .dynamics import SUMS, Dynamics, names_in
from .expressions import symbol
from .functions import Equal
from .method import balance, closed_rate
from .notation import TIME, Glyph, Slope, State, density, equation, rate, total
from .slopes import Chained, Digamma, LookupSlope, slope

_ALL = sigma(r"\mathcal{A}")
_KEPT = sigma(r"\mathcal{K}")


class Adjoint(NamedTuple):
    """The equations of the cotangents, the derivatives of a closed rate, the gradient, and the true rates' slopes."""

    backwards: list[sympy.Eq]
    closure: list[sympy.Eq]
    gradient: sympy.Eq
    slopes: list[sympy.Eq]


def _by(above: sympy.Expr, below: sympy.Expr) -> sympy.Expr:
    """A partial derivative, left as it is."""
    return Glyph(rf"\frac{{\partial {above.name}}}{{\partial {below.name}}}")


def derive_adjoint(dynamics: Dynamics, independent: bool) -> Adjoint:
    """With `independent`, the closure is level 1's."""
    own = sigma(OUTER)
    closed = rate(f"R_{{{OUTER}}}", own, OTHER, [_KEPT])
    cotangent = rate(rf"\rho_{{{OUTER}}}", own, OTHER, [_KEPT])
    probability = density("P", [_ALL], [])
    before = density(r"\lambda", [_ALL], [])
    after = density(r"\lambda", [Glyph(rf"{_ALL.name}^{{{OUTER} \to \sigma'}}")], [])

    # What one jump adds to the product of λ and dP/dt.
    product = sum(
        weight * balance(state, [(own, OTHER)], lambda source, target: closed * probability)
        for state, weight in ((own, before), (OTHER, after))
    )
    jumps = rf"\sigma' \neq {own.name}"
    through_flux = total(rf"{OUTER} \in \mathcal{{A}}", total(jumps, sympy.factor(sympy.diff(product, probability))))
    through_donors = total("R", Glyph(r"\rho") * _by(Glyph("R"), Glyph(f"P({_ALL.name})")))
    unkept = sigma(rf"\mathcal{{A}} \setminus (\mathcal{{K}} \cup {OUTER})").name
    backwards = [
        equation(-sympy.Derivative(before, TIME), through_flux + through_donors),
        equation(cotangent, total(unkept, sympy.factor(sympy.diff(product, closed)))),
    ]
    summand = Glyph(r"\rho") * _by(Glyph("R"), Glyph("r")) * _by(Glyph("r"), Glyph(r"\theta"))
    integral = Glyph(r"\int_0^T \mathrm{d}t") * total("R, r", summand)
    gradient = equation(Glyph(r"\frac{\mathrm{d} \mathcal{L}}{\mathrm{d} \theta}"), integral)
    closure = _of_product() if independent else _of_quotient(closed)
    return Adjoint(backwards, closure, gradient, [] if dynamics.model.for_groups else _of_rates(dynamics))


def _of_quotient(closed: sympy.Expr) -> list[sympy.Eq]:
    """Each sum of the closure is one term, which varies, plus the rest."""
    true = node_rate(OUTER, sigma(OUTER), OTHER)
    donor = density("P", [sigma(r"\mathcal{D}")], [])
    over = sigma(rf"\mathcal{{D}} \setminus (\mathcal{{K}} \cup {OUTER})").name
    rests: dict[sympy.Expr, sympy.Expr] = {}
    value = closed_rate(lambda factor: factor * donor + rests.setdefault(factor, sympy.Dummy()), true)
    sums = {factor: total(over, factor * donor) for factor in rests}
    whole = {rest: sums[factor] - factor * donor for factor, rest in rests.items()}
    short = {sums[true]: closed * sums[sympy.S.One]}
    return [
        equation(_by(Glyph("R"), Glyph(name)), sympy.factor(value.diff(variable).xreplace(whole).xreplace(short)))
        for name, variable in ((r"P(\sigma_{\mathcal{D}})", donor), ("r", true))
    ]


def _of_product() -> list[sympy.Eq]:
    true = node_rate(OUTER, sigma(OUTER), OTHER)
    chance = Glyph(r"Q_{l}(\sigma_{l})")
    others = total(r"m \neq l", Glyph(r"Q_{m}(\sigma_{m})"), "prod")
    term = true * chance * others
    return [
        equation(_by(Glyph("R"), chance), total(r"\sigma_{m}", term.diff(chance))),
        equation(_by(Glyph("R"), Glyph("r")), term.diff(true)),
    ]


def _of_rates(dynamics: Dynamics) -> list[sympy.Eq]:
    """The sums over the neighbours, and the slopes of the rates and of those sums' terms."""
    states = list(map(State, dynamics.model.states))
    sums = {SUMS[number]: Glyph(f"S_{{{number + 1}}}") for number in range(len(dynamics.summands))}
    settable = [name for name in names_in([*dynamics.rates, *sympy.flatten(dynamics.summands)]) if name != "t"]
    settable = [name for name in settable if name.removeprefix("nb.") in dynamics.model.defaults]

    def printable(value: sympy.Expr) -> sympy.Expr:
        value = value.xreplace(sums | {symbol(KINK_SIDE): sympy.S.One}).replace(Chained, sympy.Mul)
        value = value.replace(Digamma, sympy.Function("psi"))
        return value.replace(LookupSlope, lambda name, when: Slope(symbol(name.name), TIME, when))

    equations = []
    for letter, terms in zip(sums.values(), dynamics.summands):
        term = sympy.Add(*(Equal(sigma("l"), state) * each for state, each in zip(states, terms)))
        equations.append(equation(letter, total(rf"l \in {around(OUTER)}", term)))
        for name in settable:
            if (own := slope(term, symbol(name))) != 0:
                equations.append(
                    equation(Slope(letter, symbol(name)), total(rf"l \in {around(OUTER)}", printable(own)))
                )
    for (source, target), value in zip(dynamics.jumps, dynamics.rates):
        true = rate("r", states[source], states[target], [])
        for variable in [*map(symbol, settable), *sums]:
            if (own := slope(value, variable)) != 0:
                equations.append(equation(Slope(true, sums.get(variable, variable)), printable(own)))
    return equations
