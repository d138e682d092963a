"""Kernels for Im⟨bra|H_node|ket⟩, on two states that are packed as `kernels` describes."""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import lane_sum, lanes, load, place, swap_halves, swap_neighbours
from ctmc_aqc.linalg.matrix_free import sign
from ctmc_aqc.simulation.backends.statevector.kernels import banded, segments, two_qubit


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
    """From the last segment to the first: put 2 Im⟨bra|H|ket⟩ in `out`, and undo it on both.

    A segment commutes with its own H, so two neighbours are both read at the point between them,
    and segments are undone two at a time.
    """
    order, back = nodes[::-1].copy(), -durations[::-1]
    scratch = np.empty(128)
    undone = 0
    for count in range(nodes.size + 1):
        if count % 2 == 0 or count == nodes.size:
            until = min(count + 1, nodes.size)
            chosen, spans = order[undone:until], back[undone:until]
            for state in (bra, ket):
                segments.run(state, chosen, spans, starts, code, values, tables, numbers, pairs)
            undone = until
        if count == nodes.size:
            break
        segment = nodes.size - 1 - count
        node = nodes[segment]
        total = 0.0
        for k in range(starts[node], starts[node + 1]):
            kind, a, b, c = code[k, 0], code[k, 1], code[k, 2], code[k, 3]
            if kind == segments.PHASES:
                total += _diagonal(bra, ket, tables, a)
            elif kind == segments.FIELD:
                total += _field(bra, ket, numbers, a, b, scratch)
                if values[k]:
                    total += values[k] * _string(bra, ket, 2**b - 1, 2**b - 1, -b % 4)
            elif kind == segments.STRING:
                total += values[k] * _string(bra, ket, a, b, c)
            elif kind == segments.PAIRS:
                total += values[k] * _pairs(bra, ket, pairs, a, b, c)
            elif kind == segments.RANK_ONE:
                total += values[k] * _rank_one(bra, ket, numbers, a, b)
            elif kind == segments.BANDS:
                total += values[k] * banded.slope(bra, ket, numbers[a:], b)
            else:
                total += two_qubit.slope(bra, ket, pairs[a:b], numbers[c:])
        out[segment] = 2 * total


@inlined
def _diagonal(bra: Array, ket: Array, tables: Array, offset: int) -> float:
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, ket.size, 8):
        cross = load(bra, at) * load(ket, at + 4) - load(bra, at + 4) * load(ket, at)
        total = total + cross * load(tables, offset + at // 2)
    return lane_sum(total)


@inlined
def _field(bra: Array, ket: Array, numbers: Array, offset: int, n: int, signed: Array) -> float:
    """In the twisted frame −iX is real, and takes a pair (a, b) to (b, −a)."""
    first, second = numbers[offset], numbers[offset + 1]
    near, far = lanes(first, -first, first, -first), lanes(second, second, -second, -second)
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for bit in range(n):
        signed[2 * bit], signed[2 * bit + 1] = numbers[offset + bit], -numbers[offset + bit]
    third = numbers[offset + 2]
    for at in range(0, ket.size, 16):
        p, q, r, s = load(ket, at), load(ket, at + 4), load(ket, at + 8), load(ket, at + 12)
        a = swap_neighbours(p) * near + swap_halves(p) * far + r * third
        b = swap_neighbours(q) * near + swap_halves(q) * far + s * third
        c = swap_neighbours(r) * near + swap_halves(r) * far - p * third
        d = swap_neighbours(s) * near + swap_halves(s) * far - q * third
        for bit in range(3, n):
            other, factor = at ^ 2 << bit, signed[2 * bit + (at >> bit + 1 & 1)]
            a, b = a + load(ket, other) * factor, b + load(ket, other + 4) * factor
            c, d = c + load(ket, other + 8) * factor, d + load(ket, other + 12) * factor
        a, b = load(bra, at) * a, load(bra, at + 4) * b
        total = total + ((a + load(bra, at + 8) * c) + (b + load(bra, at + 12) * d))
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
        real = segments.flipped(load(ket, 2 * other), x)
        imaginary = segments.flipped(load(ket, 2 * other + 4), x)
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
