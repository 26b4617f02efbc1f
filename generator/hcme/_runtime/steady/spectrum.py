"""The eigenvalue of a Jacobian that has the largest real part."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .linearised import Linearised

# A Runge-Kutta step of order 4 is stable up to 2.6 over the spectral radius, in every direction.
_STEP = 2.2
_TRIES = (2, 8, 32, 128)
_CHEBYSHEV_DEGREE = 6


class Eigenpair(NamedTuple):
    value: complex
    vector: np.ndarray


def rightmost(linear: Linearised, start: np.ndarray, precision: float, guess: complex | None) -> Eigenpair:
    """A large system's search sets out from the vector `start`, and is quicker with a `guess` at the value."""
    if linear.small:
        values, vectors = np.linalg.eig(linear.dense())
        return Eigenpair(values[values.real.argmax()], vectors[:, values.real.argmax()])
    radius = _radius(linear)
    rate = linear.field.rate
    # Where eigenvalues crowd on a curve, as on a long directed ring, a Krylov method can settle on the wrong one.
    directed = linear.field.rates.graph.directed and not linear.field.rates.graph.average
    if guess is not None and not guess.imag and not directed:
        error = max(min(precision, 1e-4) * abs(guess), 1e-7 * rate)
        found = _by_chebyshev(linear, start, radius, guess.real - 0.2 * abs(guess) - 0.002 * radius, error)
        if found and abs(found.value) > 0.1 * abs(guess):
            return found
    before = None
    for steps in _TRIES:
        found = _by_propagator(linear, start, _STEP / radius, steps, 0.1 * min(precision, 1e-5) * rate)
        if found is None:
            continue
        slack = 100 * precision * abs(found.value) + 1e-7 * rate
        if not directed and abs(found.value.imag) < slack:
            return found
        if before and abs(found.value.real - before.value.real) < slack:
            return found
        before = found
    raise RuntimeError("the search for the fastest perturbation does not converge, so the growth is not known")


def _radius(linear: Linearised) -> float:
    """A little above the largest size of an eigenvalue, by power iteration."""
    vector = np.random.default_rng(0).normal(size=len(linear.free))
    sizes = [float(np.linalg.norm(vector))]
    for _ in range(14):
        vector = linear(vector / sizes[-1])
        sizes.append(float(np.linalg.norm(vector)))
    return 1.15 * max(sizes[-4:])


def _by_chebyshev(linear: Linearised, start: np.ndarray, radius: float, edge: float, error: float) -> Eigenpair | None:
    """With the polynomial that is smallest from -radius to `edge`. It is constant on ellipses around that interval,
    so if it is largest at a real eigenvalue beyond the edge, all others lie to the left of that one."""
    half = (edge + radius) / 2
    centre = edge - half

    def polynomial(vector: np.ndarray) -> np.ndarray:
        before = vector
        present = (linear(vector) - centre * vector) / half
        for _ in range(_CHEBYSHEV_DEGREE - 1):
            following = linear(present)
            following *= 2 / half
            linear.field.engine.kernel.combine(following, following, -1, [2 * centre / half, 1], [present, before], 0)
            before = present
            present = following
        return present

    found = _dominant(linear, polynomial, start, error * _CHEBYSHEV_DEGREE**2 / half, 12) if half > 0 else None
    return found if found and not found.value.imag and found.value.real > edge else None


def _by_propagator(linear: Linearised, start: np.ndarray, step: float, steps: int, error: float) -> Eigenpair | None:
    """With exp(tJ), by so many Runge-Kutta steps: the mode that wins in time."""

    def propagated(vector: np.ndarray) -> np.ndarray:
        for _ in range(steps):
            term = vector
            for order in (4, 3, 2, 1):
                term = linear(term)
                term *= step / order
                term += vector
            vector = term
        return vector

    found = _dominant(linear, propagated, start, error * step * steps, max(600 // steps, 30))
    # A mode that is too fast for the steps would win for the wrong reason.
    return found if found and abs(found.value) * step < 2.6 else None


def _dominant(
    linear: Linearised, function: Callable[[np.ndarray], np.ndarray], start: np.ndarray, tolerance: float, rounds: int
) -> Eigenpair | None:
    """The Jacobian's eigenvalue at which a function of it is largest, by Arnoldi's method."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    operator = LinearOperator((len(start),) * 2, lambda vector: function(np.ascontiguousarray(vector)), dtype=float)
    try:
        _, vectors = eigs(operator, 1, v0=start, ncv=12, tol=tolerance, maxiter=rounds)
    except ArpackError:
        return None
    vector = vectors[:, 0]
    image = linear(vector.real) + (1j * linear(vector.imag) if vector.imag.any() else 0)
    return Eigenpair(complex(np.vdot(vector, image) / np.vdot(vector, vector)), vector)
