"""The sets of the random regular average and their closures, reduced by symmetry."""

from dataclasses import dataclass

from .growth import Shape


@dataclass(frozen=True)
class DonorShare:
    """A donor's share in a closed rate. The donor is set number `donor`, where the outer node is `axis`.

    The donor's axes `kept` are the receiver's axes `onto`.
    """

    share: float
    donor: int
    axis: int
    kept: tuple[int, ...]
    onto: tuple[int, ...]


@dataclass(frozen=True)
class Role:
    """`count` interchangeable moving nodes, of which `axis` is one. Outer nodes above level 1 have donors."""

    axis: int
    count: int
    donors: tuple[DonorShare, ...] = ()


@dataclass(frozen=True)
class AverageSet:
    shape: Shape
    roles: tuple[Role, ...]
