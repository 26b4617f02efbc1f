"""The equations on single graphs, against exact answers and invariants."""

import EoN
import hcme
import networkx as nx
import numpy as np
import oracles
import pytest
from hcme._sets.method import Method
from hcme._sets.sizes import count_odes
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import random_start, run, weighted
from scipy import sparse
from scipy.integrate import solve_ivp

TREE = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (1, 6), (3, 7), (3, 8), (2, 9), (9, 10)]
TIMES = [0.5, 2]
methods = st.fixed_dictionaries(
    {
        "closure": st.sampled_from(["cavity", "conditional"]),
        "level": st.integers(1, 3),
        "shape": st.sampled_from(["chain", "regular"]),
    }
)


def small_graph(seed):
    """Short loops, leaves, several components and isolated nodes."""
    graph = nx.random_degree_sequence_graph([3, 3, 2, 2, 2, 2, 1, 1], seed=seed, tries=100)
    graph.add_edge(8, 9)
    graph.add_node(10)
    return weighted(graph, seed)


@pytest.mark.parametrize("method", [{"level": 2}, {"closure": "conditional", "level": 1}, {"level": 3}])
def test_sir_on_a_tree_is_exact(method, backend):
    tree = weighted(nx.Graph([(0, 1), (1, 2), (1, 3), (3, 4), (3, 5)]))
    start = np.eye(3)[[1, 0, 0, 0, 0, 0]]
    nodes, pairs = oracles.master_equation(tree, oracles.sir, start, [1, 4])
    result = run("sir", tree, start, [1, 4], backend=backend, **method)
    assert_allclose(result.marginals, nodes, atol=1e-7)
    assert_allclose(result.pairs, np.stack([pairs[edge] for edge in result.edges], axis=1), atol=1e-7)


@pytest.mark.parametrize("closure", ["cavity", "conditional"])
@pytest.mark.parametrize(("level", "shape"), [(4, "chain"), (5, "chain"), (4, "regular"), (5, "regular")])
@pytest.mark.slow
def test_high_levels_follow_the_rule_where_degrees_differ(closure, level, shape):
    tree, start = weighted(nx.Graph(TREE)), random_start(11, 2)
    expected = oracles.LiteralHierarchy(tree, oracles.glauber, closure, level, shape).solve(start, TIMES)
    result = run("glauber", tree, start[list(tree)], TIMES, closure=closure, level=level, shape=shape)
    assert_allclose(result.marginals, expected[:, list(tree)], atol=1e-8)


def test_regular_sets_approach_the_master_equation_and_reach_it():
    tree = weighted(nx.Graph([(0, 1), (1, 2), (2, 3), (1, 4), (2, 5)]))
    start = np.eye(2)[[1, 0, 0, 1, 0, 0]]
    nodes, _ = oracles.master_equation(tree, oracles.sis, start, [2, 6])
    results = [run("sis", tree, start, [2, 6], closure="conditional", level=z, shape="regular") for z in (1, 2, 3, 6)]
    first, second, third, covering = (abs(result.marginals - nodes).max() for result in results)
    assert first > second > third
    assert second > 1e-5
    assert covering < 1e-8


@settings(max_examples=25)
@given(methods, st.integers(0, 1000), st.sampled_from([None, 0, 1, 2]))
@pytest.mark.filterwarnings("ignore:.*capped")
def test_probability_is_conserved_and_labels_do_not_matter(method, seed, cap):
    graph, start = small_graph(seed), random_start(11, 2, seed)
    rng = np.random.default_rng(seed)
    order, shuffled = rng.permutation(11).tolist(), nx.Graph()
    shuffled.add_nodes_from(f"n{node}" for node in order)
    shuffled.add_edges_from((f"n{b}", f"n{a}", data) for a, b, data in list(graph.edges(data=True))[::-1])
    options = {"system": {"max_degree": cap}, **method}
    first, second = (
        run("glauber", graph, start, TIMES, **options),
        run("glauber", shuffled, start[order], TIMES, **options),
    )
    assert_allclose(first.marginals.sum(axis=2), 1, atol=1e-12)
    assert_allclose(first.pairs.sum(axis=(2, 3)), 1, atol=1e-12)
    assert_allclose(first.marginals[:, order], second.marginals, atol=1e-9)
    assert_allclose(first["energy"], second["energy"], atol=1e-9)


@settings(max_examples=25)
@given(methods, st.integers(0, 1000), st.sampled_from([1, 2, 3]), st.sampled_from(["potts", "sirs"]))
@pytest.mark.filterwarnings("ignore:.*capped")
@pytest.mark.slow
def test_back_ends_agree_and_the_size_is_foreseen(method, seed, cap, model):
    graph, start, results = small_graph(seed), random_start(11, 3, seed), []
    for backend in ("numpy", "cython"):
        system = hcme.generate(model, backend=backend, **method).System(graph, max_degree=cap)
        y = system.initial(start)
        for _ in range(3):
            y += 0.1 * system.rhs(0, y)
        results.append(np.concatenate([system.marginals(y).ravel(), system.pairs(y).ravel()]))
    assert_allclose(*results, atol=1e-13)
    network = system._rates.network
    assert system.size == count_odes(Method(**method).hierarchy(), network, cap * (method["level"] > 1), 3)


@pytest.mark.parametrize("closure", ["cavity", "conditional"])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_isolated_nodes_relax_in_their_own_field(closure, level, backend):
    graph = nx.empty_graph(2)
    nx.set_node_attributes(graph, {0: 0.7}, "h")
    result = run("glauber", graph, "up", [1.5], closure=closure, level=level, backend=backend)
    settled = np.tanh(np.array([0.7, 0]) / 2)
    spins = settled + (1 - settled) * np.exp(-1.5)
    assert_allclose(result.marginals[0] @ [-1, 1], spins, atol=1e-8)
    assert_allclose([result["magnetization"][0], result["energy"][0]], [spins.mean(), -0.7 * spins[0] / 2], atol=1e-8)


