"""Segments on a state vector.

Layout: a packed state is float64, in lines of eight: the real parts of four amplitudes, then their
imaginary parts. It holds a multiple of 32 amplitudes, padded with zeros.

Frame: where `twisted`, amplitude b is stored times (−i)^|b|. Diagonal terms do not notice, and an X
rotation becomes real, so it treats real and imaginary parts alike and never mixes them.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc.simulation import bands, fours
from ctmc_aqc.simulation.simd import lanes, load, place, store, swap_halves, swap_neighbours
from ctmc_aqc.spaces.action import sign

# An instruction is a row (kind, a, b, c) of integers, and one float.
PHASES = 0  # Energies at tables[a:]; the float is their largest magnitude.
FIELD = 1  # Σ numbers[a + k] X on bit k, for k < b.
STRING = 2  # float · i^c · (−1)^|· & b| flipping the bits a.
PAIRS = 3  # float · (|i⟩⟨j| + |j⟩⟨i|), or if c, float · i(|i⟩⟨j| − |j⟩⟨i|), for pairs[a:b].
RANK_ONE = 4  # float · |u⟩⟨u|, with u at numbers[a : a + b].
BANDS = 5  # Of norm at most the float: b offsets at numbers[a:], then each diagonal, over the norm.
FOURS = 6  # A 4 × 4 matrix at numbers[c:], as eigenvalues and vectors, on pairs[a:b], two by two.

_BLOCK = 4096  # Doubles that fit the first-level cache.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9))
_ROUNDER = 1.5 * 2.0**52  # Adding and subtracting this rounds to an integer.
_TURN_HIGH = 6.283185243606567  # 2π to 24 bits, so that its multiples are exact.
_TURN_LOW = 6.357301909411278e-08
_POWERS_OF_I = np.array([1, 1j, -1, -1j])


@kernel
def run(
    state: Array,
    nodes: Array,
    durations: Array,
    starts: Array,
    constants: Array,
    code: Array,
    values: Array,
    tables: Array,
    numbers: Array,
    pairs: Array,
) -> float:
    """Apply the segments but for their nodes' constants, and return the angle Σ τ · constant."""
    tangents = np.zeros(64)
    angle = lost = 0.0
    for segment in range(nodes.size):
        node, tau = nodes[segment], durations[segment]
        term = tau * constants[node] - lost
        angle, lost = angle + term, (angle + term - angle) - term  # Kahan's sum.
        for k in range(starts[node], starts[node + 1]):
            kind, a, b, c, theta = code[k, 0], code[k, 1], code[k, 2], code[k, 3], tau * values[k]
            if kind == PHASES:
                _phases(state, tables, a, tau, abs(theta))
            elif kind == FIELD:
                _field(state, numbers, a, b, tau, tangents)
            elif kind == STRING:
                _string(state, a, b, c, theta)
            elif kind == PAIRS:
                _pairs(state, pairs, a, b, c, theta)
            elif kind == RANK_ONE:
                _rank_one(state, numbers, a, b, theta)
            elif kind == BANDS:
                bands.exponentiate(state, numbers[a:], b, theta)
            else:
                fours.exponentiate(state, pairs[a:b], numbers[c:], tau)
    return angle


@inlined
def _sine_cosine(x: Any, terms: int) -> tuple[Any, Any]:
    """Taylor series. `terms` must be a constant, so that the loop unrolls."""
    square = x * x
    sine, cosine = square * _SINE[terms - 1], square * _COSINE[terms] + _COSINE[terms - 1]
    for k in range(terms - 2, 0, -1):
        sine, cosine = (sine + _SINE[k]) * square, cosine * square + _COSINE[k]
    return x * sine + x, cosine * square + 1.0


@inlined
def _turn(state: Array, at: int, sine: Any, cosine: Any) -> None:
    real, imaginary = load(state, at), load(state, at + 4)
    store(state, at, real * cosine + imaginary * sine)
    store(state, at + 4, imaginary * cosine - real * sine)


