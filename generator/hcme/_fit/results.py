"""A fit, as a table, a report and a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._report import plots
from .._runtime.arguments import Setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FittedCurve(NamedTuple):
    """At the times `t`: the `data`, their `fitted` means, and the band in which 95 % of new data would fall."""

    t: np.ndarray
    data: np.ndarray
    fitted: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, repr=False)
class Fit:
    """Estimates with their 95 % intervals. `fit["beta"]` is an entry of `estimates`.

    Attributes
    ----------
    estimates, intervals
        By name: the value, and (low, high).
    columns
        The same as a table, which pandas.DataFrame takes.
    covariance
        [name, name]. It is infinite for a name that the data do not determine.
    parameters
        All that were set or fitted, ready for `solve` and `simulate`.
    curves
        For each column of the data, or for each state of node data: `t`, `data`, `fitted`, `low` and `high`.
    noise, loss
        The kind of noise, and the loss at the equations' optimum: half the squares, or minus the log-likelihood.
    aic, dispersion
        Akaike's criterion there, if the loss is a likelihood; and k of a negative binomial.
    runs
        How many simulated data sets gave the intervals; 0 if they are the curvature's.
    converged
        Whether the search, and the simulation's correction, came to rest.
    title
        The model and the method, in words.

    Examples
    --------
    >>> import pandas
    >>> data = pandas.DataFrame({"t": [1, 2, 3], "I": [0.61, 0.37, 0.22]})
    >>> fit = hcme.fit("sis", ensemble="regular:3", init="I", parameters={"beta": 0}, data=data, free="mu")
    >>> round(fit["mu"], 2), list(fit.columns), fit.curves["I"].fitted.round(2).tolist()
    (0.5, ['name', 'estimate', 'low', 'high'], [0.61, 0.37, 0.22])
    """

    title: str
    estimates: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    covariance: np.ndarray
    parameters: Mapping[str, Setting]
    curves: Mapping[str, FittedCurve]
    noise: str
    loss: float
    aic: float | None
    dispersion: float | None
    runs: int
    converged: bool

    def __getitem__(self, name: str) -> float:
        return self.estimates[name]

    @property
    def columns(self) -> dict[str, np.ndarray]:
        low, high = np.array(list(self.intervals.values())).T
        estimates = np.array(list(self.estimates.values()))
        return {"name": np.array(list(self.estimates)), "estimate": estimates, "low": low, "high": high}

    @property
    def _verdict(self) -> str:
        words = [f"loss {self.loss:.6g} ({self.noise})"]
        words += [] if self.dispersion is None else [f"dispersion {self.dispersion:.3g}"]
        words += [] if self.aic is None else [f"AIC {self.aic:.1f}"]
        words += [f"corrected by simulation, with intervals from {self.runs:,} runs"] * bool(self.runs)
        return ", ".join([*words, "converged" if self.converged else "not converged"])

    def __repr__(self) -> str:
        values = [
            f"{name} = {self[name]:.4g} ({low:.4g} to {high:.4g})" for name, (low, high) in self.intervals.items()
        ]
        return f"<Fit: {', '.join(values)}; {self._verdict}>"

    def plot(self, path: plots.Target = None) -> "Figure":
        """The data, the fitted curves, and the bands in which new data would fall.

        Parameters
        ----------
        path
            Where to save the figure, if anywhere.
        """
        figure, axes = plots.panels([name.replace("$", r"\$") for name in self.curves], self.title)
        for panel, curve in zip(axes, self.curves.values()):
            panel.fill_between(curve.t, curve.low, curve.high, alpha=0.2, linewidth=0, label="95 % of new data")
            panel.plot(curve.t, curve.fitted, label="fit")
            panel.plot(curve.t, curve.data, "ko", markersize=4, label="data")
        axes[0].legend()
        return plots.saved(figure, path)
