"""The compiled simulator's view of one graph: its input arrays, and the tallies of its runs."""

from contextlib import suppress
from types import ModuleType

import numpy as np

from .._names import NEIGHBOURS
from .._runtime.program.layout import mask_offsets
from .._runtime.rates.breaks import find_breaks
from .._runtime.rates.group_terms import by_size, group_starts, group_terms
from .._runtime.rates.observables import observable_weights
from .._runtime.rates.process import Rates, stacked

# Rates that depend on time are bounded anew in at least this many windows.
WINDOWS = 64


class Simulator:
    def __init__(
        self, compiled: ModuleType, rates: Rates, start: np.ndarray, times: np.ndarray, surviving: bool
    ) -> None:
        self.compiled = compiled
        self.rates = rates
        self.times = times
        process = rates.process
        network = rates.network
        graph = rates.graph
        arcs = np.arange(len(network.head))
        stops = times
        if process.timed:
            stops = np.union1d(times, np.linspace(0, times[-1], WINDOWS + 1))
            # The simulation is right without the breaks; they only tighten its bounds.
            with suppress(ValueError):
                stops = np.union1d(stops, find_breaks(rates, [], 0, times[-1]))
        of_node = [rates.of_node[name] for name in [*process.parameters, *process.node, "degree", NEIGHBOURS]]
        at_arcs = rates.at_arcs(arcs, 0)
        weights = [observable_weights(rates, t) for t in (times if process.timed_observables else times[:1])]
        self.names = [list(side) for side in weights[0]]
        of_nodes, of_edges, of_groups = (np.array([list(at.values()) for at in side]) for side in zip(*weights))
        self._held: list[np.ndarray] = []
        groups: np.ndarray | int = 0
        if graph.grouped:
            first, heads, told, groups = self._in_groups(of_groups)
        else:
            told = _on_a_grid(rates.contributions(arcs, 0), network.tail, network.size)[network.reverse]
            first = network.start
            heads = network.head
            told = _shared_if_alike(told)
        node_values = _shared_if_alike(stacked(of_node, (network.size,)))
        self.record = self._record(
            *(network.size, len(graph.sources), len(times), len(stops), *map(len, self.names[:2])),
            *(len(told) > 1, len(node_values) > 1, process.timed_observables, surviving, bool(process.flows)),
            *(first, heads, graph.sources, graph.targets, graph.arc_edge, told, node_values),
            stacked([at_arcs[name] for name in compiled.ON_EDGES], arcs.shape),
            *(np.cumsum(rates.stages.entered(start), axis=1), times, stops, of_nodes, of_edges, groups),
        )

    def _record(self, *fields: object) -> np.ndarray:
        """A C struct of 64-bit numbers and addresses."""
        kept = [np.ascontiguousarray(each) if isinstance(each, np.ndarray) else each for each in fields]
        self._held += [each for each in kept if isinstance(each, np.ndarray)]
        return np.array([each.ctypes.data if isinstance(each, np.ndarray) else each for each in kept], dtype=np.int64)

    def _in_groups(self, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each node's places in the groups, what each place hears in each joint state, and the record of the groups."""
        rates = self.rates
        lists = self.rates.graph.groups
        q = self.rates.q
        places = np.arange(len(lists.nodes))
        sizes = lists.sizes[lists.owner]
        first = np.cumsum(q**sizes) - q**sizes
        told = np.empty(((q**sizes).sum(), rates.contributions(places[:0], 0).shape[-1]))
        for some in by_size(rates, places):
            whole = np.full(len(some), 2 ** sizes[some[0]] - 1)
            cases = mask_offsets(q, whole, whole - lists.bit[some])
            terms = group_terms(rates, some, 0)[np.arange(len(some))[:, None], cases]
            told[first[some, None] + np.arange(cases.shape[1])] = terms
        told = _on_a_grid(told[:, None], lists.nodes.repeat(q**sizes), lists.universe)
        strides = q ** (places - lists.start[lists.owner])
        fields = lists.start, lists.owner, lists.nodes, strides, first, group_starts(rates), weights
        start = np.append(0, np.cumsum(rates.graph.degrees))
        order = np.argsort(lists.nodes, kind="stable")
        return start, order.astype(np.int32), told, self._record(len(lists), len(self.names[2]), *fields)

    def new_tallies(self, nodes: bool, edges: bool) -> list[np.ndarray]:
        """How many runs had each node, and each edge, in each state at each time."""
        q = self.rates.q
        graph = self.rates.graph
        shapes = (len(graph.labels) * nodes, q), (len(graph.sources) * edges, q, q)
        return [np.zeros((len(self.times), *shape), dtype=np.int32) for shape in shapes]

    def by_state(self, tallies: list[np.ndarray]) -> list[np.ndarray]:
        """Those tallies, with the stages of each state added up."""
        return [self.rates.stages.merged(table, axes) for axes, table in enumerate(tallies, 1)]

    def run(
        self, runs: int, seed: np.random.SeedSequence, tallies: list[np.ndarray], stop: np.ndarray
    ) -> tuple[int, np.ndarray]:
        """How many runs ended, and for those kept [run, time, column]: the states' shares, then the observables."""
        process = self.rates.process
        q = self.rates.q
        tallied = q + sum(map(len, self.names))
        raw = np.zeros((runs, len(self.times), tallied + (2 * len(process.jumps) if process.flows else 0)))
        state = seed.generate_state(4, np.uint64)
        report = np.zeros(7)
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
        for column, name in enumerate(sum(self.names, []), q):
            curves[..., q + process.observables.index(name)] += raw[..., column]
        for name, (kind, jumps) in process.flows.items():
            first = tallied + (len(process.jumps) if kind == "cumulative" else 0)
            curves[..., q + process.observables.index(name)] = raw[..., first + np.array(jumps)].sum(axis=2)
        return int(ended), np.concatenate([self.rates.stages.merged(curves[..., :q]), curves[..., q:]], axis=2)


def _on_a_grid(added: np.ndarray, hearers: np.ndarray, size: int) -> np.ndarray:
    """Terms [which, state, sum] on a binary grid where adding and removing them is exact.

    Otherwise rounding would leave a rate slightly on after its last cause had gone.
    """
    if not np.isfinite(added).all():
        raise ValueError("a term of a sum over neighbours is not finite")
    reach = np.zeros((size, added.shape[-1]))
    np.add.at(reach, hearers, np.abs(added).max(axis=1))
    grid = np.ldexp(1.0, np.frexp(reach)[1] - 52)[hearers, None]
    return np.rint(added / grid) * grid


def _shared_if_alike(table: np.ndarray) -> np.ndarray:
    return table[:1] if (table == table[:1]).all() else table
