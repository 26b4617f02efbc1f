"""An operation spelled out for NumPy: formulas, each with the places that it reads and adds to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

Key = tuple[int | slice | np.ndarray | EllipsisType | None, ...]


class Vector:
    """A flat array of numbers, and its `dual`: their tangents, or their cotangents."""

    value: np.ndarray
    dual: np.ndarray

    def __init__(self, value: np.ndarray | None = None, dual: np.ndarray | None = None) -> None:
        if value is not None:
            self.value = value
        if dual is not None:
            self.dual = dual


class Temporary(Vector):
    """Zeros of some shape, which exist only while an operation runs."""

    def __init__(self, *shape: int) -> None:
        self.shape = shape

    def __getitem__(self, key: Key | int | slice | np.ndarray) -> "Window":
        return Window(self, 0, self.shape, key if isinstance(key, tuple) else (key,))

    def components(self, *key: int | slice | None) -> list["Window"]:
        """A window for each place along the first axis, with `key` on the others."""
        return [self[place, *key] for place in range(self.shape[0])]


class Window:
    """The entries `vector[start:].reshape(shape)[key]`.

    An index in the key may come as a list of arrays, to be added when needed, since their sum would be large.
    `repeats` says that the key may name an entry twice.
    """

    def __init__(
        self,
        vector: Vector,
        start: int,
        shape: tuple[int, ...],
        key: Key | list[np.ndarray],
        repeats: bool = False,
    ) -> None:
        self.vector = vector
        self.repeats = repeats
        self._range = slice(start, None if -1 in shape else start + math.prod(shape))
        self._shape = shape
        self._key = key
        self._taken: tuple[int, ...] | None = None
        if isinstance(key, list) and np.broadcast(*key).size < 20_000:
            self._key = self._index()

    def _index(self) -> Key:
        return (sum(self._key[1:], self._key[0]),) if isinstance(self._key, list) else self._key

    def take(self, array: np.ndarray) -> np.ndarray:
        return array[self._range].reshape(self._shape)[self._index()]

    def add(self, array: np.ndarray, values: np.ndarray) -> None:
        """Add the values, summed over the axes along which the window is only broadcast."""
        whole = array[self._range].reshape(self._shape)
        key = self._index()
        if self._taken is None:
            self._taken = np.shape(whole[key])
        if np.shape(values) != self._taken:
            values = _summed_to(self._taken, np.asarray(values))
        if not self.repeats:
            whole[key] += values
        elif len(key) == whole.ndim == 1:
            np.add.at(whole, np.ravel(np.asarray(key[0])), values.ravel())
        else:
            np.add.at(whole, key, values)  # type: ignore[arg-type]


def _summed_to(shape: tuple[int, ...], values: np.ndarray) -> np.ndarray:
    """The values in that shape: summed along the axes that it lacks or has of length 1, and repeated along others."""
    extra = max(values.ndim - len(shape), 0)
    lengths = zip(values.shape[::-1], shape[::-1])
    axes = [-back for back, (own, wanted) in enumerate(lengths, 1) if wanted == 1 and own != 1]
    if extra or axes:
        values = values.sum(axis=(*range(extra), *axes), keepdims=True)[(0,) * extra]
    return values if values.shape == shape else np.broadcast_to(values, shape)


def scattered(vector: Vector, *index: np.ndarray, start: int = 0, repeats: bool = True) -> Window:
    """The entries at `start` plus the sum of the index arrays."""
    return Window(vector, start, (-1,), list(index), repeats)


@dataclass(frozen=True)
class Term:
    """`results` += formula(*operands), entry by entry under broadcasting.

    Each operand has a window, or a constant array, for each of its components.
    """

    formula: str
    operands: Sequence[Sequence[Window | np.ndarray]]
    results: Sequence[Window]
