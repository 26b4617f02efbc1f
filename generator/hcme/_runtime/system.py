"""The system of ODEs that a generated module offers."""

import copy
from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .._graphs.objects import settings_by_label
from .._machine import thread_count
from .._names import unknown
from .._notices import unheard
from .._sets.network import Graph
from .arguments import Exceptions, Progress, Setting, Settings, Start
from .backends.engine import Engine
from .backends.kernel import Kernel
from .flows import Flows
from .gradients.products import Products
from .gradients.pull_back import CORNER_ATOL, PullBack, check_gradient_fits, off_the_corner
from .gradients.trail import Trail
from .integration.problem import Problem
from .integration.stepper import check_times, integrate_to
from .plans.labels import Labels
from .plans.plan import Plan
from .program.program import Sizes
from .rates.breaks import find_breaks
from .rates.process import Process, Rates
from .result import Recorder, Result
from .start import start_slopes, start_table
from .steady.autonomous import Autonomous
from .steady.settling import Tolerances, settle
from .steady.stability import note_alternation
from .steady_result import Steady, steady_result

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

RTOL = 1e-6
ATOL = 1e-9


class SystemOptions(TypedDict, total=False):
    """The keywords that a System was made with."""

    threads: int | None
    max_degree: int | None
    hubs: str | None


