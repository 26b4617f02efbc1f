"""A System's branch and its thresholds. If a search fails or is interrupted, the exception's `partial` has its rows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._names import unknown
from .._notices import notify
from .._report.output import ours
from .._runtime.rates.process import finite
from .continuation import SMALL, Continuation, Point
from .results import Branch, Thresholds
from .rows import read, rows

Progress = Callable[[float], Any] | None
_STOPS = KeyboardInterrupt, RuntimeError, ValueError


def check_ranges(vary: Mapping[str, Any], known: Mapping[str, float], most: int) -> list[tuple[str, list[float]]]:
    if not 1 <= len(vary) <= most:
        second = ", and perhaps a grid of values for a second" if most > 1 else ""
        raise ValueError(f"give one parameter to vary, with its first and last value{second}")
    ranges = [(name, finite(name, values).ravel().tolist()) for name, values in vary.items()]
    for name, values in ranges:
        if name not in known:
            raise ValueError(unknown("parameter", name, known))
        if not values or (name == ranges[0][0] and (len(values) != 2 or values[0] == values[1])):
            raise ValueError(f"{name} needs a first and a last value that differ, such as {name}=0.1:2")
    return ranges


def follow(
    system: Any, y0: np.ndarray, vary: Mapping[str, Any], tolerances: Any, nodes: bool, edges: bool, progress: Progress
) -> Branch:
    ((name, (first, last)),) = check_ranges(vary, system.process.defaults, 1)
    system.with_parameters({name: last})
    branch = Continuation(system, y0, name, (first, last), tolerances, 1e-6 if system.size <= SMALL else 1e-4, progress)
    found: list[tuple[Any, ...]] = []

    def result() -> Branch:
        values, states, marks, unstable = map(list, zip(*found))
        return Branch(_title(system), name, np.array(values), states, marks, unstable)

    try:
        for point in rows(branch, True):
            # A large system's state vectors would fill the memory.
            state = read(point, nodes, edges)
            state = state if branch.small else replace(state, state=None)
            found.append((branch.value(point.place), state, point.mark, point.state.sign > 0))
    except _STOPS as error:
        error.partial = result() if found else None  # type: ignore[union-attr]
        raise
    return result()


def _title(system: Any) -> str:
    return f"{system.process.name}: {system.method}"


def thresholds(system: Any, y0: np.ndarray, vary: Mapping[str, Any], tolerances: Any, progress: Progress) -> Thresholds:
    (name, (first, last)), *second = check_ranges(vary, system.process.defaults, 2)
    names, grid = [name, *(other for other, _ in second)], second[0][1] if second else [np.nan]
    found: list[tuple[Any, ...]] = []
    scans: list[np.ndarray] = []

    def result() -> Thresholds:
        columns = [np.array([row[place] for row in found]) for place in range(5)]
        own = dict(zip(names, columns)) | {ours("point", names): columns[2], ours("stable", names): columns[3]}
        modes = columns[4].reshape(-1, len(system.nodes), len(system.process.states))
        return Thresholds(_title(system), names, own, system.process.states, system.nodes, modes, scans)

    try:
        for number, other in enumerate(grid):
            own = system.with_parameters({names[1]: other}) if second else system
            own.with_parameters({name: last})
            shown = progress and partial(_share, progress, number, len(grid))
            branch, before, scan = Continuation(own, y0, name, (first, last), tolerances, 1e-2, shown), len(found), []
            window: list[Any] = [None]
            for point in rows(branch, False):
                scan.append((branch.value(point.place), point.state.growth))
                window = [*window[-2:], point]
                found += _change(window, other)
            found += _change([*window[-2:], None], other)
            scans.append(np.array(scan))
            if len(found) == before:
                _note_none(name, scans[-1], point.state.sign > 0, f" at {names[1]} = {other:g}" if second else "")
    except _STOPS as error:
        error.partial = result() if found else None  # type: ignore[union-attr]
        raise
    return result()


def _share(progress: Callable[[float], Any], number: int, count: int, done: float) -> None:
    progress((number + done) / count)


def _change(window: list[Point | None], other: float) -> list[tuple[Any, ...]]:
    """The middle point, if it is special and the branch is stable next to it."""
    if len(window) < 3 or not (point := window[1]) or not point.mark:
        return []
    value = point.branch.value(point.place)
    stable = [point.branch.value(each.place) for each in window[::2] if each and each.state.sign <= 0]
    return [(value, other, point.mark, "below" if stable[0] < value else "above", point.state.mode)] if stable else []


def _note_none(name: str, scan: np.ndarray, unstable: bool, where: str) -> None:
    """The side on which the state is stable, or would be, is where its growth is lower."""
    (low, at_low), (high, at_high) = scan[scan[:, 0].argmin()], scan[scan[:, 0].argmax()]
    message = f"no threshold for {name} from {low:g} to {high:g}{where}: the state is "
    message += f"{'unstable' if unstable else 'stable'} throughout"
    if abs(at_high - at_low) > 1e-3 * abs(at_high):
        rising = at_high > at_low
        message += f". Its growth goes from {at_low:.3g} to {at_high:.3g}, so look "
        message += f"{'below' if rising == unstable else 'above'} this range"
        message += f"; the stable side is {'below' if rising else 'above'}"
    notify(message)
