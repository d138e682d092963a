"""The Lanczos method without reorthogonalisation, for the lowest levels that a start has weight on.

From a starting vector, a three-term recurrence builds the Lanczos vectors, in which H is a
tridiagonal matrix with diagonal α and off-diagonal β. That matrix's eigenvalues (the Ritz values)
converge to the levels of H on which the start has weight. So a random start finds the lowest levels
of all, and one inside a symmetry sector finds those of the sector.

A *cluster* is a run of levels too close for rounding to keep their eigenvectors apart. `action` is
H as a `MatrixFreeOperator`. Its constant term (the multiple of the identity) is left out of every
eigenvalue here, and `action.apply_without_constant(v)` is (H − constant)v.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc._simd import aligned_empty
from ctmc_aqc.linalg import ising_lanczos
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator

LEAST_WEIGHT = 1e-16  # A unit vector's weight on a level. Less is what rounding leaves.
# The next three are shares of the operator's norm bound.
CLOSE = 1e-7  # Rounding mixes the vectors of levels that are closer than this.
_RESIDUAL = 1e-11  # ‖Hv − Ev‖ at convergence: well under CLOSE, and well above rounding.
_ROUGH_RESIDUAL = 1e-6  # The same, for a level that only has to be shown to lie higher.
# Lanczos vectors are stored up to these limits. A longer run is made twice instead, which trades
# time for memory and gives the same answer.
_MOST_KEPT = 400
_MOST_KEPT_BYTES = 2**31
# A vector with less than this share outside a basis differs from it only by the basis's error.
_LEAST_NEW_SHARE = 1e-5
# A test of convergence solves the tridiagonal matrix, so tests grow rarer as that grows: after the
# first, they are `_TEST_SPACING` steps apart, plus a twentieth of the steps so far.
_FIRST_TEST = 16
_TEST_SPACING = 6
# While the residual is over this many times its goal, every other test is skipped, since it seldom
# falls that far between two tests.
_FAR_FROM_CONVERGED = 300


class Workspace:
    """Memory for Lanczos vectors, to share among runs. Fresh pages cost as much as a step does."""

    def __init__(self) -> None:
        self._rows = np.empty((0, 0))

    def rows(self, count: int, dim: int, dtype: np.dtype) -> Array:
        """Return an uninitialised array of `count` rows, which the next call may overwrite."""
        if self._rows.shape != (count, dim) or self._rows.dtype != dtype:
            self._rows = np.empty((count, dim), dtype=dtype)
        return self._rows


def clusters(values: Array, norm_bound: float) -> list[Array]:
    """Split ascending `values` into clusters, and return the indices of each."""
    return np.split(
        np.arange(values.size), np.flatnonzero(np.diff(values) > CLOSE * norm_bound) + 1
    )


def lowest_levels_of(
    action: MatrixFreeOperator,
    count: int,
    starts: Callable[[int], Array],
    workspace: Workspace | None = None,
) -> tuple[Array, Array]:
    """Find the `count` lowest levels on which the vectors starts(0), starts(1), … have weight.

    One start shows one copy of each level, so more are taken until one shows nothing new. Their
    results are merged by the Rayleigh–Ritz method.

    Returns:
        The eigenvalues of H − constant, ascending, and their eigenvectors as rows. There may be
        fewer than `count`.
    """
    what = f"finding {count} levels among {action.dim:,} states"
    n_vectors = 8 * count + 8  # An allowance for the basis, its images and their temporary copies.
    _limits.check_memory(8 * action.dim * n_vectors, what, "Use fewer qubits or levels")
    values, vectors = np.empty(0), np.empty((0, action.dim))
    runs = 0
    while True:
        start = starts(runs)
        runs += 1
        if values.size == count:
            rest = _orthonormalize(start, vectors)
            if rest is None:
                return values, vectors
            (next_level,), _ = _converge(action, rest, 1, _ROUGH_RESIDUAL)
            if next_level > values[-1] + CLOSE * action.norm_bound:
                return values, vectors
        for part in _lowest_projections(action, start, count, workspace or Workspace()):
            new = _orthonormalize(part, vectors)
            vectors = vectors if new is None else np.vstack([vectors, new])
        images = np.array([action.apply_without_constant(vector) for vector in vectors])
        before = values
        values, mix = scipy.linalg.eigh(vectors.conj() @ images.T)
        values, vectors = values[:count], mix[:, :count].T @ vectors
        if before.size == values.size and (before - values).max() <= _RESIDUAL * action.norm_bound:
            return values, vectors


def _orthonormalize(vector: Array, basis: Array) -> Array | None:
    """Orthonormalise `vector` against the rows of `basis`, by two passes of Gram–Schmidt.

    Returns:
        The unit residual, or None if that is no more than the error of the basis.
    """
    size = np.linalg.norm(vector)
    for _ in range(2):
        vector = vector - (basis.conj() @ vector) @ basis
    left = np.linalg.norm(vector)
    return vector / left if left > _LEAST_NEW_SHARE * size else None


def _lowest_projections(
    action: MatrixFreeOperator, start: Array, count: int, workspace: Workspace
) -> Array:
    """Return, as rows, the projections of `start` on its lowest `count` clusters.

    Without reorthogonalisation, rounding brings in copies of levels, and levels that `start` lacks.
    The copies share one weight and the others have none, so the projections are still right.
    """
    dtype = np.result_type(start, action.dtype)
    room = min(_MOST_KEPT_BYTES, _limits.memory_bytes() / 4) // (dtype.itemsize * action.dim)
    kept = workspace.rows(int(min(room, _MOST_KEPT)), action.dim, dtype)
    _, coefficients = _converge(action, start, count, _RESIDUAL, kept)
    if coefficients.shape[1] <= len(kept):
        return coefficients @ kept[: coefficients.shape[1]]
    # The vectors did not all fit, so run the recurrence again and sum them as they come.
    parts = np.zeros((len(coefficients), action.dim), dtype=dtype)
    for shares, (vector, _, _) in zip(coefficients.T, _recurrence(action, start), strict=False):
        for part, share in zip(parts, shares, strict=True):
            part += share * vector
    return parts


def _converge(
    action: MatrixFreeOperator, start: Array, count: int, residual: float, kept: Array | None = None
) -> tuple[Array, Array]:
    """Run the recurrence until the lowest `count` clusters have converged to `residual`.

    The first Lanczos vectors are written to the rows of `kept`.

    Returns:
        What `_ritz_projections` gives at the last step.
    """
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    goal = residual * action.norm_bound
    check_at = _FIRST_TEST
    steps = _recurrence(action, start)
    while True:
        vector, alpha, beta = next(steps)
        if kept is not None and len(diagonal) < len(kept):
            kept[len(diagonal)] = vector
        diagonal.append(alpha)
        off_diagonal.append(beta)
        if len(diagonal) >= check_at or beta <= goal:
            values, coefficients = _ritz_projections(
                np.array(diagonal), np.array(off_diagonal[:-1]), count, action.norm_bound
            )
            # A Ritz vector's residual is β times its last coefficient.
            reached = beta * np.abs(coefficients[:, -1]).max()
            if reached <= goal:
                return values, coefficients
            check_at = _next_test(check_at)
            if reached > _FAR_FROM_CONVERGED * goal:
                check_at = _next_test(check_at)


def _next_test(step: int) -> int:
    """Return the step at which convergence is tested after a test at this one."""
    return step + _TEST_SPACING + step // 20


def _recurrence(action: MatrixFreeOperator, start: Array) -> Iterator[tuple[Array, float, float]]:
    """Yield each Lanczos vector, with its α and the β that follows. Later steps overwrite it."""
    dtype = np.result_type(start, action.dtype)
    vector, previous = aligned_empty(action.dim, dtype), aligned_empty(action.dim, dtype)
    vector[:], previous[:] = start / np.linalg.norm(start), 0
    beta = 0.0
    tables = ising_lanczos.kernel_tables(action) if vector.dtype.kind == "f" else None
    while True:
        checkpoint()
        if tables is not None:
            alpha = ising_lanczos.multiply(*tables, vector, previous, beta)
            beta = ising_lanczos.orthonormalize(previous, vector, alpha)
        else:
            previous = action.apply_without_constant(vector) - beta * previous
            alpha = float(np.vdot(vector, previous).real)
            previous -= alpha * vector
            beta = float(np.linalg.norm(previous))
            if beta != 0:
                previous /= beta
        yield vector, alpha, beta
        previous, vector = vector, previous


def _ritz_projections(
    diagonal: Array, off_diagonal: Array, count: int, norm_bound: float
) -> tuple[Array, Array]:
    """Solve the tridiagonal matrix for the lowest `count` clusters that the start has weight on.

    Returns:
        Each cluster's lowest Ritz value, and a row for each with the start's unit projection on it,
        as coefficients of the Lanczos vectors.
    """
    wanted = count + 2
    while True:
        last = min(wanted, diagonal.size) - 1
        values, vectors = scipy.linalg.eigh_tridiagonal(
            diagonal, off_diagonal, select="i", select_range=(0, last), check_finite=False
        )
        whole = last == diagonal.size - 1
        found = clusters(values, norm_bound)
        if not whole:
            found.pop()  # The last cluster may go on past the levels computed.
        # The start is the first Lanczos vector, so row 0 holds its amplitude on each Ritz vector.
        amplitudes = vectors[0]
        weighted = [run for run in found if amplitudes[run] @ amplitudes[run] > LEAST_WEIGHT]
        lowest = weighted[:count]
        if whole or len(lowest) == count:
            parts = np.array([vectors[:, run] @ amplitudes[run] for run in lowest])
            parts = parts / np.linalg.norm(parts, axis=1)[:, None]
            return values[[run[0] for run in lowest]], parts
        wanted *= 2
