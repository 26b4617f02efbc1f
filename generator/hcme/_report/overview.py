"""What a run would hold, in words."""

from typing import Any

import numpy as np

from .._model.definition import Definition
from .._runtime.graph_system import check_graph_fits
from .._sets.census import average_memory, census
from .._sets.degrees import class_bytes, class_odes
from .._sets.method import Method
from .._sets.network import Graph
from .._sets.patterns import Family
from .._sets.sizes import BYTES_PER_ODE, count_states, in_bytes, in_words, machine_memory
from .._sets.trees import Tree
from .structure import clustering, components, summary


def overview(model: Definition, method: Method, edges: Any, max_degree: int | None) -> list[str]:
    q = len(model.states)
    rows = [("model", f"{model.name} ({', '.join(model.states)})"), ("method", str(method))]
    if method.degrees:
        degrees, cavity = np.array(method.degrees.degrees), method.closure == "cavity"
        rows.append(("degrees", f"{len(degrees):,} from {degrees[0]} to {degrees[-1]}, mean {method.degrees.mean:.4g}"))
        kinds = zip(("cavity", "local"), class_odes(degrees, q, method.level, cavity))
        sets = [(kind, "one for each choice of inner degrees", odes) for kind, odes in kinds if odes]
        memory = class_bytes(degrees, q, model.jump_count, method.level, cavity, False)
    elif method.degree is not None:
        if isinstance(method.shape, Tree):
            rows.append(("shape", method.shape.classify(method.degree)))
        sets = [
            (_family(each.family), f"one of {in_words(each.nodes)} nodes", each.orbits)
            for each in census(method, method.degree, q)
        ]
        memory = average_memory(method, method.degree, q, model.jump_count)
    else:
        graph = Graph(edges, model.edge)
        network = graph.network
        cap = check_graph_fits(method.hierarchies(), network, q, max_degree)
        hub = network.degree > cap
        parts, degree = components(network), network.degree
        rows += [
            ("graph", summary(edges, model.edge)),
            ("parts", f"{len(parts):,} component(s), the largest of {parts.max():,} nodes"),
            (
                "degrees",
                f"{degree.min()} to {degree.max()}, mean {degree.mean():.3g}",
            ),
            ("loops", f"clustering coefficient {clustering(edges):.2f}"),
        ]
        if method.level > 1:
            rows.append(("capped", f"{hub.sum():,} nodes above degree {cap}"))
        counts = [
            (f, count_states(f, network, hub, 1), count_states(f, network, hub, q)) for f in method.hierarchy().families
        ]
        sets = [(_family(family), in_words(count), odes) for family, count, odes in counts if count]
        memory = BYTES_PER_ODE * sum(odes for _, _, odes in sets)
    rows += [("sets", f"{family}: {count}, with {in_words(odes)} ODEs") for family, count, odes in sets]
    rows.append(("ODEs", in_words(sum(odes for _, _, odes in sets))))
    rows.append(("memory", f"about {in_bytes(memory)} of {in_bytes(machine_memory())}"))
    return [f"{name:8}{text}" for name, text in rows]


def _family(family: Family) -> str:
    kind = "cavity" if family.frozen else f"local, on {'nodes' if len(family.ends) == 1 else 'edges'}"
    return kind + {"inner": "", "hubs": " (level 1)", "isolated": " (isolated)"}[family.among]
