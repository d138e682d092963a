"""Lanczos's method with no stored basis: a vector's parts on the lowest levels that it has."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.spaces.action import Action

LEAST_WEIGHT = 1e-16  # Of a unit vector on a level. Less is what rounding leaves.
CLOSE = 1e-7  # Of the norm. Rounding mixes the vectors of levels that are closer than this.
_RESIDUAL = 1e-11  # Of the norm.


def clusters(values: Array, radius: float) -> list[Array]:
    """The indices of each run of close levels."""
    return np.split(np.arange(values.size), np.flatnonzero(np.diff(values) > CLOSE * radius) + 1)


def lowest_parts(action: Action, start: Array, count: int) -> Array:
    """As unit rows, the projections of `start` on the lowest `count` clusters where it has weight.

    Without orthogonalising, rounding brings in copies of levels, and levels that `start` lacks.
    The copies share one weight and the others have none, so the projections are still right.
    """
    diagonal, couplings = [], []
    check_at = 16
    for _, alpha, beta in _recurrence(action, start):
        diagonal.append(alpha)
        couplings.append(beta)
        if len(diagonal) >= check_at or beta <= _RESIDUAL * action.radius:
            check_at += 4 + check_at // 8
            mixes = _mixes(np.array(diagonal), np.array(couplings[:-1]), count, action.radius)
            if beta * np.abs(mixes[:, -1]).max() <= _RESIDUAL * action.radius:
                break
    parts = np.zeros((len(mixes), action.dim), dtype=np.result_type(start, action.dtype))
    for shares, (vector, _, _) in zip(mixes.T, _recurrence(action, start), strict=False):
        for part, share in zip(parts, shares, strict=True):
            part += share * vector
    return parts / np.linalg.norm(parts, axis=1, keepdims=True)


def _recurrence(action: Action, start: Array) -> Iterator[tuple[Array, float, float]]:
    vector = start / np.linalg.norm(start)
    previous, beta = np.zeros_like(vector), 0.0
    while True:
        checkpoint()
        image = action.centred(vector) - beta * previous
        alpha = float(np.vdot(vector, image).real)
        image -= alpha * vector
        beta = float(np.linalg.norm(image))
        yield vector, alpha, beta
        previous, vector = vector, image / beta


def _mixes(diagonal: Array, couplings: Array, count: int, radius: float) -> Array:
    """The projections, in the basis of the recurrence."""
    wanted = 2 * count + 4
    while True:
        last = min(wanted, diagonal.size) - 1
        values, vectors = linalg.eigh_tridiagonal(
            diagonal, couplings, select="i", select_range=(0, last)
        )
        whole = last == diagonal.size - 1
        parts = (
            vectors[:, k] @ vectors[0, k] for k in clusters(values, radius)[: None if whole else -1]
        )
        heavy = list(itertools.islice((p for p in parts if p @ p > LEAST_WEIGHT), count))
        if whole or len(heavy) == count:
            return np.array([part / np.linalg.norm(part) for part in heavy])
        wanted *= 2
