"""Python objects mean what they mean elsewhere."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path

import hcme
import networkx as nx
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import TIGHT, weighted

GRAPH = nx.Graph([("a", "b", {"weight": 2.0}), ("b", "c", {"weight": 0.5})])
FIELDS = {"b": 3.0, "c": 0.0, "a": -3.0}


def final(graph=GRAPH, start="up", **parameters):
    system = hcme.generate("glauber").System(graph, **parameters)
    return dict(zip(system.nodes, system.solve(system.initial(start), [1]).marginals[0, :, 1]))


def test_series_and_frames_are_matched_by_label():
    assert final(h=pd.Series(FIELDS)) == final(h=[-3, 3, 0])
    frame = pd.DataFrame({"up": {"c": 1, "a": 0.25, "b": 0}, "down": {"c": 0, "a": 0.75, "b": 1}})
    assert final(start=frame) == final(start=[[0.75, 0.25], [1, 0], [0, 1]])
    assert final(start=pd.Series({"c": "up", "b": "down", "a": "up"})) == final(start=[[0, 1], [1, 0], [0, 1]])
    assert final(start=pd.Series({"up": 0.9, "down": 0.1})) == final(start=[0.1, 0.9])
    assert final(nx.to_pandas_adjacency(GRAPH).loc[["c", "a", "b"]]) == pytest.approx(final())
    assert final(nx.to_pandas_edgelist(GRAPH)[["weight", "target", "source"]]) == pytest.approx(final())
    exact = hcme.exact("glauber", GRAPH, init=frame, times=[0], parameters=pd.DataFrame({"h": FIELDS}))
    assert exact["energy"][0] == pytest.approx((-2 * 0.5 + 0.5 - 1.5 + 3) / 3)
    with pytest.raises(ValueError, match="matched by label"):
        final(h=pd.Series([1, 2, 3]))


def test_a_notice_points_at_the_users_line():
    with pytest.warns(UserWarning, match="1 parallel edge") as notices:
        hcme.generate("sis").System(nx.MultiGraph([(0, 1), (1, 0), (1, 2)]))
    assert [notice.filename for notice in notices] == [__file__]


@pytest.mark.parametrize("change", [{"T": 1.1}, {"h": 0.4}, {"h": range(6)}, {"weight": 0.5}])
@pytest.mark.parametrize("graph", [nx.wheel_graph(6), weighted(nx.wheel_graph(6))])
@pytest.mark.filterwarnings("ignore:.*capped")
def test_new_parameters_give_what_a_new_system_gives(change, graph, backend):
    module = hcme.generate("glauber", backend=backend)
    system, fresh = (module.System(graph, given, max_degree=3) for given in ({"T": 3}, {"T": 3} | change))
    y = system.initial({"up": 0.7, "down": 0.3})
    before, changed = system.rhs(0, y), system.with_parameters(**change)
    for _ in range(2):
        assert_allclose(changed.rhs(0, y), fresh.rhs(0, y), atol=1e-15)
        assert_allclose(system.rhs(0, y), before, atol=0)


def test_parameters_cannot_be_assigned():
    system = hcme.generate("sis").System(GRAPH, beta=0.3)
    with pytest.raises(AttributeError, match=r"with_parameters\(beta="):
        system.beta = 0.9
    assert repr(system) == "<System sis(beta=0.3, mu=0.4): cavity closure, level 2; 3 nodes, 40 ODEs>"


def test_two_legs_equal_one_run():
    rates = {"S -> I": "if(t < 2, beta, later) * (1 + t) * count(I)", "I -> S": 1}
    module = hcme.generate(hcme.Model("legs", ["S", "I"], rates, parameters={"beta": 0.9, "later": 0.9}))
    system, whole = module.System(nx.petersen_graph()), module.System(nx.petersen_graph(), later=0.1)
    y0 = system.initial("S", {0: "I"})
    state = system.solve(y0, [1, 2], **TIGHT).state
    second = system.with_parameters(later=0.1).solve(state, [3, 4], start=2, **TIGHT)
    assert_allclose(second.marginals, whole.solve(y0, [3, 4], **TIGHT).marginals, atol=1e-8)


def test_copies_and_pickles_open_in_another_process(backend):
    graph, model = hcme.graph("rrg:8,3"), hcme.model("sis")
    system = hcme.generate(model, backend=backend).System(graph, beta=0.7)
    result = system.solve(system.initial("I"), [1])
    assert copy.deepcopy(system).solve(system.initial("I"), [1])["I"] == copy.deepcopy(result)["I"]
    Path("kept").write_bytes(pickle.dumps((system, model, graph, result)))
    script = (
        "import pickle; s, m, g, r = pickle.load(open('kept', 'rb')); print(s.solve(r.state, [2], start=1)['I'][0])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert float(done.stdout) == system.solve(result.state, [2], start=1)["I"][0]


FORKED = """
import multiprocessing, hcme
system = hcme.generate("sis").System(hcme.graph("rrg:3000,3"), threads=2)
def infected(beta):
    return system.with_parameters(beta=beta).solve(system.initial("I"), [0.5])["I"][0]
first = infected(0.3)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(infected, [0.3, 0.3]) == [first, first]
"""


def test_a_forked_pool_works_after_a_threaded_solve():
    assert subprocess.run([sys.executable, "-c", FORKED], timeout=120).returncode == 0
