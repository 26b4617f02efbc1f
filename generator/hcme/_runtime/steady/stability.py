"""How fast small physical perturbations of a steady state grow.

Where probabilities are positive, the Jacobian says. Where they vanish there is none, since closed rates are ratios of
vanishing quantities: a small perturbation is then followed in time, and held at one size until its shape settles.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._notices import notify
from .autonomous import Autonomous
from .newton import Linearised

# A probability below this has vanished, if nothing flows into it.
VANISHED = 1e-10
# The size of the perturbation, and the weight of the closure's fallback, which must be far below it.
AMPLITUDE, FAINT = 1e-11, 1e-40
# Growth within this share of the fastest rate counts as none.
NEUTRAL = 2e-8
_PATIENCE = 40_000


@dataclass(frozen=True)
class Stability:
    """`y` has exact zeros where it vanishes. It is `frozen` if no node can jump, and `isolated` unless it is one of a
    continuum. `sign` is that of the growth, or 0 if it is neutral. `mode[node, state]` is the fastest perturbation,
    and `guesses` speed up the search at a state nearby."""

    y: np.ndarray
    growth: float
    sign: int
    mode: np.ndarray
    frozen: bool
    isolated: bool
    guesses: tuple[np.ndarray | None, np.ndarray | None]


def stability(field: Autonomous, y: np.ndarray, precision: float = 1e-6, near: Stability | None = None) -> Stability:
    y, live, vanishing = _split(field, y)
    moving, guesses = _can_leave(field, y, live), near.guesses if near else (None, None)
    frozen = not (moving & ~vanishing).any()
    found: list[tuple[float, np.ndarray, Any]] = [(-np.inf, np.zeros_like(field.marginals(y)), None)] * 2
    if not frozen:
        found[0] = _by_jacobian(field, y, live & ~vanishing, precision, guesses[0])
    if (moving & vanishing).any():
        found[1] = _by_following(field, y, live, vanishing, moving, precision, guesses[1])
    growth, mode, _ = max(found, key=lambda each: each[0])
    definite = bool((field.marginals(y).max(axis=1) > 1 - 1e-9).all())
    isolated = definite if frozen else abs(found[0][0]) > NEUTRAL * field.rate
    if growth == found[0][0]:
        mode = mode * np.sign(mode[np.abs(mode[:, -1]).argmax(), -1] or 1)
    growth, mode = growth if growth > -np.inf else 0.0, mode / (np.abs(mode).max() or 1)
    sign = int(np.sign(growth)) if abs(growth) > 2 * NEUTRAL * field.rate else 0
    return Stability(y, growth, sign, mode, frozen, isolated, (found[0][2], found[1][2]))


def _split(field: Autonomous, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state with exact zeros; the entries of densities that have an effect; and those of them that vanish."""
    y = np.maximum(y, 0)
    live, possible = np.broadcast_to(field.weights(y) > VANISHED, y.shape), field.marginals(y) > VANISHED
    small = live & (y < VANISHED)
    # First all small entries, then just those with a node in a state that it never has.
    for by_nodes in (False, True) if small.any() else ():
        never = by_nodes and field.engine.start(possible / possible.sum(axis=1, keepdims=True)) == 0
        if (vanishing := live & never & (y < 100 * VANISHED) if by_nodes else small).any():
            exact = field.normalised(np.where(vanishing, 0, y))
            if np.abs(_faint(field)(exact)[vanishing]).max() < 1e-15 * field.rate:
                return exact, live, vanishing
    return y, np.ones(len(y), dtype=bool), np.zeros(len(y), dtype=bool)


def _faint(field: Autonomous) -> Autonomous:
    other = copy.copy(field)
    other.rates = copy.copy(field.rates)
    other.rates.epsilon = FAINT
    return other


