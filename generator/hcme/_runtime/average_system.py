"""The equations averaged over random regular graphs."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._graphs.objects import by_label, settings_by_label
from .._sets.average import AverageSet
from .._sets.network import Graph, Network
from .._sets.orbits import Orbits
from .._sets.regular_ledger import RegularLedger
from .._sets.sizes import average_bytes, in_words, require_memory
from .plans.average_plan import AveragePlan
from .system import BaseSystem


class TypicalNode(Graph):
    """Stands for every node and every edge of a regular graph."""

    def __init__(self, degree: int) -> None:
        self.labels, self.directed, self.node_data, self.edge_data = ["average"], False, {}, {}
        self.network, self.degrees = Network.regular(max(degree, 1)), np.full(2, degree)
        self.node_shares, self.edge_shares = 1.0, degree / 2
        self.sources = self.targets = self.edge_arc = np.zeros(min(degree, 1), dtype=np.int32)
        self.arc_edge = np.zeros(2 * max(degree, 1), dtype=np.int32)


def check_alike(parameters: Mapping[str, Any], exceptions: Any = None, start: Any = "") -> None:
    causes = [f"values of {name}" for name, v in parameters.items() if isinstance(v, Mapping) or np.ndim(v)]
    if by_label(exceptions) or (np.ndim(start) == 2 and len(start) > 1):
        causes.append("starts")
    if causes:
        raise ValueError(
            f"{causes[0]} for single nodes break the symmetry of the ensemble, where all nodes are alike; use a graph"
        )


class AverageSystem(BaseSystem):
    _degree: int
    _sets: tuple[AverageSet, ...]

    def __init__(
        self, parameters: Mapping[str, Any] | None = None, /, *, threads: int | None = None, **keywords: Any
    ) -> None:
        """Parameters come as a mapping or as keywords. Results have a single node, "average"."""
        if parameters is not None and not hasattr(parameters, "items"):
            raise ValueError("this module averages over random regular graphs, so it takes no graph")
        check_alike(settings_by_label(parameters) | keywords)
        rates = self._bind(TypicalNode(self._degree), parameters, keywords, threads=threads)
        sizes = [(Orbits.of(each.shape, rates.q).count, len(each.shape.parents)) for each in self._sets]
        needed = sum(average_bytes(orbits, axes, rates.q, len(self.process.jumps)) for orbits, axes in sizes)
        require_memory(needed, f"{in_words(sum(orbits for orbits, _ in sizes))} ODEs", lambda: "lower the level")
        self._prepare(AveragePlan(RegularLedger(rates.q, self.process.jumps, self._sets, self._degree), rates, True))

    def initial(self, start: Any, exceptions: Mapping[Hashable, Any] | None = None) -> np.ndarray:
        """The state vector at time zero, from a state or {state: probability}."""
        check_alike({}, exceptions, start)
        return super().initial(start)
