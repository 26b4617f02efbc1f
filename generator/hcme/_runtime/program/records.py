"""What C and Python share, declared once. A dataclass is a C struct: the emitter prints it, and `Packer` fills it.

annotation        in C
int, bool         a 64-bit integer
Indices, Numbers  a pointer to 32-bit integers or to doubles, and NAME_count; NULL for None
a dataclass       that struct
list[dataclass]   a pointer to those structs, and NAME_count
Jobs[columns]     a pointer to rows of 32-bit integers with those names
"""

import dataclasses
from collections.abc import Iterator
from typing import Annotated, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

Indices = Annotated[np.ndarray, "int32_t"]
Offsets = Annotated[np.ndarray, "int64_t"]
Numbers = Annotated[np.ndarray, "double"]
Bytes = Annotated[np.ndarray, "uint8_t"]
Address = Annotated[int, "address"]
_DTYPES = {"int32_t": np.int32, "int64_t": np.int64, "double": np.float64, "uint8_t": np.uint8}


class Field(NamedTuple):
    """`kind` is "integer", "address", "array", "struct", "structs" or "columns". `of` is the C type or the class."""

    name: str
    kind: str
    of: type | str


_FIELDS: dict[type, list[Field]] = {}


def fields_of(record: type) -> list[Field]:
    if record not in _FIELDS:
        hints = get_type_hints(record, include_extras=True)
        _FIELDS[record] = [_field(field.name, hints[field.name]) for field in dataclasses.fields(record)]
    return _FIELDS[record]


def _field(name: str, hint: object) -> Field:
    if type(None) in get_args(hint):
        hint = get_args(hint)[0]
    if get_origin(hint) is Annotated:
        c_type = get_args(hint)[1]
        return Field(name, "address" if c_type == "address" else "array", c_type)
    if get_origin(hint) is list:
        return Field(name, "structs", get_args(hint)[0])
    if isinstance(hint, type) and issubclass(hint, Columns):
        return Field(name, "columns", hint)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return Field(name, "struct", hint)
    return Field(name, "integer", "int64_t")


@dataclasses.dataclass(frozen=True, eq=False)
class Columns:
    """A table of whole numbers, with a field for each column. C sees it row by row."""

    def __len__(self) -> int:
        return np.broadcast(*vars(self).values()).size

    def rows(self) -> np.ndarray:
        """[row, column]"""
        return np.column_stack(np.broadcast_arrays(*vars(self).values())).astype(np.int32)


class Packer:
    """Lays records out as C reads them. All that they point to lives as long as this object."""

    def __init__(self) -> None:
        self._held: list[np.ndarray] = []

    def address(self, *records: object) -> int:
        """Of an array of these records, which have one class."""
        words = [word for record in records for word in self._words(type(record), record)]
        return self._hold(np.array(words, dtype=np.int64))

    def _hold(self, array: np.ndarray) -> int:
        self._held.append(array)
        return array.ctypes.data

    def _words(self, kind: type, record: object) -> Iterator[int]:
        """The struct as 64-bit words. One that is None has only zeros."""
        for field in fields_of(kind):
            value = getattr(record, field.name, None)
            if field.kind in ("integer", "address"):
                yield int(value or 0)
            elif isinstance(field.of, type) and field.kind == "struct":
                yield from self._words(field.of, value)
            elif value is None:
                yield from (0, 0)
            elif isinstance(field.of, str):
                yield from (self._hold(np.ascontiguousarray(value, dtype=_DTYPES[field.of])), len(value))
            elif field.kind == "columns":
                yield from (self._hold(value.rows()), len(value))
            else:
                yield from (self.address(*value), len(value))
