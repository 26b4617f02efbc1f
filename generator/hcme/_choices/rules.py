"""The rules of thumb that an optimised choice has to beat. Each gives the numbers of some candidates."""

import numpy as np

from .._sets.network import Network
from .candidates import Candidates


def rules_of_thumb(candidates: Candidates, budget: int) -> dict[str, np.ndarray]:
    """By name. The ring of contacts needs known cases: a few nodes that start unlike the others."""
    graph = candidates.rates.graph
    network = graph.network
    usual = np.median(candidates.start, axis=0)
    cases = np.abs(candidates.start - usual).max(axis=1) > 0.5
    contacts = np.bincount(network.tail, cases[network.head], network.size) > 0
    if not candidates.on_edges:
        scores = network.degree[candidates.places]
        near = contacts[candidates.places]
        rules = {
            "by degree": _one_at_a_time(network, candidates.places, budget, 1),
            "degree discount": _one_at_a_time(network, candidates.places, budget, 2),
        }
    else:
        first_members = graph.groups.start[:-1]
        if graph.grouped:
            scores = np.add.reduceat(network.degree[graph.groups.nodes], first_members)
            near = np.logical_or.reduceat(cases[graph.groups.nodes], first_members)
        else:
            scores = network.degree[graph.sources] * network.degree[graph.targets]
            near = cases[graph.sources] | cases[graph.targets]
        scores = scores[candidates.places]
        near = near[candidates.places]
        rules = {"by degree": np.argsort(-scores, kind="stable")[:budget]}
    if near.any():
        rules["ring of contacts"] = np.lexsort((-scores, ~near))[:budget]
    return rules


def _one_at_a_time(network: Network, places: np.ndarray, budget: int, discount: int) -> np.ndarray:
    """The node of the highest degree, again and again, with each chosen neighbour counted `discount` times less."""
    scores = np.full(network.size, -np.inf)
    scores[places] = network.degree[places]
    chosen = []
    for _ in range(budget):
        node = int(scores.argmax())
        chosen.append(node)
        scores[network.head[network.start[node] : network.start[node + 1]]] -= discount
        scores[node] = -np.inf
    return np.searchsorted(places, chosen)
