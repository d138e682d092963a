"""The two kernels of an Ising problem, diagonal phases and X rotations, in either precision.

States are packed, and in the S-gate frame if they are rotated; `kernels/__init__.py` defines both.
"Qubit k" means bit k of an amplitude's index.

A rotation of every qubit is a butterfly network, as in a fast Walsh–Hadamard transform. It takes
three qubits at a time, in two stages:

1. `rotate_low_qubits` applies the phases, and rotates all but the top three qubits while each block
   of the state is in cache. Each eighth of the state is independent of the others.
2. `rotate_high_qubits` rotates the top three. It sees the state as eight rows, whose columns are
   independent.

Threads can divide each stage, and every amplitude still sees the same operations in the same order.

The phases need a sine and a cosine for each amplitude. These come from Taylor series on whole SIMD
vectors, after Cody–Waite range reduction (Cody and Waite 1980) if the angles are large.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import (
    Vector,
    lane_signs,
    load,
    reverse,
    store,
    swap_fours,
    swap_halves,
    swap_neighbours,
    width,
)
from ctmc_aqc.linalg.matrix_free import parity_sign

MOST_QUBITS = 64  # An index has this many bits, so an array of tangents this long always suffices.

# A block of this many vectors takes 16 KiB. With its energies it fits a first-level cache of 32.
_BLOCK_VECTORS = 512
# The vectors taken from each row at a time, when the rotation about X…X is to follow. Eight rows at
# both ends of the state then take 128 KiB, so are still in the second-level cache for it.
_COLUMN_VECTORS = 256

# Taylor coefficients, as many as double precision needs for angles up to π/4.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9))

# A float of this size has no fractional bits, so adding and subtracting it rounds to an integer.
_DOUBLE_ROUNDER = 1.5 * 2.0**52
_SINGLE_ROUNDER = 1.5 * 2.0**23
# Cody–Waite reduction splits π/2 into a head of few bits, whose multiples are exact, and a tail.
_DOUBLE_HEAD, _DOUBLE_TAIL = 6.283185243606567 / 4, 6.357301909411278e-08 / 4
_SINGLE_HEAD, _SINGLE_TAIL = 1.5703125, math.pi / 2 - 1.5703125
# Amplitudes are scaled by a product of cosines, and grow back as the tangents are applied. A
# product above these bounds leaves a wide margin before even a small amplitude underflows.
_DOUBLE_LEAST_SCALE = 1e-200
_SINGLE_LEAST_SCALE = 1e-15

_EightVectors = tuple[Vector, ...]


class Phases(NamedTuple):
    """The diagonal factor exp(−iτE), for a table of energies E.

    Attributes:
        offset: Where E starts in the array of all tables, or −1 if there is no such factor.
        tau: The duration τ.
        largest_angle: The largest |τE|.
    """

    offset: int
    tau: float
    largest_angle: float


NO_PHASES = Phases(-1, 0.0, 0.0)


@inlined
def _is_single(state: Array) -> bool:
    """Whether the state is in single precision. The compiler knows, so drops the other branch."""
    return width(state) == 8


@inlined
def _sine_cosine(x: Vector, terms: int) -> tuple[Vector, Vector]:
    """Sum both Taylor series by Horner's rule. `terms` is a constant, so that the loop unrolls."""
    square = x * x
    sine = square * _SINE[terms - 1]
    cosine = square * _COSINE[terms] + _COSINE[terms - 1]
    for k in range(terms - 2, 0, -1):
        sine = (sine + _SINE[k]) * square
        cosine = cosine * square + _COSINE[k]
    return x * sine + x, cosine * square + 1.0


@inlined
def _multiply_line(state: Array, at: int, sine: Vector, cosine: Vector) -> None:
    """Multiply the amplitudes in the line at `at` by cosine − i · sine."""
    real, imaginary = load(state, at), load(state, at + width(state))
    store(state, at, real * cosine + imaginary * sine)
    store(state, at + width(state), imaginary * cosine - real * sine)


