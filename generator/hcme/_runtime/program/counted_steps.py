"""The steps over counted hubs: they lend their rates, pool those of their neighbours, and move."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._sets.counts import cell_count, count_vectors, raised
from ..._sets.sums import Sums
from ..backends.packing import TASK_STATES, Packed, Work, cut_into_tasks
from ..plans.counted_hubs import CountedHubs, CountedSets
from ..plans.plan import Workspace


@dataclass(frozen=True)
class CountedStep:
    hubs: CountedHubs
    routine = ""

    def pack(self, packed: Packed) -> Work:
        if id(self.hubs) not in packed.shared:
            tasks = []
            for each in self.hubs.sets:
                address, count, states = self._record(packed, each), each.shape[0], math.prod(each.shape[1:])
                chunk = max(1, TASK_STATES // states)
                tasks += [
                    (states * min(chunk, count - at), address, at, min(at + chunk, count))
                    for at in range(0, count, chunk)
                ]
                packed.scratch = max(packed.scratch, each.shape[-1] * (each.q + 1) * (each.q + packed.jumps))
            fields = [field for task in sorted(tasks, reverse=True) for field in task[1:]]
            packed.shared[id(self.hubs)] = len(tasks), packed.record(fields), 2 * sum(task[0] for task in tasks)
        return Work(self.routine, *packed.shared[id(self.hubs)])

    def _record(self, packed: Packed, each: CountedSets) -> int:
        hubs, table, cells, q = self.hubs, each.table, each.shape[3:-1], each.q
        classes: list[Any] = []
        for number, size in enumerate(each.sizes):
            classes += [
                math.prod(cells[:number]),
                cell_count(q, size - 1),
                cells[number],
                math.prod(cells[number + 1 :]),
            ]
            classes += [raised(q, size - 1), count_vectors(q, size - 1)] if size else [0, 0]
        own = hubs.pooled + q * each.slots[0, 0]
        fields = [each.offset, each.shape[1], math.prod(cells), each.shape[-1], hubs.cavity, each.cases]
        fields += [table.values, table.cases, each.row, each.stride, own, own + q * hubs.slots]
        fields += [hubs.pooled + q * (2 * hubs.slots + table.first_class), len(cells), each.named]
        return packed.record([*fields, packed.record(classes)])


def _true_rates(space: Workspace, each: CountedSets) -> np.ndarray:
    """[jump, hub, the named neighbour's state, *cells, 1]"""
    rates = each.table.values.reshape(each.shape[0], -1, len(space.jumps))[:, each.cases, None]
    return np.moveaxis(rates, -1, 0)


class LendCounts(CountedStep):
    routine = "lend_counts"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        for each in self.hubs.sets:
            d, cells = np.maximum(each.of(y), 0), tuple(range(3, len(each.shape) - 1))
            weight = space.weight(d, d.sum(axis=2 if self.hubs.cavity else (1, 2), keepdims=True))
            weight = np.moveaxis(weight, 2, 0)[space.sources]
            rates = space.quotient((_true_rates(space, each) * weight).sum(axis=cells), weight.sum(axis=cells))
            hub, state, member = np.indices(rates.shape[1:])
            space.closed[each.row + hub * each.stride + member * space.q + state] = np.moveaxis(rates, 0, -1)


class MoveCounts(CountedStep):
    routine = "move_counts"

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        hubs, q = self.hubs, space.q
        own, others, whole = np.split(
            space.closed[hubs.pooled :][: q * (2 * hubs.slots + hubs.classes)], [q * hubs.slots, 2 * q * hubs.slots]
        )
        for each in hubs.sets:
            density, change, table, count = each.of(y), each.of(out), each.table, len(each.sizes)

            def given_hub(rows: np.ndarray, which: np.ndarray, axes: int = count) -> np.ndarray:
                """[jump, hub, the hub's state, *1, named neighbour]"""
                rates = rows.reshape(-1, q, len(space.jumps))[which].transpose(3, 0, 2, 1)
                return np.expand_dims(rates, tuple(range(3, 3 + axes)))

            for state, term in enumerate(space.balance(_true_rates(space, each), np.moveaxis(density, 2, 0))):
                change[:, :, state] += term
            if not hubs.cavity:
                for state, term in enumerate(space.balance(given_hub(own, each.slots), density.swapaxes(0, 1))):
                    change[:, state] += term
            for number, size in enumerate(each.sizes):
                if not size:
                    continue
                classes = table.first_class + number + count * np.arange(each.shape[0])[:, None]
                rates = given_hub(others, each.slots) if number == each.named else given_hub(whole, classes)
                before, after = (np.moveaxis(vector, 3 + number, -2) for vector in (density, change))
                onward, copies = raised(q, size - 1).T, count_vectors(q, size - 1).T[..., None] + 1
                terms = space.balance(
                    rates[:, :, None], [n * before[..., cells, :] for n, cells in zip(copies, onward)]
                )
                for cells, term in zip(onward, terms):
                    after[..., cells, :] += term


@dataclass(frozen=True)
class PoolCounts:
    """`sources` has a row for each slot: its donors' marginals [the hub's state, the neighbour's] in `pairs`, and
    the first rows of their closed rates."""

    hubs: CountedHubs
    sources: Sums

    def pack(self, packed: Packed) -> Work:
        hubs, sizes = self.hubs, self.hubs.class_sizes
        bounds = cut_into_tasks(sizes, 1024)
        packed.scratch = max(packed.scratch, 4 * int(sizes.max()))
        fields = [bounds, np.append(0, np.cumsum(sizes)), packed.sums(self.sources), hubs.pooled, hubs.cavity]
        return Work("pool_counts", len(bounds) - 1, packed.record(fields), 40 * hubs.slots)

    def run(self, space: Workspace, y: np.ndarray, out: np.ndarray) -> None:
        hubs, q, (entries, rows) = self.hubs, space.q, self.sources.columns
        joint = space.pairs[entries[:, None] + np.arange(q * q)].reshape(-1, q, q)
        weight = space.weight(joint, joint.sum(axis=2 if hubs.cavity else (1, 2), keepdims=True))[..., space.sources]
        sums = self.sources.total(np.stack([weight * space.closed[rows[:, None] + np.arange(q)], weight], axis=1))
        others, whole = np.zeros(sums.shape), np.empty((hubs.classes, *sums.shape[1:]))
        for table in hubs.tables:
            shape = *table.arcs.shape, *sums.shape[1:]
            own, rest = (each[table.first_slot :][: table.arcs.size].reshape(shape) for each in (sums, others))
            for number, (low, high) in enumerate(zip(table.bounds, table.bounds[1:])):
                whole[table.first_class + number :: len(table.sizes)][: len(own)] = own[:, low:high].sum(axis=1)
                # From both sides, since a difference would lose the small weights.
                rest[:, low + 1 : high] += own[:, low : high - 1].cumsum(axis=1)
                rest[:, low : high - 1] += own[:, low + 1 : high][:, ::-1].cumsum(axis=1)[:, ::-1]
        rates = space.quotient(*np.concatenate([sums, others, whole]).swapaxes(0, 1))
        space.closed[hubs.pooled :][: len(rates) * q] = rates.reshape(-1, len(space.jumps))
