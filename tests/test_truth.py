"""The exact solution, the simulation and the comparison."""

from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import random_start, weighted

TIMES = [0.3, 1, 3]
TIMED = hcme.Model(
    "seasonal",
    ["S", "I"],
    {
        "S -> I": "(1 + sin(3 * t)) * sum(weight * (nb == I) * (t < 2 * weight)) + abs(t - 1)^1.5 / (1 + t^2)",
        "I -> S": "if(t < 0.5, 0, max(0.2, cos(t)^2)) + exp(-t) * tanh(count(I) * t)",
    },
    edge={"weight": 1},
    observables={"toll": {"node": "t * s", "edge": "weight * (s > nb)"}},
)


def small(kind=nx.Graph):
    graph = nx.empty_graph(6, kind)
    graph.add_edges_from([(0, 1), (1, 2), (2, 0), (2, 3), (3, 2), (4, 3)])
    return weighted(graph)


def assert_within_errors(simulated, truth):
    for field in ("mean", "marginals", "pairs"):
        gap = abs(getattr(simulated, field) - getattr(truth, field))
        assert (gap <= 4.5 * getattr(simulated.errors, field) + 6 / simulated.runs).all()
    for name in truth.observables:
        assert (abs(simulated[name] - truth[name]) <= 4.5 * simulated.errors[name]).all()


@pytest.mark.parametrize(
    "model",
    ["glauber", "sir", "sis"]
    + [
        pytest.param(model, marks=pytest.mark.slow) for model in ("metropolis", "potts", "seir", "sirs", "voter", TIMED)
    ],
)
def test_the_simulation_agrees_with_the_exact_solution(model):
    setting = {"init": random_start(6, len(hcme.model(model).states)), "times": TIMES, "edges": True}
    for graph in (small(), small(nx.DiGraph)):
        assert_within_errors(hcme.simulate(model, graph, runs=20_000, **setting), hcme.exact(model, graph, **setting))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_exact_equals_a_literal_master_equation(kind):
    graph, start = small(kind), random_start(6, 2)
    nodes, pairs = oracles.master_equation(graph, oracles.glauber, start, TIMES)
    result = hcme.exact("glauber", graph, init=start, times=TIMES, edges=True)
    assert_allclose(result.marginals, nodes, atol=1e-8)
    assert_allclose(result.pairs, np.stack([pairs[edge] for edge in result.edges], axis=1), atol=1e-8)
    energy = -sum(graph.edges[edge]["weight"] * (pair @ [-1, 1] @ [-1, 1]) for edge, pair in pairs.items()) / 6
    assert_allclose(result["energy"], energy, atol=1e-8)


def test_exact_meets_closed_forms():
    t = np.array(TIMES)
    ring = hcme.exact("glauber", nx.cycle_graph(7), init="up", times=t)
    assert_allclose(ring["magnetization"], np.exp(-(1 - np.tanh(1)) * t), atol=1e-8)
    pair = hcme.exact("sir", nx.path_graph(2), init="S", exceptions={0: "I"}, times=t, parameters={"beta": 1.1})
    assert_allclose(1 - pair.marginals[:, 1, 0], 1.1 / 1.5 * (1 - np.exp(-1.5 * t)), atol=1e-8)


def test_exact_refuses_a_large_graph(cli):
    done = cli("exact sis --graph rrg:22,3 --init I")
    assert done.status == 2 and "20 nodes" in done.err


def test_standard_errors_are_the_spread_of_the_means():
    results = [hcme.simulate("sis", small(), init="I", times=[2], runs=400, seed=seed) for seed in range(80)]
    spread = np.std([result["I"][0] for result in results], ddof=1)
    assert np.mean([result.errors["I"][0] for result in results]) == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize("where", [{"graph": "er:200,3", "runs": 300}, {"ensemble": "regular:3", "size": 200}])
def test_a_seed_gives_one_result_for_any_threads(where):
    first, second, other = (
        hcme.simulate("glauber", init="up", times=TIMES, threads=threads, seed=seed, **where)
        for threads, seed in ((1, 5), (3, 5), (1, 6))
    )
    assert np.array_equal(first.marginals, second.marginals) and np.array_equal(first["energy"], second["energy"])
    assert np.array_equal(first.errors.mean, second.errors.mean) and not np.array_equal(first.mean, other.mean)


