"""A plan as the records that the compiled kernel reads: rows of 64-bit numbers and addresses, one a C struct."""

from functools import cache
from typing import Any

import numpy as np

from .layout import aligned, interleave, lane_parts
from .plan import Block, Donation, Marginal, Motion, Plan, Sums

# A task is about this many states: enough to pay for handing it out, few enough to balance the threads.
TASK_STATES = 16_384
# Hubs are handed out in runs with about this many neighbours in all.
RUN_SLOTS = 256
# Below this much work, starting threads costs more than it saves.
THREADED_WORK = 400_000


class Packed:
    """`address` points at the C struct Plan. Everything that it points to lives as long as this object."""

    def __init__(self, plan: Plan, threads: int, lanes: int, together: int) -> None:
        self.q, self.jumps, self.lanes = plan.q, plan.jumps, lanes
        self.held: list[Any] = [plan]
        self.offsets = cache(self._offsets)
        self.scratch, self.together = 0, together
        tasks = [task for block in plan.blocks for task in self._tasks(block)]
        tasks.sort(key=lambda task: -task[0])
        hubs, work = plan.hubs, sum(task[0] for task in tasks) + 2 * len(plan.fluxes.columns[0])
        ladder_of = np.zeros(len(hubs.nodes), dtype=np.int64)
        for ladder in hubs.ladders:
            sizes = [*map(len, ladder.moves), ladder.table.cases]
            fields = [self.record(sizes), self.record(ladder.moves), ladder.table.values, ladder.first]
            ladder_of[ladder.first :][: ladder.count] = self.record([*fields, not ladder.table.shared])
            self.scratch = max(self.scratch, sum(sizes) + 2 * max(sizes))
            work += 8 * ladder.count * sum(sizes)
        runs = np.append(np.flatnonzero(np.diff(hubs.start[:-1] // RUN_SLOTS, prepend=-1)), len(hubs.nodes))
        hub_scratch = int(np.diff(hubs.start[runs]).max(initial=0)) * (self.q**2 + 1)
        self.threads = threads if work + 20 * len(hubs.arcs) > THREADED_WORK else 1
        # Whole pages apart, so that no thread's prefetching touches another's scratch.
        self.scratch = ((self.scratch + hub_scratch) // 512 + 2) * 512
        self.readings = np.empty(plan.reading_entries)
        self.address = self.record(
            [
                *(self.threads, aligned(self.threads * self.scratch), self.scratch),
                *(plan.closed, np.empty(plan.pair_entries), self.readings),
                *(len(tasks), self.record([field for task in tasks for field in task[1:]])),
                *(len(hubs.nodes), len(runs) - 1, runs, hubs.start, hubs.base, hubs.effect, ladder_of, hubs.first_row),
                *(plan.mean_rows, plan.quotient_entries),
                *map(self._sums, (plan.hub_pairs, plan.means, plan.marginals, plan.quotients, plan.fluxes)),
            ]
        )

    def record(self, fields: list[Any]) -> int:
        """Store the fields side by side, an array as its address, and give the record's own address."""
        numbers = np.array([f.ctypes.data if isinstance(f, np.ndarray) else f for f in fields], dtype=np.int64)
        self.held += [fields, numbers]
        return int(numbers.ctypes.data)

    def _sums(self, sums: Sums) -> int:
        weights: list[Any] = [column for column in sums.columns if column.dtype == float] or [0]
        indices = [column for column in sums.columns if column.dtype != float]
        return self.record([sums.size, sums.start, *weights, *indices, *[0] * (3 - len(indices))])

    def _offsets(self, axes: tuple[int, ...], among: tuple[int, ...] | int) -> tuple[int, int]:
        """How many joint states `axes` have, and the address of their offsets in a table over the axes `among`."""
        order = range(among) if isinstance(among, int) else among
        offsets = np.zeros(1, dtype=np.int32)
        for axis in axes:
            stride = self.q ** (len(order) - 1 - order.index(axis)) if axis in order else 0
            offsets = (offsets[:, None] + stride * np.arange(self.q, dtype=np.int32)).ravel()
        self.held.append(offsets)
        return len(offsets), offsets.ctypes.data

    def _rest(self, block: Block, *taken: int) -> tuple[int, int]:
        return self.offsets(tuple(axis for axis in range(block.axes) if axis not in taken), block.axes)

    def _stride(self, block: Block, axis: int) -> int:
        return int(self.q ** (block.axes - 1 - axis))

    def _tasks(self, block: Block) -> list[list[int]]:
        """Each is (cost, batch, first member, blocks, lanes)."""
        states = self.q**block.axes
        jobs = [
            [self._motion(block, motions) for motions in self._passes(block)],
            [self._donation(block, donation) for donation in block.donations],
            [self._marginal(block, marginal) for marginal in block.pairs],
            [self._marginal(block, marginal) for marginal in block.readings],
        ]
        lists = [item for kind in jobs for item in (len(kind), self.record([f for job in kind for f in job]))]
        batch, tasks = self.record([block.offset, states, *lists]), []
        for first, blocks, width in lane_parts(block.members, self.lanes):
            chunk = max(1, TASK_STATES // (states * width))
            for done in range(0, blocks, chunk):
                count = min(chunk, blocks - done)
                tasks.append([count * states * max(width, 4) * block.axes, batch, first + done * width, count, width])
        return tasks

    def _passes(self, block: Block) -> list[list[Motion]]:
        """Inner nodes first, one at a time; then outer ones that depend on the same axes, a few at a time."""
        passes = [[motion] for motion in block.motions.values() if motion.table]
        alike: dict[tuple[int, ...], list[Motion]] = {}
        for motion in block.motions.values():
            if not motion.table:
                alike.setdefault(motion.given, []).append(motion)
        for motions in alike.values():
            count = -(-len(motions) // self.together)
            # Mixing long strides with short ones keeps a pass from crowding one set of the cache.
            passes += [motions[first::count] for first in range(count)]
        return passes

    def _motion(self, block: Block, motions: list[Motion]) -> list[Any]:
        axes, given, table = tuple(motion.axis for motion in motions), motions[0].given, motions[0].table
        if table:
            rates = [table.values, table.shared, 0]
        else:
            rows = np.stack([motion.rows for motion in motions if motion.rows is not None], axis=2)
            rates = [0, 0, interleave(rows.reshape(block.members, -1), self.lanes)]
        own = self.offsets(axes, block.axes)[1]
        return [len(axes), own, *self.offsets(given, block.axes), *self._rest(block, *axes, *given), *rates]

    def _donation(self, block: Block, donation: Donation) -> list[Any]:
        motion, kept = donation.motion, donation.kept
        assert motion.table is not None
        fan = tuple(axis for axis in motion.given if axis not in kept)
        self.scratch = max(self.scratch, self.q ** len(kept) * (2 * self.q + self.jumps) * self.lanes)
        return [
            self._stride(block, motion.axis),
            *(*self.offsets(kept, block.axes), self.offsets(kept, motion.given)[1]),
            *(*self.offsets(fan, block.axes), self.offsets(fan, motion.given)[1]),
            *self._rest(block, motion.axis, *kept, *fan),
            *(motion.table.values, motion.table.shared, motion.table.cases),
            *(self.q if block.frozen else 1, donation.first_row),
        ]

    def _marginal(self, block: Block, marginal: Marginal) -> list[Any]:
        return [*self.offsets(marginal.axes, block.axes), *self._rest(block, *marginal.axes), marginal.first]
