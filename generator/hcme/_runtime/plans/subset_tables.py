"""Tables of rates for the nodes of subsets: means over donors, and sums of products of those."""

from typing import NamedTuple

import numpy as np

from ..._sets.lists import Lists
from ..._sets.subset_donors import ChosenDonors
from ..._sets.sums import distinct_rows, runs
from ..program.layout import state_count
from ..program.masks import MaskMean, MaskProducts, MeanJobs, ProductJobs, Products
from ..program.program import Program


class Tables(NamedTuple):
    """Each has a row for each joint state of the nodes `mask` of its receiver, from `address` on."""

    mask: np.ndarray
    address: np.ndarray

    def pick(self, which: np.ndarray) -> "Tables":
        return Tables(self.mask[which], self.address[which])


class Summands(NamedTuple):
    """Each of `tables`, times its one of `weights`, belongs to the sum with the number `owner`. All broadcast."""

    owner: np.ndarray
    weights: Tables
    tables: Tables


def single_rows(addresses: np.ndarray) -> Tables:
    """Tables that depend on no node."""
    return Tables(np.zeros(addresses.shape, dtype=np.int64), addresses)


class SubsetTables:
    """`firsts` and `wholes` are, for each place in the sets, its set's first entry and full mask."""

    def __init__(self, program: Program, sets: Lists, starts: np.ndarray) -> None:
        self.program = program
        self.sets = sets
        self.firsts = starts[sets.owner]
        self.wholes = (1 << sets.sizes[sets.owner]) - 1
        self._one = program.constant_rows(np.ones(1))
        # For each mean: the donor's place, the masks kept and heard, the table's address, and the result's.
        self._means = [np.empty((0, 5), dtype=np.int64)]

    def _new(self, masks: np.ndarray) -> np.ndarray:
        entries = self.program.sizes.width * state_count(self.program.sizes.q, masks)
        return self.program.allocate(entries.sum()) + np.cumsum(entries) - entries

    def constants(self, values: np.ndarray) -> Tables:
        distinct, which = np.unique(values, return_inverse=True)
        addresses = self.program.constant_rows(distinct) + self.program.sizes.width * which
        return single_rows(np.where(values == 1, self._one, addresses))

    def means(self, donors: ChosenDonors, tables: np.ndarray) -> Summands:
        """Each donor's share of the mean of the table at its address in `tables`, given what the receiver holds."""
        unknown = np.flatnonzero(~donors.known)
        asked = np.column_stack([tables, donors.heard, donors.kept, donors.place])[unknown]
        first, which = distinct_rows(asked)
        addresses, heard, kept, places = asked[first].T
        # In the order of the receivers, since a processor can write far ahead but must wait for what it reads.
        order = np.argsort(first)
        written = np.empty(len(first), dtype=np.int64)
        written[order] = self._new(kept[order])
        self._means.append(np.column_stack([places, kept, heard, addresses, written]))
        found = tables.copy()
        found[unknown] = written[which]
        masks = np.where(donors.known, donors.heard, donors.given)
        return Summands(donors.asker, self.constants(donors.share), Tables(masks, found))

    def all_means(self) -> MaskMean:
        """The one operation for every call of `means`, which must be the program's first."""
        jobs = np.vstack(self._means)
        places, kept, heard, tables, written = jobs[np.argsort(jobs[:, 0], kind="stable")].T
        return MaskMean(
            MeanJobs(self.firsts[places], self.wholes[places], self.sets.bit[places], kept, heard, tables, written)
        )

    def sums(self, count: int, *parts: Summands) -> Tables:
        """So many sums, as one step. That of one table with the weight 1 is that table; an empty one is unset."""
        columns = zip(*(map(np.ravel, np.broadcast_arrays(part.owner, *part.weights, *part.tables)) for part in parts))
        owners, weight_masks, weights, masks, tables = map(np.concatenate, columns)
        order = np.lexsort((weight_masks, masks, owners))
        first = runs(owners[order])
        lengths = np.diff(first, append=len(order))
        sums = owners[order[first]]
        found = Tables(np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64))
        found.mask[sums] = np.bitwise_or.reduceat((masks | weight_masks)[order], first)
        found.address[sums] = tables[order[first]]

        needed = (lengths > 1) | (weights[order[first]] != self._one)
        if needed.any():
            used = order[needed.repeat(lengths)]
            sums = sums[needed]
            lengths = lengths[needed]
            found.address[sums] = self._new(found.mask[sums])
            jobs = ProductJobs(found.mask[sums], found.address[sums], np.cumsum(lengths) - lengths, lengths)
            self.program.add(MaskProducts(jobs, Products(weight_masks[used], weights[used], masks[used], tables[used])))
        return found
