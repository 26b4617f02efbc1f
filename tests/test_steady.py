"""Steady states, branches and thresholds, against closed forms and independent values."""

import csv
import math
import random
import subprocess
import sys
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar
from threshold_survey import CASES, fault

pytestmark = pytest.mark.filterwarnings("ignore:.*capped")
CLOSURES = ["cavity", "conditional"]
PAIRS = {"closure": "conditional", "level": 1}
KARATE = nx.Graph(nx.karate_club_graph().edges)
PARAMAGNET, T_C = {"up": 0.5, "down": 0.5}, 1 / math.atanh(0.5)
SIS_THRESHOLDS = {
    (3, "cavity"): [0.5, 0.545469, 0.543674, 0.542009, 0.541298],
    (3, "conditional"): [0.5, 0.530663, 0.538538, 0.540654, 0.541056],
    (6, "cavity"): [0.2, 0.203099, 0.202628],
    (6, "conditional"): [0.2, 0.202304, 0.202550],
}


def epidemic_threshold(model, graph=None, ends=(0.05, 2), **method):
    return hcme.threshold(model, graph, init="S", vary={"beta": ends}, parameters={"mu": 1}, **method)


def bethe_field(m, T=1.5):
    """The field at which the K = 3 ferromagnet has this magnetisation."""
    total = math.atanh(m)
    message = brentq(lambda u: u - math.atanh(math.tanh(1 / T) * math.tanh(total - u)), -9, 9, xtol=1e-14)
    return T * (total - 3 * message)


@pytest.mark.parametrize(
    ("degree", "closure", "level", "expected"),
    [
        pytest.param(*key, level, value, marks=[pytest.mark.slow] * (level > 3 or key[0] > 3))
        for key, values in SIS_THRESHOLDS.items()
        for level, value in enumerate(values, 1)
    ],
)
def test_the_sis_threshold_of_a_regular_graph(degree, closure, level, expected):
    found = epidemic_threshold("sis", ensemble=f"regular:{degree}", closure=closure, level=level)
    assert found["beta"] == pytest.approx([expected], abs=2e-6) and list(found["stable"]) == ["below"]


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("level", [1, 2, 3])
def test_the_curie_temperature_at_every_level(closure, level):
    found = hcme.threshold(
        "glauber", ensemble="regular:3", init=PARAMAGNET, vary={"T": (1, 3)}, closure=closure, level=level
    )
    assert found["T"] == pytest.approx([T_C], abs=1e-6) and list(found["stable"]) == ["above"]


@pytest.mark.parametrize("closure", CLOSURES)
@pytest.mark.parametrize("level", [1, 2])
def test_the_curie_temperature_of_a_degree_distribution(closure, level):
    shares, method = {1: 0.3, 2: 0.3, 3: 0.2, 5: 0.2}, {"closure": closure, "level": level}
    found = hcme.threshold("glauber", ensemble=shares, init=PARAMAGNET, vary={"T": (1, 4)}, **method)
    assert found["T"] == pytest.approx([1 / math.atanh(2.5 / (8.3 - 2.5))], abs=1e-6)


@pytest.mark.slow
def test_thresholds_on_the_karate_club():
    method = {"closure": "conditional", "level": 1}
    curie = hcme.threshold("glauber", KARATE, init=PARAMAGNET, vary={"T": (3, 8)}, **method)
    assert curie["T"] == pytest.approx([5.2291908], abs=1e-5)
    assert epidemic_threshold("sir", KARATE, **method)["beta"] == pytest.approx([0.2329492], abs=1e-6)
    found, adjacency = epidemic_threshold("sis", KARATE, **method), nx.to_numpy_array(KARATE)
    assert found["beta"] == pytest.approx([ratio := 0.1807421], abs=1e-6)
    matrix = ratio * (2 + ratio) * adjacency - np.diag(2 + 2 * ratio + ratio**2 * adjacency.sum(axis=1))
    mode = abs(np.linalg.eigh(matrix)[1][:, -1])
    assert_allclose(found.modes[0], np.outer(mode / mode.max(), [-1, 1]), atol=1e-3)


