"""From any compiler to a `Sampler`. What a user's compiler draws is checked here."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, merge
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, check_problem
from ctmc_aqc.schedules.mixed import Mixed
from ctmc_aqc.schedules.schedule import Schedule

_KEPT_SAMPLERS = 4
_COUNTED_DRAWS = 32
_BATCH = 2**16


def make_sampler(problem: Problem, schedule: Schedule, compiler: Compiler) -> Sampler:
    check_problem(problem)
    _checks.instance("schedule", schedule, Schedule, "aqc.schedules.linear(10)")
    _checks.instance("compiler", compiler, Compiler, "aqc.Ctmc(rate=200)")
    if isinstance(compiler, BuiltIn) and type(compiler).draw is BuiltIn.draw:
        return _reused(problem, schedule, compiler)
    # Never reused, since a user's compiler may have been changed in place.
    return _Drawn(node_weights(problem, schedule), problem, compiler)


def _bind(problem: Problem, schedule: Schedule, compiler: BuiltIn) -> Sampler:
    return compiler._sampler(node_weights(problem, schedule))


_reused = cache_per_problem(
    _bind, keep=_KEPT_SAMPLERS
)  # While a user draws one trajectory after another.


class _Drawn(Sampler):
    """All that is known of it is learnt by drawing."""

    def __init__(self, weights: NodeWeights, problem: Problem, compiler: Compiler) -> None:
        super().__init__(weights)
        self._problem = problem
        self._compiler = compiler
        self._name = f"{type(compiler).__name__}.draw"

    @cached_property
    def random(self) -> bool:
        """Whether it reads the generator. Two draws that agree could be chance."""
        rng = np.random.default_rng(0)
        first = self.draw(rng)
        if not all(map(np.array_equal, first, self.draw(np.random.default_rng(0)))):
            raise ValueError(
                f"{self._name} gave two trajectories for one seed; take all randomness from its "
                "rng, and keep no state between draws"
            )
        spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
        return bool(spawned) or rng.bit_generator.state != np.random.PCG64(0).state

    def draw(self, rng: np.random.Generator) -> Segments:
        schedule = Mixed(self.weights.schedule, self.weights.mixing)
        drawn = self._compiler.draw(self._problem, schedule, rng)
        if not hasattr(drawn, "__iter__"):
            raise TypeError(f"{self._name} must return or yield pairs (node, τ), got {drawn!r}")
        segments = iter(drawn)
        batches = [np.empty((0, 2))]
        count = 0
        while True:  # In batches, so that an endless generator meets the limit.
            checkpoint()
            batch = list(itertools.islice(segments, _BATCH))
            if not batch:
                break
            count += len(batch)
            _limits.check_count("SEGMENTS", count, "a trajectory, so far,", self.remedy)
            batches.append(self._checked(batch))
        nodes, durations = np.concatenate(batches).T
        return merge(nodes.astype(np.int64), durations)

    def _checked(self, batch: list[tuple[int, float]]) -> Array:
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
        """Segments as [draw, node]."""
        draws = (self.trajectory(0, k) for k in range(_COUNTED_DRAWS if self.random else 1))
        return np.array([np.bincount(nodes, minlength=self.weights.n_nodes) for nodes, _ in draws])

    def count_visits(self) -> Array:
        return self._counts.mean(axis=0)

    def visits_error(self, prices: Array) -> float:
        totals = self._counts @ prices
        return float(totals.std(ddof=1)) / math.sqrt(totals.size) if self.random else 0.0

    def count_draws(self) -> float:
        return float(self.visits.sum())

    def check_size(self) -> None:
        """Each draw checks itself."""
