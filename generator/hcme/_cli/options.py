"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)
option = click.option
# A command's options by name, as click hands them over.
Given = dict[str, Any]
Command = Callable[..., object]


def group(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


model = click.argument("model")
ensemble = option(
    "--ensemble",
    metavar="KIND:…|FILE.toml",
    help="Average over random graphs: regular:K, er:C, powerlaw:GAMMA,MIN,MAX, degrees:1=0.3,4=0.7, degrees:FILE, "
    "hyper-regular:n,K, hyper-er:n,c or ksat:K,alpha; or a file with types and layers.",
)
draw = option("--draw", metavar="NAME=1:0.8,-1:0.2", multiple=True, help="Draw a quantity: values, or values:shares.")
method = group(
    option(
        "--closure",
        type=click.Choice(["cavity", "conditional"]),
        help="cavity is the paper's CME. conditional is PQMF at level 1, and DINA at level 2 on an ensemble.  "
        "[default: cavity; with groups or --loops, conditional]",
    ),
    option("--loops", is_flag=True, help="Sets that keep short loops, at levels 1 to 3 of the conditional closure."),
    option("--level", type=int, help="The level Z of the hierarchy.  [default: 2]"),
    option(
        "--shape", metavar="chain|regular|FILE", help="The sets from level 3; a file holds a tree.  [default: chain]"
    ),
    option("--local", type=click.Choice(["full", "star"]), help="star keeps level 2's local sets.  [default: full]"),
)
backend = option("--backend", type=click.Choice(["cython", "numpy"]), help="[default: cython, given a C compiler]")
start = group(
    option(
        "--graph",
        metavar="FILE|KIND:…",
        help="An edge list or a graph file; or er:N,c, rrg:N,K, ba:N,m, ws:N,k,p, lattice:20x20, hyper-er:N,n,c, "
        "hyper-rrg:N,n,K or ksat:N,K,alpha.",
    ),
    option("--directed", is_flag=True, help="Each edge runs from its first label to its second."),
    option("--undirected", is_flag=True, help="Ignore the directions that the file declares."),
    option("--groups", is_flag=True, help="The text file has a group on each line, or a row for each member."),
    option("--columns", metavar="_,source,target,…", help="What the columns of an edge list are; _ skips one."),
    option("--weights", type=click.Choice(["pm1", "count"]), help="Draw them as ±1, or count each edge's rows."),
    draw,
    option("--seed", type=int, default=0, show_default=True, help="For random graphs, weights and simulations."),
    option("--encoding", metavar="NAME", help="The code page of tables that are not Unicode, such as cp1250."),
    option("--set", "settings", metavar="NAME=VALUE", multiple=True, help="A parameter, or a quantity's default."),
    option("--init", metavar="STATE|S=0.9,I=0.1", help="The start of every node."),
    option("--init-node", metavar="NODE=STATE", multiple=True, help="The start of one node."),
    option("--node-data", type=PATH, metavar="FILE", help="A table of nodes' starts and quantities."),
)
setting = group(
    start,
    option("--times", default="0:20:0.5", show_default=True, metavar="1,2,5|START:STOP:STEP", help="When to report."),
)
errors = group(
    option("--rtol", type=float, help="The relative error allowed in a step.  [default: 1e-6; exact: 1e-8]"),
    option("--atol", type=float, help="The absolute error allowed in a step.  [default: 1e-9; exact: 1e-12]"),
)
tolerances = group(
    errors,
    option(
        "--method",
        type=click.Choice(["RK23", "RK45", "DOP853", "LSODA", "BDF", "Radau"], case_sensitive=False),
        help="One of SciPy's solvers instead of the built-in one; the last three are for stiff systems.",
    ),
)
hubs = option(
    "--hubs",
    type=click.Choice(["counted", "independent"]),
    help="A hub counts its neighbours' states, or follows level 1.  "
    "[default: counted as far as they fit, for a nonlinear rate without --max-degree]",
)
system = group(
    backend,
    option("--max-degree", type=int, help="Nodes above this degree are hubs.  [default: by a memory budget]"),
    hubs,
)
solver = group(system, tolerances)
simulation = group(
    option("--runs", type=int, help="How many runs to simulate.  [default: 1000; ensemble: 20]"),
    option("--surviving", is_flag=True, help="Keep only runs that have not been absorbed by the last time."),
    option("--size", type=int, help="The nodes of each graph that an ensemble draws.  [default: 10000]"),
)
threads = option("--threads", type=int, help="Results do not depend on it.  [default: all cores]")
summary = group(
    option("-o", "--output", type=PATH, metavar="FILE", help="The table, as CSV.  [default: standard output]"),
    option("--plot", type=PATH, metavar="FILE", help="A figure: .png, .pdf or .svg."),
)
outputs = group(
    summary,
    option("--nodes", type=PATH, metavar="FILE", help="Each node's probabilities, as CSV."),
    option("--edges", type=PATH, metavar="FILE", help="Each edge's joint probabilities, as CSV."),
)

METHOD = ("closure", "level", "shape", "local", "ensemble", "loops")
SOLVER = ("rtol", "atol", "method")
SIMULATION = ("runs", "surviving", "size")


def given(options: Given, *names: str) -> Given:
    """Those of the named options that were set, so that defaults live in the functions that they go to."""
    return {name: options[name] for name in names if options.get(name) is not None and options[name] is not False}
