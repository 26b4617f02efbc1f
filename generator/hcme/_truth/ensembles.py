"""The graphs that a simulation draws from an ensemble, and its results by degree."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._graphs.random_graphs import configuration_model, random_regular
from .._notices import notify
from .._runtime.rates.process import Rates
from .._runtime.result import Result
from .._sets.degrees import Degrees
from .._sets.network import Graph
from .._sets.sizes import require_memory


class Draws:
    """Every graph has the same number of nodes of each degree: `size` times its share, rounded without drift."""

    def __init__(self, ensemble: int | Degrees, size: int, typical: Rates) -> None:
        self.ensemble, self.size, self.typical = ensemble, size, typical
        listed = ensemble if isinstance(ensemble, Degrees) else Degrees((ensemble,), (1.0,))
        require_memory(100.0 * size * (1 + listed.mean), f"a graph of {size:,} nodes", lambda: "lower --size")
        self.counts = np.diff(np.rint(max(size, 0) * np.cumsum(listed.shares)).astype(int), prepend=0)
        self.classes = np.arange(len(self.counts)).repeat(self.counts)
        self.degrees = np.array(listed.degrees)[self.classes]
        if size <= self.degrees.max(initial=0):
            raise ValueError(f"a graph of {size:,} nodes is too small for these degrees; raise --size")
        self.dropped: list[float] = []

    def rates(self, rng: np.random.Generator) -> Rates:
        if isinstance(self.ensemble, Degrees):
            edges = configuration_model(self.degrees, rng)
            self.dropped.append(1 - len(edges.sources) / max(self.degrees.sum() // 2, 1))
        else:
            edges = random_regular(self.size, self.ensemble, rng)
        own = {name: v[self.classes] for name in self.typical.process.node if (v := self.typical.of_node[name]).ndim}
        return Rates(self.typical.process, Graph(edges, ()), self.typical.settings | own)

    def by_degree(self, graph: Graph, tallies: list[np.ndarray]) -> list[np.ndarray]:
        """One run's shares of the states, and of the edges' joint states as each end sees them, as [time, column]."""

        def means(classes: np.ndarray, table: np.ndarray) -> np.ndarray:
            columns = table.reshape(*table.shape[:2], -1).swapaxes(1, 2)
            sums = np.array([[np.bincount(classes, column, len(self.counts)) for column in at] for at in columns])
            with np.errstate(invalid="ignore"):
                return (sums / np.bincount(classes, minlength=len(self.counts))).swapaxes(1, 2).reshape(len(table), -1)

        nodes, pairs = tallies
        found = [means(self.classes, nodes)] if nodes.size else []
        if pairs.size:
            heard = self.classes[np.append(graph.targets, graph.sources)]
            found.append(means(heard, np.concatenate([pairs, pairs.swapaxes(2, 3)], axis=1)))
        return found

    def shaped(self, result: Result, columns: np.ndarray, nodes: bool, edges: bool) -> Result:
        graph, shape, q = self.typical.graph, (len(result.t), len(self.counts)), len(result.states)
        marginals: Any = columns[:, : shape[1] * q].reshape(*shape, q) if nodes else None
        pairs = None
        if edges:
            linked = columns[:, -shape[1] * q * q :] if self.degrees.any() else np.zeros((*shape, q, q))
            pairs = linked.reshape(*shape, q, q)[:, graph.targets]
        return replace(result, nodes=list(graph.labels), marginals=marginals, pairs=pairs, edges=graph.edges)

    def tell(self) -> None:
        if self.dropped:
            notify(
                f"each run drew a configuration-model graph of {self.size:,} nodes. Self-loops and repeated edges were "
                f"paired anew, and the {np.mean(self.dropped):.2%} of edges for which that failed were left out"
            )
        if not self.counts.all():
            notify(f"{(self.counts == 0).sum()} degree(s) are too rare to have a node at this --size")
