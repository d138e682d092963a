"""The lowest eigenvalues ("levels") of a `MatrixFreeOperator`, with each copy of a degenerate one.

`lowest_levels` chooses the method: sorting for a diagonal, LAPACK for a small or a banded matrix,
plain Lanczos for a few levels, and ARPACK's implicitly restarted Lanczos for many.

`action` is the operator: a constant (its multiple of the identity), a `diagonal`, and off-diagonal
`parts`. Tolerances are shares of its `norm_bound`, which leaves out the constant.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.lanczos import Workspace, lowest_levels_of
from ctmc_aqc.linalg.matrix_free import Bands, MatrixFreeOperator, overlap

# Up to this dimension, dense diagonalisation takes milliseconds, and iterating would gain nothing.
_MOST_DENSE = 256
# It is also the quicker way when more than one level in this many is wanted.
_STATES_PER_DENSE_LEVEL = 16
# That of (ΣX)² among permutation-symmetric states, the widest that `problems.collective` makes.
_MAX_BANDWIDTH = 2
# Plain Lanczos fills with spurious copies as it runs, so more levels than this go to ARPACK.
_MOST_UNRESTARTED = 12
_DIRECT_RESOLUTION = 1e-13  # LAPACK's error, as a share of the norm, with a margin.
# Inverse iteration shifts this share of the norm off the level, so that the matrix is not
# singular. From so near, each iteration gains many digits.
_INVERSE_SHIFT = 1e-14
_INVERSE_ITERATIONS = 3
_ARPACK_TOLERANCE = 1e-11  # A hundredth of LEVEL_TOLERANCE, so that copies of a level agree.
# Lanczos vectors beyond the two for each level that ARPACK advises. More take more memory and fewer
# restarts; the exact number matters little.
_ARPACK_SPARE_VECTORS = 22
# Levels closer than this share of the norm count as one: rounding for a diagonal, and the
# eigensolver's accuracy otherwise.
DIAGONAL_TOLERANCE = 2e-14
LEVEL_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class GroundSpace:
    """An operator's lowest eigenspace. One of `mask` and `vectors` is set.

    Attributes:
        energy: The eigenvalue, constant included.
        mask: For a diagonal operator, which basis vectors span the space.
        vectors: For any other, an orthonormal basis of the space, as rows.
    """

    energy: float
    mask: Array | None = None
    vectors: Array | None = None

    @property
    def degeneracy(self) -> int:
        """The dimension of the space."""
        return int(np.asarray(self.mask).sum()) if self.vectors is None else len(self.vectors)

    def weight(self, state: Array) -> float:
        """Return the probability of finding the vector `state` in this space."""
        if self.vectors is None:
            inside = state[self.mask]
            return overlap(inside, inside).real
        return sum(abs(overlap(vector, state)) ** 2 for vector in self.vectors)

    def mixed_weight(self, density_matrix: Array) -> float:
        """Return the probability of finding a mixed state in this space."""
        if self.vectors is None:
            return float(density_matrix.diagonal()[self.mask].sum().real)
        return float((self.vectors.conj() @ density_matrix * self.vectors).sum().real)


def ground_space(action: MatrixFreeOperator) -> GroundSpace:
    """Return the ground space of `action`, asking for more levels until one lies higher."""
    if not action.parts:
        diagonal = np.zeros(action.dim) if action.diagonal is None else action.diagonal
        least = float(diagonal.min())
        mask = diagonal <= least + DIAGONAL_TOLERANCE * action.norm_bound
        return GroundSpace(action.constant + least, mask=mask)
    count = action.dim if action.dim <= _MOST_DENSE else 2
    while True:
        values, vectors = lowest_levels(action, count)
        inside = values <= values[0] + LEVEL_TOLERANCE * action.norm_bound
        if not inside.all() or count == action.dim:
            return GroundSpace(
                action.constant + float(values[0]), vectors=vectors[inside].astype(complex)
            )
        count = min(2 * count, action.dim)


def resolution(action: MatrixFreeOperator, count: int) -> float:
    """Return the least gap that `lowest_levels(action, count)` can tell from zero."""
    return action.norm_bound * (
        _DIRECT_RESOLUTION if is_direct(action, count) else LEVEL_TOLERANCE / 5
    )


def is_direct(action: MatrixFreeOperator, count: int) -> bool:
    """Return whether `lowest_levels` uses LAPACK here, and not an iterative method."""
    return _is_dense(action, count) or _is_banded(action)


def _is_banded(action: MatrixFreeOperator) -> bool:
    parts = [part for _, part in action.parts]
    return bool(parts) and all(
        isinstance(part, Bands) and part.matrix.offsets.max() <= _MAX_BANDWIDTH for part in parts
    )


def _is_dense(action: MatrixFreeOperator, count: int) -> bool:
    return action.dim <= max(_MOST_DENSE, _STATES_PER_DENSE_LEVEL * count)


def lowest_levels(
    action: MatrixFreeOperator,
    count: int,
    guess: Array | None = None,
    workspace: Workspace | None = None,
) -> tuple[Array, Array]:
    """Find the `count` lowest levels, or all if the space has fewer.

    A `guess` is a vector that lies mostly in those levels, from which Lanczos converges sooner. A
    poor one costs only time, since random starts then find whatever it lacks. A caller that
    solves many operators of one size saves time by passing the same `workspace`.

    Returns:
        The eigenvalues without the operator's constant term, ascending, and their eigenvectors as
        rows.
    """
    count = min(count, action.dim)
    dense = _is_dense(action, count)
    vectors_held = 3 * action.dim if dense else 5 * count + 30  # With the solver's workspace.
    _limits.check_memory(
        action.dtype.itemsize * action.dim * vectors_held,
        f"finding {count} levels among {action.dim:,} states",
        "Use fewer qubits or levels",
    )
    if not action.parts and action.diagonal is not None:
        lowest = np.argsort(action.diagonal, kind="stable")[:count]
        vectors = np.zeros((count, action.dim))
        vectors[np.arange(count), lowest] = 1
        return action.diagonal[lowest], vectors
    if dense:
        if action.dim <= _MOST_DENSE or count < action.dim / 8:
            values, columns = _lowest_eigenpairs(action.matrix(), count)
        else:  # For so many levels, divide and conquer on the whole spectrum is quicker.
            values, columns = scipy.linalg.eigh(action.matrix(), driver="evd")
        return values[:count], np.ascontiguousarray(columns.T[:count])
    if _is_banded(action):
        return _banded_levels(action, count)
    if count > _MOST_UNRESTARTED:
        return _arpack_levels(action, count)
    rng = np.random.default_rng(0)

    def start(run: int) -> Array:
        return guess if run == 0 and guess is not None else rng.standard_normal(action.dim)

    return lowest_levels_of(action, count, start, workspace)


def _banded_levels(action: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
    """Find levels by LAPACK, and vectors by inverse iteration: LAPACK's take cubic time."""
    width = _MAX_BANDWIDTH
    bands = np.zeros((2 * width + 1, action.dim))
    bands[width] = 0 if action.diagonal is None else action.diagonal
    for weight, part in action.parts:
        assert isinstance(part, Bands)
        bands[width - part.matrix.offsets] += weight * part.matrix.data
    values = scipy.linalg.eigvals_banded(
        bands[: width + 1], select="i", select_range=(0, count - 1)
    )
    vectors = np.random.default_rng(0).standard_normal((count, action.dim))
    for k, value in enumerate(values):
        shifted = bands.copy()
        shifted[width] -= value - _INVERSE_SHIFT * action.norm_bound
        for _ in range(_INVERSE_ITERATIONS):
            vector = scipy.linalg.solve_banded((width, width), shifted, vectors[k])
            for _ in range(2):  # Gram–Schmidt, twice, keeps copies of a level orthogonal.
                vector -= (vectors[:k] @ vector) @ vectors[:k]
            vectors[k] = vector / np.linalg.norm(vector)
    return values, vectors


