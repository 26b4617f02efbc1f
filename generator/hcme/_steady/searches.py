"""A System's branch and its thresholds. If a search fails or is interrupted, the exception's `partial` has its rows."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._names import unknown
from .._notices import notify
from .._report.output import ours
from .._runtime.arguments import Progress
from .._runtime.rates.process import finite
from .._runtime.steady.settling import Tolerances
from .._setup import Setup
from .._stops import keeping
from .continuation import SMALL, Continuation, Point
from .results import Branch, Thresholds
from .rows import read, rows


class Range(NamedTuple):
    name: str
    values: list[float]


class Threshold(NamedTuple):
    """`across` is the value of the second parameter. The others are as in `Thresholds`."""

    value: float
    across: float
    point: str
    stable: str
    kind: str
    frequency: float
    mode: np.ndarray


def check_ranges(vary: Mapping[str, ArrayLike], known: Collection[str], most: int) -> list[Range]:
    """The first has two ends. With `most` = 2 a grid may follow."""
    if not 1 <= len(vary) <= most:
        second = ", and perhaps a grid of values for a second" if most > 1 else ""
        raise ValueError(f"give one parameter to vary, with its first and last value{second}")
    ranges = [Range(name, finite(name, values).ravel().tolist()) for name, values in vary.items()]
    for name, values in ranges:
        if name not in known:
            raise ValueError(unknown("parameter", name, known))
        if not values or (name == ranges[0].name and (len(values) != 2 or values[0] == values[1])):
            raise ValueError(f"{name} needs a first and a last value that differ, such as {name}=0.1:2")
    return ranges


def follow(
    setup: Setup,
    vary: Mapping[str, ArrayLike],
    tolerances: Tolerances,
    nodes: bool,
    edges: bool,
    progress: Progress | None,
) -> Branch:
    """The branch of the state that the start leads to at the first value."""
    system = setup.system
    ((name, (first, last)),) = check_ranges(vary, system.process.defaults, 1)
    precision = 1e-6 if system.size <= SMALL else 1e-4
    branch = Continuation(
        system, setup.start_of, name, (first, last), tolerances._replace(precision=precision), progress
    )
    values: list[float] = []
    found = Branch(setup.title, name, np.empty(0), [], [], [], [])
    with keeping(lambda: replace(found, values=np.array(values)) if values else None):
        for point, kind, _ in rows(branch, dense=True):
            state = read(point, nodes, edges)
            # A large system's state vectors would fill the memory.
            found.rows.append(state if branch.small else replace(state, state=None))
            found.marks.append(point.mark)
            found.unstable.append(point.state.sign > 0)
            found.kinds.append(kind)
            values.append(point.value)
    return replace(found, values=np.array(values))


def thresholds(
    setup: Setup, vary: Mapping[str, ArrayLike], tolerances: Tolerances, progress: Progress | None
) -> Thresholds:
    """The special points of that branch beside which it is stable, for each value of a second parameter."""
    system = setup.system
    (name, (first, last)), *second = check_ranges(vary, system.process.defaults, 2)
    names = [name, *(each.name for each in second)]
    grid = second[0].values if second else [np.nan]
    tolerances = tolerances._replace(precision=1e-2)
    found: list[Threshold] = []
    scans: list[np.ndarray] = []

    def result() -> Thresholds:
        table = {field: np.array([getattr(row, field) for row in found]) for field in Threshold._fields}
        columns = dict(zip(names, (table["value"], table["across"])))
        columns |= {ours(field, names): table[field] for field in ("point", "stable", "kind", "frequency")}
        modes = table["mode"].reshape(-1, len(system.nodes), len(system.process.states))
        return Thresholds(setup.title, names, columns, system.process.states, system.nodes, modes, scans)

    with keeping(lambda: result() if found else None):
        for number, across in enumerate(grid):
            own = system.with_parameters({names[1]: across}) if second else system
            shown = progress and partial(_share, progress, number, len(grid))
            branch = Continuation(own, setup.start_of, name, (first, last), tolerances, shown)
            before = len(found)
            scan = []
            for point, kind, stable in rows(branch, dense=False):
                state = point.state
                scan.append((point.value, state.growth))
                if kind and stable:
                    side = "above" if (stable > 0) == (last > first) else "below"
                    frequency = state.frequency if kind == "hopf" else 0.0
                    found.append(Threshold(point.value, across, point.mark, side, kind, frequency, state.mode))
            scans.append(np.array(scan))
            if len(found) == before:
                _note_none(point, scans[-1], f" at {names[1]} = {across:g}" if second else "")
    return result()


def _share(progress: Progress, number: int, count: int, done: float) -> None:
    progress((number + done) / count)


def _note_none(last: Point, scan: np.ndarray, where: str) -> None:
    """`scan` has rows of a value and a growth. The state is stable, or would be, where its growth is lower."""
    branch = last.branch
    unstable = last.state.sign > 0
    low, at_low = scan[scan[:, 0].argmin()]
    high, at_high = scan[scan[:, 0].argmax()]
    message = f"no threshold for {branch.name} from {low:g} to {high:g}{where}: the state is "
    message += f"{'unstable' if unstable else 'stable'} throughout"
    start = branch.system.marginals(branch.start_of(branch.system)).mean(axis=0)
    if branch.from_start and last.state.frozen and start.max() < 1:
        usual = branch.system.process.states[start.argmax()]
        message += ". The start sets off an outbreak, after which nothing can grow; for its threshold, give --init "
        message += f"{usual} and no seeds"
    elif abs(at_high - at_low) > 1e-3 * abs(at_high):
        rising = at_high > at_low
        message += f". Its growth goes from {at_low:.3g} to {at_high:.3g}, so look "
        message += f"{'below' if rising == unstable else 'above'} this range"
        message += f"; the stable side is {'below' if rising else 'above'}"
    notify(message)
