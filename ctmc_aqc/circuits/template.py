"""A node's gates, laid out in Moments once, with the angles left to fill in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import cirq

from ctmc_aqc.circuits.steps import Recipe, Step, euler_angles, one_qubit_matrix

_FIXED: dict[str, cirq.Gate] = {
    "H": cirq.H,
    "X": cirq.X,
    "V": cirq.rx(math.pi / 2),
    "V†": cirq.rx(-math.pi / 2),
    "S": cirq.S,
    "S†": cirq.S**-1,
    "CX": cirq.CNOT,
    "CZ": cirq.CZ,
}
# (θ, number of qubits) to the gate, global phase included.
_ROTATIONS: dict[str, Callable[[float, int], cirq.Gate]] = {
    "rx": lambda theta, _: cirq.Rx(rads=2 * theta),
    "ry": lambda theta, _: cirq.Ry(rads=2 * theta),
    "rz": lambda theta, _: cirq.Rz(rads=2 * theta),
    "zz": lambda theta, _: cirq.ZZPowGate(exponent=2 * theta / math.pi, global_shift=-0.5),
    "phase": lambda theta, n: cirq.ZPowGate(exponent=theta / math.pi).controlled(n - 1),
}


class Template:
    """A recipe on Cirq qubits. What does not depend on τ is built once and shared."""

    def __init__(self, recipe: Recipe, qubits: Sequence[cirq.Qid]) -> None:
        self.constant = recipe.constant
        self._gates: dict[Step, int] = {}  # On the first qubits, so that like gates are one.
        self._layers: list[tuple[cirq.Moment, list[tuple[int, tuple[cirq.Qid, ...]]]]] = []
        origin = [0] * len(qubits)
        for layer in recipe.layers:
            ready, slots = [], []
            for step in layer:
                targets = tuple(qubits[q] for q in step.qubits)
                if step.slope or any(part.slope for part in step.parts):
                    gate = self._gates.setdefault(step.moved(origin), len(self._gates))
                    slots.append((gate, targets))
                else:
                    ready.append(_gate(step, 0.0).on(*targets))
            self._layers.append((cirq.Moment.from_ops(*ready), slots))

    def moments(self, tau: float) -> list[cirq.Moment]:
        gates = [_gate(step, tau) for step in self._gates]
        return [
            cirq.Moment.from_ops(*ready.operations, *[gates[k].on(*on) for k, on in slots])
            if slots
            else ready
            for ready, slots in self._layers
        ]


def _gate(step: Step, tau: float) -> cirq.Gate:
    if step.name in _ROTATIONS:
        return _ROTATIONS[step.name](step.fixed + tau * step.slope, len(step.qubits))
    if not step.parts:
        return _FIXED[step.name]
    first, tilt, last = (2 * a / math.pi for a in euler_angles(one_qubit_matrix(step, tau))[:3])
    return cirq.PhasedXZGate(
        x_exponent=tilt, z_exponent=first + last, axis_phase_exponent=0.5 - first
    )
