"""Gates on numbered qubits, with angles that are linear in τ, and their layers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array

# A rotation by θ is exp(−iθP), and "phase" is exp(iθ|1…1⟩⟨1…1|). The other steps are Clifford
# gates.
ROTATIONS = frozenset({"rx", "ry", "rz", "zz", "phase"})
_INVERSES = {"V": "V†", "V†": "V", "S": "S†", "S†": "S"}


class Step(NamedTuple):
    """A gate on qubit indices. A rotation's angle is `fixed` + τ · `slope`."""

    name: str
    qubits: tuple[int, ...]
    slope: float = 0.0
    fixed: float = 0.0

    def inverse(self) -> Step:
        return Step(_INVERSES.get(self.name, self.name), self.qubits, -self.slope, -self.fixed)


def undo(steps: Sequence[Step]) -> list[Step]:
    return [step.inverse() for step in reversed(steps)]


@dataclass(frozen=True)
class Recipe:
    """exp(−iτH) = exp(−iτ · constant) × the steps in `layers`."""

    layers: list[list[Step]]
    constant: float = 0.0

    def count(self, chosen: Callable[[Step], bool] = lambda _: True) -> int:
        return sum(chosen(step) for layer in self.layers for step in layer)

    @property
    def two_qubit_gates(self) -> int:
        return self.count(lambda step: len(step.qubits) == 2)

    @property
    def rotations(self) -> int:
        return self.count(lambda step: step.name in ROTATIONS)


def schedule_steps(steps: Iterable[Step], constant: float = 0.0, *, lower: bool) -> Recipe:
    """Cancel adjacent inverses, and put every step in its earliest layer."""
    kept: list[Step | None] = []
    history: dict[int, list[int]] = {}
    for step in (part for whole in steps for part in (_lowered(whole) if lower else [whole])):
        stacks = [history.setdefault(q, []) for q in step.qubits]
        last = {stack[-1] if stack else -1 for stack in stacks}
        previous = last.pop() if len(last) == 1 else -1
        if previous >= 0 and kept[previous] == step.inverse():
            kept[previous] = None
            for stack in stacks:
                stack.pop()
        else:
            for stack in stacks:
                stack.append(len(kept))
            kept.append(step)
    layers: list[list[Step]] = []
    free: dict[int, int] = {}
    for step in filter(None, kept):
        depth = max(free.get(q, 0) for q in step.qubits)
        if depth == len(layers):
            layers.append([])
        layers[depth].append(step)
        free.update(dict.fromkeys(step.qubits, depth + 1))
    return Recipe(layers, constant)


def _lowered(step: Step) -> list[Step]:
    """The step in one-qubit gates and CZ."""
    turn = Step("H", step.qubits[-1:])
    if step.name == "CX":
        return [turn, Step("CZ", step.qubits), turn]
    if step.name == "zz":
        link = Step("CZ", step.qubits)
        return [turn, link, step._replace(name="rx", qubits=turn.qubits), link, turn]
    return [step]


def euler_steps(unitary: Array, qubit: int) -> tuple[list[Step], float]:
    """Fixed rotations, and the φ for which a one-qubit gate is exp(iφ) times them."""
    phase = float(np.angle(np.linalg.det(unitary))) / 2
    top, bottom = unitary[:, 0] * np.exp(-1j * phase)
    total, difference = -np.angle(top), np.angle(bottom)
    if min(abs(top), abs(bottom)) < 1e-15:  # One rotation about Z is then enough.
        total = difference = total if abs(top) > abs(bottom) else difference
    angles = (total - difference) / 2, np.arctan2(abs(bottom), abs(top)), (total + difference) / 2
    turns = zip(("rz", "ry", "rz"), map(float, angles), strict=True)
    return [Step(name, (qubit,), 0.0, angle) for name, angle in turns if abs(angle) > 1e-15], phase
