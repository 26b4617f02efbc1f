"""A grid of parameters times samples: run what the folder lacks, then summarise it."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import product

from numpy.typing import ArrayLike

from .._driver import check_method, choose_method, method_on, suited
from .._graphs.ensembles import EnsembleLike, with_ensemble_names
from .._graphs.ensembles import ensemble as with_draws
from .._graphs.load import check_seed
from .._graphs.load import graph as load_graph
from .._graphs.objects import by_label, settings_by_label
from .._graphs.random_graphs import is_random
from .._graphs.shapes import ShapeLike
from .._machine import core_count, thread_count
from .._model.files import ModelLike, define
from .._names import unknown
from .._notices import notify
from .._report.output import column_lines, write_lines
from .._runtime.arguments import Exceptions, Progress, Settings, Start
from .._runtime.average_system import check_alike
from .._runtime.integration.stepper import check_times
from .._runtime.plans.hub_classes import hub_rule
from .._runtime.rates.process import Rates, finite
from .._runtime.start import start_table
from .._runtime.system import ATOL, RTOL
from .._sets.hub_rules import check_hubs
from .._setup import check_one_of
from .._starts import with_start
from .._truth.setting import rates_on, rates_over
from .._truth.simulate import ENSEMBLE_SIZE
from .cluster import on_dask
from .executors import on_processes
from .folder import Description, Folder, describe, describe_fields, folder_for, holds
from .point import Point, Study
from .summary import Sweep, tabulate

MAX_POINTS = 1_000_000


def sweep(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    times: ArrayLike,
    vary: Mapping[str, Sequence[float]] | None = None,
    samples: int = 1,
    folder: str | os.PathLike[str] | None = None,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    weights: str | None = None,
    seed: int = 0,
    closure: str | None = None,
    level: int | None = None,
    shape: ShapeLike = "chain",
    local: str = "full",
    ensemble: EnsembleLike | None = None,
    max_degree: int | None = None,
    backend: str | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    method: str | None = None,
    simulate: bool = False,
    runs: int | None = None,
    size: int = ENSEMBLE_SIZE,
    surviving: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    loops: bool = False,
    hubs: str | None = None,
    draw: Mapping[str, object] | None = None,
) -> Sweep:
    """Run the equations, or with `simulate` the simulation, at every point of `vary` for each of `samples`.

    Parameters
    ----------
    vary
        {name: values}: the axes of the grid.
    samples
        How often a random graph, such as "er:N,c", and its `weights` are drawn anew.
    folder
        It keeps the finished points, so that the same call resumes the sweep. By default it is named after the sweep.
    weights, draw
        As for `graph`.
    simulate
        Whether to simulate each point.
    runs, size, surviving
        As for `simulate`.
    workers
        How many local processes; by default one for each core.
    scheduler
        The address of a Dask scheduler, to use in their place.
    model, graph, init, times, exceptions, parameters, seed, rtol, atol, method, progress
        As for `solve`.
    closure, level, shape, local, ensemble, loops, max_degree, hubs, backend
        The method, as for `solve`.

    Examples
    --------
    >>> done = hcme.sweep("sis", ensemble="regular:3", init="I", times=[1], vary={"beta": [0.2, 0.4]}, workers=1)
    >>> done.means["beta"]
    array([0.2, 0.4])
    """
    check_one_of(graph, ensemble)
    named = [*settings_by_label(parameters), *(vary or ())]
    chosen = choose_method(closure, level, shape, local, ensemble, loops)
    if weights == "pm1" and chosen.average:
        chosen = choose_method(
            closure, level, shape, local, with_draws(chosen.layered or chosen.ensemble, draw={"weight": [-1, 1]}), loops
        )
        weights = None
    model, init = with_start(with_ensemble_names(define(model), chosen.over, named), init, named)
    chosen = suited(model, chosen, 1 if simulate else level)
    grid = {name: finite(name, values).ravel().tolist() for name, values in (vary or {}).items()}
    points = _points(grid, samples, list(model.defaults))
    if samples > 1 and not (simulate or weights == "pm1" or draw or is_random(graph)):
        raise ValueError("samples would all be the same: they need a random graph, drawn weights or the simulation")
    if (weights or draw) and chosen.average:
        raise ValueError("an ensemble has no rows to count, and takes its drawn values from hcme.ensemble")
    if simulate:
        options: dict[str, object] = {"runs": runs, "size": size, "surviving": surviving}
    else:
        check_method(model, chosen)
        options = {"max_degree": max_degree, "rtol": rtol, "atol": atol, "method": method}
    source = None if chosen.average else str(graph) if is_random(graph) else load_graph(graph, model=model)
    times = check_times(times).tolist()
    given = by_label(exceptions) or {}, settings_by_label(parameters), times, check_seed(seed)
    study = Study(model, chosen, source, weights, by_label(init), *given, simulate, backend, options, draw=draw or None)
    rates = _check_inputs(study, points[0])

    def described(study: Study) -> Description:
        description = describe_fields(study) | {"vary": describe(list(grid.items())), "samples": samples}
        # Back ends agree to rounding, so a sweep may go on with another.
        del description["backend"]
        return description

    if not simulate:
        chosen = chosen if chosen.average else method_on(rates.graph, rates.q, chosen, max_degree)
        check_hubs(hubs, chosen.level, chosen.loops or chosen.average)
        study = replace(study, method=chosen)
        # A sweep that began with independent hubs goes on with them.
        begun = hubs is None and holds(folder_for(folder, described(study)), described(study))
        if not (begun or chosen.loops or chosen.average):
            study = replace(study, hubs=hub_rule(rates, chosen.level, max_degree, hubs))
    store = Folder(folder_for(folder, described(study)), described(study))
    records = {point.number: store.load(point.number) for point in points}
    todo = [point for point in points if not records[point.number]]
    failures = {}
    finished = (
        on_dask(study, todo, scheduler)
        if scheduler
        else on_processes(study, todo, thread_count(core_count() if workers is None else workers))
    )
    with closing(finished):
        for count, (point, record) in enumerate(finished if todo else (), len(points) - len(todo) + 1):
            if "error" in record:
                failures[point.number] = point.values, point.sample, record["error"]
                notify(f"the point {point.values}, sample {point.sample}, failed: {record['error']}")
            else:
                store.store(point.number, record)
                records[point.number] = record
            if progress:
                progress(count / len(points))

    kept = [(point, stored) for point in points if (stored := records[point.number])]
    for notice in list(dict.fromkeys(notice for _, record in kept for notice in record["notices"]))[:5]:
        notify(notice)
    tables = tabulate(model, list(grid), times, kept)
    for name, columns in zip(("samples.csv", "means.csv"), tables):
        write_lines(store.path / name, column_lines(columns))
    return Sweep(store.path, *tables, [failures[number] for number in sorted(failures)], model, list(grid))


def _points(grid: dict[str, list[float]], samples: int, known: list[str]) -> list[Point]:
    for name, values in grid.items():
        if name not in known:
            raise ValueError(unknown("parameter", name, known))
        if len(set(values)) < max(len(values), 1):
            raise ValueError(f"the values of {name} must be one or more, and all different")
    if not 1 <= samples * math.prod(map(len, grid.values())) <= MAX_POINTS:
        raise ValueError(f"a sweep has from 1 to {MAX_POINTS:,} points, counting the samples")
    cases = product(*grid.values(), range(samples))
    return [Point(number, dict(zip(grid, case)), int(case[-1])) for number, case in enumerate(cases)]


def _check_inputs(study: Study, point: Point) -> Rates:
    """A mistake that every point would share is refused before the folder is made."""
    if over := study.method.layered or study.method.degrees:
        rates = rates_over(study.model, over, {**study.parameters, **point.values})
    elif study.method.degree is None:
        graph = load_graph(study.graph, model=study.model, weights=study.weights, draw=study.draw)
        rates = rates_on(study.model, graph, study.parameters)
    else:
        check_alike(study.parameters, study.exceptions, study.init)
        rates = rates_on(study.model, "er:1,0", study.parameters)
    start_table(rates, study.init, study.exceptions)
    return rates
