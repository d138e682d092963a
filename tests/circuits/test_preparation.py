"""Sparse vectors and Slater determinants are prepared as such, and every feature sees the gates."""

import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
from scipy.stats import unitary_group

import ctmc_aqc as aqc
from ctmc_aqc.circuits.preparation.dense import count_dense_cz
from ctmc_aqc.circuits.preparation.slater import slater_recipe
from tests.helpers import determinant


def start_from(vector):
    n = len(vector).bit_length() - 1
    problem = aqc.problems.ising([1.0] * n, {}, initial_state=vector / np.linalg.norm(vector))
    return aqc.Trajectory(problem, [], [])


def pairs(circuit):
    return sum(len(op.qubits) == 2 for op in circuit.all_operations())


def checked_cz(trajectory, tolerance=1e-12):
    """The preparation's CZ, once Cirq has found the state, phase included, and `cost` agrees."""
    state = cirq.final_state_vector(aqc.to_circuit(trajectory), dtype=complex)
    assert np.linalg.norm(state - trajectory.problem.initial_state) < tolerance
    count = pairs(aqc.to_circuit(trajectory, gateset="cz"))
    assert aqc.cost(trajectory).preparation == count
    return count


def sparse(n, count, seed):
    rng = np.random.default_rng(seed)
    vector = np.zeros(2**n, dtype=complex)
    vector[rng.choice(2**n, count, replace=False)] = rng.normal(size=(count, 2)) @ [1, 1j]
    return vector


@pytest.mark.parametrize(("n", "count"), [(3, 3), (4, 7), (4, 15), (6, 5), (8, 40), (10, 12)])
def test_a_sparse_vector_is_exact_and_never_dearer(n, count):
    trajectory = start_from(sparse(n, count, seed=count))
    assert checked_cz(trajectory) <= min(
        count_dense_cz(trajectory.problem.initial_state), n * count
    )


def test_known_sparse_states():
    cat, w = np.zeros((2, 2**9))
    cat[[0b101100111, 0b010011000]] = 0.6, -0.8
    w[1 << np.arange(9)] = 1
    assert checked_cz(start_from(cat)) == 8
    assert aqc.cost(start_from(cat), device="line").preparation == 8
    assert checked_cz(start_from(w)) <= 2 * 8  # It is also a determinant of one particle.
    rounded = cat + 1e-15 * np.random.default_rng(0).normal(size=cat.size)
    assert checked_cz(start_from(rounded)) == 8
    cat[0] = 1e-8  # Small, but no rounding error.
    assert checked_cz(start_from(cat)) > 8


@pytest.mark.parametrize(("particles", "modes"), [(2, 5), (3, 6), (4, 8), (5, 7)])
def test_a_determinant_takes_two_cz_for_each_givens_rotation(particles, modes):
    vector = determinant(unitary_group.rvs(modes, random_state=modes)[:particles])
    assert checked_cz(start_from(vector)) <= 2 * particles * (modes - particles)


def test_nearly_a_determinant_is_not_taken_for_one():
    vector = determinant(unitary_group.rvs(6, random_state=0)[:3])
    vector[0b010101] += 1e-7  # Its density matrix is idempotent to 1e-14.
    assert slater_recipe(vector / np.linalg.norm(vector)) is None
    assert checked_cz(start_from(vector)) > 18


@pytest.mark.parametrize(("interleaved", "most"), [(False, 64), (True, 64 + 28)])
def test_the_hubbard_ladder_without_repulsion(interleaved, most):
    _, levels = np.linalg.eigh(-nx.to_numpy_array(nx.grid_2d_graph(2, 4)))
    filled, spins = levels[:, :4].T, np.eye(2)
    orbitals = np.kron(filled, spins) if interleaved else np.kron(spins, filled)
    assert checked_cz(start_from(determinant(orbitals))) <= most < 122


def test_a_default_state_from_the_eigensolver_is_recognised():
    q = cirq.LineQubit.range(12)
    hopping = cirq.PauliSum()
    for (a, b), spin in itertools.product(nx.ladder_graph(3).edges, (0, 1)):
        first, last = 2 * a + spin, 2 * b + spin
        between = cirq.PauliString(cirq.Z.on_each(q[first + 1 : last]))
        hopping -= sum(p(q[first]) * between * p(q[last]) for p in (cirq.X, cirq.Y)) / 2
    assert checked_cz(aqc.Trajectory(aqc.Problem([hopping]), [], []), 1e-10) <= 2 * 18 + 15


@pytest.mark.filterwarnings("ignore:the initial state is far")
@pytest.mark.parametrize(
    "vector",
    [sparse(5, 3, seed=1), determinant(unitary_group.rvs(5, random_state=1)[:2])],
    ids=["sparse", "determinant"],
)
def test_noise_routing_and_matrix_products_see_the_same_gates(vector):
    trajectory = start_from(vector)
    state, count = trajectory.problem.initial_state, checked_cz(trajectory)
    chain = aqc.simulate(trajectory, max_bond=8)
    assert chain.energy.value == pytest.approx(aqc.simulate(trajectory).energy.value, abs=1e-12)
    at_rest = aqc.evolve(trajectory.problem, aqc.schedules.linear(1e-9), max_bond=8)
    assert at_rest.state == pytest.approx(state, abs=1e-8)
    assert f"{count} CZ for the initial state" in repr(chain)

    routed = aqc.to_circuit(trajectory, device="line", measure=True)
    order = routed[-1].operations[0].qubits
    assert pairs(routed) == aqc.cost(trajectory, device="line").preparation
    found = routed[:-1].final_state_vector(qubit_order=order, dtype=complex)
    assert abs(np.vdot(found, state)) == pytest.approx(1, abs=1e-12)

    channel = cirq.depolarize(0.05, n_qubits=2)
    noisy = cirq.Circuit(
        [op, channel.on(*op.qubits)] if len(op.qubits) == 2 else op
        for op in aqc.to_circuit(trajectory, gateset="cz").all_operations()
    )
    density = cirq.DensityMatrixSimulator().simulate(noisy).final_density_matrix
    noise = aqc.noise.Depolarizing(0.05)
    fidelity = aqc.simulate(trajectory, noise=noise, trajectories=400, seed=0).fidelity
    assert abs(fidelity.value - np.vdot(state, density @ state).real) < 4 * fidelity.stderr