def _can_leave(field: Autonomous, y: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The entries in whose states some node can jump. Among any that can, one at least loses more than it gains."""
    if not (empty := live & (y == 0)).any():
        return live
    rng, field, unknown = np.random.default_rng(0), _faint(field), live.copy()
    # The positive entries must keep their proportions, or the closed rates would change. Negative ones are clipped.
    probe = np.where(empty, 0, y * rng.uniform(0.5, 1, len(y)))
    unknown &= empty | (np.abs(field(probe)) <= 1e-13 * field.rate * y)
    while True:
        sizes = np.where(unknown & empty, 10 ** rng.uniform(-3, 0, len(y)), 0)
        if not (losing := unknown & empty & (field(y - sizes) > 1e-12 * field.rate)).any():
            return live & ~unknown
        unknown &= ~losing


def _random_nodes(field: Autonomous, y: np.ndarray, share: float) -> np.ndarray:
    """Independent nodes, each of which has changed its state at random with about this probability."""
    nodes = field.marginals(y).clip(0)
    nodes = nodes + share * np.random.default_rng(0).uniform(0.1, 1, nodes.shape)
    return field.engine.start(nodes / nodes.sum(axis=1, keepdims=True))


def _by_jacobian(
    field: Autonomous, y: np.ndarray, free: np.ndarray, precision: float, guess: np.ndarray | None
) -> tuple[float, np.ndarray, np.ndarray]:
    linear = Linearised(field, y, np.flatnonzero(free), central=True)
    if linear.small:
        values, vectors = np.linalg.eig(linear.dense())
    else:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        start = (y * (field.normalised(_random_nodes(field, y, 0.3) + y) - y))[free] / linear.scale
        start = start / np.abs(start).max() * 1e-2 + (0 if guess is None else guess[free] / linear.scale)
        # Shifted, since the solver's tolerance is relative, and the growth may be zero.
        shifted = LinearOperator((len(start),) * 2, lambda x: linear(x) + field.rate * x, dtype=float)
        try:
            values, vectors = eigs(shifted, 2, which="LR", v0=start, ncv=24, tol=1e-8, maxiter=2000)
        except ArpackError:
            raise RuntimeError("the search for the fastest perturbation did not converge") from None
        values = values - field.rate
    vector, mode = vectors[:, values.real.argmax()], np.zeros(len(y))
    mode[free] = (vector / vector[np.abs(vector).argmax()]).real * linear.scale
    return float(values.real.max()), field.marginals(mode), mode


def _by_following(
    field: Autonomous,
    y: np.ndarray,
    live: np.ndarray,
    vanishing: np.ndarray,
    moving: np.ndarray,
    precision: float,
    guess: np.ndarray | None,
) -> tuple[float, np.ndarray, np.ndarray]:
    """The vanishing entries are in units of AMPLITUDE, and a last one integrates the growth. States that nothing
    leaves, such as recovered nodes among healthy ones, do not count, and are set between the legs."""
    field, active, spent = _faint(field), vanishing & moving, np.flatnonzero(vanishing & ~moving)
    scale, counted = np.where(vanishing, AMPLITUDE, 1), active.astype(float)
    back, actual = np.where(live & ~active, 0, 1 / scale), np.empty(len(y))

    def rhs(t: float, z: np.ndarray, out: np.ndarray) -> None:
        field.engine.rhs(field.rates, 0.0, np.multiply(z[:-1], scale, out=actual), change := out[:-1])
        change *= back
        np.multiply(z[:-1], counted, out=actual)
        out[-1] = growth = np.einsum("i,i", change, counted) / (actual.sum() or 1)
        field.engine.kernel.combine(change, change, -growth, [1.0], [actual], 0)

    z = _random_nodes(field, y, 1e-6)
    z = np.where(vanishing, z / z[active].max(), y)
    if guess is not None:
        z = np.where(active, guess + 1e-4 * z, np.where(live, z, guess))
    leg, growth, first = (40 if guess is None else 100) / field.rate, np.inf, field.work
    while True:
        z[vanishing] = np.maximum(z[vanishing] / z[active].max(), 0)
        if len(spent) and growth < np.inf:
            # They would take the time 1 / growth to reach their share, and without growth they never do.
            share = field(z * scale)[spent].clip(0) / (AMPLITUDE * max(growth, 1e-6 * field.rate))
            z[spent] = share**0.75 * np.maximum(z[spent], 0.1 * share) ** 0.25
        (after,) = field.follow(rhs, np.append(z, 1), [leg], 1e-5, 1e-8)
        seen = active & (z > 1e-6) & (after[:-1] > 1e-6)
        # No part grows faster than the whole, once the fastest has taken over.
        ahead, before = np.log(np.max(after[:-1][seen] / z[seen], initial=1)) / leg, growth
        z, growth = after[:-1].copy(), float((after[-1] - 1) / leg)
        doubt = max(ahead, abs(growth - before))
        leg *= 1.2 if len(spent) and ahead < 0.1 * doubt else 2
        # Where two rates coincide the shape settles only as 1 / t, and more digits are not worth that.
        effort = max((field.work - first) / 2000, 1)
        if doubt < max(precision, min(precision * effort**4, 1e-4)) * abs(growth) + NEUTRAL * field.rate:
            break
        if field.work - first > _PATIENCE or leg * field.rate > 1e9:
            if doubt > 1e-2 * abs(growth) + 1e-5 * field.rate:
                raise RuntimeError("the shape of a small perturbation does not settle, so its growth is not known")
            if doubt > 3e-6 + 1e-4 * abs(growth):
                notify(f"a perturbation's shape settles slowly, so the growth {growth:.4g} is good to only {doubt:.0e}")
            break
    return growth, _seeded_mode(field, y, z * counted, field(z * scale) * vanishing), z


def _seeded_mode(field: Autonomous, y: np.ndarray, seed: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The states that nodes pass through; or, if there are none, the pace at which they reach the final ones."""
    nodes, passing = field.marginals(y), np.isin(np.arange(field.rates.q), [a for a, _ in field.rates.process.jumps])
    mode = field.marginals(seed) * (nodes == 0) * passing
    if not mode.any():
        mode = field.marginals(change) * ~passing
    return mode - nodes * mode.sum(axis=1, keepdims=True)
