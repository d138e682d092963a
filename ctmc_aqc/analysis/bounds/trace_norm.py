"""Bounds on the error of `Ctmc`, from Dubus, Cunningham and Roland (arXiv:2411.06485).

The Hamiltonian is H = Σ w_i H_i over Q *nodes*, between which a Markov chain jumps at rate λ for a
time T. In the *windows*, a weight falls so fast that the chain must leave its node at a higher
rate. Δρ is the mean final state of the circuits less the ideal one, ‖Δρ‖_p is its Schatten norm,
and F is the fidelity between the two.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import optimize

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc.analysis.bounds.node_norms import (
    difference_norm,
    largest_deviation,
    largest_norm,
    peak_weighted_sum,
)
from ctmc_aqc.compilers.rates import find_windows
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule

# The two-node integral takes the midpoint rule on about this many cells, with at least this many
# between breaks. Its error goes as their width squared, so is far below the bound's own slack.
_CELLS = 2**15
_LEAST_CELLS = 16
_TRIVIAL_BOUND = 2.0  # No two states are further apart in trace norm.
_RATE_TOLERANCE = 1e-9  # A rate is found to this share, and then raised by ten times it to be safe.


class ConditionError(ValueError):
    """The bound is not proved for these arguments."""


def error_bound(problem: Problem, schedule: Schedule, rate: float) -> float:
    """The tightest proved bound on ‖Δρ‖₁, which is never above 2.

    Args:
        problem: The Hamiltonians.
        schedule: Their weights.
        rate: The chain's rate λ.

    Returns:
        The least of the two-node and Q-node bounds, of those that apply.

    >>> problem, schedule = aqc.problems.grover(30, 0), aqc.schedules.linear(10)
    >>> round(aqc.bounds.error_bound(problem, schedule, 1000), 5)
    0.00667
    """
    rate = _checks.non_negative("rate", rate)
    weights = node_weights(problem, schedule)
    if weights.n_nodes == 1:
        return 0.0
    found = [_TRIVIAL_BOUND]
    if _has_two_nodes(weights):
        found.append(two_node_bound(problem, schedule, rate))
    if rate > 2 * largest_norm(problem, weights):
        found.append(many_node_bound(problem, schedule, rate))
    return min(found)


def sufficient_rate(problem: Problem, schedule: Schedule, error: float) -> float:
    """The least λ at which `error_bound` proves infidelity ≤ `error`, by 1 − F ≤ ‖Δρ‖₁/2.

    Args:
        problem: The Hamiltonians.
        schedule: Their weights.
        error: The infidelity allowed.

    Returns:
        The rate, which is 0 if any rate will do.
    """
    allowed = 2 * _checks.fraction("error", error)
    weights = node_weights(problem, schedule)
    if error_bound(problem, schedule, 0.0) <= allowed:
        return 0.0
    largest = largest_norm(problem, weights)
    rate = (
        4 * largest_deviation(problem, weights) * largest * schedule.duration / allowed
        + 2 * largest
    )
    if _has_two_nodes(weights) and two_node_bound(problem, schedule, rate) < allowed:
        # The Q-node rate brackets the two-node one. We solve in 1/bound, which is nearly linear.
        rate = optimize.brentq(
            lambda r: allowed / two_node_bound(problem, schedule, r) - 1,
            0,
            rate,
            rtol=_RATE_TOLERANCE,
        )
    return rate * (1 + 10 * _RATE_TOLERANCE)


def two_node_bound(
    problem: Problem,
    schedule: Schedule,
    rate: float,
    *,
    form: str = "integral",
    centred: bool = True,
) -> float:
    """A bound on ‖Δρ‖_p, for every p, with two nodes and ΔH = H₁ − H₂.

    The "sup" form is 4T sup(w₁w₂) ‖ΔH‖²/λ. The tighter "integral" form is
    4‖ΔH‖² ∫∫ exp(−∫λ) w₁w₂, with the raised rate λ(t) in the windows.

    Args:
        problem: The Hamiltonians.
        schedule: Their weights.
        rate: The chain's rate λ.
        form: "integral" or "sup".
        centred: Whether to take norms about the middle of each spectrum.

    Returns:
        The bound. Where it is not proved, `ConditionError` is raised.
    """
    rate = _checks.non_negative("rate", rate)
    weights = node_weights(problem, schedule)
    if form not in ("integral", "sup"):
        raise ValueError(f"form must be 'integral' or 'sup', got {form!r}")
    if weights.n_nodes != 2:
        raise ConditionError(
            f"the two-node bound needs two nodes, got {weights.n_nodes}; use many_node_bound"
        )
    if weights.changes_sign:
        raise ConditionError(
            "the two-node bound does not hold where a weight changes sign, since H and −H are "
            "two nodes; use many_node_bound"
        )
    # If the two weights differ in sign, ΔH is H₁ + H₂, up to its own sign.
    sign = float(weights.signs(np.zeros(1)).prod())
    factor = 4 * difference_norm(problem, sign, centred) ** 2 * schedule.duration
    if form == "sup":
        if rate == 0:
            raise ConditionError("the sup form needs a rate above 0; use form='integral'")
        p = weights.curve(fitting.extreme_points(weights.curve))[:, 0]
        nearest = np.clip(0.5, p.min(), p.max())  # p(1 − p) is greatest nearest to 1/2.
        return float(
            factor * nearest * (1 - nearest) * peak_weighted_sum(weights, np.ones(2)) ** 2 / rate
        )
    return factor * schedule.duration * _two_node_integral(weights, rate * schedule.duration)


def _two_node_integral(weights: NodeWeights, rate: float) -> float:
    """The double integral of `two_node_bound` in x = t/T, for a `rate` in jumps per unit of x."""
    window_ends = [x for start, end, _ in find_windows(weights, rate) for x in (start, end)]
    edges = np.union1d(weights.curve.x, window_ends)
    x = fitting.subdivide(edges, (_LEAST_CELLS + _CELLS * np.diff(edges)).astype(int))
    middle, decay = (x[1:] + x[:-1]) / 2, rate * np.diff(x)
    logs = np.log(np.maximum(weights.occupation(x), 1e-300))
    decay = np.maximum(decay, -np.diff(logs, axis=0).min(axis=1))  # ∫ max(λ, −ẇ/w).
    total = weights.total(middle) * np.diff(x)
    sources = total * weights.occupation(middle).prod(axis=1)
    return _double_integral(total, sources, decay)


def many_node_bound(problem: Problem, schedule: Schedule, rate: float, *, p: float = 1) -> float:
    """The Q-node bound on ‖Δρ‖_p: 4κDCT/(λ − 2κC), which needs λ > 2κC.

    Here C = max‖H_i‖, D = max‖H_i − H‖ ≤ 2C and κ = Q^(1 − 1/p) ‖w‖_p, which is 1 for p = 1.

    Args:
        problem: The Hamiltonians.
        schedule: Their weights.
        rate: The chain's rate λ.
        p: The order of the Schatten norm, at least 1.

    Returns:
        The bound. At too low a rate, `ConditionError` is raised.
    """
    rate = _checks.non_negative("rate", rate)
    weights = node_weights(problem, schedule)
    if not p >= 1:
        raise ValueError(f"p must be at least 1, got {p}")
    highest = weights.curve(fitting.extreme_points(weights.curve)).max(axis=0)
    kappa = weights.n_nodes ** (1 - 1 / p) * min(1.0, float(np.linalg.norm(highest, p)))
    largest = max(kappa, 1.0) * largest_norm(problem, weights)
    if rate <= 2 * largest:
        raise ConditionError(f"the Q-node bound needs a rate above {2 * largest:.6g}, got {rate:g}")
    return (
        4 * largest_deviation(problem, weights) * largest * schedule.duration / (rate - 2 * largest)
    )


def _has_two_nodes(weights: NodeWeights) -> bool:
    return weights.n_nodes == 2 and not weights.changes_sign


@kernel
def _double_integral(outer: Array, sources: Array, decay: Array) -> float:
    """∫ outer · y, where y′ = source − λy, by an exponential integrator.

    Each cell has a constant source and λ. The arrays hold the integrals over each cell of the outer
    factor, of the source and of λ.
    """
    y = total = 0.0
    for k in range(decay.size):
        d = decay[k]
        # The cell's mean of y is phi_1 times its first value, plus phi_2 times the source.
        phi_1 = -math.expm1(-d) / d if d > 0 else 1.0
        phi_2 = (1 - phi_1) / d if d > 1e-6 else 0.5  # The limit avoids a cancellation.
        total += outer[k] * (y * phi_1 + sources[k] * phi_2)
        y = y * math.exp(-d) + sources[k] * phi_1
    return total
