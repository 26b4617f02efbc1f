"""Sparse sums, and runs of indices."""

from typing import Any

import numpy as np


def spread(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges starts[i] … starts[i] + counts[i], one after another."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def runs(keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys, none of them negative, begins."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


def best_of(askers: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each run of equal askers, the entries with the highest score, and their equal shares."""
    first = runs(askers)
    lengths = np.diff(first, append=len(askers))
    best = scores == np.maximum.reduceat(scores, first).repeat(lengths)
    return np.flatnonzero(best), 1 / np.add.reduceat(best.astype(int), first).repeat(lengths)[best]


def distinct_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first stands, and which of them each row is."""
    order = np.lexsort(table.T) if table.shape[1] else np.arange(len(table))
    new = np.concatenate([[True], (table[order[1:]] != table[order[:-1]]).any(axis=1)])[: len(table)]
    which = np.empty(len(table), dtype=np.int32)
    which[order] = np.cumsum(new) - 1
    return order[new], which


def places_by_kind(kinds: np.ndarray) -> list[np.ndarray]:
    """The places of equal entries, or of equal rows, in rising order."""
    order = np.argsort(kinds := distinct_rows(kinds)[1] if kinds.ndim > 1 else kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else []


class Sums:
    """Sparse rows: row r has the entries `start[r]` to `start[r + 1]` of each column."""

    def __init__(self, size: int, parts: list[tuple[Any, ...]], dtypes: str) -> None:
        """Each part is (rows, *columns), broadcast together. `dtypes` has a NumPy type code for each column."""
        shapes = [np.broadcast(*part) for part in parts]
        ends = np.cumsum([0, *(shape.size for shape in shapes)]).tolist()

        def joined(place: int, dtype: str) -> np.ndarray:
            column = np.empty(ends[-1], dtype)
            for part, shape, first, last in zip(parts, shapes, ends, ends[1:]):
                column[first:last].reshape(shape.shape)[...] = part[place]
            return column

        rows = joined(0, "i")
        order = np.argsort(rows, kind="stable")
        self.size, self.counts = size, np.bincount(rows, minlength=size)
        self.start = np.concatenate([[0], np.cumsum(self.counts)])
        self.columns = [joined(place, dtype)[order] for place, dtype in enumerate(dtypes, 1)]
        self.filled = np.flatnonzero(self.counts) if not self.counts.all() else slice(None)

    def total(self, terms: np.ndarray) -> np.ndarray:
        sums = np.zeros((self.size, *terms.shape[1:]))
        sums[self.filled] = (
            terms if self.counts.max(initial=0) <= 1 else np.add.reduceat(terms, self.start[:-1][self.filled])
        )
        return sums
