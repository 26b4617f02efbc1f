"""The system of ODEs that a generated module offers."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import closing
from typing import Any, Self

import numpy as np

from .._graphs.objects import settings_by_label
from .._machine import thread_count
from .._sets.network import Graph
from .backends.engine import Engine
from .flows import Flows
from .integration.problem import Problem
from .integration.stepper import check_times, integrate_to
from .plans.labels import Labels
from .plans.plan import Plan
from .rates.breaks import find_breaks
from .rates.process import Process, Rates
from .result import Recorder, Result
from .start import start_table
from .steady.autonomous import Autonomous
from .steady.settling import settle
from .steady_result import Steady, steady_result

RTOL, ATOL = 1e-6, 1e-9


class BaseSystem:
    """A model's equations with their parameters set.

    `nodes` and `edges` label the results, `size` counts the ODEs, and `capped` the nodes treated as hubs.
    """

    process: Process
    method: str
    size: int
    nodes: list[Hashable]
    capped = 0
    _kernel_type: Any
    # For a class that cannot be imported by name: a function and the arguments that make its module again.
    _recipe: Any = None
    _rates: Rates
    _engine: Engine
    _flows: Flows
    _settings: dict[str, Any]
    # What else the constructor was given.
    _arguments: tuple[Any, ...]
    _options: dict[str, Any]

    def _bind(self, graph: Graph, parameters: Any, keywords: dict[str, Any], **options: Any) -> Rates:
        settings = copy.deepcopy(settings_by_label(parameters) | settings_by_label(keywords))
        for name, value in options.items():
            if (
                value is not None
                and not isinstance(value, str)
                and name in self.process.defaults
                and name not in settings
            ):
                raise ValueError(f"{name} is an option and a name in the model; give the model's as {{{name!r}: …}}")
        self._keep(_settings=settings, _options=options, _rates=Rates(self.process, graph, settings))
        return self._rates

    def _prepare(self, plan: Plan, *arguments: Any) -> None:
        engine = Engine(plan, self._kernel_type(plan, thread_count(self._options["threads"])))
        engine.check(self._rates)
        self._keep(_engine=engine, _arguments=arguments)
        self._keep(nodes=list(self._rates.graph.labels))
        self._follow_flows()

    def _follow_flows(self) -> None:
        """A jump's flux is the gain of its target when no other jump happens."""
        engine, jumps, shares = self._engine, self.process.jumps, self._rates.graph.node_shares
        alone = {jump: self._rates.of_jump(jump) for _, counted in self.process.flows.values() for jump in counted}

        def flux(jump: int, t: float, y: np.ndarray) -> float:
            engine.rhs(alone[jump], t, y, change := np.empty(len(y)))
            return float((shares * engine.read(change, False).nodes[:, jumps[jump][1]]).sum())

        flows = Flows(self.process, flux)
        self._keep(_flows=flows, size=engine.plan.size + len(flows.cumulative))

    def _keep(self, **attributes: Any) -> None:
        """Past __setattr__, since a model may use any of our names."""
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.process.defaults:
            raise AttributeError(f"a System's parameters are fixed; use system.with_parameters({name}=…) for a new one")
        super().__setattr__(name, value)

    def with_parameters(self, parameters: Mapping[str, Any] | None = None, /, **keywords: Any) -> Self:
        """A System with some parameters changed, which shares this one's sets wherever they stay the same."""
        settings = self._settings | copy.deepcopy(settings_by_label(parameters) | settings_by_label(keywords))
        rates = Rates(self.process, self._rates.graph, settings)
        if not self._rates.shares_sets_with(rates):
            return _restore(type(self), self._arguments, settings, self._options)
        self._engine.check(rates)
        other = copy.copy(self)
        other._keep(_settings=settings, _rates=rates)
        other._follow_flows()
        return other

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other._keep(**vars(self))
        return other

    def __reduce__(self) -> tuple[Any, ...]:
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

    def initial(self, start: Any, exceptions: Mapping[Hashable, Any] | None = None) -> np.ndarray:
        """The state vector at time zero, with independent nodes.

        `start` is a state, {state: probability}, or an array [node, state]; `exceptions` gives single nodes their own.
        """
        return self._flows.extended(self._engine.plan.product(start_table(self._rates, start, exceptions)))

    def _vector(self, y: Any) -> np.ndarray:
        y = np.ascontiguousarray(y, dtype=float)
        if y.shape != (self.size,):
            raise ValueError(f"a state vector has the shape ({self.size},), not {y.shape}; make one with initial()")
        return y

    def rhs(self, t: float, y: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """dy/dt, in the form that scipy.integrate.solve_ivp takes."""
        y = self._vector(y)
        if out is None:
            out = np.empty(self.size)
        elif self._vector(out) is not out or not out.flags.writeable or np.may_share_memory(y, out):
            raise ValueError("out must be a writable, contiguous float64 vector apart from y")
        return self._rhs(t, y, out)

    def _rhs(self, t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._engine.rhs(self._rates, t, y, out)
        if self._flows.cumulative:
            self._flows.accumulate(t, y, out)
        return out

    def marginals(self, y: np.ndarray) -> np.ndarray:
        """The probabilities [node, state]."""
        return self._engine.read(self._vector(y), False).nodes

    def pairs(self, y: np.ndarray) -> np.ndarray:
        """The joint probabilities [edge, source's state, target's state]."""
        return np.asarray(self._engine.read(self._vector(y), True).pairs)

    def solve(
        self,
        y0: np.ndarray,
        times: Any,
        *,
        start: float = 0.0,
        rtol: float = RTOL,
        atol: float = ATOL,
        method: str | None = None,
        nodes: bool = True,
        edges: bool = False,
        progress: Callable[[float], Any] | None = None,
    ) -> Result:
        """Integrate from t = `start`, and report at `times`. An earlier result's `state` can be the `y0`.

        `method` names one of SciPy's solvers to use instead of the built-in one. `nodes` and `edges` say whether to
        keep each node's and each edge's probabilities. `progress` is called with the fraction done.
        """
        times, y0 = check_times(times), self._finite(y0)
        if not 0 <= start <= times[0]:
            raise ValueError(f"the start must be from 0 to the first of the times, {times[0]:g}, not {start!r}")
        self.process.note_series(start, times[-1])
        recorder = Recorder(self._rates, times, nodes, edges, self._flows)
        plan, read = self._engine.plan, self._engine.read
        breaks = find_breaks(self._rates, (part for table in plan.tables for part in table.parts()), start, times[-1])
        problem = Problem(self._rhs, self._engine.kernel, breaks, 0 if self.process.flows else plan.read_from)
        with closing(integrate_to(problem, y0, float(start), times, method, rtol, atol, progress)) as states:
            return recorder.gather(states, read, 10 * (rtol + atol), self.capped)

    def steady(
        self,
        y0: np.ndarray,
        *,
        rtol: float = RTOL,
        atol: float = ATOL,
        nodes: bool = True,
        edges: bool = False,
        progress: Callable[[float], Any] | None = None,
    ) -> Steady:
        """The steady state that y0 leads to. The tolerances are for the way there; `progress` is called often."""
        state, counted = settle(Autonomous(self, progress), self._finite(y0), rtol, atol)
        return steady_result(self, state.y, state.growth, counted, nodes, edges)

    def _finite(self, y0: Any) -> np.ndarray:
        if not np.isfinite((y0 := self._vector(y0)).sum()):
            raise ValueError("the initial state vector is not finite")
        return y0


def _restore(kind: Any, arguments: tuple[Any, ...], settings: dict[str, Any], options: dict[str, Any]) -> Any:
    if isinstance(kind, tuple):
        kind = kind[0](*kind[1:]).System
    return kind(*arguments, settings, **options)
