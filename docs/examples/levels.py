"""Error against level and against run time, for the K = 3 average with chains to level 8, and regular sets."""

import hcme
import numpy as np
from figures import grid, save

# Each series is a closure and a shape, with its highest level and its line.
SERIES = [
    ("cavity", "chain", 8, "C0o-"),
    ("conditional", "chain", 8, "C1o-"),
    ("cavity", "regular", 4, "C0s--"),
    ("conditional", "regular", 6, "C1s--"),
]
CASES = [("glauber", "up", {"T": 1.82}, "Glauber, T = 1.82"), ("sis", "I", {"mu": 0.7}, "SIS, β = 0.4, μ = 0.7")]

figure, panels = grid(2, 2)
for (by_level, by_time), (model, start, parameters, title) in zip(panels.T, CASES):
    comparison = hcme.compare(
        model,
        ensemble="regular:3",
        init=start,
        times=np.linspace(0, 40, 21),
        parameters=parameters,
        methods=[f"{closure}:{level + 1}:{shape}" for closure, shape, top, _ in SERIES for level in range(top)],
        size=100_000,
        runs=600,
    )
    print(f"\n{title}\n{comparison}", flush=True)
    *rows, truth = comparison.table()
    for closure, shape, top, line in SERIES:
        own, rows = rows[:top], rows[top:]
        errors = [row["mean_error"] for row in own]
        by_level.semilogy(range(1, top + 1), errors, line, ms=4, label=f"{closure}, {shape}")
        by_time.loglog([row["seconds"] for row in own], errors, line, ms=4)
    for panel, label in ((by_level, "level"), (by_time, "run time (s)")):
        panel.axhline(truth["mean_error"], color="k", ls=":", label="simulation's standard error")
        panel.set(xlabel=label, ylabel=f"largest error in P({start})")
    by_level.set_title(title)
save(figure, "levels")
