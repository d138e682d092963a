"""Kernels for Im⟨bra|H_node|ket⟩, on two states that are packed as `kernels` describes."""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import lane_sum, lanes, load, place, swap_halves, swap_neighbours
from ctmc_aqc.simulation import bands, fours, kernels
from ctmc_aqc.spaces.action import sign


@kernel
def run_back(
    bra: Array,
    ket: Array,
    nodes: Array,
    durations: Array,
    out: Array,
    starts: Array,
    code: Array,
    values: Array,
    tables: Array,
    numbers: Array,
    pairs: Array,
) -> None:
    """From the last segment to the first: put 2 Im⟨bra|H|ket⟩ in `out`, and undo it on both."""
    back = np.empty(1)
    for segment in range(nodes.size - 1, -1, -1):
        node = nodes[segment]
        total = 0.0
        for k in range(starts[node], starts[node + 1]):
            kind, a, b, c = code[k, 0], code[k, 1], code[k, 2], code[k, 3]
            if kind == kernels.PHASES:
                total += _diagonal(bra, ket, tables, a)
            elif kind == kernels.FIELD:
                total += _field(bra, ket, numbers, a, b)
                if values[k]:
                    total += values[k] * _string(bra, ket, 2**b - 1, 2**b - 1, -b % 4)
            elif kind == kernels.STRING:
                total += values[k] * _string(bra, ket, a, b, c)
            elif kind == kernels.PAIRS:
                total += values[k] * _pairs(bra, ket, pairs, a, b, c)
            elif kind == kernels.RANK_ONE:
                total += values[k] * _rank_one(bra, ket, numbers, a, b)
            elif kind == kernels.BANDS:
                total += values[k] * bands.slope(bra, ket, numbers[a:], b)
            else:
                total += fours.slope(bra, ket, pairs[a:b], numbers[c:])
        out[segment] = 2 * total
        back[0] = -durations[segment]
        for state in (bra, ket):
            one = nodes[segment : segment + 1]
            kernels.run(state, one, back, starts, code, values, tables, numbers, pairs)


@inlined
def _diagonal(bra: Array, ket: Array, tables: Array, offset: int) -> float:
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, ket.size, 8):
        cross = load(bra, at) * load(ket, at + 4) - load(bra, at + 4) * load(ket, at)
        total = total + cross * load(tables, offset + at // 2)
    return lane_sum(total)


@inlined
def _field(bra: Array, ket: Array, numbers: Array, offset: int, n: int) -> float:
    """In the twisted frame −iX is real, and takes a pair (a, b) to (b, −a)."""
    first, second = numbers[offset], numbers[offset + 1]
    near, far = lanes(first, -first, first, -first), lanes(second, second, -second, -second)
    total = zero = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, ket.size, 4):
        own = load(ket, at)
        total = total + load(bra, at) * (swap_neighbours(own) * near + swap_halves(own) * far)
    for bit in range(2, n):
        step = 2 << bit
        up = down = up_too = down_too = zero
        for line in range(0, ket.size // 2, 8):
            at = line + (line & -step)
            up = up + load(bra, at) * load(ket, at + step)
            down = down + load(bra, at + step) * load(ket, at)
            up_too = up_too + load(bra, at + 4) * load(ket, at + step + 4)
            down_too = down_too + load(bra, at + step + 4) * load(ket, at + 4)
        total = total + (up - down + up_too - down_too) * numbers[offset + bit]
    return lane_sum(total)


@inlined
def _at(state: Array, where: int) -> complex:
    return complex(state[where], state[where + 4])


@inlined
def _string(bra: Array, ket: Array, x: int, z: int, power: int) -> float:
    signs = lanes(
        sign(x & z & 3), sign((x ^ 1) & z & 3), sign((x ^ 2) & z & 3), sign((x ^ 3) & z & 3)
    )
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for b in range(0, ket.size // 2, 4):
        other = b ^ (x & ~3)
        real = kernels.flipped(load(ket, 2 * other), x)
        imaginary = kernels.flipped(load(ket, 2 * other + 4), x)
        if power & 1:
            cross = load(bra, 2 * b) * real + load(bra, 2 * b + 4) * imaginary
        else:
            cross = load(bra, 2 * b) * imaginary - load(bra, 2 * b + 4) * real
        total = total + cross * sign(other & z)
    return lane_sum(total * signs) * (1 - (power & 2))


@inlined
def _pairs(bra: Array, ket: Array, pairs: Array, first: int, last: int, odd: int) -> float:
    total = 0.0
    for k in range(first, last):
        i, j = pairs[k, 0], pairs[k, 1]
        up, down = _at(bra, i).conjugate() * _at(ket, j), _at(bra, j).conjugate() * _at(ket, i)
        total += (up - down).real if odd else (up + down).imag
    return total


@inlined
def _rank_one(bra: Array, ket: Array, numbers: Array, offset: int, size: int) -> float:
    left = right = 0j
    for b in range(size):
        left += numbers[offset + b] * _at(bra, place(b))
        right += numbers[offset + b] * _at(ket, place(b))
    return (left.conjugate() * right).imag
