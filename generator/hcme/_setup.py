"""What the commands and functions that run the equations share: a System, with its model, its graph and its start."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ._driver import generate, system_of
from ._graphs.ensembles import EnsembleLike, read_ensemble, with_ensemble_names
from ._graphs.load import graph as load_graph
from ._graphs.objects import settings_by_label
from ._graphs.shapes import ShapeLike
from ._model.definition import Definition
from ._model.files import ModelLike, define
from ._runtime.arguments import Exceptions, Progress, Settings, Start
from ._runtime.result import Result
from ._runtime.system import ATOL, RTOL, BaseSystem
from ._sets.groups import GroupList
from ._sets.network import EdgeList
from ._starts import with_start


class Options(TypedDict, total=False):
    """The keywords of `solve` that choose the method and the graph."""

    closure: str | None
    level: int | None
    shape: ShapeLike
    local: str
    ensemble: EnsembleLike | None
    loops: bool
    max_degree: int | None
    hubs: str | None
    backend: str | None
    threads: int | None
    seed: int


@dataclass(frozen=True)
class Setup:
    """`graph` is None for an average over the `ensemble`. The `parameters` are those that were given."""

    model: Definition
    graph: EdgeList | GroupList | None
    ensemble: EnsembleLike | None
    system: BaseSystem
    init: Start
    exceptions: Exceptions | None
    parameters: Settings

    @property
    def title(self) -> str:
        return f"{self.model.name}: {self.system.method}"

    def start_of(self, system: BaseSystem) -> np.ndarray:
        """The state vector at time zero, with that System's parameters."""
        return system.initial(self.init, self.exceptions)


def check_one_of(graph: object, ensemble: object) -> None:
    if (graph is None) == (ensemble is None):
        raise ValueError("give either a graph (--graph) or an ensemble (--ensemble, such as regular:3 or er:3)")


def set_up(
    model: ModelLike,
    graph: object,
    init: Start,
    exceptions: Exceptions | None,
    parameters: Settings | None,
    options: Options,
    open_names: Collection[str] = (),
) -> Setup:
    """Generate the module and lay it out. The start may use the `open_names`, which get their values later."""
    for name in options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {name!r}")
    check_one_of(graph, options.get("ensemble"))
    over = read_ensemble(options.get("ensemble"))
    ensemble = f"regular:{over}" if isinstance(over, int) else over
    settings = settings_by_label(parameters)
    defined = with_ensemble_names(define(model), over, settings)
    defined, init = with_start(defined, init, [*settings, *open_names])
    module = generate(
        defined,
        closure=options.get("closure"),
        level=options.get("level"),
        shape=options.get("shape", "chain"),
        local=options.get("local", "full"),
        ensemble=ensemble,
        loops=options.get("loops", False),
        backend=options.get("backend"),
    )
    loaded = None if graph is None else load_graph(graph, model=defined, seed=options.get("seed", 0))
    system = system_of(module, loaded, settings, options.get("max_degree"), options.get("threads"), options.get("hubs"))
    return Setup(defined, loaded, ensemble, system, init, exceptions, settings)


def solve(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    times: ArrayLike,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    closure: str | None = None,
    level: int | None = None,
    shape: ShapeLike = "chain",
    local: str = "full",
    ensemble: EnsembleLike | None = None,
    loops: bool = False,
    max_degree: int | None = None,
    hubs: str | None = None,
    backend: str | None = None,
    threads: int | None = None,
    seed: int = 0,
    rtol: float = RTOL,
    atol: float = ATOL,
    method: str | None = None,
    nodes: bool = True,
    edges: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Integrate the equations, on a graph or as an average. This is the twin of `simulate` and `exact`.

    Parameters
    ----------
    model
        A built-in name, a TOML file or a `Model`.
    graph
        A file, a random graph such as "er:1000,3", or an object that `graph` takes. None for an ensemble.
    init
        The start of every node: a state, {state: probability}, or an array [node, state]. A probability may be a
        formula in parameters, as in {"S": "1 - rho", "I": "rho"}.
    times
        When to report, in rising order.
    exceptions
        {node: start} for single nodes.
    parameters
        Values by name. A node quantity also takes {node: value}, and any quantity a value for each node or edge.
    closure, level, shape, local, ensemble, loops, backend
        The method, as for `generate`.
    max_degree
        Nodes above this degree are hubs. By default it follows from a memory budget.
    hubs
        Whether a hub's neighbours are "counted" or "independent".
    threads
        How many threads to use; by default one for each core. Results do not depend on it.
    seed
        For a random graph.
    rtol, atol
        The relative and the absolute error that one step may make in any ODE.
    method
        The name of one of SciPy's solvers, to use in place of the built-in one.
    nodes, edges
        Whether to keep each node's and each edge's probabilities.
    progress
        Is called with the share of the work that is done.

    Examples
    --------
    >>> hcme.solve("sis", "rrg:20,3", init="I", times=[1], parameters={"beta": 0, "mu": 1})["I"].round(4)
    array([0.3679])
    """
    options = Options(closure=closure, level=level, shape=shape, local=local, ensemble=ensemble, loops=loops)
    options |= Options(max_degree=max_degree, hubs=hubs, backend=backend, threads=threads, seed=seed)
    setup = set_up(model, graph, init, exceptions, parameters, options)
    y0 = setup.start_of(setup.system)
    return setup.system.solve(
        y0, times, rtol=rtol, atol=atol, method=method, nodes=nodes, edges=edges, progress=progress
    )