@pytest.mark.slow
def test_counted_hubs_and_loops_meet_the_average_where_they_must():
    graph = nx.random_regular_graph(3, 8, seed=1)
    for closure, expected in (("cavity", 0.545469), ("conditional", 0.530663)):
        found = epidemic_threshold("sis", graph, (0.4, 0.7), closure=closure, hubs="counted", max_degree=0)
        assert found["beta"] == pytest.approx([expected], abs=2e-6)
    found = epidemic_threshold("sis", nx.petersen_graph(), (0.4, 0.7), loops=True)
    assert found["beta"] == pytest.approx([0.530663], abs=2e-6)


def test_hysteresis_with_its_unstable_branch(cli):
    rows = cli("steady glauber --ensemble regular:3 --set T=1.5 --init down --vary h=-1:1 --plot loop.png").rows
    h, m, growth = (np.array([float(row[name]) for row in rows]) for name in ("h", "magnetization", "growth"))
    first, second = (place for place, row in enumerate(rows) if row["point"] == "fold")
    assert_allclose(
        [h[first], h[second], m[first], m[second]], [0.0785301, -0.0785301, -0.6345271, 0.6345271], atol=1e-6
    )
    assert_allclose(h, list(map(bethe_field, m)), atol=1e-6)
    assert (h[0], h[-1]) == (-1, 1) and (np.diff(m) > 0).all() and Path("loop.png").stat().st_size
    assert (growth[first + 1 : second] > 0).all() and (growth[:first] < 0).all() and (growth[second + 1 :] < 0).all()
    exact = np.linspace(m[0], m[-1], 2000)
    fields = np.array(list(map(bethe_field, exact)))
    for part, at_002 in zip(
        (slice(first + 1), slice(first, second + 1), slice(second, None)), (-0.8415916, -0.1280088, 0.8753031)
    ):
        order, own = np.argsort(h[part]), (exact >= m[part][0]) & (exact <= m[part][-1])
        assert_allclose(np.interp(fields[own], h[part][order], m[part][order]), exact[own], atol=1e-3)
        assert np.interp(0.02, h[part][order], m[part][order]) == pytest.approx(at_002, abs=1e-3)


@pytest.mark.parametrize(("m", "expected"), [(-1, -0.8415916), (-0.2, -0.8415916), (-0.05, 0.8753031), (1, 0.8753031)])
def test_the_start_chooses_among_stable_states(m, expected, backend):
    system = hcme.generate("glauber", ensemble="regular:3", backend=backend).System(T=1.5, h=0.02)
    found = system.steady(y0 := system.initial([(1 - m) / 2, (1 + m) / 2]))
    assert found["magnetization"] == pytest.approx(expected, abs=1e-7) and found.growth < 0
    assert system.solve(y0, [400])["magnetization"] == pytest.approx(expected, abs=1e-4)


def test_the_unstable_state_ends_a_branch_and_is_kept():
    system = hcme.generate("glauber", ensemble="regular:3").System(T=1.5, h=0)
    branch = hcme.steady("glauber", ensemble="regular:3", init=PARAMAGNET, vary={"h": (0, 0.02)}, parameters={"T": 1.5})
    assert branch["magnetization"][-1] == pytest.approx(-0.1280088, abs=1e-7)
    again = system.with_parameters(h=0.02).steady(branch.rows[-1].state)
    assert again["magnetization"] == pytest.approx(-0.1280088, abs=1e-7) and again.growth > 0


@pytest.mark.parametrize("where", [{"ensemble": "regular:3"}, {"graph": "rrg:40,3"}])
@pytest.mark.parametrize("h", [0, 0.4])
def test_normalisation_is_no_neutral_mode(where, h):
    """Without couplings, each spin relaxes at the rate 1."""
    found = hcme.steady("glauber", init="up", parameters={"weight": 0, "h": h}, **where)
    assert (found.growth, found["magnetization"]) == pytest.approx((-1, math.tanh(h / 2)), abs=1e-6)


