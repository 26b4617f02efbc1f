"""Files as people have them: each gives the clean file's graph, or a message with the line and the cause."""

import csv
import gzip
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import pytest
from hcme._graphs.node_tables import read_node_table
from hcme._sets.network import Graph
from hcme._tables.cells import quote_label
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import mmwrite

EDGES = [("007", "NA", 1.5), ("NA", "José", 2.0), ("José", "a#1", 0.25), ("a#1", "007", 1.0)]
CLEAN = {frozenset(edge[:2]): edge[2] for edge in EDGES}


def read(content, name="graph.txt", **options):
    """The edges with their weights, and the notices."""
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        graph = Graph(hcme.graph(name, **options), ["weight"])
    weights = np.nan_to_num(graph.edge_data.get("weight", np.ones(len(graph.edges))), nan=1)
    return dict(zip(map(frozenset, graph.edges), weights)), " ".join(str(notice.message) for notice in notices)


def rows(form="{},{},{}", decimal="."):
    return "".join(form.format(a, b, str(w).replace(".", decimal)) + "\n" for a, b, w in EDGES)


HEADED = "source,target,weight\n" + rows()


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (HEADED, ""),
        (rows(), ""),
        (rows("{} {} {}"), ""),
        (rows("  {} \t {}   {} "), ""),
        (rows("{}\t{}\t{}"), ""),
        (rows("{}, {}, {},,"), ""),
        (rows('"{}","{}","{}"'), ""),
        ("From;To;Weight\n" + rows("{};{};{}", ","), ""),
        (rows("{} {} {}", ","), ""),
        (rows('{},{},"{}"', ","), ""),
        ("sep=;\n" + rows("{};{};{}"), ""),
        ("weight,target,source\n" + rows("{2},{1},{0}"), ""),
        ("Contacts, spring survey\n\n" + HEADED, ""),
        ("Calls from Ann to Bob\nsource target weight\n" + rows("{} {} {}"), ""),
        ("Contacts\n" + rows(), "read as a title"),
        ("who,whom,minutes\n" + rows(), "'minutes' not used"),
        ("# Undirected graph\n# FromNodeId\tToNodeId\n" + rows("{}\t{}\t{}"), ""),
        ("# source target day weight\n" + rows("{} {} Mon {}"), "'day' not used"),
        ("% sym weighted\n% 4 4 4\n" + rows("{} {} {} 1300000000"), "4 not used"),
        (rows("{} {} {} # checked"), ""),
        (rows("{} {} {{'weight': {}}}"), ""),
        (rows("{},{},{{'weight': np.float64({}), 'kind': 'a, b'}}"), "'kind' not used"),
        ("source,target,weight,day\n" + rows("{},{},{},Mon"), "'day' not used"),
        (HEADED.replace("\n", "\r\n,,\r\n\r\n"), ""),
        (HEADED.replace("\n", "\r"), ""),
        (HEADED + rows("{1},{0},{2}"), ""),
        (HEADED + "NA,NA,3\n", "1 self-loop"),
        ("NA,007,9\n" + rows(), "last value stands"),
        (HEADED.encode("utf-8-sig"), ""),
        (HEADED.encode("utf-16"), ""),
        (HEADED.encode("utf-16-be"), ""),
        (HEADED.encode("cp1252"), "line 3: not UTF-8"),
        (gzip.compress(HEADED.encode(), mtime=0), ""),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_edge_lists(content, notice):
    edges, said = read(content)
    assert edges == (dict.fromkeys(CLEAN, 1) if "minutes" in notice else CLEAN)
    assert notice in said and bool(said) == bool(notice)


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("New York,Los Angeles\nBoston,New York\n", [("New York", "Los Angeles"), ("Boston", "New York")]),
        ("New York\tRoom #2\n", [("New York", "Room #2")]),
        ('"New York" Boston\n', [("New York", "Boston")]),
        ('"Doe, J.";"#tag"\n"#tag";x\n', [("Doe, J.", "#tag"), ("#tag", "x")]),
        ("u v\nv w\n", ["uv", "vw"]),
        ("node1,node2\nann,bob\n", [("ann", "bob")]),
        ("node1,node2\nnode3,node4\n", [("node1", "node2"), ("node3", "node4")]),
        ("a b\nc d\ne f\n", ["ab", "cd", "ef"]),
        ("left right\n1 2\n2 3\n3 4\n", ["12", "23", "34"]),
        ("1 2\t1\n2 3\t1\n", ["12", "23"]),
        ("1 01\n1 1.0\n", [("1", "01"), ("1", "1.0")]),
    ],
)
def test_labels_are_kept_as_written(content, pairs):
    assert set(read(content)[0]) == set(map(frozenset, pairs))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a b\nNew York Boston\n", "line 2: weight: 'Boston' is not a number. Quote"),
        ("a,b,1\nb,c,nan\n", "line 2: weight: 'nan' is not a number"),
        ("a,b,1\nb\nc,d,1\n", "line 2: an edge needs two labels"),
        ("source,target,weight\na,b,1,5\n", "line 2: 4 cells where 3"),
        ("a,b,1,5\nb,c,2,25\n", "line 1: the last two cells may be one weight"),
        ("a\tb\t1,500\n", "line 1: weight: the comma in '1,500' may mark decimals or thousands"),
        ("a;b;1.500\nb;c;2,5\n", "line 2: weight: '2,5' has a comma but '1.500' a point"),
        ("a,#tag\n#tag,b\n", "line 2: '#tag' may begin a comment or be a label"),
        ("a,b\nb,c # or d\n", "line 2: '#' may begin a comment"),
        ('a,b\n"b,c\nc,d\n', "line 2: a quotation mark"),
        ("a b {'weight': open('x')}\n", "line 1: .* is not a dictionary"),
        ("target,weight\na,1\n", "line 1: the header needs both"),
        ("José a\n".encode() + "b José\n".encode("cp1252"), "line 2: unknown or mixed encoding"),
        ("alice\0,bob\nbob,carol\n", "not a text file"),
        ("# nothing\n", "has no rows"),
        ("source,target\n", "no edges"),
        (b"\x1f\x8b\x08broken", "cannot read"),
        (b"PK\x03\x04\x00\x00\x00\x00", "not a zip file"),
    ],
)
def test_ambiguous_and_broken_files(content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize("pair", [("Jos\u00e9", "Jose\u0301"), ("a", "\uff41")])
def test_labels_that_look_alike_stay_apart_with_a_notice(pair):
    edges, notices = read("".join(f"x {label}\n" for label in pair))
    assert set(edges) == {frozenset(["x", label]) for label in pair}
    assert "look alike" in notices


def test_another_code_page():
    assert set(read("Łukasz Żaneta".encode("cp1250"), encoding="cp1250")[0]) == {frozenset(["Łukasz", "Żaneta"])}


@pytest.mark.parametrize(
    ("name", "write"),
    [("g.graphml", nx.write_graphml), ("g.gml", nx.write_gml), ("g.gexf", nx.write_gexf), ("g.net", nx.write_pajek)]
    + [("g.graphml.gz", nx.write_graphml)],
)
def test_graph_formats(name, write):
    graph = nx.Graph()
    graph.add_weighted_edges_from(EDGES)
    write(graph, name)
    assert read(Path(name).read_bytes(), name) == (CLEAN, "")
    if not name.endswith(".gz"):
        assert read(Path(name).read_text(encoding="utf-8").encode("utf-16"), name) == (CLEAN, "")
    with pytest.raises(ValueError, match="is not a valid"):
        read("*vertices <x", name)


def test_matrix_market():
    mmwrite("g.mtx", nx.to_scipy_sparse_array(nx.Graph([(0, 1, {"weight": 2.5}), (1, 2)])))
    assert read(Path("g.mtx").read_bytes(), "g.mtx")[0] == {frozenset("12"): 2.5, frozenset("23"): 1}


def test_direction_and_unused_weights(cli):
    Path("g.txt").write_text("a b 2\nb a 0\nc a 1\n")
    line = "--graph g.txt --directed --init S --init-node a=I --set mu=0 --times 1"
    for command in ("run", "exact"):
        assert float(cli(f"{command} sis {line}").rows[0]["I"]) == pytest.approx((2 - np.exp(-0.8)) / 3, abs=1e-6)
    assert "no edge quantity 'weight'" in cli("run voter --graph g.txt --init up --times 0").err


@settings(max_examples=200)
@given(st.lists(st.text("a1 ,;\t\"'#%=+-@{}é", min_size=1, max_size=5), min_size=2, max_size=6, unique=True))
def test_our_own_tables_give_labels_back_whole(labels):
    pairs = list(zip(labels, labels[1:]))
    text = "source,target\n" + "".join(f"{quote_label(a)},{quote_label(b)}\n" for a, b in pairs)
    assert set(read(text)[0]) == set(map(frozenset, pairs))
    for row in csv.reader(text.splitlines()):
        assert all(cell[0] not in "=+-@\t" or not cell.strip("+-1") for cell in row)


@settings(max_examples=400)
@given(
    st.binary(max_size=30)
    | st.lists(st.sampled_from([*"ab1,;\t \n\n\"#%{}'.", "source", "target", "node", "S"])).map("".join)
)
@pytest.mark.filterwarnings("ignore")
def test_any_bytes_are_a_table_or_a_clear_refusal(content):
    try:
        edges, _ = read(content)
        assert all(len(edge) == 2 and "" not in edge for edge in edges)
        with suppress(ValueError):
            read_node_table(Path("graph.txt"), None, hcme.model("sis"), {"a": "a"})
    except ValueError as error:
        assert "graph.txt" in str(error)


@pytest.mark.parametrize(
    "content",
    [
        "node,state,h\n=1+1,up,0.5\nb,down,\n",
        "Wave 1\nNode;Up;Down;H\n=1+1;1;0;0,5\nb;0;1;0\n",
        "# node state h\n=1+1 up 0.5\nb down 0\n",
        "h\tnode\tup\tdown\tage\n0.5\t'=1+1\t1\t\t31\n",
    ],
)
def test_node_tables(cli, content):
    Path("g.csv").write_text("=1+1,b\n")
    Path("n.csv").write_text(content, encoding="utf-16")
    done = cli("run glauber --graph g.csv --node-data n.csv --init down --times 0 --nodes out.csv")
    assert float(done.rows[0]["energy"]) == (1 - 0.5) / 2
    assert Path("out.csv").read_text() == "t,node,down,up\n0.0,'=1+1,0.0,1.0\n0.0,b,1.0,0.0\n"


def test_an_accent_finds_its_node_in_either_spelling(cli):
    Path("g.txt").write_text("Jos\u00e9 b\n", encoding="utf-8")
    assert cli("run sis --graph g.txt --init S --times 0 --init-node Jose\u0301=I").rows[0]["I"] == "0.5"


def test_a_run_can_start_from_our_own_node_table(cli):
    first = cli("run sis --graph rrg:6,3 --init S --init-node 2=I --times 0,1 --nodes n.csv").rows[-1]
    second = cli("run sis --graph rrg:6,3 --node-data n.csv --times 0").rows[0]
    assert float(second["I"]) == pytest.approx(float(first["I"]), abs=1e-14)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("node,state\nalise,I\n", "line 2: unknown node 'alise'; did you mean 'alice'"),
        ("node,state\nalice,i\n", "line 2: unknown state 'i'"),
        ("node,state\nalice,I\nalice,S\n", "line 3: node 'alice' has other values on line 2"),
        ("node,S,I\nalice,0.5,0.6\n", "of node 'alice' (S=0.5, I=0.6) must sum to 1"),
        ("name,age\nalice,3\n", "line 1: expected a header"),
    ],
)
def test_bad_node_tables(cli, content, cause):
    Path("g.txt").write_text("alice bob\n")
    Path("n.csv").write_text(content)
    done = cli("run sis --graph g.txt --node-data n.csv --init S")
    assert done.status == 2 and cause in done.err


@pytest.mark.parametrize(("size", "degree"), [(1000, 3), (40, 10), (10, 6), (5, 4), (6, 0)])
def test_random_regular_graphs_are_simple_and_regular(size, degree):
    graph = hcme.graph(f"rrg:{size},{degree}", seed=2)
    simple = nx.empty_graph(size)
    simple.add_edges_from((a, b) for a, b in zip(graph.sources.tolist(), graph.targets.tolist()) if a != b)
    assert {count for _, count in simple.degree} == {degree}


def test_erdos_renyi_graphs_join_every_pair_alike():
    drawn = [hcme.graph("er:5,2", seed=seed) for seed in range(600)]
    counts = Counter(pair for graph in drawn for pair in zip(graph.sources.tolist(), graph.targets.tolist()))
    assert set(counts) == set(nx.complete_graph(5).edges)
    assert all(abs(count - 300) < 50 for count in counts.values())
