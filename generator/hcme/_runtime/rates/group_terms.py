"""A model's values over the joint states of groups. The first member's state is the fastest digit."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._names import GROUP_SIZE
from ..._sets.sums import places_by_kind
from .process import Rates, Values, When, stacked


def _member_values(rates: Rates, name: str, incidences: np.ndarray) -> Any:
    given = getattr(rates.graph, "member_data", {}).get(name)
    return rates.of_edge[name] if given is None else np.nan_to_num(given[incidences], nan=rates.of_edge[name])


def _of_groups(rates: Rates, groups: np.ndarray, members: np.ndarray) -> tuple[Values, Any, Any]:
    """The quantities of groups of one size and of the incidences `members[group]`, and the two folds over those."""
    lists = rates.graph.groups
    values = {name: v[groups, None] if v.ndim else v for name, v in rates.of_edge.items()}
    values |= {f"nb.{name}": _member_values(rates, name, members) for name in rates.process.member}
    for name in rates.process.of_neighbours:
        own = rates.of_node[name.removeprefix("nb.")]
        values[name] = own[lists.nodes[members]] if own.ndim else own

    def fold(operation: Any, *by_state: Any) -> np.ndarray:
        terms, table = stacked(list(by_state), members.shape), np.full((len(groups), 1), float(operation.identity))
        for position in range(members.shape[1]):
            table = operation(terms[:, position, :, None], table[:, None]).reshape(len(groups), -1)
        return table

    return values | {GROUP_SIZE: float(lists.sizes[groups[0]])}, partial(fold, np.multiply), partial(fold, np.add)


def group_terms(rates: Rates, incidences: np.ndarray, t: When) -> np.ndarray:
    """What groups of one size add to the sums of these members, as [incidence, state of the others, sum]."""
    graph, lists = rates.graph, rates.graph.groups
    if not graph.grouped:
        return rates.contributions(graph.incidence_arc[incidences], t)
    groups = lists.owner[incidences]
    others = lists.start[groups, None] + np.arange(lists.sizes[groups[0]] - 1)
    values, *folds = _of_groups(rates, groups, others + (others >= incidences[:, None]))
    values |= {name: _member_values(rates, name, incidences[:, None]) for name in rates.process.member}
    with np.errstate(all="ignore"):
        terms = rates.process.group_summands(rates.at_nodes(lists.nodes[incidences, None], 0) | values, *folds)
    return stacked(terms, (len(groups), rates.q ** others.shape[1]))


class Terms(NamedTuple):
    """`values[first[place] + state, sum]` is what a neighbour, or the others of a group, add in that state."""

    values: np.ndarray
    first: np.ndarray


def state_counts(rates: Rates, places: np.ndarray) -> np.ndarray:
    """How many states the neighbour at each arc has, or the others of the group at each incidence."""
    graph = rates.graph
    if not graph.grouped:
        return np.full(places.shape, rates.q)
    return rates.q ** (graph.groups.sizes[graph.groups.owner[places]] - 1)


def neighbour_terms(rates: Rates, places: np.ndarray, t: When) -> Terms:
    """The terms of some arcs or, in a hypergraph, of some incidences, one after another."""
    counts = state_counts(rates, places.ravel())
    first = np.cumsum(counts) - counts
    if not rates.graph.grouped:
        values = rates.contributions(places.ravel(), t).reshape(counts.sum(), rates.process.sum_count)
        return Terms(values, first.reshape(places.shape))
    values = np.empty((counts.sum(), rates.process.sum_count))
    for some in by_size(rates, places.ravel()):
        values[first[some, None] + np.arange(counts[some[0]])] = group_terms(rates, places.ravel()[some], t)
    return Terms(values, first.reshape(places.shape))


def by_size(rates: Rates, incidences: np.ndarray) -> list[np.ndarray]:
    """The places in `incidences` of those whose groups have one size."""
    return places_by_kind(rates.graph.groups.sizes[rates.graph.groups.owner[incidences]])


def group_starts(rates: Rates) -> np.ndarray:
    """Where each group begins in a flat table of all their joint states."""
    return np.concatenate([[0], np.cumsum(rates.q**rates.graph.groups.sizes)])


def group_weights(rates: Rates, t: float) -> dict[str, np.ndarray]:
    """Each group observable, in such a table."""
    lists, starts, found = rates.graph.groups, group_starts(rates), dict[str, np.ndarray]()
    for groups in places_by_kind(lists.sizes):
        size = lists.sizes[groups[0]]
        values, *folds = _of_groups(rates, groups, lists.start[groups, None] + np.arange(size))
        everywhere = {name: v for name, v in rates.of_node.items() if not v.ndim} | {"t": np.float64(t)}
        for name, table in rates.process.group_observables(everywhere | values, *folds).items():
            found.setdefault(name, np.empty(starts[-1]))[starts[groups, None] + np.arange(rates.q**size)] = table
    return found
