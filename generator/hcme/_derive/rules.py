"""A model's rates and observables as a paper would print them."""

from collections.abc import Callable

import sympy

from .._model.model import Model
from .expressions import Scope, build, symbol
from .notation import At, Glyph, State, equation, rate, total

_OWN, _OTHER, _NEW = Glyph(r"\sigma_{i}"), Glyph(r"\sigma_{k}"), Glyph(r"\sigma'")


def _scopes(model: Model) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    of_node = {name: State(name) for name in model.states} | {name: At(symbol(name), Glyph("i")) for name in model.node}
    of_edge = {name: At(symbol(name), Glyph("ik")) for name in model.edge}
    return of_node | {"s": _OWN, "degree": Glyph(r"|\partial i|")}, of_edge | {"nb": _OTHER}


def rate_equations(model: Model) -> list[sympy.Eq]:
    of_node, of_edge = _scopes(model)

    def summation(body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
        return total(r"k \in \partial i", body(of_edge))

    equations = []
    for (source, target), formula in model._rules.items():
        own, new = _OWN if source == "*" else State(source), _NEW if target == "*" else State(target)
        value = build(formula, of_node | {"s": own, "new": new}, summation)
        equations.append(equation(rate("r_{i}", own, new, [Glyph(r"\sigma_{\partial i}")]), value))
    return equations


def observable_equations(model: Model) -> list[sympy.Eq]:
    of_node, of_edge = _scopes(model)
    ranges = {"node": "i", "edge": "(i,k)"}
    return [
        equation(
            State(name),
            sympy.Add(*(total(ranges[kind], build(part, of_node | of_edge)) for kind, part in parts.items()))
            / Glyph("N"),
        )
        for name, parts in model._observables.items()
    ]
