"""A recipe as Pauli rotations, and the errors of its gates, all as they appear at its end.

Its other gates are Clifford, so each only relabels Pauli strings. An error moved to the end negates
the later rotations that it anticommutes with.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.gates import Gate, Subcircuit
from ctmc_aqc.operators.algebra import power_of_i

_String = tuple[int, int, int]  # (x, z, k): i^k times the string with these masks.
Rotations = tuple[Array, Array, Array]  # x, z and θ of each exp(−iθP), in order.


class Sites(NamedTuple):
    """The places where one kind of error can happen, from the last to the first."""

    generators: Array  # [site, X or Z of each qubit, x or z]
    later: Array  # For each site, the first rotation after it.


class Frame(NamedTuple):
    x: Array
    z: Array
    slopes: Array
    fixed: Array
    commuting: bool
    sites: tuple[Sites, Sites]  # After two-qubit gates, and after one-qubit gates.

    def correction(self, tau: float, errors: Sequence[tuple[int, int, int]]) -> Rotations:
        """What turns the clean segment into one with errors (kind, site, mask of generators)."""
        negated = np.zeros(self.x.size, dtype=bool)
        total = np.zeros(2, dtype=np.int64)
        for kind, site, mask in errors:
            generators, later = self.sites[kind].generators[site], self.sites[kind].later[site]
            chosen = [k for k in range(len(generators)) if mask >> k & 1]
            x, z = error = np.bitwise_xor.reduce(generators[chosen])
            negated[later:] ^= np.bitwise_count(self.x[later:] & z ^ self.z[later:] & x) & 1 == 1
            total ^= error
        angles = self.fixed + tau * self.slopes
        order = np.flatnonzero(negated)
        turns = -2 * angles[order]
        if order.size and not self.commuting:  # Undo from the first one on, and do those again.
            again = np.arange(order[0], angles.size)
            order = np.append(again[::-1], again)
            turns = np.append(-angles[again[::-1]], np.where(negated, -angles, angles)[again])
        x, z = np.append(self.x[order], total[0]), np.append(self.z[order], total[1])
        return x, z, np.append(turns, np.pi / 2)


def frame_of(recipe: Subcircuit, layout: Sequence[int]) -> Frame:
    """For a lowered recipe that ends in `layout`."""
    n = len(layout)
    images = _Images(layout)
    rotations: list[tuple[int, int, float, float]] = []
    sites: tuple[list[tuple[list[_String], int]], ...] = [], []
    for step in reversed(recipe.gates):
        generators = [images.of(letter, q) for q in step.qubits for letter in "xz"]
        sites[2 - len(step.qubits)].append((generators, len(rotations)))
        for part in reversed(step.parts or [step]):
            if part.name in ("rx", "ry", "rz"):
                x, z, power = images.of(part.name[1], part.qubits[0])
                rotations.append((x, z, (1 - power) * part.slope, (1 - power) * part.fixed))
            else:
                images.pass_back(part)
    rotations.reverse()

    def packed(found: list[tuple[list[_String], int]], width: int) -> Sites:
        # An error that ends on a spare site is never seen.
        masks = [[(x % 2**n, z % 2**n) for x, z, _ in generators] for generators, _ in found]
        later = [len(rotations) - after for _, after in found]
        return Sites(np.array(masks, dtype=np.int64).reshape(-1, width, 2), np.array(later))

    xs, zs = (np.array([row[k] for row in rotations], dtype=np.int64) for k in (0, 1))
    slopes, fixed = (np.array([row[k] for row in rotations], dtype=float) for k in (2, 3))
    commuting = not any((np.bitwise_count(xs & z ^ zs & x) & 1).any() for x, z, *_ in rotations)
    return Frame(xs, zs, slopes, fixed, commuting, (packed(sites[0], 4), packed(sites[1], 2)))


class _Images:
    """What X and Z on each site become, through the Clifford gates that are still to come."""

    def __init__(self, layout: Sequence[int]) -> None:
        self._n = len(layout)
        self._bits = {site: 1 << self._n - 1 - k for k, site in enumerate(layout)}
        self._known: dict[tuple[str, int], _String] = {}

    def of(self, letter: str, site: int) -> _String:
        if letter == "y":
            return _product(self.of("x", site), self.of("z", site), 1)
        bit = self._bits.get(site, 1 << self._n + site)
        return self._known.get((letter, site), (bit, 0, 0) if letter == "x" else (0, bit, 0))

    def pass_back(self, gate: Gate) -> None:
        """P before the gate G is G P G† after it."""
        a, b = gate.qubits[0], gate.qubits[-1]
        of = self.of
        match gate.name:
            case "H":
                new = {("x", a): of("z", a), ("z", a): of("x", a)}
            case "X":
                new = {("z", a): _signed(of("z", a), -1)}
            case "V" | "V†":
                new = {("z", a): _signed(of("y", a), -1 if gate.name == "V" else 1)}
            case "S" | "S†":
                new = {("x", a): _signed(of("y", a), 1 if gate.name == "S" else -1)}
            case _:
                assert gate.name == "CZ"
                new = {("x", p): _product(of("x", p), of("z", q)) for p, q in ((a, b), (b, a))}
        self._known.update(new)


def _product(first: _String, second: _String, power: int = 0) -> _String:
    (x1, z1, k1), (x2, z2, k2) = first, second
    return x1 ^ x2, z1 ^ z2, (power + k1 + k2 + power_of_i(x1, z1, x2, z2)) % 4


def _signed(string: _String, sign: int) -> _String:
    x, z, power = string
    return x, z, (power + 1 - sign) % 4
