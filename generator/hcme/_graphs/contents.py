"""What the reader of any format finds in a file, and the rules that make one graph of it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._notices import notify
from .._sets.network import EdgeList
from .._tables.headers import column_of

MAX_NODES = 20_000_000
# What a file says of a node or an edge, by name.
Attributes = Mapping[str, object]


@dataclass(frozen=True)
class Request:
    """The file, the quantities that the model reads, and what the user says of columns, direction and groups."""

    path: Path
    edge_names: Collection[str] = ()
    node_names: Collection[str] = ()
    columns: Sequence[str] | None = None
    directed: bool | None = None
    member_names: Collection[str] = ()
    groups: bool = False

    @property
    def bare_quantity(self) -> str:
        """The quantity that a value without a name stands for."""
        return next(iter(self.edge_names)) if len(self.edge_names) == 1 else "weight"


@dataclass
class Contents:
    """`one_way` is the direction that the file declares, for all edges or for each. `declared` is its edge count."""

    labels: list[str]
    sources: Sequence[int] | np.ndarray
    targets: Sequence[int] | np.ndarray
    one_way: bool | Sequence[bool] | np.ndarray = False
    edge_data: dict[str, np.ndarray] = field(default_factory=dict)
    node_data: dict[str, np.ndarray] = field(default_factory=dict)
    weighed_by: str = ""
    declared: int | None = None
    by_node: bool = False


def declared_size(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise ValueError(f"{text!r:.40} is not a count")
    if len(text) > 12 or int(text) > MAX_NODES:
        raise ValueError(f"it declares {text:.40} nodes, and the limit is {MAX_NODES:,}")
    return int(text)


def numbered(size: int, prefix: str = "") -> list[str]:
    return [f"{prefix}{number}" for number in range(1, size + 1)]


def places_from_one(cells: Sequence[str], size: int) -> np.ndarray:
    try:
        places = np.array(list(map(int, cells)), dtype=np.int64) - 1
    except (ValueError, OverflowError) as error:
        raise ValueError(f"a node's number is not a whole number ({error!s:.90})") from None
    if len(wrong := places[(places < 0) | (places >= size)]):
        raise ValueError(f"there is no node {wrong[0] + 1}: they are numbered from 1 to {size}")
    return places


def values_of(name: str, cells: Iterable[Any]) -> np.ndarray:
    """None stands for the default, and becomes NaN."""
    cells = [{"true": 1, "false": 0, "": None}.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]
    try:
        values = np.array([np.nan if cell is None else float(cell) for cell in cells], dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"a value of {name} is not a number ({error!s:.90})") from None
    if np.isfinite(values).sum() + cells.count(None) < len(cells):
        raise ValueError(f"a value of {name} is not a finite number")
    return values


def quantities(items: Sequence[Attributes], names: Collection[str]) -> dict[str, np.ndarray]:
    keys = list({key: None for item in items for key in item}) if names else []
    found = {name: keys[column] for name in sorted(names) if (column := column_of(keys, name)) is not None}
    return {name: values_of(name, (item.get(key) for item in items)) for name, key in found.items()}


def from_records(
    request: Request,
    nodes: Mapping[str, Attributes],
    edges: Sequence[Attributes],
    one_way: bool | Sequence[bool] | np.ndarray,
    labels: list[str] | None = None,
) -> Contents:
    """For formats that give each node by id, and each edge with a source and a target, as a table of attributes."""
    places = {name: place for place, name in enumerate(nodes)}
    try:
        ends = [places.setdefault(str(edge[end]), len(places)) for edge in edges for end in ("source", "target")]
    except KeyError as error:
        raise ValueError(f"an edge has no {error.args[0]}") from None
    undeclared = list(places)[len(nodes) :]
    if nodes and undeclared:
        notify(f"{request.path}: {len(undeclared)} node(s) are on edges but not declared, such as {undeclared[0]!r}")
    keys = list({key: None for edge in edges for key in edge})
    weight = next((keys[c] for name in ("weight", "value") if (c := column_of(keys, name)) is not None), "")
    data = quantities(edges, {*request.edge_names} - {"weight"})
    if weight and "weight" in request.edge_names:
        data["weight"] = values_of(weight, (edge.get(weight) for edge in edges))
    elif weight and weight not in data:
        data["weight"] = np.full(len(edges), np.nan)
    node_data = quantities([*nodes.values(), *[{}] * len(undeclared)], request.node_names)
    labels = [*(labels or nodes), *undeclared]
    return Contents(labels, ends[::2], ends[1::2], one_way, data, node_data, repr(weight), by_node=True)


def assemble(found: Contents, request: Request) -> EdgeList:
    sources = np.array(found.sources, dtype=np.int64)
    targets = np.array(found.targets, dtype=np.int64)
    if not found.labels:
        raise ValueError(f"{request.path} has no nodes")
    if found.declared not in (None, len(sources), len(sources) / 2):
        notify(f"{request.path} declares {found.declared:,} edges, but holds {len(sources):,}")
    one_way = np.asarray(found.one_way, dtype=bool)
    directed = bool(one_way.any()) if request.directed is None else request.directed
    rows = np.arange(len(sources))
    if directed and one_way.any() and not one_way.all():
        # In a mixed graph, an edge without a direction goes both ways.
        back = np.flatnonzero(~one_way)
        sources, targets = np.append(sources, targets[back]), np.append(targets, sources[back])
        rows = np.append(rows, back)
    if found.by_node:
        # The order of networkx, by which stored sweeps know a graph.
        if not directed:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        _, first, pair = np.unique(sources * len(found.labels) + targets, True, True)
        order = np.lexsort((first[pair], sources))
        sources = sources[order]
        targets = targets[order]
        rows = rows[order]
    data = {name: values[rows] for name, values in found.edge_data.items()}
    return EdgeList(
        distinct_labels(found.labels, request), sources, targets, directed, data, found.node_data, found.weighed_by
    )


def distinct_labels(labels: list[str], request: Request) -> list[str]:
    """The labels, with a number after each one that an earlier node has too."""
    if len(set(labels)) == len(labels):
        return labels
    taken = set(labels)
    seen = set()
    renamed = []
    for number, label in enumerate(labels, 1):
        if label in seen:
            while label in taken:
                label += f" ({number})"
            taken.add(label)
            example = label
        seen.add(label)
        renamed.append(label)
    notify(f"{request.path}: nodes that share a label stay apart, and the later ones are numbered, as {example!r}")
    return renamed
