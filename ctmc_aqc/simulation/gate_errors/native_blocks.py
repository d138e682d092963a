"""Gate errors in a circuit of a device's own gates, such as SYC or √iSWAP.

A *segment* is exp(−iτH) for one part H of the Hamiltonians, and a *template* gives its gates for
any τ. They act on *sites*, the physical qubits. A site that holds none of the problem's qubits is
*spare*. A *correction* is the Pauli rotations that turn a segment without errors into one with.

The device's gates are not Clifford, so an error cannot be moved past them as a Pauli string.
Instead the gates that `to_circuit` emits are grouped into blocks on one pair of sites, and the KAK
decomposition writes each block as Pauli rotations. The correction undoes the blocks from the first
faulty one on, and does them again with their errors.

The simulated state has no qubits for spare sites. A block that touches one only moves a qubit, and
its errors are replaced by a random Pauli error at its end (Pauli twirling). That is exact for
errors of two-qubit gates, since depolarising a pair commutes with every gate on it. For the
one-qubit gates inside such a block it keeps the block's fidelity, but is an approximation.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import euler_angles
from ctmc_aqc.circuits.native import ConvertedTemplate, group_into_blocks
from ctmc_aqc.circuits.routed import DeviceTemplate
from ctmc_aqc.operators.strings import MATRICES
from ctmc_aqc.simulation.gate_errors.errors import GateError
from ctmc_aqc.simulation.stretches import Rotations

# Indexed by two bits of `GateError.paulis`. Y is XZ, up to a phase.
_PAULIS = np.array([np.eye(2), MATRICES["X"], MATRICES["Z"], MATRICES["Y"]], dtype=complex)
# Decomposing a segment takes milliseconds for each block, and a compiler that is not random repeats
# its durations in every run. This many for each subcircuit cover a long Trotter formula.
_SEGMENTS_REMEMBERED = 256


class _Rotation(NamedTuple):
    """exp(−i · angle · P), for the Pauli string P with the bit masks x and z."""

    x: int
    z: int
    angle: float


class _EmittedGate(NamedTuple):
    """A gate of a block. `width` and `position` are as in `GateError`."""

    width: int
    position: int
    axes: tuple[int, ...]  # For each of its qubits, whether that is the block's first or second.
    unitary: Array


class _Block(NamedTuple):
    """A run of gates on one or two sites.

    Attributes:
        gates: Its gates.
        bits: For each site, the state's bit for what it holds at the block's end, or 0 if spare.
        clean: The block without errors, as rotations of the state.
    """

    gates: list[_EmittedGate]
    bits: tuple[int, ...]
    clean: list[_Rotation]


class NativeBlocks:
    """The `ErrorModel` of a template in native gates, after which qubit k is `final_qubits[k]`."""

    def __init__(self, template: DeviceTemplate, final_qubits: Sequence[cirq.Qid]) -> None:
        self.has_fixed_gates = not isinstance(template, ConvertedTemplate)
        self._template = template
        self._final_bits = {qubit: 1 << k for k, qubit in enumerate(reversed(final_qubits))}
        self._known_blocks: dict[float, list[_Block]] = {}

    def count_gates(self, tau: float) -> tuple[int, int]:
        """Return the number of two-qubit gates, and of one-qubit gates."""
        counts = self._template.counts(tau)
        return counts.two_qubit_gates, counts.operations - counts.two_qubit_gates

    def correction(
        self, tau: float, errors: Sequence[GateError], rng: np.random.Generator
    ) -> Rotations:
        """Return the rotations that, after the clean segment, give the one with these errors."""
        paulis_after = {(error.width, error.position): error.paulis for error in errors}
        clean: list[_Rotation] = []
        faulty: list[_Rotation] = []
        started = False
        for block in self._blocks(tau):
            has_error = any((gate.width, gate.position) in paulis_after for gate in block.gates)
            started = started or has_error
            if started:
                clean += block.clean
                faulty += _with_errors(block, paulis_after, rng) if has_error else block.clean
        rotations = [_Rotation(x, z, -angle) for x, z, angle in reversed(clean)] + faulty
        return (
            np.array([rotation.x for rotation in rotations], dtype=np.int64),
            np.array([rotation.z for rotation in rotations], dtype=np.int64),
            np.array([rotation.angle for rotation in rotations], dtype=float),
        )

    def _blocks(self, tau: float) -> list[_Block]:
        blocks = self._known_blocks.get(tau)
        if blocks is None:
            blocks = _decompose(self._template.moments(tau), self._final_bits)
            if len(self._known_blocks) < _SEGMENTS_REMEMBERED:
                self._known_blocks[tau] = blocks
        return blocks


def _decompose(moments: Sequence[cirq.Moment], final_bits: Mapping[cirq.Qid, int]) -> list[_Block]:
    """Return the blocks of these Moments. `final_bits` has the bit for each site that is not spare.

    A swap of two of the problem's qubits is a gate on the state like any other. A swap with a spare
    site only renames a bit, which is followed here from the last block to the first.
    """
    bit_at = dict(final_bits)
    blocks = []
    for sites, gates in reversed(list(_runs_of_gates(moments))):
        bits = tuple(bit_at.get(site, 0) for site in sites)
        unitary = _product(gates, len(sites), {})
        if all(bits):
            clean = _as_rotations(unitary, bits)
        elif any(bits):
            end = 0 if bits[0] else 1
            start, own_unitary = _follow_qubit(unitary, end)
            clean = _as_rotations(own_unitary, [bits[end]])
            bit_at[sites[start]] = bit_at.pop(sites[end])
        else:
            clean = []
        blocks.append(_Block(gates, bits, clean))
    return blocks[::-1]


def _runs_of_gates(
    moments: Sequence[cirq.Moment],
) -> Iterator[tuple[tuple[cirq.Qid, ...], list[_EmittedGate]]]:
    """Yield the sites and the gates of each block."""
    operations = [op for moment in moments for op in moment]
    seen = {1: 0, 2: 0}
    for members in group_into_blocks([op.qubits for op in operations]):
        sites = operations[members[0]].qubits
        gates = []
        for op in (operations[k] for k in members):
            width = len(op.qubits)
            axes = tuple(sites.index(qubit) for qubit in op.qubits)
            gates.append(_EmittedGate(width, seen[width], axes, cirq.unitary(op)))
            seen[width] += 1
        yield sites, gates


def _product(
    gates: Sequence[_EmittedGate], n_sites: int, paulis_after: Mapping[tuple[int, int], int]
) -> Array:
    """Return a block's unitary, with the errors that `paulis_after` has for (width, position)."""
    tensor = np.eye(2**n_sites, dtype=complex).reshape((2,) * 2 * n_sites)
    for gate in gates:
        matrix = gate.unitary
        paulis = paulis_after.get((gate.width, gate.position))
        if paulis is not None:
            matrix = _pauli_matrix(paulis, gate.width) @ matrix
        tensor = cirq.targeted_left_multiply(
            matrix.reshape((2,) * 2 * gate.width), tensor, gate.axes
        )
    return tensor.reshape(2**n_sites, 2**n_sites)


