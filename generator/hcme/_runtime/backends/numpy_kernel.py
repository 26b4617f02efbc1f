"""Runs a plan's steps in NumPy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..integration.problem import NumpyVectors
from ..plans.plan import Plan, Workspace


class NumpyKernel(NumpyVectors):
    """A generated module supplies the jumps and the three formulas."""

    LANES = 0
    jumps: tuple[tuple[int, int], ...]
    balance: Callable[..., list[Any]]
    weight: Callable[..., np.ndarray]
    quotient: Callable[..., np.ndarray]

    def __init__(self, plan: Plan, threads: int) -> None:
        buffers = plan.closed, np.empty(plan.pair_entries), np.empty(plan.reading_entries)
        formulas = self.balance, partial(self.weight, epsilon=plan.epsilon), self.quotient
        self.plan, self.space = plan, Workspace(*formulas, plan.q, self.jumps, *buffers)

    def rhs(self, y: np.ndarray, out: np.ndarray) -> None:
        out[:] = 0
        # A trial step may wander where the quotients are undefined; the stepper then rejects it.
        with np.errstate(all="ignore"):
            for step in self.plan.steps:
                step.run(self.space, y, out)

    def read(self, y: np.ndarray) -> np.ndarray:
        for step in self.plan.reading_steps:
            step.run(self.space, y, y)
        return self.space.readings
