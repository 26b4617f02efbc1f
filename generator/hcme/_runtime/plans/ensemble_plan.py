"""The plan for an average with types and layers."""

from collections import defaultdict

import numpy as np

from ..._sets.ensemble_groups import GroupTerms
from ..._sets.ensemble_stars import StarTerms
from ..._sets.ensemble_terms import EnsembleTerms, ViewRates
from ..._sets.views import Views
from ..program.program import Sizes
from ..program.sparse import summed
from ..rates.group_terms import neighbour_terms, state_counts
from ..rates.process import Rates
from ..rates.tables import Cases
from .average_plan import AveragePlan
from .plan import Numbering, Reading, Readout

# Terms that agree to so many digits are the same.
_DIGITS = 12


class EnsemblePlan(AveragePlan):
    terms: EnsembleTerms

    def __init__(self, views: Views, level: int, cavity: bool, rates: Rates, sizes: Sizes) -> None:
        graph = rates.graph
        # For each place of the views: its arc, or in a hypergraph its incidence.
        self._places = graph.groups.start[:-1] if graph.grouped else graph.edge_arc
        self._rates = rates
        if level == 2:
            super().__init__(StarTerms(rates.q, views, cavity), rates, sizes)
            return
        super().__init__(GroupTerms(rates.q, views, cavity, bool(rates.process.nonlinear), self._alike), rates, sizes)
        self.table.laid_out_for.update(rates.process.stepped_names, rates.data_in_sums)

    def _alike(self, places: np.ndarray) -> np.ndarray:
        """Terms are compared at arbitrary values of the parameters, so that none are equal by chance."""
        rates = self._rates
        places = self._places[places]
        cases = np.arange(state_counts(rates, places).sum())
        tables = [neighbour_terms(rates.generic(shifted), places, 0).values for shifted in {False, rates.separate}]
        terms = np.column_stack([0 * cases, *tables])
        if rates.process.timed_sums or not np.isfinite(terms).all() or (rates.separate and rates.process.of_neighbours):
            return cases[:, None]
        sizes, exponents = np.frexp(terms)
        return np.hstack([np.rint(sizes * 10**_DIGITS), exponents]).astype(np.int64)

    def add_true_rates(self) -> None:
        """Tables of one shape are tabulated together."""
        by_shape: dict[tuple[int, ...], list[ViewRates]] = defaultdict(list)
        for each in self.terms.view_rates:
            by_shape[each.counts.shape].append(each)
        for some in by_shape.values():
            rows, nodes, places, states, counts = map(np.array, zip(*some))
            table = self.table.add(Cases(nodes, self._places[places], states[:, None], counts), in_lanes=False)
            self.addresses[rows] = table.addresses(self.sizes)
        self.terms.view_rates.clear()

    def readout(self, edges: bool) -> Readout:
        q = self.q
        results = self.terms.results(edges)
        program, first = self._program_for(results)
        nodes = first + results.nodes
        joint = first + results.pairs
        graph = self._rates.graph
        if not edges or not graph.grouped:
            return Readout(program, Reading(nodes, joint.reshape(-1, q, q) if edges else None))
        pairs = program.entries(len(graph.sources), q, q)
        others = graph.groups.sizes - 1
        first_edges = np.cumsum(others) - others
        parts = []
        for count in np.unique(others).tolist():
            places = np.flatnonzero(others == count)[:, None]
            states = np.arange(q ** (count + 1))
            for position in range(count):
                targets = pairs[first_edges[places] + position, states // q ** (position + 1) % q, states % q]
                parts.append((targets, joint[self.terms.joint_starts[places] + states]))
        program.add(*summed("copy", parts))
        return Readout(program, Reading(nodes, pairs, joint))

    def numbering(self) -> Numbering:
        """An origin is known only by its kind, for which that kind's commonest class with groups stands."""
        views = self.terms.views
        densities, origins = self.terms.densities()
        weights = (views.kind == np.arange(len(views.kinds))[:, None]) * views.shares * self.terms.degrees
        kinds, states = np.divmod(origins, self.q)
        return Numbering(densities, np.where(origins < 0, -1, weights.argmax(axis=1)[kinds] * self.q + states))
