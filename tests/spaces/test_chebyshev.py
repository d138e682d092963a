"""The Chebyshev propagator, against SciPy's matrix exponential."""

import cirq
import numpy as np
import pytest
from scipy.linalg import expm

import ctmc_aqc as aqc
from ctmc_aqc.linalg import ising_lanczos
from ctmc_aqc.linalg.chebyshev import propagate
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.problems.problem import model_of
from tests.helpers import random_ising


@pytest.mark.parametrize("time", [0.0, -0.4, 6.0])
@pytest.mark.parametrize(("pauli", "is_fused"), [(cirq.X, True), (cirq.Y, False)])
def test_it_is_the_exponential_with_and_without_the_fused_kernel(pauli, is_fused, time):
    ising = random_ising(5, 0)
    driver = sum(-(1 + k / 7) * pauli(qubit) for k, qubit in enumerate(ising.qubits))
    hamiltonian = combine(model_of(aqc.Problem([driver, ising.target])).actions, [0.7, 0.4])
    assert (ising_lanczos.kernel_tables(hamiltonian) is not None) == is_fused
    start = cirq.testing.random_superposition(32, random_state=0)
    expected = expm(-1j * time * hamiltonian.matrix()) @ start
    np.testing.assert_allclose(propagate(hamiltonian, time, start), expected, rtol=0, atol=1e-13)
