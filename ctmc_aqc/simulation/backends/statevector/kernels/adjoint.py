"""Gradients in the segments' durations, by adjoint differentiation (Jones and Gacon 2020).

Let ψ be the final state and O an observable. Start with ket = ψ and bra = Oψ, and undo the segments
on both, from the last to the first. On reaching a segment exp(−iτH),

    ∂⟨O⟩/∂τ = 2 Im⟨bra|H|ket⟩.

So all the derivatives come from one pass back, and no intermediate state is stored. Each helper
below returns Im⟨bra|A|ket⟩ for one kind of instruction A in `segments.py`. Both states are packed
in double precision, as `kernels/__init__.py` describes.
"""

from __future__ import annotations

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined, kernel
from ctmc_aqc._simd import lane_sum, lanes, load, real_index, swap_halves, swap_neighbours
from ctmc_aqc.linalg.matrix_free import parity_sign
from ctmc_aqc.simulation.backends.statevector.kernels import banded, ising, segments, two_qubit
from ctmc_aqc.simulation.backends.statevector.kernels.segments import amplitude_at


@kernel
def backward_pass(  # noqa: C901  # As in `segments.run`, one loop holds every kind, for speed.
    bra: Array,
    ket: Array,
    nodes: Array,
    durations: Array,
    out: Array,
    starts: Array,
    instructions: Array,
    values: Array,
    tables: Array,
    numbers: Array,
    pairs: Array | None,
) -> None:
    """Undo the segments on `bra` and `ket`, and write each one's 2 Im⟨bra|H|ket⟩ into `out`.

    The arguments from `starts` on are the fields of `program.Code`.

    A segment commutes with its own H, so two neighbours can both be read at the point between them.
    Segments are therefore undone two at a time, which lets phases and a field share one pass.
    """
    reversed_nodes, reversed_durations = nodes[::-1].copy(), -durations[::-1]
    scratch = np.empty(2 * ising.MOST_QUBITS)
    undone = 0
    for count in range(nodes.size + 1):
        if count % 2 == 0 or count == nodes.size:
            until = min(count + 1, nodes.size)
            chosen, taus = reversed_nodes[undone:until], reversed_durations[undone:until]
            for state in (bra, ket):
                segments.run(
                    state, chosen, taus, starts, instructions, values, tables, numbers, pairs
                )
            undone = until
        if count == nodes.size:
            break
        segment = nodes.size - 1 - count
        node = nodes[segment]
        total = 0.0
        for k in range(starts[node], starts[node + 1]):
            kind, a, b, c = segments.read_instruction(instructions, k)
            if kind == segments.PHASES:
                total += _diagonal_element(bra, ket, tables, a)
            elif kind == segments.FIELD:
                total += _field_element(bra, ket, numbers, a, b, scratch)
                if values[k] != 0:  # In the S-gate frame, X…X is (−iXZ)…(−iXZ).
                    every_qubit = 2**b - 1
                    total += values[k] * _string_element(bra, ket, every_qubit, every_qubit, -b % 4)
            elif pairs is None:  # As in `segments.run`, the other kinds are then not compiled.
                continue
            elif kind == segments.STRING:
                total += values[k] * _string_element(bra, ket, a, b, c)
            elif kind == segments.PAIRS:
                total += values[k] * _pairs_element(bra, ket, pairs, a, b, c)
            elif kind == segments.RANK_ONE:
                total += values[k] * _projector_element(bra, ket, numbers, a, b)
            elif kind == segments.BANDS:
                total += values[k] * banded.imaginary_element(bra, ket, numbers[a:], b)
            else:
                total += two_qubit.imaginary_element(bra, ket, pairs[a:b], numbers[c:])
        out[segment] = 2 * total


