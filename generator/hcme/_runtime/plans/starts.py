"""The state in which the nodes are independent, as terms. NumPy runs those on either back end."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._sets.counts import cell_count, raised
from ..program.dense import Densities
from ..program.layout import lane_parts
from ..program.terms import Temporary, Term, Vector, Window, scattered

# Densities are made about this many entries at a time.
CHUNK = 2**19
ONE = np.ones(1)
Factor = Window | np.ndarray


def chances_of(probabilities: Vector, q: int, nodes: np.ndarray, axis: int) -> Window:
    """The probabilities of the nodes, with their state on `axis`, where `nodes` has length 1."""
    states = np.arange(q).reshape(-1, *[1] * (nodes.ndim - 1 - axis))
    return scattered(probabilities, q * nodes.astype(np.intp) + states)


def product(factors: Sequence[Factor], shapes: Sequence[tuple[int, ...]], out: Window) -> Iterator[Term]:
    """out += the product of the factors, which have these shapes."""
    so_far: Factor = ONE
    for count, factor in enumerate(factors, 1):
        result = out if count == len(factors) else Temporary(*np.broadcast_shapes(*shapes[:count]))[:]
        yield Term("times", [[so_far], [factor]], [result])
        so_far = result


def independent_nodes(
    probabilities: Vector, q: int, nodes: np.ndarray, y: Vector, offset: int, origin_states: int
) -> Iterator[Term]:
    """The densities of the nodes [block, axis, lane], as [block, state of a frozen origin, joint state, lane]."""
    blocks, axes, lanes = nodes.shape
    so_far: Factor = ONE
    for axis in range(axes):
        if axis < axes - 1:
            longer = Temporary(blocks, 1, q**axis, q, lanes)
            result = longer[:]
        else:
            result = Window(y, offset, (blocks, origin_states, q**axis, q, lanes), (slice(None),))
        yield Term("times", [[so_far], [chances_of(probabilities, q, nodes[:, axis, None, None, None], 3)]], [result])
        if axis < axes - 1:
            so_far = Window(longer, 0, (blocks, 1, q ** (axis + 1), 1, lanes), (slice(None),))


def batch_start(
    probabilities: Vector, q: int, nodes: np.ndarray, y: Vector, densities: Densities, lanes: int
) -> Iterator[Term]:
    """For densities in lanes, whose moving nodes are `nodes[member, axis]`."""
    origin_states = densities.states // q ** nodes.shape[1]
    for first, blocks, width in lane_parts(len(nodes), lanes):
        chunk = width * max(1, CHUNK // (densities.states * width))
        for member in range(first, first + blocks * width, chunk):
            own = nodes[member : min(member + chunk, first + blocks * width)].reshape(-1, width, nodes.shape[1])
            offset = densities.offset + member * densities.states
            yield from independent_nodes(probabilities, q, own.swapaxes(1, 2), y, offset, origin_states)


def into_lanes(table: Temporary, y: Vector, densities: Densities, lanes: int) -> Iterator[Term]:
    """Copy a table [member, state] to the densities."""
    for first, blocks, width in lane_parts(densities.members, lanes):
        offset = first * densities.states
        order = np.arange(width * densities.states).reshape(width, -1).T.ravel()
        shape = blocks, len(order)
        target = Window(y, densities.offset + offset, shape, (slice(None),))
        yield Term("copy", [[Window(table, offset, shape, (slice(None), order))]], [target])


class Counts:
    """The distribution [hub, cell] of the counts of `size` independent neighbours. Without a `table` there are none."""

    def __init__(self, probabilities: Vector, q: int, table: Temporary | None = None, size: int = 0) -> None:
        self.probabilities = probabilities
        self.q = q
        self.table = table
        self.size = size

    @property
    def values(self) -> Factor:
        return ONE if self.table is None else self.table[:]

    def copy(self) -> "Counts":
        return Counts(self.probabilities, self.q, self.table, self.size)

    def add(self, nodes: np.ndarray) -> Iterator[Term]:
        """Count the nodes [hub, number] too."""
        for own in nodes.T:
            more = Temporary(len(nodes), cell_count(self.q, self.size + 1))
            for state, cells in enumerate(raised(self.q, self.size).T):
                chance = scattered(self.probabilities, self.q * own[:, None].astype(np.intp) + state)
                yield Term("times", [[self.values], [chance]], [more[:, cells]])
            self.table = more
            self.size += 1

    def all_but_each(self, nodes: np.ndarray, out: Temporary, first: int = 0) -> Iterator[Term]:
        """out[hub, number] also counts all of the nodes but that one. Each half is added once for the other."""
        if nodes.shape[1] == 1:
            yield Term("copy", [[self.values]], [out[:, first]])
            return
        half = nodes.shape[1] // 2
        for added, left, place in (
            (nodes[:, half:], nodes[:, :half], first),
            (nodes[:, :half], nodes[:, half:], first + half),
        ):
            counts = self.copy()
            yield from counts.add(added)
            yield from counts.all_but_each(left, out, place)
