"""The commands on steady states: steady and threshold."""

from collections.abc import Callable
from typing import Any

import click

from . import options as shared
from .runs import open_system

_options = shared.group(
    shared.model, shared.method, shared.ensemble, shared.start, shared.system, shared.errors, shared.threads
)


def _open(options: dict[str, Any]) -> tuple[Any, Any, dict[str, list[float]], tuple[float, float]]:
    from .._runtime.system import ATOL, RTOL
    from .._steady.interface import first_values
    from .inputs import ranges

    vary = ranges(options["vary"])
    setup = open_system(options, first_values(None, vary))
    system = setup.system
    start = setup.start_of(system)
    tolerances = {"rtol": RTOL, "atol": ATOL} | shared.given(options, "rtol", "atol")
    return system, start, vary, (tolerances["rtol"], tolerances["atol"])


def _report(search: Callable[[Any], Any], write: Callable[[Any], None], options: dict[str, Any]) -> None:
    from .report import progress_bar

    try:
        with progress_bar() as progress:
            found = search(progress)
    except (KeyboardInterrupt, RuntimeError, ValueError) as error:
        if (partial := getattr(error, "partial", None)) is not None:
            write(partial)
            click.echo("hcme: the rows found so far are kept", err=True)
        raise
    write(found)
    if options["plot"]:
        found.plot(options["plot"])


@click.command()
@_options
@click.option("--vary", metavar="NAME=FROM:TO", multiple=True, help="Follow the state's branch, round its folds.")
@shared.outputs
def steady(**options: Any) -> None:
    """Find the steady state that the start leads to, and how fast its perturbations grow."""
    from .._report.output import column_lines, item_lines, write_lines
    from .._steady.results import steady_columns
    from .._steady.searches import follow

    if options["plot"] and not options["vary"]:
        raise ValueError("--plot draws a branch, so it needs --vary NAME=FROM:TO")
    system, start, vary, (rtol, atol) = _open(options)
    wanted = {"nodes": bool(options["nodes"]), "edges": bool(options["edges"])}

    def search(progress: Any) -> Any:
        if vary:
            return follow(system, start, vary, (rtol, atol), progress=progress, **wanted)
        return system.steady(start, rtol=rtol, atol=atol, progress=progress, **wanted)

    def write(found: Any) -> None:
        rows, keys = (found.rows, {found.name: found.values}) if vary else ([found], {})
        for name, field in (("nodes", "marginals"), ("edges", "pairs")):
            if options[name]:
                write_lines(options[name], item_lines(rows[0], name, keys, [[getattr(row, field) for row in rows]]))
        write_lines(options["output"], column_lines(found.columns if vary else steady_columns(rows)))

    _report(search, write, options)


@click.command()
@_options
@click.option(
    "--vary",
    metavar="NAME=FROM:TO",
    multiple=True,
    required=True,
    help="The range to search. A second, NAME=START:STOP:STEP, repeats the search along that grid.",
)
@shared.summary
@click.option("--nodes", type=shared.PATH, metavar="FILE", help="The critical mode at each node, as CSV.")
def threshold(**options: Any) -> None:
    """Find where the steady state that the start leads to gains or loses stability."""
    from .._report.output import column_lines, item_lines, write_lines
    from .._steady.searches import thresholds

    system, start, vary, tolerances = _open(options)

    def write(found: Any) -> None:
        if options["nodes"]:
            keys = {name: found[name] for name in found.names}
            write_lines(options["nodes"], item_lines(found, "nodes", keys, [found.modes]))
        write_lines(options["output"], column_lines(found.columns))

    _report(lambda progress: thresholds(system, start, vary, tolerances, progress), write, options)


COMMANDS = steady, threshold
