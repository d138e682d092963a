import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
import qiskit
from hypothesis import given, settings
from hypothesis import strategies as st

import ctmc_aqc as aqc
from ctmc_aqc.operators.colouring import colour_edges
from tests.helpers import LINEAR, expm_product, hopping_chain, initial_vector, trajectories


def run(circuit, qubits):
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    return simulator.simulate(circuit, qubit_order=qubits).final_state_vector


def two_qubit_gates(circuit):
    return sum(len(op.qubits) == 2 for op in circuit.all_operations())


@settings(max_examples=200)
@given(trajectories())
def test_cirq_the_kernels_and_expm_agree(trajectory):
    problem, circuit = trajectory.problem, aqc.to_circuit(trajectory)
    expected = expm_product(trajectory) @ initial_vector(problem)
    assert circuit.all_qubits() == set(problem.qubits)
    np.testing.assert_allclose(run(circuit, problem.qubits), expected, atol=1e-11)
    np.testing.assert_allclose(aqc.final_state(trajectory), expected, atol=1e-11)


@settings(max_examples=100)
@given(trajectories(4))
def test_unitaries_are_exact_and_lowering_keeps_them(trajectory):
    qubits, expected = trajectory.problem.qubits, expm_product(trajectory)
    lazy = cirq.Circuit(itertools.chain.from_iterable(aqc.segment_moments(trajectory)))
    np.testing.assert_allclose(lazy.unitary(qubits, qubits), expected, atol=1e-11)
    lowered = aqc.to_circuit(trajectory, prepare=False, gateset="cz")
    cirq.testing.assert_allclose_up_to_global_phase(lowered.unitary(qubits), expected, atol=1e-11)
    assert all(len(op.qubits) == 1 or op.gate == cirq.CZ for op in lowered.all_operations())


@given(trajectories(4))
def test_exports_load_elsewhere(tmp_path, trajectory):
    expected = aqc.final_state(trajectory)
    circuit = aqc.write_circuit(trajectory, tmp_path / "c.json", measure=True)
    assert cirq.read_json(tmp_path / "c.json") == circuit
    assert "ctmc" not in (tmp_path / "c.json").read_text()
    lowered = aqc.write_circuit(trajectory, tmp_path / "c.qasm")
    loaded = qiskit.qasm2.load(tmp_path / "c.qasm")
    state = qiskit.quantum_info.Statevector(loaded).reverse_qargs().data
    cirq.testing.assert_allclose_up_to_global_phase(state, expected, atol=1e-10)
    assert loaded.num_nonlocal_gates() == two_qubit_gates(lowered)


@pytest.mark.parametrize(("n", "most"), [(4, 14), (6, 54), (8, 134), (10, 278), (12, 486)])
def test_grovers_controlled_phase(n, most):
    vector = cirq.testing.random_superposition(2**n, random_state=0)
    trajectory = aqc.Trajectory(
        aqc.problems.grover(n, 2**n - 3).with_initial_state(vector), [1], [0.77]
    )
    circuit = aqc.to_circuit(trajectory, prepare=False, gateset="cz")
    assert two_qubit_gates(circuit) == most
    state = circuit.final_state_vector(initial_state=vector.astype(complex), dtype=complex)
    cirq.testing.assert_allclose_up_to_global_phase(state, aqc.final_state(trajectory), atol=1e-12)


def test_a_qubits_name_stays_text_in_qasm(tmp_path):
    problem = aqc.Problem([cirq.Z(cirq.NamedQubit("a]\nqreg extra[1];//"))])
    aqc.write_circuit(aqc.Trajectory(problem, [0], [1]), tmp_path / "c.qasm")
    assert qiskit.qasm2.load(tmp_path / "c.qasm").num_qubits == 1


def test_a_coupling_costs_two_gates(four_spins):
    assert (
        two_qubit_gates(aqc.to_circuit(aqc.Trajectory(four_spins, [1], [0.3]), gateset="cz")) == 12
    )


def test_strings_of_a_group_share_their_basis_change():
    q = cirq.LineQubit.range(4)
    words = ["XXXX", "XXYY", "XYXY", "XYYX", "YXXY", "YXYX", "YYXX", "YYYY"]
    group = sum((k + 1) * cirq.DensePauliString(w).on(*q) for k, w in enumerate(words))
    trajectory = aqc.Trajectory(aqc.Problem([group], initial_state="1100"), [0], [0.3])
    assert two_qubit_gates(aqc.to_circuit(trajectory, gateset="cz")) == 14  # One by one: 48.


