"""Gates on numbered qubits, with angles that are linear in τ, and their layers."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.operators.strings import MATRICES

# A rotation by θ is exp(−iθP), and "phase" is exp(iθ|1…1⟩⟨1…1|). The other steps are Clifford
# gates.
ROTATIONS = frozenset({"rx", "ry", "rz", "zz", "phase"})
_INVERSES = {"V": "V†", "V†": "V", "S": "S†", "S†": "S"}


class Step(NamedTuple):
    """A gate on qubit indices. A rotation's angle is `fixed` + τ · `slope`.

    A step named "fused" is the one-qubit `parts`, in order, as one gate.
    """

    name: str
    qubits: tuple[int, ...]
    slope: float = 0.0
    fixed: float = 0.0
    parts: tuple[Step, ...] = ()

    def inverse(self) -> Step:
        name = _INVERSES.get(self.name, self.name)
        return Step(name, self.qubits, -self.slope, -self.fixed, tuple(undo(self.parts)))

    def moved(self, places: Sequence[int]) -> Step:
        """With qubit k at `places[k]`."""
        qubits = tuple(places[q] for q in self.qubits)
        return self._replace(qubits=qubits, parts=tuple(part.moved(places) for part in self.parts))

    def backwards(self) -> Step:
        """The inverse of this step at −τ."""
        parts = tuple(part.backwards() for part in reversed(self.parts))
        return self.inverse()._replace(slope=self.slope, parts=parts)


def undo(steps: Sequence[Step]) -> list[Step]:
    return [step.inverse() for step in reversed(steps)]


@dataclass(frozen=True)
class Recipe:
    """exp(−iτH) = exp(−iτ · constant) × the steps in `layers`."""

    layers: list[list[Step]]
    constant: float = 0.0

    @property
    def steps(self) -> list[Step]:
        return [step for layer in self.layers for step in layer]

    def count(self, chosen: Callable[[Step], bool] = lambda _: True) -> int:
        return sum(chosen(step) for layer in self.layers for step in layer)

    @property
    def two_qubit_gates(self) -> int:
        return self.count(lambda step: len(step.qubits) == 2)

    @property
    def size(self) -> tuple[int, int, int, int]:
        """Rotations, two-qubit gates, all gates, and depth."""
        return self.rotations, self.two_qubit_gates, self.count(), len(self.layers)

    @property
    def rotations(self) -> int:
        return self.count(lambda step: any(s.name in ROTATIONS for s in step.parts or [step]))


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
    return Recipe(_layered(filter(None, kept)), constant)


def fuse(recipe: Recipe) -> Recipe:
    """Make each run of one-qubit steps one step."""
    runs: dict[int, list[Step]] = {}
    steps: list[Step] = []

    def close(qubits: Iterable[int]) -> None:
        steps.extend(Step("fused", (q,), parts=tuple(runs.pop(q))) for q in qubits if q in runs)

    for step in recipe.steps:
        if len(step.qubits) == 1:
            runs.setdefault(step.qubits[0], []).append(step)
        else:
            close(step.qubits)
            steps.append(step)
    close(list(runs))
    return Recipe(_layered(steps), recipe.constant)


def _layered(steps: Iterable[Step]) -> list[list[Step]]:
    layers: list[list[Step]] = []
    free: dict[int, int] = {}
    for step in steps:
        depth = max(free.get(q, 0) for q in step.qubits)
        if depth == len(layers):
            layers.append([])
        layers[depth].append(step)
        free.update(dict.fromkeys(step.qubits, depth + 1))
    return layers


def _lowered(step: Step) -> list[Step]:
    """The step in one-qubit gates and CZ."""
    turn = Step("H", step.qubits[-1:])
    if step.name == "CX":
        return [turn, Step("CZ", step.qubits), turn]
    if step.name == "zz":
        link = Step("CZ", step.qubits)
        return [turn, link, step._replace(name="rx", qubits=turn.qubits), link, turn]
    return [step]


_QUARTERS = {"V": ("rx", 1), "V†": ("rx", -1), "S": ("rz", 1), "S†": ("rz", -1), "X": ("rx", 2)}


def one_qubit_matrix(step: Step, tau: float) -> Array:
    """Up to a global phase."""
    if step.parts:
        return reduce(np.matmul, (one_qubit_matrix(part, tau) for part in reversed(step.parts)))
    if step.name == "H":
        return np.array([[1, 1], [1, -1]], dtype=complex) * 0.5**0.5
    name, quarters = _QUARTERS.get(step.name, (step.name, 0))
    angle = step.fixed + tau * step.slope + quarters * math.pi / 4
    return math.cos(angle) * np.eye(2) - 1j * math.sin(angle) * MATRICES[name[1].upper()]


def euler_angles(unitary: Array) -> tuple[float, float, float, float]:
    """The angles of rz, ry and rz, in turn, and the φ for which the gate is exp(iφ) times them."""
    (a, b), (c, d) = unitary.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    top, bottom = a * cmath.exp(-1j * phase), c * cmath.exp(-1j * phase)
    total, difference = -cmath.phase(top), cmath.phase(bottom)
    if min(abs(top), abs(bottom)) < 1e-15:  # One rotation about Z is then enough.
        total = difference = total if abs(top) > abs(bottom) else difference
    tilt = math.atan2(abs(bottom), abs(top))
    return (total - difference) / 2, tilt, (total + difference) / 2, phase


def euler_steps(unitary: Array, qubit: int) -> tuple[list[Step], float]:
    """Fixed rotations, and the φ for which a one-qubit gate is exp(iφ) times them."""
    *angles, phase = euler_angles(unitary)
    turns = zip(("rz", "ry", "rz"), angles, strict=True)
    return [Step(name, (qubit,), 0.0, angle) for name, angle in turns if abs(angle) > 1e-15], phase
