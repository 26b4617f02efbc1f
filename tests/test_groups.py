"""Interactions in groups: the language, the files, and each way to solve them."""

import json
import math
import pickle
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import hcme
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import random_start, run, weighted
from scipy.linalg import expm

pytestmark = pytest.mark.filterwarnings("ignore:.*capped")
CLAUSES = [(1, -2, 3), (-1, 2, 4), (2, 3, -5), (-3, -4), (5,), (1, -2, 3)]
FORMULA = "c small\np cnf 5 6\n" + "".join(" ".join(map(str, clause)) + " 0\n" for clause in CLAUSES)


def literal_master_equation(size, rate, measure, t):
    """From a uniform start, for spins: each node's chance to be up, and the mean of `measure`."""
    states, matrix = list(product((-1, 1), repeat=size)), np.zeros((2**size, 2**size))
    for (x, state), node in product(enumerate(states), range(size)):
        flipped = (*state[:node], -state[node], *state[node + 1 :])
        matrix[[states.index(flipped), x], x] += np.array([1, -1]) * rate(state, flipped, node)
    p = expm(matrix * t).mean(axis=1)
    return p @ (np.array(states) > 0), p @ [measure(state) for state in states]


@pytest.mark.slow
def test_ksat_against_its_definition(backend):
    def broken(state, node=None):
        own = [clause for clause in CLAUSES if node is None or node + 1 in map(abs, clause)]
        return sum(all(state[abs(literal) - 1] * literal < 0 for literal in clause) for clause in own)

    def rate(state, flipped, node):
        return broken(state, node) * min(1, 0.7 ** (broken(flipped, node) - broken(state, node)))

    Path("f.cnf").write_text(FORMULA)
    ups, unsatisfied = literal_master_equation(5, rate, broken, 1.5)
    setting = {"init": [0.5, 0.5], "times": [1.5]}
    ours = run("ksat", hcme.graph("f.cnf"), [0.5, 0.5], [1.5], level=2, backend=backend)
    simulated = hcme.simulate("ksat", "f.cnf", runs=20_000, **setting)
    for result, error in ((hcme.exact("ksat", "f.cnf", **setting), 1e-7), (ours, 1e-7), (simulated, 0.012)):
        assert_allclose(result.marginals[0, :, 1], ups, atol=error)
        assert result["energy"][0] == pytest.approx(unsatisfied / 5, abs=error / 3)


def test_every_word_of_the_language_against_its_definition(backend):
    """The sums are: once a group; over the other members, with the node's own role; and folds with theirs."""
    model = hcme.Model(
        "words",
        {"down": -1, "up": 1},
        {
            "* -> *": "sum(size) / degree + sum(role * (nb == s) * nb.degree) + mean(nb == up) + "
            "sum(weight * total(role * nb)^2)"
        },
        edge={"weight": 1},
        member={"role": 1},
        observables={"mixed": {"group": "weight * total(role * s)^2 / size", "node": "s"}},
    )
    groups = [({0: 0.5, 1: 2, 2: 1}, 0.3), ({1: 1, 2: 0.2, 3: 1, 0: 3}, 0.1), ({3: 2, 2: 1}, 1)]
    degree = [sum(node in roles for roles, _ in groups) for node in range(4)]

    def rate(x, _, i):
        own = [(roles, weight, [k for k in roles if k != i]) for roles, weight in groups if i in roles]
        return (
            np.mean([len(roles) for roles, _, _ in own])
            + sum(roles[i] * (x[k] == x[i]) * degree[k] for roles, _, others in own for k in others)
            + np.mean([x[k] == 1 for _, _, others in own for k in others])
            + sum(weight * sum(roles[k] * x[k] for k in others) ** 2 for roles, weight, others in own)
        )

    def mixed(x):
        return sum(x) + sum(w * sum(role * x[k] for k, role in roles.items()) ** 2 / len(roles) for roles, w in groups)

    incidences = [
        {"edge": g, "node": k, "attrs": {"role": r}} for g, (roles, _) in enumerate(groups) for k, r in roles.items()
    ]
    edges = [{"edge": g, "attrs": {"weight": weight}} for g, (_, weight) in enumerate(groups)]
    Path("g.hif.json").write_text(json.dumps({"incidences": incidences, "edges": edges}))
    ups, mean = literal_master_equation(4, rate, mixed, 0.3)
    ours = run(model, hcme.graph("g.hif.json", model=model), [0.5, 0.5], [0.3], backend=backend)
    assert_allclose([*ours.marginals[0, :, 1], ours["mixed"][0]], [*ups, mean / 4], atol=1e-8)


