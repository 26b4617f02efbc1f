"""True rates over the joint states of stars, and the effects of single groups on a linear rate."""

import numpy as np

from ..._sets.sums import places_by_kind, runs
from ..program.layout import mask_offsets
from .group_terms import by_size, group_terms
from .process import Rates, When
from .tables import CaseTable, Tabulated


class StarTable(CaseTable):
    """For nodes with stars of one size. A case is a state of the others in the star, the first the fastest digit."""

    def __init__(self, rates: Rates, nodes: np.ndarray) -> None:
        stars, groups, self.shared = rates.graph.stars, rates.graph.groups, rates.uniform
        nodes, self.others = nodes[:1] if self.shared else nodes, int(stars.sizes[nodes[0]]) - 1
        super().__init__(rates, nodes, rates.q**self.others)
        self.which, self.incidences = groups.places_of(nodes)
        masks = stars.shared(nodes[self.which], groups, groups.owner[self.incidences])
        below = (1 << (stars.find(nodes, nodes) - stars.start[nodes])[self.which]) - 1
        self.masks = masks & below | masks >> 1 & ~below

    def sums(self, rates: Rates, t: When) -> np.ndarray:
        sums = np.zeros((len(self.nodes), self.cases, rates.contributions(self.which[:0], t).shape[-1]))
        for some in places_by_kind(self.masks):
            first = runs(self.which[some])
            terms = np.add.reduceat(group_terms(rates, self.incidences[some], t), first)
            (cases,) = mask_offsets(rates.q, np.array([2**self.others - 1]), self.masks[some[:1]])
            sums[self.which[some[first]]] += terms[:, cases]
        return sums


class EffectTable(Tabulated):
    """A row for each of `nodes`, with its linear rates where all sums are 0; then what each of `incidences` adds to
    them, with a row for each state of the others, from `first[incidence]` on. Nonlinear rates are 0 here."""

    def __init__(self, rates: Rates, nodes: np.ndarray, incidences: np.ndarray) -> None:
        groups, self.nodes, self.incidences = rates.graph.groups, nodes, incidences
        ends = len(nodes) + np.cumsum(np.append(0, rates.q ** (groups.sizes[groups.owner[incidences]] - 1)))
        self.first, self.arrays = ends[:-1], [np.empty(ends[-1] * len(rates.process.jumps))]
        self._parts = by_size(rates, incidences)

    def refresh(self, rates: Rates, t: float) -> None:
        rows, nonlinear = self.arrays[0].reshape(-1, len(rates.process.jumps)), list(rates.process.nonlinear)
        width = rates.contributions(self.nodes[:0], t).shape[-1]
        base = rates.evaluate(self.nodes, np.zeros((len(self.nodes), 1, width)), t)
        base[..., nonlinear] = 0
        rows[: len(base)], extremes = base[:, 0], base.repeat(2, axis=1)
        for some in self._parts:
            nodes = rates.graph.groups.nodes[self.incidences[some]]
            which = np.searchsorted(self.nodes, nodes)
            with np.errstate(invalid="ignore"):
                effects = rates.evaluate(nodes, group_terms(rates, self.incidences[some], t), t) - base[which]
                effects[..., nonlinear] = 0
                np.add.at(extremes, which, np.stack([effects.min(axis=1), effects.max(axis=1)], axis=1))
            rows[self.first[some, None] + np.arange(effects.shape[1])] = effects
        rates.checked(self.nodes, extremes, t)
