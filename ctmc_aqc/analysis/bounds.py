"""The paper's proved bounds for `Ctmc`. Each holds through the mended windows too.

Norms are centred, since adding a multiple of the identity changes nothing, and are upper bounds
where exact ones are out of reach. Weights that do not sum to 1 multiply them by Λ(t) = Σ|w|. A
negative weight is a positive one on −H, so a node whose weight changes sign counts as two.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import kernel
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.rates import find_windows
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, check_problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.spaces.full import FullSpace

__all__ = [
    "ConditionError",
    "Plan",
    "corollary",
    "error_bound",
    "expected_gates",
    "many_node_bound",
    "norms",
    "sufficient_rate",
    "table_1",
    "theorem_1",
    "theorem_2",
    "two_node_bound",
]

_MOST_EXACT_QUBITS = 10
_CELLS = 2**15
_TRIVIAL = 2.0  # No two states are further apart in trace norm.


class ConditionError(ValueError):
    """The bound is not proved for these arguments."""


@dataclass(frozen=True)
class Plan:
    """A theorem's rate λ, its expected gate count Ḡ, and the error ε₁ allowed to each segment."""

    rate: float
    gates: float
    segment_error: float = 0.0


def norms(problem: Problem, *, centred: bool = True) -> Array:
    """‖H_node‖ for each node: exact up to 20 independent Pauli strings, else an upper bound.

    >>> aqc.bounds.norms(aqc.problems.grover(30, 0)).tolist()
    [0.5, 0.5]
    """
    check_problem(problem)
    ranges = _ranges(problem)
    return np.ptp(ranges, axis=1) / 2 if centred else np.abs(ranges).max(axis=1)


def error_bound(problem: Problem, schedule: Schedule, rate: float) -> float:
    """The tightest proved bound on ‖Δρ‖₁, which is never above 2.

    >>> problem, schedule = aqc.problems.grover(30, 0), aqc.schedules.linear(10)
    >>> round(aqc.bounds.error_bound(problem, schedule, 1000), 5)
    0.00667
    """
    rate = _checks.non_negative("rate", rate)
    weights = node_weights(problem, schedule)
    if weights.n_nodes == 1:
        return 0.0
    found = [_TRIVIAL]
    if _has_two_nodes(weights):
        found.append(two_node_bound(problem, schedule, rate))
    if rate > 2 * _largest_norm(problem, weights):
        found.append(many_node_bound(problem, schedule, rate))
    return min(found)


def sufficient_rate(problem: Problem, schedule: Schedule, error: float) -> float:
    """The least λ at which `error_bound` proves infidelity ≤ `error`, by 1 − F ≤ ‖Δρ‖₁/2."""
    allowed = 2 * _checks.fraction("error", error)
    weights = node_weights(problem, schedule)
    if error_bound(problem, schedule, 0.0) <= allowed:
        return 0.0
    largest = _largest_norm(problem, weights)
    rate = 4 * _spread(problem, weights) * largest * schedule.duration / allowed + 2 * largest
    if _has_two_nodes(weights) and two_node_bound(problem, schedule, rate) < allowed:
        # In 1/bound, which is nearly linear in the rate.
        rate = optimize.brentq(
            lambda r: allowed / two_node_bound(problem, schedule, r) - 1, 0, rate, rtol=1e-9
        )
    return rate * (1 + 1e-8)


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
    4‖ΔH‖² ∫∫ exp(−∫λ) w₁w₂, with the raised rate λ(t) in the windows. For `centred`, see
    `theorem_1`.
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
    sign = float(weights.signs(np.zeros(1)).prod())
    factor = 4 * _difference_norm(problem, sign, centred) ** 2 * schedule.duration
    if form == "sup":
        if rate == 0:
            raise ConditionError("the sup form needs a rate above 0; use form='integral'")
        p = weights.curve(fitting.extreme_points(weights.curve))[:, 0]
        nearest = np.clip(0.5, p.min(), p.max())
        return float(factor * nearest * (1 - nearest) * peak(weights, np.ones(2)) ** 2 / rate)
    rate *= schedule.duration
    windows = find_windows(weights, rate)
    edges = np.union1d(weights.curve.x, [x for window in windows for x in window[:2]])
    x = fitting.subdivide(edges, (16 + _CELLS * np.diff(edges)).astype(int))
    middle, decay = (x[1:] + x[:-1]) / 2, rate * np.diff(x)
    logs = np.log(np.maximum(weights.occupation(x), 1e-300))
    decay = np.maximum(decay, -np.diff(logs, axis=0).min(axis=1))  # ∫ max(λ, −ẇ/w).
    total = weights.total(middle) * np.diff(x)
    sources = total * weights.occupation(middle).prod(axis=1)
    return factor * schedule.duration * _double_integral(total, sources, decay)


