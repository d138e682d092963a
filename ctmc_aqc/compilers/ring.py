"""The ring chain: every node is K stages on a one-way ring."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.compilers.chain import Chain, window_breaks
from ctmc_aqc.compilers.ctmc import piece_of
from ctmc_aqc.compilers.walks.easing import Easing
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, merge
from ctmc_aqc.compilers.weights import NodeWeights, kernel_layout
from ctmc_aqc.schedules import fitting

MOST_STAGES = 2**30
MOST_INTEGRATED_STATES = 256
_EMPTY = 1e-12  # A node with less occupation than this is passed at once.
_PHASES = 12  # Starting points on the ring that its deterministic error is averaged over.
_BLOCKS_PER_CALL = 200_000


@dataclass(frozen=True)
class Ring(BuiltIn):
    """A chain that visits the nodes in turn, each as K stages of weight w_i/K.

    The flux from stage m to the next is J_m = ν + F_m − min F, with F_m = −Σ_{l≤m} ṗ_l, so the
    occupation is exactly w(t). A stay is a sum of K short ones: its variance, and the error from
    it, falls as 1/K at no cost in gates.

    Args:
        frequency: ν, about the number of turns per unit of time.
        stages: K, at most 2³⁰. Sampling takes time in proportion to √K.
        order: 2 visits the nodes there and back in each turn. As K grows, that is a product
            formula of second order for any number of nodes, where order 1 is so only for two.

    >>> aqc.Ring(1.5, 4096)
    Ring(frequency=1.5, stages=4096)
    """

    frequency: float
    stages: int
    order: int = 1

    tunable = "frequency"

    def __post_init__(self) -> None:
        self._check("frequency", _checks.positive)
        self._check("stages", _checks.integer)
        if self.stages > MOST_STAGES:
            raise ValueError(f"stages must be at most 2**30, got {self.stages}")
        self._check("order", _checks.integer)
        if self.order > 2:
            raise ValueError(f"a ring's order must be 1 or 2, got {self.order}")

    def _sampler(self, weights: NodeWeights) -> Sampler:
        turns = _checks.real("frequency × duration", self.frequency * weights.duration)
        return RingChain(weights, turns, self.stages, self.order)

    def __repr__(self) -> str:
        order = f", order={self.order}" * (self.order != 1)
        return f"Ring(frequency={self.frequency}, stages={self.stages}{order})"


class RingChain(Chain):
    """Its own methods work on slots, and in the time u of its `Easing`."""

    settings = "the frequency"
    steadied_by = "stages"

    def __init__(self, weights: NodeWeights, turns: float, stages: int, order: int) -> None:
        super().__init__(weights)
        there = np.arange(weights.n_nodes)
        self.slots = np.append(there, there[-2:0:-1]) if order == 2 else there
        shared = (weights.occupation(np.array([0.0, 1.0])) > _EMPTY).sum(axis=1) > 1
        self._easing = easing = Easing(turns, *(shared & (order == 2)).tolist())
        self.turns, self.stages = easing.turns, stages
        curve = weights.curve
        if easing.ramps:
            seeds = np.append(easing.u(curve.x), easing.corners)
            curve = fitting.fit(lambda u: weights.occupation(easing.x(u)), seeds, least_jump=np.inf)
        self._curve = curve = PPoly(self.by_slot(curve.c), curve.x)
        bend = np.abs(curve.derivative(2).c).sum(axis=2)
        # Σ|p″| on each piece is at most this.
        curvature = (bend[::-1] * np.diff(curve.x) ** np.arange(len(bend))[:, None]).sum(axis=0)
        self._tables = np.array(curve.x), kernel_layout(curve), curvature
        self._first = self._shares(np.zeros(1))[0].cumsum()

    def draw(self, rng: np.random.Generator) -> Segments:
        slot = int(np.searchsorted(self._first[:-1], rng.random(), side="right"))
        stage = int(rng.integers(self.stages))
        u = 0.0
        slots, ends = [], []
        while u < 1:
            checkpoint()
            left, at, place = _walk(rng, self.turns, self.stages, *self._tables, u, slot, stage)
            u, slot, stage = place
            slots.append(left)
            ends.append(at)
        return self._merged(np.concatenate(slots), np.concatenate(ends))

    def _merged(self, slots: Array, ends: Array) -> Segments:
        return merge(*self.segments(self.slots[slots], self._easing.x(ends)))

    def _shares(self, u: Array) -> Array:
        return self.by_slot(self.weights.occupation(self._easing.x(u)))

    def _drift(self, u: Array) -> Array:
        return self.by_slot(self.weights.drift(self._easing.x(u))) * self._easing.slope(u)

    def _inflow(self, u: Array) -> Array:
        """The flux into each slot's first stage."""
        drift = self._drift(u)
        before = drift.cumsum(axis=1) - drift
        return self.turns + before.max(axis=1, keepdims=True) - before

    def noise(self, x: Array) -> Array:
        u = self._easing.u(x)
        wait = (
            self.weights.duration * self._easing.slope(u) / (self._inflow(u) - self._drift(u) / 2)
        )
        return self.by_node(self.by_slot(self.weights.values(x)) ** 2 * wait / self.stages)

    def limits(self) -> Iterator[Segments]:
        self.check_size()
        return (self.limit((k + 0.5) / _PHASES) for k in range(_PHASES))

    def limit(self, phase: float) -> Segments:
        """The trajectory as K → ∞, from `phase` in [0, 1) on the ring. On a grid, for estimates.

        A point then runs round the ring at the speed ν − min F, past the slots' moving edges.
        """
        u, behind = self._progress
        slots, ends = [], []
        for slot, lead in enumerate(phase + behind.T):
            laps = np.arange(np.floor(lead[0]) + 1, np.ceil(lead[-1]) + 1)
            ends.append(np.interp(laps, lead, u))
            slots.append(laps * self.slots.size + slot)
        order = np.argsort(np.concatenate(slots))
        visited = np.concatenate(slots)[order].astype(int) % self.slots.size
        return self._merged(visited, np.concatenate(ends)[order])

    @cached_property
    def _progress(self) -> tuple[Array, Array]:
        """A grid, and how far past each slot's far edge the point has come there."""
        edges = self._breaks
        u = fitting.subdivide(edges, (32 + 16 * self.turns * np.diff(edges)).astype(int))
        speed = self._inflow((u[1:] + u[:-1]) / 2)[:, 0]
        position = np.append(0, (speed * np.diff(u)).cumsum())
        return u, position[:, None] - self._shares(u).cumsum(axis=1)

    def rates(self, x: Array) -> Array:
        u = self._easing.u(x)
        passed = np.arange(1, self.stages + 1) / self.stages
        flux = self._inflow(u)[:, :, None] - self._drift(u)[:, :, None] * passed
        each = np.maximum(self._shares(u), _EMPTY / 10)[:, :, None] / self.stages
        leaving = (flux / each).reshape(x.size, -1) / np.maximum(self._easing.slope(u), 1e-9)
        return leaving[:, :, None] * np.roll(np.eye(leaving.shape[1]), 1, axis=1)

    def breaks(self) -> Array:
        return self._easing.x(self._breaks)

    @cached_property
    def _breaks(self) -> Array:
        """Also where min F passes from one slot's edge to another's."""
        slope = self._curve.derivative()
        edges = slope.c.cumsum(axis=2) - slope.c
        first, second = np.triu_indices(self.slots.size, 1)
        if not 0 < first.size <= 200:
            return slope.x
        crossings = fitting.roots(PPoly(edges[:, :, first] - edges[:, :, second], slope.x))
        return window_breaks(slope.x, crossings)

    def occupation(self, x: Array) -> Array:
        if self.stages * self.slots.size > MOST_INTEGRATED_STATES:
            return self.weights.occupation(x)  # The forward equation's solution in closed form.
        return super().occupation(x)

    def count_visits(self) -> Array:
        u, du = fitting.quadrature(self._breaks)
        live = self._shares(u) > _EMPTY
        # A segment begins where the last slot that is not empty was another node's.
        latest = np.maximum.accumulate(np.tile(live, 2) * np.arange(2 * self.slots.size), axis=1)
        previous = self.slots[latest[:, self.slots.size - 1 : -1] % self.slots.size]
        entered = live & (previous != self.slots)
        return self.by_node(np.diff(self._first, prepend=0) + du @ (self._inflow(u) * entered))

    def count_draws(self) -> float:
        return self.turns * self.slots.size


