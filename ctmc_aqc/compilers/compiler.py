"""What a compiler provides. A new one subclasses `Compiler` and `Sampler` in a file of its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.problem import Problem, check_problem
from ctmc_aqc.schedules.schedule import Schedule

Segments = tuple[Array, Array]  # Nodes and durations.
_KEPT_SAMPLERS = 4


class Compiler(ABC):
    """The base of `Ctmc`, `MarkovChain`, `Ring`, `QDrift` and `Trotter`."""

    @abstractmethod
    def _sampler(self, weights: NodeWeights) -> Sampler: ...

    def _check(self, name: str, check: Callable[..., object]) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name)))


class Sampler(ABC):
    """A compiler bound to one problem and schedule. Making one is cheap at any size."""

    random = True
    remedy: ClassVar[str]  # How to get fewer segments.

    def __init__(self, weights: NodeWeights) -> None:
        self.weights = weights

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Segments:
        """One trajectory, with no empty segment and no two neighbours on one node."""

    @abstractmethod
    def count_visits(self) -> Array:
        """The expected number of segments on each node."""

    @abstractmethod
    def count_draws(self) -> float:
        """About how many segments are drawn before neighbours are merged."""

    @cached_property
    def visits(self) -> Array:
        return self.count_visits()

    def check_size(self) -> None:
        _limits.check_count("SEGMENTS", self.visits.sum(), "a trajectory", self.remedy)
        if self.count_draws() > 10 * _limits.limit("SEGMENTS"):
            what = "before merging, a trajectory"
            _limits.check_count("SEGMENTS", self.count_draws(), what, self.remedy)

    def trajectory(self, seed: int, index: int) -> Segments:
        return self.draw(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,))))


def make_sampler(problem: Problem, schedule: Schedule, compiler: Compiler) -> Sampler:
    """The sampler, reused while a user draws one trajectory after another."""
    check_problem(problem)
    _checks.instance("schedule", schedule, Schedule, "aqc.schedules.linear(10)")
    _checks.instance("compiler", compiler, Compiler, "aqc.Ctmc(rate=200)")
    kept = problem._cache.get("samplers", {})
    sampler = kept.get((schedule, compiler))
    if sampler is None:
        sampler = compiler._sampler(node_weights(problem, schedule))
        recent = list(kept.items())[1 - _KEPT_SAMPLERS :]
        problem._cache["samplers"] = dict([*recent, ((schedule, compiler), sampler)])
    return sampler


def merge(nodes: Array, durations: Array) -> Segments:
    """Drop empty segments, and join neighbours on one node."""
    kept = durations != 0
    nodes, durations = nodes[kept], durations[kept]
    starts = np.flatnonzero(np.diff(nodes, prepend=-1))
    return nodes[starts], np.add.reduceat(durations, starts)
