"""A sweep's tables and figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._model.definition import Definition
from .._report import plots
from .._report.output import ours, with_errors
from .point import Point, Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class Sweep:
    """Tables as {column: array}, which pandas.DataFrame takes.

    Attributes
    ----------
    samples
        A row for each grid point, sample and time.
    means
        A row for each grid point and time, with standard errors.
    failures
        For each failed point: its values, its sample and the reason.
    folder
        Where the points are kept.

    Examples
    --------
    >>> done = hcme.sweep("sis", "er:20,2", init="I", times=[1], samples=2, workers=1)
    >>> len(done.samples["I"]), len(done.means["I_se"])
    (2, 1)
    """

    folder: Path
    samples: Columns
    means: Columns
    failures: list[tuple[Mapping[str, float], int, str]]
    _model: Definition
    _varied: list[str]

    def __repr__(self) -> str:
        return f"<Sweep in {self.folder}: {len(self.means['t'])} rows of means, {len(self.failures)} failed points>"

    def plot(self, path: plots.Target = None) -> "Figure":
        """The last time against the first varied parameter: curves for a few values of the others, else a map.

        Parameters
        ----------
        path
            Where to save the figure, if anywhere.
        """
        model = self._model
        varied = self._varied or ["t"]
        names = [*model.observables]
        names = names if len(names) > 1 else [*list(model.states)[1:], *names]
        everything = [*model.states, *model.observables]
        errors = dict(zip(everything, with_errors(everything)[len(everything) :]))
        last = self.means["t"].max()
        rows = {key: column[(self.means["t"] == last) | (not self._varied)] for key, column in self.means.items()}
        labels = [f"P({name})" if name in model.states else name for name in names]
        figure, axes = plots.panels(labels, f"{model.name} at t = {last:g}" if self._varied else model.name, varied[0])
        x = rows[varied[0]]
        others = np.array([rows[name] for name in varied[1:]]).reshape(-1, len(rows["t"])).T
        lines = sorted(set(map(tuple, others.tolist())))
        for panel, name, label in zip(axes, names, labels):
            if len(varied) == 2 and len(lines) > 6:
                (xs, column), (ys, row) = (np.unique(rows[key], return_inverse=True) for key in varied)
                grid = np.full((len(ys), len(xs)), np.nan)
                grid[row, column] = rows[name]
                figure.colorbar(panel.pcolormesh(xs, ys, grid, shading="nearest"), label=label)
                panel.set_ylabel(varied[1])
                continue
            for line in lines:
                chosen = np.flatnonzero((others == line).all(axis=1))
                chosen = chosen[np.argsort(x[chosen])]
                legend = ", ".join(f"{key} = {value:g}" for key, value in zip(varied[1:], line))
                plots.draw(panel, x[chosen], rows[name][chosen], rows[errors[name]][chosen], legend, marker="o")
        if len(varied) > 1 and axes[0].lines:
            axes[0].legend(fontsize=8)
        return plots.saved(figure, path)


def tabulate(
    model: Definition, varied: list[str], times: list[float], records: list[tuple[Point, Record]]
) -> tuple[Columns, Columns]:
    """With one sample, the standard errors are the simulation's own, or undefined."""
    names = [*model.states, *model.observables]
    taken = [*with_errors(names), *varied]
    keys = [ours(name, names) for name in varied]
    extra = [ours("surviving", taken)] if any(record["surviving"] is not None for _, record in records) else []
    samples = []
    means = []
    for values, group in groupby(records, key=lambda item: list(item[0].values.values())):
        members = list(group)
        tables = np.array([[record["curves"][name] for name in names] for _, record in members])
        shares = [[record["surviving"] or 0.0] * len(extra) for _, record in members]
        for (point, _), table, share in zip(members, tables, shares):
            samples += [[*values, point.sample, t, *row, *share] for t, row in zip(times, table.T.tolist())]
        if len(members) > 1:
            errors = tables.std(axis=0, ddof=1) / np.sqrt(len(members))
        else:
            own = members[0][1].get("errors", {})
            errors = np.array([own.get(name, [None] * len(times)) for name in names], dtype=float)
        rows = np.vstack([tables.mean(axis=0), errors]).T.tolist()
        means += [[*values, t, len(members), *row, *np.mean(shares, axis=0)] for t, row in zip(times, rows)]
    return (
        _columns([*keys, ours("sample", taken), "t", *names, *extra], samples),
        _columns([*keys, "t", ours("samples", taken), *with_errors(names), *extra], means),
    )


def _columns(names: list[str], rows: list[list[float]]) -> Columns:
    return {name: np.array([row[place] for row in rows]) for place, name in enumerate(names)}
