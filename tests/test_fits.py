"""Fits, against closed forms and against data that EoN and the simulation made from known values."""

import math
from pathlib import Path

import EoN
import hcme
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import curve_fit

pytestmark = pytest.mark.filterwarnings("ignore:(read |without the simulation)")
PAIRS = {"closure": "conditional", "level": 1}
TIMES = np.arange(1.0, 9)
DECAY = "fit sis --ensemble regular:3 --closure conditional --level 1 --set beta=0 --init I --data d.csv"


def decay(data, **keywords):
    """Nodes that recover and infect nobody."""
    setting = {"ensemble": "regular:3", "init": "I", "parameters": {"beta": 0}, "free": "mu", "runs": 0}
    return hcme.fit("sis", data=pd.DataFrame(data), **setting | keywords, **PAIRS)


def test_least_squares_and_its_curvature():
    shares = np.exp(-0.7 * TIMES) + np.random.default_rng(0).normal(0, 0.01, len(TIMES))
    (mu,), ((variance,),) = curve_fit(lambda t, mu: np.exp(-mu * t), TIMES, shares)
    fit = decay({"t": TIMES, "I": shares})
    assert (fit["mu"], fit.covariance[0, 0]) == pytest.approx((mu, variance), 1e-3) and fit.converged
    assert np.log(fit.intervals["mu"][1] / mu) == pytest.approx(stats.t.ppf(0.975, 7) * variance**0.5 / mu, 1e-3)
    assert hcme.solve("sis", "rrg:4,3", init="I", times=[1], parameters=fit.parameters)["I"] == pytest.approx(
        math.exp(-mu), 1e-4
    )


@pytest.mark.slow
def test_a_late_plateau_is_reached_by_implicit_steps():
    """The pair approximation's endemic level on regular:3 is 1 - S, with S = 2 / (6 beta - 1) if mu = 1."""
    data = pd.DataFrame({"t": [30_000, 40_000, 50_000], "I": [0.59, 0.6, 0.61]})
    setting = {"ensemble": "regular:3", "init": "I", "parameters": {"beta": 2, "mu": 1}, "free": "beta", "runs": 0}
    assert hcme.fit("sis", data=data, **setting, **PAIRS)["beta"] == pytest.approx(1, 1e-3)


def test_the_likelihoods_of_counts():
    counts = np.random.default_rng(1).negative_binomial(5, 5 / (5 + 500 * np.exp(-0.3 * TIMES)))
    with pytest.warns(UserWarning, match="try --noise negbin"):
        fit = decay({"t": TIMES, "I": counts}, population=800)
    means = fit.curves["I"].fitted
    assert (TIMES * (counts - means)).sum() == pytest.approx(0, abs=0.05)
    assert fit.aic == pytest.approx(2 - 2 * stats.poisson.logpmf(counts, means).sum())
    fit = decay({"t": TIMES, "I": counts}, population=800, noise="negbin")
    means, k = fit.curves["I"].fitted, fit.dispersion
    assert (TIMES * (counts - means) / (k + means)).sum() == pytest.approx(0, abs=1e-3)
    assert fit.aic == pytest.approx(4 - 2 * stats.nbinom.logpmf(counts, k, k / (k + means)).sum())


@pytest.mark.slow
def test_new_cases_and_the_start_from_a_poor_guess(backend):
    _, spared, ill, _ = EoN.EBCM_uniform_introduction(
        1, lambda u: u**4, lambda u: 4 * u**3, 0.6, 0.3, 0.02, tmax=8, tcount=9
    )
    data = pd.DataFrame({"day": TIMES, "cases": -np.diff(spared), "I": ill[1:]})
    setting = {"init": {"S": "1 - rho", "I": "rho"}, "parameters": {"beta": 9, "rho": 0.3}, "backend": backend}
    fit = hcme.fit(
        "sir", ensemble="regular:4", data=data, match={"cases": "S->I"}, free=["beta", "mu", "rho"], **setting, **PAIRS
    )
    assert fit.estimates == pytest.approx({"beta": 0.6, "mu": 0.3, "rho": 0.02}, 1e-3)


def test_observables_fluxes_and_rates_that_depend_on_time():
    observables = {"new": {"flux": "a -> b"}, "seen": {"node": "share * (s == b)"}}
    model = hcme.Model("m", ["a", "b"], {"a -> b": "k * t"}, parameters={"k": 1, "share": 0.5}, observables=observables)
    left = np.exp(-0.1 * TIMES**2)
    data = pd.DataFrame({"t": TIMES, "new": 0.2 * TIMES * left, "seen": 0.8 * (1 - left)})
    fit = hcme.fit(
        model, ensemble="regular:2", level=1, backend="numpy", init="a", data=data, free={"k": None, "share": (0, 1)}
    )
    assert fit.estimates == pytest.approx({"k": 0.2, "share": 0.8}, 1e-4)


def test_the_states_of_nodes():
    states = ["I"] * 60 + ["S"] * 140
    data = pd.DataFrame({"t": 2, "node": range(200), "state": states})
    fit = hcme.fit("sis", "rrg:200,3", init="I", parameters={"beta": 0}, data=data, free="mu", **PAIRS)
    error = math.sqrt(0.7 / 0.3 / 200) / 2
    assert fit["mu"] == pytest.approx(-math.log(0.3) / 2, abs=0.01) and fit.aic is None
    assert np.ptp(fit.intervals["mu"]) == pytest.approx(2 * 1.96 * error, rel=0.2)


