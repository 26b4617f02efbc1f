"""The command fit."""

from typing import Any

import click

from . import options as shared
from .runs import open_system

_OWN_SIZE = "graph"


@click.command()
@shared.model
@click.option("--data", type=shared.PATH, required=True, metavar="FILE", help="Curves, or the states of nodes.")
@click.option("--free", metavar="NAME[=LOW:HIGH]", multiple=True, required=True, help="A name to fit, from its --set.")
@click.option("--match", metavar="COLUMN=NAME|COLUMN=S->I", multiple=True, help="What a column holds, or counts.")
@click.option("--population", is_flag=False, flag_value=_OWN_SIZE, metavar="[N]", help="The curves count N nodes.")
@click.option("--noise", type=click.Choice(["normal", "poisson", "negbin"]), help="[default: poisson for counts]")
@click.option("--origin", metavar="DATE", help="The date of t = 0.  [default: the series', or the first]")
@click.option("--dates", type=click.Choice(["day-first", "month-first"]), help="Where the dates leave it open.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the numbers leave it open.")
@click.option("--runs", type=int, help="Simulations in each round; 0 for the equations alone.  [default: by the size]")
@shared.group(
    shared.method, shared.ensemble, shared.start, shared.system, shared.errors, shared.threads, shared.summary
)
def fit(**options: Any) -> None:
    """Estimate parameters from data, with 95 % intervals that the simulation gives."""
    from .._fit.data import Meaning, Spelling, read_data, with_counted_jumps
    from .._fit.equations import Equations
    from .._fit.fitting import Fitting, noise_of
    from .._fit.free import Free
    from .._fit.interface import population_of
    from .._fit.results import Fit
    from .._model.definition import Definition
    from .._report.output import column_lines, write_lines
    from .._runtime.system import ATOL, RTOL
    from .inputs import assignments, number
    from .report import report_search

    bounds = dict(map(_free_name, options["free"]))
    match = assignments([item.replace("=>", "->") for item in options["match"]], "--match", "COLUMN=NAME")
    meanings: dict[str, Meaning] = {}

    def counting(model: Definition) -> Definition:
        model, found = with_counted_jumps(model, match)
        meanings.update(found)
        return model

    setup = open_system(options, extended=counting)
    given = options["population"]
    population = population_of(setup, given and (given == _OWN_SIZE or float(number(given, "--population"))))
    spelling = Spelling(options["origin"], options["dates"], options["decimal"], options["encoding"])
    data = read_data(options["data"], setup.model, meanings, setup.system.nodes, population, spelling)
    tolerances = {"rtol": RTOL, "atol": ATOL} | shared.given(options, "rtol", "atol")
    equations = Equations(setup, data, Free(bounds, setup.system._rates), **tolerances)
    fitting = Fitting(equations, noise_of(data, options["noise"]), options["runs"], options["seed"])

    def write(found: Fit) -> None:
        click.echo(f"hcme: {found._verdict}", err=True)
        write_lines(options["output"], column_lines(found.columns))

    found = report_search(fitting.run, write, "these are the best estimates so far, by the equations alone")
    if options["plot"]:
        found.plot(options["plot"])


def _free_name(text: str) -> tuple[str, tuple[float, float] | None]:
    """An end that is left out is open."""
    name, bounded, ends = (part.strip() for part in text.partition("="))
    if not bounded:
        return name, None
    try:
        low, high = ends.split(":")
        return name, (float(low or "-inf"), float(high or "inf"))
    except ValueError:
        raise ValueError(f"--free takes NAME or NAME=LOW:HIGH, not {text!r}; a first guess goes in --set") from None


COMMANDS = (fit,)
