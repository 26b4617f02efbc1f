"""Operations on densities that each have a shape of their own, with masks for parts of a set.

A density begins at `first`, and `whole` has a bit for each of its nodes. The lowest bit is the fastest digit of a
joint state. A table over a mask has a row of rates for each joint state of those nodes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._sets.sums import places_by_kind, runs
from .layout import mask_offsets, state_count
from .program import CHANGE, EPSILON, STATE, STORE, TASK_SIZE, Sizes, Task, flux_constants, job_tasks, scalar
from .records import Columns
from .terms import Temporary, Term, Vector, Window, scattered


def _alike(*masks: np.ndarray) -> list[np.ndarray]:
    """The jobs for which each of the masks has equally many bits."""
    return places_by_kind(np.column_stack([np.bitwise_count(mask) for mask in masks]))


def _rows(sizes: Sizes, store: Vector, first: np.ndarray, *offsets: np.ndarray) -> list[Window]:
    """For each entry of a row, a window on the tables at the addresses `first`."""
    index = [first + sizes.width * offsets[0], *(sizes.width * more for more in offsets[1:])]
    return [scattered(store, *index, start=jump) for jump in range(sizes.width)]


def _set_tasks(sizes: Sizes, first: np.ndarray, whole: np.ndarray) -> Iterator[Task]:
    """The jobs of one density stay together."""
    return job_tasks(state_count(sizes.q, whole) + 16, runs(first), 4 * TASK_SIZE)


def _largest(sizes: Sizes, masks: np.ndarray) -> int:
    return int(state_count(sizes.q, masks).max(initial=0))


@dataclass(frozen=True, eq=False)
class MeanJobs(Columns):
    """The mean of the table over `heard` at `table`, given the node `own` and the nodes `kept`, is written at `out`."""

    first: np.ndarray
    whole: np.ndarray
    own: np.ndarray
    kept: np.ndarray
    heard: np.ndarray
    table: np.ndarray
    out: np.ndarray


@dataclass(frozen=True, eq=False)
class MaskMean:
    """The closure. The jobs are in the order of their densities."""

    jobs: MeanJobs

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        jobs = self.jobs
        store = vectors[STORE]
        for some in _alike(jobs.whole, jobs.kept):
            masks = jobs.own[some], jobs.kept[some], (jobs.whole - jobs.own - jobs.kept)[some]
            own, kept, rest = (mask_offsets(sizes.q, mask, jobs.whole[some]) for mask in masks)
            # The axes are [own state, job, kept, rest].
            donor = Temporary(sizes.q, *kept.shape, rest.shape[1])
            lines = (jobs.first[some] + own.T)[:, :, None, None] + kept[:, :, None]
            yield Term("clip", [[scattered(vectors[STATE], lines, rest[:, None])]], [donor[:]])
            marginal = Temporary(len(some), 1, rest.shape[1])[:]
            yield Term("copy", [[donor[:]]], [marginal])

            kept_cases, rest_cases = (mask_offsets(sizes.q, mask, jobs.heard[some]) for mask in masks[1:])
            rates = _rows(sizes, store, jobs.table[some, None, None], kept_cases[:, :, None], rest_cases[:, None])
            moments = Temporary(sizes.moments, *kept.shape, 1).components()
            yield Term("weigh", [[scalar(store, EPSILON)], rates, donor.components(), [marginal]], moments)
            out = _rows(sizes, store, jobs.out[some, None, None], np.arange(kept.shape[1])[:, None])
            yield Term("quotient", [moments], out)

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return _set_tasks(sizes, self.jobs.first, self.jobs.whole)

    def scratch(self, sizes: Sizes) -> int:
        return (6 + sizes.moments) * _largest(sizes, self.jobs.whole) + 64


@dataclass(frozen=True, eq=False)
class FluxJobs(Columns):
    """The node `own` jumps at the rates of the table over `given` at `table`."""

    first: np.ndarray
    whole: np.ndarray
    own: np.ndarray
    given: np.ndarray
    table: np.ndarray


@dataclass(frozen=True, eq=False)
class MaskFlux:
    """The master equation. There is a job for each node of each density, in their order."""

    jobs: FluxJobs

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        jobs = self.jobs
        for some in _alike(jobs.whole, jobs.given):
            masks = jobs.own[some], jobs.given[some], (jobs.whole - jobs.own - jobs.given)[some]
            own, given, rest = (mask_offsets(sizes.q, mask, jobs.whole[some]) for mask in masks)
            # The axes are [job, given, rest].
            lines = (jobs.first[some] + own.T)[:, :, None, None] + given[:, :, None]
            rates = _rows(sizes, vectors[STORE], jobs.table[some, None, None], np.arange(given.shape[1])[:, None])
            before = [scattered(vectors[STATE], line, rest[:, None]) for line in lines]
            change = [scattered(vectors[CHANGE], line, rest[:, None]) for line in lines]
            yield Term("flux", [*flux_constants(sizes, vectors[STORE]), rates, before], change)

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return _set_tasks(sizes, self.jobs.first, self.jobs.whole)

    def scratch(self, sizes: Sizes) -> int:
        return _largest(sizes, self.jobs.whole) + 64


@dataclass(frozen=True, eq=False)
class MarginalJobs(Columns):
    """The marginal of the nodes `kept` is written at `out`."""

    first: np.ndarray
    whole: np.ndarray
    kept: np.ndarray
    out: np.ndarray


@dataclass(frozen=True, eq=False)
class MaskMarginal:
    """A linear map, from densities in the state or in the store."""

    jobs: MarginalJobs
    vector: int = STATE

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        jobs = self.jobs
        for some in _alike(jobs.whole, jobs.kept):
            masks = jobs.kept[some], (jobs.whole - jobs.kept)[some]
            kept, rest = (mask_offsets(sizes.q, mask, jobs.whole[some]) for mask in masks)
            whole = scattered(vectors[self.vector], (jobs.first[some, None] + kept)[:, :, None], rest[:, None])
            out = scattered(vectors[STORE], jobs.out[some, None, None], np.arange(kept.shape[1])[:, None])
            yield Term("copy", [[whole]], [out])

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return _set_tasks(sizes, self.jobs.first, self.jobs.whole)

    def scratch(self, sizes: Sizes) -> int:
        return _largest(sizes, self.jobs.whole) + 64


@dataclass(frozen=True, eq=False)
class ProductJobs(Columns):
    """The table over `mask` at `out` is the sum of `count` products, from number `first` on."""

    mask: np.ndarray
    out: np.ndarray
    first: np.ndarray
    count: np.ndarray


@dataclass(frozen=True, eq=False)
class Products(Columns):
    """The table over `weight_mask` at `weight`, times the one over `mask` at `table`."""

    weight_mask: np.ndarray
    weight: np.ndarray
    mask: np.ndarray
    table: np.ndarray


@dataclass(frozen=True, eq=False)
class MaskProducts:
    """Weighted sums of tables: the mean over several donors, or over the classes of one independent group."""

    jobs: ProductJobs
    products: Products

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        store = vectors[STORE]
        products = self.products
        owners = np.arange(len(self.jobs)).repeat(self.jobs.count)
        for some in _alike(self.jobs.mask[owners]):
            masks = self.jobs.mask[owners[some]]
            cases = mask_offsets(sizes.q, masks, products.mask[some])
            weight_cases = mask_offsets(sizes.q, masks, products.weight_mask[some])
            weights = _rows(sizes, store, products.weight[some, None], weight_cases)
            tables = _rows(sizes, store, products.table[some, None], cases)
            out = _rows(sizes, store, self.jobs.out[owners[some], None], np.arange(cases.shape[1]))
            yield Term("times_rows", [weights, tables], out)

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return job_tasks((state_count(sizes.q, self.jobs.mask) + 8) * self.jobs.count, size=4 * TASK_SIZE)

    def scratch(self, sizes: Sizes) -> int:
        return _largest(sizes, self.jobs.mask) + 64
