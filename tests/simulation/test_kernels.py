from types import SimpleNamespace

import cirq
import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import ctmc_aqc as aqc
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.backends.statevector.kernels import segments
from ctmc_aqc.simulation.backends.statevector.program import assemble
from tests.helpers import (
    LINEAR,
    REVERSE,
    expm_product,
    hopping_chain,
    initial_vector,
    matrices,
    random_ising,
    random_pauli_sum,
)
from tests.simulation.test_gradients import assert_gradients
from tests.spaces.test_contracts import assert_consistent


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


def even_problem(n, seed=0):
    rng = np.random.default_rng(seed)
    keys = [*nx.random_regular_graph(4, n, seed=seed).edges, (0, 2, 3, n - 1)]
    return aqc.problems.ising([], {key: rng.normal() for key in keys})


@pytest.mark.parametrize("n", [8, 9, 10, 11, 15, 16])
def test_half_the_amplitudes_do_without_fields(n):
    problem = even_problem(n)
    assert model_of(problem).space.dim == 2 ** (n - 1)
    trajectory = aqc.Trajectory(problem, [1, 0, 1, 0, 1], [0.4, 0.9, 0.01, np.pi / 2, -0.2])
    expected = aqc.to_circuit(trajectory).final_state_vector(dtype=complex)
    assert np.linalg.norm(aqc.final_state(trajectory) - expected) < 1e-13
    single = aqc.simulate(trajectory, precision="single")
    assert single.precision == "single"
    assert single.probabilities == pytest.approx(np.abs(expected) ** 2, rel=1e-3, abs=1e-9)


def test_results_on_half_are_those_on_the_whole():
    half = even_problem(8)
    whole = half.with_initial_state(np.full(256, 1 / 16))
    watched = {"o": random_pauli_sum(8, 40, np.random.default_rng(0)) + cirq.X(cirq.q(0))}
    first, second = (
        aqc.evolve(p, LINEAR, times=[3, 10], observables=watched) for p in (half, whole)
    )
    assert first.history.to_numpy() == pytest.approx(second.history.to_numpy(), abs=1e-7)
    assert {s.bits for s in first.best_solutions(4)} == {s.bits for s in second.best_solutions(4)}
    levels = [aqc.spectrum(problem, points=3).levels for problem in (half, whole)]
    assert levels[0] == pytest.approx(levels[1])
    assert_consistent(half)
    assert_gradients(aqc.Trajectory(half, [1, 0, 1, 0], [0.3, 0.5, -0.2, 0.1]))
    assert_gradients(aqc.Trajectory(even_problem(9), [1, 0], [0.3, 0.5]))


@pytest.mark.parametrize("n", range(7, 18))
@pytest.mark.parametrize("tau", [0.002, 0.02, 0.05, 3.0])
def test_single_precision_is_right_to_its_rounding(n, tau):
    engine, nodes = engine_for(random_ising(n, n)), np.array([1, 0, 1, 1, 0])
    states = [e.final(nodes, np.full(5, tau)) for e in (engine, engine.in_single_precision)]
    assert 0 < np.linalg.norm(states[0] - states[1]) < 5e-7 * (1 + n * tau)


@pytest.mark.parametrize(("scale", "precision"), [(1, "single"), (1e3, "double"), (1e7, "double")])
def test_single_precision_gives_way_to_large_phases(scale, precision):
    fields = scale * np.random.default_rng(0).uniform(-1, 1, 7)
    problem = aqc.problems.ising(fields, {(k, k + 1): 0.7 * scale for k in range(6)})
    anneal = (problem, LINEAR, aqc.Trotter(20))
    trajectory = aqc.sample_trajectory(*anneal)
    expected = np.abs(expm_diagonalised(trajectory)) ** 2
    for job in (anneal, (trajectory,)):
        result = aqc.simulate(*job, precision="single", ideal=False)
        assert result.precision == precision
        assert result.probabilities == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("scale", "duration", "steps"), [(1, 10, 20), (100, 10, 1), (1, 500, 20), (1, 10, 20_000)]
)
def test_the_estimate_of_rounding_covers_large_angles_and_equal_steps(scale, duration, steps):
    fields = scale * np.random.default_rng(0).uniform(-1, 1, 7)
    problem = aqc.problems.ising(fields, {(k, k + 1): 0.7 * scale for k in range(6)})
    nodes, durations = np.tile([1, 0], steps), np.full(2 * steps, duration / (2 * steps))
    engine = engine_for(problem)
    error = np.linalg.norm(
        engine.final(nodes, durations) - engine.in_single_precision.final(nodes, durations)
    )
    estimate = engine.in_single_precision.rounding_error(nodes.size, duration, repeats=True)
    assert estimate / 100 < error < estimate
    trajectory = aqc.Trajectory(problem, nodes, durations)
    single, double = (aqc.simulate(trajectory, precision=p) for p in ("single", "double"))
    assert abs(single.energy.value - double.energy.value) < single.approximation_error
    assert single.approximation_error > error * scale


def expm_diagonalised(trajectory):
    """The final state, from dense eigenvectors, which stay exact at any angle."""
    spectra = [np.linalg.eigh(node) for node in matrices(trajectory.problem, nodes=True)]
    state = initial_vector(trajectory.problem)
    for node, tau in trajectory:
        levels, vectors = spectra[node]
        state = vectors @ (np.exp(-1j * tau * levels) * (vectors.conj().T @ state))
    return state


def test_other_problems_stay_in_double_precision():
    result = aqc.simulate(aqc.problems.grover(9, 0), LINEAR, aqc.Trotter(2), precision="single")
    assert result.precision == "double"


