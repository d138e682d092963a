"""A trajectory's circuit on a device."""

from __future__ import annotations

from typing import Any

import cirq
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.builder import MEASUREMENT_KEY, check_operation_count
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.circuits.routing.router import routing
from ctmc_aqc.circuits.steps import Recipe
from ctmc_aqc.circuits.template import Template
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem

_ANY_DURATION = 0.3183  # One at which no gate is special.


def routed_circuit(
    trajectory: Trajectory, device: Any, *, prepare: bool, measure: bool
) -> cirq.Circuit:
    plan, sites, device = routing(trajectory.problem, device)
    chosen, layout = plan.choose(trajectory.nodes)
    check_operation_count(np.array([recipe.count() for recipe in plan.recipes])[chosen].sum())
    *templates, first = _templates(trajectory.problem, device)
    moments = _native(first.moments(1.0), device) if prepare else []
    with progress_bar(len(trajectory), "building the circuit") as bar:
        for recipe, tau in zip(chosen.tolist(), trajectory.durations.tolist(), strict=True):
            moments += _native(templates[recipe].moments(tau), device)
            bar.update()
    final = [sites[site] for site in layout]
    # Simulators drop a qubit that no operation touches.
    idle = set(final).difference(*(moment.qubits for moment in moments))
    if idle:
        rest = cirq.PhasedXZGate(x_exponent=0, z_exponent=0, axis_phase_exponent=0)
        moments[:0] = _native([cirq.Moment(rest.on_each(sorted(idle)))], device)
    if measure:
        moments.append(cirq.Moment(cirq.measure(*final, key=MEASUREMENT_KEY)))
    return cirq.Circuit.from_moments(*moments)


def routed_sizes(problem: Problem, device: Any) -> Array:
    """`Recipe.size` of each node and then of the preparation, in the device's own gates."""
    plan, sites, device = routing(problem, device)
    recipes = [*plan.recipes[::2], plan.preparation]
    if device.native is None:
        return np.array([recipe.size for recipe in recipes])

    def size(recipe: Recipe, tau: float) -> tuple[int, ...]:
        moments = _native(Template(recipe, sites).moments(tau), device)
        widths = [len(op.qubits) for moment in moments for op in moment]
        return widths.count(1), widths.count(2), len(widths), len(moments)

    return np.array([size(r, 1.0 if r is plan.preparation else _ANY_DURATION) for r in recipes])


@cache_latest
def _templates(problem: Problem, device: Device) -> list[Template]:
    plan, sites, _ = routing(problem, device)
    return [Template(recipe, sites) for recipe in (*plan.recipes, plan.preparation)]


def _native(moments: list[cirq.Moment], device: Device) -> list[cirq.Moment]:
    if device.native is None:
        return moments
    circuit = cirq.Circuit.from_moments(*moments)
    return list(cirq.optimize_for_target_gateset(circuit, gateset=device.native))
