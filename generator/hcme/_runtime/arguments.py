"""The types of the arguments that users give."""

from collections.abc import Callable, Hashable, Mapping

from numpy.typing import ArrayLike

# A state; {state: probability}; {node: one of those}; or an array [state] or [node, state].
Start = str | Mapping[str, float | str] | Mapping[Hashable, str | Mapping[str, float]] | ArrayLike
# The starts of single nodes.
Exceptions = Mapping[Hashable, str | Mapping[str, float] | ArrayLike]
# One number; or for a node quantity, {node: value} or a value for each node.
Setting = float | Mapping[Hashable, float] | ArrayLike
Settings = Mapping[str, Setting]
# Is called with the share of the work that is done.
Progress = Callable[[float], object]
