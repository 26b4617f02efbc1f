"""Data sets from the simulation, as they would be observed."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .._driver import build_simulator
from .._graphs.ensembles import read_ensemble
from .._machine import thread_count
from .._notices import unheard
from .._runtime.rates.process import Rates
from .._runtime.start import start_table
from .._truth.ensembles import Draws
from .._truth.simulator import Simulator
from .data import Curves
from .equations import Equations

# The runs are split into so many chunks, however many threads there are. In an ensemble each has a graph of its own.
CHUNKS = 10


class Runs(NamedTuple):
    """The `points[run, point]`, and how far each run's shares of the states moved from the start."""

    points: np.ndarray
    reach: np.ndarray


class Simulated:
    def __init__(self, equations: Equations, seed: int) -> None:
        self.equations = equations
        self.seed = seed
        self._compiled = build_simulator(equations.setup.model)

    def runs(self, x: np.ndarray, count: int, batch: int) -> Runs:
        """At least so many, at the point x. Each `batch` has random numbers of its own."""
        setup = self.equations.setup
        rates = self.equations.system_at(x)._rates
        start = start_table(rates, setup.init, setup.exceptions)
        times = self.equations.data.times
        shared = None if rates.graph.average else Simulator(self._compiled, rates, start, times, False)
        before = (start.T * rates.graph.node_shares).sum(axis=1)

        def chunk(number: int) -> Runs:
            stream = np.random.SeedSequence(self.seed, spawn_key=(2**31, batch, number))
            simulator = shared or self._on_a_drawn_graph(rates, start, np.random.default_rng(stream.spawn(1)[0]))
            points, shares = self._observed(simulator, -(-count // CHUNKS), stream)
            return Runs(points, np.abs(shares - before).max(axis=(1, 2)))

        with ThreadPoolExecutor(thread_count(setup.system._options["threads"])) as pool:
            return Runs(*map(np.concatenate, zip(*pool.map(chunk, range(CHUNKS)))))

    def _on_a_drawn_graph(self, rates: Rates, start: np.ndarray, rng: np.random.Generator) -> Simulator:
        data = self.equations.data
        assert isinstance(data, Curves) and data.population
        with unheard():
            ensemble = read_ensemble(self.equations.setup.ensemble)
            assert ensemble is not None
            draws = Draws(ensemble, round(data.population), rates)
            return Simulator(self._compiled, draws.rates(rng), start[draws.classes], data.times, False)

    def _observed(
        self, simulator: Simulator, count: int, stream: np.random.SeedSequence
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points [run, point], and the shares [run, time, state]."""
        data = self.equations.data
        process = simulator.rates.process
        q = len(process.states)
        never = np.zeros(1, dtype=np.int64)
        if isinstance(data, Curves):
            _, curves = simulator.run(count, stream, simulator.new_tallies(False, False), never)
            return data.picked(dict(zip([*process.states, *process.observables], curves.T))).T, curves[..., :q]
        points = []
        shares = []
        for own in stream.spawn(count):
            tallies = simulator.new_tallies(True, False)
            shares.append(simulator.run(1, own, tallies, never)[1][0, :, :q])
            points.append(data.picked(simulator.by_state(tallies)[0]).astype(np.int8))
        return np.array(points), np.array(shares)
