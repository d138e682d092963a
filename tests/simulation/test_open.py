import cirq
import networkx as nx
import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import ctmc_aqc as aqc
from tests.helpers import ROOT, hopping_chain, initial_vector, matrices

Ohmic, Dephasing = aqc.noise.Ohmic, aqc.noise.Dephasing


@pytest.mark.parametrize(
    ("bath", "success"),
    [
        (Dephasing(0), 0.352744),
        (Dephasing(0.005), 0.299341),
        (Ohmic(1e-3, 8 * np.pi, 0.5), 0.358307),
    ],
)
def test_four_spins(four_spins, bath, success):
    result = aqc.evolve_open(four_spins, aqc.schedules.linear(30), bath)
    assert result.success_probability.value == pytest.approx(success, abs=1.5e-6)
    assert result.ideal_success_probability == pytest.approx(0.352744, abs=1e-6)
    assert (aqc.from_json(aqc.to_json(result)).density_matrix == result.density_matrix).all()


@pytest.mark.parametrize(("duration", "success"), [(100, 0.950977), (5000, 0.588271)])
def test_one_spin(duration, success):
    spin = aqc.Problem([-cirq.X(cirq.q(0)) / 2, -cirq.Z(cirq.q(0)) / 2])
    bath = Ohmic(1e-4, 8 * np.pi, 2.0947254)
    result = aqc.evolve_open(spin, aqc.schedules.linear(duration), bath)
    assert result.success_probability.value == pytest.approx(success, abs=1.5e-6)


def z_operators(problem):
    return [cirq.PauliSum.wrap(cirq.Z(q)).matrix(problem.qubits) for q in problem.qubits]


@pytest.mark.parametrize(
    "problem",
    [aqc.problems.grover(3, 2), aqc.problems.ground_state(hopping_chain(3), "010")],
    ids=["leaves its space", "stays in its sector"],
)
def test_dephasing_along_the_way_is_qutips(problem):
    first, last = map(qutip.Qobj, matrices(problem))
    jumps = [0.3 * qutip.Qobj(z) for z in z_operators(problem)]
    parts = [[first, lambda t: 1 - t / 4], [last, lambda t: t / 4]]
    start = qutip.Qobj(initial_vector(problem))
    states = qutip.mesolve(
        parts, start, [0, 1, 4], jumps, options={"rtol": 1e-10, "atol": 1e-11}
    ).states
    result = aqc.evolve_open(problem, aqc.schedules.linear(4), Dephasing(0.09), times=[0, 1, 1])
    assert result.density_matrix == pytest.approx(states[-1].full(), abs=1e-6)
    energy = qutip.expect(0.75 * first + 0.25 * last, states[1])
    assert result.history.energy[2] == pytest.approx(energy, abs=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        aqc.problems.maxcut(nx.complete_graph(4), initial_state="0+1-"),
        aqc.problems.ising([1] * 4, {}, initial_state="01+-"),
        aqc.Problem([hopping_chain(3), cirq.X(cirq.q(0))], initial_state="0+1"),
    ],
    ids=["degenerate levels", "equal frequencies", "complex"],
)
@pytest.mark.parametrize("temperature", [0, 0.8])
def test_the_davies_equation_from_its_definition(problem, temperature):
    bath = Ohmic(0.02, 9, temperature)
    H = np.tensordot([0.6, 0.4], matrices(problem), 1)
    levels, vectors = np.linalg.eigh(H)
    frequencies = (levels - levels[:, None]).round(9)
    one = np.eye(len(H))
    generator = -1j * (np.kron(H, one) - np.kron(one, H.T))
    for omega in np.unique(frequencies):
        bose = temperature if omega == 0 else max(omega, 0)
        bose = omega / (1 - np.exp(-omega / temperature)) if omega and temperature else bose
        gamma = 2 * np.pi * 0.02 * bose * np.exp(-abs(omega) / 9)
        for z in z_operators(problem):
            L = (
                vectors
                @ (vectors.conj().T @ z @ vectors * (frequencies == omega))
                @ vectors.conj().T
            )
            K = L.conj().T @ L
            generator += gamma * (np.kron(L, L.conj()) - (np.kron(K, one) + np.kron(one, K.T)) / 2)
    start = initial_vector(problem)
    expected = expm(3 * generator) @ np.outer(start, start.conj()).ravel()
    result = aqc.evolve_open(problem, aqc.schedules.constant([0.6, 0.4], 3), bath)
    assert result.density_matrix.ravel() == pytest.approx(expected, abs=1e-6)


def test_a_pause_in_an_annealers_table_ends_thermal():
    schedule = aqc.read_schedule(
        ROOT / "examples/data/annealer.csv", protocol=[(0, 0), (1, 0.4), (60, 0.4)]
    )
    problem = aqc.problems.ising([0.2, 0.1], {(0, 1): -0.3})
    result = aqc.evolve_open(problem, schedule, Ohmic(0.02, 50, 2), tolerance=1e-4)
    gibbs = expm(-np.tensordot(schedule.weights(60), matrices(problem), 1) / 2)
    assert result.density_matrix == pytest.approx(gibbs / gibbs.trace(), abs=1e-4)
