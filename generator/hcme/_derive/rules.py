"""A model's definitions, rates and observables as a paper would print them."""

from collections.abc import Callable

import sympy

from .._model.definition import Definition, Flow
from .._model.syntax import FOLDS, Term
from .._names import GROUP_SIZE, NEIGHBOURS
from .compact import OTHER, node_rate, sigma
from .dynamics import state_values
from .expressions import Folding, Scope, Summation, build, symbol
from .functions import Equal
from .notation import At, Glyph, State, equation, rate, total


def _scopes(model: Definition) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    """The names of node i, and those of its neighbour k and of their edge, or of their group g."""
    of_node = {name: State(name) for name in model.states} | {name: At(symbol(name), Glyph("i")) for name in model.node}
    of_node |= {name: symbol(name) for name in model.defined} | {"s": sigma("i"), "degree": Glyph(r"|\partial i|")}
    of_edge = {name: At(symbol(name), Glyph("g" if model.for_groups else "ik")) for name in model.edge}
    of_edge |= {f"nb.{name}": At(symbol(name), Glyph("k")) for name in model.node}
    of_edge |= {"nb": sigma("k"), "nb.degree": Glyph(r"|\partial k|")}
    if model.for_groups:
        of_node |= {"degree": Glyph("d_{i}"), NEIGHBOURS: Glyph(r"\sum_{g \ni i} (|g| - 1)")}
        of_edge |= {name: At(symbol(name), Glyph("gi")) for name in model.member}
        of_edge |= {"nb.degree": Glyph("d_{k}"), GROUP_SIZE: Glyph("|g|")}
    return of_node, of_edge


def _over_members(model: Definition, members: str = r"g \setminus i") -> Folding:
    def fold(kind: str, body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
        theirs = {} if kind == "each" else {name: At(symbol(name), Glyph("gk")) for name in model.member}
        over = total(rf"k \in {members}", body(theirs), "prod" if kind == "prod" else "sum")
        return over if model.for_groups else body({})

    return fold


def _over_neighbours(model: Definition) -> Summation:
    over = r"g \ni i" if model.for_groups else r"k \in \partial i"
    return lambda body: total(over, body(_scopes(model)[1], _over_members(model)))


def constants(model: Definition) -> dict[str, sympy.Expr]:
    """The defined names that are the same for every node and state, and so can stand anywhere as they are."""

    def is_constant(term: Term) -> bool:
        if term.operation == "name":
            return term.text in (*model.parameters, "t")
        return term.operation not in ("sum", "mean", "size", *FOLDS) and all(map(is_constant, term.operands))

    return {name: symbol(name) for name, formula in model.defined.items() if is_constant(formula.term)}


def definition_equations(model: Definition) -> list[sympy.Eq]:
    of_node, of_edge = _scopes(model)
    equations = []
    for name, formula in model.defined.items():
        scope = {key: value for key, value in (of_node | of_edge).items() if key != name}
        value = build(formula, scope | {"new": OTHER}, _over_neighbours(model), _over_members(model))
        equations.append(equation(symbol(name), value))
    return equations


def rate_equations(model: Definition) -> list[sympy.Eq]:
    equations = []
    for (source, target), formula in model.rules.items():
        own = sigma("i") if source == "*" else State(source)
        new = OTHER if target == "*" else State(target)
        value = build(formula, _scopes(model)[0] | {"s": own, "new": new}, _over_neighbours(model))
        equations.append(equation(node_rate("i", own, new), value))
    return equations


def counted_rate_equations(model: Definition, degree: sympy.Expr, letter: str) -> list[sympy.Eq]:
    """The rates of an average, in which a sum over the neighbours is one over the counts of their states."""
    values = state_values(model)
    equations = []
    alike = {f"nb.{name}": symbol(name) for name in model.node} | {"nb.degree": degree}

    def summation(body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
        return sympy.factor_terms(
            sympy.Add(*(At(Glyph("n"), State(name)) * body(alike | {"nb": v}) for name, v in values.items()))
        )

    for (source, target), formula in model.rules.items():
        own = Glyph(r"\sigma") if source == "*" else State(source)
        new = OTHER if target == "*" else State(target)
        scope = values | constants(model) | {"s": values.get(source, own), "new": values.get(target, new)}
        value = build(formula, scope | {"degree": degree}, summation)
        equations.append(equation(rate(letter, own, new, [Glyph(r"\mathbf{n}")]), value))
    return equations


def observable_equations(model: Definition) -> list[sympy.Eq]:
    of_node, of_edge = _scopes(model)
    ranges = {"node": "i", "edge": "(i,k)", "group": "g"}
    equations = []
    scopes = {kind: of_node | of_edge for kind in ranges}
    scopes["group"]["s"] = sigma("k")
    for name, parts in model.observables.items():
        if isinstance(parts, Flow):
            equations.append(_flow_equation(name, parts))
        else:
            fold = _over_members(model, "g")
            sums = [total(ranges[kind], build(part, scopes[kind], None, fold)) for kind, part in parts.items()]
            equations.append(equation(State(name), sympy.Add(*sums) / Glyph("N")))
    return equations


def _flow_equation(name: str, flow: Flow) -> sympy.Eq:
    own = sigma("i") if flow.source == "*" else State(flow.source)
    jumps = node_rate("i", own, OTHER if flow.target == "*" else State(flow.target))
    if flow.target == "*":
        jumps = total(r"\sigma' \neq \sigma_{i}", jumps)
    flux = total("i", jumps if flow.source == "*" else Equal(sigma("i"), own) * jumps) / Glyph("N")
    return equation(State(name) if flow.kind == "flux" else sympy.Derivative(State(name), symbol("t")), flux)
