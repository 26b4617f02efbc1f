"""A state that is left after a gamma-distributed wait is several stages in a row. Users see only the state."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Stages:
    """What the equations and the simulation take for states: their `names`, and the state that each belongs to.

    A state's stages follow each other, and most states have just one.
    """

    names: tuple[str, ...]
    states: tuple[int, ...]

    @property
    def first(self) -> list[int]:
        """The stage in which a node enters each state."""
        return [self.states.index(state) for state in range(self.states[-1] + 1)]

    @property
    def plain(self) -> bool:
        return self.states[-1] + 1 == len(self.states)

    def merged(self, table: np.ndarray, axes: int = 1) -> np.ndarray:
        """Probabilities by state, from those by stage along the last `axes`."""
        for axis in range(0 if self.plain else axes):
            table = np.add.reduceat(table, self.first, axis=-1 - axis)
        return table

    def spread(self, table: np.ndarray, axes: int = 1) -> np.ndarray:
        """The transpose of `merged`: each stage gets the value of its state."""
        for axis in range(0 if self.plain else axes):
            table = table.take(self.states, axis=-1 - axis)
        return table

    def entered(self, table: np.ndarray) -> np.ndarray:
        """Probabilities by stage, for nodes that have just entered their states."""
        staged = np.zeros((*table.shape[:-1], len(self.states)))
        staged[..., self.first] = table
        return staged
