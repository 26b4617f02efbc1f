"""The ferromagnet averaged over random regular graphs of degree 3, where T_c ≈ 1.82."""

import hcme
import numpy as np
from figures import NAMES, draw, grid, save

names = NAMES | {"conditional:2": "DINA"}
figure, panels = grid(2, 4)
for column, T in zip(panels.T, (1.5, 1.75, 1.82, 2.0)):
    comparison = hcme.compare(
        "glauber",
        ensemble="regular:3",
        init="up",
        times=np.linspace(0, 50, 26),
        parameters={"T": T},
        methods=list(names),
        size=10_000,
        runs=1000,
    )
    draw(column, comparison, {"magnetization": "magnetization m"}, f"T = {T}", names)
save(figure, "regular_average")