def _pauli_matrix(paulis: int, width: int) -> Array:
    """Return the matrix for a mask of `GateError.paulis`."""
    if width == 1:
        return _PAULIS[paulis]
    return np.kron(_PAULIS[paulis & 3], _PAULIS[paulis >> 2])


def _with_errors(
    block: _Block, paulis_after: Mapping[tuple[int, int], int], rng: np.random.Generator
) -> list[_Rotation]:
    """Return the rotations for a block that has errors."""
    if not any(block.bits):
        return []
    unitary = _product(block.gates, len(block.bits), paulis_after)
    if all(block.bits):
        return _as_rotations(unitary, block.bits)
    # One site is spare. Draw a Pauli error by its share of the error at the end, and keep the rest.
    error = unitary @ _product(block.gates, 2, {}).conj().T
    shares = np.array([abs(np.vdot(_pauli_matrix(mask, 2), error)) ** 2 for mask in range(16)])
    drawn = int(rng.choice(16, p=shares / shares.sum()))
    # The mask's low two bits are the Pauli on the first site, and its high two that on the second.
    kept = drawn & 3 if block.bits[0] else drawn >> 2
    return block.clean + _as_rotations(_PAULIS[kept], [max(block.bits)])


def _follow_qubit(unitary: Array, end: int) -> tuple[int, Array]:
    """For one-qubit gates with or without a swap, trace the qubit that ends on site `end`, 0 or 1.

    Returns:
        The site on which it began, and the one-qubit unitary that it met.
    """
    tensor = unitary.reshape(2, 2, 2, 2)  # Two outputs, and then two inputs.
    candidates = []
    for start in (0, 1):
        # With the right start this is an outer product, so its largest singular value is greater.
        paired = tensor.transpose(end, 2 + start, 1 - end, 3 - start).reshape(4, 4)
        left, values, _ = np.linalg.svd(paired)
        candidates.append((values[0], start, math.sqrt(2) * left[:, 0].reshape(2, 2)))
    _, start, own_unitary = max(candidates)
    return start, own_unitary


def _as_rotations(unitary: Array, bits: Sequence[int]) -> list[_Rotation]:
    """Return a unitary on one or two of the state's bits as Pauli rotations, up to a phase."""
    if len(bits) == 1:
        (bit,) = bits
        first_z, y, last_z, _phase = euler_angles(unitary)
        return [_Rotation(0, bit, first_z), _Rotation(bit, bit, y), _Rotation(0, bit, last_z)]
    kak = cirq.kak_decomposition(unitary, check_preconditions=False)
    xx, yy, zz = kak.interaction_coefficients
    both = bits[0] | bits[1]
    rotations = []
    for factor, bit in zip(kak.single_qubit_operations_before, bits, strict=True):
        rotations += _as_rotations(factor, [bit])
    rotations += [_Rotation(both, 0, -xx), _Rotation(both, both, -yy), _Rotation(0, both, -zz)]
    for factor, bit in zip(kak.single_qubit_operations_after, bits, strict=True):
        rotations += _as_rotations(factor, [bit])
    return rotations
