"""Samplers: compilers bound to one problem and one schedule.

A sampler draws trajectories, and knows their statistics without drawing. A trajectory is a list of
segments (node, τ), each of which stands for exp(−iτ H_node). With H(t) = Σ_n W_n(t) H_n and
Λ = Σ|W|, the anneal's *clock* is ∫Λ dt. It tells how far into a circuit a time t lies. The
*nodes* H_n are the parts of the Hamiltonians whose exponentials are exact circuits.
"""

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

Segments = tuple[Array, Array]  # The node of each segment, and its duration τ.

# Segments before merging are held only briefly, so they may pass the limit by this factor.
_UNMERGED_ALLOWANCE = 10


class TimedSegments(NamedTuple):
    """Segments, with the span that each takes on the anneal's clock ∫Λ dt.

    Where no weight is negative, the spans are the durations.
    """

    nodes: Array
    durations: Array
    spans: Array


class Sampler(ABC):
    """The base class of samplers. Making one is cheap, however long its trajectories are.

    Attributes:
        weights: The nodes' weights over the anneal.
        settings: What to lower for fewer segments, in the words of an error message.
        variance_parameter: The name of a parameter of the compiler that costs no gates, and that
            `variance_coefficients` is inversely proportional to, if there is one.
        follows_schedule: Whether the circuits approximate the schedule's ideal anneal. If not, the
            circuit itself is the reference for the fidelity.
    """

    settings: ClassVar[str] = "the compiler's settings"
    variance_parameter: ClassVar[str | None] = None
    follows_schedule: ClassVar[bool] = True

    def __init__(self, weights: NodeWeights) -> None:
        self.weights = weights

    @property
    def remedy(self) -> str:
        """Advice on how to get fewer segments, for an error message."""
        return f"Lower {self.settings} or the duration, {_messages.normalize()}"

    @property
    def random(self) -> bool:
        """Whether two draws can differ."""
        return True

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Segments:
        """Return one trajectory's segments, exactly as its circuit has them.

        Compilers merge neighbours on one node, but a replayed trajectory is left as it was given.
        A segment may have τ = 0, as where durations of both signs cancel, and still costs gates.
        """

    @abstractmethod
    def count_visits(self) -> Array:
        """Compute the expected number of segments on each node. `visits` caches this."""

    @abstractmethod
    def count_draws(self) -> float:
        """Return about how many segments are drawn before neighbours are merged."""

    @cached_property
    def visits(self) -> Array:
        """The expected number of segments that `draw` returns on each node.

        If the sampler is not random, it is their exact count. It may be extrapolated where a
        trajectory is too long to be drawn.
        """
        return self.count_visits()

    def visits_error(self, prices: Array) -> float:
        """Return the standard error of the mean cost, if a segment of node k costs `prices[k]`.

        It is 0 unless the visits are sampled.
        """
        return 0.0

    def variance_coefficients(self, x: Array) -> Array | None:
        """Return coefficients c_i as [x, node], or None if the sampler has no such formula.

        To first order, the randomness of the draws adds ∫ Σ_i c_i Var(H_i − H/Λ) dt to the
        infidelity. The variance is taken in the ideal state, and x = t/duration.
        """
        return None

    def deterministic_limits(self) -> Iterable[Segments]:
        """Return the equally likely trajectories that the draws tend to as their variance vanishes.

        There are none if the draws tend to the ideal anneal itself.
        """
        return ()

    def check_size(self) -> None:
        """Raise a `LimitError` if a trajectory is expected to have too many segments."""
        _limits.check_count("SEGMENTS", self.visits.sum(), "a trajectory", self.remedy)
        if self.count_draws() > _UNMERGED_ALLOWANCE * _limits.limit("SEGMENTS"):
            what = "before merging, a trajectory"
            _limits.check_count("SEGMENTS", self.count_draws(), what, self.remedy)

    def can_draw(self, segments: float) -> bool:
        """Return whether `check_size` would pass, if a trajectory had this many segments."""
        limit = _limits.limit("SEGMENTS")
        return segments <= limit and self.count_draws() <= _UNMERGED_ALLOWANCE * limit

    def trajectory(self, seed: int, index: int) -> Segments:
        """Return the segments of trajectory number `index` for this seed."""
        return self.draw(seeded_rng(seed, index))

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        """Return the evolution that `draw` gives for this `rng`, with its spans on the clock.

        This serves to measure the state along the way. With signed weights, the segments may be
        split more finely than those of `draw`.
        """
        nodes, durations = self.draw(rng)
        spans = np.abs(durations) if self.weights.signed else durations
        return TimedSegments(nodes, durations, spans)

    def timed_trajectory(self, drawn: Segments, seed: int, index: int) -> TimedSegments:
        """Return `timed` for `drawn = trajectory(seed, index)`, drawing again only if need be."""
        if self.follows_schedule and not self.weights.signed:
            nodes, durations = drawn
            return TimedSegments(nodes, durations, durations)
        return self.timed(seeded_rng(seed, index))


