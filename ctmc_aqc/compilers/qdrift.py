"""qDRIFT (Campbell, 2019), for weights that depend on time.

With H(t) = Σ_n W_n(t) H_n and Λ = Σ|W|, the anneal is cut into steps of equal ∫Λ dt. Each step
applies one node for that whole length. Node n is drawn with the probability ∫|W_n| dt / ∫Λ dt over
the step, so that the mean step agrees with the ideal one to first order.

A *node* is a part H_n whose exponential is an exact circuit, and a *segment* is one such
exponential, exp(−iτH_n). The *sampler* draws the segments for one problem and schedule.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import (
    BuiltIn,
    Sampler,
    Segments,
    SteppedSampler,
    TimedSegments,
    merge_segments,
)
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.schedules import fitting

# Beyond this many steps the visits are extrapolated linearly, so that `cost` stays quick. They are
# a·steps + b + O(1/steps) for smooth weights, so the relative error is of order 1/(this number)².
_MOST_COUNTED_STEPS = 2**16
_SIGN_TOLERANCE = 1e-9  # A ratio ∫W/∫|W| this near to ±1 differs from it only by rounding.
_TINY = 1e-300  # Keeps a denominator from zero, and changes no other.


@dataclass(frozen=True)
class QDrift(BuiltIn):
    """Campbell's qDRIFT: `steps` steps of equal ∫Λ dt, each on one node drawn from its weights.

    The infidelity falls as 1/steps.

    Args:
        steps: The number of steps. Neighbours that draw the same node become one segment.

    >>> aqc.QDrift(1000)
    QDrift(steps=1000)
    """

    steps: int

    tunable = "steps"

    def __post_init__(self) -> None:
        self._check("steps", _checks.integer)

    def _sampler(self, weights: NodeWeights) -> Sampler:
        return QDriftSampler(weights, self.steps)


class QDriftSampler(SteppedSampler):
    """The sampler of `QDrift`. Its `step_length` is ∫Λ dt over one step."""

    def __init__(self, weights: NodeWeights, steps: int) -> None:
        super().__init__(weights)
        self.steps = steps
        self.step_length = float(weights.clock(np.ones(1))[0]) / steps

    @cached_property
    def _grid(self) -> Array:
        """The ends of the steps, in x = t/duration."""
        x = np.linspace(0, 1, self.steps + 1)
        if self.weights.constant_total is None:
            targets = np.arange(1, self.steps) * self.step_length
            x[1:-1] = fitting.bisect(
                lambda x: self.weights.clock(x) >= targets,
                np.zeros_like(targets),
                np.ones_like(targets),
            )
        return x

    @cached_property
    def _shares(self) -> Array:
        """∫|w| dt / ∫Λ dt, as [step, weight of `weights.sizes`]."""
        areas = np.maximum(np.diff(self.weights.sizes.areas(self._grid), axis=0), 0)
        return areas / (areas @ self.weights.size_mixing.sum(axis=1))[:, None]

    @cached_property
    def _durations(self) -> Array:
        """τ as [step, node]: the step's length times ∫W/∫|W|, which is ±1 if W keeps its sign."""
        if not self.weights.signed:
            return np.broadcast_to(self.step_length, (self.steps, self.weights.n_nodes))
        net = np.diff(self.weights.areas(self._grid), axis=0)
        signs = self.weights.signs(self._grid)
        ratios = np.clip(net / np.maximum(self._shares * self.step_length, _TINY), -1, 1)
        keeps_sign = np.abs(ratios - signs[:-1]) < _SIGN_TOLERANCE
        return self.step_length * np.where(keeps_sign, signs[:-1], ratios)

    def probabilities(self) -> Array:
        """Return the probability of drawing each node, as [step, node]."""
        return self._shares @ self.weights.size_mixing

    def draw(self, rng: np.random.Generator) -> Segments:
        """Draw a node for each step, and return the merged segments."""
        return merge_segments(*self._draw_steps(rng))

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        """Return what `draw` does, but unmerged if durations of both signs could cancel."""
        if not self.weights.signed:
            return super().timed(rng)
        return TimedSegments(*self._draw_steps(rng), np.full(self.steps, self.step_length))

    def _draw_steps(self, rng: np.random.Generator) -> Segments:
        """One segment for each step, by inverse transform sampling."""
        uniform = rng.random(self.steps)
        nodes = np.zeros(self.steps, dtype=np.int64)
        # A step's node is the number of cumulative probabilities that its uniform number reaches.
        for cumulative_mixing in self.weights.size_mixing.cumsum(axis=1).T[:-1]:
            nodes += uniform >= self._shares @ cumulative_mixing
        if not self.weights.signed:
            return nodes, np.full(self.steps, self.step_length)
        return nodes, self._durations[np.arange(self.steps), nodes]

    def count_visits(self) -> Array:
        """Return how often each node is expected to be drawn after a segment on another."""
        if self.steps > _MOST_COUNTED_STEPS:
            half = QDriftSampler(self.weights, _MOST_COUNTED_STEPS // 2).visits
            whole = QDriftSampler(self.weights, _MOST_COUNTED_STEPS).visits
            return whole + (whole - half) * (2 * self.steps / _MOST_COUNTED_STEPS - 2)
        # A node whose weight cancels over a step gives no segment when it is drawn there.
        probabilities = self.probabilities()
        gives_segment = np.where(self._durations != 0, probabilities, 0.0)
        gives_none = (probabilities - gives_segment).sum(axis=1)
        latest = gives_segment.copy()  # The chance that the latest segment is on each node.
        for step in np.flatnonzero(gives_none[1:]) + 1:
            latest[step] += gives_none[step] * latest[step - 1]
        return gives_segment[0] + (gives_segment[1:] * (1 - latest[:-1])).sum(axis=0)

    def count_draws(self) -> float:
        """Return the number of steps."""
        return self.steps

    def variance_coefficients(self, x: Array) -> Array:
        """Return the base class's c_i, which are the step's length times |W_i|."""
        return self.step_length * self.weights.magnitudes(x)

    def branches(self) -> Iterator[list[tuple[float, TimedSegments]]]:
        """Yield for each step a pair (probability, segment) for every node that it can draw."""
        length = np.array([self.step_length])
        for chances, durations in zip(self.probabilities(), self._durations, strict=True):
            yield [
                (chance, TimedSegments(np.array([node]), durations[node : node + 1], length))
                for node, chance in enumerate(chances)
                if chance > 0
            ]
