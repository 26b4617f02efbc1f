"""The step that gives hubs their level-1 rates."""

from dataclasses import dataclass

import numpy as np

from ..._sets.sums import Sums
from ..backends.packing import Packed, Work
from ..plans.hubs import Hubs, Ladder
from ..plans.plan import Workspace

# Hubs are handed out in runs with about this many neighbours in all.
RUN_SLOTS = 256


@dataclass(frozen=True)
class CloseHubs:
    """`sources` has a row for each slot of the hubs: the first entries in `pairs` of that edge's joint tables.

    If they are `frozen`, each state of the hub has a density of its own, which must not fall back on the others.
    """

    hubs: Hubs
    sources: Sums
    frozen: bool

    def pack(self, packed: Packed) -> Work:
        hubs, cost, scratch = self.hubs, 20 * len(self.hubs.arcs), 0
        ladder_of = np.zeros(len(hubs.nodes), dtype=np.int64)
        for ladder in hubs.ladders:
            sizes = [*map(len, ladder.moves), ladder.table.cases]
            fields = [packed.record(sizes), packed.record(ladder.moves), ladder.table.values, ladder.first]
            ladder_of[ladder.first :][: ladder.count] = packed.record([*fields, not ladder.table.shared])
            scratch = max(scratch, sum(sizes) + 2 * max(sizes))
            cost += 8 * ladder.count * sum(sizes)
        runs = np.append(np.flatnonzero(np.diff(hubs.start[:-1] // RUN_SLOTS, prepend=-1)), len(hubs.nodes))
        packed.scratch = max(packed.scratch, scratch + int(np.diff(hubs.start[runs]).max()) * (packed.q**2 + 1))
        fields = [len(hubs.nodes), runs, hubs.start, hubs.base, hubs.effect, ladder_of, hubs.first_row]
        return Work("close_hubs", len(runs) - 1, packed.record([*fields, packed.sums(self.sources), self.frozen]), cost)

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        """given[slot, s, v] is the probability that the neighbour is in state v if the hub is in state s."""
        hubs, q = self.hubs, space.q
        joint = self.sources.total(space.pairs[self.sources.columns[0][:, None] + np.arange(q * q)].reshape(-1, q, q))
        given = space.weight(joint, 0 if self.frozen else joint.sum(axis=1, keepdims=True))
        given = (given / given.sum(axis=2, keepdims=True))[:, space.sources].swapaxes(1, 2)
        rows, alone = np.split(space.closed[hubs.first_row :][: hubs.rows], [len(hubs.arcs) * q])
        rows = rows.reshape(-1, q, len(space.jumps))
        mean = (given * hubs.effect).sum(axis=1)
        alone[:] = hubs.base + np.add.reduceat(mean, hubs.start[:-1])
        rows[:] = (alone.repeat(np.diff(hubs.start), axis=0) - mean)[:, None] + hubs.effect
        jumps = list(hubs.nonlinear)
        for ladder in hubs.ladders:
            slots = slice(hubs.start[ladder.first], hubs.start[ladder.first + ladder.count])
            own = given[slots][..., jumps].reshape(ladder.count, -1, q, len(jumps)).transpose(1, 2, 0, 3)
            by_slot, alone[ladder.first : ladder.first + ladder.count, jumps] = self._climb(space, ladder, own, jumps)
            rows[slots, :, jumps] = by_slot.transpose(2, 0, 1, 3).reshape(-1, q, len(jumps))

    def _climb(
        self, space: Workspace, ladder: Ladder, given: np.ndarray, jumps: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Up with the distribution of the partial sums, then down with the mean rate given each of them."""
        chances = [np.ones((1, *given.shape[2:]))]
        for move, onward, step in zip(ladder.moves, ladder.moves[1:], given):
            chances.append(np.zeros((len(onward), *given.shape[2:])))
            for state in range(space.q):
                chances[-1][move[:, state]] += chances[-2] * step[state]
        mean = ladder.table.values.reshape(-1, ladder.table.cases, len(space.jumps))[..., jumps].swapaxes(0, 1)
        rates = np.empty(given.shape)
        for place in reversed(range(len(given))):
            onward = mean[ladder.moves[place]]
            rates[place] = (chances[place][:, None] * onward).sum(axis=0)
            mean = (onward * given[place]).sum(axis=1)
        return rates, mean[0]
