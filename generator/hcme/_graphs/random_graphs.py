"""Erdős-Rényi and random regular graphs, drawn with array operations."""

import re
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

import numpy as np

from .._sets.network import EdgeList
from .._sets.sizes import require_memory

_BYTES_PER_ITEM = 100


def erdos_renyi(size: int, mean_degree: float, rng: np.random.Generator) -> EdgeList:
    """Each pair is joined with probability c / (N - 1)."""
    if size < 1 or not 0 <= mean_degree <= size - 1:
        raise ValueError(f"er:N,c needs N ≥ 1 and 0 ≤ c ≤ N - 1, not N = {size} and c = {mean_degree:g}")
    _check_size(size, mean_degree)
    pairs = size * (size - 1) // 2
    chosen = np.sort(rng.choice(pairs, rng.binomial(pairs, mean_degree / max(size - 1, 1)), replace=False))
    before = np.cumsum(np.arange(size)) - np.arange(size)
    larger = np.searchsorted(before, chosen, side="right") - 1
    return EdgeList(range(size), chosen - before[larger], larger)


def random_regular(size: int, degree: float, rng: np.random.Generator) -> EdgeList:
    if degree != int(degree) or not 0 <= degree < size or size * degree % 2:
        raise ValueError(f"rrg:N,K needs a whole K below N, and N·K even, not N = {size} and K = {degree:g}")
    _check_size(size, degree)
    if 4 * degree > size:
        import networkx

        # Repairs would rarely succeed in a graph this dense.
        graph = networkx.random_regular_graph(int(min(degree, size - 1 - degree)), size, int(rng.integers(2**31)))
        ends = np.array((networkx.complement(graph) if 2 * degree >= size else graph).edges, dtype=int).reshape(-1, 2)
        return EdgeList(range(size), ends[:, 0], ends[:, 1])
    return configuration_model(np.full(size, int(degree)), rng, count())


def configuration_model(degrees: np.ndarray, rng: np.random.Generator, rounds: Iterable[int] = range(200)) -> EdgeList:
    """Pair the half-edges at random. Loops and repeats are paired again, with a few others; those left are dropped."""
    size, halves = len(degrees), rng.permutation(np.arange(len(degrees)).repeat(degrees))
    ends = halves[: len(halves) // 2 * 2].reshape(-1, 2)
    for _ in rounds:
        if not len(bad := _loops_and_repeats(ends, size)):
            break
        redone = np.union1d(bad, rng.integers(len(ends), size=len(bad) // 2 + 1))
        ends[redone] = rng.permutation(ends[redone].ravel()).reshape(-1, 2)
    else:
        ends = np.delete(ends, _loops_and_repeats(ends, size), axis=0)
    return EdgeList(range(size), ends[:, 0], ends[:, 1])


def _loops_and_repeats(ends: np.ndarray, size: int) -> np.ndarray:
    keys = np.minimum(*ends.T) * size + np.maximum(*ends.T)
    order = np.argsort(keys, kind="stable")
    return np.union1d(order[1:][np.diff(keys[order]) == 0], np.flatnonzero(ends[:, 0] == ends[:, 1]))


def _check_size(size: int, degree: float) -> None:
    require_memory(_BYTES_PER_ITEM * size * (1 + degree), f"a graph of {size:,} nodes", lambda: "lower N")


_COUNT, _REAL = r"\s*([0-9]{1,12}|[1-9]e[0-9])\s*", r"\s*([0-9]{1,9}\.?[0-9]*|\.[0-9]+)\s*"
# How each is written, and what draws it from N, the other numbers and a random generator.
_GENERATORS: dict[str, tuple[str, Callable[..., Any]]] = {
    "er": ("er:N,c", erdos_renyi),
    "rrg": ("rrg:N,K", random_regular),
}


def is_random(source: Any) -> bool:
    return isinstance(source, str) and source.startswith(tuple(f"{name}:" for name in _GENERATORS))


def draw(source: str, rng: np.random.Generator) -> Any:
    name, _, numbers = source.partition(":")
    form, generator = _GENERATORS[name]
    match = re.fullmatch(_COUNT + f",{_REAL}" * form.count(","), numbers)
    if not match:
        raise ValueError(f"this random graph is written {form}, not {source!r}")
    return generator(int(float(match[1])), *map(float, match.groups()[1:]), rng)
