"""Thresholds of the built-in models, each checked by SciPy on the bare equations, which share no code with the search.

`python tests/threshold_survey.py` tries every case, and the tests a seeded sample.
"""

import itertools
import warnings
from functools import cache
from typing import NamedTuple

import hcme
import numpy as np
from scipy.integrate import solve_ivp

# How far to either side of a threshold it is checked, as a share of its value, and for how long.
BESIDE = 0.03
LONG = 20_000
SPINS = ([0, 1], [0.5, 0.5])
# The parameter and its range, the other parameters, and the ordered and the plain start.
MODELS = {
    "sis": ("beta", (0.1, 2), {"mu": 1}, [0, 1], [1, 0]),
    "contact": ("beta", (0.5, 4), {}, [0, 1], [1, 0]),
    "sirs": ("beta", (0.2, 3), {"mu": 1, "omega": 1}, [0, 1, 0], [1, 0, 0]),
    "sir": ("beta", (0.1, 3), {"mu": 1}, None, [1, 0, 0]),
    "seir": ("beta", (0.1, 3), {"mu": 1, "alpha": 2}, None, [1, 0, 0, 0]),
    "watts": ("threshold", (0.05, 0.6), {}, None, [1, 0]),
    "glauber": ("T", (0.8, 5), {}, *SPINS),
    "metropolis": ("T", (1, 5), {}, *SPINS),
    "majority": ("noise", (0.01, 0.45), {}, *SPINS),
    "qvoter": ("noise", (0.002, 0.4), {"q": 3}, *SPINS),
    "potts": ("T", (0.5, 2.5), {}, [1, 0, 0], [1 / 3] * 3),
}


class Case(NamedTuple):
    model: str
    ensemble: str
    closure: str
    level: int
    ordered: bool
    rising: bool


CASES = [
    Case(model, ensemble, closure, level, ordered, rising)
    for model, ensemble, closure, level, ordered, rising in itertools.product(
        MODELS, ("regular:3", "regular:4"), ("cavity", "conditional"), (1, 2, 3), (True, False), (True, False)
    )
    if (MODELS[model][3] or not ordered) and (level < 3 or (ensemble == "regular:3" and len(MODELS[model][4]) == 2))
]


@cache
def ends_ordered(method, value, nudged):
    """Whether the bare equations end away from the plain state: from the ordered start, or after a nudge."""
    model, ensemble, closure, level = method
    name, _, parameters, ordered, plain = MODELS[model]
    bare = hcme.generate(model, ensemble=ensemble, closure=closure, level=level, bare=True)
    values = parameters | {name: value}
    towards = np.array(ordered or np.eye(len(plain))[1])
    start = plain + 1e-6 * (towards - plain) if nudged else towards
    y0 = bare.initial(dict(zip(bare.STATES, start)))
    y = solve_ivp(lambda t, y: bare.rhs(t, y, **values), (0, LONG), y0, "LSODA", rtol=1e-8, atol=1e-15).y[:, -1]
    found = bare.observe(0, y, **values)
    return max(abs(found[state] - share) for state, share in zip(bare.STATES, plain)) > 2e-3


def fault(case):
    """What is wrong with the case's thresholds, or None."""
    name, ends, parameters, ordered, plain = MODELS[case.model]
    method = case[:4]
    ends = ends if case.rising else ends[::-1]
    found = hcme.threshold(
        case.model,
        ensemble=case.ensemble,
        closure=case.closure,
        level=case.level,
        init=ordered if case.ordered else plain,
        parameters=parameters,
        vary={name: ends},
    )
    # An ordered start that loses its order at the first value follows the plain state.
    nudged = not (case.ordered and ends_ordered(method, ends[0], False))
    if not len(found[name]):
        return "no threshold" if len({ends_ordered(method, end, nudged) for end in ends}) > 1 else None
    value = found[name][0]
    below, above = (ends_ordered(method, value * (1 + side), nudged) for side in (-BESIDE, BESIDE))
    stable = "below" if below != nudged else "above"
    if below == above or found["stable"][0] != stable:
        return f"{found.columns}, but ordered below: {below}, above: {above}"
    return None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for case in CASES:
        try:
            wrong = fault(case)
        except RuntimeError as error:
            wrong = f"refused: {error}"
        print(*case, wrong or "ok", flush=True)