@pytest.mark.slow
def test_the_simulation_corrects_the_closure_for_any_number_of_threads():
    graph = nx.watts_strogatz_graph(300, 6, 0.1, seed=1)
    setting = {"init": [0.95, 0.05, 0], "parameters": {"beta": 0.4, "mu": 0.5}}
    mean = hcme.simulate("sir", graph, times=TIMES, runs=4000, **setting)
    data = pd.DataFrame({"t": TIMES, "I": mean["I"]})
    plain, one, two = (
        hcme.fit("sir", graph, data=data, free="beta", **setting, **PAIRS, **options)
        for options in ({"runs": 0}, {"threads": 1}, {"threads": 2})
    )
    assert plain["beta"] < 0.36 and one["beta"] == pytest.approx(0.4, abs=0.012)
    assert one.intervals == two.intervals and one.intervals["beta"][0] < 0.37 and one.converged
    assert_allclose(one.curves["I"].fitted, mean["I"], atol=0.01)


def test_outbreaks_that_die_out_are_left_out():
    setting = {"init": [0.996, 0.004, 0], "parameters": {"beta": 1, "mu": 0.5}, "ensemble": "regular:4", **PAIRS}
    counts = np.rint(250 * hcme.solve("sir", times=TIMES, **setting)["I"])
    with pytest.warns(UserWarning, match=r"[45]\d% of the simulated outbreaks take off"):
        fit = hcme.fit(
            "sir", data=pd.DataFrame({"t": TIMES, "I": counts}), population=250, free="beta", runs=100, **setting
        )
    assert fit.intervals["beta"][0] < 1 < fit.intervals["beta"][1]


def test_what_the_data_cannot_tell():
    shares = hcme.solve("sis", ensemble="regular:3", init=[0.9, 0.1], times=TIMES, **PAIRS)["I"]
    with pytest.warns(UserWarning, match="combination of beta, weight"):
        fit = decay({"t": TIMES, "I": shares}, init=[0.9, 0.1], parameters={}, free=["beta", "weight", "mu"])
    assert fit.intervals["beta"] == (0, np.inf) and fit["mu"] == pytest.approx(0.4, 1e-3)
    with pytest.warns(UserWarning, match="weight here"):
        assert decay({"t": TIMES, "I": np.exp(-TIMES)}, free=["mu", "weight"]).intervals["weight"] == (0, np.inf)
    with pytest.warns(UserWarning, match="mu lies at a bound"):
        assert decay({"t": TIMES, "I": np.exp(-TIMES)}, free={"mu": (0.1, 0.9)})["mu"] == pytest.approx(0.9, 1e-3)
    with pytest.warns(UserWarning, match="does not fit the column I"):
        decay({"t": TIMES, "I": np.sin(TIMES / 3) ** 2})


def test_a_bulletin_with_dates(cli):
    rows = [
        f"{day:02}.04.2020;{1000 * math.exp(-0.5 * (day + 1)):.2f};x".replace(".", ",").replace(",", ".", 2)
        for day in range(5, 0, -1)
    ]
    Path("d.csv").write_text("Patients in bed\n\nDatum;in bed;ward\n" + "\n".join(rows) + "\n06.04.2020;NA;x\n")
    done = cli(f"{DECAY} --free mu --population 1000 --origin 2020-03-30 --runs 0 --plot f.png --match", "in bed=I")
    assert done.status == 0 and "5 values of 'in bed' as I, t = 2 to 7" in done.err and "AIC" in done.err
    assert float(done.rows[0]["estimate"]) == pytest.approx(0.5, 1e-4) and Path("f.png").stat().st_size


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("t,I\n1,50\n2,120\n", "--population 100", "line 3: 'I' is 120, which is above the population"),
        ("t,I\n1,50\n", "", "give --population"),
        ("t,I\n-1,0.5\n", "", "line 2: this row is at t = -1, before the start"),
        ("t,I\n1,0.5\n", "--free weight", "1 point(s) of data cannot determine 2"),
        ("t,x\n1,0.5\n", "", "--match"),
        ("t,x\n1,0.5\n", "--match x=S->E", "unknown state 'E'"),
        ("t,I\n1,0.5\n", "--free nu", "unknown parameter 'nu'"),
        ("t,I\n1,0.5\n", "--free beta=1", "NAME=LOW:HIGH"),
        ("t,I\n1,0.5\n", "--noise poisson", "needs --population"),
        ("t,node,state\n1,nobody,I\n", "", "line 2: unknown node 'nobody'"),
        ("t,node,state\n1,average,ill\n", "", "line 2: unknown state 'ill'"),
        ("date,I\n01/02/2020,0.5\n03/02/2020,0.2\n", "", "--dates day-first"),
    ],
)
def test_refusals(cli, text, options, cause):
    Path("d.csv").write_text(text)
    done = cli(f"{DECAY} --free mu {options}")
    assert done.status == 2 and cause in done.err


def test_an_interrupted_fit_has_its_best_estimate():
    def progress(done):
        if done > 0.2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        decay({"t": TIMES, "I": np.exp(-TIMES)}, progress=progress)
    assert stopped.value.partial["mu"] == pytest.approx(1, abs=0.5) and not stopped.value.partial.converged
