"""`hcme.steady` and `hcme.threshold`."""

from collections.abc import Hashable, Mapping
from typing import Any

from .._driver import generate, system_of
from .._graphs.load import graph as load_graph
from .._graphs.objects import settings_by_label
from .._model.files import ModelLike, define
from .._runtime.rates.process import finite
from .._runtime.system import ATOL, RTOL
from .._setup import check_one_of
from .results import Thresholds
from .searches import Progress, follow, thresholds


def steady(
    model: ModelLike,
    graph: Any = None,
    *,
    init: Any,
    vary: Mapping[str, tuple[float, float]] | None = None,
    exceptions: Mapping[Hashable, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    closure: str | None = None,
    level: int | None = None,
    shape: Any = "chain",
    local: str = "full",
    ensemble: Any = None,
    loops: bool = False,
    max_degree: int | None = None,
    hubs: str | None = None,
    backend: str | None = None,
    threads: int | None = None,
    seed: int = 0,
    rtol: float = RTOL,
    atol: float = ATOL,
    nodes: bool = True,
    edges: bool = False,
    progress: Progress = None,
) -> Any:
    """The Steady state that `init` leads to; or, with `vary` = {name: (first, last)}, its Branch from the first value.

    The other arguments are those of `generate`, of `System` and of its `initial` and `solve`.
    """
    method = {"closure": closure, "level": level, "shape": shape, "local": local, "ensemble": ensemble, "loops": loops}
    system = _system(model, graph, seed, method, backend, first_values(parameters, vary), max_degree, threads, hubs)
    y0 = system.initial(init, exceptions)
    if vary:
        return follow(system, y0, vary, (rtol, atol), nodes, edges, progress)
    return system.steady(y0, rtol=rtol, atol=atol, nodes=nodes, edges=edges, progress=progress)


def threshold(
    model: ModelLike,
    graph: Any = None,
    *,
    init: Any,
    vary: Mapping[str, Any],
    exceptions: Mapping[Hashable, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    closure: str | None = None,
    level: int | None = None,
    shape: Any = "chain",
    local: str = "full",
    ensemble: Any = None,
    loops: bool = False,
    max_degree: int | None = None,
    hubs: str | None = None,
    backend: str | None = None,
    threads: int | None = None,
    seed: int = 0,
    rtol: float = RTOL,
    atol: float = ATOL,
    progress: Progress = None,
) -> Thresholds:
    """The values in `vary` = {name: (first, last)} at which the branch of `steady` gains or loses stability.

    A second entry of `vary` lists values of another parameter, and the search is repeated at each.
    """
    method = {"closure": closure, "level": level, "shape": shape, "local": local, "ensemble": ensemble, "loops": loops}
    system = _system(model, graph, seed, method, backend, first_values(parameters, vary), max_degree, threads, hubs)
    return thresholds(system, system.initial(init, exceptions), vary, (rtol, atol), progress)


def first_values(parameters: Any, vary: Mapping[str, Any] | None) -> dict[str, Any]:
    """A default may be no valid value of a parameter that is varied."""
    firsts = {name: own[0] for name, values in (vary or {}).items() if len(own := finite(name, values).ravel())}
    return settings_by_label(parameters) | firsts


def _system(model: ModelLike, graph: Any, seed: int, method: dict[str, Any], backend: str | None, *options: Any) -> Any:
    check_one_of(graph, method["ensemble"])
    module = generate(defined := define(model), backend=backend, **method)
    return system_of(module, None if graph is None else load_graph(graph, model=defined, seed=seed), *options)
