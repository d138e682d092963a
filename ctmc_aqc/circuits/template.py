"""A node's gates, laid out in Moments once, with the angles left to fill in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import cirq

from ctmc_aqc.circuits.steps import Recipe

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
