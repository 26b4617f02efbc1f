"""Perturbations of probabilities that vanish, as beside an absorbing state.

There is no Jacobian there, since closed rates are ratios of vanishing quantities. So a small perturbation is followed
in time, and held at one size until its shape settles.
"""

import copy
from typing import NamedTuple

import numpy as np

from ..._notices import notify
from .autonomous import Autonomous

# A probability below this has vanished, if nothing flows into it.
VANISHED = 1e-10
# The size of the perturbation, and the weight of the closure's fallback, which must be far below it.
AMPLITUDE = 1e-11
FAINT = 1e-40
# Growth within this share of the fastest rate counts as none.
NEUTRAL = 2e-8
_PATIENCE = 40_000


class Split(NamedTuple):
    """A state `y` with exact zeros. The others mark entries: those of densities that have an effect are `live`, and
    some of those are `vanishing`."""

    y: np.ndarray
    live: np.ndarray
    vanishing: np.ndarray


class Mode(NamedTuple):
    """A perturbation with the complex `rate`. It changes the probabilities [node, state] by `nodes`.

    If it is one of vanishing entries, it lives on those that are `active`.
    """

    rate: complex
    nodes: np.ndarray
    vector: np.ndarray
    active: np.ndarray | None = None


def split(field: Autonomous, y: np.ndarray) -> Split:
    y = np.maximum(y, 0)
    live = np.broadcast_to(field.weights(y) > VANISHED, y.shape)
    small = live & (y < VANISHED)
    # First all small entries, then just those with a node in a state that it never has.
    for by_nodes in (False, True) if small.any() else ():
        vanishing = small
        if by_nodes:
            possible = field.marginals(y) > VANISHED
            never = field.engine.start(possible / possible.sum(axis=1, keepdims=True)) == 0
            vanishing = live & never & (y < 100 * VANISHED)
        if vanishing.any():
            exact = field.normalised(np.where(vanishing, 0, y))
            if np.abs(_faint(field)(exact)[vanishing]).max() < 1e-15 * field.rate:
                return Split(exact, live, vanishing)
    return Split(y, np.ones(len(y), dtype=bool), np.zeros(len(y), dtype=bool))


def _faint(field: Autonomous) -> Autonomous:
    other = copy.copy(field)
    other.rates = copy.copy(field.rates)
    other.rates.epsilon = FAINT
    return other


def can_leave(field: Autonomous, state: Split) -> np.ndarray:
    """The entries in whose states some node can jump. Among any that can, one at least loses more than it gains."""
    y, live, _ = state
    empty = live & (y == 0)
    if not empty.any():
        return live
    rng = np.random.default_rng(0)
    field = _faint(field)
    # The positive entries must keep their proportions, or the closed rates would change. Negative ones are clipped.
    probe = np.where(empty, 0, y * rng.uniform(0.5, 1, len(y)))
    unknown = live & (empty | (np.abs(field(probe)) <= 1e-13 * field.rate * y))
    while True:
        sizes = np.where(unknown & empty, 10 ** rng.uniform(-3, 0, len(y)), 0)
        losing = unknown & empty & (field(y - sizes) > 1e-12 * field.rate)
        if not losing.any():
            return live & ~unknown
        unknown &= ~losing


def spreading(field: Autonomous, state: Split, final: np.ndarray) -> np.ndarray:
    """Those of the vanishing entries `final` that feed others, though nothing leaves them: the infected of SI."""
    field = _faint(field)
    rng = np.random.default_rng(0)
    probe = state.y + AMPLITUDE * final * rng.uniform(0.5, 1, len(final))
    if not final.any() or field(probe)[state.vanishing].max() < 1e-6 * AMPLITUDE * field.rate:
        return np.zeros(len(final), dtype=bool)
    effects = np.empty(len(final))
    with field.engine.turn():
        field.products.transpose(0.0, probe, state.vanishing * rng.uniform(0.5, 1, len(final)), effects)
    return final & (np.abs(effects) > 1e-7 * field.rate)


def stirred(field: Autonomous, y: np.ndarray, share: float) -> np.ndarray:
    """Independent nodes, each of which has changed its state at random with about this probability."""
    nodes = field.marginals(y).clip(0)
    nodes = nodes + share * np.random.default_rng(0).uniform(0.1, 1, nodes.shape)
    return field.engine.start(nodes / nodes.sum(axis=1, keepdims=True))


