"""The commands on gradients: sensitivity and optimize."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from . import options as shared
from .options import METHOD, Given, given
from .runs import open_module, open_system

if TYPE_CHECKING:
    import numpy as np

    from .._setup import Setup

_at = click.option("--at", type=float, required=True, metavar="T", help="The time of the outcome.")


@click.command()
@shared.group(shared.model, _at)
@click.option("--of", required=True, metavar="NAME", help="The outcome: a state or an observable.")
@shared.group(
    shared.method, shared.ensemble, shared.start, shared.system, shared.errors, shared.threads, shared.summary
)
@click.option("--nodes", type=shared.PATH, metavar="FILE", help="By each node's quantities and start, as CSV.")
@click.option("--edges", type=shared.PATH, metavar="FILE", help="By each edge's or group's quantities, as CSV.")
@click.option("--members", type=shared.PATH, metavar="FILE", help="By each member's quantities, as CSV.")
def sensitivity(**options: Any) -> None:
    """Differentiate an outcome by every parameter, quantity and start, in one backward pass."""
    from .._choices.sensitivity import differentiate, gradient_figure
    from .._notices import notify
    from .._report.output import csv_lines, write_lines
    from .._report.plots import save
    from .report import progress_bar

    setup = open_system(options)
    grouped = setup.system._rates.graph.grouped
    if options["members"] and not (grouped and setup.model.member):
        raise ValueError("--members needs groups, and a model with member quantities")
    if options["edges"] and not setup.model.edge:
        notify("the model has no edge quantities, so --edges lists only the edges")
    with progress_bar() as progress:
        found = differentiate(setup, options["at"], options["of"], **given(options, "rtol", "atol"), progress=progress)
    outcome = f"{options['of']} at t = {options['at']:g}"
    click.echo(f"hcme: {outcome} is {found.value:.6g}", err=True)
    tables = {
        "nodes": (["node"], found.nodes, found.by_node),
        "edges": (["group"] if grouped else ["source", "target"], found.edges, found.by_edge),
        "members": (["group", "node"], found.members, found.by_member),
    }
    for name, table in tables.items():
        if options[name]:
            write_lines(options[name], csv_lines(*_item_table(*table)))
    write_lines(options["output"], csv_lines(["name", "derivative"], found.names.items()))
    if options["plot"]:
        save(gradient_figure(found, f"{outcome}, {setup.title}"), options["plot"])


def _item_table(
    ends: list[str], labels: Sequence[Hashable], columns: Mapping[str, "np.ndarray"]
) -> tuple[list[str], list[list[object]]]:
    from .._report.output import ours

    header = [*(ours(end, list(columns)) for end in ends), *columns]
    rows: list[list[object]] = []
    for label, *values in zip(labels, *(column.tolist() for column in columns.values())):
        rows.append([*map(str, label if len(ends) > 1 else [label]), *values])
    return header, rows


@click.command()
@shared.group(shared.model, _at)
@click.option("--minimize", metavar="NAME", help="The state or observable to make low.")
@click.option("--maximize", metavar="NAME", help="Or the one to make high.")
@click.option(
    "--choose", required=True, metavar="STATE|NAME=VALUE", help="A chosen node's start, or a quantity's value."
)
@click.option("--budget", type=int, required=True, help="How many nodes or edges to choose.")
@click.option("--among", type=shared.PATH, metavar="FILE", help="A table of the candidates.  [default: all]")
@click.option("--runs", type=int, help="Simulations of each finalist; 0 for none.  [default: by the graph's size]")
@shared.group(shared.method, shared.start, shared.system, shared.threads, shared.summary)
def optimize(**options: Any) -> None:
    """Choose the nodes or edges that make an outcome lowest or highest.

    The table lists them. Standard error compares them with rules of thumb, by the equations and by simulation.
    """
    from .._choices.candidates import Candidates
    from .._choices.optimize import Optimisation, cheap_method
    from .._choices.results import Choice
    from .._graphs.node_tables import find_node
    from .._report.output import csv_lines, write_lines
    from .inputs import assignments
    from .report import report_search

    if options["graph"] is None:
        raise ValueError("a choice of nodes or edges needs a graph; give --graph")
    open_module(options)
    setup = open_system(options, suited=lambda graph: cheap_method(graph, given(options, *METHOD)))  # type: ignore[arg-type]
    labels = {str(label): label for label in setup.system.nodes}
    named = assignments(options["init_node"], "--init-node", "NODE=STATE")
    never = [find_node(labels, label, "--init-node") for label in named]
    candidates = Candidates(setup, options["choose"], _among(setup, labels, options), never)
    search = Optimisation(setup, candidates, options["budget"], options["at"], options["minimize"], options["maximize"])

    def write(choice: Choice) -> None:
        click.echo(f"hcme: {choice}", err=True)
        rows = (
            [cell if isinstance(cell, float) else str(cell) for cell in row] for row in zip(*choice.columns.values())
        )
        write_lines(options["output"], csv_lines(list(choice.columns), rows))

    choice = report_search(
        lambda progress: search.run(options["runs"], options["seed"], progress), write, "this is the best choice so far"
    )
    if options["plot"]:
        choice.plot(options["plot"])


def _among(setup: "Setup", labels: Mapping[str, Hashable], options: Given) -> list[Hashable] | None:
    from .._graphs.item_lists import read_items

    if not options["among"]:
        return None
    graph = setup.system._rates.graph
    names: tuple[str, ...] = ("node",)
    if options["choose"].partition("=")[0].strip() in setup.model.edge:
        names = ("group",) if graph.grouped else ("source", "target")
        labels = {str(name): name for name in graph.edge_names} if graph.grouped else labels
    return read_items(options["among"], options["encoding"], labels, names)


COMMANDS = sensitivity, optimize
