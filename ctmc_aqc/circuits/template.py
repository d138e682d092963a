"""A node's gates, laid out in Moments once, with the angles left to fill in."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cirq

_FIXED: dict[str, cirq.Gate] = {
    "H": cirq.H,
    "X": cirq.X,
    "V": cirq.rx(math.pi / 2),
    "V†": cirq.rx(-math.pi / 2),
    "CX": cirq.CNOT,
    "CZ": cirq.CZ,
}
_INVERSES = {"V": "V†", "V†": "V"}
# (θ, number of qubits) to exactly exp(−iθP), or for "phase" to exp(iθ|1…1⟩⟨1…1|).
_ROTATIONS: dict[str, Callable[[float, int], cirq.Gate]] = {
    "rx": lambda theta, _: cirq.Rx(rads=2 * theta),
    "ry": lambda theta, _: cirq.Ry(rads=2 * theta),
    "rz": lambda theta, _: cirq.Rz(rads=2 * theta),
    "zz": lambda theta, _: cirq.ZZPowGate(exponent=2 * theta / math.pi, global_shift=-0.5),
    "phase": lambda theta, n: cirq.ZPowGate(exponent=theta / math.pi).controlled(n - 1),
}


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
        return self.count(lambda step: step.name in _ROTATIONS)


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


class Template:
    """A recipe on Cirq qubits. What does not depend on τ is built once and shared."""

    def __init__(self, recipe: Recipe, qubits: Sequence[cirq.Qid]) -> None:
        self.constant = recipe.constant
        self._gates: dict[tuple[str, float, float, int], int] = {}
        self._layers: list[tuple[cirq.Moment, list[tuple[int, tuple[cirq.Qid, ...]]]]] = []
        for layer in recipe.layers:
            ready, slots = [], []
            for name, indices, slope, fixed in layer:
                targets = tuple(qubits[q] for q in indices)
                if name in _FIXED:
                    ready.append(_FIXED[name].on(*targets))
                else:
                    key = name, slope, fixed, len(targets)
                    slots.append((self._gates.setdefault(key, len(self._gates)), targets))
            self._layers.append((cirq.Moment.from_ops(*ready), slots))

    def moments(self, tau: float) -> list[cirq.Moment]:
        gates = [
            _ROTATIONS[name](fixed + tau * slope, size) for name, slope, fixed, size in self._gates
        ]
        return [
            cirq.Moment.from_ops(*ready.operations, *[gates[k].on(*on) for k, on in slots])
            if slots
            else ready
            for ready, slots in self._layers
        ]