@inlined
def _apply_small_phases(
    state: Array, start: int, end: int, tables: Array, phases: Phases, terms: int
) -> None:
    """Apply phases whose angles are small enough for this many `terms` of the series."""
    for at in range(start, end, 2 * width(state)):
        angles = load(tables, phases.offset + (at >> 1)) * phases.tau
        sine, cosine = _sine_cosine(angles, terms)
        _multiply_line(state, at, sine, cosine)


@inlined
def _apply_large_phases(state: Array, start: int, end: int, tables: Array, phases: Phases) -> None:
    """Apply phases of any size.

    A quarter of each angle is reduced by multiples of π/2, which removes whole turns from the
    angle. The series is summed there, and the double-angle formulas are used twice.
    """
    if _is_single(state):
        rounder, head, tail, terms = _SINGLE_ROUNDER, _SINGLE_HEAD, _SINGLE_TAIL, 5
    else:
        rounder, head, tail, terms = _DOUBLE_ROUNDER, _DOUBLE_HEAD, _DOUBLE_TAIL, 8
    for at in range(start, end, 2 * width(state)):
        quarter = load(tables, phases.offset + (at >> 1)) * (phases.tau / 4)
        turns = (quarter * (2 / math.pi) + rounder) - rounder
        sine, cosine = _sine_cosine(quarter - turns * head - turns * tail, terms)
        twice_sine = sine + sine
        sine, cosine = twice_sine * cosine, 1.0 - twice_sine * sine
        twice_sine = sine + sine
        _multiply_line(state, at, twice_sine * cosine, 1.0 - twice_sine * sine)


@inlined
def _apply_phases(state: Array, start: int, end: int, tables: Array, phases: Phases) -> None:
    """Set ψ_b ← exp(−iτE_b) ψ_b on state[start:end], with the fewest terms that will do.

    Up to each bound on the angle, the first term that is left out is about as small as rounding.
    """
    single, largest = _is_single(state), phases.largest_angle
    if largest <= (0.08 if single else 0.05):
        _apply_small_phases(state, start, end, tables, phases, 2 if single else 4)
    elif largest <= (0.3 if single else 0.16):
        _apply_small_phases(state, start, end, tables, phases, 3 if single else 5)
    elif largest <= 0.32 and not single:
        # Numba would compile the helper again for a bare 6, whose type is a literal.
        _apply_small_phases(state, start, end, tables, phases, np.intp(6))
    elif largest <= math.pi / 4:
        _apply_small_phases(state, start, end, tables, phases, 5 if single else 8)
    else:
        _apply_large_phases(state, start, end, tables, phases)


@inlined
def fill_tangents(
    state: Array, numbers: Array, offset: int, n: int, tau: float, tangents: Array
) -> tuple[float, int]:
    """Write tan θ_k into `tangents`, for rotations by θ_k = τ · numbers[offset + k] with k < n.

    A rotation takes a pair of amplitudes (a, b) to cos θ · (a + b tan θ, b − a tan θ). With the
    cosines taken out, that is one fused multiply-add for each number. Near quarter turns the
    tangents would overflow, and the rotation is then made in several equal parts.

    Returns:
        The product of the cosines of one part, and the number of parts.
    """
    least_scale = _SINGLE_LEAST_SCALE if _is_single(state) else _DOUBLE_LEAST_SCALE
    repeats = 1
    while True:
        scale, cosine = 1.0, 1.0
        for k in range(n):
            if k > 0 and numbers[offset + k] == numbers[offset + k - 1]:
                tangents[k] = tangents[k - 1]
            else:
                theta = numbers[offset + k] * tau / repeats
                tangents[k], cosine = math.tan(theta), math.cos(theta)
            scale *= cosine
        if abs(scale) > least_scale:
            return scale, repeats
        repeats += 1


