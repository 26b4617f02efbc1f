"""Four models on real networks: python docs/examples/networks.py [FILE …]

Each graph is the unweighted largest component. A cell has δm and the seconds; then how many simulated runs are as
accurate, in how many seconds.
"""

import sys
import warnings
from pathlib import Path

import hcme
import networkx as nx
import numpy as np

METHODS = ["conditional:2", "conditional:1:loops", "conditional:2:loops"]


def largest_part(source):
    read = hcme.graph(source)
    graph = nx.Graph(zip(read.sources.tolist(), read.targets.tolist()))
    return graph.subgraph(max(nx.connected_components(graph), key=len))


def cases(graph):
    """Each is set by the graph's branching: the epidemics at about twice their threshold, and Glauber near its own."""
    degrees = np.array([degree for _, degree in graph.degree])
    branching = degrees @ (degrees - 1) / degrees.sum()
    yield "sis", [0.9, 0.1], {"beta": 2 / branching, "mu": 1}
    yield "sir", [0.9, 0.1, 0], {"beta": 2 / branching, "mu": 1}
    yield "glauber", "up", {"T": branching}
    yield "watts", [0.9, 0.1], {"threshold": 0.3}


def cell(outcome, truth):
    error, noise = np.sqrt(np.maximum(outcome.delta_m**2 - truth.delta_m**2, 0)).max(), truth.delta_m.max()
    bound, share = error < noise / 2, (noise / max(error, noise / 2)) ** 2
    runs = float(f"{share * truth.result.runs:.2g}")
    own = f"{'< ' * int(bound)}{max(error, noise / 2):.2g}, {outcome.seconds:.2g} s"
    return f"{own}; {runs:,.0f} in {float(f'{share * truth.seconds:.1g}'):g} s"


warnings.simplefilter("ignore")
graphs = {"karate club": nx.karate_club_graph(), "Les Misérables": nx.les_miserables_graph()}
graphs |= {"Watts-Strogatz": nx.watts_strogatz_graph(300, 4, 0.1, seed=1), "lattice": "lattice:20x20"}
print("| Graph | Model |", " | ".join(METHODS), "|\n" + "|---" * (2 + len(METHODS)) + "|")
for name, source in (graphs | {Path(path).name: path for path in sys.argv[1:]}).items():
    graph = largest_part(source)
    for model, start, parameters in cases(graph):
        methods = METHODS + ["conditional:3:loops"] * (name == "lattice")
        setting = {
            "init": start,
            "parameters": parameters,
            "times": range(9),
            "runs": 4 * 10**7 // max(len(graph), 400),
        }
        done = hcme.compare(model, graph, methods=methods, **setting)
        cells = [cell(done[method], done.reference) for method in methods]
        row = " | ".join(cells[:3]) + "".join(f". Level 3: {text}" for text in cells[3:])
        print(f"| {f'{name}, {len(graph):,}' if model == 'sis' else ''} | {model} | {row} |", flush=True)
