"""A model's rates and observables as a paper would print them."""

from collections.abc import Callable

import sympy

from .._model.definition import Definition
from .compact import OTHER, node_rate, sigma
from .expressions import Scope, build, symbol
from .notation import At, Glyph, State, equation, total


def _scopes(model: Definition) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    of_node = {name: State(name) for name in model.states} | {name: At(symbol(name), Glyph("i")) for name in model.node}
    of_edge = {name: At(symbol(name), Glyph("ik")) for name in model.edge}
    return of_node | {"s": sigma("i"), "degree": Glyph(r"|\partial i|")}, of_edge | {"nb": sigma("k")}


def rate_equations(model: Definition) -> list[sympy.Eq]:
    of_node, of_edge = _scopes(model)

    def summation(body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
        return total(r"k \in \partial i", body(of_edge))

    equations = []
    for (source, target), formula in model.rules.items():
        own, new = sigma("i") if source == "*" else State(source), OTHER if target == "*" else State(target)
        value = build(formula, of_node | {"s": own, "new": new}, summation)
        equations.append(equation(node_rate("i", own, new), value))
    return equations


def observable_equations(model: Definition) -> list[sympy.Eq]:
    of_node, of_edge = _scopes(model)
    ranges = {"node": "i", "edge": "(i,k)"}
    return [
        equation(
            State(name),
            sympy.Add(*(total(ranges[kind], build(part, of_node | of_edge)) for kind, part in parts.items()))
            / Glyph("N"),
        )
        for name, parts in model.observables.items()
    ]