@inlined
def _count_lowest_qubits(state: Array) -> int:
    """The qubits of the first pass: those that index a vector's lanes, and the next three."""
    return 6 if _is_single(state) else 5


@inlined
def _tangent_unless_done(tangents: Array, qubit: int, done: int) -> float:
    """A group of three may overlap the `done` qubits. Those are given an angle of zero."""
    return tangents[qubit] if qubit >= done else 0.0


@inlined
def rotate_low_qubits(
    state: Array,
    first: int,
    last: int,
    tables: Array,
    phases: Phases,
    tangents: Array,
    n: int,
    scale: float,
) -> None:
    """Apply `phases` to state[first:last], and then the first stage of the rotation of `n` qubits.

    `tangents` and `scale` come from `fill_tangents`. With n = 0 only the phases are applied, and
    the state's size need not be a power of two.
    """
    block = min(last - first, _BLOCK_VECTORS * width(state))
    for end in range(first + block, last + block, block):
        if phases.offset >= 0:
            _apply_phases(state, end - block, min(end, last), tables, phases)
        if n > 0:
            _rotate_lowest_qubits(state, end - block, end, tangents, scale)
        # Go depth first: rotate each further three qubits once all the blocks they join are ready.
        done = _count_lowest_qubits(state)
        while done < n - 3:
            qubit = min(done, n - 6)
            stride = 2 << qubit  # In floats, between two amplitudes that differ in this qubit.
            span = 8 * stride
            if end & (span - 1) != 0:
                break
            t0 = _tangent_unless_done(tangents, qubit, done)
            t1 = _tangent_unless_done(tangents, qubit + 1, done)
            t2 = tangents[qubit + 2]
            for start in range(end - max(block, span), end, span):
                _rotate_three_qubits(state, start, start + stride, stride, t0, t1, t2)
            done = qubit + 3


@inlined
def rotate_high_qubits(
    state: Array, part: int, parts: int, tangents: Array, n: int, flip_angle: float
) -> None:
    """Apply the second stage of the rotation of `n` qubits, on one `part` of the columns.

    It also applies exp(−i · flip_angle · X…X), which needs at least seven qubits. Where spin-flip
    symmetry halves the state, X…X stands for X on the spin that is left out.
    """
    done = _count_lowest_qubits(state)
    if n <= done:
        return
    t0 = _tangent_unless_done(tangents, n - 3, done)
    t1 = _tangent_unless_done(tangents, n - 2, done)
    t2 = tangents[n - 1]
    row_length = state.size // 8
    flips = flip_angle != 0
    if flips:  # X…X joins each column to its mirror image, so one part takes both.
        sides = 2
        share = row_length // (2 * parts)
        columns = min(share, _COLUMN_VECTORS * width(state))
    else:
        sides = 1
        share = row_length // parts
        columns = share
    for start in range(part * share, (part + 1) * share, columns):
        for side in range(sides):
            at = start if side == 0 else row_length - columns - start
            _rotate_three_qubits(state, at, at + columns, row_length, t0, t1, t2)
        if flips:
            sine, cosine = math.sin(flip_angle), math.cos(flip_angle)
            for at in range(start, state.size, row_length):
                _rotate_about_global_flip(state, at, at + columns, n, sine, cosine)


# The same stages as kernels of their own, which threads can call from Python.
fill_tangents_kernel, rotate_low_qubits_kernel, rotate_high_qubits_kernel = (
    kernel(stage.py_func if hasattr(stage, "py_func") else stage)
    for stage in (fill_tangents, rotate_low_qubits, rotate_high_qubits)
)


