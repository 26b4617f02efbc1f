"""The search for a choice: relax it to shares, follow their projected gradient, round, and then try exchanges."""

from collections.abc import Callable, Iterable

import numpy as np

from .._runtime.plans.subset_plan import SubsetPlan
from .._setup import Setup
from .candidates import Candidates

GRADIENT_STEPS = 40
FEWEST_STEPS = 8
EXCHANGE_ROUNDS = 12
# A search does about this much work, in ODEs times steps, but at least one round of exchanges. A gradient costs as
# much as so many solves, and an ODE of sets with loops as much as so many others.
WORK = 5e8
LOOP_COST = 8
GRADIENT_COST = 6
# Choices differ by far more than these errors.
RTOL = 1e-3
ATOL = 1e-6
# The numbers of some candidates, in rising order.
Chosen = tuple[int, ...]


def projected(shares: np.ndarray, budget: int) -> np.ndarray:
    """The nearest shares from 0 to 1 that sum to the budget."""
    from scipy.optimize import brentq

    shift = brentq(lambda shift: np.clip(shares - shift, 0, 1).sum() - budget, shares.min() - 2, shares.max() + 1)
    return np.clip(shares - shift, 0, 1)


class Search:
    """Minimises `sign` times the outcome. `costs` has that for every choice tried so far."""

    def __init__(
        self,
        setup: Setup,
        candidates: Candidates,
        budget: int,
        at: float,
        outcome: str,
        sign: int,
        stepped: Callable[[], None],
    ) -> None:
        self.system = setup.system
        self.candidates = candidates
        self.budget = budget
        self.at = at
        self.outcome = outcome
        self.sign = sign
        self.stepped = stepped
        self.costs: dict[Chosen, float] = {}
        self.work = 0.0
        self._solves = 0

    def _count_step(self, done: float) -> None:
        self.work += self.system.size * (LOOP_COST if isinstance(self.system._engine.plan, SubsetPlan) else 1)

    @property
    def affordable(self) -> float:
        """How many more gradients the work allows."""
        return (WORK - self.work) / (GRADIENT_COST * max(self.work, 1) / self._solves)

    def shares_of(self, chosen: Iterable[int]) -> np.ndarray:
        shares = np.zeros(len(self.candidates.places))
        shares[list(chosen)] = 1
        return shares

    def cost(self, numbers: Iterable[int]) -> float:
        chosen = tuple(sorted(map(int, numbers)))
        if chosen not in self.costs:
            scenario = self.candidates.scenario(self.shares_of(chosen))
            system = self.system.with_parameters(scenario.parameters)
            y0 = system.initial(scenario.start)
            result = system.solve(y0, [self.at], rtol=RTOL, atol=ATOL, nodes=False, progress=self._count_step)
            self._solves += 1
            self.costs[chosen] = self.sign * float(result[self.outcome][0])
        return self.costs[chosen]

    def best(self) -> list[Chosen]:
        """The choices that use the budget, best first."""
        return sorted((chosen for chosen in self.costs if chosen), key=self.costs.__getitem__)

    def _gains(self, shares: np.ndarray) -> np.ndarray:
        """How fast the cost falls with each share."""
        scenario = self.candidates.scenario(shares)
        system = self.system.with_parameters(scenario.parameters)
        by = "items" if scenario.parameters else "start"
        _, pull_back = system.solve_with_adjoint(scenario.start, [self.at], by=by, rtol=RTOL, atol=ATOL, nodes=False)
        gains = -self.candidates.slopes(pull_back({self.outcome: [self.sign]}))
        self.work += GRADIENT_COST * self.work / self._solves
        self._solves += GRADIENT_COST
        self.stepped()
        return np.nan_to_num(gains, posinf=0, neginf=0)

    def descend(self) -> None:
        """From equal shares. One gradient is not enough, since it does not see that two choices do the same work."""
        count = len(self.candidates.places)
        shares = np.full(count, self.budget / count)
        steps = min(GRADIENT_STEPS, int(self.affordable / 2))
        for step in range(steps if steps >= FEWEST_STEPS else 0):
            gains = self._gains(shares)
            spread = np.sort(gains)[-self.budget :].mean() - np.median(gains)
            if not spread > 0:
                return
            length = 0.15 + 0.6 * step / steps
            shares = projected(shares + length * gains / spread, self.budget)
            self.cost(np.lexsort((gains, shares))[-self.budget :])

    def exchange(self) -> None:
        """Swap the least useful of the best choice for the most useful of the others, while that helps."""
        for _ in range(EXCHANGE_ROUNDS):
            best = self.best()[0]
            shares = self.shares_of(best)
            gains = self._gains(shares)
            leaving = sorted(best, key=gains.__getitem__)
            joining = np.argsort(np.where(shares, np.inf, -gains), kind="stable")[: len(shares) - self.budget]
            current = set(best)
            for old in leaving[:4]:
                for new in [number for number in joining[:6].tolist() if number not in current][:3]:
                    if self.cost(current - {old} | {new}) < self.cost(current):
                        current = current - {old} | {new}
                        break
            if current == set(best) or self.affordable < 1:
                return
