"""The level-1 closure: a hub's rate, averaged over neighbours that are independent given its state."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._sets.sizes import require_memory
from ..._sets.sums import distinct_rows, spread
from ..rates.process import Rates
from ..rates.tables import CaseTable, RateTable, Rung, Tabulated, every_case

# Neighbour sums that agree to this many digits of the largest term are the same sum.
SUM_DIGITS = 14
MAX_SUMS = 2**20
MAX_LADDER = 2**26
MAX_LISTED = 4096


@dataclass(frozen=True, eq=False)
class Ladder:
    """The distinct partial sums after each neighbour, for the hubs from number `first` on.

    `moves[k][sum, state]` is the sum that follows when neighbour k is in that state; `table` has the final rates.
    """

    first: int
    count: int
    moves: list[np.ndarray]
    table: RateTable


class Hubs(Tabulated):
    """Hub h owns the slots `start[h]` to `start[h + 1]`, one for each of its arcs.

    A linear rate is `base[hub]` plus an `effect[slot, state]` of each neighbour. Other rates climb a ladder.
    The closed rates fill a row for each slot and state of that neighbour, from `first_row`, then one for each hub.
    """

    def __init__(self, rates: Rates, nodes: np.ndarray, first_row: int) -> None:
        self.rates, self.first_row, self.nonlinear = rates, first_row, rates.process.nonlinear
        network, jumps = rates.network, len(rates.process.jumps)
        self.ladders: list[Ladder] = []
        self.nodes, self.arcs = nodes, spread(network.start[nodes], network.degree[nodes])
        if rates.process.nonlinear and len(nodes):
            self._build_ladders()
        self.start = np.concatenate([[0], np.cumsum(network.degree[self.nodes])])
        self.rows = len(self.arcs) * rates.q + len(nodes)
        self.base, self.effect = np.zeros((len(nodes), jumps)), np.zeros((len(self.arcs), rates.q, jumps))
        self.slot, self.number = np.full(len(network.head), -1, dtype=np.int32), np.full(network.size, -1)
        self.slot[self.arcs], self.number[self.nodes] = np.arange(len(self.arcs)), np.arange(len(nodes))
        self.arrays = [self.base, self.effect, *(ladder.table.values for ladder in self.ladders)]

    def parts(self) -> list[CaseTable]:
        return [ladder.table for ladder in self.ladders]

    def rows_given(self, arcs: np.ndarray) -> np.ndarray:
        """The rows [arc, state of its head] of the rate of the hub at each arc's tail."""
        return self.first_row + self.slot[arcs][:, None] * self.rates.q + np.arange(self.rates.q)

    def rows_alone(self, nodes: np.ndarray) -> np.ndarray:
        return self.first_row + len(self.arcs) * self.rates.q + self.number[nodes][:, None]

    def refresh(self, rates: Rates, t: float) -> None:
        for ladder in self.ladders:
            ladder.table.refresh(rates, t)
        process = rates.process
        linear = [jump for jump in range(len(process.jumps)) if jump not in process.nonlinear]
        if not linear or not len(self.nodes):
            return
        added, tails = rates.contributions(self.arcs, t), rates.network.tail[self.arcs]
        base = rates.evaluate(self.nodes, np.zeros((len(self.nodes), 1, added.shape[-1])), t)[..., linear]
        with np.errstate(invalid="ignore"):
            self.base[:, linear] = base[:, 0]
            self.effect[..., linear] = rates.evaluate(tails, added, t)[..., linear] - base[self.number[tails]]
            for extreme in (self.effect.min(axis=1), self.effect.max(axis=1)):
                rates.checked(self.nodes, (self.base + np.add.reduceat(extreme, self.start[:-1]))[:, None], t)

    def _build_ladders(self) -> None:
        """Hubs whose neighbours add the same terms share a ladder, and ladders that begin alike share rungs."""
        rates, network = self.rates, self.rates.network
        terms, kinds = self._terms()
        kind_of = np.zeros(len(network.head), dtype=int)
        kind_of[self.arcs] = kinds
        climbed: dict[tuple[int, int], tuple[int, np.ndarray, np.ndarray, Rung]] = {}
        groups = list(self._groups(kind_of))
        first = held = 0
        for nodes, arcs, listed in groups:
            if listed:
                rungs = every_case(rates.q, arcs.shape[1])
                moves = [np.arange(len(rung.state), dtype=np.int32).reshape(-1, rates.q) for rung in rungs]
            else:
                rungs, moves, rung_number, sums, length = [], [], -1, np.zeros((1, terms.shape[-1]), dtype=np.int64), 0
                for kind in kind_of[arcs[0]].tolist():
                    if (rung_number, kind) not in climbed:
                        climbed[rung_number, kind] = len(climbed), *_climb(sums, terms[kind])
                        held += 16 * len(sums) * (rates.q + terms.shape[-1])
                    rung_number, sums, move, rung = climbed[rung_number, kind]
                    rungs.append(rung)
                    moves.append(move)
                    length += len(sums)
                    # Later rungs are no shorter, so a hopeless ladder shows early.
                    if len(sums) > MAX_SUMS or length + len(sums) * (arcs.shape[1] - len(rungs)) > MAX_LADDER:
                        raise self._too_many_sums(nodes[0])
            held += 32 * len(rates.process.jumps) * len(rungs[-1].state) * (1 if rates.uniform else len(nodes))
            require_memory(held, "averaging the rates of the hubs", lambda: "round the weights to fewer digits")
            self.ladders.append(Ladder(first, len(nodes), moves, RateTable(rates, nodes, arcs, rungs, 1)))
            first += len(nodes)
        self.nodes = np.concatenate([nodes for nodes, _, _ in groups])
        self.arcs = np.concatenate([arcs.ravel() for _, arcs, _ in groups])

    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """Whole numbers [kind, state, sum] whose totals decide the rates, and each arc's kind."""
        rates, q = self.rates, self.rates.q
        if rates.process.timed_sums:
            # Terms that change with time never merge, so count the neighbours by kind of edge and state.
            edges = rates.graph.arc_edge[self.arcs]
            values = rates.at_arcs(self.arcs, 0)
            columns = [edges >= 0, *(values[name] for name in rates.process.sum_names if np.ndim(values[name]))]
            return _counting_terms(distinct_rows(np.stack(columns, axis=1))[1], rates.network.tail[self.arcs], q)
        added = rates.contributions(self.arcs, 0)[..., list(rates.process.nonlinear_sums)]
        if not np.isfinite(added).all():
            raise ValueError("a term of a sum over neighbours is not finite")
        digits = min(SUM_DIGITS, 18 - np.ceil(np.log10(rates.network.degree.max())))
        unit = 10 ** (np.ceil(np.log10(np.abs(added).max(axis=(0, 1)) + 1e-200)) - digits)
        whole = np.rint(added / unit).astype(np.int64)
        first, kinds = distinct_rows(whole.reshape(len(whole), -1))
        return whole[first], kinds

    def _groups(self, kind_of: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
        network = self.rates.network
        degrees = network.degree[self.nodes]
        for degree in np.unique(degrees).tolist():
            nodes = self.nodes[degrees == degree]
            arcs = network.arcs_from(nodes, degree)
            arcs = np.take_along_axis(arcs, np.argsort(kind_of[arcs], axis=1, kind="stable"), axis=1)
            first, groups = distinct_rows(kind_of[arcs])
            # Many small hubs, all different, do better together on the ladder that lists every case.
            if len(first) > degree + 1 and degree * np.log(self.rates.q) <= np.log(MAX_LISTED):
                yield nodes, arcs, True
                continue
            for members in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
                yield nodes[members], arcs[members], False

    def _too_many_sums(self, node: int) -> ValueError:
        return ValueError(
            f"node {self.rates.graph.labels[node]!r} has {self.rates.network.degree[node]} neighbours, and the rate "
            "is not linear in sums that take too many distinct values there to be averaged exactly; "
            "round the weights to fewer digits, or use the simulation"
        )


def _counting_terms(kinds: np.ndarray, owners: np.ndarray, q: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the kinds anew at each hub; a term then counts one neighbour of one kind in one state."""
    first, which = distinct_rows(np.stack([kinds, owners], axis=1))
    local = (np.arange(len(first)) - np.searchsorted(owners[first], owners[first]))[which]
    # A hub with more kinds than this outgrows MAX_SUMS on the way, so they need no terms of their own.
    count = min(local.max() + 1, MAX_SUMS.bit_length() + 1)
    return np.eye(count * q, dtype=np.int64).reshape(count, q, -1), np.minimum(local, count - 1)


def _climb(sums: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, Rung]:
    reached = (sums[:, None] + terms).reshape(-1, sums.shape[1])
    first, which = distinct_rows(reached)
    return reached[first], which.reshape(len(sums), -1), Rung(*np.divmod(first.astype(np.int32), len(terms)))
