"""`hcme.fit`."""

from collections.abc import Mapping
from typing import Unpack

from .._model.files import ModelLike, define
from .._runtime.arguments import Exceptions, Progress, Settings, Start
from .._runtime.system import ATOL, RTOL
from .._setup import Options, Setup, set_up
from .data import Spelling, read_data, with_counted_jumps
from .equations import Equations
from .fitting import Fitting, noise_of
from .free import Free, FreeLike, free_bounds
from .results import Fit


def fit(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    data: object,
    free: FreeLike,
    match: Mapping[str, str] | None = None,
    population: float | bool | None = None,
    noise: str | None = None,
    runs: int | None = None,
    origin: object = None,
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Estimate parameters from data, with 95 % intervals.

    If the fit is interrupted, the exception's `partial` has the best estimates so far.

    Parameters
    ----------
    data
        A file or a pandas frame, with a time or a date. It has columns named after states or observables, or else
        `node` and `state`.
    free
        The names to fit, or {name: (low, high) or None}. Their values in `parameters` are the first guess.
    match
        {column: meaning}: a state, an observable, or jumps such as "S->I", counted since the row before.
    population
        The curves are counts among so many nodes. On a graph, True stands for its size.
    noise
        "normal", "poisson" or "negbin". The default is "poisson" with a population, and otherwise "normal".
    runs
        The simulations in each round of the correction. By default it suits the size. 0 leaves them out, and gives
        the equations' optimum with intervals that hold only for independent noise.
    origin
        The date of t = 0; by default that of the model's series, or else the first date.
    dates, decimal, encoding
        Where the table leaves it open: "day-first" or "month-first", the decimal mark, and the code page.
    model, graph, init, exceptions, parameters, rtol, atol, progress, **options
        As for `solve`. The `seed` is also that of the simulation.

    Examples
    --------
    >>> import pandas
    >>> data = pandas.DataFrame({"t": [1, 2, 3], "I": [61, 37, 22]})
    >>> fit = hcme.fit("sis", "rrg:100,3", init="I", parameters={"beta": 0}, data=data, population=True, free="mu")
    >>> low, high = fit.intervals["mu"]
    >>> 0.3 < low < 0.5 < high < 0.7
    True
    """
    bounds = free_bounds(free)
    counting, meanings = with_counted_jumps(define(model), match or {})
    setup = set_up(counting, graph, init, exceptions, parameters, options, bounds)
    spelling = Spelling(origin, dates, decimal, encoding)
    read = read_data(data, setup.model, meanings, setup.system.nodes, population_of(setup, population), spelling)
    equations = Equations(setup, read, Free(bounds, setup.system._rates), rtol, atol)
    return Fitting(equations, noise_of(read, noise), runs, options.get("seed", 0)).run(progress)


def population_of(setup: Setup, given: float | bool | None) -> float | None:
    if given is True:
        if setup.graph is None:
            raise ValueError("an ensemble has no size of its own; give the number, as in --population 763")
        return len(setup.system.nodes)
    if given is not None and given is not False and not 1 <= given < 1e15:
        raise ValueError(f"the population must be 1 or more, not {given}")
    return given or None