class BaseSystem:
    """A model's equations with their parameters set. A generated module's `System` makes one.

    Attributes
    ----------
    nodes, edges
        The labels of the results.
    size
        The number of ODEs.
    labels
        What each entry of a state vector is.
    capped
        The number of nodes that are treated as hubs.
    method
        The closure and its level, in words.

    Examples
    --------
    >>> system = hcme.generate("sis").System("rrg:20,3", beta=0.8)
    >>> system.solve(system.initial("I"), [0, 1])["I"].shape
    (2,)
    """

    process: Process
    method: str
    size: int
    nodes: list[Hashable]
    capped = 0
    # Whether nodes or edges that are alike may share their tables of rates.
    _shares_tables = False
    _kernel_type: type[Kernel]
    # For a class that cannot be imported by name: a function and the arguments that make its module again.
    _recipe: tuple | None = None
    _rates: Rates
    _engine: Engine
    _flows: Flows
    # The last System with `separate` rates that this one or a copy has made.
    _separate: list[Self]
    _settings: dict[str, Setting]
    # What else the constructor was given.
    _arguments: tuple[object, ...]
    _options: SystemOptions

    def _plan(self, rates: Rates) -> Plan:
        """The sets of this kind of system, lowered to a program."""
        raise NotImplementedError

    @property
    def _sizes(self) -> Sizes:
        process = self.process
        kernel = self._kernel_type
        counts = process.q, len(process.jumps), len(process.varying), process.moments
        return Sizes(*counts, kernel.LANES, kernel.TOGETHER)

    def _build(
        self,
        graph: Graph,
        arguments: tuple[object, ...],
        parameters: Settings | None,
        keywords: Settings,
        options: dict,
    ) -> None:
        """What every constructor ends with. `arguments` are those that it took before the parameters."""
        settings = copy.deepcopy(settings_by_label(parameters) | settings_by_label(keywords))
        for name, value in options.items():
            is_number = value is not None and not isinstance(value, str)
            if is_number and name in self.process.defaults and name not in settings:
                raise ValueError(f"{name} is an option and a name in the model; give the model's as {{{name!r}: …}}")
        self._keep(_arguments=arguments, _options=options, _separate=[], nodes=list(graph.labels))
        self._lay_out(Rates(self.process, graph, settings), settings)

    def _lay_out(self, rates: Rates, settings: dict[str, Setting]) -> None:
        threads = thread_count(self._options["threads"])
        self._keep(_engine=Engine(self._plan(rates), self._kernel_type, threads))
        self._use(rates, settings)

    def _use(self, rates: Rates, settings: dict[str, Setting]) -> None:
        """Take rates that the present layout serves."""
        self._engine.check(rates)
        flows = Flows(self.process, partial(self._engine.gains, rates))
        self._keep(_rates=rates, _settings=settings, _flows=flows, size=self._engine.plan.size + len(flows.cumulative))

    def _keep(self, **attributes: object) -> None:
        """Past __setattr__, since a model may use any of our names."""
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.process.defaults:
            raise AttributeError(f"a System's parameters are fixed; use system.with_parameters({name}=…) for a new one")
        super().__setattr__(name, value)

    def with_parameters(self, parameters: Settings | None = None, /, **keywords: Setting) -> Self:
        """A System with some parameters changed, which shares this one's sets wherever they stay the same.

        Parameters
        ----------
        parameters, **keywords
            The new values, by name.

        Examples
        --------
        >>> hcme.generate("sis", ensemble="regular:3").System(beta=2).with_parameters(mu=3)
        <System sis(beta=2, mu=3...
        """
        settings = self._settings | copy.deepcopy(settings_by_label(parameters) | settings_by_label(keywords))
        return self._with_rates(Rates(self.process, self._graph_for(settings, self._rates.graph), settings), settings)

    def _graph_for(self, settings: Settings, present: Graph | None) -> Graph:
        """Only an ensemble's graph can depend on the parameters."""
        return self._rates.graph

    def _with_rates(self, rates: Rates, settings: dict[str, Setting]) -> Self:
        other = copy.copy(self)
        alike = rates.graph is self._rates.graph and rates.separate == self._rates.separate
        if alike and self._rates.shares_layout_with(rates, self._engine.plan.table.laid_out_for):
            other._use(rates, settings)
        else:
            other._lay_out(rates, settings)
        return other

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other._keep(**vars(self))
        return other

    def __reduce__(self) -> tuple[object, ...]:
        settings = self._rates.settings | self._settings
        return _restore, (self._recipe or type(self), self._arguments, settings, self._options)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:g}" for name, value in self._rates.settings.items())
        on = f"{len(self.nodes):,} nodes, " if self._arguments else ""
        return f"<System {self.process.name}({values}): {self.method}; {on}{self.size:,} ODEs>"

    @property
    def edges(self) -> list[tuple[Hashable, Hashable]]:
        return self._rates.graph.edges

    @property
    def labels(self) -> Sequence[str]:
        """What each entry of a state vector is."""
        plan = self._engine.plan
        return Labels(plan.size, lambda variable: plan.label(variable, self._rates), self._flows.cumulative)

    def initial(self, start: Start, exceptions: Exceptions | None = None) -> np.ndarray:
        """The state vector at time zero, with independent nodes.

        Parameters
        ----------
        start
            A state, {state: probability}, or an array [node, state]. Unless the module is a standalone one, a
            probability may be a formula in the parameters, such as "1 - rho".
        exceptions
            {node: start} for single nodes.

        Examples
        --------
        >>> system = hcme.generate("sis").System("rrg:20,3")
        >>> system.marginals(system.initial("S", {0: "I"}))[:2]
        array([[0., 1.],
               [1., 0.]])
        """
        probabilities = start_table(self._rates, self._with_formulas(start), exceptions)
        return self._flows.extended(self._engine.start(self._rates.stages.entered(probabilities)))

    @staticmethod
    def _with_formulas(start: Start) -> Start:
        """A module that hcme itself stands behind replaces this, and can then read a start's formulas."""
        return start

    def _vector(self, y: ArrayLike) -> np.ndarray:
        y = np.ascontiguousarray(y, dtype=float)
        if y.shape != (self.size,):
            raise ValueError(f"a state vector has the shape ({self.size},), not {y.shape}; make one with initial()")
        return y

    def rhs(self, t: float, y: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """dy/dt, in the form that scipy.integrate.solve_ivp takes.

        Parameters
        ----------
        t, y
            The time and the state vector.
        out
            A vector to write the result to.

        Examples
        --------
        >>> system = hcme.generate("sis", ensemble="regular:3").System(mu=2)
        >>> system.marginals(system.rhs(0, system.initial("I")))
        array([[ 2., -2.]])
        """
        y = self._vector(y)
        if out is None:
            out = np.empty(self.size)
        elif self._vector(out) is not out or not out.flags.writeable or np.may_share_memory(y, out):
            raise ValueError("out must be a writable, contiguous float64 vector apart from y")
        return self._rhs(t, y, out)

    def _rhs(self, t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
        engine = self._engine
        flows = self._flows
        if not flows.cumulative:
            engine.rhs(self._rates, t, y, out)
            return out
        with engine.turn():
            engine.rhs(self._rates, t, y, out)
            out[engine.plan.size :] = flows.paces(engine.gains(self._rates, t, y, flows.accumulated, closed=True))
        return out

    def marginals(self, y: np.ndarray) -> np.ndarray:
        """The probabilities [node, state].

        Parameters
        ----------
        y
            A state vector.

        Examples
        --------
        >>> system = hcme.generate("sis", ensemble="regular:3").System()
        >>> system.marginals(system.initial({"S": 0.75, "I": 0.25}))
        array([[0.75, 0.25]])
        """
        nodes = self._engine.read(self._vector(y), False).nodes
        return self._rates.graph.node_pool.mean(self._rates.stages.merged(nodes))

    def pairs(self, y: np.ndarray) -> np.ndarray:
        """The joint probabilities [edge, source's state, target's state].

        Parameters
        ----------
        y
            A state vector.

        Examples
        --------
        >>> system = hcme.generate("sis").System("rrg:20,3")
        >>> system.pairs(system.initial("I")).shape
        (30, 2, 2)
        """
        pairs = np.asarray(self._engine.read(self._vector(y), True).pairs)
        return self._rates.graph.edge_pool.mean(self._rates.stages.merged(pairs, 2))

    def solve(
        self,
        y0: np.ndarray,
        times: ArrayLike,
        *,
        start: float = 0.0,
        rtol: float = RTOL,
        atol: float = ATOL,
        method: str | None = None,
        nodes: bool = True,
        edges: bool = False,
        progress: Progress | None = None,
    ) -> Result:
        """Integrate the equations.

        Parameters
        ----------
        y0
            The state vector from `initial`, or an earlier result's `state`.
        times
            When to report, in rising order.
        start
            The time of y0.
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
        >>> system = hcme.generate("sis", ensemble="regular:3").System(beta=0, mu=1)
        >>> system.solve(system.initial("I"), [0, 1])["I"].round(4)
        array([1.    , 0.3679])
        """
        times = self._checked_times(times, start)
        y0 = self._finite(y0)
        recorder = Recorder(self._rates, times, nodes, edges, self._flows)
        problem = self._problem(start, times[-1])
        with closing(integrate_to(problem, y0, float(start), times, method, rtol, atol, progress)) as states:
            return recorder.gather(states, self._engine.read, 10 * (rtol + atol), self.capped)

    def _checked_times(self, times: ArrayLike, start: float) -> np.ndarray:
        checked = check_times(times)
        if not 0 <= start <= checked[0]:
            raise ValueError(f"the start must be from 0 to the first of the times, {checked[0]:g}, not {start!r}")
        self.process.note_series(start, checked[-1])
        return checked

    def _problem(self, start: float, end: float) -> Problem:
        engine = self._engine
        breaks = find_breaks(self._rates, (block.cases for block in engine.plan.table.blocks), start, end)
        read_from = 0 if self.process.flows else engine.plan.read_from
        in_kernel = not (self.process.timed or self._flows.cumulative)
        stages = partial(engine.stages, self._rates) if in_kernel else None
        return Problem(self._rhs, engine.kernel, breaks, read_from, stages)

    def jacobian(self, t: float, y: np.ndarray) -> "LinearOperator":
        """The Jacobian of `rhs`, as a SciPy LinearOperator whose products and transposed products are exact.

        Parameters
        ----------
        t, y
            The time and the state vector. Where a probability is exactly 0 there may be no Jacobian; the
            products are then those of the closure's fallback.

        Examples
        --------
        >>> system = hcme.generate("sis", level=1, ensemble="regular:3").System()
        >>> jacobian = system.jacobian(0, system.initial([0.5, 0.5]))
        >>> matrix = jacobian @ np.eye(system.size)
        >>> np.allclose(jacobian.T @ np.eye(system.size), matrix.T)
        True
        """
        from scipy.sparse.linalg import LinearOperator

        y = self._finite(y).copy()
        products = Products(self._engine, self._rates, self._flows)

        def times(product: Callable[..., None], vector: np.ndarray) -> np.ndarray:
            if np.iscomplexobj(vector):
                return times(product, vector.real) + 1j * times(product, vector.imag)
            out = np.empty(self.size)
            with self._engine.turn():
                product(t, y, self._vector(vector.ravel()), out)
            return out

        shape = self.size, self.size
        return LinearOperator(shape, partial(times, products.tangent), partial(times, products.transpose), dtype=float)

    def solve_with_adjoint(
        self,
        start: Start,
        times: ArrayLike,
        exceptions: Exceptions | None = None,
        *,
        by: str = "items",
        rtol: float = RTOL,
        atol: float = ATOL,
        nodes: bool = True,
        edges: bool = False,
        progress: Progress | None = None,
    ) -> tuple[Result, PullBack]:
        """Integrate, and also give the function that turns the cotangents of the result into gradients.

        That function takes `curves`, {state or observable: ∂loss/∂curve [time]}, and as keywords the derivatives
        by `marginals` and by `pairs`. It goes back through all times in one pass, and gives `Gradients`.

        Parameters
        ----------
        start, exceptions
            As for `initial`. A probability of 0 is raised to about 1e-7, since the equations have a corner there.
        times, rtol, atol, nodes, edges, progress
            As for `solve`.
        by
            "items" gives every derivative. "names" is quicker, and gives those by the start and by the names that
            have one value everywhere. "start" is the quickest.

        Examples
        --------
        >>> system = hcme.generate("sis").System("rrg:20,3", beta=0, mu=1)
        >>> result, pull_back = system.solve_with_adjoint("I", [1, 2])
        >>> round(pull_back({"I": [1, 0]})["mu"], 4)
        -0.3679
        """
        if by not in ("items", "names", "start"):
            raise ValueError(unknown("kind of derivative", by, ("items", "names", "start")))
        times = self._checked_times(times, 0.0)
        check_gradient_fits(self.size, self._engine.plan.program.size, by == "items")
        start = self._with_formulas(start)
        probabilities = self._rates.stages.entered(start_table(self._rates, start, exceptions))
        mixed = off_the_corner(probabilities)
        y0 = self._flows.extended(self._engine.start(mixed))
        atol = atol if mixed is probabilities else min(atol, CORNER_ATOL)
        trail = Trail(self._problem(0.0, times[-1]), y0, 0.0, rtol, atol)
        recorder = Recorder(self._rates, times, nodes, edges, self._flows)
        with closing(integrate_to(trail.problem, y0, 0.0, times, None, rtol, atol, progress)) as states:
            result = recorder.gather(states, self._engine.read, 10 * (rtol + atol), self.capped)
        back = self._with_own_tables() if by == "items" else self
        products = Products(back._engine, back._rates, back._flows)
        slopes = start_slopes(self._rates, start, exceptions)
        return result, PullBack(products, trail, times, probabilities, mixed, slopes, by, rtol)

    def _with_own_tables(self) -> Self:
        """The same equations with `separate` rates, whose layout all copies of this System share."""
        process = self.process
        if not self._shares_tables or not (process.node or process.edge or process.member):
            return self
        rates = Rates(process, self._rates.graph, self._settings, separate=True)
        with unheard():
            self._separate[:] = [(self._separate[0] if self._separate else self)._with_rates(rates, self._settings)]
        return self._separate[0]

    def steady(
        self,
        y0: np.ndarray,
        *,
        rtol: float = RTOL,
        atol: float = ATOL,
        nodes: bool = True,
        edges: bool = False,
        progress: Progress | None = None,
    ) -> Steady:
        """The steady state that a start leads to.

        Parameters
        ----------
        y0
            The state vector to start from.
        rtol, atol
            The tolerances of the steps on the way there.
        nodes, edges
            Whether to keep each node's and each edge's probabilities.
        progress
            Is called often, with a guess at the share of the work that is done.

        Examples
        --------
        >>> system = hcme.generate("sis", level=1, ensemble="regular:3").System(beta=1, mu=1)
        >>> round(float(system.steady(system.initial("I"))["I"]), 4)
        0.6
        """
        state, counted = settle(Autonomous(self, progress), self._finite(y0), Tolerances(rtol, atol))
        note_alternation(self._rates)
        return steady_result(self, state.y, counted, complex(state.growth, state.frequency), nodes, edges)

    def _finite(self, y0: ArrayLike) -> np.ndarray:
        vector = self._vector(y0)
        if not np.isfinite(vector.sum()):
            raise ValueError("the initial state vector is not finite")
        return vector


def _restore(kind: type | tuple, arguments: tuple[object, ...], settings: Settings, options: dict) -> BaseSystem:
    """A System from its pickle. `kind` is its class, or its `_recipe`."""
    if isinstance(kind, tuple):
        make, *given = kind
        return make(*given).System(*arguments, settings, **options)
    return kind(*arguments, settings, **options)
