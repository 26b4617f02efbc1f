"""What a linked module imports. These names stay as they are in every release, while the runtime may change."""

import os
from dataclasses import replace
from functools import partial
from typing import Any, cast

from ._formats import MODULE_FORMAT
from ._runtime.arguments import Start
from ._runtime.rates.functions import binomial, chained, digamma, look_up, look_up_slope
from ._runtime.system import BaseSystem

__all__ = ["binomial", "chained", "digamma", "link", "look_up", "look_up_slope"]


def link(module: dict[str, Any]) -> type[BaseSystem]:
    """The System of the module with these globals. One of an earlier format is derived again from its model."""
    if module["FORMAT"] > MODULE_FORMAT:
        raise ImportError(f"{module['__name__']} has module format {module['FORMAT']}, from a newer hcme; upgrade hcme")
    if module["FORMAT"] < MODULE_FORMAT:
        from ._driver import build, choose_method
        from ._model.files import define_text

        method = replace(choose_method(**module["METHOD"]), group_levels=module["_GROUP_LEVELS"])
        rebuilt = build(define_text(module["MODEL"]), method, "cython" if "Compiled" in module else "numpy")
        return cast(type[BaseSystem], rebuilt.System)
    system = module["_system"]()
    system.__qualname__ = "System"
    system._read_graph = staticmethod(partial(_read_graph, module["MODEL"]))
    system._with_formulas = staticmethod(partial(_with_formulas, module["MODEL"]))
    return system


def _read_graph(model: str, source: str | os.PathLike[str]) -> object:
    from ._graphs.load import graph
    from ._model.files import define_text

    return graph(source, model=define_text(model))


def _with_formulas(model: str, start: Start) -> Start:
    if not isinstance(start, dict) or not any(isinstance(chance, str) for chance in start.values()):
        return start
    from ._model.files import define_text
    from ._starts import with_start

    return with_start(define_text(model), start, ())[1]
