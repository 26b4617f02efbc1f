"""The size of a random regular average, straight from its patterns, so that refusing a huge one costs nothing."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._machine import machine_memory
from .growth import anchors
from .method import Method
from .network import Network
from .patterns import Family, Inner
from .sizes import HUGE, average_bytes, in_words, require_memory


@dataclass(frozen=True)
class Census:
    family: Family
    nodes: float
    orbits: float


def census(method: Method, degree: int, q: int) -> list[Census]:
    def multisets(kinds: float, size: int) -> float:
        return min(math.prod((kinds + i) / (i + 1) for i in range(size)), HUGE)

    def count(pattern: Inner | None, width: int) -> tuple[float, float]:
        if pattern is None:
            return 1, q
        arms = Counter(pattern.arms[:width])
        groups = [(*count(arm, degree - 1), width if pattern.every else copies) for arm, copies in arms.items()]
        leaves = width - sum(copies for *_, copies in groups)
        nodes = 1 + leaves + sum(nodes * copies for nodes, _, copies in groups)
        orbits = q * multisets(q, leaves) * math.prod(multisets(n, copies) for _, n, copies in groups)
        return min(nodes, HUGE), min(orbits, HUGE)

    found = []
    hub = np.full(2, method.level == 1 and degree > 0)
    for family in method.hierarchy().families:
        if len(anchors(family, Network.regular(degree), hub)):
            nodes, orbits = zip(*(count(end, degree + 1 - len(family.ends)) for end in family.ends))
            total = math.prod(orbits) if family.oriented else multisets(orbits[0], len(orbits))
            found.append(Census(family, sum(nodes), float(round(total))))
    return found


def average_memory(method: Method, degree: int, q: int, jumps: int) -> float:
    return sum(average_bytes(each.orbits, each.nodes, q, jumps) for each in census(method, degree, q))


def check_average_fits(method: Method, degree: int, q: int, jumps: int) -> None:
    def advice() -> str:
        fitting = [m.level for m in method.lower_levels() if average_memory(m, degree, q, jumps) <= machine_memory()]
        largest = f"the largest set has {in_words(max(each.nodes for each in sets))} nodes of {q} states each"
        return largest + (f". The largest level that fits is {fitting[-1]}" if fitting else "")

    sets = census(method, degree, q)
    what = f"level {method.level} has {in_words(sum(each.orbits for each in sets))} ODEs, which"
    require_memory(average_memory(method, degree, q, jumps), what, advice)