@pytest.mark.parametrize("where", [{"ensemble": "regular:3"}, {"graph": "rrg:20,3"}])
def test_an_absorbing_state_has_the_growth_of_a_physical_perturbation(where):
    found = hcme.steady("sis", init="S", parameters={"beta": 0.9, "mu": 1}, **where)
    system = hcme.generate("sis", ensemble="regular:3").System(beta=0.9, mu=1)
    early, late = system.solve(system.initial([1 - 1e-7, 1e-7]), [8, 10], atol=1e-16)["I"]
    assert found["I"] == 0 and found.growth == pytest.approx(0.497, abs=5e-4)
    assert found.growth == pytest.approx(math.log(late / early) / 2, abs=2e-4)


@pytest.mark.parametrize("where", [{"ensemble": "regular:3"}, {"graph": "er:40,4", "closure": "conditional"}])
@pytest.mark.slow
def test_rounding_tips_nothing_over_but_a_small_push_does(where):
    kept, pushed = (hcme.steady("glauber", init=[0.5 - m, 0.5 + m], parameters={"T": 1.2}, **where) for m in (0, 1e-5))
    assert abs(kept["magnetization"]) < 1e-9 and kept.growth > 0.01
    assert pushed["magnetization"] > 0.8 and pushed.growth < 0
    assert hcme.steady("sis", init=[1 - 1e-12, 1e-12], **where)["I"] > 0.5


@pytest.mark.slow
def test_a_final_size_depends_on_the_start():
    """On a tree, an edge fails to transmit with the chance u."""
    model = hcme.Model(
        "m",
        ["S", "I", "R"],
        {"S -> I": "beta * count(I)", "I -> R": 1},
        parameters={"beta": 1},
        observables={"cases": {"cumulative": "S -> I"}},
    )

    def spared(beta, seed):
        u = brentq(lambda u: u - 1 + beta / (beta + 1) * (1 - (1 - seed) * u * u), 0, 1)
        return (1 - seed) * u**3

    setting = {"ensemble": "regular:3", "closure": "conditional", "level": 1}
    for seed in (0.001, 0.2):
        found = hcme.steady(model, init=[1 - seed, seed, 0], parameters={"beta": 2}, **setting)
        assert (found["S"], found["cases"]) == pytest.approx((spared(2, seed), 1 - seed - spared(2, seed)), abs=1e-5)
    branch = hcme.steady(model, init=[0.8, 0.2, 0], vary={"beta": (1, 1.2)}, **setting)
    assert_allclose(branch["S"], [spared(beta, 0.2) for beta in branch["beta"]], atol=1e-5)


def test_a_branch_ends_at_the_edge_of_the_domain(cli):
    line = "sis --closure conditional --level 1 --ensemble regular:3 --set mu=1 --init I --vary beta=1:0.1"
    rows = cli(f"steady {line}").rows
    beta, infected = (np.array([float(row[name]) for row in rows]) for name in ("beta", "I"))
    assert_allclose(infected, 1 - 2 / (6 * beta - 1), atol=1e-6)
    assert rows[-1]["point"] == "end" and beta[-1] == pytest.approx(0.5, abs=1e-6)
    assert float(cli(f"threshold {line}").rows[0]["beta"]) == pytest.approx(0.5, abs=1e-6)


def test_the_ordered_branch_turns_at_the_curie_temperature():
    found = hcme.threshold("glauber", ensemble="regular:3", init="up", vary={"T": (0.5, 3)})
    assert found["T"] == pytest.approx([T_C], abs=1e-6)


