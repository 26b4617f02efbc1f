"""The options that describe a run, read into the arguments of the Python interface."""

import re
import shlex
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from .._build.modules import BACKEND_OF
from .._graphs.ensembles import ensemble, read_ensemble, with_ensemble_names
from .._graphs.load import graph as load_graph
from .._graphs.node_tables import find_node, read_node_table
from .._graphs.random_graphs import is_random
from .._model.definition import Definition
from .._model.files import define
from .._names import unknown
from .._notices import notify, unheard
from .._report.caveats import few_seeds
from .._report.structure import HIGH_CLUSTERING, clustering, summary
from .._runtime.arguments import Setting, Start
from .._runtime.degree_system import DegreeClasses
from .._runtime.integration.stepper import check_times
from .._runtime.start import start_table
from .._sets.degrees import Degrees
from .._sets.ensemble import Ensemble
from .._sets.groups import GroupList
from .._sets.network import EdgeList
from .._setup import check_one_of
from .._starts import with_start
from .._truth.setting import rates_on
from .options import Given

MAX_VALUES = 1_000_000
_PLAIN = re.compile(r"[-+]?(?:[\d.]*(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


def number(text: str, option: str) -> Decimal:
    try:
        value = Decimal(text)
    except InvalidOperation:
        value = Decimal("nan")
    if not value.is_finite() or abs(value.adjusted()) > 300:
        raise ValueError(f"{option}: {text!r} is not a finite number")
    return value


def values(text: str, option: str) -> list[float]:
    """1,2,5 or START:STOP:STEP, STOP included. Decimal steps keep 0.3 from becoming 0.30000000000000004."""
    found: list[Decimal] = []
    for item in text.split(","):
        parts = [number(part, option) for part in item.split(":")]
        if len(parts) == 1:
            found += parts
            continue
        if len(parts) != 3 or not parts[2] or not 0 <= (parts[1] - parts[0]) / parts[2] <= MAX_VALUES:
            raise ValueError(f"{option}: {item!r} is not START:STOP:STEP with up to {MAX_VALUES:,} steps towards STOP")
        start, stop, step = parts
        found += [
            start + count * step for count in range(int((stop - start) / step - Decimal("1e-9")) + (stop != start))
        ]
        found.append(stop)
    return [float(value) for value in found]


def ranges(items: Iterable[str]) -> dict[str, list[float]]:
    """What --vary says of a branch: NAME=FROM:TO first, and then any grid."""
    given = assignments(items, "--vary", "NAME=FROM:TO")
    spans = [name for name, text in given.items() if text.count(":") == 1 and "," not in text]
    if given and len(spans) != 1:
        raise ValueError("--vary takes one NAME=FROM:TO; a threshold's second one is NAME=START:STOP:STEP")
    found = {name: [float(number(end, "--vary")) for end in given[name].split(":")] for name in spans}
    return found | {name: values(text, "--vary") for name, text in given.items() if name not in found}


def assignments(items: Iterable[str], option: str, form: str) -> dict[str, str]:
    """Splits at the last =, since a label may hold one."""
    pairs: dict[str, str] = {}
    for item in items:
        name, sign, value = (part.strip() for part in item.rpartition("="))
        if not sign or not name:
            raise ValueError(f"{option} takes {form}, not {item!r}")
        if pairs.setdefault(name, value) != value:
            raise ValueError(f"{option} gives {name!r} twice")
    return pairs


def read_model(name: str) -> Definition:
    """The model, with a line on each file that its series were read from."""
    model = define(name)
    for series in model.series.values():
        if series.summary:
            notify(f"read {series.summary}")
    return model


def read_graph(model: Definition, options: Given) -> EdgeList | GroupList | None:
    """The graph, or None for an ensemble."""
    check_one_of(options["graph"], options.get("ensemble"))
    if options["graph"] is not None:
        if options["directed"] and options["undirected"]:
            raise ValueError("give --directed or --undirected, not both")
        directed = False if options["undirected"] else options["directed"] or None
        given = {name: options[name] for name in ("seed", "weights", "encoding", "columns", "groups")}
        graph = load_graph(options["graph"], model=model, directed=directed, draw=drawn_quantities(options), **given)
        if not is_random(options["graph"]):
            notify(f"read {options['graph']}: {summary(graph, model.edge)}")
        return graph
    by_label = not isinstance(read_ensemble(options["ensemble"]), int)
    for name in ("init_node", "node_data", "weights", "directed", "columns", "groups"):
        if options[name] and not (by_label and name in ("init_node", "node_data")):
            raise ValueError(
                f"--{name.replace('_', '-')} breaks the symmetry of the ensemble, which is an average only while all "
                "nodes and edges are alike; use a graph such as --graph rrg:1000,3, or an ensemble file with types"
            )
    return None


def drawn_quantities(options: Given) -> dict[str, str]:
    return assignments(options["draw"], "--draw", "NAME=VALUE:SHARE,…")


def open_ensemble(model: Definition, options: Given, needs_values: bool = True) -> Definition:
    """Read the ensemble once, with its drawn values, into the options. Gives the model with the ensemble's names."""
    if options.get("ensemble") is None:
        if options["draw"] and "graph" not in options:
            raise ValueError("--draw needs an ensemble here; on a graph, give it to hcme run")
        return model
    draws = drawn_quantities(options)
    if options.get("weights") == "pm1":
        draws = {"weight": "-1,1"} | draws
        options["weights"] = None
    over = ensemble(options["ensemble"], draw=draws) if draws else read_ensemble(options["ensemble"])
    options["draw"] = ()
    if not isinstance(over, int):
        options["ensemble"] = over
    return with_ensemble_names(model, over, _named(options, "settings", "vary") if needs_values else None)


def _named(options: Given, *keys: str) -> list[str]:
    """The names that those options give a value."""
    return [item.partition("=")[0].strip() for key in keys for item in options.get(key, ())]


def note_clustering(graph: EdgeList | GroupList | None, options: Given) -> None:
    if not isinstance(graph, EdgeList) or options["loops"]:
        return
    treelike = str(options["graph"]).startswith(("er:", "rrg:", "ba:")) and len(graph.labels) > 10_000
    if not treelike and (share := clustering(graph)) > HIGH_CLUSTERING:
        notify(
            f"the graph is highly clustered ({share:.2f}), and these equations ignore short loops; "
            "--loops keeps them, and hcme compare measures the error"
        )


def note_extinction(model: Definition, graph: EdgeList | GroupList | None, setting: Given, options: Given) -> None:
    """Say so if chance may end the outbreak, with the command that measures the error."""
    if graph is None or not options["init_node"] and not options["node_data"] and isinstance(setting["init"], str):
        return
    with unheard():
        rates = rates_on(model, graph, setting["parameters"])
    start = rates.stages.entered(start_table(rates, setting["init"], setting["exceptions"]))
    seeds = few_seeds(rates, start, setting["times"][-1])
    if not seeds:
        return
    loops = options["loops"] or rates.graph.grouped
    closure = options["closure"] or ("conditional" if loops else "cavity")
    method = [closure, str(options["level"] or (1 if rates.graph.grouped else 2))]
    method += [options[name] for name in ("shape", "local") if options[name] in ("regular", "star")]
    name = "MODEL.toml" if Path(options["model"]).suffix in BACKEND_OF else options["model"]
    words = ["hcme", "compare", name, "--methods", ":".join(method + ["loops"] * bool(loops))]
    notify(
        f"the process starts from {seeds:.3g} seed(s) and may die out by chance. On a graph with cycles the equations "
        f"miss that, and can be far too high. This measures the error: {shlex.join(words + _setting_words(options))}"
    )


def _setting_words(options: Given) -> list[str]:
    """The options that were given for the graph, the start, the times and the hubs, as they are typed."""
    names = ["graph", "directed", "undirected", "groups", "columns", "weights", "draw", "seed", "encoding", "settings"]
    words = []
    for name in [*names, "init", "init_node", "node_data", "times", "max_degree", "hubs"]:
        flag = "--set" if name == "settings" else "--" + name.replace("_", "-")
        for value in options[name] if isinstance(options[name], tuple) else [options[name]]:
            if value:
                words += [flag] if value is True else [flag, str(value)]
    return words


def _classes_of(over: object) -> EdgeList | DegreeClasses:
    """An ensemble's types or degrees, which stand for nodes in --init-node and --node-data."""
    if isinstance(over, Degrees):
        return DegreeClasses(over)
    names = [each.name for each in over.types] if isinstance(over, Ensemble) else []
    return EdgeList(names, np.empty(0), np.empty(0))


def read_setting(model: Definition, network: EdgeList | GroupList | None, init: Start, options: Given) -> Given:
    """The arguments init, exceptions, parameters and, if the command has them, times."""
    typed = isinstance(options.get("ensemble"), Ensemble)
    graph = network or _classes_of(options["ensemble"])
    given = assignments(options["settings"], "--set", "NAME=VALUE")
    defaults = model.defaults
    for name in given:
        if name in model.defined:
            raise ValueError(f"{name} is defined as {model.defined[name].term.source}; set the names in that instead")
        if name not in defaults:
            raise ValueError(unknown("parameter", name, defaults))
    numbers = {name: float(number(text, f"--set {name}")) for name, text in given.items()}
    parameters: dict[str, Setting] = dict(numbers)
    tables = [getattr(graph, f"{kind}_data", ()) for kind in ("node", "edge", "group", "member")]
    if kept := [name for name in given if any(name in table for table in tables)]:
        notify(f"--set {kept[0]} is only a default: where the graph has a value, that stands")
    labels = {str(label): label for label in graph.labels} if options["init_node"] or options["node_data"] else {}
    exceptions = {}
    if options["node_data"]:
        table = read_node_table(options["node_data"], options["encoding"], model, labels)
        exceptions = table.starts
        read = [f"the start of {len(exceptions):,}"] * bool(exceptions)
        read += [f"{name} of {len(column):,}" for name, column in table.quantities.items()]
        notify(f"read {options['node_data']}: {', '.join(read) or 'nothing of any'} node(s)")
        for name, column in table.quantities.items():
            if typed and name not in parameters:
                # The other types keep what the ensemble gives them.
                parameters[name] = column
                continue
            base = graph.node_data.get(name, np.full(len(labels), np.nan))
            base = np.where(np.isnan(base), numbers.get(name, defaults[name]), base)
            parameters[name] = [column.get(label, value) for label, value in zip(graph.labels, base.tolist())]
    for label, state in assignments(options["init_node"], "--init-node", "NODE=STATE").items():
        exceptions[find_node(labels, label, "--init-node")] = state
    if not options["init"] and not exceptions:
        raise ValueError(f"give the start with --init: one of {', '.join(model.states)}, or their probabilities")
    if not options["init"] and len(exceptions) < len(labels):
        notify(f"nodes with no start of their own begin in {next(iter(model.states))} (see --init)")
    times = {"times": check_times(values(options["times"], "--times"))} if "times" in options else {}
    return {"init": init, "exceptions": exceptions, "parameters": parameters, **times}


def read_start(model: Definition, options: Given) -> tuple[Definition, Start]:
    """The start of every node, and the model with the parameters that only the start uses."""
    text = options["init"] or next(iter(model.states))
    if "=" not in text:
        return model, text.strip()
    # A comma within brackets belongs to a function.
    items = re.split(r",(?![^()]*\))", text)
    chances: dict[str, float | str] = {}
    for state, chance in assignments(items, "--init", "STATE=PROBABILITY").items():
        if state not in model.states:
            raise ValueError(unknown("state", state, model.states))
        chances[state] = float(number(chance, "--init")) if _PLAIN.fullmatch(chance) else chance
    return with_start(model, chances, _named(options, "settings", "vary", "free"))
