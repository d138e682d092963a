"""The trajectory: a compiled anneal, as a list of exponentials of the problem's nodes.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). Every compiler produces a trajectory, and it is all that the
circuit builder and the simulators read.

A *sampler* is a compiler that is set up for one problem and schedule, and draws its trajectories.
Its *clock*, the time integral of the sizes of the nodes' weights, tells which segment a time is in.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import overload

import numpy as np

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import (
    Sampler,
    Segments,
    merge_segments,
    seeded_rng,
    split_at_clocks,
)
from ctmc_aqc.problems.problem import Problem, check_problem, model_of
from ctmc_aqc.schedules.schedule import Schedule

# Sums of durations are rounded by about this share of their size.
_CLOCK_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Storable):
    """Segments (node, τ) in the order they act, each meaning exp(−iτ H_node).

    H_node is `problem.node_hamiltonians[node]`. For an Ising or Grover problem, node 0 is the
    driver and node 1 the target.

    `trajectory[k]` is a segment. A slice, a list of indices or a mask gives a trajectory of those
    segments, from the same initial state. Only `trajectory[:k]` keeps the record of its origin.

    Attributes:
        problem: The problem whose nodes the segments refer to.
        nodes: The node of each segment, as a read-only array.
        durations: The τ of each segment, as a read-only array.
        schedule: The schedule that it was drawn for, if any.
        compiler: The compiler that drew it, if any.
        seed: The seed that it was drawn with, if any.
        index: Its number among the trajectories of that seed.

    >>> trajectory = aqc.Trajectory(aqc.problems.grover(2, 3), [0, 1], [0.5, 0.25])
    >>> list(trajectory), trajectory[-1], len(trajectory[:1])
    ([(0, 0.5), (1, 0.25)], (1, 0.25), 1)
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

    @overload
    def __getitem__(self, key: int) -> tuple[int, float]: ...

    @overload
    def __getitem__(self, key: slice | Sequence[int] | Array) -> Trajectory: ...

    def __getitem__(
        self, key: int | slice | Sequence[int] | Array
    ) -> tuple[int, float] | Trajectory:
        if isinstance(key, Integral) and not isinstance(key, bool):
            if not -len(self) <= int(key) < len(self):
                raise IndexError(f"there is no segment {key} in a trajectory of {len(self):,}")
            return int(self.nodes[key]), float(self.durations[key])
        chosen = key if isinstance(key, slice) else _checked_indices(key)
        nodes, durations = self.nodes[chosen], self.durations[chosen]
        if isinstance(key, slice) and range(len(self))[key] == range(nodes.size):
            return replace(self, nodes=nodes, durations=durations)
        return Trajectory(self.problem, nodes, durations)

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


def _checked_indices(key: object) -> Array:
    """Return a list of indices, or a mask, as an array."""
    indices = np.asarray(key)
    if indices.shape == (0,):
        return indices.astype(np.int64)
    if indices.ndim != 1 or indices.dtype.kind not in "iub":
        raise TypeError(
            f"a trajectory's index must be an integer, a slice, a list of integers or a mask, got "
            f"{key!r}; to stop at a time, use sample_trajectory(..., until=)"
        )
    return indices


def sample_trajectory(
    problem: Problem,
    schedule: Schedule,
    compiler: Compiler,
    seed: int | None = None,
    *,
    index: int = 0,
    until: float | None = None,
) -> Trajectory:
    """Compile the anneal once. This is trajectory `index` of `simulate` with the same seed.

    Args:
        problem: The problem, of any size.
        schedule: The anneal's schedule.
        compiler: The method of compiling, such as `aqc.Trotter(20)`.
        seed: The seed of a random compiler. By default a fresh one, which the trajectory records.
        index: Which of the seed's independent trajectories to draw.
        until: A time at which to stop, by default the end. The segment under way is cut short, so
            the circuit prepares the state that `simulate` reads at that one of its `times`.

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
    stop = 1.0 if until is None else _share_of_anneal(until, schedule)
    sampler.check_size()
    _messages.warn_all(start_check.check_initial_state(problem, schedule))
    nodes, durations = sampler.trajectory(seed, index)
    if stop < 1:
        nodes, durations = _segments_until(stop, sampler, seeded_rng(seed, index), nodes.size)
    return Trajectory(
        problem, nodes, durations, schedule=schedule, compiler=compiler, seed=seed, index=index
    )


def _share_of_anneal(until: object, schedule: Schedule) -> float:
    """Check the time `until`, and return it as x = t/duration."""
    share = _checks.real("until", until) / schedule.duration
    if not 0 <= share <= 1 + _CLOCK_ROUNDING:
        raise ValueError(f"until must be a time from 0 to {schedule.duration:g}, got {until}")
    return share


def _segments_until(x: float, sampler: Sampler, rng: np.random.Generator, n_whole: int) -> Segments:
    """Return the segments up to x = t/duration, of a trajectory that has `n_whole` in all."""
    timed = sampler.timed(rng)
    clocks = sampler.weights.clock(np.array([x]))
    nodes, durations = next(split_at_clocks(timed, clocks))
    # Rounding can leave a sliver of the next segment, which would cost as many gates as all of it.
    if nodes.size > 0 and abs(durations[-1]) <= _CLOCK_ROUNDING * clocks[0]:
        nodes, durations = nodes[:-1], durations[:-1]
    if timed.nodes.size > n_whole:  # With signed weights, the timed segments are not yet merged.
        return merge_segments(nodes, durations)
    return nodes, durations
