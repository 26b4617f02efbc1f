"""What the studies share: a grid of panels, and the way a comparison is drawn and reported."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "figures"
NAMES = {"cavity:1": "CME-1", "cavity:2": "CME-2", "cavity:3": "CME-3", "cavity:3:star": "CME-3, local stars"}


def grid(rows, columns):
    figure = Figure(figsize=(0.6 + 3.3 * columns, 0.7 + 2.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def draw(panels, comparison, curves, title, names=NAMES):
    """One column: a panel for each of `curves` ({name: axis label}), then δm and δe while panels last."""
    truth = comparison.reference
    t = truth.result.t
    for panel, (name, label) in zip(panels, curves.items()):
        panel.plot(t, truth.result[name], "k", lw=2.5, label="simulation")
        for method, outcome in comparison.outcomes.items():
            panel.plot(t, outcome.result[name], label=names[method])
        panel.set(ylabel=label, xlabel="time t")
    for panel, field, label in zip(panels[len(curves) :], ("delta_m", "delta_e"), ("δm", "δe")):
        for method, outcome in comparison.outcomes.items():
            panel.semilogy(t[1:], getattr(outcome, field)[1:], label=names[method])
        panel.semilogy(t[1:], getattr(truth, field)[1:], "k:", label="noise floor")
        panel.set(ylabel=f"local error {label}", xlabel="time t")
    panels[0].set_title(title)
    print(f"\n{title}\n{comparison}")
    for name in curves:
        ends = {method: outcome.result[name][-1] for method, outcome in comparison.outcomes.items()}
        error = truth.result.errors[name][-1]
        print(f"last {name}: simulation {truth.result[name][-1]:.4f} ± {error:.4f};", rounded(ends), flush=True)


def rounded(values):
    return ", ".join(f"{name} {np.round(value, 4)}" for name, value in values.items())


def save(figure, name):
    entries = {label: line for panel in figure.axes for line, label in zip(*panel.get_legend_handles_labels())}
    across = len(entries) if figure.get_figwidth() > 10 else 3
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=across, frameon=False)
    figure.savefig(FOLDER / f"{name}.png", dpi=90)
