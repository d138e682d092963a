"""Preparing a vector that has no structure to use.

Two qubits are prepared from their Schmidt decomposition, with one CNOT. Any other number takes
uniformly controlled rotations (Möttönen et al. 2005), which cost up to 2ᵏ⁺¹ CNOTs on k qubits.

Each such rotation is a *parity network*: CNOTs gather one parity of the controls after another on
the target, which is rotated once for each. A gate's `slope` is here simply its angle.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, euler_gates
from ctmc_aqc.circuits.paulis import gray_code, parity_network
from ctmc_aqc.circuits.preparation.recipe import Recipe
from ctmc_aqc.operators.strings import walsh_transform

_ROUNDING = 1e-16  # A smaller angle changes no amplitude in double precision, so is left out.


def schmidt_recipe(vector: Array) -> Recipe:
    """Prepare two qubits as cos θ |00⟩ + sin θ |11⟩, and rotate each into its Schmidt basis."""
    left, (larger, smaller), right = np.linalg.svd(vector.reshape(2, 2))
    first_basis, first_phase = euler_gates(left, 0)
    second_basis, second_phase = euler_gates(right.T, 1)
    entangle = [Gate("ry", (0,), slope=float(np.arctan2(smaller, larger))), Gate("CX", (0, 1))]
    return Recipe([*entangle, *first_basis, *second_basis], first_phase + second_phase)


def dense_recipe(vector: Array) -> Recipe:
    """Prepare any vector, with one parity network for each uniformly controlled rotation."""
    gates = []
    for name, target, angles in _controlled_rotations(vector):
        parities = [
            (controls, float(angles[mask]))
            for mask, controls in gray_code(range(target))
            if angles[mask] != 0
        ]
        gates += parity_network(target, parities, name)
    return Recipe(gates, float(np.angle(vector).mean()))


def count_dense_cz(vector: Array) -> int:
    """Return the number of CZ in `dense_recipe(vector)` once lowered, without building it."""
    return sum(_count_cnots(rotation) for rotation in _controlled_rotations(vector))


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
