"""The linear algebra of the simple update (Jiang, Weng and Xiang 2008), for many edges at once.

To apply a gate to an edge, each end's tensor is factorised as Q R, where the small factor R keeps
the qubit and that edge's bond. The gate acts on the two R, and a singular value decomposition
splits them again. Its largest values are the bond's new Schmidt coefficients.

Under a spin-flip symmetry, every value of an index has a *parity*, 0 or 1, and an entry vanishes
unless its indices' parities have an even sum. Each matrix is then two blocks, which are factorised
apart, so that rounding cannot mix them. A qubit's parity is its bit.

The first axis of every array counts the edges. χ is the size of the bonds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ctmc_aqc._checks import Array


class Split(NamedTuple):
    """The singular value decompositions of some pairs, with the largest values first.

    Attributes:
        vectors: For each of the two ends, its singular vectors, as [edge, 2χ, qubit, value].
        values: The singular values as [edge, value], with squares that sum to 1.
        parities: The parity of each value; all 0 without the symmetry.
    """

    vectors: tuple[Array, Array]
    values: Array
    parities: Array


def factorize(tensors: Array, parities: Array | None) -> tuple[Array, Array]:
    """Factorise the tensors at one end of some edges.

    Args:
        tensors: As [edge, all other legs, qubit, bond].
        parities: Those of the bond, as [edge, bond], or None without the symmetry.

    Returns:
        Q as [edge, all other legs, 2χ], and R as [edge, 2χ, qubit, bond]. Under the symmetry, the
        first χ values of their shared index are even, and the rest are odd.
    """
    count, rows, _, bond = tensors.shape
    if parities is None:
        q, r = _padded_qr(tensors.reshape(count, rows, 2 * bond))
        return q, r.reshape(count, 2 * bond, 2, bond)
    # Each value of the bond is in each block once: beside the bit that gives the block's parity.
    is_odd = (parities == 1)[:, None, None, :]
    blocks = np.where(is_odd, tensors[:, :, ::-1], tensors).transpose(0, 2, 1, 3)
    q, r_blocks = _padded_qr(blocks)
    r = np.zeros((count, 2 * bond, 2, bond), dtype=complex)
    r[:, :bond, 0] = r_blocks[:, 0]
    r[:, bond:, 1] = r_blocks[:, 1]
    q = q.transpose(0, 2, 1, 3).reshape(count, rows, 2 * bond)
    return q, np.where(is_odd, r[:, :, ::-1], r)


def _padded_qr(matrices: Array) -> tuple[Array, Array]:
    """Return Q and a square R. A wide matrix is padded, so that all degrees give R one shape."""
    rows, columns = matrices.shape[-2:]
    if rows > columns:
        q, r = np.linalg.qr(matrices)
        return q, r
    r = np.zeros((*matrices.shape[:-2], columns, columns), dtype=complex)
    r[..., :rows, :] = matrices
    return np.broadcast_to(np.eye(rows, columns, dtype=complex), matrices.shape), r


def split_pairs(first: Array, second: Array, gates: Array, *, symmetric: bool) -> Split:
    """Join two factors R along their bond, apply a 4 × 4 gate to their qubits, and split them."""
    count, size, _, bond = first.shape
    pairs = first.reshape(count, -1, bond) @ second.reshape(count, -1, bond).mT
    pairs = pairs.reshape(count, size, 2, size, 2).transpose(0, 2, 4, 1, 3)
    pairs = (gates @ pairs.reshape(count, 4, -1)).reshape(count, 2, 2, size, size)
    matrices = pairs.transpose(0, 3, 1, 4, 2).reshape(count, 2 * size, 2 * size)
    if symmetric:
        left, values, right, parities = _svd_by_parity(matrices)
    else:
        left, values, right = _svd(matrices)
        parities = np.zeros(values.shape, dtype=np.int8)
    vectors = left.reshape(count, size, 2, -1), right.mT.reshape(count, size, 2, -1)
    return Split(vectors, values / np.linalg.norm(values, axis=1, keepdims=True), parities)


def _svd_by_parity(matrices: Array) -> tuple[Array, Array, Array, Array]:
    """Decompose the even and the odd block apart. Return U, the values, V† and their parities."""
    count, size, _ = matrices.shape
    half = size // 2
    # A row is a value of R's shared index, whose second half is odd, and then a bit.
    row_parities = (np.arange(size) // half + np.arange(size)) % 2
    blocks = np.argsort(row_parities, kind="stable").reshape(2, half)
    u, block_values, vh = _svd(matrices[:, blocks[:, :, None], blocks[:, None, :]])
    left, right = np.zeros_like(matrices), np.zeros_like(matrices)
    for parity, rows in enumerate(blocks):
        places = slice(parity * half, (parity + 1) * half)
        left[:, rows, places] = u[:, parity]
        right[:, places, rows] = vh[:, parity]
    values = block_values.reshape(count, size)
    order = np.argsort(-values, axis=1, kind="stable")
    edges = np.arange(count)[:, None]
    parities = (order // half).astype(np.int8)
    return left.mT[edges, order].mT, values[edges, order], right[edges, order], parities


def _svd(matrices: Array) -> tuple[Array, Array, Array]:
    try:
        u, values, vh = np.linalg.svd(matrices)
    except np.linalg.LinAlgError:  # LAPACK's fast driver fails on rare matrices.
        u, vh = np.empty_like(matrices), np.empty_like(matrices)
        values = np.empty(matrices.shape[:-1])
        for k in np.ndindex(matrices.shape[:-2]):
            u[k], values[k], vh[k] = scipy.linalg.svd(matrices[k], lapack_driver="gesvd")
    return u, values, vh
