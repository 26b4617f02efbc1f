"""Model files, the built-in ones included."""

import os
import tomllib
from pathlib import Path

from .._formats import MODEL_FORMAT
from .._names import unknown
from .._text import read_text
from .model import Model

ModelLike = Model | str | os.PathLike[str]

_BUILTIN = Path(__file__).with_name("builtin")
_KEYS = ("format", "name", "description", "states", "parameters", "node", "edge", "rates", "observables")


def builtin_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILTIN.glob("*.toml"))}


def load_model(model: ModelLike) -> Model:
    """The model with a built-in name, or the one in a TOML file."""
    if isinstance(model, Model):
        return model
    path = builtin_files().get(model, Path(model)) if isinstance(model, str) else Path(model)
    if not path.suffix and not path.is_file():
        raise ValueError(unknown("model", str(model), builtin_files()))
    text = read_text(path)
    try:
        return from_toml(text, path.stem)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def from_toml(text: str, name: str) -> Model:
    try:
        fields = tomllib.loads(text)
    except RecursionError:
        raise ValueError("the file is nested too deeply to be a model") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f'not valid TOML: {error}. Jumps and expressions go in plain quotes: "S -> I" = "b"') from None
    if fields.pop("format", MODEL_FORMAT) != MODEL_FORMAT:
        raise ValueError(f"this hcme reads model format {MODEL_FORMAT} only; upgrade hcme")
    for key in fields:
        if key not in _KEYS:
            raise ValueError(unknown("key", key, _KEYS))
    return Model(**{"name": name, "states": None, "rates": None, **fields})  # type: ignore[arg-type]
