"""What a graph is like, in words and numbers."""

from collections.abc import Collection

import numpy as np

from .._sets.groups import GroupList
from .._sets.network import EdgeList, Graph, Network

# Above this, short loops matter.
HIGH_CLUSTERING = 0.2


def summary(given: EdgeList | GroupList, names: Collection[str]) -> str:
    """`names` are the edge quantities that the model reads."""
    size = len(given.labels)
    origin = ""
    if isinstance(given, GroupList):
        data = given.group_data
        sizes = sorted({given.sizes.min(), given.sizes.max()} if len(given.sizes) else {0})
        words = [f"{len(given.sizes):,} groups of {' to '.join(map(str, sizes))}", "undirected"]
    else:
        data = given.edge_data
        proper = given.sources != given.targets
        a = given.sources[proper].astype(np.int64)
        b = given.targets[proper].astype(np.int64)
        count = len(np.unique(a * size + b if given.directed else np.minimum(a, b) * size + np.maximum(a, b)))
        words = [f"{count:,} edges", "directed" if given.directed else "undirected"]
        origin = f" from {given.weighed_by}" if given.weighed_by else ""
    for name in names:
        values = data.get(name, np.empty(0))
        if len(values := values[~np.isnan(values)]):
            words.append(f"{name}{origin if name == 'weight' else ''} ({values.min():g} to {values.max():g})")
    return ", ".join([f"{size:,} nodes", *(words if len(words) > 2 else [*words, "unweighted"])])


def components(network: Network) -> np.ndarray:
    """Their sizes, with directions ignored."""
    from scipy.sparse import csgraph, csr_array

    links = csr_array((np.ones(len(network.head), dtype=np.int8), network.head, network.start), (network.size,) * 2)
    return np.bincount(csgraph.connected_components(links, directed=False)[1])


def clustering(edges: EdgeList | Graph, samples: int = 4000) -> float:
    """The chance that two neighbours of a node are linked, from a fixed sample: counting would be slow at hubs."""
    size = len(edges.labels)
    proper = edges.sources != edges.targets
    a = edges.sources[proper].astype(np.int64)
    b = edges.targets[proper].astype(np.int64)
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
