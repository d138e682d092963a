"""First-order estimates of the infidelity. They are not bounds."""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.compiler import Compiler, make_sampler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.compilers.ring import RingChain
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.action import overlap
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.engine import engine_for
from ctmc_aqc.simulation.ideal import Integrator, ideal_state

_PHASES = 12  # Starting points on the ring that its deterministic error is averaged over.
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
    if isinstance(sampler, RingChain):
        return ring_bias(problem, sampler) + ring_noise(problem, sampler) / sampler.stages
    if isinstance(compiler, Ctmc):
        return min(1.0, ctmc_constant(problem, schedule) / max(compiler.rate, 1e-300))
    if isinstance(compiler, QDrift):
        return min(1.0, qdrift_constant(problem, schedule) / compiler.steps)
    raise TypeError(f"compiler must be Ctmc, QDrift or Ring, got {compiler}; use simulate")


def ctmc_constant(problem: Problem, schedule: Schedule) -> float:
    """λ (1 − F)."""
    weights = node_weights(problem, schedule)
    x, dt, variances = _variances(problem, weights)
    return 2 * float((dt * weights.total(x)) @ (weights.values(x) * variances).sum(axis=1))


def qdrift_constant(problem: Problem, schedule: Schedule) -> float:
    """steps · (1 − F)."""
    weights = node_weights(problem, schedule)
    x, dt, variances = _variances(problem, weights)
    return float(weights.clock(np.ones(1))[0] * dt @ (weights.values(x) * variances).sum(axis=1))


def ring_noise(problem: Problem, ring: RingChain) -> float:
    """K times the infidelity that comes from the spread of the stays."""
    weights = ring.weights
    x, dt, variances = _variances(problem, weights)
    flux = (ring.inflow(x) - weights.drift(x) / 2) / weights.duration
    return float(dt @ (weights.values(x) ** 2 * variances / flux).sum(axis=1))


def ring_bias(problem: Problem, ring: RingChain) -> float:
    """The infidelity that is left as K → ∞."""
    ring.check_size()
    ideal, engine = ideal_state(problem, ring.weights.schedule), engine_for(problem)
    states = (engine.final(*ring.limit((k + 0.5) / _PHASES)) for k in range(_PHASES))
    return max(0.0, 1 - sum(abs(overlap(ideal, state)) ** 2 for state in states) / _PHASES)


def _variances(problem: Problem, weights: NodeWeights) -> tuple[Array, Array, Array]:
    """Quadrature points, their dt, and each node's Var(H_i − H/Λ) there. The latest is kept."""
    kept = problem._cache.get("variances")
    if kept is not None and kept[0] == weights.schedule:
        return kept[1]
    engine_for(problem).check_memory(6, "estimating the infidelity")
    edges = weights.raw_curve.x
    x, dx = fitting.quadrature(np.append(edges[: -1 : edges.size // _MOST_EDGES + 1], 1), order=4)
    integrator, actions = Integrator(problem, weights, x), problem._node_actions
    shares = weights.values(x) / np.maximum(weights.total(x), 1e-300)[:, None]
    rows = []
    with progress_bar(1, "estimating the infidelity") as bar:
        states = integrator.states(integrator.first_counts(1e-7), bar.update)
        for p, state in zip(shares, states, strict=False):
            mean = sum(
                share * action.centred(state) for share, action in zip(p, actions, strict=True)
            )
            kicks = (action.centred(state) - mean for action in actions)
            rows.append([overlap(v, v).real - abs(overlap(state, v)) ** 2 for v in kicks])
    found = x, dx * weights.duration, np.maximum(rows, 0)
    problem._cache["variances"] = weights.schedule, found
    return found
