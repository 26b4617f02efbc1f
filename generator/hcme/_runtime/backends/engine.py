"""A plan and its kernel, which serve any rates that the plan was laid out for."""

import os
import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..plans.plan import Plan, Reading
from ..rates.process import Rates


class Engine:
    """The plan's tables hold one set of rates at a time, and the kernel works in its own buffers: users take turns."""

    def __init__(self, plan: Plan, kernel: Any) -> None:
        self.plan, self.kernel = plan, kernel
        self._loaded: tuple[Any, float] = None, 0.0
        self._set_aside: WeakKeyDictionary[Rates, list[np.ndarray]] = WeakKeyDictionary()
        self._locks = {os.getpid(): threading.Lock()}

    def _turn(self) -> Any:
        """A lock that another thread held at a fork would stay locked in the child."""
        return self._locks.get(os.getpid()) or self._locks.setdefault(os.getpid(), threading.Lock())

    def _load(self, rates: Rates, t: float) -> None:
        present, when = self._loaded
        if rates is present and (t == when or not rates.process.timed):
            return
        self._loaded, self.plan.epsilon[0] = (None, 0.0), rates.epsilon
        arrays = [] if rates.process.timed else [array for table in self.plan.tables for array in table.arrays]
        if present is not None and arrays and present not in self._set_aside:
            self._set_aside[present] = [array.copy() for array in arrays]
        if rates in self._set_aside:
            for array, values in zip(arrays, self._set_aside[rates]):
                array[...] = values
        else:
            self.plan.refresh(rates, t)
        self._loaded = rates, t

    def check(self, rates: Rates) -> None:
        with self._turn():
            self._load(rates, 0.0)

    def rhs(self, rates: Rates, t: float, y: np.ndarray, out: np.ndarray) -> None:
        # Spelled out, since for a small system two more calls would cost a tenth of the time.
        with self._locks.get(os.getpid()) or self._turn():
            if rates is not self._loaded[0] or rates.process.timed:
                self._load(rates, t)
            self.kernel.rhs(y, out)

    def each_rhs(self, rates: Rates, states: np.ndarray, outs: np.ndarray) -> None:
        with self._turn():
            self._load(rates, 0.0)
            for y, out in zip(states, outs):
                self.kernel.rhs(y, out)

    def read(self, y: np.ndarray, edges: bool) -> Reading:
        with self._turn():
            return self.plan.read(y, self.kernel.read(y), edges)
