"""The stages in order.

    model    a checked Model                         _model
    sets     the families of sets and their donors   _sets
    derive   SymPy equations                         _derive
    lower    their formulas as NumPy and C           _lower
    emit     source text and documents               _emit
    build    a module, through the cache             _build
    run      its System on a graph                   _runtime

Stages from derive to emit are imported only when the cache misses, so a warm run needs no SymPy, Jinja or Cython.
"""

import os
import re
import shlex
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ._build.cache import cached_text, execute, extension
from ._build.compiler import SUFFIX, NoCompiler, compile_extension
from ._build.modules import BACKEND_OF
from ._graphs.ensembles import EnsembleLike, read_ensemble, with_ensemble_names
from ._graphs.shapes import ShapeLike, read_shape
from ._model.definition import Definition
from ._model.files import ModelLike, define
from ._names import unknown
from ._notices import notify, unheard
from ._runtime.arguments import Exceptions, Settings, Start
from ._sets.census import census, check_average_fits
from ._sets.degrees import Degrees, check_classes_fit, class_odes
from ._sets.ensemble import Ensemble
from ._sets.ensemble_sizes import check_ensemble_fits
from ._sets.hub_rules import check_hubs
from ._sets.method import Method, check_degree
from ._sets.network import Graph
from ._sets.subsets import level_for_groups
from ._sets.trees import Tree
from ._sets.views import Views
from ._text import check_writable, replacing, write_text

if TYPE_CHECKING:
    from ._emit.derivation import Derivation
    from ._runtime.protocols import Module
    from ._runtime.rates.process import Process
    from ._runtime.result import Result
    from ._runtime.system import BaseSystem

BACKENDS = ("cython", "numpy")
# Beyond so many states on a graph, or ODEs of an average, a model with stages takes level 1 by default.
STAGED_STATES = 4
STAGED_ODES = 200_000


def choose_method(
    closure: str | None = None,
    level: int | None = None,
    shape: ShapeLike = "chain",
    local: str = "full",
    ensemble: EnsembleLike | None = None,
    loops: bool = False,
) -> Method:
    """What is left open here can still be chosen to suit a graph with groups."""
    shape = read_shape(shape)
    plain = closure != "cavity" and shape == "chain" and local == "full"
    group_levels = () if not plain else (1, 2) if level is None else (level,)
    over = read_ensemble(ensemble)
    layered = over if isinstance(over, Ensemble) else None
    closure = closure if closure is not None else "conditional" if loops or (layered and layered.grouped) else "cavity"
    if isinstance(shape, Tree):
        if level not in (None, shape.height(0)):
            raise ValueError(f"the shape has depth {shape.height(0)}, which is its level; leave out the level {level}")
        level = shape.height(0)
    degree = over if isinstance(over, int) else None
    degrees = over if isinstance(over, Degrees) else None
    return Method(
        closure, 2 if level is None else level, shape, local, degree, degrees, bool(loops), group_levels, layered
    )


def suited(model: Definition, method: Method, level: int | None) -> Method:
    """The method, at level 1 if no `level` was given and stages would make level 2 very large."""
    if not model.waits or level is not None or isinstance(method.shape, Tree):
        return method
    if method.degrees:
        large = sum(class_odes(np.array(method.degrees.degrees), model.q, 2, method.closure == "cavity")) > STAGED_ODES
    elif method.degree is not None:
        large = sum(each.orbits for each in census(method, method.degree, model.q)) > STAGED_ODES
    else:
        large = model.q > STAGED_STATES
    if not large:
        return method
    notify(f"the stages make {model.q} states, so the level is 1; --level 2 is more accurate, and far larger")
    return replace(method, level=1, group_levels=method.group_levels[:1])


def method_on(graph: Graph, q: int, method: Method, max_degree: int | None) -> Method:
    """The method that a System takes on this graph."""
    if not graph.grouped:
        return method
    level = level_for_groups(graph, q, method.group_levels, max_degree)
    return choose_method(level=level, loops=True)


