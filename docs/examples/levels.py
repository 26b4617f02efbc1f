"""Error against level and against run time, for the K = 3 average with chains from level 1 to 8."""

import hcme
import numpy as np
from figures import grid, save

CLOSURES, LEVELS = ("cavity", "conditional"), range(1, 9)
CASES = [("glauber", "up", {"T": 1.82}, "Glauber, T = 1.82"), ("sis", "I", {"mu": 0.7}, "SIS, β = 0.4, μ = 0.7")]

figure, panels = grid(2, 2)
for (by_level, by_time), (model, start, parameters, title) in zip(panels.T, CASES):
    comparison = hcme.compare(
        model,
        ensemble="regular:3",
        init=start,
        times=np.linspace(0, 40, 21),
        parameters=parameters,
        methods=[f"{closure}:{level}" for closure in CLOSURES for level in LEVELS],
        size=100_000,
        runs=600,
    )
    print(f"\n{title}\n{comparison}", flush=True)
    *rows, truth = comparison.table()
    for closure in CLOSURES:
        own = [row for row in rows if row["method"].startswith(closure)]
        errors = [row["mean_error"] for row in own]
        by_level.semilogy(LEVELS, errors, "o-", label=closure)
        by_time.loglog([row["seconds"] for row in own], errors, "o-")
    for panel, label in ((by_level, "level"), (by_time, "run time (s)")):
        panel.axhline(truth["mean_error"], color="k", ls=":", label="simulation's standard error")
        panel.set(xlabel=label, ylabel=f"largest error in P({start})")
    by_level.set_title(title)
save(figure, "levels")