def seeded_rng(seed: int, *key: int) -> np.random.Generator:
    """Return the random generator of `seed` and `key`. Different keys give independent streams."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class SteppedSampler(Sampler):
    """A sampler whose trajectory is `steps` steps, each drawn independently of the others."""

    settings = "the steps"
    steps: int

    @abstractmethod
    def branches(self) -> Iterator[list[tuple[float, TimedSegments]]]:
        """Yield for each step the ways that it can go, as pairs (probability, segments)."""


class BuiltIn(Compiler):
    """A compiler with a `Sampler` of its own, which draws quickly and counts exactly."""

    @abstractmethod
    def _sampler(self, weights: NodeWeights) -> Sampler:
        """Return this compiler's sampler for these weights."""

    def draw(
        self, problem: Problem, schedule: Schedule, rng: np.random.Generator
    ) -> Iterable[tuple[int, float]]:
        """Return one trajectory's segments (node, τ), for a `schedule` with one weight per node."""
        sampler = self._sampler(NodeWeights(schedule))
        sampler.check_size()
        nodes, durations = sampler.draw(rng)
        return zip(nodes.tolist(), durations.tolist(), strict=True)

    def _check(self, name: str, check: Callable[..., object]) -> None:
        """Replace the frozen field `name` by what `check(name, value)` returns."""
        object.__setattr__(self, name, check(name, getattr(self, name)))


def merge_segments(nodes: Array, durations: Array) -> Segments:
    """Return the segments with the empty ones dropped, and then neighbours on one node joined.

    Neighbours whose durations cancel leave one segment with τ = 0. Merging again would drop that
    and join its neighbours, which is another circuit; so what `draw` returns is never merged.
    """
    kept = durations != 0
    if not kept.all():
        nodes = nodes[kept]
        durations = durations[kept]
    is_start = np.ones(nodes.size, dtype=bool)
    is_start[1:] = nodes[1:] != nodes[:-1]
    (starts,) = is_start.nonzero()
    return nodes[starts], np.add.reduceat(durations, starts)


def split_at_clocks(segments: TimedSegments, clocks: Array) -> Iterator[Segments]:
    """Yield the segments up to each of the ascending `clocks` in turn, and then the rest.

    A clock is a sum of the segments' spans. A segment in which one falls is cut in two.
    """
    nodes, durations, spans = segments
    if not (clocks.size and nodes.size):
        yield from [(nodes, durations)] * (clocks.size + 1)
    elif spans is durations:
        for indices, parts in _split_spans(durations, clocks):
            yield nodes[indices], parts
    else:
        duration_per_span = np.divide(durations, spans, out=np.zeros_like(spans), where=spans != 0)
        for indices, parts in _split_spans(spans, clocks):
            yield nodes[indices], parts * duration_per_span[indices]


def _split_spans(spans: Array, clocks: Array) -> Iterator[tuple[slice, Array]]:
    """Yield which segments lie between one clock and the next, and how much of each does."""
    ends = spans.cumsum()
    # Fourth-order Trotter has negative spans. A clock counts as reached the first time that it is.
    reached_in = np.searchsorted(np.maximum.accumulate(ends), clocks).clip(max=spans.size - 1)
    first, already_done = 0, 0.0  # The segment under way, and how much of it has been yielded.
    for clock, last in zip(clocks, reached_in, strict=True):
        parts = spans[first : last + 1].copy()
        done = spans[last] - max(ends[last] - clock, 0.0)
        parts[-1] = done
        parts[0] -= already_done
        yield slice(first, last + 1), parts
        first, already_done = last, done
    parts = spans[first:].copy()
    parts[0] -= already_done
    yield slice(first, None), parts
