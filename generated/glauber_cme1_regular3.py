# Hierarchical cavity master equations, written by hcme 0.1.0.
#
# Model:   glauber
# Method:  cavity closure, level 1, average over random regular graphs of degree 3
# Command: hcme generate glauber --level 1 --ensemble regular:3 -o glauber_cme1_regular3.py
#
#     format = 1
#     name = "glauber"
#     description = "Ising spins with Glauber (heat-bath) dynamics"
#     states = { down = -1, up = 1 }
#
#     [parameters]
#     T = 2.0
#
#     [node]
#     h = 0
#
#     [edge]
#     weight = 1
#
#     [rates]
#     "* -> *" = "(1 - s * tanh((sum(weight * nb) + h) / T)) / 2"
#
#     [observables]
#     magnetization = { node = "s" }
#     energy = { edge = "-weight * s * nb", node = "-h * s" }
#
#     [symbols]
#     weight = "J"
#     magnetization = "m"
#     energy = "e"
#
# Rates
#   (1)  r_i(σ_i → σ' | σ_∂i) = 1/2 - 1/2 σ_i tanh((Σ[k ∈ ∂i] J_ik σ_k + h_i)/T)
#   (2)  r(σ → σ' | n) = 1/2 - 1/2 σ tanh((J (n_up - n_down) + h)/T)
#
# Cavity equation
#   (5)  d/dt p(σ_i ‖ σ_j) = Σ[σ' ≠ σ_i] [R(σ' → σ_i | σ_j) p(σ' ‖ σ_j) - R(σ_i → σ' | σ_j) p(σ_i ‖ σ_j)]
#
# Its closure
#   (6)  R(σ_i → σ' | σ_j) = Σ[|n| = 2] C(2, n) r(σ_i → σ' | n + e_σ_j) Π[s] p(s ‖ σ_i)^n_s
#
# Local equation
#   (7)  d/dt P(σ_i) = Σ[σ' ≠ σ_i] [R(σ' → σ_i) P(σ') - R(σ_i → σ') P(σ_i)]
#
# Its closure
#   (8)  R(σ_i → σ') = Σ[|n| = 3] C(3, n) r(σ_i → σ' | n) Π[s] p(s ‖ σ_i)^n_s
"""The equations above as a system of ODEs. Needs hcme.

    system = System(**parameters)
    result = system.solve(system.initial(STATES[0]), times=[0, 1, 2])

The model's rates come first, and the method's sets last.
"""

import numpy as np
from hcme._runtime.average_system import AverageSystem
from hcme._runtime.backends.numpy_kernel import NumpyKernel
from hcme._runtime.rates.process import Process
from hcme._sets.average import AverageSet, Role
from hcme._sets.growth import Shape

__all__ = ["FORMAT", "METHOD", "MODEL", "OBSERVABLES", "PARAMETERS", "STATES", "System"]

FORMAT = 2
METHOD = {"closure": "cavity", "level": 1, "shape": "chain", "local": "full", "ensemble": "regular:3"}
STATES = ("down", "up")
PARAMETERS = {"T": 2.0, "h": 0, "weight": 1}
OBSERVABLES = ("magnetization", "energy")
MODEL = (
    "format = 1\n"
    'name = "glauber"\n'
    'description = "Ising spins with Glauber (heat-bath) dynamics"\n'
    "states = { down = -1, up = 1 }\n"
    "\n"
    "[parameters]\n"
    "T = 2.0\n"
    "\n"
    "[node]\n"
    "h = 0\n"
    "\n"
    "[edge]\n"
    "weight = 1\n"
    "\n"
    "[rates]\n"
    '"* -> *" = "(1 - s * tanh((sum(weight * nb) + h) / T)) / 2"\n'
    "\n"
    "[observables]\n"
    'magnetization = { node = "s" }\n'
    'energy = { edge = "-weight * s * nb", node = "-h * s" }\n'
    "\n"
    "[symbols]\n"
    'weight = "J"\n'
    'magnetization = "m"\n'
    'energy = "e"\n'
)


