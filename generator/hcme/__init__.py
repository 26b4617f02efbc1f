"""Hierarchical cavity master equations: derive them, read them, generate code for them, and run it."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._formats import VERSION

__version__ = VERSION
__all__ = [
    "Branch",
    "Choice",
    "Comparison",
    "Derivation",
    "Fit",
    "Gradients",
    "Model",
    "Result",
    "Steady",
    "Sweep",
    "System",
    "Thresholds",
    "compare",
    "derive",
    "ensemble",
    "exact",
    "fit",
    "generate",
    "graph",
    "model",
    "optimize",
    "sensitivity",
    "simulate",
    "solve",
    "steady",
    "sweep",
    "threshold",
]

if TYPE_CHECKING:
    from ._choices.optimize import optimize
    from ._choices.results import Choice
    from ._choices.sensitivity import sensitivity
    from ._driver import derive, generate
    from ._emit.derivation import Derivation
    from ._fit.interface import fit
    from ._fit.results import Fit
    from ._graphs.ensembles import ensemble
    from ._graphs.load import graph
    from ._model.files import load_model as model
    from ._model.model import Model
    from ._runtime.gradient_result import Gradients
    from ._runtime.result import Result
    from ._runtime.steady_result import Steady
    from ._runtime.system import BaseSystem as System
    from ._setup import solve
    from ._steady.interface import steady, threshold
    from ._steady.results import Branch, Thresholds
    from ._sweep.grid import sweep
    from ._sweep.summary import Sweep
    from ._truth.compare import Comparison, compare
    from ._truth.exact import exact
    from ._truth.simulate import simulate

# Loaded on first use, so that the command starts without NumPy or SymPy.
_HOMES = {
    "Branch": "_steady.results:Branch",
    "Choice": "_choices.results:Choice",
    "Comparison": "_truth.compare:Comparison",
    "Derivation": "_emit.derivation:Derivation",
    "Fit": "_fit.results:Fit",
    "Gradients": "_runtime.gradient_result:Gradients",
    "Model": "_model.model:Model",
    "Result": "_runtime.result:Result",
    "Steady": "_runtime.steady_result:Steady",
    "Sweep": "_sweep.summary:Sweep",
    "System": "_runtime.system:BaseSystem",
    "Thresholds": "_steady.results:Thresholds",
    "compare": "_truth.compare:compare",
    "derive": "_driver:derive",
    "ensemble": "_graphs.ensembles:ensemble",
    "exact": "_truth.exact:exact",
    "fit": "_fit.interface:fit",
    "generate": "_driver:generate",
    "graph": "_graphs.load:graph",
    "model": "_model.files:load_model",
    "optimize": "_choices.optimize:optimize",
    "sensitivity": "_choices.sensitivity:sensitivity",
    "simulate": "_truth.simulate:simulate",
    "solve": "_setup:solve",
    "steady": "_steady.interface:steady",
    "sweep": "_sweep.grid:sweep",
    "threshold": "_steady.interface:threshold",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hcme' has no attribute {name!r}")
    module, attribute = _HOMES[name].split(":")
    return getattr(import_module(f".{module}", __name__), attribute)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
