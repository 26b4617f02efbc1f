"""Rates that depend on time: no switch or pulse is stepped over."""

import math

import hcme
import networkx as nx
import numpy as np
import pytest
from hcme._derive.dynamics import analyse
from hcme._lower.formulas import lower_process
from hcme._model.files import define
from hcme._runtime.rates.spans import Span, as_span
from hypothesis import given, settings
from hypothesis import strategies as st


def decay(rate):
    return hcme.Model("decay", ["A", "B"], {"A -> B": rate}, node={"when": 3})


@pytest.mark.parametrize(
    ("rate", "end", "integral"),
    [
        ("0.006 * (t - 7*floor(t/7) < 1)", 1400, 1.2),
        ("1000 * ((t - 600)^2 < 1e-8)", 1400, 0.2),
        ("10 * (sin(t) > cos(1e-4))", 200 * math.pi, 0.2),
        ("1e4 * exp(-(1e4 * (t - 777))^2)", 1400, math.sqrt(math.pi)),
        ("1e3 * max(0, 1 - 1e3 * abs(t - 901))", 1400, 1),
        ("1e5 / (1 + (1e6 * (t - 333))^4)", 1400, 0.1 * math.pi / math.sqrt(2)),
        ("500 * (tanh(1e5 * (t - 50)) - tanh(1e5 * (t - 50.001)))", 1400, 1),
        ("1e3 * (sign(t - 50) - sign(t - 50.0005))", 100, 1),
        ("1e-3 + 1e3 * (floor(1e3 * t) == 123456)", 1000, 2),
        ("if(t > 1, 1 / t, 0)", 4, math.log(4)),
        ("1e3 * (abs(t - 90 * degree - count(A) - count(B)) < 5e-4)", 200, 1),
        ("1e3 * (abs(sum(t) - 90) < 5e-4)", 200, 1),
        ("sum(1e3 * (abs(t - 90) < 5e-4))", 200, 1),
    ],
)
@pytest.mark.parametrize("level", [1, 2])
def test_every_pulse_counts(rate, end, integral, level):
    system = hcme.generate(decay(rate), level=level).System(nx.path_graph(2))
    ours = system.solve(system.initial("A"), [end], rtol=1e-8)
    exact = hcme.exact(decay(rate), nx.path_graph(2), init="A", times=[end])
    assert [ours["A"][0], exact["A"][0]] == pytest.approx([math.exp(-integral)] * 2, abs=1e-6)


def test_each_node_may_have_its_own_pulse():
    starts = np.random.default_rng(0).uniform(0, 1000, 50)
    system = hcme.generate(decay("1e4 * (when < t < when + 1e-4)"), backend="numpy").System(
        np.zeros((50, 50)), when=starts
    )
    np.testing.assert_allclose(system.solve(system.initial("A"), [1001]).marginals[0, :, 0], math.exp(-1), atol=1e-6)


def test_switches_that_cannot_be_told_apart_are_refused():
    with pytest.raises(ValueError, match="cannot be told apart"):
        hcme.exact(decay("sin(t)^2 + cos(t)^2 < 1"), nx.path_graph(2), init="A", times=[5])


def combine(parts):
    signs = st.sampled_from(["+", "-", "*", "/", "<", ">=", "==", "!="])
    calls = st.sampled_from(["tanh", "abs", "-", "cos", "sin", "floor", "exp", "cosh", "sign"])
    return (
        st.builds("({} {} {})".format, parts, signs, parts)
        | st.builds("{}({})".format, calls, parts)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts)
        | st.builds("({})**{}".format, parts, st.sampled_from([2, 3, -1, -2]))
        | st.builds("if({}, {}, {})".format, parts, parts, parts)
    )


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=150)
@given(st.recursive(st.sampled_from(["t", "t", "2", "0.3"]), combine, max_leaves=6), st.floats(0.1, 9), st.floats(0, 3))
def test_a_span_holds_every_value_in_its_window(text, start, width):
    try:
        (code,) = lower_process(analyse(define(decay(f"when + ({text})"))))["rates"].value
    except ValueError:
        return
    times = np.linspace(start, start + width, 50)
    values, span = (eval(code, {"np": np, "t": t, "when": 0.0}) for t in (times, Span(times[0], times[-1])))
    values, span = np.ravel(values)[np.isfinite(np.ravel(values))], as_span(span)
    slack = 1e-9 * (1 + abs(values))
    assert (span.low <= values + slack).all() and (values - slack <= span.high).all()


@pytest.mark.parametrize(("seeding", "alive"), [("t < 0.1", False), ("t < 0.1 or t > 40", True), ("exp(-t)", True)])
@pytest.mark.slow
def test_a_run_survives_by_the_rates_that_are_still_to_come(seeding, alive):
    model = hcme.Model("seeded", ["S", "I"], {"S -> I": f"0.5 * count(I) * (t > 0) + 0.5 * ({seeding})", "I -> S": 1})
    share = hcme.simulate(model, "rrg:20,3", init="S", times=[30], runs=5000, surviving=True).surviving
    assert share == 1 if alive else 0 < share < 0.02
