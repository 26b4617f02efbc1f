"""A plan and its kernels, which serve any rates that the plan was laid out for."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from ..plans.plan import Plan, Reading, Readout
from ..program.program import EPSILON, SWITCHES
from ..program.terms import Vector
from ..rates.process import Rates
from .kernel import Kernel
from .numpy_kernel import add_tangent, add_value, transpose_terms


class Reader:
    """The kernel of a readout."""

    def __init__(self, readout: Readout, kernel_type: type[Kernel], threads: int) -> None:
        self.readout = readout
        self.kernel = kernel_type(readout.program, threads)

    def read(self, y: np.ndarray) -> Reading:
        self.kernel.run(y, None)
        return self.readout.copied_from(self.kernel.store)


class Engine:
    """The store holds one set of true rates at a time, and the kernels work in their own buffers: users take turns."""

    def __init__(self, plan: Plan, kernel_type: type[Kernel], threads: int) -> None:
        self.plan = plan
        self.kernel = kernel_type(plan.program, threads)
        self.node_reader = Reader(plan.readout(edges=False), kernel_type, threads)
        self._threads = threads
        self._loaded: Rates | None = None
        self._loaded_time = 0.0
        self._set_aside: WeakKeyDictionary[Rates, list[np.ndarray]] = WeakKeyDictionary()
        self._locks: dict[int, threading.RLock] = {}

    @cached_property
    def edge_reader(self) -> Reader:
        return Reader(self.plan.readout(edges=True), type(self.kernel), self._threads)

    def start(self, probabilities: np.ndarray) -> np.ndarray:
        """The state in which the nodes are independent, with the probabilities [node, state]."""
        chances = Vector(probabilities.ravel())
        y = Vector(np.zeros(self.plan.size))
        for term in self.plan.start(chances, y):
            add_value(self.kernel.formulas, term)
        return y.value

    def start_along(self, probabilities: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """The tangent of that state, if the probabilities change in this direction."""
        y = Vector(np.zeros(self.plan.size), np.zeros(self.plan.size))
        for term in self.plan.start(Vector(probabilities.ravel(), direction.ravel()), y) if direction.any() else ():
            add_tangent(self.kernel.formulas, term)
        return y.dual

    def start_back(self, probabilities: np.ndarray, cotangent: np.ndarray) -> np.ndarray:
        """The cotangents of those probabilities, from that of the state."""
        chances = Vector(probabilities.ravel(), np.zeros(probabilities.size))
        transpose_terms(self.kernel.formulas, list(self.plan.start(chances, Vector(dual=cotangent))))
        return chances.dual.reshape(probabilities.shape)

    def turn(self) -> threading.RLock:
        """A lock that another thread held at a fork would stay locked in the child, so each process has its own."""
        return self._locks.get(os.getpid()) or self._locks.setdefault(os.getpid(), threading.RLock())

    def load(self, rates: Rates, t: float) -> None:
        """Put the true rates at time t into the store. Those that do not depend on it are tabulated only once."""
        present = self._loaded
        if rates is present and (t == self._loaded_time or not rates.process.timed):
            return
        store = self.kernel.store
        parts = [] if rates.process.timed else self.plan.table.parts
        if present is not None and parts and present not in self._set_aside:
            self._set_aside[present] = [store[part].copy() for part in parts]
        self._loaded = None
        store[EPSILON] = rates.epsilon
        if rates in self._set_aside:
            for part, values in zip(parts, self._set_aside[rates]):
                store[part] = values
        else:
            self.plan.table.write(rates, t, store)
        self._loaded = rates
        self._loaded_time = t

    def check(self, rates: Rates) -> None:
        """Refuse rates that are negative or not finite at t = 0."""
        with self.turn():
            self.load(rates, 0.0)

    def rhs(self, rates: Rates, t: float, y: np.ndarray, out: np.ndarray) -> None:
        # Spelled out, since for a small system two more calls would cost a tenth of the time.
        with self._locks.get(os.getpid()) or self.turn():
            if rates is not self._loaded or rates.process.timed:
                self.load(rates, t)
            self.kernel.run(y, out)

    def stages(self, rates: Rates, tableau: np.ndarray, h: float, vectors: list[np.ndarray]) -> None:
        """`Kernel.stages`, for rates that do not depend on time."""
        with self._locks.get(os.getpid()) or self.turn():
            if rates is not self._loaded:
                self.load(rates, 0.0)
            self.kernel.stages(tableau, h, vectors)

    @contextmanager
    def only(self, jump: int) -> Iterator[None]:
        """Within this, no other jump happens."""
        switches = self.kernel.store[SWITCHES : SWITCHES + self.plan.program.sizes.jumps]
        try:
            switches[:] = 0
            switches[jump] = 1
            yield
        finally:
            switches[:] = 1

    def gains(self, rates: Rates, t: float, y: np.ndarray, jumps: Sequence[int], closed: bool = False) -> list[float]:
        """How often each of these jumps happens, for each node and unit of time.

        That is the gain of its target when no other jump happens. `closed` says that the caller, in this same turn,
        has just had the right-hand side at y.
        """
        change = np.zeros(len(y))
        found = []
        with self.turn():
            if not closed:
                self.load(rates, t)
                self.kernel.run(y, None, 0, -1)
            for jump in jumps:
                with self.only(jump):
                    self.kernel.run(y, change, -1)
                gain = self.node_reader.read(change).nodes[:, rates.process.jumps[jump][1]]
                found.append(float((rates.graph.node_shares * gain).sum()))
        return found

    def read(self, y: np.ndarray, edges: bool) -> Reading:
        with self.turn():
            return (self.edge_reader if edges else self.node_reader).read(y)
