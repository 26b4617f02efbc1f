"""Averages over a degree distribution."""

import math

import EoN
import hcme
import numpy as np
from measuring import command, timed, typical


def effective_degree():
    degrees = np.arange(21)
    shares = np.where(degrees >= 2, np.maximum(degrees, 1) ** -2.5, 0)
    shares /= shares.sum()
    table = np.zeros((21, 21))
    for k, ill in zip(*np.tril_indices(21)):
        table[k - ill, ill] = shares[k] * math.comb(k, ill) * 0.1**ill * 0.9 ** (k - ill)
    theirs, (_, _, infected) = timed(EoN.SIS_effective_degree, 0.9 * table, 0.1 * table, 0.4, 0.4, tmax=20, tcount=21)

    def ours():
        system = hcme.generate("sis", closure="conditional", ensemble="powerlaw:2.5,2,20").System(beta=0.4, mu=0.4)
        return system.solve(system.initial({"S": 0.9, "I": 0.1}), np.linspace(0, 20, 21))

    gap = abs(ours()["I"] - infected).max()
    (seconds,) = typical(ours)
    yield (
        "SIS, conditional level 2, `powerlaw:2.5,2,20`, t = 20, set-up included, against EoN's `SIS_effective_degree`",
        f"{seconds * 1e3:.0f} ms against {theirs:.1f} s: {theirs / seconds:,.0f} × faster, agreeing to {gap:.0e}",
        "≥ 500 ×, to 1e-5",
        theirs >= 500 * seconds and gap <= 1e-5,
    )


def degrees():
    for level, most in ((1, 1000), (2, 300), (3, 30)):
        line = f"run sis --level {level} --ensemble powerlaw:2.5,2,{most} --init S=0.9,I=0.1 --closure"
        costs = [command(f"{line} {closure}") for closure in ("cavity", "conditional")]
        yield (
            f"SIS on `powerlaw:2.5,2,{most}` at level {level} to t = 20, cavity and conditional",
            "; ".join(f"{seconds:.1f} s, {peak / 1e9:.1f} GB" for seconds, peak in costs),
            "≤ 60 s, 2 GB",
            all(seconds <= 60 and peak <= 2e9 for seconds, peak in costs),
        )
    costs = {}
    for most in (100, 300, 900):
        system = hcme.generate("sis", closure="conditional", ensemble=f"powerlaw:2.5,2,{most}").System(threads=1)
        y = system.initial({"S": 0.9, "I": 0.1})
        costs[system.size] = typical(lambda system=system, y=y: system.rhs(0, y))[0] / system.size
    what = f"One right-hand side of that average at level 2, with {', '.join(f'{size:,}' for size in costs)} ODEs"
    measured = ", ".join(f"{cost * 1e9:.0f}" for cost in costs.values()) + " ns an ODE"
    yield what, measured, "linear", max(costs.values()) < 3 * min(costs.values())
