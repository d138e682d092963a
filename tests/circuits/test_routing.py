import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ctmc_aqc as aqc
from ctmc_aqc.cli import main
from tests.helpers import LINEAR, ROOT, SIGMAS, random_ising, trajectories

WILLOW = cirq_google.engine.create_device_from_processor_id("willow_pink")
TREE = nx.relabel_nodes(nx.balanced_tree(2, 2), lambda k: cirq.NamedQubit(f"t{k}"))


def on_graph(graph, seed=0):
    rng = np.random.default_rng(seed)
    couplings = {edge: rng.normal() for edge in graph.edges}
    return aqc.problems.ising({node: rng.normal() for node in graph}, couplings)


def final_state(circuit):
    """In the order of the measurement, where spare qubits must be 0."""
    measured = circuit[-1].operations[0].qubits
    order = [*measured, *(circuit.all_qubits() - set(measured))]
    state = circuit[:-1].final_state_vector(qubit_order=order, dtype=complex)
    return state.reshape(2 ** len(measured), -1)[:, 0]


def assert_routed(trajectory, device, graph=None):
    circuit = aqc.to_circuit(trajectory, measure=True, device=device)
    assert abs(np.vdot(final_state(circuit), aqc.final_state(trajectory))) == pytest.approx(1)
    pairs = [op.qubits for op in circuit[:-1].all_operations() if len(op.qubits) > 1]
    if isinstance(device, cirq.Device):
        device.validate_circuit(circuit)
    else:
        assert all(device.has_edge(*pair) for pair in pairs)
    cost = aqc.cost(trajectory, device=device)
    assert cost.two_qubit_gates + cost.preparation == len(pairs)
    return circuit


@given(trajectories(), st.sampled_from([WILLOW, TREE, nx.path_graph(cirq.LineQubit.range(6))]))
def test_routing_keeps_the_state(trajectory, device):
    assert_routed(trajectory, device)


@pytest.mark.parametrize("seed", range(6))
def test_layers_run_there_and_back(seed):
    problem = on_graph(nx.gnp_random_graph(9, 0.3 + 0.14 * seed, seed=seed))
    device = WILLOW if seed % 2 else nx.path_graph(cirq.LineQubit.range(9))
    assert_routed(aqc.sample_trajectory(problem, LINEAR, aqc.Trotter(2 + seed // 3)), device)


def shuffled_lattice(seed):
    graph = nx.grid_2d_graph(4, 4)
    labels = np.random.default_rng(seed).permutation(16).tolist()
    return nx.relabel_nodes(graph, dict(zip(graph, labels, strict=True)))


@pytest.mark.parametrize(
    ("graph", "device", "gates", "depth"),
    [
        (nx.complete_graph(8), WILLOW, 315, 916 / 3),
        (nx.complete_graph(8), "line", 315, 916 / 3),
        *((shuffled_lattice(seed), WILLOW, 240, np.inf) for seed in range(3)),
        *((nx.random_regular_graph(3, 16, seed=seed), WILLOW, 480, np.inf) for seed in range(3)),
    ],
)
def test_gate_counts(graph, device, gates, depth):
    problem = on_graph(graph)
    cost = aqc.cost(problem, LINEAR, aqc.Trotter(5), device=device)
    trajectory = aqc.sample_trajectory(problem, LINEAR, aqc.Trotter(5))
    circuit = aqc.to_circuit(trajectory, device=device, prepare=False)
    assert (
        cost.two_qubit_gates == sum(op.gate == cirq.CZ for op in circuit.all_operations()) <= gates
    )
    assert cost.depth == len(circuit) <= depth - 2


def test_a_hundred_spins():
    trajectory = aqc.Trajectory(on_graph(nx.random_regular_graph(3, 100, seed=0)), [1], [0.1])
    WILLOW.validate_circuit(aqc.to_circuit(trajectory, measure=True, device=WILLOW))


def test_grid_qubits_keep_their_places():
    a, b, c = cirq.GridQubit(5, 4), cirq.GridQubit(5, 5), cirq.GridQubit(7, 6)
    problem = aqc.problems.ising({a: 0.3}, {(a, b): 1.0, (a, c): -0.4})
    circuit = assert_routed(aqc.sample_trajectory(problem, LINEAR, aqc.Trotter(2)), WILLOW)
    assert circuit[-1].operations[0].qubits == (a, b, c)
    with pytest.raises(ValueError, match=r"has no cirq.GridQubit\(5, 4\)"):
        aqc.cost(problem, LINEAR, aqc.Trotter(2), device="grid:3x3")


def test_a_device_without_cz():
    class Swaps(cirq.Device):
        metadata = cirq.DeviceMetadata(TREE.nodes, TREE)

        def validate_operation(self, op):
            if op not in cirq.SqrtIswapTargetGateset():
                raise ValueError(op)

    assert_routed(aqc.sample_trajectory(random_ising(3, 0), LINEAR, aqc.Trotter(2)), Swaps())


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("grid:1x3", "too small: it has 3 qubits"),
        (nx.empty_graph(cirq.LineQubit.range(5)), "in 5 pieces"),
        (nx.path_graph(9), "must be Cirq qubits"),
        ("grid:3", "must be 'line'"),
        ("sequoia", "willow_pink"),
        ("grid:99999x99999", "10,000 qubits"),
        (cirq.UNCONSTRAINED_DEVICE, "no metadata"),
        (7, "must be a cirq.Device"),
    ],
)
def test_bad_devices(four_spins, device, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        aqc.cost(four_spins, LINEAR, aqc.Trotter(1), device=device)


def test_sampling_reads_in_the_problems_order(four_spins):
    anneal = four_spins, LINEAR, aqc.Trotter(9)
    exact = aqc.simulate(*anneal).success_probability.value
    found = aqc.sample(*anneal, sampler=cirq.Simulator(seed=0), shots=4000, device="line")
    assert abs(found.success_probability.value - exact) < SIGMAS * found.success_probability.stderr
    assert aqc.from_json(aqc.to_json(found)).device == found.device


def test_a_virtual_machine_repeats_for_a_seed():
    anneal = aqc.problems.ising([1, -1], {(0, 1): 0.5}), LINEAR.with_duration(3), aqc.Trotter(3)
    first, again = (aqc.sample(*anneal, shots=100, device="willow_pink", seed=1) for _ in range(2))
    assert first.counts == again.counts
    assert first.most_likely(1)[0].bits == "10"


def test_the_command_routes(tmp_path, capsys):
    path, glass = tmp_path / "routed.qasm", str(ROOT / "examples/data/spin_glass.txt")
    common = [glass, "--compiler", "trotter", "--steps", "2", "--device", "grid:3x3"]
    assert main(["compile", *common, "--measure", "-o", str(path)]) == 0
    assert "q(1, 1)" in path.read_text()
    assert main(["run", *common, "--noise", "0.01,0.001,0.01", "--trajectories", "9"]) == 0
    assert "readout=0.01" in capsys.readouterr().out
    assert main(["run", *common, "--noise", "2"]) == 1
