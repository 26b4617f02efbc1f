"""A choice of nodes or edges, as a table, a report and a figure."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._report import plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Finalist:
    """The `chosen` nodes or edges, and their outcome: `predicted` by the equations, and `simulated` with its standard
    `error`, or None without a simulation."""

    chosen: Sequence[Hashable]
    predicted: float
    simulated: float | None = None
    error: float | None = None


@dataclass(frozen=True, repr=False)
class Choice:
    """The best choice that was found.

    Attributes
    ----------
    chosen
        The labels of the nodes, edges or groups.
    columns
        The same as a table, which pandas.DataFrame takes.
    finalists
        {name: Finalist}: the optimised choices, the rules of thumb, and "none".
    winner
        The name of the best.
    title
        The outcome and the method, in words.

    Examples
    --------
    >>> import networkx
    >>> choice = hcme.optimize(
    ...     "sir", networkx.path_graph(5), init="S", exceptions={0: "I"}, at=9, maximize="S", choose="R", budget=1
    ... )
    >>> choice.chosen, round(choice.finalists[choice.winner].simulated, 6)
    ([1], 0.6)
    """

    title: str
    winner: str
    finalists: Mapping[str, Finalist]
    columns: Mapping[str, Sequence[object]]

    @property
    def chosen(self) -> Sequence[Hashable]:
        return self.finalists[self.winner].chosen

    def __repr__(self) -> str:
        lines = [self.title, f"  {'':18}{'equations':>12}{'simulation':>12}"]
        for name, each in self.finalists.items():
            simulated = "" if each.simulated is None else f"{each.simulated:12.5g} ± {each.error:.1g}"
            lines.append(f"{'*' if name == self.winner else ' '} {name:18}{each.predicted:12.5g}{simulated}")
        return "\n".join(lines)

    def plot(self, path: plots.Target = None) -> "Figure":
        """The finalists' outcomes, with two standard errors.

        Parameters
        ----------
        path
            Where to save the figure, if anywhere.
        """
        figure, (panel,) = plots.panels([""], self.title, "outcome")
        rows = np.arange(len(self.finalists))
        panel.plot([each.predicted for each in self.finalists.values()], rows, "x", label="equations")
        judged = {row: each for row, each in enumerate(self.finalists.values()) if each.simulated is not None}
        if judged:
            simulated, errors = np.array([(each.simulated, each.error) for each in judged.values()], dtype=float).T
            panel.errorbar(simulated, list(judged), xerr=2 * errors, fmt="o", label="simulation")
        panel.set_yticks(rows, [f"{name} (chosen)" if name == self.winner else name for name in self.finalists])
        panel.invert_yaxis()
        panel.legend()
        return plots.saved(figure, path)
