"""Hypergraphs from Python objects."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from .._sets.groups import GroupList
from .._sets.network import EdgeList
from .objects import as_edge_list, attribute_columns


def as_network(
    source: Any, edge_names: Collection[str], node_names: Collection[str], **options: Any
) -> EdgeList | GroupList:
    """A GroupList from a list of groups or an XGI hypergraph; else an EdgeList."""
    if hasattr(source, "group_data"):
        return source
    if isinstance(source, list | tuple):
        return _from_lists(source)
    if hasattr(edges := getattr(source, "edges", None), "dimembers"):
        raise ValueError("the hypergraph is directed, and hcme's groups have no direction")
    if hasattr(edges, "members") and not hasattr(source, "iloc"):
        return _from_xgi(source, edge_names, node_names)
    return as_edge_list(source, edge_names, node_names, **options)


def listed_groups(groups: Sequence[Iterable[Hashable]], labels: Iterable[Hashable] = (), **fields: Any) -> GroupList:
    """Nodes that are not among `labels` follow those, as they first appear."""
    places = {label: place for place, label in enumerate(labels)}
    rows = [[places.setdefault(label, len(places)) for label in group] for group in groups]
    members = np.array([place for row in rows for place in row], dtype=np.int64)
    return GroupList(list(places), np.array(list(map(len, rows)), dtype=np.int64), members, **fields)


def _from_lists(groups: Sequence[Any]) -> GroupList:
    if not all(isinstance(group, list | tuple | set | frozenset | range | np.ndarray) for group in groups):
        raise ValueError("a list stands for a hypergraph, so each item is a list, tuple or set of a group's nodes")
    try:
        # The order within a set of texts differs from one process to the next.
        rows = [sorted(group, key=repr) if isinstance(group, set | frozenset) else group for group in groups]
        rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
        found = listed_groups(rows)
    except TypeError:
        raise ValueError("a group lists only its nodes; for weights use networkx, XGI or a .hif.json file") from None
    square = len(rows) > 1 and all(len(row) == len(rows) for row in rows)
    if square and all(row[place] == 0 for place, row in enumerate(rows)):
        raise ValueError("these lists look like an adjacency matrix, which must be a NumPy array; groups may be sets")
    return found


def _from_xgi(source: Any, edge_names: Collection[str], node_names: Collection[str]) -> GroupList:
    names = list(source.edges)
    order = {node: place for place, node in enumerate(source.nodes)}
    groups = [(name, source.edges[name]) for name in names]
    nodes = [(node, source.nodes[node]) for node in order]
    return listed_groups(
        [sorted(members, key=order.__getitem__) for members in source.edges.members()],
        order,
        names=names,
        group_data=attribute_columns("group", groups, {*edge_names, "weight"}, edge_names),
        node_data=attribute_columns("node", nodes, node_names, node_names),
    )
