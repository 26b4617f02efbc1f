"""Figures, drawn without a display."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._text import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._runtime.result import Result

Target = str | os.PathLike[str] | None
FORMATS = (".png", ".pdf", ".svg", ".jpg", ".eps")


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"cannot write {path}: a figure's name ends in one of {', '.join(FORMATS)}")
    check_writable(path)


def panels(labels: Sequence[str], title: str, across: str = "time t") -> tuple["Figure", list["Axes"]]:
    """A figure with one labelled panel for each of `labels`, up to three to a row."""
    from matplotlib.figure import Figure

    columns = 2 if len(labels) == 4 else min(len(labels), 3)
    rows = -(-len(labels) // columns)
    figure = Figure(figsize=(1.2 + 4.2 * columns, 0.4 + 3.3 * rows), layout="constrained")
    figure.suptitle(title.replace("$", r"\$"), fontsize=11, wrap=True)
    axes = [figure.add_subplot(rows, columns, place + 1, xlabel=across, ylabel=y) for place, y in enumerate(labels)]
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def draw(panel: "Axes", x: np.ndarray, y: np.ndarray, error: np.ndarray | None, label: str, **style: Any) -> None:
    """A curve, with a band of two standard errors if it has them."""
    # A legend leaves out labels that begin with an underscore.
    (line,) = panel.plot(x, y, label=" " + label, **{"marker": "o" if len(x) < 12 else "", "markersize": 4, **style})
    if error is not None:
        panel.fill_between(x, y - 2 * error, y + 2 * error, color=line.get_color(), alpha=0.2, linewidth=0)


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    path = Path(path)
    check_figure_path(path)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=130)


def saved(figure: "Figure", path: Target) -> "Figure":
    """The figure, saved if there is a path."""
    if path is not None:
        save(figure, path)
    return figure


def bars(panel: "Axes", heading: str, names: Sequence[str], values: np.ndarray) -> None:
    """Horizontal, from the top down."""
    panel.barh(range(len(names)), values, color=["C3" if value > 0 else "C0" for value in values])
    panel.set_yticks(range(len(names)), [name.replace("$", r"\$") for name in names])
    panel.set_title(heading, fontsize=10)
    panel.ticklabel_format(axis="x", scilimits=(-3, 4))
    panel.invert_yaxis()


def result_figure(result: "Result", title: str) -> "Figure":
    figure, axes = panels(["mean probability", *result.observables], title)
    for panel, names in zip(axes, [result.states, *([name] for name in result.observables)]):
        for name in names:
            draw(panel, result.t, result[name], None if result.errors is None else result.errors[name], name)
    axes[0].legend()
    return figure
