"""Observables that count jumps. Each cumulative one is a further ODE, at the end of the state vector."""

from collections.abc import Callable

import numpy as np

from .rates.process import Process


class Flows:
    """`flux(jump, t, y)` gives the jumps of one kind for each node and unit of time."""

    def __init__(self, process: Process, flux: Callable[[int, float, np.ndarray], float]) -> None:
        self.flux, self.kinds = flux, process.flows
        self.cumulative = [name for name, (kind, _) in process.flows.items() if kind == "cumulative"]

    def _total(self, name: str, t: float, y: np.ndarray) -> float:
        return sum(self.flux(jump, t, y) for jump in self.kinds[name][1])

    def extended(self, y: np.ndarray) -> np.ndarray:
        return np.append(y, np.zeros(len(self.cumulative))) if self.cumulative else y

    def accumulate(self, t: float, y: np.ndarray, out: np.ndarray) -> None:
        for place, name in enumerate(self.cumulative, -len(self.cumulative)):
            out[place] = self._total(name, t, y)

    def observe(self, t: float, y: np.ndarray) -> dict[str, float]:
        sums = {name: y[place] for place, name in enumerate(self.cumulative, -len(self.cumulative))}
        return {name: sums[name] if name in sums else self._total(name, t, y) for name in self.kinds}
