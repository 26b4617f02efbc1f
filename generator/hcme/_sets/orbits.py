"""The joint states of a tree, one for each orbit of its automorphisms."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np

from .counts import counts_word
from .growth import Shape


class Orbits:
    """Counts, lists and ranks orbits without listing the states in them.

    An orbit is the root's state and, for each group of interchangeable branches, a multiset of their orbits.
    A tree centred on an edge has a root without an axis.
    """

    def __init__(self, q: int, axis: int | None, colour: Hashable, branches: Sequence["Orbits"]) -> None:
        self.q = q
        self.axis = axis
        self.own = 1 if axis is None else q
        groups: dict[Hashable, list[Orbits]] = {}
        for branch in sorted(branches, key=lambda branch: repr(branch.kind)):
            groups.setdefault(branch.kind, []).append(branch)
        self.groups = list(groups.values())
        self.kind: Hashable = (colour, tuple((kind, len(group)) for kind, group in groups.items()))
        self.multisets = [math.comb(group[0].count + len(group) - 1, len(group)) for group in self.groups]
        self.count: int = self.own * math.prod(self.multisets)

    @classmethod
    def rooted(cls, shape: Shape, q: int, axis: int, colours: Mapping[int, Hashable], parent: int = -1) -> "Orbits":
        """Under the automorphisms that fix `axis` and the origin, and keep the colours."""
        branches = [cls.rooted(shape, q, other, colours, axis) for other in shape.neighbours[axis] if other != parent]
        return cls(q, axis, (shape.frozen and axis == 0, colours.get(axis, "")), branches)

    @classmethod
    def of(cls, shape: Shape, q: int) -> "Orbits":
        if shape.frozen or shape.centres == 1:
            return cls.rooted(shape, q, 0, {})
        return cls(q, None, "", [cls.rooted(shape, q, 0, {}, 1), cls.rooted(shape, q, 1, {}, 0)])

    def within(self, axes: Sequence[int]) -> "Orbits":
        """The part on `axes`, whose branches are interchangeable only where they are in the whole tree."""
        branches = [branch.within(axes) for group in self.groups for branch in group if branch.axis in axes]
        return Orbits(self.q, self.axis, self.kind, branches)

    def roles(self, above: tuple[Hashable, ...] = ()) -> dict[int, Hashable]:
        """A label for each axis; two axes have the same one if an automorphism maps one onto the other."""
        role = (*above, self.kind)
        roles: dict[int, Hashable] = {} if self.axis is None else {self.axis: role}
        for group in self.groups:
            for branch in group:
                roles.update(branch.roles(role))
        return roles

    @cached_property
    def _binomials(self) -> list[np.ndarray]:
        """For each group, entry [i, c] is C(c + i, i + 1): the combinatorial number system ranks multisets."""
        tables = []
        for group in self.groups:
            rows = [np.arange(group[0].count)]
            for _ in group[1:]:
                rows.append(np.cumsum(rows[-1]))
            tables.append(np.array(rows))
        return tables

    def representatives(self, axes: int, ranks: np.ndarray | None = None) -> np.ndarray:
        """One joint state from each orbit, or from those with these `ranks`, as states[axis, orbit]."""
        ranks = np.arange(self.count) if ranks is None else ranks
        states = np.zeros((axes, len(ranks)), dtype=np.uint8)
        self._unrank(ranks, states)
        return states

    def word(self, states: np.ndarray, names: tuple[str, ...]) -> str:
        """The root's state, the counts of its leaves' states, and then its other branches."""
        words = [] if self.axis is None else [names[states[self.axis]]]
        for group in sorted(self.groups, key=lambda group: bool(group[0].groups)):
            if len(group) == 1 or group[0].groups or self.axis is None:
                words += [branch.word(states, names) for branch in group]
            else:
                words.append(counts_word(np.bincount([states[leaf.axis] for leaf in group], minlength=self.q), names))
        return "_".join(words)

    def _unrank(self, ranks: np.ndarray, states: np.ndarray) -> None:
        for group, count, table in reversed(list(zip(self.groups, self.multisets, self._binomials))):
            ranks, left = np.divmod(ranks, count)
            for branch, row in zip(group[::-1], table[::-1]):
                chosen = np.searchsorted(row, left, side="right") - 1
                left = left - row[chosen]
                branch._unrank(chosen, states)
        if self.axis is not None:
            states[self.axis] = ranks

    def rank(self, states: np.ndarray, log_size: np.ndarray | None = None) -> np.ndarray:
        """The orbit of each column of `states`. The log of the number of states in it is added to `log_size`."""
        ranks = np.zeros(states.shape[1], dtype=np.int64) if self.axis is None else states[self.axis].astype(np.int64)
        for group, count, table in zip(self.groups, self.multisets, self._binomials):
            members = np.sort([branch.rank(states, log_size) for branch in group], axis=0)
            ranks = ranks * count + np.take_along_axis(table, members, axis=1).sum(axis=0)
            if log_size is not None:
                run = np.ones(len(ranks))
                for place in range(1, len(group)):
                    run = np.where(members[place] == members[place - 1], run + 1, 1)
                    log_size += np.log((place + 1) / run)
        return ranks

    def log_size(self, states: np.ndarray) -> np.ndarray:
        log_size = np.zeros(states.shape[1])
        self.rank(states, log_size)
        return log_size
