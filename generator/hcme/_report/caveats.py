"""Where the method itself goes wrong: an outbreak from few seeds, which chance may end and the equations never do."""

import numpy as np

from .._runtime.rates.group_terms import by_size, group_terms
from .._runtime.rates.process import Rates

# From this many seeds on, an outbreak that can take off nearly always does.
MANY_SEEDS = 10


def few_seeds(rates: Rates, start: np.ndarray, end: float) -> float:
    """The mean number of seeds, if they are few, may die out, and can reach a cycle; otherwise 0.

    `start` has the probabilities [node, state], and `end` is the last time of the run.
    """
    counts = start.sum(axis=0)
    if not ((counts > 0) & (counts < MANY_SEEDS)).any():
        return 0.0
    happens = _possible_jumps(rates, end)
    for background in np.argsort(-counts):
        seeding = _seeding_states(happens, background)
        seeds = counts[seeding].sum()
        if 0 < seeds < min(MANY_SEEDS, counts[background]) and _reaches_a_cycle(rates, start @ seeding > 0):
            return float(seeds)
    return 0.0


def _possible_jumps(rates: Rates, end: float) -> np.ndarray:
    """[state of all the neighbours, source, target]: whether some node then makes that jump, at some time."""
    q = rates.q
    nodes = np.arange(len(rates.graph.labels))
    owners = rates.graph.groups.nodes
    sources, targets = np.array(rates.process.jumps).T
    happens = np.zeros((q, q, q), dtype=bool)
    for t in np.linspace(0, end, 8 if rates.process.timed else 1):
        sums = np.zeros((len(nodes), q, rates.contributions(nodes[:0], t).shape[-1]))
        for incidences in by_size(rates, np.arange(len(owners))):
            terms = group_terms(rates, incidences, t)
            all_alike = np.arange(q) * ((terms.shape[1] - 1) // (q - 1))
            np.add.at(sums, owners[incidences], terms[:, all_alike])
        happens[:, sources, targets] |= (rates.evaluate(nodes, sums, t) > 0).any(axis=0)
    return happens


def _seeding_states(happens: np.ndarray, background: int) -> np.ndarray:
    """Which states disturb an absorbing `background`, now or after jumps of their own. None, if they cannot die."""
    q = len(happens)
    spreading = happens[:, background].sum(axis=1) > 0
    unaided = np.linalg.matrix_power(happens[background] | np.eye(q, dtype=bool), q)
    seeding = unaided @ spreading
    can_die = happens[:, seeding][:, :, ~seeding].any()
    return seeding & (can_die and not spreading[background])


def _reaches_a_cycle(rates: Rates, seeded: np.ndarray) -> bool:
    """In the graph that joins each node to its groups, a tree has one edge fewer than it has vertices."""
    from scipy.sparse import coo_array, csgraph

    groups = rates.graph.groups
    size = groups.universe + len(groups)
    links = coo_array((np.ones(len(groups.nodes)), (groups.nodes, groups.universe + groups.owner)), (size, size))
    count, component = csgraph.connected_components(links, directed=False)
    cyclic = np.bincount(component[groups.nodes], minlength=count) >= np.bincount(component)
    return bool(cyclic[component[: groups.universe][seeded]].any())
