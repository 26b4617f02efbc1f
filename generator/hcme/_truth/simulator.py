"""The compiled simulator's view of one graph: its input arrays, and the tallies of its runs."""

from contextlib import suppress
from types import ModuleType

import numpy as np

from .._names import NEIGHBOURS
from .._runtime.breaks import find_breaks
from .._runtime.process import Rates, stacked

# Rates that depend on time are bounded anew in at least this many windows.
WINDOWS = 64


class Simulator:
    def __init__(
        self, compiled: ModuleType, rates: Rates, start: np.ndarray, times: np.ndarray, surviving: bool
    ) -> None:
        self.compiled, self.rates, self.times = compiled, rates, times
        process, network, graph = rates.process, rates.network, rates.graph
        arcs = np.arange(len(network.head))
        stops = times
        if process.timed:
            stops = np.union1d(times, np.linspace(0, times[-1], WINDOWS + 1))
            # The simulation is right without the breaks; they only tighten its bounds.
            with suppress(ValueError):
                stops = np.union1d(stops, find_breaks(rates, [], 0, times[-1]))
        of_node = [rates.of_node[name] for name in [*process.parameters, *process.node, "degree", NEIGHBOURS]]
        at_arcs = rates.at_arcs(arcs, 0)
        weights = [rates.observable_weights(t) for t in (times if process.timed_observables else times[:1])]
        self.names = [list(side) for side in weights[0]]
        node_weights, edge_weights = (np.array([list(at[side].values()) for at in weights]) for side in (0, 1))
        told, node_values = map(_shared_if_alike, (self._told(arcs), stacked(of_node, (network.size,))))
        self.arrays = [
            *(network.start, network.head, graph.sources, graph.targets, graph.arc_edge),
            *(told, node_values),
            stacked([at_arcs[name] for name in compiled.ON_EDGES], arcs.shape),
            *(np.cumsum(start, axis=1), times, stops, node_weights, edge_weights),
        ]
        self.arrays = [np.ascontiguousarray(array) for array in self.arrays]
        counts = [network.size, len(graph.sources), len(times), len(stops), *map(len, self.names)]
        flags = [len(told) > 1, len(node_values) > 1, process.timed_observables, surviving, bool(process.flows)]
        self.record = np.array([*counts, *flags, *(array.ctypes.data for array in self.arrays)], dtype=np.int64)

    def _told(self, arcs: np.ndarray) -> np.ndarray:
        """What each arc's tail adds to the sums of its head, on a binary grid where adding and removing it is exact.

        Otherwise rounding would leave a rate slightly on after its last cause had gone.
        """
        network = self.rates.network
        added = self.rates.contributions(arcs, 0)
        if not np.isfinite(added).all():
            raise ValueError("a term of a sum over neighbours is not finite")
        reach = np.zeros((network.size, added.shape[-1]))
        np.add.at(reach, network.tail, np.abs(added).max(axis=1))
        grid = np.ldexp(1.0, np.frexp(reach)[1] - 52)[network.tail, None]
        return (np.rint(added / grid) * grid)[network.reverse]

    def new_tallies(self, nodes: bool, edges: bool) -> list[np.ndarray]:
        """How many runs had each node, and each edge, in each state at each time."""
        q, graph = self.rates.q, self.rates.graph
        shapes = (len(graph.labels) * nodes, q), (len(graph.sources) * edges, q, q)
        return [np.zeros((len(self.times), *shape), dtype=np.int32) for shape in shapes]

    def run(
        self, runs: int, seed: np.random.SeedSequence, tallies: list[np.ndarray], stop: np.ndarray
    ) -> tuple[int, np.ndarray]:
        """How many runs ended, and for those kept [run, time, column]: the states' shares, then the observables."""
        process, q = self.rates.process, self.rates.q
        tallied = q + sum(map(len, self.names))
        raw = np.zeros((runs, len(self.times), tallied + (2 * len(process.jumps) if process.flows else 0)))
        state, report = seed.generate_state(4, np.uint64), np.zeros(7)
        arrays = [self.record, state, raw, *tallies, stop, report]
        self.compiled.run(runs, *(array.ctypes.data if array.size else 0 for array in arrays))
        ended, kept, fault, node, jump, rate, t = report
        if fault == 1:
            raise self.rates.bad_rate(int(node), int(jump), rate, t)
        if fault:
            raise MemoryError("the simulation ran out of memory")
        raw = raw[: int(kept)] / self.rates.network.size
        curves = np.zeros((*raw.shape[:2], q + len(process.observables)))
        curves[..., :q] = raw[..., :q]
        for column, name in enumerate([*self.names[0], *self.names[1]], q):
            curves[..., q + process.observables.index(name)] += raw[..., column]
        for name, (kind, jumps) in process.flows.items():
            first = tallied + (len(process.jumps) if kind == "cumulative" else 0)
            curves[..., q + process.observables.index(name)] = raw[..., first + np.array(jumps)].sum(axis=2)
        return int(ended), curves


def _shared_if_alike(table: np.ndarray) -> np.ndarray:
    return table[:1] if (table == table[:1]).all() else table
