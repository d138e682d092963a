"""Gates for Grover's Hamiltonians I − P, where P projects on marked items or the uniform state.

For a duration τ, exp(iτP) is a many-qubit controlled phase for each item, between X gates that turn
the item into 1…1. The uniform state is the item 0…0 between Hadamard gates. The controlled phase is
*lowered* to one- and two-qubit gates without an ancilla: by a Gray code parity network for few
controls, and by halving them for more. A gate's angle is `fixed` + τ · `slope`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ctmc_aqc import _limits
from ctmc_aqc.circuits.gates import Gate, inverse_of
from ctmc_aqc.circuits.paulis import gray_code, parity_network
from ctmc_aqc.operators.projector import Projector

_MOST_GRAY_CONTROLS = 4  # From five controls on, halving them is cheaper than all 2^k parities.


def projector_gates(
    projector: Projector, n_qubits: int, *, lower: bool
) -> tuple[list[Gate], float]:
    """Return the gates for exp(+iτP), and the constant of I − P, which they leave out."""
    items = projector.marked or [0]  # None stands for the uniform state.
    qubits = tuple(range(n_qubits))
    if lower:
        size = 2 * n_qubits**3 * len(items)  # The lowered controlled phase has about 2n³ gates.
        _limits.check_count("OPERATIONS", size, "one lowered segment", "Use fewer qubits or items")
        controlled_phase = _controlled_phase(qubits)
    else:
        controlled_phase = [Gate("phase", qubits, slope=1.0)]
    gates = []
    for item in items:
        flips = [Gate("X", (q,)) for q in qubits if (item >> (n_qubits - 1 - q)) & 1 == 0]
        gates += [*flips, *controlled_phase, *flips]
    if projector.marked is None:
        hadamards = [Gate("H", (qubit,)) for qubit in qubits]
        gates = [*hadamards, *gates, *hadamards]
    return gates, projector.constant


def _controlled_phase(qubits: Sequence[int]) -> list[Gate]:
    """Return gates for exp(iτ|1…1⟩⟨1…1|), up to a global phase.

    That is a controlled Z rotation of the last qubit, and then the same gate for τ/2 on the rest.
    """
    gates = []
    for k in reversed(range(len(qubits))):
        gates += _controlled_rz(qubits[:k], qubits[k], 0.5 ** (len(qubits) - k))
    return gates


def _controlled_rz(controls: Sequence[int], target: int, slope: float) -> list[Gate]:
    """Return gates that apply exp(−iτ · slope · Z) to `target` where all `controls` are 1."""
    if len(controls) <= _MOST_GRAY_CONTROLS:
        # Expand the projector Π(1 − Z)/2 into a signed sum over the subsets of the controls.
        share = slope / 2 ** len(controls)
        parities = [(subset, share * (-1) ** len(subset)) for _, subset in gray_code(controls)]
        return parity_network(target, parities)
    # With R a quarter of the rotation, R X₁ R† X₂ R X₁ R† X₂ is all of it if both halves of the
    # controls flip the target, and the identity otherwise.
    half = len(controls) // 2
    first_flip = _controlled_x(controls[:half], target)
    second_flip = _controlled_x(controls[half:], target)
    quarter = Gate("rz", (target,), slope=slope / 4)
    return [
        *(quarter, *first_flip, quarter.inverse(), *second_flip),
        *(quarter, *inverse_of(first_flip), quarter.inverse(), *inverse_of(second_flip)),
    ]


def _controlled_x(controls: Sequence[int], target: int) -> list[Gate]:
    """Return gates that apply −iX to `target` where all `controls` are 1.

    The factor −i cancels when the caller undoes these gates.
    """
    # −iZ is the rotation at τ = π/2. Those of deeper levels are already fixed, and stay so.
    controlled_z = [
        gate._replace(slope=0.0, fixed=gate.fixed + gate.slope * math.pi / 2)
        for gate in _controlled_rz(controls, target, 1.0)
    ]
    hadamard = Gate("H", (target,))
    return [hadamard, *controlled_z, hadamard]
