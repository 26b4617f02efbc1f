"""Densities of one shape, side by side, and what is done with each."""

from dataclasses import dataclass, field

import numpy as np

from ..rates.tables import RateTable


@dataclass(frozen=True, eq=False)
class Motion:
    """The jumps of `axis`, whose rates depend on the axes `given`: true ones, or the `rows` of the closed ones."""

    axis: int
    given: tuple[int, ...]
    table: RateTable | None = None
    rows: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Donation:
    """The closed rates of an inner node given the axes `kept`, for each member from `first_row` on."""

    motion: Motion
    kept: tuple[int, ...]
    first_row: int


@dataclass(frozen=True)
class Marginal:
    """Each member's marginal on `axes`, written from the entry `first` on."""

    axes: tuple[int, ...]
    first: int


@dataclass(frozen=True, eq=False)
class Block:
    """The densities of one shape, at `offset` in the state vector. Hubs use its `pairs`, results its `readings`."""

    offset: int
    members: int
    axes: int
    frozen: bool
    motions: dict[int, Motion] = field(default_factory=dict)
    donations: list[Donation] = field(default_factory=list)
    pairs: list[Marginal] = field(default_factory=list)
    readings: list[Marginal] = field(default_factory=list)
