"""Sending measured circuits to a `cirq.Sampler` in batches, and checking what comes back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

import cirq
import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc.circuits.assembly import MEASUREMENT_KEY

_BATCH_SIZE = 200_000  # Operations and shots that are held at once: about 100 MB of circuits.


def check_depths(sampler: cirq.Sampler, circuits: Iterable[cirq.Circuit]) -> None:
    """Raise `LimitError` if the sampler is a Quantum Engine processor and a circuit is too deep.

    The Engine would refuse that circuit only when its turn came, after earlier ones had been paid
    for. With any other sampler the circuits are not read.
    """
    if "ProcessorSampler" not in {kind.__name__ for kind in type(sampler).__mro__}:
        return
    from cirq_google.engine.engine_validator import MAX_MOMENTS

    for circuit in circuits:
        if len(circuit) > MAX_MOMENTS:
            raise _limits.LimitError(
                f"a circuit has {len(circuit):,} moments, and a Quantum Engine processor takes "
                f"{MAX_MOMENTS:,}; nothing was sent. Use fewer segments, as "
                f"{_messages.compiler('Trotter')} needs."
            )


def run_circuits(
    sampler: cirq.Sampler, circuits: Iterable[cirq.Circuit], shots: int, n_qubits: int
) -> Iterator[Counter[str]]:
    """Run each circuit `shots` times, and yield how often each bit string was measured."""
    for batch in _batches(circuits, shots):
        replies = sampler.run_batch(batch, repetitions=shots)
        if len(replies) != len(batch) or any(len(reply) != 1 for reply in replies):
            raise ValueError(
                f"the sampler must return one result for each of {len(batch)} circuits, got "
                f"{sum(map(len, replies))}"
            )
        for (reply,) in replies:
            yield _count_outcomes(reply, shots, n_qubits)


def _batches(circuits: Iterable[cirq.Circuit], shots: int) -> Iterator[list[cirq.Circuit]]:
    batch = []
    size = 0
    for circuit in circuits:
        batch.append(circuit)
        size += sum(map(len, circuit)) + shots
        if size > _BATCH_SIZE:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch


def _count_outcomes(reply: cirq.Result, shots: int, n_qubits: int) -> Counter[str]:
    measurements = getattr(reply, "measurements", {})
    if MEASUREMENT_KEY not in measurements:
        raise ValueError(
            f"the sampler's result must have the measurement key {MEASUREMENT_KEY!r}, got "
            f"{list(measurements)}"
        )
    rows = np.asarray(measurements[MEASUREMENT_KEY])
    if rows.shape != (shots, n_qubits):
        raise ValueError(
            f"the sampler must return {shots} shots of {n_qubits} qubits, got shape {rows.shape}"
        )
    wrong = rows[(rows != 0) & (rows != 1)]
    if wrong.size:
        raise ValueError(f"the sampler must return bits, got the value {wrong[0]}")
    return Counter("".join(map(str, row)) for row in rows.astype(int).tolist())
