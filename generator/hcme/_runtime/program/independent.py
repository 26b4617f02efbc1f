"""The mean of a rate over independent neighbours, for a batch of nodes: a sum if it is linear, else a convolution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .program import STORE, Sizes, Task, batch_tasks
from .records import Indices
from .rows import RateRows
from .terms import Temporary, Term, Vector, Window


@dataclass(frozen=True, eq=False)
class AllButOne:
    """out[k] = base + Σ parts[j] over j ≠ k, and a last row with all of the parts.

    The sums run from both ends, since a difference would lose a small part beside a large one.
    """

    base: RateRows
    parts: RateRows
    out: RateRows

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        store = vectors[STORE]
        count = self.parts.cases
        parts = self.parts.windows(sizes, store, np.arange(count))
        base = self.base.windows(sizes, store, np.zeros(1, dtype=int))
        out = self.out.windows(sizes, store, np.arange(count + 1))
        before = Temporary(sizes.width, count + 1, self.out.members)
        after = Temporary(*before.shape)
        yield Term("copy_rows", [base], before.components(slice(1)))
        yield Term("copy_rows", [parts], before.components(slice(1, None)))
        yield Term("copy_rows", [self.parts.windows(sizes, store, np.arange(1, count))], after.components(slice(-2)))
        # Each round doubles the number of parts that the running sums hold.
        for sums, direction in ((before, 1), (after, -1)):
            for level in range(count.bit_length()):
                longer = Temporary(*sums.shape)
                near, far = (slice(2**level, None), slice(-(2**level)))[::direction]
                yield Term("copy_rows", [sums.components()], longer.components())
                yield Term("copy_rows", [sums.components(far)], longer.components(near))
                sums = longer
            yield Term("copy_rows", [sums.components()], out)

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return batch_tasks(self.out.members, sizes.lanes, 4 * self.out.cases * sizes.width)

    def scratch(self, sizes: Sizes) -> int:
        return 2 * self.out.cases * sizes.width * min(sizes.lanes, self.out.members)


@dataclass(frozen=True, eq=False)
class Addition:
    """Adds one neighbour to a partial sum: `moves[point, class]` is the point that follows, among `reached`."""

    moves: Indices
    classes: int
    reached: int


@dataclass(frozen=True, eq=False)
class Convolution:
    """The mean of the rows `table`, which has a case for each point that the last of `additions` reaches.

    `chances` has a row for each class of each addition. `out` gets the mean given each point that the first addition
    starts from; then, with `given_each`, the mean given each class of each addition.
    """

    additions: list[Addition]
    chances: RateRows
    table: RateRows
    given_each: bool
    out: RateRows

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        store = vectors[STORE]
        members = self.out.members
        ends = np.cumsum([0, *(addition.classes for addition in self.additions)])
        classes = [np.arange(first, last)[None] for first, last in zip(ends, ends[1:])]
        chances = [self.chances.windows(sizes, store, own) for own in classes]

        def following(lines: Temporary, addition: Addition) -> list[Window]:
            """[point, class, member]"""
            return [Window(lines, 0, lines.shape, (jump, addition.moves), True) for jump in range(sizes.width)]

        # means[k] is the mean rate given the sum before addition k.
        means = [Temporary(sizes.width, self.table.cases, members)]
        yield Term("copy_rows", [self.table.windows(sizes, store, np.arange(self.table.cases))], means[0].components())
        for addition, own in zip(self.additions[::-1], chances[::-1]):
            means.insert(0, Temporary(sizes.width, len(addition.moves), members))
            yield Term("times_rows", [own, following(means[1], addition)], means[0].components(slice(None), None))
        starts = means[0].shape[1]
        yield Term("copy_rows", [means[0].components()], self.out.windows(sizes, store, np.arange(starts)))

        distribution: Sequence[Window | np.ndarray] = [np.ones(1)] * sizes.width
        for number, addition in enumerate(self.additions if self.given_each else ()):
            out = self.out.windows(sizes, store, starts + classes[number])
            yield Term("times_rows", [distribution, following(means[number + 1], addition)], out)
            if number + 1 < len(self.additions):
                onward = Temporary(sizes.width, addition.reached, members)
                yield Term("times_rows", [distribution, chances[number]], following(onward, addition))
                distribution = onward.components(slice(None), None)

    def _points(self) -> int:
        return self.table.cases + sum(len(addition.moves) for addition in self.additions)

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return batch_tasks(self.out.members, sizes.lanes, 6 * self._points() * sizes.width)

    def scratch(self, sizes: Sizes) -> int:
        return 2 * (self._points() + self.chances.cases) * sizes.width * min(sizes.lanes, self.out.members)
