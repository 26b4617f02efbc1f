"""Users' own shapes, from a file or from networkx."""

import os
from pathlib import Path

from .._names import unknown
from .._sets.method import SHAPES
from .._sets.network import EdgeList
from .._sets.trees import Tree

# "chain", "regular", a file or a tree.
ShapeLike = str | os.PathLike[str] | object


def read_shape(shape: ShapeLike) -> str | Tree:
    """The origin is the first label of a list of edges, or has an `origin` attribute in a graph."""
    if isinstance(shape, Tree) or (isinstance(shape, str) and shape in SHAPES):
        return shape
    if isinstance(shape, list) and shape and all(isinstance(e, tuple | list) and len(e) == 2 for e in shape):
        return Tree.from_edges(shape, shape[0][0])
    if not isinstance(shape, str | os.PathLike):
        if not hasattr(shape, "is_directed"):
            raise ValueError('a shape is "chain", "regular", a file, a list of edges or a networkx tree')
        return Tree.from_networkx(shape)
    if not Path(shape).suffix and not Path(shape).exists():
        raise ValueError(unknown("shape", str(shape), SHAPES))
    from .contents import Request
    from .formats import read_graph

    edges = read_graph(Request(Path(shape), node_names=["origin"]))
    if not isinstance(edges, EdgeList):
        raise ValueError(f"{shape}: a shape is a tree of edges, and this file has groups")
    marks = edges.node_data.get("origin")
    pairs = [(edges.labels[a], edges.labels[b]) for a, b in zip(edges.sources, edges.targets)]
    if not pairs or (marks is not None and (marks > 0).sum() != 1):
        raise ValueError(f"{shape}: a shape needs at least one edge, and exactly one origin")
    return Tree.from_edges(pairs, pairs[0][0] if marks is None else edges.labels[int((marks > 0).argmax())])
