"""A plan as the records that the compiled kernel reads: rows of 64-bit numbers and addresses, one a C struct."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._sets.sums import Sums
from ..program.layout import aligned, state_offsets

# A task is about this many states: enough to pay for handing it out, few enough to balance the threads.
TASK_STATES = 16_384
# Below this much work, starting threads costs more than it saves.
THREADED_WORK = 400_000


class Work(NamedTuple):
    """The C function `routine` is called once for each of `tasks`, in any order, with the record at `address`."""

    routine: str
    tasks: int
    address: int
    cost: float


class Packed:
    """`address` points at the C struct Plan. Everything that it points to lives as long as this object.

    Steps raise `scratch` to the numbers that one of their tasks needs for itself.
    """

    def __init__(self, plan: Any, threads: int, lanes: int, together: int, routines: dict[str, int]) -> None:
        self.q, self.jumps, self.lanes, self.together = plan.q, plan.jumps, lanes, together
        self.held: list[Any] = [plan]
        self.shared: dict[Any, Any] = {}
        self.offsets = cache(self._offsets)
        self.scratch = 0
        lists = [[step.pack(self) for step in steps] for steps in (plan.steps, plan.reading_steps)]
        self.threads = threads if sum(work.cost for work in lists[0]) > THREADED_WORK else 1
        # Whole pages apart, so that no thread's prefetching touches another's scratch.
        self.scratch = (self.scratch // 512 + 2) * 512
        self.readings = np.empty(plan.reading_entries)
        fields = [self.threads, aligned(self.threads * self.scratch), self.scratch]
        fields += [plan.epsilon, plan.closed, np.empty(plan.pair_entries), self.readings]
        for works in lists:
            steps = [field for work in works for field in (routines[work.routine], work.tasks, work.address)]
            fields += [len(works), self.record(steps)]
        self.address = self.record(fields)

    def record(self, fields: list[Any]) -> int:
        """Store the fields side by side, an array as its address, and give the record's own address."""
        numbers = np.array([f.ctypes.data if isinstance(f, np.ndarray) else f for f in fields], dtype=np.int64)
        self.held += [fields, numbers]
        return int(numbers.ctypes.data)

    def sums(self, sums: Sums, *more: Any) -> int:
        weights: list[Any] = [column for column in sums.columns if column.dtype == float] or [0]
        indices = [column for column in sums.columns if column.dtype != float]
        return self.record([sums.size, sums.start, *weights, *indices, *[0] * (3 - len(indices)), *more])

    def _offsets(self, axes: tuple[int, ...], among: tuple[int, ...] | int) -> tuple[int, int]:
        """How many joint states `axes` have, and the address of their offsets in a table over the axes `among`."""
        self.held.append(offsets := state_offsets(self.q, axes, range(among) if isinstance(among, int) else among))
        return len(offsets), offsets.ctypes.data


def cut_into_tasks(costs: np.ndarray, size: float = TASK_STATES) -> np.ndarray:
    """Where each task begins among items with these costs, and where the last ends."""
    before = np.cumsum(costs) - costs
    return np.append(np.flatnonzero(np.diff(before // size, prepend=-1)), len(costs))
