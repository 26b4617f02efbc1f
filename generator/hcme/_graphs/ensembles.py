"""The ways to name an ensemble: by a degree, by a degree distribution, or with types and layers."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._model.definition import Definition
from .._notices import notify
from .._sets.degrees import MAX_CLASS_DEGREE, Degrees
from .._sets.ensemble import Ensemble, Poisson, names_in
from .._sets.method import check_degree
from .._sets.network import EdgeList, Graph
from .degree_files import read_degree_file
from .ensemble_files import Reader, described, drawn_of, short_form
from .load import graph as load_graph
from .objects import by_label

# Text such as "regular:3"; {degree: share}; a graph, whose degrees are taken; a file; or what `ensemble` gives.
EnsembleLike = str | Mapping[int, float] | object
AnyEnsemble = int | Degrees | Ensemble
# A name that only the ensemble uses has this default in a generated module.
FIRST_VALUE = 0.5
_FORMS = (
    "regular:K, er:C, powerlaw:GAMMA,MIN,MAX, degrees:1=0.3,4=0.7, degrees:FILE, hyper-regular:n,K, hyper-er:n,c, "
    "ksat:K,alpha or FILE.toml"
)


def ensemble(source: object, *, draw: Mapping[str, object] | None = None) -> Ensemble:
    """An ensemble with types, layers or drawn quantities, for the argument `ensemble` of the other functions.

    Parameters
    ----------
    source
        An ensemble file; a mapping with the same keys, in which a contact matrix may be an array or a frame; or any
        short form, such as "regular:3", "er:c" or "ksat:3,4".
    draw
        {quantity: law}, for all types or layers. A law is a list of equally likely values, {value: share}, or text
        such as "1:p,-1:1-p".

    Examples
    --------
    >>> glass = hcme.ensemble("regular:3", draw={"weight": {1: 0.8, -1: 0.2}})
    >>> hcme.solve("glauber", ensemble=glass, init="up", times=[0])["energy"].round(3)
    array([-0.9])
    """
    found = read_ensemble(source)
    if found is None:
        raise ValueError(f"an ensemble is written {_FORMS}")
    if not isinstance(found, Ensemble):
        found = _one_layer(
            f"regular:{found}" if isinstance(found, int) else found, getattr(found, "text", f"regular:{found}")
        )
    laws = {name: drawn_of(law, f"the drawn {name}") for name, law in (draw or {}).items()}
    words = [
        f" --draw {name}=" + ",".join(f"{value}:{share}" for value, share in zip(law.values, law.shares))
        for name, law in laws.items()
    ]
    return described(
        found.types, found.layers, found.everywhere | laws, found.title + re.sub(r"\.0\b", "", "".join(words))
    )


def with_ensemble_names(
    model: Definition, over: AnyEnsemble | None, given: Collection[str] | None = None
) -> Definition:
    """The model, with a parameter for each name that only the ensemble uses. If any are `given`, all must be."""
    own = [name for name in over.names if name not in model.parameters] if isinstance(over, Ensemble) else []
    for name in own:
        if name in (*model.defaults, *model.states, *model.defined, *model.series, "t", "s", "new", "nb", "degree"):
            raise ValueError(f"an ensemble can use parameters only, and {name} is not one")
        if given is not None and name not in given:
            raise ValueError(f"{name!r} in the ensemble is not a number; give it a value, as in --set {name}=1")
    return replace(model, parameters={**model.parameters, **dict.fromkeys(own, FIRST_VALUE)}) if own else model


def _one_layer(degree: object, title: str) -> Ensemble:
    return Reader(read_degrees).ensemble({"layers": {"edges": {"degree": degree}}}, title)


def read_ensemble(given: object) -> AnyEnsemble | None:
    """From any of the ways to name one."""
    if given is None or isinstance(given, Degrees | Ensemble):
        return given
    reader = Reader(read_degrees)
    if isinstance(given, Mapping) and given.keys() & {"layers", "types"}:
        return reader.ensemble(given, "the given ensemble")
    text = str(given).strip() if isinstance(given, str | Path) else ""
    if text.startswith("{"):
        return reader.ensemble(json.loads(text), "the given ensemble")
    if text.lower().endswith(".toml"):
        return reader.file(Path(text))
    if description := short_form(text):
        return reader.ensemble(description, text)
    if (
        re.fullmatch(r"er:[^,]*|powerlaw:.*|degrees:\s*\d+\s*=.*", text)
        and not Path(text.partition(":")[2][:200]).is_file()
    ):
        names = {name.lower() for name in names_in(text.partition(":")[2])} - {"nan", "inf"}
        if names:
            return _one_layer(text, text)
    return read_degrees(given, Path())


def read_degrees(given: Any, folder: Path) -> int | Degrees:
    """A regular ensemble by its degree, or any other by its degree distribution. A file lies in `folder`."""
    if isinstance(given, Degrees):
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
        return _from_file(folder / rest)
    raise ValueError(f"an ensemble is written {_FORMS}, not {given!r}")


def _number(text: str | float) -> float:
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
    return dict(enumerate(Poisson(mean).shares({}).tolist()))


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
