"""`to_circuit`, `route` and `segment_moments`: from a trajectory to Cirq Moments.

A trajectory is a list of segments exp(−iτH), each with a duration τ. H is a *node*: a part of the
Hamiltonians whose exponential is an exact circuit. Every node has a *template*: its gates, with τ
left open, which is filled in for each of its segments. A circuit is *lowered* if it has only
one-qubit gates and CZ. Circuits for a device are built in `routed`.
"""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np
import sympy

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.circuits.assembly import check_operation_count, measurement, with_global_phase
from ctmc_aqc.circuits.durations import Duration, checked_durations, is_symbolic
from ctmc_aqc.circuits.preparation import PREPARATION_DURATION, preparation
from ctmc_aqc.circuits.routed import Layout, layouts, routed_circuit
from ctmc_aqc.circuits.routing.device import DeviceLike, as_device
from ctmc_aqc.circuits.template import Template
from ctmc_aqc.circuits.terms import is_lowered, node_subcircuits
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of


def segment_moments(
    trajectory: Trajectory, *, gateset: str | None = None
) -> Iterator[tuple[cirq.Moment, ...]]:
    """Build the Moments of one segment at a time, so that a circuit of any length fits in memory.

    Args:
        trajectory: The segments.
        gateset: As in `to_circuit`.

    Returns:
        An iterator over each segment's Moments. Their product is exactly exp(−iτH) for that
        segment's node, with its global phase unless they are lowered.

    >>> trajectory = aqc.Trajectory(aqc.problems.ising([], {(0, 1): 1.0}), [0, 1], [0.5, 0.25])
    >>> [len(moments) for moments in aqc.segment_moments(trajectory)]
    [1, 1]
    """
    check_trajectory(trajectory)
    lower = is_lowered(gateset)
    templates = _templates(trajectory.problem, lower)
    first_qubit = trajectory.problem.qubits[0]

    def moments_of(template: Template, tau: float) -> tuple[cirq.Moment, ...]:
        moments = template.moments(tau)
        if not lower:
            moments = with_global_phase(moments, template.constant * tau, first_qubit)
        return tuple(moments)

    return (moments_of(templates[node], tau) for node, tau in trajectory)


def to_circuit(
    trajectory: Trajectory,
    *,
    prepare: bool = True,
    measure: bool = False,
    gateset: str | None = None,
    device: DeviceLike | None = None,
    durations: Iterable[Duration] | None = None,
) -> cirq.Circuit:
    """Build the trajectory as one circuit of standard Cirq gates.

    Args:
        trajectory: The segments.
        prepare: Begin by preparing the problem's initial state.
        measure: End by measuring all qubits, in the problem's order, under the key "result".
        gateset: "cz" lowers to one-qubit gates and CZ, with no ancilla, up to a global phase.
        device: A `cirq.Device`, a NetworkX graph of Cirq qubits, "line", "grid:RxC", or the name
            of one of cirq-google's virtual machines. The circuit is placed, routed and lowered for
            it. Qubits move on the way, and the measurement lists where they end.
        durations: Numbers or SymPy expressions, one for each segment, in place of the trajectory's
            own. With symbols, the circuit is for `run_sweep`, and a device must take CZ.

    Returns:
        The circuit. Without `gateset` or `device` it has the segments' global phase too.

    >>> trajectory = aqc.Trajectory(aqc.problems.ising([], {(0, 1): 1.0}), [0, 1], [0.5, 0.25])
    >>> len(aqc.to_circuit(trajectory))
    3
    """
    check_trajectory(trajectory)
    problem = trajectory.problem
    lower = is_lowered(gateset)
    taus = checked_durations(trajectory, durations)
    if device is not None:
        return routed_circuit(trajectory, device, taus, prepare=prepare, measure=measure)
    visits = np.bincount(trajectory.nodes, minlength=len(model_of(problem).nodes.terms))
    check_operations(problem, visits, gateset)
    templates = _templates(problem, lower)
    constants = np.array([template.constant for template in templates])
    phase_angle = _phase_angle(constants[trajectory.nodes], taus)
    moments: list[cirq.Moment] = []
    if prepare:
        moments, preparation_angle = _preparation_moments(problem, lower)
        phase_angle += preparation_angle
    idle = _idle_qubits(problem, lower, visits, moments)
    # A user's own gates are left as they are, so do not carry the phase.
    n_given = len(moments) if isinstance(problem.initial_state, cirq.FrozenCircuit) else 0
    with progress_bar(len(trajectory), "building the circuit") as bar:
        for node, tau in zip(trajectory.nodes.tolist(), taus, strict=True):
            moments += templates[node].moments(tau)
            bar.update()
    if not lower:
        moments[n_given:] = with_global_phase(moments[n_given:], phase_angle, problem.qubits[0])
    if idle:  # Simulators drop a qubit that no operation touches.
        first = moments[0] if moments else cirq.Moment()
        moments[:1] = [first.with_operations(cirq.I(q) for q in idle if q not in first.qubits)]
    if measure:
        moments.append(measurement(problem.qubits))
    return cirq.Circuit.from_moments(*moments)


