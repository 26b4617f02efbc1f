"""The commands that compute: run, simulate, exact, compare and sweep."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from . import options as shared
from .options import METHOD, SIMULATION, SOLVER, Given, given

if TYPE_CHECKING:
    from .._model.definition import Definition
    from .._runtime.protocols import Module
    from .._sets.groups import GroupList
    from .._sets.network import EdgeList
    from .._setup import Setup


def _prepare(
    options: Given, model: "Definition | None" = None
) -> tuple["Definition", "EdgeList | GroupList | None", Given]:
    """The model, the graph and the setting, with the outputs checked first."""
    from .inputs import open_ensemble, read_graph, read_model, read_setting, read_start
    from .report import check_outputs

    check_outputs(options)
    model, init = read_start(open_ensemble(model or read_model(options["model"]), options), options)
    graph = read_graph(model, options)
    return model, graph, read_setting(model, graph, init, options)


def open_module(options: Given) -> "Module | None":
    """The generated module that MODEL names, if it names one. Its ensemble goes into `options`."""
    from .._build.modules import BACKEND_OF, load_module
    from .._driver import choose_method

    path = Path(options["model"])
    if path.suffix not in BACKEND_OF:
        return None
    module = load_module(path)
    fixed = {"loops": False, **module.METHOD, "backend": BACKEND_OF[path.suffix]}
    options["group_levels"] = getattr(module.System, "_group_levels", ())
    for name, value in given(options, *fixed).items():
        value = choose_method(ensemble=value).ensemble if name == "ensemble" else value
        if value != fixed[name]:
            raise ValueError(f"{path} was generated with {name} = {fixed[name]}; generate another for --{name} {value}")
    if options["draw"] and fixed["ensemble"]:
        raise ValueError(f"{path} was generated for one ensemble; generate another with --draw")
    if options["graph"] and fixed["ensemble"]:
        raise ValueError(f"{path} is the average over {fixed['ensemble']:.60}, so it takes no --graph")
    options.update(fixed)
    return cast("Module", module)


def open_system(
    options: Given,
    varied: Mapping[str, float] | None = None,
    suited: Callable[..., Mapping[str, object]] | None = None,
    extended: Callable[["Definition"], "Definition"] | None = None,
) -> "Setup":
    """The System that the options describe, with the values `varied`.

    `suited` gives method options for a graph, and `extended` adds observables to the model.
    """
    from .._driver import generate, system_of
    from .._formats import MODULE_FORMAT
    from .._model.files import define_text
    from .._setup import Setup
    from .inputs import note_clustering, note_extinction

    module = open_module(options)
    model, graph, setting = _prepare(options, define_text(module.MODEL) if module else None)
    parameters = setting["parameters"] | dict(varied or {})
    init = setting["init"]
    written = model
    model = extended(model) if extended else model
    if module and "times" in options and hasattr(init, "slopes"):
        # A module knows nothing of the start's formulas, or of their names.
        init = init.probabilities(model.defaults | parameters)
        parameters = {name: value for name, value in parameters.items() if name in module.PARAMETERS}
    elif (
        module
        and "times" not in options
        and (module.FORMAT < MODULE_FORMAT or hasattr(init, "slopes") or model != written)
    ):
        # An older module can only solve, so its model is derived again.
        options["hubs"] = options["hubs"] or ("independent" if module.FORMAT == 1 else None)
        module = None
    options.update(suited(graph) if suited else {})
    module = module or generate(model, **given(options, *METHOD, "backend"))
    if not suited:
        note_clustering(graph, options)
    system = system_of(module, graph, parameters, options["max_degree"], options["threads"], options["hubs"])
    if "times" in options:
        note_extinction(model, graph, setting, options)
    return Setup(model, graph, options.get("ensemble"), system, init, setting["exceptions"], parameters)


run_options = shared.group(
    shared.model, shared.method, shared.ensemble, shared.setting, shared.solver, shared.threads, shared.outputs
)


@click.command()
@run_options
def run(**options: Any) -> None:
    """Integrate the equations on a graph or an ensemble.

    MODEL may also be a module written by `hcme generate`.
    """
    from .inputs import values
    from .report import report

    setup = open_system(options)
    system = setup.system
    method = getattr(system, "method", f"{options['closure']} closure, level {options['level']}")
    solve = partial(
        system.solve, setup.start_of(system), values(options["times"], "--times"), **given(options, *SOLVER)
    )
    report(solve, f"{setup.model.name}: {method}", options)


@click.command()
@shared.group(shared.model, shared.ensemble, shared.setting, shared.simulation, shared.threads, shared.outputs)
def simulate(**options: Any) -> None:
    """Average exact kinetic Monte Carlo runs, with standard errors."""
    from .._truth.simulate import simulate
    from .report import report

    model, graph, setting = _prepare(options)
    chosen = given(options, *SIMULATION, "ensemble", "seed", "threads")
    report(partial(simulate, model, graph, **setting, **chosen), f"{model.name}: simulation", options)


@click.command()
@shared.group(shared.model, shared.setting, shared.tolerances, shared.outputs)
def exact(**options: Any) -> None:
    """Solve the full master equation of a small graph.

    The limit is 2^20 joint states: 20 nodes of two states, or 12 of three.
    """
    from .._truth.exact import exact
    from .report import report

    if options["graph"] is None:
        raise ValueError("give a small graph with --graph")
    model, graph, setting = _prepare(options)
    report(partial(exact, model, graph, **setting, **given(options, *SOLVER)), f"{model.name}: exact", options)


@click.command()
@shared.model
@click.option(
    "--methods",
    metavar="CLOSURE:LEVEL,…",
    help="Add :regular, :star or :loops.  [default: cavity:1,cavity:2,conditional:1]",
)
@click.option("--against", type=click.Choice(["simulation", "exact"]), help="[default: simulation]")
@shared.group(shared.ensemble, shared.setting, shared.simulation, shared.solver, shared.threads, shared.summary)
def compare(**options: Any) -> None:
    """Measure closures against the simulation or the exact solution."""
    from .._report.output import csv_lines, write_lines
    from .._truth.compare import compare
    from .report import progress_bar

    model, graph, setting = _prepare(options)
    names = *SIMULATION, *SOLVER, "methods", "against", "ensemble", "seed", "max_degree", "hubs", "backend", "threads"
    with progress_bar() as progress:
        comparison = compare(model, graph, **setting, **given(options, *names), progress=progress)
    click.echo(comparison)
    if options["output"]:
        rows = comparison.table()
        write_lines(options["output"], csv_lines(list(rows[0]), [list(row.values()) for row in rows]))
    if options["plot"]:
        comparison.plot(options["plot"])


@click.command()
@shared.model
@click.option("--vary", metavar="NAME=START:STOP:STEP", multiple=True, help="An axis of the grid; also NAME=1,2,5.")
@click.option("--samples", type=int, help="Draws of the random graph and weights at each point.  [default: 1]")
@click.option("--simulate", is_flag=True, help="Simulate each point instead of integrating it.")
@click.option("--folder", type=shared.PATH, metavar="DIR", help="Keeps finished points.  [default: sweep-DIGEST]")
@click.option("--workers", type=int, help="Local processes.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@shared.group(shared.method, shared.ensemble, shared.setting, shared.solver, shared.simulation, shared.summary)
def sweep(**options: Any) -> int:
    """Run a grid of parameters times samples; the same command resumes it.

    The table has the means over samples. The folder's samples.csv has each sample.
    """
    from .._graphs.random_graphs import is_random
    from .._report.output import column_lines, write_lines
    from .._sweep.grid import sweep
    from .inputs import assignments, drawn_quantities, values
    from .report import progress_bar

    model, graph, setting = _prepare(options)
    vary = {
        name: values(text, "--vary") for name, text in assignments(options["vary"], "--vary", "NAME=VALUES").items()
    }
    names = *METHOD, *SOLVER, *SIMULATION, "samples", "simulate", "folder", "workers", "scheduler", "weights", "seed"
    chosen = given(options, *names, "max_degree", "hubs", "backend")
    with progress_bar() as progress:
        source = options["graph"] if is_random(options["graph"]) else graph
        done = sweep(model, source, vary=vary, draw=drawn_quantities(options), **setting, **chosen, progress=progress)
    write_lines(options["output"], column_lines(done.means))
    if options["plot"] and len(done.means["t"]):
        done.plot(options["plot"])
    failed = f"; {len(done.failures)} failed, and the same command tries them again" if done.failures else ""
    click.echo(f"hcme: the points are in {done.folder}{failed}", err=True)
    return int(bool(done.failures))


COMMANDS = run, simulate, exact, compare, sweep
