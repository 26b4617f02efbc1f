"""Generated modules and compiled kernels, as source text."""

from collections.abc import Mapping, Sequence

from .._derive.dynamics import Dynamics
from .._derive.hierarchy import derive_equations
from .._derive.operations import LEAST_EXPONENT, formulas
from .._formats import MODULE_FORMAT, VERSION
from .._lower.formulas import lower_process, lower_simulator, lower_start
from .._lower.kernel import Statements, in_numpy, structs
from .._lower.printers import Code
from .._runtime.backends.compiled import OPERATIONS, Member, Packed
from .._runtime.program.program import STORE_HEAD, VECTORS
from .._runtime.program.rows import ROW_KINDS
from .._runtime.program.sparse import ROW_FORMULAS
from .._sets.method import Method
from .._sets.regular import RegularTree
from .embedding import Part, banner, embed, import_lines
from .literals import classes_in, one_line
from .plain import plain_equations
from .templates import render

MODES = ("value", "tangent", "transpose")
# What the template of a module defines, and so no part of the runtime may.
_MODULE_NAMES = (
    "FORMAT METHOD MODEL OBSERVABLES PARAMETERS STATES System _FORMULAS _Kernel _RUNTIME _SERIES _drives _rates "
    "_summands _edge_observables _group_observables _group_summands _node_observables Compiled data gather routines "
    "_rates_slopes _summands_slopes _node_observables_slopes _edge_observables_slopes _group_summands_slopes "
    "_group_observables_slopes"
)


def _kernel_context(dynamics: Dynamics, modes: tuple[str, ...]) -> dict[str, object]:
    """What the templates of the compiled kernel are given."""
    found = formulas(dynamics)
    return {
        "modes": modes,
        "q": dynamics.q,
        "jump_count": len(dynamics.jumps),
        "width": len(dynamics.varying),
        "moments": len(found["weigh"].results),
        # As many nodes move together as leave their joint states room in the registers.
        "together": {2: 3, 3: 2}.get(dynamics.q, 1),
        "widths": (8, 4, 2, 1),
        "enumerations": (VECTORS, STORE_HEAD, ROW_KINDS),
        "structs": structs([*OPERATIONS, Member, Packed]),
        "operations": [operation.__name__ for operation in OPERATIONS],
        "least_exponent": LEAST_EXPONENT,
        "row_formulas": ROW_FORMULAS,
        "formulas": found,
        "apply": Statements(found),
        "lane_rows": {lanes: [_lane_rows(mask, lanes) for mask in range(lanes)] for lanes in (8, 4)},
    }


def _lane_rows(mask: int, lanes: int) -> list[int]:
    """For each lane, which is a joint state of two-state nodes: its row in a table over the nodes `mask`."""
    kept = sorted({lane & mask for lane in range(lanes)})
    return [kept.index(lane & mask) for lane in range(lanes)]


def _in_words(dynamics: Dynamics, method: Method) -> list[str]:
    """A model for groups is shown as it runs on groups."""
    on_groups = dynamics.model.for_groups and method.group_levels and not method.average and method.level < 3
    shown = Method("conditional", method.level, loops=True) if on_groups else method
    return list(plain_equations(derive_equations(dynamics, shown, None, False, False)))


def _system_class(method: Method) -> tuple[str, str, dict[str, object]]:
    """The runtime's module and class for this method, and the class attributes that describe its sets."""
    if method.layered:
        sets = {"_level": method.level, "_cavity": method.closure == "cavity", "_ensemble": method.layered}
        return "ensemble_system", "EnsembleSystem", sets
    if method.degrees:
        sets = {"_level": method.level, "_cavity": method.closure == "cavity", "_degrees": method.degrees}
        return "degree_system", "DegreeSystem", sets
    if method.degree is not None:
        reduced = RegularTree(method.hierarchy(), method.degree).reduced()
        return "average_system", "AverageSystem", {"_degree": method.degree, "_sets": reduced}
    sets = {"_hierarchies": method.hierarchies(), "_group_levels": method.group_levels}
    if not method.loops:
        sets["_plan_trees"] = Code("staticmethod(plan_trees)")
    if method.loops or method.group_levels:
        sets["_plan_subsets"] = Code("staticmethod(plan_subsets)")
    return "graph_system", "GraphSystem", sets


def module_source(dynamics: Dynamics, method: Method, kernel: str, command: str, linked: bool) -> str:
    """`kernel` is "numpy", "inline" (Cython, in the same file) or "cached" (the loader supplies `_kernels`).

    A `linked` module imports the runtime from hcme; any other holds a copy of what it needs. One that no `command`
    wrote is only run, so it goes without the equations in words.
    """
    model = dynamics.model
    home, base, sets = _system_class(method)
    lowered = lower_process(dynamics)
    functions = {
        name for name in ("binomial", "chained", "digamma", "look_up", "look_up_slope") if f"{name}(" in repr(lowered)
    }
    needs = {
        **classes_in({**sets, "stages": model.stages}),
        f"_runtime.{home}": {base},
        "_runtime.rates.process": {"Process", "Slopes"},
        "_runtime.plans.on_graphs": {name[1:] for name in sets if name.startswith("_plan_")},
        "_runtime.backends.numpy_kernel": {"Formula", "NumpyKernel"} if kernel == "numpy" else {"Formula"},
        "_runtime.backends.compiled": set() if kernel == "numpy" else {"CompiledProgram"},
    }
    if linked:
        imports = "import numpy as np\n" + import_lines({"_linking": {"link", *functions}})
        parts: list[Part] = []
    else:
        needs["_runtime.rates.functions"] = functions
        imports, parts = embed(needs, _MODULE_NAMES.split())
    return render(
        "module.py.j2",
        **(_kernel_context(dynamics, MODES) if kernel == "inline" else {}),
        **lowered,
        numpy_formulas={name: in_numpy(formula) for name, formula in formulas(dynamics).items()},
        jumps=dynamics.jumps,
        runtime_imports=import_lines(needs),
        kernel=kernel,
        version=VERSION,
        format=MODULE_FORMAT,
        name=model.name,
        method=str(method),
        options=method.options(),
        command=one_line(command),
        model_lines=model.to_toml().splitlines(),
        states=tuple(model.written.states),
        stage_names=model.stages.names,
        defaults=model.defaults,
        observables=tuple(model.observables),
        average=method.average,
        linked=linked,
        group_levels=method.group_levels,
        equations=_in_words(dynamics, method) if command else (),
        base=base,
        sets=sets,
        imports=imports,
        parts=parts,
        needed=sorted(set().union(*needs.values())),
        banner=banner,
    )


def kernel_source(dynamics: Dynamics, mode: str) -> str:
    """Sets and rates reach it as data, so one build serves every method."""
    return render("kernel.pyx.j2", **_kernel_context(dynamics, (mode,)))


def simulator_source(dynamics: Dynamics) -> str:
    return render("simulator.pyx.j2", **lower_simulator(dynamics))


def start_source(texts: Mapping[str, str], parameters: Sequence[str]) -> str:
    return render("start.py.j2", functions=lower_start(texts, parameters))
