"""What a kernel has to do for one right-hand side, as plain data.

In order: donors write their quotients to rows of `closed`; hubs write theirs; rows with several donors are averaged;
then every moving node of every density jumps at its true or closed rate.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .hubs import Hubs
from .process import Rates
from .tables import RateTable


@dataclass(frozen=True, eq=False)
class Motion:
    """The jumps of `axis`, whose rates depend on the axes `given`: true ones, or the `rows` of the closed ones."""

    axis: int
    given: tuple[int, ...]
    table: RateTable | None = None
    rows: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Donation:
    """The closed rates of an inner node given the axes `kept`, for each member from `first_row` on."""

    motion: Motion
    kept: tuple[int, ...]
    first_row: int


@dataclass(frozen=True)
class Marginal:
    """Each member's marginal on `axes`, written from the entry `first` on."""

    axes: tuple[int, ...]
    first: int


@dataclass(frozen=True, eq=False)
class Block:
    """The densities of one shape, at `offset` in the state vector. Hubs use its `pairs`, results its `readings`."""

    offset: int
    members: int
    axes: int
    frozen: bool
    motions: dict[int, Motion] = field(default_factory=dict)
    donations: list[Donation] = field(default_factory=list)
    pairs: list[Marginal] = field(default_factory=list)
    readings: list[Marginal] = field(default_factory=list)


class Sums:
    """Sparse rows: row r has the entries `start[r]` to `start[r + 1]` of each column."""

    def __init__(self, size: int, parts: list[tuple[Any, ...]], dtypes: str) -> None:
        """Each part is (rows, *columns), broadcast together. `dtypes` has a NumPy type code for each column."""
        broadcast = [np.broadcast_arrays(*part) for part in parts]

        def joined(place: int, dtype: str) -> np.ndarray:
            return np.concatenate([np.empty(0, dtype), *(part[place].astype(dtype).ravel() for part in broadcast)])

        rows = joined(0, "i")
        order = np.argsort(rows, kind="stable")
        self.size, self.counts = size, np.bincount(rows, minlength=size)
        self.start = np.concatenate([[0], np.cumsum(self.counts)])
        self.columns = [joined(place, dtype)[order] for place, dtype in enumerate(dtypes, 1)]
        self.filled = np.flatnonzero(self.counts) if not self.counts.all() else slice(None)

    def total(self, terms: np.ndarray) -> np.ndarray:
        sums = np.zeros((self.size, *terms.shape[1:]))
        sums[self.filled] = (
            terms if self.counts.max(initial=0) <= 1 else np.add.reduceat(terms, self.start[:-1][self.filled])
        )
        return sums


class Plan:
    """Sets on a graph fill `blocks`. The regular average fills the sparse sums instead:

    marginals  (weight, state)            the donors' marginals
    quotients  (rate, marginal, fallback) one row for each of the `quotient_entries` of `closed`
    fluxes     (weight, rate, state)      one row for each ODE

    Both fill `means` (weight, row), one row for each of the `mean_rows`, and `hub_pairs` (first entry of a pair's
    joint table), one row for each slot of the hubs. Results depend on the state from `read_from` on.
    """

    size: int
    read_from = 0
    hub_pairs: Sums

    def __init__(self, rates: Rates, hub_nodes: np.ndarray) -> None:
        self.rates, self.q, self.jumps = rates, rates.q, len(rates.process.jumps)
        self.hubs = Hubs(rates, hub_nodes, 0)
        self.rows = self.hubs.rows
        self.tables: list[RateTable] = []
        self.blocks: list[Block] = []
        self.pair_entries = self.reading_entries = 0
        self.marginals, self.quotients, self.fluxes = Sums(0, [], "di"), Sums(0, [], "iii"), Sums(0, [], "dii")
        self.quotient_entries = np.empty(0, dtype=np.int32)
        self._mean_parts: list[tuple[Any, ...]] = []
        self._mean_rows: list[np.ndarray] = []

    def new_rows(self, count: int) -> int:
        self.rows += count
        if self.rows * self.jumps >= 2**31:
            raise MemoryError("the system has more than 2^31 closed rates; lower the level")
        return self.rows - count

    def average(self, count: int, terms: list[tuple[np.ndarray, Any, np.ndarray]]) -> np.ndarray:
        """`count` new rows, each a weighted sum of others; the terms are (which new row, weight, row)."""
        done = sum(map(len, self._mean_rows))
        self._mean_parts += [(done + which, weight, rows) for which, weight, rows in terms]
        self._mean_rows.append(self.new_rows(count) + np.arange(count, dtype=np.int32))
        return self._mean_rows[-1]

    def finish(self) -> None:
        self.mean_rows = np.concatenate([np.empty(0, dtype=np.int32), *self._mean_rows])
        self.means = Sums(len(self.mean_rows), self._mean_parts, "di")
        self._mean_parts, self._mean_rows = [], []
        self.closed = np.zeros((self.rows, self.jumps))

    def refresh(self, t: float) -> None:
        """Tabulate the true rates at time t."""
        self.hubs.refresh(t)
        for table in self.tables:
            table.refresh(t)

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        """The state in which the nodes are independent."""
        raise NotImplementedError

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """The probabilities [node, state] and, if asked for, [edge, source's state, target's state]."""
        raise NotImplementedError
