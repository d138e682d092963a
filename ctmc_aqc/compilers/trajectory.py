"""The trajectory: a compiled anneal, as a list of exponentials of the problem's nodes.

Every compiler produces one, and it is all that the circuit builder and the simulators read.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem, check_problem, model_of
from ctmc_aqc.schedules.schedule import Schedule


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Storable):
    """Segments (node, τ) in the order they act, each meaning exp(−iτ H_node).

    H_node is `problem.node_hamiltonians[node]`. For an Ising or Grover problem, node 0 is the
    driver and node 1 the target.

    Attributes:
        problem: The problem whose nodes the segments refer to.
        nodes: The node of each segment, as a read-only array.
        durations: The τ of each segment, as a read-only array.
        schedule: The schedule that it was drawn for, if any.
        compiler: The compiler that drew it, if any.
        seed: The seed that it was drawn with, if any.
        index: Its number among the trajectories of that seed.

    >>> list(aqc.Trajectory(aqc.problems.grover(2, 3), [0, 1], [0.5, 0.25]))
    [(0, 0.5), (1, 0.25)]
    """

    problem: Problem
    nodes: Array
    durations: Array
    _: KW_ONLY
    schedule: Schedule | None = None
    compiler: Compiler | None = None
    seed: int | None = None
    index: int = 0

    def __post_init__(self) -> None:
        check_problem(self.problem)
        nodes = np.asarray(self.nodes)
        durations = _checks.frozen(self.durations)
        if nodes.ndim != 1 or nodes.shape != durations.shape:
            raise ValueError(
                f"nodes and durations must be lists of one length, got shapes {nodes.shape} "
                f"and {durations.shape}"
            )
        count = len(model_of(self.problem).nodes.terms)
        if nodes.size and (nodes.dtype.kind not in "iu" or nodes.min() < 0 or nodes.max() >= count):
            raise ValueError(f"nodes must be integers from 0 to {count - 1}, got {nodes}")
        if not np.isfinite(durations).all():
            raise ValueError(f"durations must be finite, got {durations}")
        object.__setattr__(self, "nodes", _checks.frozen(nodes, np.int64))
        object.__setattr__(self, "durations", durations)

    def __len__(self) -> int:
        return self.nodes.size

    def __iter__(self) -> Iterator[tuple[int, float]]:
        return zip(map(int, self.nodes), map(float, self.durations), strict=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trajectory):
            return NotImplemented
        return (
            self.problem == other.problem
            and np.array_equal(self.nodes, other.nodes)
            and np.array_equal(self.durations, other.durations)
        )

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.nodes.flags.writeable = self.durations.flags.writeable = False

    def __repr__(self) -> str:
        origin = f" from {self.compiler}, seed {self.seed}" if self.compiler else ""
        return f"<Trajectory: {len(self):,} segments on {self.problem.n_qubits} qubits{origin}>"


def sample_trajectory(
    problem: Problem,
    schedule: Schedule,
    compiler: Compiler,
    seed: int | None = None,
    *,
    index: int = 0,
) -> Trajectory:
    """Compile the anneal once. This is trajectory `index` of `simulate` with the same seed.

    Args:
        problem: The problem, of any size.
        schedule: The anneal's schedule.
        compiler: The method of compiling, such as `aqc.Trotter(20)`.
        seed: The seed of a random compiler. By default a fresh one, which the trajectory records.
        index: Which of the seed's independent trajectories to draw.

    Returns:
        The trajectory, for `to_circuit`, `simulate`, `sample` or `cost`.

    >>> problem, schedule = aqc.problems.grover(3, 5), aqc.schedules.linear(10)
    >>> trajectory = aqc.sample_trajectory(problem, schedule, aqc.Ctmc(rate=5), seed=1)
    >>> trajectory.nodes[[0, -1]].tolist(), float(trajectory.durations.sum().round(9))
    ([0, 1], 10.0)
    """
    seed = _checks.resolve_seed(seed)
    index = _checks.integer("index", index, 0)
    sampler = make_sampler(problem, schedule, compiler)
    sampler.check_size()
    _messages.warn_all(start_check.check_initial_state(problem, schedule))
    nodes, durations = sampler.trajectory(seed, index)
    return Trajectory(
        problem, nodes, durations, schedule=schedule, compiler=compiler, seed=seed, index=index
    )
