"""SIS from one infected node. Closures do not model early extinction, so the simulation keeps surviving runs."""

import hcme
import numpy as np
from figures import NAMES, draw, grid, save

names = NAMES | {"conditional:1": "PQMF"}
figure, panels = grid(2, 4)
for column, mu in zip(panels.T, (0.25, 0.4, 0.5, 0.6)):
    comparison = hcme.compare(
        "sis",
        "rrg:1000,3",
        init="S",
        exceptions={0: "I"},
        times=np.linspace(0, 200, 101),
        parameters={"beta": 0.4, "mu": mu},
        methods=["cavity:1", "cavity:2", "conditional:1"],
        runs=10_000,
        surviving=True,
        seed=1,
    )
    title = f"λ = {0.4 / mu:.2f}, surviving runs ({comparison.reference.result.surviving:.0%})"
    draw(column, comparison, {"I": "share infected"}, title, names)
save(figure, "epidemic")
