"""Hypergraphs in JSON: the Hypergraph Interchange Format (HIF), and the form of XGI's data sets."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import combinations

from .._notices import notify
from .._sets.groups import GroupList
from .contents import Request, distinct_labels, quantities
from .group_objects import listed_groups
from .node_link import parse_json, records

# HIF tells the number 1 from the text "1".
Id = int | str
Attributes = dict[str, object]
# The faces of a simplicial complex are listed up to this many.
MAX_FACES = 5_000_000


def read_hif(request: Request, text: str) -> GroupList:
    content = parse_json(text)
    if not isinstance(content.get("incidences"), list):
        raise ValueError("it has no list of 'incidences'")
    incidences = records(content, "incidences")
    kind = content.get("network-type", "undirected")
    if kind not in ("undirected", "directed", "asc"):
        raise ValueError(f"its network-type is {kind!r:.40}, not undirected, directed or asc")
    if kind == "directed" or any(item.get("direction") for item in incidences):
        raise ValueError("it is directed, and hcme's groups have no direction")

    nodes = _described(request, content, "node")
    groups = _described(request, content, "edge")
    members: dict[Id, list[tuple[Id, Attributes]]] = {name: [] for name in groups}
    for item in incidences:
        nodes.setdefault(_id(item, "node"), {})
        members.setdefault(_id(item, "edge"), []).append((_id(item, "node"), _attributes(item)))
    if kind == "asc":
        members |= _missing_faces(request, members)

    of_nodes = _with_defaults(content, "nodes", nodes.values())
    of_groups = _with_defaults(content, "edges", (groups.get(name, {}) for name in members))
    of_members = _with_defaults(content, "incidences", (own for group in members.values() for _, own in group))
    _note_unused_weights(request, "node", of_nodes, request.node_names)
    _note_unused_weights(request, "member", of_members, request.member_names)
    found = listed_groups(
        [[node for node, _ in group] for group in members.values()],
        nodes,
        names=list(members),
        group_data=quantities(of_groups, {*request.edge_names, "weight"}),
        member_data=quantities(of_members, request.member_names),
        node_data=quantities(of_nodes, request.node_names),
    )
    return replace(found, labels=distinct_labels([str(label) for label in found.labels], request))


def _id(item: Mapping[str, object], kind: str) -> Id:
    name = item.get(kind)
    # A table with a gap in it turns whole numbers into 3.0.
    if isinstance(name, float) and name.is_integer():
        return int(name)
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise ValueError(f"{item!r:.80} needs a text or a whole number as its {kind!r}")
    return name


def _attributes(item: Mapping[str, object]) -> Attributes:
    own = item.get("attrs") or {}
    if not isinstance(own, dict):
        raise ValueError(f"the 'attrs' of {item!r:.80} must be an object")
    return own if item.get("weight") is None else own | {"weight": item["weight"]}


def _described(request: Request, content: dict[str, object], kind: str) -> dict[Id, Attributes]:
    """The attributes of each "node" or "edge". A second record of one adds to the first."""
    found: dict[Id, Attributes] = {}
    clashes = []
    for item in records(content, f"{kind}s"):
        known = found.setdefault(_id(item, kind), {})
        own = _attributes(item)
        clashes += [(item[kind], key) for key, value in own.items() if known.get(key, value) != value]
        known.update(own)
    if clashes:
        name, key = clashes[0]
        notify(f"{request.path}: the {kind} {name!r} is listed twice, with another {key}: the last value stands")
    return found


def _with_defaults(content: Mapping[str, object], key: str, items: Iterable[Attributes]) -> list[Attributes]:
    """HyperNetX keeps defaults in the metadata."""
    defaults = dict(content)
    for step in ("metadata", "default_attrs", key):
        inner = defaults.get(step)
        defaults = inner if isinstance(inner, dict) else {}
    return [defaults | own for own in items]


def _note_unused_weights(request: Request, kind: str, items: list[Attributes], names: Collection[str]) -> None:
    if "weight" not in names and any(own.get("weight") not in (None, 1) for own in items):
        notify(f"{request.path}: the weights of {kind}s are not used, since the model has no {kind} quantity 'weight'")


def _missing_faces(
    request: Request, members: Mapping[Id, list[tuple[Id, Attributes]]]
) -> dict[Id, list[tuple[Id, Attributes]]]:
    """A simplicial complex holds every face of its simplices. One that is not listed has the default quantities."""
    simplices = [list(dict.fromkeys(node for node, _ in group)) for group in members.values()]
    if sum(2 ** min(len(simplex), 64) for simplex in simplices) > MAX_FACES:
        raise ValueError(f"it is a simplicial complex with over {MAX_FACES:,} faces; leave out its largest simplices")
    seen = set(map(frozenset, simplices))
    faces: dict[Id, list[tuple[Id, Attributes]]] = {}
    for simplex in simplices:
        for size in range(2, len(simplex)):
            for face in combinations(simplex, size):
                if frozenset(face) not in seen:
                    seen.add(frozenset(face))
                    faces[f"face {face}"] = [(node, {}) for node in face]
    if faces:
        notify(f"{request.path} is a simplicial complex, so {len(faces):,} faces of its simplices are groups too")
    return faces


def read_xgi(request: Request, text: str) -> GroupList:
    content = parse_json(text)
    if content.get("type") == "dihypergraph":
        raise ValueError("it is directed, and hcme's groups have no direction")
    groups = _objects(content, "edge-dict")
    if not all(isinstance(group, list) for group in groups.values()):
        raise ValueError("each entry of 'edge-dict' must be a list of nodes")
    nodes = _objects(content, "node-data")
    of_groups = _objects(content, "edge-data")
    if not all(isinstance(own, dict) for own in (*nodes.values(), *of_groups.values())):
        raise ValueError("each entry of 'node-data' and 'edge-data' must be an object")
    # JSON's keys are text, so here a number is the same node as its text.
    members = [[str(_id({"node": node}, "node")) for node in group] for group in groups.values()]
    nodes = nodes | {node: {} for group in members for node in group if node not in nodes}
    return listed_groups(
        members,
        nodes,
        names=list(groups),
        group_data=quantities([of_groups.get(name, {}) for name in groups], {*request.edge_names, "weight"}),
        node_data=quantities(list(nodes.values()), request.node_names),
    )


def _objects(content: Mapping[str, object], key: str) -> dict:
    found = content.get(key, {})
    if not isinstance(found, dict):
        raise ValueError(f"{key!r} must be an object")
    return found
