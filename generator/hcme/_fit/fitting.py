"""One fit, from its data to its result."""

from dataclasses import replace

import numpy as np

from .._graphs.load import check_seed
from .._names import unknown
from .._notices import notify
from .._runtime.arguments import Progress
from .._stops import keeping
from .caveats import note_misfit, note_names
from .correction import Correction, Scatter
from .curvature import Curvature
from .data import Curves, Data
from .equations import Equations, Search, Trial
from .noise import NOISES, Noise, Normal, Sightings
from .results import Fit, FittedCurve
from .simulated import Simulated

# By default each round simulates about so many nodes.
SIMULATED_NODES = 1e6
# About so many solves, and so many batches of simulations, make a fit.
_SOLVES = 60
_BATCHES = 10
_BAND_SETS = 2000


def noise_of(data: Data, kind: str | None) -> Noise:
    if not isinstance(data, Curves):
        if kind:
            raise ValueError("the states of nodes have a loss of their own; leave out --noise")
        return Sightings(data.values)
    kind = kind or ("poisson" if data.population else "normal")
    if kind not in NOISES:
        raise ValueError(unknown("noise", kind, NOISES))
    if kind != "normal" and (not data.population or (data.values < 0).any()):
        raise ValueError(f"{kind} noise is for counts, so it needs --population, and no negative values")
    return NOISES[kind](data.values)


