"""Gate errors in a circuit of CZ, moved to the end of their segment by Pauli frame propagation.

Such a circuit has only Clifford gates and one-qubit rotations. A Clifford gate turns Pauli strings
into Pauli strings, so each rotation and each possible error can be written as it appears at the
circuit's end. An error that is moved there negates the later rotations that it anticommutes with.

A Pauli string is a pair of bit masks (x, z), with Y where both bits are set. The problem's first
qubit is the most significant of n bits, and spare sites have bits above those.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, Subcircuit
from ctmc_aqc.operators.algebra import power_of_i
from ctmc_aqc.simulation.gate_errors.errors import GateError
from ctmc_aqc.simulation.stretches import Rotations

_AXES = {"rx": "X", "ry": "Y", "rz": "Z"}


class _PauliString(NamedTuple):
    """The string with the masks x and z, times i to the `power`."""

    x: int
    z: int
    power: int = 0

    def times(self, other: _PauliString, power: int = 0) -> _PauliString:
        """Return this string times the other, times i to a further `power`."""
        power += self.power + other.power + power_of_i(self.x, self.z, other.x, other.z)
        return _PauliString(self.x ^ other.x, self.z ^ other.z, power % 4)

    def negated(self) -> _PauliString:
        return self._replace(power=(self.power + 2) % 4)


class _Location(NamedTuple):
    """The place after a gate, where an error can happen."""

    generators: list[tuple[int, int]]  # The (x, z) at the end, for each bit of `GateError.paulis`.
    later_rotations: int  # How many rotations come after it.


class PauliFrame:
    """The `ErrorModel` of a subcircuit that is lowered to CZ, and ends in `layout`."""

    has_fixed_gates = True

    def __init__(self, subcircuit: Subcircuit, layout: Sequence[int]) -> None:
        n_states = 2 ** len(layout)
        tableau = _Tableau(layout)
        # Both are gathered from the last gate to the first.
        locations: dict[int, list[_Location]] = {1: [], 2: []}
        rotations: list[tuple[_PauliString, Gate]] = []
        for gate in reversed(subcircuit.gates):
            images = [tableau.image(axis, site) for site in gate.qubits for axis in "XZ"]
            # What ends on a spare site is never seen.
            generators = [(image.x % n_states, image.z % n_states) for image in images]
            locations[len(gate.qubits)].append(_Location(generators, len(rotations)))
            for part in reversed(gate.unfused):
                if part.name in _AXES:
                    rotations.append((tableau.image(_AXES[part.name], part.qubits[0]), part))
                else:
                    tableau.prepend(part)
        rotations.reverse()
        self._locations = {width: found[::-1] for width, found in locations.items()}
        # Rotation k is exp(−i(fixed[k] + τ · slopes[k])P), for the string P = (x[k], z[k]).
        self._x = np.array([axis.x for axis, _ in rotations], dtype=np.int64)
        self._z = np.array([axis.z for axis, _ in rotations], dtype=np.int64)
        signs = np.array([1.0 if axis.power == 0 else -1.0 for axis, _ in rotations])
        self._slopes = signs * [gate.slope for _, gate in rotations]
        self._fixed = signs * [gate.fixed for _, gate in rotations]
        self._all_commute = not any(self._anticommutes(a.x, a.z).any() for a, _ in rotations)

    def count_gates(self, tau: float) -> tuple[int, int]:
        """Return the number of two-qubit gates, and of one-qubit gates."""
        return len(self._locations[2]), len(self._locations[1])

    def correction(
        self, tau: float, errors: Sequence[GateError], rng: np.random.Generator
    ) -> Rotations:
        """Return the rotations that, after the clean segment, give the one with these errors."""
        n_rotations = self._x.size
        is_negated = np.zeros(n_rotations, dtype=bool)
        total_x = total_z = 0  # The product of all the errors, at the end.
        for error in errors:
            x, z, later_rotations = self._moved_to_end(error)
            first_later = n_rotations - later_rotations
            is_negated[first_later:] ^= self._anticommutes(x, z, first_later)
            total_x, total_z = total_x ^ x, total_z ^ z
        angles = self._fixed + tau * self._slopes
        order = np.flatnonzero(is_negated)
        if order.size == 0 or self._all_commute:
            changes = -2 * angles[order]
        else:  # Undo the rotations from the first negated one on, and do them again.
            redone = np.arange(order[0], n_rotations)
            undone = redone[::-1]
            order = np.append(undone, redone)
            changes = np.append(-angles[undone], np.where(is_negated, -angles, angles)[redone])
        # A rotation by π/2 is the Pauli string itself, up to a phase.
        return (
            np.append(self._x[order], total_x),
            np.append(self._z[order], total_z),
            np.append(changes, np.pi / 2),
        )

    def _moved_to_end(self, error: GateError) -> tuple[int, int, int]:
        """Return the error's masks x and z at the end, and how many rotations it passes."""
        location = self._locations[error.width][error.position]
        x = z = 0
        for bit, (generator_x, generator_z) in enumerate(location.generators):
            if (error.paulis >> bit) & 1:
                x, z = x ^ generator_x, z ^ generator_z
        return x, z, location.later_rotations

    def _anticommutes(self, x: int, z: int, first: int = 0) -> Array:
        """Return whether each rotation from the `first` on anticommutes with the string (x, z)."""
        clashes = (self._x[first:] & z) ^ (self._z[first:] & x)
        return np.bitwise_count(clashes) % 2 == 1


class _Tableau:
    """A Clifford circuit C, as the images C P C† of X and Z on each site. It grows at its start."""

    def __init__(self, layout: Sequence[int]) -> None:
        self._n_qubits = len(layout)
        self._bits = {site: 1 << (self._n_qubits - 1 - k) for k, site in enumerate(layout)}
        self._images: dict[tuple[str, int], _PauliString] = {}  # Those that a gate has changed.

    def image(self, axis: str, site: int) -> _PauliString:
        """Return what "X", "Y" or "Z" on a site becomes at the circuit's end."""
        if axis == "Y":  # Y = iXZ.
            return self.image("X", site).times(self.image("Z", site), power=1)
        bit = self._bits.get(site, 1 << (self._n_qubits + site))
        unchanged = _PauliString(bit, 0) if axis == "X" else _PauliString(0, bit)
        return self._images.get((axis, site), unchanged)

    def prepend(self, gate: Gate) -> None:
        """Put a Clifford gate G before the circuit. P before that gate is G P G† after it."""
        a, b = gate.qubits[0], gate.qubits[-1]
        image = self.image
        match gate.name:
            case "H":
                changed = {("X", a): image("Z", a), ("Z", a): image("X", a)}
            case "X":
                changed = {("Z", a): image("Z", a).negated()}
            case "V":
                changed = {("Z", a): image("Y", a).negated()}
            case "V†":
                changed = {("Z", a): image("Y", a)}
            case "S":
                changed = {("X", a): image("Y", a)}
            case "S†":
                changed = {("X", a): image("Y", a).negated()}
            case _:
                assert gate.name == "CZ"
                changed = {
                    ("X", a): image("X", a).times(image("Z", b)),
                    ("X", b): image("X", b).times(image("Z", a)),
                }
        self._images.update(changed)
