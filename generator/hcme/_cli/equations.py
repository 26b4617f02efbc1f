"""The commands that show a model or its equations without running them: models, derive, generate and info."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from . import options as shared
from .options import METHOD, given
from .runs import open_module, run_options


@click.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the built-in models, or print one as a starting point."""
    from .._model.files import builtin_files, define
    from .._names import unknown

    files = builtin_files()
    if name is None:
        for model in map(define, files):
            click.echo(f"{model.name:12}{model.description} ({', '.join(model.states)}; {', '.join(model.parameters)})")
    elif name in files:
        click.echo(files[name].read_text(encoding="utf-8"), nl=False)
    else:
        raise ValueError(unknown("model", name, files))


@click.command()
@shared.group(shared.model, shared.method, shared.ensemble, shared.draw)
@click.option(
    "--hubs", type=click.Choice(["counted", "independent"]), help="counted adds the equations of counted hubs."
)
@click.option("--degree", type=int, help="Write the equations for nodes of this degree.")
@click.option("--expand", is_flag=True, help="One equation for each state, with the model's rates put in.")
@click.option("--unclosed", is_flag=True, help="The exact equations, with their larger densities.")
@click.option("--adjoint", is_flag=True, help="Add the adjoint equations, which give the gradients.")
@click.option("--fragment", is_flag=True, help="LaTeX to paste into a manuscript; it needs only amsmath.")
@click.option(
    "-o", "--output", type=shared.PATH, metavar="FILE", help=".tex, .pdf or .html.  [default: LaTeX, printed]"
)
def derive(**options: Any) -> None:
    """Derive the equations, and print them as a document."""
    from .._driver import derive
    from .inputs import open_ensemble, read_model
    from .report import check_outputs

    check_outputs(options)
    model = open_ensemble(read_model(options["model"]), options, needs_values=False)
    derivation = derive(model, **given(options, *METHOD, "degree", "expand", "unclosed", "hubs", "adjoint"))
    if options["output"]:
        derivation.write(options["output"], fragment=options["fragment"])
    else:
        click.echo(derivation.latex(fragment=options["fragment"]), nl=False)


@click.command()
@shared.group(shared.model, shared.method, shared.ensemble, shared.draw, shared.backend)
@click.option("--bare", is_flag=True, help="Only an ensemble's ODEs and their Jacobian, as .py, .c or .m.")
@click.option("--linked", is_flag=True, help="A short module, which imports the runtime from hcme.")
@click.option(
    "-o", "--output", type=shared.PATH, metavar="FILE", help=".py for NumPy, .pyx for Cython.  [default: MODEL_cmeZ.py]"
)
def generate(**options: Any) -> None:
    """Write the equations as a standalone module."""
    from .._driver import check_form, choose_method, command_line, suited, write_bare, write_module
    from .inputs import open_ensemble, read_model

    model = open_ensemble(read_model(options["model"]), options, needs_values=False)
    method = suited(model, choose_method(**given(options, *METHOD)), options["level"])
    check_form(options["bare"], options["linked"])
    kind = "loops" if method.loops else "cme" if method.closure == "cavity" else method.closure
    suffix = ".pyx" if options["backend"] == "cython" else ".py"
    path = options["output"] or Path(f"{Path(options['model']).stem}_{kind}{method.level}{suffix}")
    words = options["model"], method, options["shape"], path
    if options["bare"]:
        write_bare(model, method, command_line(*words, "--bare"), path)
    else:
        command = command_line(*words, *["--linked"] * options["linked"])
        write_module(model, method, command, options["backend"], path, options["linked"])
    click.echo(f"hcme: wrote {path}", err=True)


@click.command()
@run_options
def info(**options: Any) -> None:
    """Show the sets, the number of ODEs and the memory of a run, without building it."""
    from .._driver import check_method, choose_method, method_on, suited
    from .._model.files import define_text
    from .._report.overview import overview_of_average, overview_on_graph
    from .._sets.hub_rules import check_hubs
    from .._truth.setting import rates_on
    from .inputs import assignments, number, open_ensemble, read_graph, read_model

    module = open_module(options)
    model = open_ensemble(define_text(module.MODEL) if module else read_model(options["model"]), options)
    method = suited(model, choose_method(**given(options, *METHOD)), options["level"])
    check_method(model, method)
    if (graph := read_graph(model, options)) is None:
        check_hubs(options["hubs"], method.level, True)
        settings = assignments(options["settings"], "--set", "NAME=VALUE")
        values = {name: float(number(text, f"--set {name}")) for name, text in settings.items()}
        click.echo("\n".join(overview_of_average(model, method, model.defaults | values)))
        return
    rates = rates_on(model, graph, None)
    limits = (options["max_degree"], options["hubs"])
    method = replace(method, group_levels=options.get("group_levels", method.group_levels))
    method = method_on(rates.graph, rates.q, method, options["max_degree"])
    click.echo("\n".join(overview_on_graph(model, method, graph, rates, *limits)))


COMMANDS = models, derive, generate, info
