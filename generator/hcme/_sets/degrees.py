"""A degree distribution, and the size of the average over it."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .._machine import machine_memory
from .counts import cell_counts
from .sizes import BYTES_PER_ODE, in_words, require_memory

MAX_CLASS_DEGREE = 1_000_000


@dataclass(frozen=True)
class Degrees:
    """The degrees that occur, in rising order, with their shares of the nodes. `text` is how --ensemble writes it."""

    degrees: tuple[int, ...]
    shares: tuple[float, ...]
    text: str = field(default="", compare=False)

    @classmethod
    def of(cls, given: Mapping[float, float], text: str = "") -> "Degrees":
        for degree, share in given.items():
            if not 0 <= degree <= MAX_CLASS_DEGREE or degree != int(degree):
                raise ValueError(f"a degree is a whole number from 0 to {MAX_CLASS_DEGREE:,}, not {degree:g}")
            if not 0 <= share < math.inf:
                raise ValueError(f"the share of degree {degree:g} is {share:g}; it must be finite and not negative")
        kept = {int(degree): float(given[degree]) for degree in sorted(given) if given[degree]}
        if not any(kept):
            raise ValueError("the degree distribution has no edges; some degree above 0 needs a share")
        total = math.fsum(kept.values())
        text = text or "degrees:" + ",".join(f"{degree}={share!r}".removesuffix(".0") for degree, share in kept.items())
        return cls(tuple(kept), tuple(share / total for share in kept.values()), text)

    @property
    def mean(self) -> float:
        return float(np.dot(self.degrees, self.shares))

    @property
    def ends(self) -> np.ndarray:
        """The chance of each degree at the end of an edge."""
        return np.multiply(self.degrees, self.shares) / self.mean


def class_odes(degrees: np.ndarray, q: int, level: int, cavity: bool) -> tuple[float, float]:
    """How many ODEs the cavity sets have, and the local ones."""
    linked = degrees[degrees > 0]
    stars, arms, links = (q * cell_counts(q, linked - less).sum() for less in range(3))
    alone = q * (len(degrees) - len(linked))
    ends = q * len(linked) if level == 1 else arms
    frozen = q * (ends if level < 3 else links * arms) if cavity else 0
    if level == 2 or (level == 1 and cavity):
        return frozen, alone + (stars if level == 2 else ends)
    return frozen, alone + ends * (ends + 1) / 2


def class_bytes(degrees: np.ndarray, q: int, jumps: int, level: int, cavity: bool, nonlinear: bool) -> float:
    """Each ODE has a gain and a loss for each jump of each node or fan, and goes into marginals and quotients."""
    movers = 4 if level == 3 else 2
    cases = cell_counts(q, degrees).sum() * (q + 1) * (30 * q + 60 * jumps) if level == 1 and nonlinear else 0
    return cases + sum(class_odes(degrees, q, level, cavity)) * (BYTES_PER_ODE + 160 + (70 * movers + 60) * jumps / q)


def check_classes_fit(given: Degrees, q: int, jumps: int, level: int, cavity: bool, nonlinear: bool) -> None:
    degrees = np.array(given.degrees)

    def fits(count: int, level: int) -> bool:
        return class_bytes(degrees[:count], q, jumps, level, cavity, nonlinear) <= machine_memory()

    def advice() -> str:
        lower = [each for each in range(1, level) if fits(len(degrees), each)]
        count = bisect_left(range(1, len(degrees) + 1), True, key=lambda count: not fits(count, level))
        ways = [f"level {lower[-1]} would fit"] if lower else []
        ways += [f"this level would fit up to degree {degrees[count - 1]}"] if count else []
        return ", and ".join(ways) or "use the simulation"

    what = f"level {level} has {in_words(sum(class_odes(degrees, q, level, cavity)))} ODEs, which"
    require_memory(class_bytes(degrees, q, jumps, level, cavity, nonlinear), what, advice)
