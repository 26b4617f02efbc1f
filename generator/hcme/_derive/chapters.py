"""What a derivation gives for each density of the system, ready for any printing."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from .._sets.regular import Donor, Placed, Walk


@dataclass(frozen=True)
class Closure:
    """The closed rates of one kind of outer node, with one example of each kind of donor and the nodes' names."""

    equations: list[sympy.Eq]
    axis: int | None = None
    donors: list[tuple[Donor, dict[Walk, str]]] = field(default_factory=list)


@dataclass(frozen=True)
class Chapter:
    """`placed` is the set as it is drawn, if it is small enough to draw, and `names` has LaTeX for its nodes.

    The sets are of the `kind` "trees", "subsets", "counted" or "layered".
    """

    frozen: bool
    equations: list[sympy.Eq]
    closures: list[Closure]
    placed: Placed | None
    names: Mapping[Walk, str]
    kind: str = "trees"

    @property
    def title(self) -> str:
        kind = "Cavity equation" if self.frozen else "Local equation"
        return {"subsets": "Master equation of a set", "counted": f"{kind} of a counted hub"}.get(self.kind, kind)
