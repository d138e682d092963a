"""Unitary folding, which multiplies a circuit's noise for zero-noise extrapolation.

Each two-qubit gate G becomes G (G† G)ᵏ. That is the same unitary, in 2k + 1 times the noisy gates
(Giurgica-Tiron et al., 2020). The number 2k + 1 is the *fold*. Folding comes last, when the circuit
is in one- and two-qubit gates and fits its device, so nothing cancels the added gates.

A device need not have G†. CZ is its own inverse, and the inverses of √iSWAP and SYC are the gates
themselves between one-qubit gates, which the KAK decomposition finds.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import cirq
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.assembly import check_operation_count
from ctmc_aqc.circuits.experiment.bases import one_qubit_layer
from ctmc_aqc.circuits.routing.device import Device

_TOLERANCE = 1e-8  # That of Cirq's KAK decomposition.
_MOST_ADDED_OPERATIONS = 3  # For each added G: itself, and two one-qubit gates.


class _Inversion(NamedTuple):
    """The one-qubit unitaries that turn a gate into its inverse, for its two qubits in order."""

    before: tuple[Array, ...]
    after: tuple[Array, ...]


def folded(circuit: cirq.Circuit, fold: int, device: Device | None) -> cirq.Circuit:
    """Return a lowered circuit with each two-qubit gate run `fold` times, which must be odd."""
    if fold == 1:
        return circuit
    pairs_by_moment = [[op for op in moment if _is_two_qubit_gate(op)] for moment in circuit]
    added = _MOST_ADDED_OPERATIONS * (fold - 1) * sum(map(len, pairs_by_moment))
    check_operation_count(sum(map(len, circuit)) + added)
    moments = []
    for moment, pairs in zip(circuit, pairs_by_moment, strict=True):
        moments.append(moment)
        if pairs:
            moments += _undo_and_redo(pairs, device) * (fold // 2)
    return cirq.Circuit.from_moments(*moments)


def _is_two_qubit_gate(op: cirq.Operation) -> bool:
    return len(op.qubits) == 2 and not cirq.is_measurement(op)


def _undo_and_redo(pairs: list[cirq.Operation], device: Device | None) -> list[cirq.Moment]:
    """Return Moments that apply the inverse of each of these gates, and then the gate again."""
    before: dict[cirq.Qid, Array] = {}
    after: dict[cirq.Qid, Array] = {}
    for op in pairs:
        inversion = _inversion(op.gate)
        if inversion is not None:
            before.update(zip(op.qubits, inversion.before, strict=True))
            after.update(zip(op.qubits, inversion.after, strict=True))
    gates = cirq.Moment(pairs)
    return [*one_qubit_layer(before, device), gates, *one_qubit_layer(after, device), gates]


@lru_cache(maxsize=16)  # A device has one kind of two-qubit gate, or a few.
def _inversion(gate: cirq.Gate) -> _Inversion | None:
    """Return what turns a two-qubit gate into its inverse, or None if it is its own."""
    unitary = cirq.unitary(gate)
    if cirq.allclose_up_to_global_phase(unitary @ unitary, np.eye(4), atol=_TOLERANCE):
        return None
    # If G = A·K·B and G† = A′·K·B′, with the same interaction K, then G† = (A′A†)·G·(B†B′).
    own = cirq.kak_decomposition(unitary)
    wanted = cirq.kak_decomposition(unitary.conj().T)
    if not np.allclose(
        own.interaction_coefficients, wanted.interaction_coefficients, rtol=0, atol=_TOLERANCE
    ):
        raise ValueError(
            f"fold needs the inverse of the device's gate {gate}, and one-qubit gates cannot make "
            "it from that gate; route to the device's graph, which gives CZ"
        )
    firsts = zip(
        own.single_qubit_operations_before, wanted.single_qubit_operations_before, strict=True
    )
    lasts = zip(
        own.single_qubit_operations_after, wanted.single_qubit_operations_after, strict=True
    )
    return _Inversion(
        before=tuple(b.conj().T @ b_prime for b, b_prime in firsts),
        after=tuple(a_prime @ a.conj().T for a, a_prime in lasts),
    )
