"""Blocks, as the tasks of the compiled kernel."""

from typing import Any

import numpy as np

from ..backends.packing import TASK_STATES, Packed
from .blocks import Block, Donation, Marginal, Motion
from .layout import interleave, lane_parts


class PackedBlocks:
    """The longest tasks come first, so that the threads end together."""

    def __init__(self, packed: Packed, blocks: list[Block]) -> None:
        self.packed, self.record, self.offsets = packed, packed.record, packed.offsets
        self.q, self.lanes = packed.q, packed.lanes
        tasks = sorted((task for block in blocks for task in self._tasks(block)), key=lambda task: -task[0])
        self.count, self.cost = len(tasks), sum(task[0] for task in tasks)
        self.address = self.record([field for task in tasks for field in task[1:]])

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
            count = -(-len(motions) // self.packed.together)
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
        self.packed.scratch = max(
            self.packed.scratch, self.q ** len(kept) * (2 * self.q + self.packed.jumps) * self.lanes
        )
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
