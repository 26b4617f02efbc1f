"""Each part of the language against the exact solution, and against the same model spelled without it."""

import math
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import pytest

TIMES, START = [0.5, 2], {"A": 0.5, "B": 0.3, "C": 0.2}
POINTS = {"times": [0, 1, 3], "values": [0, 2, 1]}


def model(rate, **tables):
    rates = {"A -> B": rate, "B -> C": "0.7", "C -> A": "0.2"}
    return hcme.Model("m", ["A", "B", "C"], rates, parameters={"b": 0.8}, node={"f": 1}, **tables)


def star():
    """Level 2 holds all of it, so the equations are exact."""
    graph = nx.star_graph(3)
    nx.set_node_attributes(graph, {0: 2, 1: 0.5, 2: 1.5, 3: 1}, "f")
    return graph


def solved(model, graph, backend="numpy", start=START, times=TIMES, **method):
    system = hcme.generate(model, backend=backend, **{"closure": "conditional", **method}).System(graph)
    return system.solve(system.initial(start), times, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("new", "tables", "plain"),
    [
        ("force", {"define": {"force": "g * count(B)", "g": "1 / b"}}, "count(B) / b"),
        ("count(B, C) + sum(nb in (A, C))", {}, "count(B) + 2 * count(C) + count(A)"),
        ("mean(nb not in [A])", {}, "(count(B) + count(C)) / degree"),
        ("(count(B) - 2) % 3 + -1 % 4", {}, "count(B) - 2 - 3 * floor((count(B) - 2) / 3) + 3"),
        ("binomial(count(B), 2)", {}, "count(B) * (count(B) - 1) / 2"),
        ("heaviside(count(B) - 1) + ceil(t)", {}, "(count(B) >= 1) - floor(-t)"),
        ("x * count(B)", {"series": {"x": POINTS}}, "if(t < 1, 2 * t, 2.5 - t / 2) * count(B)"),
        ("x", {"series": {"x": POINTS | {"between": "steps"}}}, "2 * (t >= 1)"),
        ("sum(nb.degree * (nb == B))", {}, "if(degree == 1, 3, 1) * count(B)"),
    ],
)
@pytest.mark.slow
def test_an_addition_equals_its_longer_spelling(new, tables, plain):
    truth = hcme.exact(model(plain), star(), init=START, times=TIMES).marginals
    np.testing.assert_allclose(
        hcme.exact(model(new, **tables), star(), init=START, times=TIMES).marginals, truth, atol=1e-7
    )
    np.testing.assert_allclose(solved(model(new, **tables), star()).marginals[:, 0], truth[:, 0], atol=1e-6)


@pytest.mark.slow
def test_all_additions_in_the_compiled_kernel_and_the_simulation():
    observables = {"new": {"flux": "A -> B"}, "all": {"cumulative": "* -> *"}, "mix": {"edge": "nb.f * (s == nb)"}}
    rate = "x * sum(nb.f * (nb in (B, C)) / nb.degree) + binomial(count(B), 2) + (t % 1 < 0.5) * ceil(mean(nb))"
    mixed = model(rate, series={"x": POINTS}, observables=observables)
    truth, ours = hcme.exact(mixed, star(), init=START, times=[0.4, 2]), solved(mixed, star(), "cython", times=[0.4, 2])
    runs = hcme.simulate(mixed, star(), init=START, times=[0.4, 2], runs=40_000)
    for name in ("B", *observables):
        np.testing.assert_allclose(ours[name], truth[name], atol=1e-6)
        assert (abs(runs[name] - truth[name]) < 4 * runs.errors[name]).all()


def test_a_neighbours_quantity():
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: 5, 1: 0.3}, "f")
    one_way = hcme.Model("m", ["A", "B"], {"A -> B": "sum(nb.f * (nb == B))"}, node={"f": 1})
    result = hcme.exact(one_way, graph, init="A", exceptions={1: "B"}, times=[1])
    assert result.marginals[0, 0, 0] == pytest.approx(math.exp(-0.3))


@pytest.mark.parametrize("method", [{"level": 1}, {"level": 2, "ensemble": "regular:3"}])
def test_cumulative_infections_are_the_susceptible_lost(method, backend):
    counted = 'cases = { cumulative = "S -> I" }\nincidence = { flux = "S -> I" }\n'
    Path("m.toml").write_text(hcme.model("sir").to_toml().replace("[observables]\n", "[observables]\n" + counted))
    if "cases" not in Path("m.toml").read_text():
        Path("m.toml").write_text(Path("m.toml").read_text() + "[observables]\n" + counted)
    module = hcme.generate("m.toml", backend=backend, **method)
    system = module.System() if "ensemble" in method else module.System(nx.petersen_graph())
    result = system.solve(system.initial({"S": 0.9, "I": 0.1}), [0, 1, 4])
    np.testing.assert_allclose(result["cases"], 0.9 - result["S"], atol=1e-7)
    assert result["incidence"][0] == pytest.approx(0.9 * 0.1 * 3 * module.PARAMETERS["beta"])


