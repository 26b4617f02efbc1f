"""The plan for the random regular average."""

import numpy as np

from ..program.independent import Convolution
from ..program.rows import listed_rows, new_rows
from .average_plan import AveragePlan
from .partial_sums import Classes, PartialSums


class RegularPlan(AveragePlan):
    """At level 1, a nonlinear rate is averaged by a convolution, which merges the counts that give the same sums."""

    @property
    def _convolves(self) -> bool:
        process = self.table.rates.process
        return bool(self.terms.independents) and len(process.nonlinear) == len(process.varying)

    def list_independent_neighbours(self) -> None:
        if self._convolves:
            self._chances = self.terms.chances(self.terms.independents[0].joint)
        else:
            super().list_independent_neighbours()

    def add_mixtures(self) -> None:
        if not self._convolves:
            return super().add_mixtures()
        arcs = np.arange(self.terms.degrees[0])
        sums = PartialSums(self.table, Classes(self.table, arcs, merged=False))
        (batch,) = sums.batches(0 * arcs)
        chances = listed_rows(self.sizes, np.tile(self.addresses[self._chances], len(arcs))[None])
        out = new_rows(self.program, 1, 1 + chances.cases)
        self.program.add(Convolution(sums.additions(batch.kinds, 0), chances, batch.table, True, out))
        # The neighbours are alike, so the first stands for the one that is given.
        alone, given = np.split(out.addresses(self.sizes)[0, : 1 + self.q], [1])
        for each in self.terms.independents:
            self.addresses[each.rows] = given if len(each.rows) > 1 else alone
