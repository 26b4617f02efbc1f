"""The ways to name an ensemble: a regular one by its degree, any other by its degree distribution."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._notices import notify
from .._sets.degrees import MAX_CLASS_DEGREE, Degrees
from .._sets.method import check_degree
from .._sets.network import EdgeList, Graph
from .degree_files import read_degree_file
from .load import graph as load_graph
from .objects import by_label

# er:C ends where the degrees above hold less than this share of the edges.
POISSON_TAIL = 1e-9
_FORMS = "regular:K, er:C, powerlaw:GAMMA,MIN,MAX, degrees:1=0.3,4=0.7 or degrees:FILE"


def read_ensemble(given: Any) -> int | Degrees | None:
    if given is None or isinstance(given, Degrees):
        return given
    if isinstance(given, Mapping) or (hasattr(given, "iloc") and given.ndim == 1):
        return Degrees.of({_number(degree): _number(share) for degree, share in by_label(given).items()})
    if isinstance(given, int | float):
        raise ValueError(f"an ensemble is written {_FORMS}, not {given!r}")
    if not isinstance(given, str):
        return _from_file(given) if isinstance(given, Path) else _of_graph(load_graph(given))
    text = given.strip()
    kind, _, rest = text.partition(":")
    if kind == "regular" and re.fullmatch("[0-9]{1,9}", rest):
        check_degree(int(rest), "")
        return int(rest)
    if kind == "er" and "," not in rest:
        return Degrees.of(_poisson(_number(rest)), text)
    if kind == "powerlaw" and rest.count(",") == 2:
        return Degrees.of(_power_law(*map(_number, rest.split(","))), text)
    if kind == "degrees" and "=" in rest and not re.search("[^-+0-9.eE=, ]", rest):
        pairs = [item.partition("=")[::2] for item in rest.split(",")]
        return _listed([_number(degree) for degree, _ in pairs], [_number(share) for _, share in pairs])
    if kind == "degrees" and rest:
        return _from_file(Path(rest))
    raise ValueError(f"an ensemble is written {_FORMS}, not {given!r}")


def _number(text: Any) -> float:
    try:
        return float(text)
    except (TypeError, ValueError):
        raise ValueError(f"{text!r:.40} in the ensemble is not a number; it is written {_FORMS}") from None


def _listed(degrees: list[float], shares: list[float]) -> Degrees:
    if len(set(degrees)) < len(degrees):
        raise ValueError("a degree is listed twice in the ensemble")
    return Degrees.of(dict(zip(degrees, shares)))


def _poisson(mean: float) -> dict[float, float]:
    if not 0 < mean <= 10_000:
        raise ValueError(f"er:C needs a mean degree above 0, or it has no edges, and up to 10,000; not {mean:g}")
    shares = [math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in range(int(mean + 10 * mean**0.5 + 30))]
    # At the end of an edge, degree k + 1 is as likely as degree k is at a node.
    return dict(enumerate(shares[: 1 + max(1, int((np.cumsum(shares[::-1]) >= POISSON_TAIL).sum()))]))


def _power_law(exponent: float, least: float, most: float) -> dict[float, float]:
    if not (1 <= least <= most <= MAX_CLASS_DEGREE and least % 1 == most % 1 == 0 and abs(exponent) <= 50):
        raise ValueError(f"powerlaw:GAMMA,MIN,MAX needs |GAMMA| ≤ 50 and whole 1 ≤ MIN ≤ MAX ≤ {MAX_CLASS_DEGREE:,}")
    return {degree: (degree / least) ** -exponent for degree in range(int(least), int(most) + 1)}


def _of_graph(edges: Any) -> Degrees:
    if not isinstance(edges, EdgeList):
        raise ValueError("an ensemble is one of graphs, and has no larger groups")
    if edges.directed or any((values[values == values] != 1).any() for values in edges.edge_data.values()):
        notify("the ensemble takes only the graph's degrees: directions and weights are left out")
    degrees = Graph(EdgeList(edges.labels, edges.sources, edges.targets), ()).degrees
    return _listed(*(each.tolist() for each in np.unique(degrees, return_counts=True)))


def _from_file(path: Path) -> Degrees:
    listed = read_degree_file(path)
    found = _listed(listed.degrees.tolist(), listed.shares.tolist()) if listed else _of_graph(load_graph(path))
    kind = listed.kind if listed else "a graph"
    notify(f"read {path} as {kind}: degrees {found.degrees[0]} to {found.degrees[-1]}, mean {found.mean:.4g}")
    return found
