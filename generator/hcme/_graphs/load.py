"""Graphs from files, from generators and from Python objects."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._model.files import ModelLike, define
from .._sets.groups import GroupList
from .._sets.network import EdgeList
from .contents import Request
from .ensemble_files import drawn_of
from .formats import read_graph
from .group_objects import as_network
from .headers import column_names
from .random_graphs import draw as draw_random
from .random_graphs import is_random
from .typed_graphs import with_drawn


def graph(
    source: object,
    *,
    model: ModelLike | None = None,
    seed: int = 0,
    weights: str | None = None,
    directed: bool | None = None,
    encoding: str | None = None,
    columns: str | Sequence[str] | None = None,
    groups: bool = False,
    draw: Mapping[str, object] | None = None,
) -> EdgeList | GroupList:
    """A graph for `System` and the other functions.

    Parameters
    ----------
    source
        A file; a random graph such as "er:N,c"; or a networkx graph, a matrix, a pandas frame or a list of groups.
    model
        Its quantities are the ones to read.
    seed
        For a random graph, and for drawn values.
    weights
        "pm1" draws ±1, and "count" weighs an edge by its rows.
    directed
        Overrides what the source declares.
    encoding
        The code page of a file that is not Unicode.
    columns
        What a table's columns are, as in "_,source,target".
    groups
        Whether a text file has a group on each line.
    draw
        {quantity: law}, as for `ensemble`. A quantity of nodes or members needs the `model`.

    Examples
    --------
    >>> len(hcme.graph("rrg:20,3", seed=1).sources)
    30
    """
    read = define(model) if model is not None else None
    edge_names, node_names, member_names = (read.edge, read.node, read.member) if read else (["weight"], [], ["sign"])
    if weights not in (None, "pm1", "count"):
        raise ValueError(f'the weights are "pm1" or "count", not {weights!r}')
    rng = np.random.default_rng(check_seed(seed))
    if is_random(source):
        if directed or columns:
            raise ValueError(f"a random graph such as {source} is undirected, and has no columns")
        edges = draw_random(str(source), rng)
    elif isinstance(source, str | os.PathLike):
        names = column_names(columns, groups)
        request = Request(Path(source), edge_names, node_names, names, directed, member_names, groups)
        edges = read_graph(request, encoding)
    else:
        edges = as_network(source, edge_names, node_names, columns=column_names(columns), merging=weights != "count")
        if isinstance(edges, EdgeList):
            framed = directed and hasattr(source, "columns") and not edges.weighed_by
            if directed is False or framed:
                edges = replace(edges, directed=bool(directed))
    if not isinstance(edges, EdgeList):
        if directed or (columns and not groups) or weights == "count":
            raise ValueError("groups have no direction and no columns, and one that is repeated counts each time")
        drawn = {"weight": rng.choice([-1.0, 1.0], len(edges.sizes))} if weights else {}
        edges = replace(edges, group_data={**edges.group_data, **drawn}) if drawn else edges
    elif weights:
        edges = _weighed(edges, weights, rng)
    return with_drawn(
        edges, {name: drawn_of(law, f"the drawn {name}") for name, law in (draw or {}).items()}, read, rng
    )


def _weighed(edges: EdgeList, weights: str, rng: np.random.Generator) -> EdgeList:
    first = edges.sources
    second = edges.targets
    # One draw for each pair, so that an edge listed in both directions keeps one weight.
    if weights == "pm1" or not edges.directed:
        first, second = np.minimum(first, second), np.maximum(first, second)
    _, which, counts = np.unique(first.astype(np.int64) * len(edges.labels) + second, False, True, True)
    values = rng.choice([-1.0, 1.0], len(counts)) if weights == "pm1" else counts.astype(float)
    origin = "a draw" if weights == "pm1" else "the number of rows"
    return replace(edges, edge_data={**edges.edge_data, "weight": values[which]}, weighed_by=origin)


def check_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    return int(seed)
