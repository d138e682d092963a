"""Pauli strings, as letters and as bit masks."""

from __future__ import annotations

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
    """(x, z), the first qubit in the top bit: string|b⟩ = i^|x & z| (−1)^|b & z| |b ^ x⟩."""
    x = z = 0
    for qubit, letter in string:
        bit = 1 << (n_qubits - 1 - qubit)
        x |= bit if letter != "Z" else 0
        z |= bit if letter != "X" else 0
    return x, z


def phase(x: int, z: int) -> complex:
    """i^|x & z|."""
    return (1, 1j, -1, -1j)[(x & z).bit_count() % 4]


@kernel
def walsh_transform(values: Array) -> None:
    """In place, values[b] ← Σ_z values[z] (−1)^|b & z|: from Z strings to their diagonal."""
    half = 1
    while half < values.size:
        for start in range(0, values.size, 2 * half):
            for k in range(start, start + half):
                a, b = values[k], values[k + half]
                values[k], values[k + half] = a + b, a - b
        half *= 2
