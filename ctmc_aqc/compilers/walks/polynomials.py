"""Piecewise polynomials in a form that Numba kernels can read.

A curve is two arrays. `edges` holds the ends of its pieces, from 0 to 1. `powers` holds the
coefficients as [piece, power, node], highest power first, in the offset from the piece's left edge.

A curve has one component for each *node*, or state of the Markov chain that the kernel walks.
"""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array
from ctmc_aqc._jit import inlined


def kernel_layout(curve: PPoly) -> Array:
    """Return the coefficients of SciPy's `curve` as a contiguous array `powers`."""
    return np.array(curve.c.transpose(1, 0, 2), order="C")


@inlined
def find_piece(edges: Array, x: float, piece: int) -> int:
    """Return the piece that holds `x`, searching forwards from `piece`."""
    while piece + 2 < edges.size and x >= edges[piece + 1]:
        piece += 1
    return piece


@inlined
def evaluate(powers: Array, piece: int, node: int, offset: float) -> float:
    """Return the value of one node's polynomial at `offset` into `piece`, by Horner's rule."""
    value = powers[piece, 0, node]
    for k in range(1, powers.shape[1]):
        value = value * offset + powers[piece, k, node]
    return value