@inlined
def _small_phases(state: Array, tables: Array, offset: int, tau: float, terms: int) -> None:
    for b in range(0, state.size // 2, 4):
        sine, cosine = _sine_cosine(load(tables, offset + b) * tau, terms)
        _turn(state, 2 * b, sine, cosine)


@inlined
def _phases(state: Array, tables: Array, offset: int, tau: float, largest: float) -> None:
    """ψ_b ← exp(−iτE_b) ψ_b, with the fewest terms that are exact to rounding up to `largest`."""
    if largest <= 0.05:
        _small_phases(state, tables, offset, tau, 4)
    elif largest <= 0.16:
        _small_phases(state, tables, offset, tau, 5)
    elif largest <= 0.32:
        _small_phases(state, tables, offset, tau, 6)
    elif largest <= math.pi / 4:
        _small_phases(state, tables, offset, tau, 8)
    else:
        # Take out whole turns, evaluate at a quarter of what is left, and double twice.
        for b in range(0, state.size // 2, 4):
            x = load(tables, offset + b) * (tau / 4)
            turns = (x * (2 / math.pi) + _ROUNDER) - _ROUNDER
            sine, cosine = _sine_cosine(x - turns * (_TURN_HIGH / 4) - turns * (_TURN_LOW / 4), 8)
            twice = sine + sine
            sine, cosine = twice * cosine, 1.0 - twice * sine
            twice = sine + sine
            _turn(state, 2 * b, twice * cosine, 1.0 - twice * sine)


@inlined
def _field(state: Array, numbers: Array, offset: int, n: int, tau: float, tangents: Array) -> None:
    """X rotations on n ≥ 5 bits, as cos θ · (a + b tan θ, b − a tan θ): one operation per number.

    The cosines are applied together, once. Each block gets all its low bits while it is in cache.
    """
    repeats = 1
    while True:
        scale, cosine = 1.0, 1.0
        for k in range(n):
            if k and numbers[offset + k] == numbers[offset + k - 1]:
                tangents[k] = tangents[k - 1]
            else:
                theta = numbers[offset + k] * tau / repeats
                tangents[k], cosine = math.tan(theta), math.cos(theta)
            scale *= cosine
        if abs(scale) > 1e-200:
            break
        repeats += 1  # Near quarter turns the tangents would overflow: turn in several goes.
    block = min(state.size, _BLOCK)
    for _ in range(repeats):
        for end in range(block, state.size + 1, block):
            _five_bits(state, end - block, end, tangents, scale)
            bit = 5
            while bit + 3 <= n and end & (16 << bit) - 1 == 0:
                t0, t1, t2 = tangents[bit], tangents[bit + 1], tangents[bit + 2]
                for start in range(end - max(block, 16 << bit), end, 16 << bit):
                    _three_bits(state, start, 2 << bit, t0, t1, t2)
                bit += 3
        left = (n - 5) % 3
        if left > 0:
            t1 = tangents[n - 2] if left == 2 else 0.0
            _three_bits(state, 0, state.size // 8, 0.0, t1, tangents[n - 1])


@inlined
def _butterflies(v: Any, t0: float, t1: float, t2: float) -> Any:
    a, b, c, d, e, f, g, h = v
    a, b, c, d = a + b * t0, b - a * t0, c + d * t0, d - c * t0
    e, f, g, h = e + f * t0, f - e * t0, g + h * t0, h - g * t0
    a, c, b, d = a + c * t1, c - a * t1, b + d * t1, d - b * t1
    e, g, f, h = e + g * t1, g - e * t1, f + h * t1, h - f * t1
    a, e, b, f = a + e * t2, e - a * t2, b + f * t2, f - b * t2
    c, g, d, h = c + g * t2, g - c * t2, d + h * t2, h - d * t2
    return a, b, c, d, e, f, g, h


@inlined
def _load_eight(state: Array, at: int, step: int) -> Any:
    return (
        load(state, at),
        load(state, at + step),
        load(state, at + 2 * step),
        load(state, at + 3 * step),
        load(state, at + 4 * step),
        load(state, at + 5 * step),
        load(state, at + 6 * step),
        load(state, at + 7 * step),
    )


@inlined
def _three_bits(state: Array, start: int, step: int, t0: float, t1: float, t2: float) -> None:
    for at in range(start, start + step, 4):
        v = _butterflies(_load_eight(state, at, step), t0, t1, t2)
        for k in range(8):
            store(state, at + k * step, v[k])


@inlined
def _five_bits(state: Array, start: int, end: int, tangents: Array, scale: float) -> None:
    """The two bits inside a vector, the next three, and the scale."""
    t0, t1 = tangents[0] * scale, tangents[1]
    near, far = lanes(t0, -t0, t0, -t0), lanes(t1, t1, -t1, -t1)
    t2, t3, t4 = tangents[2], tangents[3], tangents[4]
    for line in range(start, end, 64):
        for at in range(line, line + 8, 4):
            v = _butterflies(_load_eight(state, at, 8), t2, t3, t4)
            for k in range(8):
                w = v[k] * scale + swap_neighbours(v[k]) * near
                store(state, at + 8 * k, w + swap_halves(w) * far)


@inlined
def flipped(vector: Any, bits: int) -> Any:
    if bits & 1:
        vector = swap_neighbours(vector)
    return swap_halves(vector) if bits & 2 else vector


@inlined
def _string(state: Array, x: int, z: int, power: int, theta: float) -> None:
    """ψ ← cos θ ψ − i sin θ Pψ."""
    factor, cosine = _POWERS_OF_I[(power + 3) & 3] * math.sin(theta), math.cos(theta)
    signs = lanes(
        sign(x & z & 3), sign((x ^ 1) & z & 3), sign((x ^ 2) & z & 3), sign((x ^ 3) & z & 3)
    )
    real, imaginary, high = signs * factor.real, signs * factor.imag, x & ~3
    for b in range(0, state.size // 2, 4):
        other = b ^ high
        if other >= b:
            here = load(state, 2 * b), load(state, 2 * b + 4)
            there = load(state, 2 * other), load(state, 2 * other + 4)
            for at, own, source in ((b, here, there), (other, there, here)):
                parity = sign((at ^ high) & z)
                re, im = flipped(source[0], x) * parity, flipped(source[1], x) * parity
                store(state, 2 * at, own[0] * cosine + re * real - im * imaginary)
                store(state, 2 * at + 4, own[1] * cosine + im * real + re * imaginary)


@inlined
def _pairs(state: Array, pairs: Array, first: int, last: int, odd: int, theta: float) -> None:
    """`pairs` holds the places of the real parts."""
    sine, cosine = math.sin(theta), math.cos(theta)
    for k in range(first, last):
        i, j = pairs[k, 0], pairs[k, 1]
        a, b = complex(state[i], state[i + 4]), complex(state[j], state[j + 4])
        if odd:
            a, b = _mix(cosine, a, sine, b), _mix(cosine, b, -sine, a)
        else:
            a, b = (
                _mix(cosine, a, sine, complex(b.imag, -b.real)),
                _mix(cosine, b, sine, complex(a.imag, -a.real)),
            )
        state[i], state[i + 4], state[j], state[j + 4] = a.real, a.imag, b.real, b.imag


@inlined
def _mix(x: float, a: complex, y: float, b: complex) -> complex:
    return complex(x * a.real + y * b.real, x * a.imag + y * b.imag)


@inlined
def _rank_one(state: Array, numbers: Array, offset: int, size: int, theta: float) -> None:
    """ψ ← ψ + (exp(−iθ) − 1) ⟨u|ψ⟩ u."""
    total = 0j
    for b in range(size):
        total += numbers[offset + b] * complex(state[place(b)], state[place(b) + 4])
    sine, cosine = math.sin(theta / 2), math.cos(theta / 2)
    total *= complex(-2 * sine * sine, -2 * sine * cosine)
    for b in range(size):
        state[place(b)] += numbers[offset + b] * total.real
        state[place(b) + 4] += numbers[offset + b] * total.imag


@kernel
def repack(state: Array, to_packed: bool, twisted: bool, angle: float) -> None:
    """In place, between complex numbers and the packed layout, times exp(−i · angle)."""
    factors = _POWERS_OF_I * cmath.exp(-1j * angle)
    line = np.empty(8)
    ones = 0  # The number of set bits in b.
    for b in range(0, state.size // 2, 4):
        for k in range(8):
            line[k] = state[2 * b + k]
        for k in range(4):
            power = (ones + (k & 1) + (k >> 1)) * twisted
            if to_packed:
                value = complex(line[2 * k], line[2 * k + 1]) * factors[-power & 3]
                state[2 * b + k], state[2 * b + k + 4] = value.real, value.imag
            else:
                value = complex(line[k], line[k + 4]) * factors[power & 3]
                state[2 * b + 2 * k], state[2 * b + 2 * k + 1] = value.real, value.imag
        ones, carry = ones + 1, b >> 2
        while carry & 1:
            ones, carry = ones - 1, carry >> 1


@kernel
def rotate(state: Array, x: Array, z: Array, angles: Array, twisted: bool) -> None:
    """exp(−iθP) for each Pauli string in turn, on all 2ⁿ basis states."""
    for k in range(angles.size):
        power = 0
        for bit in range(63):
            power += ((x[k] & z[k]) >> bit & 1) - twisted * (x[k] >> bit & 1)
        _string(state, x[k], z[k] ^ x[k] * twisted, power % 4, angles[k])


@kernel
def run_rows(rows: Array, twisted: bool, nodes: Array, durations: Array, code: Any) -> None:
    """Each row is a vector of complex numbers, with its padding. The global phase is left out."""
    for row in rows:
        repack(row, True, twisted, 0.0)
        run(row, nodes, durations, *code)
        repack(row, False, twisted, 0.0)
