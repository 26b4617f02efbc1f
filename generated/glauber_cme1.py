# Hierarchical cavity master equations, written by hcme 0.1.0.
#
# Model:   glauber
# Method:  cavity closure, level 1
# Command: hcme generate glauber --level 1 --linked -o glauber_cme1.py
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

The model's rates come first, then the arithmetic of the operations, and the method's sets last.
"""

import numpy as np
from hcme._linking import chained, link

__all__ = ["FORMAT", "METHOD", "MODEL", "OBSERVABLES", "PARAMETERS", "STATES", "System"]

FORMAT = 3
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


def _rates_slopes(v, sums):
    """The derivatives of `_rates`."""
    T = v["T"]
    h = v["h"]
    return {
        "T": [
            0.5 * chained(1.0 - np.power(np.tanh((h + sums[0]) / T), 2.0), -np.power(T, -2.0) * (h + sums[0])),
            -0.5 * chained(1.0 - np.power(np.tanh((h + sums[0]) / T), 2.0), -np.power(T, -2.0) * (h + sums[0])),
        ],
        "h": [
            0.5 * chained(1.0 - np.power(np.tanh((h + sums[0]) / T), 2.0), np.power(T, -1.0)),
            -0.5 * chained(1.0 - np.power(np.tanh((h + sums[0]) / T), 2.0), np.power(T, -1.0)),
        ],
        0: [
            0.5 * chained(1.0 - np.power(np.tanh((h + sums[0]) / T), 2.0), np.power(T, -1.0)),
            -0.5 * chained(1.0 - np.power(np.tanh((h + sums[0]) / T), 2.0), np.power(T, -1.0)),
        ],
    }


def _summands_slopes(v):
    """The derivatives of `_summands`."""
    return {"weight": [[-1.0, 1.0]]}


def _node_observables_slopes(v):
    """The derivatives of `_node_observables`."""
    return {"h": {"magnetization": [0.0, 0.0], "energy": [1.0, -1.0]}}


def _edge_observables_slopes(v):
    """The derivatives of `_edge_observables`."""
    return {"weight": {"energy": [-1.0, 1.0, 1.0, -1.0]}}


def _group_summands_slopes(v, _prod, _total):
    """The derivatives of `_group_summands`."""
    at_member = v["at member"]
    return {("weight", True): [_total(np.where(at_member, -1.0, 0.0), np.where(at_member, 1.0, 0.0))]}


def _group_observables_slopes(v, _prod, _total):
    """The derivatives of `_group_observables`."""
    return {}


# For each formula: its results, and their partial derivatives by (result, operand, component).
_FORMULAS = {
    # Linear maps.
    "copy": [lambda a: [a[0]], lambda a: {(0, 0, 0): 1.0}],
    "copy_rows": [lambda a: [a[0], a[1]], lambda a: {(0, 0, 0): 1.0, (1, 0, 1): 1.0}],
    "add": [lambda a, b: [a[0] + b[0]], lambda a, b: {(0, 0, 0): 1.0, (0, 1, 0): 1.0}],
    "add_rows": [
        lambda a, b: [a[0] + b[0], a[1] + b[1]],
        lambda a, b: {(0, 0, 0): 1.0, (0, 1, 0): 1.0, (1, 0, 1): 1.0, (1, 1, 1): 1.0},
    ],
    "scale": [lambda weight, a: [a[0] * weight[0]], lambda weight, a: {(0, 1, 0): weight[0]}],
    "scale_rows": [
        lambda weight, a: [a[0] * weight[0], a[1] * weight[0]],
        lambda weight, a: {(0, 1, 0): weight[0], (1, 1, 1): weight[0]},
    ],
    # A donor is clipped at zero.
    "clip": [lambda a: [np.maximum(a[0], 0)], lambda a: {(0, 0, 0): 1.0}],
    "scale_clipped": [lambda weight, a: [np.maximum(a[0], 0) * weight[0]], lambda weight, a: {(0, 1, 0): weight[0]}],
    "lift": [lambda a: [np.maximum(a[0], 0) + 1e-12], lambda a: {(0, 0, 0): 1.0}],
    # Independent nodes.
    "times": [lambda a, b: [a[0] * b[0]], lambda a, b: {(0, 0, 0): b[0], (0, 1, 0): a[0]}],
    "times_rows": [
        lambda a, b: [a[0] * b[0], a[1] * b[1]],
        lambda a, b: {(0, 0, 0): b[0], (0, 1, 0): a[0], (1, 0, 1): b[1], (1, 1, 1): a[1]},
    ],
    "divide": [
        lambda a, b: [a[0] / b[0]],
        lambda a, b: {(0, 0, 0): np.power(b[0], -1.0), (0, 1, 0): -np.power(b[0], -2.0) * a[0]},
    ],
    "log": [lambda a: [np.log(a[0] + 1e-200)], lambda a: {(0, 0, 0): np.power(a[0] + 1e-200, -1.0)}],
    "log_rows": [
        lambda a: [np.log(a[0] + 1e-200), np.log(a[1] + 1e-200)],
        lambda a: {(0, 0, 0): np.power(a[0] + 1e-200, -1.0), (1, 0, 1): np.power(a[1] + 1e-200, -1.0)},
    ],
    "exp": [lambda a: [np.exp(a[0]) * (a[0] > -400)], lambda a: {(0, 0, 0): np.exp(a[0])}],
    "exp_rows": [
        lambda a: [np.exp(a[0]) * (a[0] > -400), np.exp(a[1]) * (a[1] > -400)],
        lambda a: {(0, 0, 0): np.exp(a[0]), (1, 0, 1): np.exp(a[1])},
    ],
    # The closure: what each state of a donor d adds to its sums, and the closed rates from those.
    "weigh": [
        lambda epsilon, r, d, marginal: [
            (d[0] + epsilon[0] * marginal[0]) * r[0],
            d[0] + epsilon[0] * marginal[0],
            (d[1] + epsilon[0] * marginal[0]) * r[1],
            d[1] + epsilon[0] * marginal[0],
        ],
        lambda epsilon, r, d, marginal: {
            (0, 2, 0): r[0],
            (0, 3, 0): epsilon[0] * r[0],
            (0, 1, 0): d[0] + epsilon[0] * marginal[0],
            (1, 2, 0): 1.0,
            (1, 3, 0): epsilon[0],
            (2, 2, 1): r[1],
            (2, 3, 0): epsilon[0] * r[1],
            (2, 1, 1): d[1] + epsilon[0] * marginal[0],
            (3, 2, 1): 1.0,
            (3, 3, 0): epsilon[0],
        },
    ],
    "quotient": [
        lambda moment: [moment[0] / moment[1], moment[2] / moment[3]],
        lambda moment: {
            (0, 0, 0): np.power(moment[1], -1.0),
            (0, 0, 1): -np.power(moment[1], -2.0) * moment[0],
            (1, 0, 2): np.power(moment[3], -1.0),
            (1, 0, 3): -np.power(moment[3], -2.0) * moment[2],
        },
    ],
    # The master equation of one node: the rates k are constant, r vary, and `on` switches each jump.
    "flux": [
        lambda on, k, r, p: [on[1] * p[1] * r[1] - on[0] * p[0] * r[0], on[0] * p[0] * r[0] - on[1] * p[1] * r[1]],
        lambda on, k, r, p: {
            (0, 3, 0): -on[0] * r[0],
            (0, 3, 1): on[1] * r[1],
            (0, 2, 0): -on[0] * p[0],
            (0, 2, 1): on[1] * p[1],
            (1, 3, 0): on[0] * r[0],
            (1, 3, 1): -on[1] * r[1],
            (1, 2, 0): on[0] * p[0],
            (1, 2, 1): -on[1] * p[1],
        },
    ],
    "counted_flux": [
        lambda on, k, r, p, copies: [
            copies[1] * on[1] * p[1] * r[1] - copies[0] * on[0] * p[0] * r[0],
            copies[0] * on[0] * p[0] * r[0] - copies[1] * on[1] * p[1] * r[1],
        ],
        lambda on, k, r, p, copies: {
            (0, 3, 0): -copies[0] * on[0] * r[0],
            (0, 3, 1): copies[1] * on[1] * r[1],
            (0, 2, 0): -copies[0] * on[0] * p[0],
            (0, 2, 1): copies[1] * on[1] * p[1],
            (1, 3, 0): copies[0] * on[0] * r[0],
            (1, 3, 1): -copies[1] * on[1] * r[1],
            (1, 2, 0): copies[0] * on[0] * p[0],
            (1, 2, 1): -copies[1] * on[1] * p[1],
        },
    ],
}


def _system():
    """The class, on the runtime of this FORMAT. A later hcme derives it again from the MODEL and the METHOD."""
    from hcme._model.stages import Stages
    from hcme._runtime.backends.numpy_kernel import Formula, NumpyKernel
    from hcme._runtime.graph_system import GraphSystem
    from hcme._runtime.plans.on_graphs import plan_subsets, plan_trees
    from hcme._runtime.rates.process import Process, Slopes
    from hcme._sets.patterns import Family, Hierarchy, Inner

    class _Kernel(NumpyKernel):
        formulas = {name: Formula(*functions) for name, functions in _FORMULAS.items()}

    class System(GraphSystem):
        """Cavity closure, level 1."""

        method = "cavity closure, level 1"
        process = Process(
            name="glauber",
            states=STATES,
            stages=Stages(names=("down", "up"), states=(0, 1)),
            jumps=((0, 1), (1, 0)),
            parameters={"T": 2.0},
            node={"h": 0},
            edge={"weight": 1},
            member={},
            observables=OBSERVABLES,
            observed_in_groups=(),
            sum_count=1,
            varying=(0, 1),
            moments=4,
            uses_degree=False,
            nonlinear=(0, 1),
            nonlinear_sums=(0,),
            timed=False,
            timed_sums=False,
            timed_observables=False,
            entangled=False,
            timed_names=(),
            sum_names=("weight",),
            stepped_names=(),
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
            slopes=Slopes(
                rates=_rates_slopes,
                summands=_summands_slopes,
                node_observables=_node_observables_slopes,
                edge_observables=_edge_observables_slopes,
                group_summands=_group_summands_slopes,
                group_observables=_group_observables_slopes,
                kinked=False,
                in_steps=(),
            ),
        )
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
        _group_levels = (1,)
        _plan_trees = staticmethod(plan_trees)
        _plan_subsets = staticmethod(plan_subsets)

    return System


_GROUP_LEVELS = (1,)
System = link(globals())
