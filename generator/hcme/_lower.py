"""Stage 4: the derivation's SymPy formulas, spelled for NumPy and for C.

Users' names appear only as quoted keys in Python and not at all in C, so none can clash with one of ours.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from ._derive.dynamics import SUMS, Dynamics, balance, closed_rate, donor_weight
from ._derive.functions import Comparison, Extreme


class Code(str):
    """Source text, which a template writes without quotes."""


class _Printer(StrPrinter):
    """`name` spells a symbol. Numbers are floating point throughout, so 1/2 never divides whole numbers."""

    functions: Mapping[str, str] = {}
    prefix = ""

    def __init__(self, name: Callable[[str], str] = str) -> None:
        super().__init__()
        self.name = name

    def __call__(self, expression: sympy.Expr) -> Code:
        return Code(self.doprint(expression))

    def call(self, function: str, *arguments: sympy.Expr) -> str:
        return f"{self.functions.get(function, self.prefix + function)}({', '.join(map(self._print, arguments))})"

    def _print(self, expression: Any, **settings: Any) -> str:
        if isinstance(expression, sympy.Expr) and expression.is_number:
            return repr(float(expression))
        if isinstance(expression, sympy.Indexed):
            return f"{expression.base.name}[{expression.indices[0]}]"
        if isinstance(expression, Comparison):
            return self.compare(expression.sign, *expression.args)
        if isinstance(expression, Extreme):
            first, *others = expression.args
            return self.call(
                expression.pick.__name__, first, others[0] if len(others) == 1 else expression.func(*others)
            )
        if isinstance(expression, sympy.Function):
            return self.call(type(expression).__name__.lower(), *expression.args)
        return str(super()._print(expression, **settings))

    def compare(self, sign: str, left: sympy.Expr, right: sympy.Expr) -> str:
        return f"(1.0 * ({self._print(left)} {sign} {self._print(right)}))"

    def _print_Symbol(self, expression: sympy.Symbol) -> str:
        return self.name(expression.name)

    def _print_Add(self, expression: sympy.Add, order: Any = None) -> str:
        first, *others = sorted(expression.as_ordered_terms(), key=lambda term: term.as_coeff_Mul()[0].is_negative)
        signed = [(" - ", -term) if term.as_coeff_Mul()[0].is_negative else (" + ", term) for term in others]
        return self._print(first) + "".join(sign + self.parenthesize(term, PRECEDENCE["Add"]) for sign, term in signed)

    def _print_Mul(self, expression: sympy.Mul) -> str:
        factors = expression.as_ordered_factors()
        sign = "-" * (factors[0] == -1)
        below = [f for f in factors if f.is_Pow and f.exp == -1 and not f.is_number]
        above = [f for f in factors[len(sign) :] if f not in below] or [sympy.S.One]
        text = " * ".join(f"({self._print(f)})" if f.is_Add else self._print(f) for f in above)
        return sign + text + "".join(f" / {self.parenthesize(f.base, PRECEDENCE['Pow'])}" for f in below)

    def _print_Pow(self, expression: sympy.Pow, rational: bool = False) -> str:
        return (
            self.call("sqrt", expression.base) if expression.exp == sympy.S.Half else self.call("pow", *expression.args)
        )


class NumpyPrinter(_Printer):
    functions = {"choice": "np.where", "min": "np.minimum", "max": "np.maximum", "pow": "np.power"}
    prefix = "np."


class CPrinter(_Printer):
    functions = {"abs": "fabs", "min": "least", "max": "greatest"}


class IntervalPrinter(_Printer):
    """C that bounds an expression over a span of time, with the span_ functions of the simulator."""

    prefix = "span_"
    _COMPARISONS = {"==": "equal", "!=": "unequal", "<": "less", "<=": "at_most"}

    def __init__(self, name: Callable[[str], str], varying: set[sympy.Expr]) -> None:
        super().__init__(name)
        self.varying, self.point = varying, CPrinter(name)

    def _print(self, expression: Any, **settings: Any) -> str:
        if not expression.has(*self.varying):
            return f"span_at({self.point(expression)})"
        if expression in self.varying:
            return "when" if expression.is_Symbol else f"spans[{expression.indices[0]}]"
        if expression.is_Add or expression.is_Mul:
            return self.call("add" if expression.is_Add else "multiply", *expression.as_two_terms())
        return super()._print(expression)

    def compare(self, sign: str, left: sympy.Expr, right: sympy.Expr) -> str:
        return self.call(self._COMPARISONS[sign], left, right)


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
    return {
        "summands": [list(map(spell, terms)) for terms in dynamics.summands],
        "rates": list(map(spell, dynamics.rates)),
        "switches": list(map(spell, dynamics.switches)),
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
