"""Binding a compiler to a problem and a schedule, which gives a `Sampler`.

A built-in compiler supplies its own sampler. A user's compiler has only a `draw` method, so it is
wrapped in a sampler that checks what it draws, and learns the rest by drawing.

A *compiler* turns an anneal into a *trajectory*: a list of *segments* (node, τ). Each stands for
exp(−iτH), where H is the *node*, one part of the Hamiltonians. A *sampler* draws the trajectories
of one problem and schedule, and counts its *visits*, the mean number of segments on each node.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, merge_segments
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, check_problem
from ctmc_aqc.schedules.mixed import Mixed
from ctmc_aqc.schedules.schedule import Schedule

# Samplers are cached so that drawing one trajectory after another builds their tables once. A few
# are enough to alternate between compilers, and each may hold large arrays.
_CACHED_SAMPLERS = 4
# Draws of a user's compiler that its mean cost is taken over. Segment counts vary little, and the
# standard error is reported.
_COUNTED_DRAWS = 32
# Segments read from a user's generator between checks of the limit. The exact value matters little.
_BATCH_SIZE = 2**16


def make_sampler(problem: Problem, schedule: Schedule, compiler: Compiler) -> Sampler:
    """Check the types of the three arguments, and return the sampler that they define."""
    check_problem(problem)
    _checks.instance("schedule", schedule, Schedule, "aqc.schedules.linear(10)")
    _checks.instance("compiler", compiler, Compiler, "aqc.Ctmc(rate=200)")
    if isinstance(compiler, BuiltIn) and type(compiler).draw is BuiltIn.draw:
        return _cached_sampler(problem, schedule, compiler)
    # Never reused, since a user's compiler may have been changed in place.
    return _UserSampler(node_weights(problem, schedule), problem, compiler)


def _built_in_sampler(problem: Problem, schedule: Schedule, compiler: BuiltIn) -> Sampler:
    return compiler._sampler(node_weights(problem, schedule))


_cached_sampler = cache_per_problem(_built_in_sampler, keep=_CACHED_SAMPLERS)


class _UserSampler(Sampler):
    """The sampler of a user's compiler, about which nothing is known but what it draws."""

    def __init__(self, weights: NodeWeights, problem: Problem, compiler: Compiler) -> None:
        super().__init__(weights)
        self._problem = problem
        self._compiler = compiler
        self._name = f"{type(compiler).__name__}.draw"

    @cached_property
    def random(self) -> bool:
        """Whether the compiler uses its random generator.

        This looks at the generator's state, since two draws could agree by chance.
        """
        rng = np.random.default_rng(0)
        first = self.draw(rng)
        again = self.draw(np.random.default_rng(0))
        if not all(map(np.array_equal, first, again)):
            raise ValueError(
                f"{self._name} gave two trajectories for one seed; take all randomness from its "
                "rng, and keep no state between draws"
            )
        has_spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0) > 0
        return has_spawned or rng.bit_generator.state != np.random.PCG64(0).state

    def draw(self, rng: np.random.Generator) -> Segments:
        """Call the user's `draw`, and return its segments checked and merged."""
        schedule = Mixed(self.weights.schedule, self.weights.mixing)
        drawn = self._compiler.draw(self._problem, schedule, rng)
        if not hasattr(drawn, "__iter__"):
            raise TypeError(f"{self._name} must return or yield pairs (node, τ), got {drawn!r}")
        segments = iter(drawn)
        batches = [np.empty((0, 2))]
        count = 0
        while True:  # In batches, so that an endless generator meets the limit.
            checkpoint()
            batch = list(itertools.islice(segments, _BATCH_SIZE))
            if not batch:
                break
            count += len(batch)
            _limits.check_count("SEGMENTS", count, "a trajectory, so far,", self.remedy)
            batches.append(self._checked_batch(batch))
        nodes, durations = np.concatenate(batches).T
        return merge_segments(nodes.astype(np.int64), durations)

    def _checked_batch(self, batch: list[tuple[int, float]]) -> Array:
        """Return the pairs as rows (node, τ), or raise an error that names the bad one."""
        try:
            table = np.array(batch)
        except ValueError:
            table = np.empty(0)
        if table.shape != (len(batch), 2) or table.dtype.kind not in "iuf":
            raise TypeError(
                f"{self._name} must give pairs (node, τ) of real numbers, got {batch[0]!r:.80}, …"
            )
        nodes, durations = table.T
        wrong = ~np.isin(nodes, range(self.weights.n_nodes)) | ~np.isfinite(durations)
        if wrong.any():
            raise ValueError(
                f"{self._name} must give a node from 0 to {self.weights.n_nodes - 1} and a finite "
                f"τ, got {batch[int(wrong.argmax())]!r}"
            )
        return table

    @cached_property
    def _counts(self) -> Array:
        """The number of segments in some trial trajectories, as [trajectory, node]."""
        n_draws = _COUNTED_DRAWS if self.random else 1
        draws = (self.trajectory(seed=0, index=index) for index in range(n_draws))
        return np.array([np.bincount(nodes, minlength=self.weights.n_nodes) for nodes, _ in draws])

    def count_visits(self) -> Array:
        """Return the mean number of segments on each node, over the trial trajectories."""
        return self._counts.mean(axis=0)

    def visits_error(self, prices: Array) -> float:
        """Return the standard error of the mean cost, if a segment of node k costs `prices[k]`."""
        totals = self._counts @ prices
        return float(totals.std(ddof=1)) / math.sqrt(totals.size) if self.random else 0.0

    def count_draws(self) -> float:
        """Return the mean number of segments, as their number before merging is not kept."""
        return float(self.visits.sum())

    def check_size(self) -> None:
        """Do nothing, because `draw` checks the limit as it reads the segments."""
