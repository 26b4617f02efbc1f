"""Sets that keep loops."""

import hcme
import networkx as nx
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import TIGHT, random_start, run, weighted

pytestmark = pytest.mark.filterwarnings("ignore:.*capped")
CACTUS = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2), (4, 5), (1, 6)]


@pytest.mark.parametrize("directed", [False, True])
def test_a_clique_is_exact_at_level_two(directed, backend):
    graph = weighted(nx.complete_graph(4, nx.DiGraph if directed else None))
    graph.remove_edges_from([(0, 1), (3, 2)] if directed else [])
    nodes, pairs = oracles.master_equation(graph, oracles.glauber, start := random_start(4, 2), [0.5, 2])
    ours = run("glauber", graph, start, [0.5, 2], loops=True, backend=backend)
    assert_allclose(ours.marginals, nodes, atol=1e-8)
    assert_allclose(ours.pairs, np.stack([pairs[edge] for edge in ours.edges], axis=1), atol=1e-8)


@pytest.mark.parametrize(("level", "cap"), [(1, None), (2, None), (2, 2), (3, 3)])
def test_sir_from_one_node_is_exact_on_triangles_joined_like_a_tree(level, cap, backend):
    graph = weighted(nx.Graph(CACTUS))
    truth = hcme.exact("sir", graph, init="S", exceptions={0: "I"}, times=[1, 4], edges=True)
    ours = run("sir", graph, "S", [1, 4], {0: "I"}, {"max_degree": cap}, loops=True, level=level, backend=backend)
    assert_allclose(ours.pairs, truth.pairs, atol=1e-7)


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from(["glauber", "sis", "watts", "contact"]), st.integers(1, 3))
def test_on_a_tree_it_is_the_conditional_closure(seed, model, level):
    tree = weighted(nx.random_labeled_tree(8, seed=seed), seed, [1, 2]) if model in ("glauber", "sis") else None
    tree, start = tree or nx.random_labeled_tree(8, seed=seed), random_start(8, 2, seed)
    plain, loops = (run(model, tree, start, [1], closure="conditional", level=level, loops=on) for on in (False, True))
    assert_allclose(loops.pairs, plain.pairs, atol=1e-8)


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from(["glauber", "watts", "potts"]), st.integers(1, 3), st.booleans())
@pytest.mark.slow
def test_the_back_ends_agree_and_probability_is_kept(seed, model, level, directed):
    graph = nx.gnp_random_graph(9, 0.3 if directed else 0.5, seed=seed, directed=directed)
    graph = graph if model == "watts" else weighted(graph, seed, [-1, 0.5, 1])
    modules = [hcme.generate(model, loops=True, level=level, backend=name) for name in ("numpy", "cython")]
    systems = [module.System(graph, max_degree=4) for module in modules]
    y = np.random.default_rng(seed).uniform(-0.1, 1, systems[0].size)
    assert_allclose(systems[0].rhs(0, y), change := systems[1].rhs(0, y), atol=1e-10)
    assert_allclose(systems[1].marginals(change).sum(axis=1), 0, atol=1e-10)


@pytest.mark.slow
def test_a_linear_rate_agrees_with_the_same_taken_as_nonlinear():
    rates = [{"S -> I": text, "I -> S": 0.5} for text in ("0.1 + sum(weight * nb)", "abs(0.1 + sum(weight * nb))")]
    graph = weighted(nx.powerlaw_cluster_graph(14, 3, 0.8, seed=1), 1, [0.5, 1])
    results = [
        run(
            hcme.Model("m", ["S", "I"], each, edge={"weight": 1}),
            graph,
            "I",
            [1],
            None,
            {"max_degree": 4},
            loops=True,
            backend="numpy",
        )
        for each in rates
    ]
    assert_allclose(results[0].pairs, results[1].pairs, atol=1e-9)


def test_each_level_is_closer_to_the_master_equation():
    graph, times = nx.watts_strogatz_graph(14, 4, 0.15, seed=2), np.arange(0, 8.1, 0.5)
    methods = ["conditional:2", *(f"conditional:{level}:loops" for level in (1, 2, 3))]
    done = hcme.compare("glauber", graph, init="up", times=times, methods=methods, against="exact", parameters={"T": 3})
    errors = [done[method].delta_m.max() for method in methods]
    assert errors == sorted(errors, reverse=True) and errors[1] < errors[0] / 5 and errors[3] < errors[1] / 5


def test_rates_that_switch_and_counted_jumps(backend):
    model = hcme.Model(
        "pulsed",
        ["S", "I", "R"],
        {"S -> I": "sum(nb == I and t % 1 < 0.2)", "I -> R": 0.3},
        observables={"cases": {"cumulative": "S -> I"}},
    )
    setting = {"init": "S", "exceptions": {0: "I"}, "times": [2.5]}
    truth = hcme.exact(model, nx.Graph(CACTUS), **setting)
    ours = run(model, nx.Graph(CACTUS), "S", [2.5], {0: "I"}, loops=True, level=1, backend=backend)
    assert ours["cases"] == pytest.approx(truth["cases"], abs=1e-7) == 6 / 7 - ours["S"]


def test_new_parameters_and_labels():
    module, graph = hcme.generate("glauber", loops=True), nx.powerlaw_cluster_graph(30, 2, 0.9, seed=1)
    system = module.System(graph, max_degree=4)
    y = system.solve(system.initial("up"), [1], **TIGHT).state
    for changed in ({"T": 3, "h": 0.2}, {"weight": 0.7}, {"h": {3: 1}}):
        assert_allclose(
            system.with_parameters(changed).rhs(0, y), module.System(graph, changed, max_degree=4).rhs(0, y)
        )
    y = system.initial("up", {0: "down"})
    for entry in np.flatnonzero(y):
        assert all(
            (part.split("=")[0] == "0") == part.endswith("down") for part in system.labels[entry][2:-1].split(", ")
        )


def test_every_command_takes_it(cli):
    setting = "--graph ws:20,4,0.1 --init I --times 1"
    assert "--loops keeps them" in cli(f"run sis {setting}").err
    done = cli(f"run sis --loops {setting}")
    assert not done.err and cli("generate sis --loops").status == 0
    assert float(cli(f"run sis_loops2.py {setting}").rows[0]["I"]) == pytest.approx(float(done.rows[0]["I"]), abs=1e-9)
    size = hcme.generate("sis", loops=True).System(hcme.graph("ws:20,4,0.1")).size
    assert f"ODEs    {size:,}" in cli("info sis --loops --graph ws:20,4,0.1").out
    line = "sis --graph lattice:3x3 --level 3 --loops --init I --times 1"
    assert cli(f"sweep {line} --vary mu=0.4").rows[0]["I"] == cli(f"run {line}").rows[0]["I"]
    assert cli("derive sis --loops").out.count("begin{tikzpicture}") == 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--closure cavity --graph er:9,2", "implies the conditional"),
        ("--level 4 --graph er:9,2", "levels 1 to 3"),
        ("--ensemble er:3", "needs a graph"),
        ("--hubs counted --graph er:9,2", "without --loops"),
        ("--graph rrg:200,60 --max-degree 60", "would need"),
    ],
)
def test_refusals(cli, options, cause):
    done = cli(f"run sis --loops --init I {options}")
    assert done.status == 2 and cause in done.err
