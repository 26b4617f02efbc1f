"""Runs of indices, equal rows, and lists of terms."""

from collections.abc import Sequence

import numpy as np

# Arrays and numbers that broadcast together, each one column of a list of terms.
Part = tuple[np.ndarray | float, ...]


def spread(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges starts[i] … starts[i] + counts[i], one after another."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def runs(keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys, none of them negative, begins."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


def best_of(askers: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rule for donors: in each run of equal askers, those that keep the most nodes, and their equal shares."""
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


def columns_of(parts: Sequence[Part], dtypes: str) -> list[np.ndarray]:
    """The parts as flat columns, in the order of the first column. `dtypes` has a NumPy type code for each."""
    shapes = [np.broadcast(*part) for part in parts]
    ends = np.cumsum([0, *(shape.size for shape in shapes)]).tolist()

    def joined(place: int) -> np.ndarray:
        column = np.empty(ends[-1], dtypes[place])
        for part, shape, first, last in zip(parts, shapes, ends, ends[1:]):
            column[first:last].reshape(shape.shape)[...] = part[place]
        return column

    order = np.argsort(joined(0), kind="stable")
    return [joined(place)[order] for place in range(len(dtypes))]
