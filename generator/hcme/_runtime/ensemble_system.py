"""The equations averaged over an ensemble with types, layers and drawn quantities."""

from .._graphs.objects import settings_by_label
from .._sets.ensemble import Ensemble
from .._sets.ensemble_sizes import check_ensemble_fits
from .._sets.network import Graph
from .._sets.views import Views
from .arguments import Setting, Settings
from .ensemble_graph import EnsembleGraph, ensemble_graph
from .plans.ensemble_plan import EnsemblePlan
from .plans.plan import Plan
from .rates.process import Rates, finite
from .system import BaseSystem


class EnsembleSystem(BaseSystem):
    _ensemble: Ensemble
    _level: int
    _cavity: bool
    _shares_tables = True

    def __init__(
        self, parameters: Settings | None = None, /, *, threads: int | None = None, **keywords: Setting
    ) -> None:
        """Set the parameters of the average. Results have a node for each type.

        Parameters
        ----------
        parameters, **keywords
            Values by name. A node quantity also takes {type: value}, as does a start.
        threads
            How many threads to use; by default one for each core. Results do not depend on it.
        """
        if parameters is not None and not hasattr(parameters, "items"):
            raise ValueError("this module averages over an ensemble, so it takes no graph")
        graph = self._graph_for(settings_by_label(parameters) | keywords, None)
        self._build(graph, (), parameters, keywords, {"threads": threads})

    def _graph_for(self, settings: Settings, present: Graph | None) -> Graph:
        """Degrees are never dropped from one graph to the next, so that a branch can keep its sets."""
        process = self.process
        values = {
            name: float(finite(name, settings.get(name, process.defaults[name]))) for name in self._ensemble.names
        }
        before = present.views if isinstance(present, EnsembleGraph) else None
        if present and before and before.settings == values:
            return present
        views = Views(self._ensemble, process, values, before.cutoffs if before else None)
        check_ensemble_fits(views, process.q, len(process.jumps), self._level, self._cavity)
        return ensemble_graph(views, process)

    def _plan(self, rates: Rates) -> Plan:
        assert isinstance(rates.graph, EnsembleGraph)
        return EnsemblePlan(rates.graph.views, self._level, self._cavity, rates, self._sizes)
