"""The step that averages a nonlinear rate over a node's independent groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._sets.sums import places_by_kind, runs, spread
from ..backends.packing import Packed, Work, cut_into_tasks
from ..plans.lattices import Lattices
from ..plans.plan import Plan, Workspace
from .layout import mask_offsets
from .subset_steps import job_table, state_count


@dataclass(frozen=True)
class Factors:
    """Each is for incidence number `group`, and depends on a `mask`. `rows` has its classes' chances, in turn."""

    group: np.ndarray
    mask: np.ndarray
    rows: np.ndarray


class AverageGroups:
    """`usual` has a factor for each incidence. Each of `special` replaces one of them for its `place` in a set.

    The rates of the places `moving` depend on `masks` and go to `rows`. For the kernel, `nodes` has (first factor,
    factors, row of the rates, first motion, motions); `motions` has (mask, row, first factor, factors); `factors` has
    (mask, first term, terms, rank, largest shift); and `terms` has (row, shift).
    """

    def __init__(
        self, plan: Plan, lattices: Lattices, table: int, usual: Factors, special: Factors, places: np.ndarray
    ) -> None:
        self.q, self.lattices, self.table, every = plan.q, lattices, table, lattices.all
        ranked = np.concatenate([each.groups.ravel() for each in every])
        degrees = np.concatenate([np.full(len(each.nodes), each.groups.shape[1]) for each in every])
        number, rank, reach, first_shift = np.empty((4, len(ranked)), dtype=np.int64)
        number[ranked], rank[ranked] = np.arange(len(degrees)).repeat(degrees), spread(0 * degrees, degrees)
        shifts = np.concatenate([np.tile(np.concatenate(each.shifts), len(each.nodes)) for each in every])
        first_shift[ranked] = np.cumsum(lattices.classes[ranked]) - lattices.classes[ranked]
        reach[ranked] = np.concatenate([np.tile([s.max(initial=0) for s in e.shifts], len(e.nodes)) for e in every])
        groups, masks = np.append(usual.group, special.group), np.append(usual.mask, special.mask)
        which, layer = lattices.terms_of(groups)
        self.terms = job_table(np.append(usual.rows, special.rows), shifts[first_shift[groups[which]] + layer])
        counts = lattices.classes[groups]
        factors = job_table(masks, np.cumsum(counts) - counts, counts, rank[groups], reach[groups])
        # The factors that change most often come last, so that the work on the others can be kept.
        slowest = np.where(special.mask, special.mask & -special.mask, 2**40)
        order = np.lexsort((-slowest, places, number[special.group]))
        self.factors, first = factors[np.append(ranked, len(ranked) + order)], runs(places[order])
        self.moving, self.masks = places[order[first]], np.bitwise_or.reduceat(special.mask[order], first)
        self.rows = plan.new_tables(state_count(plan.q, self.masks))
        self.motions = job_table(self.masks, self.rows, len(ranked) + first, np.diff(first, append=len(order)))
        motions = np.bincount(number[special.group[order[first]]], minlength=len(degrees))
        tables = table + np.concatenate([each.first for each in every])
        self.nodes = job_table(np.cumsum(degrees) - degrees, degrees, tables, np.cumsum(motions) - motions, motions)

    def pack(self, packed: Packed) -> Work:
        every = self.lattices.all
        points = np.concatenate([np.full(len(each.nodes), len(each.sums)) for each in every])
        states = np.append(0, np.cumsum(state_count(self.q, self.masks) * self.motions[:, 3]))
        cases = np.diff(states[np.append(self.nodes[:, 3], len(self.motions))])
        bounds = cut_into_tasks(costs := points * (self.nodes[:, 1] + self.nodes[:, 4]) + 8 * cases, 2**16)
        lines = (3 * self.nodes[:, 1].astype(np.int64) + 8) * (points * packed.jumps + 2)
        packed.scratch = max(packed.scratch, int(lines.max() + np.diff(states).max()))
        address = packed.record([bounds, self.nodes, self.motions, self.factors, self.terms])
        return Work("average_groups", len(bounds) - 1, address, costs.sum())

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]]:
        """For like motions: their rows, those of the rates, and each rank's shifts and rows [class, motion, state]."""
        every, found = self.lattices.all, []
        owners = np.arange(len(self.nodes)).repeat(self.nodes[:, 4])
        lattice_of = np.arange(len(every)).repeat([len(each.nodes) for each in every])[owners]
        for some in places_by_kind(np.column_stack([lattice_of, np.bitwise_count(self.masks)])):
            lattice, motions, nodes = every[lattice_of[some[0]]], self.motions[some], self.nodes[owners[some]]
            factors = nodes[:, :1] + np.arange(len(lattice.shifts))
            special = spread(motions[:, 2], motions[:, 3])
            factors[np.arange(len(some)).repeat(motions[:, 3]), self.factors[special, 3]] = special
            ranks = []
            for shifts, own in zip(lattice.shifts, self.factors[factors.T]):
                offsets = mask_offsets(self.q, self.masks[some], own[:, 0].astype(np.int64))
                ranks.append((shifts, self.terms[own[:, 1] + np.arange(len(shifts))[:, None], :1] + offsets))
            found.append(
                (motions[:, 1:2] + np.arange(offsets.shape[1]), nodes[:, 2:3] + np.arange(len(lattice.sums)), ranks)
            )
        return found

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for rows, table, ranks in self._batches:
            mean = space.closed[table.T][:, :, None]
            for shifts, chances in ranks:
                length = len(mean) - shifts.max(initial=0)
                moved = (c * (mean[s:][:length] - mean[:length]) for s, c in zip(shifts, space.closed[chances]))
                mean = mean[:length] + sum(moved)
            space.closed[rows] = mean[0]
