"""The graphs that --graph names instead of a file: random ones, and lattices."""

import math
import re
from collections.abc import Callable, Iterable
from itertools import count

import numpy as np

from .._sets.groups import GroupList
from .._sets.network import EdgeList
from .._sets.sizes import require_memory
from .random_groups import poisson_groups, random_ksat, regular_groups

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
    size = len(degrees)
    halves = rng.permutation(np.arange(len(degrees)).repeat(degrees))
    ends = halves[: len(halves) // 2 * 2].reshape(-1, 2)
    for _ in rounds:
        if not len(bad := _loops_and_repeats(ends, size)):
            break
        redone = np.union1d(bad, rng.integers(len(ends), size=len(bad) // 2 + 1))
        ends[redone] = rng.permutation(ends[redone].ravel()).reshape(-1, 2)
    else:
        ends = np.delete(ends, _loops_and_repeats(ends, size), axis=0)
    return EdgeList(range(size), ends[:, 0], ends[:, 1])


def barabasi_albert(size: int, links: float, rng: np.random.Generator) -> EdgeList:
    if links != int(links) or not 1 <= links < size:
        raise ValueError(f"ba:N,m needs a whole m from 1 to N - 1, not N = {size} and m = {links:g}")
    _check_size(size, 10 * links)
    return _by_networkx("barabasi_albert_graph", size, rng, int(links))


def watts_strogatz(size: int, degree: float, rewired: float, rng: np.random.Generator) -> EdgeList:
    if degree % 2 or not 0 <= degree < size or rewired > 1:
        raise ValueError(f"ws:N,k,p needs an even k below N and p ≤ 1, not N = {size}, k = {degree:g}, p = {rewired:g}")
    _check_size(size, 5 * degree)
    return _by_networkx("watts_strogatz_graph", size, rng, int(degree), rewired)


def _by_networkx(generator: str, size: int, rng: np.random.Generator, *numbers: float) -> EdgeList:
    import networkx

    graph = getattr(networkx, generator)(size, *numbers, seed=int(rng.integers(2**31)))
    ends = np.array(list(graph.edges), dtype=int).reshape(-1, 2)
    return EdgeList(range(size), ends[:, 0], ends[:, 1])


def lattice(sides: list[int]) -> EdgeList:
    """Periodic. Along a side of 2 the two ways round are one edge."""
    _check_size(size := math.prod(sides), 2 * len(sides))
    nodes = np.arange(size).reshape(sides)
    ends = [np.empty((2, 0), dtype=int)]
    for axis, side in enumerate(sides):
        pairs = np.array([nodes.ravel(), np.roll(nodes, -1, axis).ravel()])
        ends.append(pairs if side > 2 else pairs[:, pairs[0] < pairs[1]])
    return EdgeList(range(size), *np.hstack(ends))


def _loops_and_repeats(ends: np.ndarray, size: int) -> np.ndarray:
    keys = np.minimum(*ends.T) * size + np.maximum(*ends.T)
    order = np.argsort(keys, kind="stable")
    return np.union1d(order[1:][np.diff(keys[order]) == 0], np.flatnonzero(ends[:, 0] == ends[:, 1]))


def _check_size(size: int, degree: float) -> None:
    require_memory(_BYTES_PER_ITEM * size * (1 + degree), f"a graph of {size:,} nodes", lambda: "lower N")


_COUNT, _REAL = r"\s*([0-9]{1,12}|[1-9]e[0-9])\s*", r"\s*([0-9]{1,9}\.?[0-9]*|\.[0-9]+)\s*"
# How each is written, and what draws it from N, the other numbers and a random generator.
_GENERATORS: dict[str, tuple[str, Callable[..., EdgeList | GroupList]]] = {
    "er": ("er:N,c", erdos_renyi),
    "rrg": ("rrg:N,K", random_regular),
    "ba": ("ba:N,m", barabasi_albert),
    "ws": ("ws:N,k,p", watts_strogatz),
    "hyper-er": ("hyper-er:N,n,c", poisson_groups),
    "hyper-rrg": ("hyper-rrg:N,n,K", regular_groups),
    "ksat": ("ksat:N,K,alpha", random_ksat),
}


def is_random(source: object) -> bool:
    return isinstance(source, str) and source.startswith(tuple(f"{name}:" for name in (*_GENERATORS, "lattice")))


def draw(source: str, rng: np.random.Generator) -> EdgeList | GroupList:
    name, _, numbers = source.partition(":")
    if name == "lattice":
        if not re.fullmatch(r"[1-9][0-9]{0,8}([x×][1-9][0-9]{0,8}){0,29}", numbers := numbers.strip()):
            raise ValueError(f"a lattice is written with its sides, such as lattice:20x20, not {source!r}")
        return lattice(list(map(int, re.split("[x×]", numbers))))
    form, generator = _GENERATORS[name]
    match = re.fullmatch(_COUNT + f",{_REAL}" * form.count(","), numbers)
    if not match:
        raise ValueError(f"this random graph is written {form}, not {source!r}")
    return generator(int(float(match[1])), *map(float, match.groups()[1:]), rng)
