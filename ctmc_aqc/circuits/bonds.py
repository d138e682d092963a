"""Gates for a layer of bonds, at no more than three CZ each.

A bond is Σ J[i, j] σᵢ ⊗ σⱼ on two qubits, for any real 3 × 3 coupling matrix J. The singular value
decomposition of J gives a basis for each qubit in which the bond is x·XX + y·YY + z·ZZ. That is
the canonical (KAK) form of a two-qubit gate, whose exponential takes at most three CNOTs.

The gates are for exp(−iτ · layer), with the duration τ left open: each angle is τ times a `slope`.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, euler_gates, inverse_of
from ctmc_aqc.operators.bonds import Bonds

_ROUNDING = 1e-15  # A singular value below this share of the largest is only rounding error.
# Which singular value, counted from the largest, becomes x, y and z. A zero saves a CNOT in y,
# and a second zero leaves a plain ZZ rotation. The order is cyclic, so keeps the axes' handedness.
_AXIS_ORDER = [1, 2, 0]


def bond_gates(layer: Bonds, n_qubits: int, *, lower: bool) -> tuple[list[Gate], float]:
    """Return the gates for exp(−iτ · layer), and the constant term, which they leave out."""
    gates = []
    for (a, b), coupling in layer.couplings.items():
        gates += _one_bond(a, b, coupling)
    return gates, layer.constant


def _one_bond(a: int, b: int, coupling: Array) -> list[Gate]:
    if coupling[2, 2] != 0 and np.count_nonzero(coupling) == 1:
        return [Gate("zz", (a, b), slope=float(coupling[2, 2]))]
    basis_change, strengths = _canonical_form(a, b, coupling)
    return [*basis_change, *_canonical_gates(a, b, *strengths.tolist()), *inverse_of(basis_change)]


def _canonical_form(a: int, b: int, coupling: Array) -> tuple[list[Gate], Array]:
    """Return a basis change of the two qubits, and the bond's x, y and z after it."""
    strengths = np.diag(coupling)
    if (coupling == np.diag(strengths)).all() and np.count_nonzero(strengths) == 3:
        return [], strengths
    left, values, right = np.linalg.svd(coupling)
    strengths = np.where(values > _ROUNDING * values[0], values, 0.0)[_AXIS_ORDER]
    basis_change: list[Gate] = []
    for qubit, axes in ((a, left.T[_AXIS_ORDER]), (b, right[_AXIS_ORDER])):
        if np.linalg.det(axes) < 0:  # No gate reflects the Bloch sphere, so negate Y instead.
            axes[1] *= -1
            strengths[1] *= -1
        i, j, k, real = Rotation.from_matrix(axes).as_quat()
        unitary = np.array([[real - 1j * k, -j - 1j * i], [j - 1j * i, real + 1j * k]])
        rotations, _phase = euler_gates(unitary, qubit)
        basis_change += rotations
    return basis_change, strengths


def _canonical_gates(a: int, b: int, x: float, y: float, z: float) -> list[Gate]:
    """Return gates for exp(−iτ(x·XX + y·YY + z·ZZ)), where y is zero if x is."""
    if x == 0:
        return [Gate("zz", (a, b), slope=z)]
    # Between CNOTs, XX is X on a, ZZ is Z on b, and YY is −XZ, which a CZ turns into −X.
    cnot = Gate("CX", (a, b))
    gates = [cnot, Gate("rx", (a,), slope=x), Gate("rz", (b,), slope=z)]
    if y == 0:
        return [*gates, cnot]
    gates += [Gate("CZ", (a, b)), Gate("rx", (a,), slope=-y)]
    # The CZ and the CNOT that would close these are one controlled −iY, which takes one CNOT.
    return [*gates, Gate("S†", (a,)), Gate("S†", (b,)), cnot, Gate("S", (b,))]
