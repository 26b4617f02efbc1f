"""Steady states and thresholds."""

import math

import hcme
from measuring import command, ordinary_steps, timed, typical


def thresholds():
    for model, setting in (("sis", "--init S --vary beta=0.05:2"), ("glauber", "--init up=0.5,down=0.5 --vary T=1:3")):
        lines = [f"threshold {model} --ensemble regular:3 --level {level} {setting}" for level in (1, 2, 3)]
        seconds = [min(command(line)[0] for _ in range(2)) for line in lines]
        measured = ", ".join(f"{each:.1f}" for each in seconds) + " s"
        yield f"`hcme threshold {model}` on `regular:3` at levels 1, 2, 3, warm", measured, "≤ 2 s", max(seconds) <= 2
    line = "threshold sis --closure conditional --seed 1 --set mu=1 --init S --vary beta=0.05:2 --graph"
    idle, (seconds, peak) = command(f"{line} rrg:10,3")[1], command(f"{line} er:5000,3")
    size = hcme.generate("sis", closure="conditional").System(hcme.graph("er:5000,3", seed=1)).size
    vectors = (peak - idle) / (8 * size)
    measured = f"{seconds:.0f} s, {vectors:.0f} state vectors beyond an idle process"
    yield (
        "The SIS threshold, conditional level 2, `er:5000,3`",
        measured,
        "≤ 60 s, 60 vectors",
        seconds <= 60 and vectors <= 60,
    )


def critical():
    """The integration gets the loosest tolerance and the shortest time, in powers of 10 and 2, that reach 1e-8."""
    temperature, cavity = 0.999 / math.atanh(0.5), 1.0
    for _ in range(200_000):
        cavity = 2 * math.atanh(math.tanh(1 / temperature) * math.tanh(cavity))
    system, bethe = (
        hcme.generate("glauber", level=3, ensemble="regular:3").System(T=temperature),
        math.tanh(1.5 * cavity),
    )
    y0 = system.initial("up")

    def integrated(rtol, end):
        return system.solve(y0, [end], rtol=rtol, atol=rtol / 1000)["magnetization"][0]

    choices = ((10.0**-digits, 2.0**power) for digits in range(6, 13) for power in range(12, 18))
    choice = next(choice for choice in choices if abs(integrated(*choice) - bethe) <= 1e-8)
    ours, theirs = typical(lambda: system.steady(y0), lambda: integrated(*choice))
    with ordinary_steps():
        plain = timed(integrated, 1e-9, choice[1])[0]
    gap = abs(system.steady(y0)["magnetization"] - bethe)
    yield (
        "Glauber's steady state on `regular:3`, level 3, at 0.999 T_c, against integrating to 1e-8",
        f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms (t = {choice[1]:,.0f}, rtol {choice[0]:.0e}): "
        f"{theirs / ours:.0f} × faster, off by {gap:.0e}; Dormand-Prince steps alone take {plain:.1f} s",
        "≥ 10 ×, to 1e-8",
        theirs >= 10 * ours and gap <= 1e-8,
    )
