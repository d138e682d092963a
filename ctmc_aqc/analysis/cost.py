"""`cost`: the expected size of a circuit, without building it.

Every visit to a node takes the same gates, whatever its duration. So each figure is the sum over
the nodes of the compiler's expected visits, times that node's count.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctmc_aqc.circuits.preparation import preparation_gates
from ctmc_aqc.circuits.routing.device import DeviceLike
from ctmc_aqc.circuits.terms import is_lowered, recipes
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True)
class Cost:
    """The mean size of a compiler's circuits, without state preparation or measurement.

    Attributes:
        segments: The exponentials exp(−iτH) in the trajectory.
        rotations: The gates that take an angle.
        two_qubit_gates: The gates on two qubits.
        operations: All gates.
        depth: The number of Moments.
        preparation: The two-qubit gates that the initial state takes besides, when lowered.
    """

    segments: float
    rotations: float
    two_qubit_gates: float
    operations: float
    depth: float
    preparation = 0  # No field, so that a Cost still unpacks to five numbers.

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value:.6g}" for name, value in vars(self).items())
        return f"Cost({figures})"


@dataclass(frozen=True, repr=False)
class SampledCost(Cost):
    """A `Cost` for a random compiler of your own, whose figures are means over 32 draws.

    Attributes:
        relative_error: The largest of the figures' relative standard errors.
    """

    relative_error: float

    def __repr__(self) -> str:
        return f"Sampled{super().__repr__()}"


def cost(
    problem: Problem | Trajectory,
    schedule: Schedule | None = None,
    compiler: Compiler | None = None,
    *,
    gateset: str | None = "cz",
    device: DeviceLike | None = None,
) -> Cost:
    """Count the gates that `to_circuit` would emit with these options, for a problem of any size.

    Args:
        problem: The Hamiltonians and the initial state. Or one `Trajectory`, with no schedule or
            compiler.
        schedule: Their weights.
        compiler: What draws the circuits.
        gateset, device: As in `to_circuit`, but lowered to CZ by default.

    Returns:
        The means over the compiler's trajectories. They are exact, unless they come as a
        `SampledCost`.

    >>> problem, schedule = aqc.problems.grover(4, 0), aqc.schedules.linear(10)
    >>> aqc.cost(problem, schedule, aqc.Trotter(10)).two_qubit_gates
    294.0
    """
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    sampler = make_sampler(problem, schedule, compiler)
    lower = is_lowered(gateset)
    if device is None:
        node_counts = [subcircuit.counts for subcircuit in recipes(problem, lower)]
        preparation = preparation_gates(problem)
    else:
        # Routing imports Cirq and NetworkX, which take seconds and which no other cost needs.
        from ctmc_aqc.circuits.routed import routed_counts

        node_counts, preparation_counts = routed_counts(problem, device)
        preparation = preparation_counts.two_qubit_gates
    # A row for each node, and a column for each field of `Cost`. A visit is one segment.
    per_visit = np.array([(1.0, *counts) for counts in node_counts])
    means = (sampler.visits @ per_visit).tolist()
    relative_errors = [
        sampler.visits_error(column) / mean
        for column, mean in zip(per_visit.T, means, strict=True)
        if mean != 0
    ]
    if any(relative_errors):
        means.append(max(relative_errors))
        return with_preparation(SampledCost(*means), preparation)
    return with_preparation(Cost(*means), preparation)


def with_preparation(size: Cost, gates: int) -> Cost:
    """Record in `size` that the initial state takes `gates` two-qubit gates, and return it."""
    if gates:
        vars(size)["preparation"] = gates
    return size
