"""Model files, the built-in ones included."""

import os
from functools import cache
from pathlib import Path

from .._names import unknown
from .._text import read_text
from .definition import Definition
from .model import Model, from_toml

ModelLike = Model | Definition | str | os.PathLike[str]

_BUILTIN = Path(__file__).with_name("builtin")


@cache
def builtin_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILTIN.glob("*.toml"))}


def load_model(model: Model | str | os.PathLike[str]) -> Model:
    """Load a `Model`.

    Parameters
    ----------
    model
        A built-in name or a TOML file.

    Examples
    --------
    >>> hcme.model("sir")
    <hcme.Model 'sir': S, I, R>
    """
    if isinstance(model, Model):
        return model
    path = builtin_files().get(model, Path(model)) if isinstance(model, str) else Path(model)
    if not path.suffix and not path.is_file():
        raise ValueError(unknown("model", str(model), builtin_files()))
    text = read_text(path)
    try:
        return from_toml(text, path.stem, path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def define(model: ModelLike) -> Definition:
    """What the later stages work on. A definition passes through, so a model is read and checked once."""
    if isinstance(model, str) and model in builtin_files():
        return _builtin(model)
    return model if isinstance(model, Definition) else load_model(model)._definition


@cache
def define_text(text: str) -> Definition:
    """From a model as a generated module holds it."""
    return define(from_toml(text, ""))


@cache
def _builtin(name: str) -> Definition:
    return load_model(name)._definition
