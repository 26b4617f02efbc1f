"""What the runtime and the simulator are told of a model."""

from dataclasses import dataclass
from typing import Any

import sympy

from .._derive import method
from .._derive.dynamics import SUMS, Dynamics, names_in, stepped_names
from .._derive.notation import TIME
from .._derive.operations import formulas
from .._names import NEIGHBOURS
from .names import identifiers
from .printers import Code, CPrinter, IntervalPrinter, NumpyPrinter


@dataclass(frozen=True)
class Function:
    """A function of `v`, which holds the quantities by name: the locals that it takes from there, and its value."""

    locals: dict[str, str]
    value: Any


def lower_process(dynamics: Dynamics) -> dict[str, Any]:
    """The model's NumPy functions, and the other fields of the runtime's Process."""
    model = dynamics.model
    terms = [term for by_state in dynamics.summands for term in by_state]
    timed_terms = [term for term in terms if term.has(TIME)]
    terms += dynamics.group_summands
    observed = [*sympy.flatten(dynamics.edge_observables.values()), *dynamics.group_observables.values()]
    of_neighbours = {f"nb.{name}" for name in ["degree", *model.node]}

    def function(value: Any) -> Function:
        spelled = identifiers(names_in(sympy.flatten(value.values() if isinstance(value, dict) else value)))
        spell = NumpyPrinter(spelled.__getitem__, model.series)

        def spelling(item: Any) -> Any:
            if isinstance(item, dict):
                return {name: spelling(part) for name, part in item.items()}
            return list(map(spelling, item)) if isinstance(item, list | tuple) else spell(item)

        return Function(spelled, spelling(value))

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
        "series": [(each.times, each.values, each.between == "steps") for each in model.series.values()],
        "process": {
            "name": model.name,
            "states": Code("STATES"),
            "jumps": dynamics.jumps,
            "parameters": dict(model.parameters),
            "node": dict(model.node),
            "edge": dict(model.edge),
            "member": dict(model.member),
            "observables": Code("OBSERVABLES"),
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


def lower_simulator(dynamics: Dynamics) -> dict[str, Any]:
    """The rates in C. x[] holds a node's parameters, quantities and degree, and e[] an edge's quantities."""
    model, time = dynamics.model, sympy.Symbol("t")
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
