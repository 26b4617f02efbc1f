"""An average's ODEs as the statements of a few functions, in one target language."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import sympy

from .._derive.written_out import Line, WrittenOut, differential
from .names import identifiers
from .printers import ArrayPrinter, CPrinter, MatlabPrinter

PRINTERS = {".py": ArrayPrinter, ".c": CPrinter, ".m": MatlabPrinter}
_TITLES = {
    "true": "True rates, by the counts of the neighbours' states",
    "donor": "Donors, clipped at zero (c_). Where one vanishes, its marginal takes over as the weight (w_)",
    "closed": "Closed rates",
    "change": "Their differentials, by the chain rule",
}
# The numbers of the document's equations for a set, or for the closure of one of its axes.
Cite = Callable[..., str]


@dataclass(frozen=True)
class Function:
    """What it unpacks as (place, identifier), its titled (identifier, value, comment), and its (value, comment)."""

    variables: list[tuple[int, str]]
    parameters: list[tuple[int, str]]
    differentials: list[tuple[int, str]]
    sections: list[tuple[str, list[tuple[str, str, str]]]]
    results: list[tuple[str, str]]


def lower_bare(program: WrittenOut, suffix: str, stem: str, cite: Cite) -> dict[str, object]:
    model = program.dynamics.model
    variables = program.variables
    terms = program.terms
    chances = [sympy.Symbol(f"share of {state}") for state in model.written.states]
    varying = [*variables, *(line.name for line in program.lines if line.kind != "true")]
    changes = {symbol: sympy.Symbol(f"d {symbol}") for symbol in varying}
    ours = [symbol.name for symbol in (*variables, *(line.name for line in program.lines), *chances, *changes.values())]
    spelled = identifiers(["t", *model.defaults, *ours])
    spell = PRINTERS[suffix](spelled.__getitem__, model.series)
    if suffix == ".m":
        # A local function may not have the name of its file.
        spell.functions = {stem: f"{stem}_"} | spell.functions
    spell.last = {*varying, *changes.values()} - {line.name for line in program.lines if line.kind == "closed"}
    parameters = list(map(sympy.Symbol, model.defaults))

    def function(lines: list[Line], results: list[sympy.Expr], comments: list[str]) -> Function:
        used = set().union(*(value.free_symbols for value in (*results, *(line.value for line in lines))))
        unpacked = [
            [(place, spelled[symbol.name]) for place, symbol in enumerate(symbols) if symbol in used]
            for symbols in (variables, parameters, [changes[each] for each in variables])
        ]
        sections = [
            (_TITLES[kind], [(spell(it.name), spell(it.value), cite(*it.place) if it.place else "") for it in own])
            for kind, own in groupby(lines, lambda line: line.kind)
        ]
        return Function(*unpacked, sections, list(zip(map(spell, results), comments)))  # type: ignore[call-arg,arg-type]

    names = [spelled[variable.name] for variable in variables]
    observed = list(program.observed.values())
    cited = [f"{name} {cite(terms.set_of(v)) if v < terms.size else ''}".strip() for v, name in enumerate(names)]
    lines = program.needed(program.changes)
    tangents = [Line(changes[it.name], differential(it.value, changes), "change") for it in lines if it.kind != "true"]
    rows = [differential(change, changes) for change in program.changes]
    # A row of zeros must still be a row.
    rows = [row if row != 0 else sympy.Mul(0, changes[v], evaluate=False) for row, v in zip(rows, variables)]
    return {
        "variables": names,
        "chances": [spelled[chance.name] for chance in chances],
        "observed": list(program.observed),
        "start": list(zip(map(spell, program.start(chances)), names)),
        "rhs": function(lines, program.changes, cited),
        "jacobian": function(lines + tangents, rows, names),
        "observe": function(program.needed(observed), observed, list(program.observed)),
    }
