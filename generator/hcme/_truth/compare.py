"""Closures against the simulation or the exact solution."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._driver import STAGED_STATES, build_simulator, choose_method, generate, method_on, solve
from .._graphs.ensembles import EnsembleLike, read_ensemble, with_ensemble_names
from .._graphs.load import graph as load_graph
from .._graphs.objects import settings_by_label
from .._model.definition import Definition
from .._model.files import ModelLike, define
from .._names import unknown
from .._report import plots
from .._runtime.arguments import Exceptions, Progress, Settings, Start
from .._runtime.ensemble_graph import EnsembleGraph
from .._runtime.rates.observables import observable_weights
from .._runtime.rates.process import Rates
from .._runtime.result import Result
from .._runtime.system import ATOL, RTOL
from .._sets.ensemble_sizes import ensemble_odes
from .._setup import check_one_of
from .._starts import with_start
from .exact import exact
from .setting import rates_on, rates_over
from .simulate import ENSEMBLE_SIZE, simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("cavity:1", "cavity:2", "conditional:1")
# Level 2 of an average with more ODEs than this is compared only if it is asked for.
LARGE_AVERAGE = 1e6


@dataclass(frozen=True, repr=False)
class Outcome:
    """One method's result, its run time without the build, and its local errors over time.

    For the reference itself these are the noise floor: the errors that an exact method would show against it.
    """

    result: Result
    seconds: float
    delta_m: np.ndarray
    delta_e: np.ndarray


@dataclass(frozen=True, repr=False)
class Comparison:
    """Methods beside the ground truth. `comparison["cavity:2"]` is an entry of `outcomes`.

    Attributes
    ----------
    outcomes
        By method: its `result`, its `seconds`, and its local errors `delta_m` and `delta_e` over time.
    reference
        The same for the ground truth, whose errors are its own noise.
    against, title
        The ground truth and the model, in words.

    Examples
    --------
    >>> comparison = hcme.compare("sis", "rrg:8,3", init="I", times=[1], against="exact")
    >>> [row["method"] for row in comparison.table()]
    ['cavity:1', 'cavity:2', 'conditional:1', 'exact']
    """

    title: str
    against: str
    reference: Outcome
    outcomes: Mapping[str, Outcome]

    def __getitem__(self, method: str) -> Outcome:
        return self.outcomes[method]

    def table(self) -> list[dict[str, str | float]]:
        """A row for each method, then the reference. `mean_error` is the largest in a state's mean probability."""
        truth = self.reference.result
        noise = float(truth.errors.mean.max()) if truth.errors else 0.0
        return [
            {
                "method": name,
                "max_delta_m": float(outcome.delta_m.max()),
                "last_delta_m": float(outcome.delta_m[-1]),
                "max_delta_e": float(outcome.delta_e.max()),
                "last_delta_e": float(outcome.delta_e[-1]),
                "mean_error": noise
                if outcome is self.reference
                else float(abs(outcome.result.mean - truth.mean).max()),
                "seconds": outcome.seconds,
            }
            for name, outcome in {**self.outcomes, self.against: self.reference}.items()
        ]

    def __repr__(self) -> str:
        rows = self.table()
        cells = [list(rows[0])]
        cells += [[cell if isinstance(cell, str) else f"{cell:.3g}" for cell in row.values()] for row in rows]
        width = max(len(row[0]) for row in cells[1:])
        lines = [first.ljust(width) + "".join(cell.rjust(14) for cell in rest) for first, *rest in cells]
        floor = ["The last row is the simulation's own noise."] if self.reference.result.errors else []
        return "\n".join([*lines, *floor])

    def plot(self, path: plots.Target = None) -> "Figure":
        """The observables and the local errors.

        Parameters
        ----------
        path
            Where to save the figure, if anywhere.
        """
        truth = self.reference.result
        names = [*truth.observables]
        names = names if len(names) > 1 else [*truth.states[1:3], *names]
        labels = [f"P({name})" if name in truth.states else name for name in names]
        figure, axes = plots.panels([*labels, "local error δm", "local error δe"], self.title)
        # Methods often agree exactly, and a solid line would hide the one beneath it.
        dashes = dict(zip(self.outcomes, cycle(["-", "--", "-."])))
        for panel, name in zip(axes, names):
            error = truth.errors[name] if truth.errors else None
            plots.draw(panel, truth.t, truth[name], error, self.against, color="k", lw=2.5)
            for method, outcome in self.outcomes.items():
                plots.draw(panel, truth.t, outcome.result[name], None, method, ls=dashes[method])
        for panel, field in zip(axes[-2:], ("delta_m", "delta_e")):
            for method, outcome in [*self.outcomes.items(), ("noise floor", self.reference)]:
                errors = np.where(getattr(outcome, field) > 1e-14, getattr(outcome, field), np.nan)
                style = {"color": "k", "ls": ":"} if outcome is self.reference else {"ls": dashes[method]}
                if outcome is not self.reference or truth.errors:
                    plots.draw(panel, truth.t, errors, None, method, **style)
                if np.isfinite(errors).any():
                    panel.set_yscale("log")
        for panel in (axes[0], axes[-2]):
            panel.legend(fontsize=9)
        return plots.saved(figure, path)


