"""Averages with disorder, with ages and households, and of 3-SAT, against the simulation; and a phase boundary."""

import warnings

import hcme
import numpy as np
from figures import FOLDER, draw, grid, save

warnings.simplefilter("ignore")
NAMES = {f"{closure}:{level}": f"{closure} {level}" for closure in ("conditional", "cavity") for level in (1, 2)}
figure, panels = grid(1, 3)

magnet = hcme.ensemble("regular:3", draw={"weight": {1: 0.8, -1: 0.2}, "h": {0.4: 0.7, -0.4: 0.3}})
setting = {"init": "up", "parameters": {"T": 1.5}, "times": np.linspace(0, 10, 21), "size": 60_000, "runs": 30}
done = hcme.compare("glauber", ensemble=magnet, methods=list(NAMES), **setting)
draw(panels[:, 0], done, {"magnetization": "magnetization m"}, "±J magnet in random fields", NAMES)

town = {
    "types": {"child": {"share": 0.4}, "adult": {"share": 0.6}},
    "layers": {
        "home": {"size": 3, "degree": "regular:1", "set": {"weight": 2}},
        "town": {"contacts": [[2, 0.75], [0.5, 1]]},
    },
}
setting = {"init": [0.99, 0.01], "parameters": {"beta": 0.3, "mu": 1}, "times": np.linspace(0, 20, 21), "size": 60_000}
done = hcme.compare("sis", ensemble=town, methods=["conditional:1", "conditional:2"], runs=30, **setting)
draw(panels[:, 1], done, {"I": "share infected"}, "SIS with ages and households", NAMES)

setting = {"init": [0.5, 0.5], "times": np.linspace(0, 30, 31), "size": 50_000, "runs": 4}
done = hcme.compare("ksat", ensemble="ksat:3,3.12", methods=["conditional:1"], **setting)
draw(panels[:, 2], done, {"energy": "unsatisfied clauses / N"}, "random 3-SAT, α = 3.12", NAMES)
panels[0, 2].set_yscale("log")
save(figure, "layered")

bonds = hcme.ensemble("regular:3", draw={"weight": "1:p,-1:1-p"})
vary = {"T": (0.5, 2), "p": np.linspace(0.86, 1, 8)}
found = hcme.threshold("glauber", ensemble=bonds, closure="conditional", level=1, init=[0.5, 0.5], vary=vary)
figure, ((panel,),) = grid(1, 1)
shares = np.linspace(0.855, 1, 50)
panel.plot(shares, 1 / np.arctanh(0.5 / (2 * shares - 1)), "k", label="2 (2p − 1) tanh(1/T) = 1")
panel.plot(found["p"], found["T"], "o", label="hcme threshold")
panel.set(xlabel="share p of +1 bonds", ylabel="Curie temperature")
panel.legend()
figure.savefig(FOLDER / "bonds.png", dpi=90)
