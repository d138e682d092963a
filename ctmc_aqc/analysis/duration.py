"""The shortest anneal that reaches a given success probability.

Success oscillates with the duration, so a plain root finder could pass over the first crossing.
Instead we scan durations upwards from the quantum speed limit. The *roughness* of the samples,
which is how far each lies from the line through its neighbours, shows how high a peak could hide
between two of them. An interval is split while such a peak could reach the goal.

The *surplus* at a duration is its success less the goal.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from ctmc_aqc import _checks, _messages
from ctmc_aqc._progress import status_line
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.statevector.engine import check_state_memory
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator

Surplus = Callable[[float], float]

_SCAN_RATIO = 1.1  # Each sample is an evolution. This takes 24 for each factor of ten in duration.
_TOLERANCE = 1e-6  # Of each evolution, and of the duration found: more digits than a user needs.
_DEFAULT_LONGEST = 1e4  # In the schedule's own durations. It only ends a hopeless search.
_SAFETY = 4  # A hidden peak may be this many times the roughness. More would cost evolutions.
_SPLIT_SHARE = 0.45  # Off centre, so that samples do not keep step with an oscillation.
_PEAK_SHRINKAGE = 3  # A smooth peak shrinks fourfold when its interval is halved. We assume less.
_NARROWEST = 1e-4  # An interval of this share of its duration is taken to hide no oscillation.


@status_line("scanning durations")
def shortest_duration(
    problem: Problem, schedule: Schedule, success: float, *, longest: float | None = None
) -> float:
    """The least duration at which the ideal evolution, on this schedule's shape, reaches `success`.

    Success oscillates. Durations are scanned upwards in steps of 10%, and more finely wherever the
    oscillation seen nearby could reach the goal. That is a search, and no proof that nothing
    shorter does.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: The shape, which is stretched to each duration.
        success: The success probability to reach.
        longest: The duration at which to give up. By default 10,000 times the schedule's own.

    Returns:
        The duration. It is 0 if the initial state already succeeds. It is also 0, with a warning,
        if counterdiabatic terms succeed however short the anneal is.

    >>> round(aqc.shortest_duration(aqc.problems.grover(4, 0), aqc.schedules.linear(1), 0.9))
    46
    """
    success = _checks.fraction("success", success)
    weights = node_weights(problem, schedule)
    if longest is None:
        longest = _DEFAULT_LONGEST * schedule.duration
    else:
        longest = _checks.positive("longest", longest)
    check_state_memory(problem, 2, "the ideal evolution")
    _messages.warn_all(start_check.check_initial_state(problem, schedule))
    model = model_of(problem)

    @functools.cache
    def surplus(duration: float) -> float:
        integrator = Integrator(problem, node_weights(problem, schedule.with_duration(duration)))
        states, _ = integrator.converge(_TOLERANCE)
        return model.ground.weight(states[-1]) - success

    # Counterdiabatic terms turn the state equally far at any duration. Only the others need time.
    if isinstance(schedule, Driven):
        weights = node_weights(problem, schedule.at_rest())
    mean_norm = float(weights.mean_magnitudes @ model.node_norm_bounds)
    if isinstance(schedule, Driven):
        # In so short an anneal, only the counterdiabatic terms act.
        shortfall = -surplus(_TOLERANCE / (2 * mean_norm))
        if shortfall <= 0:
            _messages.warn(
                f"any duration does, if it is short enough: the counterdiabatic terms alone give "
                f"success {success - shortfall:.6g}, so the shortest is given as 0"
            )
    else:
        shortfall = success - model.ground.weight(model.space.initial())
    if shortfall <= 0:
        return 0.0
    # A probability changes no faster than 2‖H‖, so nothing shorter than this can succeed.
    shortest = min(longest, shortfall / (2 * mean_norm + 1e-300))
    return _scan(surplus, shortest, longest, success)


def _scan(surplus: Surplus, shortest: float, longest: float, success: float) -> float:
    """The first zero of `surplus` after `shortest`. It raises if there is none up to `longest`."""
    if surplus(shortest) >= 0:  # The speed limit is met, to within the solver's error.
        return shortest
    durations = [shortest]
    k = 0
    while durations[k] < longest:
        # The roughness is judged from two samples on either side.
        while len(durations) < k + 3 and durations[-1] < longest:
            durations.append(min(longest, durations[-1] * _SCAN_RATIO))
        nearby = durations[max(0, k - 2) : k + 3]
        triples = zip(nearby, nearby[1:], nearby[2:], strict=False)
        roughness = max((_roughness(surplus, *triple) for triple in triples), default=1.0)
        found = _first_crossing(surplus, durations[k], durations[k + 1], _SAFETY * roughness)
        if found is not None:
            return found
        k += 1
    best = max(map(surplus, durations)) + success
    raise ValueError(
        f"success {success:g} is not reached by duration {longest:g}; the best was "
        f"{best:.6g}. Raise longest=, or change the schedule."
    )


def _roughness(surplus: Surplus, low: float, middle: float, high: float) -> float:
    """How far the middle value lies from the line through the other two."""
    on_line = float(np.interp(middle, [low, high], [surplus(low), surplus(high)]))
    return abs(surplus(middle) - on_line)


def _first_crossing(surplus: Surplus, low: float, high: float, peak: float) -> float | None:
    """The first zero in (low, high], if any, where values may rise `peak` above the two ends'."""
    if max(surplus(low), surplus(high)) + peak < 0:
        return None
    if high - low < _NARROWEST * high:
        if surplus(high) < 0:
            return None
        return float(optimize.brentq(surplus, low, high, rtol=_TOLERANCE))
    middle = low + _SPLIT_SHARE * (high - low)
    peak = max(peak / _PEAK_SHRINKAGE, _SAFETY * _roughness(surplus, low, middle, high))
    found = _first_crossing(surplus, low, middle, peak)
    return _first_crossing(surplus, middle, high, peak) if found is None else found
