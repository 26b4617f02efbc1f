"""The edges between two hubs in the cavity closure, where a counted hub knows more than the cavity densities do."""

import numpy as np

from ..._sets.counts import count_vectors
from ..._sets.network import Graph
from .counted_hubs import CountedHubs

_TINY = 1e-12


def match_counts(hubs: CountedHubs, y: np.ndarray, graph: Graph, hub: np.ndarray, pairs: np.ndarray) -> None:
    """A hub's local set gives the mean of its edges in each class. Scale them by how that differs from their mean."""
    q, local = pairs.shape[-1], []
    for each in (each for each in hubs.sets if each.named < 0):
        density, axes = each.of(y)[:, 0, ..., 0], list(range(2 + len(each.sizes)))
        tables = [np.einsum(density, axes, [0, 1, 2 + c]) @ count_vectors(q, n) / n for c, n in enumerate(each.sizes)]
        local.append(np.stack(tables, axis=1).reshape(-1, q, q))
    class_of = np.arange(hubs.classes).repeat(hubs.class_sizes)
    means, counts, factors = np.zeros((hubs.classes, q, q)), np.zeros(hubs.classes), np.zeros(pairs.shape)
    ends = []
    for arcs, axes in ((graph.network.reverse[graph.edge_arc], [0, 1, 2]), (graph.edge_arc, [0, 2, 1])):
        edges = np.flatnonzero(hubs.slot[arcs] >= 0)
        ends.append((edges, classes := class_of[hubs.slot[arcs[edges]]], axes))
        np.add.at(means, classes, pairs.transpose(axes)[edges])
        np.add.at(counts, classes, 1)
    ratios = np.maximum(np.concatenate(local), _TINY) / np.maximum(means / counts[:, None, None], _TINY)
    for edges, classes, axes in ends:
        factors.transpose(axes)[edges] += ratios[classes]
    between = hub[graph.sources] & hub[graph.targets] & factors.any(axis=(1, 2))
    scaled = np.maximum(pairs[between], 0) * factors[between]
    pairs[between] = scaled / scaled.sum(axis=(1, 2), keepdims=True)
