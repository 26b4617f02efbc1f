"""Steps that are sparse sums. Each row is summed by one thread in a fixed order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._sets.sums import Sums
from ..backends.packing import Packed, Work, cut_into_tasks
from ..plans.plan import Workspace


@dataclass(frozen=True)
class SparseStep:
    """Row r of `sums` goes to the place `targets[r]`, or without targets to the place `first + r`."""

    sums: Sums
    first: int = 0
    targets: Any = 0
    powers: Any = 0
    routine = ""

    def pack(self, packed: Packed) -> Work:
        bounds, entries = cut_into_tasks(self.sums.counts + 1), int(self.sums.start[-1])
        address = packed.sums(self.sums, bounds, self.first, self.targets, self.powers)
        return Work(self.routine, len(bounds) - 1, address, entries)


class Marginals(SparseStep):
    """Entries (weight, variable) of a donor, clipped at zero, summed into `pairs`."""

    routine = "sum_marginals"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        part, states = self.sums.columns
        space.pairs[self.first :][: self.sums.size] = self.sums.total(part * np.maximum(y[states], 0))


class Totals(SparseStep):
    """Entries (marginal), for the entries `targets` of `pairs`."""

    routine = "sum_totals"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        space.pairs[self.targets] = self.sums.total(space.pairs[self.sums.columns[0]])


class Quotients(SparseStep):
    """Entries (true rate, marginal, its fallback), for the entries `targets` of `closed`."""

    routine = "sum_quotients"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        (rates, joint, fallback), closed = self.sums.columns, space.closed.ravel()
        weight = space.weight(space.pairs[joint], space.pairs[fallback])
        closed[self.targets] = space.quotient(self.sums.total(closed[rates] * weight), self.sums.total(weight))


class Mixtures(SparseStep):
    """Entries (log of the ways, true rate, row of `powers`, first marginal): the mean over independent neighbours."""

    routine = "sum_mixtures"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        (ways, rates, powers, joint), closed, q = self.sums.columns, space.closed.ravel(), space.q
        tables = space.pairs.reshape(-1, q + 1, q)
        weights = space.weight(tables, tables[:, -1:]).reshape(-1, q)
        logs = np.log(np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-300))
        chances = np.exp(ways + (self.powers[powers] * logs[joint // q]).sum(axis=1))
        closed[self.targets] = self.sums.total(chances * closed[rates])


class Means(SparseStep):
    """Entries (share, row), for the rows `targets` of `closed`."""

    routine = "sum_means"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        share, rows = self.sums.columns
        space.closed[self.targets] = self.sums.total(share[:, None] * space.closed[rows])


class Fluxes(SparseStep):
    """Entries (multiplicity, entry of `closed`, variable), for each ODE."""

    routine = "sum_fluxes"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        multiplicity, rates, states = self.sums.columns
        out[: self.sums.size] = self.sums.total(multiplicity * space.closed.ravel()[rates] * y[states])


class MeanRows:
    """Gathers rows of `closed` that are weighted sums of others."""

    def __init__(self, plan: Any) -> None:
        self.plan, self.count = plan, 0
        self.parts: list[tuple[Any, ...]] = []
        self.rows: list[np.ndarray] = []

    def add(self, count: int, terms: list[tuple[np.ndarray, Any, np.ndarray]]) -> np.ndarray:
        """`count` new rows; the terms are (which new row, weight, row)."""
        self.parts += [(self.count + which, weight, rows) for which, weight, rows in terms]
        self.rows.append(self.plan.new_rows(count) + np.arange(count, dtype=np.int32))
        self.count += count
        return self.rows[-1]

    def steps(self) -> list[Means]:
        parts, self.parts = self.parts, []
        return [Means(Sums(self.count, parts, "di"), targets=np.concatenate(self.rows))] if self.count else []
