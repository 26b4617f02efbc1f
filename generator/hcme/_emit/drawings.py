"""Sets and closures as dots and lines, laid out once for TikZ and SVG alike."""

from collections.abc import Mapping
from dataclasses import dataclass

from .._sets.regular import Donor, Placed, Walk

MAX_NODES = 90
# In centimetres.
_WIDTH = 14.0
_HEIGHT = 9.0
_STEP = 1.35
_RISE = 0.62


@dataclass(frozen=True)
class Dot:
    """`role` is "inner", "outer", "frozen", or "beyond" for a node that only the donor holds."""

    x: float
    y: float
    role: str
    label: str
    kept: bool


@dataclass(frozen=True)
class Line:
    start: Dot
    end: Dot
    in_receiver: bool
    in_donor: bool


@dataclass(frozen=True)
class Drawing:
    dots: list[Dot]
    lines: list[Line]
    width: float
    height: float


def _edges(placed: Placed) -> list[frozenset[Walk]]:
    return [frozenset((walk, placed.walks[p])) for walk, p in zip(placed.walks[1:], placed.shape.parents[1:])]


def drawing(placed: Placed, names: Mapping[Walk, str], donor: Donor | None = None) -> Drawing | None:
    """The set, from left to right; with a donor, that too and the kept nodes. None if it is too large to read."""
    own = _edges(placed)
    lent = _edges(donor.placed) if donor else []
    edges = list(dict.fromkeys(own + lent))
    if len(edges) >= MAX_NODES:
        return None
    places: dict[Walk, tuple[int, float]] = {}
    leaves = 0

    def branches(walk: Walk, parent: Walk | None) -> list[Walk]:
        return sorted(other for edge in edges if walk in edge for other in edge if other not in (walk, parent))

    def depth(walk: Walk, parent: Walk | None) -> tuple[int, Walk]:
        below = max((depth(other, walk) for other in branches(walk, parent)), default=(-1, walk))
        return below[0] + 1, below[1]

    def lay(walk: Walk, parent: Walk | None, column: int) -> float:
        nonlocal leaves
        onward = sorted(branches(walk, parent), key=lambda other: -depth(other, walk)[0])
        heights = [lay(other, walk, column + 1) for other in onward[:: -1 if column % 2 else 1]]
        leaves += not onward
        places[walk] = column, (heights[0] + heights[-1]) / 2 if heights else leaves - 1
        return places[walk][1]

    # A local set has no origin to start from, so it starts from one of its farthest leaves.
    start = placed.walks[0] if placed.shape.frozen or len(own) < 2 else depth(placed.walks[0], None)[1]
    lay(start, None, 0)
    columns = max(column for column, _ in places.values())
    step = min(_STEP, _WIDTH / max(columns, 1))
    rise = min(_RISE, _HEIGHT / leaves)
    roles = {walk: "inner" if axis in placed.shape.inner else "outer" for axis, walk in enumerate(placed.walks)}
    roles |= {placed.walks[0]: "frozen"} if placed.shape.frozen else {}
    kept = {donor.placed.walks[axis] for axis in (donor.axis, *donor.kept)} if donor else set()
    dots = {
        walk: Dot(round(x * step, 2), round(y * rise, 2), roles.get(walk, "beyond"), names.get(walk, ""), walk in kept)
        for walk, (x, y) in places.items()
    }
    lines = [Line(dots[min(edge)], dots[max(edge)], edge in own, edge in lent) for edge in edges]
    return Drawing(list(dots.values()), lines, round(columns * step, 2), round((leaves - 1) * rise, 2))


def example(places: Mapping[str, tuple[float, float]], groups: list[str], receiver: str, donors: list[str]) -> Drawing:
    """A node is a letter, and a group or a set a word. Only the node o is named."""
    dots = {}
    lines = []
    for node, (x, y) in places.items():
        inner = all({*group} <= {*receiver} for group in groups if node in group)
        role = "beyond" if node not in receiver else "inner" if inner else "outer"
        dots[node] = Dot(x, y, role, "o" if node == "o" else "", node in receiver and node in "".join(donors))
    for group in groups:
        sides = {*group} <= {*receiver}, any({*group} <= {*donor} for donor in donors)
        ends = group[1:]
        hub = group[0]
        if len(group) > 2:
            x, y = (round(sum(places[node][axis] for node in group) / len(group), 2) for axis in (0, 1))
            dots[group], ends, hub = Dot(x, y, "group", "", False), group, group
        lines += [Line(dots[hub], dots[end], *sides) for end in ends]
    return Drawing(list(dots.values()), lines, *(max(place[axis] for place in places.values()) for axis in (0, 1)))
