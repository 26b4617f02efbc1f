"""Kinetic Monte Carlo: many runs in parallel, and their means with standard errors."""

import threading
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._driver import build_simulator
from .._graphs.ensembles import EnsembleLike, read_ensemble, with_ensemble_names
from .._graphs.load import check_seed
from .._graphs.objects import settings_by_label
from .._machine import thread_count
from .._model.files import ModelLike, define
from .._notices import notify
from .._runtime.arguments import Exceptions, Progress, Settings, Start
from .._runtime.average_system import check_alike
from .._runtime.integration.stepper import check_times
from .._runtime.rates.process import Rates
from .._runtime.result import Result
from .._runtime.start import start_table
from .._sets.sizes import require_memory
from .._setup import check_one_of
from .._starts import with_start
from .ensembles import Draws
from .setting import rates_on, rates_over
from .simulator import Simulator

RUNS = 1000
ENSEMBLE_RUNS = 20
ENSEMBLE_SIZE = 10_000
# Runs share a random stream in chunks of about this many nodes, however many threads there are.
_CHUNK_NODES = 20_000


def simulate(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    times: ArrayLike,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    ensemble: EnsembleLike | None = None,
    size: int = ENSEMBLE_SIZE,
    runs: int | None = None,
    seed: int = 0,
    surviving: bool = False,
    threads: int | None = None,
    nodes: bool = True,
    edges: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Average exact continuous-time simulations; `result.errors` has the standard errors.

    Parameters
    ----------
    ensemble, size
        In place of a graph: each run draws its own, of so many nodes.
    runs
        How many to simulate; by default 1,000, or 20 for an ensemble.
    seed
        For the runs, and for a random graph.
    surviving
        Keep only the runs that are not absorbed by the last time. `result.surviving` is their share.
    model, graph, init, times, exceptions, parameters, threads, nodes, edges, progress
        As for `solve`.

    Examples
    --------
    >>> result = hcme.simulate("sis", "rrg:100,3", init="I", times=[1], parameters={"beta": 0, "mu": 1})
    >>> result["I"].round(1), result.runs
    (array([0.4]), 1000)
    """
    check_one_of(graph, ensemble)
    ensemble = read_ensemble(ensemble)
    model = with_ensemble_names(define(model), ensemble, settings_by_label(parameters))
    model, init = with_start(model, init, settings_by_label(parameters))
    times = check_times(times)
    seed = check_seed(seed)
    runs = runs if runs is not None else RUNS if ensemble is None else ENSEMBLE_RUNS
    if not 1 <= runs < 2**31 or runs != int(runs):
        raise ValueError(f"the number of runs must be a whole number from 1 to 2^31, not {runs!r}")
    if isinstance(ensemble, int):
        check_alike(settings_by_label(parameters), exceptions, init)
    rates = rates_on(model, graph, parameters, seed) if ensemble is None else rates_over(model, ensemble, parameters)
    rates.process.note_series(0, times[-1])
    start = start_table(rates, init, exceptions)
    workers = thread_count(threads)
    draws = None
    if ensemble is not None:
        draws = Draws(ensemble, size, rates)
        start = start[draws.classes]
        rates = draws.rates(np.random.default_rng(seed))
    cells = len(times) * (rates.network.size * (1 + nodes * rates.q) + edges * len(rates.graph.sources) * rates.q**2)
    require_memory((4.0 * workers + 32) * cells, f"results at {len(times):,} times", lambda: "ask for fewer times")
    simulator = Simulator(build_simulator(model), rates, start, times, surviving)
    stop = np.zeros(1, dtype=np.int64)
    local = threading.local()
    tallies = []

    def on_graph(count: int, stream: np.random.SeedSequence) -> tuple[int, np.ndarray]:
        if not hasattr(local, "tallies"):
            local.tallies = simulator.new_tallies(nodes, edges)
            tallies.append(local.tallies)
        return simulator.run(count, stream, local.tallies, stop)

    def on_new_graph(count: int, stream: np.random.SeedSequence) -> tuple[int, np.ndarray]:
        """One run, with the results by degree or type as further columns."""
        assert draws
        drawn = draws.rates(np.random.default_rng(stream.spawn(1)[0]))
        own = Simulator(simulator.compiled, drawn, start, times, surviving)
        counts = own.new_tallies(nodes, edges)
        ended, curves = own.run(count, stream, counts, stop)
        further = [table[None][: len(curves)] for table in draws.by_label(drawn.graph, own.by_state(counts))]
        return ended, np.concatenate([curves, *further], axis=2)

    moments = Moments()

    def result() -> Result:
        share = moments.count / moments.ended if surviving else None
        mean, errors = (_shaped(rates, times, table, draws, nodes, edges) for table in (moments.mean, moments.error))
        if not draws:
            totals = simulator.by_state([np.sum(counts, axis=0) for counts in zip(*tallies)])
            shares = [total / moments.count if wanted else None for total, wanted in zip(totals, (nodes, edges))]
            spread = [p if p is None else np.sqrt(p * (1 - p) / (moments.count - 1 or np.nan)) for p in shares]
            mean = replace(mean, marginals=shares[0], pairs=shares[1])
            errors = replace(errors, marginals=spread[0], pairs=spread[1])
        return replace(mean, errors=errors, runs=moments.count, surviving=share)

    chunk = 1 if draws else max(1, min(_CHUNK_NODES // rates.network.size, 500, runs // 16))
    waiting: deque[Future[tuple[int, np.ndarray]]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for first in range(0, int(runs), chunk):
                stream = np.random.SeedSequence(seed, spawn_key=(first,))
                waiting.append(pool.submit(on_new_graph if draws else on_graph, min(chunk, runs - first), stream))
                while len(waiting) > (4 * workers if first + chunk < runs else 0):
                    outcome = waiting[0].result()
                    waiting.popleft()
                    moments.add(*outcome)
                    if progress:
                        progress(moments.ended / runs)
        except KeyboardInterrupt as interrupt:
            stop[0] = 1
            for future in waiting:
                if not future.cancel():
                    moments.add(*future.result())
            if moments.count:
                notify(f"stopped after {moments.ended:,} of {runs:,} runs, which are kept")
                interrupt.partial = result()  # type: ignore[attr-defined]
            raise
        finally:
            stop[0] = 1
    if not moments.count:
        raise RuntimeError(f"none of the {runs:,} runs survived to t = {times[-1]:g}; use more runs or an earlier time")
    if draws:
        draws.tell()
    return result()


class Moments:
    """The mean and the summed squared deviations of the runs kept, merged chunk by chunk in a fixed order."""

    def __init__(self) -> None:
        self.ended = self.count = 0
        self.mean = self.squares = np.zeros(1)

    def add(self, ended: int, runs: np.ndarray) -> None:
        self.ended += ended
        if len(runs):
            total = self.count + len(runs)
            shift = runs.mean(axis=0) - self.mean
            self.squares = self.squares + len(runs) * (runs.var(axis=0) + shift**2 * self.count / total)
            self.mean = self.mean + shift * (len(runs) / total)
            self.count = total

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(self.squares / (self.count * (self.count - 1) or np.nan))


def _shaped(
    rates: Rates, times: np.ndarray, table: np.ndarray, draws: Draws | None, nodes: bool, edges: bool
) -> Result:
    process = rates.process
    q = len(process.states)
    observables = {name: table[:, q + place] for place, name in enumerate(process.observables)}
    result = Result(times, process.states, list(rates.graph.labels), table[:, :q], observables)
    if draws:
        return draws.shaped(result, table[:, q + len(observables) :], nodes, edges)
    return replace(result, edges=rates.graph.edges) if edges else result
