"""The figures of docs/performance.md, beside their targets: python tests/benchmarks/run.py [GROUP …] [FILE …]"""

import sys
import tempfile
import warnings
from pathlib import Path
from statistics import median

import EoN
import hcme
import networkx as nx
import numpy as np
from averages import degrees, effective_degree
from everyday import new_parameters, reading, sharing
from fits import coverage, fit_times
from gradients import against_jax, all_derivatives, choices
from layered import layered, layered_scaling
from measuring import command, process, timed, typical
from networks import copies, loops_accuracy, loops_set_up, search, stabilised, watts
from released import branch, right_hand_sides, small_solve
from states import critical, thresholds

SIS = {"beta": 0.4, "mu": 0.4}


def kernel():
    system = hcme.generate("glauber").System(hcme.graph("er:5000,3", seed=1), T=2, threads=2)
    y, out = system.initial({"up": 0.7, "down": 0.3}), system.initial("up")
    rhs, copy = typical(lambda: system.rhs(0, y, out), lambda: np.copyto(out, y), repeats=30)
    yield (
        f"One right-hand side, Glauber CME-2, `er:5000,3` ({system.size:,} ODEs)",
        f"{rhs * 1e3:.1f} ms, {rhs / copy:.1f} copies of the state",
        "≤ 6 copies",
        rhs <= 6 * copy,
    )
    steps = []
    system.solve(system.initial("up"), [20], progress=steps.append)
    (whole,) = typical(lambda: system.solve(system.initial("up"), np.linspace(0, 20, 41)), rounds=3)
    within = 6 * len(steps) * rhs
    measured = f"{whole:.1f} s, {whole / within:.2f} × its {6 * len(steps)} right-hand sides"
    yield "Its whole solve to t = 20", measured, "≤ 2.5 ×", whole <= 2.5 * within


def levels():
    for model, start in (("glauber", {"up": 0.7, "down": 0.3}), ("sirs", {"S": 0.5, "I": 0.3, "R": 0.2})):
        graph, costs = hcme.graph("rrg:1000,3", seed=1), []
        for level in (1, 2, 3):
            system = hcme.generate(model, level=level).System(graph, threads=2)
            y, out = system.initial(start), system.initial(start)
            costs += typical(lambda system=system, y=y, out=out: system.rhs(0, y, out), repeats=10)
        measured = ", ".join(f"{cost * 1e3:.2f}" for cost in costs) + " ms"
        yield f"One right-hand side, `{model}` on `rrg:1000,3`, cavity levels 1, 2, 3", measured, "", True
    for closure, graph in (("cavity", "rrg:1000,3"), ("conditional", "er:1000,3")):
        seconds, peak = command(f"run glauber --closure {closure} --level 3 --graph {graph} --seed 1 --init up")
        yield f"Glauber, {closure} level 3 on `{graph}` to t = 20", f"{seconds:.1f} s, {peak / 1e6:.0f} MB", "", True


def pair_approximation():
    graph, module = nx.random_regular_graph(3, 1000, seed=1), hcme.generate("sis", closure="conditional", level=1)
    times = np.linspace(0, 60, 61)

    def ours():
        system = module.System(graph, **SIS)
        return system.solve(system.initial("S", {0: "I"}), times)

    nodes = list(graph)
    start = np.array([float(node == 0) for node in nodes])
    theirs, (_, _, infected) = timed(EoN.SIS_pair_based, graph, 0.4, 0.4, nodelist=nodes, Y0=start, tmax=60, tcount=61)
    (seconds,), gap = typical(ours), abs(ours()["I"] - infected / 1000).max()
    yield (
        "SIS, conditional level 1, `rrg:1000,3`, t = 60, against EoN's `SIS_pair_based`",
        f"{seconds * 1e3:.0f} ms against {theirs:.0f} s: {theirs / seconds:,.0f} × faster, agreeing to {gap:.0e}",
        "≥ 1000 ×, to 1e-5",
        theirs >= 1000 * seconds and gap <= 1e-5,
    )


