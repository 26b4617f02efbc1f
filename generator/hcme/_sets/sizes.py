"""How large a system is, worked out before anything is built."""

from collections.abc import Callable

import numpy as np

from .._machine import machine_memory
from .growth import anchors
from .network import Network
from .patterns import Family, Hierarchy, Inner

# The stepper's nine vectors, the rate tables and the indices.
BYTES_PER_ODE = 96
LOWEST_AUTOMATIC_CAP = 4
# Counts saturate here, far above any memory and safely below overflow.
HUGE = 1e100


def in_words(count: float) -> str:
    return "more than 1e90" if count > 1e90 else f"{count:,.0f}" if count < 1e12 else f"{float(count):.1e}"


def in_bytes(count: float) -> str:
    if count >= 1e12:
        return f"{in_words(count / 1e9)} GB"
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 0.1):.1f} MB"


def require_memory(needed: float, what: str, advice: Callable[[], str]) -> None:
    # Looking the limit up takes longer than a small solve.
    if needed > 1e5 and needed > machine_memory():
        raise MemoryError(
            f"{what} would need {in_bytes(needed)} of memory, and there is {in_bytes(machine_memory())}; {advice()}"
        )


def count_states(family: Family, network: Network, hub: np.ndarray, q: int) -> float:
    """The joint states of all the family's sets; with q = 1, the number of sets."""
    roots = anchors(family, network, hub)
    if not len(roots):
        return 0.0

    def beyond(pattern: Inner | None, nodes: np.ndarray, back: np.ndarray | None) -> np.ndarray:
        """Summed over the ways to grow `pattern` at `nodes` without the arcs `back`: the states of what grows."""
        if pattern is None:
            return np.full(len(nodes), float(q))

        def total(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(network.tail, values, network.size)[nodes]
            return sums if back is None else np.maximum(sums - values[back], 0)

        width = network.degree[nodes] - (back is not None)
        exponent = (width + 1) * np.log(q)
        if pattern.arms:
            arm = beyond(pattern.arms[0], network.head, network.reverse) / q
            if pattern.every:
                exponent = exponent + total(np.log(arm))
            else:
                one = total(arm)
                ways = one if len(pattern.arms) == 1 else np.where(width > 1, (one**2 - total(arm**2)) / 2, one)
                exponent = exponent + np.log(np.maximum(ways, 1))
        return np.where(hub[nodes], q, np.exp(np.minimum(exponent, np.log(HUGE))))

    if len(family.ends) == 1:
        return float(np.rint(beyond(family.ends[0], roots, None)).sum())
    near = beyond(family.ends[0], network.tail[roots], roots)
    return float(np.rint(near * beyond(family.ends[1], network.head[roots], network.reverse[roots])).sum())


def count_odes(hierarchy: Hierarchy, network: Network, cap: int, q: int) -> float:
    return sum(count_states(family, network, network.degree > cap, q) for family in hierarchy.families)


def hub_budget(nodes: int) -> float:
    """Bytes: 1 MB a node, but from 100 MB to 1 GB; and 10 kB a node beyond that. The same on every machine."""
    return max(1e8, min(1e6 * nodes, 1e9), 1e4 * nodes)


def check_cap(max_degree: int | None) -> int | None:
    if max_degree is not None and (max_degree < 0 or max_degree != int(max_degree)):
        raise ValueError(f"the maximum degree must be a whole number, 0 or more, not {max_degree!r}")
    return None if max_degree is None else int(max_degree)


def largest_cap(top: int, odes: Callable[[int], float], budget: float) -> int:
    if top <= LOWEST_AUTOMATIC_CAP or odes(top) <= budget:
        return top
    cap = LOWEST_AUTOMATIC_CAP
    while odes(cap + 1) <= budget:
        cap += 1
    return cap


def choose_cap(hierarchy: Hierarchy, network: Network, q: int, max_degree: int | None) -> int:
    """The largest degree of an inner node: the one asked for, or the largest that keeps to the memory budget."""
    given = check_cap(max_degree)
    if hierarchy.level == 1:
        return 0
    if given is not None:
        return given
    budget = hub_budget(network.size) / BYTES_PER_ODE
    return largest_cap(int(network.degree.max()), lambda cap: count_odes(hierarchy, network, cap, q), budget)


def average_bytes(orbits: float, axes: float, q: int, jumps: int) -> float:
    """An orbit holds a gain and a loss term for each jump of each node that the symmetry leaves distinct."""
    distinct = min(axes, 1 + np.log2(float(orbits)))
    return orbits * (BYTES_PER_ODE + 16 * axes + 80 * distinct * jumps / q)