def test_a_phase_boundary_and_its_files(cli):
    line = "threshold sis --closure conditional --level 1 --graph rrg:10,3 --init S"
    rows = cli(f"{line} --vary beta=0.05:0.7 --vary mu=0.5:1.5:0.5 --plot b.png --nodes mode.csv")
    assert [float(row[name]) for row in rows.rows for name in ("mu", "beta")] == pytest.approx(
        [0.5, 0.25, 1, 0.5], abs=1e-6
    )
    assert "no threshold for beta from 0.05 to 0.7 at mu = 1.5: the state is stable" in rows.err
    assert "the stable side is below" in rows.err and Path("b.png").stat().st_size
    assert [float(row["I"]) for row in csv.DictReader(Path("mode.csv").read_text().split())] == pytest.approx(
        [1] * 20, abs=1e-3
    )


def test_the_tables_of_one_state(cli):
    Path("g.txt").write_text("a b 1\nb c -2\n")
    (row,) = cli("steady glauber --graph g.txt --init up --nodes n.csv --edges e.csv").rows
    assert list(row) == ["down", "up", "magnetization", "energy", "growth"]
    assert float(row["energy"]) == pytest.approx(-(math.tanh(0.5) + 2 * math.tanh(1)) / 3, abs=1e-9)
    assert Path("n.csv").read_text().startswith("node,down,up\na,0.")
    assert float(next(csv.DictReader(Path("e.csv").read_text().split()))["up-up"]) == pytest.approx(
        (1 + math.tanh(0.5)) / 4
    )


@pytest.mark.slow
def test_an_oscillation_is_named():
    rates = {f"{a} -> {b}": f"0.001 + 3 * mean(nb == {b})" for a, b in ("ab", "bc", "ca")}
    with pytest.raises(RuntimeError, match="oscillates"):
        hcme.steady(
            hcme.Model("cycle", list("abc"), rates),
            ensemble="regular:3",
            closure="conditional",
            level=1,
            init=[0.5, 0.3, 0.2],
        )


@pytest.mark.slow
def test_ageing_is_named(cli):
    """The cavity closure does not quite conserve the voters' majority, which then fades as a power of time."""
    done = cli("steady voter --ensemble regular:3 --set noise=0 --init up=0.7,down=0.3")
    assert done.status == 1 and "does not settle" in done.err and not done.out


def test_a_conserved_majority_is_a_continuum():
    found = hcme.steady(
        "voter", ensemble="regular:3", closure="conditional", level=1, init=[0.3, 0.7], parameters={"noise": 0}
    )
    assert (found["up"], found["discordant"], found.growth) == pytest.approx((0.7, 1.5 * 0.21, 0), abs=1e-6)


def test_a_branch_that_fails_keeps_its_rows(cli):
    Path("jump.toml").write_text(
        'states = ["a", "b"]\n[parameters]\nx = 0\n[rates]\n"a -> b" = "1 + 9 * (x > 0.6)"\n"b -> a" = 1'
    )
    done = cli("steady jump.toml --ensemble regular:2 --init a --vary x=0:1 --backend numpy")
    assert done.status == 1 and "does not converge near x = 0.6" in done.err and "are kept" in done.err
    assert float(done.out.splitlines()[-1].split(",")[0]) == pytest.approx(0.6, abs=1e-3)


def test_an_interrupt_keeps_the_rows():
    def progress(done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        hcme.steady("glauber", ensemble="regular:3", init="up", vary={"T": (2, 3)}, progress=progress)
    assert 2.4 < stopped.value.partial["T"][-1] < 2.6


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("steady timed.toml", "depends on time"),
        ("steady sis --vary beta=0:1:0.1", "NAME=FROM:TO"),
        ("threshold sis --vary betta=0:1", "did you mean 'beta'"),
        ("threshold sis --vary beta=1:1", "that differ"),
        ("threshold sis --vary beta=1:-1", "not negative"),
        ("steady sis --plot s.png", "needs --vary"),
    ],
)
def test_refusals(cli, line, cause):
    Path("timed.toml").write_text('states = ["S", "I"]\n[rates]\n"S -> I" = "t"')
    done = cli(f"{line} --ensemble regular:3 --init I --backend numpy")
    assert done.status == 2 and cause in done.err


