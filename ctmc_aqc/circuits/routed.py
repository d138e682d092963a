"""Assembling a trajectory's circuit for a device, and counting its gates.

`routing` has worked out every node's gates, swaps included, in CZ and one-qubit gates. Here they
are filled in with each segment's duration τ, and converted if the device has no CZ.
"""

from __future__ import annotations

import cirq
import numpy as np

from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.assembly import check_operation_count, measurement
from ctmc_aqc.circuits.preparation import PREPARATION_DURATION
from ctmc_aqc.circuits.routing.device import Device, DeviceLike
from ctmc_aqc.circuits.routing.router import routing
from ctmc_aqc.circuits.steps import GateCounts, Subcircuit
from ctmc_aqc.circuits.template import Template
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem

_GENERIC_DURATION = 0.3183  # About 1/π, at which no gate is likely to be special.


def routed_circuit(
    trajectory: Trajectory, device: DeviceLike, *, prepare: bool, measure: bool
) -> cirq.Circuit:
    """Return the circuit of `to_circuit` for a device, which has the same arguments."""
    plan, sites, device = routing(trajectory.problem, device)
    chosen, final_layout = plan.choose(trajectory.nodes)
    operations = np.array([subcircuit.operations for subcircuit in plan.subcircuits])
    check_operation_count(operations[chosen].sum())
    *templates, preparation = _templates(trajectory.problem, device)
    moments: list[cirq.Moment] = []
    if prepare:
        moments += _in_native_gates(preparation.moments(PREPARATION_DURATION), device)
    with progress_bar(len(trajectory), "building the circuit") as bar:
        for index, tau in zip(chosen.tolist(), trajectory.durations.tolist(), strict=True):
            moments += _in_native_gates(templates[index].moments(tau), device)
            bar.update()
    final_qubits = [sites[site] for site in final_layout]
    # Simulators drop a qubit that no operation touches, and a device may not take `cirq.I`.
    idle = set(final_qubits).difference(*(moment.qubits for moment in moments))
    if idle:
        identity = cirq.PhasedXZGate(x_exponent=0, z_exponent=0, axis_phase_exponent=0)
        moments[:0] = _in_native_gates([cirq.Moment(identity.on_each(sorted(idle)))], device)
    if measure:
        moments.append(measurement(final_qubits))
    return cirq.Circuit.from_moments(*moments)


def routed_counts(problem: Problem, device: DeviceLike) -> tuple[list[GateCounts], GateCounts]:
    """Return the counts for one visit to each node, and the preparation's, in a device's gates."""
    plan, sites, device = routing(problem, device)

    def counts(subcircuit: Subcircuit, tau: float) -> GateCounts:
        if device.native is None:
            return subcircuit.counts
        moments = _in_native_gates(Template(subcircuit, sites).moments(tau), device)
        widths = [len(op.qubits) for moment in moments for op in moment]
        return GateCounts(widths.count(1), widths.count(2), len(widths), len(moments))

    # A node's two subcircuits are of one size, so the first stands for both.
    nodes = [counts(subcircuit, _GENERIC_DURATION) for subcircuit in plan.subcircuits[::2]]
    return nodes, counts(plan.preparation, PREPARATION_DURATION)


@cache_latest
def _templates(problem: Problem, device: Device) -> list[Template]:
    """Return a template for each of the plan's subcircuits, and last the preparation's."""
    plan, sites, _ = routing(problem, device)
    return [Template(subcircuit, sites) for subcircuit in (*plan.subcircuits, plan.preparation)]


def _in_native_gates(moments: list[cirq.Moment], device: Device) -> list[cirq.Moment]:
    if device.native is None:
        return moments
    circuit = cirq.Circuit.from_moments(*moments)
    return list(cirq.optimize_for_target_gateset(circuit, gateset=device.native))
