"""Random graphs of an ensemble with types and layers, and drawn quantities on any graph."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._names import unknown
from .._sets.ensemble import Drawn, names_in, shares_of, value_of
from .._sets.groups import GroupList
from .._sets.network import EdgeList
from .._sets.views import Choice, Quantities, Views

# Groups with a repeated member, and repeated pairs, are dealt again so often. Those that remain are left out.
_ROUNDS = 50


def apportioned(total: int, shares: np.ndarray) -> np.ndarray:
    """Whole numbers in these proportions, rounded without drift."""
    return np.diff(np.rint(total * np.cumsum(shares) / shares.sum()).astype(int), prepend=0)


def draw_graph(views: Views, classes: np.ndarray, rng: np.random.Generator) -> tuple[EdgeList | GroupList, float]:
    """A graph whose nodes have these classes, and the share of its groups that had to be left out."""
    size = len(classes)
    kinds = views.kind[classes]
    layers = [_deal(views, layer, classes, rng) for layer in range(len(views.ensemble.layers))]
    wanted = sum(
        views.degrees[classes, number].sum() / layer.size for number, layer in enumerate(views.ensemble.layers)
    )
    taken = np.empty(0, dtype=np.int64)
    for number, rows in enumerate(layers):
        for _ in range(_ROUNDS):
            if not len(bad := _faulty(rows, taken, size)):
                break
            _swap_members(rows, bad, kinds, rng)
        layers[number] = np.delete(rows, _faulty(rows, taken, size), axis=0)
        taken = np.append(taken, _pair_keys(layers[number], size))

    node_data = _drawn_columns([[Choice(kind.values, 1.0)] for kind in views.kinds], [1] * len(views.kinds), rng)
    node_data = {name: column[kinds] for name, column in node_data.items()}
    group_data = _drawn_columns(views.group_choices, [len(rows) for rows in layers], rng)
    member_data = _drawn_columns(views.member_choices, [rows.size for rows in layers], rng)
    dropped = 1 - sum(map(len, layers)) / max(wanted, 1)
    if views.ensemble.grouped or member_data:
        sizes = np.concatenate([np.full(len(rows), rows.shape[1]) for rows in layers])
        members = np.concatenate([rows.ravel() for rows in layers])
        return GroupList(range(size), sizes, members, group_data, member_data, node_data), dropped
    sources, targets = np.vstack(layers).T
    return EdgeList(range(size), sources, targets, False, group_data, node_data), dropped


def _deal(views: Views, layer: int, classes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The members [group, position] of one layer."""
    size = views.ensemble.layers[layer].size
    stubs = rng.permutation(np.arange(len(classes)).repeat(views.degrees[classes, layer]))
    if not views.ensemble.layers[layer].mixing:
        return stubs[: len(stubs) // size * size].reshape(-1, size)
    towards = []
    for kind, partners in enumerate(views.partners[layer]):
        own = stubs[views.kind[classes[stubs]] == kind]
        towards.append(np.split(own, np.cumsum(apportioned(len(own), partners + 1e-300))[:-1]))
    pairs = []
    for kind, own in enumerate(towards):
        pairs.append(own[kind][: len(own[kind]) // 2 * 2].reshape(-1, 2))
        for other in range(kind):
            count = min(len(own[other]), len(towards[other][kind]))
            pairs.append(np.column_stack([own[other][:count], towards[other][kind][:count]]))
    return np.vstack(pairs)


def _pair_keys(rows: np.ndarray, size: int) -> np.ndarray:
    return rows.min(axis=1) * size + rows.max(axis=1) if rows.shape[1] == 2 else np.empty(0, dtype=np.int64)


def _faulty(rows: np.ndarray, taken: np.ndarray, size: int) -> np.ndarray:
    """The groups that have a member twice, and the pairs that another row or an earlier layer has."""
    bad = (np.diff(np.sort(rows, axis=1), axis=1) == 0).any(axis=1)
    if rows.shape[1] == 2:
        _, first = np.unique(np.append(taken, _pair_keys(rows, size)), return_index=True)
        bad |= ~np.isin(len(taken) + np.arange(len(rows)), first)
    return np.flatnonzero(bad)


def _swap_members(rows: np.ndarray, bad: np.ndarray, kinds: np.ndarray, rng: np.random.Generator) -> None:
    """Deal the members of these groups again, with some others. Each place keeps its kind, and so the mixing stays."""
    redone = np.union1d(bad, rng.integers(len(rows), size=20 + 2 * len(bad)))
    members = rows[redone].ravel()
    shuffled = rng.permutation(members)
    members[np.argsort(kinds[members], kind="stable")] = shuffled[np.argsort(kinds[shuffled], kind="stable")]
    rows[redone] = members.reshape(len(redone), -1)


def _drawn_columns(
    choices: Sequence[Sequence[Choice]], counts: Sequence[int], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """So many draws from each list of choices, one after another. NaN stands for the default."""
    every = [choice for own in choices for choice in own]
    firsts = np.cumsum([0, *map(len, choices)])
    picks = [
        first + rng.choice(len(own), count, p=[each.share for each in own])
        for first, own, count in zip(firsts, choices, counts)
    ]
    names = dict.fromkeys(name for choice in every for name in choice.values)
    return {name: np.array([each.values.get(name, np.nan) for each in every])[np.concatenate(picks)] for name in names}


def with_drawn(
    graph: EdgeList | GroupList, laws: Mapping[str, Drawn], model: Quantities | None, rng: np.random.Generator
) -> EdgeList | GroupList:
    """The graph with new values for these quantities. Without a model, they are those of edges."""
    for name, law in laws.items():
        if any(map(names_in, (*law.values, *law.shares))):
            raise ValueError(
                f"on a graph, the drawn values of {name} and their shares must be numbers; names need an ensemble"
            )
        if model and name not in (*model.node, *model.edge, *model.member):
            raise ValueError(unknown("quantity to draw", name, [*model.node, *model.edge, *model.member]))
        values = np.array([value_of(value, {}) for value in law.values])
        shares = shares_of(law.shares, {}, name)
        if model and name in model.node:
            graph = replace(graph, node_data={**graph.node_data, name: rng.choice(values, len(graph.labels), p=shares)})
        elif model and name in model.member:
            if isinstance(graph, EdgeList):
                raise ValueError(f"{name} is a member quantity, so it needs a graph of groups")
            graph = replace(
                graph, member_data={**graph.member_data, name: rng.choice(values, len(graph.members), p=shares)}
            )
        elif isinstance(graph, GroupList):
            graph = replace(
                graph, group_data={**graph.group_data, name: rng.choice(values, len(graph.sizes), p=shares)}
            )
        else:
            # One draw for each pair, so that an edge listed in both directions keeps one value.
            ends = np.sort([graph.sources, graph.targets], axis=0).astype(np.int64)
            pairs, which = np.unique(ends[0] * len(graph.labels) + ends[1], return_inverse=True)
            drawn = rng.choice(values, len(pairs), p=shares)[which]
            graph = replace(
                graph,
                edge_data={**graph.edge_data, name: drawn},
                weighed_by="a draw" if name == "weight" else graph.weighed_by,
            )
    return graph
