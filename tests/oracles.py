"""Slow, literal answers that share no code with hcme. A rate is rate(s, new, [(neighbour's state, weight)], t)."""

import math
from itertools import combinations, product

import hcme
import networkx as nx
import numpy as np
from scipy.integrate import solve_ivp

TIGHT = {"rtol": 1e-9, "atol": 1e-12}


def run(model, graph, start, times, exceptions=None, system=None, **method):
    """hcme's own answer, for the tests to compare."""
    module = hcme.generate(model, **method)
    built = module.System(**(system or {})) if graph is None else module.System(graph, **(system or {}))
    return built.solve(built.initial(start, exceptions), times, edges=True, **TIGHT)


def weighted(graph, seed=0, choices=None):
    rng = np.random.default_rng(seed)
    for *_, data in graph.edges(data=True):
        data["weight"] = float(rng.choice(choices) if choices else rng.uniform(0.3, 1.5))
    return graph


def random_start(nodes, q, seed=0):
    return np.random.default_rng(seed).dirichlet(np.ones(q), nodes)


def glauber(s, new, around, t=0, T=2.0):
    return (1 - (2 * s - 1) * math.tanh(sum(w * (2 * v - 1) for v, w in around) / T)) / 2


def sis(s, new, around, t=0):
    return 0.4 if s else 0.4 * sum(w for v, w in around if v == 1)


def sir(s, new, around, t=0):
    return sis(s, new, around) if new == s + 1 else 0


def master_equation(graph, rate, start, times):
    """Probabilities [time, node, state] and {edge: [time, state, state]} on nodes 0 … N - 1."""
    size, q = start.shape
    states = list(product(range(q), repeat=size))
    heard = graph.pred if graph.is_directed() else graph.adj
    moves = [
        (
            x,
            x + (new - state[i]) * q ** (size - 1 - i),
            state[i],
            new,
            [(state[k], d.get("weight", 1)) for k, d in heard[i].items()],
        )
        for x, state in enumerate(states)
        for i in range(size)
        for new in range(q)
        if new != state[i]
    ]
    sources, targets = np.array([move[:2] for move in moves]).T

    rates = np.array([rate(*move[2:]) for move in moves])

    def change(t, p):
        flux = p[sources] * rates
        return np.bincount(targets, flux, len(p)) - np.bincount(sources, flux, len(p))

    p0 = [math.prod(start[i, s] for i, s in enumerate(state)) for state in states]
    p = solve_ivp(change, (0, times[-1]), p0, "DOP853", times, rtol=1e-11, atol=1e-13).y.T
    hot = np.eye(q)[np.array(states)]
    pairs = {(a, b): np.einsum("tx,xs,xv->tsv", p, hot[:, a], hot[:, b]) for a, b in graph.edges}
    return np.einsum("tx,xis->tis", p, hot), pairs


def level_one(graph, rate, start, times):
    """The cavity closure at level 1, summing over every state of every neighbourhood."""
    size, q = start.shape
    keys = [(i, j, v) for i in graph for j in graph[i] for v in range(q)] + [(i, None, 0) for i in graph]

    def change(t, y):
        p, out = dict(zip(keys, y.reshape(-1, q))), np.zeros((len(keys), q))
        for row, (i, j, v) in enumerate(keys):
            for states in product(*([v] if k == j else range(q) for k in graph[i])):
                around = [(u, graph[i][k].get("weight", 1)) for k, u in zip(graph[i], states)]
                for s, new in product(range(q), repeat=2):
                    chance = math.prod(p[k, i, s][u] for k, u in zip(graph[i], states) if k != j)
                    flux = rate(s, new, around, t) * chance * p[i, j, v][s] if s != new else 0
                    out[row, s] -= flux
                    out[row, new] += flux
        return out.ravel()

    y = solve_ivp(change, (0, times[-1]), np.ravel([start[i] for i, _, _ in keys]), "DOP853", times, **TIGHT).y
    return y.T.reshape(len(times), -1, q)[:, -size:]


