"""A randomised greedy search for swaps that bring together every pair of a commuting layer.

A *commuting layer* is ZZ rotations on pairs of qubits, which may act in any order. Qubit q sits on
the device's site `layout[q]`, and a swap exchanges the two sites of a coupler. A swap of a pair's
own qubits *merges* with their rotation, and then adds one CZ in place of three.

A pair is *pending* until its two qubits have been neighbours, and till then pays a penalty that
grows with their distance. The search takes the swap that lowers the total penalty most. Where none
lowers it, one qubit of the nearest pending pair walks to the other, which ensures that it ends.

The kernels hold the pairs as the `starts` and `partners` of `Neighbours`. Each pair has two
*entries* there, one at each of its qubits, and `pending` and `mergeable` hold a flag for each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc.circuits.routing.placement import Neighbours, Placement

# The router runs many searches and keeps the best. Each draws its two parameters from these ranges,
# and perturbs its gains, since no one setting suits every graph.
_EXPONENT_RANGE = (0.3, 1.2)  # A pending pair's penalty is (distance − 1) to this power.
_MERGE_BONUS_RANGE = (1, 3)  # A swap that merges is up to three times as good, at a third the cost.
_GAIN_JITTER = 0.1
_LEAST_GAIN = 1e-9  # A smaller gain is only rounding error.

_CZ_PER_SWAP = 3
_CZ_PER_MERGED_SWAP = 1  # Beyond the two that its ZZ rotation would take anyway.
_NONE = -1  # In place of the number of a qubit, entry or coupler.


class SwapSequence(NamedTuple):
    """The outcome of one search.

    Attributes:
        swaps: A row for each swap, in order, with its two sites.
        extra_gates: The CZ gates that the swaps add to the layer.
        final_layout: Where they leave the qubits.
    """

    swaps: Array
    extra_gates: int
    final_layout: list[int]


def find_swaps(pairs: Neighbours, start: Placement, rng: np.random.Generator) -> SwapSequence:
    """Search once for swaps that make each of the `pairs` of logical qubits neighbours in turn."""
    region = start.region
    layout = np.array(start.layout, dtype=np.int64)
    penalties = np.maximum(np.arange(region.size + 1.0) - 1, 0) ** rng.uniform(*_EXPONENT_RANGE)
    bonus = rng.uniform(*_MERGE_BONUS_RANGE)
    couplers, extra_gates = _greedy_swaps(
        rng, layout, pairs.starts, pairs.partners, region.edges, region.distances, penalties, bonus
    )
    return SwapSequence(region.edges[couplers], extra_gates, layout.tolist())


@inlined
def _entry(a: int, b: int, starts: Array, partners: Array) -> int:
    """Return the entry at qubit a for its pair with b, or `_NONE` if they are no pair."""
    for k in range(starts[a], starts[a + 1]):
        if partners[k] == b:
            return k
    return _NONE


@inlined
def _settle_pairs(
    qubit: int, layout: Array, starts: Array, partners: Array, distances: Array, pending: Array
) -> int:
    """Clear the qubit's pending pairs that are now neighbours, and return how many there were."""
    count = 0
    for k in range(starts[qubit], starts[qubit + 1]):
        if pending[k] and distances[layout[qubit], layout[partners[k]]] == 1:
            pending[k] = False
            pending[_entry(partners[k], qubit, starts, partners)] = False
            count += 1
    return count


@inlined
def _swap_gain(
    a: int,
    b: int,
    layout: Array,
    starts: Array,
    partners: Array,
    distances: Array,
    penalties: Array,
    pending: Array,
) -> float:
    """Return how far the total penalty would fall if logical qubits a and b changed places."""
    gain = 0.0
    for moved, other in ((a, b), (b, a)):
        here, there = layout[moved], layout[other]
        for k in range(starts[moved], starts[moved + 1]):
            if pending[k]:
                to_partner = distances[layout[partners[k]]]
                gain += penalties[to_partner[here]] - penalties[to_partner[there]]
    return gain


@inlined
def _nearest_pending_pair(
    layout: Array, starts: Array, partners: Array, distances: Array, pending: Array
) -> tuple[int, int]:
    nearest, first, second = layout.size + 1, _NONE, _NONE
    for qubit in range(layout.size):
        for k in range(starts[qubit], starts[qubit + 1]):
            distance = distances[layout[qubit], layout[partners[k]]]
            if pending[k] and distance < nearest:
                nearest, first, second = distance, qubit, partners[k]
    return first, second


