"""`write_circuit`: a trajectory's circuit as a file of Cirq JSON or OpenQASM 2.

A *trajectory* is a compiled anneal: the list of exponentials that its circuit applies.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cirq

from ctmc_aqc import _files
from ctmc_aqc._progress import status_line
from ctmc_aqc.circuits.builder import check_trajectory, to_circuit
from ctmc_aqc.circuits.routing.device import Device, DeviceLike, as_device
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import Problem

_QASM_DIGITS = 17  # Enough to give back any double exactly.


def gateset_for(path: str | os.PathLike[str], gateset: str | None) -> str | None:
    """Check that a circuit can be written to `path`, and return the gateset to build it in.

    OpenQASM is always lowered to CZ here, because Cirq's own export would spend more gates.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".qasm"):
        raise ValueError(f"the output must end in .qasm or .json, got {os.fspath(path)!r}")
    _files.check_writable(path)
    if gateset:
        return gateset
    return "cz" if suffix == ".qasm" else None


def device_for(
    path: str | os.PathLike[str], device: DeviceLike | None, problem: Problem
) -> Device | None:
    """Return the device to build a circuit for, if it is to be written to `path`.

    OpenQASM 2 has neither SYC nor √iSWAP, so it keeps a device's couplers and has CZ on them.
    """
    if device is None:
        return None
    device = as_device(device, problem.n_qubits)
    return replace(device, native=None) if Path(path).suffix.lower() == ".qasm" else device


def write_circuit(
    trajectory: Trajectory,
    path: str | os.PathLike[str],
    *,
    prepare: bool = True,
    measure: bool = False,
    gateset: str | None = None,
    device: DeviceLike | None = None,
) -> cirq.Circuit:
    """Write the circuit of `to_circuit` to a file, whole or not at all.

    Args:
        trajectory: The segments.
        path: One that ends in .json gets Cirq JSON. One that ends in .qasm gets OpenQASM 2, lowered
            to CZ whatever the device. There q[k] is the problem's k-th qubit, or on a device the
            k-th of those used, in sorted order.
        prepare, measure, gateset, device: As in `to_circuit`.

    Returns:
        The circuit that was written.
    """
    gateset = gateset_for(path, gateset)
    check_trajectory(trajectory)
    device = device_for(path, device, trajectory.problem)
    circuit = to_circuit(
        trajectory, prepare=prepare, measure=measure, gateset=gateset, device=device
    )
    qubits = trajectory.problem.qubits if device is None else sorted(circuit.all_qubits())
    with status_line("writing"), _files.replacing(path) as scratch:
        if scratch.suffix.lower() == ".json":
            cirq.to_json(circuit, scratch, indent=None, separators=(",", ":"))
        else:
            scratch.write_text(_to_qasm(circuit, qubits), encoding="utf-8")
    return circuit


def _to_qasm(circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> str:
    """Return the text that `circuit.to_qasm` would, sooner.

    Cirq writes the declarations and the measurement, and the gates are put in between.
    """
    if not all(str(qubit).isprintable() for qubit in qubits):
        # Cirq lists the names in a comment, which a line break would turn into code.
        line = cirq.LineQubit.range(len(qubits))
        return _to_qasm(circuit.transform_qubits(dict(zip(qubits, line, strict=True))), line)
    moments = list(circuit.moments)
    measurements = []
    if moments and cirq.is_measurement(moments[-1]):
        measurements.append(moments.pop())
    lines = _gate_lines(moments, qubits)
    if measurements:
        lines.append("\n")
    outline = cirq.Circuit(measurements).to_qasm(precision=_QASM_DIGITS, qubit_order=qubits)
    last_register = max(outline.rfind("\nqreg "), outline.rfind("\ncreg "))
    split = outline.index("\n", last_register + 1)
    return "".join([outline[:split], "\n\n\n", *lines, outline[split:].lstrip("\n")])


def _gate_lines(moments: Sequence[cirq.Moment], qubits: Sequence[cirq.Qid]) -> list[str]:
    """Return a line of OpenQASM for each operation of a circuit that is lowered to CZ.

    Cirq's writer spends most of its time on gates that it has seen before. Our circuits reuse
    their gate objects, so here each is spelled once.
    """
    names = {qubit: f"q[{k}]" for k, qubit in enumerate(qubits)}
    arguments = cirq.QasmArgs(precision=_QASM_DIGITS, qubit_id_map=names)
    spellings: dict[int, str] = {}
    lines = []
    for moment in moments:
        for op in moment.operations:
            targets = ",".join([names[qubit] for qubit in op.qubits]) + ";\n"
            if id(op.gate) not in spellings:
                spellings[id(op.gate)] = cirq.qasm(op, args=arguments).removesuffix(targets)
            lines.append(spellings[id(op.gate)] + targets)
    return lines
