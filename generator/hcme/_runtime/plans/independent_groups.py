"""The rates of a node whose star no subset holds: its groups are independent, given the state of the receiver.

Most of its groups are the same for every receiver, and are averaged once for the node. Only the special ones, which
share further nodes with a receiver, are taken again for it.
"""

from dataclasses import dataclass

import numpy as np

from ..._sets.subset_donors import ChosenDonors, SubsetDonors
from ..._sets.sums import distinct_rows, places_by_kind, runs, spread
from ..program.independent import Addition, Convolution
from ..program.layout import state_count
from ..program.rows import SHARED, listed_rows, new_rows
from ..rates.group_terms import by_size, state_counts
from ..rates.tables import Cases, linear_base
from .partial_sums import Classes, NodeBatch, PartialSums
from .plan import Plan
from .subset_tables import SubsetTables, Summands, Tables, single_rows


def linear_rates(plan: Plan, donors: SubsetDonors, tables: SubsetTables) -> list[Summands]:
    """By place: the node's base and the usual effect of each group, with each special effect in place of the usual."""
    rates = plan.table.rates
    graph = rates.graph
    places = graph.places_of(donors.incidences)
    owners = graph.groups.nodes[donors.incidences]
    effects = np.empty(len(places), dtype=np.int64)
    for some in by_size(rates, donors.incidences):
        states = np.arange(state_counts(rates, places[some[:1]])[0])
        cases = Cases(owners[some], places[some, None], states[None, :, None], part="effect")
        effects[some] = plan.table.add(cases, in_lanes=False).addresses(plan.sizes)[:, 0]

    nodes = np.flatnonzero(~donors.held)
    bases = np.empty(len(nodes), dtype=np.int64)
    counts = np.bincount(owners, minlength=len(donors.held))
    by_node = places[np.argsort(owners, kind="stable")]
    for some in places_by_kind(counts[nodes]):
        own = by_node[(np.cumsum(counts) - counts)[nodes[some], None] + np.arange(counts[nodes[some[0]]])]
        bases[some] = plan.table.add(linear_base(nodes[some], own), in_lanes=False).addresses(plan.sizes)[:, 0]

    one, minus_one = (tables.constants(np.array([sign])) for sign in (1.0, -1.0))
    usual = tables.means(donors.usual, effects[donors.usual.asker])
    # The sums for the groups come first, and then those for the nodes.
    of_nodes = usual._replace(owner=len(places) + owners[usual.owner])
    sums = tables.sums(
        len(places) + len(counts), usual, of_nodes, Summands(len(places) + nodes, one, single_rows(bases))
    )
    special = tables.means(donors.special, effects[donors.groups[donors.special.asker]])
    receivers = np.flatnonzero(~donors.held[donors.sets.nodes])
    return [
        Summands(receivers, one, sums.pick(len(places) + donors.sets.nodes[receivers])),
        Summands(donors.places, minus_one, sums.pick(donors.groups)),
        special._replace(owner=donors.places[special.owner]),
    ]


@dataclass(eq=False)
class _Pending:
    """Receivers whose special groups `special[receiver, number]` are still to be averaged over, the last first.

    `means[receiver, point]` is the mean rate given the sum that `additions` make of those groups.
    """

    special: np.ndarray
    additions: list[Addition]
    means: Tables


