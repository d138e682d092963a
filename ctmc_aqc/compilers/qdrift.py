"""qDRIFT for time-dependent weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, Stepped, TimedSegments, merge
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.schedules import fitting

_MOST_COUNTED_STEPS = 2**16  # Beyond this the visits are in proportion to the steps.


@dataclass(frozen=True)
class QDrift(BuiltIn):
    """Campbell's qDRIFT: `steps` steps of equal ∫Λ dt, each on one node drawn from its weights.

    The infidelity falls as 1/steps.

    >>> aqc.QDrift(1000)
    QDrift(steps=1000)
    """

    steps: int

    tunable = "steps"

    def __post_init__(self) -> None:
        self._check("steps", _checks.integer)

    def _sampler(self, weights: NodeWeights) -> Sampler:
        return QDriftSampler(weights, self.steps)


class QDriftSampler(Stepped):
    def __init__(self, weights: NodeWeights, steps: int) -> None:
        super().__init__(weights)
        self.steps = steps
        self.step_length = float(weights.clock(np.ones(1))[0]) / steps

    @cached_property
    def _grid(self) -> Array:
        x = np.linspace(0, 1, self.steps + 1)
        if self.weights.steady_total is None:
            targets = np.arange(1, self.steps) * self.step_length
            x[1:-1] = fitting.bisect(
                lambda x: self.weights.clock(x) >= targets, 0 * targets, np.ones_like(targets)
            )
        return x

    @cached_property
    def _shares(self) -> Array:
        """∫|w| dt over each step, over the step's length."""
        areas = np.maximum(np.diff(self.weights.sizes.areas(self._grid), axis=0), 0)
        return areas / (areas @ self.weights.size_mixing.sum(axis=1))[:, None]

    @cached_property
    def _durations(self) -> Array:
        """As [step, node]: the step's length times ∫W/∫|W|, which is ±1 unless W changes sign."""
        if not self.weights.signed:
            return np.broadcast_to(self.step_length, (self.steps, self.weights.n_nodes))
        net = np.diff(self.weights.areas(self._grid), axis=0)
        signs = self.weights.signs(self._grid)
        ratios = np.clip(net / np.maximum(self._shares * self.step_length, 1e-300), -1, 1)
        steady = np.abs(ratios - signs[:-1]) < 1e-9
        return self.step_length * np.where(steady, signs[:-1], ratios)

    def probabilities(self) -> Array:
        """Each node's chance at each step."""
        return self._shares @ self.weights.size_mixing

    def draw(self, rng: np.random.Generator) -> Segments:
        return merge(*self._steps(rng))

    def timed(self, rng: np.random.Generator) -> TimedSegments:
        if not self.weights.signed:
            return super().timed(rng)
        return TimedSegments(*self._steps(rng), np.full(self.steps, self.step_length))

    def _steps(self, rng: np.random.Generator) -> Segments:
        u = rng.random(self.steps)
        nodes = np.zeros(self.steps, dtype=np.int64)
        for below in self.weights.size_mixing.cumsum(axis=1).T[:-1]:
            nodes += u >= self._shares @ below
        return nodes, self._durations[np.arange(self.steps), nodes]

    def count_visits(self) -> Array:
        if self.steps > _MOST_COUNTED_STEPS:
            coarse = QDriftSampler(self.weights, _MOST_COUNTED_STEPS)
            first = coarse.probabilities()[0]
            return first + (coarse.visits - first) * (self.steps / _MOST_COUNTED_STEPS)
        p = self.probabilities()
        return p[0] + (p[1:] * (1 - p[:-1])).sum(axis=0)

    def count_draws(self) -> float:
        return self.steps

    def noise(self, x: Array) -> Array:
        return self.step_length * self.weights.magnitudes(x)

    def branches(self) -> Iterator[list[tuple[float, TimedSegments]]]:
        length = np.array([self.step_length])
        for chances, durations in zip(self.probabilities(), self._durations, strict=True):
            yield [
                (chance, TimedSegments(np.array([node]), durations[node : node + 1], length))
                for node, chance in enumerate(chances)
                if chance > 0
            ]
