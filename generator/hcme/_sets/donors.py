"""The closure rule: which donors serve an outer node, and which nodes they keep.

Kept nodes lie behind the outer node's one neighbour in the set, within level - 1 steps. Each is named by a code of
the walk that reaches it, so two sets hold the same node of the computation tree exactly where their codes agree.
"""

from dataclasses import dataclass

import numpy as np

from .growth import Batch
from .network import Network
from .patterns import Hierarchy
from .sums import best_of, spread


@dataclass(frozen=True, eq=False)
class View:
    """What a set holds within reach of `axis`, through its neighbour `axes[0]`."""

    batch: Batch
    axis: int
    axes: tuple[int, ...]


@dataclass(frozen=True)
class Matches:
    """One row for each receiver and donor, sorted by receiver.

    `columns[row, c]` is the place in the donor's view of the receiver's node `axes[c]`, or -1 if it is not kept.
    """

    axes: tuple[int, ...]
    receivers: np.ndarray
    views: np.ndarray
    donors: np.ndarray
    columns: np.ndarray


class Donors:
    """Every inner node of every density that may be a donor, indexed by the arc that it looks along."""

    def __init__(self, hierarchy: Hierarchy, batches: list[Batch], network: Network, hub: np.ndarray) -> None:
        self.network = network
        self.cavity = hierarchy.cavity
        self.reach = hierarchy.level - 1
        self.base = int(network.degree[~hub].max(initial=0)) + 1
        if self.base ** (self.reach - 1) >= 2**63:
            raise MemoryError(f"level {hierarchy.level} is out of reach at degree {self.base - 1}")
        seen = [
            self._look(batch, axis, through, slice(None))
            for batch in batches
            if batch.shape.frozen == self.cavity
            for axis in sorted(batch.shape.inner)
            for through in ([batch.shape.parents[axis]] if self.cavity else batch.shape.neighbours[axis])
        ]
        self.views = [view for view, _, _ in seen]
        sizes = np.array([len(view.batch) for view in self.views], dtype=int)
        self.first = np.cumsum(sizes) - sizes
        self.view = np.repeat(np.arange(len(seen), dtype=np.int32), sizes)
        self.codes = np.full((sizes.sum(), max((len(view.axes) for view in self.views), default=0)), -1)
        self.origin = np.full(sizes.sum(), -1)
        arcs = np.empty(sizes.sum(), dtype=np.int32)
        for first, (view, along, codes) in zip(self.first, seen):
            rows = slice(first, first + len(along))
            arcs[rows], self.codes[rows, : len(view.axes)] = along, codes
            if self.cavity:
                self.origin[rows] = codes[:, view.axes.index(0)]
        self.by_arc = np.argsort(arcs, kind="stable")
        self.count = np.bincount(arcs, minlength=len(network.head))
        self.start = np.cumsum(self.count) - self.count

    def _look(
        self, batch: Batch, axis: int, through: int, members: np.ndarray | slice
    ) -> tuple[View, np.ndarray, np.ndarray]:
        along = batch.arc(self.network, axis, through)[members]
        codes = {through: np.zeros(len(along), dtype=np.int64)}
        front = [through]
        for _ in range(self.reach - 1):
            steps = [(a, b) for a in front for b in batch.shape.neighbours[a] if b != axis and b not in codes]
            for a, b in steps:
                turn = batch.arc(self.network, a, b)[members] - self.network.start[batch.vertices[members, a]]
                codes[b] = codes[a] * self.base + turn + 1
            front = [b for _, b in steps]
        return View(batch, axis, tuple(codes)), along, np.stack(list(codes.values()), axis=1)

    def match(self, batch: Batch, axis: int, members: np.ndarray) -> Matches:
        """Of the eligible donors for this outer node of these members, those that keep the most nodes."""
        view, along, codes = self._look(batch, axis, batch.shape.neighbours[axis][0], members)
        receivers = np.repeat(np.arange(len(members)), self.count[along])
        donors = self.by_arc[spread(self.start[along], self.count[along])]
        if self.cavity:
            allowed = batch.shape.path_to_root(axis) if batch.family.rooted_donors else view.axes
            origins = codes[:, [column for column, node in enumerate(view.axes) if node in allowed]]
            eligible = (origins[receivers] == self.origin[donors][:, None]).any(axis=1)
            receivers = receivers[eligible]
            donors = donors[eligible]
        columns = np.full((len(donors), len(view.axes)), -1, dtype=np.int16)
        offered = self.codes[donors]
        for column in range(len(view.axes)):
            row, place = np.nonzero(offered == codes[receivers, column][:, None])
            columns[row, column] = place
        best, _ = best_of(receivers, (columns >= 0).sum(axis=1))
        views = self.view[donors[best]]
        return Matches(view.axes, members[receivers[best]], views, donors[best] - self.first[views], columns[best])
