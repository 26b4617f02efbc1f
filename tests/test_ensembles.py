"""Averages with types, layers, groups and drawn values, against closed forms, the simulation and plainer averages."""

import math
import subprocess
import sys
from pathlib import Path

import hcme
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import TIGHT

pytestmark = pytest.mark.filterwarnings("ignore:(each run drew|read |nodes tend)")
METHODS = [{"closure": closure, "level": level} for closure in ("cavity", "conditional") for level in (1, 2)]
PAIRS = {"closure": "conditional", "level": 1}
TOWN = Path(__file__).parent / "stored" / "ensemble_1.toml"
AGES = {"child": {"share": 0.4}, "adult": {"share": 0.6}}
GLASS = hcme.ensemble("degrees:1=0.3,2=0.3,3=0.4", draw={"weight": {1: 0.8, -1: 0.2}, "h": [-0.3, 0.5]})


def words(method):
    return f"{method['closure']} {method['level']}"


@pytest.mark.parametrize("method", METHODS, ids=words)
@pytest.mark.parametrize(("model", "start"), [("glauber", [0.2, 0.8]), ("sis", [0.9, 0.1])])
def test_one_type_and_one_layer_is_the_average_over_degrees(model, start, method):
    degrees = "degrees:0=0.1,1=0.3,2=0.2,4=0.4"
    plain, layered = (
        hcme.solve(model, ensemble=each, init=start, times=[1, 4], **method, **TIGHT)
        for each in (degrees, hcme.ensemble(degrees))
    )
    for name in [*plain.states, *plain.observables]:
        assert_allclose(layered[name], plain[name], atol=1e-8)


@settings(max_examples=5)
@given(st.floats(0.1, 0.9), st.sampled_from(METHODS))
def test_types_and_layers_that_are_alike_change_nothing(share, method):
    layers = {"a": {"degree": 1}, "b": {"degree": 2}}
    split = {"types": {"x": {"share": share}, "y": {"share": 1 - share}}, "layers": layers}
    whole, parts = (
        hcme.solve("glauber", ensemble=each, init="up", times=[2], **method, **TIGHT) for each in ("regular:3", split)
    )
    assert_allclose(parts.marginals[0], [whole.mean[0]] * 2, atol=1e-8)
    assert_allclose(parts["energy"], whole["energy"], atol=1e-8)


def test_sir_is_exact_with_households_and_mixing():
    setting = {"ensemble": TOWN, "init": [0.95, 0.05, 0], "times": [2, 5], "edges": True}
    first, second = (hcme.solve("sir", level=level, **setting, **TIGHT) for level in (1, 2))
    simulated = hcme.simulate("sir", size=20_000, runs=10, **setting)
    assert first.nodes == simulated.nodes == ["child", "adult"] and first.edges == simulated.edges
    assert_allclose(first.marginals, second.marginals, atol=1e-8)
    assert_allclose(first.pairs, second.pairs, atol=1e-8)
    assert_allclose(first.marginals, simulated.marginals, atol=0.012)
    assert_allclose(first.pairs, simulated.pairs, atol=0.015)


@pytest.mark.parametrize(("model", "ensemble", "start"), [("glauber", GLASS, "up"), ("ksat", "ksat:3,0.5", "true")])
@pytest.mark.slow
def test_observables_beside_the_simulation(model, ensemble, start):
    setting = {"ensemble": ensemble, "init": start, "times": [0, 1]}
    simulated = hcme.simulate(model, size=20_000, runs=8, **setting)
    assert_allclose(hcme.solve(model, **setting, **PAIRS)["energy"], simulated["energy"], atol=0.012)


