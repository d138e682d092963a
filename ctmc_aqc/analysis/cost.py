"""What a circuit costs, without building it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctmc_aqc.circuits.builder import recipes
from ctmc_aqc.compilers.compiler import Compiler, make_sampler
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True)
class Cost:
    """Means over trajectories, without state preparation, measurement or the global phase.

    `rotations` are the gates that take an angle, and `depth` is the number of Moments.
    """

    segments: float
    rotations: float
    two_qubit_gates: float
    operations: float
    depth: float

    def __repr__(self) -> str:
        return f"Cost({', '.join(f'{name}={value:.6g}' for name, value in vars(self).items())})"


def cost(
    problem: Problem, schedule: Schedule, compiler: Compiler, *, gateset: str | None = "cz"
) -> Cost:
    """The expected size of `to_circuit(..., gateset=gateset)`, for a problem of any size.

    >>> problem, schedule = aqc.problems.grover(4, 0), aqc.schedules.linear(10)
    >>> aqc.cost(problem, schedule, aqc.Trotter(10)).two_qubit_gates
    294.0
    """
    visits = make_sampler(problem, schedule, compiler).visits
    each = [
        (1, recipe.rotations, recipe.two_qubit_gates, recipe.count(), len(recipe.layers))
        for recipe in recipes(problem, gateset)
    ]
    return Cost(*(visits @ np.array(each)).tolist())