class _Chosen(TypedDict):
    closure: str
    level: int
    shape: str
    local: str
    loops: bool


def parse_method(text: str) -> _Chosen:
    """The keywords of `generate` that a method's name stands for."""
    match = re.fullmatch(r"(\w+):(\d{1,3})(?::(chain|regular))?(?::(full|star))?(:loops)?", text.strip())
    if not match:
        raise ValueError(
            f"a method is written CLOSURE:LEVEL[:SHAPE][:star][:loops], as in cavity:3:regular, not {text!r}"
        )
    closure, level, shape, local, loops = match.groups()
    return _Chosen(closure=closure, level=int(level), shape=shape or "chain", local=local or "full", loops=bool(loops))


def compare(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    times: ArrayLike,
    methods: str | Sequence[str] = METHODS,
    against: str = "simulation",
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    ensemble: EnsembleLike | None = None,
    size: int = ENSEMBLE_SIZE,
    runs: int | None = None,
    seed: int = 0,
    surviving: bool = False,
    max_degree: int | None = None,
    backend: str | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    method: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    hubs: str | None = None,
) -> Comparison:
    """Measure some methods against the simulation or the exact solution.

    δm is the root mean square over nodes of the error in the mean of the state's value. δe is the same over edges
    for the model's first edge observable, or else for the chance that the two ends differ.

    Parameters
    ----------
    methods
        Each is written CLOSURE:LEVEL, and perhaps :regular, :star or :loops.
    against
        "simulation" or "exact".
    size, runs, seed, surviving
        As for `simulate`.
    model, graph, init, times, exceptions, parameters, ensemble, max_degree, hubs, backend, rtol, atol, method, \
threads, progress
        As for `solve`.

    Examples
    --------
    >>> comparison = hcme.compare("sis", "rrg:8,3", init="I", times=[1], methods=["cavity:2"], against="exact")
    >>> float(comparison["cavity:2"].delta_m[0]) < 0.01
    True
    """
    check_one_of(graph, ensemble)
    average = read_ensemble(ensemble)
    ensemble = ensemble if isinstance(average, int) else average
    if against not in ("simulation", "exact"):
        raise ValueError(unknown("reference", against, ("simulation", "exact")))
    if against == "exact" and (ensemble or surviving):
        raise ValueError("the exact solution needs a small graph, and has no surviving runs")
    model = with_ensemble_names(define(model), average, settings_by_label(parameters))
    model, init = with_start(model, init, settings_by_label(parameters))
    names = [m.strip() for m in (methods.split(",") if isinstance(methods, str) else methods)]
    graph = None if ensemble else load_graph(graph, model=model, seed=seed)
    settings = {**model.defaults, **settings_by_label(parameters)}
    rates = rates_on(model, graph, settings) if average is None else rates_over(model, average, settings)
    if methods is METHODS:
        names = _usual_methods(model, rates, max_degree)
    chosen = {name: parse_method(name) for name in names}
    modules = {name: generate(model, ensemble=ensemble, backend=backend, **chosen[name]) for name in names}
    # The rule for hubs is for those of the methods that have any.
    ruled = [name for name in names if chosen[name]["level"] > 1 and not chosen[name]["loops"]] or names
    common = {"init": init, "times": times, "exceptions": exceptions, "parameters": parameters, "edges": True}
    solver = {"max_degree": max_degree, "threads": threads, "rtol": rtol, "atol": atol, "method": method}
    solved = {
        name: _timed(solve, module, graph, hubs=hubs if name in ruled else None, **solver, **common)
        for name, module in modules.items()
    }
    if against == "exact":
        truth, seconds = _timed(exact, model, graph, method=method, progress=progress, **common)
    else:
        build_simulator(model)
        options = {"ensemble": ensemble, "size": size, "runs": runs, "seed": seed, "surviving": surviving}
        truth, seconds = _timed(simulate, model, graph, threads=threads, progress=progress, **options, **common)
        against = f"simulation ({truth.runs:,} {'surviving ' if surviving else ''}runs)"
    values = np.array(list(model.states.values()), dtype=float)
    energies = _edge_measure(rates, truth.t)
    node_shares = rates.graph.node_pool.total(np.asarray(rates.graph.node_shares))
    edge_shares = rates.graph.edge_pool.total(np.asarray(rates.graph.edge_shares))
    shares = node_shares, edge_shares

    def deltas(result: Result) -> list[np.ndarray]:
        nodes = np.asarray(result.marginals) - np.asarray(truth.marginals)
        pairs = np.asarray(result.pairs) - np.asarray(truth.pairs)
        return [_rms(nodes @ values, shares[0]), _rms((pairs * energies).sum(axis=(2, 3)), shares[1])]

    floors = [
        _noise(truth, average is not None, *each) for each in zip(("marginals", "pairs"), (values, energies), shares)
    ]
    shown = ", ".join(f"{name} = {settings[name]:g}" for name in model.parameters)
    return Comparison(
        f"{model.name}: {shown}" if shown else model.name,
        against,
        Outcome(truth, seconds, *floors),
        {name: Outcome(result, seconds, *deltas(result)) for name, (result, seconds) in solved.items()},
    )


