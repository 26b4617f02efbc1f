"""Loops, hubs and groups."""

import sys
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
from measuring import ordinary_steps, process, timed, typical


def copies():
    start = {"up": 0.7, "down": 0.3}
    for what, graph, method, options in (
        ("`--loops`", "ws:5000,6,0.1", {"loops": True}, {}),
        ("counted hubs, cavity", "ba:5000,5", {}, {"hubs": "counted"}),
        ("counted hubs, conditional", "ba:5000,5", {"closure": "conditional"}, {"hubs": "counted"}),
    ):
        system = hcme.generate("glauber", **method).System(hcme.graph(graph, seed=1), threads=2, **options)
        y, out = system.initial(start), system.initial(start)
        rhs, copy = typical(
            lambda s=system, y=y, out=out: s.rhs(0, y, out), lambda y=y, out=out: np.copyto(out, y), repeats=10
        )
        yield (
            f"One right-hand side, Glauber level 2, {what}, `{graph}` ({system.size:,} ODEs)",
            f"{rhs * 1e3:.1f} ms, {rhs / copy:.1f} copies of the state",
            "≤ 10 copies",
            rhs <= 10 * copy,
        )


def loops_set_up():
    module = hcme.generate("glauber", loops=True)
    for size in (10**4, 10**5):
        setting_up, system = timed(module.System, hcme.graph(f"ws:{size},4,0.1", seed=1), threads=2)
        starting, y0 = timed(system.initial, "up")
        solving = timed(system.solve, y0, range(0, 21, 2), nodes=False)[0]
        measured = f"set-up {setting_up + starting:.2f} s, solve {solving:.1f} s"
        yield (
            f"Glauber with `--loops` on `ws:{size},4,0.1` to t = 20",
            measured,
            "linear; set-up < solve",
            setting_up + starting < solving,
        )


def loops_accuracy():
    """Against the best figures of a prototype with caps of 5 to 8, and measured as they were: the root mean square
    over nodes of the error in a state's probability, for the worst state and time. Files are arguments."""
    best = {"netscience.gml": 0.034, "power.gml": 0.016, "out.arenas-email": 0.0065}
    graphs = [
        ("Watts-Strogatz (300, 4, 0.1)", nx.watts_strogatz_graph(300, 4, 0.1, seed=1), 0.016),
        ("Holme-Kim (300, 2, 0.9)", nx.powerlaw_cluster_graph(300, 2, 0.9, seed=1), 0.0038),
        ("the karate club", nx.Graph(nx.karate_club_graph().edges), 0.016),
    ]
    for path in (path for path in map(Path, sys.argv[1:]) if path.name in best):
        read = hcme.graph(path)
        graph = nx.Graph(zip(read.sources.tolist(), read.targets.tolist()))
        graphs.append((f"`{path.name}`", graph.subgraph(max(nx.connected_components(graph), key=len)), best[path.name]))
    for name, graph, target in graphs:
        degrees = np.array([degree for _, degree in graph.degree])
        setting = {
            "parameters": {"mu": 1, "beta": 2 * degrees.sum() / (degrees @ (degrees - 1))},
            "init": [0.9, 0.1, 0],
        }
        done = hcme.compare(
            "sir", graph, methods="conditional:2:loops", times=range(9), runs=10**8 // max(len(graph), 500), **setting
        )
        ours, truth = done["conditional:2:loops"], done.reference.result
        error, noise = (
            np.sqrt((each**2).mean(axis=1)).max()
            for each in (ours.result.marginals - truth.marginals, truth.errors.marginals)
        )
        yield (
            f"SIR with `--loops` at level 2 on {name}, to t = 8",
            f"error {error:.4f} with a noise of {noise:.4f}, in {ours.seconds:.1f} s",
            f"≤ {target} within the noise; ≤ 30 s",
            error <= target + noise and ours.seconds <= 30,
        )


def watts():
    setting = {"init": {"off": 0.99, "on": 0.01}, "times": np.linspace(0, 300, 61)}
    done = hcme.compare("watts", "rrg:1000,14", methods="cavity:2", runs=20_000, **setting)
    ours, truth = done["cavity:2"], done.reference.result["on"]
    gap = abs(ours.result["on"] - truth).max()
    measured = f"ends at {ours.result['on'][-1]:.4f} against {truth[-1]:.4f}, in {ours.seconds:.1f} s"
    yield (
        "Watts 0.18 on `rrg:1000,14` from 1 % on, default options, against the simulation",
        measured,
        "within 0.002",
        gap <= 0.002,
    )


def stabilised():
    graph = nx.barabasi_albert_graph(20_000, 2, seed=1)
    hub = max(graph, key=graph.degree)
    others = [node for node in graph if node != hub and node not in graph[hub]]
    graph.add_edges_from((hub, node) for node in np.random.default_rng(1).choice(others, 700, replace=False).tolist())
    system = hcme.generate("sis", closure="conditional", level=1).System(graph, threads=2)
    y0, times = system.initial({"S": 0.9, "I": 0.1}), np.linspace(0, 20, 21)

    def plain():
        with ordinary_steps():
            return system.solve(y0, times)

    gap = abs(system.solve(y0, times).marginals - plain().marginals).max()
    ours, theirs = typical(lambda: system.solve(y0, times), plain, rounds=3)
    yield (
        "SIS, conditional level 1, `ba:20000,2` with a node joined to 700 more, t = 20, against Dormand-Prince steps",
        f"{ours:.1f} s against {theirs:.1f} s: {theirs / ours:.1f} × faster, agreeing to {gap:.0e}",
        "≥ 5 ×, to 2e-5",
        theirs >= 5 * ours and gap <= 2e-5,
    )


def search():
    costs, module = [], hcme.generate("ksat", level=1)
    for size in (5000, 15_000, 50_000):
        system = module.System(hcme.graph(f"ksat:{size},3,3.12"), threads=2)
        y = system.initial([0.5, 0.5])
        costs.append(typical(lambda system=system, y=y: system.rhs(0, y))[0] / size)
    measured = ", ".join(f"{cost * 1e9:.0f}" for cost in costs) + " ns a variable"
    yield (
        "One right-hand side, 3-SAT at level 1, N = 5,000, 15,000, 50,000",
        measured,
        "linear",
        costs[2] < 2 * costs[0],
    )
    seconds, peak, (line,) = process(Path(__file__).with_name("ksat.py").resolve(), 50_000)
    energies = np.array(line.split(), dtype=float)
    yield (
        "Random 3-SAT, N = 50,000, α = 3.12, level 1, to the published time 29",
        f"{seconds:.0f} s, {peak / 1e9:.1f} GB; e = {', '.join(f'{e:.4f}' for e in energies)}",
        "≤ 600 s, 2 GB; within 0.004 of 0.0751, 0.0290, 0.0220",
        seconds <= 600 and peak <= 2e9 and abs(energies - [0.0751, 0.0290, 0.0220]).max() <= 0.004,
    )
