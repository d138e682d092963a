"""An initial state that is given as a circuit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc.spaces import initial_states
from ctmc_aqc.spaces.space import too_large_remedy

if TYPE_CHECKING:
    import cirq

_ROUNDING = 1e-15  # An amplitude that is meant to cancel.


@dataclass(frozen=True)
class Prepared:
    """What `circuit` makes of |0…0⟩ on `qubits`."""

    circuit: cirq.FrozenCircuit
    qubits: tuple[cirq.Qid, ...]

    def state(self) -> initial_states.State:
        """In letters if it can be, which needs no vector."""
        import cirq

        if all(len(op.qubits) == 1 for op in self.circuit.all_operations()):
            vectors = {qubit: np.array([1.0, 0.0]) for qubit in self.qubits}
            for op in self.circuit.all_operations():
                vectors[op.qubits[0]] = cirq.unitary(op) @ vectors[op.qubits[0]]
            letters = "".join(initial_states.letter_of(vectors[qubit]) for qubit in self.qubits)
            if len(letters) == len(self.qubits):
                return letters
        n = len(self.qubits)
        _limits.check_memory(
            48 * 2**n, f"running the initial circuit on {n} qubits", too_large_remedy()
        )
        vector = self.circuit.final_state_vector(qubit_order=self.qubits, dtype=np.complex128)
        vector[np.abs(vector) < _ROUNDING] = 0
        return initial_states.checked_state(vector, n)


def checked_circuit(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> Prepared:
    import cirq

    for stray in sorted(circuit.all_qubits() - set(qubits)):
        raise ValueError(
            f"the initial circuit acts on {stray!r}, which is not among the problem's qubits; use "
            "problem.qubits"
        )
    for op in circuit.all_operations():
        if cirq.is_measurement(op):
            raise ValueError(f"the initial circuit must not measure, got {op}")
        if cirq.is_parameterized(op):
            raise ValueError(f"the initial circuit must have no free symbol, got {op}")
        if not cirq.has_unitary(op):
            raise ValueError(f"the initial circuit must be unitary, got {op}")
    return Prepared(circuit.freeze(), tuple(qubits))
