import cirq
import numpy as np
import pytest

import ctmc_aqc as aqc
from tests.helpers import random_ising, random_pauli_sum


@pytest.mark.parametrize("n", range(7, 18))
def test_every_blocking_of_the_sweep_matches_cirq(n):
    rng, qubits = np.random.default_rng(n), cirq.LineQubit.range(n)
    driver = sum(rng.normal() * cirq.X(q) for q in qubits)
    target = random_ising(n, n).hamiltonians[1]
    problem = aqc.Problem([driver, random_pauli_sum(n, 1, rng), target], initial_state="+" * n)
    trajectory = aqc.Trajectory(problem, [2, 0, 1, 2, 0], [0.4, 0.9, 0.3, 0.01, -0.2])
    expected = aqc.to_circuit(trajectory).final_state_vector(dtype=complex)
    assert np.linalg.norm(aqc.final_state(trajectory) - expected) < 1e-13


@pytest.mark.parametrize("largest", [1e-9, 0.05, 0.159, 0.161, 0.32, 0.785, 0.786, 3.2, 100, 1e6])
def test_phases_are_right_to_the_last_digits(largest):
    problem = aqc.problems.ising(2.0 ** -np.arange(1, 11), {})
    energies = np.array([problem.energy(b) for b in range(1024)])
    tau = float(np.float32(largest))  # So that τE is exact.
    state = 32 * aqc.final_state(aqc.Trajectory(problem, [1], [tau]))
    assert np.abs(state / abs(state[0]) - np.exp(-1j * tau * energies)).max() < 2e-15


def test_quarter_turns_on_many_qubits_do_not_overflow():
    problem = aqc.problems.ising([1] * 21, {}, initial_state="0" * 21)
    state = aqc.final_state(aqc.Trajectory(problem, [0], [np.pi / 2]))
    assert state[-1] == pytest.approx(1j**21, abs=1e-14)


def test_a_million_segments_keep_the_norm(four_spins):
    trajectory = aqc.sample_trajectory(four_spins, aqc.schedules.linear(10), aqc.Ctmc(3e5), 0)
    assert np.linalg.norm(aqc.final_state(trajectory)) == pytest.approx(1, abs=1e-11)
