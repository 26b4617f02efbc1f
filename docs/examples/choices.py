"""Thirty vaccines against twenty known cases: the first gradient, and the finalists of the search."""

import hcme
from figures import FOLDER, grid

graph = hcme.graph("er:1000,4", seed=1)
setting = {"init": "S", "exceptions": dict.fromkeys(range(20), "I"), "parameters": {"beta": 0.5, "mu": 1}, "at": 8}
method = {"closure": "conditional", "level": 1}
gradients = hcme.sensitivity("sir", graph, of="S", **setting, **method)
choice = hcme.optimize("sir", graph, maximize="S", choose="R", budget=30, **setting, **method)
print(choice)

figure, ((left, right),) = grid(1, 2)
degrees = [sum(node in edge for edge in gradients.edges) for node in gradients.nodes]
for nodes, label in ((range(20, 1000), "other nodes"), (choice.chosen, "chosen")):
    left.plot([degrees[node] for node in nodes], 1000 * gradients.by_node["init_R"][list(nodes)], ".", label=label)
left.set(xlabel="degree", ylabel="nodes spared by one vaccine")
left.legend()
shown = {name: each for name, each in choice.finalists.items() if name == choice.winner or name[-1].isalpha()}
right.plot([each.simulated for each in shown.values()], list(shown), "o")
right.grid(axis="y")
right.set(xlabel="share spared, simulated")
figure.savefig(FOLDER / "choices.png", dpi=90)
