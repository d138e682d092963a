"""Measuring a finished circuit in other bases, and the circuits that calibrate its readout.

A *basis* has a letter, X, Y or Z, for each of the problem's qubits. A finished circuit ends with
one measurement, which lists the physical qubits that hold the problem's by then. So all of this
works alike before and after routing.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import cirq

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.assembly import measurement
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.circuits.routing.router import routing
from ctmc_aqc.circuits.template import phased_xz
from ctmc_aqc.problems.problem import Problem

# Each takes the +1 eigenstate of its Pauli operator to |0⟩.
_TO_Z = {"X": cirq.unitary(cirq.H), "Y": cirq.unitary(cirq.X**0.5)}


def measured_qubits(circuit: cirq.Circuit) -> tuple[cirq.Qid, ...]:
    """Return the physical qubits that a finished circuit measures, in the problem's order."""
    (final_measurement,) = circuit[-1].operations
    return final_measurement.qubits


def in_basis(circuit: cirq.Circuit, letters: str, device: Device | None) -> cirq.Circuit:
    """Return the circuit with the rotations that make it measure in the basis `letters`."""
    pairs = zip(measured_qubits(circuit), letters, strict=True)
    rotations = {qubit: _TO_Z[letter] for qubit, letter in pairs if letter != "Z"}
    if not rotations:
        return circuit
    *gates, final = circuit.moments
    return cirq.Circuit.from_moments(*gates, *one_qubit_layer(rotations, device), final)


def readout_qubits(problem: Problem, device: Device | None) -> tuple[cirq.Qid, ...]:
    """Return every physical qubit that a circuit of this problem may measure."""
    if device is None:
        return problem.qubits
    plan, sites, _ = routing(problem, device)
    # Swaps leave the problem's qubits in one of two layouts, each a list of indices into `sites`.
    in_either_layout = dict.fromkeys(site for layout in plan.layouts for site in layout)
    return tuple(sites[site] for site in in_either_layout)


def calibration_circuits(qubits: Sequence[cirq.Qid], device: Device | None) -> list[cirq.Circuit]:
    """Return a circuit that measures these qubits all in |0⟩, and one that does so in |1⟩."""
    flips = one_qubit_layer(dict.fromkeys(qubits, cirq.unitary(cirq.X)), device)
    final = measurement(qubits)
    return [cirq.Circuit.from_moments(final), cirq.Circuit.from_moments(*flips, final)]


def one_qubit_layer(
    unitaries: Mapping[cirq.Qid, Array], device: Device | None
) -> list[cirq.Moment]:
    """Return Moments that apply each qubit's 2 × 2 unitary, in gates that the device takes."""
    if not unitaries:
        return []
    layer = cirq.Moment(phased_xz(unitary).on(qubit) for qubit, unitary in unitaries.items())
    if device is None or not isinstance(device.native, cirq.CompilationTargetGateset):
        return [layer]
    converted = cirq.optimize_for_target_gateset(cirq.Circuit(layer), gateset=device.native)
    on_qubits = (cirq.Moment(op for op in moment if op.qubits) for moment in converted)
    return [moment for moment in on_qubits if moment]
