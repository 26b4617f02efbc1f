"""One point of a sweep. It carries all that it needs, since a worker may share no disk with the client."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._driver import build, solve
from .._graphs.load import graph as load_graph
from .._model.definition import Definition
from .._notices import unheard
from .._report.output import curves
from .._sets.method import Method
from .._truth.simulate import simulate


@dataclass(frozen=True)
class Study:
    """What all points share. `graph` is a generator's name or an edge list; `options` go to the solver or simulator."""

    model: Definition
    method: Method
    graph: Any
    weights: str | None
    init: Any
    exceptions: Mapping[Hashable, Any]
    parameters: Mapping[str, Any]
    times: list[float]
    seed: int
    simulated: bool
    backend: str | None
    options: Mapping[str, Any]
    # None counts the hubs that fit.
    hubs: str | None = field(default="independent", metadata={"later": True})
    draw: Mapping[str, object] | None = field(default=None, metadata={"later": True})


@dataclass(frozen=True)
class Point:
    number: int
    values: Mapping[str, float]
    sample: int


def evaluate(study: Study, point: Point) -> dict[str, Any]:
    """The point's curves, or the reason that it failed."""
    try:
        with unheard() as notices:
            result = _run(study, point)
    except (ValueError, RuntimeError, MemoryError, OSError) as error:
        return {"error": str(error) or type(error).__name__}
    record: dict[str, Any] = {"curves": {name: curve.tolist() for name, curve in curves(result).items()}}
    if result.errors is not None:
        record["errors"] = {name: np.where(np.isnan(c), None, c).tolist() for name, c in curves(result.errors).items()}  # type: ignore[call-overload]
    return record | {"surviving": result.surviving, "notices": notices}


def _run(study: Study, point: Point) -> Any:
    def seed(*key: int) -> int:
        return int(np.random.SeedSequence(study.seed, spawn_key=key).generate_state(1, np.uint64)[0])

    # A sample is the same graph at every point of the grid, so that each sample's curve is smooth.
    graph = study.graph and load_graph(
        study.graph, model=study.model, seed=seed(point.sample), weights=study.weights, draw=study.draw
    )
    given = {"init": study.init, "exceptions": study.exceptions, "times": study.times, "threads": 1, "nodes": False}
    given |= {"parameters": {**study.parameters, **point.values}, **study.options}
    if study.simulated:
        ensemble = study.method.layered or study.method.degrees or study.method.ensemble
        return simulate(study.model, graph, ensemble=ensemble, seed=seed(point.sample, point.number), **given)
    return solve(build(study.model, study.method, study.backend), graph, hubs=study.hubs, **given)
