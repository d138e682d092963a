"""Gates for Grover's projectors, and the many-qubit controlled phase without an ancilla."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ctmc_aqc import _limits
from ctmc_aqc.circuits.paulis import gray_code, parity_walk
from ctmc_aqc.circuits.steps import Step, undo
from ctmc_aqc.operators.projector import Projector

_MOST_GRAY_CONTROLS = 4  # From five controls on, halving them is cheaper than all 2^k parities.


def projector_steps(
    projector: Projector, n_qubits: int, *, lower: bool
) -> tuple[list[Step], float]:
    """exp(+iτP), where the projector's Hamiltonian is I − P. Lowered, up to a global phase."""
    if lower:
        # The lowered controlled phase has about 2n³ gates.
        size = 2 * n_qubits**3 * len(projector.marked or [0])
        _limits.check_count("OPERATIONS", size, "one lowered segment", "Use fewer qubits or items")
    qubits = tuple(range(n_qubits))
    core = _controlled_phase(qubits) if lower else [Step("phase", qubits, 1.0)]
    outer = [Step("H", (q,)) for q in qubits] if projector.marked is None else []
    steps = list(outer)
    for item in projector.marked or [0]:
        flips = [Step("X", (q,)) for q in qubits if not item >> (n_qubits - 1 - q) & 1]
        steps += [*flips, *core, *flips]
    return steps + outer, projector.constant


def _controlled_phase(qubits: Sequence[int]) -> list[Step]:
    """exp(iτ|1…1⟩⟨1…1|): a controlled Z rotation of the last qubit, then τ/2 on the rest."""
    steps = []
    for k in reversed(range(len(qubits))):
        steps += _controlled_rotation(qubits[:k], qubits[k], 0.5 ** (len(qubits) - k))
    return steps


def _controlled_rotation(controls: Sequence[int], target: int, slope: float) -> list[Step]:
    """exp(−iτ · slope · Z) on `target` where all `controls` are 1."""
    if len(controls) <= _MOST_GRAY_CONTROLS:
        share = slope / 2 ** len(controls)
        return parity_walk(target, [(s, share * (-1) ** len(s)) for _, s in gray_code(controls)])
    # With R a quarter of the rotation, R X₁ R† X₂ R X₁ R† X₂ is all of it if both halves of the
    # controls flip the target, and the identity otherwise.
    half = len(controls) // 2
    first, second = _flip(controls[:half], target), _flip(controls[half:], target)
    turn = Step("rz", (target,), slope / 4)
    back = turn.inverse()
    return [turn, *first, back, *second, turn, *undo(first), back, *undo(second)]


def _flip(controls: Sequence[int], target: int) -> list[Step]:
    """−iX on `target` where all `controls` are 1. The −i cancels when it is undone."""
    turn = Step("H", (target,))
    steps = _controlled_rotation(controls, target, 1.0)
    # Here τ is π/2, for this level's rotations only.
    return [
        turn,
        *(s._replace(slope=0.0, fixed=s.fixed + s.slope * math.pi / 2) for s in steps),
        turn,
    ]
