"""What every kind of set gives: a program for dy/dt, others that read results, the start, and the entries' names."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..program.dense import Densities
from ..program.layout import interleave
from ..program.program import Program, Sizes
from ..program.terms import Term, Vector
from ..rates.process import Rates
from ..rates.tables import RateTable


class Reading(NamedTuple):
    """Probabilities [node, state] and, if asked for, [edge, source's state, target's state] and those of the groups."""

    nodes: np.ndarray
    pairs: np.ndarray | None = None
    groups: np.ndarray | None = None


@dataclass(frozen=True)
class Readout:
    """A program that leaves a Reading in its store. `addresses` has, in that form, the address of each probability."""

    program: Program
    addresses: Reading

    def views(self, store: np.ndarray) -> Reading:
        """Each table lies in the store in one piece."""
        nodes, *others = self.addresses
        return Reading(_view(store, nodes), *(None if table is None else _view(store, table) for table in others))

    def copied_from(self, store: np.ndarray) -> Reading:
        nodes, *others = self.views(store)
        return Reading(nodes.copy(), *(None if table is None else table.copy() for table in others))


def _view(store: np.ndarray, addresses: np.ndarray) -> np.ndarray:
    first = addresses.item(0) if addresses.size else 0
    return store[first : first + addresses.size].reshape(addresses.shape)


class Numbering(NamedTuple):
    """For each entry of the state: a number that it shares with the others of its density, and its frozen origin.

    That is node · q + state, where the node after the last stands for the end of any edge; or -1 without one.
    """

    densities: np.ndarray
    origins: np.ndarray

    def fill(self, densities: Densities, sizes: Sizes, origins: np.ndarray | None) -> None:
        """For a batch. If its members have frozen `origins`, their state is the slowest digit."""
        own = slice(densities.offset, densities.offset + densities.members * densities.states)
        state = np.arange(sizes.q).repeat(densities.states // sizes.q) * (origins is not None)
        numbers = densities.offset + sizes.q * np.arange(densities.members)[:, None] + state
        interleave(numbers, sizes.lanes, self.densities[own])
        if origins is not None:
            interleave(sizes.q * origins[:, None].astype(np.int64) + state, sizes.lanes, self.origins[own])


class Plan(ABC):
    """`program` turns a state of `size` entries into dy/dt: first the closed rates, and in its last step the flux.

    `table` has its true rates. Results depend on the entries from `read_from` on.
    """

    def __init__(self, rates: Rates, sizes: Sizes) -> None:
        self.q = rates.q
        self.sizes = sizes
        self.program = Program(sizes)
        self.table = RateTable(self.program, rates)
        self.size = 0
        self.read_from = 0

    @abstractmethod
    def start(self, probabilities: Vector, y: Vector) -> Iterator[Term]:
        """The terms that make y the state in which the nodes are independent, with the probabilities [node, state]."""

    @abstractmethod
    def readout(self, edges: bool) -> Readout:
        """For the nodes, and with `edges` for the edges and groups too."""

    @abstractmethod
    def numbering(self) -> Numbering: ...

    @abstractmethod
    def label(self, variable: int, rates: Rates) -> str:
        """What an entry of the state is."""