@pytest.mark.parametrize("make", [lambda: random_ising(19, 0), lambda: even_problem(21)])
def test_threads_share_one_trajectory_with_the_same_bits(make):
    trajectory = aqc.Trajectory(make(), [1, 0, 1], [0.3, np.pi / 2, 0.1])
    runs = [aqc.simulate(trajectory, threads=n, ideal=False) for n in (1, 2, 5)]
    assert all((run.probabilities == runs[0].probabilities).all() for run in runs)
    assert np.isnan(runs[0].fidelity.value)
    assert "fidelity" not in repr(runs[0])


@pytest.mark.parametrize("seed", range(4))
def test_extrapolation_keeps_the_tolerance(seed):
    problem = random_ising(12, seed)
    schedule = [LINEAR, aqc.schedules.smoothstep(4), REVERSE, aqc.schedules.linear(2)][seed]
    exact = aqc.evolve(problem.with_initial_state("+" * 12), schedule, tolerance=5e-12).state
    for tolerance in (1e-6, 1e-8, 1e-10):
        found = aqc.evolve(problem.with_initial_state("+" * 12), schedule, tolerance=tolerance)
        assert np.linalg.norm(found.state - exact) < tolerance


def test_phases_reach_the_end_of_a_large_space_of_any_size():
    problem = aqc.problems.ground_state(hopping_chain(13), "0101010101010")
    assert model_of(problem).space.dim == 1716
    count = len(problem.node_hamiltonians)
    trajectory = aqc.Trajectory(problem, [*range(count)] * 6, [1.1] * 6 * count)
    expected = aqc.to_circuit(trajectory).final_state_vector(dtype=complex)
    assert np.linalg.norm(aqc.final_state(trajectory) - expected) < 1e-12


def test_counterdiabatic_grover_finds_its_item():
    anneal = aqc.counterdiabatic(aqc.problems.grover(2, 1), aqc.schedules.smoothstep(1))
    assert aqc.evolve(*anneal).success_probability.value == pytest.approx(1, abs=1e-7)
    no_bath = aqc.evolve_open(*anneal, aqc.noise.Dephasing(0))
    assert no_bath.success_probability.value == pytest.approx(1, abs=1e-5)


def test_a_projector_beside_pauli_strings():
    problem, _ = aqc.counterdiabatic(aqc.problems.grover(3, 1), aqc.schedules.smoothstep(1))
    nodes = [*range(len(problem.node_hamiltonians))] * 2
    trajectory = aqc.Trajectory(problem, nodes, np.linspace(0.3, 1.2, len(nodes)))
    expected = expm_product(trajectory) @ initial_vector(problem)
    assert aqc.final_state(trajectory) == pytest.approx(expected, abs=1e-13)
    assert_gradients(trajectory)

    engine = engine_for(problem, True)  # As gate noise uses it.
    state = engine.start()
    angle = engine.run(state, trajectory.nodes, trajectory.durations)
    engine.rotate(state, np.array([0b110]), np.array([0b011]), np.array([0.4]))
    error = expm(-0.4j * cirq.unitary(cirq.DensePauliString("XYZ")))
    assert engine.finish(state, angle) == pytest.approx(error @ expected, abs=1e-13)


FLIP = np.array([[0.0, 1], [1, 0]])
BOND = cirq.unitary(cirq.DensePauliString("XY")) + cirq.unitary(cirq.DensePauliString("ZX"))
# Each factor is (the assembler's method, its arguments, its matrix on four states, the qubits).
FACTORS = {
    "rank one": ("rank_one", (np.full(4, 0.5), 1.0), np.full((4, 4), 0.25), 2),
    "pairs": ("pairs", (np.arange(4), np.arange(4) ^ 2, np.ones(4)), np.kron(FLIP, np.eye(2)), 2),
    "bands": (
        "bands",
        (np.array([1, -1]), np.array([[1.0, 1, 1, 0], [0, 1, 1, 1]]), 2.0),
        np.eye(4, k=1) + np.eye(4, k=-1),
        2,
    ),
    "blocks": ("two_qubit_blocks", (np.arange(4)[None], BOND), BOND, 2),
    "blocks in a subspace": ("two_qubit_blocks", (np.arange(4)[None], BOND), BOND, 3),
}


@pytest.mark.parametrize("name", FACTORS)
def test_every_instruction_shares_a_frame_with_pauli_strings(name):
    method, arguments, matrix, n_qubits = FACTORS[name]
    strings = [(0b01, 0, 0.7), (0b10, 0b10, -0.4)]
    nodes = [
        SimpleNamespace(dim=4, exponentiate=lambda sink: getattr(sink, method)(*arguments)),
        SimpleNamespace(dim=4, exponentiate=lambda sink: sink.strings(strings)),
    ]
    program = assemble(nodes, n_qubits)
    start = cirq.testing.random_superposition(4, random_state=0)
    rows = np.pad(start, (0, program.size - 4))[None]
    order, durations = np.array([0, 1]), np.array([0.9, 0.5])
    code = tuple(program.code)
    segments.run_rows(rows.view(float), program.in_s_gate_frame, order, durations, code)
    field = 0.7 * np.kron(np.eye(2), FLIP) - 0.4 * np.kron(cirq.unitary(cirq.Y), np.eye(2))
    expected = expm(-0.5j * field) @ expm(-0.9j * matrix) @ start
    assert rows[0, :4] == pytest.approx(expected, abs=1e-13)
