"""Turns the donors of subsets into tables of closed rates. A table is a mask in the receiver and a first row."""

import numpy as np

from ..._sets.lists import Lists
from ..._sets.subset_donors import Offers
from ..._sets.sums import distinct_rows, runs
from ..program.subset_steps import Blend, Borrow, job_table, state_count
from .plan import Plan

Tables = tuple[np.ndarray, np.ndarray]
# (which sum, weight, mask, row)
Parts = tuple[np.ndarray, ...]


class Lending:
    """`firsts` and `wholes` are, for each place, its set's first entry and full mask."""

    def __init__(self, plan: Plan, sets: Lists, starts: np.ndarray) -> None:
        self.plan, self.sets = plan, sets
        self.firsts, self.wholes = starts[sets.owner], (1 << sets.sizes[sets.owner]) - 1
        self._jobs = [np.empty((0, 7), dtype=np.int32)]
        self.blends: list[Blend] = []

    def borrow(self, offers: Offers, tables: np.ndarray) -> Parts:
        """For each offer, the mean of the table at that row of `tables`, given what the receiver shares."""
        lent, rows = np.flatnonzero(~offers.known), tables.copy()
        asked = np.column_stack([tables, offers.heard, offers.kept, offers.place])[lent]
        first, which = distinct_rows(asked)
        tables, heard, kept, places = asked[first].T
        written = self.plan.new_tables(state_count(self.plan.q, kept))
        donors = self.firsts[places], self.wholes[places], self.sets.bit[places]
        self._jobs.append(job_table(*donors, kept, heard, tables, written))
        rows[lent] = written[which]
        return offers.asker, offers.share, np.where(offers.known, offers.heard, offers.given), rows

    def borrowing(self) -> Borrow:
        jobs = np.vstack(self._jobs)
        return Borrow(self.plan.q, jobs[np.argsort(jobs[:, 0], kind="stable")])

    def blend(self, count: int, *parts: Parts) -> Tables:
        """So many weighted sums of tables. One without parts has the mask and the row 0."""
        owners, weights, masks, rows = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts)))
        order = np.lexsort((masks, owners))
        owners, weights, masks, rows = owners[order], weights[order], masks[order], rows[order]
        first, found = runs(owners), np.zeros((2, count), dtype=np.int64)
        lengths = np.diff(first, append=len(owners))
        found[:, owners[first]] = np.bitwise_or.reduceat(masks, first), rows[first]
        if (mixed := (lengths > 1) | (weights[first] != 1)).any():
            targets, used, lengths = owners[first[mixed]], mixed.repeat(lengths), lengths[mixed]
            found[1, targets] = self.plan.new_tables(state_count(self.plan.q, found[0, targets]))
            jobs = job_table(*found[:, targets], np.cumsum(lengths) - lengths, lengths)
            self.blends.append(
                Blend(self.plan.q, jobs, job_table(masks[used], rows[used]), weights[used].astype(float))
            )
        return found[0], found[1]
