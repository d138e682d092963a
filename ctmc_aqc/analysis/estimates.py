"""First-order estimates of a random compiler's infidelity 1 − F. They are not bounds.

The Hamiltonian is H = Σ w_i H_i, and each *node* H_i is a part whose exponential is an exact
circuit. F is the mean fidelity of the circuits' final states to the ideal one. A *sampler* is a
compiler that is set up for one problem and schedule.

While a circuit applies node H_i in place of H, its state drifts from the ideal one at a rate set by
V_i = Var(H_i − H), the variance in the ideal state. Independent drifts add as in a random walk. So
the *fluctuation* infidelity is ∫ Σ c_i V_i dt, where the sampler gives the coefficients c_i. One
ideal evolution gives V_i for every compiler, by Gauss–Legendre quadrature in x = t/duration.

The *bias* infidelity is that of the product formula that a compiler tends to as its randomness
vanishes. It is zero for `Ctmc` and `QDrift`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.problems.caching import cache_latest
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.backends.statevector.engine import check_state_memory, engine_for
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator, ideal_state

# The variances are smooth, so a coarse quadrature serves an estimate: it follows about this many of
# the schedule's breaks, with this many points in each cell.
_MOST_BREAKS = 32
_QUADRATURE_ORDER = 4
_TOLERANCE = 1e-7  # Of the ideal state. It is far below the error of a first-order formula.
_STATES_HELD = 6  # The solver's vectors, and those that a variance needs.


class _NodeVariances(NamedTuple):
    """Quadrature points `x`, their weights `dt` in time, and V as [point, node]."""

    x: Array
    dt: Array
    values: Array


def estimate_infidelity(problem: Problem, schedule: Schedule, compiler: Compiler) -> float:
    """1 − F to first order, from V_i = Var(H_i − H) along the ideal state, without sampling.

    - `Ctmc`, at the rate λ: (2/λ) ∫ Σ w_i V_i dt.
    - `QDrift`, over the duration T: (T/steps) ∫ Σ w_i V_i dt.
    - `Ring`, with K stages and frequency ν: (1/K) ∫ Σ w_i² V_i/J_i dt with the flux J_i ≈ ν, plus
      the error of the product formula that it becomes as K → ∞.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        compiler: A `Ctmc`, a `QDrift` or a `Ring`.

    Returns:
        The estimate, which is at most 1. It is good where it is small.

    >>> problem, schedule = aqc.problems.grover(4, 0), aqc.schedules.linear(10)
    >>> ctmc = aqc.estimate_infidelity(problem, schedule, aqc.Ctmc(100))
    >>> qdrift = aqc.estimate_infidelity(problem, schedule, aqc.QDrift(500))
    >>> round(ctmc / qdrift, 9)
    1.0
    """
    sampler = make_sampler(problem, schedule, compiler)
    if not has_estimate(sampler):
        raise TypeError(f"compiler must be Ctmc, QDrift or Ring, got {compiler}; use simulate")
    return min(1.0, bias_infidelity(problem, sampler) + fluctuation_infidelity(problem, sampler))


def has_estimate(sampler: Sampler) -> bool:
    """Return whether the sampler has a first-order formula for its fluctuation."""
    return sampler.variance_coefficients(np.array([0.5])) is not None


def ctmc_infidelity_times_rate(problem: Problem, schedule: Schedule) -> float:
    """Return λ(1 − F) for `Ctmc`, which to first order does not depend on the rate λ."""
    return fluctuation_infidelity(problem, make_sampler(problem, schedule, Ctmc(1)))


def fluctuation_infidelity(
    problem: Problem, sampler: Sampler, nodes: list[int] | None = None
) -> float:
    """Return the infidelity that comes from randomness, or the share of it that `nodes` cause."""
    x, dt, variances = _node_variances(problem, sampler.weights.schedule)
    shares = dt @ (np.asarray(sampler.variance_coefficients(x)) * variances)
    return float((shares if nodes is None else shares[nodes]).sum())


def bias_infidelity(problem: Problem, sampler: Sampler) -> float:
    """Return the infidelity that would be left without randomness."""
    infidelities = []
    for segments in sampler.deterministic_limits():
        ideal = ideal_state(problem, sampler.weights.schedule)
        infidelities.append(1 - abs(overlap(ideal, engine_for(problem).final(*segments))) ** 2)
    return max(0.0, sum(infidelities) / len(infidelities)) if infidelities else 0.0


@cache_latest
def _node_variances(problem: Problem, schedule: Schedule) -> _NodeVariances:
    """Each node's Var(±H_i − H/Λ) along the ideal anneal, with its weight's sign and Λ = Σ|w|."""
    weights = node_weights(problem, schedule)
    check_state_memory(problem, _STATES_HELD, "estimating the infidelity")
    breaks = weights.magnitude_curve.x
    stride = breaks.size // _MOST_BREAKS + 1
    x, dx = fitting.quadrature(np.append(breaks[:-1:stride], 1), order=_QUADRATURE_ORDER)
    integrator = Integrator(problem, weights, x)
    nodes = model_of(problem).node_actions
    all_shares = weights.values(x) / np.maximum(weights.total(x), 1e-300)[:, None]
    rows = []
    with progress_bar(1, "estimating the infidelity") as bar:
        states = integrator.states(integrator.first_counts(_TOLERANCE), bar.update)
        for shares, signs, state in zip(all_shares, weights.signs(x), states, strict=False):
            # This is (H/Λ)|ψ⟩, and each deviation is (±H_i − H/Λ)|ψ⟩.
            mean = sum(
                w * node.apply_without_constant(state)
                for w, node in zip(shares, nodes, strict=True)
            )
            deviations = (
                sign * node.apply_without_constant(state) - mean
                for sign, node in zip(signs, nodes, strict=True)
            )
            rows.append([overlap(v, v).real - abs(overlap(state, v)) ** 2 for v in deviations])
    return _NodeVariances(x, dx * weights.duration, np.maximum(rows, 0))