class NonlinearRates:
    """`summands` has, by place, the rates' mean over the classes of the groups."""

    def __init__(self, plan: Plan, donors: SubsetDonors, tables: SubsetTables) -> None:
        rates = plan.table.rates
        self.plan = plan
        self.donors = donors
        self.tables = tables
        self.classes = Classes(plan.table, rates.graph.places_of(donors.incidences), merged=not rates.members_matter)
        self.sums = PartialSums(plan.table, self.classes)
        indicators = self._indicators()
        self.usual = self._chances(donors.usual, np.arange(len(donors.incidences)), indicators)
        self.special = self._chances(donors.special, donors.groups, indicators)
        counts = self.classes.count[donors.groups]
        self._first_special = np.cumsum(counts) - counts

        self.batches = list(self.sums.batches(rates.graph.groups.nodes[donors.incidences]))
        self._convolutions: list[Convolution] = []
        pending = self._pending()
        plan.program.add(*self._convolutions)
        self.summands: list[Summands] = []
        while pending:
            pending = self._average_one_group(pending)

    def _indicators(self) -> np.ndarray:
        """For each class of each group, the address of a table that is 1 in its states and 0 in the others."""
        classes = self.classes
        program = self.plan.program
        sizes = state_counts(self.plan.table.rates, classes.places)
        addresses = np.empty(len(classes.states), dtype=np.int64)
        for some in places_by_kind(np.column_stack([sizes, classes.count])):
            own = np.arange(classes.count[some[0]])
            patterns = classes.of_state[classes.start[some, None] + np.arange(sizes[some[0]])]
            examples, which = distinct_rows(patterns)
            first = program.constant_rows(1.0 * (patterns[examples, None] == own[:, None]))
            numbers = which[:, None].astype(np.int64) * len(own) + own
            addresses[classes.first[some, None] + own] = first + numbers * patterns.shape[1] * program.sizes.width
        return addresses

    def _chances(self, donors: ChosenDonors, groups: np.ndarray, indicators: np.ndarray) -> Tables:
        """Of each class of each of the groups, in turn."""
        counts = self.classes.count[groups]
        repeats = counts[donors.asker]
        which = np.arange(len(repeats)).repeat(repeats)
        number = spread(0 * repeats, repeats)
        askers = donors.asker[which]
        each_class = donors.pick(which, (np.cumsum(counts) - counts)[askers] + number)
        own = indicators[self.classes.first[groups[askers]] + number]
        return self.tables.sums(counts.sum(), self.tables.means(each_class, own))

    def _class_numbers(self, ranks: np.ndarray) -> np.ndarray:
        """[node, class]: those of the groups [node, rank], side by side."""
        counts = self.classes.count[ranks[0]]
        return self.classes.first[ranks].repeat(counts, axis=1) + spread(0 * counts, counts)

    def _convolve(
        self, batch: NodeBatch, members: np.ndarray, ranks: np.ndarray, additions: list[Addition], starts: int
    ) -> np.ndarray:
        """Average over the usual chances of the groups `ranks`. Without `starts`, each group is also given in turn."""
        sizes = self.plan.sizes
        chances = listed_rows(sizes, self.usual.address[self._class_numbers(ranks)])
        table = batch.table
        if table.kind == SHARED:
            table = table.for_members(len(members))
        elif starts:
            table = listed_rows(sizes, table.addresses(sizes)[members])
        out = new_rows(self.plan.program, len(members), starts or 1 + chances.cases)
        self._convolutions.append(Convolution(additions, chances, table, not starts, out))
        return out.addresses(sizes)

    def _pending(self) -> list[_Pending]:
        """The mean rate of each receiver, given the classes of its special groups."""
        donors = self.donors
        classes = self.classes
        given = np.empty(len(classes.states), dtype=np.int64)
        batch_of, member_of, rank_of, kind_of = np.empty((4, len(classes.places)), dtype=np.int64)
        for number, batch in enumerate(self.batches):
            members = np.arange(len(batch.nodes))
            additions = self.sums.additions(batch.kinds, batch.nodes[0])
            given[self._class_numbers(batch.ranks)] = self._convolve(batch, members, batch.ranks, additions, 0)[:, 1:]
            batch_of[batch.ranks] = number
            member_of[batch.ranks] = members[:, None]
            rank_of[batch.ranks] = np.arange(len(batch.kinds))
            kind_of[batch.ranks] = batch.kinds

        # The groups that depend on the fewest nodes are averaged over first, which keeps the tables on the way small.
        order = np.lexsort((-state_count(self.plan.q, self.special.mask[self._first_special]), donors.places))
        first = runs(donors.places[order])
        lengths = np.diff(first, append=len(order))
        found = []
        for same in places_by_kind(lengths):
            special = order[first[same, None] + np.arange(lengths[same[0]])]
            groups = donors.groups[special]
            if special.shape[1] == 1:
                for some in places_by_kind(classes.count[groups[:, 0]]):
                    means = given[self._class_numbers(groups[some])]
                    one_group = Addition(np.arange(means.shape[1])[None], means.shape[1], means.shape[1])
                    found.append(_Pending(special[some], [one_group], single_rows(means)))
                continue
            for some in places_by_kind(np.column_stack([batch_of[groups[:, 0]], kind_of[groups]])):
                own = groups[some]
                batch = self.batches[batch_of[own[0, 0]]]
                members = member_of[own[:, 0]]
                usual = np.ones((len(some), len(batch.kinds)), dtype=bool)
                np.put_along_axis(usual, rank_of[own], False, axis=1)
                ranks = batch.ranks[members][usual].reshape(len(some), len(batch.kinds) - own.shape[1])
                additions = self.sums.additions(kind_of[np.append(own[0], ranks[0])].tolist(), batch.nodes[0])
                of_special = additions[: own.shape[1]]
                of_usual = additions[own.shape[1] :]
                means = self._convolve(batch, members, ranks, of_usual, of_special[-1].reached)
                found.append(_Pending(special[some], of_special, single_rows(means)))
        return found

    def _average_one_group(self, pending: list[_Pending]) -> list[_Pending]:
        """Over the last special group of each receiver. Gives those that have more."""
        parts = []
        numbers = []
        onward = []
        count = 0
        for each in pending:
            *earlier, last = each.additions
            # The axes are [receiver, point, class].
            chances = self.special.pick(
                self._first_special[each.special[:, len(earlier), None, None]] + np.arange(last.classes)
            )
            means = Tables(each.means.mask[:, last.moves], each.means.address[:, last.moves])
            if earlier:
                numbers.append(count + np.arange(len(each.special) * len(last.moves)).reshape(len(each.special), -1))
                parts.append(Summands(numbers[-1][..., None], chances, means))
                onward.append(_Pending(each.special, earlier, means))
                count += numbers[-1].size
            else:
                self.summands.append(Summands(self.donors.places[each.special[:, :1, None]], chances, means))
        if parts:
            sums = self.tables.sums(count, *parts)
            for each, own in zip(onward, numbers):
                each.means = sums.pick(own)
        return onward
