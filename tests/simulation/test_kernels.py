import cirq
import networkx as nx
import numpy as np
import pytest

import ctmc_aqc as aqc
from ctmc_aqc.problems.problem import model_of
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from tests.helpers import LINEAR, REVERSE, hopping_chain, random_ising, random_pauli_sum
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
    states = [e.final(nodes, np.full(5, tau)) for e in (engine, engine.single)]
    assert 0 < np.linalg.norm(states[0] - states[1]) < 5e-7 * (1 + n * tau)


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