class Fitting:
    """`runs` are the simulations of each round: None to suit the size, or 0 for none."""

    def __init__(self, equations: Equations, noise: Noise, runs: int | None, seed: int) -> None:
        self.equations = equations
        self.noise = noise
        self.seed = check_seed(seed)
        self.data = data = equations.data
        self.free = equations.free
        if len(data.row) < len(self.free.names):
            raise ValueError(f"{len(data.row)} point(s) of data cannot determine {len(self.free.names)} free names")
        if not data.times[-1]:
            raise ValueError("all the data are at t = 0; a fit needs later times")
        if runs is not None and (runs != int(runs) or runs < 0 or 0 < runs < 20):
            raise ValueError(f"the number of runs must be 0, or 20 or more, not {runs}")
        graph = equations.setup.system._rates.graph
        population = data.population if isinstance(data, Curves) else None
        if graph.average and not isinstance(data, Curves):
            raise ValueError("the states of nodes need their graph; give --graph")
        nodes = population if graph.average else len(graph.labels)
        self.runs = 0 if not nodes else int(np.clip(SIMULATED_NODES / nodes, 100, 500) if runs is None else runs)
        if self.runs and population and population != nodes:
            notify(f"the intervals are those of an outbreak on the graph's {nodes:,} nodes, not among {population:g}")
        self._done = 0.0

    def run(self, progress: Progress | None) -> Fit:
        """If it is interrupted or fails, the exception's `partial` has the best estimates so far."""

        def stepped(share: float, end: float) -> None:
            self._done = min(self._done + share, end)
            if progress:
                progress(self._done)

        searching = 0.5 if self.runs else 1.0
        search = Search(self.equations, self.noise, lambda: stepped(searching / _SOLVES, searching))
        with keeping(lambda: search.best and self._unfinished(search.best)):
            best = search.run()
            variance = self.noise.variance(best.means)
            curvature = Curvature(search.jacobian, variance, np.abs(self.data.values).max())
            if self.runs and curvature.directions.size:
                result = self.equations.result(best.x)
                system = self.equations.system_at(best.x)
                start = system.solve(self.equations.setup.start_of(system), [0], nodes=False).mean
                correction = Correction(
                    Simulated(self.equations, self.seed),
                    curvature,
                    self.noise,
                    self.free,
                    float(np.abs(result.mean - start).max()),
                    self.runs,
                    lambda: stepped(0.5 / _BATCHES, 1),
                )
                scatter = correction.run(best.x)
                errors = np.quantile(scatter.errors, [0.975, 0.025], axis=0)
                covariance = np.atleast_2d(np.cov(scatter.errors.T))
            else:
                self.runs = 0
                scatter, errors, covariance = self._by_curvature(best, curvature)
        note_names(self.free, scatter.x, curvature, self.equations.setup.system.process.slopes.in_steps)
        note_misfit(self.data, best.means)
        if self.noise.name == "poisson" and scatter.excess > 4:
            notify(f"the data scatter {scatter.excess:.2g} times as much as Poisson noise would; try --noise negbin")

        free = self.free
        limits = np.where(curvature.undetermined, free.bounds.T, [free.values(scatter.x - error) for error in errors])
        covariance = covariance * np.outer(free.slopes(scatter.x), free.slopes(scatter.x))
        covariance[curvature.undetermined, curvature.undetermined] = np.inf
        return replace(
            self._unfinished(best),
            estimates=free.named(scatter.x),
            parameters={**self.equations.setup.parameters, **free.named(scatter.x)},
            intervals=dict(zip(free.names, map(tuple, limits.T.tolist()))),
            covariance=covariance,
            curves=self._curves(scatter.means, scatter.data_sets),
            runs=len(scatter.errors) if self.runs else 0,
            converged=search.converged and scatter.converged,
        )

    def _by_curvature(self, best: Trial, curvature: Curvature) -> tuple[Scatter, np.ndarray, np.ndarray]:
        """The scatter for independent noise; the errors [side, name] at the intervals' ends; and their covariance."""
        from scipy.special import ndtri, stdtrit

        notify(
            "without the simulation, the estimates keep the closure's bias, and the intervals hold only for "
            "independent noise. For one outbreak they are far too narrow"
            + ("; give --population" if self._lacks_population else "")
        )
        freedom = len(self.data.row) - curvature.directions.shape[1]
        excess = float(((self.data.values - best.means) ** 2 / curvature.variance).sum() / max(freedom, 1))
        factor = 1.0
        width = ndtri(0.975)
        if isinstance(self.noise, Normal):
            factor = excess if freedom else 1e300
            width = stdtrit(max(freedom, 1), 0.975)
        covariance = factor * curvature.covariance

        rng = np.random.default_rng(self.seed)
        count = min(_BAND_SETS, max(int(2e7 / len(best.means)), 100))
        shifts = rng.normal(size=(count, curvature.directions.shape[1])) @ curvature.directions.T
        noise = rng.normal(size=(count, len(best.means))) * np.sqrt(curvature.variance)
        if isinstance(self.noise, Sightings):
            # The states of one node exclude each other.
            by_node = noise.reshape(count, len(self.data.row), -1)
            by_node -= best.means.reshape(by_node.shape[1:]) * by_node.sum(axis=2, keepdims=True)
        data_sets = best.means + np.sqrt(factor) * (shifts @ curvature.jacobian.T + noise)
        errors = np.outer([1, -1], width * np.sqrt(np.diag(covariance)))
        return Scatter(best.x, best.means, data_sets, shifts, excess, True), errors, covariance

    @property
    def _lacks_population(self) -> bool:
        average = self.equations.setup.system._rates.graph.average
        return average and isinstance(self.data, Curves) and not self.data.population

    def _unfinished(self, trial: Trial) -> Fit:
        """With the estimates of a trial, and no intervals."""
        setup = self.equations.setup
        estimates = self.free.named(trial.x)
        likelihood = self.noise.log_likelihood(trial.means)
        return Fit(
            title=setup.title,
            estimates=estimates,
            intervals=dict.fromkeys(estimates, (np.nan, np.nan)),
            covariance=np.full((len(estimates),) * 2, np.nan),
            parameters={**setup.parameters, **estimates},
            curves=self._curves(trial.means, trial.means[None]),
            noise=self.noise.name,
            loss=trial.loss,
            aic=None if likelihood is None else 2 * (len(estimates) + self.noise.fitted - likelihood),
            dispersion=self.noise.dispersion(trial.means),
            runs=0,
            converged=False,
        )

    def _curves(self, means: np.ndarray, data_sets: np.ndarray) -> dict[str, FittedCurve]:
        """By column; for node data, each state's share of the nodes that were seen at each time."""
        data = self.data
        tables = [data.values[None], means[None], data_sets]
        curves = {}
        for column, name in enumerate(data.meanings if isinstance(data, Curves) else self.equations.setup.model.states):
            if isinstance(data, Curves):
                points = np.flatnonzero(data.column == column)
                points = points[np.argsort(data.row[points], kind="stable")]
                times = data.times[data.row[points]]
                seen, fitted, sets = (table[:, points] for table in tables)
            else:
                times = data.times
                shares = np.eye(len(times))[data.row] / np.bincount(data.row)
                seen, fitted, sets = (
                    table.reshape(len(table), len(data.row), -1)[..., column] @ shares for table in tables
                )
            low, high = np.quantile(sets, [0.025, 0.975], axis=0)
            curves[name] = FittedCurve(times, seen[0], fitted[0], low if (seen < 0).any() else low.clip(0), high)
        return curves
