"""The master equation of one moving node and the closure's quotient, and the structure of a model's rates.

Every printing of a derivation, as a document or as code, starts from the formulas here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import permutations

import sympy

from .._model.definition import Definition, Formula
from .expressions import Scope, build
from .functions import Choice, Comparison
from .notation import TIME

EPSILON = sympy.Rational(1, 10**12)
SUMS = sympy.IndexedBase("sums")


def balance(state: object, jumps: Sequence[tuple[object, object]], flux: Callable[..., sympy.Expr]) -> sympy.Expr:
    """What the jumps of one node add to the probability of `state`: the fluxes into it, less those out of it."""
    gain = [flux(source, target) for source, target in jumps if target == state]
    loss = [flux(source, target) for source, target in jumps if source == state]
    return sympy.Add(*gain) - sympy.Add(*loss)


def donor_weight(donor: sympy.Expr, marginal: sympy.Expr) -> sympy.Expr:
    """Where the donor vanishes, its marginal over the nodes that are not kept takes over."""
    return donor + EPSILON * marginal


def closed_rate(total: Callable[[sympy.Expr], sympy.Expr], rate: sympy.Expr) -> sympy.Expr:
    """The mean of `rate`, where `total` sums its argument times the donor over the nodes that are not kept."""
    return total(rate) / total(sympy.S.One)


@dataclass(frozen=True)
class Dynamics:
    """Jump j has the rate `rates[j]`, in which SUMS[a] adds up `summands[a][state]` over the neighbours.

    Edge observables have a value for each state of a node and then of its neighbour.
    """

    model: Definition
    jumps: tuple[tuple[int, int], ...]
    rates: tuple[sympy.Expr, ...]
    summands: tuple[tuple[sympy.Expr, ...], ...]
    node_observables: dict[str, list[sympy.Expr]]
    edge_observables: dict[str, list[sympy.Expr]]

    @property
    def q(self) -> int:
        return len(self.model.states)

    @property
    def nonlinear(self) -> tuple[int, ...]:
        return tuple(jump for jump, rate in enumerate(self.rates) if not _is_linear(rate))

    @property
    def nonlinear_sums(self) -> tuple[int, ...]:
        return tuple(a for a in range(len(self.summands)) if any(self.rates[j].has(SUMS[a]) for j in self.nonlinear))

    @property
    def timed_sums(self) -> tuple[int, ...]:
        return tuple(a for a, terms in enumerate(self.summands) if any(term.has(TIME) for term in terms))

    @property
    def timed(self) -> bool:
        return bool(self.timed_sums) or any(rate.has(TIME) for rate in self.rates)

    @property
    def timed_observables(self) -> bool:
        tables = [*self.node_observables.values(), *self.edge_observables.values()]
        return any(value.has(TIME) for table in tables for value in table)

    @property
    def switches(self) -> list[sympy.Expr]:
        """The times at which a comparison or a sign turns, where it is piecewise linear in time."""
        found: set[sympy.Expr] = set()
        for expression in [*self.rates, *(term for terms in self.summands for term in terms)]:
            gaps = [test.args[0] - test.args[1] for test in expression.atoms(Comparison)]
            for gap in gaps + [sign.args[0] for sign in expression.atoms(sympy.sign)]:
                found.update(_roots(gap))
        return sorted(found, key=sympy.default_sort_key)


def _roots(gap: sympy.Expr) -> list[sympy.Expr]:
    if not gap.has(TIME) or gap.has(SUMS):
        return []
    kinks = [kink for kink in gap.atoms(sympy.Abs) if kink.has(TIME)]
    if len(kinks) == 1:
        return [root for side in (1, -1) for root in _roots(gap.xreplace({kinks[0]: side * kinks[0].args[0]}))]
    if not _is_linear(gap, TIME) or any(choice.has(TIME) for choice in gap.atoms(Choice)):
        return []
    at_zero = gap.xreplace({TIME: sympy.S.Zero})
    slope = gap.xreplace({TIME: sympy.S.One}) - at_zero
    return [-at_zero / slope] if slope != 0 else []


def _is_linear(expression: sympy.Expr, unknown: sympy.Basic = SUMS) -> bool:
    if not expression.has(unknown) or isinstance(expression, sympy.Indexed | sympy.Symbol):
        return True
    varying = [part for part in expression.args if part.has(unknown)]
    if isinstance(expression, Choice):
        allowed = not expression.args[0].has(unknown)
    else:
        allowed = expression.is_Add or (expression.is_Mul and len(varying) == 1)
    return allowed and all(_is_linear(part, unknown) for part in varying)


def state_values(model: Definition) -> dict[str, sympy.Expr]:
    return {name: sympy.Rational(repr(value)) for name, value in model.states.items()}


def analyse(model: Definition) -> Dynamics:
    scope, names = state_values(model), list(model.states)
    values = list(scope.values())
    summands: dict[tuple[sympy.Expr, ...], int] = {}

    def summation(body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
        """Sums that differ by a constant factor are one sum."""
        terms = [body({"nb": value}) for value in values]
        factor = next((term.as_coeff_Mul()[0] for term in reversed(terms) if term != 0), None)
        if factor is None:
            return sympy.S.Zero
        return factor * SUMS[summands.setdefault(tuple(term / factor for term in terms), len(summands))]

    rates = {}
    for source, target in permutations(range(len(names)), 2):
        rule = model.rule(names[source], names[target])
        rate = build(rule, {**scope, "s": values[source], "new": values[target]}, summation) if rule else 0
        if rate != 0:
            rates[source, target] = rate
    if not rates:
        raise ValueError("every rate of the model is zero")

    def tables(kind: str, cases: list[Scope]) -> dict[str, list[sympy.Expr]]:
        parts: dict[str, Formula] = {name: own[kind] for name, own in model.observables.items() if kind in own}
        return {name: [build(part, {**scope, **case}) for case in cases] for name, part in parts.items()}

    return Dynamics(
        model,
        tuple(rates),
        tuple(rates.values()),
        tuple(summands),
        tables("node", [{"s": s} for s in values]),
        tables("edge", [{"s": s, "nb": nb} for s in values for nb in values]),
    )
