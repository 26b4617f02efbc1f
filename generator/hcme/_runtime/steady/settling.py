"""The steady state that a start leads to: integrate in legs that double, and cut the way short where that is safe."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .autonomous import Autonomous
from .linearised import MAX_DENSE
from .newton import CONVERGED, CREEP, relax
from .stability import Stability, stability

_SAMPLES = 24
# In units of the fastest rate, and in right-hand sides.
MAX_TIME = 1e10
MAX_WORK = 300_000


class Tolerances(NamedTuple):
    """Those of the steps, and the relative `precision` of the growth."""

    rtol: float
    atol: float
    precision: float = 1e-6


class Settled(NamedTuple):
    """`counted` has the cumulative observables on the way there."""

    state: Stability
    counted: np.ndarray


class _Leg(NamedTuple):
    """The state at its end; the range of the mean probabilities on the way, and whether they went to and fro."""

    y: np.ndarray
    swing: float
    turning: bool


def settle(field: Autonomous, y0: np.ndarray, tolerances: Tolerances, near: Stability | None = None) -> Settled:
    """Raises a RuntimeError if the system oscillates or ages."""
    size = field.size
    counting = len(y0) > size
    shortcuts = not field.irreversible
    speed = _speed(field, y0[:size])
    if speed < 2e-16 * field.rate:
        return _settled(field, stability(field, y0[:size], tolerances.precision, near), y0)
    y = y0
    t = 0.0
    first_work = field.work
    swings: list[float] = []
    while t * field.rate < MAX_TIME and field.work - first_work < MAX_WORK:
        before = y[:size]
        length = t or 30 / field.rate
        y, swing, turning = _leg(field, y, t, length, tolerances)
        t += length
        swings = [*swings, swing] if turning else []
        if len(swings) > 4 and swings[-1] > 0.9 * swings[-2] > 0.8 * swings[-3]:
            raise RuntimeError(
                f"the system oscillates, and has no steady state to reach: at t = {t:.3g} its mean probabilities still "
                f"swing by {swing:.2g}. hcme run shows how"
            )

        own = y[:size]
        moved = field.distance(own, before)
        earlier_speed = speed
        speed = _speed(field, own)
        field.done = float(np.clip(np.log(speed / field.rate + 1e-300) / np.log(CREEP), field.done, 0.99))
        creep = min((CREEP if shortcuts else 30 * CREEP) * t * field.rate, 1e-6)
        found = own if moved < CONVERGED + creep else None
        slowing = speed < earlier_speed and (size <= MAX_DENSE or speed < 0.05 * earlier_speed or moved < 0.02)
        if (
            found is None
            and shortcuts
            and (moved < 100 * tolerances.rtol or slowing)
            and not (turning and swing > 1e-3)
        ):
            found = relax(field, own, t)
        if found is None or (jump := field.distance(found, own)) > 20 * moved + 1e-3:
            continue

        state = stability(field, found, tolerances.precision, near)
        if (not state.isolated or (counting and state.frozen)) and (jump > 1e-5 or moved > 1e-4):
            shortcuts = not state.frozen
        elif state.sign <= 0 or _stays(field, state, y0[:size]):
            return _settled(field, state, y)
    raise RuntimeError(
        f"the system does not settle: by t = {t:.3g} it still moves by {moved:.2g} while the time doubles. It may age, "
        "or lie at a transition; hcme run shows how"
    )


def _leg(field: Autonomous, y0: np.ndarray, t: float, length: float, tolerances: Tolerances) -> _Leg:
    times = np.linspace(0, length, 2 + _SAMPLES * bool(t))[1:]
    # Closed rates are smooth only if errors are well below the closure's fallback.
    atol = min(tolerances.atol, 1e-15) if t else tolerances.atol
    means = []
    try:
        for y in field.follow(field.system._rhs, y0, times, tolerances.rtol, atol):
            means.append((field.marginals(y[: field.size]) * np.c_[field.rates.graph.node_shares]).sum(axis=0))
    except RuntimeError as error:
        raise RuntimeError(
            f"the system does not settle: after t = {t:.3g} it cannot be followed ({error}). Between two outbreaks, "
            "probabilities can fall below what the steps resolve; start nearer to the steady state, or follow its "
            "branch with --vary from a value at which it settles"
        ) from None
    swing = float(np.ptp(means, axis=0).max())
    travelled = np.abs(np.diff(means, axis=0)).sum(axis=0).max()
    return _Leg(y.copy(), swing, swing > 100 * tolerances.rtol and travelled > 2.5 * swing)


def _settled(field: Autonomous, state: Stability, y: np.ndarray) -> Settled:
    return Settled(replace(state, isolated=state.isolated and not field.irreversible), y[field.size :])


def _speed(field: Autonomous, y: np.ndarray) -> float:
    return float(np.max(field.weights(y) * np.abs(field(y))))


def _stays(field: Autonomous, state: Stability, start: np.ndarray) -> bool:
    """Whether the start has no part along an unstable state's growing modes, as if a symmetry forbade it.

    Rounding would tip a long run over. So go most of the way in one step, and see how large that part can have been.
    """
    live = field.weights(state.y) > 0
    offset = live * (start - state.y)
    if state.seed and state.seed.rate == state.growth:
        # Where probabilities vanish, even the smallest seed is no rounding.
        offset = offset if state.frozen else offset * (state.y == 0)
        offset = offset / (np.abs(offset).max() or 1)
    if not offset.any():
        return True
    times = np.geomspace(1 / 16, 18, 9) / state.growth
    near = field.normalised(np.maximum(state.y + 2e-3 * offset, 0))
    path = field.follow(lambda t, y, out: field.engine.rhs(field.rates, t, y, out), near, times, 1e-8, 1e-12)
    for t, y in zip(times, path):
        distance = field.distance(state.y, y)
        if distance * np.exp(-state.growth * t) < 1e-10:
            return True
        if distance > 0.02:
            break
    return False
