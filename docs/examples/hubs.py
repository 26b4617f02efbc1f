"""Mixed levels on a tree-like graph with hubs, and on a graph full of triangles."""

import hcme
import networkx as nx
import numpy as np
from figures import draw, grid, save

tree_like, clustered = nx.barabasi_albert_graph(2000, 2, seed=1), nx.powerlaw_cluster_graph(2000, 2, 0.9, seed=1)
ising = "glauber", "up", {"T": 5}, {"magnetization": "magnetization m"}
epidemic = "sis", {"S": 0.9, "I": 0.1}, {"beta": 0.25, "mu": 1.0}, {"I": "share infected"}
cases = {
    "Glauber, Barabási-Albert": (tree_like, *ising),
    "SIS, Barabási-Albert": (tree_like, *epidemic),
    "SIS, with triangles": (clustered, *epidemic),
}
names = {"cavity:1": "cavity 1", "cavity:2": "cavity 2, capped", "conditional:1": "conditional 1"}
names |= {"conditional:2": "conditional 2, capped"}
figure, panels = grid(2, 3)
for column, (title, (graph, model, start, parameters, curves)) in zip(panels.T, cases.items()):
    comparison = hcme.compare(
        model,
        graph,
        init=start,
        times=np.linspace(0, 20, 21),
        parameters=parameters,
        methods=list(names),
        max_degree=10,
        runs=50_000,
    )
    draw(column, comparison, curves, title, names)
    print(f"clustering {nx.average_clustering(graph):.2f}, capped {comparison['cavity:2'].result.capped}")
save(figure, "hubs")
