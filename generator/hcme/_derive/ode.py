"""The closed ODEs of an average, in SymPy."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import sympy
from sympy.utilities.lambdify import implemented_function

from .._names import unknown
from .functions import Lookup
from .notation import TIME
from .written_out import WrittenOut


class ODE:
    """d variables / dt = rhs, without the kernel's guard against zero over zero.

    t             the time
    variables     a Symbol for each entry of a System's state vector, named as in its `labels`
    parameters    {Symbol: default}
    closed_rates  {Symbol: value in the variables}
    balance       the right-hand sides, with the closed rates by name
    rhs           the same, with their values put in
    jacobian      its derivative by the variables
    observables   {name: value}, the probabilities of the states first
    """

    t = TIME

    def __init__(self, program: WrittenOut) -> None:
        self._program = program
        self.variables = list(program.variables)
        self.parameters = {sympy.Symbol(name): value for name, value in program.dynamics.model.defaults.items()}
        self.closed_rates: dict[sympy.Symbol, sympy.Expr] = {}
        for line in program.lines:
            self.closed_rates[line.name] = self._closed(line.value)
        self.balance = sympy.Matrix(list(map(self._callable, program.changes)))
        self.observables = {name: self._closed(value) for name, value in program.observed.items()}

    def _callable(self, value: sympy.Expr) -> sympy.Expr:
        """A series becomes a function that lambdify can call."""
        series = self._program.dynamics.model.series

        def call(name: sympy.Basic, when: sympy.Expr) -> sympy.Expr:
            return implemented_function(name.name, series[name.name].at)(when)

        return value.replace(Lookup, call) if series else value

    def _closed(self, value: sympy.Expr) -> sympy.Expr:
        return self._callable(value).xreplace(self.closed_rates)

    @cached_property
    def rhs(self) -> sympy.Matrix:
        return self.balance.xreplace(self.closed_rates)

    @cached_property
    def jacobian(self) -> sympy.Matrix:
        def by_variables(values: Iterable[sympy.Expr]) -> sympy.Matrix:
            return _derivatives(list(values), self.variables)

        through = _derivatives(list(self.balance), list(self.closed_rates)) * by_variables(self.closed_rates.values())
        return sympy.Matrix(by_variables(self.balance).xreplace(self.closed_rates) + through)

    def start(self, probabilities: str | Mapping[str, float | sympy.Expr]) -> sympy.Matrix:
        """The variables for independent nodes, from a state or {state: probability}, which may be symbolic."""
        given = {probabilities: 1} if isinstance(probabilities, str) else probabilities
        states = self._program.dynamics.model.written.states
        for state in given:
            if state not in states:
                raise ValueError(unknown("state", state, states))
        chances = [sympy.sympify(given.get(state, 0), strict=True) for state in states]
        if (total := sympy.Add(*chances)).is_number and abs(total - 1) > 1e-6:
            raise ValueError(f"the initial probabilities must sum to 1, not {total}")
        return sympy.Matrix(self._program.start(chances))

    def __repr__(self) -> str:
        return f"<ODE: {len(self.variables)} variables, {len(self.closed_rates)} closed rates>"


def _derivatives(values: list[sympy.Expr], symbols: list[sympy.Symbol]) -> sympy.SparseMatrix:
    places = {symbol: place for place, symbol in enumerate(symbols)}
    found = {(row, places[s]): v.diff(s) for row, v in enumerate(values) for s in v.free_symbols if s in places}
    return sympy.SparseMatrix(len(values), len(symbols), found)
