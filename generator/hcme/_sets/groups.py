"""Hypergraphs: a list of groups as it was given, and as a graph in which all members of a group are linked."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._notices import notify
from .lists import Lists
from .network import EdgeList, Graph, Network, used_quantities
from .sizes import in_words, require_memory
from .sums import distinct_rows, runs, spread

# A group's states are numbered in 32 bits, as are the terms that each member hears from it.
MAX_GROUP_STATES = 2**24


@dataclass(frozen=True)
class GroupList:
    """Group g has the next `sizes[g]` of `members`, which are places in `labels`. NaN stands for a default."""

    labels: Sequence[Hashable]
    sizes: np.ndarray
    members: np.ndarray
    group_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    member_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    node_data: Mapping[str, np.ndarray] = field(default_factory=dict)
    names: Sequence[Hashable] = field(default=(), compare=False)

    def name(self, group: int) -> str:
        return repr(self.names[group]) if len(self.names) else f"number {group + 1}"


class Hypergraph(Graph):
    """Its edges are the pairs of members of each group, and `arc_edge` has that group, whose quantities they share."""

    grouped, directed = True, False

    def __init__(self, given: GroupList, edge_names: Collection[str], member_names: Collection[str]) -> None:
        self.given, size = given, self._take_nodes(given)
        owners = np.arange(len(given.sizes)).repeat(given.sizes)
        member_data = {name: values for name, values in given.member_data.items() if name in member_names}
        entries = self._distinct_members(owners, member_data)
        sizes = np.bincount(owners[entries], minlength=len(given.sizes))
        # For a model with member quantities, such as a clause's signs, one member alone can mean something.
        used = sizes >= (1 if member_names else 2)
        if not used.all():
            what = "without members" if member_names else "of fewer than two members"
            notify(f"{(~used).sum():,} group(s) {what} left out, such as {given.name(int(used.argmin()))}")
        self.kept = np.flatnonzero(used)
        entries = entries[used[owners[entries]]]
        self.groups = Lists(sizes[used], given.members[entries], size)
        self.edge_data = {name: v[used] for name, v in used_quantities(given.group_data, edge_names).items()}
        self.member_data = {name: values[entries] for name, values in member_data.items()}

    def _distinct_members(self, owners: np.ndarray, data: Mapping[str, np.ndarray]) -> np.ndarray:
        given = self.given
        keys = owners * len(self.labels) + self.given.members
        order = np.argsort(keys, kind="stable")
        repeats = np.flatnonzero(np.diff(keys[order]) == 0)
        for name, values in data.items():
            same = np.isclose(values[order[repeats]], values[order[repeats + 1]], rtol=0, atol=0, equal_nan=True)
            for entry in order[repeats[~same]][:1]:
                node = self.labels[given.members[entry]]
                group = given.name(owners[entry])
                raise ValueError(f"node {node!r} is in the group {group} twice, with different values of {name}")
        if len(repeats):
            group = given.name(owners[order[repeats[0]]])
            notify(f"{len(repeats):,} repeated member(s) count once, the first in the group {group}")
        return order[runs(keys[order])]

    def check_states(self, q: int) -> None:
        """Each member hears a table over the states of the others."""
        sizes = self.groups.sizes
        if sizes.max(initial=0) * np.log2(q) > np.log2(MAX_GROUP_STATES):
            raise MemoryError(
                f"the group {self.given.name(self.kept[sizes.argmax()])} has {sizes.max():,} members, and so "
                f"{q}^{sizes.max()} joint states; the limit is {in_words(MAX_GROUP_STATES)}. Split it or leave it out"
            )
        if len(sizes):
            largest = f"the largest is {self.given.name(self.kept[sizes.argmax()])}, with {sizes.max()} members"
            require_memory(48.0 * (sizes * q**sizes).sum(), "the states of the groups", lambda: largest)

    @cached_property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The two incidences of each edge."""
        groups = self.groups
        places = np.arange(len(self.groups.nodes))
        later = groups.start[groups.owner + 1] - places - 1
        require_memory(100.0 * later.sum(), "the pairs within the groups", lambda: "leave out the largest groups")
        return places.repeat(later), spread(places + 1, later)

    def link(self) -> None:
        """Apart from the constructor, so that a group too large for the model is refused first."""
        self.sources, self.targets = (self.groups.nodes[end].astype(np.int32) for end in self._ends)
        self.network = network = Network(len(self.labels), self.sources, self.targets)
        self.edge_arc = network.reverse[network.link_arc]
        self.arc_incidence = np.empty(len(network.tail), dtype=int)
        self.arc_incidence[network.link_arc], self.arc_incidence[self.edge_arc] = self._ends
        self.arc_edge = self.groups.owner[self.arc_incidence].astype(np.int32)
        self.degrees = np.bincount(self.groups.nodes, minlength=len(self.labels))

    @cached_property
    def neighbours(self) -> np.ndarray:
        return self.network.degree

    @cached_property
    def edge_names(self) -> Sequence[Hashable]:
        """Those of the groups, which are numbered from 1 if they have none."""
        return [self.given.names[group] if len(self.given.names) else group + 1 for group in self.kept.tolist()]

    @cached_property
    def member_names(self) -> Sequence[tuple[Hashable, Hashable]]:  # type: ignore[override]
        """The group and the node of each incidence."""
        incidences = zip(self.groups.owner.tolist(), self.groups.nodes.tolist())
        return [(self.edge_names[group], self.labels[node]) for group, node in incidences]

    def is_plain(self) -> bool:
        """Whether its groups are just edges."""
        groups = self.groups
        if self.member_data or (groups.sizes != 2).any():
            return False
        return len(distinct_rows(groups.nodes.reshape(-1, 2))[0]) == len(groups)


def cleaned(given: Any, model: Any) -> Graph:
    """`model` is a definition or a process: it has states, and edge and member quantities."""
    if hasattr(given, "edge_data"):
        return Graph(given, model.edge)
    graph = Hypergraph(given, model.edge, model.member)
    if graph.is_plain():
        ends = graph.groups.nodes
        return Graph(EdgeList(given.labels, ends[::2], ends[1::2], False, graph.edge_data, given.node_data), model.edge)
    graph.check_states(model.q)
    graph.link()
    return graph
