"""The steps over subsets. Each is a table of jobs, a row of 32-bit numbers each, with masks for parts of a set.

A set's density begins at `first` in the state vector, and `whole` is the mask of all its nodes. A table of rates that
depends on the nodes of a mask has a row of `closed` for each of their joint states, from `row` on.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ..._sets.sums import places_by_kind
from ..backends.packing import Packed, Work, cut_into_tasks
from ..plans.plan import Workspace
from .layout import mask_offsets


def job_table(*columns: Any) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(np.int32)


def state_count(q: int, masks: np.ndarray) -> np.ndarray:
    return q ** np.bitwise_count(masks).astype(np.int64)


def like_masks(*masks: np.ndarray) -> list[np.ndarray]:
    """The places where each of the masks has equally many bits."""
    return places_by_kind(np.column_stack([np.bitwise_count(each) for each in masks]))


class SubsetStep:
    """Jobs begin with (first, whole, the bit of one node, a mask of others)."""

    routine: str

    def __init__(self, q: int, jobs: np.ndarray) -> None:
        self.q, self.jobs = q, jobs

    def pack(self, packed: Packed) -> Work:
        states = state_count(self.q, self.jobs[:, 1])
        # No two tasks share a set, which moving writes to.
        costs = np.cumsum(np.append(0, states + 16))
        sets = np.append(np.flatnonzero(np.diff(self.jobs[:, 0], prepend=-1)), len(states))
        bounds = sets[cut_into_tasks(np.diff(costs[sets]), 2**16)]
        packed.scratch = max(packed.scratch, 4 * int(states.max(initial=0)) + 64)
        return Work(self.routine, len(bounds) - 1, packed.record([bounds, self.jobs]), costs[-1])

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        found = []
        for some in like_masks(*self.jobs[:, 1:4].T):
            first, whole, own, mask = self.jobs[some, :4].T.astype(np.int64)
            own, given, rest = (mask_offsets(self.q, part, whole) for part in (own, mask, whole - own - mask))
            found.append((self.jobs[some], (first + own.T)[:, :, None, None] + given[:, :, None], rest[:, None]))
        return found

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Jobs, and their entries [the node's state, job, state of the mask, state of the rest]."""
        return ((jobs, given + rest) for jobs, given, rest in self._batches)


class Borrow(SubsetStep):
    """Then (the mask heard, its table's row, the row to write): the mean of that table, given the node and the mask."""

    routine = "borrow_subsets"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for (jobs, entries), (given, rest) in zip(self.batches(), self._cases):
            d = np.maximum(y[entries], 0)
            weight = space.weight(d, d.sum(axis=(0, 2), keepdims=True))[space.sources]
            rated = (np.moveaxis(space.closed[given + rest], -1, 0) * weight).sum(axis=-1)
            rows = jobs[:, 6:] + np.arange(entries.shape[2])
            space.closed[rows] = np.moveaxis(space.quotient(rated, weight.sum(axis=-1)), 0, -1)

    @cached_property
    def _cases(self) -> list[tuple[np.ndarray, np.ndarray]]:
        found = []
        for jobs, _, _ in self._batches:
            _, whole, own, kept, heard, table, _ = jobs.T.astype(np.int64)
            given, rest = (mask_offsets(self.q, part, heard) for part in (kept, whole - own - kept))
            found.append(((table[:, None] + given)[:, :, None], rest[:, None]))
        return found


class MoveSubsets(SubsetStep):
    """Then (row): the node jumps at the rates of that table."""

    routine = "move_subsets"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for jobs, entries in self.batches():
            rates = np.moveaxis(space.closed[jobs[:, 4:] + np.arange(entries.shape[2])], -1, 0)[..., None]
            for at, change in zip(entries, space.balance(rates, y[entries])):
                np.add.at(out, at.ravel(), np.broadcast_to(change, at.shape).ravel())


class ReadSubsets(SubsetStep):
    """With no one node; then (the first of `readings`): the marginal of the mask."""

    routine = "read_subsets"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for jobs, entries in self.batches():
            space.readings[jobs[:, 4:] + np.arange(entries.shape[2])] = y[entries[0]].sum(axis=-1)


class Blend:
    """Jobs (mask, row, first part, parts) sum the tables of their `parts` (mask, row), with `weights`."""

    def __init__(self, q: int, jobs: np.ndarray, parts: np.ndarray, weights: np.ndarray) -> None:
        self.q, self.jobs, self.parts, self.weights = q, jobs, parts, weights

    def pack(self, packed: Packed) -> Work:
        states = state_count(self.q, self.jobs[:, 0])
        bounds = cut_into_tasks(costs := (states + 8) * self.jobs[:, 3], 2**16)
        packed.scratch = max(packed.scratch, (packed.jumps + 1) * int(states.max()))
        return Work("blend", len(bounds) - 1, packed.record([bounds, self.jobs, self.parts, self.weights]), costs.sum())

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, ...]]:
        found: list[tuple[np.ndarray, ...]] = []
        owners = np.arange(len(self.jobs)).repeat(self.jobs[:, 3])
        for some in like_masks(self.jobs[owners, 0]):
            jobs, parts, first = self.jobs[owners[some]], self.parts[some], np.diff(owners[some], prepend=-1) > 0
            rows = parts[:, 1:] + mask_offsets(self.q, jobs[:, 0].astype(np.int64), parts[:, 0].astype(np.int64))
            found.append((jobs[first, 1:2] + np.arange(rows.shape[1]), rows, self.weights[some], np.flatnonzero(first)))
        return found

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for targets, rows, weights, first in self._batches:
            space.closed[targets] = np.add.reduceat(weights[:, None, None] * space.closed[rows], first)