@pytest.mark.slow
def test_the_phase_boundary_of_random_bonds(cli):
    line = "threshold glauber --ensemble regular:3 --draw weight=1:p,-1:1-p --closure conditional --level 1"
    rows = cli(f"{line} --init up=0.5,down=0.5 --vary T=1.2:3 --vary p=0.95,1").rows
    assert [2 * (2 * float(row["p"]) - 1) * math.tanh(1 / float(row["T"])) for row in rows] == pytest.approx(
        [1, 1], 1e-5
    )
    (row,) = cli(f"{line} --init up=0.5,down=0.5 --set T=1.5 --vary p=0.85:1").rows
    assert 2 * (2 * float(row["p"]) - 1) * math.tanh(1 / 1.5) == pytest.approx(1, 1e-5)


def test_two_types_show_an_antiferromagnet():
    sides = {"degree": "regular:3", "mixing": {"a": {"b": 1}, "b": {"a": 1}}}
    ensemble = {"types": {"a": 0.5, "b": 0.5}, "layers": {"bonds": sides}}
    found = hcme.threshold("glauber", ensemble=ensemble, init=[0.5, 0.5], parameters={"weight": -1}, vary={"T": (1, 3)})
    assert found["T"] == pytest.approx([1 / math.atanh(0.5)], abs=1e-6)
    assert found.modes[0, 0] == pytest.approx(-found.modes[0, 1], abs=1e-4)


@pytest.mark.slow
def test_a_critical_mean_degree(cli):
    line = "threshold sir --ensemble er:c --closure conditional --level 1 --set beta=1 --set mu=1 --init S --vary c=1:3"
    assert float(cli(line).rows[0]["c"]) == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "3,1.5\n1,2\n",
        ",child,adult\nchild,3,1.5\nadult,1,2\n",
        "Mean contacts a day\n\nage;Adult;Child\nAdult;2;1\nChild;1,5;3\n",
        '"child" "adult"\n"1" 3 1.5\n"2" 1 2\n',
        "\t0-17\t18+\n0-17\t3\t1.5\n18+\t1\t2\nSource: a survey\n",
        ",0,1\n0,3.0,1.5\n1,1.0,2.0\n",
        "0,18\n3,1.5\n1,2\n",
    ],
)
def test_a_contact_matrix_as_it_is_published(text):
    Path("c.csv").write_text(text)
    mixing = {"child": {"child": 2 / 3, "adult": 1 / 3}, "adult": {"child": 1 / 3, "adult": 2 / 3}}
    spelled = {"degree": {"child": "er:4.5", "adult": "er:3"}, "mixing": mixing}
    read, expected = (
        hcme.ensemble({"types": AGES, "layers": {"all": each}}).layers[0] for each in ({"contacts": "c.csv"}, spelled)
    )
    assert_allclose(read.mixing, expected.mixing)
    assert [law.mean for law in read.degrees] == pytest.approx([4.5, 3])


def test_contacts_that_are_not_reciprocal_are_mended():
    frame = pd.DataFrame([[2, 1.2], [1.5, 3]], index=["adult", "child"], columns=["adult", "child"])
    with pytest.warns(UserWarning, match="18% in the two ways"):
        (layer,) = hcme.ensemble({"types": AGES, "layers": {"all": {"contacts": frame}}}).layers
    assert [law.mean for law in layer.degrees] == pytest.approx([3 + 0.66 / 0.4, 2 + 0.66 / 0.6])


LAYER = '[layers.a]\ndegree = "regular:2"\n'
TYPES = "[types]\nx = { share = 0.2 }\ny = { share = 0.8 }\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[types]\nx = { share = 0.2 }\n" + LAYER, "types: the shares (0.2) add up to 0.2"),
        (TYPES + LAYER + "mixing = { x = { z = 1 } }", "layers.a.mixing.x: unknown type 'z'"),
        (TYPES + LAYER + "mixing = { x = { y = 1 }, y = { x = 1 } }", "no graph has this mixing"),
        (TYPES + "[layers.a]\ncontacts = [[1, 2, 3]]", "1 by 3, but there are 2 types"),
        (TYPES + '[layers.a]\ndegree = { x = "er:2" }', "the type 'y' is missing"),
        (LAYER + "set = { wieght = 2 }", "did you mean 'weight'"),
        (LAYER + "set = { weight = { values = [1, 2], shares = [1] } }", "2 values, but 1 shares"),
        (LAYER + "size = 1", "layers.a.size"),
        (LAYER + 'set = { weight = "2 +" }', "neither a number nor a formula"),
        ("format = 2\n" + LAYER, "upgrade hcme"),
        ('[layers.a]\ndegree = "er:c"', "--set c="),
        ('[layers.a]\nsize = 4\ndegree = "er:3"\nset = { weight = [1, 2, 3] }', "level 1 would fit"),
    ],
)
def test_refusals(cli, text, cause):
    Path("e.toml").write_text(text)
    done = cli("run sis --ensemble e.toml --init I")
    assert done.status == 2 and cause in done.err


