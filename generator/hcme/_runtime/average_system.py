"""The equations averaged over random regular graphs."""

from collections.abc import Mapping

import numpy as np

from .._graphs.objects import by_label, settings_by_label
from .._sets.average import AverageSet
from .._sets.network import Graph, Network
from .._sets.orbits import Orbits
from .._sets.regular_terms import RegularTerms
from .._sets.sizes import average_bytes, in_words, require_memory
from .arguments import Exceptions, Setting, Settings, Start
from .plans.plan import Plan
from .plans.regular_plan import RegularPlan
from .rates.process import Rates
from .system import BaseSystem


class TypicalNode(Graph):
    """Stands for every node and every edge of a regular graph."""

    average = True

    def __init__(self, degree: int) -> None:
        self.labels = ["average"]
        self.directed = False
        self.node_data = {}
        self.edge_data = {}
        self.network = Network.regular(max(degree, 1))
        self.degrees = np.full(2, degree)
        self.node_shares = 1.0
        self.edge_shares = degree / 2
        self.sources = self.targets = self.edge_arc = np.zeros(min(degree, 1), dtype=np.int32)
        self.arc_edge = np.zeros(2 * max(degree, 1), dtype=np.int32)


def check_alike(parameters: Settings, exceptions: Exceptions | None = None, start: Start = "") -> None:
    causes = [f"values of {name}" for name, v in parameters.items() if isinstance(v, Mapping) or np.ndim(v)]
    if by_label(exceptions) or (np.ndim(table := np.asarray(start, dtype=object)) == 2 and len(table) > 1):
        causes.append("starts")
    if causes:
        raise ValueError(
            f"{causes[0]} for single nodes break the symmetry of the ensemble, where all nodes are alike; use a graph"
        )


class AverageSystem(BaseSystem):
    _degree: int
    _sets: tuple[AverageSet, ...]

    def __init__(
        self, parameters: Settings | None = None, /, *, threads: int | None = None, **keywords: Setting
    ) -> None:
        """Set the parameters of the average. Results have a single node, "average".

        Parameters
        ----------
        parameters, **keywords
            Values by name.
        threads
            How many threads to use; by default one for each core. Results do not depend on it.
        """
        if parameters is not None and not hasattr(parameters, "items"):
            raise ValueError("this module averages over random regular graphs, so it takes no graph")
        check_alike(settings_by_label(parameters) | keywords)
        self._build(TypicalNode(self._degree), (), parameters, keywords, {"threads": threads})

    def _plan(self, rates: Rates) -> Plan:
        odes = 0
        needed = 0.0
        for each in self._sets:
            orbits = Orbits.of(each.shape, rates.q).count
            odes += orbits
            needed += average_bytes(orbits, len(each.shape.parents), rates.q, len(self.process.jumps))
        require_memory(needed, f"{in_words(odes)} ODEs", lambda: "lower the level")
        return RegularPlan(RegularTerms(rates.q, self._sets, self._degree), rates, self._sizes)

    def initial(self, start: Start, exceptions: Exceptions | None = None) -> np.ndarray:
        """The state vector at time zero, from a state or {state: probability}. There can be no exceptions."""
        check_alike({}, exceptions, start)
        return super().initial(start)
