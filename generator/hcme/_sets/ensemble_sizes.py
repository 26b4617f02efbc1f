"""The size of an average with types and layers, before it is laid out."""

import math

import numpy as np

from .._machine import machine_memory
from .counts import cell_counts
from .sizes import BYTES_PER_ODE, HUGE, in_words, require_memory
from .views import Views

# What Python holds for each star while the terms are listed.
_STAR_BYTES = 10_000


def _multisets(kinds: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """[class, layer]: in how many ways so many groups can be of so many kinds."""
    found = np.ones(kinds.shape)
    for each in np.unique(kinds[counts > 0]).tolist():
        own = (kinds == each) & (counts > 0)
        found[own] = (
            cell_counts(each, counts[own]) if each < 1000 else np.minimum(each ** counts[own].clip(max=9.0), HUGE)
        )
    return found * (counts >= 0)


def ensemble_odes(views: Views, q: int, level: int, cavity: bool) -> tuple[float, float]:
    """How many ODEs the cavity sets have, and the local ones. At conditional level 1, that may be a little high."""
    sizes = np.array([layer.size for layer in views.ensemble.layers])
    degrees = views.degrees
    seen = views.view_counts * (degrees > 0)
    if level == 2:
        states = seen * float(q) ** (sizes - 1)
        cells = _multisets(states.astype(np.int64), degrees)
        local = q * cells.prod(axis=1)
        frozen = local[:, None] / cells * states * _multisets(states.astype(np.int64), degrees - 1)
        return float(frozen.sum()) * cavity, float(local.sum())
    if cavity:
        return float(seen.sum() * q * q), float(q * len(degrees))
    odes = float(q * (~degrees.any(axis=1)).sum())
    for layer, size in enumerate(sizes.tolist()):
        roles = int((degrees[:, layer] > 0).sum()) * len(views.member_choices[layer])
        odes += min(len(views.group_choices[layer]) * math.comb(roles + size - 1, size) * q**size, HUGE)
    return 0.0, odes


def ensemble_bytes(views: Views, q: int, jumps: int, level: int, cavity: bool) -> float:
    """Each ODE has a line in the flux, and a term in a marginal, for each node that moves in it."""
    members = max(layer.size for layer in views.ensemble.layers)
    movers = members if level == 1 else 1 + 3 * members
    stars = _multisets(views.view_counts, views.degrees).prod(axis=1).sum() * (level == 2)
    return (
        sum(ensemble_odes(views, q, level, cavity)) * (BYTES_PER_ODE + movers * (110 + 8 * jumps)) + _STAR_BYTES * stars
    )


def check_ensemble_fits(views: Views, q: int, jumps: int, level: int, cavity: bool) -> None:
    def advice() -> str:
        if level > 1 and ensemble_bytes(views, q, jumps, 1, cavity) <= machine_memory():
            return "level 1 would fit"
        if not views.ensemble.grouped and ensemble_bytes(views, q, jumps, 1, True) <= machine_memory():
            return "level 1 of the cavity closure would fit"
        return "use fewer types, degrees or drawn values, or the simulation"

    what = f"level {level} has {in_words(sum(ensemble_odes(views, q, level, cavity)))} ODEs, which"
    require_memory(ensemble_bytes(views, q, jumps, level, cavity), what, advice)
