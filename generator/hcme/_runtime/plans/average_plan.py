"""The plan for an average: a ledger's lists, as sparse sums."""

import numpy as np

from ..._sets.ledger import Ledger, gathered
from ..._sets.sums import Sums
from ..program.hub_step import CloseHubs
from ..program.sparse_steps import Fluxes, Marginals, Means, Mixtures, Quotients, Totals
from ..rates.process import Rates, When
from ..rates.tables import CaseTable
from .hubs import Hubs
from .plan import Plan, Reading


class CountTable(CaseTable):
    """True rates by the counts of the neighbours' states, written to their rows of `closed`."""

    def __init__(self, rates: Rates, ledger: Ledger, closed: np.ndarray) -> None:
        self.rows = np.concatenate([rows.ravel() for rows, _, _ in ledger.cases])
        self.counts = np.vstack([counts.reshape(-1, ledger.q) for _, _, counts in ledger.cases])
        super().__init__(rates, np.concatenate([np.full(rows.size, node) for rows, node, _ in ledger.cases]), 1)
        self.closed = closed
        self.arrays.append(closed)

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        added = rates.contributions(rates.network.start[: rates.network.size], t)[self.nodes]
        return np.where(self.counts[..., None] > 0, self.counts[..., None] * added, 0).sum(axis=1, keepdims=True)

    def refresh(self, rates: Rates, t: float) -> None:
        with np.errstate(invalid="ignore"):
            super().refresh(rates, t)
        self.closed[self.rows] = self.values.reshape(len(self.rows), -1)


class AveragePlan(Plan):
    """With `ladders`, the one degree's level-1 rates are a hub's, which merges counts that give the same sums."""

    def __init__(self, ledger: Ledger, rates: Rates, ladders: bool) -> None:
        super().__init__(rates)
        self.ledger, self.size, self.pair_entries = ledger, ledger.size, ledger.entries
        self.steps.append(Marginals(Sums(ledger.entries, ledger.marginals, "di")))
        if ledger.totals:
            targets, sums = gathered(ledger.totals, "i")
            self.steps.append(Totals(sums, targets=targets))
        if ladders and ledger.independents:
            self._add_hub(rates)
        else:
            ledger.mix(rates.process.nonlinear)
            self.new_rows(ledger.rows)
        targets, sums = gathered(ledger.quotients, "iii")
        self.steps.append(Quotients(sums, targets=targets))
        if ledger.mixtures:
            targets, sums = gathered(ledger.mixtures, "diii")
            self.steps.append(Mixtures(sums, targets=targets, powers=np.vstack(ledger.powers)))
        targets, sums = gathered(ledger.means, "di")
        self.steps += [Means(sums, targets=targets), Fluxes(Sums(self.size, ledger.fluxes, "dii"))]
        self.closed = np.zeros((self.rows, self.jumps))
        if ledger.cases:
            self.tables.append(CountTable(rates, ledger, self.closed))
        count = len(ledger.degrees) * self.q
        self._readings = Sums(count, ledger.singles, "di"), Sums(count * self.q, ledger.doubles, "di")
        self.read_from = min(int(sums.columns[1].min(initial=self.size)) for sums in self._readings)
        for terms in (
            ledger.marginals,
            ledger.totals,
            ledger.quotients,
            ledger.mixtures,
            ledger.fluxes,
            ledger.doubles,
        ):
            terms.clear()

    def _add_hub(self, rates: Rates) -> None:
        first = np.zeros(1, dtype=int)
        hubs = Hubs(rates, first, self.ledger.rows)
        self.new_rows(self.ledger.rows + hubs.rows)
        self.tables.append(hubs)
        for each in self.ledger.independents:
            rows = hubs.rows_given(first) if len(each.rows) > 1 else hubs.rows_alone(first)
            self.ledger.means.append((each.rows, 1.0, rows[0]))
        sources = Sums(len(hubs.arcs), [(np.arange(len(hubs.arcs)), each.joint)], "i")
        self.steps.append(CloseHubs(hubs, sources, self.ledger.frozen))

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        nodes, pairs = self.ledger.results(
            *(sums.total(sums.columns[0] * y[sums.columns[1]]) for sums in self._readings)
        )
        return Reading(nodes, pairs[self.ledger.degrees > 0])

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        return self.ledger.product(probabilities)

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        sets, origins = self.ledger.densities()
        return sets * (self.q + 1) + origins + 1, np.where(origins < 0, -1, len(self.ledger.degrees) * self.q + origins)

    def label(self, variable: int, rates: Rates) -> str:
        return self.ledger.label(variable, rates.process.states)
