"""The small graph on which an average with types and layers tabulates its rates.

Its first nodes are the classes. Each has one edge or group for each of its views, which is that place. The other
members are further nodes that only carry their kind's quantities.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from .._sets.groups import GroupList, Hypergraph
from .._sets.network import EdgeList, Graph
from .._sets.pooling import Pooling
from .._sets.views import Views
from .rates.process import Process


def _columns(rows: Sequence[Mapping[str, float]]) -> dict[str, np.ndarray]:
    """NaN stands for the default."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


class _Pairs(Graph):
    views: Views


class _Groups(Hypergraph):
    views: Views


EnsembleGraph = _Pairs | _Groups


def ensemble_graph(views: Views, process: Process) -> EnsembleGraph:
    classes = len(views.kind)
    nodes, seen = np.array(list(views.places)).T
    kinds = np.array([*views.kind, *(other.kind for view in views.views for other in view.others)])
    others = np.array([len(view.others) for view in views.views])
    first_other = classes + np.cumsum(others) - others
    node_data = {name: column[kinds] for name, column in _columns([kind.values for kind in views.kinds]).items()}
    of_views = _columns([views.group_choices[view.layer][view.choice].values for view in views.views])
    edge_data = {name: column[seen] for name, column in of_views.items()}
    layers = np.array([view.layer for view in views.views])
    # How many groups of each place there are, for each node of the whole.
    groups = views.shares[nodes] * views.degrees[nodes, layers[seen]] * np.array(views.chances)[seen]

    graph: EnsembleGraph
    if views.ensemble.grouped or any(choices[0].values for choices in views.member_choices):
        members = [[node, *range(first_other[view], first_other[view] + others[view])] for node, view in views.places]
        listed = (views.views[view] for view in seen)
        values = [
            views.member_choices[view.layer][each.choice].values for view in listed for each in (view.own, *view.others)
        ]
        given = GroupList(
            range(len(kinds)), 1 + others[seen], np.concatenate(members), edge_data, _columns(values), node_data
        )
        graph = _Groups(given, process.edge, process.member)
        graph.check_states(process.q)
        graph.link()
        # As for pairs, an edge is one that a class hears.
        heard = graph.sources < classes
        graph.sources, graph.targets = graph.targets[heard], graph.sources[heard]
        graph.edge_arc = graph.network.link_arc[heard]
        graph.directed = True
        graph.group_shares = (groups / given.sizes).repeat(process.q**given.sizes)
    else:
        graph = _Pairs(EdgeList(range(len(kinds)), first_other[seen], nodes, True, edge_data, node_data), process.edge)

    degrees = views.degrees.sum(axis=1)
    graph.views = views
    graph.average = True
    graph.shaping = tuple(views.settings)
    graph.degrees = np.append(degrees, _degrees_of_kinds(views, process)[kinds[classes:]])
    neighbours = views.degrees @ [layer.size - 1 for layer in views.ensemble.layers]
    graph.neighbours = np.append(neighbours, np.zeros(len(kinds) - classes))
    graph.node_shares = views.shares
    graph.edge_shares = (groups / 2).repeat(others[seen])

    names: list[Hashable] = [each.name for each in views.ensemble.types]
    graph.labels = names
    graph.label_of = np.array([kind.type for kind in views.kinds])[kinds]
    graph.node_pool = Pooling(views.type, views.shares)
    ends, into = np.unique(
        graph.label_of[graph.sources] * len(names) + graph.label_of[graph.targets], return_inverse=True
    )
    graph.edge_pool = Pooling(into, np.maximum(graph.edge_shares, 1e-300))
    graph.edges = [(names[end // len(names)], names[end % len(names)]) for end in ends.tolist()]
    return graph


def _degrees_of_kinds(views: Views, process: Process) -> np.ndarray:
    """A neighbour is known by its kind alone, so only that can tell its degree."""
    degrees = views.degrees.sum(axis=1)
    of_kinds = np.zeros(len(views.kinds), dtype=int)
    np.maximum.at(of_kinds, views.kind, degrees)
    if "nb.degree" in process.of_neighbours and (degrees != of_kinds[views.kind])[degrees > 0].any():
        raise ValueError(
            "the model uses nb.degree, and this average knows only the type of a neighbour; give each degree a type of "
            "its own, or use a graph"
        )
    return of_kinds
