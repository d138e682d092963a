"""The splitting of Hamiltonians into nodes, and the linear algebra on them."""

import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given

import ctmc_aqc as aqc
from ctmc_aqc.linalg.eigensolvers import ground_space, lowest_levels
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.problems.problem import model_of
from tests.helpers import hopping_chain, matrices, problems

a, b = cirq.LineQubit.range(2)
X, Y, Z = cirq.X, cirq.Y, cirq.Z


@given(problems(4))
def test_nodes_commute_inside_and_sum_to_the_hamiltonians(problem):
    nodes = np.array(matrices(problem, nodes=True))
    np.testing.assert_allclose(
        np.tensordot(model_of(problem).nodes.mixing, nodes, 1), matrices(problem), atol=1e-12
    )
    assert (model_of(problem).nodes.mixing >= 0).all()
    for node in () if model_of(problem).definition.split else problem.node_hamiltonians:
        assert all(cirq.commutes(p, q) for p, q in itertools.combinations(node, 2))
    for bound, norm in zip(
        aqc.bounds.norms(problem), np.ptp(np.linalg.eigvalsh(nodes), axis=1) / 2, strict=True
    ):
        assert bound == pytest.approx(norm, abs=1e-12) or norm == 0  # Grover, with all marked.


def test_a_commuting_hamiltonian_is_one_unscaled_node():
    given = [X(a) * X(b) - 2 * Y(a) * Y(b) + 3 * Z(a) * Z(b) + 1, cirq.PauliSum.wrap(Z(a))]
    assert list(aqc.Problem(given).node_hamiltonians) == given


def test_groups_are_weighted_by_norm():
    problem = aqc.Problem([3 * Z(a) - X(a) + 5])
    assert model_of(problem).nodes.mixing.tolist() == [[0.75, 0.25]]
    assert aqc.bounds.norms(problem) == pytest.approx([4, 4])


def test_a_shared_term_is_one_node():
    problem = aqc.problems.ground_state(hopping_chain(4), "1100")
    assert model_of(problem).nodes.mixing[:, 0].tolist() == [1, 1]
    assert problem.node_hamiltonians[0] == problem.hamiltonians[0]
    assert np.ptp(aqc.bounds.norms(problem)) < 1e-12
    assert len(aqc.Problem([Z(a), 2 * Z(a) + X(a) + 7]).node_hamiltonians) == 2


@pytest.mark.parametrize("pauli", [X, Y])
def test_lanczos_loses_no_copy_of_a_level(pauli):
    problem = aqc.Problem([sum(pauli(q) for q in cirq.LineQubit.range(10))], initial_state="0" * 10)
    values, vectors = lowest_levels(model_of(problem).actions[0], 12)
    assert values == pytest.approx([-10] + [-8] * 10 + [-6], abs=1e-9)
    np.testing.assert_allclose(vectors @ vectors.conj().T, np.eye(12), atol=1e-9)


def test_a_degenerate_quantum_ground_space_is_whole():
    q = cirq.LineQubit.range(9)
    problem = aqc.Problem([sum(X(p) + Z(p) for p in q[2:])], qubits=q, initial_state="+" * 9)
    ground = ground_space(model_of(problem).actions[0])
    assert (ground.degeneracy, ground.energy) == (4, pytest.approx(-7 * np.sqrt(2)))


@pytest.mark.parametrize("levels_in_guess", [[0, 1, 2], [0], [1, 2, 3], [5, 6, 7]])
def test_lanczos_finds_the_levels_that_its_guess_lacks(levels_in_guess):
    problem = aqc.problems.ising(np.linspace(-0.7, 1, 9), {(k, k + 1): 1.0 for k in range(8)})
    hamiltonian = combine(model_of(problem).actions, [0.4, 0.6])
    expected, columns = np.linalg.eigh(hamiltonian.matrix())
    values, _ = lowest_levels(hamiltonian, 3, guess=columns[:, levels_in_guess].sum(axis=1))
    assert values == pytest.approx(expected[:3], abs=1e-11)
