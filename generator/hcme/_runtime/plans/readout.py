"""Where a graph's results are read: each node's and edge's probabilities are means of marginals of local sets."""

from functools import cached_property

import numpy as np

from ..._sets.growth import Batch
from ..._sets.network import Graph
from ..program.blocks import Block, Marginal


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
        self._node_terms = owners.astype(np.intp), firsts.copy(), 1 / np.bincount(owners)[owners]
        self._arcs = np.hstack(arcs)

    def _ask(self, block: Block, *axes: int) -> np.ndarray:
        """The first entry of each member's marginal."""
        size = self.q ** len(axes)
        block.readings.append(Marginal(axes, self.entries))
        self.entries += block.members * size
        return block.readings[-1].first + size * np.arange(block.members)

    @cached_property
    def _edge_terms(self) -> list[tuple[np.ndarray, ...]]:
        """For each end of the edges: the edge, first entry and share of its marginals; then which of them are cavity
        pairs, and their frozen nodes. An end has half the weight, or all if the other has no set."""
        graph, network = self.graph, self.graph.network
        arcs, firsts, frozen = self._arcs
        counts = np.bincount(arcs, minlength=len(network.head))
        shares = 1 / (counts[arcs] * (1 + (counts[network.reverse[arcs]] > 0)))
        edge_of = np.full(len(network.head), -1, dtype=np.int32)
        edge_of[graph.edge_arc] = np.arange(len(graph.edge_arc))
        ends: list[tuple[np.ndarray, ...]] = []
        for edges in (edge_of[network.reverse[arcs]], edge_of[arcs]):
            own = np.flatnonzero(edges >= 0)
            cavity = np.flatnonzero(frozen[own])
            ends.append((edges[own], firsts[own], shares[own], cavity, network.tail[arcs[own[cavity]]]))
        return ends

    def read(self, readings: np.ndarray, edges: bool) -> tuple[np.ndarray, np.ndarray | None]:
        """One state or pair of states at a time: all at once would hold about a state vector of terms."""
        q, (owners, firsts, shares) = self.q, self._node_terms
        nodes = np.stack([np.bincount(owners, shares * readings[s:].take(firsts)) for s in range(q)], axis=1)
        if not edges:
            return nodes, None
        pairs = np.zeros((len(self.graph.sources), q, q))
        for (owners, firsts, shares, cavity, origins), table in zip(self._edge_terms, (pairs, pairs.swapaxes(1, 2))):
            for own, other in np.ndindex(q, q):
                terms = shares * readings[own * q + other :].take(firsts)
                terms[cavity] *= nodes[origins, own]
                table[:, own, other] += np.bincount(owners, terms, len(table))
        return nodes, pairs
