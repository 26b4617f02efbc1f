# Hierarchical cavity master equations, written by hcme 0.1.0.
#
# Model:   sis
# Method:  cavity closure, level 1
# Command: hcme generate sis --level 1 --linked -o sis_cme1.py
#
#     format = 1
#     name = "sis"
#     description = "Epidemic without immunity"
#     states = { S = 0, I = 1 }
#
#     [parameters]
#     beta = 0.4
#     mu = 0.4
#
#     [edge]
#     weight = 1
#
#     [rates]
#     "S -> I" = "beta * sum(weight * (nb == I))"
#     "I -> S" = "mu"
#
#     [observables]
#     discordant = { edge = "s != nb" }
#
#     [symbols]
#     weight = "w"
#
# Rates
#   (1)  r_i(S → I | σ_∂i) = β Σ[k ∈ ∂i] w_ik [σ_k = I]
#   (2)  r_i(I → S | σ_∂i) = μ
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
from hcme._linking import link

__all__ = ["FORMAT", "METHOD", "MODEL", "OBSERVABLES", "PARAMETERS", "STATES", "System"]

FORMAT = 3
METHOD = {"closure": "cavity", "level": 1, "shape": "chain", "local": "full", "ensemble": None}
STATES = ("S", "I")
PARAMETERS = {"beta": 0.4, "mu": 0.4, "weight": 1}
OBSERVABLES = ("discordant",)
MODEL = (
    "format = 1\n"
    'name = "sis"\n'
    'description = "Epidemic without immunity"\n'
    "states = { S = 0, I = 1 }\n"
    "\n"
    "[parameters]\n"
    "beta = 0.4\n"
    "mu = 0.4\n"
    "\n"
    "[edge]\n"
    "weight = 1\n"
    "\n"
    "[rates]\n"
    '"S -> I" = "beta * sum(weight * (nb == I))"\n'
    '"I -> S" = "mu"\n'
    "\n"
    "[observables]\n"
    'discordant = { edge = "s != nb" }\n'
    "\n"
    "[symbols]\n"
    'weight = "w"\n'
)


def _rates(v, sums):
    """The rate of each jump, from the quantities `v` and the sums over the neighbours."""
    beta = v["beta"]
    mu = v["mu"]
    return [
        # S -> I: beta * sum(weight * (nb == I))
        beta * sums[0],
        # I -> S: mu
        mu,
    ]


def _summands(v):
    """For each of those sums: what a neighbour in each state adds."""
    weight = v["weight"]
    return [[0.0, weight]]


def _drives(v):
    """The parts of the rates that depend on time alone."""
    return []


def _node_observables(v):
    """Each observable's value for each state."""
    return {}


def _edge_observables(v):
    """Each observable's value for each state of a node and then of its neighbour."""
    return {"discordant": [0.0, 1.0, 1.0, 0.0]}


def _group_summands(v, _prod, _total):
    """What a group adds to each sum. A fold takes a member's term in each state."""
    weight = v["weight"]
    return [_total(0.0, weight)]


def _group_observables(v, _prod, _total):
    """Each observable's value for a group."""
    return {}


def _rates_slopes(v, sums):
    """The derivatives of `_rates`."""
    beta = v["beta"]
    return {"beta": [sums[0], 0.0], "mu": [0.0, 1.0], 0: [beta, 0.0]}


def _summands_slopes(v):
    """The derivatives of `_summands`."""
    return {"weight": [[0.0, 1.0]]}


def _node_observables_slopes(v):
    """The derivatives of `_node_observables`."""
    return {}


def _edge_observables_slopes(v):
    """The derivatives of `_edge_observables`."""
    return {}


def _group_summands_slopes(v, _prod, _total):
    """The derivatives of `_group_summands`."""
    at_member = v["at member"]
    return {("weight", True): [_total(np.where(at_member, 0.0, 0.0), np.where(at_member, 1.0, 0.0))]}


def _group_observables_slopes(v, _prod, _total):
    """The derivatives of `_group_observables`."""
    return {}


