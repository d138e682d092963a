"""`cost`: the expected size of a circuit, without building it.

A *node* is a part of the Hamiltonians whose exponential is an exact circuit, and a circuit is a
list of such exponentials, or *segments*. Every segment on a node takes the same gates, whatever its
duration. So each figure is the sum over the nodes of the compiler's expected visits, times that
node's count.
"""

from __future__ import annotations

from dataclasses import KW_ONLY, InitVar, dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctmc_aqc._progress import status_line
from ctmc_aqc.circuits.preparation import count_preparation_cz
from ctmc_aqc.circuits.routing.device import DeviceLike
from ctmc_aqc.circuits.terms import is_lowered, node_subcircuits
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True)
class Cost:
    """The mean size of a compiler's circuits, without state preparation or measurement.

    Nor does it count the gates that do nothing: an identity on an idle qubit, and the one that
    carries the global phase of a circuit in which no other gate can.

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
    _: KW_ONLY
    # An InitVar is no field, so `astuple` gives five numbers, yet `replace` passes it on. Type
    # checkers do not expect one to be read back, so they are shown a field.
    if TYPE_CHECKING:
        preparation: int = 0
    else:
        preparation: InitVar[int] = 0

        def __post_init__(self, preparation: int) -> None:
            if preparation:
                object.__setattr__(self, "preparation", preparation)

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


@status_line("counting gates")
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
        `SampledCost`. But where a device's gate is none of CZ, SYC and √iSWAP, counts can vary with
        a segment's duration. They are then exact for a `Trajectory`, and otherwise typical.

    >>> problem, schedule = aqc.problems.grover(4, 0), aqc.schedules.linear(10)
    >>> aqc.cost(problem, schedule, aqc.Trotter(10)).two_qubit_gates
    294.0
    """
    trajectory = problem if isinstance(problem, Trajectory) else None
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    sampler = make_sampler(problem, schedule, compiler)
    lower = is_lowered(gateset)
    if device is None:
        node_counts = [subcircuit.counts for subcircuit in node_subcircuits(problem, lower)]
        preparation = count_preparation_cz(problem)
    else:
        # Routing imports Cirq and NetworkX, which take seconds and which no other cost needs.
        from ctmc_aqc.circuits.routed import routed_counts

        node_counts, preparation_counts = routed_counts(problem, device, trajectory)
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
        return SampledCost(*means, preparation=preparation)
    return Cost(*means, preparation=preparation)
