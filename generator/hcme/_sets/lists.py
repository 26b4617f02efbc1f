"""Many sorted lists of nodes in one array: groups, stars and subsets."""

from functools import cached_property

import numpy as np

from .sums import runs, spread

# Candidates are tested about this many at a time.
_CANDIDATES = 2**22


class Lists:
    """A place is an index into `nodes`. A mask has a bit for each position in one list."""

    def __init__(self, sizes: np.ndarray, nodes: np.ndarray, universe: int) -> None:
        self.sizes = sizes.astype(np.int64)
        self.nodes = nodes.astype(np.int64)
        self.universe = universe
        self.start = np.concatenate([[0], np.cumsum(self.sizes)])

    @classmethod
    def of(cls, owners: np.ndarray, nodes: np.ndarray, count: int, universe: int) -> "Lists":
        """From entries in any order. Repeats are merged."""
        keys = np.sort(owners.astype(np.int64) * universe + nodes)
        owners, nodes = np.divmod(keys[np.diff(keys, prepend=-1) > 0], universe)
        return cls(np.bincount(owners, minlength=count), nodes, universe)

    @classmethod
    def of_rows(cls, tables: list[np.ndarray], universe: int) -> "Lists":
        sizes = np.concatenate([np.full(len(table), table.shape[1]) for table in tables])
        return cls(sizes, np.concatenate([np.sort(table, axis=1).ravel() for table in tables]), universe)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def owner(self) -> np.ndarray:
        return np.arange(len(self)).repeat(self.sizes)

    @cached_property
    def bit(self) -> np.ndarray:
        """Each place's own mask."""
        return 1 << (np.arange(len(self.nodes)) - self.start[self.owner])

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.append(self.owner * self.universe + self.nodes, np.iinfo(np.int64).max)

    @cached_property
    def _by_node(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.nodes, kind="stable")
        return order, self.nodes[order] * len(self) + self.owner[order]

    def places(self, lists: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place in these lists: which of them it is in, and the place."""
        return np.arange(len(lists)).repeat(self.sizes[lists]), spread(self.start[lists], self.sizes[lists])

    def places_of(self, nodes: np.ndarray, before: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """For each place that holds one of these nodes, in the lists `before` that number: which, and the place."""
        first, counts = self._holding(nodes, before)
        return np.arange(len(nodes)).repeat(counts), self._by_node[0][spread(first, counts)]

    def _holding(self, nodes: np.ndarray, before: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        keys = nodes.astype(np.int64) * len(self)
        first = np.searchsorted(self._by_node[1], keys)
        return first, np.searchsorted(self._by_node[1], keys + (len(self) if before is None else before)) - first

    def rows(self, lists: np.ndarray) -> np.ndarray:
        """The nodes [list, position] of some lists of one size."""
        return self.nodes[self.start[lists, None] + np.arange(self.sizes[lists[0]])]

    def pick(self, lists: np.ndarray) -> "Lists":
        return Lists(self.sizes[lists], self.nodes[self.places(lists)[1]], self.universe)

    def find(self, lists: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The place of each node in its list, or -1."""
        places = np.searchsorted(self._keys, keys := lists * self.universe + nodes)
        return np.where(self._keys[places] == keys, places, -1)

    def shared(self, lists: np.ndarray, others: "Lists", theirs: np.ndarray) -> np.ndarray:
        """For each of these lists, the mask of the nodes that the list `theirs` of `others` holds too."""
        masks = np.zeros(len(lists), dtype=np.int64)
        sizes = self.sizes[lists]
        for position in range(sizes.max(initial=0)):
            which = np.flatnonzero(sizes > position)
            masks[which] += (
                others.find(theirs[which], self.nodes[self.start[lists[which]] + position]) >= 0
            ) << position
        return masks

    def containing(self, parts: "Lists", before: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Each part and list, of those `before` that number, such that the list holds the part."""
        counts = self._holding(parts.nodes, None if before is None else before[parts.owner])[1]
        rarest = np.lexsort((counts, parts.owner))[parts.start[:-1]]
        found = [np.empty((2, 0), dtype=np.int64)]
        for some in np.split(np.arange(len(parts)), runs(np.cumsum(counts[rarest]) // _CANDIDATES)[1:]):
            which, places = self.places_of(parts.nodes[rarest[some]], None if before is None else before[some])
            pairs = np.array([some[which], self.owner[places]])
            for position in range(parts.sizes[some].max(initial=0)):
                last = parts.start[pairs[0]] + np.minimum(position, parts.sizes[pairs[0]] - 1)
                pairs = pairs[:, self.find(pairs[1], parts.nodes[last]) >= 0]
            found.append(pairs)
        return tuple(np.hstack(found))