def generate(
    model: ModelLike,
    *,
    closure: str | None = None,
    level: int | None = None,
    shape: ShapeLike = "chain",
    local: str = "full",
    ensemble: EnsembleLike | None = None,
    backend: str | None = None,
    output: str | os.PathLike[str] | None = None,
    bare: bool = False,
    loops: bool = False,
    linked: bool = False,
) -> "Module":
    """The module of ODEs for a model and a method. Its `System` runs them.

    Parameters
    ----------
    model
        A built-in name, a TOML file or a `Model`.
    closure
        "cavity", the default, or "conditional", which `loops` implies and which groups take.
    level
        The level of the hierarchy; by default 2.
    shape
        The sets from level 3: "chain", "regular", a file, or a tree.
    local
        "full", or "star" to keep level 2's local sets at a higher level.
    ensemble
        Average over random graphs: text such as "regular:3" or "er:3", {degree: share}, a graph whose degrees
        are taken, an ensemble file, or what `ensemble` gives.
    backend
        "cython", the default if there is a C compiler, or "numpy".
    output
        Also write a standalone module: NumPy for a .py name, and Cython, built alongside, for a .pyx name.
    bare
        Only an ensemble's ODEs and their Jacobian. `output` may then end in .py, .c or .m.
    loops
        Sets that keep short loops.
    linked
        The module written to `output` imports the runtime from hcme, and so is short.

    Examples
    --------
    >>> module = hcme.generate("sis", level=1)
    >>> module.STATES, module.System("rrg:20,3").size
    (('S', 'I'), 280)
    """
    method = choose_method(closure, level, shape, local, ensemble, loops)
    if backend not in (None, *BACKENDS):
        raise ValueError(unknown("back end", backend, BACKENDS))
    defined = with_ensemble_names(define(model), method.over)
    method = suited(defined, method, level)
    check_form(bare, linked)
    if bare:
        _check_neighbours(defined, method)
        if output is not None:
            write_bare(defined, method, command_line(model, method, shape, Path(output), "--bare"), Path(output))
        return cast("Module", execute(_emitted("bare.bare_source", defined, method, ".py", "", "hcme.generate")))
    if output is not None:
        command = command_line(model, method, shape, Path(output), *["--linked"] * linked)
        write_module(defined, method, command, backend, Path(output), linked)
        backend = BACKEND_OF[Path(output).suffix]
    check_method(defined, method)
    return cast("Module", build(defined, method, backend))


def derive(
    model: ModelLike,
    *,
    closure: str | None = None,
    level: int | None = None,
    shape: ShapeLike = "chain",
    local: str = "full",
    ensemble: EnsembleLike | None = None,
    degree: int | None = None,
    expand: bool = False,
    unclosed: bool = False,
    loops: bool = False,
    hubs: str | None = None,
    adjoint: bool = False,
) -> "Derivation":
    """The equations in SymPy, for any degree unless `degree` or `ensemble` fixes it.

    Parameters
    ----------
    model, closure, level, shape, local, ensemble, loops
        As for `generate`. A model for groups gets its equations on groups.
    degree
        Write the equations for nodes of this degree.
    expand
        One equation for each state, with the model's rates put in.
    unclosed
        The exact equations, with their larger densities.
    hubs
        "counted" adds the equations of counted hubs.
    adjoint
        Add the adjoint equations to the document.

    Examples
    --------
    >>> len(hcme.derive("sis", closure="conditional", level=1, degree=3, expand=True).equations)
    4
    """
    from ._derive.adjoint import derive_adjoint
    from ._derive.dynamics import analyse
    from ._derive.hierarchy import derive_equations
    from ._emit.derivation import Derivation

    defined = define(model)
    method = suited(defined, choose_method(closure, level, shape, local, ensemble, loops), level)
    on_pairs = method.average or degree is not None or expand or unclosed or hubs or method.level > 2
    if defined.for_groups and method.group_levels and not on_pairs:
        method = choose_method(level=method.level, loops=True)
    check_hubs(hubs, method.level, method.loops or method.average)
    if degree is not None and method.average and degree != method.degree:
        raise ValueError(f"the degree {degree} contradicts the ensemble {ensemble}")
    check_degree(degree, method.shape)
    dynamics = analyse(defined)
    _check_neighbours(dynamics.model, method)
    if adjoint and unclosed:
        raise ValueError("only closed equations have an adjoint; give --adjoint or --unclosed")
    derived = derive_equations(dynamics, method, degree, expand, unclosed, hubs == "counted")
    if adjoint:
        derived = replace(derived, adjoint=derive_adjoint(dynamics, method.level == 1 and not method.loops))
    return Derivation(derived, dynamics)