def many_node_bound(problem: Problem, schedule: Schedule, rate: float, *, p: float = 1) -> float:
    """The Q-node bound on ‖Δρ‖_p: 4κDCT/(λ − 2κC), which needs λ > 2κC.

    Here C = max‖H_i‖, D = max‖H_i − H‖ ≤ 2C and κ = Q^(1 − 1/p) ‖w‖_p, which is 1 for p = 1.
    """
    rate = _checks.non_negative("rate", rate)
    weights = node_weights(problem, schedule)
    if not p >= 1:
        raise ValueError(f"p must be at least 1, got {p}")
    highest = weights.curve(fitting.extreme_points(weights.curve)).max(axis=0)
    kappa = weights.n_nodes ** (1 - 1 / p) * min(1.0, float(np.linalg.norm(highest, p)))
    largest = max(kappa, 1.0) * _largest_norm(problem, weights)
    if rate <= 2 * largest:
        raise ConditionError(f"the Q-node bound needs a rate above {2 * largest:.6g}, got {rate:g}")
    return 4 * _spread(problem, weights) * largest * schedule.duration / (rate - 2 * largest)


def expected_gates(
    problem: Problem, schedule: Schedule, rate: float, *, alpha: float = 1.0, beta: float = 0.0
) -> float:
    """The paper's Ḡ, where a segment costs α + βCτ gates. The first segment is counted too."""
    sampler = make_sampler(problem, schedule, Ctmc(rate))
    length = norms(problem).max() * sampler.weights.clock(np.ones(1))[0]
    alpha = _checks.non_negative("alpha", alpha)
    beta = _checks.non_negative("beta", beta)
    return float(alpha * sampler.visits.sum() + beta * length)


def theorem_1(
    problem: Problem,
    schedule: Schedule,
    error: float,
    *,
    alpha: float = 1.0,
    beta: float = 0.0,
    centred: bool = True,
) -> Plan:
    """With perfect gates, λ = 4C²T/ε₀ + 2C proves infidelity ≤ ε₀ = `error`.

    `centred=False` takes C as the paper does, from the Hamiltonians as they are.
    """
    largest = _largest_norm(problem, node_weights(problem, schedule), centred)
    rate = _perfect_rate(largest, schedule.duration, error)
    return Plan(rate, expected_gates(problem, schedule, rate, alpha=alpha, beta=beta))


def corollary(
    term_norms: Sequence[float],
    duration: float,
    error: float,
    *,
    alpha: float = 1.0,
    beta: float = 0.0,
) -> Plan:
    """Theorem 1 for a constant H = Σ H_i, weighted by norm, so that C is c = Σ‖H_i‖.

    >>> aqc.bounds.corollary([1, 1], duration=1, error=0.5)
    Plan(rate=36.0, gates=19.0, segment_error=0.0)
    """
    sizes = _checked_norms(term_norms)
    duration = _checks.positive("duration", duration)
    total = float(sizes.sum())
    rate = _perfect_rate(total, duration, error)
    segments = 1 + rate * duration * (1 - float(sizes @ sizes) / total**2)
    alpha = _checks.non_negative("alpha", alpha)
    beta = _checks.non_negative("beta", beta)
    return Plan(rate, alpha * segments + beta * total * duration)


