"""Node-link JSON, as networkx and D3 write it."""

import json
from typing import Any

from .contents import Contents, Request, from_records


def parse_json(text: str) -> dict[str, Any]:
    try:
        content = json.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if not isinstance(content, dict):
        raise ValueError("it is not a JSON object")
    return content


def records(content: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = content.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f"{key!r} must be a list of objects")
    return items


def read_node_link(request: Request, text: str) -> Contents:
    content = parse_json(text)
    key = next((key for key in ("links", "edges") if key in content), None)
    if key is None:
        raise ValueError("it has no 'links' and no 'edges'")
    listed = records(content, "nodes")
    edges = records(content, key)
    labels = [str(node.get("id", node.get("name", place))) for place, node in enumerate(listed)]
    # D3's older files give the ends as places in the list of nodes.
    numbers = all(type(edge.get(end)) is int for edge in edges for end in ("source", "target"))
    by_place = numbers and not any(type(node.get("id")) is int for node in listed) and not "".join(labels).isdigit()
    nodes = dict(zip(map(str, range(len(listed))) if by_place else labels, listed))
    if len(nodes) < len(listed):
        raise ValueError("each node needs an id of its own")
    return from_records(request, nodes, edges, content.get("directed") is True, labels)
