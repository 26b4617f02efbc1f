"""The equations on one graph."""

from collections.abc import Mapping
from typing import Any

from .._graphs.objects import as_edge_list
from .._notices import notify
from .._sets.network import Graph, Network
from .._sets.patterns import Hierarchy
from .._sets.sizes import BYTES_PER_ODE, choose_cap, count_odes, in_words, machine_memory, require_memory
from .graph_plan import GraphPlan
from .system import BaseSystem


def check_graph_fits(hierarchies: tuple[Hierarchy, ...], network: Network, q: int, max_degree: int | None) -> int:
    """The degree cap for the last of `hierarchies`, which are levels 1, 2, …; or a refusal that says what would fit."""

    def odes(hierarchy: Hierarchy) -> float:
        return count_odes(hierarchy, network, choose_cap(hierarchy, network, q, max_degree), q)

    def advice() -> str:
        fitting = next((h.level - 1 for h in hierarchies if odes(h) * BYTES_PER_ODE > machine_memory()), 0)
        return (
            f"a set of n nodes has {q}^n states, and inner nodes here have up to {min(cap, network.degree.max())} "
            "neighbours. " + (f"The largest level that fits is {fitting}; or lower --max-degree" if fitting else "")
        )

    cap = choose_cap(hierarchies[-1], network, q, max_degree)
    size = count_odes(hierarchies[-1], network, cap, q)
    require_memory(size * BYTES_PER_ODE, f"level {hierarchies[-1].level} has {in_words(size)} ODEs, which", advice)
    return cap


class GraphSystem(BaseSystem):
    _hierarchies: tuple[Hierarchy, ...]

    def __init__(
        self,
        graph: Any,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        max_degree: int | None = None,
        threads: int | None = None,
        **keywords: Any,
    ) -> None:
        """`graph` is a networkx graph, a matrix or a pandas frame. Parameters come as a mapping or as keywords.

        A node quantity also takes {node: value} or one value a node. Nodes above `max_degree` follow level 1.
        """
        process, hierarchy = self.process, self._hierarchies[-1]
        given = as_edge_list(graph, process.edge, process.node)
        cleaned = Graph(given, process.edge)
        rates = self._bind(cleaned, parameters, keywords, max_degree=max_degree, threads=threads)
        cap = check_graph_fits(self._hierarchies, cleaned.network, rates.q, max_degree)
        if hierarchy.level > 1:
            self._keep(capped=int((cleaned.network.degree > cap).sum()))
        if self.capped:
            notify(
                f"{self.capped:,} of {cleaned.network.size:,} nodes have a degree above {cap} and are capped: "
                "they jump at their level-1 rate (see --max-degree)"
            )
        self._prepare(GraphPlan(hierarchy, rates, cap, self._kernel_type.LANES), given)