def theorem_2(
    problem: Problem, schedule: Schedule, error: float, *, alpha: float = 1.0, beta: float = 0.0
) -> Plan:
    """The λ and ε₁ that prove infidelity ≤ ε₀ if a segment costs (α + βCτ) ln(1/ε₁) gates.

    λ = (4C²T/ε₀)(1 + 1/ln(8C²T²/ε₀)) + 2C, which needs 8C²T² > ε₀.
    """
    error = _checks.fraction("error", error)
    largest = _largest_norm(problem, node_weights(problem, schedule))
    action = 8 * (largest * schedule.duration) ** 2
    if action <= error:
        raise ConditionError(f"Theorem 2 needs 8C²T² > error, got {action:.6g} ≤ {error:g}")
    rate = 4 * largest**2 * schedule.duration / error * (1 + 1 / math.log(action / error))
    left = 2 * error - 8 * largest**2 * schedule.duration / rate
    rate += 2 * largest
    # The paper counts λT segments, which the first one and the windows can exceed.
    each = left / max(rate * schedule.duration, expected_gates(problem, schedule, rate))
    gates = expected_gates(problem, schedule, rate, alpha=alpha, beta=beta)
    return Plan(rate, gates * max(0.0, math.log(1 / each)), each)


def table_1(
    term_norms: Sequence[float], duration: float, error: float, *, order: int = 4
) -> dict[str, float]:
    """The gate-count scalings of the paper's Table I, with every hidden constant set to 1.

    They show growth, and are not bounds. `order` is the even order 2k of its higher-order rows.
    """
    sizes = _checked_norms(term_norms)
    duration = _checks.positive("duration", duration)
    error = _checks.fraction("error", error)
    if _checks.integer("order", order, 2) % 2:
        raise ValueError(f"order must be even, got {order}")
    count = sizes.size
    action = float(sizes.max()) * duration

    def suzuki(order: int) -> float:
        return count**2 * action * (action / error) ** (1 / order)

    random = (float(sizes.sum()) * duration) ** 2 / error
    return {
        "Trotter 1": count * suzuki(1),
        "Trotter 2": count**0.5 * suzuki(2),
        f"Trotter {order}": count ** (1 / order) * suzuki(order),
        f"Trotter {order}, shuffled": suzuki(order),
        "qDRIFT": random,
        "Ctmc": random,
    }


def peak(weights: NodeWeights, factors: Array) -> float:
    """The greatest value of |W(t)| @ factors."""
    curve = PPoly(weights.raw_curve.c @ factors, weights.raw_curve.x)
    return float(curve(fitting.extreme_points(curve)).max())


def _has_two_nodes(weights: NodeWeights) -> bool:
    return weights.n_nodes == 2 and not weights.changes_sign


def _perfect_rate(norm: float, duration: float, error: float) -> float:
    return 4 * norm**2 * duration / _checks.fraction("error", error) + 2 * norm


def _checked_norms(term_norms: Sequence[float]) -> Array:
    if not len(term_norms):
        raise ValueError("term_norms must have at least one entry")
    return np.array([_checks.positive("a norm", norm) for norm in term_norms])


def _largest_norm(problem: Problem, weights: NodeWeights, centred: bool = True) -> float:
    return float(norms(problem, centred=centred).max()) * peak(weights, np.ones(weights.n_nodes))


def _spread(problem: Problem, weights: NodeWeights) -> float:
    """D ≥ ‖ΛH_i − H‖, by the triangle inequality."""
    pairs = np.add.outer(norms(problem), norms(problem))
    return peak(weights, pairs * (1 - np.eye(len(pairs))))


@cache_per_problem
def _ranges(problem: Problem) -> Array:
    return np.array([term.eigenvalue_range() for term in model_of(problem).nodes.terms])


@cache_per_problem
def _difference_levels(problem: Problem, sign: float) -> Array:
    space = FullSpace(problem.n_qubits, "")
    difference = combine([space.action(term) for term in model_of(problem).nodes.terms], [1, -sign])
    return np.linalg.eigvalsh(difference.matrix()) + difference.constant


def _difference_norm(problem: Problem, sign: float, centred: bool) -> float:
    if problem.n_qubits > _MOST_EXACT_QUBITS:
        return float(norms(problem, centred=centred).sum())
    levels = _difference_levels(problem, sign)
    return float(np.ptp(levels) / 2 if centred else np.abs(levels).max())


@kernel
def _double_integral(outer: Array, sources: Array, decay: Array) -> float:
    """∫ outer · y, where y′ = source − λy and each cell has one source and one ∫λ."""
    y = total = 0.0
    for k in range(decay.size):
        d = decay[k]
        kept = -math.expm1(-d) / d if d > 0 else 1.0
        built = (1 - kept) / d if d > 1e-6 else 0.5
        total += outer[k] * (y * kept + sources[k] * built)
        y = y * math.exp(-d) + sources[k] * kept
    return total
