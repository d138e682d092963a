"""The balanced Markov chain of Dubus, Cunningham and Roland (arXiv:2411.06485, "the paper").

The chain should be on node j with probability w_j(t), the node's share of the weights. The paper
achieves that by jumping to j at the rate a_j = ẇ_j + λw_j. But a_j is negative where a weight falls
fast, as at the end of every full anneal, and such an interval is called a *window*. With
a⁺ = max(a, 0) and a⁻ = max(−a, 0), the rates used here are

    A_ij = (λ + a_i⁻/w_i) · a_j⁺ / Σ_k a_k⁺.

They are the paper's outside the windows, and keep the occupation exact inside them. docs/method.md
has the proof.

Here λ is the user's `rate`. A *node* is a part H of the Hamiltonians whose exponential is an exact
circuit, and the *occupation* is the probability of being on each. A stay on a node becomes a
*segment* exp(−iτH). The *sampler* draws these for one problem and schedule.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.chain import Chain, merged_breaks
from ctmc_aqc.compilers.rates import find_windows, least_rate, rate_curve
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments
from ctmc_aqc.compilers.walks.balanced_walk import walk_balanced_chain
from ctmc_aqc.compilers.walks.polynomials import kernel_layout
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.schedules import fitting

_TINY = 1e-300  # Keeps a denominator from zero, and changes no other.
# The rate a⁻/w diverges where a weight vanishes. It is capped where a stay would be shorter than
# this, which is about the rounding of x.
_SHORTEST_STAY = 1e-15
_LEAST_RATE = 1e-200  # Stands for λ = 0 in a denominator, and leaves room to multiply the result.


@dataclass(frozen=True)
class Ctmc(BuiltIn):
    """The paper's balanced chain: jump to node j at rate a_j = ẇ_j + λw_j.

    Where a_i < 0, node i is left at rate −ẇ_i/w_i instead, so the occupation is exactly w(t) for
    any λ. The infidelity falls as 1/λ, and the number of segments grows as λT.

    Args:
        rate: λ, per unit of time.
        strict: Refuse a schedule on which some a_i < 0.

    >>> aqc.Ctmc(200)
    Ctmc(rate=200.0, strict=False)
    """

    rate: float
    strict: bool = field(default=False, kw_only=True)

    tunable = "rate"

    def __post_init__(self) -> None:
        self._check("rate", _checks.non_negative)

    def _sampler(self, weights: NodeWeights) -> Sampler:
        chain = BalancedChain(
            weights, _checks.real("rate × duration", self.rate * weights.duration)
        )
        if self.strict and chain.windows:
            start, end, node = chain.windows[0]
            least = least_rate(weights) / weights.duration
            remedy = (
                "No finite rate avoids it, because a weight falls to zero:"
                if math.isinf(least)
                else f"Use a rate above {least:.6g}, or"
            )
            raise ValueError(
                f"at rate {self.rate:g}, ẇ + λw is negative for node {node} from t = "
                f"{start * weights.duration:.10g} to {end * weights.duration:.10g}. {remedy} "
                f"{_messages.either('pass strict=False', 'leave out --strict')}, "
                "which mends the rates and keeps the occupation exact."
            )
        return chain


class BalancedChain(Chain):
    """The sampler of `Ctmc`. Its `rate` is λ per unit of x = t/duration."""

    settings = "the rate"

    @property
    def remedy(self) -> str:
        """Advice on how to get fewer segments, for an error message."""
        return f"{super().remedy}, use {_messages.compiler('Ring')}"

    def __init__(self, weights: NodeWeights, rate: float) -> None:
        super().__init__(weights)
        self.rate = rate
        self.windows = find_windows(weights, rate)
        # Each node's windows in turn, closed by one that never starts.
        intervals: list[tuple[float, float]] = []
        first_windows = []
        for node in range(weights.n_nodes):
            first_windows.append(len(intervals))
            intervals += [(w.start, w.end) for w in self.windows if w.node == node]
            intervals.append((np.inf, np.inf))
        self._kernel_tables = (
            np.array(weights.curve.x),
            kernel_layout(weights.curve),
            kernel_layout(rate_curve(weights, rate)),
            self.start(),
            np.array(intervals),
            np.array(first_windows),
        )

    def draw(self, rng: np.random.Generator) -> Segments:
        """Walk the chain once, and return its segments."""
        # The count's standard deviation is below 2√rate, so this allows for 15 of them. The 64
        # covers small rates, at which the count is far from normally distributed.
        room = int(self.visits.sum() + 30 * math.sqrt(self.rate)) + len(self.windows) + 64
        nodes, ends = np.empty(room, dtype=np.int64), np.empty(room)
        count = walk_balanced_chain(rng, self.rate, *self._kernel_tables, nodes, ends)
        return self.segments(nodes[:count], ends[:count])

    def breaks(self) -> Array:
        """Return the ends of the occupation's pieces and of the windows."""
        return merged_breaks(self.weights.curve.x, [(w.start, w.end) for w in self.windows])

    def _fluxes(self, x: Array) -> tuple[Array, Array, Array]:
        """The occupation, the deficit a⁻, and the next node's distribution, each as [x, node]."""
        p = self.weights.occupation(x)
        a = self.weights.drift(x) + self.rate * p
        inflow = np.maximum(a, 0)
        return p, inflow - a, inflow / np.maximum(inflow.sum(axis=1, keepdims=True), _TINY)

    def rates(self, x: Array) -> Array:
        """Return A_ij as [x, i, j]."""
        p, deficit, destination = self._fluxes(x)
        leaving = self.rate + deficit / np.maximum(p, _SHORTEST_STAY * deficit + _TINY)
        return leaving[:, :, None] * destination[:, None, :]

    def count_visits(self) -> Array:
        """Return each node's initial probability plus the integrated flux from other nodes."""
        x, dx = fitting.quadrature(self.breaks())
        p, deficit, destination = self._fluxes(x)
        outflow = self.rate * p + deficit
        return self.start() + dx @ (destination * (outflow.sum(axis=1, keepdims=True) - outflow))

    def count_draws(self) -> float:
        """Return the expected number of ticks of the Poisson clock."""
        return self.rate

    def variance_coefficients(self, x: Array) -> Array:
        """Return the base class's c_i. Exponential stays make them twice qDRIFT's."""
        mean_stay = self.weights.total(x) * self.weights.duration / max(self.rate, _LEAST_RATE)
        return 2 * mean_stay[:, None] * self.weights.magnitudes(x)
