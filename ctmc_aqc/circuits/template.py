"""A subcircuit as Cirq Moments, with the angles that depend on the duration τ left to fill in.

A *subcircuit* holds the gates of a *segment* exp(−iτH), for one part H of the Hamiltonians. Each
rotation's angle is θ = `fixed` + τ · `slope`, and a *fused* gate is a run of one-qubit gates.

Creating Cirq's objects is most of the time that a long circuit takes to build. So a template builds
the gates that do not depend on τ once, and for each segment only one copy of each distinct other.

τ may be a SymPy expression. Every angle is then linear in it, as hardware needs for a sweep.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.durations import Duration, is_symbolic
from ctmc_aqc.circuits.gates import Gate, GateCounts, Subcircuit, euler_angles, one_qubit_matrix

_CLIFFORD_GATES: dict[str, cirq.Gate] = {
    "H": cirq.H,
    "X": cirq.X,
    "V": cirq.rx(math.pi / 2),
    "V†": cirq.rx(-math.pi / 2),
    "S": cirq.S,
    "S†": cirq.S**-1,
    "CX": cirq.CNOT,
    "CZ": cirq.CZ,
}
# From θ and the number of qubits to the gate, global phase included.
_ROTATIONS: dict[str, Callable[[Duration, int], cirq.Gate]] = {
    "rx": lambda theta, _: cirq.Rx(rads=2 * theta),
    "ry": lambda theta, _: cirq.Ry(rads=2 * theta),
    "rz": lambda theta, _: cirq.Rz(rads=2 * theta),
    "zz": lambda theta, _: cirq.ZZPowGate(exponent=2 * theta / math.pi, global_shift=-0.5),
    "phase": lambda theta, n: cirq.ZPowGate(exponent=theta / math.pi).controlled(n - 1),
}
# For each one-qubit rotation, the gate W that makes it W† · rz · W. An rz with no angle is
# the identity.
_TO_Z_AXIS = {"rx": Gate("H", (0,)), "ry": Gate("V", (0,)), "rz": Gate("rz", (0,))}
_AXIS_PHASE_EXPONENTS = {"rx": 0.0, "ry": 0.5}  # Of the `PhasedXZGate` that is that rotation.
_ROUNDING = 1e-14  # A product of a few gates that is this near to the identity is the identity.


class _Layer(NamedTuple):
    """One Moment of a template."""

    finished: cirq.Moment  # Its operations that do not depend on τ.
    slots: list[tuple[int, tuple[cirq.Qid, ...]]]  # The others: which varying gate, on what qubits.


class Template:
    """A subcircuit whose qubit k is the Cirq qubit `qubits[k]`.

    Attributes:
        constant: The Moments leave out the global phase exp(−iτ · constant).
    """

    def __init__(self, subcircuit: Subcircuit, qubits: Sequence[cirq.Qid]) -> None:
        self.constant = subcircuit.constant
        self._subcircuit = subcircuit
        # Numbered as they are met. All are moved to qubit 0, so that like gates are one entry.
        self._varying_gates: dict[Gate, int] = {}
        self._layers: list[_Layer] = []
        all_on_zero = [0] * len(qubits)
        for layer in subcircuit.layers:
            finished, slots = [], []
            for gate in layer:
                targets = tuple(qubits[qubit] for qubit in gate.qubits)
                if gate.depends_on_duration:
                    key = gate.relabelled(all_on_zero)
                    index = self._varying_gates.setdefault(key, len(self._varying_gates))
                    slots.append((index, targets))
                else:
                    finished.append(_cirq_gate(gate, 0.0).on(*targets))
            self._layers.append(_Layer(cirq.Moment.from_ops(*finished), slots))

    def moments(self, tau: Duration) -> list[cirq.Moment]:
        """Return the Moments for a segment of duration τ."""
        if is_symbolic(tau):
            return self._symbolic_moments(tau)
        gates = [_cirq_gate(gate, tau) for gate in self._varying_gates]
        moments = []
        for finished, slots in self._layers:
            if slots:
                filled = [gates[index].on(*targets) for index, targets in slots]
                moments.append(cirq.Moment.from_ops(*finished.operations, *filled))
            else:
                moments.append(finished)
        return moments

    def _symbolic_moments(self, tau: Duration) -> list[cirq.Moment]:
        """Return the Moments for a symbolic τ, in which a fused gate may take several Moments."""
        runs = [_symbolic_gates(gate, tau) for gate in self._varying_gates]
        moments = []
        for finished, slots in self._layers:
            filled = [[gate.on(*targets) for gate in runs[index]] for index, targets in slots]
            unchanged = [[op] for op in finished.operations]
            for step in itertools.zip_longest(*unchanged, *filled):
                moments.append(cirq.Moment.from_ops(*(op for op in step if op is not None)))
        return moments

    def counts(self, tau: float) -> GateCounts:
        """Return the size of `moments(tau)`, which is the same for every τ."""
        return self._subcircuit.counts


def phased_xz(unitary: Array) -> cirq.PhasedXZGate:
    """Return the `PhasedXZGate` that equals a 2 × 2 unitary, up to a global phase."""
    angles = euler_angles(unitary)
    first_z, y, last_z = (2 * a / math.pi for a in (angles.first_z, angles.y, angles.last_z))
    return cirq.PhasedXZGate(
        x_exponent=y, z_exponent=first_z + last_z, axis_phase_exponent=0.5 - first_z
    )


def _symbolic_gates(gate: Gate, tau: Duration) -> list[cirq.Gate]:
    """Return Cirq gates that make up `gate` in turn, with angles that are linear in τ.

    A fused gate's Euler angles are not linear in τ. So each of its rotations that depends on τ is
    turned to the Z axis, where it adds to the last angle of a `PhasedXZGate` for all before it.
    """
    if not gate.parts:
        return [_cirq_gate(gate, tau)]
    if len(gate.parts) == 1 and gate.parts[0].name in _AXIS_PHASE_EXPONENTS:
        (rotation,) = gate.parts
        turns, axis = _half_turns(rotation, tau), _AXIS_PHASE_EXPONENTS[rotation.name]
        return [cirq.PhasedXZGate(x_exponent=turns, z_exponent=0, axis_phase_exponent=axis)]
    gates: list[cirq.Gate] = []
    pending: Array = np.eye(2)  # The product of the fixed gates that are still to be emitted.
    for part in gate.parts:
        if not part.depends_on_duration:
            pending = one_qubit_matrix(part, 0.0) @ pending
            continue
        to_z_axis = one_qubit_matrix(_TO_Z_AXIS[part.name], 0.0)
        fixed = phased_xz(to_z_axis @ pending)
        gates.append(
            cirq.PhasedXZGate(
                x_exponent=fixed.x_exponent,
                z_exponent=fixed.z_exponent + _half_turns(part, tau),
                axis_phase_exponent=fixed.axis_phase_exponent,
            )
        )
        pending = to_z_axis.conj().T
    if np.abs(pending - pending[0, 0] * np.eye(2)).max() > _ROUNDING:
        gates.append(phased_xz(pending))
    return gates


def _half_turns(rotation: Gate, tau: Duration) -> Duration:
    """Return a rotation's angle as Cirq's exponents have it."""
    return 2 * (rotation.fixed + tau * rotation.slope) / math.pi


def _cirq_gate(gate: Gate, tau: Duration) -> cirq.Gate:
    if gate.name in _ROTATIONS:
        return _ROTATIONS[gate.name](gate.fixed + tau * gate.slope, len(gate.qubits))
    if gate.parts:
        return phased_xz(one_qubit_matrix(gate, float(tau)))
    return _CLIFFORD_GATES[gate.name]
