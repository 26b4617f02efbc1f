"""What a graph is like, in words and numbers."""

from collections.abc import Collection

import numpy as np

from .._sets.network import EdgeList, Network


def summary(edges: EdgeList, names: Collection[str]) -> str:
    """`names` are the edge quantities that the model reads."""
    size, proper = len(edges.labels), edges.sources != edges.targets
    a, b = edges.sources[proper].astype(np.int64), edges.targets[proper].astype(np.int64)
    count = len(np.unique(a * size + b if edges.directed else np.minimum(a, b) * size + np.maximum(a, b)))
    words = [f"{size:,} nodes", f"{count:,} edges", "directed" if edges.directed else "undirected"]
    for name in names:
        values = edges.edge_data.get(name, np.empty(0))
        if len(values := values[~np.isnan(values)]):
            origin = f" from {edges.weighed_by}" if name == "weight" and edges.weighed_by else ""
            words.append(f"{name}{origin} ({values.min():g} to {values.max():g})")
    return ", ".join(words if len(words) > 3 else [*words, "unweighted"])


def components(network: Network) -> np.ndarray:
    """Their sizes, with directions ignored."""
    from scipy.sparse import csgraph, csr_array

    links = csr_array((np.ones(len(network.head), dtype=np.int8), network.head, network.start), (network.size,) * 2)
    return np.bincount(csgraph.connected_components(links, directed=False)[1])


def clustering(edges: EdgeList, samples: int = 4000) -> float:
    """The chance that two neighbours of a node are linked, from a fixed sample: counting would be slow at hubs."""
    size, proper = len(edges.labels), edges.sources != edges.targets
    a, b = edges.sources[proper].astype(np.int64), edges.targets[proper].astype(np.int64)
    arcs = np.sort(np.concatenate([a * size + b, b * size + a]))
    arcs = arcs[np.diff(arcs, prepend=-1) > 0]
    degree = np.bincount(arcs // size, minlength=size)
    if degree.max(initial=0) < 2:
        return 0.0
    rng = np.random.default_rng(0)
    nodes = rng.choice(np.flatnonzero(degree > 1), samples)
    first = rng.integers(degree[nodes])
    second = (first + rng.integers(1, degree[nodes])) % degree[nodes]
    start = (np.cumsum(degree) - degree)[nodes]
    closing = arcs[start + first] % size * size + arcs[start + second] % size
    return float((arcs[np.searchsorted(arcs, closing) % len(arcs)] == closing).mean())
