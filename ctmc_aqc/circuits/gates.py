"""A light circuit representation: gates on numbered qubits, with angles that are linear in τ.

A compiled anneal is a product of *segments* exp(−iτH), where τ is a duration and H is a *node*: one
part of the Hamiltonians. Leaving τ open lets one `Subcircuit` serve all of a node's segments, so
gates are simplified, routed and counted once, and without importing Cirq. To *lower* a circuit is
to rewrite it in one-qubit gates and CZ.

    Name              Gate
    rx, ry, rz, zz    exp(−iθP) for P = X, Y, Z or ZZ; θ is half the angle that Cirq would take
    phase             exp(iθ|1…1⟩⟨1…1|), on any number of qubits
    H, X, S, S†       the usual Clifford gates
    V, V†             exp(∓iπX/4), the square root of X
    CX, CZ            with the control first
    fused             a run of one-qubit gates, as one gate
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.operators.strings import MATRICES

_ROTATIONS = frozenset({"rx", "ry", "rz", "zz", "phase"})
_INVERSES = {"V": "V†", "V†": "V", "S": "S†", "S†": "S"}
# Clifford gates that are rotations, up to a phase: the rotation, and its θ in units of π/4.
_AS_ROTATIONS = {"V": ("rx", 1), "V†": ("rx", -1), "S": ("rz", 1), "S†": ("rz", -1), "X": ("rx", 2)}
_ROUNDING = 1e-15  # An entry or angle below this is a few roundings of a number of size 1.


class Gate(NamedTuple):
    """One gate on numbered qubits.

    Attributes:
        name: One of the names in this module's table.
        qubits: The qubits that it acts on.
        slope: A rotation's angle is θ = `fixed` + τ · `slope`.
        fixed: The part of θ that does not depend on τ.
        parts: The one-qubit gates that a fused gate stands for, in the order that they act.
    """

    name: str
    qubits: tuple[int, ...]
    slope: float = 0.0
    fixed: float = 0.0
    parts: tuple[Gate, ...] = ()

    @property
    def unfused(self) -> tuple[Gate, ...]:
        """The parts of a fused gate, or else the gate alone."""
        return self.parts or (self,)

    @property
    def is_rotation(self) -> bool:
        """Whether the gate, or any of its parts, takes an angle."""
        return any(part.name in _ROTATIONS for part in self.unfused)

    @property
    def depends_on_duration(self) -> bool:
        """Whether the gate changes with τ."""
        return any(part.slope != 0 for part in self.unfused)

    def inverse(self) -> Gate:
        """Return the gate that undoes this one, at the same τ."""
        name = _INVERSES.get(self.name, self.name)
        return Gate(name, self.qubits, -self.slope, -self.fixed, tuple(inverse_of(self.parts)))

    def relabelled(self, places: Sequence[int] | Mapping[int, int]) -> Gate:
        """Return the same gate with each qubit k renamed to `places[k]`."""
        qubits = tuple(places[qubit] for qubit in self.qubits)
        parts = tuple(part.relabelled(places) for part in self.parts)
        return self._replace(qubits=qubits, parts=parts)

    def mirrored(self) -> Gate:
        """Return the inverse of this gate at −τ.

        Since U(−τ)† = U(τ) for U(τ) = exp(−iτH), the mirrored gates in reverse order are another
        circuit for the same segment, whose swaps run backwards.
        """
        parts = tuple(part.mirrored() for part in reversed(self.parts))
        return self.inverse()._replace(slope=self.slope, parts=parts)


def inverse_of(gates: Sequence[Gate]) -> list[Gate]:
    """Return the gates that undo these."""
    return [gate.inverse() for gate in reversed(gates)]


class GateCounts(NamedTuple):
    """The size of a circuit, in the order of the fields of `Cost`."""

    rotations: int
    two_qubit_gates: int
    operations: int
    depth: int


@dataclass(frozen=True)
class Subcircuit:
    """The circuit for one node's exp(−iτH), or for the initial state.

    Attributes:
        layers: The gates. Those of one layer act on different qubits, and become one Moment.
        constant: The unitary is exp(−iτ · constant) times the product of the gates.
    """

    layers: list[list[Gate]]
    constant: float = 0.0

    @classmethod
    def identity(cls, qubits: Iterable[int]) -> Subcircuit:
        """Return one layer with a fused gate that does nothing on each of these qubits."""
        return cls([[Gate("fused", (qubit,), parts=(Gate("rz", (qubit,)),)) for qubit in qubits]])

    @property
    def gates(self) -> list[Gate]:
        """All the gates, in an order in which they can act."""
        return [gate for layer in self.layers for gate in layer]

    @property
    def operations(self) -> int:
        """The number of gates."""
        return sum(len(layer) for layer in self.layers)

    @property
    def two_qubit_gates(self) -> int:
        """The number of gates on exactly two qubits."""
        return sum(1 for gate in self.gates if len(gate.qubits) == 2)

    @property
    def counts(self) -> GateCounts:
        """The numbers of gates of each kind, and the depth."""
        rotations = sum(1 for gate in self.gates if gate.is_rotation)
        return GateCounts(rotations, self.two_qubit_gates, self.operations, len(self.layers))

    def mirrored(self) -> Subcircuit:
        """Return the circuit run backwards, as `Gate.mirrored` explains, without the constant."""
        return Subcircuit([[gate.mirrored() for gate in layer] for layer in reversed(self.layers)])


def make_subcircuit(gates: Iterable[Gate], constant: float = 0.0, *, lower: bool) -> Subcircuit:
    """Lower the gates if asked, cancel adjacent inverses, and return the rest in layers."""
    if lower:
        gates = [part for gate in gates for part in _lowered(gate)]
    return Subcircuit(_earliest_layers(_without_inverse_pairs(gates)), constant)


def fuse_one_qubit_gates(subcircuit: Subcircuit) -> Subcircuit:
    """Return the circuit with each run of one-qubit gates made into one fused gate."""
    open_runs: dict[int, list[Gate]] = {}
    gates: list[Gate] = []

    def close_runs(qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if qubit in open_runs:
                gates.append(Gate("fused", (qubit,), parts=tuple(open_runs.pop(qubit))))

    for gate in subcircuit.gates:
        if len(gate.qubits) == 1:
            open_runs.setdefault(gate.qubits[0], []).append(gate)
        else:
            close_runs(gate.qubits)
            gates.append(gate)
    close_runs(list(open_runs))
    return Subcircuit(_earliest_layers(gates), subcircuit.constant)


def _without_inverse_pairs(gates: Iterable[Gate]) -> list[Gate]:
    """Drop each gate that directly follows its inverse on all its qubits, and that inverse."""
    kept: dict[int, Gate] = {}  # By position in `gates`.
    positions_on: dict[int, list[int]] = {}  # For each qubit, those of its kept gates.
    for position, gate in enumerate(gates):
        stacks = [positions_on.setdefault(qubit, []) for qubit in gate.qubits]
        follows_one_gate = all(stacks) and len({stack[-1] for stack in stacks}) == 1
        if follows_one_gate and kept[stacks[0][-1]] == gate.inverse():
            del kept[stacks[0][-1]]
            for stack in stacks:
                stack.pop()
        else:
            kept[position] = gate
            for stack in stacks:
                stack.append(position)
    return list(kept.values())


def _earliest_layers(gates: Iterable[Gate]) -> list[list[Gate]]:
    """Put each gate in the first layer after the earlier gates on its qubits."""
    layers: list[list[Gate]] = []
    first_free: dict[int, int] = {}
    for gate in gates:
        depth = max(first_free.get(qubit, 0) for qubit in gate.qubits)
        if depth == len(layers):
            layers.append([])
        layers[depth].append(gate)
        first_free.update(dict.fromkeys(gate.qubits, depth + 1))
    return layers


def _lowered(gate: Gate) -> list[Gate]:
    """Rewrite CX and zz in one-qubit gates and CZ. Other gates are returned as they are."""
    target = gate.qubits[-1:]
    hadamard, cz = Gate("H", target), Gate("CZ", gate.qubits)
    if gate.name == "CX":
        return [hadamard, cz, hadamard]
    if gate.name == "zz":
        return [hadamard, cz, gate._replace(name="rx", qubits=target), cz, hadamard]
    return [gate]


def one_qubit_matrix(gate: Gate, tau: float) -> Array:
    """Return the 2 × 2 unitary of a one-qubit gate at the duration τ, up to a global phase."""
    if gate.parts:
        return reduce(np.matmul, (one_qubit_matrix(part, tau) for part in reversed(gate.parts)))
    if gate.name == "H":
        return np.array([[1, 1], [1, -1]], dtype=complex) * 0.5**0.5
    rotation, quarters = _AS_ROTATIONS.get(gate.name, (gate.name, 0))
    pauli = MATRICES[rotation.removeprefix("r").upper()]
    angle = gate.fixed + tau * gate.slope + quarters * math.pi / 4
    return math.cos(angle) * np.eye(2) - 1j * math.sin(angle) * pauli


class EulerAngles(NamedTuple):
    """A one-qubit unitary as rz, ry and rz in turn, times exp(i · phase)."""

    first_z: float
    y: float
    last_z: float
    phase: float


def euler_angles(unitary: Array) -> EulerAngles:
    """Return the ZYZ Euler decomposition of a 2 × 2 unitary."""
    (a, b), (c, d) = unitary.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    # The first column, once the determinant is 1. Its phases are the sum and difference of the
    # two Z angles.
    top, bottom = a * cmath.exp(-1j * phase), c * cmath.exp(-1j * phase)
    total, difference = -cmath.phase(top), cmath.phase(bottom)
    # An entry of zero has any phase. Choose the one that saves the first rotation.
    if abs(bottom) < _ROUNDING:
        difference = total
    elif abs(top) < _ROUNDING:
        total = difference
    y = math.atan2(abs(bottom), abs(top))
    return EulerAngles((total - difference) / 2, y, (total + difference) / 2, phase)


def euler_gates(unitary: Array, qubit: int) -> tuple[list[Gate], float]:
    """Return up to three rotations of `qubit`, and the φ that makes `unitary` exp(iφ) × them."""
    angles = euler_angles(unitary)
    rotations = [("rz", angles.first_z), ("ry", angles.y), ("rz", angles.last_z)]
    gates = [
        Gate(name, (qubit,), fixed=angle) for name, angle in rotations if abs(angle) > _ROUNDING
    ]
    return gates, angles.phase
