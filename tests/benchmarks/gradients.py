"""Gradients beside a plain run, and the pair approximation beside the same equations typed in JAX."""

from importlib.util import find_spec

import hcme
import numpy as np
from measuring import command, timed, typical

TIMES = np.arange(1.0, 21)
CASES = [
    ("Glauber CME-2", "glauber --init up --graph rrg:{},3", "magnetization"),
    ("SIR with `--loops`", "sir --loops --init S=0.99,I=0.01 --graph ws:{},4,0.1", "R"),
]


def all_derivatives(sizes=(4000, 40_000, 400_000)):
    for what, line, outcome in CASES:
        command(f"sensitivity {line.format(50)} --at 1 --of {outcome}")
        for size, end in [(sizes[0], 80), *((size, 20) for size in sizes)]:
            setting = line.format(size)
            plain = command(f"run {setting} --times {end}")
            seconds, peak = command(f"sensitivity {setting} --at {end} --of {outcome}")
            measured = f"{seconds:.1f} s, {peak / 1e6:.0f} MB: {seconds / plain[0]:.1f} × the time of `run`, "
            measured += f"{peak / plain[1]:.1f} × its memory"
            met = seconds <= 5 * plain[0] and peak <= 4 * plain[1]
            yield (
                f"All derivatives of {what}, `{setting.split()[-1]}`, to t = {end}",
                measured,
                "≤ 5 ×, 4 ×; linear",
                met,
            )


def choices():
    graph = hcme.graph("er:1000,4", seed=1)
    setting = {"init": "S", "exceptions": dict.fromkeys(range(20), "I"), "parameters": {"beta": 0.5, "mu": 1}}
    seconds, choice = timed(hcme.optimize, "sir", graph, at=8, maximize="S", choose="R", budget=30, **setting)
    outcomes = ", ".join(f"{name} {each.simulated:.3f}" for name, each in choice.finalists.items())
    yield "Thirty vaccines on `er:1000,4`; the share spared", f"{seconds:.0f} s: {outcomes}", "≤ 120 s", seconds <= 120


def _in_jax(size, sources, targets):
    """The chance of each node to be healthy at each time, from the edges' weights; with β = 0.8 and μ = 1.

    The unknowns are that chance, and for each arc the chances that its tail is healthy and its head is not, or is too.
    """
    import diffrax
    import jax
    import optimistix

    jax.config.update("jax_enable_x64", True)
    tails = np.concatenate([sources, targets])
    opposite = np.concatenate([np.arange(len(sources)) + len(sources), np.arange(len(sources))])

    def change(t, state, transmission):
        healthy, exposed, safe = state
        along = transmission * exposed
        total = jax.ops.segment_sum(along, tails, size)
        from_outside = (total[tails] - along) / healthy[tails]
        exposing = exposed[opposite]
        at_head = from_outside[opposite]
        gain = 1 - safe - exposed - exposing + at_head * safe
        loss = exposed + along + from_outside * exposed
        return 1 - healthy - total, gain - loss, exposed + exposing - (from_outside + at_head) * safe

    def curves(weights):
        start = tuple(
            jax.numpy.full(count, value) for count, value in ((size, 0.9), (len(tails), 0.09), (len(tails), 0.81))
        )
        return diffrax.diffeqsolve(
            diffrax.ODETerm(change),
            diffrax.Tsit5(),
            t0=0,
            t1=TIMES[-1],
            dt0=None,
            y0=start,
            args=0.8 * jax.numpy.concatenate([weights, weights]),
            saveat=diffrax.SaveAt(ts=TIMES, fn=lambda t, state, _: state[0]),
            stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-9, norm=optimistix.max_norm),
        ).ys

    return jax.jit(curves), jax.jit(jax.grad(lambda weights: curves(weights)[-1].mean()))


def against_jax():
    if not find_spec("diffrax"):
        yield "The pair approximation in JAX", "skipped: pip install diffrax", "", True
        return
    for size in (5000, 40_000):
        graph = hcme.graph(f"rrg:{size},3", seed=1)
        weights = np.random.default_rng(0).uniform(0.5, 1.5, len(graph.sources))
        system = hcme.generate("sis", closure="conditional", level=1).System(graph, beta=0.8, mu=1, weight=weights)
        curves, gradient = _in_jax(size, graph.sources, graph.targets)

        def solve(system=system):
            return system.solve(system.initial([0.9, 0.1]), TIMES).marginals[..., 0]

        def differentiate(system=system):
            return system.solve_with_adjoint([0.9, 0.1], TIMES[-1:], nodes=False)[1]({"S": [1]}).by_edge["weight"]

        for what, ours, theirs, wanted in (
            ("A solve", solve, curves, 1.5),
            ("The gradient", differentiate, gradient, 2),
        ):
            gap = np.abs(ours() - theirs(weights)).max() / np.abs(ours()).max()
            seconds = typical(ours, lambda theirs=theirs, weights=weights: np.asarray(theirs(weights)), rounds=5)
            ratio = seconds[1] / seconds[0]
            measured = f"{seconds[0]:.3g} s against {seconds[1]:.3g}: {ratio:.2f} ×, agreeing to {gap:.0e}"
            yield (
                f"{what} of SIS pairs on weighted `rrg:{size},3`, against diffrax",
                measured,
                f"≥ {wanted} ×",
                ratio >= wanted,
            )