@inlined
def _diagonal_element(bra: Array, ket: Array, tables: Array, offset: int) -> float:
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for at in range(0, ket.size, 8):
        cross = load(bra, at) * load(ket, at + 4) - load(bra, at + 4) * load(ket, at)
        total = total + cross * load(tables, offset + at // 2)
    return lane_sum(total)


@inlined
def _field_element(
    bra: Array, ket: Array, numbers: Array, offset: int, n: int, signed_fields: Array
) -> float:
    """In the S-gate frame −iX is real, and takes a pair of amplitudes (u, v) to (v, −u).

    So this is the plain dot product of `bra` with −iH · ket. It takes two lines at a time, which
    hold qubits 0 to 2: p, q, r and s are the ket's four vectors, and a, b, c and d their images.
    `signed_fields` is scratch space.
    """
    h0, h1, h2 = numbers[offset], numbers[offset + 1], numbers[offset + 2]
    on_qubit_0, on_qubit_1 = lanes(h0, -h0, h0, -h0), lanes(h1, h1, -h1, -h1)
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for qubit in range(n):
        signed_fields[2 * qubit] = numbers[offset + qubit]
        signed_fields[2 * qubit + 1] = -numbers[offset + qubit]
    for at in range(0, ket.size, 16):
        p, q, r, s = load(ket, at), load(ket, at + 4), load(ket, at + 8), load(ket, at + 12)
        a = swap_neighbours(p) * on_qubit_0 + swap_halves(p) * on_qubit_1 + r * h2
        b = swap_neighbours(q) * on_qubit_0 + swap_halves(q) * on_qubit_1 + s * h2
        c = swap_neighbours(r) * on_qubit_0 + swap_halves(r) * on_qubit_1 - p * h2
        d = swap_neighbours(s) * on_qubit_0 + swap_halves(s) * on_qubit_1 - q * h2
        for qubit in range(3, n):
            partner = at ^ (2 << qubit)
            bit = (at >> (qubit + 1)) & 1
            field = signed_fields[2 * qubit + bit]
            a, b = a + load(ket, partner) * field, b + load(ket, partner + 4) * field
            c, d = c + load(ket, partner + 8) * field, d + load(ket, partner + 12) * field
        a, b = load(bra, at) * a, load(bra, at + 4) * b
        total = total + ((a + load(bra, at + 8) * c) + (b + load(bra, at + 12) * d))
    return lane_sum(total)


@inlined
def _string_element(bra: Array, ket: Array, x: int, z: int, power: int) -> float:
    signs = segments.string_lane_signs(x, z)
    total = lanes(0.0, 0.0, 0.0, 0.0)
    for b in range(0, ket.size // 2, 4):
        partner = b ^ (x & ~3)
        real = segments.flip_lanes(load(ket, 2 * partner), x)
        imaginary = segments.flip_lanes(load(ket, 2 * partner + 4), x)
        if power & 1:  # Im(iw) = Re w.
            cross = load(bra, 2 * b) * real + load(bra, 2 * b + 4) * imaginary
        else:
            cross = load(bra, 2 * b) * imaginary - load(bra, 2 * b + 4) * real
        total = total + cross * parity_sign(partner & z)
    sign_of_power = -1 if power & 2 else 1
    return lane_sum(total * signs) * sign_of_power


@inlined
def _pairs_element(
    bra: Array, ket: Array, pairs: Array, first: int, last: int, imaginary: int
) -> float:
    total = 0.0
    for k in range(first, last):
        i, j = pairs[k, 0], pairs[k, 1]
        upper = amplitude_at(bra, i).conjugate() * amplitude_at(ket, j)
        lower = amplitude_at(bra, j).conjugate() * amplitude_at(ket, i)
        total += (upper - lower).real if imaginary else (upper + lower).imag
    return total


@inlined
def _projector_element(bra: Array, ket: Array, numbers: Array, offset: int, size: int) -> float:
    bra_overlap = ket_overlap = 0j
    for b in range(size):
        bra_overlap += numbers[offset + b] * amplitude_at(bra, real_index(b))
        ket_overlap += numbers[offset + b] * amplitude_at(ket, real_index(b))
    return (bra_overlap.conjugate() * ket_overlap).imag
