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
groups, betas = [*pairs.tolist(), *triples.tolist()], np.arange(0.1, 0.71, 0.03)
for panel, scale in zip(panels[:, 1], (2.5, 1.5)):
    fixed = {"mu": 1, "beta2": scale}
    branch = hcme.steady("simplicial", groups, init="I", parameters=fixed, level=1, vary={"beta": (0.7, 0.1)})
    branch.draw(panel, "I", color="C0")
    print(
        f"\nsimplicial, beta2 = {scale}, level 1:",
        *(f"{b:.3f} {p};" for b, p in zip(branch["beta"], branch["point"]) if p),
    )
    for start, marker in (("I", "v"), ([0.98, 0.02], "^")):
        setting = {"init": start, "times": [100], "methods": "conditional:2", "runs": 40}
        done = [hcme.compare("simplicial", groups, parameters=fixed | {"beta": beta}, **setting) for beta in betas]
        ends = np.array([[each.reference.result["I"][0], each["conditional:2"].result["I"][0]] for each in done]).T
        panel.plot(betas, ends[0], "k" + marker, ms=6, mfc="none")
        panel.plot(betas, ends[1], "C1.")
        print(f"from {start}, simulation and level 2:", *np.round(ends, 3), sep="\n", flush=True)
    panel.set(title=f"simplicial, β₂ = {scale}", xlabel="β", ylabel="share infected")
save(figure, "groups")
