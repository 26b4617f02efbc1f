"""True rates, tabulated once over the states of a node's neighbours (or at each time, if they depend on it)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..program.layout import interleave
from .process import Rates, When


@dataclass(frozen=True, eq=False)
class Rung:
    """Adds one neighbour to a list of cases: new case c is old case `previous[c]` with the neighbour in `state[c]`."""

    previous: np.ndarray
    state: np.ndarray


def every_case(q: int, neighbours: int) -> list[Rung]:
    return [Rung(*np.divmod(np.arange(q ** (count + 1)), q)) for count in range(neighbours)]


class Tabulated:
    """Numbers that follow from the parameters and the time. `refresh` writes them into `arrays`, in place."""

    arrays: list[np.ndarray]

    def refresh(self, rates: Rates, t: float) -> None:
        raise NotImplementedError

    def parts(self) -> list["CaseTable"]:
        return []


class CaseTable(Tabulated):
    """The rates [case, jump] of each of `nodes`, in some cases of the states of its neighbours."""

    def __init__(self, rates: Rates, nodes: np.ndarray, cases: int, lanes: int = 1) -> None:
        self.nodes, self.cases, self.lanes = nodes, cases, lanes
        self.arrays = [np.empty(len(nodes) * cases * len(rates.process.jumps))]
        self._kept: tuple[Any, Any] = None, None

    @property
    def values(self) -> np.ndarray:
        return self.arrays[0]

    def parts(self) -> list["CaseTable"]:
        return [self]

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        """The sums over the neighbours, [node, case, sum]."""
        raise NotImplementedError

    def evaluate(self, rates: Rates, sums: np.ndarray, t: float) -> np.ndarray:
        return rates.evaluate(self.nodes, sums, t)

    def refresh(self, rates: Rates, t: float) -> None:
        sums = self._kept[1] if self._kept[0] is rates.of_edge else self.sums(rates, t)
        if rates.process.timed and not rates.process.timed_sums:
            self._kept = rates.of_edge, sums
        table = rates.checked(self.nodes, self.evaluate(rates, sums, t), t)
        interleave(table.reshape(len(self.nodes), -1), self.lanes, self.values)


class RateTable(CaseTable):
    """For nodes whose neighbours are at the ends of `arcs[node]`. Where all nodes are alike, one table is `shared`."""

    def __init__(self, rates: Rates, nodes: np.ndarray, arcs: np.ndarray, rungs: list[Rung], lanes: int) -> None:
        self.shared, self.rungs = rates.uniform, rungs
        self.arcs = arcs[:1] if self.shared else arcs
        super().__init__(rates, nodes[: len(self.arcs)], len(rungs[-1].state) if rungs else 1, lanes)

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        added = rates.contributions(self.arcs, t)
        sums = np.zeros((len(self.nodes), 1, added.shape[-1]))
        for place, rung in enumerate(self.rungs):
            sums = sums[:, rung.previous] + added[:, place, rung.state]
        return sums
