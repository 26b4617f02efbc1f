"""Graphs as arrays: an edge list as it was given, and the arcs that sets are grown on."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from .._notices import notify
from .lists import Lists
from .pooling import Pooling


@dataclass(frozen=True)
class EdgeList:
    """Node labels, and edges as pairs of places in them. In the quantities, NaN stands for the default."""

    labels: Sequence[Hashable]
    sources: np.ndarray
    targets: np.ndarray
    directed: bool = False
    edge_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    node_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    # Where a file's weights came from, in words.
    weighed_by: str = field(default="", compare=False)


class Network:
    """Each link as two opposite arcs, sorted by tail. A directed graph links two nodes if either hears the other."""

    def __init__(self, size: int, first: np.ndarray, second: np.ndarray) -> None:
        tail = np.concatenate([first, second])
        head = np.concatenate([second, first])
        self.size = size
        self.degree = np.bincount(tail, minlength=size)
        # Neighbours in order of degree, so that sets with the same degrees get the same shape.
        order = np.argsort(tail.astype(np.int64) * (len(tail) + 1) + self.degree[head], kind="stable")
        place = np.empty(len(tail), dtype=np.int32)
        place[order] = np.arange(len(tail))
        self.tail = tail[order].astype(np.int32)
        self.head = head[order].astype(np.int32)
        self.reverse = np.roll(place, len(first))[order]
        self.link_arc = place[: len(first)].copy()
        self.start = np.concatenate([[0], np.cumsum(self.degree)])

    @classmethod
    def regular(cls, degree: int) -> "Network":
        """Two nodes joined `degree` times: the smallest graph whose computation tree is the regular tree."""
        return cls(2, np.zeros(degree, dtype=int), np.ones(degree, dtype=int))

    def arcs_from(self, nodes: np.ndarray, degree: int) -> np.ndarray:
        return (self.start[nodes][:, None] + np.arange(degree)).astype(np.int32)


def used_quantities(given: Mapping[str, np.ndarray], names: Collection[str]) -> dict[str, np.ndarray]:
    for name in given:
        if name not in names and not (given[name] == 1).all():
            notify(f"the model has no edge quantity {name!r}, so the graph's is not used")
    return {name: values for name, values in given.items() if name in names}


class Graph:
    """A cleaned edge list on its network.

    Edge e runs from `sources[e]` to `targets[e]`, and its target hears it through the arc `edge_arc[e]`.
    An arc whose tail hears its head has that edge in `arc_edge`; any other has -1.
    The shares are the weights of a node and of an edge in the means. An incidence is a place in `groups`.
    """

    # Whether it is a hypergraph. If not, its groups are its links.
    grouped = False
    # Whether its nodes and edges stand for the kinds in an ensemble.
    average = False
    # Where nodes and edges are parts of what results show, as classes are of types; and each node's label there.
    node_pool = Pooling()
    edge_pool = Pooling()
    label_of: np.ndarray | None = None
    # The names that stand for numbers of an ensemble, and so shape this graph.
    shaping: tuple[str, ...] = ()
    # The weight of each joint state of each group in the means, if they differ.
    group_shares: np.ndarray | None = None
    member_data: Mapping[str, np.ndarray] = MappingProxyType({})
    member_names: Sequence[tuple[Hashable, Hashable]] = ()

    def __init__(self, given: EdgeList, edge_names: Collection[str]) -> None:
        size = self._take_nodes(given)
        self.directed = given.directed
        data = used_quantities(given.edge_data, edge_names)
        kept = self._distinct_edges(given, data)
        self.sources = given.sources[kept].astype(np.int32)
        self.targets = given.targets[kept].astype(np.int32)
        self.edge_data = {name: values[kept] for name, values in data.items()}
        first = link = np.arange(len(kept))
        if self.directed:
            _, first, link = np.unique(self._keys(self.sources, self.targets, False), True, True)
        self.network = network = Network(size, self.sources[first], self.targets[first])
        arcs = network.link_arc[link]
        self.edge_arc = np.where(network.tail[arcs] == self.targets, arcs, network.reverse[arcs])
        self.arc_edge = np.full(len(network.tail), -1, dtype=np.int32)
        self.arc_edge[self.edge_arc] = np.arange(len(kept))
        if not self.directed:
            self.arc_edge[network.reverse[self.edge_arc]] = np.arange(len(kept))

    def _take_nodes(self, given: Any) -> int:
        self.labels: Sequence[Hashable] = given.labels
        self.node_data: Mapping[str, np.ndarray] = given.node_data
        if not len(self.labels):
            raise ValueError("the graph has no nodes")
        self.node_shares: np.ndarray | float = 1 / len(self.labels)
        self.edge_shares: np.ndarray | float = self.node_shares
        return len(self.labels)

    @property
    def size(self) -> int:
        """How many nodes have probabilities."""
        return len(self.labels if self.node_pool.into is None else self.node_pool.into)

    @property
    def edge_count(self) -> int:
        """How many edges the results have."""
        return len(self.sources if self.edge_pool.into is None else self.edges)

    @property
    def shares(self) -> tuple[np.ndarray | float, ...]:
        """The weights in the means: of the nodes, of the edges, and of the groups' joint states."""
        return self.node_shares, self.edge_shares, self.edge_shares if self.group_shares is None else self.group_shares

    def _keys(self, sources: np.ndarray, targets: np.ndarray, ordered: bool) -> np.ndarray:
        if not ordered:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        return sources.astype(np.int64) * len(self.labels) + targets

    def _distinct_edges(self, given: EdgeList, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """Drop self-loops, and keep the last mention of each edge."""
        loops = given.sources == given.targets
        if loops.any():
            example = self.labels[given.sources[loops][0]]
            notify(f"{loops.sum()} self-loop(s) left out, the first at node {example!r}")
        keys = self._keys(given.sources, given.targets, given.directed)
        order = np.flatnonzero(~loops)[np.argsort(keys[~loops], kind="stable")]
        repeated = keys[order[1:]] == keys[order[:-1]]
        earlier = order[:-1][repeated]
        later = order[1:][repeated]
        for name, values in data.items():
            clashes = later[~np.isclose(values[earlier], values[later], rtol=0, atol=0, equal_nan=True)]
            if len(clashes):
                ends = self.labels[given.sources[clashes[0]]], self.labels[given.targets[clashes[0]]]
                notify(
                    f"{len(clashes)} edge(s) repeated with a different {name}, such as {ends}: the last value stands"
                )
        loops[earlier] = True
        return np.flatnonzero(~loops)

    @cached_property
    def degrees(self) -> np.ndarray:
        """What a model means by the degree: the neighbours that a node hears."""
        return np.bincount(self.network.tail[self.arc_edge >= 0], minlength=self.network.size)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """How many a mean runs over."""
        return self.degrees

    @cached_property
    def groups(self) -> Lists:
        arcs = self.network.link_arc
        return Lists.of_rows([np.stack([self.network.tail[arcs], self.network.head[arcs]], axis=1)], len(self.labels))

    @cached_property
    def stars(self) -> Lists:
        """Each node with all that share a group with it."""
        network = self.network
        nodes = np.arange(len(self.labels))
        return Lists.of(np.append(network.tail, nodes), np.append(network.head, nodes), len(nodes), len(nodes))

    @cached_property
    def arc_incidence(self) -> np.ndarray:
        """The incidence of each arc's tail."""
        network = self.network
        links = np.empty(len(self.network.tail), dtype=np.int64)
        links[network.link_arc] = links[network.reverse[network.link_arc]] = np.arange(len(network.link_arc))
        return 2 * links + (network.tail > network.head)

    @cached_property
    def incidence_arc(self) -> np.ndarray:
        return np.argsort(self.arc_incidence)

    def places_of(self, incidences: np.ndarray) -> np.ndarray:
        """What the terms of a sum are listed by: in a hypergraph the incidences, and otherwise their arcs."""
        return incidences if self.grouped else self.incidence_arc[incidences]

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {label: place for place, label in enumerate(self.labels)}

    @cached_property
    def edges(self) -> list[tuple[Hashable, Hashable]]:
        return [(self.labels[a], self.labels[b]) for a, b in zip(self.sources.tolist(), self.targets.tolist())]

    @property
    def edge_names(self) -> Sequence[Hashable]:
        """The labels of what the edge quantities belong to."""
        return self.edges
