"""From a trajectory to Cirq Moments."""

from __future__ import annotations

import cmath
import importlib
from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

from ctmc_aqc import _checks, _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.circuits.template import Template
from ctmc_aqc.circuits.terms import is_lowered, recipes
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of

MEASUREMENT_KEY = "result"


def segment_moments(
    trajectory: Trajectory, *, gateset: str | None = None
) -> Iterator[tuple[cirq.Moment, ...]]:
    """Lazily, the Moments of each segment: exactly exp(−iτH_node), global phase included.

    `gateset` is as in `to_circuit`.

    >>> trajectory = aqc.Trajectory(aqc.problems.ising([], {(0, 1): 1.0}), [0, 1], [0.5, 0.25])
    >>> [len(moments) for moments in aqc.segment_moments(trajectory)]
    [1, 1]
    """
    _check_trajectory(trajectory)
    lower = is_lowered(gateset)
    templates = _templates(trajectory.problem, lower)

    def moments(template: Template, tau: float) -> tuple[cirq.Moment, ...]:
        return tuple(_with_phase(template.moments(tau), 0 if lower else template.constant * tau))

    return (moments(templates[node], tau) for node, tau in trajectory)


def to_circuit(
    trajectory: Trajectory,
    *,
    prepare: bool = True,
    measure: bool = False,
    gateset: str | None = None,
    device: Any = None,
) -> cirq.Circuit:
    """The trajectory as one circuit of standard Cirq gates, global phase included.

    Args:
        trajectory: The segments.
        prepare: Begin by preparing the problem's initial state.
        measure: End by measuring all qubits, in the problem's order, under the key "result".
        gateset: "cz" lowers to one-qubit gates and CZ, with no ancilla, up to a global phase.
        device: A `cirq.Device`, a NetworkX graph of Cirq qubits, "line", "grid:RxC", or the name
            of one of cirq-google's virtual machines. The circuit is placed, routed and lowered for
            it. Qubits move on the way, and the measurement lists where they end.

    >>> trajectory = aqc.Trajectory(aqc.problems.ising([], {(0, 1): 1.0}), [0, 1], [0.5, 0.25])
    >>> len(aqc.to_circuit(trajectory))
    3
    """
    _check_trajectory(trajectory)
    problem = trajectory.problem
    lower = is_lowered(gateset)
    if device is not None:
        # Routing belongs to the room above, and is built on this one.
        building = importlib.import_module("ctmc_aqc.circuits.routed")
        return building.routed_circuit(trajectory, device, prepare=prepare, measure=measure)
    visits = np.bincount(trajectory.nodes, minlength=len(model_of(problem).nodes.terms))
    check_operations(problem, visits, gateset)
    templates = _templates(problem, lower)
    parts = [recipe for recipe, n in zip(recipes(problem, lower), visits, strict=True) if n]
    constants = np.array([template.constant for template in templates])
    angle = float(constants[trajectory.nodes] @ trajectory.durations)
    moments: list[cirq.Moment] = []
    given = problem.initial_state
    if prepare and isinstance(given, cirq.FrozenCircuit) and not lower:
        moments += given.moments
    elif prepare:
        parts.append(preparation(problem, lower))
        moments += Template(parts[-1], problem.qubits).moments(1.0)
        angle += parts[-1].constant
    # Simulators drop a qubit that no operation touches.
    touched = {q for part in parts for layer in part.layers for step in layer for q in step.qubits}
    used = {qubit for moment in moments for qubit in moment.qubits}
    idle = [cirq.I(q) for k, q in enumerate(problem.qubits) if k not in touched and q not in used]
    with progress_bar(len(trajectory), "building the circuit") as bar:
        for node, tau in trajectory:
            moments += templates[node].moments(tau)
            bar.update()
    if idle:
        moments[:1] = [cirq.Moment(*moments[:1], *idle)]
    moments = _with_phase(moments, 0 if lower else angle)
    if measure:
        moments.append(cirq.Moment(cirq.measure(*problem.qubits, key=MEASUREMENT_KEY)))
    return cirq.Circuit.from_moments(*moments)


def check_operations(problem: Problem, visits: Array, gateset: str | None) -> None:
    lower = is_lowered(gateset)
    check_operation_count(visits @ [float(recipe.count()) for recipe in recipes(problem, lower)])


def check_operation_count(count: Any) -> None:
    stream = _messages.either(", stream it with segment_moments", "")
    remedy = f"Use fewer segments, as {_messages.compiler('Trotter')} needs, {_messages.normalize()}{stream}"
    _limits.check_count("OPERATIONS", count, "the circuit", remedy)


@cache_per_problem
def _templates(problem: Problem, lower: bool) -> list[Template]:
    return [Template(recipe, problem.qubits) for recipe in recipes(problem, lower)]


def _with_phase(moments: list[cirq.Moment], angle: float) -> list[cirq.Moment]:
    """Put exp(−i · angle) into the first Moment."""
    if angle:
        phase = cirq.global_phase_operation(cmath.exp(-1j * angle))
        moments[:1] = [cirq.Moment.from_ops(*(moments[0].operations if moments else ()), phase)]
    return moments


def _check_trajectory(trajectory: Trajectory) -> None:
    _checks.instance("trajectory", trajectory, Trajectory, "aqc.sample_trajectory(...)")
