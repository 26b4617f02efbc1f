"""The equations on one graph."""

import os
from collections.abc import Callable
from typing import ClassVar

from .._graphs.group_objects import as_network
from .._sets.groups import cleaned
from .._sets.hub_rules import HUB_RULES, check_hubs
from .._sets.patterns import Hierarchy
from .._sets.subsets import level_for_groups
from .arguments import Setting, Settings
from .plans.on_graphs import GraphPlan
from .plans.plan import Plan
from .rates.process import Rates
from .system import BaseSystem


class GraphSystem(BaseSystem):
    """A module sets `_hierarchies`, from level 1 to its own, and the one or two planners that its method can use."""

    _hierarchies: tuple[Hierarchy, ...]
    _group_levels: tuple[int, ...]
    _shares_tables = True
    _plan_trees: ClassVar[Callable[..., GraphPlan] | None] = None
    _plan_subsets: ClassVar[Callable[..., GraphPlan]]
    # Only a module that hcme itself stands behind can read files and draw graphs.
    _read_graph: ClassVar[Callable[..., object] | None] = None

    def __init__(
        self,
        graph: object,
        parameters: Settings | None = None,
        /,
        *,
        max_degree: int | None = None,
        threads: int | None = None,
        hubs: str | Setting | None = None,
        **keywords: Setting,
    ) -> None:
        """Lay the equations out on a graph.

        Parameters
        ----------
        graph
            A networkx graph, a matrix, a pandas frame or a list of groups. Unless the module is a standalone one,
            it may also be a file or a random graph such as "er:20,2".
        parameters, **keywords
            Values by name. A node quantity also takes {node: value}, or a value for each node.
        max_degree
            Nodes above this degree are hubs. By default it follows from a memory budget.
        threads
            How many threads to use; by default one for each core. Results do not depend on it.
        hubs
            Whether a hub's neighbours are "counted" or "independent".
        """
        if "hubs" in self.process.defaults and hubs is not None and not (isinstance(hubs, str) and hubs in HUB_RULES):
            keywords["hubs"] = hubs
            hubs = None
        if isinstance(graph, str | os.PathLike) and (read := type(self)._read_graph):
            graph = read(graph)
        given = as_network(graph, self.process.edge, self.process.node)
        options = {"max_degree": max_degree, "threads": threads, "hubs": hubs}
        self._build(cleaned(given, self.process), (given,), parameters, keywords, options)

    def _plan(self, rates: Rates) -> Plan:
        planners = type(self)
        max_degree = self._options["max_degree"]
        hubs = self._options["hubs"]
        level = self._hierarchies[-1].level
        check_hubs(hubs, level, rates.graph.grouped or not planners._plan_trees)
        if rates.graph.grouped:
            level = level_for_groups(rates.graph, rates.q, self._group_levels, max_degree)
            self._keep(method=f"conditional closure, level {level}, sets that keep loops")
        if planners._plan_trees and not rates.graph.grouped:
            plan, capped = planners._plan_trees(self._hierarchies, rates, self._sizes, max_degree, hubs)
        else:
            plan, capped = planners._plan_subsets(level, rates, self._sizes, max_degree)
        self._keep(capped=capped)
        return plan
