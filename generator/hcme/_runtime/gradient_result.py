"""Gradients, as users get them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._notices import notify
from .gradients.chain import ChainRule
from .rates.process import Rates


@dataclass(frozen=True, repr=False)
class Gradients:
    """The derivatives of one number. `gradients["beta"]` is an entry of `names`.

    Attributes
    ----------
    names
        {name: derivative} for each parameter; for each quantity, the same change everywhere; and for each
        `init_STATE`, the same change of every node's start.
    start
        [node, state]: the slope at ε = 0 if that node starts from (1 - ε) times its start plus ε times that state.
    by_node, by_edge, by_member
        {quantity: derivatives}, in the order of `nodes`, `edges` and `members`. `by_node` has `init_STATE` too.
    nodes, edges, members
        Their labels. On groups, `edges` has the groups' names, and `members` has (group, node).
    value
        The number that was differentiated, if it is known.

    Examples
    --------
    >>> gradients = hcme.sensitivity("sis", "rrg:20,3", init="I", at=1, of="I")
    >>> gradients["beta"] > 0 > gradients["mu"], gradients.by_edge["weight"].shape
    (True, (30,))
    """

    names: Mapping[str, float]
    start: np.ndarray
    by_node: Mapping[str, np.ndarray]
    by_edge: Mapping[str, np.ndarray]
    by_member: Mapping[str, np.ndarray]
    nodes: Sequence[Hashable]
    edges: Sequence[Hashable]
    members: Sequence[tuple[Hashable, Hashable]]
    value: float | None = None

    def __getitem__(self, name: str) -> float:
        return self.names[name]

    def __repr__(self) -> str:
        return f"<Gradients: {', '.join(f'{name} {value:.6g}' for name, value in self.names.items())}>"


def gradients_of(rates: Rates, chain: ChainRule | None, sides: np.ndarray, start: np.ndarray, items: bool) -> Gradients:
    """From the gradient [side, entry] by the names. Without `items`, quantities that have data are left out."""
    process = rates.process
    graph = rates.graph
    parts = (
        {} if chain is None else {name: part for name, part in chain.parts.items() if items or rates.is_single(name)}
    )
    if shaping := [name for name in graph.shaping if name in parts]:
        notify(f"{', '.join(shaping)} shapes the ensemble, and has no derivative here; compare two runs for that")
    parts = {name: part for name, part in parts.items() if name not in shaping}
    found = {name: sides[:, part].mean(axis=0) for name, part in parts.items()}
    for name, part in parts.items():
        _note_kinks(name, sides[:, part])
    by_node, by_edge, by_member = (
        {name: found[name] for name in names if items and name in found}
        for names in (process.node, process.edge, process.member if graph.grouped else ())
    )
    if graph.label_of is not None:
        # The edges of an ensemble only stand for its views.
        by_node = {name: np.bincount(graph.label_of, values) for name, values in by_node.items()}
        by_edge = by_member = {}
    start = graph.node_pool.total(start)
    for state, column in zip(process.states, start.T):
        name = f"init_{state}"
        while name in process.defaults:
            name += "_"
        found[name] = by_node[name] = column
    totals = {name: float(values.sum()) for name, values in found.items()}
    edges: Sequence[Hashable] = graph.edge_names if items and graph.label_of is None else ()
    members = graph.member_names if by_member else ()
    return Gradients(totals, start, by_node, by_edge, by_member, list(graph.labels), edges, members)


def _note_kinks(name: str, sides: np.ndarray) -> None:
    if not np.isfinite(sides).all():
        notify(f"the derivative by {name} does not exist here: a rate or an observable has an infinite slope")
    elif np.ptp(sides, axis=0).max(initial=0) > 1e-6 * np.abs(sides).max(initial=0):
        notify(
            f"the derivative by {name} does not exist here: a min, max or abs is exactly at its kink. The value given "
            "is the mean over both sides"
        )


def note_steps(names: Sequence[str]) -> None:
    """For names that can make a rate or an observable jump."""
    if names:
        notify(
            f"a comparison or a step depends on {', '.join(names)}. A step has no slope, so the derivative leaves out "
            "its jumps, also where it moves a switch in time; compare two runs for those"
        )
