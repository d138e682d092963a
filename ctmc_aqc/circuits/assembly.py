"""What building any whole circuit needs, routed or not: its size limit and its measurement."""

from __future__ import annotations

from collections.abc import Sequence

import cirq

from ctmc_aqc import _limits, _messages

MEASUREMENT_KEY = "result"


def check_operation_count(count: float) -> None:
    """Raise `LimitError`, with advice, if a circuit of `count` operations is too large to build."""
    stream = _messages.either(", stream it with segment_moments", "")
    trotter = _messages.compiler("Trotter")
    remedy = f"Use fewer segments, as {trotter} needs, {_messages.normalize()}{stream}"
    _limits.check_count("OPERATIONS", count, "the circuit", remedy)


def measurement(qubits: Sequence[cirq.Qid]) -> cirq.Moment:
    """Return the Moment that measures these qubits, in this order, under `MEASUREMENT_KEY`."""
    return cirq.Moment(cirq.measure(*qubits, key=MEASUREMENT_KEY))
