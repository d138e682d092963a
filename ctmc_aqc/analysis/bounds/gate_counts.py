"""The rates and gate counts that Dubus, Cunningham and Roland prove enough (arXiv:2411.06485).

The Hamiltonian is H = Σ w_i H_i over *nodes* H_i, and C is the largest ‖H_i‖. A Markov chain jumps
between the nodes at rate λ for a time T, and each stay of length τ becomes a *segment* exp(−iτH_i).
The theorems and tables are numbered as in that paper.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.analysis.bounds.node_norms import (
    largest_norm,
    norms,
)
from ctmc_aqc.analysis.bounds.trace_norm import ConditionError
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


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
    largest = largest_norm(problem, node_weights(problem, schedule), centred)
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
    largest = largest_norm(problem, node_weights(problem, schedule))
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


def _theorem_1_rate(norm: float, duration: float, error: float) -> float:
    return 4 * norm**2 * duration / _checks.fraction("error", error) + 2 * norm


def _checked_norms(term_norms: Sequence[float]) -> Array:
    if not len(term_norms):
        raise ValueError("term_norms must have at least one entry")
    return np.array([_checks.positive("a norm", norm) for norm in term_norms])
