"""The same work in other simulators. Each builder returns a function that runs it."""

import cirq
import numpy as np
import qsimcirq
import qulacs
import qutip
from qulacs.circuit import QuantumCircuitOptimizer
from scipy import sparse

import ctmc_aqc as aqc


def qulacs_circuit(trajectory, make_gate):
    """Qulacs counts qubits from the least significant bit, and rotates by exp(+iθP/2)."""
    problem = trajectory.problem
    n = problem.n_qubits
    nodes = [
        [
            (
                [n - 1 - q.x for q in s],
                [" XYZ".index(str(p)) for p in s.values()],
                s.coefficient.real,
            )
            for s in hamiltonian
            if len(s)
        ]
        for hamiltonian in problem.node_hamiltonians
    ]
    circuit = qulacs.QuantumCircuit(n)
    for k, letter in enumerate(problem.initial_state):
        if letter != "0":
            circuit.add_gate({"1": qulacs.gate.X, "+": qulacs.gate.H}[letter](n - 1 - k))
    for node, tau in trajectory:
        for qubits, paulis, coefficient in nodes[node]:
            circuit.add_gate(make_gate(qubits, paulis, -2 * tau * coefficient))
    return circuit


def qulacs_runner(circuit):
    state = qulacs.QuantumState(circuit.get_qubit_count())

    def run():
        state.set_zero_state()
        circuit.update_quantum_state(state)
        return state.get_vector()

    return run


def qulacs_rotations(trajectory):
    return qulacs_runner(qulacs_circuit(trajectory, qulacs.gate.PauliRotation))


def qulacs_ising(trajectory, setting):
    def gate(qubits, paulis, angle):
        if len(qubits) == 1:
            return (qulacs.gate.RX if paulis == [1] else qulacs.gate.RZ)(qubits[0], angle)
        if setting == "diagonal gates":
            return qulacs.gate.DiagonalMatrix(
                qubits, np.exp(0.5j * angle * np.array([1, -1, -1, 1]))
            )
        return qulacs.gate.PauliRotation(qubits, paulis, angle)

    circuit = qulacs_circuit(trajectory, gate)
    if setting == "light fusion":
        QuantumCircuitOptimizer().optimize_light(circuit)
    return qulacs_runner(circuit)


def qsim_ising(trajectory, setting):
    circuit = aqc.to_circuit(trajectory)
    options = qsimcirq.QSimOptions(max_fused_gate_size=int(setting[-1]), cpu_threads=1)
    simulator = qsimcirq.QSimSimulator(options, circuit_memoization_size=1)
    simulator.simulate(circuit)  # So that translating the circuit is not timed.
    return lambda: simulator.simulate(circuit).final_state_vector


def qsim_core_ising(trajectory, setting):
    """Straight on qsim's compiled core: its Python wrapper walks the circuit on every call."""
    circuit = qsimcirq.QSimCircuit(aqc.to_circuit(trajectory))
    options = qsimcirq.QSimOptions(max_fused_gate_size=int(setting[-1]), cpu_threads=1).as_dict()
    options |= {"c": circuit.translate_cirq_to_qsim(trajectory.problem.qubits)[0], "s": 0}
    core = qsimcirq.QSimSimulator()._sim_module  # The build for this processor.
    return lambda: core.qsim_simulate_fullstate(options, 0).view(np.complex64)


# Name: the builder, the settings to choose from, and how closely the state must agree.
CIRCUIT_SIMULATORS = {
    "Qulacs": (qulacs_ising, ["Pauli rotations", "diagonal gates", "light fusion"], 1e-9),
    "qsim": (qsim_ising, ["fusing 2", "fusing 3", "fusing 4", "fusing 5"], 1e-2),
    "qsim's core": (qsim_core_ising, ["fusing 2", "fusing 3", "fusing 4", "fusing 5"], 1e-2),
}


def qutip_solver(problem, duration, progress=None):
    """(method, matrix layout, tolerance) ↦ a run. The operators are built beforehand.

    `progress` is s(x), with x = t/duration. By default the anneal is linear.
    """
    weights = [lambda t: 1 - t / duration, lambda t: t / duration]
    if progress is not None:
        weights = [lambda t: 1 - progress(t / duration), lambda t: progress(t / duration)]
    driver, target = (
        qutip.Qobj(h.sparse_matrix(problem.qubits).tocsr()) for h in problem.hamiltonians
    )
    start = qutip.Qobj(np.full(2**problem.n_qubits, 2 ** (-problem.n_qubits / 2)))

    def solver(method, layout, tolerance):
        terms = ([driver.to(layout), weights[0]], [target.to(layout), weights[1]])
        hamiltonian = qutip.QobjEvo(list(terms))
        options = {"method": method, "atol": tolerance / 100, "rtol": tolerance, "nsteps": 10**7}
        return lambda: qutip.sesolve(
            hamiltonian, start, [0, duration], options=options
        ).final_state.full()[:, 0]

    return solver


def plain_circuit(trajectory, h, J):
    qubits = trajectory.problem.qubits
    operations = [cirq.H(q) for q in qubits]
    for node, tau in trajectory:
        if node == 0:
            operations += cirq.rx(-2 * tau).on_each(qubits)
            continue
        operations += [cirq.rz(2 * tau * field).on(q) for q, field in zip(qubits, h, strict=True)]
        for (a, b), coupling in J.items():
            gate = cirq.ZZPowGate(exponent=2 * tau * coupling / np.pi, global_shift=-0.5)
            operations.append(gate.on(qubits[a], qubits[b]))
    return cirq.Circuit(operations)


def ising_matrices(h, J):
    states = np.arange(2 ** len(h))
    spins = [1 - 2 * (states >> bit & 1) for bit in reversed(range(len(h)))]
    energies = np.dot(h, spins) + sum(c * spins[a] * spins[b] for (a, b), c in J.items())
    columns = np.sort(states[:, None] ^ 1 << np.arange(len(h))).ravel().astype(np.int32)
    starts = np.arange(0, columns.size + 1, len(h), dtype=np.int32)
    return sparse.csr_array((-np.ones(columns.size), columns, starts)), sparse.diags_array(
        energies
    ).tocsr()
