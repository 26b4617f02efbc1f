"""The Viana-Bray spin glass, on both sides of T_SG ≈ 1.52."""

import hcme
import numpy as np
from figures import NAMES, draw, grid, save

graph = hcme.graph("er:1000,3", seed=1, weights="pm1")
times = np.r_[0, np.geomspace(0.2, 100, 28)]
names = NAMES | {"conditional:2": "conditional 2"}
figure, panels = grid(4, 4)
for column, T in zip(panels.T, (0.25, 0.5, 1.0, 2.0)):
    comparison = hcme.compare(
        "glauber",
        graph,
        init="up",
        times=times,
        parameters={"T": T},
        methods=["cavity:1", "cavity:2", "conditional:2"],
        runs=10_000,
    )
    draw(column, comparison, {"magnetization": "magnetization m", "energy": "energy e"}, f"T = {T}", names)
for panel in figure.axes:
    panel.set(xscale="log", xlim=(0.2, 100))
save(figure, "glass")
