"""The choice of sets on one graph: trees or subsets, the cap on degrees, and what becomes of the hubs."""

from typing import NamedTuple

import numpy as np

from ..._machine import machine_memory
from ..._notices import notify
from ..._sets.network import Network
from ..._sets.patterns import Hierarchy
from ..._sets.sizes import BYTES_PER_ODE, choose_cap, count_odes, in_words, require_memory
from ..._sets.subsets import Subsets
from ..program.program import Sizes
from ..rates.process import Rates
from .hub_classes import choose_counted, hub_rule
from .plan import Plan
from .subset_plan import SubsetPlan
from .tree_plan import TreePlan


class GraphPlan(NamedTuple):
    """A plan, and the number of nodes that it treats as hubs."""

    plan: Plan
    capped: int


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


def plan_trees(
    hierarchies: tuple[Hierarchy, ...], rates: Rates, sizes: Sizes, max_degree: int | None, hubs: str | None
) -> GraphPlan:
    """For the last of `hierarchies`. Nodes above `max_degree` are hubs, whose neighbours are as `hubs` says."""
    hierarchy = hierarchies[-1]
    cap = check_graph_fits(hierarchies, rates.network, rates.q, max_degree)
    hub = rates.network.degree > cap
    rule = hub_rule(rates, hierarchy.level, max_degree, hubs)
    other_odes = count_odes(hierarchy, rates.network, cap, rates.q)
    classes, counted = choose_counted(rates, hub, hierarchy.cavity, rule, other_odes)
    fate = "they keep counts of their neighbours' states"
    if rule == "independent":
        fate = "they jump at their level-1 rate"
    elif not counted.all():
        fate = (
            f"{counted.sum():,} keep counts of their neighbours' states, and {(~counted).sum():,} are too large "
            "for that and jump at their level-1 rate, where a sharp rate can go wrong"
        )
    capped = _note_hubs(hub, cap, fate) if hierarchy.level > 1 else 0
    return GraphPlan(TreePlan(hierarchy, rates, sizes, hub, classes, counted), capped)


def plan_subsets(level: int, rates: Rates, sizes: Sizes, max_degree: int | None) -> GraphPlan:
    """For sets that keep loops, as those on groups always do."""
    subsets = Subsets(rates.graph, rates.q, level, max_degree)
    sets = subsets.build()
    capped = _note_hubs(subsets.hub, subsets.cap, "they have no star of their own") if level > 1 else 0
    return GraphPlan(SubsetPlan(sets, rates, sizes), capped)


def _note_hubs(hub: np.ndarray, cap: int, fate: str) -> int:
    """Give a notice if there are hubs, and their number."""
    count = int(hub.sum())
    if count:
        notify(
            f"{count:,} of {len(hub):,} nodes have a degree above {cap} and are capped: {fate} "
            "(see --max-degree and --hubs)"
        )
    return count
