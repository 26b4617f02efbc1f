"""Branches and thresholds, as tables and figures."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from .._report import plots
from .._report.output import ours
from .._runtime.steady_result import Steady

Columns = dict[str, np.ndarray]


def steady_columns(rows: Sequence[Steady]) -> Columns:
    names = [*rows[0].states, *rows[0].observables]
    columns = {name: np.array([row[name] for row in rows]) for name in names}
    return columns | {ours("growth", names): np.array([row.growth for row in rows])}


@dataclass(frozen=True, repr=False)
class Branch:
    """`branch["I"]` is a column of `columns`, which pandas.DataFrame takes. `branch.rows` are Steady states, in order.

    `marks` has "fold", "stability" or "end" for each special row, and `unstable` says which rows are.
    """

    title: str
    name: str
    values: np.ndarray
    rows: list[Steady]
    marks: list[str]
    unstable: list[bool]

    @property
    def columns(self) -> Columns:
        own = steady_columns(self.rows)
        return {ours(self.name, list(own)): self.values, **own, ours("point", [*own, self.name]): np.array(self.marks)}

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __repr__(self) -> str:
        special = [f"; {mark} at {value:.7g}" for mark, value in zip(self.marks, self.values) if mark]
        return f"<Branch in {self.name}: {len(self.rows)} rows{''.join(special)}>"

    def draw(self, panel: Any, name: str, label: str = "", **style: Any) -> None:
        """Stable parts solid, unstable ones dashed, and the special rows as dots."""
        x, y, marked = self.values, self[name], np.array(self.marks) != ""
        plain = [bool(self.unstable[row + marked[row]]) for row in range(len(x) - 1)]
        for unstable, run in groupby(range(len(plain)), plain.__getitem__):
            rows = list(run)
            part = slice(rows[0], rows[-1] + 2)
            (line,) = panel.plot(x[part], y[part], "--" if unstable else "-", label=label, **style)
            style, label = style | {"color": line.get_color()}, ""
        panel.plot(x[marked], y[marked], "o", markersize=4, **style)

    def plot(self, path: plots.Target = None) -> Any:
        first = self.rows[0]
        names = [name for name in first.observables if np.isfinite(self[name]).any()]
        names = names if len(names) > 1 else [*first.states[1:], *names]
        labels = [f"P({name})" if name in first.states else name for name in names]
        figure, axes = plots.panels([*labels, "growth"], f"{self.title} (dashed where unstable)", self.name)
        for panel, name in zip(axes, [*names, list(self.columns)[-2]]):
            self.draw(panel, name)
        return plots.saved(figure, path)


@dataclass(frozen=True, repr=False)
class Thresholds:
    """`thresholds["beta"]` is a column of `columns`, with a row for each change of stability.

    `modes[row, node, state]` is the perturbation that begins to grow there. `scans` has, for each value of a second
    parameter, the values and growths along the branch.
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

    def plot(self, path: plots.Target = None) -> Any:
        """The phase boundary; or, with one parameter, the growth along the branch."""
        name, *other = self.names
        figure, (panel,) = plots.panels([name if other else "growth"], self.title, self.names[-1])
        if other:
            sides, across = list(self.columns.values())[-1], self[other[0]]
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
