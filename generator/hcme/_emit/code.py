"""Generated modules and compiled kernels, as source text."""

from typing import Any

from .._derive.dynamics import Dynamics
from .._derive.hierarchy import derive_equations
from .._formats import MODULE_FORMAT, VERSION
from .._lower.formulas import lower_kernel, lower_process, lower_simulator
from .._sets.method import Method
from .._sets.regular import RegularTree
from .embedding import banner, embed, import_lines
from .literals import classes_in, one_line
from .plain import plain_equations
from .templates import render

# The C functions that the steps of a plan may name.
ROUTINES = (
    *("donate_blocks", "move_blocks", "read_blocks", "close_hubs"),
    *("sum_marginals", "sum_totals", "sum_quotients", "sum_mixtures", "sum_means", "sum_fluxes"),
    *("borrow_subsets", "blend", "average_groups", "move_subsets", "read_subsets"),
    *("lend_counts", "pool_counts", "move_counts"),
)


def _kernel_context(dynamics: Dynamics) -> dict[str, Any]:
    """As many nodes move together as leave their joint states room in the registers."""
    layout = {"widths": (8, 4, 2, 1), "together": {2: 3, 3: 2}.get(dynamics.q, 1), "routines": ROUTINES}
    return {**vars(lower_kernel(dynamics)), **layout}


def _in_words(dynamics: Dynamics, method: Method) -> list[str]:
    """A model for groups is shown as it runs on groups."""
    on_groups = dynamics.model.for_groups and method.group_levels and not method.average and method.level < 3
    shown = Method("conditional", method.level, loops=True) if on_groups else method
    return list(plain_equations(derive_equations(dynamics, shown, None, False, False)))


def module_source(dynamics: Dynamics, method: Method, kernel: str, command: str, alone: bool) -> str:
    """`kernel` is "numpy", "inline" (Cython, in the same file) or "linked" (the loader supplies `_extension`).

    A module that stands `alone` holds a copy of the runtime; any other imports it from hcme. One that no `command`
    wrote is only run, so it goes without the equations in words.
    """
    model, average = dynamics.model, method.average
    sets: dict[str, Any]
    if method.degrees:
        home, base = "degree_system", "DegreeSystem"
        sets = {"_level": method.level, "_cavity": method.closure == "cavity", "_degrees": method.degrees}
    elif method.degree is None:
        home, base, sets = "graph_system", "GraphSystem", {"_hierarchies": method.hierarchies()}
        sets |= {"_loops": method.loops, "_group_levels": method.group_levels}
    else:
        home, base = "average_system", "AverageSystem"
        sets = {"_degree": method.degree, "_sets": RegularTree(method.hierarchy(), method.degree).reduced()}
    needs = {"_runtime.rates.process": {"Process"}, **classes_in(sets)}
    needs[f"_runtime.{home}"] = {base}
    needs |= (
        {"_runtime.backends.numpy_kernel": {"NumpyKernel"}}
        if kernel == "numpy"
        else {"_runtime.backends.packing": {"Packed"}}
    )
    lowered = lower_process(dynamics)
    if functions := {name for name in ("binomial", "look_up") if f"{name}(" in repr(lowered)}:
        needs["_runtime.rates.functions"] = functions
    imports, parts = embed(needs) if alone else (import_lines(needs, bool(model.series) or "np." in repr(lowered)), [])
    return render(
        "module.py.j2",
        **_kernel_context(dynamics),
        **lowered,
        kernel=kernel,
        version=VERSION,
        format=MODULE_FORMAT,
        name=model.name,
        method=str(method),
        options=method.options(),
        command=one_line(command),
        model_lines=model.to_toml().splitlines(),
        states=tuple(model.states),
        defaults=model.defaults,
        observables=tuple(model.observables),
        average=average,
        alone=alone,
        equations=_in_words(dynamics, method) if command else (),
        base=base,
        sets=sets,
        imports=imports,
        parts=parts,
        needed=sorted(set().union(*needs.values())),
        banner=banner,
    )


def kernel_source(dynamics: Dynamics) -> str:
    """Sets and rates reach it as data, so one build serves every method."""
    return render("kernel.pyx.j2", **_kernel_context(dynamics))


def simulator_source(dynamics: Dynamics) -> str:
    return render("simulator.pyx.j2", **lower_simulator(dynamics))
