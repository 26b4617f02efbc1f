"""What the kernel, the runtime and the simulator are told of a model."""

import json
from dataclasses import dataclass
from typing import Any

import sympy

from .._derive.dynamics import SUMS, Dynamics, balance, closed_rate, donor_weight, names_in
from .._derive.notation import TIME
from .printers import Code, CPrinter, IntervalPrinter, NumpyPrinter


@dataclass(frozen=True)
class KernelFormulas:
    """All that a kernel knows of a model. The formulas are plain arithmetic, the same in C and NumPy.

    `averages` says how a hub averages each jump's rate, and `listening` in which states it depends on the neighbours.
    """

    q: int
    jumps: tuple[tuple[int, int], ...]
    averages: list[str]
    listening: set[int]
    balance: list[Code]
    weight: Code
    quotient: Code


def lower_kernel(dynamics: Dynamics) -> KernelFormulas:
    spell, r, p = CPrinter(), sympy.IndexedBase("r"), sympy.IndexedBase("p")
    d, marginal, rated, total, rate = sympy.symbols("d marginal rated total rate")

    def flux(source: int, target: int) -> sympy.Expr:
        return r[dynamics.jumps.index((source, target))] * p[source]

    nonlinear = dynamics.nonlinear
    averages = [
        "ladder" if jump in nonlinear else "linear" if value.has(SUMS) else "constant"
        for jump, value in enumerate(dynamics.rates)
    ]
    return KernelFormulas(
        dynamics.q,
        dynamics.jumps,
        averages,
        {source for (source, _), kind in zip(dynamics.jumps, averages) if kind != "constant"},
        [spell(balance(state, dynamics.jumps, flux)) for state in range(dynamics.q)],
        spell(donor_weight(d, marginal)),
        spell(closed_rate(lambda summand: rated if summand == rate else total, rate)),
    )


def lower_process(dynamics: Dynamics) -> dict[str, Any]:
    """The model's NumPy functions, and the other fields of the runtime's Process."""
    spell, model = NumpyPrinter(lambda name: f"v[{json.dumps(name, ensure_ascii=False)}]"), dynamics.model
    terms = [term for by_state in dynamics.summands for term in by_state]
    timed_terms = [term for term in terms if term.has(TIME)]
    return {
        "summands": [list(map(spell, terms)) for terms in dynamics.summands],
        "rates": list(map(spell, dynamics.rates)),
        "drives": list(map(spell, dynamics.drives)),
        "node_observables": {name: list(map(spell, table)) for name, table in dynamics.node_observables.items()},
        "edge_observables": {name: list(map(spell, table)) for name, table in dynamics.edge_observables.items()},
        "process": {
            "name": model.name,
            "states": Code("STATES"),
            "jumps": dynamics.jumps,
            "parameters": dict(model.parameters),
            "node": dict(model.node),
            "edge": dict(model.edge),
            "observables": Code("OBSERVABLES"),
            "nonlinear": dynamics.nonlinear,
            "nonlinear_sums": dynamics.nonlinear_sums,
            "timed": dynamics.timed,
            "timed_sums": bool(dynamics.timed_sums),
            "timed_observables": dynamics.timed_observables,
            "entangled": dynamics.entangled,
            "timed_names": names_in([*(dynamics.rates if dynamics.entangled else dynamics.drives), *timed_terms]),
            "sum_names": names_in(terms),
        },
    }


def lower_simulator(dynamics: Dynamics) -> dict[str, Any]:
    """The rates in C. x[] holds a node's parameters, quantities and degree, and e[] an edge's quantities."""
    model, time = dynamics.model, sympy.Symbol("t")
    names = {name: f"x[{place}]" for place, name in enumerate([*model.parameters, *model.node, "degree"])}
    names |= {name: f"e[{place}]" for place, name in enumerate(model.edge)} | {"t": "t"}
    point = CPrinter(names.__getitem__)
    span = IntervalPrinter(names.__getitem__, {time, *(SUMS[a] for a in dynamics.timed_sums)})
    return {
        "q": dynamics.q,
        "sum_count": len(dynamics.summands),
        "node_width": len(model.parameters) + len(model.node) + 1,
        "edge_width": len(model.edge),
        "timed": dynamics.timed,
        "jumps": [(*jump, point(rate), span(rate)) for jump, rate in zip(dynamics.jumps, dynamics.rates)],
        "timed_sums": {a: [(point(term), span(term)) for term in dynamics.summands[a]] for a in dynamics.timed_sums},
    }
