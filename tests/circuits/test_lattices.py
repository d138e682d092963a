"""Bonds, and initial states that are circuits or products."""

import dataclasses
import itertools
import pickle

import cirq
import numpy as np
import pytest
import sympy

import ctmc_aqc as aqc
from ctmc_aqc.analysis.cost import SampledCost
from tests.helpers import LINEAR, exchange, random_bonds, singlets

Q = cirq.LineQubit.range(12)
BONDS = [exchange(a, b) for a, b in itertools.pairwise(Q)]


def two_qubit_gates(circuit):
    return sum(len(op.qubits) == 2 for op in circuit.all_operations())


def prepared(problem, **options):
    return aqc.to_circuit(aqc.Trajectory(problem, [], []), **options)


def test_a_heisenberg_chain_from_its_even_bonds():
    problem = aqc.Problem([sum(BONDS[::2]), sum(BONDS)], split="bonds")
    few, more = (aqc.cost(problem, LINEAR, aqc.Trotter(steps)) for steps in (10, 11))
    assert more.two_qubit_gates - few.two_qubit_gates == 33
    assert few.preparation == two_qubit_gates(prepared(problem)) == 6
    assert "preparation=6" in repr(few)
    result = aqc.simulate(problem, LINEAR, aqc.Trotter(100))
    assert "6 CZ for the initial state" in repr(result)
    grouped = aqc.evolve(aqc.Problem(problem.hamiltonians), LINEAR)
    assert result.ideal_success_probability == pytest.approx(grouped.success_probability.value)
    assert aqc.from_json(aqc.to_json(problem)) == problem != grouped.problem


def test_a_copy_of_a_cost_keeps_its_preparation():
    problem = aqc.Problem([BONDS[0]], initial_state=singlets(Q[:2]))
    cost = aqc.cost(aqc.Trajectory(problem, [0], [0.3]))
    sampled = SampledCost(1, 2, 3, 4, 5, 0.1, preparation=1)
    for original, numbers in ((cost, 5), (sampled, 6)):
        for copy in (dataclasses.replace(original, depth=9), pickle.loads(pickle.dumps(original))):
            assert copy.preparation == 1
            assert len(dataclasses.astuple(copy)) == numbers


@pytest.mark.parametrize("seed", range(12))
def test_any_bond_takes_at_most_three_cz(seed):
    problem = aqc.Problem(
        [random_bonds(2, np.random.default_rng(seed))], qubits=Q[:2], split="bonds"
    )
    count = len(problem.node_hamiltonians)
    trajectory = aqc.Trajectory(problem, range(count), [0.7] * count)
    assert two_qubit_gates(aqc.to_circuit(trajectory, prepare=False, gateset="cz")) <= 3


def test_a_product_is_prepared_block_by_block():
    blocks = [cirq.testing.random_superposition(size, random_state=size) for size in (8, 2, 4)]
    vector = cirq.kron(*blocks, shape_len=1).reshape([2] * 6).transpose(4, 0, 3, 1, 5, 2).ravel()
    problem = aqc.problems.ising([1] * 6, {}, initial_state=vector)
    circuit = prepared(problem)
    assert cirq.final_state_vector(circuit, dtype=complex) == pytest.approx(vector, abs=1e-13)
    assert aqc.cost(problem, LINEAR, aqc.Trotter(1)).preparation == two_qubit_gates(circuit) == 13


def test_a_circuit_is_used_as_given_at_any_size():
    q = cirq.LineQubit.range(100)
    bonds = [exchange(a, b) for a, b in itertools.pairwise(q)]
    circuit = singlets(q)
    problem = aqc.Problem([sum(bonds[::2]), sum(bonds)], initial_state=circuit, split="bonds")
    circuit.append(cirq.X(q[0]))  # The problem has its own copy.
    assert prepared(problem) == singlets(q)
    assert two_qubit_gates(prepared(problem, gateset="cz")) == 50
    assert aqc.from_json(aqc.to_json(problem)) == problem
    with pytest.raises(aqc.LimitError, match="100 qubits"):
        aqc.evolve(problem, LINEAR)


def test_large_gates_are_lowered():
    gate = cirq.MatrixGate(cirq.testing.random_unitary(16, random_state=1))
    circuit = cirq.Circuit(cirq.H.on_each(Q[:2]), cirq.TOFFOLI(*Q[:3]), gate(*Q[:4]))
    lowered = prepared(aqc.problems.ising([1] * 4, {}, initial_state=circuit), gateset="cz")
    assert {op.gate for op in lowered.all_operations() if len(op.qubits) > 1} == {cirq.CZ}
    states = (cirq.final_state_vector(c, dtype=complex) for c in (circuit, lowered))
    cirq.testing.assert_allclose_up_to_global_phase(*states, atol=1e-8)


@pytest.mark.parametrize(
    ("op", "cause"),
    [
        (cirq.measure(Q[0]), "must not measure"),
        (cirq.X(Q[5]), "not among the problem's qubits"),
        (cirq.depolarize(0.1)(Q[0]), "must be unitary"),
        (cirq.X(Q[0]) ** sympy.Symbol("t"), "no free symbol"),
    ],
)
def test_bad_circuits(op, cause):
    with pytest.raises(ValueError, match=cause):
        aqc.Problem([BONDS[0]], initial_state=cirq.Circuit(op))
