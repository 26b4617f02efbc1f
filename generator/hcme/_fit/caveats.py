"""Notices on what the data of a fit cannot tell."""

import numpy as np

from .._notices import notify
from .curvature import Curvature
from .data import Curves, Data
from .free import Free

# A model plainly does not fit a curve if it leaves this share of the data's variance in a smooth pattern, or the
# second share in any.
_SMOOTH_MISFIT = 0.15
_MISFIT = 0.7


def note_names(free: Free, x: np.ndarray, curvature: Curvature, in_steps: tuple[str, ...]) -> None:
    """For names that are not determined, or lie at a bound."""

    def listed(marks: np.ndarray) -> str:
        return ", ".join(name for name, mark in zip(free.names, marks) if mark)

    if names := listed(curvature.tied):
        notify(f"only a combination of {names} matters to these data, so they are not determined; fix one with --set")
    if names := listed(curvature.idle):
        notify(f"the fit does not change with {names} here, so the data do not determine that value")
    if names := listed(curvature.loose & ~curvature.tied):
        notify(f"the data can hardly tell {names} apart: a change in one is made up for by the others")
    if names := listed(np.isin(free.names, in_steps)):
        notify(
            f"a comparison or a step depends on {names}. The fit does not see its jumps; try other values with --set"
        )
    if names := listed(np.minimum(x - free.low, free.high - x) < 1e-3):
        notify(f"the estimate of {names} lies at a bound, so the best value may lie beyond it, and its interval is cut")


def note_misfit(data: Data, means: np.ndarray) -> None:
    """If the fitted means plainly miss the data."""
    if isinstance(data, Curves):
        missed = [name for column, name in enumerate(data.meanings) if _misses(data, means, column)]
        where = f"the column {', '.join(missed)}" if missed else ""
    else:
        where = _missed_sightings(data.times, data.row, data.values.reshape(len(data.row), -1), means)
    if where:
        notify(f"the model does not fit {where}, so its estimates and intervals mean little; --plot shows how")


def _misses(data: Curves, means: np.ndarray, column: int) -> bool:
    points = np.flatnonzero(data.column == column)
    points = points[np.argsort(data.row[points], kind="stable")]
    values = data.values[points]
    residuals = values - means[points]
    squares = residuals @ residuals
    if len(points) < 4 or squares <= 1e-3 * (values @ values):
        return False
    unexplained = squares / (len(points) * values.var() or squares)
    smooth = residuals[1:] @ residuals[:-1] > 0.4 * squares
    # Data that only scatter around a constant leave all their variance, and are fitted well.
    trend = np.corrcoef(values[1:], values[:-1])[0, 1] > 0.5 if values[1:].std() and values[:-1].std() else False
    return bool((smooth and unexplained > _SMOOTH_MISFIT) or (trend and unexplained > _MISFIT))


def _missed_sightings(times: np.ndarray, rows: np.ndarray, seen: np.ndarray, means: np.ndarray) -> str:
    chances = means.reshape(seen.shape)
    if impossible := int(((seen * chances).sum(axis=1) < 1e-9).sum()):
        return f"{impossible} of the states seen, which it holds impossible"
    for row, t in enumerate(times):
        own = rows == row
        if np.abs((seen[own] - chances[own]).mean(axis=0)).max() > 0.1 + 2 / np.sqrt(own.sum()):
            return f"the shares of the states at t = {t:g}"
    return ""
