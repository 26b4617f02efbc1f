"""Formats that go line by line: adjacency lists, METIS, DIMACS and LGL."""

from .contents import Contents, Request, declared_size, from_records, numbered, places_from_one, values_of


def read_adjacency_list(request: Request, text: str) -> Contents:
    """Each line has a node and then its neighbours."""
    if "{" in text:
        raise ValueError("it has attributes, as a multiline list does; write an edge list instead")
    places: dict[str, int] = {}
    sources: list[int] = []
    targets: list[int] = []
    for line in text.split("\n"):
        words = line.partition("#")[0].replace(",", " ").split()
        if words:
            sources += [places.setdefault(words[0].removesuffix(":"), len(places))] * (len(words) - 1)
            targets += [places.setdefault(word, len(places)) for word in words[1:]]
    return Contents(list(places), sources, targets)


def read_metis(request: Request, text: str) -> Contents:
    """Line i has the neighbours of node i, so an empty line is an isolated node."""
    head, *lines = [line.split() for line in text.strip().split("\n") if not line.lstrip().startswith("%")] or [[]]
    if not 2 <= len(head) <= 4 or not all(word.isdigit() and len(word) < 13 for word in head):
        raise ValueError("its first line must have the counts of nodes and edges; an edge list needs another suffix")
    size = declared_size(head[0])
    code = (head[2] if head[2:] else "").zfill(3)
    skipped = (code[0] == "1") + (code[1] == "1") * (int(head[3]) if head[3:] else 1)
    step = 2 if code[2] == "1" else 1
    lines = [words[skipped:] for words in lines]
    if len(lines) > size or any(len(words) % step for words in lines):
        raise ValueError(f"it needs one line for each of {size} nodes, with a weight for each neighbour or for none")
    sources = [node for node, words in enumerate(lines) for _ in words[::step]]
    targets = places_from_one([word for words in lines for word in words[::step]], size)
    if sorted(sources) != sorted(targets.tolist()):
        raise ValueError("each edge must be listed at both its ends; an edge list needs another suffix")
    data = {"weight": values_of("the weight", (word for words in lines for word in words[1::2]))} if step > 1 else {}
    return Contents(numbered(size), sources, targets, False, data, {}, "the edge weights", int(head[1]))


def read_dimacs(request: Request, text: str) -> Contents:
    """Lines 'e u v' are edges, and lines 'a u v w' arcs."""
    lines = [words for line in text.split("\n") if (words := line.split()) and words[0][0] != "c"]
    if not lines or lines[0][0] != "p" or len(lines[0]) < 4 or not lines[0][3].isdigit():
        raise ValueError("it must begin with 'p edge NODES EDGES'")
    size = declared_size(lines[0][2])
    rows = [words for words in lines[1:] if words[0] not in ("n", "v", "d", "x")]
    for words in rows:
        if words[0] not in ("e", "a") or len(words) not in (3, 4):
            raise ValueError(f"the line {' '.join(words)!r:.40} is not an edge")
    sources, targets = (places_from_one([words[end] for words in rows], size) for end in (1, 2))
    weights = [words[3] if len(words) > 3 else None for words in rows]
    data = {"weight": values_of("the weight", weights)} if any(weights) else {}
    one_way = [words[0] == "a" for words in rows]
    return Contents(numbered(size), sources, targets, one_way, data, {}, "the last column", int(lines[0][3][:15]))


def read_lgl(request: Request, text: str) -> Contents:
    """A line '# node' is followed by its neighbours, each with an optional weight."""
    nodes: dict[str, dict[str, str]] = {}
    edges = []
    source = None
    for line in filter(None, map(str.strip, text.split("\n"))):
        words = line.removeprefix("#").split()
        if len(words) not in ((1,) if line[0] == "#" else (1, 2) if source else ()):
            raise ValueError(f"the line {line!r:.40} is neither '# node' nor a neighbour of one")
        nodes[words[0]] = {}
        if line[0] == "#":
            source = words[0]
        else:
            edges.append(dict(zip(("source", "target", "weight"), (source, *words))))
    return from_records(request, nodes, edges, False)
