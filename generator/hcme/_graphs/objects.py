"""Graphs from Python objects."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .._notices import notify
from .._sets.network import EdgeList


def as_edge_list(graph: Any, edge_names: Collection[str], node_names: Collection[str]) -> EdgeList:
    """From a networkx graph, or an adjacency matrix whose entry [i, j] weighs the edge from i to j."""
    if hasattr(graph, "edge_data"):
        return graph
    if hasattr(graph, "is_directed"):
        place = {label: number for number, label in enumerate(graph)}
        edges, nodes = list(iter(graph.edges(data=True))), list(graph.nodes(data=True))
        return EdgeList(
            list(place),
            np.array([place[edge[0]] for edge in edges], dtype=np.int64),
            np.array([place[edge[1]] for edge in edges], dtype=np.int64),
            graph.is_directed(),
            _attributes("edge", edges, {*edge_names, "weight"}, edge_names),
            _attributes("node", nodes, node_names, node_names),
        )
    if len(getattr(graph, "shape", ())) != 2 or graph.shape[0] != graph.shape[1]:
        raise ValueError("the graph must be a networkx graph, or a square NumPy or SciPy adjacency matrix")
    from scipy import sparse

    matrix = sparse.csr_array(graph, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if matrix.dtype.kind == "c" or not np.isfinite(matrix.data).all():
        raise ValueError("the adjacency matrix has an entry that is not a finite real number")
    directed = bool((matrix != matrix.T).nnz)
    if directed:
        notify("the matrix is not symmetric, so entry [i, j] is read as an edge from i to j")
    entries = (matrix if directed else sparse.triu(matrix)).tocoo()
    weights = {"weight": entries.data.astype(float)}
    return EdgeList(range(graph.shape[0]), entries.row, entries.col, directed, weights)


def _attributes(kind: str, items: list[Any], names: Collection[str], used: Collection[str]) -> dict[str, np.ndarray]:
    columns = {}
    for name in sorted(names):
        given = [number for number, item in enumerate(items) if name in item[-1]]
        if not given:
            continue
        columns[name] = np.full(len(items), np.nan)
        for number in given if name in used else ():
            try:
                columns[name][number] = value = float(items[number][-1][name])
            except (TypeError, ValueError):
                value = np.nan
            if value - value != 0:
                *ends, data = items[number]
                raise ValueError(f"{kind} {ends}: {name} is {data[name]!r}, which is not a finite number")
    return columns
