"""The warning that a symmetry keeps an anneal from the target's ground state.

That can happen in two ways. A conserved quantity that is diagonal, such as S_z, confines the anneal
to a sector of basis states, and the ground state may lie in another: `other_sectors` searches for
it. Any other symmetry, such as total spin, hides levels inside the problem's own space. Success is
then zero, and `linalg.reachable` finds the lowest level that is not hidden.

The target is the operator whose ground state is sought, and success is the final probability of its
ground space. The problem's own space is the subspace that it is simulated in.
"""

from __future__ import annotations

import math

from ctmc_aqc.linalg.eigensolvers import LEVEL_TOLERANCE
from ctmc_aqc.linalg.lanczos import LEAST_WEIGHT
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.other_sectors import OutsideLevel, lowest_level_outside
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.spaces.sector import Sector

_NO_SUCCESS = 1e-12  # The ideal evolution's own error may put nearly this much on a hidden level.
_NOT_CHECKED = (
    "the target's ground state may be out of reach: a symmetry of the Hamiltonians parts the "
    "initial state from a basis state of lower energy than any that it connects to. There are too "
    "many states beside that one to solve, so this was not checked. Success and ground_energy "
    "refer to the states that are connected to the initial one"
)


def check_symmetry(problem: Problem, success: float) -> list[str]:
    """Check whether the target's ground state is out of the anneal's reach.

    Args:
        problem: The problem that was annealed.
        success: The ideal evolution's success probability.

    Returns:
        One warning if it is out of reach, or if there is a sign of that which could not be checked.
        Otherwise an empty list.
    """
    model = model_of(problem)
    outside = _search_other_sectors(problem)
    is_lower_outside = (
        math.isfinite(outside.energy)
        and outside.energy < model.ground.energy - LEVEL_TOLERANCE * model.target.norm_bound
    )
    reached = _lowest_reachable_level(problem) if success < _NO_SUCCESS else None
    if not is_lower_outside and reached is None:
        return [_NOT_CHECKED] if outside.doubtful else []

    ground = problem.ground_energy
    if is_lower_outside:
        ground = outside.energy * model.definition.energy_scale
    where = f"{ground:.10g}" if outside.exhaustive else f"{ground:.10g} or below"
    cause = (
        f"the target's ground state, at {where}, is out of reach: a symmetry of the Hamiltonians "
        "parts it from the initial state. The lowest level within reach, with a weight above "
        f"{LEAST_WEIGHT:g}, is "
    )
    if reached is None:
        return [f"{cause}{problem.ground_energy:.10g}, and success refers to that"]
    return [f"{cause}{reached:.10g}"]


@cache_per_problem
def _lowest_reachable_level(problem: Problem) -> float | None:
    """Return the target's lowest reachable level, or None if no lower one is hidden in the space.

    The level is in the user's units. Probes are random vectors among the states within reach.
    """
    model = model_of(problem)
    ground = model.ground
    if model.space.fully_reachable:
        return None
    # An amplitude on a basis state is exact however small it is, as no probe's is.
    if ground.mask is not None and model.space.initial()[ground.mask].any():
        return None
    reach = model.reachable_subspace()
    if max(map(ground.weight, reach.probes(2))) > LEAST_WEIGHT:
        return None
    level, _ = reach.lowest_level(model.target)
    return (model.target.constant + level) * model.definition.energy_scale


@cache_per_problem
def _search_other_sectors(problem: Problem) -> OutsideLevel:
    """Search outside the problem's space. Only a `Sector` can leave out the ground level."""
    model = model_of(problem)
    if not isinstance(model.space, Sector):
        return OutsideLevel(math.inf, exhaustive=True)
    return lowest_level_outside(model.space, model.definition.target.to_paulis(problem.n_qubits))
