"""Assembling a trajectory's circuit for a device, and counting its gates.

A *trajectory* is a list of *segments* exp(−iτH), each with a duration τ. H is a *node*: a part of
the Hamiltonians whose exponential is an exact circuit.

`routing` has worked out every node's gates, swaps included, in CZ and one-qubit gates on numbered
*sites* of the device. Here they become *templates*, which give the device's own gates for any τ.
The circuit, its cost and its gate noise are all read from those templates, so the three agree.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import cirq
import numpy as np

from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.assembly import check_operation_count, measurement
from ctmc_aqc.circuits.durations import Duration, is_symbolic
from ctmc_aqc.circuits.gates import GateCounts, Subcircuit
from ctmc_aqc.circuits.native import NATIVE_GATESETS, ConvertedTemplate, NativeTemplate
from ctmc_aqc.circuits.preparation import PREPARATION_DURATION
from ctmc_aqc.circuits.routing.device import Device, DeviceLike
from ctmc_aqc.circuits.routing.router import routing
from ctmc_aqc.circuits.template import Template
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem

DeviceTemplate: TypeAlias = Template | NativeTemplate | ConvertedTemplate
Layout: TypeAlias = dict[cirq.Qid, cirq.Qid]  # From each qubit of a problem to one of a device.

_GENERIC_DURATION = 0.3183  # About 1/π, at which no gate is likely to be special.


class DeviceTemplates(NamedTuple):
    """A template in the device's gates for each subcircuit of a `CircuitPlan`."""

    preparation: DeviceTemplate
    subcircuits: list[DeviceTemplate]


@cache_latest
def device_templates(problem: Problem, device: Device) -> DeviceTemplates:
    """Return the templates of the problem's routing on this device."""
    plan, sites, _ = routing(problem, device)
    subcircuits = [_template(subcircuit, sites, device) for subcircuit in plan.subcircuits]
    return DeviceTemplates(_template(plan.preparation, sites, device), subcircuits)


def routed_circuit(
    trajectory: Trajectory,
    device: DeviceLike,
    durations: Sequence[Duration],
    *,
    prepare: bool,
    measure: bool,
) -> cirq.Circuit:
    """Return the circuit of `to_circuit` for a device, given its checked arguments."""
    plan, sites, device = routing(trajectory.problem, device)
    if device.native is not None and any(map(is_symbolic, durations)):
        raise ValueError(
            "symbolic durations need a device that takes CZ, and this one does not: its gates come "
            "from a numerical decomposition at each duration. Build a circuit for each value, or "
            "route to the device's graph, device.metadata.nx_graph, which gives CZ"
        )
    chosen, final_layout = plan.choose(trajectory.nodes)
    operations = np.array([subcircuit.operations for subcircuit in plan.subcircuits])
    check_operation_count(operations[chosen].sum())
    templates = device_templates(trajectory.problem, device)
    moments: list[cirq.Moment] = []
    if prepare:
        moments += templates.preparation.moments(PREPARATION_DURATION)
    with progress_bar(len(trajectory), "building the circuit") as bar:
        for index, tau in zip(chosen.tolist(), durations, strict=True):
            moments += templates.subcircuits[index].moments(tau)
            bar.update()
    # Simulators drop a qubit that no operation touches, and a device may not take `cirq.I`.
    active = {qubit for moment in moments for qubit in moment.qubits}
    idle = sorted(
        (site for site in final_layout if sites[site] not in active), key=sites.__getitem__
    )
    if idle:
        moments[:0] = _template(Subcircuit.identity(idle), sites, device).moments(0.0)
    if device.one_way:
        moments = list(_along_couplers(moments, device))
    if measure:
        moments.append(measurement([sites[site] for site in final_layout]))
    return cirq.Circuit.from_moments(*moments)


def layouts(trajectory: Trajectory, device: DeviceLike) -> tuple[Layout, Layout]:
    """Return where the problem's qubits are before the first segment, and after the last."""
    plan, sites, _ = routing(trajectory.problem, device)
    _, final_layout = plan.choose(trajectory.nodes)

    def on_device(layout: Sequence[int]) -> Layout:
        return dict(zip(trajectory.problem.qubits, (sites[site] for site in layout), strict=True))

    return on_device(plan.layouts[0]), on_device(final_layout)


def routed_counts(
    problem: Problem, device: DeviceLike, trajectory: Trajectory | None = None
) -> tuple[list[GateCounts], GateCounts]:
    """Return the counts for one visit to each node, and the preparation's, in a device's gates.

    Only with a `ConvertedTemplate` do they depend on the duration. A node then has the mean over
    its segments in `trajectory`, or without one the counts at a general duration.
    """
    plan, _, device = routing(problem, device)
    # A node's two subcircuits are of one size, so the first stands for both.
    if device.native is None:
        return [subcircuit.counts for subcircuit in plan.subcircuits[::2]], plan.preparation.counts
    preparation, templates = device_templates(problem, device)
    nodes = [template.counts(_GENERIC_DURATION) for template in templates[::2]]
    if trajectory is not None and isinstance(preparation, ConvertedTemplate):
        chosen, _ = plan.choose(trajectory.nodes)
        segments = zip(chosen.tolist(), trajectory.durations.tolist(), strict=True)
        counts = np.array([templates[index].counts(tau) for index, tau in segments])
        for node in np.unique(trajectory.nodes):
            nodes[node] = GateCounts(*counts[trajectory.nodes == node].mean(axis=0))
    return nodes, preparation.counts(PREPARATION_DURATION)


def _template(subcircuit: Subcircuit, sites: Sequence[cirq.Qid], device: Device) -> DeviceTemplate:
    if device.native is None:
        return Template(subcircuit, sites)
    if not isinstance(device.native, str):
        return ConvertedTemplate(subcircuit, sites, device.native)
    if device.native not in NATIVE_GATESETS:
        known = ", ".join(NATIVE_GATESETS)
        raise ValueError(f"a device's native gateset must be one of {known}, got {device.native!r}")
    return NativeTemplate(subcircuit, sites, device.native)


def _along_couplers(moments: Sequence[cirq.Moment], device: Device) -> Iterator[cirq.Moment]:
    """Yield the Moments with each gate's qubits in the order that a one-way coupler asks for."""
    forbidden = {(device.qubits[b], device.qubits[a]) for a, b in device.one_way}

    def oriented(op: cirq.Operation) -> cirq.Operation:
        if op.qubits not in forbidden:
            return op
        turned = op.with_qubits(*reversed(op.qubits))
        if turned != op:  # Cirq knows that CZ, SYC and √iSWAP are the same either way round.
            raise ValueError(
                f"the device's gateset gives {op}, against its coupler's direction; route to its "
                "graph, device.metadata.nx_graph, and convert the gates yourself"
            )
        return turned

    for moment in moments:
        yield cirq.Moment.from_ops(*map(oriented, moment.operations))
