"""What a run would hold, in words."""

from collections.abc import Mapping

import numpy as np

from .._machine import machine_memory
from .._model.definition import Definition
from .._runtime.plans.hub_classes import choose_counted, hub_rule
from .._runtime.plans.on_graphs import check_graph_fits
from .._runtime.rates.process import Rates
from .._sets.census import average_memory, census
from .._sets.degrees import class_bytes, class_odes
from .._sets.ensemble_sizes import ensemble_bytes, ensemble_odes
from .._sets.groups import GroupList
from .._sets.hub_rules import check_hubs
from .._sets.method import Method
from .._sets.network import EdgeList
from .._sets.patterns import Family
from .._sets.sizes import BYTES_PER_ODE, count_states, in_bytes, in_words
from .._sets.subsets import SUBSET_BYTES, Subsets
from .._sets.trees import Tree
from .._sets.views import Views
from .structure import clustering, components, summary

Rows = list[tuple[str, str]]
# A kind of set, how many there are, and their ODEs.
Sets = list[tuple[str, str, float]]


def overview_of_average(model: Definition, method: Method, settings: Mapping[str, float]) -> list[str]:
    q = model.q
    rows = Rows()
    if method.layered:
        views = Views(method.layered, model, settings)
        cavity = method.closure == "cavity"
        counts = f"{len(method.layered.types)} type(s) in {len(method.layered.layers)} layer(s)"
        rows.append(("classes", f"{len(views.kind):,}, with {len(views.views):,} views, of {counts}"))
        kinds = zip(("cavity", "local"), ensemble_odes(views, q, method.level, cavity))
        sets = [(kind, "one for each choice of classes and views", odes) for kind, odes in kinds if odes]
        return _lines(model, method, rows, sets, ensemble_bytes(views, q, model.jump_count, method.level, cavity))
    if method.degrees:
        degrees = np.array(method.degrees.degrees)
        cavity = method.closure == "cavity"
        rows.append(("degrees", f"{len(degrees):,} from {degrees[0]} to {degrees[-1]}, mean {method.degrees.mean:.4g}"))
        kinds = zip(("cavity", "local"), class_odes(degrees, q, method.level, cavity))
        sets = [(kind, "one for each choice of inner degrees", odes) for kind, odes in kinds if odes]
        return _lines(model, method, rows, sets, class_bytes(degrees, q, model.jump_count, method.level, cavity, False))
    degree = method.degree or 0
    if isinstance(method.shape, Tree):
        rows.append(("shape", method.shape.classify(degree)))
    sets = [(_family(it.family), f"one of {in_words(it.nodes)} nodes", it.orbits) for it in census(method, degree, q)]
    return _lines(model, method, rows, sets, average_memory(method, degree, q, model.jump_count))


def overview_on_graph(
    model: Definition,
    method: Method,
    given: EdgeList | GroupList,
    rates: Rates,
    max_degree: int | None,
    hubs: str | None,
) -> list[str]:
    check_hubs(hubs, method.level, method.loops)
    graph = rates.graph
    parts = components(rates.network)
    degree = graph.degrees if graph.grouped else graph.network.degree
    rows = [
        ("graph", summary(given, model.edge)),
        ("parts", f"{len(parts):,} component(s), the largest of {parts.max():,} nodes"),
        ("degrees", f"{degree.min()} to {degree.max()}, mean {degree.mean():.3g}"),
        ("loops", f"clustering coefficient {clustering(graph):.2f}"),
    ]
    hub, cap, sets = _subsets(method, rates, max_degree) if method.loops else _trees(method, rates, max_degree, hubs)
    if method.level > 1:
        rows.append(("capped", f"{hub.sum():,} nodes above degree {cap}"))
    memory = (SUBSET_BYTES if method.loops else BYTES_PER_ODE) * sum(odes for _, _, odes in sets)
    return _lines(model, method, rows, sets, memory)


def _subsets(method: Method, rates: Rates, max_degree: int | None) -> tuple[np.ndarray, int, Sets]:
    subsets = Subsets(rates.graph, rates.q, method.level, max_degree)
    counts = enumerate(np.bincount(subsets.build().sizes).tolist())
    return subsets.hub, subsets.cap, [(f"of {size} nodes", f"{n:,}", n * rates.q**size) for size, n in counts if n]


def _trees(method: Method, rates: Rates, max_degree: int | None, hubs: str | None) -> tuple[np.ndarray, int, Sets]:
    network = rates.network
    hierarchy = method.hierarchy()
    hub = network.degree > (cap := check_graph_fits(method.hierarchies(), network, rates.q, max_degree))
    counts = [(f, count_states(f, network, hub, 1), count_states(f, network, hub, rates.q)) for f in hierarchy.families]
    sets = [(_family(family), in_words(count), odes) for family, count, odes in counts if count]
    rule = hub_rule(rates, method.level, max_degree, hubs)
    classes, chosen = choose_counted(rates, hub, hierarchy.cavity, rule, sum(odes for _, _, odes in sets))
    if chosen.any():
        sets.append(("counted", f"those of {chosen.sum():,} hubs", classes.odes[chosen].sum()))
    return hub, cap, sets


def _lines(model: Definition, method: Method, rows: Rows, sets: Sets, memory: float) -> list[str]:
    rows = [("model", f"{model.name} ({', '.join(model.states)})"), ("method", str(method)), *rows]
    if model.waits:
        rows.insert(1, ("stages", f"{model.q} states in place of {len(model.states)}, which multiplies the ODEs"))
    rows += [("sets", f"{family}: {count}, with {in_words(odes)} ODEs") for family, count, odes in sets]
    rows.append(("ODEs", in_words(sum(odes for _, _, odes in sets))))
    rows.append(("memory", f"about {in_bytes(memory)} of {in_bytes(machine_memory())}"))
    return [f"{name:8}{text}" for name, text in rows]


def _family(family: Family) -> str:
    kind = "cavity" if family.frozen else f"local, on {'nodes' if len(family.ends) == 1 else 'edges'}"
    return kind + {"inner": "", "hubs": " (level 1)", "isolated": " (isolated)"}[family.among]
