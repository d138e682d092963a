"""Circuits with other durations, numeric or symbolic, and `route` with its layouts."""

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest
import sympy

import ctmc_aqc as aqc
from tests.helpers import ROOT, exchange, expm_state, four_spins

A, B = sympy.symbols("a b")
Q = cirq.LineQubit.range(3)
PROBLEMS = {
    "ising": four_spins(),
    "grover": aqc.problems.grover(3, 5),
    "molecule": aqc.read_problem(ROOT / "examples/data/h2.txt", initial_state="1100"),
    "bonds": aqc.Problem(
        [cirq.Y(Q[2]) + 0.3, exchange(Q[0], Q[2]) + 0.4 * cirq.X(Q[0]) * cirq.Z(Q[2])],
        qubits=Q,
        initial_state="0+1",
        split="bonds",
    ),
}


def pairs(circuit):
    return sum(len(op.qubits) == 2 for op in circuit.all_operations())


@pytest.mark.parametrize("options", [{}, {"gateset": "cz"}, {"device": "line"}], ids=str)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_sweep_gives_the_state_at_each_value(name, options):
    problem = PROBLEMS[name]
    trajectory = aqc.Trajectory(problem, [1, 0, 1, 0], [0.1] * 4)
    durations = [A, 0.4, A * B + 1, sympy.pi / 3]
    circuit = aqc.to_circuit(trajectory, durations=durations, measure=True, **options)
    assert cirq.parameter_names(circuit) == {"a", "b"}
    assert pairs(circuit) == pairs(aqc.to_circuit(trajectory, **options))
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    order = circuit[-1].operations[0].qubits
    values = [{"a": 0.0, "b": 1.0}, {"a": -2.7, "b": 0.6}]
    for run in simulator.simulate_sweep(circuit[:-1], values, qubit_order=order):
        numbers = [run.params.value_of(duration) for duration in durations]
        resolved = aqc.Trajectory(problem, trajectory.nodes, numbers)
        state, right = run.final_state_vector, expm_state(resolved)
        if options:  # Lowering drops the global phase.
            state = state * np.exp(1j * np.angle(np.vdot(state, right)))
        assert state == pytest.approx(right, abs=1e-12)
        assert aqc.to_circuit(trajectory, durations=numbers, **options) == aqc.to_circuit(
            resolved, **options
        )


def test_willow_takes_a_symbolic_circuit_and_can_be_sent_it():
    trajectory = aqc.Trajectory(four_spins(), [1, 0], [0.1, 0.1])
    circuit = aqc.to_circuit(trajectory, durations=[A, B / 2], device="willow_pink", measure=True)
    cirq_google.engine.create_device_from_processor_id("willow_pink").validate_circuit(circuit)
    serializer = cirq_google.CIRCUIT_SERIALIZER
    sent = serializer.deserialize(serializer.serialize(circuit))
    assert cirq.parameter_names(sent) == {"a", "b"}
    assert cirq.read_json(json_text=cirq.to_json(circuit)) == circuit


@pytest.mark.parametrize(
    ("durations", "error", "cause"),
    [
        ([A], ValueError, "each of the 2 segments, got 1"),
        (A, TypeError, "must be a list"),
        ({A, B}, TypeError, "in order"),
        (["a", 1], TypeError, "got the text 'a'"),
        ([1, np.nan], ValueError, r"durations\[1\] must be finite"),
        ([1j, 1], TypeError, "real number"),
        ([sympy.I * A, 1], ValueError, "real and finite"),
        ([A, sympy.oo], ValueError, "finite"),
    ],
)
def test_bad_durations_are_refused(durations, error, cause):
    with pytest.raises(error, match=cause):
        aqc.to_circuit(aqc.Trajectory(four_spins(), [1, 0], [1, 1]), durations=durations)


def test_other_native_gates_take_numbers_but_no_symbols():
    trajectory = aqc.Trajectory(aqc.problems.maxcut(nx.path_graph(2)), [1], [0.1])
    with pytest.raises(ValueError, match="need a device that takes CZ"):
        aqc.to_circuit(trajectory, durations=[A], device=cirq_google.Sycamore)
    circuit = aqc.to_circuit(trajectory, durations=[sympy.S.Half], device=cirq_google.Sycamore)
    assert pairs(circuit) == 2


@pytest.mark.parametrize("nodes", [[1, 0], [1, 0, 1], []])
def test_route_takes_any_state_from_the_first_layout_to_the_last(nodes):
    problem = four_spins()
    trajectory = aqc.Trajectory(problem, nodes, [0.7] * len(nodes))
    device = nx.star_graph(cirq.NamedQubit.range(4, prefix="arm"))
    circuit, initial, final = aqc.route(trajectory, device, prepare=False)
    assert circuit == aqc.to_circuit(trajectory, device=device, prepare=False)
    assert (initial != final) == (nodes.count(1) == 1)
    given = cirq.testing.random_unitary(16, random_state=0)
    circuit.insert(0, cirq.Moment(cirq.MatrixGate(given).on(*map(initial.get, problem.qubits))))
    state = circuit.final_state_vector(qubit_order=[final[q] for q in problem.qubits])
    right = expm_state(
        aqc.Trajectory(problem.with_initial_state(given[:, 0]), nodes, trajectory.durations)
    )
    assert abs(np.vdot(state, right)) == pytest.approx(1)


def test_route_needs_a_device():
    with pytest.raises(TypeError, match="device"):
        aqc.route(aqc.Trajectory(four_spins(), [], []), None)
