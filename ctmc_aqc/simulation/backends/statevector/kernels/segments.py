"""The interpreter that applies segments to a packed state, and conversions to and from that state.

Each node's exponential exp(−iτH) is a short list of *instructions*, one for each of its commuting
factors. `program.py` writes them once for a problem. An instruction is a row (kind, a, b, c) of
integers and one float, its *value*. The kinds are listed below. Larger data lie in three pools:
`tables` of energies, other `numbers`, and `pairs` of indices into the packed state.

`kernels/__init__.py` defines the packed layout and the S-gate frame. |b| counts the ones in b.
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import (
    Vector,
    count_ones,
    lanes,
    load,
    real_index,
    store,
    swap_halves,
    swap_neighbours,
)
from ctmc_aqc.linalg.matrix_free import parity_sign
from ctmc_aqc.simulation.backends.statevector.kernels import banded, ising, two_qubit

# The diagonal matrix of the energies at tables[a:]. The value is their largest magnitude.
PHASES = 0
# The transverse field Σ_k numbers[a + k] X_k on b qubits, plus value · X…X. It needs the frame.
FIELD = 1
# The Pauli string value · i^c Σ_j (−1)^|j & b| |j ^ a⟩⟨j|.
STRING = 2
# The sum over (i, j) in pairs[a:b] of value · (|i⟩⟨j| + |j⟩⟨i|) if c is 0, and otherwise of
# value · i(|i⟩⟨j| − |j⟩⟨i|).
PAIRS = 3
# The projector value · |u⟩⟨u|, for the real vector u = numbers[a : a + b].
RANK_ONE = 4
# Value times the band matrix of b diagonals at numbers[a:], which `banded.py` describes.
BANDS = 5
# The 4 × 4 matrix at numbers[c:], on the amplitudes in pairs[a:b], as `two_qubit.py` describes.
TWO_QUBIT_BLOCKS = 6

_POWERS_OF_I = np.array([1, 1j, -1, -1j])


@kernel
def run(  # noqa: C901  # One loop holds every kind, since a call for each would slow small states.
    state: Array,
    nodes: Array,
    durations: Array,
    starts: Array,
    instructions: Array,
    values: Array,
    tables: Array,
    numbers: Array,
    pairs: Array | None,
) -> None:
    """Apply the segments (`nodes`, `durations`) to a packed state, in place.

    The other arguments are the fields of `program.Code`. The nodes' constant terms are left out.
    Where `pairs` is None, Numba compiles only `PHASES` and `FIELD`, in under half the time. Only
    those two kinds can act on a state in single precision.
    """
    tangents = np.empty(ising.MOST_QUBITS)
    for k in range(tangents.size):  # This compiles sooner than `np.zeros`.
        tangents[k] = 0.0
    phases = ising.NO_PHASES
    for segment in range(nodes.size):
        node, tau = nodes[segment], durations[segment]
        for k in range(starts[node], starts[node + 1]):
            kind, a, b, c = read_instruction(instructions, k)
            theta = tau * values[k]
            if kind <= FIELD:
                scale, repeats = 1.0, 1
                if kind == FIELD:
                    scale, repeats = ising.fill_tangents(state, numbers, a, b, tau, tangents)
                else:
                    phases = ising.Phases(a, tau, abs(theta))
                    if _field_follows(nodes, starts, instructions, segment, k):
                        continue  # The phases wait, and share the field's pass over memory.
                for _ in range(repeats):
                    ising.rotate_low_qubits(
                        state, 0, state.size, tables, phases, tangents, b, scale
                    )
                    ising.rotate_high_qubits(state, 0, 1, tangents, b, theta / repeats)
                    phases = ising.NO_PHASES
            elif pairs is None:
                continue
            elif kind == STRING:
                _rotate_about_string(state, a, b, c, theta)
            elif kind == PAIRS:
                _rotate_pairs(state, pairs, a, b, c, theta)
            elif kind == RANK_ONE:
                _rotate_about_projector(state, numbers, a, b, theta)
            elif kind == BANDS:
                banded.exponentiate(state, numbers[a:], b, theta)
            else:
                two_qubit.exponentiate(state, pairs[a:b], numbers[c:], tau)


@inlined
def read_instruction(instructions: Array, k: int) -> tuple[int, int, int, int]:
    """Return row `k` as (kind, a, b, c), without the cost of making a view of it."""
    return instructions[k, 0], instructions[k, 1], instructions[k, 2], instructions[k, 3]


@inlined
def _field_follows(nodes: Array, starts: Array, instructions: Array, segment: int, k: int) -> bool:
    """Whether a `FIELD` comes straight after instruction `k`, in this segment or the next."""
    if k + 1 < starts[nodes[segment] + 1]:
        return instructions[k + 1, 0] == FIELD
    if segment + 1 == nodes.size:
        return False
    node = nodes[segment + 1]
    return starts[node] < starts[node + 1] and instructions[starts[node], 0] == FIELD


@inlined
def flip_lanes(vector: Vector, x: int) -> Vector:
    """Return the vector of four doubles with X applied to whichever of qubits 0 and 1 are in x."""
    if x & 1:
        vector = swap_neighbours(vector)
    return swap_halves(vector) if x & 2 else vector


@inlined
def string_lane_signs(x: int, z: int) -> Vector:
    """Return the signs (−1)^|(k ^ x) & z| that qubits 0 and 1 of a string give to lanes k < 4."""
    low = z & 3
    return lanes(
        parity_sign(x & low),
        parity_sign((x ^ 1) & low),
        parity_sign((x ^ 2) & low),
        parity_sign((x ^ 3) & low),
    )


@inlined
def amplitude_at(state: Array, index: int) -> complex:
    """Return the amplitude whose real part is state[index], in double precision."""
    return complex(state[index], state[index + 4])


@inlined
def _rotate_about_string(state: Array, x: int, z: int, power: int, theta: float) -> None:
    """Set ψ ← cos θ ψ − i sin θ Pψ, for P = i^power Σ_b (−1)^|b & z| |b ^ x⟩⟨b|."""
    factor = _POWERS_OF_I[(power + 3) & 3] * math.sin(theta)
    cosine = math.cos(theta)
    signs = string_lane_signs(x, z)
    factor_re, factor_im = signs * factor.real, signs * factor.imag
    line_flips = x & ~3
    for b in range(0, state.size // 2, 4):
        partner = b ^ line_flips
        if partner >= b:
            here = load(state, 2 * b), load(state, 2 * b + 4)
            there = load(state, 2 * partner), load(state, 2 * partner + 4)
            for at, own, source in ((b, here, there), (partner, there, here)):
                own_re, own_im = own
                source_re, source_im = source
                parity = parity_sign((at ^ line_flips) & z)
                re, im = flip_lanes(source_re, x) * parity, flip_lanes(source_im, x) * parity
                store(state, 2 * at, own_re * cosine + re * factor_re - im * factor_im)
                store(state, 2 * at + 4, own_im * cosine + im * factor_re + re * factor_im)


@inlined
def _rotate_pairs(
    state: Array, pairs: Array, first: int, last: int, imaginary: int, theta: float
) -> None:
    """Apply a Givens rotation by θ to each two amplitudes that pairs[first:last] point at."""
    sine, cosine = math.sin(theta), math.cos(theta)
    for k in range(first, last):
        i, j = pairs[k, 0], pairs[k, 1]
        a, b = amplitude_at(state, i), amplitude_at(state, j)
        if imaginary:
            a, b = _real_combination(cosine, a, sine, b), _real_combination(cosine, b, -sine, a)
        else:  # The partner is multiplied by −i.
            a, b = (
                _real_combination(cosine, a, sine, complex(b.imag, -b.real)),
                _real_combination(cosine, b, sine, complex(a.imag, -a.real)),
            )
        state[i], state[i + 4], state[j], state[j + 4] = a.real, a.imag, b.real, b.imag


@inlined
def _real_combination(x: float, a: complex, y: float, b: complex) -> complex:
    """Return xa + yb. Numba would make x and y complex, and so double the products."""
    return complex(x * a.real + y * b.real, x * a.imag + y * b.imag)


@inlined
def _rotate_about_projector(
    state: Array, numbers: Array, offset: int, size: int, theta: float
) -> None:
    """Set ψ ← ψ + (exp(−iθ) − 1) ⟨u|ψ⟩ u, for u = numbers[offset : offset + size]."""
    overlap = 0j
    for b in range(size):
        overlap += numbers[offset + b] * amplitude_at(state, real_index(b))
    # Half angles give exp(−iθ) − 1 without cancellation.
    sine, cosine = math.sin(theta / 2), math.cos(theta / 2)
    change = overlap * complex(-2 * sine * sine, -2 * sine * cosine)
    for b in range(size):
        state[real_index(b)] += numbers[offset + b] * change.real
        state[real_index(b) + 4] += numbers[offset + b] * change.imag


@kernel
def repack(state: Array, to_packed: bool, in_s_gate_frame: bool, angle: float) -> None:
    """Convert ordinary complex numbers to the packed layout, or back, in place.

    `state` is an array of doubles. It enters or leaves the S-gate frame if `in_s_gate_frame`, and
    is multiplied by exp(−i · angle).
    """
    phase = complex(math.cos(-angle), math.sin(-angle))
    factors = np.empty(4, dtype=np.complex128)
    for k in range(4):  # A loop compiles sooner than a product of arrays.
        factors[k] = _POWERS_OF_I[k] * phase
    line = np.empty(8)
    ones = 0  # This is |b|.
    for b in range(0, state.size // 2, 4):
        for k in range(8):
            line[k] = state[2 * b + k]
        for k in range(4):
            power = ones + (k & 1) + (k >> 1) if in_s_gate_frame else 0
            if to_packed:
                value = complex(line[2 * k], line[2 * k + 1]) * factors[-power & 3]
                state[2 * b + k], state[2 * b + k + 4] = value.real, value.imag
            else:
                value = complex(line[k], line[k + 4]) * factors[power & 3]
                state[2 * b + 2 * k], state[2 * b + 2 * k + 1] = value.real, value.imag
        # Adding 4 to b sets one bit, and clears one for each carry.
        ones, carry = ones + 1, b >> 2
        while carry & 1:
            ones, carry = ones - 1, carry >> 1


@kernel
def rotate(state: Array, x: Array, z: Array, angles: Array, in_s_gate_frame: bool) -> None:
    """Apply exp(−i · angles[k] · P_k) for each k in turn, to a packed state of all 2ⁿ amplitudes.

    The Pauli string P_k has X on the bits of x[k], Z on those of z[k], and Y where both are set.
    """
    for k in range(angles.size):
        power = count_ones(x[k] & z[k])  # Y = iXZ.
        sign_bits = z[k]
        if in_s_gate_frame:  # There X becomes −iXZ.
            power -= count_ones(x[k])
            sign_bits ^= x[k]
        _rotate_about_string(state, x[k], sign_bits, power % 4, angles[k])


@kernel
def run_rows(
    rows: Array,
    in_s_gate_frame: bool,
    nodes: Array,
    durations: Array,
    code: tuple[Array | None, ...],
) -> None:
    """Apply the segments to each of `rows`, in place and up to a global phase.

    A row is a padded vector of ordinary complex numbers, viewed as doubles. `code` holds the fields
    of `program.Code`.
    """
    for k in range(len(rows)):
        row = rows[k]  # Iterating would lose its layout, and have `run` compiled again.
        repack(row, True, in_s_gate_frame, 0.0)
        run(row, nodes, durations, *code)
        repack(row, False, in_s_gate_frame, 0.0)


@kernel
def convert_precision(doubles: Array, singles: Array, to_single: bool) -> None:
    """Copy a packed state from `doubles` to `singles`, or back.

    On the way back it is normalised, since rounding in single precision has moved its norm.
    """
    norm_squared = 0.0
    for line in range(0, doubles.size, 16):
        for k in range(16):
            # Two lines of doubles make one of singles, which exchanges bits 2 and 3 of the index.
            index = line + (k & 3) + (k & 4) * 2 + (k & 8) // 2
            if to_single:
                singles[index] = doubles[line + k]
            else:
                doubles[line + k] = singles[index]
                norm_squared += doubles[line + k] * doubles[line + k]
    if not to_single:
        scale = 1 / math.sqrt(norm_squared)
        for k in range(doubles.size):
            doubles[k] *= scale
