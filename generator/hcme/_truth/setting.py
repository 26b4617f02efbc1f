"""What the simulation and the exact solution share: a model's rates on a graph."""

from .._driver import build_process
from .._graphs.ensembles import AnyEnsemble
from .._graphs.load import graph as load_graph
from .._graphs.objects import settings_by_label
from .._model.definition import Definition
from .._runtime.arguments import Settings
from .._runtime.average_system import TypicalNode
from .._runtime.degree_system import DegreeClasses
from .._runtime.ensemble_graph import ensemble_graph
from .._runtime.rates.process import Rates
from .._sets.degrees import Degrees
from .._sets.ensemble import Ensemble
from .._sets.groups import cleaned
from .._sets.views import Views


def rates_on(model: Definition, graph: object, parameters: Settings | None, seed: int = 0) -> Rates:
    return Rates(build_process(model), cleaned(load_graph(graph, model=model, seed=seed), model), parameters)


def rates_over(model: Definition, ensemble: AnyEnsemble, parameters: Settings | None) -> Rates:
    """On the nodes that stand for an ensemble."""
    if isinstance(ensemble, Ensemble):
        process = build_process(model)
        views = Views(ensemble, model, {**model.defaults, **settings_by_label(parameters)})
        return Rates(process, ensemble_graph(views, process), parameters)
    graph = DegreeClasses(ensemble) if isinstance(ensemble, Degrees) else TypicalNode(ensemble)
    return Rates(build_process(model), graph, parameters)
