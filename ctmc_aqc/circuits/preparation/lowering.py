"""Rewriting a user's Cirq circuit, such as an initial state, in our own one- and two-qubit gates.

A one-qubit gate becomes Euler rotations, and a two-qubit gate at most three CZ by the KAK
decomposition. A larger gate uses its own decomposition, or else the quantum Shannon decomposition.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cirq

from ctmc_aqc.circuits.gates import Gate, euler_gates

_KNOWN_GATES = ((cirq.H, "H"), (cirq.X, "X"), (cirq.CNOT, "CX"), (cirq.CZ, "CZ"))
# Cirq drops rotations below its tolerance. Its default of 1e-8 would show in the final state.
_TOLERANCE = 1e-13


def lowered_gates(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> list[Gate]:
    """Return gates that equal a unitary circuit up to a global phase, with `qubits[k]` as k."""
    numbers = {qubit: k for k, qubit in enumerate(qubits)}
    return [gate for op in circuit.all_operations() for gate in _lowered(op, numbers)]


def _lowered(op: cirq.Operation, numbers: Mapping[cirq.Qid, int]) -> list[Gate]:
    targets = tuple(numbers[qubit] for qubit in op.qubits)
    for known, name in _KNOWN_GATES:
        if op.gate == known:
            return [Gate(name, targets)]
    if not targets:  # A global phase.
        return []
    if len(targets) == 1:
        rotations, _phase = euler_gates(cirq.unitary(op), targets[0])
        return rotations
    return [gate for part in _decomposed(op) for gate in _lowered(part, numbers)]


def _decomposed(op: cirq.Operation) -> list[cirq.Operation]:
    """Return simpler operations that make up one on two or more qubits."""
    if len(op.qubits) == 2:
        a, b = op.qubits
        return cirq.two_qubit_matrix_to_cz_operations(
            a, b, cirq.unitary(op), allow_partial_czs=False, atol=_TOLERANCE
        )
    own_parts: list[cirq.Operation] = cirq.decompose_once(op, [])
    if own_parts:
        return own_parts
    qubits = list(op.qubits)
    return list(cirq.quantum_shannon_decomposition(qubits, cirq.unitary(op), atol=_TOLERANCE))