class LiteralHierarchy:
    """The closure rule from level 2 up, word for word, with two states. A set is a piece of a tree's own nodes."""

    def __init__(self, tree, rate, closure, level, shape):
        self.tree, self.rate, self.level, self.cavity = tree, rate, level, closure == "cavity"
        self.path = dict(nx.all_pairs_shortest_path(tree))
        self.sets = []
        half = level // 2

        def arms(before, node, length):
            onward = [k for k in tree[node] if k != before]
            if length == 1 or not onward:
                return [[node]]
            if shape == "regular":
                return [[node, *(n for k in onward for n in arms(node, k, length - 1)[0])]]
            return [[node, *arm] for k in onward for arm in arms(node, k, length - 1)]

        def add(origin, centres, core):
            self.sets.append((origin, centres, sorted({*core, *(k for i in core for k in tree[i])})))

        for j, i in tree.to_directed().edges if self.cavity else ():
            for arm in arms(j, i, level - 1):
                add(j, (), arm)
        for a, b in tree.edges if level % 2 else ():
            for left, right in product(arms(b, a, half), arms(a, b, half)):
                add(None, (a, b), left + right)
        for i in () if level % 2 else tree:
            chosen = list(combinations(tree[i], 2)) if shape == "chain" and len(tree[i]) > 1 else [tuple(tree[i])]
            for picked in chosen if half > 1 else [()]:
                for parts in product(*(arms(i, k, half - 1) for k in picked)):
                    add(None, (i,), [i, *sum(parts, [])])
        self.jumps = [(n, o, self.donors(n, o)) for n, (j, _, nodes) in enumerate(self.sets) for o in nodes if o != j]
        self.true = {i: self.table(i) for i in tree}

    def table(self, i):
        """Tensors have an axis for every node of the tree, of length 1 where they do not depend on it."""
        lengths = [2 if k == i or k in self.tree[i] else 1 for k in range(len(self.tree))]
        rates = np.zeros(lengths)
        for x in np.ndindex(*lengths):
            rates[x] = self.rate(x[i], 1 - x[i], [(x[k], d["weight"]) for k, d in self.tree[i].items()])
        return rates

    def donors(self, number, o):
        own, _, nodes = self.sets[number]
        if set(self.tree[o]) <= set(nodes):
            return []
        allowed = [None] if not self.cavity else nodes if own is None else self.path[own][o]
        found = [
            (n, {k for k in other if k in nodes and len(self.path[o][k]) <= self.level})
            for n, (origin, _, other) in enumerate(self.sets)
            if origin in allowed and origin != o and {o, *self.tree[o]} <= set(other)
        ]
        return [donor for donor in found if len(donor[1]) == max(len(kept) for _, kept in found)]

    def solve(self, start, times):
        axes = range(len(self.tree))
        shapes = [[2 if k in nodes else 1 for k in axes] for _, _, nodes in self.sets]
        cuts = np.cumsum([math.prod(shape) for shape in shapes])[:-1]

        def split(y):
            return [part.reshape(shape) for part, shape in zip(np.split(y, cuts), shapes)]

        def mean(o, d, kept):
            rest = tuple(k for k in axes if k not in kept)
            return (self.true[o] * d).sum(rest, keepdims=True) / d.sum(rest, keepdims=True)

        def change(t, y):
            p, out = split(y), np.zeros(len(y))
            parts = split(out)
            for n, o, donors in self.jumps:
                flux = p[n] * (sum(mean(o, p[m], kept) for m, kept in donors) / len(donors) if donors else self.true[o])
                parts[n] += np.flip(flux, o) - flux
            return out

        y0 = [
            math.prod(start[k, x[k]] for k in nodes if k != origin)
            for (origin, _, nodes), shape in zip(self.sets, shapes)
            for x in np.ndindex(*shape)
        ]

        def read(p, i):
            own = [d for d, (_, centres, _) in zip(p, self.sets) if i in centres]
            return np.mean([d.sum(tuple(k for k in axes if k != i)) for d in own], axis=0)

        solution = solve_ivp(change, (0, times[-1]), y0, "DOP853", times, **TIGHT).y.T
        return np.array([[read(split(y), i) for i in axes] for y in solution])