@settings(max_examples=150)
@given(st.integers(2, 14), st.floats(0.1, 1), st.integers(0, 999), st.booleans())
def test_edge_colouring_is_proper_and_tight(n, density, seed, bipartite):
    graph = (
        nx.bipartite.random_graph(n, n, density, seed)
        if bipartite
        else nx.gnp_random_graph(n, density, seed)
    )
    edges = list(graph.edges)
    np.random.default_rng(seed).shuffle(edges)
    colours = colour_edges(edges)
    ends = [
        (vertex, colour) for edge, colour in zip(edges, colours, strict=True) for vertex in edge
    ]
    assert len(set(ends)) == len(ends)
    assert len(set(colours)) <= max(dict(graph.degree).values()) + (not bipartite)


def test_large_problems_compile_without_a_matrix():
    sparse = aqc.problems.maxcut(nx.random_regular_graph(4, 800, seed=0))
    (moments,) = aqc.segment_moments(aqc.Trajectory(sparse, [1], [0.1]))
    assert len(moments) <= 5
    for problem in (sparse, aqc.problems.grover(40, 12345)):
        circuit = aqc.to_circuit(
            aqc.sample_trajectory(problem, LINEAR, aqc.Ctmc(2), 0), measure=True
        )
        assert len(circuit.all_qubits()) == problem.n_qubits


def test_a_circuit_past_the_limit_is_refused_but_streams(monkeypatch):
    problem = aqc.problems.ground_state(hopping_chain(3), "100")
    trajectory = aqc.sample_trajectory(problem, LINEAR, aqc.Ctmc(100), 0)
    monkeypatch.setenv("CTMC_AQC_MAX_OPERATIONS", "1000")
    with pytest.raises(aqc.LimitError, match="operations, and the limit is 1,000.*segment_moments"):
        aqc.to_circuit(trajectory)
    assert sum(1 for _ in aqc.segment_moments(trajectory)) == len(trajectory)


def test_a_failed_write_keeps_the_old_file(four_spins, tmp_path, monkeypatch):
    def fail(circuit, path, **_):
        path.write_text("half")
        raise OSError("disk full")

    (tmp_path / "c.json").write_text("old")
    monkeypatch.setattr(cirq, "to_json", fail)
    with pytest.raises(OSError, match="disk full"):
        aqc.write_circuit(aqc.Trajectory(four_spins, [0], [1]), tmp_path / "c.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("measure", [False, True])
@pytest.mark.parametrize("device", [None, "line"])
def test_our_qasm_is_cirqs(four_spins, tmp_path, measure, device):
    trajectory = aqc.Trajectory(four_spins, [0, 1, 0], [0.3, 0.25, np.pi / 4])
    circuit = aqc.write_circuit(trajectory, tmp_path / "a.qasm", measure=measure, device=device)
    assert (tmp_path / "a.qasm").read_text() == circuit.to_qasm(precision=17)


def own_phase():
    a, b = cirq.LineQubit.range(2)
    start = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b), cirq.global_phase_operation(1j))
    return aqc.Problem([cirq.X(a), cirq.Z(a) * cirq.Z(b) + 0.3], initial_state=start)


@pytest.mark.parametrize(
    "trajectory",
    [
        aqc.Trajectory(aqc.problems.maxcut(nx.path_graph(3)), [0, 1, 0, 1], [0.3, 0.4, 0.1, 1e-12]),
        aqc.Trajectory(aqc.problems.maxcut(nx.path_graph(3)), [1], [1e4]),
        aqc.Trajectory(aqc.problems.grover(4, 15).with_initial_state("0000"), [1], [0.4]),
        aqc.Trajectory(own_phase(), [0, 1], [0.3, 0.4]),
        aqc.Trajectory(own_phase(), [], []),
    ],
    ids=["MaxCut", "long", "no gate to carry it", "the user's phase", "only the user's phase"],
)
def test_cirqs_density_matrices_take_the_global_phase(trajectory):
    qubits, circuit = trajectory.problem.qubits, aqc.to_circuit(trajectory)
    start = initial_vector(trajectory.problem)
    expected = expm_product(trajectory) @ start
    np.testing.assert_allclose(run(circuit, qubits), expected, atol=1e-10)
    lazy = cirq.Circuit(itertools.chain.from_iterable(aqc.segment_moments(trajectory)))
    np.testing.assert_allclose(lazy.unitary(qubits, qubits) @ start, expected, atol=1e-10)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    for moments, initial in ((circuit, 0), (lazy, np.outer(start, start.conj()).astype(complex))):
        result = simulator.simulate(moments, qubit_order=qubits, initial_state=initial)
        rho = np.outer(expected, expected.conj())
        np.testing.assert_allclose(result.final_density_matrix, rho, atol=1e-10)


def test_the_global_phase_takes_no_gate():
    trajectory = aqc.Trajectory(aqc.problems.maxcut(nx.path_graph(3)), [1, 0], [0.3, 0.4])
    circuit, cost = aqc.to_circuit(trajectory, prepare=False), aqc.cost(trajectory, gateset=None)
    assert (len(list(circuit.all_operations())), len(circuit)) == (cost.operations, cost.depth)