def test_generated_modules_of_every_release(cli):
    assert cli("generate glauber --ensemble regular:3 -o own.py").status == 0
    code = "import sys; sys.modules['hcme'] = None; import own;"
    code += "s = own.System(T=1.5); print(s.steady(s.initial('up')).mean[1])"
    alone = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert float(alone.stdout) == pytest.approx((1 + 0.8606027103) / 2, abs=1e-9)
    Path("g.txt").write_text("a b 2\n")
    old = cli(
        "steady --graph g.txt --init S --init-node a=I --set mu=0.2", Path(__file__).parent / "stored" / "module_1.py"
    )
    assert float(old.rows[0]["S"]) == pytest.approx(0.1, abs=1e-6)


@pytest.mark.slow
def test_simplicial_contagion_is_bistable():
    setting = {"graph": "hyper-rrg:30,3,6", "parameters": {"mu": 1, "beta2": 2}, "level": 1}
    assert (
        hcme.steady("simplicial", init="S", **setting).growth < 0 < hcme.steady("simplicial", init="I", **setting)["I"]
    )
    (fold,) = hcme.threshold("simplicial", init="I", vary={"beta2": (2, 0.1)}, **setting)["beta2"]
    system = hcme.generate("simplicial", level=1).System(hcme.graph("hyper-rrg:30,3,6"), mu=1)
    ends = [system.with_parameters(beta2=fold * x).solve(system.initial("I"), [400])["I"][0] for x in (0.999, 1.001)]
    assert ends[0] < 1e-6 and ends[1] > 0.3


def bethe_fold(T):
    """The field at which the magnetised state of the K = 3 ferromagnet ends."""

    def field(u):
        return T * (u - 2 * math.atanh(math.tanh(1 / T) * math.tanh(u)))

    return minimize_scalar(field, bounds=(0, 9), method="bounded", options={"xatol": 1e-10}).fun


@pytest.mark.parametrize("T", [0.4, 0.5, 0.7, 1.5])
@pytest.mark.slow
def test_a_fold_within_tiny_probabilities(T):
    found = hcme.threshold("glauber", ensemble="regular:3", init="up", parameters={"T": T}, vary={"h": (0, -3)})
    assert found["h"] == pytest.approx([bethe_fold(T)], abs=1e-6)
    assert (*found["stable"], *found["point"], *found["kind"]) == ("above", "fold", "fold")


@pytest.mark.parametrize(("ends", "point"), [((1, 5), "fold"), ((5, 1), "stability")])
@pytest.mark.slow
def test_a_pitchfork_is_a_branch_point_from_either_side(ends, point):
    found = hcme.threshold("glauber", ensemble="er:3", level=1, init="up", vary={"T": ends})
    assert found["T"] == pytest.approx([1 / math.atanh(1 / 3)], abs=1e-5)
    assert (*found["point"], *found["kind"], *found["frequency"]) == (point, "branch", 0)


@pytest.mark.slow
def test_a_hopf_point_has_its_frequency():
    rates = {f"{a} -> {b}": f"noise + count({b})" for a, b in ("AB", "BC", "CA")}
    model = hcme.Model("cycle", list("ABC"), rates, parameters={"noise": 0.1})
    found = hcme.threshold(model, ensemble="regular:3", init=[0.4, 0.3, 0.3], vary={"noise": (0.5, 0.001)}, **PAIRS)
    assert (*found["noise"], *found["frequency"]) == pytest.approx((0.0293765, 0.8629857), abs=1e-6)
    assert list(found["kind"]) == ["hopf"]


@pytest.mark.slow
def test_each_part_of_a_network_has_its_row():
    graph = nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(5))
    found = hcme.threshold("sis", graph, init="I", parameters={"mu": 1}, vary={"beta": (1, 0.05)}, **PAIRS)
    assert found["beta"] == pytest.approx([1 / 2, 1 / 3], abs=1e-6)
    found = hcme.threshold("glauber", graph, init="up", vary={"T": (1, 5)}, **PAIRS)
    assert found["T"] == pytest.approx([T_C, 1 / math.atanh(1 / 3)], abs=1e-5)


