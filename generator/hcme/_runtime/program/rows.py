"""Where the members of a batch find their rows of rates in the store."""

from dataclasses import dataclass, replace

import numpy as np

from .layout import deinterleave, interleave
from .program import Program, Sizes
from .records import Indices
from .terms import Vector, Window, scattered

# One table for all members; a table for each, in lanes; a table for each, one after another; or a list of addresses.
ROW_KINDS = ("SHARED", "IN_LANES", "IN_TURN", "LISTED")
SHARED, IN_LANES, IN_TURN, LISTED = range(len(ROW_KINDS))


@dataclass(frozen=True, eq=False)
class RateRows:
    """A row for each of `members` in each of `cases`, laid out from `address` on as `kind` says."""

    kind: int
    members: int
    cases: int
    address: int = 0
    listed: Indices | None = None

    def addresses(self, sizes: Sizes) -> np.ndarray:
        """[member, case]. Rows in lanes have addresses only if they have one entry."""
        shape = self.members, self.cases
        if self.listed is not None:
            return deinterleave(self.listed, self.members, sizes.lanes)
        if self.kind == SHARED:
            return np.broadcast_to(self.address + sizes.width * np.arange(self.cases, dtype=np.int32), shape)
        every = self.address + sizes.width * np.arange(self.members * self.cases, dtype=np.int32)
        return every.reshape(shape) if self.kind == IN_TURN else deinterleave(every, self.members, sizes.lanes)

    def for_members(self, members: int) -> "RateRows":
        """A shared table, for another batch."""
        return replace(self, members=members)

    def windows(self, sizes: Sizes, store: Vector, cases: np.ndarray) -> list[Window]:
        """For each entry of a row, the window [*cases.shape, member]."""
        jumps = range(sizes.width)
        repeats = len(np.unique(cases)) < cases.size
        if self.kind in (SHARED, IN_LANES):
            shape = self.cases * sizes.width, self.members if self.kind == IN_LANES else 1
            return [Window(store, self.address, shape, (cases * sizes.width + jump,), repeats) for jump in jumps]
        index = self.addresses(sizes).T[cases].astype(np.intp)
        return [scattered(store, index, start=jump, repeats=repeats or self.kind == LISTED) for jump in jumps]


def listed_rows(sizes: Sizes, addresses: np.ndarray) -> RateRows:
    """From the addresses [member, case]."""
    members, cases = addresses.shape
    return RateRows(LISTED, members, cases, listed=interleave(addresses.astype(np.int32, copy=False), sizes.lanes))


def new_rows(program: Program, members: int, cases: int, read_apart: bool = False) -> RateRows:
    """Rows for an operation to write. A member's lie together, for its readers, unless each has a reader of its own."""
    in_lanes = program.sizes.width == 1 and (read_apart or cases == 1)
    address = program.allocate(members * cases * program.sizes.width)
    return RateRows(IN_LANES if in_lanes else IN_TURN, members, cases, address)
