"""Exact products and gradients, against differences, closed forms and the full master equation."""

import math
import subprocess
import sys
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import oracles
import pytest
from hcme._runtime.backends.compiled import OPERATIONS
from numpy.testing import assert_allclose
from oracles import TIGHT

pytestmark = pytest.mark.filterwarnings("ignore:.*(capped|counted)")
PAIRS = {"closure": "conditional", "level": 1}
TREE = nx.Graph([(0, 1), (1, 2), (2, 3), (1, 4), (4, 5), (3, 6)])
HUBS = oracles.weighted(nx.barabasi_albert_graph(14, 2, seed=1), choices=[0.5, 1])
KINDS = {
    "trees": ("glauber", {}, HUBS, {}),
    "level 1": ("glauber", PAIRS, HUBS, {}),
    "linear hubs": ("sis", {}, HUBS, {"max_degree": 3}),
    "linear pairs": ("sis", PAIRS, HUBS, {}),
    "counted": ("glauber", {}, HUBS, {"max_degree": 3, "hubs": "counted"}),
    "loops": ("glauber", {"loops": True}, HUBS, {"max_degree": 3}),
    "groups": ("sis", {}, "hyper-rrg:12,3,2", {}),
    "regular": ("sis", {"ensemble": "regular:3", "level": 3}, None, {}),
    "degrees": ("glauber", {"ensemble": "er:2", "level": 1}, None, {}),
}


def system_of(kind, backend):
    model, method, graph, limits = KINDS[kind]
    return hcme.generate(model, backend=backend, **method).System(*[graph] * (graph is not None), **limits)


def difference(function, step=1e-5):
    return (function(step) - function(-step)) / (2 * step)


def on_one_node(rates, at=1, of="b", **keywords):
    """For nodes that hear nobody."""
    model = hcme.Model("m", ["a", "b"], rates, **keywords)
    return hcme.sensitivity(model, ensemble="regular:2", level=1, backend="numpy", init="a", at=at, of=of, **TIGHT)


def test_the_kinds_use_every_operation():
    engines = [system_of(kind, "numpy")._engine for kind in KINDS]
    programs = [program for each in engines for program in (each.plan.program, each.edge_reader.readout.program)]
    assert {type(each) for program in programs for step in program.steps for each in step} == set(OPERATIONS)