@inlined
def _butterflies(vectors: _EightVectors, t0: float, t1: float, t2: float) -> _EightVectors:
    """Rotate the three qubits that index eight vectors, by these tangents, without the cosines."""
    a, b, c, d, e, f, g, h = vectors
    a, b, c, d = a + b * t0, b - a * t0, c + d * t0, d - c * t0
    e, f, g, h = e + f * t0, f - e * t0, g + h * t0, h - g * t0
    a, c, b, d = a + c * t1, c - a * t1, b + d * t1, d - b * t1
    e, g, f, h = e + g * t1, g - e * t1, f + h * t1, h - f * t1
    a, e, b, f = a + e * t2, e - a * t2, b + f * t2, f - b * t2
    c, g, d, h = c + g * t2, g - c * t2, d + h * t2, h - d * t2
    return a, b, c, d, e, f, g, h


@inlined
def _load_eight(state: Array, at: int, stride: int) -> _EightVectors:
    return (
        load(state, at),
        load(state, at + stride),
        load(state, at + 2 * stride),
        load(state, at + 3 * stride),
        load(state, at + 4 * stride),
        load(state, at + 5 * stride),
        load(state, at + 6 * stride),
        load(state, at + 7 * stride),
    )


@inlined
def _rotate_three_qubits(
    state: Array, start: int, end: int, stride: int, t0: float, t1: float, t2: float
) -> None:
    """Apply `_butterflies` to eight rows, `stride` apart, of which state[start:end] is first."""
    for at in range(start, end, width(state)):
        rotated = _butterflies(_load_eight(state, at, stride), t0, t1, t2)
        for k in range(8):
            store(state, at + k * stride, rotated[k])


@inlined
def _rotate_lowest_qubits(
    state: Array, start: int, end: int, tangents: Array, scale: float
) -> None:
    """Make the first pass over state[start:end], which also multiplies it by `scale`.

    The two or three qubits that index a vector's lanes are rotated by exchanging lanes.
    """
    size = width(state)
    lane_qubits = _count_lowest_qubits(state) - 3
    first = lane_signs(state, 1) * (tangents[0] * scale)
    second = lane_signs(state, 2) * tangents[1]
    third = lane_signs(state, 4) * tangents[2]
    t0, t1, t2 = tangents[lane_qubits], tangents[lane_qubits + 1], tangents[lane_qubits + 2]
    for line in range(start, end, 16 * size):
        for at in range(line, line + 2 * size, size):  # The real parts, then the imaginary.
            rotated = _butterflies(_load_eight(state, at, 2 * size), t0, t1, t2)
            for k in range(8):
                vector = rotated[k] * scale + swap_neighbours(rotated[k]) * first
                vector = vector + swap_halves(vector) * second
                if _is_single(state):
                    vector = vector + swap_fours(vector) * third
                store(state, at + 2 * size * k, vector)


@inlined
def _rotate_about_global_flip(
    state: Array, start: int, end: int, n: int, sine: float, cosine: float
) -> None:
    """Apply cosine − i · sine · X…X to state[start:end] and its mirror image.

    In the S-gate frame, −iX…X takes amplitude ~b to b with the factor i^(n − 1) (−1)^|b|.
    """
    size = width(state)
    signs = lane_signs(state, size - 1) * (-sine if (n - 1) & 2 else sine)
    for at in range(start, end, 2 * size):
        mirror = state.size - 2 * size - at
        s = signs * parity_sign(at)
        re, im = load(state, at), load(state, at + size)
        mirror_re, mirror_im = reverse(load(state, mirror)), reverse(load(state, mirror + size))
        if n & 1:  # The factor is real.
            new_re, new_im = re * cosine + s * mirror_re, im * cosine + s * mirror_im
            mirror_re, mirror_im = mirror_re * cosine - s * re, mirror_im * cosine - s * im
        else:
            new_re, new_im = re * cosine - s * mirror_im, im * cosine + s * mirror_re
            mirror_re, mirror_im = mirror_re * cosine - s * im, mirror_im * cosine + s * re
        store(state, at, new_re)
        store(state, at + size, new_im)
        store(state, mirror, reverse(mirror_re))
        store(state, mirror + size, reverse(mirror_im))
