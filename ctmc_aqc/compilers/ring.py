"""The ring chain: a Markov chain that visits the nodes in turn, for nearly fixed times.

The ring is a one-way cycle of *slots*, each of which applies one node. At order 1 there is a slot
for each node. At order 2 the slots go through the nodes there and back. Each slot is a row of K
*stages* that share its occupation equally, so a stay in it has an Erlang distribution, whose
variance falls as 1/K. As K → ∞ the ring becomes a product formula.

With p_m the occupation of stage m and F_m = −Σ_{l≤m} ṗ_l, the probability flux from stage m to the
next is J_m = ν + F_m − min F. It is never below the frequency ν, and J_{m−1} − J_m = ṗ_m, so the
occupation follows the weights exactly. docs/method.md has the derivation.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit. A stay on it becomes
a *segment* exp(−iτH), and the *sampler* draws these for one problem and schedule. The *occupation*
is the probability of being in a stage, slot or node. A node's should be its share w of the weights.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.compilers.chain import Chain, merged_breaks
from ctmc_aqc.compilers.sampler import BuiltIn, Sampler, Segments, merge_segments
from ctmc_aqc.compilers.walks.easing import Easing
from ctmc_aqc.compilers.walks.polynomials import kernel_layout
from ctmc_aqc.compilers.walks.ring_walk import EMPTY_OCCUPATION, walk_ring
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.schedules import fitting

# A stay then varies by 3 parts in 10⁵, and more stages would only slow the sampling.
MOST_STAGES = 2**30
# Solving the forward equation builds dense matrices of this size at every step.
MOST_INTEGRATED_STATES = 256
# The error of the limit K → ∞ is averaged over this many starting points on the ring. Each costs a
# simulation, and the mean serves only as an estimate.
_PHASES = 12
# That limit is interpolated on a grid, with this many points for each smooth piece and each turn.
_POINTS_PER_PIECE = 32
_POINTS_PER_TURN = 16
# The flux's kinks are found from the roots for every pair of slots. Past this many pairs, which is
# 20 slots, that search is skipped for the sake of time.
_MOST_SLOT_PAIRS = 200
_LEAST_SLOPE = 1e-9  # dx/du is zero at an eased end, where it must still divide a rate.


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
        order = "" if self.order == 1 else f", order={self.order}"
        return f"Ring(frequency={self.frequency}, stages={self.stages}{order})"


class RingChain(Chain):
    """The sampler of `Ring`.

    Its private methods work on slots, and in a time u from 0 to 1, in which the ring makes `turns`
    turns. The methods of `Chain` and `Sampler` take x = t/duration. The two are equal, unless the
    anneal is *eased*: slowed to a halt at an end, to keep the second order there (see `Easing`).
    """

    settings = "the frequency"
    variance_parameter = "stages"

    def __init__(self, weights: NodeWeights, turns: float, stages: int, order: int) -> None:
        super().__init__(weights)
        nodes = np.arange(weights.n_nodes)
        self.slots = np.append(nodes, nodes[-2:0:-1]) if order == 2 else nodes
        self.stages = stages

        # An end needs easing only if several nodes have weight there.
        occupied = weights.occupation(np.array([0.0, 1.0])) > EMPTY_OCCUPATION
        mixed_start, mixed_end = (occupied.sum(axis=1) > 1).tolist()
        easing = Easing(
            turns, ramp_up=order == 2 and mixed_start, ramp_down=order == 2 and mixed_end
        )
        self._easing = easing
        self.turns = easing.turns

        curve = weights.curve
        if easing.ramps:
            seeds = np.append(easing.u(curve.x), easing.corners)
            curve = fitting.fit(lambda u: weights.occupation(easing.x(u)), seeds, least_jump=np.inf)
        self._curve = PPoly(self.by_slot(curve.c), curve.x)  # The slots' occupation, in u.
        self._kernel_tables = (
            np.array(self._curve.x),
            kernel_layout(self._curve),
            _curvature_bounds(self._curve),
        )
        self._cumulative_start = self._slot_occupation(np.zeros(1))[0].cumsum()

    def draw(self, rng: np.random.Generator) -> Segments:
        """Walk the ring once from a random stage, and return its segments."""
        slot = int(np.searchsorted(self._cumulative_start[:-1], rng.random(), side="right"))
        stage = int(rng.integers(self.stages))
        u = 0.0
        slots, ends = [], []
        while u < 1:
            checkpoint()
            visited, left_at, (u, slot, stage) = walk_ring(
                rng, self.turns, self.stages, *self._kernel_tables, u, slot, stage
            )
            slots.append(visited)
            ends.append(left_at)
        return self._walk_segments(np.concatenate(slots), np.concatenate(ends))

    def _walk_segments(self, slots: Array, ends: Array) -> Segments:
        """The merged segments of a walk that leaves `slots[k]` at u = `ends[k]`."""
        return merge_segments(*self.segments(self.slots[slots], self._easing.x(ends)))

    def _slot_occupation(self, u: Array) -> Array:
        return self.by_slot(self.weights.occupation(self._easing.x(u)))

    def _drift(self, u: Array) -> Array:
        """The derivative of the occupation by u, as [u, slot]."""
        return self.by_slot(self.weights.drift(self._easing.x(u))) * self._easing.slope(u)

    def _inflow(self, u: Array) -> Array:
        """The flux into each slot's first stage, as [u, slot]."""
        drift = self._drift(u)
        before = drift.cumsum(axis=1) - drift
        return self.turns + before.max(axis=1, keepdims=True) - before

    def variance_coefficients(self, x: Array) -> Array:
        """Return the base class's c_i, which come from the variance of the stays."""
        u = self._easing.u(x)
        mean_flux = self._inflow(u) - self._drift(u) / 2
        turn_time = self.weights.duration * self._easing.slope(u) / mean_flux
        return self.by_node(self.by_slot(self.weights.values(x)) ** 2 * turn_time / self.stages)

    def deterministic_limits(self) -> Iterator[Segments]:
        """Yield the trajectories of K → ∞, from evenly spaced starting points on the ring."""
        self.check_size()
        return (self.limit((k + 0.5) / _PHASES) for k in range(_PHASES))

    def limit(self, phase: float) -> Segments:
        """Return the trajectory of K → ∞ that starts at `phase`, in [0, 1), on the ring.

        Picture the ring as a circle of length 1, on which each slot is an arc as long as its
        occupation. A point runs round it at the speed ν − min F, past the arcs' moving ends. The
        crossings are interpolated on a grid, so the result serves for estimates only.
        """
        u, distances = self._limit_progress
        places, ends = [], []  # A place counts the slots passed, over all laps.
        for slot, distance in enumerate(phase + distances.T):
            laps = np.arange(np.floor(distance[0]) + 1, np.ceil(distance[-1]) + 1)
            ends.append(np.interp(laps, distance, u))
            places.append(laps * self.slots.size + slot)
        order = np.argsort(np.concatenate(places))
        visited = np.concatenate(places)[order].astype(int) % self.slots.size
        return self._walk_segments(visited, np.concatenate(ends)[order])

    @cached_property
    def _limit_progress(self) -> tuple[Array, Array]:
        """A grid in u, and how far the point of `limit` is past each arc's end, as [u, slot]."""
        edges = self._breaks_in_u
        counts = _POINTS_PER_PIECE + _POINTS_PER_TURN * self.turns * np.diff(edges)
        u = fitting.subdivide(edges, counts.astype(int))
        speed = self._inflow((u[1:] + u[:-1]) / 2)[:, 0]
        position = np.append(0, (speed * np.diff(u)).cumsum())
        return u, position[:, None] - self._slot_occupation(u).cumsum(axis=1)

    def rates(self, x: Array) -> Array:
        """Return the rates between all stages, as [x, i, j]. Each leads only to the next."""
        leaving = self._leaving_rates(x)
        return leaving[:, :, None] * np.roll(np.eye(leaving.shape[1]), 1, axis=1)

    def _leaving_rates(self, x: Array) -> Array:
        """The rate from each stage to the next, as [x, stage]."""
        u = self._easing.u(x)
        passed = np.arange(1, self.stages + 1) / self.stages
        flux = self._inflow(u)[:, :, None] - self._drift(u)[:, :, None] * passed
        # The floor keeps an empty slot's rate finite, and leaves it counted as empty.
        of_slots = np.maximum(self._slot_occupation(u), EMPTY_OCCUPATION / 10)
        of_stages = of_slots[:, :, None] / self.stages
        slope = np.maximum(self._easing.slope(u), _LEAST_SLOPE)
        return (flux / of_stages).reshape(x.size, -1) / slope

    def _implicit_jumps(self, points: Array, h: float) -> Array:
        """The base class's matrices (1 − hGᵀ)⁻¹, in closed form: n² operations instead of n³.

        In an implicit step, a stage of rate r keeps the share 1/(1 + hr) of what reaches it, and
        passes on the rest. Every further lap leaves the same pattern, smaller by one factor, so
        normalising the first lap sums them all.
        """
        jumps = self._leaving_rates(points) * h
        kept = 1 / (1 + jumps)
        stage = np.arange(jumps.shape[1])
        ahead = (stage[:, None] + stage) % stage.size  # As [start, distance].
        shares = np.ones((points.size, stage.size, stage.size))
        np.cumprod((jumps * kept).take(ahead[:, :-1], axis=1), axis=2, out=shares[:, :, 1:])
        shares *= kept.take(ahead, axis=1)
        shares /= shares.sum(axis=2, keepdims=True)
        inverses = np.empty_like(shares)
        inverses[:, ahead, stage[:, None]] = shares
        return inverses

    def breaks(self) -> Array:
        """Return the points x between which the flux is smooth."""
        return self._easing.x(self._breaks_in_u)

    @cached_property
    def _breaks_in_u(self) -> Array:
        """The ends of the occupation's pieces, and where min F may move to another slot."""
        slope = self._curve.derivative()
        slopes_before = slope.c.cumsum(axis=2) - slope.c  # −F at the start of each slot.
        first, second = np.triu_indices(self.slots.size, 1)
        if not 0 < first.size <= _MOST_SLOT_PAIRS:
            return slope.x
        differences = PPoly(slopes_before[:, :, first] - slopes_before[:, :, second], slope.x)
        return merged_breaks(slope.x, fitting.roots(differences))

    def occupation(self, x: Array) -> Array:
        """Return p as [x, node], from the forward equation if the ring is small enough."""
        if self.stages * self.slots.size > MOST_INTEGRATED_STATES:
            return self.weights.occupation(x)  # The forward equation's solution in closed form.
        return super().occupation(x)

    def count_visits(self) -> Array:
        """Return each node's initial probability plus the integrated flux from other nodes."""
        # The integrand also jumps wherever a slot becomes occupied or empty.
        excess = self._curve.c.copy()
        excess[-1] -= EMPTY_OCCUPATION
        thresholds = fitting.roots(PPoly(excess, self._curve.x))
        u, du = fitting.quadrature(merged_breaks(self._breaks_in_u, thresholds))
        n_slots = self.slots.size
        occupied = self._slot_occupation(u) > EMPTY_OCCUPATION
        # A segment begins where the last occupied slot was another node's. Going round twice finds
        # that slot for the first ones too.
        indices = np.where(np.tile(occupied, 2), np.arange(2 * n_slots), 0)
        last_occupied = np.maximum.accumulate(indices, axis=1)[:, n_slots - 1 : -1]
        begins_segment = occupied & (self.slots[last_occupied % n_slots] != self.slots)
        entries = du @ np.where(begins_segment, self._inflow(u), 0.0)
        return self.by_node(np.diff(self._cumulative_start, prepend=0) + entries)

    def count_draws(self) -> float:
        """Return about how many slots a walk passes."""
        return self.turns * self.slots.size


def _curvature_bounds(curve: PPoly) -> Array:
    """For each piece of `curve`, a bound on the sum of |p″| over its components."""
    sizes = np.abs(curve.derivative(2).c).sum(axis=2)
    return (sizes[::-1] * np.diff(curve.x) ** np.arange(len(sizes))[:, None]).sum(axis=0)
