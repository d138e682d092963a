"""Gates for a layer of bonds: at most three CZ each."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.steps import Step, euler_steps, undo
from ctmc_aqc.operators.bonds import Bonds


def bond_steps(layer: Bonds, n_qubits: int, *, lower: bool) -> tuple[list[Step], float]:
    steps = [step for (a, b), J in layer.couplings.items() for step in _bond(a, b, J)]
    return steps, layer.constant


def _bond(a: int, b: int, coupling: Array) -> list[Step]:
    """Turn each qubit so that the bond is xXX + yYY + zZZ, with the zeros in y and then x."""
    if coupling[2, 2] and np.count_nonzero(coupling) == 1:
        return [Step("zz", (a, b), float(coupling[2, 2]))]
    strengths = np.diag(coupling)
    frame: list[Step] = []
    if (coupling != np.diag(strengths)).any() or np.count_nonzero(strengths) < 3:
        left, strengths, right = np.linalg.svd(coupling)
        strengths = np.where(strengths > 1e-15 * strengths[0], strengths, 0.0)[[1, 2, 0]]
        for qubit, axes in ((a, left.T[[1, 2, 0]]), (b, right[[1, 2, 0]])):
            if np.linalg.det(axes) < 0:
                axes[1] *= -1
                strengths[1] *= -1
            i, j, k, real = Rotation.from_matrix(axes).as_quat()
            turn = np.array([[real - 1j * k, -j - 1j * i], [j - 1j * i, real + 1j * k]])
            frame += euler_steps(turn, qubit)[0]
    x, y, z = strengths.tolist()
    if not x:
        return [*frame, Step("zz", (a, b), z), *undo(frame)]
    # Between CNOTs, XX is X on a, ZZ is Z on b, and YY is −XZ, which a CZ turns into −X.
    link = Step("CX", (a, b))
    core = [link, Step("rx", (a,), x), Step("rz", (b,), z)]
    if y:  # The second CZ and the CNOT are one controlled −iY.
        core += [Step("CZ", (a, b)), Step("rx", (a,), -y), Step("S†", (a,))]
        core += [Step("S†", (b,)), link, Step("S", (b,))]
    else:
        core.append(link)
    return [*frame, *core, *undo(frame)]
