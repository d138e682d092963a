"""What a whole circuit needs beside its segments: a size limit, a global phase, a measurement.

A *segment* is the gates for exp(−iτH), with H one part of the Hamiltonians and τ a duration.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq

from ctmc_aqc import _limits, _messages
from ctmc_aqc.circuits.durations import Duration, is_symbolic

MEASUREMENT_KEY = "result"

# Gates G^t for a G with eigenvalues ±1. Each takes a `global_shift` s, for a phase exp(iπts).
_PHASE_CARRIERS = (cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate, cirq.ZZPowGate)
# A smaller t would need a huge s, which simulators in single precision round badly.
_SMALLEST_EXPONENT = 1e-3


def check_operation_count(count: float) -> None:
    """Raise `LimitError`, with advice, if a circuit of `count` operations is too large to build."""
    stream = _messages.either(", stream it with segment_moments", "")
    trotter = _messages.compiler("Trotter")
    remedy = f"Use fewer segments, as {trotter} needs, {_messages.normalize()}{stream}"
    _limits.check_count("OPERATIONS", count, "the circuit", remedy)


def with_global_phase(
    moments: Sequence[cirq.Moment], angle: Duration, qubit: cirq.Qid
) -> list[cirq.Moment]:
    """Return Moments whose unitary is exp(−i · angle) times that of these.

    Cirq's own global phase acts on no qubit, which its density-matrix simulator and many samplers
    refuse. So the phase goes into the first gate that can carry it. Only if none can does it become
    a gate of its own, on `qubit`, in a last Moment. No gate can carry a symbolic phase, so that
    takes two last Moments, whose Z rotations cancel but for it.
    """
    moments = list(moments)
    if is_symbolic(angle):
        half_turns = -angle / math.pi
        shifted = cirq.ZPowGate(exponent=half_turns, global_shift=1)
        return [*moments, cirq.Moment(shifted.on(qubit)), cirq.Moment(cirq.Z(qubit) ** -half_turns)]
    angle = float(angle)
    if angle == 0:
        return moments
    for k, moment in enumerate(moments):
        operations = list(moment.operations)
        for j, op in enumerate(operations):
            if isinstance(op.gate, _PHASE_CARRIERS) and not cirq.is_parameterized(op):
                operations[j] = _times_phase(op.gate, angle).on(*op.qubits)
                moments[k] = cirq.Moment.from_ops(*operations)
                return moments
    return [*moments, cirq.Moment(_times_phase(cirq.ZPowGate(exponent=0), angle).on(qubit))]


def _times_phase(gate: cirq.EigenGate, angle: float) -> cirq.Gate:
    """Return exp(−i · angle) times one of `_PHASE_CARRIERS`."""
    exponent = float(gate.exponent)
    reduced_angle = math.atan2(math.sin(angle), math.cos(angle))
    half_turns = exponent * gate.global_shift - reduced_angle / math.pi
    if abs(exponent) < _SMALLEST_EXPONENT:
        exponent += 2  # G² is the identity.
    kind = next(kind for kind in _PHASE_CARRIERS if isinstance(gate, kind))
    return kind(exponent=exponent, global_shift=half_turns / exponent)


def measurement(qubits: Sequence[cirq.Qid]) -> cirq.Moment:
    """Return the Moment that measures these qubits, in this order, under `MEASUREMENT_KEY`."""
    return cirq.Moment(cirq.measure(*qubits, key=MEASUREMENT_KEY))
