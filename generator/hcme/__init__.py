"""Hierarchical cavity master equations: derive them, read them, generate code for them, and run it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._formats import VERSION

__version__ = VERSION
__all__ = [
    "Model",
    "Result",
    "System",
    "compare",
    "derive",
    "exact",
    "generate",
    "graph",
    "model",
    "simulate",
    "steady",
    "sweep",
    "threshold",
]

if TYPE_CHECKING:
    from ._driver import derive, generate
    from ._graphs.load import graph
    from ._model.files import load_model as model
    from ._model.model import Model
    from ._runtime.result import Result
    from ._runtime.system import BaseSystem as System
    from ._steady.interface import steady, threshold
    from ._sweep.grid import sweep
    from ._truth.compare import compare
    from ._truth.exact import exact
    from ._truth.simulate import simulate

# Loaded on first use, so that the command starts without NumPy or SymPy.
_HOMES = {
    "Model": "_model.model:Model",
    "Result": "_runtime.result:Result",
    "System": "_runtime.system:BaseSystem",
    "compare": "_truth.compare:compare",
    "derive": "_driver:derive",
    "exact": "_truth.exact:exact",
    "generate": "_driver:generate",
    "graph": "_graphs.load:graph",
    "model": "_model.files:load_model",
    "simulate": "_truth.simulate:simulate",
    "steady": "_steady.interface:steady",
    "sweep": "_sweep.grid:sweep",
    "threshold": "_steady.interface:threshold",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hcme' has no attribute {name!r}")
    module, attribute = _HOMES[name].split(":")
    return getattr(import_module(f".{module}", __name__), attribute)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
