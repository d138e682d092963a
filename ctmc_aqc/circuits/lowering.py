"""A user's circuit as steps."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from ctmc_aqc.circuits.steps import Step, euler_steps

_NAMES: dict[cirq.Gate | None, str] = {cirq.H: "H", cirq.X: "X", cirq.CNOT: "CX", cirq.CZ: "CZ"}


def lowered_steps(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> list[Step]:
    """Gate by gate, up to a global phase."""
    index = {qubit: k for k, qubit in enumerate(qubits)}

    def lowered(op: cirq.Operation) -> list[Step]:
        on = tuple(index[qubit] for qubit in op.qubits)
        for gate, name in _NAMES.items():
            if op.gate == gate:
                return [Step(name, on)]
        if len(on) < 2:
            return euler_steps(cirq.unitary(op), on[0])[0] if on else []
        if len(on) == 2:
            a, b = op.qubits
            parts = cirq.two_qubit_matrix_to_cz_operations(
                a, b, cirq.unitary(op), allow_partial_czs=False, atol=1e-13
            )
        else:
            parts = cirq.decompose_once(op, []) or list(
                cirq.quantum_shannon_decomposition(list(op.qubits), cirq.unitary(op), atol=1e-13)
            )
        return [step for part in parts for step in lowered(part)]

    return [step for op in circuit.all_operations() for step in lowered(op)]