def _usual_methods(model: Definition, rates: Rates, max_degree: int | None) -> list[str]:
    """Those that are defined here, and are not far too large."""
    graph = rates.graph
    names = ["conditional:1", "conditional:2"] if graph.grouped else list(METHODS)
    if isinstance(graph, EnsembleGraph):
        large = sum(ensemble_odes(graph.views, rates.q, 2, not graph.grouped)) > LARGE_AVERAGE
    elif graph.grouped:
        large = method_on(graph, rates.q, choose_method(), max_degree).level < 2
    else:
        large = bool(model.waits) and model.q > STAGED_STATES
    return [name for name in names if not large or name.endswith("1")]


def _timed(function: Callable[..., Result], *arguments: object, **keywords: object) -> tuple[Result, float]:
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


def _rms(errors: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    """A degree that no simulated node has is left out."""
    return np.sqrt(
        np.nansum(errors**2 * shares, axis=1) / np.maximum((np.isfinite(errors) * shares).sum(axis=1), 1e-300)
    )


def _edge_measure(rates: Rates, times: np.ndarray) -> np.ndarray:
    """[time, edge, state, state], with axes of length 1 where it does not vary."""
    tables = [observable_weights(rates, t).pairs for t in (times if rates.process.timed_observables else times[:1])]
    first = rates.stages.first
    if not tables[0] or rates.graph.label_of is not None:
        return 1 - np.eye(len(first))[None, None]
    return np.array([next(iter(table.values())) for table in tables])[..., first, :][..., first]


def _noise(truth: Result, average: bool, field: str, measure: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    if truth.errors is None:
        return np.zeros(len(truth.t))
    p = getattr(truth, field)
    states = tuple(range(2, p.ndim))
    deviation = measure - (p * measure).sum(axis=states, keepdims=True)
    if average:
        # Only the shares' own errors are known here; adding them up is exact for two states and a bound otherwise.
        return _rms((abs(deviation) * getattr(truth.errors, field)).sum(axis=states), shares)
    return _rms(np.sqrt((p * deviation**2).sum(axis=states) / max(truth.runs - 1, 1)), shares)