@pytest.mark.parametrize("closure", ["cavity", "conditional"])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_the_energy_on_a_tree_ends_at_equilibrium(closure, level):
    tree = weighted(nx.Graph(TREE))
    result = run("glauber", tree, "up", [300], closure=closure, level=level)
    couplings = np.array([weight for *_, weight in tree.edges(data="weight")])
    assert result["energy"][0] == pytest.approx(-(couplings * np.tanh(couplings / 2)).sum() / 11, abs=1e-7)


def test_conditional_level_one_is_eons_pair_approximation():
    graph, times = nx.gnm_random_graph(14, 20, seed=3), np.linspace(0, 8, 9)
    start = np.array([float(node < 2) for node in graph])
    _, _, infected = EoN.SIS_pair_based(graph, 0.4, 0.4, nodelist=list(graph), Y0=start, tmax=8, tcount=9)
    result = run("sis", graph, np.c_[1 - start, start], times, closure="conditional", level=1)
    assert_allclose(result["I"], infected / 14, atol=1e-6)


@pytest.mark.parametrize("method", [{"level": 2}, {"closure": "conditional", "level": 2}])
def test_a_directed_star_is_exact(method, backend):
    graph = nx.empty_graph(4, nx.DiGraph)
    graph.add_weighted_edges_from([(1, 0, 1.5), (0, 1, 0.2), (2, 0, 0.7), (0, 3, 2.0)])
    start = random_start(4, 2)
    nodes, pairs = oracles.master_equation(graph, oracles.glauber, start, TIMES)
    result = run("glauber", graph, start, TIMES, backend=backend, **method)
    assert_allclose(result.marginals[:, 0], nodes[:, 0], atol=1e-8)
    # Node 2 hears nobody, and it relaxes as if it were alone.
    assert_allclose(result.marginals[:, 2, 1], 0.5 + (start[2, 1] - 0.5) * np.exp(-np.array(TIMES)), atol=1e-8)
    assert set(result.edges) == set(pairs)


def test_matrices_are_graphs():
    graph = small_graph(1)
    expected, matrix = run("sis", graph, "I", TIMES).marginals, nx.to_numpy_array(graph)
    for form in (matrix, sparse.coo_matrix(matrix), sparse.csr_array(matrix)):
        assert_allclose(run("sis", form, "I", TIMES).marginals, expected, atol=1e-10)
    with pytest.warns(UserWarning, match="from i to j"):
        one_way = run("sis", np.array([[0, 1], [0, 0]]), "S", [1], {1: "I"})
    assert one_way.marginals[0, 0, 1] == pytest.approx(0, abs=1e-12)


def test_rhs_fits_scipy_and_guards_its_buffers(backend):
    system = hcme.generate("sis", backend=backend).System(small_graph(2), beta=0.9)
    y0, out = system.initial({"S": 0.6, "I": 0.4}), np.empty(system.size)
    theirs = solve_ivp(system.rhs, (0, 1), y0, rtol=1e-8, atol=1e-11).y[:, -1]
    assert_allclose(system.marginals(theirs), system.solve(y0, [1]).marginals[0], atol=1e-6)
    assert system.rhs(0, y0, out=out) is out
    for arguments in ((y0[1:],), (y0, y0), (y0, out.astype("f")), (y0, np.empty(2 * system.size)[::2])):
        with pytest.raises(ValueError, match="vector"):
            system.rhs(0, *arguments)


def test_threads_do_not_change_a_bit():
    graph, results = hcme.graph("er:600,3", seed=1, weights="pm1"), []
    for threads in (1, 2, 3):
        with pytest.warns(UserWarning, match="capped"):
            system = hcme.generate("glauber").System(graph, max_degree=7, threads=threads)
        results.append(system.solve(system.initial("up"), [0.3]).marginals)
    assert all(np.array_equal(results[0], other) for other in results)


def drawn(source, seed=0):
    edges = hcme.graph(source, seed=seed)
    graph = nx.empty_graph(len(edges.labels), nx.MultiGraph)
    graph.add_edges_from(zip(edges.sources.tolist(), edges.targets.tolist()))
    return graph


@pytest.mark.parametrize("sides", [(7,), (4, 3), (3, 2, 4), (1, 5)])
def test_a_lattice_is_periodic(sides):
    theirs = nx.Graph(nx.grid_graph(sides, periodic=[side > 2 for side in sides]))
    ours = drawn("lattice:" + "x".join(map(str, sides)))
    assert len(ours.edges) == len(theirs.edges) and nx.is_isomorphic(nx.Graph(ours), theirs)


def test_preferential_attachment_and_small_worlds():
    hubs, ring = drawn("ba:2000,3", 1), nx.Graph(drawn("ws:2000,6,0.1", 1))
    assert len(nx.Graph(hubs).edges) == 3 * 1997 and max(dict(hubs.degree).values()) > 60
    assert len(ring.edges) == 6000 and nx.average_clustering(ring) == pytest.approx(0.6 * 0.9**3, abs=0.02)
    assert list(hubs.edges) == list(drawn("ba:2000,3", 1).edges) != list(drawn("ba:2000,3", 2).edges)


@pytest.mark.parametrize("source", ["ba:5,5", "ba:9,1.5", "ws:9,3,0.1", "ws:9,4,2", "ws:9,4", "lattice:0x3"])
def test_impossible_generators_are_refused(source):
    with pytest.raises(ValueError, match="needs|is written"):
        hcme.graph(source)
