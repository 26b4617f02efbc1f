"""Every set of a family on a network, grouped by shape."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from .network import Network
from .patterns import Family, Inner


@dataclass(frozen=True)
class Shape:
    """A tree whose nodes are the axes of a density. Axis 0 is its root."""

    parents: tuple[int, ...]
    inner: frozenset[int]
    centres: int
    frozen: bool

    @cached_property
    def neighbours(self) -> tuple[tuple[int, ...], ...]:
        around: list[list[int]] = [[] for _ in self.parents]
        for axis, parent in enumerate(self.parents[1:], 1):
            around[axis].append(parent)
            around[parent].append(axis)
        return tuple(map(tuple, around))

    @property
    def moving(self) -> range:
        return range(self.frozen, len(self.parents))

    def path_to_root(self, axis: int) -> list[int]:
        return [axis, *self.path_to_root(self.parents[axis])] if axis else [0]


@dataclass(frozen=True, eq=False)
class Batch:
    """Sets of one shape: `vertices[member, axis]`, and the arc that reaches each axis from its parent."""

    family: Family
    shape: Shape
    vertices: np.ndarray
    arcs: np.ndarray

    def __len__(self) -> int:
        return len(self.vertices)

    def arc(self, network: Network, tail: int, head: int) -> np.ndarray:
        return self.arcs[:, head] if self.shape.parents[head] == tail else network.reverse[self.arcs[:, tail]]


def anchors(family: Family, network: Network, hub: np.ndarray) -> np.ndarray:
    """The nodes, or the arcs, that the family's sets grow from."""
    if family.among == "isolated":
        return np.flatnonzero(network.degree == 0)
    if len(family.ends) == 1:
        return np.flatnonzero((hub == (family.among == "hubs")) & (network.degree > 0))
    arcs = np.arange(len(network.head)) if family.oriented else network.link_arc
    only_hubs = hub[network.head[arcs]] & (family.frozen | hub[network.tail[arcs]])
    return arcs[only_hubs == (family.among == "hubs")]


def grow(family: Family, network: Network, hub: np.ndarray) -> list[Batch]:
    roots = anchors(family, network, hub).astype(np.int32)
    centres = len(family.ends)
    if centres == 1:
        vertices = roots[:, None]
        arcs = np.full((len(roots), 1), -1, dtype=np.int32)
    else:
        arcs = np.stack([network.reverse[roots], roots], axis=1)
        vertices = network.head[arcs]
    seed = Batch(family, Shape((-1, 0)[:centres], frozenset(), centres, family.frozen), vertices, arcs)
    stack = [(seed, [(axis, end) for axis, end in enumerate(family.ends) if end])] if len(roots) else []
    found: dict[Shape, list[Batch]] = {}
    while stack:
        batch, pending = stack.pop()
        if pending:
            stack += [(grown, pending[1:] + arms) for grown, arms in _open(batch, *pending[0], network, hub)]
        else:
            found.setdefault(batch.shape, []).append(batch)
    return [
        Batch(family, shape, np.concatenate([b.vertices for b in parts]), np.concatenate([b.arcs for b in parts]))
        for shape, parts in found.items()
    ]


def _open(
    batch: Batch, axis: int, pattern: Inner, network: Network, hub: np.ndarray
) -> Iterator[tuple[Batch, list[tuple[int, Inner]]]]:
    """Make `axis` inner by adding its neighbours. The batch splits by the degree there; a hub stays outer."""
    shape = batch.shape
    at = batch.vertices[:, axis]
    degrees = np.where(hub[at], -1, network.degree[at])
    for degree in (np.flatnonzero(np.bincount(degrees + 1)) - 1).tolist():
        vertices = batch.vertices[degrees == degree]
        arcs = batch.arcs[degrees == degree]
        if degree < 0:
            yield Batch(batch.family, shape, vertices, arcs), []
            continue
        onward = network.arcs_from(vertices[:, axis], degree)
        if shape.neighbours[axis]:
            onward = onward[onward != network.reverse[arcs[:, axis]][:, None]].reshape(len(arcs), degree - 1)
        width = onward.shape[1]
        arms = (pattern.arms * width if pattern.every else pattern.arms)[:width]
        orders = np.array(list(_choices(arms, list(range(width)))), dtype=int)
        onward = onward[:, orders].reshape(len(arcs) * len(orders), width)
        grown = Batch(
            batch.family,
            Shape(shape.parents + (axis,) * width, shape.inner | {axis}, shape.centres, shape.frozen),
            np.hstack([vertices.repeat(len(orders), axis=0), network.head[onward]]),
            np.hstack([arcs.repeat(len(orders), axis=0), onward]),
        )
        yield grown, list(enumerate(arms, len(shape.parents)))


def _choices(arms: tuple[Inner, ...], free: list[int]) -> Iterator[list[int]]:
    """Each way to give the arms a neighbour each, as an order of the neighbours. Equal arms are adjacent."""
    if not arms:
        yield free
        return
    equal = arms.count(arms[0])
    for chosen in combinations(free, equal):
        for rest in _choices(arms[equal:], [place for place in free if place not in chosen]):
            yield [*chosen, *rest]
