"""How many of some interchangeable nodes are in each state. Each such count vector is a cell of a density."""

import math
from functools import lru_cache

import numpy as np

from .sizes import HUGE
from .sums import spread


def cell_count(q: int, nodes: int) -> int:
    return math.comb(nodes + q - 1, q - 1) if nodes >= 0 else 0


def cell_counts(q: int, nodes: np.ndarray) -> np.ndarray:
    """The same for many, as floats that saturate."""
    cells = 1.0 * (nodes >= 0)
    for place in range(1, q):
        cells = np.minimum(cells * (nodes + place) / place, HUGE)
    return cells


def _simplex(edge: np.ndarray, dimension: int) -> np.ndarray:
    """C(edge + dimension - 1, dimension)."""
    size = np.ones(edge.shape, dtype=np.int64)
    for place in range(dimension):
        size = size * (edge + place) // (place + 1)
    return size


@lru_cache(maxsize=256)
def count_vectors(q: int, nodes: int) -> np.ndarray:
    """[cell, state]. A node more in the first state leaves each cell's number as it is."""
    beyond = np.arange(nodes + 1)[:, None]
    for dimension in range(1, q - 1):
        sizes = _simplex(np.arange(1, nodes + 2), dimension)
        beyond = np.column_stack([np.arange(nodes + 1).repeat(sizes), beyond[spread(0 * sizes, sizes)]])
    return -np.diff(beyond, axis=1, prepend=nodes, append=0).astype(np.int32)


def cell_of(counts: np.ndarray) -> np.ndarray:
    beyond = np.cumsum(counts[..., :0:-1], axis=-1)
    return np.sum([_simplex(beyond[..., place], place + 1) for place in range(beyond.shape[-1])], axis=0)


@lru_cache(maxsize=256)
def raised(q: int, nodes: int) -> np.ndarray:
    """[cell of so many nodes, state]: the cell with one more node, in that state."""
    return cell_of(count_vectors(q, nodes)[:, None] + np.eye(q, dtype=int)).astype(np.int32)


def log_ways(counts: np.ndarray) -> np.ndarray:
    """The logarithms of the multinomial coefficients."""
    total = counts.sum(axis=-1)
    factorials = np.array([math.lgamma(n + 1) for n in range(total.max(initial=0) + 1)])
    return factorials[total] - factorials[counts].sum(axis=-1)


def count_chances(counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The probability of each count vector, for independent nodes."""
    possible = ((counts == 0) | (chances > 0)).all(axis=-1)
    logs = log_ways(counts) + (counts * np.log(np.where(chances > 0, chances, 1))).sum(axis=-1)
    return np.exp(np.where(possible, logs, -np.inf))


def counts_word(counts: np.ndarray, names: tuple[str, ...]) -> str:
    return "".join(f"{name}{count}" for name, count in zip(names, counts.tolist()))
