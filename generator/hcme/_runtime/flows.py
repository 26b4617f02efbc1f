"""Observables that count jumps. Each cumulative one is a further ODE, at the end of the state vector."""

from collections.abc import Callable, Sequence

import numpy as np

from .rates.process import Process

# From t, y and some jumps: how often each of them happens, for each node and unit of time.
Gains = Callable[[float, np.ndarray, Sequence[int]], list[float]]


class Flows:
    """`cumulative` and `momentary` name the observables of each kind. The former count the jumps `accumulated`."""

    def __init__(self, process: Process, gains: Gains) -> None:
        self.gains = gains
        self.jumps = {name: jumps for name, (_, jumps) in process.flows.items()}
        self.cumulative = [name for name, (kind, _) in process.flows.items() if kind == "cumulative"]
        self.momentary = [name for name in process.flows if name not in self.cumulative]
        self.accumulated = self.counted_by(self.cumulative)

    def counted_by(self, names: list[str]) -> list[int]:
        return sorted({jump for name in names for jump in self.jumps[name]})

    def _totals(self, names: list[str], gains: list[float]) -> list[float]:
        by_jump = dict(zip(self.counted_by(names), gains))
        return [sum(by_jump[jump] for jump in self.jumps[name]) for name in names]

    def extended(self, y: np.ndarray) -> np.ndarray:
        """A state vector, with each cumulative observable at 0."""
        return np.append(y, np.zeros(len(self.cumulative))) if self.cumulative else y

    def paces(self, gains: list[float]) -> list[float]:
        """The slopes of the cumulative observables, from the gains of the jumps `accumulated`."""
        return self._totals(self.cumulative, gains)

    def observe(self, t: float, y: np.ndarray) -> dict[str, float]:
        found = dict(zip(self.cumulative, y[len(y) - len(self.cumulative) :]))
        if self.momentary:
            gains = self.gains(t, y, self.counted_by(self.momentary))
            found.update(zip(self.momentary, self._totals(self.momentary, gains)))
        return found
