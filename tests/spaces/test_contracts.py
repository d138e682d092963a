"""One harness for every kind of term and of space. A new kind joins `helpers.problems`."""

from dataclasses import dataclass

import cirq
import numpy as np
import pytest
from hypothesis import given

import ctmc_aqc as aqc
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.definition import Definition
from ctmc_aqc.problems.problem import make_problem, model_of
from tests.helpers import LINEAR, initial_vector, matrices, problems


def assert_consistent(problem):
    model, n = model_of(problem), problem.n_qubits
    space = model.space
    basis = space.amplitudes(np.eye(space.dim, dtype=complex))
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(space.dim), atol=1e-12)
    np.testing.assert_allclose(basis @ space.initial(), initial_vector(problem), atol=1e-12)
    terms = [*model.definition.operators, *model.nodes.terms]
    for term, matrix in zip(terms, matrices(problem) + matrices(problem, nodes=True), strict=True):
        action = space.action(term)
        inside = action.matrix() + action.constant * np.eye(space.dim)
        np.testing.assert_allclose(basis @ inside, matrix @ basis, atol=1e-11)  # It never leaves.
        levels = np.linalg.eigvalsh(matrix)
        assert np.abs(levels - term.constant).max() <= term.norm_bound + 1e-11
        assert term.value([1] + [0] * (n - 1)) == pytest.approx(matrix[2 ** (n - 1), 2 ** (n - 1)])
        if term in model.nodes.terms:
            low, high = term.eigenvalue_range()
            assert low - 1e-11 <= levels[0] <= levels[-1] <= high + 1e-11


@given(problems(5))
def test_every_term_in_every_space(problem):
    assert_consistent(problem)


@dataclass(frozen=True)
class Parity(Operator):
    """A new kind of term, with no more than the interface asks for."""

    strength: float
    constant: float = 0.0
    is_diagonal = True

    @property
    def norm_bound(self):
        return abs(self.strength)

    def to_paulis(self, n_qubits):
        return Paulis(((tuple((q, "Z") for q in range(n_qubits)), self.strength),), self.constant)

    def scaled(self, factor):
        return Parity(self.strength * factor, self.constant * factor)

    def with_constant(self, constant):
        return Parity(self.strength, constant)


def test_a_new_kind_of_term_needs_no_change_elsewhere():
    driver = Paulis.collect((((q, "X"),), -1.0) for q in range(3))
    problem = make_problem(Definition((driver, Parity(0.7, 2.0)), 3, "+++"))
    assert_consistent(problem)
    assert problem.ground_energy == 1.3
    trajectory = aqc.sample_trajectory(problem, LINEAR, aqc.Ctmc(2), 0)
    by_cirq = cirq.final_state_vector(aqc.to_circuit(trajectory), dtype=complex)
    np.testing.assert_allclose(aqc.final_state(trajectory), by_cirq, atol=1e-12)
