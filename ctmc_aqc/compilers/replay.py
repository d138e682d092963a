"""Running a finished trajectory through code that expects a problem, a schedule and a compiler.

`Replay` is a compiler that gives the same segments whatever the schedule. It lets `simulate`,
`sample` and `cost` take a `Trajectory`, and lets durations found for one problem run on another.
Repeated and empty segments are kept, because `to_circuit` emits gates for each of them.

A *trajectory* is a list of *segments* (node, τ). Each stands for exp(−iτH), where H is the *node*,
one part of the Hamiltonians. A *sampler* is what gives a compiler's segments for one schedule. The
*clock* is ∫Λ dt, where Λ is the sum of the sizes of the nodes' weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, TimedSegments
from ctmc_aqc.compilers.trajectory import Trajectory
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules import constant
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True, repr=False)
class Replay(BuiltIn):
    """A compiler that gives fixed segments, on any problem with the right number of nodes.

    Attributes:
        nodes: The node of each segment.
        durations: The τ of each segment.
        n_nodes: The number of nodes that the problem must have.
    """

    nodes: tuple[int, ...]
    durations: tuple[float, ...]
    n_nodes: int

    def __post_init__(self) -> None:
        self._check("n_nodes", _checks.integer)
        known = all(type(node) is int and 0 <= node < self.n_nodes for node in self.nodes)
        finite = np.isfinite(self.durations).all()
        if not (known and finite and len(self.durations) == len(self.nodes)):
            raise ValueError(f"segments need nodes below {self.n_nodes}, and finite durations")

    def _sampler(self, weights: NodeWeights) -> Sampler:
        if weights.n_nodes != self.n_nodes:
            raise ValueError(
                f"these segments are for a problem with {self.n_nodes} nodes, and this one has "
                f"{weights.n_nodes}; run them on their result's own problem"
            )
        nodes = np.array(self.nodes, dtype=np.int64)
        return _ReplaySampler(weights, (nodes, np.array(self.durations, dtype=float)))

    def __repr__(self) -> str:
        return f"<{len(self.nodes):,} fixed segments>"


class _ReplaySampler(Sampler):
    """The sampler of `Replay`."""

    follows_schedule = False
    random = False

    def __init__(self, weights: NodeWeights, segments: Segments) -> None:
        super().__init__(weights)
        self._segments = segments

    def draw(self, rng: np.random.Generator) -> Segments:
        """Return the fixed segments."""
        return self._segments

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        """Return the fixed segments, each of which spans |τ| on the clock."""
        nodes, durations = self._segments
        return TimedSegments(nodes, durations, np.abs(durations))

    def count_visits(self) -> Array:
        """Return the number of segments on each node."""
        nodes, _ = self._segments
        return np.bincount(nodes, minlength=self.weights.n_nodes).astype(float)

    def count_draws(self) -> float:
        """Return the number of segments."""
        nodes, _ = self._segments
        return nodes.size


def replayed(trajectory: Trajectory) -> tuple[Problem, Schedule, Compiler]:
    """Return a problem, a schedule and a compiler that give this trajectory.

    The schedule only marks time. It has all its weight on the last Hamiltonian, and lasts until the
    clock ∫Λ dt reads Σ|τ|.
    """
    problem = trajectory.problem
    mixing = model_of(problem).nodes.mixing
    weights = np.eye(len(definition_of(problem).operators))[-1]
    duration = np.abs(trajectory.durations).sum() / mixing[-1].sum()
    if duration == 0:  # A schedule must have some duration.
        duration = 1.0
    compiler = Replay(
        tuple(trajectory.nodes.tolist()), tuple(trajectory.durations.tolist()), mixing.shape[1]
    )
    return problem, constant(weights.tolist(), duration), compiler


def as_anneal(
    problem: Problem | Trajectory, schedule: Schedule | None, compiler: Compiler | None
) -> tuple[Problem, Schedule, Compiler]:
    """Return (problem, schedule, compiler), for a function in which a trajectory may be all three.

    Other arguments pass through as they are, for `make_sampler` to check.
    """
    if not isinstance(problem, Trajectory):
        return problem, cast(Schedule, schedule), cast(Compiler, compiler)
    if schedule is not None or compiler is not None:
        raise TypeError("a trajectory is already compiled, so takes no schedule or compiler")
    return replayed(problem)
