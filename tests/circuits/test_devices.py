"""Devices with their own gates, one-way couplers or several pieces."""

import dataclasses
import pickle

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest
import qiskit
from cirq_google.engine import virtual_engine_factory

import ctmc_aqc as aqc
from ctmc_aqc.circuits.routing.device import as_device, storable_device
from tests.helpers import LINEAR, random_bonds, random_ising

LINE = cirq.LineQubit.range(4)
K4 = aqc.problems.maxcut(nx.complete_graph(4))


class OwnGates(cirq.Device):
    """A line of four qubits that takes only the gates of one gateset."""

    def __init__(self, gateset, graph_type=nx.Graph):
        self._metadata = cirq.DeviceMetadata(LINE, nx.path_graph(LINE[::-1], graph_type))
        self._metadata.compilation_target_gatesets = [gateset]
        self._gateset = gateset

    @property
    def metadata(self):
        return self._metadata

    def validate_operation(self, op):
        on_coupler = len(op.qubits) != 2 or self.metadata.nx_graph.has_edge(*op.qubits)
        if op not in self._gateset or not (on_coupler or cirq.is_measurement(op)):
            raise ValueError(op)


DEVICES = {
    "SYC": cirq_google.Sycamore,
    "√iSWAP": OwnGates(cirq.SqrtIswapTargetGateset()),
    "one-way inverse": OwnGates(cirq.SqrtIswapTargetGateset(use_sqrt_iswap_inv=True), nx.DiGraph),
    "no name": OwnGates(cirq.SqrtIswapTargetGateset(required_sqrt_iswap_count=3)),
}


def assert_runs(trajectory, device):
    """The device takes the circuit, which has the right state and the size that `cost` gives."""
    circuit = aqc.to_circuit(trajectory, device=device, measure=True)
    if isinstance(device, cirq.Device):
        device.validate_circuit(circuit)
    state = circuit[:-1].final_state_vector(
        qubit_order=circuit[-1].operations[0].qubits, dtype=complex
    )
    cirq.testing.assert_allclose_up_to_global_phase(state, aqc.final_state(trajectory), atol=1e-6)
    segments = aqc.to_circuit(trajectory, device=device, prepare=False)
    widths = [len(op.qubits) for op in segments.all_operations()]
    cost = aqc.cost(trajectory, device=device)
    emitted = widths.count(2), len(widths), len(segments)
    assert (cost.two_qubit_gates, cost.operations, cost.depth) == pytest.approx(emitted)
    pairs = [op for op in circuit[:-1].all_operations() if len(op.qubits) == 2]
    assert cost.preparation == len(pairs) - widths.count(2)
    return circuit


@pytest.mark.parametrize("name", DEVICES)
def test_own_gates_at_special_angles(name):
    triangle = aqc.problems.maxcut(nx.complete_graph(3))
    durations = [np.pi / 2, 0.3, np.pi, np.pi / 2, 1e-9, 0.2, 0.7]
    assert_runs(aqc.Trajectory(triangle, [1, 0, 1, 0, 1, 0, 1], durations), DEVICES[name])


@pytest.mark.parametrize("name", ["SYC", "one-way inverse"])
def test_own_gates_for_general_bonds(name):
    start = cirq.testing.random_superposition(8, random_state=0)
    hamiltonian = random_bonds(3, np.random.default_rng(1))
    problem = aqc.Problem([hamiltonian], qubits=LINE[:3], initial_state=start, split="bonds")
    assert_runs(
        aqc.sample_trajectory(problem, aqc.schedules.constant([1], 1), aqc.Trotter(1)),
        DEVICES[name],
    )


def test_a_coupling_takes_two_sycamore_gates():
    # Four couplings at two SYC each, and two that merge with a swap at six.
    assert aqc.cost(K4, LINEAR, aqc.Trotter(1), device=cirq_google.Sycamore).two_qubit_gates == 20


@pytest.mark.parametrize("name", virtual_engine_factory.list_virtual_processors())
def test_a_virtual_machines_calibration_covers_every_gate(name):
    circuit = assert_runs(aqc.sample_trajectory(K4, LINEAR, aqc.Trotter(1)), name)
    virtual_engine_factory.create_device_from_processor_id(name).validate_circuit(circuit)
    errors = virtual_engine_factory.load_device_noise_properties(name).gate_pauli_errors
    for op in circuit[:-1].all_operations():
        assert any(op in calibrated for calibrated in errors), op


def test_one_way_couplers():
    trajectory = aqc.sample_trajectory(random_ising(5, 0), LINEAR, aqc.Trotter(2))
    ring = cirq.testing.construct_ring_device(5, directed=True)
    assert_runs(trajectory, ring)
    stored = aqc.from_json(aqc.to_json(as_device(ring.metadata.nx_graph, 5)))
    ring.validate_circuit(aqc.to_circuit(trajectory, device=stored))


def test_the_largest_piece_is_used():
    q = cirq.LineQubit.range(8)
    graph = nx.DiGraph([(q[1], q[2]), (q[3], q[4]), (q[5], q[4]), (q[5], q[7])])
    graph.add_nodes_from(q)
    circuit = assert_runs(aqc.sample_trajectory(K4, LINEAR, aqc.Trotter(1)), graph)
    assert circuit.all_qubits() == {q[3], q[4], q[5], q[7]}
    pairs = [op.qubits for op in circuit.all_operations() if len(op.qubits) == 2]
    assert set(pairs) <= set(graph.edges)
    with pytest.raises(ValueError, match="4 pieces .* the largest has 4 qubits, and the problem 5"):
        aqc.cost(random_ising(5, 0), LINEAR, aqc.Trotter(1), device=graph)


@pytest.mark.parametrize("device", [cirq_google.Sycamore, "weber"], ids=["SYC", "√iSWAP"])
def test_qasm_has_cz_on_any_device(tmp_path, device):
    trajectory = aqc.sample_trajectory(K4, LINEAR, aqc.Trotter(1))
    circuit = aqc.write_circuit(trajectory, tmp_path / "c.qasm", device=device)
    loaded = qiskit.qasm2.load(tmp_path / "c.qasm")
    assert loaded.num_nonlocal_gates() == loaded.count_ops()["cz"] == 14
    state = qiskit.quantum_info.Statevector(loaded).reverse_qargs().data
    expected = circuit.final_state_vector(dtype=complex)
    cirq.testing.assert_allclose_up_to_global_phase(state, expected, atol=1e-10)


@pytest.mark.parametrize("name", ["SYC", "√iSWAP", "one-way inverse"])
def test_a_stored_device_keeps_its_gates(name):
    trajectory = aqc.Trajectory(K4, [1], [0.3])
    device = storable_device(as_device(DEVICES[name], 4))
    expected = aqc.to_circuit(trajectory, device=DEVICES[name])
    for copy in (aqc.from_json(aqc.to_json(device)), pickle.loads(pickle.dumps(device))):
        assert repr(aqc.to_circuit(trajectory, device=copy)) == repr(expected)
    with pytest.raises(ValueError, match="must be one of sycamore.* got 'iswap'"):
        aqc.to_circuit(trajectory, device=dataclasses.replace(device, native="iswap"))
