"""The plan for an average: its lists of terms, as sparse operations."""

from collections.abc import Iterator

import numpy as np

from ..._sets.average_terms import AverageTerms, Results
from ..._sets.sums import Part, columns_of
from ..program.program import STATE, Program, Sizes
from ..program.sparse import SparseFlux, summed
from ..program.terms import Temporary, Term, Vector, Window, scattered
from ..rates.process import Rates
from ..rates.tables import counted_cases
from .plan import Numbering, Plan, Reading, Readout


class AveragePlan(Plan):
    """`addresses[row]` is where each row of rates of the `terms` lies in the store."""

    def __init__(self, terms: AverageTerms, rates: Rates, sizes: Sizes) -> None:
        super().__init__(rates, sizes)
        self.terms = terms
        self.size = terms.size
        self.list_independent_neighbours()
        program = self.program
        self.addresses = program.rows(terms.rows)
        self.add_true_rates()
        for rows, values in terms.constants:
            self.addresses[rows.ravel()] = program.constant_rows(values) + sizes.width * np.arange(rows.size)

        first = program.allocate(terms.entries)
        program.add(*summed("scale_clipped", [(first + entry, *rest) for entry, *rest in terms.marginals], STATE))
        program.add(*summed("copy", [(first + total, first + entry) for total, entry in terms.totals]))
        self._add_quotients(first)
        self.add_mixtures()
        at = self.addresses
        program.add(*summed("scale_rows", [(at[row], share, at[source]) for row, share, source in terms.means]))
        program.add(self._flux())
        self.read_from = min(int(np.min(variables)) for _, _, variables in [*terms.singles, *terms.doubles])
        for lowered in (terms.marginals, terms.totals, terms.quotients, terms.mixtures, terms.means, terms.motions):
            lowered.clear()

    def list_independent_neighbours(self) -> None:
        self.terms.mix(bool(self.table.rates.process.nonlinear))

    def add_true_rates(self) -> None:
        """Each row is a case of its own, since their nodes differ in degree."""
        cases = self.terms.cases
        if not cases:
            return
        rows = np.concatenate([case.rows.ravel() for case in cases])
        nodes = np.concatenate([np.full(case.rows.size, case.node) for case in cases])
        counts = np.vstack([case.counts.reshape(-1, self.q) for case in cases])
        network = self.table.rates.network
        table = self.table.add(counted_cases(nodes, network.start[nodes, None], counts[:, None, None]), in_lanes=False)
        self.addresses[rows] = table.addresses(self.sizes)[:, 0]

    def _add_quotients(self, first: int) -> None:
        """`first` is the address of the marginals."""
        at = self.addresses
        weighed: list[Part] = []
        quotients: list[Part] = []
        for rows, true_rows, joint, fallback in self.terms.quotients:
            moments = self.program.entries(*rows.shape, stride=self.sizes.moments)
            weighed.append((moments, at[true_rows], first + joint, first + fallback))
            quotients.append((at[rows], moments))
        self.program.add(*summed("weigh", weighed))
        self.program.add(*summed("quotient", quotients))

    def add_mixtures(self) -> None:
        """The chance of some counts is exp(log ways + Σ count · log chance), and weighs the true rates there."""
        program = self.program
        at = self.addresses
        if not self.terms.mixtures:
            return
        chances = np.unique(np.concatenate([mixture.chances for mixture in self.terms.mixtures]))
        logs = np.zeros(len(at), dtype=np.int32)
        logs[chances] = program.rows(len(chances))
        one = program.constant_rows(np.ones(1))
        exponents: list[Part] = []
        weights: list[Part] = []
        means: list[Part] = []
        for mixture in self.terms.mixtures:
            exponent, weight = program.rows(2, len(mixture.counts))
            exponents += [(exponent, mixture.log_ways, one), (exponent[:, None], mixture.counts, logs[mixture.chances])]
            weights.append((weight, exponent))
            means.append((at[mixture.rows, None], weight, at[mixture.true_rows]))
        program.add(*summed("log_rows", [(logs[chances], at[chances])]))
        program.add(*summed("scale_rows", exponents))
        program.add(*summed("exp_rows", weights))
        program.add(*summed("times_rows", means))

    def _flux(self) -> SparseFlux:
        parts = [
            (motion.variables.min(axis=0), self.addresses[motion.rows], *motion.variables, *motion.copies)
            for motion in self.terms.motions
        ]
        _, rates, *columns = columns_of(parts, "ii" + "i" * self.q + "d" * self.q)
        return SparseFlux(self.size, np.column_stack(columns[: self.q]), np.column_stack(columns[self.q :]), rates)

    def _program_for(self, results: Results) -> tuple[Program, int]:
        """The program that works the results out, and the address of the first of them."""
        program = Program(self.sizes)
        first = program.allocate(results.count)
        program.add(*summed("scale", [(first + entry, *rest) for entry, *rest in results.sums], STATE))
        program.add(*summed("times", [tuple(first + column for column in part) for part in results.products]))
        return program, first

    def readout(self, edges: bool) -> Readout:
        q = self.q
        results = self.terms.results(edges)
        program, first = self._program_for(results)
        pairs = first + results.pairs[self.terms.degrees > 0] if edges else None
        return Readout(program, Reading((first + results.nodes).reshape(-1, q), pairs))

    def start(self, probabilities: Vector, y: Vector) -> Iterator[Term]:
        start = self.terms.start()
        mixed = Temporary(len(start.mixing), 1, self.q)
        by_node = Window(probabilities, 0, (start.mixing.shape[1], self.q), (slice(None),))
        yield Term("scale", [[start.mixing[..., None]], [by_node]], [mixed[:]])
        logs = Temporary(len(start.mixing), 1, self.q)
        yield Term("log", [[mixed[:]]], [logs[:]])
        exponents = Temporary(len(start.log_ways), 1)
        yield Term("copy", [[start.log_ways[:, None]]], [exponents[:]])
        yield Term("scale", [[start.powers], [scattered(logs, start.chances)]], [exponents[:]])
        factors = Temporary(len(start.log_ways), 1)
        yield Term("exp", [[exponents[:]]], [factors[:]])
        products = Temporary(self.size)
        yield Term("times", [[scattered(factors, start.first)], [scattered(factors, start.second)]], [products[:]])
        yield Term("scale", [[start.orders], [products[:]]], [Window(y, 0, (self.size,), (slice(None),))])

    def numbering(self) -> Numbering:
        sets, origins = self.terms.densities()
        at_any_end = len(self.terms.degrees) * self.q + origins
        return Numbering(sets * (self.q + 1) + origins + 1, np.where(origins < 0, -1, at_any_end))

    def label(self, variable: int, rates: Rates) -> str:
        return self.terms.label(variable, rates.stages.names)
