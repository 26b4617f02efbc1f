"""Sets that are subsets of the graph's nodes, and so keep its loops and its groups."""

import numpy as np

from .._machine import machine_memory
from .lists import Lists
from .network import Graph
from .sizes import HUGE, LOWEST_AUTOMATIC_CAP, check_cap, in_words, largest_cap, require_memory
from .sums import distinct_rows, places_by_kind

# The stepper's vectors, the true rates, and the closed ones, which depend on most of a set.
SUBSET_BYTES = 200
# Stars with more states than this cost much time, and were no more accurate on real networks.
_STAR_STATES = 20_000


def subset_budget(nodes: int) -> float:
    """ODEs for the sets of the nodes that are no hubs. The same on every machine."""
    return max(2e5, min(5e3 * nodes, 1.2e6), 100.0 * nodes)


class Subsets:
    """`sets` has the largest first. A hub has more than `cap` others in its star."""

    def __init__(self, graph: Graph, q: int, level: int, max_degree: int | None) -> None:
        self.graph = graph
        self.q = q
        self.level = level
        groups = graph.groups
        if level > 2 and groups.sizes.max(initial=0) > 2:
            raise ValueError("with groups larger than two, the levels are 1 and 2")
        pairs = groups.nodes[groups.start[:-1][groups.sizes == 2, None] + np.arange(2)]
        self._edges = pairs[distinct_rows(pairs)[0]]
        self._triangles, self._closing = _triangles(self._edges, groups.universe)
        others = graph.stars.sizes - 1
        self.cap = check_cap(max_degree) or 0
        if max_degree is None and level > 1:
            top = min(others.max(), max(np.log(_STAR_STATES) // np.log(q) - 1, LOWEST_AUTOMATIC_CAP))
            self.cap = largest_cap(int(top), self._odes, subset_budget(groups.universe))
        self.hub = others > self.cap

    def _odes(self, cap: int) -> float:
        """At most so many are in the stars and their unions."""
        sizes = self.graph.stars.sizes
        alone = sizes <= cap + 1
        sizes = sizes.astype(float)
        joined = self._edges[both := alone[self._edges].all(axis=1) & (self.level > 2)]
        alone[joined] = False
        nodes = np.append(sizes[alone], sizes[joined].sum(axis=1) - 2 - self._closing[both])
        return float(np.exp(np.minimum(nodes * np.log(self.q), np.log(HUGE))).sum())

    def build(self) -> Lists:
        graph = self.graph
        size = self.graph.groups.universe
        kinds = [Lists.of_rows([np.arange(size)[:, None], self._triangles], size), graph.groups]
        if self.level > 1:
            # The sets may be far fewer than this, if many stars are the same.
            self._require(self._odes(self.cap) / size)
            kinds.append(graph.stars.pick(np.flatnonzero(~self.hub)))
        if self.level > 2:
            joined = self._edges[~self.hub[self._edges].any(axis=1)]
            which, places = graph.stars.places(joined.ravel())
            kinds.append(Lists.of(which // 2, graph.stars.nodes[places], len(joined), size))
        every = Lists(np.concatenate([it.sizes for it in kinds]), np.concatenate([it.nodes for it in kinds]), size)
        tables = [every.rows(lists) for lists in reversed(places_by_kind(every.sizes))]
        distinct = Lists.of_rows([table[np.sort(distinct_rows(table)[0])] for table in tables], size)
        within = np.zeros(len(distinct), dtype=bool)
        within[distinct.containing(distinct, np.searchsorted(-distinct.sizes, -distinct.sizes))[0]] = True
        sets = distinct.pick(np.flatnonzero(~within))
        self._require(subset_odes(sets, self.q))
        return sets

    def _require(self, odes: float) -> None:
        advice = "lower the level or --max-degree" if self.level > 1 else "use the simulation"
        what = f"level {self.level} has {in_words(odes)} ODEs or more, which"
        require_memory(SUBSET_BYTES * odes, what, lambda: advice)
        if odes >= 2**31:
            raise MemoryError(f"{what} is past the limit of 2^31; {advice}")


def subset_odes(sets: Lists, q: int) -> float:
    return float(np.exp(np.minimum(sets.sizes * np.log(q), np.log(HUGE))).round().sum())


def level_for_groups(graph: Graph, q: int, levels: tuple[int, ...], max_degree: int | None) -> int:
    """If the level was left open it is 2, unless that would leave most nodes as hubs, or outgrow the memory."""
    if not levels:
        raise ValueError("a graph with groups needs the conditional closure, with chains; leave out the closure")
    if len(levels) == 1:
        return levels[0]
    higher = Subsets(graph, q, 2, max_degree)
    fits = SUBSET_BYTES * higher._odes(higher.cap) < machine_memory()
    return 2 if fits and (max_degree is not None or higher.hub.mean() <= 0.5) else 1


def _triangles(edges: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Their nodes, and how many each edge is in. Looking only towards higher degrees keeps hubs cheap."""
    degree = np.bincount(edges.ravel(), minlength=size)
    ends = np.where((degree[edges[:, 0]] > degree[edges[:, 1]])[:, None], edges[:, ::-1], edges)
    upward = Lists.of(ends[:, 0], ends[:, 1], size, size)
    paths = float(upward.sizes[upward.nodes].sum())
    require_memory(60 * paths, "finding the triangles", lambda: "leave out --loops on a graph this dense")
    first, second = upward.places(upward.nodes)
    third = upward.find(upward.owner[first], upward.nodes[second])
    sides = np.array([first, second, third])[:, third >= 0]
    nodes = np.stack([upward.owner[sides[0]], upward.nodes[sides[0]], upward.nodes[sides[1]]], axis=1)
    return nodes, np.bincount(sides.ravel(), minlength=len(edges))[upward.find(ends[:, 0], ends[:, 1])]
