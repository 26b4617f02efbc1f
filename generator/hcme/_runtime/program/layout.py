"""Where the densities of a batch lie in memory: side by side, with the member as the fastest axis."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np


class LanePart(NamedTuple):
    """The members from `first` on, as an array [block, entry, lane]."""

    first: int
    blocks: int
    lanes: int


def lane_parts(members: int, lanes: int) -> Iterator[LanePart]:
    """Split a batch into blocks of `lanes` members.

    What does not fill a block goes into narrower ones, so there is no padding. With 0 lanes it is one block.
    """
    first = 0
    width = lanes or members
    while first < members:
        blocks = (members - first) // width
        if blocks:
            yield LanePart(first, blocks, width)
        first += blocks * width
        width //= 2


def interleave(table: np.ndarray, lanes: int, out: np.ndarray | None = None) -> np.ndarray:
    """A table [member, entry] in that layout, flat."""
    members, entries = table.shape
    out = np.empty(table.size, dtype=table.dtype) if out is None else out
    for first, blocks, width in lane_parts(members, lanes):
        last = first + blocks * width
        part = table[first:last].reshape(blocks, width, entries)
        out[first * entries : last * entries].reshape(blocks, entries, width)[...] = part.swapaxes(1, 2)
    return out


def deinterleave(flat: np.ndarray, members: int, lanes: int) -> np.ndarray:
    """The inverse of `interleave`: a table [member, entry]."""
    entries = len(flat) // max(members, 1)
    table = np.empty((members, entries), dtype=flat.dtype)
    for first, blocks, width in lane_parts(members, lanes):
        last = first + blocks * width
        part = flat[first * entries : last * entries].reshape(blocks, entries, width)
        table[first:last].reshape(blocks, width, entries)[...] = part.swapaxes(1, 2)
    return table


def place_in_batch(entry: int, members: int, states: int, lanes: int) -> tuple[int, int]:
    """The member and the joint state that lie at this entry of a batch."""
    parts = lane_parts(members, lanes)
    part = next(part for part in parts if entry < (part.first + part.blocks * part.lanes) * states)
    block, within = divmod(entry - part.first * states, states * part.lanes)
    state, lane = divmod(within, part.lanes)
    return part.first + block * part.lanes + lane, state


@lru_cache(maxsize=64)
def joint_states(q: int, axes: int) -> np.ndarray:
    """Every joint state of so many axes, as [axis, joint state]; the first axis is the slowest."""
    return np.indices((q,) * axes, dtype=np.uint8).reshape(axes, q**axes)


def aligned(size: int) -> np.ndarray:
    """A vector of zeros that starts on a cache line."""
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size]


def state_offsets(q: int, axes: Sequence[int], among: Sequence[int]) -> np.ndarray:
    """Where each joint state of `axes` lies in a table over the axes `among`, which need not have them all."""
    offsets = np.zeros(1, dtype=np.int32)
    for axis in axes:
        stride = q ** (len(among) - 1 - among.index(axis)) if axis in among else 0
        offsets = (offsets[:, None] + stride * np.arange(q, dtype=np.int32)).ravel()
    return offsets


def mask_offsets(q: int, masks: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The same for each of some masks with equally many bits, as [mask, joint state]. Low bits are the fast digits."""
    masks = masks.astype(np.int64)
    offsets = np.zeros((len(masks), 1), dtype=np.int64)
    while masks.any():
        bit = masks & -masks
        stride = (among & bit > 0) * state_count(q, among & (bit - 1))
        offsets = (offsets[:, None] + stride[:, None, None] * np.arange(q)[:, None]).reshape(len(masks), -1)
        masks = masks - bit
    return offsets


def state_count(q: int, masks: np.ndarray) -> np.ndarray:
    """How many joint states the nodes of each mask have."""
    return q ** np.bitwise_count(masks).astype(np.int64)
