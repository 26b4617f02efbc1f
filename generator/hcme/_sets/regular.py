"""The sets and donors of a method on the regular tree, with every node named."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .average import AverageSet, DonorShare, Role
from .donors import Donors
from .growth import Batch, Shape, grow
from .network import Network
from .orbits import Orbits
from .patterns import Hierarchy

# Colour the edges at each node 0 … K - 1; a node is then the colours of the walk to it from the receiver's root.
Walk = tuple[int, ...]


def step(walk: Walk, colour: int) -> Walk:
    return walk[:-1] if walk[-1:] == (colour,) else (*walk, colour)


@dataclass(frozen=True)
class Placed:
    """One copy of set number `index`, with the walk to each of its axes."""

    index: int
    shape: Shape
    walks: tuple[Walk, ...]


@dataclass(frozen=True)
class Donor:
    """A density in which the outer node is `axis`; its axes `kept` are the receiver's axes `onto`."""

    placed: Placed
    axis: int
    kept: tuple[int, ...]
    onto: tuple[int, ...]


class RegularTree:
    """All sets of a family are alike here, so the first stands for them."""

    def __init__(self, hierarchy: Hierarchy, degree: int) -> None:
        self.hierarchy = hierarchy
        self.degree = degree
        self._network = Network.regular(degree)
        self._hub = np.full(2, hierarchy.level == 1 and degree > 0)
        self._batches = [batch for family in hierarchy.families for batch in grow(family, self._network, self._hub)]
        self.sets = [self._place(batch, 0, 0, ()) for batch in self._batches]

    @cached_property
    def _donors(self) -> Donors:
        return Donors(self.hierarchy, self._batches, self._network, self._hub)

    def _place(self, batch: Batch, member: int, axis: int, at: Walk) -> Placed:
        """The member of a batch, moved so that `axis` lies at the end of the walk `at`."""
        colours = (batch.arcs[member] % max(self.degree, 1)).tolist()
        for node in batch.shape.path_to_root(axis)[:-1]:
            at = step(at, colours[node])
        walks = [at]
        for node, parent in enumerate(batch.shape.parents[1:], 1):
            walks.append(step(walks[parent], colours[node]))
        return Placed(self._batches.index(batch), batch.shape, tuple(walks))

    def donors(self, receiver: Placed, axis: int) -> list[Donor]:
        """The donors of an outer node of one of `sets`, in equal shares. At level 1 there are none."""
        if self.hierarchy.level == 1:
            return []
        matches = self._donors.match(self._batches[receiver.index], axis, np.zeros(1, dtype=int))
        donors = []
        for number, member, columns in zip(matches.views, matches.donors, matches.columns.tolist()):
            view = self._donors.views[number]
            kept, onto = zip(*sorted((view.axes[c], own) for c, own in zip(columns, matches.axes) if c >= 0))
            donors.append(
                Donor(self._place(view.batch, member, view.axis, receiver.walks[axis]), view.axis, kept, onto)
            )
        return donors

    def reduced(self) -> tuple[AverageSet, ...]:
        return tuple(AverageSet(placed.shape, tuple(self._roles(placed))) for placed in self.sets)

    def _roles(self, placed: Placed) -> list[Role]:
        return [
            Role(axes[0], len(axes), () if axes[0] in placed.shape.inner else self._shares(placed, axes[0]))
            for axes in interchangeable(placed.shape)
        ]

    def _shares(self, placed: Placed, axis: int) -> tuple[DonorShare, ...]:
        """Donors that the symmetry makes equal merge into one share with their joint share."""
        donors = self.donors(placed, axis)
        roles: dict[Hashable, dict[int, Hashable]] = {}
        numbers: dict[Hashable, int] = {}
        first: dict[Hashable, Donor] = {}
        copies: Counter[Hashable] = Counter()
        for donor in donors:
            table = donor.placed.index, donor.axis, donor.kept
            if table not in roles:
                marked = Orbits.rooted(donor.placed.shape, 1, donor.axis, dict.fromkeys(donor.kept, "kept")).roles()
                roles[table] = {node: numbers.setdefault(role, len(numbers)) for node, role in marked.items()}
            key = frozenset((own, roles[table][node]) for own, node in zip(donor.onto, donor.kept))
            first.setdefault(key, donor)
            copies[key] += 1
        return tuple(
            DonorShare(copies[key] / len(donors), d.placed.index, d.axis, d.kept, d.onto) for key, d in first.items()
        )


def interchangeable(shape: Shape) -> list[list[int]]:
    """The moving axes, grouped by the set's automorphisms."""
    roles = Orbits.of(shape, 1).roles()
    groups: dict[Hashable, list[int]] = {}
    for axis in shape.moving:
        groups.setdefault(roles[axis], []).append(axis)
    return list(groups.values())
