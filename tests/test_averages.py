"""The random regular average, and users' own trees."""

import math
from pathlib import Path

import EoN
import hcme
import networkx as nx
import numpy as np
import pytest
from hcme._sets.census import census
from hcme._sets.method import Method
from hcme._sets.orbits import Orbits
from hcme._sets.regular import RegularTree
from numpy.testing import assert_allclose
from oracles import run

CLOSURES = ["cavity", "conditional"]
MIXED = {"S": 0.7, "I": 0.3}


def tree(edges, origin="j"):
    return nx.Graph([tuple(edge) for edge in edges.split()], origin=origin)


@pytest.mark.parametrize(
    ("level", "shape", "count"),
    [
        (2, "chain", 12),
        (3, "chain", 48),
        (6, "chain", 12 * 4**4),
        (3, "regular", 84),
        (4, "regular", 3612),
        (5, "regular", 6_526_884),
    ],
)
def test_orbit_counts(level, shape, count):
    method = Method(level=level, shape=shape, degree=3)
    assert Orbits.of(RegularTree(method.hierarchy(), 3).sets[0].shape, 2).count == count
    assert census(method, 3, 2)[0].orbits == count


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize(
    ("degree", "level", "shape"),
    [
        (0, 1, "chain"),
        (0, 3, "chain"),
        (1, 1, "chain"),
        (1, 4, "chain"),
        (2, 5, "chain"),
        (5, 1, "chain"),
        (5, 2, "chain"),
    ]
    + [(4, 3, "chain"), (3, 3, "regular"), (3, 4, "chain"), (3, 5, "chain")],
)
@pytest.mark.slow
def test_the_average_equals_a_regular_graph(closure, degree, level, shape):
    method = {"closure": closure, "level": level, "shape": shape}
    average = run("sis", None, MIXED, [0.5, 2], ensemble=f"regular:{degree}", **method)
    single = run("sis", nx.complete_graph(degree + 1), MIXED, [0.5, 2], **method)
    assert_allclose(average.mean, single.mean, atol=1e-8)
    assert_allclose(average["discordant"], single["discordant"], atol=1e-8)


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize(("level", "shape"), [(1, "chain"), (2, "chain"), (3, "chain"), (4, "chain"), (3, "regular")])
def test_bethe_magnetisation_and_critical_temperature(closure, level, shape):
    def settled(T):
        method = {"closure": closure, "level": level, "shape": shape, "ensemble": "regular:3"}
        return run("glauber", None, "up", [2500], system={"T": T}, **method)["magnetization"][0]

    critical = 1 / math.atanh(1 / 2)
    assert settled(1.5) == pytest.approx(0.8606027103, abs=1e-7)
    assert settled(0.98 * critical) > 0.3
    assert abs(settled(1.04 * critical)) < 1e-3


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_conditional_level_two_is_eons_effective_degree():
    graph = nx.random_regular_graph(4, 30, seed=1)
    times, _, infected = EoN.SIS_effective_degree_from_graph(graph, 0.4, 0.4, rho=0.3, tmax=6, tcount=7)
    result = run("sis", None, MIXED, times, closure="conditional", ensemble="regular:4")
    assert_allclose(result["I"], infected / 30, atol=1e-6)


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize(
    ("edges", "level", "shape"),
    [
        ("ja", 1, "chain"),
        ("ja ab ac", 2, "chain"),
        ("ja ab ac bd be", 3, "chain"),
        ("ja ab bc cd", 4, "chain"),
        ("ja ab bc cd de", 5, "chain"),
    ],
)
def test_a_tree_that_is_or_completes_to_a_chain(closure, edges, level, shape):
    options = {"closure": closure, "ensemble": "regular:3"}
    own = run("sis", None, MIXED, [1, 3], shape=tree(edges), **options)
    assert_allclose(own.pairs, run("sis", None, MIXED, [1, 3], level=level, shape=shape, **options).pairs, atol=1e-9)


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("edges", ["ja ab ac bd ce", "ja ab ac bd ce df", "ja ab bc bd ce df"])
def test_other_trees_reach_the_bethe_state(closure, edges):
    result = run(
        "glauber", None, "up", [400], system={"T": 1.5}, closure=closure, shape=tree(edges), ensemble="regular:3"
    )
    assert result["magnetization"][0] == pytest.approx(0.8606027103, abs=1e-7)


@pytest.mark.parametrize(
    ("edges", "verdict"),
    [
        ("j a\na b\na c\n", "rCS-2 of the first kind (origin: j; inner: a; outer: b, c)"),
        ("j a\na b\na c\nb d\nb e\n", "a CS-3 of the first kind"),
        (
            "j a\na b\nb c\n",
            "second kind (origin: j; inner: none; outer: a, b, c). Adding the missing neighbours of a, b",
        ),
    ],
)
def test_a_shape_file_is_classified(cli, edges, verdict):
    Path("tree.txt").write_text(edges)
    assert verdict in cli("info sis --shape tree.txt --ensemble regular:3").out
    assert cli("generate sis --shape tree.txt --ensemble regular:3 -o own.py").status == 0
    assert verdict in cli("info own.py").out
    direct = cli("run sis --shape tree.txt --ensemble regular:3 --backend numpy --init I --times 1")
    assert (direct.status, direct.out) == (0, cli("run own.py --init I --times 1").out)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": tree("ja ab bj")}, "closes a loop"),
        ({"shape": tree("ja bc")}, "not connected"),
        ({"shape": tree("ja jb")}, "must be a leaf"),
        ({"shape": tree("ja ab ac ad")}, "4 neighbours"),
        ({"shape": nx.path_graph(3)}, "mark one origin"),
        ({"shape": tree("ja ab"), "level": 3}, "depth 2"),
        ({"shape": tree("ja ab"), "ensemble": None}, "regular graphs only"),
    ],
)
def test_bad_shapes(options, cause):
    with pytest.raises(ValueError, match=cause):
        hcme.generate("sis", **{"ensemble": "regular:3", **options})


def test_a_high_degree_keeps_its_conditioning():
    """Single states have probabilities far below the 1e-12 of the closure here, while their orbits do not."""
    degree, coupling, field = 60, 1 / 45, 1.0
    for _ in range(500):
        field = (degree - 1) * math.atanh(math.tanh(coupling) * math.tanh(field))
    result = run("glauber", None, "up", [150], system={"T": 45}, ensemble=f"regular:{degree}")
    assert result["magnetization"][0] == pytest.approx(np.tanh(field * degree / (degree - 1)), abs=1e-7)
