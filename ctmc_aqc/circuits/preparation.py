"""Gates that prepare the initial state from |0…0⟩."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.paulis import gray_code, parity_walk
from ctmc_aqc.circuits.steps import Recipe, Step, euler_steps, schedule_steps
from ctmc_aqc.linalg.factorization import factorize
from ctmc_aqc.operators.strings import walsh_transform
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.initial_circuit import Prepared
from ctmc_aqc.problems.problem import Problem, definition_of

_GATES = {"0": [], "1": ["X"], "+": ["H"], "-": ["X", "H"]}


@cache_per_problem
def preparation(problem: Problem, lower: bool) -> Recipe:
    """To be filled in with τ = 1. A user's circuit comes lowered, up to a global phase."""
    state = definition_of(problem).initial_state
    if isinstance(state, str):
        steps = [Step(name, (q,)) for q, letter in enumerate(state) for name in _GATES[letter]]
        return schedule_steps(steps, lower=lower)
    if isinstance(state, Prepared):
        from ctmc_aqc.circuits.lowering import lowered_steps

        return schedule_steps(lowered_steps(state.circuit, state.qubits), lower=True)
    blocks = factorize(state)
    remedy = _messages.either(
        "Pass prepare=False, or a circuit as the state", "Give --initial-state"
    )
    size = sum(4 * vector.size for _, vector in blocks)
    _limits.check_count("OPERATIONS", size, "preparing the initial vector", remedy)
    steps = []
    phase = 0.0
    for qubits, vector in blocks:
        own, turn = _pair(vector) if len(qubits) == 2 else _any_vector(vector)
        steps += [step.moved(qubits) for step in own]
        phase += turn
    return schedule_steps(steps, -phase, lower=lower)


@cache_per_problem
def preparation_gates(problem: Problem) -> int:
    """The CZ gates of `preparation`, without building those of a long vector."""
    state = definition_of(problem).initial_state
    if isinstance(state, str | Prepared):
        return 0 if isinstance(state, str) else preparation(problem, True).two_qubit_gates
    count = 0
    for qubits, vector in factorize(state):
        if len(qubits) == 2:
            count += 1
            continue
        for _, _, series in _rotations(vector):
            order = np.arange(series.size)
            masks = order ^ order >> 1
            walk = np.pad(masks[series[masks] != 0], 1)
            count += int(np.bitwise_count(walk[1:] ^ walk[:-1]).sum())
    return count


def _pair(vector: Array) -> tuple[list[Step], float]:
    """Schmidt's form, which takes one CNOT, and its phase."""
    left, sizes, right = np.linalg.svd(vector.reshape(2, 2))
    (first, one), (second, other) = euler_steps(left, 0), euler_steps(right.T, 1)
    share = Step("ry", (0,), float(np.arctan2(sizes[1], sizes[0])))
    return [share, Step("CX", (0, 1)), *first, *second], one + other


def _any_vector(vector: Array) -> tuple[list[Step], float]:
    steps = []
    for name, target, series in _rotations(vector):
        codes = gray_code(range(target))
        parities = [(others, float(series[mask])) for mask, others in codes if series[mask]]
        steps += parity_walk(target, parities, name)
    return steps, float(np.angle(vector).mean())


def _rotations(vector: Array) -> Iterator[tuple[str, int, Array]]:
    """Qubit by qubit, turn each to its conditional magnitudes; then set the phases likewise.

    Each is a rotation of that qubit for every parity of the qubits before it.
    """
    phases = np.angle(vector)
    for name in ("ry", "rz"):
        for q in range(vector.size.bit_length() - 1):
            if name == "ry":
                halves = np.linalg.norm(vector.reshape(2**q, 2, -1), axis=2)
                series = np.arctan2(halves[:, 1], halves[:, 0]) / 2**q
            else:
                means = phases.reshape(2**q, 2, -1).mean(axis=2)
                series = (means[:, 1] - means[:, 0]) / 2 ** (q + 1)
            walsh_transform(series)
            yield name, q, np.where(np.abs(series) > 1e-16, series, 0.0)