def simulation():
    graph, times = nx.random_regular_graph(3, 1000, seed=1), np.linspace(0, 60, 61)
    setting = {"init": "S", "exceptions": {0: "I"}, "times": times, "parameters": SIS, "threads": 1}
    hcme.simulate("sis", graph, runs=1, **setting)
    ours, theirs = typical(
        lambda: hcme.simulate("sis", graph, runs=1000, **setting),
        lambda: [EoN.fast_SIS(graph, 0.4, 0.4, initial_infecteds=[0], tmax=60) for _ in range(100)],
        rounds=3,
    )
    ours, theirs = ours / 1000, theirs / 100
    yield (
        "SIS simulation, `rrg:1000,3`, one thread, against EoN's `fast_SIS`",
        f"{1 / ours:,.0f} against {1 / theirs:.1f} runs a second: {theirs / ours:.0f} ×",
        "≥ 50 ×",
        theirs >= 50 * ours,
    )
    costs = []
    for size in (10**3, 10**4, 10**5, 10**6):
        big, seconds, end = hcme.graph(f"rrg:{size},3"), [], 2e7 / size
        for t in (0, end):
            took, result = timed(
                hcme.simulate,
                "sis",
                big,
                init="I",
                times=np.linspace(0, t, 21 if t else 1),
                runs=1,
                threads=1,
                nodes=False,
            )
            seconds.append(took)
        recoveries = SIS["mu"] * size * np.trapezoid(result["I"], result.t)
        costs.append((seconds[1] - seconds[0]) / (2 * recoveries - size * (1 - result["I"][-1])))
    yield (
        "One event at N = 10³, 10⁴, 10⁵, 10⁶",
        ", ".join(f"{c * 1e9:.0f}" for c in costs) + " ns",
        "cache effects only",
        True,
    )


def accuracy():
    """How many runs make the simulation's noise as small as level 2's error, and what they cost."""
    graph, times = nx.random_regular_graph(3, 1000, seed=1), np.linspace(0, 20, 21)
    for title, start, seeds in (("10 % infected", {"S": 0.9, "I": 0.1}, None), ("one infected node", "S", {0: "I"})):
        setting = {"init": start, "exceptions": seeds, "times": times, "parameters": SIS, "threads": 1}
        comparison = hcme.compare("sis", graph, methods=["cavity:2", "conditional:2"], runs=100_000, **setting)
        truth, infected = comparison.reference, {"initial_infecteds": [0]} if seeds else {"rho": 0.1}
        theirs = timed(lambda i=infected: [EoN.fast_SIS(graph, 0.4, 0.4, tmax=20, **i) for _ in range(100)])[0] / 100
        for name, outcome in comparison.outcomes.items():
            error = np.sqrt(np.maximum(outcome.delta_m**2 - truth.delta_m**2, 0)).max()
            share = (truth.delta_m.max() / error) ** 2
            yield (
                f"Time to δm = {error:.1e}: SIS on `rrg:1000,3`, {title}, t ≤ 20, one thread",
                f"`{name}` {outcome.seconds:.2g} s; {share * 100_000:,.0f} runs take {share * truth.seconds:.2g} s "
                f"here, {share * 100_000 * theirs:.3g} s in EoN",
                "",
                True,
            )


def scale():
    script = Path(__file__).with_name("scale.py").resolve()
    hcme.generate("glauber")
    interpreter = process(script, 10)[1]
    for size in (10**4, 10**5, 10**6):
        _, peak, (line,) = process(script, size)
        odes, setting_up, solving = map(float, line.split())
        vectors = (peak - interpreter) / (8 * odes)
        yield (
            f"Glauber CME-2 on `rrg:{size},3` to t = 20",
            f"set-up {setting_up:.2f} s, solve {solving:.1f} s, {vectors:.1f} state vectors beyond an idle process",
            "linear; ≤ 12 vectors; set-up < solve",
            vectors <= 12 and setting_up < solving,
        )


