"""A sweep's folder: sweep.json says which sweep it is, and points/ has a file for each finished point."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._formats import SWEEP_FORMAT
from .._model.definition import Definition
from .._text import write_text
from .point import Record

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

# What tells one sweep from another, as JSON.
Description = dict[str, object]


def describe_fields(record: "DataclassInstance") -> Description:
    """A field that a later release added is left out while it has its default."""
    fields = [(field, getattr(record, field.name)) for field in dataclasses.fields(record) if field.compare]
    return {field.name: describe(own) for field, own in fields if not (field.metadata and own == field.default)}


def describe(value: object) -> object:
    """JSON that is equal for equal inputs in every release; arrays and long lists stand as their digests."""
    if isinstance(value, Definition):
        # Symbols change only how a model is printed.
        return dataclasses.replace(value, symbols={}).to_toml()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return describe_fields(value)
    if isinstance(value, np.ndarray):
        return f"sha256:{hashlib.sha256(np.ascontiguousarray(value, dtype='<f8').tobytes()).hexdigest()}"
    if isinstance(value, Mapping | list | tuple | range):
        plain: Description | list[object]
        if isinstance(value, Mapping):
            plain = {str(key): describe(item) for key, item in value.items()}
        else:
            plain = [describe(item) for item in value]
        return plain if len(plain) <= 1000 else f"sha256:{fingerprint(plain)}"
    if isinstance(value, int | float | np.number) and not isinstance(value, bool):
        return int(value) if float(value).is_integer() else float(value)
    return value if value is None or isinstance(value, bool) else str(value)


def fingerprint(description: object) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def _differences(stored: Description, description: Description) -> list[str]:
    return [key for key in description | stored if stored.get(key, ...) != description.get(key, ...)]


def folder_for(given: str | os.PathLike[str] | None, description: Description) -> Path:
    return Path(given or f"sweep-{fingerprint(description)[:8]}")


def holds(path: Path, description: Description) -> bool:
    return (_read(path / "sweep.json") or {}).get("sweep") == description


class Folder:
    def __init__(self, path: Path, description: Description) -> None:
        self.path = path
        manifest = path / "sweep.json"
        if manifest.exists():
            stored = _read(manifest)
            if stored is None or stored.get("format") != SWEEP_FORMAT:
                raise ValueError(f"{manifest} is damaged, or from a newer hcme; choose another folder")
            if differing := _differences(stored["sweep"], description):
                raise ValueError(f"{path} holds a different sweep (in: {', '.join(differing)}); choose another folder")
        elif path.exists() and (not path.is_dir() or any(entry.suffix != ".part" for entry in path.iterdir())):
            raise ValueError(f"{path} is neither empty nor a sweep's folder; choose another")
        else:
            path.mkdir(parents=True, exist_ok=True)
            write_text(manifest, json.dumps({"format": SWEEP_FORMAT, "sweep": description}, indent=1) + "\n")
        (path / "points").mkdir(exist_ok=True)

    def load(self, number: int) -> Record | None:
        """A point that is missing or damaged runs again."""
        record = _read(self.path / "points" / f"{number}.json")
        return cast(Record, record) if record and "curves" in record else None

    def store(self, number: int, record: Record) -> None:
        write_text(self.path / "points" / f"{number}.json", json.dumps(record) + "\n")


def _read(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None
