"""The graphs that a simulation draws from an ensemble, and its results by degree or by type."""

from dataclasses import replace

import numpy as np

from .._graphs.ensembles import AnyEnsemble
from .._graphs.random_graphs import configuration_model, random_regular
from .._graphs.typed_graphs import apportioned, draw_graph
from .._notices import notify
from .._runtime.ensemble_graph import EnsembleGraph
from .._runtime.rates.process import Rates
from .._runtime.result import Result
from .._sets.degrees import Degrees
from .._sets.groups import GroupList, cleaned
from .._sets.network import EdgeList, Graph
from .._sets.sizes import require_memory


class Draws:
    """Every graph has the same number of nodes of each class: `size` times its share, rounded without drift.

    `typical` has the rates on the nodes that stand for the classes, and `classes` has the class of each drawn node.
    """

    def __init__(self, ensemble: AnyEnsemble, size: int, typical: Rates) -> None:
        self.ensemble = ensemble
        self.size = size
        self.typical = typical
        graph = typical.graph
        shares = np.atleast_1d(graph.node_shares)
        neighbours = graph.neighbours[: graph.size]
        require_memory(100.0 * size * (1 + shares @ neighbours), f"a graph of {size:,} nodes", lambda: "lower --size")
        self.classes = np.arange(graph.size).repeat(apportioned(max(size, 0), shares))
        self.labels = self.classes if graph.label_of is None else graph.label_of[self.classes]
        if size <= neighbours[self.classes].max(initial=0):
            raise ValueError(f"a graph of {size:,} nodes is too small for these degrees; raise --size")
        self.dropped: list[float] = []

    def _graph(self, rng: np.random.Generator) -> EdgeList | GroupList:
        typical = self.typical.graph
        if isinstance(typical, EnsembleGraph):
            graph, dropped = draw_graph(typical.views, self.classes, rng)
            self.dropped.append(dropped)
            return graph
        degrees = typical.degrees[self.classes]
        if not isinstance(self.ensemble, Degrees):
            return random_regular(self.size, degrees[0], rng)
        edges = configuration_model(degrees, rng)
        self.dropped.append(1 - len(edges.sources) / max(degrees.sum() // 2, 1))
        return edges

    def rates(self, rng: np.random.Generator) -> Rates:
        """On a new graph."""
        typical = self.typical
        process = typical.process
        own = {name: typical.of_node[name][self.classes] for name in process.node if typical.of_node[name].ndim}
        graph = cleaned(replace(self._graph(rng), node_data={}), process)
        return Rates(process, graph, typical.defaults | typical.settings | own)

    def by_label(self, graph: Graph, tallies: list[np.ndarray]) -> list[np.ndarray]:
        """One run's shares of the states, and of the edges' joint states as each end sees them, as [time, column]."""
        typical = self.typical.graph

        def means(labels: np.ndarray, count: int, table: np.ndarray) -> np.ndarray:
            columns = table.reshape(*table.shape[:2], -1).swapaxes(1, 2)
            sums = np.array([[np.bincount(labels, column, count) for column in at] for at in columns])
            with np.errstate(invalid="ignore"):
                return (sums / np.bincount(labels, minlength=count)).swapaxes(1, 2).reshape(len(table), -1)

        nodes, pairs = tallies
        found = [means(self.labels, len(typical.labels), nodes)] if nodes.size else []
        if pairs.size:
            sources = self.labels[np.append(graph.sources, graph.targets)]
            targets = self.labels[np.append(graph.targets, graph.sources)]
            if typical.label_of is None:
                edges = np.searchsorted(typical.targets, targets)
            else:
                numbers = np.zeros((len(typical.labels),) * 2, dtype=int)
                numbers[typical.label_of[typical.sources], typical.label_of[typical.targets]] = typical.edge_pool.into
                edges = numbers[sources, targets]
            found.append(means(edges, typical.edge_count, np.concatenate([pairs, pairs.swapaxes(2, 3)], axis=1)))
        return found

    def shaped(self, result: Result, columns: np.ndarray, nodes: bool, edges: bool) -> Result:
        """With those columns as its marginals and pairs."""
        graph = self.typical.graph
        times = len(result.t)
        q = len(result.states)
        of_nodes, of_edges = np.split(columns, [len(graph.labels) * q * nodes], axis=1)
        marginals = of_nodes.reshape(times, -1, q) if nodes else None
        shape = times, graph.edge_count, q, q
        pairs = None if not edges else of_edges.reshape(shape) if of_edges.size else np.zeros(shape)
        return replace(result, nodes=list(graph.labels), marginals=marginals, pairs=pairs, edges=graph.edges)

    def tell(self) -> None:
        if self.dropped:
            notify(
                f"each run drew a configuration-model graph of {self.size:,} nodes. Self-loops and repeated edges were "
                f"paired anew, and the {np.mean(self.dropped):.2%} of edges for which that failed were left out"
            )
        graph = self.typical.graph
        if missing := len(graph.labels) - len(set(self.labels.tolist())):
            kind = "degree" if graph.label_of is None else "type"
            notify(f"{missing} {kind}(s) are too rare to have a node at this --size")
