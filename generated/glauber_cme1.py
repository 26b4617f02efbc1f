# Hierarchical cavity master equations, written by hcme 0.1.0.
#
# Model:   glauber
# Method:  cavity closure, level 1
# Command: hcme generate glauber --level 1 -o glauber_cme1.py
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
#
# Cavity equation
#   (4)  d/dt p(σ_i ‖ σ_j) = Σ[σ' ≠ σ_i] [R_i(σ' → σ_i | σ_j) p(σ' ‖ σ_j) - R_i(σ_i → σ' | σ_j) p(σ_i ‖ σ_j)]
#
# Its closure
#   (5)  R_i(σ_i → σ' | σ_j) = Σ[σ_{∂i∖j}] r_i(σ_i → σ' | σ_∂i) Π[k ∈ ∂i∖j] p(σ_k ‖ σ_i)
#
# Local equation
#   (6)  d/dt P(σ_i) = Σ[σ' ≠ σ_i] [R_i(σ' → σ_i) P(σ') - R_i(σ_i → σ') P(σ_i)]
#
# Its closure
#   (7)  R_i(σ_i → σ') = Σ[σ_∂i] r_i(σ_i → σ' | σ_∂i) Π[k ∈ ∂i] p(σ_k ‖ σ_i)
"""The equations above as a system of ODEs. Needs hcme.

    system = System(graph, **parameters)
    result = system.solve(system.initial(STATES[0]), times=[0, 1, 2])

The model's rates come first, and the method's sets last.
"""

import numpy as np
from hcme._runtime.backends.numpy_kernel import NumpyKernel
from hcme._runtime.graph_system import GraphSystem
from hcme._runtime.rates.process import Process
from hcme._sets.patterns import Family, Hierarchy, Inner

__all__ = ["FORMAT", "METHOD", "MODEL", "OBSERVABLES", "PARAMETERS", "STATES", "System"]

FORMAT = 2
METHOD = {"closure": "cavity", "level": 1, "shape": "chain", "local": "full", "ensemble": None}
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


class System(GraphSystem):
    """Cavity closure, level 1."""

    process = _PROCESS
    method = "cavity closure, level 1"
    _kernel_type = _Kernel
    _hierarchies = (
        Hierarchy(
            level=1,
            families=(
                Family(ends=(None, None), frozen=True, among="hubs"),
                Family(ends=(None,), among="hubs"),
                Family(ends=(Inner(),), among="isolated"),
            ),
        ),
    )
    _loops = False
    _group_levels = (1,)
