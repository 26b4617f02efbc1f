"""Averages with types, layers, groups and drawn values."""

import tempfile
from pathlib import Path

import hcme
import numpy as np
from measuring import command, process, typical


def _age_groups(folder):
    """Sixteen, which mix mostly with their own age and with the next generation."""
    gap = np.abs(np.subtract.outer(range(16), range(16)))
    matrix = 0.2 + np.exp(-gap) * 4 + np.exp(-np.abs(gap - 6))
    np.savetxt(Path(folder, "contacts.csv"), matrix * 12 / matrix.sum(axis=1).mean(), delimiter=",")
    types = "".join(f"age{5 * group} = {{ share = 0.0625 }}\n" for group in range(16))
    Path(folder, "ages.toml").write_text(f'[types]\n{types}[layers.all]\ncontacts = "contacts.csv"\n')
    return Path(folder, "ages.toml")


def _warm(line):
    command(f"{line} --times 0")
    return command(line)


def layered():
    seconds, _ = _warm("run glauber --ensemble regular:3 --weights pm1 --init up --times 0:40:1")
    yield "±J Glauber on `regular:3`, level 2, to t = 40", f"{seconds:.1f} s", "≤ 2 s", seconds <= 2
    with tempfile.TemporaryDirectory() as folder:
        line = f"run sir --ensemble {_age_groups(folder)} --level 1 --set beta=0.08 --set mu=0.4 --init S=0.999,I=0.001"
        for closure, limit in (("cavity", 5), ("conditional", 60)):
            seconds, peak = _warm(f"{line} --closure {closure} --times 0:60:1")
            what = f"SIR on 16 age groups with 12 contacts each, {closure} level 1, to t = 60"
            yield what, f"{seconds:.1f} s, {peak / 1e9:.2f} GB", f"≤ {limit} s, 2 GB", seconds <= limit and peak <= 2e9
    script = Path(__file__).with_name("ksat.py").resolve()
    (ours, _, (energies,)), (instance, _, _) = (process(script, size) for size in (0, 50_000))
    measured = f"{ours:.0f} s against {instance:.0f} s for N = 50,000; {energies}"
    yield "`ksat:3,3.12`, level 1, to the published time 29", measured, "≥ 5 ×", instance >= 5 * ours


def layered_scaling():
    costs = []
    for mean in (1, 3, 8, 16):
        ensemble = hcme.ensemble(f"er:{mean}", draw={"weight": [-1, 1]})
        system = hcme.generate("glauber", ensemble=ensemble).System(threads=1)
        y = system.initial([0.3, 0.7])
        (seconds,) = typical(lambda system=system, y=y: system.rhs(0, y), repeats=5)
        costs.append((system.size, seconds / system.size))
    measured = ", ".join(f"{cost * 1e9:.0f} ns at {size:,}" for size, cost in costs)
    yield (
        "A right-hand side for each ODE, ±J Glauber on `er:C`, level 2",
        measured,
        "linear",
        costs[-1][1] < 3 * costs[0][1],
    )
