"""Fits: how often their intervals hold the truth, and how long they take."""

import os
import tempfile
from pathlib import Path

import EoN
import hcme
import networkx as nx
import numpy as np
import pandas as pd
from measuring import command, timed
from scipy.optimize import least_squares

DATA_SETS = int(os.environ.get("DATA_SETS", 100))
TIMES = np.arange(1.0, 15)
PAIRS = {"closure": "conditional", "level": 1}
START = {"S": 0.99, "I": 0.01}
CLUSTERED = "ws:1000,6,0.2"
# British Medical Journal, 4 March 1978.
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]


def _prevalence(result, rng):
    return pd.DataFrame({"t": TIMES, "I": result["I"]}), {}


def _new_cases(result, rng):
    cases = rng.poisson(np.rint(-1000 * np.diff(result["S"]).clip(max=0)))
    return pd.DataFrame({"t": TIMES, "cases": cases}), {"match": {"cases": "S->I"}, "population": True}


def _nodes(result, rng):
    rows = [
        (TIMES[row], node, "SIR"[result.marginals[row, node].argmax()])
        for row in (2, 5, 9)
        for node in range(0, 1000, 3)
    ]
    return pd.DataFrame(rows, columns=["t", "node", "state"]), {}


KINDS = [
    ("prevalence", CLUSTERED, {"beta": 0.45, "mu": 0.5}, _prevalence),
    ("daily new cases with Poisson noise", "er:1000,5", {"beta": 0.35, "mu": 0.5}, _new_cases),
    ("a third of the nodes at three times", CLUSTERED, {"beta": 0.45, "mu": 0.5}, _nodes),
]


def coverage():
    for what, name, true, observe in KINDS:
        graph = hcme.graph(name, seed=1)
        times = np.append(0, TIMES) if observe is _new_cases else TIMES
        rows = []
        for number in range(DATA_SETS):
            outbreak = hcme.simulate("sir", graph, init=START, times=times, parameters=true, runs=1, seed=1000 + number)
            data, options = observe(outbreak, np.random.default_rng(number))
            fit = hcme.fit("sir", graph, init=START, data=data, free=true.keys(), seed=number, **options, **PAIRS)
            rows.append([(fit[key], *fit.intervals[key]) for key in true])
        estimate, low, high = np.moveaxis(rows, 2, 0)
        truth = np.array(list(true.values()))
        held = ((low <= truth) & (truth <= high)).sum(axis=0)
        errors = np.log(estimate / truth)
        widths = np.median(np.log(high / low), axis=0) / errors.std(axis=0)
        measured = f"{held[0]} and {held[1]} of {DATA_SETS}; bias {errors.mean(axis=0).round(3)}, "
        measured += f"widths of {widths.round(1)} standard deviations"
        yield f"Intervals that hold β and μ: {what}, `{name}`", measured, "≥ 85 %", held.min() >= 0.85 * DATA_SETS


def fit_times():
    true = KINDS[0][2]
    infected = hcme.simulate("sir", CLUSTERED, init=START, times=TIMES, parameters=true, runs=1, seed=1)["I"]
    with tempfile.TemporaryDirectory() as folder:
        outbreak, school = Path(folder, "outbreak.csv"), Path(folder, "school.csv")
        pd.DataFrame({"t": TIMES, "I": infected}).to_csv(outbreak, index=False)
        pd.DataFrame({"t": TIMES, "I": IN_BED}).to_csv(school, index=False)
        common = "fit sir --closure conditional --level 1 --free beta --free mu"
        line = f"{common} --graph {CLUSTERED} --seed 1 --init S=0.99,I=0.01 --data {outbreak}"
        seconds = min(command(line)[0] for _ in range(3))
        yield f"A fit with its intervals on `{CLUSTERED}`, warm", f"{seconds:.1f} s", "≤ 10 s", seconds <= 10
        line = f"{common} --ensemble er:10 --init S=0.9987,I=0.0013 --data {school} --population 763 --noise normal"
        seconds = min(command(f"{line} --runs 0")[0] for _ in range(3))

    def edge_based(x):
        infected = EoN.EBCM_uniform_introduction(
            763,
            lambda u: np.exp(10 * (u - 1)),
            lambda u: 10 * np.exp(10 * (u - 1)),
            *np.exp(x),
            0.0013,
            tmax=14,
            tcount=15,
        )[2]
        return infected[1:] - IN_BED

    theirs, found = timed(least_squares, edge_based, np.log([0.4, 0.4]))
    measured = f"{seconds:.1f} s for the command; SciPy around EoN's `EBCM`, from one start and without its imports, "
    measured += f"{theirs:.2f} s to {np.exp(found.x).round(4)}"
    yield "The school's influenza with `--runs 0`, warm", measured, "≤ 2 s", seconds <= 2

    edges = hcme.graph(CLUSTERED, seed=1)
    graph = nx.Graph(zip(edges.sources.tolist(), edges.targets.tolist()))
    one, _ = timed(EoN.SIR_pair_based, graph, 0.45, 0.5, rho=0.01, tmax=14, tcount=15)
    yield (
        f"One solve of EoN's `SIR_pair_based` on `{CLUSTERED}`, of the dozens that SciPy needs",
        f"{one:.0f} s",
        "",
        True,
    )
