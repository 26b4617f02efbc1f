"""True rates, tabulated once over the states of a node's neighbours (or at each time, if they depend on it)."""

from dataclasses import dataclass

import numpy as np

from .layout import interleave
from .process import Rates


@dataclass(frozen=True, eq=False)
class Rung:
    """Adds one neighbour to a list of cases: new case c is old case `previous[c]` with the neighbour in `state[c]`."""

    previous: np.ndarray
    state: np.ndarray


def every_case(q: int, neighbours: int) -> list[Rung]:
    return [Rung(*np.divmod(np.arange(q ** (count + 1)), q)) for count in range(neighbours)]


def listed_cases(states: np.ndarray) -> list[Rung]:
    """The cases that are the columns of states[neighbour, case]."""
    return [Rung(np.arange(len(row)) * (place > 0), row) for place, row in enumerate(states)]


class RateTable:
    """The rates [case, jump] of each of `nodes`, whose neighbours are at the ends of `arcs[node]`.

    Where all nodes are alike, one table is `shared`. Otherwise the tables are interleaved in `lanes`.
    """

    def __init__(self, rates: Rates, nodes: np.ndarray, arcs: np.ndarray, rungs: list[Rung], lanes: int) -> None:
        self.shared = rates.uniform
        self.rates, self.rungs, self.lanes = rates, rungs, lanes
        self.nodes, self.arcs = (nodes[:1], arcs[:1]) if self.shared else (nodes, arcs)
        self.cases = len(rungs[-1].state) if rungs else 1
        self.values = np.empty(len(self.nodes) * self.cases * len(rates.process.jumps))
        self.sums: np.ndarray | None = None

    def refresh(self, t: float) -> None:
        sums = self.sums
        if sums is None:
            added = self.rates.contributions(self.arcs, t)
            sums = np.zeros((len(self.nodes), 1, added.shape[-1]))
            for place, rung in enumerate(self.rungs):
                sums = sums[:, rung.previous] + added[:, place, rung.state]
            if self.rates.process.timed and not self.rates.process.timed_sums:
                self.sums = sums
        table = self.rates.checked(self.nodes, self.rates.evaluate(self.nodes, sums, t), t)
        interleave(table.reshape(len(self.nodes), -1), self.lanes, self.values)
