"""The method's three formulas. Every document, bare module and kernel is printed from these."""

from collections.abc import Callable, Sequence

import sympy

EPSILON = sympy.Rational(1, 10**12)


def balance(state: object, jumps: Sequence[tuple[object, object]], flux: Callable[..., sympy.Expr]) -> sympy.Expr:
    """The master equation: what the jumps of one node add to the probability of `state`.

    That is the sum of `flux(source, target)` into the state, less the sum out of it.
    """
    gain = [flux(source, target) for source, target in jumps if target == state]
    loss = [flux(source, target) for source, target in jumps if source == state]
    return sympy.Add(*gain) - sympy.Add(*loss)


def donor_weight(donor: sympy.Expr, marginal: sympy.Expr, epsilon: sympy.Expr = EPSILON) -> sympy.Expr:
    """Where the donor vanishes, its marginal over the nodes that are not kept takes over."""
    return donor + epsilon * marginal


def closed_rate(total: Callable[[sympy.Expr], sympy.Expr], rate: sympy.Expr) -> sympy.Expr:
    """The closure: the mean of `rate`, where `total` sums its argument times the donor over the nodes not kept."""
    return total(rate) / total(sympy.S.One)


def keeps_constants() -> bool:
    """Whether the closure leaves a rate as it is if no state of the donor changes it."""
    rate, weight = sympy.symbols("rate weight", positive=True)
    return closed_rate(lambda summand: summand * weight, rate) == rate
