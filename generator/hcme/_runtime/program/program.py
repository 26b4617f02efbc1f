"""A program: steps in order, and the store through which they hand on their numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .layout import aligned, lane_parts
from .terms import Term, Vector, Window

# The vectors that an operation can name.
VECTORS = ("STATE", "STORE", "CHANGE")
STATE, STORE, CHANGE = range(len(VECTORS))
# The store begins with a zero, the closure's epsilon, a switch for each jump, and the constant rates.
STORE_HEAD = ("ZERO", "EPSILON", "SWITCHES")
ZERO, EPSILON, SWITCHES = range(len(STORE_HEAD))
# A task is about this many entries: enough to pay for handing it out, few enough to balance the threads.
TASK_SIZE = 16_384


@dataclass(frozen=True)
class Sizes:
    """What the derivation and the back end fix for every program of a model.

    q         the states of a node
    jumps     the kinds of jump
    width     how many of those have rates that vary. A row of rates has that many entries; the others are constants.
    moments   the sums over a donor from which the closure makes a row of rates
    lanes     how many members of a batch lie side by side; 0 for all
    together  how many outer nodes move in one pass over a density
    """

    q: int
    jumps: int
    width: int
    moments: int
    lanes: int
    together: int

    @property
    def constants(self) -> slice:
        """Where the constant rates lie in the store."""
        return slice(SWITCHES + self.jumps, SWITCHES + 2 * self.jumps - self.width)


class Task(NamedTuple):
    """So many `blocks` of `lanes` members, rows or jobs, from number `first` on."""

    first: int
    blocks: int
    lanes: int
    cost: float


class Operation(Protocol):
    """A dataclass of indices, which the compiled kernel reads as a struct."""

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        """Its formulas and their places, for NumPy."""

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        """Its pieces, no two of which write to one place."""

    def scratch(self, sizes: Sizes) -> int:
        """How many numbers one of those needs for itself."""


class Program:
    """`steps` run in order. The operations of one step do not depend on each other.

    The store holds what is written from outside (constants and true rates), and the `work` of the steps.
    """

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self.steps: list[Sequence[Operation]] = []
        self.size = sizes.constants.stop
        self.work: list[slice] = []
        self._constants: list[tuple[int, np.ndarray]] = []

    def add(self, *operations: Operation) -> None:
        """One more step."""
        if operations:
            self.steps.append(operations)

    def reserve(self, entries: int) -> int:
        """The address of new entries of the store, which no step writes."""
        # Whole cache lines, so that a vector of rates never lies across two.
        address = self.size + -self.size % 8
        self.size = address + int(entries)
        if self.size >= 2**31:
            raise MemoryError("the system has more than 2^31 closed rates; lower the level")
        return address

    def constant(self, values: np.ndarray) -> int:
        """The address of these numbers."""
        self._constants.append((self.reserve(values.size), values.ravel()))
        return self._constants[-1][0]

    def constant_rows(self, values: np.ndarray) -> int:
        """The address of a row for each of the values, which stands for every jump."""
        return self.constant(np.repeat(values, self.sizes.width))

    def allocate(self, entries: int) -> int:
        """The address of new entries, for steps to write."""
        joined = self.work and self.work[-1].stop == self.size
        address = self.reserve(entries)
        self.work.append(slice(self.work.pop().start if joined else address, self.size))
        return address

    def rows(self, *shape: int) -> np.ndarray:
        """The addresses of new rows of rates, in an array of this shape."""
        return self.entries(*shape, stride=self.sizes.width)

    def entries(self, *shape: int, stride: int = 1) -> np.ndarray:
        """The addresses of new entries, `stride` apart, in an array of this shape."""
        count = int(np.prod(shape, dtype=np.int64))
        return (self.allocate(count * stride) + stride * np.arange(count, dtype=np.int32)).reshape(shape)

    @property
    def store_size(self) -> int:
        """A vector that is loaded at the last row reaches beyond it."""
        return self.size + 32

    def new_store(self) -> np.ndarray:
        """With the constants in place, and every jump switched on."""
        store = aligned(self.store_size)
        store[SWITCHES : SWITCHES + self.sizes.jumps] = 1
        for address, values in self._constants:
            store[address : address + len(values)] = values
        return store


def scalar(store: Vector, address: int) -> Window:
    return Window(store, address, (1,), (slice(None),))


def flux_constants(sizes: Sizes, store: Vector) -> list[list[Window]]:
    """The two first operands of a flux: the switches of the jumps, and the constant rates."""
    switches = [scalar(store, SWITCHES + jump) for jump in range(sizes.jumps)]
    return [switches, [scalar(store, address) for address in range(sizes.constants.start, sizes.constants.stop)]]


def batch_tasks(members: int, lanes: int, entries: int, passes: float = 1) -> Iterator[Task]:
    """For a batch whose members each have so many entries, and are gone through so many times."""
    for first, blocks, width in lane_parts(members, lanes):
        chunk = max(1, TASK_SIZE // (entries * width))
        for done in range(0, blocks, chunk):
            count = min(chunk, blocks - done)
            yield Task(first + done * width, count, width, count * entries * max(width, 4) * passes)


def job_tasks(costs: np.ndarray, starts: np.ndarray | None = None, size: int = TASK_SIZE) -> Iterator[Task]:
    """For jobs with these costs. With `starts`, a task may begin only at one of those jobs."""
    before = np.append(0, np.cumsum(costs))
    starts = np.arange(len(costs)) if starts is None else starts
    bounds = [*starts[np.diff(before[starts] // size, prepend=-1) > 0].tolist(), len(costs)]
    for first, last in zip(bounds, bounds[1:]):
        yield Task(first, last - first, 1, float(before[last] - before[first]))