@pytest.mark.parametrize("ensemble", [None, "er:2"])
@pytest.mark.parametrize(("for_groups", "for_pairs"), [("pspin", "glauber"), ("simplicial", "sis")])
@pytest.mark.slow
def test_a_model_for_groups_runs_on_a_graph(for_groups, for_pairs, ensemble):
    graph = None if ensemble else weighted(nx.karate_club_graph().subgraph(range(9)).copy())
    ours, theirs = (
        run(model, graph, [0.3, 0.7], [1], ensemble=ensemble, backend="numpy") for model in (for_groups, for_pairs)
    )
    assert_allclose(ours.pairs, theirs.pairs, atol=1e-12)
    assert all(ours[name] == pytest.approx(theirs[name]) for name in ours.observables)


def test_a_model_for_pairs_hears_each_member_of_each_group():
    groups, start = [[0, 1, 2], [1, 2, 3], [3, 4]], random_start(5, 2)
    graph = nx.Graph([(0, 1), (0, 2), (1, 2, {"weight": 2}), (1, 3), (2, 3), (3, 4)])
    ours, theirs = (hcme.exact("glauber", each, init=start, times=[1]) for each in (groups, graph))
    assert_allclose(
        [*ours.marginals.ravel(), *ours["energy"]], [*theirs.marginals.ravel(), *theirs["energy"]], atol=1e-9
    )


def test_pspin_keeps_equilibrium_on_a_tree_of_groups(backend):
    groups = [[0, 1, 2], [2, 3, 4], [2, 5], [4, 6, 7, 8]]
    ours = run("pspin", groups, "up", [60], level=1, backend=backend)
    assert ours["energy"][0] == pytest.approx(-4 * math.tanh(0.5) / 9, abs=1e-7)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from(["ksat:12,3,2", "hyper-er:12,4,2", "hyper-rrg:12,3,3"]), st.integers(1, 2))
def test_the_back_ends_agree(seed, source, level):
    model = "ksat" if "ksat" in source else "pspin"
    graph = hcme.graph(source, seed=seed, weights=None if "ksat" in source else "pm1")
    systems = [hcme.generate(model, level=level, backend=b).System(graph, max_degree=7) for b in ("numpy", "cython")]
    y = np.random.default_rng(seed).uniform(-0.1, 1, systems[0].size)
    assert_allclose(systems[0].rhs(0, y), systems[1].rhs(0, y), atol=1e-10)


def test_a_node_in_many_groups_costs_little(backend):
    groups, count = [[0, 2 * k + 1, 2 * k + 2] for k in range(60)], np.arange(61)
    system = hcme.generate("pspin", level=1, backend=backend).System(groups, T=9)
    y = system.initial({"up": 0.7, "down": 0.3}, {0: "down"})
    chances = np.array([math.comb(60, k) * 0.58**k * 0.42 ** (60 - k) for k in count])
    assert system.marginals(system.rhs(0, y))[0, 1] == pytest.approx(chances @ (1 + np.tanh((2 * count - 60) / 9)) / 2)


def test_own_names_hide_the_new_ones():
    model = hcme.Model("m", ["a", "b"], {"a -> b": "sum(size * total)"}, parameters={"size": 3, "total": 0.5})
    assert hcme.exact(model, [[0, 1, 2]], init="a", times=[1])["a"] == pytest.approx(math.exp(-1.5))


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("prod(1)", "must stand directly inside sum"),
        ("sum(nb * prod(nb))", "each nb in it must be inside"),
        ("sum(prod(total(nb)))", "directly inside"),
        ("size", "inside sum"),
    ],
)
def test_misplaced_words_are_refused(rate, cause):
    with pytest.raises(ValueError, match=cause):
        hcme.Model("m", ["a", "b"], {"a -> b": rate})


def groups_of(given):
    ends = np.cumsum(given.sizes)
    return [[given.labels[m] for m in given.members[end - size : end]] for size, end in zip(given.sizes, ends)]


def test_cnf_as_it_is_published():
    Path("f.cnf").write_text("c one\nc\np  cnf 4  3 \n 1 -2\n3 0 2 -2 4 0\nc two\n-1 -1 2 0\n%\n0\n\n")
    with pytest.warns(match="1 clause.*always true"):
        given = hcme.graph("f.cnf")
    assert groups_of(given) == [["1", "2", "3"], ["1", "1", "2"]] and len(given.labels) == 4
    with pytest.warns(match="1 repeated member"):
        assert hcme.exact("ksat", given, init="true", times=[0], exceptions={"2": "false"})["energy"] == 1 / 4


@pytest.mark.parametrize("text", ["a b c\nc d\n", "# rooms\na,b,c\nc,d,\n", '"a"\tb\tc\r\nc\td\r\n', "a; b; c\nc; d"])
def test_a_group_on_each_line(cli, text):
    Path("rooms.txt").write_text(text)
    assert groups_of(hcme.graph("rooms.txt", groups=True)) == [["a", "b", "c"], ["c", "d"]]
    assert "4 nodes, 2 groups of 2 to 3" in cli("info sis --graph rooms.txt --groups").out


