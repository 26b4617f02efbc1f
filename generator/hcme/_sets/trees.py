"""A user's own connected set: its kind, and the patterns that it gives once completed."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from .patterns import Inner

MAX_NODES = 200


@dataclass(frozen=True)
class Tree:
    """A tree with its origin first and each node after its parent."""

    labels: tuple[str, ...]
    parents: tuple[int, ...]

    @classmethod
    def from_edges(cls, edges: Sequence[tuple[Hashable, Hashable]], origin: Hashable) -> "Tree":
        around: dict[Hashable, dict[Hashable, None]] = {}
        for a, b in edges:
            around.setdefault(a, {})[b] = around.setdefault(b, {})[a] = None
        if origin not in around:
            raise ValueError(f"the shape's origin {origin!r} is not on any of its edges")
        if len(around) > MAX_NODES:
            raise ValueError(f"the shape has {len(around)} nodes; the limit is {MAX_NODES}")
        order = [origin]
        parents = [-1]
        for place, node in enumerate(order):
            for other in around[node]:
                if other in order and (not place or other != order[parents[place]]):
                    raise ValueError(f"the shape must be a tree, but the edge {node!r} - {other!r} closes a loop")
                if other not in order:
                    order.append(other)
                    parents.append(place)
        if len(order) < len(around):
            raise ValueError(f"the shape is not connected: {next(n for n in around if n not in order)!r} is apart")
        return cls(tuple(map(str, order)), tuple(parents))

    @classmethod
    def from_networkx(cls, graph: Any) -> "Tree":
        marked = [node for node, data in graph.nodes(data=True) if data.get("origin")]
        if "origin" in graph.graph:
            marked = [graph.graph["origin"]]
        if len(marked) != 1:
            raise ValueError('mark one origin in the shape: tree.graph["origin"] = node')
        if len(graph) > 1 and min(degree for _, degree in graph.degree) == 0:
            raise ValueError("the shape is not connected")
        return cls.from_edges(list(graph.edges()), marked[0])

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The first label is the origin."""
        return [(self.labels[parent], label) for parent, label in zip(self.parents[1:], self.labels[1:])]

    def neighbours(self, node: int) -> list[int]:
        children = [other for other, parent in enumerate(self.parents) if parent == node]
        return [self.parents[node], *children] if node else children

    def height(self, node: int, parent: int = -1) -> int:
        return max((1 + self.height(other, node) for other in self.neighbours(node) if other != parent), default=0)

    @property
    def degree(self) -> int:
        """The smallest degree of a regular graph that holds the tree."""
        return max(len(self.neighbours(node)) for node in range(len(self.parents)))

    def inner(self, degree: int) -> list[int]:
        return [node for node in range(1, len(self.parents)) if len(self.neighbours(node)) == degree]

    def incomplete(self, degree: int) -> list[int]:
        """Outer nodes with several neighbours in the set, which make it of the second kind."""
        return [node for node in range(len(self.parents)) if 1 < len(self.neighbours(node)) < degree]

    def classify(self, degree: int) -> str:
        """The set in the paper's terms."""
        level = self.height(0)
        inner = self.inner(degree)
        depths = [0]
        for parent in self.parents[1:]:
            depths.append(depths[parent] + 1)
        outer = [node for node in range(1, len(self.parents)) if node not in inner]
        name = "rCS" if all(depths[node] == level for node in outer) else "CS"
        named = [", ".join(self.labels[node] for node in nodes) or "none" for nodes in (inner, outer)]
        kind = "second" if self.incomplete(degree) else "first"
        text = f"At degree {degree} the tree is a {name}-{level} of the {kind} kind"
        text += f" (origin: {self.labels[0]}; inner: {named[0]}; outer: {named[1]})."
        if kind == "second":
            gaps = ", ".join(self.labels[node] for node in self.incomplete(degree))
            text += f" Adding the missing neighbours of {gaps} completes it to the first kind."
        return text

    def pattern(self, node: int, parent: int = -1) -> Inner | None:
        """Completion makes every node but the leaves inner."""
        if len(self.neighbours(node)) == 1:
            return None
        arms = [self.pattern(other, node) for other in self.neighbours(node) if other != parent]
        return Inner(tuple(sorted(filter(None, arms), key=repr)))

    def centred_patterns(self) -> tuple[Inner | None, ...]:
        heights = [self.height(node) for node in range(len(self.parents))]
        centres = [node for node, height in enumerate(heights) if height == min(heights)]
        return tuple(self.pattern(node, other) for node, other in zip(centres, centres[::-1]))
