"""Graph files as their publishers write them. Each small file here means the same graph, unless it says otherwise."""

import bz2
import gzip
import io
import json
import lzma
import time
import warnings
import zipfile
from pathlib import Path

import hcme
import pytest
from hcme._sets.network import Graph
from hypothesis import given, settings
from hypothesis import strategies as st

PATH = {("1", "2"): 0.5, ("2", "3"): 2.0}
PLAIN = dict.fromkeys(PATH, 1.0)
ROWS = "1 2 0.5\n2 3 2\n"
GML = 'graph [ label "x" {} node [ id 1 ] node [ id 2 ] node [ id 3 graphics [ x 1 ] ]\n# note\n{} ]'
GML_EDGES = "edge [ source 1 target 2 value 50e-02 ] edge [ source 2 target 3 value 2 ]"
GRAPHML = """<graphml{}><key id="d" attr.name="Weight"><default>2</default></key><graph edgedefault="{}">
<node id="1"/><node id="2"/><node id="3"/><edge source="1" target="2"><data key="d">0.5</data></edge>
<edge source="2" target="3"/></graph></graphml>"""
GEXF = """<gexf xmlns="http://{}"><graph defaultedgetype="{}"><nodes><node id="1"/><node id="2"/><node id="3"/></nodes>
<edges><edge source="1" target="2" weight="0.5"/><edge source="2" target="3" weight="2"/></edges></graph></gexf>"""
LINKS = [{"source": 0, "target": 1, "value": 0.5}, {"source": 1, "target": 2, "value": 2}]
CONTACTS = "20 1 2\n20 2 3\n40 2 3\n60 1 2\n60 2 3\n"


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name.replace("_", ".")), text)
    return buffer.getvalue()


