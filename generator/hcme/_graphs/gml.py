"""GML: nested lists of keys and values."""

import html
import re
from typing import Any

from .contents import Contents, Request, from_records

_TOKEN = re.compile(r'[^\s\[\]"#][^\s\[\]"]*|[\[\]]|"[^"]*"?|#[^\n]*')


def _parse(text: str) -> dict[str, Any]:
    """The lists under graph, node and edge are gathered; of any other key that is repeated, the last stands."""
    tables: list[dict[str, Any]] = [{}]
    table = tables[0]
    key = None
    for token in _TOKEN.findall(text):
        first = token[0]
        if first == "#":
            continue
        if key is None:
            if first == "]" and len(tables) > 1:
                tables.pop()
                table = tables[-1]
            elif first.isalpha() or first == "_":
                key = token
            else:
                raise ValueError(f"expected a key, found {token!r:.40}")
            continue
        if first == "[":
            inner: dict[str, Any] = {}
            table.setdefault(f"[{key}]", []).append(inner)
            tables.append(table := inner)
        elif first == "]" or (first == '"' and (len(token) < 2 or token[-1] != '"')):
            raise ValueError(f"the value of {key!r:.40} is missing, or its quotation mark is not closed")
        else:
            table[key] = html.unescape(token[1:-1]) if first == '"' else token
        key = None
    if key or len(tables) > 1:
        raise ValueError("it ends too early")
    return table


def read_gml(request: Request, text: str) -> Contents:
    graphs = _parse(text).get("[graph]", [])
    if len(graphs) != 1:
        raise ValueError(f"it must hold one graph, but has {len(graphs)}")
    listed = graphs[0].get("[node]", [])
    nodes = {node["id"]: node for node in listed if "id" in node}
    if len(nodes) < len(listed):
        raise ValueError("each node needs an id of its own")
    labels = [node.get("label") or name for name, node in nodes.items()]
    directed = graphs[0].get("directed", "0").lower() in ("1", "true")
    return from_records(request, nodes, graphs[0].get("[edge]", []), directed, labels)
