"""A program as the records that the compiled kernel reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..program.dense import Flux, Marginal, Mean
from ..program.independent import AllButOne, Convolution
from ..program.layout import aligned
from ..program.masks import MaskFlux, MaskMarginal, MaskMean, MaskProducts
from ..program.program import Operation, Program
from ..program.records import Address, Offsets, Packer
from ..program.sparse import Rows, SparseFlux

# Each has a routine in C, for the value, the tangent and the transpose.
OPERATIONS = (
    *(Flux, Mean, Marginal, AllButOne, Convolution),
    *(MaskFlux, MaskMean, MaskMarginal, MaskProducts, SparseFlux, Rows),
)
# Below this much work, starting threads costs more than it saves.
THREADED_WORK = 600_000


@dataclass(frozen=True)
class Member:
    """An operation of a step: its number in OPERATIONS, and its record."""

    routine: int
    operation: Address


@dataclass(frozen=True)
class Step:
    """`tasks[task]` has the address of some Members, their number, and a Task's first, blocks and lanes."""

    tasks: Offsets


@dataclass(frozen=True)
class Packed:
    """`scratch` has `room` numbers for each thread, and as many again for their duals."""

    steps: list[Step]
    threads: int
    scratch: Address
    room: int


class CompiledProgram:
    """The part of the compiled kernel that is Python. `address` is that of the record `Packed`."""

    def __init__(self, program: Program, threads: int) -> None:
        self.store = program.new_store()
        self._sizes = program.sizes
        self._packer = Packer()
        self._cost = 0.0
        steps = [self._step(operations) for operations in program.steps]
        self.steps = len(steps)
        self.threads = threads if self._cost > THREADED_WORK else 1
        needed = max((each.scratch(program.sizes) for step in program.steps for each in step), default=0)
        # Whole pages apart, so that no thread's prefetching touches another's scratch.
        room = (needed // 512 + 2) * 512
        self._scratch = aligned(2 * room * self.threads)
        self.address = self._packer.address(Packed(steps, self.threads, self._scratch.ctypes.data, room))

    def _step(self, operations: Sequence[Operation]) -> Step:
        """Operations on the same densities share their tasks, so that those are fetched from memory once."""
        together: dict[object, list[Operation]] = {}
        for operation in operations:
            together.setdefault(getattr(operation, "densities", operation), []).append(operation)
        rows = []
        for some in together.values():
            members = [Member(OPERATIONS.index(type(each)), self._packer.address(each)) for each in some]
            address = self._packer.address(*members)
            for task in some[0].tasks(self._sizes):
                rows.append((address, len(some), task.first, task.blocks, task.lanes))
                self._cost += len(some) * task.cost
        return Step(np.array(rows, dtype=np.int64).reshape(-1, 5))

    @cached_property
    def duals(self) -> np.ndarray:
        return aligned(len(self.store))
