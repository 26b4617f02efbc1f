"""Level 1 at any degree, and mixed levels."""

import hcme
import networkx as nx
import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import random_start, run, weighted
from scipy.stats import binom

pytestmark = pytest.mark.filterwarnings("ignore:.*capped")
CLOSURES = ["cavity", "conditional"]


@pytest.mark.parametrize("choices", [None, [-1, 1], [1, 2, 3], [0.1, 0.2, 0.3]])
@pytest.mark.slow
def test_convolution_equals_enumeration(choices, backend):
    graph, start = weighted(nx.wheel_graph(6), 1, choices), random_start(6, 2)
    expected = oracles.level_one(graph, oracles.glauber, start, [0.4])
    assert_allclose(run("glauber", graph, start, [0.4], level=1, backend=backend).marginals, expected, atol=1e-8)


def test_time_inside_a_nonlinear_sum(backend):
    def rate(s, new, around, t):
        return 0.3 if s else sum(v * np.exp(-w * t) for v, w in around) ** 2

    model = hcme.Model(
        "fading", ["a", "b"], {"a -> b": "sum(nb * exp(-weight * t))^2", "b -> a": 0.3}, edge={"weight": 1}
    )
    graph, start = weighted(nx.wheel_graph(6), 2, [1, 2]), random_start(6, 2)
    expected = oracles.level_one(graph, rate, start, [0.2])
    assert_allclose(run(model, graph, start, [0.2], level=1, backend=backend).marginals, expected, atol=1e-8)


def test_a_nonlinear_hub_of_degree_500(backend):
    system = hcme.generate("glauber", level=1, backend=backend).System(nx.star_graph(500), T=40)
    y, ups = system.initial({"up": 0.55, "down": 0.45}, {0: "down"}), np.arange(501)
    expected = binom.pmf(ups, 500, 0.55) @ (1 + np.tanh((2 * ups - 500) / 40)) / 2
    assert system.marginals(system.rhs(0, y))[0, 1] == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_a_linear_hub_with_100000_real_weights(backend):
    weights = np.random.default_rng(0).random(100_000)
    star = nx.Graph((0, leaf, {"weight": weight}) for leaf, weight in enumerate(weights, 1))
    system = hcme.generate("sis", level=1, backend=backend).System(star, beta=1e-4)
    y = system.initial({"S": 0.75, "I": 0.25}, {0: "S"})
    assert system.marginals(system.rhs(0, y))[0, 1] == pytest.approx(1e-4 * 0.25 * weights.sum(), rel=1e-9)


def test_a_nonlinear_hub_with_real_weights_is_refused():
    with pytest.raises(ValueError, match="node 0 has 40 neighbours.*not linear.*round the weights"):
        hcme.generate("glauber").System(weighted(nx.star_graph(40)))


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("level", [2, 3, 4])
def test_the_cap_runs_from_level_one_to_the_full_level(closure, level):
    graph = weighted(nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (4, 5), (5, 6), (5, 7)]))

    def at(level, cap=None):
        return run("glauber", graph, "up", [1, 3], system={"max_degree": cap}, closure=closure, level=level)

    assert_allclose(at(level, 0).pairs, at(1).pairs, atol=1e-12)
    assert_allclose(at(level, 4).pairs, at(level).pairs, atol=1e-12)
    assert [at(level, cap).capped for cap in (0, 2, 3, 4)] == [8, 2, 1, 0]


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("level", [2, 3])
def test_a_mixed_level_keeps_equilibrium_on_a_tree(closure, level):
    tree = weighted(nx.Graph([(0, 1), (0, 2), (0, 3), (3, 4), (3, 5), (5, 6), (6, 7)]))
    start = np.full((8, 2), 0.5)
    expected = hcme.exact("glauber", tree, init=start, times=[200], parameters={"h": 0.3}, edges=True)
    mixed = run("glauber", tree, start, [200], system={"max_degree": 2, "h": 0.3}, closure=closure, level=level)
    assert_allclose(mixed.pairs, expected.pairs, atol=1e-6)


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize(("model", "start"), [("sis", "I"), ("glauber", "up")])
@pytest.mark.parametrize("make", [nx.karate_club_graph, nx.les_miserables_graph])
@pytest.mark.slow
def test_real_networks_run_with_default_options(cli, make, model, start, closure):
    nx.write_edgelist(make(), "graph.txt")
    done = cli(f"run {model} --closure {closure} --graph graph.txt --init {start} --times 0.002")
    assert 0.998 < float(done.rows[0][start]) < 1
    assert "highly clustered" in done.err
    assert ("capped" in done.err) == (make is nx.les_miserables_graph or closure == "cavity")


def test_graphs_like_the_papers_are_not_capped(cli):
    for options in ("er:5000,3", "er:1000,3 --closure conditional --level 3", "rrg:1000,3 --level 3"):
        assert "capped  0 nodes" in cli(f"info glauber --seed 1 --graph {options}").out


@pytest.mark.parametrize("where", ["--ensemble regular:3", "--ensemble er:3", "--graph ba:30,2"])
@pytest.mark.parametrize("closure", CLOSURES)
def test_nothing_infects_a_healthy_network(cli, where, closure, backend):
    line = f"run sis --level 1 --closure {closure} --backend {backend} {where} --set beta=2 --init S --times 30"
    assert float(cli(line).rows[0]["I"]) == 0
