"""What a kernel has to do for one right-hand side: a list of steps, which each kind of set adds to.

In order: donors write their quotients to rows of `closed`; hubs write theirs; rows with several donors are averaged;
then every moving node of every density jumps at its true or closed rate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..backends.packing import Packed, Work
from ..rates.process import Rates
from ..rates.tables import Tabulated


@dataclass(frozen=True)
class Workspace:
    """What a step works with in NumPy: the derivation's three formulas, and the numbers that steps hand on."""

    balance: Callable[..., list[Any]]
    weight: Callable[..., np.ndarray]
    quotient: Callable[..., np.ndarray]
    q: int
    jumps: tuple[tuple[int, int], ...]
    closed: np.ndarray
    pairs: np.ndarray
    readings: np.ndarray

    @property
    def sources(self) -> list[int]:
        return [source for source, _ in self.jumps]


class Step(Protocol):
    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        """Do it in NumPy. A step that moves nodes adds to `out`."""

    def pack(self, packed: Packed) -> Work:
        """Describe it to the compiled kernel."""


class Reading(NamedTuple):
    """Probabilities [node, state] and, if asked for, [edge, source's state, target's state] and those of the groups."""

    nodes: np.ndarray
    pairs: np.ndarray | None = None
    groups: np.ndarray | None = None


class Plan:
    """`steps` make a right-hand side, and `reading_steps` the marginals that results are read from.

    Steps hand on `closed[row, jump]`, and `pair_entries` marginals. Results depend on the state from `read_from` on.
    """

    def __init__(self, rates: Rates) -> None:
        self.q, self.jumps = rates.q, len(rates.process.jumps)
        self.steps: list[Step] = []
        self.reading_steps: list[Step] = []
        self.tables: list[Tabulated] = []
        self.size = self.read_from = self.rows = self.pair_entries = self.reading_entries = 0
        self.closed, self.epsilon = np.empty((0, self.jumps)), np.array([rates.epsilon])

    def new_rows(self, count: int) -> int:
        self.rows += int(count)
        if self.rows * self.jumps >= 2**31:
            raise MemoryError("the system has more than 2^31 closed rates; lower the level")
        return self.rows - int(count)

    def new_tables(self, counts: np.ndarray) -> np.ndarray:
        """The first row of each."""
        return self.new_rows(counts.sum()) + np.cumsum(counts) - counts

    def refresh(self, rates: Rates, t: float) -> None:
        """Tabulate the true rates at time t."""
        for table in self.tables:
            table.refresh(rates, t)

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        """The state in which the nodes are independent."""
        raise NotImplementedError

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        """For each entry, a number that it shares with the others of its density, and the state of its frozen origin.

        That is node · q + state, where the node after the last stands for the end of any edge; or -1 without one.
        """
        raise NotImplementedError

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        raise NotImplementedError

    def label(self, variable: int, rates: Rates) -> str:
        raise NotImplementedError
