"""A circuit under search, and tuning its durations."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import merge
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.problems.problem import Problem, make_problem, model_of
from ctmc_aqc.simulation.gradients import Objective

_MEMORY = 40  # Past steps that the quasi-Newton method keeps.


class OutOfTimeError(Exception):
    pass


def with_nodes(problem: Problem, terms: Sequence[Operator]) -> Problem:
    """The same target and start, with these nodes, which must connect the same states."""
    model = model_of(problem)
    old = model.definition
    new = make_problem(
        dataclasses.replace(
            old, operators=tuple(terms), objective=old.target, split="none", default_start=False
        )
    )
    for name in ("space", "target", "ground", "initial_state"):
        setattr(model_of(new), name, getattr(model, name))
    known = dict(zip(model.nodes.terms, model.node_actions, strict=True))
    model_of(new).actions = tuple(known.get(term) or model.space.action(term) for term in terms)
    return new


@dataclass(frozen=True, eq=False)
class Candidate:
    """`loss` is that of an `Objective`. Only the `free` durations are tuned."""

    problem: Problem
    nodes: Array
    durations: Array
    free: Array | slice = dataclasses.field(default_factory=lambda: slice(None))
    loss: float = np.inf

    @cached_property
    def trajectory(self) -> Trajectory:
        return Trajectory(self.problem, *merge(self.nodes, self.durations))


@dataclass
class Tuner:
    """Tuning stops early once the loss is `enough`."""

    objective: str
    enough: float
    deadline: float

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTimeError

    def measured(self, candidate: Candidate) -> Candidate:
        self.check_time()
        objective = Objective(candidate.problem, self.objective)
        return dataclasses.replace(
            candidate, loss=objective.loss_only(candidate.nodes, candidate.durations)
        )

    def tuned(self, candidate: Candidate, iterations: int = 400) -> Candidate:
        """When time is up, it gives what it has reached, and the next call raises."""
        self.check_time()
        objective = Objective(candidate.problem, self.objective)
        free, durations = candidate.free, candidate.durations.copy()
        scales = as_units(objective.model.node_local_norms)[candidate.nodes[free]]
        if not scales.size:
            return self.measured(candidate)

        def loss(angles: Array) -> tuple[float, Array]:
            durations[free] = angles / scales
            value, gradient = objective.loss(candidate.nodes, durations)
            return value, gradient[free] / scales

        def stop_if_done(intermediate_result: optimize.OptimizeResult) -> None:
            if intermediate_result.fun <= self.enough or time.monotonic() > self.deadline:
                raise StopIteration

        options = {"maxiter": iterations, "maxcor": _MEMORY, "ftol": 1e-11, "gtol": 1e-8}
        found = optimize.minimize(
            loss,
            durations[free] * scales,
            jac=True,
            method="L-BFGS-B",
            callback=stop_if_done,
            options=options,
        )
        durations[free] = found.x / scales
        return dataclasses.replace(candidate, durations=durations, loss=float(found.fun))


def as_units(local_norms: Array) -> Array:
    """To divide by: a term that turns nothing gets 1."""
    return np.where(local_norms == 0, 1.0, local_norms)
