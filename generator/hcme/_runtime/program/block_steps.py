"""The steps over blocks. In NumPy a block is a tensor with an axis for each node and a last one for the members."""

import numpy as np

from ..backends.packing import Packed, Work
from ..plans.plan import Workspace
from .block_packing import PackedBlocks
from .blocks import Block, Donation, Marginal, Motion


class BlockStep:
    routine: str

    def __init__(self, blocks: list[Block]) -> None:
        self.blocks = blocks

    def pack(self, packed: Packed) -> Work:
        if id(self.blocks) not in packed.shared:
            packed.shared[id(self.blocks)] = PackedBlocks(packed, self.blocks)
        tasks = packed.shared[id(self.blocks)]
        return Work(self.routine, tasks.count, tasks.address, tasks.cost / 2)


class DonateBlocks(BlockStep):
    routine = "donate_blocks"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for block in self.blocks:
            if block.donations or block.pairs:
                density = np.maximum(_tensor(space, block, y), 0)
                for donation in block.donations:
                    _donate(space, block, donation, density)
                for pair in block.pairs:
                    _marginalise(pair, density, space.pairs)


class MoveBlocks(BlockStep):
    routine = "move_blocks"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for block in self.blocks:
            for motion in block.motions.values():
                density, change = (_tensor(space, block, vector).swapaxes(0, motion.axis) for vector in (y, out))
                rates = _motion_rates(space, block, motion).swapaxes(1, motion.axis + 1)[:, 0]
                for state, term in enumerate(space.balance(rates, density)):
                    change[state] += term


class ReadBlocks(BlockStep):
    routine = "read_blocks"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for block in self.blocks:
            for reading in block.readings:
                _marginalise(reading, _tensor(space, block, y), space.readings)


def _tensor(space: Workspace, block: Block, vector: np.ndarray) -> np.ndarray:
    return vector[block.offset :][: block.members * space.q**block.axes].reshape(*[space.q] * block.axes, -1)


def _motion_rates(space: Workspace, block: Block, motion: Motion) -> np.ndarray:
    """[jump, *axes, member], of length 1 on the axes that the rates do not depend on."""
    if motion.table is None:
        rates = space.closed[motion.rows].T
    else:
        rates = motion.table.values.reshape(motion.table.cases, len(space.jumps), -1).swapaxes(0, 1)
    lengths = [space.q if axis in motion.given else 1 for axis in range(block.axes)]
    return np.ascontiguousarray(rates).reshape(len(space.jumps), *lengths, -1)


def _marginalise(marginal: Marginal, density: np.ndarray, out: np.ndarray) -> None:
    table = density.sum(axis=tuple(axis for axis in range(density.ndim - 1) if axis not in marginal.axes))
    table = table.transpose(-1, *np.argsort(marginal.axes))
    out[marginal.first :][: table.size] = table.ravel()


def _donate(space: Workspace, block: Block, donation: Donation, density: np.ndarray) -> None:
    motion, kept = donation.motion, (donation.motion.axis, *donation.kept)
    fan = tuple(axis for axis in motion.given if axis not in kept)
    d = density.sum(axis=tuple(axis for axis in range(block.axes) if axis not in kept + fan), keepdims=True)
    weight = space.weight(d, d.sum(axis=tuple(axis for axis in kept if axis or not block.frozen), keepdims=True))
    total = weight.sum(axis=fan, keepdims=True)
    rows = space.closed[donation.first_row :][: block.members * space.q ** len(donation.kept)]
    for jump, (rate, source) in enumerate(zip(_motion_rates(space, block, motion), space.sources)):
        at = (slice(None),) * motion.axis + (slice(source, source + 1),)
        closed = space.quotient((rate * weight[at]).sum(axis=fan, keepdims=True), total[at])
        rows[:, jump] = closed.reshape(-1, block.members).T.ravel()
