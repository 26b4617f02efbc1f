"""Averages over a degree distribution."""

import math
from pathlib import Path

import EoN
import hcme
import networkx as nx
import numpy as np
import pytest

MIXED = {1: 0.3, 2: 0.3, 3: 0.2, 5: 0.2}
START = {"S": 0.8, "I": 0.2}


def average(model, ensemble, start, times, exceptions=None, parameters=None, **method):
    system = hcme.generate(model, ensemble=ensemble, **method).System(parameters)
    return system.solve(system.initial(start, exceptions), times, rtol=1e-9, atol=1e-12, edges=True)


@pytest.mark.parametrize("closure", ["cavity", "conditional"])
@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.slow
def test_one_degree_gives_the_regular_average(closure, level, backend):
    start, method = {"up": 0.9, "down": 0.1}, {"closure": closure, "level": level, "backend": backend}
    ours, regular = (average("glauber", each, start, [1, 3], **method) for each in ({4: 7}, "regular:4"))
    np.testing.assert_allclose(ours.pairs, regular.pairs, atol=1e-8)
    np.testing.assert_allclose(ours["energy"], regular["energy"], atol=1e-8)


def test_level_1_is_the_heterogeneous_pair_approximation():
    degrees, shares = np.array(list(MIXED)), np.array(list(MIXED.values()))
    pairs = np.outer(degrees * shares, degrees * shares) / (degrees @ shares)
    start = 0.8 * shares, 0.2 * shares, 0.64 * pairs, 0.16 * pairs, 0.04 * pairs
    times, _, infected = EoN.SIS_heterogeneous_pairwise(*start, 0.4, 0.4, tmax=4, tcount=5, Ks=degrees)
    np.testing.assert_allclose(
        average("sis", MIXED, START, times, closure="conditional", level=1)["I"], infected, atol=2e-7
    )


def test_level_2_is_the_approximate_master_equation():
    graph = nx.barabasi_albert_graph(40, 2, seed=1)
    times, _, infected = EoN.SIS_effective_degree_from_graph(graph, 0.4, 0.4, rho=0.2, tmax=4, tcount=5)
    np.testing.assert_allclose(
        average("sis", graph, START, times, closure="conditional")["I"], infected / 40, atol=2e-7
    )


@pytest.mark.parametrize(
    ("closure", "values"), [("cavity", (0.6493, 0.6306, 0.6177)), ("conditional", (0.6317, 0.6243, 0.6162))]
)
def test_the_levels_approach_the_simulation(closure, values):
    for level, value in enumerate(values, 1):
        ours = average("sis", MIXED, START, [5], None, {"beta": 0.8, "mu": 0.5}, closure=closure, level=level)
        assert ours["I"][0] == pytest.approx(value, abs=6e-5)


@pytest.mark.filterwarnings("ignore:each run drew")
@pytest.mark.parametrize("method", ["cavity:1", "cavity:2", "conditional:3"])
@pytest.mark.slow
def test_classes_with_their_own_start_and_field_against_the_simulation(method):
    setting = {"init": {"up": 0.6, "down": 0.4}, "exceptions": {5: "down"}, "parameters": {"T": 4, "h": {1: 1.5}}}
    done = hcme.compare("glauber", ensemble={0: 0.1, **MIXED}, methods=method, times=[0, 1], size=20_000, **setting)
    ours, truth = done[method].result, done.reference.result
    assert ours.nodes == truth.nodes == [0, 1, 2, 3, 5] and ours.edges == truth.edges
    np.testing.assert_allclose(ours.marginals, truth.marginals, atol=0.01)
    np.testing.assert_allclose(ours.pairs, truth.pairs, atol=0.03 if method == "cavity:1" else 0.01)
    np.testing.assert_allclose(ours["energy"], truth["energy"], atol=0.08 if method == "cavity:1" else 0.02)
    assert done[method].delta_m.max() < 0.015


@pytest.mark.slow
def test_the_poisson_tail_is_negligible():
    result = average("sir", "er:3", "S", [0])
    shares = np.array([math.exp(-3) * 3**k / math.factorial(k) for k in result.nodes])
    assert 0 < 1 - shares @ result.nodes / 3 < 1e-9


@pytest.mark.parametrize(
    "text",
    [
        "degree,count\n1,2\n2,1\n",
        "Survey,2020\n,\ndegree,count\n1,2\n2,1\n",
        "1 0.6666666666666666\n2 0.3333333333333333\n",
        "# k n\n2\t10\n1\t20\n",
        "node,degree\na,1\nb,2\nc,1\n",
        "a b\nb c\n",
        "source,target\n1,2\n2,3\n",
    ],
)
def test_a_file_of_degrees_or_a_graph(cli, text):
    Path("d.csv").write_text(text)
    done, listed = (cli("run sis --init I --times 1 --ensemble", each) for each in ("degrees:d.csv", "degrees:1=2,2=1"))
    assert float(done.rows[0]["I"]) == pytest.approx(float(listed.rows[0]["I"])) and "read d.csv as" in done.err


def test_the_commands(cli):
    Path("hubs.csv").write_text("degree,state\n5,R\n")
    setting = "--ensemble powerlaw:2.5,1,5 --init I --node-data hubs.csv --init-node 4=S --times 0"
    for command in ("run sir", "simulate sir --size 1000 --runs 2"):
        assert cli(f"{command} {setting} --nodes n.csv").status == 0
        assert Path("n.csv").read_text().splitlines()[-2:][1].startswith("0.0,5,0.0,0.0,1.0")
    assert "ODEs    " in cli(f"info sir {setting}").out
    assert cli("generate sis --ensemble er:2 -o own.py").status == 0
    assert (
        cli("run own.py --ensemble er:2 --init I").rows[-1]
        == cli("run sis --ensemble er:2 --init I --backend numpy").rows[-1]
    )
    assert len(cli("sweep sis --ensemble er:2 --init I --times 1 --vary beta=1,2 --workers 1").rows) == 2
    assert "q_{l}" in cli("derive sis --ensemble er:2").out


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("sis --ensemble er:3 --level 4", "levels 1 to 3"),
        ("sis --ensemble er:3 --level 3 --shape regular", "with chains"),
        ("sis --ensemble er:3 --directed", "breaks the symmetry"),
        ("sis --ensemble degrees:1=-1,2=2", "not negative"),
        ("sis --ensemble degrees:0=1", "no edges"),
        ("sis --ensemble degrees:1.5=1", "whole number"),
        ("contact --ensemble er:3", "nb.degree"),
        ("sis --ensemble powerlaw:2.5,2,3000 --level 3", "level 2 would fit, and this level would fit up to degree"),
    ],
)
def test_a_refusal_gives_its_reason(cli, line, reason):
    done = cli(f"run {line} --init I")
    assert done.status == 2 and reason in done.err
