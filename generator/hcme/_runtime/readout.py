"""Where a graph's results are read: each node's and edge's probabilities are means of marginals of local sets."""

from functools import cached_property

import numpy as np

from .._sets.growth import Batch
from .._sets.network import Graph
from .plan import Block, Marginal


def central_pairs(batch: Batch) -> list[tuple[int, int]]:
    return [(0, 1)] if batch.shape.centres == 2 else [(0, other) for other in batch.shape.neighbours[0]]


class Readout:
    """Asks the blocks for the marginals that it needs, which fill `entries` numbers."""

    def __init__(self, blocks: dict[Batch, Block], graph: Graph, hub: np.ndarray, q: int, cavity: bool) -> None:
        self.graph, self.q, self.entries = graph, q, 0
        nodes, arcs = [np.empty((2, 0), dtype=np.int32)], [np.empty((3, 0), dtype=np.int32)]
        for batch, block in blocks.items():
            shape, pairs = batch.shape, central_pairs(batch)
            for axis in () if shape.frozen else sorted({0, *sum(pairs, ())}):
                # The conditional closure centres no set on a hub, which is read from its neighbours' instead.
                read = (axis < shape.centres) | (hub[batch.vertices[:, axis]] & (not cavity))
                if read.any():
                    nodes.append(np.array([batch.vertices[:, axis], self._ask(block, axis)], dtype=np.int32)[:, read])
            # A cavity pair is read only between two hubs, where no local set holds the edge.
            read = hub[batch.vertices[:, 0]] | (not shape.frozen)
            for pair in pairs if read.any() else ():
                found = batch.arc(graph.network, *pair), self._ask(block, *pair), np.full(len(batch), shape.frozen)
                arcs.append(np.array(found, dtype=np.int32)[:, read])
        owners, firsts = np.hstack(nodes)
        self._node_terms = self._terms(owners, firsts, np.arange(q), 1 / np.bincount(owners)[owners])
        self._arcs = np.hstack(arcs)

    def _ask(self, block: Block, *axes: int) -> np.ndarray:
        """The first entry of each member's marginal."""
        size = self.q ** len(axes)
        block.readings.append(Marginal(axes, self.entries))
        self.entries += block.members * size
        return block.readings[-1].first + size * np.arange(block.members)

    @staticmethod
    def _terms(owners: np.ndarray, firsts: np.ndarray, cells: np.ndarray, shares: np.ndarray) -> list[np.ndarray]:
        """For each entry that is read: the cell of the result that it adds to, the entry, and its share."""
        size = cells.shape[-1]
        targets, entries = owners[:, None] * size + cells, firsts[:, None] + np.arange(size)
        return [targets.ravel().astype(np.intp), entries.ravel().astype(np.int32), shares.repeat(size)]

    @cached_property
    def _edge_terms(self) -> list[np.ndarray]:
        """Each end of an edge has half the weight, or all if the other has no set. Then come the cavity pairs'
        terms and the probability of the frozen end, by which they are multiplied."""
        graph, network, q = self.graph, self.graph.network, self.q
        arcs, firsts, frozen = self._arcs
        counts = np.bincount(arcs, minlength=len(network.head))
        shares = 1 / (counts[arcs] * (1 + (counts[network.reverse[arcs]] > 0)))
        edge_of = np.full(len(network.head), -1, dtype=np.int32)
        edge_of[graph.edge_arc] = np.arange(len(graph.edge_arc))
        cells, parts = np.arange(q * q, dtype=np.int32).reshape(q, q), []
        for edges, order in ((edge_of[network.reverse[arcs]], cells), (edge_of[arcs], cells.T)):
            own = edges >= 0
            origins = np.where(frozen[own, None], network.tail[arcs[own], None] * q + cells.ravel() // q, -1)
            parts.append([*self._terms(edges[own], firsts[own], order.ravel(), shares[own]), origins.ravel()])
        *terms, origins = map(np.concatenate, zip(*parts))
        return [*terms, np.flatnonzero(origins >= 0), origins[origins >= 0]]

    def read(self, readings: np.ndarray, edges: bool) -> tuple[np.ndarray, np.ndarray | None]:
        q, (targets, entries, shares) = self.q, self._node_terms
        nodes = np.bincount(targets, shares * readings.take(entries))
        if not edges:
            return nodes.reshape(-1, q), None
        targets, entries, shares, conditional, origins = self._edge_terms
        terms = shares * readings.take(entries)
        terms[conditional] *= nodes[origins]
        return nodes.reshape(-1, q), np.bincount(targets, terms).astype(float, copy=False).reshape(-1, q, q)
