"""The full master equation, as a sparse matrix over the joint states of all nodes."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from .._graphs.objects import settings_by_label
from .._model.files import ModelLike, define
from .._runtime.arguments import Exceptions, Progress, Settings, Start
from .._runtime.flows import Flows
from .._runtime.integration.problem import NumpyVectors, Problem
from .._runtime.integration.stepper import check_times, integrate_to
from .._runtime.plans.plan import Reading
from .._runtime.rates.breaks import find_breaks
from .._runtime.rates.process import Rates
from .._runtime.rates.tables import star_cases
from .._runtime.result import Recorder, Result
from .._runtime.start import start_table
from .._starts import with_start
from .setting import rates_on

MAX_STATES = 2**20
RTOL, ATOL = 1e-8, 1e-12


def exact(
    model: ModelLike,
    graph: object,
    *,
    init: Start,
    times: ArrayLike,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    method: str | None = None,
    nodes: bool = True,
    edges: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Solve the full master equation of a graph with at most 2^20 joint states (20 nodes of two states).

    Parameters
    ----------
    model, graph, init, times, exceptions, parameters, rtol, atol, method, nodes, edges, progress
        As for `solve`.

    Examples
    --------
    >>> hcme.exact("sis", "rrg:8,3", init="I", times=[1], parameters={"beta": 0, "mu": 1})["I"].round(4)
    array([0.3679])
    """
    defined, init = with_start(define(model), init, settings_by_label(parameters))
    rates = rates_on(defined, graph, parameters)
    times = check_times(times)
    size = rates.network.size
    limit = int(np.log(MAX_STATES + 0.5) / np.log(rates.q))
    if size > limit:
        raise MemoryError(
            f"{size:,} nodes have {rates.q}^{size} joint states; the exact solution takes up to {MAX_STATES:,}, "
            f"which is {limit} nodes of this model. Use the simulation"
        )
    rates.process.note_series(0, times[-1])
    start = rates.stages.entered(start_table(rates, init, exceptions))
    equation = MasterEquation(rates)
    y0 = equation.flows.extended(reduce(np.kron, start))
    recorder = Recorder(rates, times, nodes, edges, equation.flows)
    problem = Problem(equation.rhs, NumpyVectors(), find_breaks(rates, equation.tables, 0, times[-1]))
    with closing(integrate_to(problem, y0, 0.0, times, method, rtol, atol, progress)) as states:
        return replace(recorder.gather(states, equation.read, 10 * (rtol + atol) + 1e-9), state=None)


class MasterEquation:
    """Column x of the matrix holds the rates out of the joint state x. Node 0 is its slowest digit."""

    def __init__(self, rates: Rates) -> None:
        from scipy import sparse

        self.rates = rates
        network = rates.network
        q = rates.q
        jumps = rates.process.jumps
        joint = np.arange(q**network.size, dtype=np.int32)
        strides = [q**power for power in reversed(range(network.size))]
        states = [(joint // stride % q).astype(np.uint8) for stride in strides]
        # The k-th jump out of each state; states with fewer get one that goes nowhere, at rate 0.
        ways = [[j for j, (source, _) in enumerate(jumps) if source == state] for state in range(q)]
        choices = np.array([way + [-1] * (max(map(len, ways)) - len(way)) for way in ways], dtype=np.int32)
        shifts = np.array([target - source for source, target in jumps] + [0], dtype=np.int32)
        self.tables = []
        entries = []
        targets = []
        first = 1
        for node, stride in enumerate(strides):
            self.tables.append(star_cases(rates, np.array([node])))
            (star,) = rates.graph.stars.rows(np.array([node]))
            case = reduce(lambda case, other: case * q + states[other], star[star != node][::-1], np.zeros_like(joint))
            jump = choices[states[node]]
            entries.append(np.where(jump < 0, 0, first + case[:, None] * len(jumps) + jump))
            targets.append(joint[:, None] + stride * shifts[jump])
            first += self.tables[-1].cases * len(jumps)
        self.entries = np.hstack(entries)
        start = np.arange(len(joint) + 1, dtype=np.int32) * self.entries.shape[1]
        self.matrix = sparse.csc_array(
            (np.empty(self.entries.size), np.hstack(targets).ravel(), start), (len(joint),) * 2
        )
        self.size, self.flows = len(joint), Flows(rates.process, self.gains)
        self._sums: list[np.ndarray] = []
        self.refresh(0.0)

    def refresh(self, t: float) -> None:
        if self.rates.process.timed_sums or not self._sums:
            self._sums = [table.sums(self.rates, t) for table in self.tables]
        tables = [table.rates(self.rates, sums, t).ravel() for table, sums in zip(self.tables, self._sums)]
        values = np.concatenate([[0.0], *tables])[self.entries]
        self.matrix.data, self.leaving = values.ravel(), values.sum(axis=1)
        process = self.rates.process
        counted = {jump for _, jumps in process.flows.values() for jump in jumps}
        self.jumping = {j: (values * ((self.entries - 1) % len(process.jumps) == j)).sum(axis=1) for j in counted}
        self.time = t

    def gains(self, t: float, y: np.ndarray, jumps: Sequence[int]) -> list[float]:
        if self.rates.process.timed and t != self.time:
            self.refresh(t)
        return [float(self.jumping[jump] @ y[: self.size]) / self.rates.network.size for jump in jumps]

    def rhs(self, t: float, y: np.ndarray, out: np.ndarray) -> np.ndarray:
        if self.rates.process.timed:
            self.refresh(t)
        np.subtract(self.matrix @ y[: self.size], self.leaving * y[: self.size], out=out[: self.size])
        out[self.size :] = self.flows.paces(self.gains(t, y, self.flows.accumulated))
        return out

    def read(self, y: np.ndarray, edges: bool) -> Reading:
        q = self.rates.q
        graph = self.rates.graph
        # leading[i] is the marginal of the nodes up to i.
        leading = [y[: self.size]]
        while len(leading[0]) > q:
            leading.insert(0, leading[0].reshape(-1, q) @ np.ones(q))
        nodes = np.array([table.reshape(-1, q).T.copy().sum(axis=1) for table in leading])
        if not edges:
            return Reading(nodes)

        def marginal(members: list[int]) -> np.ndarray:
            table = leading[members[-1]]
            kept = 1
            for before, member in zip([-1, *members], members):
                table = np.einsum("ikj->ij", table.reshape(kept, q ** (member - before - 1), -1))
                kept = kept * q
            return table.reshape([q] * len(members)).T.ravel()

        groups = np.split(graph.groups.nodes, graph.groups.start[1:])[:-1]
        joint = np.concatenate([np.empty(0), *(marginal(members.tolist()) for members in groups)])
        pairs = np.empty((len(graph.sources), q, q))
        for edge, ends in enumerate(zip(graph.sources.tolist(), graph.targets.tolist())):
            table = marginal(sorted(ends)).reshape(q, q)
            pairs[edge] = table.T if ends[0] < ends[1] else table
        return Reading(nodes, pairs, joint)
