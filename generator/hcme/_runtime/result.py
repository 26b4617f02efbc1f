"""What a run returns, and how it is gathered one output time after another."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._sets.sizes import require_memory
from .._stops import keeping
from .flows import Flows
from .plans.plan import Reading
from .rates.observables import observable_weights
from .rates.process import Rates


@dataclass(frozen=True, repr=False)
class Result:
    """Probabilities over time. `result["I"]` is the curve of a state's mean probability or of an observable.

    Attributes
    ----------
    t, states, nodes, edges
        The labels of the axes.
    mean
        [time, state], averaged over the nodes.
    observables
        {name: [time]}.
    marginals
        [time, node, state], unless left out.
    pairs
        [time, edge, source's state, target's state], if asked for.
    capped
        How many nodes were above the maximum degree.
    state
        The state vector at the last time, from which another solve can go on.
    errors, runs, surviving
        For a simulation: the standard errors, as another Result; the runs kept; and their share, if some were not.

    Examples
    --------
    >>> result = hcme.solve("sis", "rrg:20,3", init="I", times=[0, 1])
    >>> result["I"].shape, result.marginals.shape
    ((2,), (2, 20, 2))
    """

    t: np.ndarray
    states: tuple[str, ...]
    nodes: Sequence[Hashable]
    mean: np.ndarray
    observables: Mapping[str, np.ndarray]
    marginals: np.ndarray | None = None
    pairs: np.ndarray | None = None
    edges: Sequence[tuple[Hashable, Hashable]] = field(default=())
    capped: int = 0
    errors: "Result | None" = None
    runs: int = 0
    surviving: float | None = None
    state: np.ndarray | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        return self.mean[:, self.states.index(name)] if name in self.states else self.observables[name]

    def __repr__(self) -> str:
        return f"<Result: {len(self.t)} times, {len(self.nodes)} nodes, {', '.join([*self.states, *self.observables])}>"


def _mean(nodes: np.ndarray, shares: np.ndarray | float) -> ArrayLike:
    """Over the nodes of a table [node, state]. Dividing keeps the mean of ones at exactly 1."""
    return shares @ nodes if isinstance(shares, np.ndarray) else [column.sum() / len(nodes) for column in nodes.T]


class Recorder:
    def __init__(self, rates: Rates, times: np.ndarray, nodes: bool, edges: bool, flows: Flows) -> None:
        self.rates = rates
        self.times = times
        self.flows = flows
        q = len(rates.process.states)
        graph = rates.graph
        shapes = (len(times), len(graph.labels) * nodes, q), (len(times), graph.edge_count * edges, q, q)
        needed = 8.0 * sum(np.prod(shape, dtype=float) for shape in shapes)
        require_memory(needed, f"results at {len(times):,} times", lambda: "ask for fewer times")
        self.marginals = np.empty(shapes[0]) if nodes else None
        self.pairs = np.empty(shapes[1]) if edges else None
        self.mean = np.empty((len(times), q))
        self.observables = {name: np.zeros(len(times)) for name in rates.process.observables}
        self.weights = observable_weights(rates, times[0])
        self.needs_pairs = edges or bool(self.weights.pairs or self.weights.groups)
        self.done = 0

    def gather(
        self, states: Iterable[np.ndarray], read: Callable[[np.ndarray, bool], Reading], slack: float, capped: int = 0
    ) -> Result:
        """If the run is interrupted or fails, the exception's `partial` holds the times already reached."""
        with keeping(lambda: self._result(capped)):
            for y in states:
                for name, value in self.flows.observe(self.times[self.done], y).items():
                    self.observables[name][self.done] = value
                self._add(read(y, self.needs_pairs), slack)
        return replace(self._result(capped), state=y)

    def _add(self, reading: Reading, slack: float) -> None:
        row = self.done
        t = self.times[row]
        graph = self.rates.graph
        stages = self.rates.stages
        for table in reading:
            if table is not None and table.size:
                low = table.min()
                high = table.max()
                if not (low >= -slack and high <= 1 + slack):
                    raise RuntimeError(
                        f"the integration failed at t = {t:g}: probabilities range from {low:g} to "
                        f"{high:g}; lower rtol and atol, or choose a stiff method such as LSODA"
                    )
                if low < 0 or high > 1:
                    np.clip(table, 0, 1, out=table)
        if self.rates.process.timed_observables:
            self.weights = observable_weights(self.rates, t)
        nodes = stages.merged(reading.nodes)
        self.mean[row] = _mean(nodes, graph.node_shares)
        for weights, table, share in zip(self.weights, reading, graph.shares):
            for name, weight in weights.items():
                self.observables[name][row] += ((weight * table).T * share).sum()
        if self.marginals is not None:
            self.marginals[row] = graph.node_pool.mean(nodes)
        if self.pairs is not None and reading.pairs is not None:
            self.pairs[row] = graph.edge_pool.mean(stages.merged(reading.pairs, 2))
        self.done += 1

    def _result(self, capped: int) -> Result:
        done = self.done
        graph = self.rates.graph
        return Result(
            self.times[:done],
            self.rates.process.states,
            list(graph.labels),
            self.mean[:done],
            {name: curve[:done] for name, curve in self.observables.items()},
            None if self.marginals is None else self.marginals[:done],
            None if self.pairs is None else self.pairs[:done],
            () if self.pairs is None else graph.edges,
            capped,
        )
