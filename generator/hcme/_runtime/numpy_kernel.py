"""One right-hand side in NumPy. Each batch is a tensor with an axis for each node and a last one for the members."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .hubs import Ladder
from .plan import Block, Donation, Marginal, Motion, Plan
from .stepper import NumpyVectors


class NumpyKernel(NumpyVectors):
    """A generated module supplies the three formulas."""

    LANES = 0
    balance: Callable[..., list[Any]]
    weight: Callable[..., np.ndarray]
    quotient: Callable[..., np.ndarray]

    def __init__(self, plan: Plan, threads: int) -> None:
        self.plan, self.q = plan, plan.q
        self.sources = [source for source, _ in plan.rates.process.jumps]
        self.pairs, self.readings = np.empty(plan.pair_entries), np.empty(plan.reading_entries)

    def rhs(self, y: np.ndarray, out: np.ndarray) -> None:
        plan, closed = self.plan, self.plan.closed
        # A trial step may wander where the quotients are undefined; the stepper then rejects it.
        with np.errstate(all="ignore"):
            for block in plan.blocks:
                if block.donations or block.pairs:
                    density = np.maximum(self._tensor(block, y), 0)
                    for donation in block.donations:
                        self._donate(block, donation, density)
                    for pair in block.pairs:
                        self._marginalise(pair, density, self.pairs)
            if plan.marginals.size:
                self._donate_orbits(y)
            if len(plan.hubs.nodes):
                self._close_hubs()
            share, rows = plan.means.columns
            closed[plan.mean_rows] = plan.means.total(share[:, None] * closed[rows])
            multiplicity, rates, states = plan.fluxes.columns
            out[:] = plan.fluxes.total(multiplicity * closed.ravel()[rates] * y[states]) if plan.fluxes.size else 0
            for block in plan.blocks:
                for motion in block.motions.values():
                    density, change = (self._tensor(block, vector).swapaxes(0, motion.axis) for vector in (y, out))
                    rates = self._rates(block, motion).swapaxes(1, motion.axis + 1)[:, 0]
                    for state, term in enumerate(self.balance(rates, density)):
                        change[state] += term

    def read(self, y: np.ndarray) -> np.ndarray:
        for block in self.plan.blocks:
            for reading in block.readings:
                self._marginalise(reading, self._tensor(block, y), self.readings)
        return self.readings

    def _tensor(self, block: Block, vector: np.ndarray) -> np.ndarray:
        return vector[block.offset :][: block.members * self.q**block.axes].reshape(*[self.q] * block.axes, -1)

    def _rates(self, block: Block, motion: Motion) -> np.ndarray:
        """[jump, *axes, member], of length 1 on the axes that the rates do not depend on."""
        if motion.table is None:
            rates = self.plan.closed[motion.rows].T
        else:
            rates = motion.table.values.reshape(motion.table.cases, self.plan.jumps, -1).swapaxes(0, 1)
        lengths = [self.q if axis in motion.given else 1 for axis in range(block.axes)]
        return np.ascontiguousarray(rates).reshape(self.plan.jumps, *lengths, -1)

    def _marginalise(self, marginal: Marginal, density: np.ndarray, out: np.ndarray) -> None:
        table = density.sum(axis=tuple(axis for axis in range(density.ndim - 1) if axis not in marginal.axes))
        table = table.transpose(-1, *np.argsort(marginal.axes))
        out[marginal.first :][: table.size] = table.ravel()

    def _donate(self, block: Block, donation: Donation, density: np.ndarray) -> None:
        motion, kept = donation.motion, (donation.motion.axis, *donation.kept)
        fan = tuple(axis for axis in motion.given if axis not in kept)
        d = density.sum(axis=tuple(axis for axis in range(block.axes) if axis not in kept + fan), keepdims=True)
        weight = self.weight(d, d.sum(axis=tuple(axis for axis in kept if axis or not block.frozen), keepdims=True))
        total = weight.sum(axis=fan, keepdims=True)
        rows = self.plan.closed[donation.first_row :][: block.members * self.q ** len(donation.kept)]
        for jump, (rate, source) in enumerate(zip(self._rates(block, motion), self.sources)):
            at = (slice(None),) * motion.axis + (slice(source, source + 1),)
            closed = self.quotient((rate * weight[at]).sum(axis=fan, keepdims=True), total[at])
            rows[:, jump] = closed.reshape(-1, block.members).T.ravel()

    def _donate_orbits(self, y: np.ndarray) -> None:
        marginals, quotients, closed = self.plan.marginals, self.plan.quotients, self.plan.closed.ravel()
        part, states = marginals.columns
        self.pairs[:] = marginals.total(part * np.maximum(y, 0)[states])
        rates, joint, fallback = quotients.columns
        weight = self.weight(self.pairs[joint], self.pairs[fallback])
        rated = quotients.total(closed[rates] * weight)
        closed[self.plan.quotient_entries] = self.quotient(rated, quotients.total(weight))

    def _close_hubs(self) -> None:
        """given[slot, s, v] is the probability that the neighbour is in state v if the hub is in state s."""
        plan, hubs, q = self.plan, self.plan.hubs, self.q
        joint = plan.hub_pairs.total(self.pairs.reshape(-1, q, q)[plan.hub_pairs.columns[0] // q**2])
        given = self.weight(joint, joint.sum(axis=1, keepdims=True))
        given = (given / given.sum(axis=2, keepdims=True))[:, self.sources].swapaxes(1, 2)
        rows, alone = np.split(plan.closed[hubs.first_row :][: hubs.rows], [len(hubs.arcs) * q])
        rows = rows.reshape(-1, q, plan.jumps)
        mean = (given * hubs.effect).sum(axis=1)
        alone[:] = hubs.base + np.add.reduceat(mean, hubs.start[:-1])
        rows[:] = (alone.repeat(np.diff(hubs.start), axis=0) - mean)[:, None] + hubs.effect
        jumps = list(plan.rates.process.nonlinear)
        for ladder in hubs.ladders:
            slots = slice(hubs.start[ladder.first], hubs.start[ladder.first + ladder.count])
            own = given[slots][..., jumps].reshape(ladder.count, -1, q, len(jumps)).transpose(1, 2, 0, 3)
            by_slot, alone[ladder.first : ladder.first + ladder.count, jumps] = self._climb(ladder, own, jumps)
            rows[slots, :, jumps] = by_slot.transpose(2, 0, 1, 3).reshape(-1, q, len(jumps))

    def _climb(self, ladder: Ladder, given: np.ndarray, jumps: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Up with the distribution of the partial sums, then down with the mean rate given each of them."""
        chances = [np.ones((1, *given.shape[2:]))]
        for move, onward, step in zip(ladder.moves, ladder.moves[1:], given):
            chances.append(np.zeros((len(onward), *given.shape[2:])))
            for state in range(self.q):
                chances[-1][move[:, state]] += chances[-2] * step[state]
        mean = ladder.table.values.reshape(-1, ladder.table.cases, self.plan.jumps)[..., jumps].swapaxes(0, 1)
        rates = np.empty(given.shape)
        for place in reversed(range(len(given))):
            onward = mean[ladder.moves[place]]
            rates[place] = (chances[place][:, None] * onward).sum(axis=0)
            mean = (onward * given[place]).sum(axis=1)
        return rates, mean[0]
