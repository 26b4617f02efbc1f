"""What can be chosen: nodes to start in a state, or nodes or edges to give a quantity a value."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._graphs.objects import by_label
from .._names import unknown
from .._runtime.arguments import Setting
from .._runtime.gradient_result import Gradients
from .._runtime.rates.process import finite, place_of
from .._runtime.start import start_table
from .._setup import Setup


@dataclass(frozen=True)
class Scenario:
    """The start [node, state], and the parameters that differ from the setup's."""

    start: np.ndarray
    parameters: dict[str, Setting]


class Candidates:
    """The items `places`, which are nodes unless `on_edges`. A chosen one starts in the state `name`; or, with a
    `value`, has that value of the quantity `name`. A share between 0 and 1 mixes the two cases."""

    def __init__(
        self, setup: Setup, choose: str | tuple[str, float], among: Iterable[Hashable] | None, never: Iterable[Hashable]
    ) -> None:
        model = setup.model
        self.rates = setup.system._rates
        graph = self.rates.graph
        self.name, self.value = _read_choice(choose)
        known = [*model.states] if self.value is None else [*model.node, *model.edge]
        if self.name not in known:
            if self.name in (*model.node, *model.edge):
                raise ValueError(f"give the value that a chosen {self.name} takes, as in {self.name}=0")
            raise ValueError(unknown("state" if self.value is None else "node or edge quantity", self.name, known))
        self.on_edges = self.value is not None and self.name in model.edge
        self.labels: Sequence[Hashable] = graph.edge_names if self.on_edges else graph.labels
        self.start = start_table(self.rates, setup.init, setup.exceptions)

        allowed = np.full(len(self.labels), among is None)
        allowed[self._places_of(() if among is None else among)] = True
        if not self.on_edges:
            allowed[[place_of(graph, label) for label in never]] = False
        if self.value is None:
            self.state = list(model.states).index(self.name)
            allowed &= self.start[:, self.state] < 1
        else:
            values = (self.rates.of_edge if self.on_edges else self.rates.of_node)[self.name]
            self.values = np.broadcast_to(values, len(self.labels))
            allowed &= self.values != self.value
        self.places = np.flatnonzero(allowed)

    def _places_of(self, labels: Iterable[Hashable]) -> list[int]:
        graph = self.rates.graph
        if not self.on_edges:
            return [place_of(graph, label) for label in labels]
        places = {label: place for place, label in enumerate(self.labels)}
        if not graph.directed and not graph.grouped:
            places |= {(target, source): place for place, (source, target) in enumerate(graph.edges)}
        keys = [tuple(label) if isinstance(label, list | np.ndarray) else label for label in labels]
        for key in keys:
            if key not in places:
                raise ValueError(f"the graph has no {'group' if graph.grouped else 'edge'} {key!r}")
        return [places[key] for key in keys]

    def scenario(self, shares: np.ndarray) -> Scenario:
        """With each candidate chosen to its share."""
        if self.value is not None:
            values = self.values.copy()
            values[self.places] += shares * (self.value - values[self.places])
            return Scenario(self.start, {self.name: values})
        start = self.start.copy()
        start[self.places] *= 1 - shares[:, None]
        start[self.places, self.state] += shares
        return Scenario(start, {})

    def slopes(self, gradients: Gradients) -> np.ndarray:
        """The derivatives by those shares."""
        if self.value is None:
            by_start = gradients.start[self.places]
            return by_start[:, self.state] - (by_start * self.start[self.places]).sum(axis=1)
        by_value = (gradients.by_edge if self.on_edges else gradients.by_node)[self.name]
        return by_value[self.places] * (self.value - self.values[self.places])


def _read_choice(choose: str | tuple[str, float]) -> tuple[str, float | None]:
    name, *value = choose.split("=", 1) if isinstance(choose, str) else choose
    return str(name).strip(), float(finite(f"the value of {name}", by_label(value[0]))) if value else None
