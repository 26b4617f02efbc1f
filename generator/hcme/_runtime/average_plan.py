"""The plan for the random regular average. A variable is the total probability of one orbit."""

from typing import Any

import numpy as np

from .._sets.average import AverageSet, Loan, Role
from .._sets.growth import Shape
from .._sets.orbits import Orbits
from .._sets.sums import Sums
from .hub_step import CloseHubs
from .hubs import Hubs
from .plan import Plan, Reading
from .process import Rates
from .sparse_steps import Fluxes, Marginals, MeanRows, Quotients
from .tables import RateTable, listed_cases


def bag(q: int, axes: Any) -> Orbits:
    """The multisets of the states on `axes`."""
    return Orbits(q, None, "", [Orbits(q, axis, "", []) for axis in axes])


class AveragePlan(Plan):
    def __init__(self, sets: tuple[AverageSet, ...], rates: Rates, degree: int) -> None:
        super().__init__(rates)
        self.rates, self.means = rates, MeanRows(self)
        self.hubs = Hubs(rates, np.arange(0 if sets[0].shape.inner else 1), 0)
        self.new_rows(self.hubs.rows)
        self.sets, q = sets, self.q
        self.orbits = [Orbits.of(each.shape, q) for each in sets]
        self.offsets = np.cumsum([0, *(orbits.count for orbits in self.orbits)]).tolist()
        self.size = self.offsets[-1]
        self._marginal_parts: list[tuple[Any, ...]] = []
        self._quotient_parts: list[tuple[Any, ...]] = []
        self._entries: list[np.ndarray] = []
        self._donated: dict[tuple[Any, ...], tuple[int, Orbits]] = {}
        # At level 1 the one hub's pair table is the first of the marginals.
        self.hub_pairs = Sums(len(self.hubs.arcs), [(np.arange(len(self.hubs.arcs)), 0)], "i")
        if len(self.hubs.nodes):
            states = self.orbits[0].representatives(2).astype(int)
            for own, other in [(0, 1), (1, 0)][: 1 if sets[0].shape.frozen else 2]:
                self._marginal_parts.append((states[own] * q + states[other], 1.0, np.arange(states.shape[1])))
            self.pair_entries = q * q
        else:
            cases = bag(q, range(degree)).representatives(degree)
            node, arcs = np.zeros(1, dtype=int), rates.network.arcs_from(np.zeros(1, dtype=int), degree)
            self.tables = [table := RateTable(rates, node, arcs, listed_cases(cases), 1)]
            self.new_rows(table.cases)
        fluxes = [part for index, each in enumerate(sets) for role in each.roles for part in self._fluxes(index, role)]
        entries = np.concatenate([np.empty(0), *self._entries]).astype(np.int32)
        self.steps += [Marginals(Sums(self.pair_entries, self._marginal_parts, "di"))]
        self.steps += [Quotients(Sums(len(entries), self._quotient_parts, "iii"), targets=entries)]
        self.steps += [CloseHubs(self.hubs, self.hub_pairs)] if len(self.hubs.nodes) else []
        self.steps += [*self.means.steps(), Fluxes(Sums(self.size, fluxes, "dii"))]
        self._marginal_parts, self._quotient_parts = [], []
        self.closed = np.zeros((self.rows, self.jumps))
        for each in self.tables:
            each.arrays = [self.closed[: table.cases].reshape(-1)]
        self.tables.append(self.hubs)
        self._add_readings()

    def _split(self, index: int, marked: Orbits) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The orbits of a set with some nodes marked: their states, the variable of each, and its part of it."""
        states = marked.representatives(len(self.sets[index].shape.parents))
        log_size = np.zeros(marked.count)
        variables = self.offsets[index] + self.orbits[index].rank(states, log_size)
        return states, variables.astype(np.int32), np.exp(marked.log_size(states) - log_size)

    def _fluxes(self, index: int, role: Role) -> list[tuple[Any, ...]]:
        shape = self.sets[index].shape
        marked = Orbits.rooted(shape, self.q, role.axis, {})
        states, variables, part = self._split(index, marked)
        multiplicity = np.rint(part * role.count)
        # The root's state is the slowest digit of a rank, so a jump keeps the place within that state's run.
        rows = self._rate_rows(shape, role, states[:, : marked.count // self.q])
        variables, multiplicity = variables.reshape(self.q, -1), multiplicity.reshape(self.q, -1)
        parts = []
        for jump, (source, target) in enumerate(self.rates.process.jumps):
            rate = rows * self.jumps + jump
            parts.append((variables[source], -multiplicity[source], rate, variables[source]))
            parts.append((variables[target], multiplicity[source], rate, variables[source]))
        return parts

    def _rate_rows(self, shape: Shape, role: Role, states: np.ndarray) -> np.ndarray:
        around = shape.neighbours[role.axis]
        if role.axis in shape.inner:
            return bag(self.q, around).rank(states)
        if not role.loans:
            first = np.zeros(1, dtype=int)
            return self.hubs.rows_given(first)[0][states[around[0]]] if around else self.hubs.rows_alone(first)[0]
        rows = []
        for loan in role.loans:
            first_row, kept = self._donation(loan)
            seen = np.zeros((len(self.sets[loan.donor].shape.parents), states.shape[1]), dtype=np.uint8)
            seen[list(loan.kept)] = states[list(loan.onto)]
            rows.append(first_row + kept.rank(seen))
        if len(rows) == 1:
            return rows[0]
        distinct, which = np.unique(rows, axis=1, return_inverse=True)
        terms = [(np.arange(len(row)), loan.share, row) for loan, row in zip(role.loans, distinct)]
        return self.means.add(distinct.shape[1], terms)[which.ravel()]

    def _donation(self, loan: Loan) -> tuple[int, Orbits]:
        """The first row of the loan's closed rates, and the orbits of the kept nodes that number its rows."""
        key = loan.donor, loan.axis, loan.kept
        if key in self._donated:
            return self._donated[key]
        shape, q = self.sets[loan.donor].shape, self.q
        marked = Orbits.rooted(shape, q, loan.axis, dict.fromkeys(loan.kept, "kept"))
        kept, around = marked.within(loan.kept), shape.neighbours[loan.axis]
        (parent,) = set(around) & set(loan.kept)
        fan = bag(q, [axis for axis in around if axis != parent])
        states, variables, part = self._split(loan.donor, marked)

        joint, fallback = self.pair_entries, self.pair_entries + kept.count * fan.count
        self.pair_entries = fallback + q * fan.count
        outside = fan.rank(states)
        self._marginal_parts.append((joint + kept.rank(states) * fan.count + outside, part, variables))
        self._marginal_parts.append(
            (fallback + shape.frozen * states[0].astype(int) * fan.count + outside, part, variables)
        )

        count, cases = kept.count // q, np.arange(fan.count)
        inside = kept.representatives(len(shape.parents))[:, :count].astype(int)
        neighbours = fan.representatives(len(shape.parents))
        true_rows = np.empty((q, fan.count), dtype=int)
        for state in range(q):
            neighbours[parent] = state
            true_rows[state] = bag(q, around).rank(neighbours)
        first_row, rows = self.new_rows(count), np.arange(count)
        for jump, (source, _) in enumerate(self.rates.process.jumps):
            self._quotient_parts.append(
                (
                    sum(map(len, self._entries)) + rows[:, None],
                    true_rows[inside[parent]] * self.jumps + jump,
                    joint + (source * count + rows[:, None]) * fan.count + cases,
                    fallback + shape.frozen * inside[0][:, None] * fan.count + cases,
                )
            )
            self._entries.append((first_row + rows) * self.jumps + jump)
        self._donated[key] = first_row, kept
        return first_row, kept

    def _add_readings(self) -> None:
        """The last set is the local one. What is read is the same throughout an orbit, so a representative gives it."""
        shape = self.sets[-1].shape
        states, one_hot = self.orbits[-1].representatives(len(shape.parents)), np.eye(self.q)
        self._centre = one_hot[states[0]]
        partners = [1] if shape.centres == 2 else shape.neighbours[0]
        self._partner = sum(one_hot[states[axis]] for axis in partners) / len(partners) if partners else None
        self.read_from = self.offsets[-2] if partners else 0

    def read(self, y: np.ndarray, readings: np.ndarray, edges: bool) -> Reading:
        weighted = self._centre * y[self.offsets[-2] : self.size, None]
        node = weighted.sum(axis=0)
        if self._partner is not None:
            pair = np.einsum("ia,ib->ab", weighted, self._partner)
        else:
            pair = node[:, None] * (y[: self.q**2].reshape(self.q, self.q) if len(self.sets) > 1 else node)
        pair = (pair + pair.T) / 2
        return Reading((pair.sum(axis=1) if self.sets[-1].shape.centres == 2 else node)[None], pair[None])

    def product(self, probabilities: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            logs = np.log(probabilities[0])
        parts = []
        for each, orbits in zip(self.sets, self.orbits):
            states = orbits.representatives(len(each.shape.parents))
            parts.append(np.exp(orbits.log_size(states) + sum(logs[states[axis]] for axis in each.shape.moving)))
        return np.concatenate(parts)
