"""Gate errors in a circuit of CZ, moved to the end of their segment by Pauli frame propagation.

A *segment* is exp(−iτH) for one part H of the Hamiltonians, and a *subcircuit* is its gates. They
act on *sites*, the physical qubits. A `layout` gives the site of each of the problem's qubits, and
the other sites are *spare*: routing only swaps through them.

Such a circuit has only Clifford gates and one-qubit rotations. A Clifford gate turns Pauli strings
into Pauli strings, so each rotation and each possible error can be written as it appears at the
circuit's end. An error that is moved there negates the later rotations that it anticommutes with.

A Pauli string is a pair of bit masks (x, z), with Y where both bits are set. The problem's first
qubit is the most significant of n bits, and spare sites have bits above those. A set of the
circuit's rotations is a bit mask too, in which bit k is the k-th rotation. All are Python integers,
so have no limit on their size.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, Subcircuit
from ctmc_aqc.operators.algebra import power_of_i
from ctmc_aqc.operators.strings import String, set_bit_positions
from ctmc_aqc.simulation.gate_errors.errors import GateError
from ctmc_aqc.simulation.stretches import Rotations

_AXES = {"rx": "X", "ry": "Y", "rz": "Z"}
_LETTERS = {(1, 0): "X", (1, 1): "Y", (0, 1): "Z"}  # By a qubit's bits in x and z.


def string_of(x: int, z: int, n_qubits: int) -> String:
    """Return the Pauli string that has these masks, as qubits and letters."""
    return tuple(
        (n_qubits - 1 - bit, _LETTERS[x >> bit & 1, z >> bit & 1])
        for bit in set_bit_positions(x | z)
    )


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

    generators: list[_PauliString]  # What each bit of `GateError.paulis` becomes at the end.
    later_rotations: int  # How many rotations come after it.


class MovedErrors(NamedTuple):
    """All the errors of a subcircuit, as one Pauli string (x, z) and a set of negated rotations."""

    x: int = 0
    z: int = 0
    negated: int = 0


class PauliFrame:
    """The `ErrorModel` of a subcircuit that is lowered to CZ, and ends in `layout`.

    Attributes:
        n_qubits: The number of the problem's qubits.
        fixed: Rotation k is exp(−i(fixed[k] + τ · slopes[k])P), for the string P = `strings[k]`.
        slopes: The other part of those angles.
    """

    has_fixed_gates = True

    def __init__(self, subcircuit: Subcircuit, layout: Sequence[int]) -> None:
        self.n_qubits = len(layout)
        tableau = _Tableau(layout)
        # Both are gathered from the last gate to the first.
        locations: dict[int, list[_Location]] = {1: [], 2: []}
        rotations: list[tuple[_PauliString, Gate]] = []
        for gate in reversed(subcircuit.gates):
            images = [tableau.image(axis, site) for site in gate.qubits for axis in "XZ"]
            locations[len(gate.qubits)].append(_Location(images, len(rotations)))
            for part in reversed(gate.unfused):
                if part.name in _AXES:
                    rotations.append((tableau.image(_AXES[part.name], part.qubits[0]), part))
                else:
                    tableau.prepend(part)
        rotations.reverse()
        self._locations = {width: found[::-1] for width, found in locations.items()}
        self._axes = [axis for axis, _ in rotations]
        signs = np.array([1.0 if axis.power == 0 else -1.0 for axis in self._axes])
        self.slopes = signs * [gate.slope for _, gate in rotations]
        self.fixed = signs * [gate.fixed for _, gate in rotations]
        # For each bit of a string's masks, the set of rotations whose x or z has that bit.
        self._with_x: dict[int, int] = defaultdict(int)
        self._with_z: dict[int, int] = defaultdict(int)
        for k, axis in enumerate(self._axes):
            for bit in set_bit_positions(axis.x):
                self._with_x[bit] |= 1 << k
            for bit in set_bit_positions(axis.z):
                self._with_z[bit] |= 1 << k
        self._all_commute = not any(self.anticommuting(axis.x, axis.z) for axis in self._axes)

    @cached_property
    def strings(self) -> list[String]:
        """The axis of each rotation, on the problem's qubits."""
        return [string_of(axis.x, axis.z, self.n_qubits) for axis in self._axes]

    @cached_property
    def _axis_masks(self) -> tuple[Array, Array]:
        """The x and z of each rotation, for the kernels of a state vector."""
        return (
            np.array([axis.x for axis in self._axes], dtype=np.int64),
            np.array([axis.z for axis in self._axes], dtype=np.int64),
        )

    def count_gates(self, tau: float) -> tuple[int, int]:
        """Return the number of two-qubit gates, and of one-qubit gates."""
        return len(self._locations[2]), len(self._locations[1])

    def correction(
        self, tau: float, errors: Sequence[GateError], rng: np.random.Generator
    ) -> Rotations:
        """Return the rotations that, after the clean segment, give the one with these errors."""
        moved = self.move_to_end(errors)
        order, changes = self.correct_angles(tau, moved.negated)
        x, z = self._axis_masks
        # A rotation by π/2 is the Pauli string itself, up to a phase.
        return (
            np.append(x[order], moved.x),
            np.append(z[order], moved.z),
            np.append(changes, np.pi / 2),
        )

    def correct_angles(self, tau: float, negated: int) -> tuple[Array, Array]:
        """Return the rotations' numbers and the angles that, after the segment, negate this set."""
        angles = self.fixed + tau * self.slopes
        is_negated = np.zeros(angles.size, dtype=bool)
        is_negated[list(set_bit_positions(negated))] = True
        order = np.flatnonzero(is_negated)
        if order.size == 0 or self._all_commute:
            return order, -2 * angles[order]
        # Undo the rotations from the first negated one on, and do them again.
        redone = np.arange(order[0], angles.size)
        undone = redone[::-1]
        changes = np.append(-angles[undone], np.where(is_negated, -angles, angles)[redone])
        return np.append(undone, redone), changes

    def move_to_end(self, errors: Sequence[GateError]) -> MovedErrors:
        """Return the product of the errors at the end, and the rotations that they negate."""
        on_problem = (1 << self.n_qubits) - 1  # What ends on a spare site is never seen.
        total_x = total_z = negated = 0
        for error in errors:
            location = self._locations[error.width][error.position]
            x = z = 0
            for bit in set_bit_positions(error.paulis):
                x ^= location.generators[bit].x & on_problem
                z ^= location.generators[bit].z & on_problem
            first_later = len(self._axes) - location.later_rotations
            # The two shifts clear the bits of the rotations that come before the error.
            negated ^= self.anticommuting(x, z) >> first_later << first_later
            total_x, total_z = total_x ^ x, total_z ^ z
        return MovedErrors(total_x, total_z, negated)

    def anticommuting(self, x: int, z: int) -> int:
        """Return the set of the rotations that anticommute with the string (x, z)."""
        found = 0
        for bit in set_bit_positions(x):
            found ^= self._with_z.get(bit, 0)
        for bit in set_bit_positions(z):
            found ^= self._with_x.get(bit, 0)
        return found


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
            case "V":  # The square root of X.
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
