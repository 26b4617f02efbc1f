"""GraphML and GEXF, in any namespace or none."""

import re
from collections.abc import Callable, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .._notices import notify
from .contents import Contents, Request, from_records


def _open(text: str, kind: str) -> tuple[Element, Element, str]:
    """The root, its one graph, and the namespace that tags begin with."""
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which are not read")
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text.strip()))
    except ElementTree.ParseError as error:
        raise ValueError(str(error)) from None
    space = root.tag[: root.tag.find("}") + 1]
    graphs = root.findall(space + "graph")
    if root.tag != space + kind or len(graphs) != 1:
        raise ValueError(f"it must be a <{kind}> element with one <graph> in it")
    return root, graphs[0], space


def _by_id(
    elements: Iterator[Element], attributes: Callable[[Element, str], dict[str, object]]
) -> dict[str, dict[str, object]]:
    nodes = {}
    for element in elements:
        if element.get("id") is None:
            raise ValueError("a node has no id")
        nodes[element.attrib["id"]] = attributes(element, "node")
    return nodes


def _ends(edge: Element) -> dict[str, str]:
    return {end: edge.attrib[end] for end in ("source", "target") if end in edge.attrib}


def read_graphml(request: Request, text: str) -> Contents:
    root, graph, space = _open(text, "graphml")
    if next(graph.iter(space + "hyperedge"), None) is not None:
        raise ValueError("it has hyperedges; give groups as a .hif.json file")
    keys = root.findall(space + "key")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults = {
        kind: {
            names[key.get("id")]: default.strip()
            for key in keys
            if key.get("for", "all") in (kind, "all") and (default := key.findtext(space + "default"))
        }
        for kind in ("node", "edge")
    }
    data = space + "data"

    def attributes(element: Element, kind: str) -> dict[str, object]:
        own: dict[str, object] = dict(defaults[kind])
        for item in element:
            if item.tag == data and item.text:
                own[names.get(item.get("key")) or item.get("key", "")] = item.text.strip()
        return own

    edges = list(graph.iter(space + "edge"))
    usual = graph.get("edgedefault") == "directed"
    one_way = [edge.get("directed") in ("true", "1") if "directed" in edge.attrib else usual for edge in edges]
    records = [attributes(edge, "edge") | _ends(edge) for edge in edges]
    return from_records(request, _by_id(graph.iter(space + "node"), attributes), records, one_way)


def read_gexf(request: Request, text: str) -> Contents:
    _, graph, space = _open(text, "gexf")
    titles: dict[tuple[str | None, str | None], str] = {}
    defaults: dict[str | None, dict[str, str]] = {"node": {}, "edge": {}}
    for table in graph.findall(space + "attributes"):
        for column in table:
            title = titles[table.get("class"), column.get("id")] = column.get("title") or column.get("id", "")
            if default := column.findtext(space + "default"):
                defaults.setdefault(table.get("class"), {})[title] = default.strip()
    if graph.get("mode") == "dynamic":
        notify(f"{request.path} is a dynamic graph: its times are not used, and an attribute's last value stands")

    def attributes(element: Element, kind: str) -> dict[str, object]:
        own: dict[str, object] = dict(defaults[kind])
        if "weight" in element.attrib:
            own["weight"] = element.get("weight")
        for values in element:
            for item in values if values.tag == space + "attvalues" else ():
                key = item.get("for") or item.get("id", "")
                own[titles.get((kind, key), key)] = item.get("value")
        return own

    edges = list(graph.iter(space + "edge"))
    one_way = [edge.get("type", graph.get("defaultedgetype")) == "directed" for edge in edges]
    records = [attributes(edge, "edge") | _ends(edge) for edge in edges]
    found = from_records(request, _by_id(graph.iter(space + "node"), attributes), records, one_way)
    for tag, held in (("nodes", len(found.labels)), ("edges", len(edges))):
        listing = graph.find(space + tag)
        if listing is not None and listing.get("count", str(held)) != str(held):
            notify(f"{request.path} declares {listing.get('count')!s:.20} {tag}, but holds {held:,}")
    return found
