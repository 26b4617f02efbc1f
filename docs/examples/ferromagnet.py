"""The Ising ferromagnet on an Erdős-Rényi graph, on both sides of T_c ≈ 2.89."""

import hcme
import numpy as np
from figures import draw, grid, save

figure, panels = grid(4, 3)
for column, T in zip(panels.T, (1.5, 2.5, 3.5)):
    comparison = hcme.compare(
        "glauber",
        "er:5000,3",
        init="up",
        times=np.linspace(0, 20, 21),
        parameters={"T": T},
        methods=["cavity:1", "cavity:2"],
        runs=30_000,
        seed=1,
    )
    draw(column, comparison, {"magnetization": "magnetization m", "energy": "energy e"}, f"T = {T}")
save(figure, "ferromagnet")
