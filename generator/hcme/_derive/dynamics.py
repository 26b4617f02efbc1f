"""The structure of a model's rates: their sums over the neighbours, and which are constant, linear or neither."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress, permutations

import sympy

from .._model.definition import Definition, Flow, Formula
from .._names import GROUP_SIZE
from . import method
from .expressions import Scope, build, symbol
from .functions import Binomial, Choice, Comparison, Extreme, GroupProduct, GroupTotal, Lookup, Remainder, Unequal
from .notation import TIME

SUMS = sympy.IndexedBase(sympy.Dummy("sums"))


@dataclass(frozen=True)
class Dynamics:
    """Jump j has the rate `rates[j]`, in which SUMS[a] adds up `summands[a][state]` over the neighbours.

    Edge observables have a value for each state of a node and then of its neighbour. Where groups are larger than
    two, `group_summands[a]` is added up over them instead, and `group_observables` replace those of the same names.
    """

    model: Definition
    jumps: tuple[tuple[int, int], ...]
    rates: tuple[sympy.Expr, ...]
    summands: tuple[tuple[sympy.Expr, ...], ...]
    node_observables: dict[str, list[sympy.Expr]]
    edge_observables: dict[str, list[sympy.Expr]]
    group_summands: tuple[sympy.Expr, ...]
    group_observables: dict[str, sympy.Expr]

    @property
    def q(self) -> int:
        return len(self.model.states)

    @property
    def flows(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        """For each observable that counts jumps: its kind, and the numbers of those jumps."""
        written = list(self.model.written.states)
        names = [written[state] for state in self.model.stages.states]
        ends = [(names[source], names[target]) for source, target in self.jumps]
        found = {}
        for name, flow in self.model.observables.items():
            if isinstance(flow, Flow):
                counted = [a != b and flow.source in ("*", a) and flow.target in ("*", b) for a, b in ends]
                if not any(counted):
                    raise ValueError(f'observable {name!r}: no rate has the jump "{flow.source} -> {flow.target}"')
                found[name] = flow.kind, tuple(compress(range(len(counted)), counted))
        return found

    @property
    def nonlinear(self) -> tuple[int, ...]:
        return tuple(jump for jump, rate in enumerate(self.rates) if not _is_linear(rate))

    @property
    def linear(self) -> tuple[int, ...]:
        """Those that are neither nonlinear nor deaf to the neighbours."""
        return tuple(jump for jump, rate in enumerate(self.rates) if rate.has(SUMS) and _is_linear(rate))

    @cached_property
    def varying(self) -> tuple[int, ...]:
        """The jumps whose rates can differ between nodes or states. A row of rates has at least one entry."""
        everywhere = {*self.model.parameters, "t"}
        jumps = range(len(self.jumps))
        alike = [
            jump for jump in jumps if not self.rates[jump].has(SUMS) and {*names_in([self.rates[jump]])} <= everywhere
        ]
        return tuple(jump for jump in jumps if jump not in alike or not method.keeps_constants()) or (0,)

    @property
    def nonlinear_sums(self) -> tuple[int, ...]:
        return tuple(a for a in range(len(self.summands)) if any(self.rates[j].has(SUMS[a]) for j in self.nonlinear))

    @property
    def timed_sums(self) -> tuple[int, ...]:
        forms = enumerate(zip(self.summands, self.group_summands))
        return tuple(a for a, (terms, of_group) in forms if any(term.has(TIME) for term in (*terms, of_group)))

    @property
    def timed(self) -> bool:
        return bool(self.timed_sums) or any(rate.has(TIME) for rate in self.rates)

    @property
    def timed_observables(self) -> bool:
        tables = [*self.node_observables.values(), *self.edge_observables.values(), self.group_observables.values()]
        return any(value.has(TIME) for table in tables for value in table)

    @property
    def series_ranges(self) -> dict[str, tuple[float, float]]:
        """The first and last time of each series that the model reads at the present time only."""
        observed = [*self.node_observables.values(), *self.edge_observables.values()]
        expressions = [*self.rates, *sympy.flatten([*self.summands, *observed])]
        lookups = [lookup.args for expression in expressions for lookup in expression.atoms(Lookup)]
        ranges = {}
        for name, series in self.model.series.items():
            if {when for read, when in lookups if read.name == name} == {TIME} and len(series.times) > 1:
                ranges[name] = series.times[0], series.times[-1]
        return ranges

    @property
    def drives(self) -> list[sympy.Expr]:
        """The largest parts of the rates that depend on time and not on the sums."""
        return sorted({part for rate in self.rates for part in _drives(rate)}, key=sympy.default_sort_key)

    @property
    def entangled(self) -> bool:
        """Whether time meets a sum inside a function, so that when a rate switches can depend on the neighbours."""
        varying = [TIME, *(SUMS[a] for a in self.timed_sums)]
        for part in (part for rate in self.rates for part in sympy.preorder_traversal(rate)):
            inside = part.args[0] if isinstance(part, Choice) else part
            plain = part.is_Pow and part.exp in (2, 3, 4)
            if (part.is_Function or part.is_Pow) and not plain and inside.has(SUMS) and inside.has(*varying):
                return True
        return False


def _drives(expression: sympy.Expr) -> list[sympy.Expr]:
    if not expression.has(TIME) or not expression.has(SUMS):
        return [expression] if expression.has(TIME) else []
    parts = list(expression.args)
    if isinstance(expression, Choice):
        parts[0] = Unequal(parts[0], 0)
    return [drive for part in parts for drive in _drives(part)]


def names_in(expressions: Iterable[sympy.Expr]) -> tuple[str, ...]:
    symbols = {symbol for each in expressions for symbol in each.atoms(sympy.Symbol)}
    return tuple(sorted(symbol.name for symbol in symbols - {SUMS.label}))


def _is_linear(expression: sympy.Expr) -> bool:
    if not expression.has(SUMS) or isinstance(expression, sympy.Indexed):
        return True
    varying = [part for part in expression.args if part.has(SUMS)]
    if isinstance(expression, Choice):
        allowed = not expression.args[0].has(SUMS)
    else:
        allowed = expression.is_Add or (expression.is_Mul and len(varying) == 1)
    return allowed and all(_is_linear(part) for part in varying)


def state_values(model: Definition) -> dict[str, sympy.Expr]:
    return {name: sympy.Rational(repr(value)) for name, value in model.states.items()}


def _leading_factor(terms: list[sympy.Expr]) -> sympy.Expr:
    return next((term.as_coeff_Mul()[0] for term in reversed(terms) if term != 0), sympy.S.Zero)


def _on_an_edge(model: Definition, part: Formula, own: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
    """A group observable, where the group is a node and its neighbour."""
    itself = {"s": own, "nb": own} | {f"nb.{name}": symbol(name) for name in ["degree", *model.node]}

    def fold(kind: str, body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
        return (sympy.Mul if kind == "prod" else sympy.Add)(body(itself), body({"s": other, "nb": other}))

    return build(part, state_values(model), None, fold)


def analyse(model: Definition) -> Dynamics:
    """The structure of a model, whose stages are states of their own from here on."""
    model = model.in_stages
    scope = state_values(model)
    names = list(model.states)
    values = list(scope.values())
    summands: dict[tuple[sympy.Expr, ...], int] = {}

    of_group = {GROUP_SIZE: symbol(GROUP_SIZE)}

    def fold(kind: str, body: Callable[[Scope], sympy.Expr], names: Sequence[str] = ("nb",)) -> sympy.Expr:
        theirs = {} if kind == "each" else {name: symbol(f"nb.{name}") for name in model.member}
        terms = [body(theirs | dict.fromkeys(names, value)) for value in values]
        if kind == "prod":
            return GroupProduct(*terms)
        factor = _leading_factor(terms)
        return factor and factor * GroupTotal(*(term / factor for term in terms))

    def summation(body: Callable[..., sympy.Expr]) -> sympy.Expr:
        """Sums that differ by a constant factor are one sum."""
        terms = [*(body({"nb": value}) for value in values), body(of_group, fold)]
        factor = _leading_factor(terms[:-1]) or _leading_factor(terms)
        return factor and factor * SUMS[summands.setdefault(tuple(term / factor for term in terms), len(summands))]

    rates = {}
    for source, target in permutations(range(len(names)), 2):
        rule = model.rule(names[source], names[target])
        rate = build(rule, {**scope, "s": values[source], "new": values[target]}, summation) if rule else 0
        if rate != 0:
            rates[source, target] = rate
    if not rates:
        raise ValueError("every rate of the model is zero")

    def tables(kind: str, cases: list[Scope]) -> dict[str, list[sympy.Expr]]:
        parts = model.observed(kind)
        return {name: [build(part, {**scope, **case}) for case in cases] for name, part in parts.items()}

    parts = model.observed("group")
    of_all = partial(fold, names=("nb", "s"))
    return Dynamics(
        model,
        tuple(rates),
        tuple(rates.values()),
        tuple(terms[:-1] for terms in summands),
        tables("node", [{"s": s} for s in values]),
        tables("edge", [{"s": s, "nb": nb} for s in values for nb in values])
        | {name: [_on_an_edge(model, part, s, nb) for s in values for nb in values] for name, part in parts.items()},
        tuple(terms[-1] for terms in summands),
        {name: build(part, scope | of_group, None, of_all) for name, part in parts.items()},
    )


def stepped_names(expressions: Sequence[sympy.Expr]) -> tuple[str, ...]:
    """The names on which the expressions depend through a comparison, a step or a kink."""
    rough = Comparison, Extreme, Remainder, Binomial, Lookup, sympy.Abs, sympy.sign, sympy.floor, sympy.ceiling
    parts = [part for each in expressions for part in each.atoms(*rough)]
    conditions = [choice.args[0] for each in expressions for choice in each.atoms(Choice)]
    return names_in([*parts, *conditions])