def _rates(v, sums):
    """The rate of each jump, from the quantities `v` and the sums over the neighbours."""
    T = v["T"]
    h = v["h"]
    return [
        # down -> up: (1 - s * tanh((sum(weight * nb) + h) / T)) / 2
        0.5 * np.tanh((h + sums[0]) / T) + 0.5,
        # up -> down: (1 - s * tanh((sum(weight * nb) + h) / T)) / 2
        0.5 - 0.5 * np.tanh((h + sums[0]) / T),
    ]


def _summands(v):
    """For each of those sums: what a neighbour in each state adds."""
    weight = v["weight"]
    return [[-weight, weight]]


def _drives(v):
    """The parts of the rates that depend on time alone."""
    return []


def _node_observables(v):
    """Each observable's value for each state."""
    h = v["h"]
    return {"magnetization": [-1.0, 1.0], "energy": [h, -h]}


def _edge_observables(v):
    """Each observable's value for each state of a node and then of its neighbour."""
    weight = v["weight"]
    return {"energy": [-weight, weight, weight, -weight]}


def _group_summands(v, _prod, _total):
    """What a group adds to each sum. A fold takes a member's term in each state."""
    weight = v["weight"]
    return [_total(-weight, weight)]


def _group_observables(v, _prod, _total):
    """Each observable's value for a group."""
    return {}


# ----------------------------------------------------------------------------------------------------------------------
# The master equation of a moving node, and the closure
# ----------------------------------------------------------------------------------------------------------------------


def _balance(r, p):
    """Gain minus loss for each state of one moving node: r[jump] are its rates, p[state] the density."""
    return [
        p[1] * r[1] - p[0] * r[0],
        p[0] * r[0] - p[1] * r[1],
    ]


def _weight(d, marginal, epsilon):
    """A donor's weight. Where it vanishes, its marginal without the conditioning takes over."""
    return d + epsilon * marginal


def _quotient(rated, total):
    """A closed rate, from the sum of true rates times weights and the sum of the weights."""
    return rated / total


class _Kernel(NumpyKernel):
    jumps = ((0, 1), (1, 0))
    balance = staticmethod(_balance)
    weight = staticmethod(_weight)
    quotient = staticmethod(_quotient)


# ----------------------------------------------------------------------------------------------------------------------
# The method
# ----------------------------------------------------------------------------------------------------------------------

_PROCESS = Process(
    name="glauber",
    states=STATES,
    jumps=((0, 1), (1, 0)),
    parameters={"T": 2.0},
    node={"h": 0},
    edge={"weight": 1},
    member={},
    observables=OBSERVABLES,
    linear=(),
    nonlinear=(0, 1),
    nonlinear_sums=(0,),
    timed=False,
    timed_sums=False,
    timed_observables=False,
    entangled=False,
    timed_names=(),
    sum_names=("weight",),
    of_neighbours=(),
    flows={},
    series_ranges={},
    epsilon=1e-12,
    summands=_summands,
    rates=_rates,
    drives=_drives,
    node_observables=_node_observables,
    edge_observables=_edge_observables,
    group_summands=_group_summands,
    group_observables=_group_observables,
)


class System(AverageSystem):
    """Cavity closure, level 1, average over random regular graphs of degree 3."""

    process = _PROCESS
    method = "cavity closure, level 1, average over random regular graphs of degree 3"
    _kernel_type = _Kernel
    _degree = 3
    _sets = (
        AverageSet(
            shape=Shape(parents=(-1, 0), inner=frozenset(), centres=2, frozen=True),
            roles=(Role(axis=1, count=1),),
        ),
        AverageSet(
            shape=Shape(parents=(-1,), inner=frozenset(), centres=1, frozen=False),
            roles=(Role(axis=0, count=1),),
        ),
    )
