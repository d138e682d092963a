"""The variational adiabatic gauge potential (Sels and Polkovnikov, 2017), by Pauli algebra alone.

Let H(t) = Σ_k w_k(t) H_k, and let Ḣ be its rate of change. Adding a term A(t) to H cancels every
transition if Ḣ + i[A, H] commutes with H. That A is as hard to find as the spectrum. So A is taken
from an *ansatz*, Σ_j α_j O_j with fixed operators O_j, and the α_j minimise the Hilbert–Schmidt
norm of Ḣ + i[A, H]. That is linear least squares.

Pauli strings are orthonormal in that norm, so an operator is just the vector of its coefficients.
The commutators of the O_j with the H_k are worked out once, and each time then needs only a small
matrix that is built from the weights.

An operator is held as a `MaskedPauliSum`: a dict from each string's bit masks (x, z) to its
coefficient. A qubit's bit is set in x for X, in z for Z, and in both for Y.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.operators import algebra
from ctmc_aqc.operators.algebra import MaskedPauliSum, commutator
from ctmc_aqc.operators.strings import set_bit_positions

# The times that are solved in one call: enough to hide Python's overhead, in little memory.
POINTS_PER_BATCH = 256

# Singular values below this are damped smoothly to nothing. A sharp cut would make the coefficients
# jump where one member of the ansatz becomes a sum of the others, and no polynomial would fit them.
_DAMPING = 1e-3
# These tell rounding error from a real difference. The exact values matter little.
_DEPENDENT = 1e-10  # The distance of a unit vector from the span of others.
_SINGULAR = 1e-12  # An eigenvalue of the normal equations, relative to the largest.
_TINY = 1e-300  # Added to a norm, so that a zero vector divides to zero.


class LocalFieldAnsatz:
    """A = Σ_i α_i Y_i, with one field for each qubit. It is solved by its normal equations.

    Attributes:
        operators: The Y_i.
    """

    def __init__(self, hamiltonians: Sequence[MaskedPauliSum], n_qubits: int) -> None:
        n, count = n_qubits, len(hamiltonians)
        self.operators: list[MaskedPauliSum] = [{(1 << bit, 1 << bit): 1.0} for bit in range(n)]
        commutators = [
            commutator(field, touching)
            for hamiltonian in hamiltonians
            for field, touching in zip(self.operators, _terms_by_qubit(hamiltonian, n), strict=True)
        ]
        vectors = _as_columns([*hamiltonians, *commutators])
        gram = (vectors.T @ vectors).tocsr()
        # Entry [k, i, l] is the inner product of i[Y_i, H_k] with H_l.
        self._with_hamiltonians = gram[count:, :count].toarray().reshape(count, n, count)

        # The inner products of i[Y_i, H_k] with i[Y_j, H_m] get a row for each (k, m), and a column
        # for each (i, j). In an Ising model only i = j occurs, so each qubit is solved alone.
        products = gram[count:, count:].tocoo()
        (k, i), (m, j) = (np.divmod(indices, n) for indices in products.coords)
        self._is_diagonal = bool((i == j).all())
        columns, width = (i, n) if self._is_diagonal else (i * n + j, n * n)
        size = 4 * 8 * POINTS_PER_BATCH * width  # About four arrays of doubles for a batch.
        _limits.check_memory(size, "the local terms", "Use fewer qubits")
        self._products = sparse.csr_array(
            (products.data, (k * count + m, columns)), (count**2, width)
        )

    def coefficients(self, weights: Array, slopes: Array) -> Array:
        """Return the α_i, given the weights and their slopes. Each has a row for each time."""
        right_sides = -np.einsum("xk,kil,xl->xi", weights, self._with_hamiltonians, slopes)
        weight_pairs = (weights[:, :, None] * weights[:, None]).reshape(len(weights), -1)
        matrices = weight_pairs @ self._products
        if self._is_diagonal:
            zeros = np.zeros_like(right_sides)
            return np.divide(right_sides, matrices, out=zeros, where=matrices > 0)
        n = len(self.operators)
        inverses = np.linalg.pinv(matrices.reshape(-1, n, n), _SINGULAR, hermitian=True)
        return np.einsum("xij,xj->xi", inverses, right_sides)


class NestedCommutatorAnsatz:
    """A = Σ_m α_m i[H, … [H, Ḣ]], with 2m − 1 commutators for m up to `order`.

    This is the ansatz of Claeys, Pandey, Sels and Polkovnikov (2019). Each *member* m is a sum of
    fixed commutators of the H_k, times polynomials in the weights and their slopes. It is solved by
    a damped singular value decomposition.

    Attributes:
        operators: A linearly independent set of those fixed commutators.
    """

    def __init__(self, hamiltonians: Sequence[MaskedPauliSum], order: int) -> None:
        self._order = order
        nested = _nested_commutators(hamiltonians, order)
        self._monomials = list(nested)
        self.operators, self._expansions = _independent_subset(list(nested.values()))
        commutators = [
            commutator(operator, hamiltonian)
            for operator in self.operators
            for hamiltonian in hamiltonians
        ]
        vectors = _compressed_columns([*hamiltonians, *commutators])
        count = len(hamiltonians)
        self._hamiltonians = vectors[:, :count]
        # Entry [:, j, k] is i[O_j, H_k].
        self._commutators = vectors[:, count:].reshape(len(vectors), len(self.operators), count)

    def coefficients(self, weights: Array, slopes: Array) -> Array:
        """Return each operator's coefficient in A, with a row for each row of the arguments."""
        # The indices are x for the time, m and s for members, j for operators, k for Hamiltonians,
        # and r for the components of a vector.
        members = np.zeros((len(weights), self._order, len(self.operators)))
        for (a, b, *outer), expansion in zip(self._monomials, self._expansions, strict=True):
            wronskian = weights[:, a] * slopes[:, b] - weights[:, b] * slopes[:, a]
            factor = wronskian * weights[:, outer].prod(axis=1)
            members[:, len(outer) // 2] += np.outer(factor, expansion)
        # Column m is i[member m, H]. Their best combination is the nearest to −Ḣ.
        columns = np.einsum("xmj,rjk,xk->xrm", members, self._commutators, weights, optimize=True)
        norms = np.linalg.norm(columns, axis=1) + _TINY
        left, singular, right = np.linalg.svd(columns / norms[:, None], full_matrices=False)
        projections = np.einsum("xrm,xr->xm", left, slopes @ self._hamiltonians.T)
        damped = projections * singular**3 / (singular**4 + _DAMPING**4)
        solution = np.einsum("xs,xsm->xm", damped, right) / norms
        return -np.einsum("xm,xmj->xj", solution, members)


def make_ansatz(
    hamiltonians: Sequence[MaskedPauliSum], n_qubits: int, order: int | str
) -> LocalFieldAnsatz | NestedCommutatorAnsatz:
    """Return the ansatz that `order` names: "local", or the number of nested members."""
    if order == "local":
        return LocalFieldAnsatz(hamiltonians, n_qubits)
    return NestedCommutatorAnsatz(hamiltonians, int(order))


def linear_combination(
    operators: Sequence[MaskedPauliSum], factors: Iterable[float]
) -> MaskedPauliSum:
    """Return the sum of the operators, each times its factor."""
    total = algebra.zero()
    for operator, factor in zip(operators, factors, strict=True):
        if factor != 0:
            for string, coefficient in operator.items():
                total[string] += float(factor) * coefficient
    return total


def normalize_columns(matrix: Array) -> tuple[Array, Array]:
    """Return the matrix with unit columns, and their norms. A column of zeros stays as it is."""
    norms = np.linalg.norm(matrix, axis=0)
    return matrix / (norms + _TINY), norms


def _terms_by_qubit(hamiltonian: MaskedPauliSum, n_qubits: int) -> list[MaskedPauliSum]:
    """Return, for each qubit's bit, the terms that act on it. The others commute with its field."""
    touching: list[MaskedPauliSum] = [{} for _ in range(n_qubits)]
    for (x, z), coefficient in hamiltonian.items():
        for bit in set_bit_positions(x | z):
            touching[bit][x, z] = coefficient
    return touching


def _nested_commutators(
    hamiltonians: Sequence[MaskedPauliSum], order: int
) -> dict[tuple[int, ...], MaskedPauliSum]:
    """Expand the members of the nested ansatz in monomials of the weights.

    Returns:
        The operator that multiplies each monomial. The key (a, b) stands for w_a ẇ_b − w_b ẇ_a, and
        (a, b, c, d) for that times w_c w_d.
    """
    indices = range(len(hamiltonians))
    pairs = list(itertools.combinations(indices, 2))
    nested: dict[tuple[int, ...], MaskedPauliSum] = {
        (a, b): commutator(hamiltonians[a], hamiltonians[b]) for a, b in pairs
    }
    if order == 1:
        return nested
    for pair, c in itertools.product(pairs, indices):
        double = commutator(hamiltonians[c], nested[pair])
        for d in indices:
            key = (*pair, *sorted((c, d)))
            triple = commutator(hamiltonians[d], double)
            nested[key] = linear_combination([nested.get(key, {}), triple], [1, 1])
    return nested


def _as_columns(operators: Sequence[MaskedPauliSum]) -> sparse.csr_array:
    """Return the coefficients, with a column for each operator and a row for each Pauli string."""
    row_of_string: dict[tuple[int, int], int] = {}
    entries = []
    for column, operator in enumerate(operators):
        for string, coefficient in operator.items():
            row = row_of_string.setdefault(string, len(row_of_string))
            entries.append((row, column, coefficient))
    rows, columns, values = np.array(entries).reshape(-1, 3).T
    shape = max(len(row_of_string), 1), len(operators)
    return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)


