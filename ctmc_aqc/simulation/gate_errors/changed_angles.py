"""A segment with gate errors, rewritten with other angles so that a tensor network can run it.

A *segment* is the circuit for exp(−iτH), where the *node* H is a sum of Pauli strings. The circuit
is a product of Pauli rotations, and is *faulty* if Pauli errors follow some of its gates.

Commuted to the start of their segment, the errors become one Pauli string, and negate some of the
rotations. The string is one-qubit gates, which need no truncation. Where each rotation is one of
the node's terms, the rest is the same node with some signs changed. So a noisy run has the same
two-qubit gates as a clean one, however many swaps its circuit has.

A *bond* is all the terms on one pair of qubits, in a problem with `split="bonds"`. Its circuit also
has changes of basis, which errors can negate. A faulty bond is left out of its node, and its
rotations are multiplied into one gate that takes its place.

`frame` lists the circuit's rotations: number k is about `frame.strings[k]`, by the angle
`frame.fixed[k]` + τ · `frame.slopes[k]`. Its `move_to_end` gives the errors as the bit masks (x, z)
of one Pauli string, and a mask of the negated rotations. The results here are `Stretch`es, whose
`factors` multiply the coefficients of the node's terms, and whose `gates` follow the segment.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.preparation import PREPARATION_DURATION
from ctmc_aqc.operators.strings import MATRICES, String, set_bit_positions
from ctmc_aqc.simulation.gate_errors.errors import GateError
from ctmc_aqc.simulation.gate_errors.pauli_frames import PauliFrame, string_of
from ctmc_aqc.simulation.stretches import LocalUnitary, PauliRotation, Stretch

_NO_SEGMENTS = Stretch(np.empty(0, dtype=np.int64), np.empty(0))


def faulty_preparation(frame: PauliFrame, errors: Sequence[GateError], flips: int) -> Stretch:
    """Return what turns the initial state into that with these errors, and X on the bits `flips`.

    A backend makes its own initial state, so this is a correction, as on a state vector.
    """
    moved = frame.move_to_end(errors)
    order, angles = frame.correct_angles(PREPARATION_DURATION, moved.negated)
    strings = [frame.strings[k] for k in order]
    gates = _fuse(map(PauliRotation, strings, angles.tolist()))
    gates += _pauli_gates(moved.x ^ flips, moved.z, frame.n_qubits)
    return _NO_SEGMENTS._replace(gates=gates)


def faulty_segment(
    segment: Stretch, frame: PauliFrame, errors: Sequence[GateError], flips: int
) -> list[Stretch]:
    """Return what replaces one segment that has these errors, and then X on the bits `flips`."""
    moved = frame.move_to_end(errors)
    x, z = moved.x ^ flips, moved.z
    # The Pauli string goes first, since a backend may skip a last segment that is diagonal.
    paulis = _NO_SEGMENTS._replace(gates=_pauli_gates(x, z, frame.n_qubits))
    negated = set(set_bit_positions(moved.negated ^ frame.anticommuting(x, z)))
    if frame.fixed.any():  # Only the changes of basis in a bond have fixed angles.
        return [paulis, _replace_faulty_bonds(segment, frame, negated)]
    factors = {frame.strings[k]: -1.0 for k in sorted(negated) if frame.slopes[k] != 0}
    return [paulis, segment._replace(factors=factors)]


def _replace_faulty_bonds(segment: Stretch, frame: PauliFrame, negated: set[int]) -> Stretch:
    """Return a segment of bonds, in which a gate replaces each that has a negated rotation."""
    pairs = {_qubits(string) for string in frame.strings if len(string) == 2}
    touched = {qubit for k in negated for qubit in _qubits(frame.strings[k])}
    faulty_pairs = [pair for pair in sorted(pairs) if touched.intersection(pair)]
    touched.update(*faulty_pairs)
    angles = frame.fixed + segment.durations[0] * frame.slopes
    angles[list(negated)] *= -1
    rotations = map(PauliRotation, frame.strings, angles.tolist())
    factors: dict[String, float] = {
        ((first, first_letter), (second, second_letter)): 0.0
        for first, second in faulty_pairs
        for first_letter, second_letter in itertools.product("XYZ", repeat=2)
    }
    gates = _fuse(rotation for rotation in rotations if touched & set(_qubits(rotation.string)))
    return segment._replace(factors=factors, gates=gates)


def _qubits(string: String) -> tuple[int, ...]:
    return tuple(qubit for qubit, _ in string)


def _pauli_gates(x: int, z: int, n_qubits: int) -> list[LocalUnitary]:
    string = string_of(x, z, n_qubits)
    return [LocalUnitary((qubit,), MATRICES[letter]) for qubit, letter in string]


def _fuse(rotations: Iterable[PauliRotation]) -> list[LocalUnitary | PauliRotation]:
    """Multiply each rotation into the latest gate on its qubits, if that gate holds them all."""
    gates: list[LocalUnitary | PauliRotation] = []
    latest: dict[int, int] = {}  # For each qubit, the position of the last gate on it.
    for rotation in rotations:
        qubits = _qubits(rotation.string)
        position, *others = {latest.get(qubit) for qubit in qubits}
        if position is not None and not others:
            gate = gates[position]
            if isinstance(gate, LocalUnitary):
                gates[position] = gate._replace(matrix=_matrix(rotation, gate.qubits) @ gate.matrix)
                continue
        latest.update(dict.fromkeys(qubits, len(gates)))
        if len(qubits) > 2:
            gates.append(rotation)
        else:
            gates.append(LocalUnitary(qubits, _matrix(rotation, qubits)))
    return gates


def _matrix(rotation: PauliRotation, qubits: Sequence[int]) -> Array:
    """Return the rotation's unitary on these qubits, which include its own."""
    matrices = {qubit: MATRICES[letter] for qubit, letter in rotation.string}
    pauli = reduce(np.kron, [matrices.get(qubit, np.eye(2)) for qubit in qubits])
    return math.cos(rotation.angle) * np.eye(len(pauli)) - 1j * math.sin(rotation.angle) * pauli
