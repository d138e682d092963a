"""A circuit under search, and the optimisation of its durations.

A candidate is a list of segments exp(−iτH), each on one node H of its problem. The search changes
its nodes by discrete moves, and after each move finds the best durations τ by L-BFGS, with the
exact gradients of adjoint differentiation. A *node* is a part of the Hamiltonians whose exponential
is an exact circuit. The *loss* is −ln(success), or a multiple of the final energy.

A problem's *model* caches what is derived from it, such as its space and its operators there. A
node's *local norm* is about the radians by which it turns a qubit in unit time.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import merge_segments
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.optimization.time_limit import TimeLimit
from ctmc_aqc.problems.problem import Problem, make_problem, model_of
from ctmc_aqc.simulation.gradients import Objective

# The past steps from which L-BFGS estimates curvature. SciPy keeps 10, but a longer memory costs
# little beside a simulation, and deep circuits have many directions of very different curvature.
_LBFGS_MEMORY = 40
# Tighter than SciPy's defaults, which could stop on a plateau. A goal or the cap on iterations
# usually ends a run first, so the exact values matter little.
_LBFGS_TOLERANCES = {"ftol": 1e-11, "gtol": 1e-8}
_DEFAULT_ITERATIONS = 400  # A bound on the time that one depth may take from the deeper ones.


@dataclass(frozen=True, eq=False)
class Candidate:
    """One circuit that the search considers.

    Attributes:
        problem: The user's problem, or one with the same target and other nodes.
        nodes: The node of each segment.
        durations: The duration of each segment.
        variable: The indices of the segments whose durations may be optimised. None means all.
        loss: Its loss without noise, as `Objective` defines it. Infinite until it is evaluated.
    """

    problem: Problem
    nodes: Array
    durations: Array
    variable: Array | None = None
    loss: float = np.inf

    @cached_property
    def trajectory(self) -> Trajectory:
        """The same circuit, with neighbouring segments on one node merged."""
        return Trajectory(self.problem, *merge_segments(self.nodes, self.durations))


@dataclass
class DurationOptimizer:
    """Evaluates candidates, and minimises their loss over the durations.

    Once the time limit has passed, each method raises `OutOfTimeError`.

    Attributes:
        objective_name: "success" or "energy".
        sufficient_loss: An optimisation stops as soon as the loss is this low.
        time_limit: When the search must end.
    """

    objective_name: str
    sufficient_loss: float
    time_limit: TimeLimit

    def evaluate(self, candidate: Candidate) -> Candidate:
        """Return the candidate with its loss filled in."""
        self.time_limit.check()
        objective = Objective(candidate.problem, self.objective_name)
        loss = objective.loss(candidate.nodes, candidate.durations)
        return dataclasses.replace(candidate, loss=loss)

    def optimize(self, candidate: Candidate, iterations: int = _DEFAULT_ITERATIONS) -> Candidate:
        """Return the candidate at a local minimum of the loss, or as near as `iterations` get.

        If time runs out on the way, it returns what it has reached, and the next call raises.
        """
        self.time_limit.check()
        objective = Objective(candidate.problem, self.objective_name)
        variable = slice(None) if candidate.variable is None else candidate.variable
        durations = candidate.durations.copy()
        # The minimiser works on angles, duration × norm, so that all its variables have one scale.
        norms = nonzero_norms(objective.model.node_local_norms)[candidate.nodes[variable]]
        if norms.size == 0:
            return self.evaluate(candidate)

        def loss_and_gradient(angles: Array) -> tuple[float, Array]:
            durations[variable] = angles / norms
            loss, gradient = objective.loss_and_gradient(candidate.nodes, durations)
            return loss, gradient[variable] / norms

        def stop_if_done(intermediate_result: optimize.OptimizeResult) -> None:
            if intermediate_result.fun <= self.sufficient_loss or self.time_limit.has_passed:
                raise StopIteration

        minimum = optimize.minimize(
            loss_and_gradient,
            durations[variable] * norms,
            jac=True,
            method="L-BFGS-B",
            callback=stop_if_done,
            options={"maxiter": iterations, "maxcor": _LBFGS_MEMORY, **_LBFGS_TOLERANCES},
        )
        durations[variable] = minimum.x / norms
        return dataclasses.replace(candidate, durations=durations, loss=float(minimum.fun))


def with_nodes(problem: Problem, terms: Sequence[Operator]) -> Problem:
    """Return a problem with the same target and initial state, whose nodes are `terms`.

    The terms must keep to the problem's space. The new problem then shares that space, the ground
    states and the operators of unchanged nodes, so that none of them is computed again.
    """
    model = model_of(problem)
    definition = dataclasses.replace(
        model.definition,
        operators=tuple(terms),
        objective=model.definition.target,
        split="none",
        default_start=False,
    )
    changed = make_problem(definition)
    for name in ("space", "target", "ground", "initial_state"):
        setattr(model_of(changed), name, getattr(model, name))
    known = dict(zip(model.nodes.terms, model.node_actions, strict=True))
    model_of(changed).actions = tuple(
        known[term] if term in known else model.space.action(term) for term in terms
    )
    return changed


def nonzero_norms(local_norms: Array) -> Array:
    """Return the norms with each 0 replaced by 1, so that one can divide by them."""
    return np.where(local_norms == 0, 1.0, local_norms)