def start_up():
    for line, limit in (("--help", 0.3), ("run sis --ensemble regular:3 --init I", 1)):
        seconds = median(command(line)[0] for _ in range(7))
        yield f"`hcme {line}`, warm", f"{seconds:.2f} s", f"≤ {limit} s", seconds <= limit
    seconds, peak = command("run glauber --graph er:5000,3 --seed 1 --set T=2 --init up --plot m.png", cold=True)
    yield (
        "The README's first run, cold",
        f"{seconds:.0f} s, {peak / 1e6:.0f} MB",
        "≤ 30 s, 1 GB",
        seconds <= 30 and peak < 1e9,
    )
    seconds = command("generate glauber -o glauber_cme2.pyx", cold=True)[0]
    yield "Generate and build a standalone `.pyx`, cold", f"{seconds:.0f} s", "≤ 30 s", seconds <= 30


def ensembles():
    for degree, level, shape, limit in (
        (3, 8, "chain", 60),
        (3, 4, "regular", 30),
        (20, 2, "chain", 30),
        (6, 3, "chain", 30),
        (6, 3, "regular", 30),
    ):
        line = f"run glauber --ensemble regular:{degree} --level {level} --shape {shape} --init up --times 0:40:1"
        seconds = command(line, cold=True)[0]
        yield (
            f"Glauber average, K = {degree}, level {level}, {shape}, to t = 40, cold",
            f"{seconds:.0f} s",
            f"≤ {limit} s",
            seconds <= limit,
        )


def hubs():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.txt")
        nx.write_edgelist(nx.barabasi_albert_graph(100_000, 2, seed=1), path, data=False)
        for closure in ("cavity", "conditional"):
            line = f"--closure {closure} --graph {path} --times 0:5:1"
            sis, glauber = (
                command(f"run sis {line} --init S=0.9,I=0.1"),
                command(f"run glauber {line} --init up --hubs independent"),
            )
            yield (
                f"SIS, and Glauber with `--hubs independent`, {closure} level 2, `ba:100000,2`, to t = 5",
                f"{sis[0]:.0f} s and {glauber[0]:.1f} s: {sis[0] / glauber[0]:.1f} ×; "
                f"{max(sis[1], glauber[1]) / 1e9:.1f} GB",
                "≤ 3 ×; < 4 GB",
                sis[0] <= 3 * glauber[0] and max(sis[1], glauber[1]) < 4e9,
            )
    costs = []
    for leaves in (1000, 10_000, 100_000):
        system = hcme.generate("sis", level=1).System(nx.star_graph(leaves), threads=1)
        y = system.initial({"S": 0.9, "I": 0.1})
        costs.append(typical(lambda system=system, y=y: system.rhs(0, y))[0] / leaves)
    measured = ", ".join(f"{cost * 1e9:.0f}" for cost in costs) + " ns a leaf"
    yield "One right-hand side, SIS level 1, stars of 10³, 10⁴, 10⁵ leaves", measured, "linear", costs[2] < 3 * costs[0]


GROUPS = [kernel, pair_approximation, accuracy, scale, start_up, simulation, ensembles, levels, hubs]
GROUPS += [reading, new_parameters, sharing, effective_degree, degrees, copies, loops_set_up, watts, stabilised, search]
GROUPS += [loops_accuracy, thresholds, critical, right_hand_sides, small_solve, branch, against_jax, all_derivatives]
GROUPS += [choices, fit_times, coverage, layered, layered_scaling]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| What | Measured | Target |\n|---|---|---|")
    missed, chosen = False, [word for word in sys.argv[1:] if not Path(word).is_file()]
    for group in GROUPS:
        for what, measured, target, met in group() if group.__name__ in (chosen or [group.__name__]) else ():
            print(f"| {what} | {measured} | {target}{'' if met else ' (**missed**)'} |", flush=True)
            missed |= not met
    sys.exit(missed)
