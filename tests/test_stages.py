"""Waits that are gamma distributions, against closed forms."""

import math
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import gamma

PAIRS = {"closure": "conditional", "level": 1}
STAGED = hcme.Model(
    "staged",
    ["S", "I", "R"],
    {"S -> I": "beta * count(I)", "I -> R": {"rate": "mu", "stages": 3}},
    parameters={"beta": 1, "mu": 1},
    observables={
        "left": {"cumulative": "I -> *"},
        "ill": {"node": "s == I"},
        "risky": {"edge": "(s == I) != (nb == I)"},
    },
)
# The chance that an edge transmits.
TRANSMISSION = 1 - (3 / 4) ** 3


@pytest.mark.parametrize("solve", [hcme.solve, hcme.exact, hcme.simulate])
@pytest.mark.filterwarnings("ignore:the stages make")
def test_the_wait_is_a_gamma_distribution(solve):
    options = {"runs": 40_000} if solve is hcme.simulate else {}
    result = solve(STAGED, nx.path_graph(2), init="I", times=[0.5, 1.5], edges=True, **options)
    ill = gamma(3, scale=1 / 3).sf(result.t)
    assert result.states == ("S", "I", "R") and result.pairs.shape == (2, 1, 3, 3)
    found = [result["I"], result["ill"], 1 - result["left"], result.marginals[:, 0, 1], result.pairs[:, 0, 1, 1] / ill]
    assert_allclose(found, [ill] * 5, atol=0.02 if options else 1e-6)


def test_the_final_size_and_the_threshold():
    spared = brentq(lambda u: u - 1 + TRANSMISSION * (1 - 0.99 * u * u), 0, 1)
    found = hcme.steady(STAGED, ensemble="regular:3", init=[0.99, 0.01, 0], **PAIRS)
    assert found.mean == pytest.approx([0.99 * spared**3, 0, 1 - 0.99 * spared**3], abs=1e-5)
    found = hcme.threshold(STAGED, ensemble="regular:3", init="S", vary={"beta": (0.2, 2)}, **PAIRS)
    assert found["beta"] == pytest.approx([3 * (2 ** (1 / 3) - 1)], abs=1e-5) and found.modes.shape == (1, 1, 3)


@pytest.mark.slow
def test_another_jump_may_leave_any_stage(backend):
    model = hcme.Model("waning", list("VSI"), {"V -> S": {"rate": "0.5 * (new == S)", "stages": 2}, "V -> I": 0.1})
    result = hcme.solve(model, ensemble="regular:2", init="V", times=[2], backend=backend)
    assert result["V"] == pytest.approx(gamma(2).sf(2) * math.exp(-0.2), abs=1e-6)


@pytest.mark.slow
def test_gradients_see_only_the_states():
    found = hcme.sensitivity(STAGED, ensemble="regular:3", init="I", at=1, of="I", **PAIRS)
    assert list(found.names) == ["beta", "mu", "init_S", "init_I", "init_R"]
    assert (found["mu"], found["init_R"]) == pytest.approx((-3 * gamma(3).pdf(3), -gamma(3).sf(3)), abs=1e-5)


def test_bare_code_and_the_commands(cli):
    bare = hcme.generate(STAGED, ensemble="regular:3", bare=True, **PAIRS)
    y = bare.initial({"S": 0.6, "I": 0.4})
    assert bare.STATES == ("S", "I", "R") and bare.observe(0, y)["I"] == pytest.approx(0.4)
    assert bare.observe(0, y + 1e-3 * np.array(bare.rhs(0, y)))["R"] == 0
    Path("m.toml").write_text(STAGED.to_toml())
    assert "has 3 stages" in cli("derive m.toml --level 1").out
    info = cli("info m.toml --graph rrg:20,3")
    assert "5 states in place of 3" in info.out and "level 1" in info.out and "so the level is 1" in info.err
    assert cli("run m.toml --graph rrg:100000,3 --level 4 --init I --backend numpy").status == 2
    assert cli("generate m.toml --level 1 --linked -o own.py").status == 0
    (row,) = cli("run own.py --graph rrg:4,3 --init I --times 1").rows
    assert float(row["I"]) == pytest.approx(gamma(3).sf(3), abs=1e-6)


@pytest.mark.parametrize(
    ("rates", "cause"),
    [
        ({"a -> b": {"rate": 1, "stages": 2.5}}, "whole number"),
        ({"a -> b": {"stages": 2}}, "write it as"),
        ({"a -> *": {"rate": 1, "stages": 2}}, "both of its states"),
        ({"a -> b": {"rate": 1, "stages": 2}, "a -> c": {"rate": 1, "stages": 2}}, "only one jump"),
        ({"a -> b": {"rate": 1, "stages": 31}}, "33 states"),
    ],
)
def test_refusals(rates, cause):
    with pytest.raises(ValueError, match=cause):
        hcme.Model("m", list("abc"), rates)
