"""Branches and thresholds, as tables and figures."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .._report import plots
from .._report.output import ours
from .._runtime.steady_result import Steady

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Columns = dict[str, np.ndarray]


def steady_columns(rows: Sequence[Steady]) -> Columns:
    names = [*rows[0].states, *rows[0].observables]
    columns = {name: np.array([row[name] for row in rows]) for name in names}
    return columns | {ours("growth", names): np.array([row.growth for row in rows])}


@dataclass(frozen=True, repr=False)
class Branch:
    """Steady states along a parameter. `branch["I"]` is a column.

    Attributes
    ----------
    columns
        The table, which pandas.DataFrame takes.
    name, values
        The parameter, and its value in each row.
    rows
        The `Steady` states, in order along the branch.
    marks
        "fold", "stability" or "end" for each special row, and "" for the others.
    kinds
        "fold", "branch" or "hopf" for each transition, and "" for the others.
    unstable
        Which rows are.
    title
        The model and the method, in words.

    Examples
    --------
    >>> branch = hcme.steady("sis", ensemble="regular:3", level=1, init="I", vary={"beta": (1, 0.01)})
    >>> branch.marks[-1], branch.kinds[-1]
    ('end', 'branch')
    """

    title: str
    name: str
    values: np.ndarray
    rows: list[Steady]
    marks: list[str]
    unstable: list[bool]
    kinds: list[str]

    @property
    def columns(self) -> Columns:
        own = steady_columns(self.rows)
        taken = [*own, self.name]
        special = {"point": self.marks, "kind": self.kinds, "frequency": [row.frequency for row in self.rows]}
        added = {ours(name, taken): np.array(column) for name, column in special.items()}
        return {ours(self.name, list(own)): self.values, **own, **added}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __repr__(self) -> str:
        special = [f"; {mark} at {value:.7g}" for mark, value in zip(self.marks, self.values) if mark]
        return f"<Branch in {self.name}: {len(self.rows)} rows{''.join(special)}>"

    def draw(self, panel: "Axes", name: str, label: str = "", **style: Any) -> None:
        """Stable parts solid, unstable ones dashed, and the special rows as dots.

        Parameters
        ----------
        panel
            Matplotlib's axes to draw on.
        name, label
            The column, and its entry in the legend.
        **style
            For `panel.plot`.
        """
        x = self.values
        y = self[name]
        marked = np.array(self.marks) != ""
        plain = [bool(self.unstable[row + marked[row]]) for row in range(len(x) - 1)]
        for unstable, run in groupby(range(len(plain)), plain.__getitem__):
            rows = list(run)
            part = slice(rows[0], rows[-1] + 2)
            (line,) = panel.plot(x[part], y[part], "--" if unstable else "-", label=label, **style)
            style = style | {"color": line.get_color()}
            label = ""
        panel.plot(x[marked], y[marked], "o", markersize=4, **style)

    def plot(self, path: plots.Target = None) -> "Figure":
        """The states or observables, and the growth.

        Parameters
        ----------
        path
            Where to save the figure, if anywhere.
        """
        first = self.rows[0]
        names = [name for name in first.observables if np.isfinite(self[name]).any()]
        names = names if len(names) > 1 else [*first.states[1:], *names]
        labels = [f"P({name})" if name in first.states else name for name in names]
        figure, axes = plots.panels([*labels, "growth"], f"{self.title} (dashed where unstable)", self.name)
        for panel, name in zip(axes, [*names, ours("growth", [*first.states, *first.observables])]):
            self.draw(panel, name)
        return plots.saved(figure, path)


@dataclass(frozen=True, repr=False)
class Thresholds:
    """A row for each change of stability. `thresholds["beta"]` is a column.

    Attributes
    ----------
    columns
        The table, which pandas.DataFrame takes: the parameters, `point`, `stable`, `kind` and `frequency`.
    names
        The one or two parameters.
    modes
        [row, node, state]: the perturbation that begins to grow there.
    states, nodes
        The labels of those axes.
    scans
        For each value of a second parameter, the rows (value, growth) along the branch.
    title
        The model and the method, in words.

    Examples
    --------
    >>> found = hcme.threshold("glauber", ensemble="regular:3", init="up", vary={"T": (1, 3)})
    >>> found["T"].round(5).tolist(), found["kind"].tolist()
    ([1.82048], ['branch'])
    """

    title: str
    names: list[str]
    columns: Columns
    states: tuple[str, ...]
    nodes: Sequence[Hashable]
    modes: np.ndarray
    scans: list[np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __repr__(self) -> str:
        return (
            f"<Thresholds in {self.names[0]}: {', '.join(f'{value:.7g}' for value in self[self.names[0]]) or 'none'}>"
        )

    def plot(self, path: plots.Target = None) -> "Figure":
        """The phase boundary; or, with one parameter, the growth along the branch.

        Parameters
        ----------
        path
            Where to save the figure, if anywhere.
        """
        name, *other = self.names
        figure, (panel,) = plots.panels([name if other else "growth"], self.title, self.names[-1])
        if other:
            sides = self[ours("stable", self.names)]
            across = self[other[0]]
            turns = np.array([(across[:row] == across[row]).sum() for row in range(len(across))])
            for turn, side in sorted({*zip(turns.tolist(), sides.tolist())}):
                own = (turns == turn) & (sides == side)
                plots.draw(panel, across[own], self[name][own], None, f"stable {side}", marker="o")
            if len(across):
                panel.legend()
        else:
            panel.axhline(0, color="k", linewidth=0.8)
            panel.plot(*self.scans[0].T)
            panel.plot(self[name], 0 * self[name], "o")
        return plots.saved(figure, path)
