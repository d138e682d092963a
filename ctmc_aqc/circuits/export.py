"""Circuits as files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cirq

from ctmc_aqc import _files
from ctmc_aqc.circuits.builder import to_circuit
from ctmc_aqc.compilers.trajectory import Trajectory


def gateset_for(path: str | os.PathLike[str], gateset: str | None) -> str | None:
    """Check the output path. QASM is always lowered: Cirq's own export spends more gates."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".json", ".qasm"):
        raise ValueError(f"the output must end in .qasm or .json, got {os.fspath(path)!r}")
    _files.check_writable(path)
    return gateset or ("cz" if suffix == ".qasm" else None)


def write_circuit(
    trajectory: Trajectory,
    path: str | os.PathLike[str],
    *,
    prepare: bool = True,
    measure: bool = False,
    gateset: str | None = None,
    device: Any = None,
) -> cirq.Circuit:
    """Write `to_circuit`'s circuit, whole or not at all, and return it.

    A path ending in .json gets Cirq JSON. One ending in .qasm gets OpenQASM 2, lowered to CZ,
    in which q[k] is the problem's k-th qubit, or on a device the k-th of those used, in sorted
    order.
    """
    lowering = gateset_for(path, gateset)
    circuit = to_circuit(
        trajectory, prepare=prepare, measure=measure, gateset=lowering, device=device
    )
    qubits = trajectory.problem.qubits if device is None else sorted(circuit.all_qubits())
    with _files.replacing(path) as scratch:
        if scratch.suffix.lower() == ".json":
            cirq.to_json(circuit, scratch, indent=None, separators=(",", ":"))
        else:
            scratch.write_text(_qasm(circuit, qubits), encoding="utf-8")
    return circuit


def _qasm(circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> str:
    if not all(str(qubit).isprintable() for qubit in qubits):
        # Cirq lists the names in a comment, which a line break would turn into code.
        line = cirq.LineQubit.range(len(qubits))
        return _qasm(circuit.transform_qubits(dict(zip(qubits, line, strict=True))), line)
    names = {qubit: f"q[{k}]" for k, qubit in enumerate(qubits)}
    arguments = cirq.QasmArgs(precision=17, qubit_id_map=names)
    measured = bool(circuit) and cirq.is_measurement(circuit[-1])
    frame = cirq.Circuit(circuit[-1:] if measured else []).to_qasm(precision=17, qubit_order=qubits)
    # Cirq's writer spends most of its time on gates that it has seen before.
    spellings: dict[int, str] = {}
    lines = []
    for moment in circuit.moments[: len(circuit) - measured]:
        for op in moment.operations:
            targets = ",".join([names[qubit] for qubit in op.qubits]) + ";\n"
            if id(op.gate) not in spellings:
                text = cirq.qasm(op, args=arguments, default="")
                if text.count("\n") != 1 or not text.endswith(targets):  # A device's own gate.
                    return circuit.to_qasm(precision=17, qubit_order=qubits)
                spellings[id(op.gate)] = text.removesuffix(targets)
            lines.append(spellings[id(op.gate)] + targets)
    end = frame.index("\n", max(frame.rfind("\nqreg "), frame.rfind("\ncreg ")) + 1)
    return "".join([frame[:end], "\n\n\n", *lines, "\n" * measured, frame[end:].lstrip("\n")])
