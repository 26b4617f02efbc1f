"""Names for the entries of a state vector, made one at a time, since there may be millions."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any


class Labels(Sequence[str]):
    """`name` gives the first `count`, and `more` the rest."""

    def __init__(self, count: int, name: Callable[[int], str], more: list[str]) -> None:
        self._count = count
        self._name = name
        self._more = more

    def __len__(self) -> int:
        return self._count + len(self._more)

    def __getitem__(self, index: Any) -> Any:
        place = range(len(self))[index]
        if isinstance(place, range):
            return [self[each] for each in place]
        return self._name(place) if place < self._count else self._more[place - self._count]

    def __repr__(self) -> str:
        return f"<{len(self):,} labels: {', '.join(self[:3])}, …>"


def joint_label(nodes: Iterable[Hashable], states: Iterable[str], frozen: bool) -> str:
    """If the density is `frozen`, the first node is its origin."""
    first, *rest = (f"{node}={state}" for node, state in zip(nodes, states))
    return f"p({', '.join(rest)} || {first})" if frozen else f"P({', '.join([first, *rest])})"
