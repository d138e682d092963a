"""Sending measured circuits to a `cirq.Sampler` in batches, and checking what comes back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cirq
import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc.circuits.assembly import MEASUREMENT_KEY
from ctmc_aqc.circuits.experiment.bases import measured_qubits

_BATCH_SIZE = 200_000  # Operations and shots that are held at once: about 100 MB of circuits.


class Request(NamedTuple):
    """A circuit that ends with its one measurement, and how often to run it."""

    circuit: cirq.Circuit
    shots: int


class Reply(NamedTuple):
    """The physical qubits that a circuit measured, and how often each bit string came out."""

    qubits: tuple[cirq.Qid, ...]
    counts: Counter[str]


def check_depths(sampler: cirq.Sampler, requests: Iterable[Request]) -> None:
    """Raise `LimitError` if the sampler is a Quantum Engine processor and a circuit is too deep.

    The Engine would refuse that circuit only when its turn came, after earlier ones had been paid
    for. With any other sampler the circuits are not read.
    """
    if "ProcessorSampler" not in {kind.__name__ for kind in type(sampler).__mro__}:
        return
    from cirq_google.engine.engine_validator import MAX_MOMENTS

    for circuit, _ in requests:
        if len(circuit) > MAX_MOMENTS:
            raise _limits.LimitError(
                f"a circuit has {len(circuit):,} moments, and a Quantum Engine processor takes "
                f"{MAX_MOMENTS:,}; nothing was sent. Use fewer segments, as "
                f"{_messages.compiler('Trotter')} needs."
            )


def run_circuits(sampler: cirq.Sampler, requests: Iterable[Request]) -> Iterator[Reply]:
    """Run each circuit for its number of shots, and yield the replies in the same order."""
    for batch in _batches(requests):
        shots = [request.shots for request in batch]
        # A sampler's own `run_batch` may take only one number, so it gets a list only if need be.
        repetitions = shots[0] if len(set(shots)) == 1 else shots
        results = sampler.run_batch([request.circuit for request in batch], repetitions=repetitions)
        if len(results) != len(batch) or any(len(result) != 1 for result in results):
            raise ValueError(
                f"the sampler must return one result for each of {len(batch)} circuits, got "
                f"{sum(map(len, results))}"
            )
        for request, (result,) in zip(batch, results, strict=True):
            qubits = measured_qubits(request.circuit)
            yield Reply(qubits, _count_outcomes(result, request.shots, len(qubits)))


def _batches(requests: Iterable[Request]) -> Iterator[list[Request]]:
    batch = []
    size = 0
    for request in requests:
        batch.append(request)
        size += sum(map(len, request.circuit)) + request.shots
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
    # Each row is read as one string of ASCII digits, which is quick to count.
    digits = np.ascontiguousarray(rows, dtype=np.uint8) + ord("0")
    counts = Counter(digits.view(f"S{n_qubits}").ravel().tolist())
    return Counter({bits.decode(): count for bits, count in counts.items()})