@pytest.mark.parametrize("kind", KINDS)
def test_products_are_the_jacobian_and_its_transpose(kind, backend):
    system = system_of(kind, backend)
    y = system.solve(system.initial([0.3, 0.7]), [0.5]).state
    v, w = np.random.default_rng(0).normal(size=(2, system.size))
    jacobian = system.jacobian(0, y)
    assert w @ (jacobian @ v) == pytest.approx((jacobian.T @ w) @ v, rel=1e-11)
    assert_allclose(jacobian @ (v * y), difference(lambda step: system.rhs(0, y + step * v * y)), atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_a_loss_at_several_times(kind):
    system = system_of(kind, "cython")
    name, observable = ("T", "energy") if KINDS[kind][0] == "glauber" else ("beta", "discordant")
    start = oracles.random_start(len(system.nodes), 2)
    weights, shift = np.random.default_rng(1).normal(size=(2, 2, *start.shape))
    shift = (shift[0] - shift[0].mean(axis=1, keepdims=True)) / 10

    def loss(own, start):
        result = own.solve(own.initial(start), [0.5, 1], **TIGHT)
        return (weights * result.marginals).sum() + result[observable] @ [1, 2]

    gradients = system.solve_with_adjoint(start, [0.5, 1], **TIGHT)[1]({observable: [1, 2]}, marginals=weights)
    value = system.process.defaults[name]
    expected = difference(lambda step: loss(system.with_parameters({name: value + step}), start), 1e-4)
    assert gradients[name] == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert (gradients.start * shift).sum() == pytest.approx(
        difference(lambda step: loss(system, start + step * shift), 1e-4), rel=1e-5, abs=1e-6
    )


def test_a_tree_against_the_full_master_equation():
    """From a pure start the pair equations of SIR are exact on a tree, and linear in each node's start."""
    tree = oracles.weighted(nx.path_graph(4))

    def recovered(edge=(0, 1), step=0, infected=(0,)):
        graph = tree.copy()
        graph.edges[edge]["weight"] += step
        start = np.eye(3)[[int(node in infected) for node in graph]]
        return oracles.master_equation(graph, oracles.sir, start, [3])[0][0, :, 2].mean()

    found = hcme.sensitivity("sir", tree, init="S", exceptions={0: "I"}, at=3, of="R", **PAIRS, **TIGHT)
    expected = [difference(lambda step, edge=edge: recovered(edge, step), 1e-4) for edge in found.edges]
    assert_allclose(found.by_edge["weight"], expected, atol=1e-6)
    assert_allclose(found.by_node["init_I"], [recovered(infected=(0, n)) - recovered() for n in tree], atol=1e-5)


def test_a_definite_start_is_a_corner(backend):
    setting = {"init": "S", "exceptions": {0: "I", 2: "R"}, "parameters": {"beta": 0.8, "mu": 0.5}, "backend": backend}
    found = hcme.sensitivity("sir", TREE, at=4, of="R", **setting, **PAIRS)
    assert found.by_node["init_S"][2] == pytest.approx(-0.08102, abs=1e-5)


@pytest.mark.slow
def test_checkpoints_give_the_gradient_of_the_whole_trail(monkeypatch):
    def gradient():
        return hcme.sensitivity("glauber", HUBS, init=[0.2, 0.8], at=40, of="energy", **PAIRS).by_edge["weight"]

    whole = gradient()
    monkeypatch.setattr("hcme._runtime.gradients.trail.KEPT_BYTES", 1)
    assert_allclose(gradient(), whole, atol=1e-6)


def test_rates_that_depend_on_time_and_a_cumulative_observable():
    counted = {"n": {"cumulative": "a -> b"}}
    found = on_one_node({"a -> b": "k * t * (t < 1)"}, 2, "n", parameters={"k": 0.7}, observables=counted)
    assert found["k"] == pytest.approx(math.exp(-0.35) / 2, abs=1e-6)


def test_a_branch_that_is_not_taken_does_no_harm():
    found = on_one_node({"a -> b": "k + if(count(b) > 5, sqrt(k - 9), 0)"}, parameters={"k": 1})
    assert found["k"] == pytest.approx(math.exp(-1), abs=1e-6)


@pytest.mark.parametrize(
    ("rate", "notice"),
    [
        ("1 * (t < k)", "step depends on k"),
        ("1 + (count(b) > k)", "step depends on k"),
        ("max(k, 0.5)", "by k does not"),
    ],
)
def test_a_derivative_that_does_not_exist_is_named(rate, notice):
    with pytest.warns(UserWarning, match=notice):
        on_one_node({"a -> b": rate}, parameters={"k": 0.5})


def test_a_counted_hub_shares_its_derivative():
    setting = {"init": [0.3, 0.7], "at": 1, "of": "up", "parameters": {"h": 0.2}}
    with pytest.warns(UserWarning, match="equal share"):
        counted = hcme.sensitivity("glauber", nx.star_graph(5), hubs="counted", max_degree=2, **setting)
    assert_allclose(
        counted.by_edge["weight"], hcme.sensitivity("glauber", nx.star_graph(5), **setting)["weight"] / 5, 1e-4
    )


def test_the_tables_of_the_command(cli):
    Path("g.txt").write_text("a b\nb c\n")
    line = "sis --graph g.txt --init S=1-rho,I=rho --set rho=0.2 --set beta=0 --set mu=1"
    done = cli(f"sensitivity {line} --at 1 --of I --nodes n.csv --edges e.csv --plot s.png")
    found = {row["name"]: float(row["derivative"]) for row in done.rows}
    assert list(found) == ["beta", "mu", "rho", "weight", "init_S", "init_I"]
    assert (found["mu"], found["rho"], found["init_I"]) == pytest.approx(np.array([-0.2, 1, 0.8]) / math.e, abs=1e-5)
    assert Path("n.csv").read_text().startswith("node,init_S,init_I\na,") and Path("s.png").stat().st_size
    assert Path("e.csv").read_text().startswith("source,target,weight\na,b,")
    for command in ("run", "exact", "simulate --runs 4000"):
        assert float(cli(f"{command} {line} --times 0").rows[0]["I"]) == pytest.approx(0.2, abs=0.02)
    assert "did you mean 'I'" in cli(f"sensitivity {line} --at 1 --of i").err
    assert "give it a value" in cli("run sis --graph g.txt --init S=1-x,I=x").err


def test_a_gradient_too_large_is_refused(monkeypatch):
    system = hcme.generate("sis").System("rrg:2000,3")
    monkeypatch.setattr("hcme._sets.sizes.machine_memory", lambda: 5e7)
    with pytest.raises(MemoryError, match="the gradient of"):
        system.solve_with_adjoint("I", [1])


def test_a_standalone_module_has_gradients(cli):
    assert cli("generate sis --ensemble regular:3 -o own.py").status == 0
    code = "import sys; sys.modules['hcme'] = None; import own;"
    code += "print(own.System(beta=0, mu=1).solve_with_adjoint('I', [1])[1]({'I': [1]})['mu'])"
    alone = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert float(alone.stdout) == pytest.approx(-1 / math.e, abs=1e-5)


def test_the_document_has_the_adjoint(cli):
    text = cli("derive sis --adjoint").out
    assert "Adjoint equations" in text and r"\lambda" in text and r"{\partial {\beta}}" in text
    assert "Adjoint" not in cli("derive sis").out


BRIDGE = "optimize sir --graph g.txt --set beta=3 --set mu=1 --init S --init-node 0=I --at 8 --maximize S"


@pytest.fixture
def bridge():
    """A case at the end of a path, which leads to a star."""
    nx.write_edgelist(nx.Graph([(0, 1), (1, 2), *((2, leaf) for leaf in range(3, 9))]), "g.txt", data=False)


def test_the_best_node_is_read_back(cli, bridge):
    done = cli(f"{BRIDGE} --choose R --budget 1 -o best.csv --plot best.png")
    assert Path("best.csv").read_text() == "node,state\n1,R\n" and Path("best.png").stat().st_size
    assert "--closure conditional" in done.err and "by degree" in done.err and "±" in done.err
    (row,) = cli("run sir --graph g.txt --init S --init-node 0=I --node-data best.csv --times 8").rows
    assert float(row["S"]) == pytest.approx(7 / 9)


def test_edges_and_a_list_of_candidates(cli, bridge):
    (row,) = cli(f"{BRIDGE} --choose weight=0 --budget 1 --runs 0").rows
    assert (row["source"], row["target"]) == ("0", "1")
    Path("among.csv").write_text("node\n0\n2\n5\n")
    assert cli(f"{BRIDGE} --choose R --budget 1 --among among.csv --runs 0").rows[0]["node"] == "2"
    assert "2 candidates" in cli(f"{BRIDGE} --choose R --budget 3 --among among.csv").err
    assert "weight=0" in cli(f"{BRIDGE} --choose weight --budget 1").err


def test_two_seeds_do_not_do_the_same_work():
    graph = nx.disjoint_union(nx.complete_bipartite_graph(2, 8), nx.star_graph(6))
    choice = hcme.optimize("sir", graph, init="S", at=9, minimize="S", choose="I", budget=2, parameters={"beta": 3})
    assert max(choice.chosen) == 10 > min(choice.chosen)


def test_an_interrupted_search_has_its_best_choice():
    def progress(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped, pytest.warns(UserWarning, match="search uses"):
        hcme.optimize("sir", nx.star_graph(6), init="S", at=5, maximize="R", choose="I", budget=1, progress=progress)
    assert stopped.value.partial.chosen == [0]
