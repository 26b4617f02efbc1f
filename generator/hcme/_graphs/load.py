"""Graphs from files, from generators and from Python objects."""

import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._model.files import ModelLike, define
from .._notices import notify
from .._sets.network import EdgeList
from .._text import decode_text, read_bytes
from .edge_lists import read_edge_list
from .objects import as_edge_list
from .random_graphs import erdos_renyi, random_regular

_GENERATORS = {"er": erdos_renyi, "rrg": random_regular}
_FORMATS = {
    ".graphml": "GraphML",
    ".gexf": "GEXF",
    ".gml": "GML",
    ".net": "Pajek",
    ".paj": "Pajek",
    ".mtx": "Matrix Market",
}


def graph(
    source: Any,
    *,
    model: ModelLike | None = None,
    seed: int = 0,
    weights: str | None = None,
    directed: bool = False,
    encoding: str | None = None,
) -> EdgeList:
    """A graph for `System` and the other functions: "er:N,c", "rrg:N,K", a file, a networkx graph or a matrix.

    `weights="pm1"` draws weights ±1. `model` names the quantities to read, besides the weight.
    """
    read = define(model) if model is not None else None
    edge_names, node_names = (read.edge, read.node) if read else (["weight"], [])
    if weights not in (None, "pm1"):
        raise ValueError(f'the weights that can be drawn are "pm1", not {weights!r}')
    rng = np.random.default_rng(check_seed(seed))
    if is_random(source):
        match = re.fullmatch(r"(\w+):\s*([0-9]{1,12}|[1-9]e[0-9])\s*,\s*([0-9]{1,9}\.?[0-9]*)\s*", source)
        if not match or directed:
            raise ValueError(f"a random graph is undirected, and written er:N,c or rrg:N,K, not {source!r}")
        edges = _GENERATORS[match[1]](int(float(match[2])), float(match[3]), rng)
    elif isinstance(source, str | os.PathLike):
        edges = read_graph(Path(source), encoding, directed, edge_names, node_names)
        _note_look_alikes(edges.labels)
    else:
        edges = as_edge_list(source, edge_names, node_names)
    if weights:
        # One draw for each pair, so that an edge listed in both directions keeps one weight.
        low, high = np.minimum(edges.sources, edges.targets), np.maximum(edges.sources, edges.targets)
        pairs, which = np.unique(low.astype(np.int64) * len(edges.labels) + high, return_inverse=True)
        edges = replace(edges, edge_data={**edges.edge_data, "weight": rng.choice([-1.0, 1.0], len(pairs))[which]})
    return edges


def check_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    return int(seed)


def is_random(source: Any) -> bool:
    return isinstance(source, str) and source.startswith(tuple(f"{name}:" for name in _GENERATORS))


def read_graph(
    path: Path,
    encoding: str | None = None,
    directed: bool = False,
    edge_names: Collection[str] = (),
    node_names: Collection[str] = (),
) -> EdgeList:
    data = read_bytes(path)
    kind = _FORMATS.get(Path(path.name.lower().removesuffix(".gz")).suffix)
    if kind is None and data.startswith(b"%%MatrixMarket"):
        kind = "Matrix Market"
    if kind is None:
        return read_edge_list(path, decode_text(path, data, encoding), directed, edge_names)
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    content = decode_text(path, data, encoding or (declared[1].decode() if declared else None))
    try:
        parsed = _parse(kind, content)
    except Exception as error:  # each of these parsers has failures of its own
        raise ValueError(f"{path} is not a valid {kind} file: {error}") from None
    edges = as_edge_list(parsed, edge_names, node_names)
    if kind == "Matrix Market":
        return replace(edges, labels=[str(row + 1) for row in range(len(edges.labels))])
    if directed and not edges.directed:
        raise ValueError(f"{path} declares an undirected graph, so --directed does not apply")
    return replace(edges, labels=[str(label) for label in edges.labels])


def _note_look_alikes(labels: Iterable[Any]) -> None:
    """Labels stay as written, so two spellings of one accent are two nodes, which no editor would show."""
    seen: dict[str, str] = {}
    for label in labels:
        if (first := seen.setdefault(unicodedata.normalize("NFKC", label), label)) != label:
            notify(f"the labels {first!a} and {label!a} look alike, but are two nodes")
            return


def _parse(kind: str, content: str) -> Any:
    if kind == "Matrix Market":
        from scipy.io import mmread

        return mmread(io.BytesIO(content.encode()))
    import networkx

    if kind == "Pajek":
        return networkx.parse_pajek([line for line in content.split("\n") if line.strip()[:1] not in ("", "%")])
    if kind == "GML":
        return networkx.parse_gml(content, label="label" if re.search(r"\blabel\s", content) else "id")
    parsed = (networkx.read_graphml if kind == "GraphML" else networkx.read_gexf)(io.StringIO(content.strip()))
    for scope, items in (("node_default", parsed.nodes), ("edge_default", parsed.edges)):
        for *_, data in items(data=True):
            data.update({**parsed.graph.get(scope, {}), **data})
    return parsed


def clustering(edges: EdgeList, samples: int = 4000) -> float:
    """The chance that two neighbours of a node are linked, from a fixed sample: counting would be slow at hubs."""
    size, proper = len(edges.labels), edges.sources != edges.targets
    a, b = edges.sources[proper].astype(np.int64), edges.targets[proper].astype(np.int64)
    arcs = np.sort(np.concatenate([a * size + b, b * size + a]))
    arcs = arcs[np.diff(arcs, prepend=-1) > 0]
    degree = np.bincount(arcs // size, minlength=size)
    if degree.max(initial=0) < 2:
        return 0.0
    rng = np.random.default_rng(0)
    nodes = rng.choice(np.flatnonzero(degree > 1), samples)
    first = rng.integers(degree[nodes])
    second = (first + rng.integers(1, degree[nodes])) % degree[nodes]
    start = (np.cumsum(degree) - degree)[nodes]
    closing = arcs[start + first] % size * size + arcs[start + second] % size
    return float((arcs[np.searchsorted(arcs, closing) % len(arcs)] == closing).mean())
