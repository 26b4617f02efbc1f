"""The steady state that a start leads to: integrate in legs that double, and cut the way short where that is safe."""

from dataclasses import replace

import numpy as np

from .autonomous import Autonomous
from .newton import CONVERGED, CREEP, MAX_DENSE, relax
from .stability import Stability, stability

_SAMPLES = 24
# In units of the fastest rate, and in right-hand sides.
MAX_TIME, MAX_WORK = 1e10, 300_000


def settle(
    field: Autonomous, y0: np.ndarray, rtol: float, atol: float, precision: float = 1e-6, near: Stability | None = None
) -> tuple[Stability, np.ndarray]:
    """Also gives the cumulative observables by then."""
    size, counting = field.plan.size, len(y0) > field.plan.size
    y, t, leg, first = y0, 0.0, 30 / field.rate, field.work
    speed, swings, shortcuts = _speed(field, y0[:size]), list[float](), not field.irreversible
    if speed < 2e-16 * field.rate:
        return _found(field, stability(field, y0[:size], precision, near)), y0[size:]
    while t * field.rate < MAX_TIME and field.work - first < MAX_WORK:
        before, curves = y[:size], []
        times = np.linspace(0, leg, 2 + _SAMPLES * bool(t))[1:]
        # Closed rates are smooth only if errors are well below the closure's fallback.
        path = field.follow(field.system._rhs, y, times, rtol, min(atol, 1e-15) if t else atol)
        for y in path:
            curves.append((field.marginals(y[:size]) * np.c_[field.rates.graph.node_shares]).sum(axis=0))
        y, t, leg, earlier = y.copy(), t + leg, t + leg, speed
        own = y[:size]
        moved, speed = field.distance(own, before), _speed(field, own)
        field.done = float(np.clip(np.log(speed / field.rate + 1e-300) / np.log(CREEP), field.done, 0.99))
        swing = float(np.ptp(curves, axis=0).max())
        turning = swing > 100 * rtol and np.abs(np.diff(curves, axis=0)).sum(axis=0).max() > 2.5 * swing
        swings = [*swings, swing] if turning else []
        if len(swings) > 4 and swings[-1] > 0.9 * swings[-2] > 0.8 * swings[-3]:
            raise RuntimeError(
                f"the system oscillates, and has no steady state to reach: at t = {t:.3g} its mean probabilities still "
                f"swing by {swing:.2g}. hcme run shows how"
            )
        creep = min((CREEP if shortcuts else 30 * CREEP) * t * field.rate, 1e-6)
        found = own if moved < CONVERGED + creep else None
        slowing = speed < earlier and (size <= MAX_DENSE or speed < 0.05 * earlier or moved < 0.02)
        if found is None and shortcuts and (moved < 100 * rtol or slowing) and not (turning and swing > 1e-3):
            found = relax(field, own, t)
        if found is None or (jump := field.distance(found, own)) > 20 * moved + 1e-3:
            continue
        state = stability(field, found, precision, near)
        if (not state.isolated or (counting and state.frozen)) and (jump > 1e-5 or moved > 1e-4):
            shortcuts = not state.frozen
        elif state.sign <= 0 or _stays(field, state, y0[:size]):
            return _found(field, state), y[size:]
    raise RuntimeError(
        f"the system does not settle: by t = {t:.3g} it still moves by {moved:.2g} while the time doubles. It may age, "
        "or lie at a transition; hcme run shows how"
    )


def _found(field: Autonomous, state: Stability) -> Stability:
    return replace(state, isolated=state.isolated and not field.irreversible)


def _speed(field: Autonomous, y: np.ndarray) -> float:
    return float(np.max(field.weights(y) * np.abs(field(y))))


def _stays(field: Autonomous, state: Stability, start: np.ndarray) -> bool:
    """Whether the start has no part along an unstable state's growing modes, as if a symmetry forbade it.

    Rounding would tip a long run over. So go most of the way in one step, and see how large that part can have been.
    """
    if not (away := field.distance(state.y, start)):
        return True
    # Beside an absorbing state, even the smallest seed is no rounding.
    share = np.where(field.weights(state.y) > 0, 2e-3 / (away if state.frozen else 1), 0)
    times, near = np.geomspace(1 / 16, 18, 9) / state.growth, state.y + share * (start - state.y)
    path = field.follow(lambda t, y, out: field.engine.rhs(field.rates, t, y, out), near, times, 1e-8, 1e-12)
    for t, y in zip(times, path):
        if (distance := field.distance(state.y, y)) * np.exp(-state.growth * t) < 1e-10:
            return True
        if distance > 0.02:
            break
    return False
