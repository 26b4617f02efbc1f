"""A model's values over the joint states of groups. The first member's state is the fastest digit."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._names import GROUP_SIZE
from ..._sets.sums import places_by_kind
from .process import Rates, Value, Values, When, stacked


class GroupValues(NamedTuple):
    """What a model's functions take for the groups `numbers`, which have one size.

    The two `folds` multiply and add over the incidences `members[group]`, for the member at the incidence `own`.
    """

    numbers: np.ndarray
    own: np.ndarray
    members: np.ndarray
    values: Values
    folds: tuple[Callable[..., np.ndarray], ...]


def _member_values(rates: Rates, name: str, incidences: np.ndarray) -> Value:
    given = rates.graph.member_data.get(name)
    return rates.of_edge[name] if given is None else np.nan_to_num(given[incidences], nan=rates.of_edge[name])


def _group_values(rates: Rates, own: np.ndarray, members: np.ndarray, values: Values) -> GroupValues:
    """Adds the quantities of the groups and of their members to the `values`."""
    lists = rates.graph.groups
    numbers = lists.owner[own]
    values[GROUP_SIZE] = float(lists.sizes[numbers[0]])
    for name, value in rates.of_edge.items():
        values[name] = value[numbers, None] if value.ndim else value
    for name in rates.process.member:
        values[name] = _member_values(rates, name, own[:, None])
        values[f"nb.{name}"] = _member_values(rates, name, members)
    for name in rates.process.of_neighbours:
        value = rates.of_node[name.removeprefix("nb.")]
        values[name] = value[lists.nodes[members]] if value.ndim else value

    def fold(operation: np.ufunc, *by_state: Value) -> np.ndarray:
        terms = stacked(list(by_state), members.shape)
        table = np.full((len(numbers), 1), float(operation.identity))
        for position in range(members.shape[1]):
            table = operation(terms[:, position, :, None], table[:, None]).reshape(len(numbers), -1)
        return table

    return GroupValues(numbers, own, members, values, (partial(fold, np.multiply), partial(fold, np.add)))


def heard_from_groups(rates: Rates, incidences: np.ndarray) -> GroupValues:
    """For these members of groups of one size. The folds run over the other members."""
    lists = rates.graph.groups
    groups = lists.owner[incidences]
    others = lists.start[groups, None] + np.arange(lists.sizes[groups[0]] - 1)
    others += others >= incidences[:, None]
    return _group_values(rates, incidences, others, rates.at_nodes(lists.nodes[incidences, None], 0))


def of_whole_groups(rates: Rates, groups: np.ndarray, t: float) -> GroupValues:
    """For groups of one size. The folds run over all members."""
    lists = rates.graph.groups
    members = lists.start[groups, None] + np.arange(lists.sizes[groups[0]])
    everywhere = {name: value for name, value in rates.of_node.items() if not value.ndim}
    return _group_values(rates, members[:, 0], members, everywhere | {"t": np.float64(t)})


def group_terms(rates: Rates, incidences: np.ndarray, t: When) -> np.ndarray:
    """What groups of one size add to the sums of these members, as [incidence, state of the others, sum]."""
    if not rates.graph.grouped:
        return rates.contributions(rates.graph.incidence_arc[incidences], t)
    groups = heard_from_groups(rates, incidences)
    with np.errstate(all="ignore"):
        terms = rates.process.group_summands(groups.values, *groups.folds)
    return stacked(terms, (len(incidences), rates.q ** groups.members.shape[1]))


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
    starts = group_starts(rates)
    found = {name: np.empty(starts[-1]) for name in rates.process.observed_in_groups}
    for numbers in places_by_kind(rates.graph.groups.sizes):
        groups = of_whole_groups(rates, numbers, t)
        entries = starts[numbers, None] + np.arange(rates.q ** groups.members.shape[1])
        for name, table in rates.process.group_observables(groups.values, *groups.folds).items():
            found[name][entries] = table
    return found