def test_a_type_is_a_node(cli):
    Path("e.toml").write_text("[types]\nx = { share = 0.2, set = { h = 9 } }\ny = { share = 0.8 }\n" + LAYER)
    Path("n.csv").write_text("node,h\ny,-9\n")
    line = "glauber --ensemble e.toml --init up --init-node x=down --node-data n.csv --set weight=0 --set T=0.1"
    (row,) = cli(f"run {line} --times 1 --nodes out.csv").rows
    assert float(row["up"]) == pytest.approx(0.2 * (1 - 1 / math.e) + 0.8 / math.e, abs=1e-6)
    assert [each.split(",")[1] for each in Path("out.csv").read_text().split()] == ["node", "x", "y"]


@pytest.mark.parametrize("method", METHODS, ids=words)
@pytest.mark.slow
def test_gradients_by_drawn_quantities(method):
    def energy(shift=0, field=0, start=0.8):
        draw = {"weight": {1 + shift: 0.8, shift - 1: 0.2}, "h": [field - 0.3, field + 0.5]}
        ensemble = hcme.ensemble("degrees:1=0.3,2=0.3,3=0.4", draw=draw)
        return hcme.solve("glauber", ensemble=ensemble, init=[1 - start, start], times=[1], **method, **TIGHT)[
            "energy"
        ][0]

    found = hcme.sensitivity("glauber", ensemble=GLASS, init=[0.2, 0.8], at=1, of="energy", **method, **TIGHT)
    assert found["weight"] == pytest.approx((energy(shift=1e-4) - energy(shift=-1e-4)) / 2e-4, 1e-4)
    assert found.by_node["h"] == pytest.approx([(energy(field=1e-4) - energy(field=-1e-4)) / 2e-4], 1e-4)
    assert found["init_up"] == pytest.approx(0.2 * (energy(start=0.8001) - energy(start=0.7999)) / 2e-4, 1e-4)


@pytest.mark.slow
def test_a_name_in_the_ensemble_has_no_silent_derivative():
    with pytest.warns(UserWarning, match="c shapes the ensemble"):
        found = hcme.sensitivity("sis", ensemble="er:c", parameters={"c": 1}, level=1, init="I", at=1, of="I")
    assert "c" not in found.names


@pytest.mark.parametrize(
    ("model", "ensemble", "method"),
    [
        *(("glauber", hcme.ensemble("degrees:0=1,2=3", draw={"weight": "1,-1", "h": "0,1"}), each) for each in METHODS),
        ("sis", TOWN, PAIRS),
        ("ksat", hcme.ensemble("hyper-regular:3,2", draw={"sign": "1:0.7,-1:0.3"}), PAIRS),
        ("pspin", "hyper-regular:3,2", {}),
    ],
)
@pytest.mark.slow
def test_bare_code_has_the_same_equations(model, ensemble, method):
    system = hcme.generate(model, ensemble=ensemble, backend="numpy", **method).System()
    bare = hcme.generate(model, ensemble=ensemble, bare=True, **method)
    y0 = system.initial([0.3, 0.7])
    result = system.solve(y0, [1])
    assert_allclose(bare.initial(dict(zip(bare.STATES, [0.3, 0.7]))), y0, atol=1e-14)
    assert_allclose(bare.rhs(0, result.state), system.rhs(0, result.state), atol=1e-12)
    assert bare.observe(0, result.state) == pytest.approx(
        {name: result[name][0] for name in [*result.states, *result.observables]}
    )