def _compressed_columns(operators: Sequence[MaskedPauliSum]) -> Array:
    """Return short columns with the operators' inner products: the R of a QR decomposition."""
    matrix = _as_columns(operators)
    size = 3 * 8 * matrix.shape[0] * len(operators)  # The dense doubles, and LAPACK's two copies.
    _limits.check_memory(size, "the commutators", "Use a lower order")
    return np.asarray(np.linalg.qr(matrix.toarray(), mode="r"))


def _independent_subset(operators: Sequence[MaskedPauliSum]) -> tuple[list[MaskedPauliSum], Array]:
    """Choose a basis for the operators' span from among them.

    Returns:
        The operators that are no linear combination of earlier ones, and a row for every operator
        with its coefficients in that basis.
    """
    if not operators:
        return [], np.empty((0, 0))
    vectors = _compressed_columns(operators)
    units, norms = normalize_columns(vectors)
    kept: list[int] = []
    for k in np.flatnonzero(norms).tolist():
        basis = np.linalg.qr(units[:, kept]).Q
        if np.linalg.norm(units[:, k] - basis @ (basis.T @ units[:, k])) > _DEPENDENT:
            kept.append(k)
    expansions, *_ = np.linalg.lstsq(units[:, kept], vectors)
    return [operators[k] for k in kept], expansions.T / norms[kept]
