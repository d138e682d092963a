"""First-order estimates of the infidelity. They are not bounds."""

from __future__ import annotations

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
from ctmc_aqc.simulation.backends.statevector.engine import check_states, engine_for
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator, ideal_state

_MOST_EDGES = 32


def estimate_infidelity(problem: Problem, schedule: Schedule, compiler: Compiler) -> float:
    """1 − F to first order, from V_i = Var(H_i − H) along the ideal state, without sampling.

    - `Ctmc`: (2/λ) ∫ Σ w_i V_i dt.
    - `QDrift`: (T/steps) ∫ Σ w_i V_i dt.
    - `Ring`: (1/K) ∫ Σ w_i² V_i/J_i dt with the flux J_i ≈ ν, plus the error of the product
      formula that it becomes as K → ∞.

    >>> problem, schedule = aqc.problems.grover(4, 0), aqc.schedules.linear(10)
    >>> ctmc = aqc.estimate_infidelity(problem, schedule, aqc.Ctmc(100))
    >>> qdrift = aqc.estimate_infidelity(problem, schedule, aqc.QDrift(500))
    >>> round(ctmc / qdrift, 9)
    1.0
    """
    sampler = make_sampler(problem, schedule, compiler)
    if not has_estimate(sampler):
        raise TypeError(f"compiler must be Ctmc, QDrift or Ring, got {compiler}; use simulate")
    return min(1.0, bias(problem, sampler) + noise(problem, sampler))


def has_estimate(sampler: Sampler) -> bool:
    return sampler.noise(np.array([0.5])) is not None


def ctmc_constant(problem: Problem, schedule: Schedule) -> float:
    """λ (1 − F)."""
    return noise(problem, make_sampler(problem, schedule, Ctmc(1)))


def noise(problem: Problem, sampler: Sampler, nodes: list[int] | None = None) -> float:
    """The infidelity that comes from randomness, or the share of it that `nodes` cause."""
    x, dt, variances = _variances(problem, sampler.weights.schedule)
    shares = dt @ (np.asarray(sampler.noise(x)) * variances)
    return float((shares if nodes is None else shares[nodes]).sum())


def bias(problem: Problem, sampler: Sampler) -> float:
    """The infidelity that is left without the `noise`."""
    losses = []
    for segments in sampler.limits():
        ideal = ideal_state(problem, sampler.weights.schedule)
        losses.append(1 - abs(overlap(ideal, engine_for(problem).final(*segments))) ** 2)
    return max(0.0, sum(losses) / len(losses)) if losses else 0.0


@cache_latest
def _variances(problem: Problem, schedule: Schedule) -> tuple[Array, Array, Array]:
    """Quadrature points, their dt, and each node's Var(±H_i − H/Λ) there."""
    weights = node_weights(problem, schedule)
    check_states(problem, 6, "estimating the infidelity")
    edges = weights.raw_curve.x
    x, dx = fitting.quadrature(np.append(edges[: -1 : edges.size // _MOST_EDGES + 1], 1), order=4)
    integrator = Integrator(problem, weights, x)
    actions = model_of(problem).node_actions
    shares = weights.values(x) / np.maximum(weights.total(x), 1e-300)[:, None]
    rows = []
    with progress_bar(1, "estimating the infidelity") as bar:
        states = integrator.states(integrator.first_counts(1e-7), bar.update)
        for p, signs, state in zip(shares, weights.signs(x), states, strict=False):
            mean = sum(
                share * action.centred(state) for share, action in zip(p, actions, strict=True)
            )
            kicks = (sign * a.centred(state) - mean for sign, a in zip(signs, actions, strict=True))
            rows.append([overlap(v, v).real - abs(overlap(state, v)) ** 2 for v in kicks])
    return x, dx * weights.duration, np.maximum(rows, 0)