def test_surviving_runs():
    """Real weights must cancel exactly, or a recovered graph would not count as absorbed."""
    graph = weighted(nx.star_graph(3))
    setting = {"init": "S", "exceptions": {0: "I"}, "times": [1, 4]}
    result = hcme.simulate("sis", graph, runs=40_000, surviving=True, **setting)
    everyone = hcme.simulate("sis", graph, runs=40_000, **setting)
    assert result.runs == round(40_000 * result.surviving) < 30_000
    assert result["I"][-1] * result.surviving == pytest.approx(everyone["I"][-1], abs=1e-12)
    alone = hcme.simulate("sis", nx.empty_graph(1), init="I", times=[1, 2], runs=40_000, surviving=True)
    assert alone.surviving == pytest.approx(np.exp(-0.8), abs=0.01) and (alone["I"] == 1).all()
    with pytest.raises(RuntimeError, match="none of the 10 runs survived"):
        hcme.simulate("sis", graph, init="S", times=[1], runs=10, surviving=True)


def test_the_ensemble_simulation_meets_a_high_level():
    comparison = hcme.compare("glauber", ensemble="regular:3", init="up", times=TIMES, methods="conditional:4", runs=40)
    assert (comparison["conditional:4"].delta_m < 4 * comparison.reference.delta_m).all()
    assert (comparison["conditional:4"].delta_e < 4 * comparison.reference.delta_e).all()
    assert comparison.reference.delta_m.max() < 3e-3


def test_local_errors_are_the_papers():
    graph, start = small(), random_start(6, 2)
    nodes, pairs = oracles.master_equation(graph, oracles.glauber, start, TIMES)
    outcome = hcme.compare("glauber", graph, init=start, times=TIMES, methods=["cavity:1"], against="exact")["cavity:1"]
    spins = (outcome.result.marginals - nodes) @ [-1, 1]
    bonds = [
        graph.edges[edge]["weight"] * (outcome.result.pairs[:, place] - pairs[edge]) @ [-1, 1] @ [-1, 1]
        for place, edge in enumerate(outcome.result.edges)
    ]
    assert_allclose(outcome.delta_m, np.sqrt((spins**2).mean(axis=1)), atol=1e-7)
    assert_allclose(outcome.delta_e, np.sqrt(np.mean(np.square(bonds), axis=0)), atol=1e-7)


def test_an_exact_closure_sits_on_the_noise_floor():
    tree = nx.balanced_tree(2, 6)
    comparison = hcme.compare("sir", tree, init={"S": 0.8, "I": 0.2}, times=TIMES, methods="conditional:2", runs=2000)
    assert_allclose(comparison["conditional:2"].delta_m, comparison.reference.delta_m, rtol=0.3)


def test_the_commands_write_their_tables(cli):
    setting = "sis --graph rrg:8,3 --init S --init-node 0=I --times 0:2:1"
    done = cli(f"simulate {setting} --runs 50 --surviving --nodes n.csv --edges e.csv --plot s.png")
    assert list(done.rows[0]) == ["t", "S", "I", "discordant", "S_se", "I_se", "discordant_se", "surviving"]
    assert Path("n.csv").read_text().startswith("t,node,S,I,S_se,I_se\n0.0,0,0.0,1.0,0.0,0.0\n")
    assert Path("e.csv").read_text().startswith("t,source,target,S-S,S-I,I-S,I-I,S-S_se")
    done = cli(f"compare {setting} --methods cavity:1,cavity:3:star --against exact -o c.csv --plot c.svg")
    assert [line.split()[0] for line in done.out.splitlines()] == ["method", "cavity:1", "cavity:3:star", "exact"]
    assert "local error δm" in Path("c.svg").read_text(encoding="utf-8") and Path("c.csv").exists()


@pytest.mark.slow
def test_closures_follow_rates_that_depend_on_time(backend):
    star, setting = weighted(nx.star_graph(3)), {"start": {"S": 0.6, "I": 0.4}, "times": TIMES, "backend": backend}
    truth = hcme.exact(TIMED, star, init=setting["start"], times=TIMES)
    assert_allclose(oracles.run(TIMED, star, closure="conditional", **setting)["toll"], truth["toll"], atol=1e-6)
    for level in (1, 3) if backend == "cython" else (2,):
        average = oracles.run(TIMED, None, level=level, ensemble="regular:3", **setting)
        assert_allclose(
            average["toll"], oracles.run(TIMED, nx.complete_graph(4), level=level, **setting)["toll"], atol=1e-6
        )
