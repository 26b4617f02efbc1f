"""What the runtime and the simulator are told of a model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import sympy

from .._derive import method
from .._derive.dynamics import SUMS, Dynamics, names_in, stepped_names
from .._derive.expressions import build, symbol
from .._derive.notation import TIME
from .._derive.operations import formulas
from .._derive.slopes import all_expressions, names_in_steps, settable, slope
from .._model.definition import Formula
from .._model.syntax import Vocabulary, parse
from .._names import KINK_SIDE, NEIGHBOURS
from .names import identifiers
from .printers import Code, CPrinter, IntervalPrinter, NumpyPrinter

Key = str | int | tuple[str, bool]
# SymPy expressions, or their source, in lists and dicts.
Nested: TypeAlias = sympy.Expr | Code | Sequence["Nested"] | Mapping[Key, "Nested"]


@dataclass(frozen=True)
class Function:
    """A function of `v`, which holds the quantities by name: the locals that it takes from there, and its value."""

    locals: dict[str, str]
    value: Nested


def _mapped(change: Callable[[sympy.Expr], Nested], nested: Nested) -> Nested:
    if isinstance(nested, Mapping):
        return {key: _mapped(change, part) for key, part in nested.items()}
    return [_mapped(change, part) for part in nested] if isinstance(nested, list | tuple) else change(nested)


def _leaves(nested: Nested) -> list[sympy.Expr]:
    found: list[sympy.Expr] = []
    _mapped(lambda leaf: found.append(leaf), nested)
    return found


def _in_numpy(series: Iterable[str], value: Nested) -> Function:
    spelled = identifiers(names_in(_leaves(value)))
    return Function(spelled, _mapped(NumpyPrinter(spelled.__getitem__, series), value))


def _slopes(dynamics: Dynamics) -> dict[str, Function]:
    """For each function of the Process, one that gives its slopes, as the runtime's Slopes describes."""
    found = {}
    for kind in ("rates", "summands", "node_observables", "edge_observables", "group_summands", "group_observables"):
        value = getattr(dynamics, kind)
        slopes: dict[Key, Nested] = {}
        for name in settable(dynamics, _leaves(value)):
            if kind.startswith("group"):
                for in_folds in (False, True):
                    slopes[name, in_folds] = _mapped(partial(slope, variable=symbol(name), in_folds=in_folds), value)
            else:
                slopes[name] = _mapped(partial(slope, variable=symbol(name)), value)
        for number in range(len(dynamics.summands)) if kind == "rates" else ():
            slopes[number] = _mapped(partial(slope, variable=SUMS[number]), value)
        kept = {key: own for key, own in slopes.items() if any(leaf != 0 for leaf in _leaves(own))}
        found[kind] = _in_numpy(dynamics.model.series, kept)
    return found


def lower_start(texts: Mapping[str, str], parameters: Sequence[str]) -> dict[str, Function]:
    """The functions that give a start's probabilities by state, and their slopes by each name."""
    chances = {}
    for state, text in texts.items():
        where = f"the start of {state}"
        try:
            term = parse(text, Vocabulary(parameters, None))
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        chances[state] = build(Formula(where, text, term), {})
    slopes = {name: _mapped(partial(slope, variable=symbol(name)), chances) for name in names_in(chances.values())}
    return {"probabilities": _in_numpy((), chances), "slopes": _in_numpy((), slopes)}


def lower_process(dynamics: Dynamics) -> dict[str, object]:
    """The model's NumPy functions, and the other fields of the runtime's Process."""
    model = dynamics.model
    terms = [term for by_state in dynamics.summands for term in by_state]
    timed_terms = [term for term in terms if term.has(TIME)]
    terms += dynamics.group_summands
    observed = [*sympy.flatten(dynamics.edge_observables.values()), *dynamics.group_observables.values()]
    of_neighbours = {f"nb.{name}" for name in ["degree", *model.node]}

    function = partial(_in_numpy, model.series)
    slopes = _slopes(dynamics)
    names = list(model.states)
    return {
        "summands": function(dynamics.summands),
        "rates": function(dynamics.rates),
        "rules": [getattr(model.rule(names[a], names[b]), "text", "") for a, b in dynamics.jumps],
        "drives": function(dynamics.drives),
        "node_observables": function(dynamics.node_observables),
        "edge_observables": function(dynamics.edge_observables),
        "group_summands": function(dynamics.group_summands),
        "group_observables": function(dynamics.group_observables),
        "slopes": slopes,
        "kinked": any(KINK_SIDE in each.locals for each in slopes.values()),
        "in_steps": names_in_steps(dynamics, all_expressions(dynamics)),
        "series": [(each.times, each.values, each.between == "steps") for each in model.series.values()],
        "process": {
            "name": model.name,
            "states": Code("STATES"),
            "stages": model.stages,
            "jumps": dynamics.jumps,
            "parameters": dict(model.parameters),
            "node": dict(model.node),
            "edge": dict(model.edge),
            "member": dict(model.member),
            "observables": Code("OBSERVABLES"),
            "observed_in_groups": tuple(dynamics.group_observables),
            "sum_count": len(dynamics.summands),
            "varying": dynamics.varying,
            "moments": len(formulas(dynamics)["weigh"].results),
            "uses_degree": bool({"degree", NEIGHBOURS} & {*names_in([*dynamics.rates, *terms])}),
            "nonlinear": dynamics.nonlinear,
            "nonlinear_sums": dynamics.nonlinear_sums,
            "timed": dynamics.timed,
            "timed_sums": bool(dynamics.timed_sums),
            "timed_observables": dynamics.timed_observables,
            "entangled": dynamics.entangled,
            "timed_names": names_in([*(dynamics.rates if dynamics.entangled else dynamics.drives), *timed_terms]),
            "sum_names": names_in(terms),
            "stepped_names": stepped_names(terms),
            "of_neighbours": tuple(name for name in names_in([*terms, *observed]) if name in of_neighbours),
            "flows": dynamics.flows,
            "series_ranges": dynamics.series_ranges,
            "epsilon": float(method.EPSILON),
        },
    }


def lower_simulator(dynamics: Dynamics) -> dict[str, object]:
    """The rates in C. x[] holds a node's parameters, quantities and degree, and e[] an edge's quantities."""
    model = dynamics.model
    time = sympy.Symbol("t")
    on_edges = names_in(term for a in dynamics.timed_sums for term in dynamics.summands[a])
    on_edges = tuple(name for name in on_edges if name in (*model.edge, *model.member) or name.startswith("nb."))
    names = {name: f"x[{place}]" for place, name in enumerate([*model.parameters, *model.node, "degree", NEIGHBOURS])}
    names |= {name: f"e[{place}]" for place, name in enumerate(on_edges)} | {"t": "t"}
    point = CPrinter(names.__getitem__, model.series)
    span = IntervalPrinter(names.__getitem__, model.series, {time, *(SUMS[a] for a in dynamics.timed_sums)})
    return {
        "q": dynamics.q,
        "sum_count": len(dynamics.summands),
        "node_width": len(model.parameters) + len(model.node) + 2,
        "on_edges": on_edges,
        "series": list(model.series.values()),
        "timed": dynamics.timed,
        "jumps": [(*jump, point(rate), span(rate)) for jump, rate in zip(dynamics.jumps, dynamics.rates)],
        "timed_sums": {a: [(point(term), span(term)) for term in dynamics.summands[a]] for a in dynamics.timed_sums},
    }
