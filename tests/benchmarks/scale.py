"""CME-2 on rrg:N,3 to t = 20, in a process of its own. Prints the ODEs, and the seconds of set-up and solve."""

import sys

import hcme
from measuring import timed

module = hcme.generate("glauber")


def set_up():
    system = module.System(hcme.graph(f"rrg:{sys.argv[1]},3", seed=1), T=2, threads=2)
    return system, system.initial("up")


setting_up, (system, y0) = timed(set_up)
print(system.size, setting_up, timed(system.solve, y0, range(0, 21, 2), nodes=False)[0])
