"""Graphs from Python objects."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._notices import notify
from .._sets.network import EdgeList
from .._tables.headers import column_of
from .headers import ALL_ENDS, named_ends
from .layers import layer_quantities


def as_edge_list(
    graph: Any,
    edge_names: Collection[str],
    node_names: Collection[str],
    columns: Sequence[str] | None = None,
    merging: bool = True,
) -> EdgeList:
    """From a networkx graph, a pandas frame, or an adjacency matrix whose entry [i, j] weighs the edge from i to j."""
    if hasattr(graph, "iloc") and hasattr(graph, "columns"):
        return _from_frame(graph, edge_names, columns)
    if hasattr(graph, "edge_data"):
        return graph
    if hasattr(graph, "is_directed"):
        place = {label: number for number, label in enumerate(graph)}
        edges = list(iter(graph.edges(data=True)))
        nodes = list(graph.nodes(data=True))
        if merging and graph.is_multigraph() and (extra := len(edges) - len({e[:2] for e in edges})):
            notify(f"{extra} parallel edge(s) are merged; hcme.graph(graph, weights='count') weighs by their number")
        return EdgeList(
            list(place),
            np.array([place[edge[0]] for edge in edges], dtype=np.int64),
            np.array([place[edge[1]] for edge in edges], dtype=np.int64),
            graph.is_directed(),
            attribute_columns("edge", edges, {*edge_names, "weight"}, edge_names),
            attribute_columns("node", nodes, node_names, node_names),
        )
    if len(getattr(graph, "shape", ())) != 2 or graph.shape[0] != graph.shape[1]:
        raise ValueError("the graph must be a networkx graph, a pandas frame, or a square NumPy or SciPy matrix")
    return _from_matrix(graph, range(graph.shape[0]))


def _from_matrix(graph: object, labels: Sequence[Hashable]) -> EdgeList:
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
    return EdgeList(labels, entries.row, entries.col, directed, weights, weighed_by="the entries")


def _from_frame(frame: Any, edge_names: Collection[str], columns: Sequence[str] | None) -> EdgeList:
    """An adjacency frame has the same labels down and across, in any order. Any other is a table of edges."""
    header = list(columns or map(str, frame.columns))
    down = list(map(str, frame.index))
    ends = named_ends(header, ALL_ENDS)
    if not columns and len(set(header)) == len(header) and sorted(down) == sorted(header):
        place = {label: number for number, label in enumerate(header)}
        return _from_matrix(frame.iloc[:, [place[label] for label in down]].to_numpy(float), frame.index.tolist())
    if not ends and len(down) == len(header) and down == list(map(str, range(len(down)))):
        return _from_matrix(frame.to_numpy(float), frame.columns.tolist())
    if (not ends and len(header) != 2) or len(header) > frame.shape[1]:
        raise ValueError(
            "a frame needs the same labels down and across, or the columns source and target; "
            "hcme.graph(frame, columns=…) names them"
        )
    pairs = frame.iloc[:, list(ends or (0, 1))]
    if pairs.isna().any(axis=None):
        raise ValueError("an edge in the frame lacks one of its ends")
    places: dict[Hashable, int] = {}
    cells = zip(pairs.iloc[:, 0].tolist(), pairs.iloc[:, 1].tolist())
    nodes = np.array([places.setdefault(cell, len(places)) for pair in cells for cell in pair], dtype=np.int64)
    found = {name: column_of(header, name) for name in sorted({*edge_names, "weight"})}
    data = {name: frame.iloc[:, c].to_numpy(float, na_value=np.nan) for name, c in found.items() if c is not None}
    if any(np.isinf(values).any() for values in data.values()):
        raise ValueError("the frame has a value that is not a finite number")
    if (layer := column_of(header, "layer")) is not None:
        data = layer_quantities(nodes.reshape(-1, 2), list(map(str, frame.iloc[:, layer])), edge_names, False) | data
    return EdgeList(list(places), nodes[::2], nodes[1::2], False, data)


def by_label(value: Any) -> Any:
    """A pandas Series as {label: value}, and a frame as {row's label: {column: value}}. Anything else as it is."""
    if not hasattr(value, "iloc"):
        return value
    if not value.index.is_unique:
        raise ValueError(f"the label {value.index[value.index.duplicated()][0]!r} is in the pandas index twice")
    return value.to_dict("index") if hasattr(value, "columns") else value.to_dict()


def settings_by_label(settings: Mapping[str, object] | None) -> dict[str, Any]:
    """Parameters by name, which may be the columns of a frame."""
    return {} if settings is None else {name: by_label(value) for name, value in settings.items()}


def attribute_columns(
    kind: str, items: list[Any], names: Collection[str], used: Collection[str]
) -> dict[str, np.ndarray]:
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
