"""Lanczos's method without orthogonalising: the lowest levels on which some vectors have weight."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.linalg import ising_lanczos
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator

LEAST_WEIGHT = 1e-16  # Of a unit vector on a level. Less is what rounding leaves.
CLOSE = 1e-7  # Of the norm. Rounding mixes the vectors of levels that are closer than this.
_RESIDUAL = 1e-11  # Of the norm.
_ROUGH = 1e-6  # The residual of a level that only has to be shown to lie higher.
_MOST_KEPT = 400  # Vectors of a run. A longer one is run twice instead.
_MOST_KEPT_BYTES = 2**31


def clusters(values: Array, norm_bound: float) -> list[Array]:
    """The indices of each run of close levels."""
    return np.split(
        np.arange(values.size), np.flatnonzero(np.diff(values) > CLOSE * norm_bound) + 1
    )


def lowest_levels_of(
    action: MatrixFreeOperator, count: int, starts: Callable[[int], Array]
) -> tuple[Array, Array]:
    """The lowest levels on which the `starts` have weight, less the constant, and their vectors.

    One start shows one copy of each level, so more are taken until one shows nothing new.
    """
    what = f"finding {count} levels among {action.dim:,} states"
    _limits.check_memory(8 * action.dim * (8 * count + 8), what, "Use fewer qubits or levels")
    values, vectors = np.empty(0), np.empty((0, action.dim))
    runs = 0
    while True:
        start = starts(runs)
        runs += 1
        if values.size == count:
            rest = _apart(start, vectors)
            if (
                rest is None
                or _run(action, rest, 1, _ROUGH)[0][0] > values[-1] + CLOSE * action.norm_bound
            ):
                return values, vectors
        for part in _lowest_parts(action, start, count):
            new = _apart(part, vectors)
            vectors = vectors if new is None else np.vstack([vectors, new])
        images = np.array([action.centred(vector) for vector in vectors])
        before = values
        values, mix = linalg.eigh(vectors.conj() @ images.T)
        values, vectors = values[:count], mix[:, :count].T @ vectors
        if before.size == values.size and (before - values).max() <= _RESIDUAL * action.norm_bound:
            return values, vectors


def _apart(vector: Array, known: Array) -> Array | None:
    """Its unit part beside these orthonormal rows, unless that is only their error."""
    size = np.linalg.norm(vector)
    for _ in range(2):
        vector = vector - (known.conj() @ vector) @ known
    left = np.linalg.norm(vector)
    return vector / left if left > 1e-5 * size else None


def _lowest_parts(action: MatrixFreeOperator, start: Array, count: int) -> Array:
    """As rows, the projections of `start` on the lowest `count` clusters where it has weight.

    Without orthogonalising, rounding brings in copies of levels, and levels that `start` lacks.
    The copies share one weight and the others have none, so the projections are still right.
    """
    kind = np.result_type(start, action.dtype)
    room = min(_MOST_KEPT_BYTES, _limits.memory_bytes() / 4) // (kind.itemsize * action.dim)
    kept = np.empty((int(min(room, _MOST_KEPT)), action.dim), dtype=kind)
    _, mixes = _run(action, start, count, _RESIDUAL, kept)
    if mixes.shape[1] <= len(kept):
        return mixes @ kept[: mixes.shape[1]]
    parts = np.zeros((len(mixes), action.dim), dtype=kind)
    for shares, (vector, _, _) in zip(mixes.T, _recurrence(action, start), strict=False):
        for part, share in zip(parts, shares, strict=True):
            part += share * vector
    return parts


def _run(
    action: MatrixFreeOperator, start: Array, count: int, residual: float, kept: Array | None = None
) -> tuple[Array, Array]:
    """Until the lowest clusters have this `residual`: their values, and their `_mixes`."""
    diagonal: list[float] = []
    couplings: list[float] = []
    check_at = 16
    steps = _recurrence(action, start)
    while True:
        vector, alpha, beta = next(steps)
        if kept is not None and len(diagonal) < len(kept):
            kept[len(diagonal)] = vector
        diagonal.append(alpha)
        couplings.append(beta)
        if len(diagonal) >= check_at or beta <= residual * action.norm_bound:
            check_at += 6 + check_at // 20
            values, mixes = _mixes(
                np.array(diagonal), np.array(couplings[:-1]), count, action.norm_bound
            )
            if beta * np.abs(mixes[:, -1]).max() <= residual * action.norm_bound:
                return values, mixes


def _recurrence(action: MatrixFreeOperator, start: Array) -> Iterator[tuple[Array, float, float]]:
    """Each vector, which the next step overwrites, with its α and the β that follows."""
    vector = (start / np.linalg.norm(start)).astype(np.result_type(start, action.dtype))
    older, beta = np.zeros_like(vector), 0.0
    tables = ising_lanczos.as_fields(action) if vector.dtype.kind == "f" else None
    while True:
        checkpoint()
        if tables is not None:
            alpha, beta = ising_lanczos.step(*tables, vector, older, beta)
        else:
            older = action.centred(vector) - beta * older
            alpha = float(np.vdot(vector, older).real)
            older -= alpha * vector
            beta = float(np.linalg.norm(older))
            older /= beta or 1
        yield vector, alpha, beta
        older, vector = vector, older


def _mixes(diagonal: Array, couplings: Array, count: int, norm_bound: float) -> tuple[Array, Array]:
    """The values of the lowest clusters with weight, and the unit projections on them."""
    wanted = count + 2
    while True:
        last = min(wanted, diagonal.size) - 1
        values, vectors = linalg.eigh_tridiagonal(
            diagonal, couplings, select="i", select_range=(0, last), check_finite=False
        )
        whole = last == diagonal.size - 1
        found = clusters(values, norm_bound)[: None if whole else -1]
        heavy = [k for k in found if vectors[0, k] @ vectors[0, k] > LEAST_WEIGHT][:count]
        if whole or len(heavy) == count:
            parts = np.array([vectors[:, k] @ vectors[0, k] for k in heavy])
            return values[[k[0] for k in heavy]], parts / np.linalg.norm(parts, axis=1)[:, None]
        wanted *= 2
