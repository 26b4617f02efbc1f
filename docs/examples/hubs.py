"""Mixed levels on a tree-like graph with hubs, and the same epidemic on a graph full of triangles."""

import hcme
import networkx as nx
import numpy as np
from figures import draw, grid, save

graphs = {
    "Barabási-Albert, m = 2": nx.barabasi_albert_graph(2000, 2, seed=1),
    "with triangles (Holme-Kim)": nx.powerlaw_cluster_graph(2000, 2, 0.9, seed=1),
}
names = {"cavity:1": "cavity 1", "cavity:2": "cavity 2, capped", "conditional:1": "conditional 1"}
names |= {"conditional:2": "conditional 2, capped"}
figure, panels = grid(2, 2)
for column, (title, graph) in zip(panels.T, graphs.items()):
    comparison = hcme.compare(
        "sis",
        graph,
        init={"S": 0.9, "I": 0.1},
        times=np.linspace(0, 20, 21),
        parameters={"beta": 0.25, "mu": 1.0},
        methods=list(names),
        max_degree=10,
        runs=50_000,
    )
    draw(column, comparison, {"I": "share infected"}, title, names)
    print(f"clustering {nx.average_clustering(graph):.2f}, capped {comparison['cavity:2'].result.capped}")
save(figure, "hubs")
