"""The shortest anneal that reaches a given success."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from ctmc_aqc import _checks, _messages
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.statevector.engine import check_states
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator

_STEP = 1.1
_TOLERANCE = 1e-6
_SAFETY = 4  # How many times its visible roughness the success may hide between two samples.
_CUT = 0.45  # Off centre, so that samples do not keep step with an oscillation.


def shortest_duration(
    problem: Problem, schedule: Schedule, success: float, *, longest: float | None = None
) -> float:
    """The least duration at which the ideal evolution, on this schedule's shape, reaches `success`.

    Success oscillates. Durations are scanned upwards in steps of 10%, and more finely wherever the
    oscillation seen nearby could reach the goal. That is a search, and no proof that nothing
    shorter does. It gives up at `longest`, by default 10,000 times the schedule's own duration.

    >>> round(aqc.shortest_duration(aqc.problems.grover(4, 0), aqc.schedules.linear(1), 0.9))
    46
    """
    success = _checks.fraction("success", success)
    weights = node_weights(problem, schedule)
    longest = 1e4 * schedule.duration if longest is None else _checks.positive("longest", longest)
    check_states(problem, 2, "the ideal evolution")
    _messages.warn_all(start_check.check_initial_state(problem, schedule))
    model = model_of(problem)

    @functools.cache
    def surplus(duration: float) -> float:
        integrator = Integrator(problem, node_weights(problem, schedule.with_duration(duration)))
        states, _ = integrator.converge(_TOLERANCE)
        return model.ground.weight(states[-1]) - success

    shortfall = success - model.ground.weight(model.space.initial())
    if shortfall <= 0:
        return 0.0
    # The state turns no faster than its norm, so nothing shorter than this can succeed.
    speed = float(weights.mean_magnitudes @ model.node_norm_bounds)
    durations = [min(longest, shortfall / (2 * speed + 1e-300))]
    k = 0
    while durations[k] < longest:
        while len(durations) < k + 3 and durations[-1] < longest:
            durations.append(min(longest, durations[-1] * _STEP))
        nearby = durations[max(0, k - 2) : k + 3]
        triples = zip(nearby, nearby[1:], nearby[2:], strict=False)
        roughness = max((_bulge(surplus, *triple) for triple in triples), default=1.0)
        found = _first_crossing(surplus, durations[k], durations[k + 1], _SAFETY * roughness)
        if found is not None:
            return found
        k += 1
    best = max(map(surplus, durations)) + success
    raise ValueError(
        f"success {success:g} is not reached by duration {longest:g}; the best was "
        f"{best:.6g}. Raise longest=, or change the schedule."
    )


def _bulge(surplus: Callable[[float], float], low: float, middle: float, high: float) -> float:
    """How far the middle value lies from the line through the other two."""
    return abs(
        surplus(middle) - float(np.interp(middle, [low, high], [surplus(low), surplus(high)]))
    )


def _first_crossing(
    surplus: Callable[[float], float], low: float, high: float, hidden: float
) -> float | None:
    """The first zero after `low`, where the values may rise `hidden` above those at the ends."""
    if max(surplus(low), surplus(high)) + hidden < 0:
        return None
    if high - low < 1e-4 * high:
        reached = surplus(high) >= 0
        return float(optimize.brentq(surplus, low, high, rtol=1e-6)) if reached else None
    middle = low + _CUT * (high - low)
    hidden = max(hidden / 3, _SAFETY * _bulge(surplus, low, middle, high))
    found = _first_crossing(surplus, low, middle, hidden)
    return _first_crossing(surplus, middle, high, hidden) if found is None else found
