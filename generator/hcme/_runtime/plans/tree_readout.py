"""Where the results of trees are read: each node's and edge's probabilities are means of marginals of local sets."""

import math

import numpy as np

from ..._sets.growth import Batch
from ..._sets.network import Graph
from ..._sets.sums import Part
from ..program.dense import Densities, Marginal
from ..program.layout import state_offsets
from ..program.program import STATE, Program, Sizes
from ..program.sparse import summed
from .counted_hubs import UNNAMED, CountedHubs
from .plan import Reading, Readout


def central_pairs(batch: Batch) -> list[tuple[int, int]]:
    """The axes of the edge that a set is centred on, or of each edge at its central node."""
    return [(0, 1)] if batch.shape.centres == 2 else [(0, other) for other in batch.shape.neighbours[0]]


def marginal_of(program: Program, densities: Densities, axes: tuple[int, ...], clipped: bool = False) -> Marginal:
    """The operation that writes each member's marginal on some axes to new entries."""
    q = program.sizes.q
    every = range(round(math.log(densities.states, q)))
    kept = state_offsets(q, axes, every)
    rest = state_offsets(q, [axis for axis in every if axis not in axes], every)
    return Marginal(densities, kept, rest, clipped, program.allocate(densities.members * len(kept)))


class TreeReadout:
    def __init__(
        self, batches: dict[Batch, Densities], graph: Graph, sizes: Sizes, hub: np.ndarray, counted: CountedHubs
    ) -> None:
        self.batches = batches
        self.graph = graph
        self.q = sizes.q
        self.hub = hub
        self.counted = counted
        self.program = Program(sizes)

    def readout(self, edges: bool) -> Readout:
        nodes = self._nodes()
        pairs = self._pairs(nodes) if edges else None
        if pairs is not None and self.counted.cavity and self.counted.sets:
            pairs = self._matched_to_counts(pairs)
        return Readout(self.program, Reading(nodes, pairs))

    def _nodes(self) -> np.ndarray:
        """The addresses [node, state]."""
        marginals = []
        owners = []
        sources = []
        for batch, densities in self.batches.items():
            for axis in () if batch.shape.frozen else sorted({0, *sum(central_pairs(batch), ())}):
                # The conditional closure centres no set on a hub, which is read from its neighbours' instead.
                from_neighbours = self.hub[batch.vertices[:, axis]] & (not self.counted.cavity)
                members = np.flatnonzero((axis < batch.shape.centres) | from_neighbours)
                if len(members):
                    marginals.append(marginal_of(self.program, densities, (axis,)))
                    owners.append(batch.vertices[members, axis])
                    sources.append(marginals[-1].addresses(members))
        self.program.add(*marginals)
        every = np.concatenate(owners)
        nodes = self.program.entries(len(self.hub), self.q)
        self.program.add(*summed("scale", [(nodes[every], 1 / np.bincount(every)[every, None], np.vstack(sources))]))
        return nodes

    def _pairs(self, nodes: np.ndarray) -> np.ndarray:
        """The addresses [edge, source's state, target's state]. The ends that have sets weigh the same."""
        graph = self.graph
        network = graph.network
        program = self.program
        q = self.q
        marginals = []
        products: list[Part] = []
        all_arcs = [np.empty(0, dtype=np.int32)]
        sources = [np.empty((0, q, q), dtype=np.int32)]
        for batch, densities in self.batches.items():
            # A cavity pair is read only between two hubs, where no local set holds the edge.
            members = np.flatnonzero(self.hub[batch.vertices[:, 0]] | (not batch.shape.frozen))
            for pair in central_pairs(batch) if len(members) else ():
                marginals.append(marginal_of(program, densities, pair))
                joint = marginals[-1].addresses(members).reshape(-1, q, q)
                if batch.shape.frozen:
                    given = joint
                    joint = program.entries(*given.shape)
                    products.append((joint, given, nodes[batch.vertices[members, 0], :, None]))
                all_arcs.append(batch.arc(network, *pair)[members])
                sources.append(joint)
        program.add(*marginals)
        program.add(*summed("times", products))

        arcs = np.concatenate(all_arcs)
        joint = np.concatenate(sources)
        counts = np.bincount(arcs, minlength=len(network.head))
        shares = 1 / (counts[arcs] * (1 + (counts[network.reverse[arcs]] > 0)))
        edge_of = np.full(len(network.head), -1, dtype=np.int32)
        edge_of[graph.edge_arc] = np.arange(len(graph.edge_arc))
        pairs = program.entries(len(graph.sources), q, q)
        parts: list[Part] = []
        # An edge's own arc leads from its target to its source.
        for edges, table in ((edge_of[network.reverse[arcs]], pairs), (edge_of[arcs], pairs.swapaxes(1, 2))):
            own = edges >= 0
            parts.append((table[edges[own]], shares[own, None, None], joint[own]))
        program.add(*summed("scale", parts))
        return pairs

    def _matched_to_counts(self, pairs: np.ndarray) -> np.ndarray:
        """In the cavity closure, a counted hub knows more of its edges to other hubs than the cavity densities do.

        Its local set gives the mean of its edges in each class. Each is scaled by how that differs from their mean.
        """
        graph = self.graph
        program = self.program
        q = self.q
        class_of = np.full(len(graph.network.head), -1)
        local = program.entries(
            sum(len(s.hubs) * len(s.classes) for s in self.counted.sets if s.named == UNNAMED), q, q
        )
        from_counts: list[Part] = []
        done = 0
        for sets in (sets for sets in self.counted.sets if sets.named == UNNAMED):
            entries = sets.densities.addresses(program.sizes.lanes).reshape(len(sets.hubs), q, -1, 1)
            for arcs, counts in zip(sets.classes, sets.counts().swapaxes(0, 1)):
                numbers = done + np.arange(len(arcs))
                class_of[arcs] = numbers[:, None]
                from_counts.append((local[numbers, :, None], counts / arcs.shape[1], entries))
                done += len(arcs)
        program.add(*summed("scale", from_counts, STATE))

        # Each end of the edges: its class, and the joint states with its own first.
        classes = class_of[graph.network.reverse[graph.edge_arc]], class_of[graph.edge_arc]
        orders = (0, 1, 2), (0, 2, 1)
        edge_counts = sum(np.bincount(own[own >= 0], minlength=done) for own in classes)
        means, lifted_local, lifted_means, ratios = (program.entries(*local.shape) for _ in range(4))
        parts: list[Part] = []
        for own, order in zip(classes, orders):
            edges = np.flatnonzero(own >= 0)
            parts.append(
                (means[own[edges]], 1 / np.take(edge_counts, own[edges])[:, None, None], pairs[edges].transpose(order))
            )
        program.add(*summed("scale", parts))
        program.add(*summed("lift", [(lifted_local, local), (lifted_means, means)]))
        program.add(*summed("divide", [(ratios, lifted_local, lifted_means)]))

        between = self.hub[graph.sources] & self.hub[graph.targets] & (np.maximum(*classes) >= 0)
        scaled = program.entries(*pairs.shape)
        parts = []
        for own, order in zip(classes, orders):
            edges = np.flatnonzero(between & (own >= 0))
            parts.append((scaled[edges], pairs[edges], ratios[own[edges]].transpose(order)))
        program.add(*summed("times", parts))
        totals = program.entries(int(between.sum()), 1, 1)
        program.add(*summed("copy", [(totals, scaled[between])]))
        matched = program.entries(*pairs.shape)
        program.add(
            *summed("divide", [(matched[between], scaled[between], totals)]),
            *summed("copy", [(matched[~between], pairs[~between])]),
        )
        return matched
