"""The closure rule for subsets: of the sets that hold what a node needs, those that share the most with its own."""

from dataclasses import dataclass

import numpy as np

from .lists import Lists
from .network import Graph
from .sizes import require_memory
from .sums import best_of, runs, spread


@dataclass(frozen=True)
class ChosenDonors:
    """Each is one donor's answer to question number `asker`, in rising order, and has this `share` in the mean.

    The jumping node is at `place` in the donor. Its neighbours in question are the mask `heard` there, and the other
    shared nodes the mask `kept`, which is `given` in the receiver. If the receiver holds them itself, it is `known`.
    """

    asker: np.ndarray
    share: np.ndarray
    place: np.ndarray
    heard: np.ndarray
    kept: np.ndarray
    given: np.ndarray
    known: np.ndarray

    def pick(self, which: np.ndarray, asker: np.ndarray) -> "ChosenDonors":
        return ChosenDonors(asker, *(values[which] for values in list(vars(self).values())[1:]))


class SubsetDonors:
    """A node is `held` if some set holds its star; then `stars` answers for each of its places.

    The groups of any other node are independent. `usual` answers for each of those `incidences`, given the node
    alone. `special` answers for the pairs of `places` and `groups`, which number the incidences, where more is shared.
    """

    def __init__(self, graph: Graph, sets: Lists) -> None:
        self.graph = graph
        self.sets = sets
        stars = graph.stars
        self.near = sets.shared(sets.owner, stars, sets.nodes)
        self.inner = np.bitwise_count(self.near) == stars.sizes[sets.nodes]
        self.held = np.bincount(sets.nodes[self.inner], minlength=sets.universe) > 0
        self.holders = sets.containing(graph.groups)
        self.group_masks = sets.shared(self.holders[1], graph.groups, self.holders[0])
        self.stars = self._by_stars()
        self.incidences = np.flatnonzero(~self.held[graph.groups.nodes])
        self.usual = self._by_groups()
        self.places, self.groups, self.special = self._by_shared_nodes()

    def _by_stars(self) -> ChosenDonors:
        sets = self.sets
        inner = np.flatnonzero(self.inner)
        outer = np.flatnonzero(self.held[sets.nodes] & ~self.inner)
        which, found = _join(sets.nodes[outer], sets.nodes[inner])
        asker = outer[which]
        place = inner[found]
        given = sets.shared(sets.owner[asker], sets, sets.owner[place]) - sets.bit[asker]
        best, share = best_of(asker, np.bitwise_count(given))
        asker = asker[best]
        place = place[best]
        given = given[best]
        kept = sets.shared(sets.owner[place], sets, sets.owner[asker]) - sets.bit[place]
        own = self.near - sets.bit
        lent = asker, share, place, own[place], kept, given, np.zeros(len(asker), dtype=bool)
        known = inner, np.ones(len(inner)), inner, *[own[inner]] * 3, np.ones(len(inner), dtype=bool)
        both = ChosenDonors(*map(np.append, lent, known))
        return both.pick(order := np.argsort(both.asker, kind="stable"), both.asker[order])

    def _by_groups(self) -> ChosenDonors:
        groups = self.graph.groups
        sets = self.sets
        asker, found = _join(groups.owner[self.incidences], self.holders[0])
        place = sets.find(self.holders[1][found], groups.nodes[self.incidences[asker]])
        none = np.zeros(len(asker), dtype=np.int64)
        heard = self.group_masks[found] - sets.bit[place]
        return ChosenDonors(asker, 1 / np.bincount(asker)[asker], place, heard, none, none, none > 0)

    def _beside(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each other node in the sets of these places: which place, the key of the two nodes, and its bit."""
        sets = self.sets
        which, others = sets.places(sets.owner[places])
        which = which[apart := others != places[which]]
        others = others[apart]
        return which, sets.nodes[places[which]] * sets.universe + sets.nodes[others], sets.bit[others]

    def _by_shared_nodes(self) -> tuple[np.ndarray, np.ndarray, ChosenDonors]:
        """Only sets that share a second node with the receiver are looked at, so a hub costs no more than they do."""
        usual = self.usual
        asking = np.flatnonzero(~self.held[self.sets.nodes])
        receivers, wanted, given = self._beside(asking)
        offers, offered, kept = self._beside(usual.place)
        left, right = _join(wanted, offered)
        order = np.argsort(keys := receivers[left] * len(usual.place) + offers[right], kind="stable")
        first = runs(keys[order])
        given = np.add.reduceat(given[left[order]], first)
        kept = np.add.reduceat(kept[right[order]], first)
        places = asking[receivers[left[order[first]]]]
        offers = offers[right[order[first]]]
        best, share = best_of(keys := places * len(self.incidences) + usual.asker[offers], np.bitwise_count(kept))
        places = places[best]
        offers = offers[best]
        new = np.diff(keys[best], prepend=-1) > 0
        donors = usual.place[offers]
        special = ChosenDonors(
            np.cumsum(new) - 1, share, donors, usual.heard[offers], kept[best], given[best], donors == places
        )
        return places[new], usual.asker[offers[new]], special


def _join(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of places with equal keys, in the order of `left`."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, "right") - first
    advice = "the graph is too dense for sets that keep loops; lower the level, or leave out --loops"
    require_memory(120.0 * counts.sum(), "matching the sets with their donors", lambda: advice)
    return np.arange(len(left)).repeat(counts), order[spread(first, counts)]
