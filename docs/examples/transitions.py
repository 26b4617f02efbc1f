"""The three figures on steady states."""

import warnings

import hcme
import networkx as nx
import numpy as np
from figures import grid, save

warnings.simplefilter("ignore")
epidemic = {"init": "S", "parameters": {"mu": 1}}

figure, ((panel,),) = grid(1, 1)
figure.set_figwidth(5)
for closure in ("cavity", "conditional"):
    common = {"ensemble": "regular:3", "closure": closure, "vary": {"beta": (0.4, 0.6)}, **epidemic}
    found = [hcme.threshold("sis", level=level, **common)["beta"][0] for level in range(1, 6)]
    panel.plot(range(1, 6), found, "o-", label=closure)
    print(closure, np.round(found, 6))
panel.axhspan(0.5418, 0.5422, color="k", alpha=0.3, label="simulation")
panel.set(xlabel="level", ylabel="threshold β/μ", xticks=range(1, 6))
save(figure, "threshold")

figure, ((panel,),) = grid(1, 1)
figure.set_figwidth(5)
for color, temperature in enumerate((1.2, 1.5, 2)):
    branch = hcme.steady(
        "glauber", ensemble="regular:3", init="down", vary={"h": (-0.4, 0.4)}, parameters={"T": temperature}
    )
    branch.draw(panel, "magnetization", f"T = {temperature}", color=f"C{color}")
    print(branch)
panel.set(xlabel="field h", ylabel="magnetization m")
save(figure, "hysteresis")

figure, ((panel,),) = grid(1, 1)
figure.set_figwidth(5)
karate = nx.Graph(nx.karate_club_graph().edges)
for color, (level, loops) in enumerate([(2, False), (1, True), (2, True)]):
    common = {"closure": "conditional", "level": level, "loops": loops, "max_degree": 6, "parameters": {"mu": 1}}
    branch = hcme.steady("sis", karate, init="I", vary={"beta": (0.5, 0.1)}, **common)
    branch.draw(panel, "I", f"level {level}{', loops' * loops}", color=f"C{color}")
    print(
        level, loops, hcme.threshold("sis", karate, init="S", vary={"beta": (0.1, 0.5)}, **common), branch, flush=True
    )
panel.set(xlabel="β/μ", ylabel="share infected")
save(figure, "karate")
