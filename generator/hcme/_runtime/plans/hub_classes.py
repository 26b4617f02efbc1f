"""Which hubs keep counts of their neighbours' states, and the classes in which they count them."""

from collections.abc import Iterator

import numpy as np

from ..._sets.counts import cell_counts
from ..._sets.sizes import BYTES_PER_ODE, HUGE, hub_budget, in_words, require_memory
from ..._sets.sums import distinct_rows, places_by_kind, spread
from ..rates.process import Rates


class HubClasses:
    """Edges of one direction, and with equal values of what the rates use, are a class. `odes` is for each hub."""

    def __init__(self, rates: Rates, hubs: np.ndarray, cavity: bool) -> None:
        network = rates.network
        process = rates.process
        q = rates.q
        self.hubs = hubs
        self.degrees = network.degree[hubs]
        arcs = spread(network.start[hubs], self.degrees)
        owners = np.arange(len(hubs)).repeat(self.degrees)
        columns = []
        for along, names in ((arcs, [*process.edge, *process.of_neighbours]), (network.reverse[arcs], process.edge)):
            heard = rates.graph.arc_edge[along] >= 0
            values = rates.at_arcs(along, 0)
            columns += [heard, *(heard * values[name] for name in names if name in process.sum_names)]
        first, classes = distinct_rows(np.column_stack([*columns, owners]))
        sizes = np.bincount(classes, minlength=len(first))
        order = np.lexsort((classes, sizes[classes], owners))
        self._arcs = arcs[order]
        self._sizes = sizes[classes[order]]
        cells = np.exp(np.minimum(np.bincount(owners[first], np.log(cell_counts(q, sizes))), np.log(HUGE)))
        self.odes = np.rint(cells * (q * q * np.bincount(owners[first], sizes**2 / (sizes + q - 1)) + q * cavity))

    def batches(self, chosen: np.ndarray) -> Iterator[list[np.ndarray]]:
        """For the chosen hubs with classes of the same sizes: the arcs [hub, number] of each class."""
        first = np.cumsum(self.degrees) - self.degrees
        numbers = np.flatnonzero(chosen)
        for same in places_by_kind(self.degrees[numbers]):
            places = first[numbers[same], None] + np.arange(self.degrees[numbers[same[0]]])
            for alike in places_by_kind(self._sizes[places]):
                sizes, counts = np.unique(self._sizes[places[alike[0]]], return_counts=True)
                yield np.split(self._arcs[places[alike]], np.cumsum(sizes.repeat(counts // sizes))[:-1], axis=1)


def choose_counted(
    rates: Rates, hub: np.ndarray, cavity: bool, rule: str | None, others: float
) -> tuple[HubClasses, np.ndarray]:
    """With no `rule`, those that fit the budget, smallest first. `others` are the ODEs of all other sets."""
    classes = HubClasses(rates, np.flatnonzero(hub & (rule != "independent")), cavity)
    if rule == "counted":
        total = classes.odes.sum()
        advice = "use --hubs independent, or round the weights so that a hub's edges have fewer values"
        require_memory(
            (total + others) * BYTES_PER_ODE, f"counted hubs have {in_words(total)} ODEs, which", lambda: advice
        )
        return classes, np.ones(len(classes.hubs), dtype=bool)
    order = np.argsort(classes.odes, kind="stable")
    chosen = np.empty(len(classes.hubs), dtype=bool)
    chosen[order] = np.cumsum(classes.odes[order]) * BYTES_PER_ODE <= hub_budget(len(hub))
    return classes, chosen


def hub_rule(rates: Rates, level: int, max_degree: int | None, hubs: str | None) -> str | None:
    """Counting changes little for a linear rate, and a cap that the user chose keeps independent hubs."""
    return hubs or (None if level > 1 and max_degree is None and rates.process.nonlinear else "independent")
