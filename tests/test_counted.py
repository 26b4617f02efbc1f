"""Hubs that count their neighbours' states."""

import json
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import random_start, run, weighted

pytestmark = pytest.mark.filterwarnings("ignore:.*capped")
CLOSURES = ["cavity", "conditional"]
ALL = {"hubs": "counted", "max_degree": 0}


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("model", ["glauber", "potts"])
@pytest.mark.slow
def test_a_regular_graph_gives_the_average(model, closure, backend):
    start = dict(zip(hcme.model(model).states, (0.7, 0.3)))
    average = run(model, None, start, [1, 3], closure=closure, ensemble="regular:4", backend=backend)
    counted = run(model, nx.random_regular_graph(4, 7, 1), start, [1, 3], None, ALL, closure=closure, backend=backend)
    assert_allclose(counted.pairs, average.pairs.repeat(14, axis=1), atol=1e-8)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from(CLOSURES), st.booleans())
def test_classes_of_one_neighbour_are_level_two_itself(seed, closure, directed):
    graph, start = weighted(nx.gnp_random_graph(7, 0.4, seed=seed, directed=directed), seed), random_start(7, 2, seed)
    full, counted = (run("glauber", graph, start, [1], None, system, closure=closure) for system in ({}, ALL))
    assert_allclose(counted.pairs, full.pairs, atol=1e-8)


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("level", [2, 3, 4])
@pytest.mark.slow
def test_equilibrium_on_a_tree_is_kept_at_every_level(closure, level, backend):
    tree = nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4), (1, 5), (2, 6), (3, 7), (4, 8)])
    truth = hcme.exact("glauber", tree, init="up", times=[100], parameters={"h": 0.3}, edges=True)
    system = {"hubs": "counted", "max_degree": 2, "h": 0.3}
    ours = run("glauber", tree, "up", [100], None, system, closure=closure, level=level, backend=backend)
    assert_allclose(ours.pairs, truth.pairs, atol=1e-6)


@pytest.mark.slow
def test_the_default_keeps_watts_below_its_cascade(cli):
    """The simulation ends at 0.0104."""
    line = "run watts --graph rrg:1000,14 --init off=0.99,on=0.01 --times 300"
    assert float(cli(line).rows[0]["on"]) == pytest.approx(0.0104, abs=0.002)
    assert float(cli(f"{line} --max-degree 13").rows[0]["on"]) > 0.99


@pytest.mark.slow
def test_hubs_beyond_the_budget_stay_independent(cli):
    nx.write_edgelist(nx.disjoint_union(nx.star_graph(30), nx.star_graph(2000)), "stars.txt", data=False)
    done = cli("run watts --graph stars.txt --init off=0.9,on=0.1 --times 0.1")
    assert "1 keep counts" in done.err and "1 are too large" in done.err and "can go wrong" in done.err
    assert "counted: those of 1 hubs, with 3,662 ODEs" in cli("info watts --graph stars.txt").out
    assert "counted" not in cli("info sis --graph stars.txt").out
    with pytest.raises(MemoryError, match=r"counted hubs have .* ODEs, which would need .* GB"):
        hcme.generate("sis").System(weighted(nx.star_graph(60)), hubs="counted")


def test_a_models_own_parameter_keeps_its_name():
    model = hcme.Model("m", ["a", "b"], {"a -> b": "hubs"}, parameters={"hubs": 1})
    system = hcme.generate(model, backend="numpy").System(nx.path_graph(2), hubs=2)
    assert system.solve(system.initial("a"), [1])["a"] == pytest.approx(np.exp(-2), abs=1e-6)


@pytest.mark.parametrize("folder", ["", "--folder kept"])
@pytest.mark.slow
def test_a_sweep_resumes_with_the_hubs_that_it_began_with(cli, folder):
    line = f"sweep watts --graph rrg:200,14 --init off=0.99,on=0.01 --times 300 --vary threshold=0.18 {folder}"
    assert float(cli(f"{line} --hubs independent").rows[0]["on"]) > 0.99
    (manifest,) = Path().glob("*/sweep.json")
    assert "hubs" not in json.loads(manifest.read_text())["sweep"]
    (manifest.parent / "points" / "0.json").unlink()
    assert float(cli(line).rows[0]["on"]) > 0.99
    assert float(cli(f"{line} --folder new").rows[0]["on"]) < 0.02
    assert "a different sweep (in: hubs)" in cli(f"{line} --folder new --hubs independent").err


@pytest.mark.parametrize("options", ["--level 1 --graph er:9,2", "--ensemble regular:3", "--graph hyper-er:9,3,1"])
def test_refusals(cli, options):
    assert "leave out --hubs counted" in cli(f"run watts --init on --hubs counted {options}").err


@pytest.mark.parametrize("closure", CLOSURES)
def test_labels_and_the_document(closure):
    system = hcme.generate("watts", closure=closure).System(nx.star_graph(3), max_degree=2, hubs="counted")
    y = system.initial("off", {1: "on"})
    held = {system.labels[entry] for entry in np.flatnonzero(y)}
    assert {"p(0=off, counts=off1on1 || 2=on)", "P(2=off, 0=off, counts=off1on1)"} & held
    assert "of a counted hub" in hcme.derive("watts", closure=closure, hubs="counted").latex()
