"""Segments on a state vector.

Layout: a packed state is float64, in lines of eight: the real parts of four amplitudes, then their
imaginary parts. It holds a multiple of 32 amplitudes, padded with zeros. In single precision a
line has eight amplitudes.

Frame: where `in_s_gate_frame`, amplitude b is stored times (−i)^|b|. Diagonal terms do not notice, and an X
rotation becomes real, so it treats real and imaginary parts alike and never mixes them.
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import lanes, load, place, store, swap_halves, swap_neighbours
from ctmc_aqc.linalg.matrix_free import sign
from ctmc_aqc.simulation.backends.statevector.kernels import banded, ising, two_qubit

# An instruction is a row (kind, a, b, c) of integers, and one float.
PHASES = 0  # Energies at tables[a:]; the float is their largest magnitude.
FIELD = 1  # Σ numbers[a + k] X on bit k, for k < b, plus float · X on them all.
STRING = 2  # float · i^c · (−1)^|· & b| flipping the bits a.
PAIRS = 3  # float · (|i⟩⟨j| + |j⟩⟨i|), or if c, float · i(|i⟩⟨j| − |j⟩⟨i|), for pairs[a:b].
RANK_ONE = 4  # float · |u⟩⟨u|, with u at numbers[a : a + b].
BANDS = 5  # Of norm at most the float: b offsets at numbers[a:], then each diagonal, over the norm.
TWO_QUBIT_BLOCKS = (
    6  # A 4 × 4 matrix at numbers[c:], as eigenvalues and vectors, on pairs[a:b], two by two.
)

_POWERS_OF_I = np.array([1, 1j, -1, -1j])


@kernel
def run(
    state: Array,
    nodes: Array,
    durations: Array,
    starts: Array,
    code: Array,
    values: Array,
    tables: Array,
    numbers: Array,
    pairs: Array,
) -> None:
    """Apply the segments, but for their nodes' constants."""
    tangents = np.zeros(64)
    doubles = state.view(np.float64)  # Only the first two kinds are run in single precision.
    phases = (-1, 0.0, 0.0)
    for segment in range(nodes.size):
        node, tau = nodes[segment], durations[segment]
        for k in range(starts[node], starts[node + 1]):
            kind, a, b, c, theta = code[k, 0], code[k, 1], code[k, 2], code[k, 3], tau * values[k]
            if kind <= FIELD:
                scale, repeats = 1.0, 1
                if kind == FIELD:
                    scale, repeats = ising.fill_tangents(state, numbers, a, b, tau, tangents)
                else:
                    phases = (a, tau, abs(theta))
                    if _field_follows(nodes, starts, code, segment, k):
                        continue  # They will share one pass over memory.
                for _ in range(repeats):
                    ising.near(state, 0, state.size, tables, phases, tangents, b, scale)
                    ising.far(state, 0, 1, tangents, b, theta / repeats)
                    phases = (-1, 0.0, 0.0)
            elif kind == STRING:
                _string(doubles, a, b, c, theta)
            elif kind == PAIRS:
                _pairs(doubles, pairs, a, b, c, theta)
            elif kind == RANK_ONE:
                _rank_one(doubles, numbers, a, b, theta)
            elif kind == BANDS:
                banded.exponentiate(doubles, numbers[a:], b, theta)
            else:
                two_qubit.exponentiate(doubles, pairs[a:b], numbers[c:], tau)


@inlined
def _field_follows(nodes: Array, starts: Array, code: Array, segment: int, k: int) -> bool:
    if k + 1 < starts[nodes[segment] + 1]:
        return code[k + 1, 0] == FIELD
    if segment + 1 == nodes.size:
        return False
    node = nodes[segment + 1]
    return starts[node] < starts[node + 1] and code[starts[node], 0] == FIELD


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
def repack(state: Array, to_packed: bool, in_s_gate_frame: bool, angle: float) -> None:
    """In place, between complex numbers and the packed layout, times exp(−i · angle)."""
    factors = _POWERS_OF_I * cmath.exp(-1j * angle)
    line = np.empty(8)
    ones = 0  # The number of set bits in b.
    for b in range(0, state.size // 2, 4):
        for k in range(8):
            line[k] = state[2 * b + k]
        for k in range(4):
            power = (ones + (k & 1) + (k >> 1)) * in_s_gate_frame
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
def rotate(state: Array, x: Array, z: Array, angles: Array, in_s_gate_frame: bool) -> None:
    """exp(−iθP) for each Pauli string in turn, on all 2ⁿ basis states."""
    for k in range(angles.size):
        power = 0
        for bit in range(63):
            power += ((x[k] & z[k]) >> bit & 1) - in_s_gate_frame * (x[k] >> bit & 1)
        _string(state, x[k], z[k] ^ x[k] * in_s_gate_frame, power % 4, angles[k])


@kernel
def run_rows(rows: Array, in_s_gate_frame: bool, nodes: Array, durations: Array, code: Any) -> None:
    """Each row is a vector of complex numbers, with its padding. The global phase is left out."""
    for k in range(len(rows)):
        row = rows[k]  # Iterating would lose its layout, and have `run` compiled again.
        repack(row, True, in_s_gate_frame, 0.0)
        run(row, nodes, durations, *code)
        repack(row, False, in_s_gate_frame, 0.0)


@kernel
def convert(doubles: Array, singles: Array, to_single: bool) -> None:
    """Between the two packed layouts. Coming back, it restores the norm that rounding moved."""
    total = 0.0
    for line in range(0, doubles.size, 16):
        for k in range(16):
            other = line + (k & 3) + (k & 4) * 2 + (k & 8) // 2
            if to_single:
                singles[other] = doubles[line + k]
            else:
                doubles[line + k] = singles[other]
                total += doubles[line + k] * doubles[line + k]
    if not to_single:
        scale = 1 / math.sqrt(total)
        for k in range(doubles.size):
            doubles[k] *= scale
