"""Operations on batches of densities that have one shape. An offset is the number of a joint state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .layout import deinterleave
from .program import CHANGE, STATE, STORE, Sizes, Task, batch_tasks, flux_constants, scalar
from .records import Indices, Numbers
from .rows import RateRows
from .terms import Temporary, Term, Vector, Window, scattered


@dataclass(frozen=True)
class Densities:
    """`members` densities of `states` entries each, in lanes, from `offset` on in the state or in the store."""

    offset: int
    members: int
    states: int
    vector: int = STATE

    def addresses(self, lanes: int) -> np.ndarray:
        """[member, state]"""
        return deinterleave(self.offset + np.arange(self.members * self.states, dtype=np.int32), self.members, lanes)

    def window(self, vector: Vector, *offsets: np.ndarray) -> Window:
        """[*the broadcast sum of the offsets, member]"""
        return Window(vector, self.offset, (self.states, self.members), [each.astype(np.intp) for each in offsets])


@dataclass(frozen=True, eq=False)
class Motion:
    """The jumps of one node, or of a few in one pass, at rates that depend on the states `given`.

    own     the offsets of the joint states of those nodes; with `copies`, [given, state]
    rest    the offsets of the other nodes, which the rates do not depend on
    rates   the rows of each node
    cases   the case of those rows for each of `given`, unless that is its number
    copies  [given, state]: for a node that is one of a count, how many there are in each state
    added   rows by the state given, which add to a single row of `rates`
    """

    own: Indices
    given: Indices
    rest: Indices
    rates: list[RateRows]
    cases: Indices | None = None
    copies: Numbers | None = None
    added: RateRows | None = None


@dataclass(frozen=True, eq=False)
class Flux:
    """The master equation: sets the change of the densities to the sum of the gains and losses of their motions.

    The first motion must reach every entry.
    """

    densities: Densities
    motions: list[Motion]

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        store = vectors[STORE]
        for motion in self.motions:
            # The axes are [given, rest, member].
            cases = (np.arange(len(motion.given)) if motion.cases is None else motion.cases)[:, None]
            if motion.added is None:
                rates = motion.rates[0].windows(sizes, store, cases)
            else:
                rates = Temporary(sizes.width, len(cases), 1, self.densities.members).components()
                parts = [motion.rates[0].windows(sizes, store, cases[:1]), motion.added.windows(sizes, store, cases)]
                yield Term("add_rows", parts, rates)
            lines = [(motion.given + own)[:, None] for own in motion.own.reshape(-1, sizes.q).T]
            before = [self.densities.window(vectors[STATE], line, motion.rest) for line in lines]
            change = [self.densities.window(vectors[CHANGE], line, motion.rest) for line in lines]
            operands = [*flux_constants(sizes, store), rates, before]
            if motion.copies is None:
                yield Term("flux", operands, change)
            else:
                yield Term("counted_flux", [*operands, list(motion.copies.T[..., None, None])], change)

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        nodes = sum(len(motion.rates) for motion in self.motions)
        return batch_tasks(self.densities.members, sizes.lanes, self.densities.states, nodes)

    def scratch(self, sizes: Sizes) -> int:
        return 0


@dataclass(frozen=True, eq=False)
class Mean:
    """The closure: the mean of the rows `table`, given the state of one node and the states `kept`.

    own          the offsets of that node's states
    kept         the offsets of the states that are given. Each of `origins` runs of them has a fallback of its own.
    fan          the offsets of the other states that the table depends on
    rest         the offsets of the states that are only summed over
    kept_cases   what each of `kept` adds to the number of the table's case, and `fan_cases` likewise
    epsilon      the address of the fallback's weight
    out          a row for each of `kept`
    """

    densities: Densities
    own: Indices
    kept: Indices
    fan: Indices
    rest: Indices
    origins: int
    table: RateRows
    kept_cases: Indices
    fan_cases: Indices
    epsilon: int
    out: RateRows

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        store = vectors[STORE]
        kept = self.kept.reshape(self.origins, -1, 1)
        members = self.densities.members
        # The axes are [own state, origin, kept, fan, rest, member].
        donor = Temporary(sizes.q, *kept.shape[:2], len(self.fan), members)
        offsets = (self.own[:, None, None, None] + kept)[..., None], self.fan[:, None] + self.rest
        whole = self.densities.window(vectors[self.densities.vector], *offsets)
        yield Term("clip", [[whole]], [donor[..., None, :]])
        marginal = Temporary(self.origins, 1, len(self.fan), members)[:]
        yield Term("copy", [[donor[:]]], [marginal])

        rates = self.table.windows(sizes, store, self.kept_cases.reshape(kept.shape) + self.fan_cases)
        moments = Temporary(sizes.moments, *kept.shape, members).components()
        yield Term("weigh", [[scalar(store, self.epsilon)], rates, donor.components(), [marginal]], moments)
        yield Term("quotient", [moments], self.out.windows(sizes, store, np.arange(kept.size).reshape(kept.shape)))

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return batch_tasks(self.densities.members, sizes.lanes, self.densities.states)

    def scratch(self, sizes: Sizes) -> int:
        return len(self.kept) * (sizes.q + sizes.moments) * sizes.lanes


@dataclass(frozen=True, eq=False)
class Marginal:
    """A linear map: the sums over the states `rest`, written as [member, kept] from `address` on.

    A donor is `clipped` at zero first.
    """

    densities: Densities
    kept: Indices
    rest: Indices
    clipped: bool
    address: int

    def addresses(self, members: np.ndarray) -> np.ndarray:
        """[member, kept], for some of the members."""
        return self.address + len(self.kept) * members[:, None] + np.arange(len(self.kept))

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        whole = self.densities.window(vectors[STATE], self.kept[:, None], self.rest)
        addresses = self.addresses(np.arange(self.densities.members)).T[:, None]
        yield Term("clip" if self.clipped else "copy", [[whole]], [scattered(vectors[STORE], addresses, repeats=False)])

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return batch_tasks(self.densities.members, sizes.lanes, self.densities.states)

    def scratch(self, sizes: Sizes) -> int:
        return 0
