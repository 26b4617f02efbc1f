"""Files of groups: the Hypergraph Interchange Format, DIMACS CNF, and text with a group on each line."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._notices import notify
from .._sets.groups import GroupList
from .._sets.sums import runs
from .._tables.cells import plain_label
from .._tables.rows import read_table
from .contents import Request, declared_size, numbered, quantities
from .group_objects import listed_groups
from .node_link import parse_json, records


def read_hif(request: Request, text: str) -> GroupList:
    content = parse_json(text)
    if not isinstance(content.get("incidences"), list):
        raise ValueError("it has no list of 'incidences'")
    incidences, kind = records(content, "incidences"), content.get("network-type", "undirected")
    if kind == "directed" or any(item.get("direction") for item in incidences):
        raise ValueError("it is directed, and hcme's groups have no direction")
    if kind == "asc":
        notify(f"{request.path} is a simplicial complex: only the listed groups are used, not all their faces")
    nodes, groups = (_described(content, kind) for kind in ("node", "edge"))
    members: dict[str, list[Any]] = {name: [] for name in groups}
    for item in incidences:
        nodes.setdefault(_name(item, "node"), {})
        members.setdefault(_name(item, "edge"), []).append(item)
    of_members = [_attributes(content, "incidences", item) for items in members.values() for item in items]
    of_groups = [groups.get(name, _attributes(content, "edges", {})) for name in members]
    return listed_groups(
        [[_name(item, "node") for item in items] for items in members.values()],
        nodes,
        names=list(members),
        group_data=quantities(of_groups, {*request.edge_names, "weight"}),
        member_data=quantities(of_members, request.member_names),
        node_data=quantities([own or _attributes(content, "nodes", {}) for own in nodes.values()], request.node_names),
    )


def _name(item: Mapping[str, Any], kind: str) -> str:
    name = item.get(kind)
    # A table with a gap in it turns whole numbers into 3.0.
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    if type(name) not in (str, int):
        raise ValueError(f"{item!r:.80} needs a text or a whole number as its {kind!r}")
    return str(name)


def _attributes(content: Mapping[str, Any], key: str, item: Mapping[str, Any]) -> dict[str, Any]:
    """HyperNetX keeps defaults in the metadata."""
    defaults: Any = content
    for step in ("metadata", "default_attrs", key):
        defaults = defaults.get(step) if isinstance(defaults.get(step), dict) else {}
    if not isinstance(own := item.get("attrs") or {}, dict):
        raise ValueError(f"the 'attrs' of {item!r:.80} must be an object")
    return defaults | own | ({"weight": item["weight"]} if item.get("weight") is not None else {})


def _described(content: dict[str, Any], kind: str) -> dict[str, dict[str, Any]]:
    return {_name(item, kind): _attributes(content, f"{kind}s", item) for item in records(content, f"{kind}s")}


def read_cnf(request: Request, text: str) -> GroupList:
    """A clause ends at its 0, on whichever line. SATLIB ends its files with a % and a further 0."""
    head, _, body = re.sub(r"(?m)^[ \t]*c.*$", "", text).strip().partition("\n")
    words = head.split()
    if len(words) != 4 or words[:2] != ["p", "cnf"] or not words[3].isdecimal():
        raise ValueError("it must begin with 'p cnf VARIABLES CLAUSES'; weighted and quantified formulas are not read")
    size = declared_size(words[2])
    try:
        literals = np.array(list(map(int, body.partition("%")[0].split())), dtype=np.int64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"a literal is not a whole number ({error!s:.90})") from None
    if len(wrong := literals[(literals > size) | (literals < -size)]):
        raise ValueError(f"it has the literal {wrong[0]}, but declares {size} variables")
    count = int((literals == 0).sum()) + bool(literals[-1:].any())
    if count != int(words[3][:15]):
        notify(f"{request.path} declares {int(words[3][:15]):,} clauses, but holds {count:,}")
    clauses, literals = np.cumsum(literals == 0)[literals != 0], literals[literals != 0]
    keys = np.unique((clauses * (size + 1) + abs(literals)) * 2 + (literals > 0)) // 2
    true = np.zeros(count, dtype=bool)
    true[np.delete(keys, runs(keys)) // (size + 1)] = True
    if true.any():
        notify(
            f"{request.path}: {true.sum():,} clause(s) with a variable and its negation are always true, and left out"
        )
    sizes, literals = np.bincount(clauses, minlength=count)[~true], literals[~true[clauses]]
    signs, names = {"sign": np.sign(literals).astype(float)}, (np.flatnonzero(~true) + 1).tolist()
    return GroupList(numbered(size), sizes, abs(literals) - 1, member_data=signs, names=names)


def read_group_lines(request: Request, text: str) -> GroupList:
    # Short lines are common here, so one line with a delimiter is enough to decide.
    body = re.sub(r'"[^"]*"|(?m:^\s*[#%].*)', "", text[:1_000_000])
    delimiter = next((mark for mark in "\t;," if mark in body), " ")
    table = read_table(request.path, text, 2**30, delimiter)
    groups = [[plain_label(cell) for cell in row if cell] for row in table.rows]
    return listed_groups(groups, names=[f"line {line}" for line in table.lines])
