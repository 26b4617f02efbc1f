"""The equations averaged over the configuration model with a given degree distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._sets.degree_ledger import DegreeLedger
from .._sets.degrees import Degrees, check_classes_fit
from .._sets.network import Graph, Network
from .plans.average_plan import AveragePlan
from .rates.process import Rates
from .system import BaseSystem


class DegreeClasses(Graph):
    """A node stands for all of one degree, and its edge for all that they hear, from a neighbour of any degree."""

    def __init__(self, given: Degrees) -> None:
        self.labels, self.directed, self.node_data, self.edge_data = list(given.degrees), True, {}, {}
        nodes, self.degrees = np.arange(len(self.labels), dtype=np.int32), np.array(given.degrees)
        self.network, self.arc_edge = Network(len(nodes), nodes, nodes), np.zeros(2 * len(nodes), dtype=np.int32)
        self.sources = self.targets = nodes[self.degrees > 0]
        self.edge_arc, self.edges = self.network.start[self.targets], [("any", k) for k in given.degrees if k]
        self.node_shares = np.array(given.shares)
        self.edge_shares = (self.node_shares * self.degrees / 2)[self.targets]


def check_neighbours_known(rates: Rates) -> None:
    for name in rates.process.of_neighbours:
        values = rates.of_node[name.removeprefix("nb.")]
        if values.ndim and np.ptp(values[rates.graph.targets]):
            raise ValueError(
                f"the model uses {name}, which differs by degree, and the sets of this average do not know the degree "
                "of every neighbour; use a graph or --ensemble regular:K"
            )


class DegreeSystem(BaseSystem):
    _degrees: Degrees
    _level: int
    _cavity: bool

    def __init__(
        self, parameters: Mapping[str, Any] | None = None, /, *, threads: int | None = None, **keywords: Any
    ) -> None:
        """Results have a node for each degree. A node quantity also takes {degree: value}, as does a start."""
        if parameters is not None and not hasattr(parameters, "items"):
            raise ValueError("this module averages over a degree distribution, so it takes no graph")
        rates = self._bind(DegreeClasses(self._degrees), parameters, keywords, threads=threads)
        check_neighbours_known(rates)
        jumps, method = self.process.jumps, (self._level, self._cavity)
        check_classes_fit(self._degrees, rates.q, len(jumps), *method, bool(self.process.nonlinear))
        self._prepare(AveragePlan(DegreeLedger(rates.q, jumps, self._degrees, *method), rates, False))