def system_of(
    module: "Module",
    graph: object,
    parameters: Settings | None,
    max_degree: int | None,
    threads: int | None,
    hubs: str | None = None,
) -> "BaseSystem":
    """Through the module's public interface alone, which modules of every release share."""
    settings = {**module.PARAMETERS, **dict(() if parameters is None else parameters.items())}
    if graph is None:
        check_hubs(hubs, 1, True)
        return module.System(settings, threads=threads)
    if module.FORMAT == 1 and (hubs == "counted" or hasattr(graph, "group_data")):
        raise ValueError("this module is older than counted hubs and groups; generate it again")
    newer = {"hubs": hubs} if module.FORMAT > 1 else {}
    return module.System(graph, settings, max_degree=max_degree, threads=threads, **newer)


def solve(
    module: "Module",
    graph: object,
    *,
    init: Start,
    times: ArrayLike,
    exceptions: Exceptions | None,
    parameters: Settings | None,
    max_degree: int | None,
    threads: int | None,
    hubs: str | None = None,
    **options: Any,
) -> "Result":
    system = system_of(module, graph, parameters, max_degree, threads, hubs)
    return system.solve(system.initial(init, exceptions), times, **options)


def check_form(bare: bool, linked: bool) -> None:
    if bare and linked:
        raise ValueError("a bare module needs no runtime, so it cannot be linked; give --bare or --linked")


def check_method(model: Definition, method: Method) -> None:
    _check_neighbours(model, method)
    if method.layered:
        # With names, the size is known only when they have their values.
        if not method.layered.names:
            with unheard():
                views = Views(method.layered, model, {})
            check_ensemble_fits(views, model.q, model.jump_count, method.level, method.closure == "cavity")
    elif method.degrees:
        check_classes_fit(method.degrees, model.q, model.jump_count, method.level, method.closure == "cavity", False)
    elif method.degree is not None:
        check_average_fits(method, method.degree, model.q, model.jump_count)
    elif isinstance(method.shape, Tree):
        raise ValueError("a tree of your own fits regular graphs only; add --ensemble regular:K")


def _check_neighbours(model: Definition, method: Method) -> None:
    if method.degrees and model.uses("nb.degree") and sum(map(bool, method.degrees.degrees)) > 1:
        raise ValueError(
            "the model uses nb.degree, and the sets of this average do not know the degree of every neighbour; "
            "use a graph or --ensemble regular:K"
        )


class _Kernels:
    """A model's compiled kernel. Its derivatives are compiled when they are first used."""

    def __init__(self, model: Definition) -> None:
        self._model = model
        self._extensions = {"value": extension(_emitted("code.kernel_source", model, "value"))}
        self.Compiled = self._extensions["value"].Compiled

    def routines(self, mode: str) -> int:
        """The address of the routines of the mode "tangent" or "transpose"."""
        if mode not in self._extensions:
            self._extensions[mode] = extension(_emitted("code.kernel_source", self._model, mode))
        return int(self._extensions[mode].routines(mode))

    def __repr__(self) -> str:
        return self._extensions["value"].__name__


