"""A choice of closure, level and shape, and the families of sets that it means."""

from dataclasses import dataclass, field, replace
from typing import Any

from .._names import unknown
from .degrees import Degrees
from .ensemble import Ensemble
from .patterns import Family, Hierarchy, Inner
from .trees import Tree

CLOSURES = ("cavity", "conditional")
SHAPES = ("chain", "regular")
LOCALS = ("full", "star")
MAX_LEVEL = 40
MAX_DEGREE = 1000


@dataclass(frozen=True)
class Method:
    """An average has the `degree` of its regular graphs, the `degrees` of its configuration model, or a `layered`
    ensemble with types, layers and drawn values.

    With `loops` the sets are subsets of the nodes, as they always are on groups, which may take `group_levels`.
    A field marked as later is left out of a stored description while it has its default.
    """

    closure: str = "cavity"
    level: int = 2
    shape: str | Tree = "chain"
    local: str = "full"
    degree: int | None = None
    degrees: Degrees | None = field(default=None, metadata={"later": True})
    loops: bool = field(default=False, metadata={"later": True})
    group_levels: tuple[int, ...] = field(default=(), compare=False)
    layered: Ensemble | None = field(default=None, metadata={"later": True})

    def __post_init__(self) -> None:
        for kind, value, known in (("closure", self.closure, CLOSURES), ("local set", self.local, LOCALS)):
            if value not in known:
                raise ValueError(unknown(kind, value, known))
        if not isinstance(self.level, int) or not 1 <= self.level <= MAX_LEVEL:
            raise ValueError(f"the level must be a whole number from 1 to {MAX_LEVEL}, not {self.level!r}")
        if self.local == "star" and self.closure != "cavity":
            raise ValueError("local star sets belong to the cavity closure")
        check_degree(self.degree, self.shape)
        if self.loops and self.closure != "conditional":
            raise ValueError("--loops implies the conditional closure; leave out --closure cavity")
        if self.loops and self.average:
            raise ValueError("--loops needs a graph: the random graphs of an ensemble have no short loops")
        if self.loops and (self.level > 3 or self.shape != "chain"):
            raise ValueError("--loops has sets of its own, at levels 1 to 3; other levels and shapes go without it")
        if self.degrees and (self.level > 3 or self.shape != "chain" or self.local != "full"):
            raise ValueError(
                "the average over a degree distribution is defined at levels 1 to 3, with chains and full local sets; "
                "other levels and shapes need --ensemble regular:K or a graph"
            )
        if self.layered and (self.level > 2 or self.shape != "chain" or self.local != "full"):
            raise ValueError("an average with types, layers, groups or drawn values is defined at levels 1 and 2")
        if self.layered and self.layered.grouped and self.closure == "cavity":
            raise ValueError("an ensemble with groups needs the conditional closure; leave out the closure")

    @property
    def average(self) -> bool:
        return self.over is not None

    @property
    def over(self) -> int | Degrees | Ensemble | None:
        """What it averages over."""
        return self.layered or self.degrees or self.degree

    @property
    def ensemble(self) -> str | None:
        """The same as text, which needs no file."""
        over = self.over
        return None if over is None else f"regular:{over}" if isinstance(over, int) else over.text

    def __str__(self) -> str:
        words = [f"{self.closure} closure", f"level {self.level}"]
        if self.loops:
            words.append("sets that keep loops")
        elif self.level > 2:
            words.append("sets from a given tree" if isinstance(self.shape, Tree) else f"{self.shape} sets")
            if self.local == "star":
                words.append("local stars")
        if self.degree is not None:
            words.append(f"average over random regular graphs of degree {self.degree}")
        if self.degrees:
            text = self.degrees.text if len(self.degrees.text) < 50 else f"{len(self.degrees.degrees)} given degrees"
            words.append(f"average over the configuration model with {text}")
        if self.layered:
            words.append(f"average over {self.layered.title}")
        return ", ".join(words)

    def lower_levels(self) -> list["Method"]:
        return [] if isinstance(self.shape, Tree) else [replace(self, level=level) for level in range(1, self.level)]

    def hierarchies(self) -> tuple[Hierarchy, ...]:
        """Those of levels 1 up to this one, so that a refusal can name the largest that fits."""
        return tuple(method.hierarchy() for method in [*self.lower_levels(), self])

    def options(self) -> dict[str, Any]:
        return {
            "closure": self.closure,
            "level": self.level,
            "shape": self.shape.edges if isinstance(self.shape, Tree) else self.shape,
            "local": self.local,
            "ensemble": self.ensemble,
        } | ({"loops": True} if self.loops else {})

    def hierarchy(self) -> Hierarchy:
        """Hubs follow level 1, and at level 1 every node with a neighbour is a hub."""
        if isinstance(self.shape, Tree) and len(self.shape.neighbours(0)) != 1:
            raise ValueError(f"the shape's origin {self.shape.labels[0]!r} must be a leaf")
        cavity = self.closure == "cavity"
        families = [Family((None, None), frozen=cavity, among="hubs")]
        if self.level > 1:
            behind, around = self._patterns()
            star = self.local == "star"
            if cavity:
                families.append(Family((None, behind), frozen=True, rooted_donors=True))
            families.append(Family((Inner(),) if star else around, rooted_donors=star))
        if cavity:
            families.append(Family((None,), among="hubs"))
        families.append(Family((Inner(),), among="isolated"))
        return Hierarchy(self.level, tuple(families))

    def _patterns(self) -> tuple[Inner | None, tuple[Inner | None, ...]]:
        """What grows behind the origin of a cavity set, and from the centre of a local one."""
        if isinstance(self.shape, Tree):
            return self.shape.pattern(1, 0), self.shape.centred_patterns()
        every = self.shape == "regular"

        def arm(length: int) -> Inner:
            return Inner((arm(length - 1),), every) if length > 1 else Inner()

        half = arm(self.level // 2)
        if self.level % 2:
            return arm(self.level - 1), (half, half)
        return arm(self.level - 1), (half if every else Inner(half.arms * 2),)


def check_degree(degree: int | None, shape: str | Tree) -> None:
    if degree is not None and not 0 <= degree <= MAX_DEGREE:
        raise ValueError(f"the degree must be from 0 to {MAX_DEGREE}, not {degree}")
    if degree is not None and isinstance(shape, Tree) and shape.degree > degree:
        raise ValueError(f"the shape has a node with {shape.degree} neighbours, more than the degree {degree}")