def route(
    trajectory: Trajectory,
    device: DeviceLike,
    *,
    prepare: bool = True,
    measure: bool = False,
    durations: Iterable[Duration] | None = None,
) -> tuple[cirq.Circuit, Layout, Layout]:
    """Build the circuit for a device, and say where the problem's qubits begin and end.

    Args:
        trajectory: The segments.
        device, prepare, measure, durations: As in `to_circuit`, which gives the same circuit.

    Returns:
        The circuit, and two dicts from the problem's qubits to the device's. The first is where the
        segments begin: with `prepare=False`, put your own state there. The second is where they
        end, for further gates or measurements.

    >>> triangle = aqc.problems.ising([], {(0, 1): 1, (1, 2): 1, (0, 2): 1})
    >>> trajectory = aqc.Trajectory(triangle, [1], [0.5])
    >>> circuit, initial, final = aqc.route(trajectory, "line")
    >>> initial == final, set(final.values()) == circuit.all_qubits()
    (False, True)
    """
    check_trajectory(trajectory)
    device = as_device(device, trajectory.problem.n_qubits)
    circuit = to_circuit(
        trajectory, prepare=prepare, measure=measure, device=device, durations=durations
    )
    return circuit, *layouts(trajectory, device)


def _phase_angle(constants: Array, durations: Sequence[Duration]) -> Duration:
    """Return Σ constant · τ over the segments: their gates leave out exp(−i · that)."""
    if not any(map(is_symbolic, durations)):
        return float(constants @ np.array(durations, dtype=float))
    terms = zip(constants.tolist(), durations, strict=True)
    return sympy.Add(*(constant * tau for constant, tau in terms if constant != 0))


def check_operations(problem: Problem, visits: Array, gateset: str | None) -> None:
    """Raise `LimitError` if a circuit with `visits[k]` segments of node k is too large to build."""
    subcircuits = node_subcircuits(problem, is_lowered(gateset))
    operations = [float(subcircuit.operations) for subcircuit in subcircuits]
    check_operation_count(float(visits @ operations))


@cache_per_problem
def _templates(problem: Problem, lower: bool) -> list[Template]:
    return [Template(subcircuit, problem.qubits) for subcircuit in node_subcircuits(problem, lower)]


def _preparation_moments(problem: Problem, lower: bool) -> tuple[list[cirq.Moment], float]:
    """Return Moments, and the angle for which exp(−i · angle) times them prepares the state."""
    given = problem.initial_state
    if isinstance(given, cirq.FrozenCircuit) and not lower:
        return _split_off_phases(given)
    template = Template(preparation(problem, lower), problem.qubits)
    return template.moments(PREPARATION_DURATION), template.constant


def _split_off_phases(circuit: cirq.FrozenCircuit) -> tuple[list[cirq.Moment], float]:
    """Return a user's Moments without operations on no qubit, and the angle that those held."""
    phases = [cirq.unitary(op).item() for op in circuit.all_operations() if not op.qubits]
    if not phases:
        return list(circuit.moments), 0.0
    moments = [cirq.Moment(op for op in moment if op.qubits) for moment in circuit]
    return moments, -sum(cmath.phase(phase) for phase in phases)


def _idle_qubits(
    problem: Problem, lower: bool, visits: Array, prepared: Iterable[cirq.Moment]
) -> list[cirq.Qid]:
    """Return the qubits on which neither the `prepared` Moments nor any visited node acts."""
    active = {qubit for moment in prepared for qubit in moment.qubits}
    qubits = problem.qubits
    for subcircuit, count in zip(node_subcircuits(problem, lower), visits, strict=True):
        if count > 0:
            active.update(qubits[k] for gate in subcircuit.gates for k in gate.qubits)
    return [qubit for qubit in qubits if qubit not in active]


def check_trajectory(trajectory: object) -> None:
    """Raise `TypeError` if a user's argument is no `Trajectory`."""
    _checks.instance("trajectory", trajectory, Trajectory, "aqc.sample_trajectory(...)")