def test_every_command_takes_a_file(cli):
    line = f"sis --ensemble {TOWN} --level 1"
    (ran,) = cli(f"run {line} --init I --times 80").rows
    assert float(cli(f"steady {line} --init I").rows[0]["I"]) == pytest.approx(float(ran["I"]), abs=1e-5)
    assert "2 type(s) in 2 layer(s)" in cli(f"info {line}").out
    assert "Layer home: groups of 3" in cli(f"derive {line}").out
    swept = cli(f"sweep {line} --init I --times 80 --vary beta=0.4,0.5 --workers 1").rows
    assert swept[0]["I"] == ran["I"]
    assert "conditional:2" in cli(f"compare sis --ensemble {TOWN} --init I --times 1 --size 500 --runs 2").out
    Path("d.csv").write_text(f"t,I\n80,{ran['I']}\n")
    assert float(cli(f"fit {line} --init I --data d.csv --set mu=1 --free mu").rows[0]["estimate"]) == pytest.approx(
        0.4, 1e-3
    )

    assert cli(f"generate {line} -o own.py").status == 0
    assert float(cli("run own.py --init I --times 80").rows[0]["I"]) == pytest.approx(float(ran["I"]))
    code = "import sys; sys.modules['hcme'] = None; import own; s = own.System();"
    alone = subprocess.run(
        [sys.executable, "-c", code + "print(s.solve(s.initial('I'), [80])['I'][0])"], capture_output=True
    )
    assert float(alone.stdout) == pytest.approx(float(ran["I"]))


def test_layers_on_a_graph_and_in_time(cli):
    rate = '"S -> I" = "sum((home + 0.3 * work * (t < 1)) * (nb == I))"'
    Path("m.toml").write_text(f'states = ["S", "I"]\n[edge]\nhome = 0\nwork = 0\n[rates]\n{rate}\n')
    Path("g.csv").write_text("source,target,layer\na,b,home\nb,a,work\nc,a,work\n")
    done = cli("run m.toml --graph g.csv --init S --init-node a=I --times 2 --backend numpy")
    assert float(done.rows[0]["S"]) == pytest.approx((math.exp(-2.3) + math.exp(-0.3)) / 3, abs=1e-6)
    assert "different" not in done.err and "not used" not in done.err
    Path("e.toml").write_text("[layers.work]\ndegree = 1\n")
    (row,) = cli(
        "run m.toml --ensemble e.toml --init S=0.5,I=0.5 --times 2 --closure conditional --level 1 --backend numpy"
    ).rows
    assert float(row["S"]) == pytest.approx(0.25 + 0.25 * math.exp(-0.3), abs=1e-6)


def test_a_model_keeps_its_own_quantity_layer(cli):
    Path("m.toml").write_text('states = ["S", "I"]\n[edge]\nlayer = 0\n[rates]\n"S -> I" = "sum(layer * (nb == I))"\n')
    Path("g.csv").write_text("source,target,layer\na,b,2\n")
    (row,) = cli("run m.toml --graph g.csv --init S --init-node a=I --times 1 --backend numpy").rows
    assert float(row["S"]) == pytest.approx(math.exp(-2) / 2, abs=1e-6)


def test_drawn_values_on_a_graph(cli):
    graph = hcme.graph("rrg:2000,3", model="glauber", draw={"weight": "1:0.8,-1:0.2", "h": [0, 2]})
    assert (graph.edge_data["weight"].mean(), graph.node_data["h"].mean()) == pytest.approx((0.6, 1), abs=0.06)
    (row,) = cli("run glauber --ensemble regular:3 --weights pm1 --init up --times 0").rows
    assert float(row["energy"]) == pytest.approx(0, abs=1e-12)
    assert "names need an ensemble" in cli("run glauber --graph er:9,2 --draw weight=1:p,-1:1-p --init up").err
