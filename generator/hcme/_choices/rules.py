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
            "by degree": _one_at_a_time(network, candidates.places, budget, discounted=False),
            "degree discount": _one_at_a_time(network, candidates.places, budget, discounted=True),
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


def _one_at_a_time(network: Network, places: np.ndarray, budget: int, discounted: bool) -> np.ndarray:
    """The node with the most neighbours that are not yet chosen, again and again.

    The discount is that of Chen, Wang and Yang (2009), for a process at the graph's percolation threshold: a node
    beside a chosen one may be reached anyway.
    """
    degree = network.degree
    transmission = min(degree.sum() / max((degree * (degree - 1.0)).sum(), 1), 1)
    beside = np.zeros(network.size)
    chosen: list[int] = []
    for _ in range(budget):
        scores = degree - beside
        if discounted:
            scores = scores - beside - scores * beside * transmission
        scores = scores[places]
        scores[chosen] = -np.inf
        chosen.append(int(scores.argmax()))
        node = places[chosen[-1]]
        beside[network.head[network.start[node] : network.start[node + 1]]] += 1
    return np.array(chosen)
