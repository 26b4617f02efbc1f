"""The equations on one graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._graphs.group_objects import as_network
from .._machine import machine_memory
from .._notices import notify
from .._sets.groups import cleaned
from .._sets.hub_rules import HUB_RULES, check_hubs
from .._sets.network import Network
from .._sets.patterns import Hierarchy
from .._sets.sizes import BYTES_PER_ODE, choose_cap, count_odes, in_words, require_memory
from .._sets.subsets import Subsets, level_for_groups
from .plans.graph_plan import GraphPlan
from .plans.hub_classes import choose_counted, hub_rule
from .plans.plan import Plan
from .plans.subset_plan import SubsetPlan
from .rates.process import Rates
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
    _loops: bool
    _group_levels: tuple[int, ...]

    def __init__(
        self,
        graph: Any,
        parameters: Mapping[str, Any] | None = None,
        /,
        *,
        max_degree: int | None = None,
        threads: int | None = None,
        hubs: Any = None,
        **keywords: Any,
    ) -> None:
        """`graph` is a networkx graph, a matrix, a pandas frame or groups. Parameters come as a mapping or as keywords.

        A node quantity also takes {node: value} or one value a node. Nodes above `max_degree` are hubs, and `hubs`
        says whether their neighbours are "counted" or "independent".
        """
        if "hubs" in self.process.defaults and hubs is not None and not (isinstance(hubs, str) and hubs in HUB_RULES):
            keywords["hubs"], hubs = hubs, None
        given = as_network(graph, self.process.edge, self.process.node)
        options = {"max_degree": max_degree, "threads": threads, "hubs": hubs}
        rates = self._bind(cleaned(given, self.process), parameters, keywords, **options)
        check_hubs(hubs, self._hierarchies[-1].level, subsets := self._loops or rates.graph.grouped)
        plan = self._subset_plan(rates, max_degree) if subsets else self._tree_plan(rates, max_degree, hubs)
        self._prepare(plan, given)

    def _tree_plan(self, rates: Rates, max_degree: int | None, hubs: str | None) -> Plan:
        hierarchy, cap = self._hierarchies[-1], check_graph_fits(self._hierarchies, rates.network, rates.q, max_degree)
        hub, others = rates.network.degree > cap, count_odes(hierarchy, rates.network, cap, rates.q)
        rule = hub_rule(rates, hierarchy.level, max_degree, hubs)
        classes, chosen = choose_counted(rates, hub, hierarchy.cavity, rule, others)
        if hierarchy.level > 1:
            fate = "they keep counts of their neighbours' states"
            if rule == "independent":
                fate = "they jump at their level-1 rate"
            elif not chosen.all():
                fate = (
                    f"{chosen.sum():,} keep counts of their neighbours' states, and {(~chosen).sum():,} are too large "
                    "for that and jump at their level-1 rate, where a sharp rate can go wrong"
                )
            self._note_hubs(hub, cap, fate)
        return GraphPlan(hierarchy, rates, hub, (classes, chosen), self._kernel_type.LANES)

    def _subset_plan(self, rates: Rates, max_degree: int | None) -> Plan:
        level = self._hierarchies[-1].level
        if rates.graph.grouped:
            level = level_for_groups(rates.graph, rates.q, self._group_levels, max_degree)
            self._keep(method=f"conditional closure, level {level}, sets that keep loops")
        subsets = Subsets(rates.graph, rates.q, level, max_degree)
        sets = subsets.build()
        if level > 1:
            self._note_hubs(subsets.hub, subsets.cap, "they have no star of their own")
        return SubsetPlan(sets, rates)

    def _note_hubs(self, hub: np.ndarray, cap: int, fate: str) -> None:
        self._keep(capped=int(hub.sum()))
        if self.capped:
            notify(
                f"{self.capped:,} of {len(hub):,} nodes have a degree above {cap} and are capped: {fate} "
                "(see --max-degree and --hubs)"
            )
