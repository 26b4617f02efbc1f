"""Random 3-SAT at level 1, in a process of its own. Prints the energy at the times 1, 5 and 29 of arXiv:2504.06757.

That paper's clock is the integral of 3 e dt. The argument is the number of variables, or 0 for the average.
"""

import sys

import hcme
import numpy as np
from scipy.integrate import cumulative_trapezoid

if int(sys.argv[1]):
    system = hcme.generate("ksat", level=1).System(hcme.graph(f"ksat:{sys.argv[1]},3,3.12", seed=1), eta=0.7, threads=2)
else:
    system = hcme.generate("ksat", level=1, ensemble="ksat:3,3.12").System(eta=0.7, threads=2)
state, times, energies, clock = system.initial([0.5, 0.5]), [0.0], [3.12 / 8], [0.0]
while clock[-1] < 29:
    end = times[-1] + min(1.02 * (29 - clock[-1]) / (3 * energies[-1]), 3 * times[-1] + 3) + 0.1
    leg = system.solve(state, np.linspace(times[-1], end, 31)[1:], start=times[-1], nodes=False)
    state, times, energies = leg.state, [*times, *leg.t], [*energies, *leg["energy"]]
    clock = cumulative_trapezoid(3 * np.array(energies), times, initial=0)
print(*np.interp([1, 5, 29], clock, energies))
