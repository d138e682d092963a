"""Pauli strings, as letters and as bit masks.

A string such as X₀Z₂ is written ((0, "X"), (2, "Z")). Its binary symplectic form is a pair of
masks: x marks the qubits with X or Y, and z those with Z or Y. |m| is the number of ones in m.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel

# (qubit index, "X" | "Y" | "Z"), sorted by qubit. The empty string is the identity.
String: TypeAlias = tuple[tuple[int, str], ...]
Terms: TypeAlias = tuple[tuple[String, float], ...]

MATRICES = {
    "X": np.array([[0, 1], [1, 0]], dtype=complex),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.array([[1, 0], [0, -1]], dtype=complex),
}


def masks(string: String, n_qubits: int) -> tuple[int, int]:
    """Return the string's masks (x, z), with the first qubit in the top bit.

    On a basis state, string|b⟩ = i^|x & z| (−1)^|b & z| |b ^ x⟩.
    """
    x = z = 0
    for qubit, letter in string:
        bit = 1 << (n_qubits - 1 - qubit)
        if letter != "Z":
            x |= bit
        if letter != "X":
            z |= bit
    return x, z


def set_bit_positions(mask: int) -> Iterator[int]:
    """Yield the positions of the ones in `mask`, highest first."""
    while mask:
        position = mask.bit_length() - 1
        yield position
        mask ^= 1 << position


def phase(x: int, z: int) -> complex:
    """Return i^|x & z|: a factor of i for each Y = iXZ in the string."""
    return (1, 1j, -1, -1j)[(x & z).bit_count() % 4]


@kernel
def walsh_transform(values: Array) -> None:
    """Apply the fast Walsh–Hadamard transform in place, without normalising.

    values[b] becomes Σ_z values[z] (−1)^|b & z|, which turns the coefficients of Z strings into the
    diagonal of their sum.
    """
    half = 1
    while half < values.size:
        for start in range(0, values.size, 2 * half):
            for k in range(start, start + half):
                a, b = values[k], values[k + half]
                values[k], values[k + half] = a + b, a - b
        half *= 2
