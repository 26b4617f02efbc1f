"""Operations with an index for every number that they read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._sets.sums import Part, columns_of, runs
from .program import CHANGE, EPSILON, STATE, STORE, Sizes, Task, flux_constants, job_tasks, scalar
from .records import Indices, Numbers, Offsets
from .terms import Term, Vector, scattered

# The formulas that `Rows` can sum, in the order that the compiled kernel knows them by.
ROW_FORMULAS = (
    *("copy", "copy_rows", "scale", "scale_clipped", "scale_rows", "times", "times_rows", "divide", "lift"),
    *("weigh", "quotient", "log_rows", "exp_rows"),
)


@dataclass(frozen=True, eq=False)
class Operand:
    """For each term, the address of the operand's first component in one of the vectors."""

    vector: int
    addresses: Indices


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r sums a formula over the terms from `start[r]` to `start[r + 1]`, and writes that at `targets[r]`.

    A formula that scales takes `weights`, and the closure's takes `epsilon`, before the operands.
    """

    formula: int
    targets: Indices
    start: Offsets
    operands: list[Operand]
    weights: Numbers | None
    epsilon: int

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        formula = ROW_FORMULAS[self.formula]
        widths = _widths(formula, sizes)

        def components(vector: int, addresses: np.ndarray, width: int) -> list:
            index = addresses.astype(np.intp)
            return [scattered(vectors[vector], index, start=place) for place in range(width)]

        operands = [components(own.vector, own.addresses, width) for own, width in zip(self.operands, widths.operands)]
        if self.weights is not None:
            operands.insert(0, [self.weights])
        if formula == "weigh":
            operands.insert(0, [scalar(vectors[STORE], self.epsilon)])
        yield Term(formula, operands, components(STORE, self.targets.repeat(np.diff(self.start)), widths.result))

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        return job_tasks(np.diff(self.start) + 1)

    def scratch(self, sizes: Sizes) -> int:
        return 0


class _Widths(NamedTuple):
    operands: tuple[int, ...]
    result: int


def _widths(formula: str, sizes: Sizes) -> _Widths:
    """How many components the formula's operands and its result have."""
    if formula == "weigh":
        return _Widths((sizes.width, sizes.q, 1), sizes.moments)
    if formula == "quotient":
        return _Widths((sizes.moments,), sizes.width)
    width = sizes.width if formula.endswith("_rows") else 1
    return _Widths((width, width), width)


def summed(formula: str, parts: Sequence[Part], vector: int = STORE, epsilon: int = EPSILON) -> list[Rows]:
    """The operation that sums a formula over some terms, or none if there are no terms.

    Each part has arrays that broadcast together: the target's address, a weight if the formula scales, and the
    address of each operand in `vector`. Terms with one target are summed in the order given.
    """
    scales = formula.startswith("scale")
    if not any(np.broadcast(*part).size for part in parts):
        return []
    targets, *columns = columns_of(parts, "i" + "d" * scales + "i" * (len(parts[0]) - 1 - scales))
    first = runs(targets)
    operands = [Operand(vector, addresses) for addresses in columns[scales:]]
    weights = columns[0] if scales else None
    start = np.append(first, len(targets))
    return [Rows(ROW_FORMULAS.index(formula), targets[first], start, operands, weights, epsilon)]


@dataclass(frozen=True, eq=False)
class SparseFlux:
    """The master equation, for the first `size` variables.

    In line n, one node moves between the variables `variables[n, state]`, of which it is `copies[n, state]` of the
    nodes, at the rates in the row at `rates[n]`. The lines are in the order of their lowest variables.
    """

    size: int
    variables: Indices
    copies: Numbers
    rates: Indices

    def terms(self, sizes: Sizes, vectors: Sequence[Vector]) -> Iterator[Term]:
        store = vectors[STORE]
        variables = self.variables.T.astype(np.intp)
        rates = [scattered(store, self.rates, start=jump) for jump in range(sizes.width)]
        before = [scattered(vectors[STATE], own) for own in variables]
        change = [scattered(vectors[CHANGE], own) for own in variables]
        yield Term("counted_flux", [*flux_constants(sizes, store), rates, before, list(self.copies.T)], change)

    def tasks(self, sizes: Sizes) -> Iterator[Task]:
        """A task begins at a line whose variables all lie beyond those of the lines before it."""
        reached = np.maximum.accumulate(self.variables.max(axis=1))
        apart = np.append(True, self.variables[1:].min(axis=1) > reached[:-1])
        return job_tasks(np.full(len(self.rates), 2 * sizes.jumps), np.flatnonzero(apart))

    def scratch(self, sizes: Sizes) -> int:
        return 0
