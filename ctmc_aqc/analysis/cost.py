"""What a circuit costs, without building it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc_aqc.circuits.preparation import preparation_gates
from ctmc_aqc.circuits.terms import is_lowered, recipes
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import as_anneal
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True)
class Cost:
    """Means over trajectories, without state preparation, measurement or the global phase.

    `rotations` are the gates that take an angle, and `depth` is the number of Moments.
    `preparation` is the CZ gates that the initial state takes besides.
    """

    segments: float
    rotations: float
    two_qubit_gates: float
    operations: float
    depth: float
    preparation = 0  # No field, so that a Cost still unpacks to five numbers.

    def __repr__(self) -> str:
        return f"Cost({', '.join(f'{name}={value:.6g}' for name, value in vars(self).items())})"


@dataclass(frozen=True, repr=False)
class SampledCost(Cost):
    """For a random compiler of your own: means over 32 draws.

    `relative_error` is the largest of their relative standard errors.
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
    device: Any = None,
) -> Cost:
    """The expected size of `to_circuit` with these options, for a problem of any size.

    One `Trajectory` may stand for all three arguments.

    >>> problem, schedule = aqc.problems.grover(4, 0), aqc.schedules.linear(10)
    >>> aqc.cost(problem, schedule, aqc.Trotter(10)).two_qubit_gates
    294.0
    """
    problem, schedule, compiler = as_anneal(problem, schedule, compiler)
    sampler = make_sampler(problem, schedule, compiler)
    lower = is_lowered(gateset)
    if device is None:
        sizes = np.array([recipe.size for recipe in recipes(problem, lower)])
        prepared = preparation_gates(problem)
    else:
        from ctmc_aqc.circuits.routed import routed_sizes

        with_first = routed_sizes(problem, device)
        sizes, prepared = with_first[:-1], int(with_first[-1, 1])
    prices = np.column_stack([np.ones(len(sizes)), sizes])
    means = (sampler.visits @ prices).tolist()
    errors = [
        sampler.visits_error(p) / mean for p, mean in zip(prices.T, means, strict=True) if mean
    ]
    found = SampledCost(*[*means, max(errors)]) if any(errors) else Cost(*means)
    return with_preparation(found, prepared)


def with_preparation(size: Cost, gates: int) -> Cost:
    if gates:
        vars(size)["preparation"] = gates
    return size
