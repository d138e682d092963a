"""Gates that prepare a problem's initial state from |0…0⟩.

A product state such as "01+-" takes one-qubit gates, and a user's circuit is lowered. A vector is
first split into unentangled blocks of qubits. A block of two is prepared from its Schmidt
decomposition, with one CNOT. Any other takes uniformly controlled rotations (Möttönen et al. 2005),
which cost up to 2ᵏ⁺¹ CNOTs on k qubits.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, Subcircuit, euler_gates, make_subcircuit
from ctmc_aqc.circuits.paulis import gray_code, parity_network
from ctmc_aqc.linalg.factorization import factorize
from ctmc_aqc.operators.strings import walsh_transform
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.initial_circuit import Prepared
from ctmc_aqc.problems.problem import Problem, definition_of

PREPARATION_DURATION = 1.0  # The τ at which the preparation's angles are filled in.

_GATES_FOR_LETTER = {"0": [], "1": ["X"], "+": ["H"], "-": ["X", "H"]}
_GATES_PER_AMPLITUDE = 4  # A rotation and a CNOT for its size, and the same for its phase.
_ROUNDING = 1e-16  # A smaller angle changes no amplitude in double precision, so is left out.


@cache_per_problem
def preparation(problem: Problem, lower: bool) -> Subcircuit:
    """Return the subcircuit that prepares the initial state, at τ = `PREPARATION_DURATION`.

    With `lower` it has only one-qubit gates and CZ. A user's circuit is always lowered, and loses
    its global phase.
    """
    state = definition_of(problem).initial_state
    if isinstance(state, str):
        gates = [
            Gate(name, (qubit,))
            for qubit, letter in enumerate(state)
            for name in _GATES_FOR_LETTER[letter]
        ]
        return make_subcircuit(gates, lower=lower)
    if isinstance(state, Prepared):
        from ctmc_aqc.circuits.lowering import lowered_gates  # Imports Cirq, which is slow.

        return make_subcircuit(lowered_gates(state.circuit, state.qubits), lower=True)
    gates, phase = _vector_gates(state)
    return make_subcircuit(gates, -phase, lower=lower)


@cache_per_problem
def preparation_gates(problem: Problem) -> int:
    """Return the number of CZ in the lowered `preparation`, without building a long vector's."""
    state = definition_of(problem).initial_state
    if isinstance(state, str):
        return 0
    if isinstance(state, Prepared):
        return preparation(problem, True).two_qubit_gates
    count = 0
    for qubits, block in factorize(state):
        if len(qubits) == 2:
            count += 1
        else:
            count += sum(_count_cnots(rotation) for rotation in _controlled_rotations(block))
    return count


def _vector_gates(vector: Array) -> tuple[list[Gate], float]:
    """Return gates, and the φ for which the vector is exp(iφ) times the state that they prepare."""
    blocks = factorize(vector)
    remedy = _messages.either(
        "Pass prepare=False, or a circuit as the state", "Give --initial-state"
    )
    size = sum(_GATES_PER_AMPLITUDE * block.size for _, block in blocks)
    _limits.check_count("OPERATIONS", size, "preparing the initial vector", remedy)
    gates = []
    phase = 0.0
    for qubits, block in blocks:
        prepare = _schmidt_gates if len(qubits) == 2 else _general_gates
        block_gates, block_phase = prepare(block)
        gates += [gate.relabelled(qubits) for gate in block_gates]
        phase += block_phase
    return gates, phase


def _schmidt_gates(vector: Array) -> tuple[list[Gate], float]:
    """Prepare two qubits as cos θ |00⟩ + sin θ |11⟩, and rotate each into its Schmidt basis."""
    left, (larger, smaller), right = np.linalg.svd(vector.reshape(2, 2))
    first_basis, first_phase = euler_gates(left, 0)
    second_basis, second_phase = euler_gates(right.T, 1)
    entangle = [Gate("ry", (0,), slope=float(np.arctan2(smaller, larger))), Gate("CX", (0, 1))]
    return [*entangle, *first_basis, *second_basis], first_phase + second_phase


def _general_gates(vector: Array) -> tuple[list[Gate], float]:
    """Prepare any vector, with one parity network for each uniformly controlled rotation."""
    gates = []
    for name, target, angles in _controlled_rotations(vector):
        parities = [
            (controls, float(angles[mask]))
            for mask, controls in gray_code(range(target))
            if angles[mask] != 0
        ]
        gates += parity_network(target, parities, name)
    return gates, float(np.angle(vector).mean())


class _ControlledRotation(NamedTuple):
    """A rotation of `target` by an angle that depends on all the qubits before it."""

    name: str
    target: int
    angles: Array  # That angle's Walsh series: one term for each bit mask of those qubits.


def _controlled_rotations(vector: Array) -> Iterator[_ControlledRotation]:
    """Yield Y rotations that set the amplitudes' sizes, and then Z rotations for their phases."""
    phases = np.angle(vector)
    n_qubits = vector.size.bit_length() - 1
    for target in range(n_qubits):
        norms = np.linalg.norm(vector.reshape(2**target, 2, -1), axis=2)
        angles = np.arctan2(norms[:, 1], norms[:, 0]) / 2**target
        yield _ControlledRotation("ry", target, _walsh_series(angles))
    for target in range(n_qubits):
        means = phases.reshape(2**target, 2, -1).mean(axis=2)
        angles = (means[:, 1] - means[:, 0]) / 2 ** (target + 1)
        yield _ControlledRotation("rz", target, _walsh_series(angles))


def _walsh_series(values: Array) -> Array:
    """Return the unnormalised Walsh–Hadamard transform. It overwrites `values`."""
    walsh_transform(values)
    return np.where(np.abs(values) > _ROUNDING, values, 0.0)


def _count_cnots(rotation: _ControlledRotation) -> int:
    """Count the bits that change along the Gray code of its parities, from none and back."""
    ranks = np.arange(rotation.angles.size)
    masks = ranks ^ (ranks >> 1)
    visited = np.pad(masks[rotation.angles[masks] != 0], 1)
    return int(np.bitwise_count(visited[1:] ^ visited[:-1]).sum())
