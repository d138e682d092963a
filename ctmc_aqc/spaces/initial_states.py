"""The two forms of an initial state: a string of letters, or a vector of 2ⁿ amplitudes.

A string is a product state, with one of "0", "1", "+" and "-" for each qubit. It takes no memory to
speak of, so problems of any size can have one.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ctmc_aqc._checks import Array, frozen

State: TypeAlias = str | Array

_AMPLITUDES = {"0": [1.0, 0.0], "1": [0.0, 1.0], "+": [0.5**0.5] * 2, "-": [0.5**0.5, -(0.5**0.5)]}

# A given vector's norm may be off by this much, which admits one made in single precision.
_NORM_TOLERANCE = 1e-6
# Within this it is not divided by its norm, so a stored state comes back bit for bit.
_NORM_ROUNDING = 1e-14
_AMPLITUDE_ROUNDING = 1e-15  # What a few gates leave on an amplitude.


def checked_state(state: object, n_qubits: int) -> State:
    """Check a user's state, and return it as a string or as a read-only unit vector.

    A vector that is exactly one basis state becomes its bit string.
    """
    if isinstance(state, str):
        if len(state) != n_qubits or not set(state) <= _AMPLITUDES.keys():
            raise ValueError(
                f"initial_state must have one of the characters 0, 1, + or - for each of the "
                f"{n_qubits} qubits, got {state!r}"
            )
        return state
    vector = np.asarray(state)
    if vector.dtype.kind not in "biufc" or vector.shape != (2**n_qubits,):
        raise ValueError(
            f"initial_state must be a string of {n_qubits} bits or a vector of 2**{n_qubits} "
            f"amplitudes, or a cirq.Circuit, got {type(state).__name__} of shape {vector.shape}"
        )
    vector = vector.astype(complex)
    norm = float(np.linalg.norm(vector))
    if not abs(norm - 1) <= _NORM_TOLERANCE:
        raise ValueError(f"initial_state must be finite and have norm 1, got norm {norm}")
    if np.count_nonzero(vector) == 1 and vector.sum() == 1:
        return format(int(np.flatnonzero(vector)[0]), f"0{n_qubits}b")
    return frozen(vector if abs(norm - 1) < _NORM_ROUNDING else vector / norm, complex)


def letter_of(amplitudes: Array) -> str:
    """Return the letter for one qubit's state, phase included, or "" if it has none."""
    for letter, known in _AMPLITUDES.items():
        if np.abs(amplitudes - known).max() < _AMPLITUDE_ROUNDING:
            return letter
    return ""


def is_basis_state(state: State) -> bool:
    """Return whether `state` is a string of bits."""
    return isinstance(state, str) and set(state) <= set("01")


def is_uniform(state: State) -> bool:
    """Return whether `state` is the string for |+…+⟩."""
    return isinstance(state, str) and set(state) == {"+"}


def fill(out: Array, state: State) -> None:
    """Write the 2ⁿ amplitudes into `out`, with no second array of that size."""
    if not isinstance(state, str):
        out[:] = state
        return
    middle = len(state) // 2
    top, bottom = _product_vector(state[:middle]), _product_vector(state[middle:])
    np.multiply.outer(top.astype(complex), bottom, out=out.reshape(top.size, bottom.size))


def _product_vector(letters: str) -> Array:
    vector = np.ones(1)
    for letter in letters:
        vector = np.outer(vector, _AMPLITUDES[letter]).ravel()
    return vector


def support(state: State) -> tuple[Array, Array]:
    """Return the basis states with a non-zero amplitude, ascending, and those amplitudes."""
    if not isinstance(state, str):
        indices = np.flatnonzero(state)
        return indices, state[indices]
    indices = np.zeros(1, dtype=np.int64)
    amplitudes = np.ones(1, dtype=complex)
    for character in state:
        bits = np.flatnonzero(_AMPLITUDES[character])
        indices = np.add.outer(2 * indices, bits).ravel()
        amplitudes = np.outer(amplitudes, np.take(_AMPLITUDES[character], bits)).ravel()
    return indices, amplitudes