def build(model: Definition, method: Method, backend: str | None) -> "Module":
    preset = {}
    if backend != "numpy":
        try:
            preset["_kernels"] = _Kernels(model)
        except NoCompiler as error:
            notify(f"{error}, so the slower NumPy back end runs")
    source = _emitted("code.module_source", model, method, "cached" if preset else "numpy", "", True)
    module = execute(source, **preset)
    module.System._recipe = build, model, method, "cython" if preset else "numpy"
    return cast("Module", module)


def build_process(model: Definition) -> "Process":
    """The model's rates as NumPy functions."""
    return cast("type[BaseSystem]", build(model, Method(level=1), "numpy").System).process


def build_simulator(model: Definition) -> ModuleType:
    try:
        return extension(_emitted("code.simulator_source", model))
    except NoCompiler as error:
        raise RuntimeError(f"the simulation is compiled, but {error}; install gcc or clang") from None


def write_module(
    model: Definition, method: Method, command: str, backend: str | None, path: Path, linked: bool = False
) -> None:
    written = BACKEND_OF.get(path.suffix)
    if written is None or backend not in (None, written):
        raise ValueError(
            f"cannot write {path}: a NumPy module's name ends in .py, and a Cython module's in .pyx. "
            "C and MATLAB need --bare"
        )
    if written == "cython" and not (path.stem.isidentifier() and path.stem.isascii()):
        raise ValueError(f"cannot write {path}: a Cython module's name has only ASCII letters, digits and _")
    check_writable(path)
    check_method(model, method)
    source = _emitted(
        "code.module_source", model, method, "inline" if written == "cython" else "numpy", command, linked
    )
    write_text(path, source)
    if written == "cython":
        binary = compile_extension(source, path.stem)
        with replacing(path.with_suffix(SUFFIX)) as draft:
            draft.write_bytes(binary)


def write_bare(model: Definition, method: Method, command: str, path: Path) -> None:
    if path.suffix not in (".py", ".c", ".m"):
        raise ValueError(f"cannot write {path}: a bare module's name ends in .py, .c or .m")
    if path.suffix == ".m" and not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,62}", path.stem):
        raise ValueError(f"cannot write {path}: a MATLAB function's name has a letter, then letters, digits and _")
    check_writable(path)
    _check_neighbours(model, method)
    write_text(path, _emitted("bare.bare_source", model, method, path.suffix, path.stem, command))


def command_line(model: ModelLike, method: Method, shape: ShapeLike, path: Path, *flags: str) -> str:
    """The command that writes this module, without folders, so that it is the same wherever it ran."""
    options = method.options()
    defaults = Method().options() | {"level": None}
    if isinstance(method.shape, Tree):
        options["shape"] = Path(shape).name if isinstance(shape, str | os.PathLike) else "TREE"
    flags = ("--loops", *flags) if options.pop("loops", False) else flags
    if not method.average and not method.group_levels:
        defaults["closure"] = None
    if not method.average and len(method.group_levels) > 1:
        defaults["level"] = method.level
    drawn = method.layered.title.split(" --draw ") if method.layered else [options["ensemble"]]
    options["ensemble"] = drawn[0]
    flags = (*(word for each in drawn[1:] for word in ("--draw", each)), *flags)
    words = [word for key, value in options.items() if value != defaults[key] for word in (f"--{key}", str(value))]
    name = Path(model).name if isinstance(model, str | os.PathLike) else "MODEL.toml"
    return shlex.join(["hcme", "generate", name, *words, *flags, "-o", path.name])


def _emitted(emitter: str, model: Definition, *arguments: object) -> str:
    def emit() -> str:
        from ._derive.dynamics import analyse

        home, name = emitter.split(".")
        return str(getattr(import_module(f"._emit.{home}", __package__), name)(analyse(model), *arguments))

    return cached_text(emitter, (model.to_toml(), arguments), emit)
