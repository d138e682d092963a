"""Random spin glasses have the stated distributions, and repeat from their seeds."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import ctmc_aqc as aqc
from ctmc_aqc.problems import spin_glass


def coefficients(problem, order):
    """The target's coefficients on `order` spins, by the indices of their qubits."""
    strings = [string for string in problem.hamiltonians[-1] if len(string) == order]
    return {tuple(sorted(q.x for q in s.qubits)): s.coefficient.real for s in strings}


@pytest.mark.parametrize("couplings", ["normal", "uniform", "bimodal"])
def test_sk_couplings_have_variance_one_over_n(couplings):
    n = 40
    J = np.array(list(coefficients(spin_glass(n, couplings=couplings, seed=1), 2).values()))
    assert len(J) == math.comb(n, 2)
    assert abs(J.mean()) < 4 * stats.sem(J)
    assert abs(np.mean(J**2) - 1 / n) < 4 * stats.sem(J**2) + 1e-15


@pytest.mark.parametrize(
    ("name", "law"), [("normal", stats.norm), ("uniform", stats.uniform(-1, 2))]
)
def test_couplings_and_fields_on_a_graph_follow_their_law(name, law):
    graph = nx.cycle_graph(400)
    problem = spin_glass(graph, couplings=name, fields=0.25, seed=2)
    J, h = coefficients(problem, 2), coefficients(problem, 1)
    assert set(J) == {tuple(sorted(edge)) for edge in graph.edges}
    assert stats.kstest(list(J.values()), law.cdf).pvalue > 1e-3
    assert stats.kstest(4 * np.array(list(h.values())), law.cdf).pvalue > 1e-3
    assert coefficients(spin_glass(graph, couplings=name, seed=2), 2) == J


def test_bimodal_couplings_by_any_spelling():
    graph = nx.petersen_graph()
    problem = spin_glass(graph, couplings="bimodal", seed=0)
    assert set(coefficients(problem, 2).values()) == {-1, 1}
    assert coefficients(problem, 1) == {}
    for spelling in ("±1", "pm1", "+-1", "+/- J", "Bimodal"):
        assert spin_glass(graph, couplings=spelling, seed=0) == problem


def test_a_seed_and_a_graph_fix_the_instance():
    edges = [("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")]
    reordered = nx.MultiGraph([edge[::-1] for edge in edges[::-1] + edges])
    assert spin_glass(nx.Graph(edges), seed=3) == spin_glass(reordered, seed=3)
    assert list(spin_glass(reordered).decode(0)) == list("abcd")
    assert spin_glass(5, seed=3) == spin_glass(np.int64(5), seed=3) != spin_glass(5, seed=4)
    assert spin_glass(5) != spin_glass(5)


@pytest.mark.parametrize(
    ("graph", "options", "error", "words"),
    [
        (1, {}, ValueError, "at least 2"),
        (4.0, {}, TypeError, "integer"),
        (10**6, {}, aqc.LimitError, "fewer spins"),
        ([(0, 1)], {}, TypeError, "or a number of spins"),
        (nx.Graph(), {}, ValueError, "at least one variable"),
        (nx.Graph([(0, 0)]), {}, ValueError, "self-loops"),
        (nx.DiGraph([(0, 1)]), {}, ValueError, "undirected"),
        (4, {"couplings": "cauchy"}, ValueError, "bimodal"),
        (4, {"fields": -1}, ValueError, "fields"),
    ],
)
def test_bad_input(graph, options, error, words):
    with pytest.raises(error, match=words):
        spin_glass(graph, **options)
