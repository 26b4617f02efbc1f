"""The types of the arguments that users give."""

from collections.abc import Callable, Hashable, Mapping
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike


@runtime_checkable
class ParametricStart(Protocol):
    """A start of all nodes that depends on the parameters' values."""

    def probabilities(self, values: Mapping[str, float]) -> dict[str, float]:
        """By state."""

    def slopes(self, values: Mapping[str, float]) -> dict[str, dict[str, float]]:
        """Their derivatives, by name and state."""


# A state; {state: probability}; {node: one of those}; or an array [state] or [node, state].
Start = str | Mapping[str, float | str] | Mapping[Hashable, str | Mapping[str, float]] | ArrayLike | ParametricStart
# The starts of single nodes.
Exceptions = Mapping[Hashable, str | Mapping[str, float] | ArrayLike]
# One number; or for a node quantity, {node: value} or a value for each node.
Setting = float | Mapping[Hashable, float] | ArrayLike
Settings = Mapping[str, Setting]
# Is called with the share of the work that is done.
Progress = Callable[[float], object]
