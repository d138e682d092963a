"""A compiler bound to one problem and schedule: what it draws, and what it knows about that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule

Segments = tuple[Array, Array]  # Nodes and durations.


class TimedSegments(NamedTuple):
    """Segments, with the span that each takes on the anneal's clock ∫Λ dt."""

    nodes: Array
    durations: Array
    spans: Array


class Sampler(ABC):
    """Making one is cheap at any size."""

    settings: ClassVar[str] = "the compiler's settings"
    # A parameter of the compiler that `noise` is inverse to, and that costs no gates.
    steadied_by: ClassVar[str | None] = None
    # If not, there is no ideal anneal to compare with, and the circuit itself stands in for it.
    follows_schedule: ClassVar[bool] = True

    def __init__(self, weights: NodeWeights) -> None:
        self.weights = weights

    @property
    def remedy(self) -> str:
        """How to get fewer segments."""
        return f"Lower {self.settings} or the duration, {_messages.normalize()}"

    @property
    def random(self) -> bool:
        return True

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

    def visits_error(self, prices: Array) -> float:
        """The standard error of `visits @ prices`."""
        return 0.0

    def noise(self, x: Array) -> Array | None:
        """c_i at each x, where randomness costs the infidelity ∫ Σ c_i Var(H_i − H/Λ) dt."""
        return None

    def limits(self) -> Iterable[Segments]:
        """Equally likely trajectories that the draws become without `noise`, unless the ideal."""
        return ()

    def check_size(self) -> None:
        _limits.check_count("SEGMENTS", self.visits.sum(), "a trajectory", self.remedy)
        if self.count_draws() > 10 * _limits.limit("SEGMENTS"):
            what = "before merging, a trajectory"
            _limits.check_count("SEGMENTS", self.count_draws(), what, self.remedy)

    def trajectory(self, seed: int, index: int) -> Segments:
        return self.draw(generator(seed, index))

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        """The circuit of `draw`, to be read along the way."""
        nodes, durations = self.draw(rng)
        return TimedSegments(
            nodes, durations, np.abs(durations) if self.weights.signed else durations
        )


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class Stepped(Sampler):
    """Its steps are drawn independently of each other."""

    settings = "the steps"
    steps: int

    @abstractmethod
    def branches(self) -> Iterator[list[tuple[float, TimedSegments]]]:
        """For each step, the ways it can go and their chances."""


class BuiltIn(Compiler):
    """A compiler with a `Sampler` of its own, which draws quickly and counts exactly."""

    @abstractmethod
    def _sampler(self, weights: NodeWeights) -> Sampler: ...

    def draw(
        self, problem: Problem, schedule: Schedule, rng: np.random.Generator
    ) -> Iterable[tuple[int, float]]:
        """One trajectory's segments (node, τ), for a `schedule` with one weight per node."""
        sampler = self._sampler(NodeWeights(schedule))
        sampler.check_size()
        nodes, durations = sampler.draw(rng)
        return zip(nodes.tolist(), durations.tolist(), strict=True)

    def _check(self, name: str, check: Callable[..., object]) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name)))


def merge(nodes: Array, durations: Array) -> Segments:
    """Drop empty segments, and join neighbours on one node."""
    kept = durations != 0
    nodes = nodes[kept]
    durations = durations[kept]
    starts = np.flatnonzero(np.diff(nodes, prepend=-1))
    return nodes[starts], np.add.reduceat(durations, starts)
