"""A compiler that gives the same segments, whatever the schedule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, TimedSegments, merge
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules import constant
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True, repr=False)
class Replay(BuiltIn):
    """These segments, on any problem with `n_nodes` nodes."""

    nodes: tuple[int, ...]
    durations: tuple[float, ...]
    n_nodes: int

    def __post_init__(self) -> None:
        self._check("n_nodes", _checks.integer)
        known = all(type(node) is int and 0 <= node < self.n_nodes for node in self.nodes)
        if not (
            known and np.isfinite(self.durations).sum() == len(self.durations) == len(self.nodes)
        ):
            raise ValueError(f"segments need nodes below {self.n_nodes}, and finite durations")

    def _sampler(self, weights: NodeWeights) -> Sampler:
        if weights.n_nodes != self.n_nodes:
            raise ValueError(
                f"these segments are for a problem with {self.n_nodes} nodes, and this one has "
                f"{weights.n_nodes}; run them on their result's own problem"
            )
        return _Fixed(
            weights, merge(np.array(self.nodes, dtype=np.int64), np.array(self.durations))
        )

    def __repr__(self) -> str:
        return f"<{len(self.nodes):,} fixed segments>"


class _Fixed(Sampler):
    follows_schedule = False
    random = False

    def __init__(self, weights: NodeWeights, segments: Segments) -> None:
        super().__init__(weights)
        self._segments = segments

    def draw(self, rng: np.random.Generator) -> Segments:
        return self._segments

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        nodes, durations = self._segments
        return TimedSegments(nodes, durations, np.abs(durations))

    def count_visits(self) -> Array:
        return 1.0 * np.bincount(self._segments[0], minlength=self.weights.n_nodes)

    def count_draws(self) -> float:
        return self._segments[0].size


def replayed(trajectory: Trajectory) -> tuple[Problem, Schedule, Compiler]:
    """The schedule only marks time, Σ|τ|, with all its weight on the last Hamiltonian."""
    problem = trajectory.problem
    mixing = model_of(problem).nodes.mixing
    weights = np.eye(len(definition_of(problem).operators))[-1]
    length = np.abs(trajectory.durations).sum() / mixing[-1].sum()
    segments = tuple(trajectory.nodes.tolist()), tuple(trajectory.durations.tolist())
    return problem, constant(weights.tolist(), length or 1.0), Replay(*segments, mixing.shape[1])


def as_anneal(problem: Any, schedule: Any, compiler: Any) -> tuple[Problem, Schedule, Compiler]:
    """A trajectory may stand for all three."""
    if not isinstance(problem, Trajectory):
        return problem, schedule, compiler
    if schedule is not None or compiler is not None:
        raise TypeError("a trajectory is already compiled, so takes no schedule or compiler")
    return replayed(problem)
