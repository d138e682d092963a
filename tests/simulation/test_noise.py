"""Gate noise, against Cirq's density matrix."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctmc_aqc as aqc
from ctmc_aqc.circuits.gates import Subcircuit
from ctmc_aqc.circuits.native import group_into_blocks
from ctmc_aqc.circuits.routing.device import as_device
from ctmc_aqc.circuits.routing.router import routing
from ctmc_aqc.circuits.template import Template
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.gate_errors.errors import GateError
from ctmc_aqc.simulation.gate_errors.sampling import Faults
from tests.helpers import LINEAR, ROOT, assert_within_errors, four_spins, trajectories

Depolarizing = aqc.noise.Depolarizing
SHORT = aqc.schedules.linear(3)
SPREAD = [cirq.GridQubit(0, 0), cirq.GridQubit(0, 1), cirq.GridQubit(1, 2)]
PROBLEMS = {
    "ising": four_spins(),
    "grover": aqc.problems.grover(3, 5),
    "h2": aqc.read_problem(ROOT / "examples/data/h2.txt", initial_state="1100"),
    "spare qubits": aqc.problems.ising({SPREAD[1]: 1}, {(SPREAD[0], SPREAD[2]): 1}),
    "p-spin": aqc.problems.p_spin(3, 3),
}


def density_matrix(trajectory, noise, device):
    circuit = aqc.to_circuit(trajectory, gateset="cz", device=device, measure=True)
    measured = circuit[-1].operations[0].qubits
    chances = {1: noise.one_qubit, 2: noise.two_qubit}
    noisy = cirq.Circuit(
        [op, cirq.depolarize(chances[len(op.qubits)], len(op.qubits))(*op.qubits)]
        for op in circuit[:-1].all_operations()
    )
    noisy.append(cirq.bit_flip(noise.readout).on_each(measured))
    order = [*measured, *(circuit.all_qubits() - set(measured))]
    rho = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy, qubit_order=order)
    size = 2 ** len(measured)
    return np.einsum(
        "iaja->ij", rho.final_density_matrix.reshape(size, -1, size, 2 ** len(order) // size)
    )


@pytest.mark.parametrize("device", [None, "grid:2x3"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_means_are_those_of_the_density_matrix(name, device):
    problem, noise = PROBLEMS[name], Depolarizing(0.01, 0.003, 0.02)
    rho = density_matrix(aqc.sample_trajectory(problem, SHORT, aqc.Trotter(2)), noise, device)
    watched = sum(map(cirq.X, problem.qubits))
    options = {"trajectories": 1500, "seed": 0, "observables": {"x": watched}, "threads": 1}
    result = aqc.simulate(problem, SHORT, aqc.Trotter(2), noise=noise, device=device, **options)
    target = problem.target.matrix(problem.qubits)
    levels, vectors = np.linalg.eigh(target)
    ground = vectors[:, levels < levels[0] + 1e-9]
    ideal = aqc.evolve(problem, SHORT).state
    assert_within_errors(result.success_probability, np.trace(ground.conj().T @ rho @ ground).real)
    assert_within_errors(result.energy, np.trace(rho @ target).real)
    assert_within_errors(result.fidelity, (ideal.conj() @ rho @ ideal).real)
    x = aqc.Estimate(result.history.x[0], result.history.x_stderr[0])
    assert_within_errors(x, np.trace(rho @ watched.matrix()).real)
    stored = aqc.from_json(aqc.to_json(result))
    assert (stored.probabilities == result.probabilities).all()
    assert repr(stored) == repr(result)


K4 = aqc.problems.maxcut(nx.complete_graph(4))
APART = [cirq.GridQubit(4, 4), cirq.GridQubit(4, 5), cirq.GridQubit(5, 6)]
WITH_SPARES = aqc.problems.ising({APART[1]: 1}, {(APART[0], APART[2]): 1})
UNNAMED = dataclasses.replace(
    as_device("line", 3), native=cirq.CZTargetGateset(allow_partial_czs=True)
)


@pytest.mark.parametrize(
    ("problem", "noise", "device"),
    [
        (K4, Depolarizing(0.02), cirq_google.Sycamore),
        (PROBLEMS["ising"], Depolarizing(0.005, 0.01, 0.02), "weber"),
        (WITH_SPARES, Depolarizing(0.03), cirq_google.Sycamore),
        (PROBLEMS["grover"], Depolarizing(0.01, 0.003), UNNAMED),
    ],
    ids=["SYC", "sqrt-iSWAP", "spare qubits", "another gateset"],
)
def test_noise_acts_on_a_devices_own_gates(problem, noise, device):
    trajectory = aqc.sample_trajectory(problem, SHORT, aqc.Trotter(1))
    rho = density_matrix(trajectory, noise, device)
    options = {"noise": noise, "device": device, "trajectories": 300, "seed": 0, "threads": 1}
    result = aqc.simulate(trajectory, **options)
    clean = aqc.final_state(trajectory)
    assert_within_errors(result.fidelity, (clean.conj() @ rho @ clean).real)
    assert_within_errors(result.energy, np.trace(rho @ problem.target.matrix(problem.qubits)).real)


@pytest.mark.parametrize("device", [cirq_google.Sycamore, "weber"], ids=["SYC", "sqrt-iSWAP"])
def test_errors_among_native_gates_give_the_state_that_cirq_does(device):
    problem, device, rng = PROBLEMS["ising"], as_device(device, 4), np.random.default_rng(0)
    trajectory = aqc.Trajectory(problem, [1], [0.4])
    circuit = aqc.to_circuit(trajectory, device=device, prepare=False, measure=True)
    plan, sites, _ = routing(problem, device)
    operations = [cirq.H(sites[site]) for site in plan.layouts[0]]
    emitted, errors, seen = list(circuit[:-1].all_operations()), [], {1: 0, 2: 0}
    for block in group_into_blocks([op.qubits for op in emitted]):
        for op in (emitted[k] for k in block):
            width = len(op.qubits)
            operations.append(op)
            if rng.random() < 0.2:
                errors.append(GateError(width, seen[width], int(rng.integers(1, 4**width))))
                paulis = [pauli(qubit) for qubit in op.qubits for pauli in (cirq.X, cirq.Z)]
                operations += [p for bit, p in enumerate(paulis) if errors[-1].paulis >> bit & 1]
            seen[width] += 1
    model = Faults(problem, Depolarizing(0.1), device).models[2]
    assert model.count_gates(0.4) == (seen[2], seen[1])
    engine = engine_for(problem, True)
    state = engine.start()
    engine.run(state, trajectory.nodes, trajectory.durations)
    engine.rotate(state, *model.correction(0.4, errors, rng))
    order = circuit[-1].operations[0].qubits
    expected = cirq.Circuit(operations).final_state_vector(qubit_order=order, dtype=complex)
    assert abs(np.vdot(expected, engine.finish(state, 0))) == pytest.approx(1)


def test_a_stored_result_repeats_on_a_devices_own_gates():
    anneal = K4, SHORT, aqc.QDrift(3)
    options = {"noise": Depolarizing(0.02, 0.01), "trajectories": 4, "seed": 2}
    result = aqc.simulate(*anneal, device=cirq_google.Sycamore, **options)
    device = aqc.from_json(aqc.to_json(result)).device
    assert aqc.cost(*anneal, device=device) == aqc.cost(*anneal, device=cirq_google.Sycamore)
    again = aqc.simulate(*anneal, device=device, **options)
    assert (again.probabilities == result.probabilities).all()


def test_twirled_errors_are_noted():
    options = {"noise": Depolarizing(0, 0.01), "device": cirq_google.Sycamore, "trajectories": 2}
    with pytest.warns(UserWarning, match="spare qubits are approximated"):
        aqc.simulate(WITH_SPARES, SHORT, aqc.Trotter(1), seed=0, **options)


@given(trajectories(4), st.sampled_from([None, "line"]), st.integers(0, 1000))
def test_an_error_moves_to_the_end_exactly(trajectory, device, seed):
    problem, rng = trajectory.problem, np.random.default_rng(seed)
    device = device and as_device(device, problem.n_qubits)
    faults = Faults(problem, Depolarizing(0.1), device)
    sites = problem.qubits if device is None else routing(problem, device).sites
    engine, plan = engine_for(problem, True), faults.plan
    chosen, layout = plan.choose(trajectory.nodes)
    state, operations = engine.start(), []
    for k, index in enumerate([-1, *chosen]):
        tau = trajectory.durations[k - 1] if k else 1.0
        subcircuit = plan.subcircuits[index] if k else plan.preparation
        engine.run(state, trajectory.nodes[:k][-1:], trajectory.durations[:k][-1:])
        errors, seen = [], {1: 0, 2: 0}
        for gate in subcircuit.gates:
            operations += Template(Subcircuit([[gate]]), sites).moments(tau)
            width = len(gate.qubits)
            if rng.random() < 0.1:
                mask = int(rng.integers(1, 4 ** len(gate.qubits)))
                errors.append(GateError(width, seen[width], mask))
                paulis = [pauli(sites[q]) for q in gate.qubits for pauli in (cirq.X, cirq.Z)]
                operations += [op for bit, op in enumerate(paulis) if mask >> bit & 1]
            seen[width] += 1
        engine.rotate(state, *faults.models[index].correction(tau, errors, rng))
    order = [sites[site] for site in layout]
    expected = cirq.Circuit(operations).final_state_vector(qubit_order=order, dtype=complex)
    assert abs(np.vdot(expected, engine.finish(state, 0))) == pytest.approx(1)


@pytest.mark.parametrize(("p", "success"), [(0, 0.260865), (0.001, 0.244566), (0.01, 0.147158)])
def test_reference(four_spins, p, success):
    options = {"noise": Depolarizing(p), "trajectories": 3000, "seed": 1, "threads": 1}
    found = aqc.simulate(four_spins, LINEAR, aqc.Trotter(10), **options).success_probability
    assert_within_errors(found._replace(stderr=found.stderr + 2e-7), success)
    assert found.stderr <= p / 4


def test_a_random_compiler_and_the_same_bits_anywhere(four_spins):
    anneal, noise = (four_spins, SHORT, aqc.Ring(1, 16)), Depolarizing(0.02)
    options = {"noise": noise, "device": "line", "trajectories": 600, "seed": 3}
    result = aqc.simulate(*anneal, threads=1, **options)
    with ThreadPoolExecutor(2) as pool:
        for other in ({"threads": 3}, {"executor": pool}):
            assert (
                aqc.simulate(*anneal, **options, **other).probabilities == result.probabilities
            ).all()
    drawn = [aqc.sample_trajectory(*anneal, 4, index=k) for k in range(12)]
    chances = [density_matrix(t, noise, "line")[0b1100, 0b1100].real for t in drawn]
    error = np.hypot(np.std(chances, ddof=1) / 12**0.5, result.success_probability.stderr)
    assert_within_errors(result.success_probability._replace(stderr=error), np.mean(chances))


def test_certain_errors():
    problem = aqc.problems.ising([1, 1], {}, initial_state="00")
    result = aqc.simulate(aqc.Trajectory(problem, [1], [0.3]), noise=Depolarizing(1, readout=1))
    assert result.probabilities == pytest.approx([0, 0, 0, 1])


def test_comparing_finds_a_best_duration(four_spins):
    options = {"noise": Depolarizing(0.004), "device": "line", "seed": 0}
    table = aqc.compare(four_spins, [LINEAR], [None, aqc.Trotter], durations=[1, 6, 40], **options)
    best = table[table.compiler == "Trotter"].sort_values("success").iloc[-1]
    assert best.duration == 6
    labels = aqc.plot.comparison(table).get_legend_handles_labels()[1]
    assert f"best: duration 6, depth {best.depth:.0f}" in labels


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Depolarizing(1.5), r"two_qubit must be a probability, in \[0, 1\]"),
        (lambda: Depolarizing(0, readout=-0.1), "readout must be a probability"),
        (lambda: aqc.noise.Ohmic(1e-3, 10, -1), "temperature must be finite and at least 0"),
        (lambda: aqc.noise.Dephasing(-1), "rate must be"),
        (lambda: noisy(four_spins(), noise=0.01), "must be a Depolarizing"),
        (lambda: noisy(four_spins(), noise=aqc.noise.Dephasing(1)), "use evolve_open"),
        (lambda: noisy(four_spins(), times=[1]), "times cannot be read"),
        (lambda: noisy(aqc.problems.grover(40, 0)), "GiB"),
        (lambda: aqc.evolve_open(aqc.problems.p_spin(20, 2), SHORT, aqc.noise.Dephasing(1)), "GiB"),
        (lambda: aqc.evolve_open(four_spins(), SHORT, Depolarizing(0)), "use simulate"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def noisy(problem, **options):
    return aqc.simulate(problem, SHORT, aqc.Trotter(2), **{"noise": Depolarizing(0.1)} | options)
