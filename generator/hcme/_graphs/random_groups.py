"""Random hypergraphs whose groups have one size."""

from dataclasses import replace

import numpy as np

from .._sets.groups import GroupList
from .._sets.sizes import require_memory


def _check(form: str, size: int, members: float, count: float) -> int:
    if members != int(members) or not 2 <= members <= min(size, 24):
        raise ValueError(f"{form} needs groups of a whole size from 2 to 24, and up to N; not {members:g}")
    require_memory(100 * (size + count * members), f"a hypergraph of {size:,} nodes", lambda: "lower N")
    return int(members)


def _listed(size: int, rows: np.ndarray) -> GroupList:
    return GroupList(range(size), np.full(len(rows), rows.shape[1]), rows.ravel())


def _uniform(size: int, members: int, count: int, rng: np.random.Generator) -> GroupList:
    """Floyd's sampling, for all groups at once."""
    rows = np.empty((count, members), dtype=np.int64)
    for place, top in enumerate(range(size - members, size)):
        drawn = rng.integers(top + 1, size=count)
        rows[:, place] = np.where((rows[:, :place] == drawn[:, None]).any(axis=1), top, drawn)
    return _listed(size, rows)


def poisson_groups(size: int, members: float, degree: float, rng: np.random.Generator) -> GroupList:
    width = _check("hyper-er:N,n,c", size, members, size * degree / max(members, 1))
    return _uniform(size, width, round(size * degree / width), rng)


def random_ksat(size: int, members: float, density: float, rng: np.random.Generator) -> GroupList:
    clauses = _uniform(size, _check("ksat:N,K,alpha", size, members, size * density), round(size * density), rng)
    return replace(clauses, member_data={"sign": rng.choice([-1.0, 1.0], len(clauses.members))})


def regular_groups(size: int, members: float, degree: float, rng: np.random.Generator) -> GroupList:
    """Deal each node's places at random. A member that is in a group twice swaps with any other place."""
    width = _check("hyper-rrg:N,n,K", size, members, size * degree / max(members, 1))
    if degree != int(degree) or size * degree % width:
        raise ValueError(f"hyper-rrg:N,n,K needs a whole K, and N·K a multiple of n; not {size}·{degree:g} of {width}")
    rows = rng.permutation(np.arange(size).repeat(int(degree))).reshape(-1, width)
    for _ in range(10_000):
        rows.sort(axis=1)
        if not len(repeats := np.flatnonzero(np.diff(rows, axis=1, prepend=-1) == 0)):
            return _listed(size, rows)
        redone = np.union1d(repeats, rng.integers(rows.size, size=len(repeats)))
        rows.flat[redone] = rng.permutation(rows.flat[redone])
    raise ValueError(f"groups of {width} are too large to be dealt among {size} nodes; raise N")
