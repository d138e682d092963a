"""Exact sampling of the ring chain of `compilers.ring`, by thinning (Lewis and Shedler, 1979).

The ring is a one-way cycle of *slots*, each of which applies one part of the Hamiltonian. A slot is
a row of K states of the chain, its *stages*. The probability of being in it, its *occupation* or
`weight`, is p(u), where the time u runs from 0 to 1.

Stage m is left at the rate K·J_m/p, where the probability flux is J_m = ν + surplus − p′(m + 1)/K.
Here ν is the number of turns, and the surplus is the flux into the slot beyond ν.

Taking the stages one at a time would cost O(K), so the walk takes them in blocks of about 2√K.
Within a block and a short time, every stage's rate lies in some range [low, high]. Ticks of a clock
at the rate `low` are all jumps, so they need only be counted, by one Poisson draw. Only the few
ticks at the rate high − low are tested against the true rate.
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc.compilers.walks.polynomials import find_piece

# A slot with less occupation than this is passed at once. It is safely above the error of the
# fitted occupation, and far below any weight that matters.
EMPTY_OCCUPATION = 1e-12
# A kernel cannot be interrupted, so it returns this often. The exact value matters little.
_BLOCKS_PER_CALL = 200_000
# Allowances for rounding: in the occupation, relative to the flux, and relative to a rate.
_OCCUPATION_ROUNDING = 1e-14
_FLUX_ROUNDING = 1e-12
_RATE_ROUNDING = 1e-9


@kernel
def walk_ring(
    rng: np.random.Generator,
    turns: float,
    stages: int,
    edges: Array,
    p: Array,
    curvature: Array,
    u: float,
    slot: int,
    stage: int,
) -> tuple[Array, Array, tuple[float, int, int]]:
    """Walk on from (u, slot, stage), until u = 1 or for a limited number of blocks.

    Args:
        rng: The source of randomness.
        turns: ν, per unit of u.
        stages: K.
        edges: The ends of the pieces of `p`.
        p: The slots' occupation, in the layout of `walks.polynomials`.
        curvature: For each piece, a bound on Σ|p″| over the slots.
        u: The time to start from.
        slot: The slot to start from.
        stage: The stage to start from.

    Returns:
        The slots visited, the u at which each was left, and (u, slot, stage) to go on from.
    """
    slots, ends = [slot], [u]
    piece = 0
    for _ in range(_BLOCKS_PER_CALL):
        if u >= 1.0:
            break
        piece = find_piece(edges, u, piece)
        weight, slope, surplus = _slot_flow(p, piece, slot, u - edges[piece])
        block_end = min(stages, stage + int(2 * math.sqrt(stages)))
        flux_first = turns + surplus - slope * (stage + 1) / stages
        flux_last = turns + surplus - slope * block_end / stages
        room = edges[piece + 1] - u
        scaled_flux = stages * max(flux_first, turns)
        span = _block_span(block_end - stage, scaled_flux, weight, slope, curvature[piece], room)
        horizon = edges[piece + 1] if span == room else u + span
        if horizon == u:  # The block takes no time that a float can hold.
            stage = block_end if weight > EMPTY_OCCUPATION else stages
        else:
            # Bound how far the occupation and the flux can move before the horizon.
            span = horizon - u
            weight_change = (abs(slope) + curvature[piece] * span / 2) * span + _OCCUPATION_ROUNDING
            # This cap binds only if rounding u lengthened the span.
            weight_change = min(weight_change, 0.99 * weight)
            flux_change = curvature[piece] * span + _FLUX_ROUNDING * (turns + surplus + abs(slope))
            least_flux = max(min(flux_first, flux_last) - flux_change, 0.0)
            low = stages * least_flux / (weight + weight_change)
            high = stages * (max(flux_first, flux_last) + flux_change) / (weight - weight_change)
            while stage < block_end and u < horizon:
                until = min(u + rng.standard_exponential() / (high - low), horizon)
                sure_jumps = rng.poisson(low * (until - u))
                needed = block_end - stage
                if sure_jumps >= needed:
                    # The k-th of n uniform points has the distribution Beta(k, n − k + 1).
                    u += (until - u) * rng.beta(needed, sure_jumps - needed + 1)
                    stage = block_end
                    break
                u = until
                stage = stage + sure_jumps
                if u < horizon:
                    weight, slope, surplus = _slot_flow(p, piece, slot, u - edges[piece])
                    rate = (stages * (turns + surplus) - slope * (stage + 1)) / weight
                    stage += _thinned_jumps(rate, low, high, rng.random())
        ends[-1] = u
        if stage == stages:
            slot = (slot + 1) % p.shape[2]
            stage = 0
            if len(slots) > 1 and ends[-2] == u:  # The slot just left took no time.
                slots[-1] = slot
            else:
                slots.append(slot)
                ends.append(u)
    return np.array(slots), np.array(ends), (u, slot, stage)


@inlined
def _block_span(
    count: int, scaled_flux: float, weight: float, slope: float, curvature: float, room: float
) -> float:
    """The time to allow for `count` stages that are left at the rate `scaled_flux / weight`.

    It is the mean time plus two standard deviations, but at most `room`. It is also so short that
    neither the slope nor the curvature changes the weight by more than a quarter.
    """
    if not weight > EMPTY_OCCUPATION:
        return 0.0
    jumps = count + 2 * math.sqrt(count)
    span = min(jumps * weight / scaled_flux, room)
    return min(span, weight / (4 * abs(slope)), math.sqrt(weight / (2 * curvature)))


@inlined
def _thinned_jumps(rate: float, low: float, high: float, uniform: float) -> int:
    """1 if a tick of the clock at the rate high − low is accepted as a jump, and otherwise 0."""
    if not low * (1 - _RATE_ROUNDING) <= rate <= high * (1 + _RATE_ROUNDING):
        raise RuntimeError("a rate of the ring chain lies outside its envelope")
    return 1 if uniform * (high - low) < rate - low else 0


@inlined
def _slot_flow(p: Array, piece: int, slot: int, offset: float) -> tuple[float, float, float]:
    """The slot's occupation, its slope, and the flux into the slot beyond ν."""
    own_value = own_slope = slopes_before = running_sum = highest_sum = 0.0
    for j in range(p.shape[2]):
        value = p[piece, 0, j]
        slope = 0.0
        for k in range(1, p.shape[1]):
            slope = slope * offset + value
            value = value * offset + p[piece, k, j]
        if j == slot:
            own_value, own_slope, slopes_before = value, slope, running_sum
        highest_sum = max(highest_sum, running_sum)
        running_sum += slope
    return own_value, own_slope, highest_sum - slopes_before