def _arpack_levels(action: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
    """Find levels by ARPACK, with deflation.

    One run sees one copy of each level. So the vectors found are deflated, and the search is
    repeated until it finds nothing lower.
    """
    from scipy.sparse.linalg import LinearOperator, eigsh

    rng = np.random.default_rng(0)
    # The shift puts every level below zero, which is where deflation sends those already found.
    # Any factor well above 1 would do, and the 1.0 is for an operator of norm zero.
    shift = 1.5 * action.norm_bound or 1.0
    values, vectors = np.empty(0), np.empty((0, action.dim), dtype=action.dtype)

    def deflated(vector: Array) -> Array:
        vector = vector.ravel()
        known = (vectors @ vector.conj()).conj()
        return (
            action.apply_without_constant(vector)
            - shift * vector
            - ((values - shift) * known) @ vectors
        )

    operator = LinearOperator((action.dim, action.dim), matvec=deflated, dtype=action.dtype)
    wanted = count
    while True:
        start = rng.standard_normal(action.dim).astype(action.dtype)
        n_lanczos = min(action.dim, 2 * wanted + _ARPACK_SPARE_VECTORS)
        new, columns = eigsh(
            operator, wanted, which="SA", v0=start, ncv=n_lanczos, tol=_ARPACK_TOLERANCE
        )
        if (
            values.size
            and new.min() + shift >= values[-1] - LEVEL_TOLERANCE * action.norm_bound / 10
        ):
            return values, vectors
        # Rayleigh–Ritz, as ARPACK's complex eigenvectors of one level need not be orthogonal.
        basis = scipy.linalg.qr(np.hstack([vectors.T, columns]), mode="economic")[0]
        images = np.column_stack([action.apply_without_constant(column) for column in basis.T])
        values, mix = _lowest_eigenpairs(basis.conj().T @ images, count)
        vectors = np.ascontiguousarray((basis @ mix).T)
        if count == 1:
            return values, vectors
        wanted = 1


def _lowest_eigenpairs(matrix: Array, count: int) -> tuple[Array, Array]:
    """Return a Hermitian matrix's lowest `count` eigenvalues, and their vectors as columns."""
    try:
        return scipy.linalg.eigh(matrix, subset_by_index=(0, count - 1))
    except scipy.linalg.LinAlgError:
        # LAPACK's solver for a subset can fail on a degenerate cluster.
        values, columns = scipy.linalg.eigh(matrix, driver="evd")
        return values[:count], columns[:, :count]
