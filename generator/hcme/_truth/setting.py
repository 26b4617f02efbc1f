"""What the simulation and the exact solution share: a model's rates on a graph."""

from collections.abc import Mapping
from typing import Any

from .._driver import build_process
from .._graphs.load import graph as load_graph
from .._model.definition import Definition
from .._runtime.average_system import TypicalNode
from .._runtime.degree_system import DegreeClasses
from .._runtime.rates.process import Rates
from .._sets.degrees import Degrees
from .._sets.groups import cleaned


def rates_on(model: Definition, graph: Any, parameters: Mapping[str, Any] | None, seed: int = 0) -> Rates:
    return Rates(build_process(model), cleaned(load_graph(graph, model=model, seed=seed), model), parameters)


def rates_over(model: Definition, ensemble: int | Degrees, parameters: Mapping[str, Any] | None) -> Rates:
    """On the nodes that stand for an ensemble."""
    graph = DegreeClasses(ensemble) if isinstance(ensemble, Degrees) else TypicalNode(ensemble)
    return Rates(build_process(model), graph, parameters)
