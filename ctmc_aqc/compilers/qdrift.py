"""qDRIFT for time-dependent weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, Stepped, merge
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
    def _shares(self) -> Array:
        """Each Hamiltonian's ∫w dt over each step, over the step's length."""
        x = np.linspace(0, 1, self.steps + 1)
        if self.weights.steady_total is None:
            targets = np.arange(1, self.steps) * self.step_length
            x[1:-1] = fitting.bisect(
                lambda x: self.weights.clock(x) >= targets, 0 * targets, np.ones_like(targets)
            )
        areas = np.maximum(np.diff(self.weights.shape.areas(x), axis=0), 0)
        return areas / (areas @ self.weights.mixing.sum(axis=1))[:, None]

    def probabilities(self) -> Array:
        """Each node's chance at each step."""
        return self._shares @ self.weights.mixing

    def draw(self, rng: np.random.Generator) -> Segments:
        u = rng.random(self.steps)
        nodes = np.zeros(self.steps, dtype=np.int64)
        for below in self.weights.mixing.cumsum(axis=1).T[:-1]:
            nodes += u >= self._shares @ below
        return merge(nodes, np.full(self.steps, self.step_length))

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
        return self.step_length * self.weights.values(x)

    def branches(self) -> Iterator[list[tuple[float, Segments]]]:
        length = np.array([self.step_length])
        for chances in self.probabilities():
            yield [(p, (np.array([node]), length)) for node, p in enumerate(chances) if p > 0]
