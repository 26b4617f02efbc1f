"""The commands on steady states: steady and threshold."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from . import options as shared
from .options import Given
from .runs import open_system

if TYPE_CHECKING:
    from .._runtime.steady.settling import Tolerances
    from .._setup import Setup

_KEPT = "the rows found so far are kept"
_options = shared.group(
    shared.model, shared.method, shared.ensemble, shared.start, shared.system, shared.errors, shared.threads
)


def _open(options: Given) -> tuple["Setup", dict[str, list[float]], "Tolerances"]:
    from .._runtime.steady.settling import Tolerances
    from .._runtime.system import ATOL, RTOL
    from .inputs import ranges

    vary = ranges(options["vary"])
    setup = open_system(options, {name: values[0] for name, values in vary.items()})
    return setup, vary, Tolerances(RTOL, ATOL)._replace(**shared.given(options, "rtol", "atol"))


@click.command()
@_options
@click.option("--vary", metavar="NAME=FROM:TO", multiple=True, help="Follow the state's branch, round its folds.")
@shared.outputs
def steady(**options: Any) -> None:
    """Find the steady state that the start leads to, and how fast its perturbations grow."""
    from .._report.output import column_lines, item_lines, write_lines
    from .._runtime.steady_result import Steady
    from .._steady.results import Branch, steady_columns
    from .._steady.searches import follow
    from .report import report_search

    if options["plot"] and not options["vary"]:
        raise ValueError("--plot draws a branch, so it needs --vary NAME=FROM:TO")
    setup, vary, tolerances = _open(options)
    nodes = bool(options["nodes"])
    edges = bool(options["edges"])

    def write(found: Steady | Branch) -> None:
        rows = found.rows if isinstance(found, Branch) else [found]
        keys = {found.name: found.values} if isinstance(found, Branch) else {}
        for name, field in (("nodes", "marginals"), ("edges", "pairs")):
            if options[name]:
                write_lines(options[name], item_lines(rows[0], name, keys, [[getattr(row, field) for row in rows]]))
        write_lines(
            options["output"], column_lines(found.columns if isinstance(found, Branch) else steady_columns(rows))
        )

    if not vary:
        start = setup.start_of(setup.system)
        search = partial(
            setup.system.steady, start, rtol=tolerances.rtol, atol=tolerances.atol, nodes=nodes, edges=edges
        )
        report_search(lambda progress: search(progress=progress), write, _KEPT)
        return
    branch = report_search(partial(follow, setup, vary, tolerances, nodes, edges), write, _KEPT)
    if options["plot"]:
        branch.plot(options["plot"])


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
    from .._steady.results import Thresholds
    from .._steady.searches import thresholds
    from .report import report_search

    setup, vary, tolerances = _open(options)

    def write(found: Thresholds) -> None:
        if options["nodes"]:
            keys = {name: found[name] for name in found.names}
            write_lines(options["nodes"], item_lines(found, "nodes", keys, [found.modes]))
        write_lines(options["output"], column_lines(found.columns))

    found = report_search(partial(thresholds, setup, vary, tolerances), write, _KEPT)
    if options["plot"]:
        found.plot(options["plot"])


COMMANDS = steady, threshold
