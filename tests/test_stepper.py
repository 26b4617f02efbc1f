"""The built-in stepper, against SciPy's solvers and closed forms."""

import math
import tracemalloc

import hcme
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose


def decay(rate):
    return hcme.Model("decay", ["A", "B"], {"A -> B": rate, "B -> A": "back"}, parameters={"back": 0, "when": 3})


@pytest.mark.parametrize("method", ["RK45", "DOP853", "LSODA", "BDF", "Radau"])
def test_it_agrees_with_scipy_between_steps_too(method):
    system = hcme.generate("sirs", ensemble="regular:3").System(beta=1)
    y0, times = system.initial({"S": 0.9, "I": 0.1}), np.linspace(0, 8, 161)
    theirs = system.solve(y0, times, method=method, rtol=1e-9, atol=1e-11)
    assert_allclose(system.solve(y0, times).mean, theirs.mean, atol=1e-6)


def test_error_control_sees_one_node_among_a_million():
    graph = hcme.graph("er:1000000,0")
    system = hcme.generate("sis", level=1).System(graph, mu=5)
    result = system.solve(system.initial("S", {7: "I"}), [0.5], rtol=1e-5, atol=1e-7)
    assert result.marginals[0, 7, 1] == pytest.approx(math.exp(-2.5), rel=2e-5)


@pytest.mark.parametrize("method", [None, "LSODA"])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("t / 50", 1),
        ("1000 * (when < t < when + 0.001)", 1),
        ("if(abs(t - 7) <= 0.0005, 1000, 0)", 1),
        ("10 * exp(-(10 * (t - 6))^2)", math.sqrt(math.pi)),
        ("sin(t) > 0", 2 * math.pi),
    ],
)
def test_pulses_are_not_stepped_over(rate, integral, method):
    system = hcme.generate(decay(rate)).System(nx.path_graph(2))
    result = system.solve(system.initial("A"), [10], method=method, rtol=1e-8)
    assert result["A"][0] == pytest.approx(math.exp(-integral), abs=1e-6)


def test_a_small_stiff_system_goes_implicit_by_itself(cli):
    line = "run sis --ensemble regular:3 --set beta=1e6 --set mu=1 --init S=0.5,I=0.5 --times 50"
    assert float(cli(line).rows[0]["S"]) == pytest.approx(1 / 3e6, rel=0.01)
    late, early = (float(cli(f"run sis --ensemble regular:3 --init I --times {t}").rows[0]["I"]) for t in (1e7, 200))
    assert late == pytest.approx(early, abs=1e-5)
    assert float(cli(f"{line} --method LSODA").rows[0]["S"]) == pytest.approx(1 / 3e6, rel=0.01)
    assert "up to 5,000 ODEs" in cli("run sis --graph rrg:1000,3 --init I --method BDF").err


@pytest.mark.parametrize("model", ["glauber", "metropolis"])
def test_zero_temperature(cli, model):
    line = f"run {model} --ensemble regular:2 --init up=0.75,down=0.25 --times 3"
    refused = cli(f"{line} --set T=0")
    assert refused.status == 2 and "T = 0" in refused.err and "1e-9" in refused.err
    cold, cool = (float(cli(f"{line} --set T={T}").rows[0]["energy"]) for T in (1e-9, 0.1))
    assert cold == pytest.approx(cool, abs=1e-6)


def test_a_rate_that_turns_negative_stops_the_run_and_keeps_its_rows(backend):
    system = hcme.generate(decay("2 - t"), backend=backend).System(nx.path_graph(2))
    with pytest.raises(ValueError, match='"A -> B" is -') as failure:
        system.solve(system.initial("A"), [1, 3])
    assert_allclose(failure.value.partial["A"], [math.exp(-1.5)], atol=1e-6)


def test_the_simulation_also_refuses_a_negative_rate():
    with pytest.raises(ValueError, match='"A -> B" is -'):
        hcme.simulate(decay("0.1 - t"), nx.path_graph(2), init="A", times=[3])


def test_impossible_probabilities_are_never_a_result(backend):
    system = hcme.generate("sis", backend=backend).System(nx.path_graph(3))
    with pytest.raises(RuntimeError, match="probabilities range"):
        system.solve(3 * system.initial("I"), [0.1])
    with pytest.raises(ValueError, match="not finite"):
        system.solve(np.nan * system.initial("I"), [0.1])


@pytest.mark.slow
def test_a_hub_does_not_set_the_step():
    graph = nx.barabasi_albert_graph(1000, 2, seed=1)
    graph.add_edges_from((0, leaf) for leaf in range(1, 1000))
    system = hcme.generate("sis", closure="conditional", level=1).System(graph, beta=1)
    calls, inner, y0 = [], system._rhs, system.initial({"S": 0.9, "I": 0.1})
    system._rhs = lambda *arguments: calls.append(1) or inner(*arguments)
    stages = system._engine.stages
    system._engine.stages = lambda rates, rows, *rest: calls.extend(rows[rows[:, 3] >= 0]) or stages(rates, rows, *rest)
    ours = system.solve(y0, [0.3, 1, 4, 8])
    work = len(calls)
    assert_allclose(ours.marginals, system.solve(y0, ours.t, method="RK45", rtol=1e-7).marginals, atol=2e-6)
    assert 2 * work < len(calls) - work


@pytest.mark.slow
def test_stabilised_steps_follow_a_drive(backend):
    """dP/dt = 500 (1 + sin t) - 1000 P, long after its start."""
    model = hcme.Model("fast", ["A", "B"], {"A -> B": "500 * (1 + sin(t))", "B -> A": "500 * (1 - sin(t))"})
    system = hcme.generate(model, level=1, backend=backend).System(nx.empty_graph(800))
    t = np.array([1.0, 2.5, 6.0])
    settled = 0.5 + 500 * (1000 * np.sin(t) - np.cos(t)) / (1000**2 + 1)
    assert_allclose(system.solve(system.initial("A"), t)["B"], settled, atol=1e-5)


def test_reporting_the_start_takes_no_further_vector_and_hands_back_none_of_the_users():
    system = hcme.generate("glauber").System(hcme.graph("rrg:4000,3"))
    y0, peaks = system.initial("up"), []
    for times in ([0.5], [0.5], [0, 0.5]):
        tracemalloc.start()
        system.solve(y0, times, nodes=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < y0.nbytes / 4
    assert not np.shares_memory(system.solve(y0, [0]).state, y0)
