"""An initial state that is given as the circuit that prepares it.

Compiled circuits begin with it as it is. It is simulated only when the state itself is needed. The
result is a vector or, for a simple product state, letters: one of `01+-` for each qubit.
"""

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

# A smaller amplitude was meant to cancel. It is set to zero, so that the state keeps any quantity
# that the circuit conserves, such as an electron number.
AMPLITUDE_ROUNDING = 1e-15
_BYTES_PER_AMPLITUDE = 48  # Three complex vectors: Cirq's state, its buffer, and the result.


@dataclass(frozen=True)
class Prepared:
    """The state that `circuit` makes from |0…0⟩ on `qubits`."""

    circuit: cirq.FrozenCircuit
    qubits: tuple[cirq.Qid, ...]

    def state(self) -> initial_states.State:
        """Simulate the circuit. One-qubit gates give letters if they can, with no vector."""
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
            _BYTES_PER_AMPLITUDE * 2**n,
            f"running the initial circuit on {n} qubits",
            too_large_remedy(),
        )
        vector = self.circuit.final_state_vector(qubit_order=self.qubits, dtype=np.complex128)
        vector[np.abs(vector) < AMPLITUDE_ROUNDING] = 0
        return initial_states.checked_state(vector, n)


def checked_circuit(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> Prepared:
    """Check that `circuit` is unitary and acts only on `qubits`, and return it frozen."""
    import cirq

    strays = circuit.all_qubits() - set(qubits)
    if strays:
        raise ValueError(
            f"the initial circuit acts on {min(strays)!r}, which is not among the problem's "
            "qubits; use problem.qubits"
        )
    for op in circuit.all_operations():
        if cirq.is_measurement(op):
            raise ValueError(f"the initial circuit must not measure, got {op}")
        if cirq.is_parameterized(op):
            raise ValueError(f"the initial circuit must have no free symbol, got {op}")
        if not cirq.has_unitary(op):
            raise ValueError(f"the initial circuit must be unitary, got {op}")
    return Prepared(circuit.freeze(), tuple(qubits))
