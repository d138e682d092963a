"""An Ising problem's two kernels, phases and X rotations, in double or single precision.

They work in two stages. `near` does the phases and all but the top three bits, on any eighths of
the state, while each block is in cache. `far` does the top three, on any share of the columns.
Threads can divide each stage, and every amplitude still sees the same operations in the same order.
"""

from __future__ import annotations

import math
from typing import Any

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import (
    lane_signs,
    load,
    reverse,
    store,
    swap_fours,
    swap_halves,
    swap_neighbours,
    width,
)
from ctmc_aqc.linalg.matrix_free import sign

_BLOCK = 512  # Vectors that fit the first-level cache, with their energies.
_COLUMNS = 256  # Vectors of each row that `far` keeps in cache for the mirror.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9))
_ROUNDERS = 1.5 * 2.0**52, 1.5 * 2.0**23  # Adding and subtracting these rounds to an integer.
# A quarter turn, as a short number whose multiples are exact, and the rest.
_QUARTERS = 6.283185243606567 / 4, 1.5703125
_RESTS = 6.357301909411278e-08 / 4, math.pi / 2 - 1.5703125
_LEAST_SCALES = 1e-200, 1e-15

# The table's offset (−1 for none), τ, and the largest angle.
Phases = tuple[int, float, float]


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
    real, imaginary = load(state, at), load(state, at + width(state))
    store(state, at, real * cosine + imaginary * sine)
    store(state, at + width(state), imaginary * cosine - real * sine)


@inlined
def _small_phases(
    state: Array, start: int, end: int, tables: Array, phases: Phases, terms: int
) -> None:
    for at in range(start, end, 2 * width(state)):
        sine, cosine = _sine_cosine(load(tables, phases[0] + (at >> 1)) * phases[1], terms)
        _turn(state, at, sine, cosine)


@inlined
def _phases(state: Array, start: int, end: int, tables: Array, phases: Phases) -> None:
    """ψ_b ← exp(−iτE_b) ψ_b, with the fewest terms that are exact to rounding."""
    offset, tau, largest = phases
    single = width(state) >> 3
    if largest <= (0.05, 0.08)[single]:
        _small_phases(state, start, end, tables, phases, 2 if single else 4)
    elif largest <= (0.16, 0.3)[single]:
        _small_phases(state, start, end, tables, phases, 3 if single else 5)
    elif largest <= 0.32 and not single:
        _small_phases(state, start, end, tables, phases, 6)
    elif largest <= math.pi / 4:
        _small_phases(state, start, end, tables, phases, 5 if single else 8)
    else:
        # Take out whole turns, evaluate at a quarter of what is left, and double twice.
        for at in range(start, end, 2 * width(state)):
            x = load(tables, offset + (at >> 1)) * (tau / 4)
            turns = (x * (2 / math.pi) + _ROUNDERS[single]) - _ROUNDERS[single]
            x = x - turns * _QUARTERS[single] - turns * _RESTS[single]
            sine, cosine = _sine_cosine(x, 5 if single else 8)
            twice = sine + sine
            sine, cosine = twice * cosine, 1.0 - twice * sine
            twice = sine + sine
            _turn(state, at, twice * cosine, 1.0 - twice * sine)


