"""A method as data: the pattern that each family of sets follows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Inner:
    """An inner node of a pattern; all its neighbours are in the set.

    Each of `arms` goes on into one onward neighbour, and there is a set for each way to choose those. With `every`,
    the one arm goes into all of them. An arm ends where the graph does, or at a hub.
    """

    arms: tuple["Inner", ...] = ()
    every: bool = False


@dataclass(frozen=True)
class Family:
    """The sets that grow from each node (one end), or from each edge (two ends; None is an outer node).

    `frozen` makes the first end an origin. `among` says where the family applies: where a moving end can be inner
    ("inner"), where none can ("hubs"), or at "isolated" nodes. With `rooted_donors`, a donor's origin must lie
    between the first end and the outer node that it serves.
    """

    ends: tuple[Inner | None, ...]
    frozen: bool = False
    among: str = "inner"
    rooted_donors: bool = False

    @property
    def oriented(self) -> bool:
        return self.frozen or self.ends[0] != self.ends[-1]


@dataclass(frozen=True)
class Hierarchy:
    level: int
    families: tuple[Family, ...]

    @property
    def cavity(self) -> bool:
        """Whether the donors are cavity densities, rather than local ones."""
        return any(family.frozen for family in self.families)
