"""The p-spin ferromagnet, simplicial contagion and random 3-SAT, against the simulation."""

import warnings

import hcme
import numpy as np
from figures import draw, grid, save

warnings.simplefilter("ignore")
NAMES = {"conditional:1": "level 1", "conditional:2": "level 2"}
figure, panels = grid(2, 3)
setting = {"init": {"up": 0.9, "down": 0.1}, "times": np.linspace(0, 20, 21), "parameters": {"T": 1.3}, "runs": 4000}
spins = hcme.compare("pspin", "hyper-rrg:3000,3,3", methods=list(NAMES), **setting)
draw(panels[:, 0], spins, {"magnetization": "magnetization m"}, "3-spin ferromagnet, T = 1.3", NAMES)

setting = {"init": [0.5, 0.5], "times": np.linspace(0, 60, 31), "runs": 1000}
search = hcme.compare("ksat", "ksat:2000,3,3.12", methods="conditional:1", **setting)
draw(panels[:, 2], search, {"energy": "unsatisfied clauses / N"}, "random 3-SAT, α = 3.12", NAMES)
panels[0, 2].set_yscale("log")

# Each node is on three edges and in two groups of three.
pairs, triples = (
    hcme.graph(f"hyper-rrg:600,{size},{degree}").members.reshape(-1, size) for size, degree in ((2, 3), (3, 2))
)
for panel, scale in zip(panels[:, 1], (4, 1)):
    groups, fixed = [*pairs.tolist(), *triples.tolist()], {"mu": 1, "beta2": scale}
    for level in (1, 2):
        common = {"parameters": fixed, "level": level, "vary": {"beta": (0.8, 0.01)}, "nodes": False}
        branch = hcme.steady("simplicial", groups, init="I", **common)
        branch.draw(panel, "I", color=f"C{level - 1}")
        print(f"simplicial, beta2 = {scale}, level {level}: {branch}", flush=True)
    betas = np.arange(0.05, 0.81, 0.05)
    for start, marker in (("I", "kv"), ([0.98, 0.02], "k^")):
        runs = [
            hcme.simulate("simplicial", groups, init=start, times=[60], parameters=fixed | {"beta": b}, runs=100)
            for b in betas
        ]
        panel.plot(betas, ends := [run["I"][0] for run in runs], marker, ms=4, mfc="none")
        print(f"from {start}:", np.round(ends, 3))
    panel.set(title=f"simplicial, β₂ = {scale}", xlabel="β", ylabel="share infected")
save(figure, "groups")
