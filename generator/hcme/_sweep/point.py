"""One point of a sweep. It carries all that it needs, since a worker may share no disk with the client."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from .._driver import build, solve
from .._graphs.load import graph as load_graph
from .._model.definition import Definition
from .._notices import unheard
from .._report.output import curves
from .._runtime.arguments import Exceptions, Settings, Start
from .._runtime.result import Result
from .._sets.groups import GroupList
from .._sets.method import Method
from .._sets.network import EdgeList
from .._truth.simulate import simulate


@dataclass(frozen=True)
class Study:
    """What all points share. `graph` is a generator's name or an edge list; `options` go to the solver or simulator."""

    model: Definition
    method: Method
    graph: str | EdgeList | GroupList | None
    weights: str | None
    init: Start
    exceptions: Exceptions
    parameters: Settings
    times: list[float]
    seed: int
    simulated: bool
    backend: str | None
    options: Mapping[str, object]
    # None counts the hubs that fit.
    hubs: str | None = field(default="independent", metadata={"later": True})
    draw: Mapping[str, object] | None = field(default=None, metadata={"later": True})


@dataclass(frozen=True)
class Point:
    number: int
    values: Mapping[str, float]
    sample: int


class Record(TypedDict, total=False):
    """A point's file. `curves` and their standard `errors` are by name and time. A failure has only `error`."""

    curves: dict[str, list[float]]
    errors: dict[str, list[float | None]]
    surviving: float | None
    notices: list[str]
    error: str


def evaluate(study: Study, point: Point) -> Record:
    """The point's curves, or the reason that it failed."""
    try:
        with unheard() as notices:
            result = _run(study, point)
    except (ValueError, RuntimeError, MemoryError, OSError) as error:
        return {"error": str(error) or type(error).__name__}
    record = Record(curves={name: curve.tolist() for name, curve in curves(result).items()})
    if result.errors is not None:
        record["errors"] = {
            name: [None if np.isnan(error) else error for error in curve.tolist()]
            for name, curve in curves(result.errors).items()
        }
    return record | {"surviving": result.surviving, "notices": notices}


def _run(study: Study, point: Point) -> Result:
    def seed(*key: int) -> int:
        return int(np.random.SeedSequence(study.seed, spawn_key=key).generate_state(1, np.uint64)[0])

    # A sample is the same graph at every point of the grid, so that each sample's curve is smooth.
    graph = study.graph and load_graph(
        study.graph, model=study.model, seed=seed(point.sample), weights=study.weights, draw=study.draw
    )
    given: dict[str, Any] = {
        "init": study.init,
        "exceptions": study.exceptions,
        "times": study.times,
        "threads": 1,
        "nodes": False,
    }
    given |= {"parameters": {**study.parameters, **point.values}, **study.options}
    if study.simulated:
        ensemble = study.method.layered or study.method.degrees or study.method.ensemble
        return simulate(study.model, graph, ensemble=ensemble, seed=seed(point.sample, point.number), **given)
    return solve(build(study.model, study.method, study.backend), graph, hubs=study.hubs, **given)
