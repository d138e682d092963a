"""Initial states: a product state written over "01+-", or a vector."""

from __future__ import annotations

from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from ctmc_aqc._checks import Array, frozen

State: TypeAlias = str | Array

_FACTORS = {"0": [1.0, 0.0], "1": [0.0, 1.0], "+": [0.5**0.5] * 2, "-": [0.5**0.5, -(0.5**0.5)]}


def checked_state(state: Any, n_qubits: int) -> State:
    if isinstance(state, str):
        if len(state) != n_qubits or not set(state) <= _FACTORS.keys():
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
    if not abs(norm - 1) <= 1e-6:
        raise ValueError(f"initial_state must be finite and have norm 1, got norm {norm}")
    if np.count_nonzero(vector) == 1 and vector.sum() == 1:
        return format(int(np.flatnonzero(vector)[0]), f"0{n_qubits}b")
    return frozen(vector if abs(norm - 1) < 1e-14 else vector / norm, complex)


def letter_of(amplitudes: Array) -> str:
    """The letter for one qubit's state, phase included, or "" if it has none."""
    return "".join(c for c, own in _FACTORS.items() if np.abs(amplitudes - own).max() < 1e-15)


def is_basis_state(state: State) -> bool:
    return isinstance(state, str) and set(state) <= set("01")


def is_uniform(state: State) -> bool:
    return isinstance(state, str) and set(state) == {"+"}


def fill(out: Array, state: State) -> None:
    """Write the 2ⁿ amplitudes into `out`, with no second array of that size."""
    if not isinstance(state, str):
        out[:] = state
        return
    top, bottom = (
        reduce(lambda v, c: np.outer(v, _FACTORS[c]).ravel(), part, np.ones(1))
        for part in (state[: len(state) // 2], state[len(state) // 2 :])
    )
    np.multiply.outer(top.astype(complex), bottom, out=out.reshape(top.size, bottom.size))


def support(state: State) -> tuple[Array, Array]:
    """The basis states with a non-zero amplitude, ascending, and those amplitudes."""
    if not isinstance(state, str):
        indices = np.flatnonzero(state)
        return indices, state[indices]
    indices = np.zeros(1, dtype=np.int64)
    amplitudes = np.ones(1, dtype=complex)
    for character in state:
        bits = np.flatnonzero(_FACTORS[character])
        indices = np.add.outer(2 * indices, bits).ravel()
        amplitudes = np.outer(amplitudes, np.take(_FACTORS[character], bits)).ravel()
    return indices, amplitudes
