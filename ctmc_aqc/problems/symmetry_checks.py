"""Whether a symmetry keeps the anneal from the target's ground state."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ctmc_aqc.linalg.eigensolvers import LEVEL_TOLERANCE, lowest_levels
from ctmc_aqc.linalg.lanczos import LEAST_WEIGHT
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.spaces.sector import Sector

_NO_SUCCESS = 1e-12  # The ideal evolution's own error may put nearly this much there.
_MOST_COMPARED = 2**10


def check_symmetry(problem: Problem, success: float) -> list[str]:
    """Return a warning if the ground state is out of reach, given the ideal anneal's `success`."""
    lower = _lower_level_outside(problem)
    reached = _lowest_reachable_level(problem) if success < _NO_SUCCESS else None
    if lower is None and reached is None:
        return []
    ground = problem.ground_energy
    cause = (
        f"the target's ground state, at {ground if lower is None else lower:.10g}, is out of "
        "reach: a symmetry of the Hamiltonians parts it from the initial state. The lowest level "
        f"within reach, with a weight above {LEAST_WEIGHT:g}, is "
        f"{ground if reached is None else reached:.10g}"
    )
    return [cause + (", and success refers to that" if reached is None else "")]


@cache_per_problem
def _lowest_reachable_level(problem: Problem) -> float | None:
    """None if it is the ground level of the problem's space."""
    model = model_of(problem)
    ground = model.ground
    # An amplitude on a basis state is exact however small it is, as no probe's is.
    if model.space.minimal or (
        ground.mask is not None and model.space.initial()[ground.mask].any()
    ):
        return None
    reach = model.reach()
    if max(map(ground.weight, reach.probes(2))) > LEAST_WEIGHT:
        return None
    level = model.target.constant + reach.lowest_level(model.target)[0]
    return level * model.definition.energy_scale


@cache_per_problem
def _lower_level_outside(problem: Problem) -> float | None:
    """A lower level outside the problem's space, where few states need be searched for one.

    If the anneal keeps the number of ones, that is meant, and only such states count.
    """
    model = model_of(problem)
    n = problem.n_qubits
    if not isinstance(model.space, Sector):
        return None
    counts = np.unique(np.bitwise_count(model.space.basis)).tolist()
    counts = counts if len(counts) == 1 else list(range(n + 1))
    if not model.space.dim < sum(math.comb(n, k) for k in counts) <= _MOST_COMPARED:
        return None
    chosen = (ones for k in counts for ones in itertools.combinations(range(n), k))
    basis = np.sort([sum(1 << bit for bit in ones) for ones in chosen])
    action = Sector(n, basis, "").action(model.definition.target)
    level = action.constant + float(lowest_levels(action, 1)[0][0])
    lower = level < model.ground.energy - LEVEL_TOLERANCE * action.norm_bound
    return level * model.definition.energy_scale if lower else None
