"""The values that observables give to the states of nodes, edges and groups."""

from typing import NamedTuple

import numpy as np

from .group_terms import group_weights
from .process import Rates, stacked


class Weights(NamedTuple):
    """By name: [node, state], [edge, source's state, target's state], and over the joint states of all groups."""

    nodes: dict[str, np.ndarray]
    pairs: dict[str, np.ndarray]
    groups: dict[str, np.ndarray]


def observable_weights(rates: Rates, t: float) -> Weights:
    graph = rates.graph
    process = rates.process
    q = rates.q

    def heard(arcs: np.ndarray) -> dict[str, np.ndarray]:
        tables = process.edge_observables(rates.at_arcs(arcs, t))
        return {name: stacked(tables[name], arcs.shape).reshape(-1, q, q) for name in tables if name not in of_groups}

    nodes = np.arange(graph.size)
    with np.errstate(all="ignore"):
        of_groups = group_weights(rates, t) if graph.grouped else {}
        tables = process.node_observables(rates.at_nodes(nodes, t))
        of_nodes = {name: stacked(table, nodes.shape) for name, table in tables.items()}
        of_edges = {name: table.swapaxes(1, 2) for name, table in heard(graph.edge_arc).items()}
        if not graph.directed:
            back = heard(graph.network.reverse[graph.edge_arc])
            of_edges = {name: (table + back[name]) / 2 for name, table in of_edges.items()}
    for name, table in [*of_nodes.items(), *of_edges.items(), *of_groups.items()]:
        if not np.isfinite(table).all():
            raise ValueError(f"the observable {name!r} is not finite for some states at t = {t:g}")
    return Weights(of_nodes, of_edges, of_groups)