# For each formula: its results, and their partial derivatives by (result, operand, component).
_FORMULAS = {
    # Linear maps.
    "copy": [lambda a: [a[0]], lambda a: {(0, 0, 0): 1.0}],
    "copy_rows": [lambda a: [a[0]], lambda a: {(0, 0, 0): 1.0}],
    "add": [lambda a, b: [a[0] + b[0]], lambda a, b: {(0, 0, 0): 1.0, (0, 1, 0): 1.0}],
    "add_rows": [lambda a, b: [a[0] + b[0]], lambda a, b: {(0, 0, 0): 1.0, (0, 1, 0): 1.0}],
    "scale": [lambda weight, a: [a[0] * weight[0]], lambda weight, a: {(0, 1, 0): weight[0]}],
    "scale_rows": [lambda weight, a: [a[0] * weight[0]], lambda weight, a: {(0, 1, 0): weight[0]}],
    # A donor is clipped at zero.
    "clip": [lambda a: [np.maximum(a[0], 0)], lambda a: {(0, 0, 0): 1.0}],
    "scale_clipped": [lambda weight, a: [np.maximum(a[0], 0) * weight[0]], lambda weight, a: {(0, 1, 0): weight[0]}],
    "lift": [lambda a: [np.maximum(a[0], 0) + 1e-12], lambda a: {(0, 0, 0): 1.0}],
    # Independent nodes.
    "times": [lambda a, b: [a[0] * b[0]], lambda a, b: {(0, 0, 0): b[0], (0, 1, 0): a[0]}],
    "times_rows": [lambda a, b: [a[0] * b[0]], lambda a, b: {(0, 0, 0): b[0], (0, 1, 0): a[0]}],
    "divide": [
        lambda a, b: [a[0] / b[0]],
        lambda a, b: {(0, 0, 0): np.power(b[0], -1.0), (0, 1, 0): -np.power(b[0], -2.0) * a[0]},
    ],
    "log": [lambda a: [np.log(a[0] + 1e-200)], lambda a: {(0, 0, 0): np.power(a[0] + 1e-200, -1.0)}],
    "log_rows": [lambda a: [np.log(a[0] + 1e-200)], lambda a: {(0, 0, 0): np.power(a[0] + 1e-200, -1.0)}],
    "exp": [lambda a: [np.exp(a[0]) * (a[0] > -400)], lambda a: {(0, 0, 0): np.exp(a[0])}],
    "exp_rows": [lambda a: [np.exp(a[0]) * (a[0] > -400)], lambda a: {(0, 0, 0): np.exp(a[0])}],
    # The closure: what each state of a donor d adds to its sums, and the closed rates from those.
    "weigh": [
        lambda epsilon, r, d, marginal: [(d[0] + epsilon[0] * marginal[0]) * r[0], d[0] + epsilon[0] * marginal[0]],
        lambda epsilon, r, d, marginal: {
            (0, 2, 0): r[0],
            (0, 3, 0): epsilon[0] * r[0],
            (0, 1, 0): d[0] + epsilon[0] * marginal[0],
            (1, 2, 0): 1.0,
            (1, 3, 0): epsilon[0],
        },
    ],
    "quotient": [
        lambda moment: [moment[0] / moment[1]],
        lambda moment: {(0, 0, 0): np.power(moment[1], -1.0), (0, 0, 1): -np.power(moment[1], -2.0) * moment[0]},
    ],
    # The master equation of one node: the rates k are constant, r vary, and `on` switches each jump.
    "flux": [
        lambda on, k, r, p: [k[0] * on[1] * p[1] - on[0] * p[0] * r[0], on[0] * p[0] * r[0] - k[0] * on[1] * p[1]],
        lambda on, k, r, p: {
            (0, 1, 0): on[1] * p[1],
            (0, 3, 0): -on[0] * r[0],
            (0, 3, 1): k[0] * on[1],
            (0, 2, 0): -on[0] * p[0],
            (1, 1, 0): -on[1] * p[1],
            (1, 3, 0): on[0] * r[0],
            (1, 3, 1): -k[0] * on[1],
            (1, 2, 0): on[0] * p[0],
        },
    ],
    "counted_flux": [
        lambda on, k, r, p, copies: [
            copies[1] * k[0] * on[1] * p[1] - copies[0] * on[0] * p[0] * r[0],
            copies[0] * on[0] * p[0] * r[0] - copies[1] * k[0] * on[1] * p[1],
        ],
        lambda on, k, r, p, copies: {
            (0, 1, 0): copies[1] * on[1] * p[1],
            (0, 3, 0): -copies[0] * on[0] * r[0],
            (0, 3, 1): copies[1] * k[0] * on[1],
            (0, 2, 0): -copies[0] * on[0] * p[0],
            (1, 1, 0): -copies[1] * on[1] * p[1],
            (1, 3, 0): copies[0] * on[0] * r[0],
            (1, 3, 1): -copies[1] * k[0] * on[1],
            (1, 2, 0): copies[0] * on[0] * p[0],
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
            name="sis",
            states=STATES,
            stages=Stages(names=("S", "I"), states=(0, 1)),
            jumps=((0, 1), (1, 0)),
            parameters={"beta": 0.4, "mu": 0.4},
            node={},
            edge={"weight": 1},
            member={},
            observables=OBSERVABLES,
            observed_in_groups=(),
            sum_count=1,
            varying=(0,),
            moments=2,
            uses_degree=False,
            nonlinear=(),
            nonlinear_sums=(),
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