@inlined
def _coupler_towards(site: int, goal: int, couplers: Array, distances: Array) -> int:
    """Return a coupler that leads from `site` one step nearer to the site `goal`."""
    found = _NONE
    for coupler in range(len(couplers)):
        first, second = couplers[coupler, 0], couplers[coupler, 1]
        other_end = second if site == first else first
        if site in (first, second) and distances[goal, other_end] < distances[goal, site]:
            found = coupler
    return found


@inlined
def _best_coupler(gains: Array) -> int:
    """Return the coupler whose swap gains most, or `_NONE` if none gains."""
    best, largest = _NONE, _LEAST_GAIN
    for coupler in range(gains.size):
        if gains[coupler] > largest:
            best, largest = coupler, gains[coupler]
    return best


@inlined
def _pay_for_swap(a: int, b: int, starts: Array, partners: Array, mergeable: Array) -> int:
    """Return the CZ gates that swapping qubits a and b adds. Their rotation merges only once."""
    entry = _entry(a, b, starts, partners)
    if entry == _NONE or not mergeable[entry]:
        return _CZ_PER_SWAP
    mergeable[entry] = False
    mergeable[_entry(b, a, starts, partners)] = False
    return _CZ_PER_MERGED_SWAP


@inlined
def _mark_stale(qubit: int, layout: Array, starts: Array, partners: Array, stale: Array) -> None:
    """Mark the sites whose couplers' gains change when `qubit` moves: its own and its partners'."""
    stale[layout[qubit]] = True
    for k in range(starts[qubit], starts[qubit + 1]):
        stale[layout[partners[k]]] = True


@kernel
def _greedy_swaps(
    rng: np.random.Generator,
    layout: Array,
    starts: Array,
    partners: Array,
    couplers: Array,
    distances: Array,
    penalties: Array,
    merge_bonus: float,
) -> tuple[Array, int]:
    """Return the couplers to swap, and the CZ gates that they add. `layout` is updated in place."""
    qubit_at = np.empty_like(layout)
    pending = np.ones(partners.size, dtype=np.bool_)
    mergeable = np.ones(partners.size, dtype=np.bool_)
    n_pending = partners.size // 2
    for qubit in range(layout.size):
        qubit_at[layout[qubit]] = qubit
        n_pending -= _settle_pairs(qubit, layout, starts, partners, distances, pending)
    chosen = []
    extra_gates = 0
    walker = goal = _NONE
    gains = np.empty(len(couplers))
    stale = np.ones(layout.size, dtype=np.bool_)
    while n_pending > 0:
        for coupler in range(len(couplers)):
            first, second = couplers[coupler, 0], couplers[coupler, 1]
            if stale[first] or stale[second]:
                a, b = qubit_at[first], qubit_at[second]
                gain = _swap_gain(a, b, layout, starts, partners, distances, penalties, pending)
                entry = _entry(a, b, starts, partners)
                gain *= merge_bonus if entry != _NONE and mergeable[entry] else 1.0
                gains[coupler] = gain * (1 + _GAIN_JITTER * rng.random())
        stale[:] = False
        best = _best_coupler(gains)
        if best == _NONE and walker == _NONE:
            walker, goal = _nearest_pending_pair(layout, starts, partners, distances, pending)
        if walker != _NONE:
            best = _coupler_towards(layout[walker], layout[goal], couplers, distances)
            if distances[layout[goal], layout[walker]] == 2:  # This swap is its last.
                walker = _NONE
        chosen.append(best)
        first, second = couplers[best, 0], couplers[best, 1]
        a, b = qubit_at[first], qubit_at[second]
        extra_gates += _pay_for_swap(a, b, starts, partners, mergeable)
        qubit_at[first], qubit_at[second] = b, a
        layout[a], layout[b] = second, first
        for qubit in (a, b):
            n_pending -= _settle_pairs(qubit, layout, starts, partners, distances, pending)
            _mark_stale(qubit, layout, starts, partners, stale)
    return np.array(chosen, dtype=np.int64), extra_gates
