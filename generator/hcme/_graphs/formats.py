"""Which format a graph file has, by what it begins with or else by its name."""

import gc
import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from .._notices import notify
from .._sets.groups import GroupList
from .._sets.network import EdgeList
from .._text import decode_text, read_bytes
from .contents import Contents, Request, assemble
from .edge_lists import read_edge_list
from .group_lists import read_group_text

# Each format's reader, its suffixes, and how its text begins.
_FORMATS = {
    "GraphML": ("xml_graphs.read_graphml", ".graphml", r"(?s)(?=<).*?<graphml\b"),
    "GEXF": ("xml_graphs.read_gexf", ".gexf", r"(?s)(?=<).*?<gexf\b"),
    "Matrix Market": ("matrix_market.read_matrix_market", ".mtx", r"(?i)%+ ?MatrixMarket"),
    "Pajek": ("pajek.read_pajek", ".net .paj", r"(?i)(%.*\n\s*)*+\*(vertices|network)\b"),
    "GML": ("gml.read_gml", ".gml", r"((#|Creator |Version ).*\n\s*)*+graph\s*\["),
    "DIMACS CNF": ("group_files.read_cnf", ".cnf .wcnf", r"(c.*\n\s*)*+p\s+w?cnf\b"),
    "hMETIS": ("group_files.read_hmetis", ".hgr .hmetis", None),
    "HIF": ("hypergraph_json.read_hif", ".hif", r'(?s)\{.*"(incidences|network-type)"\s*:'),
    "XGI JSON": ("hypergraph_json.read_xgi", "", r'(?s)\{.*"edge-dict"\s*:'),
    "list of groups": ("group_lists.read_group_text", "", r"\[\s*\[[^\[\]]*\]\s*(,|\]\s*$)"),
    "DIMACS": ("neighbour_lists.read_dimacs", ".col .clq .dimacs .gr", r"(c\b.*\n\s*)*+p +[a-z]+ +\d+ +\d+"),
    "node-link JSON": ("node_link.read_node_link", ".json", r'\{\s*"'),
    "adjacency list": ("neighbour_lists.read_adjacency_list", ".adjlist .adj", r"#.*\n# GMT .*\n#.*\n"),
    "METIS": ("neighbour_lists.read_metis", ".graph .metis", None),
    "LGL": ("neighbour_lists.read_lgl", ".lgl", None),
}
_OF_GROUPS = ("DIMACS CNF", "hMETIS", "HIF", "XGI JSON", "list of groups")
_NOT_READ = {"Graphviz": r"(strict\s+)?(di)?graph\s*\S*\s*\{", "UCINET DL": r"(?i)dl[\s,]+n\s*=", "GDF": "nodedef>"}


def read_graph(request: Request, encoding: str | None = None) -> EdgeList | GroupList:
    data, name = read_bytes(request.path)
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    text = decode_text(request.path, data, encoding or (declared[1].decode() if declared else None))
    del data
    kind = format_of(request.path, name, text)
    if request.groups and kind not in (None, *_OF_GROUPS):
        raise ValueError(f"{request.path} is a {kind} file, and --groups is for text with a group on each line")
    if kind and request.columns:
        raise ValueError(f"{request.path} is a {kind} file, which has no columns for --columns to name")
    with _without_collection():
        plain = read_group_text if request.groups else read_edge_list
        found = _parse(kind, request, text) if kind else plain(request, text)
        graph = assemble(found, request) if isinstance(found, Contents) else found
    _note_look_alikes(graph.labels)
    return graph


def format_of(path: Path, name: str, text: str) -> str | None:
    """The name of the file's format, or None for delimited text. Comments at its top may be of any length."""
    start = text.lstrip()
    if name.lower().endswith(".hif.json"):
        return "HIF"
    for kind, opening in _NOT_READ.items():
        if re.match(opening, start):
            raise ValueError(f"{path} is a {kind} file, which is not read; save it as GraphML or as an edge list")
    by_text = (kind for kind, (_, _, opening) in _FORMATS.items() if opening and re.match(opening, start))
    by_name = (kind for kind, (_, suffixes, _) in _FORMATS.items() if Path(name).suffix.lower() in suffixes.split())
    return next(by_text, None) or next(by_name, None)


def _parse(kind: str, request: Request, text: str) -> Contents | EdgeList | GroupList:
    module, reader = _FORMATS[kind][0].split(".")
    try:
        return getattr(import_module(f".{module}", __package__), reader)(request, text)
    except ValueError as error:
        raise ValueError(f"{request.path} is not a valid {kind} file: {error}") from None


@contextmanager
def _without_collection() -> Iterator[None]:
    """Millions of small lists would set off the cycle collector again and again, to find nothing."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _note_look_alikes(labels: Iterable[Hashable]) -> None:
    """Labels stay as written, so two spellings of one accent are two nodes, which no editor would show."""
    seen: dict[str, str] = {}
    for label in map(str, labels):
        if (first := seen.setdefault(unicodedata.normalize("NFKC", label), label)) != label:
            notify(f"the labels {first!a} and {label!a} look alike, but are two nodes")
            return
