"""The equations averaged over the configuration model with a given degree distribution."""

import numpy as np

from .._sets.degree_terms import DegreeTerms
from .._sets.degrees import Degrees, check_classes_fit
from .._sets.network import Graph, Network
from .arguments import Setting, Settings
from .plans.average_plan import AveragePlan
from .plans.plan import Plan
from .rates.process import Rates
from .system import BaseSystem


class DegreeClasses(Graph):
    """A node stands for all of one degree, and its edge for all that they hear, from a neighbour of any degree."""

    average = True

    def __init__(self, given: Degrees) -> None:
        self.labels = list(given.degrees)
        self.directed = True
        self.node_data = {}
        self.edge_data = {}
        nodes = np.arange(len(self.labels), dtype=np.int32)
        self.degrees = np.array(given.degrees)
        self.network = Network(len(nodes), nodes, nodes)
        self.arc_edge = np.zeros(2 * len(nodes), dtype=np.int32)
        self.sources = self.targets = nodes[self.degrees > 0]
        self.edge_arc = self.network.start[self.targets]
        self.edges = [("any", k) for k in given.degrees if k]
        self.arc_edge[:] = np.searchsorted(self.targets, self.network.tail)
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
        self, parameters: Settings | None = None, /, *, threads: int | None = None, **keywords: Setting
    ) -> None:
        """Set the parameters of the average. Results have a node for each degree.

        Parameters
        ----------
        parameters, **keywords
            Values by name. A node quantity also takes {degree: value}, as does a start.
        threads
            How many threads to use; by default one for each core. Results do not depend on it.
        """
        if parameters is not None and not hasattr(parameters, "items"):
            raise ValueError("this module averages over a degree distribution, so it takes no graph")
        self._build(DegreeClasses(self._degrees), (), parameters, keywords, {"threads": threads})

    def _plan(self, rates: Rates) -> Plan:
        process = self.process
        check_neighbours_known(rates)
        check_classes_fit(
            self._degrees, rates.q, len(process.jumps), self._level, self._cavity, bool(process.nonlinear)
        )
        return AveragePlan(DegreeTerms(rates.q, self._degrees, self._level, self._cavity), rates, self._sizes)