def test_groups_of_one_and_repeated_groups():
    with pytest.warns(match="1 group.* of fewer than two members left out"):
        result = hcme.exact(
            "simplicial", [[0, 1], [1, 0], [2]], init="S", exceptions={0: "I"}, times=[1], parameters={"mu": 0}
        )
    assert_allclose(result.marginals[0, :, 0], [0, math.exp(-0.8), 1], atol=1e-8)


def test_an_xgi_hypergraph_by_its_interface():
    class View(dict):
        def members(self):
            return [{"a", "b", "c"}]

    source = SimpleNamespace(nodes={"c": {"h": 2}, "b": {}, "a": {}, "z": {}}, edges=View(e={"weight": 0}))
    system = pickle.loads(pickle.dumps(hcme.generate("pspin").System(source)))
    assert system.nodes == ["c", "b", "a", "z"]
    assert_allclose(
        system.solve(system.initial("up"), [30]).marginals[0, :, 1], [(1 + math.tanh(1)) / 2, 0.5, 0.5, 0.5], atol=1e-6
    )


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("g.hif.json", '{"network-type": "directed", "incidences": []}', "directed"),
        ("g.json", '{"incidences": [{"edge": 1, "node": 2, "direction": "head"}]}', "directed"),
        ("g.hif.json", '{"incidences": [{"edge": 1}]}', "as its 'node'"),
        ("f.cnf", "p cnf 2 1\n1 3 0", "literal 3"),
        ("f.wcnf", "p wcnf 2 1\n5 1 2 0", "weighted"),
        ("big.hif.json", json.dumps({"incidences": [{"edge": "ball", "node": n} for n in range(40)]}), "'ball' has 40"),
    ],
)
def test_bad_files_are_refused(cli, name, text, cause):
    Path(name).write_text(text)
    done = cli(f"run sis --graph {name} --init I")
    assert done.status == 2 and cause in done.err


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(
    st.sampled_from(["f.cnf", "g.hif.json"]),
    st.integers(0, 200),
    st.integers(0, 4),
    st.text('0-1 9"{}[]:,c%\nnull', max_size=4),
)
def test_damaged_files_are_read_or_refused(name, place, length, inserted):
    text = (
        FORMULA
        if name == "f.cnf"
        else json.dumps(
            {
                "edges": [{"edge": 1, "weight": 2}],
                "incidences": [{"edge": 1, "node": n, "attrs": {"sign": 1}} for n in range(3)],
            }
        )
    )
    Path(name).write_text(text[: place % len(text)] + inserted + text[place % len(text) + length :])
    try:
        given = hcme.graph(name)
    except ValueError as error:
        assert name in str(error)
    else:
        assert given.sizes.sum() == len(given.members) and given.members.max(initial=-1) < max(len(given.labels), 1)


def test_random_instances():
    formula, regular = hcme.graph("ksat:2000,3,4.2"), hcme.graph("hyper-rrg:30,5,4")
    degrees = np.bincount(formula.members)
    assert len(formula.sizes) == 8400 and degrees.var() == pytest.approx(12.6, rel=0.1)
    assert abs(formula.member_data["sign"].mean()) < 0.02 and set(np.bincount(regular.members)) == {4}
    assert all(len(set(group)) == len(group) for each in (formula, regular) for group in groups_of(each))


@pytest.mark.slow
def test_the_defaults_and_every_command(cli):
    for source, level in (("hyper-rrg:30,3,2", 2), ("hyper-er:300,3,12", 1)):
        assert f"conditional closure, level {level}" in cli(f"info pspin --graph {source}").out
        assert f"level {level}" in repr(hcme.generate("pspin").System(hcme.graph(source)))
    Path("f.cnf").write_text(FORMULA)
    setting = "--graph f.cnf --init true=0.5,false=0.5 --times 1"
    energy = float(cli(f"exact ksat {setting}").rows[0]["energy"])
    assert cli("generate ksat -o search.py").status == 0
    for command in ("run ksat", "run search.py", "sweep ksat --vary eta=0.7"):
        assert float(cli(f"{command} {setting}").rows[0]["energy"]) == pytest.approx(energy, abs=1e-6)
    assert "conditional:2" in cli(f"compare ksat {setting} --against exact").out
    assert "needs the conditional closure" in cli(f"run ksat {setting} --closure cavity").err
    assert "levels are 1 and 2" in cli(f"run ksat {setting} --level 3").err
    assert r"\node[group]" in cli("derive ksat").out


def test_whole_numbers_with_a_point_name_the_same_nodes():
    incidences = [{"edge": edge, "node": node} for edge, node in ((0, 1), (0.0, 2.0), (1, 2), (1, 3))]
    Path("g.hif.json").write_text(json.dumps({"incidences": incidences}))
    groups = hcme.graph("g.hif.json")
    assert list(groups.labels) == ["1", "2", "3"] and groups.members.tolist() == [0, 1, 1, 2]