def read(name, content, **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        graph = Graph(hcme.graph(name, **options), ["weight"])
    weights = [1.0 if w != w else w for w in graph.edge_data.get("weight", [1.0] * len(graph.edges))]
    edges = {edge if graph.directed else tuple(sorted(edge)): w for edge, w in zip(graph.edges, weights)}
    return len(graph.labels), graph.directed, edges, " ".join(str(notice.message) for notice in notices)


FILES = [
    ("a.net", "*Vertices 4\n*Arcs\n*Edges\n" + ROWS, 4, False, PATH),
    ("a.NET", "% note\n*vertices 3\n*Edgeslist\n2 1 3\n", 3, False, PLAIN),
    ("a.net", "*Vertices 3\n*Arcslist\n1 2\n2 3\n", 3, True, PLAIN),
    ("a.net", "*Vertices 3\n*Arcs\n1 2 0.5 c Blue\n*Edges\n2 3 2\n", 3, True, PATH | {("3", "2"): 2}),
    ("a.net", "*Vertices 3\n*Matrix\n0 0.5 0\n0.5 0 2\n0 2 0\n", 3, False, PATH),
    ("a.net", "*Vertices 3 1\n*Matrix\n0.5 2\n", 3, False, {("1", "2"): 0.5, ("1", "3"): 2}),
    ("a.net", '*Vertices 3\n1 "x"\n2 "x"\n*Edges\n1 2\n', 3, False, {("x", "x (2)"): 1}),
    ("a.paj", f"*Network n\n*Vertices 3\n*Edges\n{ROWS}\n*Partition p\n*Vertices 3\n1\n1\n2\n", 3, False, PATH),
    ("a.gml", GML.format("", GML_EDGES * 2), 3, False, PATH),
    ("a.txt", GML.format("directed 1", GML_EDGES), 3, True, PATH),
    ("a.graphml", GRAPHML.format("", "undirected"), 3, False, PATH),
    ("a.xml", GRAPHML.format(' xmlns="http://graphml.graphdrawing.org/xmlns"', "directed"), 3, True, PATH),
    ("a.gexf", GEXF.format("www.gexf.net/1.1draft", "undirected"), 3, False, PATH),
    ("a.gexf", GEXF.format("gexf.net/1.3", "directed"), 3, True, PATH),
    ("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n4 4 2\n2 1 5.0D-01\n3 2 2\n", 4, False, PATH),
    ("a.mtx", "%MatrixMarket matrix coordinate pattern symmetric\n3 3 3\n2 1\n3 2\n2 1\n", 3, False, PLAIN),
    ("a.mtx", "%%MatrixMarket matrix array real general\n3 3\n0\n0\n0\n.5\n0\n0\n0\n2\n0\n", 3, True, PATH),
    ("a.mtx", "%%MatrixMarket matrix coordinate real general\n1 2 1\n1 1 3\n", 3, False, {("column-1", "row-1"): 3}),
    ("a.csv", "0,0.5,0\n0.5,0,2\n0,2,0\n", 3, False, PATH),
    ("a.csv", ",3,1,2\n1,0,0,0.5\n2,2,0.5,0\n3,0,0,2\n", 3, False, PATH),
    ("a.txt", '"1" "2" "3"\n"1" 0 0.5 0\n"2" 0 0 2\n"3" 0 0 0\n', 3, True, PATH),
    ("a.csv", "x,y,z\n0,1,0\n1,0,0\n0,0,0\n", 3, False, {("x", "y"): 1}),
    ("a.csv", ",0,1,2\n0,1,2,0.5\n1,2,3,2\n", 3, False, PATH),
    ("a.csv", "0,1\nx,y\ny,z\n", 3, False, {("x", "y"): 1, ("y", "z"): 1}),
    ("a.txt", '"from" "to" "weight"\n"1" 1 2 0.5\n"2" 2 3 2\n', 3, False, PATH),
    ("a.csv", "Source,Target,Type,Id,Label,Weight\n1,2,Directed,0,,0.5\n2,3,Directed,1,,2\n", 3, True, PATH),
    ("a.csv", "time,who,whom\n20,1,2\n40,2,3\n", 3, False, PLAIN),
    ("a.csv", "start,end,sender,receiver\n5,9,1,2\n7,8,2,3\n", 3, False, PLAIN),
    ("a.txt", "# t i j\n" + CONTACTS, 3, False, PLAIN),
    ("a.txt", "# Directed graph: x\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", 3, True, PLAIN),
    ("out.a", "% asym posweighted\n% 2 4 4\n" + ROWS, 4, True, PATH),
    ("out.a", "% bip unweighted\n% 1 2 1\n1 1\n", 3, False, {("left-1", "right-1"): 1}),
    ("a.txt", "5 2\n" + ROWS, 5, False, PATH),
    ("a.adjlist", "2 1 3\n4\n", 4, False, PLAIN),
    ("a.json", json.dumps({"nodes": [{"id": n} for n in range(3)], "edges": LINKS[1:]}), 3, False, {("1", "2"): 2}),
    ("a.json", json.dumps({"nodes": [{"name": n} for n in "xy"], "links": LINKS[:1]}), 2, False, {("x", "y"): 0.5}),
    ("a.graph", "% note\n4 2 1\n2 0.5\n1 0.5 3 2\n2 2\n\n", 4, False, PATH),
    ("a.col", "c note\np edge 4 2\ne 1 2\ne 2 3\n", 4, False, PLAIN),
    ("a.lgl", "# 2\n1 0.5\n3 2\n", 3, False, PATH),
    ("a.txt.bz2", bz2.compress(ROWS.encode()), 3, False, PATH),
    ("a.adjlist.xz", lzma.compress(b"2 1 3\n"), 3, False, PLAIN),
    ("a.zip", zipped(readme_txt="hello", g_adjlist="2 1 3\n"), 3, False, PLAIN),
]


@pytest.mark.parametrize("case", FILES, ids=[f"{number}-{case[0]}" for number, case in enumerate(FILES)])
def test_a_file_is_the_graph_that_it_means(case):
    assert read(*case[:2])[:3] == case[2:]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.dat", CONTACTS, "--columns _,source,target"),
        ("a.csv", "0,x,y\n1,y,z\n2,z,x\n", "--columns _,source,target"),
        ("a.txt", "1 2 1500000000\n2 3 1400000000\n", "--columns source,target,_"),
        ("a.txt", "1 2 20\n2 3 20\n2 3 40\n1 2 60\n2 3 60\n", "--columns source,target,_"),
        ("a.txt", "3 2\n1 2\n2 3\n", "may be an edge, or the counts"),
        ("a.csv", "0,1,0,0,0,1\n1,0,0,0,1,0\n", "not square"),
        ("a.csv", ",A,B,C\na,0,2,1\nb,2,0,3\nc,1,3,0\n", "different labels"),
        ("a.net", "*Vertices 99999999999\n", "the limit is 20,000,000"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n9000000 9000000\n1\n", "1 values"),
        ("a.net", "*Vertices 2\n*Edges\n1 3\n", "no node 3"),
        ("a.graph", "3 1\n2 3\n", "both its ends"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("a.dot", "digraph g {\n a -> b\n}", "Graphviz"),
        ("a.zip", zipped(a_txt="1 2", b_txt="2 3"), "holds 2 files"),
        ("a.gz", gzip.compress(bytes(70_000_000), mtime=0), "unpacks to more than"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_in_doubt_or_too_large_is_refused_at_once(name, content, cause):
    start = time.process_time()
    with pytest.raises(ValueError, match=cause):
        read(name, content)
    assert time.process_time() - start < 2


@pytest.mark.parametrize("text", ["# Nodes: 3 Edges: 5\n" + ROWS, "% sym\n% 5 3 3\n" + ROWS, "p edge 3 5\ne 1 2\n"])
def test_wrong_counts_get_a_notice(text):
    assert "declares 5 edges" in read("a.txt", text)[3]


def test_the_options_override_the_file():
    counted = read("a.dat", "when a b\n" + CONTACTS, columns="_,source,target", weights="count")
    assert counted[:3] == (3, False, {("1", "2"): 2, ("2", "3"): 3})
    assert read("a.txt", "# Directed graph\n" + ROWS, directed=False)[:3] == (3, False, PATH)
    assert read("a.net", "*Vertices 3\n*Edges\n3 2\n", directed=True)[:3] == (3, True, {("3", "2"): 1})
    assert read("a.txt", "3 2\n1 2\n2 3\n", columns=["source", "target"])[2] == PLAIN


def test_commands_say_what_they_read(cli):
    Path("a.gml").write_text(GML.format("node [ id 4 ]", GML_EDGES))
    for command in ("run", "exact", "simulate", "info"):
        done = cli(f"{command} sis --graph a.gml --init I --times 0")
        assert done.err == "hcme: read a.gml: 4 nodes, 2 edges, undirected, weight from 'value' (0.5 to 2)\n"
    assert "2 component(s), the largest of 3" in done.out and "0 to 2, mean 1" in done.out


@settings(max_examples=1500)
@given(st.sampled_from([case for case in FILES if isinstance(case[1], str)]), st.data())
@pytest.mark.slow
def test_a_damaged_file_is_a_graph_or_a_clear_refusal(case, data):
    name, text = case[:2]
    for _ in range(data.draw(st.integers(1, 3))):
        place, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 8))
        patch = data.draw(st.sampled_from(["", *'[]{}"*#%<>,-09x² \n', "nan", "1e999", "9" * 30]))
        text = text[:place] + patch + text[place + length :]
    try:
        size, _, edges, _ = read(name, text)
        assert size > 0 and all(abs(weight) < float("inf") for weight in edges.values())
    except ValueError as error:
        assert name in str(error)