@pytest.mark.parametrize(("header", "row"), [("day,rate", "{0},{1}"), ("sep=;\nrate;t", "{1};{0}")])
def test_a_series_of_thousands_of_points_from_a_file(header, row):
    values = np.random.default_rng(0).random(3000) / 100
    Path("data.csv").write_text("\n".join([header, *(row.format(*each) for each in enumerate(values))]))
    Path("m.toml").write_text(
        'states = ["A", "B"]\n[series]\nx = { file = "data.csv", between = "steps" }\n[rates]\n"A -> B" = "x"\n'
    )
    result = hcme.exact("m.toml", nx.empty_graph(1), init="A", times=[300])
    assert result["A"][0] == pytest.approx(math.exp(-values[:300].sum()), abs=1e-7)


@pytest.mark.parametrize(
    ("name", "states", "rates"),
    [
        ("watts", ["off", "on"], {"off -> on": "count(on) / degree >= 0.18"}),
        ("majority", {"down": -1, "up": 1}, {"* -> *": "if(s * sum(nb) > 0, 0.1, if(sum(nb) == 0, 0.5, 0.9))"}),
        ("qvoter", {"down": -1, "up": 1}, {"* -> *": "(sum(nb != s) / degree)**2"}),
        ("contact", ["S", "I"], {"S -> I": "2 * count(I) * if(degree == 1, 1 / 4, 1)", "I -> S": 1}),
        ("rumor", ["a", "b", "c"], {"a -> b": "count(b)", "b -> c": "degree - count(a)"}),
    ],
)
def test_a_built_in_model(name, states, rates):
    start = np.array([0.6, 0.4, 0][: len(states)])
    ours, theirs = (
        hcme.exact(m, nx.star_graph(4), init=start, times=TIMES) for m in (name, hcme.Model("m", states, rates))
    )
    np.testing.assert_allclose(ours.marginals, theirs.marginals, atol=1e-8)


def test_a_models_own_name_hides_a_built_in_one():
    own = hcme.Model("m", ["A", "B"], {"A -> B": "mean + ceil * size"}, parameters={"mean": 1, "ceil": 2, "size": 3})
    assert hcme.exact(own, nx.empty_graph(1), init="A", times=[0.1])["A"][0] == pytest.approx(math.exp(-0.7))


@pytest.mark.parametrize(
    ("rate", "tables", "message"),
    [
        ("b && 1", {}, "write and"),
        ("2b", {}, r"write 2 \* b"),
        ("np.exp(b)", {}, "write exp"),
        ("n_B", {}, r"write count\(B\)"),
        ("u", {"define": {"u": "v", "v": "u"}}, "circle: u → v → u"),
        ("nb.f", {}, "inside sum"),
        ("b", {"symbols": {"b": r"\input{x}"}}, "not a plain symbol"),
        ("b", {"observables": {"o": {"flux": "A -> D"}}}, "unknown state"),
    ],
)
def test_a_refusal_names_the_likely_spelling(rate, tables, message):
    with pytest.raises(ValueError, match=message):
        model(rate, **tables)


def test_a_state_as_a_factor_gets_a_notice():
    with pytest.warns(UserWarning, match=r"count\(B\)"):
        model("b * B")


def test_the_document_keeps_the_models_names_and_order():
    own = hcme.Model(
        "m",
        ["S", "I"],
        {"S -> I": "zeta * R0 * gamma * count(I)", "I -> S": "gamma"},
        parameters={"R0": 2, "period": 5, "zeta": 1},
        define={"gamma": "1 / period"},
        symbols={"period": r"\tau"},
    )
    text = hcme.derive(own, ensemble="regular:3").latex()
    assert r"{\gamma} = \frac{1}{{\tau}}" in text and r"{\zeta} \, {R_{0}} \, {\gamma}" in text
    assert r"\mid \mathbf{n}) =" in text and text.count(r"\label") == 9
    expanded = hcme.derive(own, ensemble="regular:3", expand=True)
    assert len(expanded.closures) == 4 and "period" not in str(expanded.equations)
    assert "{weight}" not in hcme.derive("glauber").latex()