@inlined
def _local(p: Array, piece: int, node: int, offset: float) -> tuple[float, float, float]:
    """The node's occupation, its slope, and the flux into the node beyond ν."""
    own = own_slope = before = running = highest = 0.0
    for j in range(p.shape[2]):
        value = p[piece, 0, j]
        slope = 0.0
        for k in range(1, p.shape[1]):
            slope = slope * offset + value
            value = value * offset + p[piece, k, j]
        if j == node:
            own, own_slope, before = value, slope, running
        highest = max(highest, running)
        running += slope
    return own, own_slope, highest - before


@kernel
def _walk(
    rng: np.random.Generator,
    turns: float,
    stages: int,
    edges: Array,
    p: Array,
    curvature: Array,
    x: float,
    node: int,
    stage: int,
) -> tuple[Array, Array, tuple[float, int, int]]:
    """Walk on from (x, node, stage): the nodes left, the x at which, and where the walk is now.

    Exact thinning, about √K stages to a block. Within a block and a short time, every stage's
    rate lies in [low, high]. Ticks at rate `low` are all accepted, so they are only counted;
    just the few at rate high − low are tested against the true rate.
    """
    nodes, ends = [node], [x]
    piece = 0
    for _ in range(_BLOCKS_PER_CALL):
        if x >= 1.0:
            break
        piece = piece_of(edges, x, piece)
        weight, slope, surplus = _local(p, piece, node, x - edges[piece])
        last = min(stages, stage + int(2 * math.sqrt(stages)))
        flux_first = turns + surplus - slope * (stage + 1) / stages
        flux_last = turns + surplus - slope * last / stages
        span = 0.0
        if weight > _EMPTY:
            wanted = last - stage + 2 * math.sqrt(last - stage)
            span = min(wanted * weight / (stages * max(flux_first, turns)), edges[piece + 1] - x)
            span = min(span, weight / (4 * abs(slope)), math.sqrt(weight / (2 * curvature[piece])))
        horizon = edges[piece + 1] if span == edges[piece + 1] - x else x + span
        if horizon == x:
            stage = last if weight > _EMPTY else stages
        else:
            span = horizon - x
            spread = (abs(slope) + curvature[piece] * span / 2) * span + 1e-14
            spread = min(spread, 0.99 * weight)  # Binds only if rounding x lengthened the span.
            sway = curvature[piece] * span + 1e-12 * (turns + surplus + abs(slope))
            low = stages * max(min(flux_first, flux_last) - sway, 0.0) / (weight + spread)
            high = stages * (max(flux_first, flux_last) + sway) / (weight - spread)
            while stage < last and x < horizon:
                until = min(x + rng.standard_exponential() / (high - low), horizon)
                sure = rng.poisson(low * (until - x))
                needed = last - stage
                if sure >= needed:
                    x += (until - x) * rng.beta(needed, sure - needed + 1)
                    stage = last
                    break
                x = until
                stage = stage + sure
                if x < horizon:
                    weight, slope, surplus = _local(p, piece, node, x - edges[piece])
                    rate = (stages * (turns + surplus) - slope * (stage + 1)) / weight
                    if not low * (1 - 1e-9) <= rate <= high * (1 + 1e-9):
                        raise RuntimeError("a rate of the ring chain lies outside its envelope")
                    stage += rng.random() * (high - low) < rate - low
        ends[-1] = x
        if stage == stages:
            node = (node + 1) % p.shape[2]
            stage = 0
            if len(nodes) > 1 and ends[-2] == x:
                nodes[-1] = node
            else:
                nodes.append(node)
                ends.append(x)
    return np.array(nodes), np.array(ends), (x, node, stage)