def fastest_seed(field: Autonomous, state: Split, active: np.ndarray, precision: float, guess: Mode | None) -> Mode:
    """The perturbation of the vanishing entries `active` that grows fastest.

    Those are integrated in units of AMPLITUDE, with one more entry for the growth. The other vanishing ones, such as
    recovered nodes among healthy ones, do not count, and are set between the legs.
    """
    y, live, vanishing = state
    field = _faint(field)
    spent = np.flatnonzero(vanishing & ~active)
    scale = np.where(vanishing, AMPLITUDE, 1)
    counted = active.astype(float)
    back = np.where(live & ~active, 0, 1 / scale)
    actual = np.empty(len(y))

    def rhs(t: float, z: np.ndarray, out: np.ndarray) -> None:
        change = out[:-1]
        field.engine.rhs(field.rates, 0.0, np.multiply(z[:-1], scale, out=actual), change)
        change *= back
        np.multiply(z[:-1], counted, out=actual)
        out[-1] = growth = np.einsum("i,i", change, counted) / (actual.sum() or 1)
        field.engine.kernel.combine(change, change, -growth, [1.0], [actual], 0)

    z = stirred(field, y, 1e-6)
    z = np.where(vanishing, z / z[active].max(), y)
    if guess and not np.array_equal(np.asarray(guess.active), active):
        guess = None
    if guess:
        z = np.where(active, guess.vector + 1e-4 * z, np.where(live, z, guess.vector))
    leg = (100 if guess else 40) / field.rate
    growth = np.inf
    first = field.work
    # At a threshold the spent entries pile up, and slow the growth by about this much.
    least_doubt = (3e-7 if len(spent) else NEUTRAL) * field.rate
    while True:
        z[vanishing] = np.maximum(z[vanishing] / z[active].max(), 0)
        if len(spent) and growth < np.inf:
            # They would take the time 1 / growth to reach their share, and without growth they never do.
            share = field(z * scale)[spent].clip(0) / (AMPLITUDE * max(growth, 1e-6 * field.rate))
            z[spent] = share**0.75 * np.maximum(z[spent], 0.1 * share) ** 0.25
        (after,) = field.follow(rhs, np.append(z, 1), [leg], 1e-5, 1e-8)
        seen = active & (z > 1e-6) & (after[:-1] > 1e-6)
        # No part grows faster than the whole, once the fastest has taken over.
        ahead = np.log(np.max(after[:-1][seen] / z[seen], initial=1)) / leg
        z = after[:-1].copy()
        before = growth
        growth = float((after[-1] - 1) / leg)
        doubt = max(ahead, abs(growth - before))
        leg *= 1.2 if len(spent) and ahead < 0.1 * doubt else 2
        # Where two rates coincide the shape settles only as 1 / t, and more digits are not worth that.
        effort = max((field.work - first) / 2000, 1)
        if doubt < max(precision, min(precision * effort**4, 1e-4)) * abs(growth) + least_doubt:
            break
        if field.work - first > _PATIENCE or leg * field.rate > 1e9:
            _report_doubt(growth, doubt, field.rate)
            break
    return Mode(growth, _at_nodes(field, y, z * counted, field(z * scale) * vanishing), z, active)


def _report_doubt(growth: float, doubt: float, rate: float) -> None:
    if doubt > 1e-2 * abs(growth) + 1e-5 * rate:
        raise RuntimeError("the shape of a small perturbation does not settle, so its growth is not known")
    if doubt > 3e-6 + 1e-4 * abs(growth):
        notify(f"a perturbation's shape settles slowly, so the growth {growth:.4g} is good to only {doubt:.0e}")


def _at_nodes(field: Autonomous, y: np.ndarray, seed: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The states that nodes pass through; or, if there are none, the pace at which they reach the final ones."""
    nodes = field.marginals(y)
    passing = np.isin(np.arange(field.rates.q), [source for source, _ in field.rates.process.jumps])
    mode = field.marginals(seed) * (nodes == 0) * passing
    if not mode.any():
        mode = field.marginals(change) * ~passing
    return mode - nodes * mode.sum(axis=1, keepdims=True)
