"""Gates that prepare the initial state from |0…0⟩."""

from __future__ import annotations

import numpy as np

from ctmc_aqc import _limits, _words
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.paulis import gray_code, parity_walk
from ctmc_aqc.circuits.template import Recipe, Step, schedule_steps
from ctmc_aqc.operators.strings import walsh_transform
from ctmc_aqc.spaces.states import State

_GATES = {"0": [], "1": ["X"], "+": ["H"], "-": ["X", "H"]}


def preparation(state: State, *, lower: bool) -> Recipe:
    """To be filled in with τ = 1."""
    if isinstance(state, str):
        steps = [Step(name, (q,)) for q, letter in enumerate(state) for name in _GATES[letter]]
        return schedule_steps(steps, lower=lower)
    remedy = _words.either("Pass prepare=False", "Give --initial-state")
    _limits.check_count("OPERATIONS", 4 * state.size, "preparing the initial vector", remedy)
    n = state.size.bit_length() - 1
    steps = []
    phases = np.angle(state)
    # Qubit by qubit, turn each to its conditional magnitudes; then set the phases likewise.
    for q in range(n):
        halves = np.linalg.norm(state.reshape(2**q, 2, -1), axis=2)
        steps += _multiplexed("ry", q, np.arctan2(halves[:, 1], halves[:, 0]))
    for q in range(n):
        means = phases.reshape(2**q, 2, -1).mean(axis=2)
        steps += _multiplexed("rz", q, (means[:, 1] - means[:, 0]) / 2)
    return schedule_steps(steps, -float(phases.mean()), lower=lower)


def _multiplexed(rotation: str, target: int, angles: Array) -> list[Step]:
    """Rotate `target` by angles[b], where b is the value of the qubits before it."""
    series = angles / angles.size
    walsh_transform(series)
    parities = [(others, float(series[mask])) for mask, others in gray_code(range(target))]
    return parity_walk(target, [p for p in parities if abs(p[1]) > 1e-16], rotation)