@inlined
def fill_tangents(
    state: Array, numbers: Array, offset: int, n: int, tau: float, tangents: Array
) -> tuple[float, int]:
    """An X rotation is cos θ · (a + b tan θ, b − a tan θ): one operation for each number.

    Gives the product of the cosines, which is applied once, and how many goes the turn takes.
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
        if abs(scale) > _LEAST_SCALES[width(state) >> 3]:
            return scale, repeats
        repeats += 1  # Near quarter turns the tangents would overflow.


@inlined
def _first_bits(state: Array) -> int:
    """Those inside a vector, and the next three."""
    return 5 + (width(state) >> 3)


@inlined
def near(
    state: Array,
    first: int,
    last: int,
    tables: Array,
    phases: Phases,
    tangents: Array,
    n: int,
    scale: float,
) -> None:
    """On state[first:last]. With n = 0, only the phases."""
    block = min(last - first, _BLOCK * width(state))
    for end in range(first + block, last + block, block):
        if phases[0] >= 0:  # Without a field, the size need not be a power of two.
            _phases(state, end - block, min(end, last), tables, phases)
        if n:
            _lowest_bits(state, end - block, end, tangents, scale)
        done = _first_bits(state)
        while done < n - 3:
            bit = min(done, n - 6)  # The last three may overlap those before, with no turn.
            span = 16 << bit
            if end & span - 1:
                break
            t0, t1 = tangents[bit] * (bit >= done), tangents[bit + 1] * (bit + 1 >= done)
            for start in range(end - max(block, span), end, span):
                _three_bits(state, start, start + (2 << bit), 2 << bit, t0, t1, tangents[bit + 2])
            done = bit + 3


@inlined
def far(state: Array, part: int, parts: int, tangents: Array, n: int, mirror: float) -> None:
    """Also the rotation by `mirror` about X on every bit, which needs at least seven."""
    done = _first_bits(state)
    if n <= done:
        return
    t0, t1 = tangents[n - 3] * (n - 3 >= done), tangents[n - 2] * (n - 2 >= done)
    t2, step = tangents[n - 1], state.size // 8
    share = step // (2 * parts if mirror else parts)
    columns = min(share, _COLUMNS * width(state)) if mirror else share
    for start in range(part * share, (part + 1) * share, columns):
        for side in range(2 if mirror else 1):
            at = step - columns - start if side else start
            _three_bits(state, at, at + columns, step, t0, t1, t2)
        if mirror:
            sine, cosine = math.sin(mirror), math.cos(mirror)
            for at in range(start, state.size, step):
                _mirror(state, at, at + columns, n, sine, cosine)


# For threads, which call the stages one by one.
fill_tangents_alone, near_alone, far_alone = (
    kernel(getattr(f, "py_func", f)) for f in (fill_tangents, near, far)
)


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
def _three_bits(
    state: Array, start: int, end: int, step: int, t0: float, t1: float, t2: float
) -> None:
    for at in range(start, end, width(state)):
        v = _butterflies(_load_eight(state, at, step), t0, t1, t2)
        for k in range(8):
            store(state, at + k * step, v[k])


@inlined
def _lowest_bits(state: Array, start: int, end: int, tangents: Array, scale: float) -> None:
    """The `_first_bits`, and the scale."""
    size, inside = width(state), _first_bits(state) - 3
    first = lane_signs(state, 1) * (tangents[0] * scale)
    second, third = lane_signs(state, 2) * tangents[1], lane_signs(state, 4) * tangents[2]
    t0, t1, t2 = tangents[inside], tangents[inside + 1], tangents[inside + 2]
    for line in range(start, end, 16 * size):
        for at in range(line, line + 2 * size, size):
            v = _butterflies(_load_eight(state, at, 2 * size), t0, t1, t2)
            for k in range(8):
                w = v[k] * scale + swap_neighbours(v[k]) * first
                w = w + swap_halves(w) * second
                store(state, at + 2 * size * k, w + swap_fours(w) * third if size == 8 else w)


@inlined
def _mirror(state: Array, start: int, end: int, n: int, sine: float, cosine: float) -> None:
    """In the twisted frame, −iX…X takes amplitude ~b to b with the factor i^(n − 1) (−1)^|b|."""
    size = width(state)
    signs = lane_signs(state, size - 1) * (-sine if n - 1 & 2 else sine)
    for at in range(start, end, 2 * size):
        other = state.size - 2 * size - at
        s = signs * sign(at)
        a, b = load(state, at), load(state, at + size)
        c, d = reverse(load(state, other)), reverse(load(state, other + size))
        if n & 1:
            new = a * cosine + s * c, b * cosine + s * d, c * cosine - s * a, d * cosine - s * b
        else:
            new = a * cosine - s * d, b * cosine + s * c, c * cosine - s * b, d * cosine + s * a
        store(state, at, new[0])
        store(state, at + size, new[1])
        store(state, other, reverse(new[2]))
        store(state, other + size, reverse(new[3]))
