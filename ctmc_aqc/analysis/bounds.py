"""The proved error bounds for `Ctmc`, from Dubus, Cunningham and Roland (arXiv:2411.06485).

The Hamiltonian is H = Σ w_i H_i over Q *nodes* H_i, each of whose exponentials is an exact circuit.
The anneal lasts T. A Markov chain jumps between the nodes at rate λ, and each stay of length τ
becomes a *segment* exp(−iτH_i). The theorems and tables are numbered as in that paper.

Δρ is the mean final state of the circuits less the ideal one, ‖Δρ‖_p is its Schatten norm, and F is
the fidelity between the two. C is the largest ‖H_i‖. The bounds also hold through the *windows*:
the times at which a weight falls so fast that the chain must leave its node at a rate above λ.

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
from ctmc_aqc._progress import status_line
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

_MOST_EXACT_QUBITS = 10  # Up to here ‖H₁ − H₂‖ comes from a dense matrix, which is still quick.
# The two-node integral takes the midpoint rule on about this many cells, with at least this many
# between breaks. Its error goes as their width squared, so is far below the bound's own slack.
_CELLS = 2**15
_LEAST_CELLS = 16
_TRIVIAL_BOUND = 2.0  # No two states are further apart in trace norm.
_RATE_TOLERANCE = 1e-9  # A rate is found to this share, and then raised by ten times it to be safe.


class ConditionError(ValueError):
    """The bound is not proved for these arguments."""


@dataclass(frozen=True)
class Plan:
    """What a theorem prescribes for a target error.

    Attributes:
        rate: The chain's rate λ.
        gates: The expected number of gates, Ḡ.
        segment_error: The error ε₁ allowed to each segment's gates.
    """

    rate: float
    gates: float
    segment_error: float = 0.0


@status_line("finding the norms")
def norms(problem: Problem, *, centred: bool = True) -> Array:
    """‖H_node‖ for each node: exact up to 20 independent Pauli strings, else an upper bound.

    Args:
        problem: The Hamiltonians.
        centred: Whether to take norms about the middle of each spectrum.

    Returns:
        One norm for each node.

    >>> aqc.bounds.norms(aqc.problems.grover(30, 0)).tolist()
    [0.5, 0.5]
    """
    check_problem(problem)
    ranges = _eigenvalue_ranges(problem)
    return np.ptp(ranges, axis=1) / 2 if centred else np.abs(ranges).max(axis=1)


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
    if rate > 2 * _largest_norm(problem, weights):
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
    largest = _largest_norm(problem, weights)
    rate = (
        4 * _largest_deviation(problem, weights) * largest * schedule.duration / allowed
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
    factor = 4 * _difference_norm(problem, sign, centred) ** 2 * schedule.duration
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
    largest = max(kappa, 1.0) * _largest_norm(problem, weights)
    if rate <= 2 * largest:
        raise ConditionError(f"the Q-node bound needs a rate above {2 * largest:.6g}, got {rate:g}")
    return (
        4
        * _largest_deviation(problem, weights)
        * largest
        * schedule.duration
        / (rate - 2 * largest)
    )


def expected_gates(
    problem: Problem, schedule: Schedule, rate: float, *, alpha: float = 1.0, beta: float = 0.0
) -> float:
    """The paper's Ḡ, where a segment costs α + βCτ gates. The first segment is counted too.

    Args:
        problem: The Hamiltonians.
        schedule: Their weights.
        rate: The chain's rate λ.
        alpha: The gates that each segment costs, α.
        beta: The further gates for each unit of Cτ, β.

    Returns:
        The mean number of gates in a circuit.
    """
    sampler = make_sampler(problem, schedule, Ctmc(rate))
    total_angle = norms(problem).max() * sampler.weights.clock(np.ones(1))[0]  # C ∫Λ dt.
    alpha = _checks.non_negative("alpha", alpha)
    beta = _checks.non_negative("beta", beta)
    return float(alpha * sampler.visits.sum() + beta * total_angle)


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

    Args:
        problem: The Hamiltonians.
        schedule: Their weights.
        error: The infidelity allowed.
        alpha: The gates that each segment costs, α.
        beta: The further gates for each unit of Cτ, β.
        centred: Whether to take norms about the middle of each spectrum.

    Returns:
        That rate, and the expected gates at it.
    """
    largest = _largest_norm(problem, node_weights(problem, schedule), centred)
    rate = _theorem_1_rate(largest, schedule.duration, error)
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

    Args:
        term_norms: The norm of each term H_i.
        duration: The evolution's time T.
        error: The infidelity allowed.
        alpha: The gates that each segment costs, α.
        beta: The further gates for each unit of Cτ, β.

    Returns:
        The rate that proves this infidelity, and the expected gates at it.

    >>> aqc.bounds.corollary([1, 1], duration=1, error=0.5)
    Plan(rate=36.0, gates=19.0, segment_error=0.0)
    """
    sizes = _checked_norms(term_norms)
    duration = _checks.positive("duration", duration)
    total = float(sizes.sum())
    rate = _theorem_1_rate(total, duration, error)
    segments = 1 + rate * duration * (1 - float(sizes @ sizes) / total**2)
    alpha = _checks.non_negative("alpha", alpha)
    beta = _checks.non_negative("beta", beta)
    return Plan(rate, alpha * segments + beta * total * duration)


def theorem_2(
    problem: Problem, schedule: Schedule, error: float, *, alpha: float = 1.0, beta: float = 0.0
) -> Plan:
    """The λ and ε₁ that prove infidelity ≤ ε₀ if a segment costs (α + βCτ) ln(1/ε₁) gates.

    λ = (4C²T/ε₀)(1 + 1/ln(8C²T²/ε₀)) + 2C, which needs 8C²T² > ε₀.

    Args:
        problem: The Hamiltonians.
        schedule: Their weights.
        error: The infidelity allowed.
        alpha: The gates that each segment costs, α.
        beta: The further gates for each unit of Cτ, β.

    Returns:
        That rate, the expected gates at it, and ε₁.
    """
    error = _checks.fraction("error", error)
    largest = _largest_norm(problem, node_weights(problem, schedule))
    squared_angle = 8 * (largest * schedule.duration) ** 2
    if squared_angle <= error:
        raise ConditionError(f"Theorem 2 needs 8C²T² > error, got {squared_angle:.6g} ≤ {error:g}")
    rate = 4 * largest**2 * schedule.duration / error * (1 + 1 / math.log(squared_angle / error))
    # What the chain leaves of the allowed trace norm is shared among the segments.
    budget = 2 * error - 8 * largest**2 * schedule.duration / rate
    rate += 2 * largest
    # The paper counts λT segments, which the first one and the windows can exceed.
    segment_error = budget / max(rate * schedule.duration, expected_gates(problem, schedule, rate))
    gates = expected_gates(problem, schedule, rate, alpha=alpha, beta=beta)
    return Plan(rate, gates * max(0.0, math.log(1 / segment_error)), segment_error)


def table_1(
    term_norms: Sequence[float], duration: float, error: float, *, order: int = 4
) -> dict[str, float]:
    """The gate-count scalings of the paper's Table I, with every hidden constant set to 1.

    They show growth, and are not bounds.

    Args:
        term_norms: The norm of each term H_i.
        duration: The evolution's time T.
        error: The error allowed.
        order: The even order 2k of the higher-order rows.

    Returns:
        The scaling of each method, by its name.
    """
    sizes = _checked_norms(term_norms)
    duration = _checks.positive("duration", duration)
    error = _checks.fraction("error", error)
    if _checks.integer("order", order, 2) % 2:
        raise ValueError(f"order must be even, got {order}")
    count = sizes.size
    angle = float(sizes.max()) * duration

    def suzuki(order: int) -> float:
        return count**2 * angle * (angle / error) ** (1 / order)

    random = (float(sizes.sum()) * duration) ** 2 / error
    return {
        "Trotter 1": count * suzuki(1),
        "Trotter 2": count**0.5 * suzuki(2),
        f"Trotter {order}": count ** (1 / order) * suzuki(order),
        f"Trotter {order}, shuffled": suzuki(order),
        "qDRIFT": random,
        "Ctmc": random,
    }


def peak_weighted_sum(weights: NodeWeights, factors: Array) -> float:
    """Return the greatest value of Σ_i |w_i(t)| factors[i] over the anneal.

    If `factors` is a matrix, this is the greatest over its columns too.
    """
    curve = PPoly(weights.magnitude_curve.c @ factors, weights.magnitude_curve.x)
    return float(curve(fitting.extreme_points(curve)).max())


def _has_two_nodes(weights: NodeWeights) -> bool:
    return weights.n_nodes == 2 and not weights.changes_sign


def _theorem_1_rate(norm: float, duration: float, error: float) -> float:
    return 4 * norm**2 * duration / _checks.fraction("error", error) + 2 * norm


def _checked_norms(term_norms: Sequence[float]) -> Array:
    if not len(term_norms):
        raise ValueError("term_norms must have at least one entry")
    return np.array([_checks.positive("a norm", norm) for norm in term_norms])


def _largest_norm(problem: Problem, weights: NodeWeights, centred: bool = True) -> float:
    """C, times the greatest Λ."""
    return float(norms(problem, centred=centred).max()) * peak_weighted_sum(
        weights, np.ones(weights.n_nodes)
    )


def _largest_deviation(problem: Problem, weights: NodeWeights) -> float:
    """A bound D on every ‖ΛH_i − H‖, by the triangle inequality."""
    pairs = np.add.outer(norms(problem), norms(problem))
    return peak_weighted_sum(weights, pairs * (1 - np.eye(len(pairs))))


@cache_per_problem
def _eigenvalue_ranges(problem: Problem) -> Array:
    return np.array([term.eigenvalue_range() for term in model_of(problem).nodes.terms])


@cache_per_problem
def _difference_levels(problem: Problem, sign: float) -> Array:
    """The eigenvalues of H₁ − sign · H₂."""
    space = FullSpace(problem.n_qubits, "")
    difference = combine([space.action(term) for term in model_of(problem).nodes.terms], [1, -sign])
    return np.linalg.eigvalsh(difference.matrix()) + difference.constant


def _difference_norm(problem: Problem, sign: float, centred: bool) -> float:
    """‖H₁ − sign · H₂‖, or for many qubits a bound on it."""
    if problem.n_qubits > _MOST_EXACT_QUBITS:
        return float(norms(problem, centred=centred).sum())
    levels = _difference_levels(problem, sign)
    return float(np.ptp(levels) / 2 if centred else np.abs(levels).max())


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
