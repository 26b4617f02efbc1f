"""The terms of the random regular average. A variable is the total probability of one orbit."""

from bisect import bisect_right
from collections.abc import Hashable

import numpy as np

from .average import AverageSet, DonorShare, Role
from .average_terms import AverageTerms, Caption, Linear, Names, Start
from .counts import cell_of, raised
from .orbits import Orbits


class RegularTerms(AverageTerms):
    def __init__(self, q: int, sets: tuple[AverageSet, ...], degree: int) -> None:
        super().__init__(q, np.array([degree]), np.ones(1, dtype=int))
        self.sets = sets
        self.orbits = [Orbits.of(each.shape, q) for each in sets]
        self.offsets = np.cumsum([0, *(orbits.count for orbits in self.orbits)]).tolist()
        self.size = self.offsets[-1]
        self._donated: dict[tuple[Hashable, ...], tuple[np.ndarray, Orbits]] = {}
        if not sets[0].shape.inner:
            ends = self._states(0).astype(int)
            self.frozen = sets[0].shape.frozen
            ends = ends[:, None] if self.frozen else np.stack([ends, ends[::-1]], axis=1)
            (self._pair,) = self.pair_marginal(ends[0], ends[1], 1.0, np.arange(self.offsets[1]))
        for index, each in enumerate(sets):
            for role in each.roles:
                self._add_role(index, role)
        self._add_readings()

    def _states(self, index: int) -> np.ndarray:
        return self.orbits[index].representatives(len(self.sets[index].shape.parents))

    def _counts(self, states: np.ndarray) -> np.ndarray:
        return np.stack([(states == state).sum(axis=0, dtype=np.int32) for state in range(self.q)], axis=-1)

    def _split(self, index: int, marked: Orbits) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The orbits of a set with some nodes marked: their states, the variable of each, and its part of it."""
        states = marked.representatives(len(self.sets[index].shape.parents))
        log_size = np.zeros(marked.count)
        variables = self.offsets[index] + self.orbits[index].rank(states, log_size)
        return states, variables.astype(np.int32), np.exp(marked.log_size(states) - log_size)

    def _add_role(self, index: int, role: Role) -> None:
        marked = Orbits.rooted(self.sets[index].shape, self.q, role.axis, {})
        states, variables, part = self._split(index, marked)
        # The root's state is the slowest digit of a rank, so a jump keeps the place within that state's run.
        rows = self._rate_rows(index, role, states[:, : marked.count // self.q])
        self.move(variables.reshape(self.q, -1), np.rint(part * role.count).reshape(self.q, -1), rows)

    def _rate_rows(self, index: int, role: Role, states: np.ndarray) -> np.ndarray:
        shape = self.sets[index].shape
        place = (index, role.axis)
        around = list(shape.neighbours[role.axis])
        if role.axis in shape.inner:
            return self.true_table(0)[cell_of(self._counts(states[around]))]
        if not role.donors:
            return self.independent(0, self._pair, bool(around), place)[states[around[0]] if around else [0]]
        rows = []
        for share in role.donors:
            lent, kept = self._donation(share, place)
            seen = np.zeros((len(self.sets[share.donor].shape.parents), states.shape[1]), dtype=np.uint8)
            seen[list(share.kept)] = states[list(share.onto)]
            rows.append(lent[kept.rank(seen)])
        if len(rows) == 1:
            return rows[0]
        distinct, which = np.unique(rows, axis=1, return_inverse=True)
        means = self._take("rows", distinct.shape[1:])
        self.means += [Linear(means, share.share, row) for share, row in zip(role.donors, distinct)]
        self.captions.append(Caption(means, lambda row, names: f"case{means[row]}", place))
        return means[which.ravel()]

    def _donation(self, share: DonorShare, place: tuple[int, int]) -> tuple[np.ndarray, Orbits]:
        """The rows of the share's closed rates, and the orbits of the kept nodes that number them."""
        key = share.donor, share.axis, share.kept
        if key in self._donated:
            return self._donated[key]
        shape = self.sets[share.donor].shape
        q = self.q
        marked = Orbits.rooted(shape, q, share.axis, dict.fromkeys(share.kept, "kept"))
        kept = marked.within(share.kept)
        around = shape.neighbours[share.axis]
        (parent,) = set(around) & set(share.kept)
        states, variables, part = self._split(share.donor, marked)
        inside = kept.representatives(len(shape.parents))[:, : kept.count // q]
        onward = raised(q, len(around) - 1)
        joint = self.new_donor(kept.count // q, len(onward)).reshape(kept.count, len(onward))
        fallback = self._take("entries", (q, len(onward)))
        outside = cell_of(self._counts(states[[axis for axis in around if axis != parent]]))
        self.marginals.append(Linear(joint[kept.rank(states), outside], part, variables))
        self.marginals.append(Linear(fallback[states[0] if shape.frozen else 0, outside], part, variables))
        true_rows = self.true_table(0)[onward.T[inside[parent]]]
        rows = self.divide(joint.reshape(q, -1, len(onward)), fallback[inside[0] if shape.frozen else 0], true_rows)
        self.captions.append(Caption(rows, lambda row, names: kept.groups[0][0].word(inside[:, row], names), place))
        self._donated[key] = rows, kept
        return rows, kept

    def _add_readings(self) -> None:
        """The last set is the local one. What is read is the same throughout an orbit, so a representative gives it."""
        q = self.q
        shape = self.sets[-1].shape
        states = self._states(-1).astype(int)
        variables = np.arange(self.offsets[-2], self.size)
        pairs = [(0, 1), (1, 0)] if shape.centres == 2 else [(0, other) for other in shape.neighbours[0]]
        self.doubles += [Linear(states[other] * q + states[own], 1 / len(pairs), variables) for own, other in pairs]
        if not pairs:
            self.singles.append(Linear(states[0], 1.0, variables))
        if self.frozen:
            self.doubles.append(Linear(np.arange(q * q), 1.0, np.arange(q * q)))

    def set_of(self, variable: int) -> int:
        return bisect_right(self.offsets, variable) - 1

    def label(self, variable: int, names: Names) -> str:
        index = self.set_of(variable)
        orbits = self.orbits[index]
        shape = self.sets[index].shape
        states = orbits.representatives(len(shape.parents), np.array([variable - self.offsets[index]]))[:, 0]
        if shape.frozen:
            return f"p_{orbits.groups[0][0].word(states, names)}_given_{names[states[0]]}"
        return f"P_{orbits.word(states, names)}"

    def densities(self) -> tuple[np.ndarray, np.ndarray]:
        counts = np.diff(self.offsets)
        origins = [
            np.arange(n) // (n // self.q) if it.shape.frozen else np.full(n, -1) for it, n in zip(self.sets, counts)
        ]
        return np.arange(len(counts)).repeat(counts), np.concatenate(origins)

    def census(self) -> tuple[np.ndarray, np.ndarray]:
        states = [self._states(index) for index in range(len(self.sets))]
        moving = [self._counts(own[each.shape.frozen :]) for own, each in zip(states, self.sets)]
        return np.concatenate([orbits.log_size(own) for orbits, own in zip(self.orbits, states)]), np.vstack(moving)

    def start(self) -> Start:
        """Each variable is a factor of its own, and the last factor is 1."""
        log_size, counts = self.census()
        powers = np.vstack([counts, np.zeros_like(counts[:1])])
        own = np.arange(self.size)
        one = np.ones(1)
        return Start(one[None], np.append(log_size, 0), np.arange(self.q), powers, own, own[-1:] + 1, one)
