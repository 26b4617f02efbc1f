"""Pajek networks (.net), also inside a project (.paj)."""

import re
from collections.abc import Collection

from .._notices import notify
from .._tables.cells import NUMBER
from .contents import Contents, Request, declared_size, numbered, places_from_one, quantities, values_of

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_OF_PROJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()


def _sections(text: str) -> list[tuple[str, list[str], list[str]]]:
    """The network's sections, each as its name, the words after that, and its lines."""
    sections: list[tuple[str, list[str], list[str]]] = []
    inside = True
    for line in map(str.strip, text.split("\n")):
        if line.startswith("*"):
            name, *words = line[1:].lower().split() or [""]
            inside = name == "network" or (inside and name not in _OF_PROJECTS)
            if inside and name not in ("network", "vertices", "description", *_LINKS):
                raise ValueError(f"the section {line!r:.40} is not known")
            if inside:
                sections.append((name, words, []))
        elif inside and sections and line and line[0] != "%":
            sections[-1][2].append(line)
    return sections


def read_pajek(request: Request, text: str) -> Contents:
    sections = _sections(text)
    vertices = [(words, lines) for name, words, lines in sections if name == "vertices"]
    if len(vertices) != 1 or not vertices[0][0]:
        raise ValueError(f"it must hold one network, with one line '*Vertices N', but has {len(vertices)}")
    (sizes, lines) = vertices[0]
    rows = []
    one_way = []
    size = declared_size(sizes[0])
    first_mode = declared_size(sizes[1]) if len(sizes) > 1 and sizes[1].isdigit() else 0
    labels = numbered(size)
    attributes = list[dict[str, str]]([{}]) * size
    described = list(map(_words, lines))
    for place, words in zip(places_from_one([words[0] for words in described], size).tolist(), described):
        labels[place] = words[1] if len(words) > 1 and words[1] else labels[place]
        attributes[place] = _pairs(words[2:], request.node_names)
    for name, _, lines in sections:
        found, directed = _links(name, lines, size, first_mode) if name in _LINKS else ([], False)
        rows += found
        one_way += [directed] * len(found)
    if len({words[0] for name, words, _ in sections if name in _LINKS and words and words[0][0] == ":"}) > 1:
        notify(f"{request.path} has several relations, which are read as one")
    if any(len(row) < 2 for row in rows):
        raise ValueError(f"the line {next(row[0] for row in rows if len(row) < 2)!r} has only one end")
    data = quantities([dict(zip(row[2:], row[3:])) if len(row) > 3 else {} for row in rows], request.edge_names)
    weights = [row[2] if len(row) > 2 and not row[2][:1].isalpha() and row[2][:1] != "[" else None for row in rows]
    if any(weights):
        data["weight"] = values_of("the weight", weights)
    sources, targets = (places_from_one([row[end] for row in rows], size) for end in (0, 1))
    node_data = quantities(attributes, request.node_names)
    return Contents(labels, sources, targets, one_way, data, node_data, "the third column", by_node=True)


def _pairs(words: list[str], names: Collection[str]) -> dict[str, str]:
    """Named values follow the numbers. A vertex's first numbers are its coordinates."""
    coordinates = {axis: word for axis, word in zip("xy", words) if NUMBER.fullmatch(word)}
    return {name: value for name, value in [*coordinates.items(), *zip(words, words[1:])] if name in names}


def _links(name: str, lines: list[str], size: int, first_mode: int) -> tuple[list[list[str]], bool]:
    if name in ("edges", "arcs"):
        return list(map(_words, lines)), name == "arcs"
    if name != "matrix":
        lists = [line.split() for line in lines]
        return [[words[0], other.lstrip("-")] for words in lists for other in words[1:]], name == "arcslist"
    entries = " ".join(lines).split()
    width = size - first_mode
    if len(entries) != (first_mode or size) * width:
        raise ValueError(f"the matrix has {len(entries):,} entries, not {first_mode or size} rows of {width}")
    matrix = values_of("an entry", entries).reshape(first_mode or size, width)
    directed = not first_mode and bool((matrix != matrix.T).any())
    ends = zip(*(axis.tolist() for axis in matrix.nonzero()))
    kept = ((i, j) for i, j in ends if directed or first_mode or i <= j)
    return [[str(i + 1), str(j + 1 + first_mode), entries[i * width + j]] for i, j in kept], directed
