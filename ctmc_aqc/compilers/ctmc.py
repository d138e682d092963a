"""The paper's balanced chain, mended where its rates go negative."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc.compilers.chain import Chain, window_breaks
from ctmc_aqc.compilers.rates import find_windows, least_rate, rate_curve
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments
from ctmc_aqc.compilers.weights import NodeWeights, kernel_layout
from ctmc_aqc.schedules import fitting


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
    settings = "the rate"

    @property
    def remedy(self) -> str:
        return f"{super().remedy}, use {_messages.compiler('Ring')}"

    def __init__(self, weights: NodeWeights, rate: float) -> None:
        super().__init__(weights)
        self.rate = rate
        self.windows = find_windows(weights, rate)
        # Each node's windows in turn, closed by one that never starts.
        spans: list[tuple[float, float]] = []
        firsts = []
        for node in range(weights.n_nodes):
            firsts.append(len(spans))
            spans += [*(w[:2] for w in self.windows if w.node == node), (np.inf, np.inf)]
        self._tables = (
            np.array(weights.curve.x),
            kernel_layout(weights.curve),
            kernel_layout(rate_curve(weights, rate)),
            self.start(),
            np.array(spans),
            np.array(firsts),
        )

    def draw(self, rng: np.random.Generator) -> Segments:
        # The count's standard deviation is below 2√ticks, so this much room is never used up.
        room = int(self.visits.sum() + 30 * math.sqrt(self.rate)) + len(self.windows) + 64
        nodes, ends = np.empty(room, dtype=np.int64), np.empty(room)
        count = _walk(rng, self.rate, *self._tables, nodes, ends)
        return self.segments(nodes[:count], ends[:count])

    def breaks(self) -> Array:
        return window_breaks(self.weights.curve.x, [w[:2] for w in self.windows])

    def _fluxes(self, x: Array) -> tuple[Array, Array, Array]:
        """The occupation, a⁻, and the distribution of the next node."""
        p = self.weights.occupation(x)
        a = self.weights.drift(x) + self.rate * p
        inflow = np.maximum(a, 0)
        return p, inflow - a, inflow / np.maximum(inflow.sum(axis=1, keepdims=True), 1e-300)

    def rates(self, x: Array) -> Array:
        p, deficit, destination = self._fluxes(x)
        leaving = self.rate + deficit / np.maximum(p, 1e-15 * deficit + 1e-300)
        return leaving[:, :, None] * destination[:, None, :]

    def count_visits(self) -> Array:
        x, dx = fitting.quadrature(self.breaks())
        p, deficit, destination = self._fluxes(x)
        outflow = self.rate * p + deficit
        return self.start() + dx @ (destination * (outflow.sum(axis=1, keepdims=True) - outflow))

    def count_draws(self) -> float:
        return self.rate

    def noise(self, x: Array) -> Array:
        mean_stay = self.weights.total(x) * self.weights.duration / max(self.rate, 1e-200)
        return 2 * mean_stay[:, None] * self.weights.magnitudes(x)


@inlined
def piece_of(edges: Array, x: float, piece: int) -> int:
    while piece + 2 < edges.size and x >= edges[piece + 1]:
        piece += 1
    return piece


@inlined
def polynomial(powers: Array, piece: int, node: int, offset: float) -> float:
    value = powers[piece, 0, node]
    for k in range(1, powers.shape[1]):
        value = value * offset + powers[piece, k, node]
    return value


@kernel
def _walk(
    rng: np.random.Generator,
    rate: float,
    edges: Array,
    p: Array,
    a: Array,
    start: Array,
    spans: Array,
    firsts: Array,
    nodes: Array,
    ends: Array,
) -> int:
    """Fill in nodes and the x at which each is left, and count them. See `kernel_layout`.

    Outside the current node's windows, a Poisson clock ticks, each tick draws a node from a⁺,
    and self-jumps are rejected. That rate is exact, not an envelope. Inside a window the node
    survives with probability p(x)/p(x₀), which is inverted.
    """
    window = firsts.copy()
    sums = np.empty(start.size)
    node = 0
    u = rng.random()
    while node + 1 < start.size and u >= start[node]:
        u -= start[node]
        node += 1
    nodes[0] = node
    x, piece, last = 0.0, 0, 0
    while x < 1.0:
        if last + 1 == nodes.size:
            raise RuntimeError("a trajectory has far more segments than its rates allow")
        while spans[window[node], 1] <= x:
            window[node] += 1
        opens, closes = spans[window[node], 0], spans[window[node], 1]
        if x < opens:
            x += rng.standard_exponential() / rate
            if not x < min(opens, 1.0):
                x = opens
                continue
        else:
            piece = piece_of(edges, x, piece)
            level = (1.0 - rng.random()) * polynomial(p, piece, node, x - edges[piece])
            low = x
            x = closes
            stays = True
            probe = x
            for _ in range(60):
                at = piece_of(edges, probe, piece)
                if polynomial(p, at, node, probe - edges[at]) > level:
                    low = probe
                else:
                    x = probe
                    stays = False
                if stays:
                    break
                probe = (low + x) / 2
            if stays:
                continue
            x = low  # Still inside the window, where a⁺ is that of the falling weight's piece.
            window[node] += 1  # No jump leads back into it.
        piece = piece_of(edges, x, piece)
        total = 0.0
        for j in range(sums.size):
            total += max(polynomial(a, piece, j, x - edges[piece]), 0.0)
            sums[j] = total
        u = rng.random() * total
        chosen = 0
        for j in range(sums.size - 1):
            chosen += u >= sums[j]
        if total > 0:
            # Written whether or not it is a jump, which no processor could predict.
            ends[last], nodes[last + 1] = x, chosen
            last += chosen != node
            node = chosen
    ends[last] = 1.0
    return last + 1
