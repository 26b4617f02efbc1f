"""What an edge list says of itself: counts on its first line, and the comments of SNAP and KONECT."""

import re

import numpy as np

from .._notices import notify
from .._tables.rows import Table
from .contents import Contents, declared_size

# Below this many edges, a first edge could match the counts by chance.
_FEW = 20


def take_counts(table: Table, sure: bool) -> tuple[tuple[str, int] | None, Table]:
    """The first row as (nodes, edges), and the rows below, if it has those counts rather than an edge.

    `sure` says that the user has named the columns, so that a row in doubt is an edge.
    """
    first = table.rows[0]
    rest = table.below(1)
    if len(first) == 3 and first[0] == first[1]:
        first = first[1:]
    if len(first) != 2 or not rest.rows or not all(re.fullmatch(r"[0-9]{1,12}", cell) for cell in first):
        return None, table
    nodes, edges = map(int, first)
    narrower = len(rest.rows) > 2 and all(len(row) > len(table.rows[0]) for row in rest.rows)
    if edges != len(rest.rows) and not narrower:
        return None, table
    labels = {*rest.cells(0), *rest.cells(1)}
    if len(labels) > nodes or not all(re.fullmatch(r"[0-9]{1,12}", cell) and int(cell) <= nodes for cell in labels):
        return None, table
    if len(table.rows[0]) == 2 and not narrower and edges < _FEW and (sure or labels >= set(first)):
        if sure:
            return None, table
        raise ValueError(
            f"{table.where(0)}: {' '.join(first)!r} may be an edge, or the counts of nodes and edges; give "
            "--columns source,target if it is an edge, or remove it"
        )
    notify(f"{table.where(0)}: {' '.join(table.rows[0])!r} is read as the counts of nodes and edges")
    return (first[0], edges), rest


def apply_declarations(
    found: Contents, table: Table, counts: tuple[str, int] | None, one_way: list[bool] | None
) -> None:
    above = "\n".join(" ".join(row) for line, row in table.comments.items() if line < table.lines[0])
    konect = re.match(r"%\s*(sym|asym|bip)\b.*(?:\n%\s*(\d{1,15}) (\d+)(?: (\d+))?$)?", above, re.MULTILINE)
    snap = re.search(r"(?i)Nodes: *(\d{1,15})\W+Edges: *(\d{1,15})", above)
    directed = re.search(r"(?im)^[#%]\s*(?:\w+ed,? )?directed\b", above) or (konect and konect[1] == "asym")
    found.one_way = bool(directed) if one_way is None else one_way
    try:
        if konect and konect[1] == "bip":
            _part_sides(found, table, konect[3], konect[4])
        elif size := counts[0] if counts else konect and konect[3]:
            _fill(found.labels, declared_size(size), table)
    except ValueError as error:
        raise ValueError(f"{table.path}: {error}") from None
    if snap and int(snap[1]) != len(found.labels):
        notify(f"{table.path} declares {int(snap[1]):,} nodes, but its edges have {len(found.labels):,}")
    declared = counts[1] if counts else (konect and konect[2]) or (snap and snap[2])
    found.declared = int(declared) if declared else None


def _fill(labels: list[str], size: int, table: Table) -> None:
    """Add the declared nodes that are on no edge, if the labels are their numbers."""
    if len(labels) == size:
        return
    first = 0 if "0" in labels else 1
    missing = dict.fromkeys(map(str, range(first, first + size)))
    if all(label in missing for label in labels):
        for label in labels:
            del missing[label]
        labels += missing
    else:
        notify(f"{table.path} declares {size:,} nodes, but its edges have {len(labels):,}")


def _part_sides(found: Contents, table: Table, *sizes: str | None) -> None:
    """Each side of a bipartite graph has its own numbers."""
    labels: list[str] = []
    ends = []
    for side, places, size in zip(("left", "right"), (found.sources, found.targets), sizes):
        used, which = np.unique(places, return_inverse=True)
        own = [found.labels[place] for place in used.tolist()]
        if size:
            _fill(own, declared_size(size), table)
        ends.append(which + len(labels))
        labels += [f"{side}-{label}" for label in own]
    found.labels = labels
    (found.sources, found.targets) = ends
