"""The lowest eigenvalues of an `MatrixFreeOperator`, with every copy of a degenerate one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.lanczos import lowest_levels_of
from ctmc_aqc.linalg.matrix_free import Bands, MatrixFreeOperator, overlap

_MOST_DENSE = 256
_MOST_BANDS = 2
_MOST_UNRESTARTED = 12  # Levels.
# Levels closer than this share of the norm count as one: rounding for a diagonal, and the
# eigensolver's accuracy otherwise.
DIAGONAL_TOLERANCE = 2e-14
LEVEL_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class GroundSpace:
    """Spanned by the basis states where `mask` is true, or else by the rows of `vectors`."""

    energy: float
    mask: Array | None = None
    vectors: Array | None = None

    @property
    def degeneracy(self) -> int:
        return int(np.asarray(self.mask).sum()) if self.vectors is None else len(self.vectors)

    def weight(self, state: Array) -> float:
        """The probability of finding `state` in this space."""
        if self.vectors is None:
            inside = state[self.mask]
            return overlap(inside, inside).real
        return sum(abs(overlap(vector, state)) ** 2 for vector in self.vectors)

    def mixed_weight(self, density_matrix: Array) -> float:
        if self.vectors is None:
            return float(density_matrix.diagonal()[self.mask].sum().real)
        return float((self.vectors.conj() @ density_matrix * self.vectors).sum().real)


def ground_space(action: MatrixFreeOperator) -> GroundSpace:
    if not action.parts:
        diagonal = np.zeros(action.dim) if action.diagonal is None else action.diagonal
        least = float(diagonal.min())
        return GroundSpace(
            action.constant + least, mask=diagonal <= least + DIAGONAL_TOLERANCE * action.norm_bound
        )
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
    """Levels from `lowest_levels` that are closer than this cannot be told apart."""
    return action.norm_bound * (1e-13 if is_direct(action, count) else LEVEL_TOLERANCE / 5)


def is_direct(action: MatrixFreeOperator, count: int) -> bool:
    """Whether `lowest_levels` takes the matrix apart, rather than iterates."""
    return _is_dense(action, count) or _is_narrow(action)


def _is_narrow(action: MatrixFreeOperator) -> bool:
    parts = [part for _, part in action.parts]
    return bool(parts) and all(
        isinstance(part, Bands) and part.matrix.offsets.max() <= _MOST_BANDS for part in parts
    )


def _is_dense(action: MatrixFreeOperator, count: int) -> bool:
    return action.dim <= max(_MOST_DENSE, 16 * count)


def lowest_levels(action: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
    """The `count` lowest eigenvalues less the constant, ascending, and their vectors as rows."""
    count = min(count, action.dim)
    dense = _is_dense(action, count)
    _limits.check_memory(
        action.dtype.itemsize * action.dim * (3 * action.dim if dense else 5 * count + 30),
        f"finding {count} levels among {action.dim:,} states",
        "Use fewer qubits or levels",
    )
    if not action.parts and action.diagonal is not None:
        lowest = np.argsort(action.diagonal, kind="stable")[:count]
        vectors = np.zeros((count, action.dim))
        vectors[np.arange(count), lowest] = 1
        return action.diagonal[lowest], vectors
    if dense:
        few = action.dim <= _MOST_DENSE or count < action.dim / 8
        options: Any = {"subset_by_index": (0, count - 1)} if few else {"driver": "evd"}
        values, columns = linalg.eigh(action.matrix(), **options)
        return values[:count], np.ascontiguousarray(columns.T[:count])
    if _is_narrow(action):
        return _banded(action, count)
    if count > _MOST_UNRESTARTED:
        return _restarted(action, count)
    rng = np.random.default_rng(0)
    return lowest_levels_of(action, count, lambda _: rng.standard_normal(action.dim))


def _banded(action: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
    """LAPACK's levels, and their vectors by inverse iteration, since its own take cubic time."""
    width = _MOST_BANDS
    bands = np.zeros((2 * width + 1, action.dim))
    bands[width] = 0 if action.diagonal is None else action.diagonal
    for weight, part in action.parts:
        assert isinstance(part, Bands)
        bands[width - part.matrix.offsets] += weight * part.matrix.data
    values = linalg.eigvals_banded(bands[: width + 1], select="i", select_range=(0, count - 1))
    vectors = np.random.default_rng(0).standard_normal((count, action.dim))
    for k, value in enumerate(values):
        shifted = bands.copy()
        shifted[width] -= value - 1e-14 * action.norm_bound
        for _ in range(3):
            vector = linalg.solve_banded((width, width), shifted, vectors[k])
            for _ in range(2):
                vector -= (vectors[:k] @ vector) @ vectors[:k]
            vectors[k] = vector / np.linalg.norm(vector)
    return values, vectors


def _restarted(action: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
    """One run of ARPACK sees one copy of each level, so search again beside all that is found."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    rng = np.random.default_rng(0)
    shift = 1.5 * action.norm_bound or 1.0  # All levels go below the zero that found ones map to.
    values, vectors = np.empty(0), np.empty((0, action.dim), dtype=action.dtype)

    def deflated(vector: Array) -> Array:
        vector = vector.ravel()
        known = (vectors @ vector.conj()).conj()
        return action.centred(vector) - shift * vector - ((values - shift) * known) @ vectors

    operator = LinearOperator((action.dim, action.dim), matvec=deflated, dtype=action.dtype)
    wanted = count
    while True:
        start = rng.standard_normal(action.dim).astype(action.dtype)
        size = min(action.dim, 2 * wanted + 22)
        new, columns = eigsh(operator, wanted, which="SA", v0=start, ncv=size, tol=1e-11)
        if (
            values.size
            and new.min() + shift >= values[-1] - LEVEL_TOLERANCE * action.norm_bound / 10
        ):
            return values, vectors
        # Rayleigh–Ritz, as ARPACK's complex eigenvectors of one level need not be orthogonal.
        basis = linalg.qr(np.hstack([vectors.T, columns]), mode="economic")[0]
        images = np.column_stack([action.centred(column) for column in basis.T])
        values, mix = linalg.eigh(basis.conj().T @ images, subset_by_index=(0, count - 1))
        vectors = np.ascontiguousarray((basis @ mix).T)
        if count == 1:
            return values, vectors
        wanted = 1
