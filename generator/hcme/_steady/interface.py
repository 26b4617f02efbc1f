"""`hcme.steady` and `hcme.threshold`."""

from collections.abc import Mapping
from typing import Unpack

from numpy.typing import ArrayLike

from .._graphs.objects import settings_by_label
from .._model.files import ModelLike
from .._runtime.arguments import Exceptions, Progress, Setting, Settings, Start
from .._runtime.rates.process import finite
from .._runtime.steady.settling import Tolerances
from .._runtime.steady_result import Steady
from .._runtime.system import ATOL, RTOL
from .._setup import Options, set_up
from .results import Branch, Thresholds
from .searches import follow, thresholds


def steady(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    vary: Mapping[str, tuple[float, float]] | None = None,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    nodes: bool = True,
    edges: bool = False,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Steady | Branch:
    """The `Steady` state that a start leads to; or, with `vary`, its `Branch`.

    Parameters
    ----------
    vary
        {name: (first, last)}. The state at the first value is followed round its folds.
    model, graph, init, exceptions, parameters, rtol, atol, nodes, edges, progress, **options
        As for `solve`.

    Examples
    --------
    >>> state = hcme.steady("sis", ensemble="regular:3", level=1, init="I", parameters={"beta": 1, "mu": 1})
    >>> round(state["I"], 4)
    0.6
    """
    setup = set_up(model, graph, init, exceptions, first_values(parameters, vary), options)
    if vary:
        return follow(setup, vary, Tolerances(rtol, atol), nodes, edges, progress)
    y0 = setup.start_of(setup.system)
    return setup.system.steady(y0, rtol=rtol, atol=atol, nodes=nodes, edges=edges, progress=progress)


def threshold(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    vary: Mapping[str, ArrayLike],
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Thresholds:
    """The values of a parameter at which the branch of `steady` gains or loses stability.

    Parameters
    ----------
    vary
        {name: (first, last)}. A second entry lists values of another parameter, and the search is repeated at each.
    model, graph, init, exceptions, parameters, rtol, atol, progress, **options
        As for `solve`.

    Examples
    --------
    >>> hcme.threshold("sis", ensemble="regular:3", level=1, init="S", vary={"beta": (0.1, 1)}, parameters={"mu": 1})
    <Thresholds in beta: 0.5>
    """
    setup = set_up(model, graph, init, exceptions, first_values(parameters, vary), options)
    return thresholds(setup, vary, Tolerances(rtol, atol), progress)


def first_values(parameters: Settings | None, vary: Mapping[str, ArrayLike] | None) -> dict[str, Setting]:
    """The parameters, with the first value of each that is varied: its default may not be a valid one."""
    grids = {name: finite(name, values).ravel() for name, values in (vary or {}).items()}
    return settings_by_label(parameters) | {name: grid[0] for name, grid in grids.items() if len(grid)}