@pytest.mark.slow
def test_a_state_that_nothing_leaves_can_spread():
    si = hcme.Model("si", ["S", "I"], {"S -> I": "count(I)"})
    assert hcme.steady(si, ensemble="regular:3", level=1, init="S").growth == pytest.approx(2, abs=1e-4)
    found = hcme.threshold("watts", ensemble="regular:4", level=1, init="off", vary={"threshold": (0.05, 0.6)})
    assert found["threshold"] == pytest.approx([1 / 4], abs=1e-5) and list(found["stable"]) == ["above"]


@pytest.mark.parametrize(("seed", "expected"), [(1e-9, [2 / 11, 0, 9 / 11]), (0, [0.4, 0.6, 0])])
@pytest.mark.slow
def test_a_fitter_strain_takes_over_from_any_seed(seed, expected):
    rates = {"S -> A": "count(A)", "S -> B": "2 * count(B)", "A -> S": 1, "B -> S": 1}
    model = hcme.Model("strains", list("SAB"), rates)
    assert hcme.steady(model, ensemble="regular:3", init=[0.4, 0.6 - seed, seed], **PAIRS).mean == pytest.approx(
        expected
    )


def test_the_edge_of_a_range_is_no_transition():
    found = hcme.threshold("majority", ensemble="regular:3", level=1, init="up", vary={"noise": (0, 0.5)})
    assert found["noise"] == pytest.approx([0.1], abs=1e-6)


def test_the_growth_on_a_long_directed_ring():
    found = hcme.steady("glauber", nx.cycle_graph(120, nx.DiGraph), init=PARAMAGNET, parameters={"T": 1}, **PAIRS)
    assert found.growth == pytest.approx(math.tanh(1) - 1, abs=1e-5)


@pytest.mark.slow
def test_outbreaks_too_far_apart_are_named(cli):
    line = "steady sirs --ensemble regular:3 --closure conditional --level 1 --init S=0.9,I=0.1"
    done = cli(f"{line} --set mu=1 --set beta=20 --set omega=1e-4")
    assert done.status == 1 and "does not settle" in done.err and "NaN" not in done.err


def test_advice_after_a_seeded_outbreak_and_for_an_antiferromagnet(cli):
    pairs = "--ensemble regular:3 --closure conditional --level 1"
    assert "give --init S " in cli(f"threshold sir {pairs} --init S=0.99,I=0.01 --vary beta=0.1:3").err
    assert "antiferromagnet" in cli(f"steady glauber {pairs} --init up --set weight=-1 --set T=1").err
    assert not cli(f"steady glauber {pairs} --init up --set T=1").err


def test_a_start_follows_the_parameter_that_is_varied():
    branch = hcme.steady(
        "sir",
        ensemble="regular:3",
        init={"S": "1 - x", "I": "x"},
        parameters={"beta": 0},
        vary={"x": (0.1, 0.3)},
        **PAIRS,
    )
    assert_allclose(branch["R"], branch["x"], atol=1e-6)


def test_a_large_system_has_the_growth_of_its_dense_jacobian():
    system = hcme.generate("glauber", level=1).System("er:60,3", T=1.6, h=0.1)
    found = system.steady(system.initial("up"))
    values = np.linalg.eigvals(system.jacobian(0, found.state) @ np.eye(system.size))
    assert system.size > 300 and found.growth == pytest.approx(values.real[abs(values) > 1e-7].max(), abs=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[pytest.mark.slow] * (number > 1), id=" ".join(map(str, case)))
        for number, case in enumerate(random.Random(1).sample([case for case in CASES if case.level < 3], 10))
    ],
)
@pytest.mark.slow
def test_a_threshold_against_long_integrations(case):
    assert fault(case) is None
