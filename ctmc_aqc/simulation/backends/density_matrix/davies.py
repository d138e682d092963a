"""The Davies generator (1974): a weakly coupled bath's dissipator, at one Hamiltonian.

    Dρ = Σ_ω γ(ω) Σ_i (L ρ L† − {L†L, ρ}/2)

The jump operator L is the part of Z on qubit i that lowers the energy by the Bohr frequency ω, and
γ(ω) is the bath's rate at that frequency. All the work is done in the Hamiltonian's eigenbasis,
where a *transition* is one matrix element of Z, from a *source* level to a *destination*.

Most transitions have a frequency to themselves. They move populations and damp coherences, which
costs dim² operations. Transitions that share a frequency also feed one coherence from another.
Those terms are kept as a sparse matrix or, where very many share it, as dense jump operators.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint

# Frequencies this close, relative to the spectrum's width, share one jump operator. That is far
# above the rounding of eigenvalues, so levels that a symmetry makes degenerate are seen to be so.
_SAME_FREQUENCY = 1e-10
# A transition whose Σ_i |Z_i|² is below this is forbidden, and its elements are only rounding.
_LEAST_STRENGTH = 1e-20
# Up to this many transitions at one frequency always go in the sparse matrix, which holds the
# square of their number. A term there is taken to cost as much as this many dense products.
# Both choices affect only the speed.
_MOST_ALWAYS_SPARSE = 24
_SPARSE_COST = 8
# The Taylor series ends at a term of norm 1e-11, a hundredth of the least tolerance allowed. The
# exponent has a norm of about 1, so that comes long before the last order.
_LEAST_TERM_SQUARED = 1e-22
_MOST_ORDERS = 40
# For fewer lifetimes than this, the Taylor series is quicker than writing D out as a matrix.
_FEWEST_LIFETIMES_FOR_BLOCKS = 10
_BYTES_PER_ELEMENT = 200  # Of that matrix, with its indices and the copies that `expm` makes.


class _DenseJumps(NamedTuple):
    """The operators √γ L of one frequency, as [qubit, destination, source] on the levels listed."""

    destinations: Array
    sources: Array
    operators: Array


class DaviesGenerator:
    """The dissipator D at one Hamiltonian.

    Args:
        hamiltonian: A dense Hermitian matrix.
        z_diagonals: The diagonal of each qubit's Z in the same basis, as [qubit, basis state].
        rates: The function γ, which takes an array of frequencies.

    Attributes:
        energies: The Hamiltonian's eigenvalues.
        basis: Its eigenvectors, as columns.
    """

    def __init__(
        self, hamiltonian: Array, z_diagonals: Array, rates: Callable[[Array], Array]
    ) -> None:
        energies, self.basis = np.linalg.eigh(hamiltonian)
        self.energies = energies
        self._dim = energies.size
        # Z is indexed [qubit, destination, source], and the next three [destination, source].
        z = (self.basis.conj().T * z_diagonals[:, None]) @ self.basis
        strengths = np.einsum("iab,iab->ab", z, z.conj()).real
        frequencies = energies - energies[:, None]
        gammas = rates(frequencies)

        # First treat every transition as if it had a frequency to itself, except that the diagonal
        # of Z is one jump operator, of frequency zero.
        self._population_rates = gammas * strengths
        z_means = np.einsum("iaa->ia", z).real
        self._damping = gammas[0, 0] * z_means.T @ z_means  # Multiplies ρ, element by element.
        np.fill_diagonal(self._damping, 0)
        escape_rates = self._population_rates.sum(axis=0)
        self._damping -= (escape_rates + escape_rates[:, None]) / 2
        self._fastest_rate = float(escape_rates.max())

        # Then add what shared frequencies change.
        self._other_decay = np.zeros((self._dim, self._dim), dtype=z.dtype)  # The rest of Σ γ L†L.
        self._dense_jumps: list[_DenseJumps] = []
        self._sparse_jumps: sparse.coo_array | None = None  # It acts on ρ as a flat vector.
        destinations, sources, sizes = _shared_transitions(frequencies, strengths > _LEAST_STRENGTH)
        if sizes.size:
            roots = np.sqrt(gammas[destinations, sources])
            amplitudes = z[:, destinations, sources].T * roots[:, None]
            self._add_shared(destinations, sources, amplitudes, sizes)
        self._has_other_decay = bool(self._other_decay.any())

    def _add_shared(
        self, destinations: Array, sources: Array, amplitudes: Array, sizes: Array
    ) -> None:
        """Add the transitions that share frequencies, in groups of these `sizes`.

        `amplitudes` holds their elements of √γ L, as [transition, qubit].
        """
        dim = self._dim
        starts = sizes.cumsum() - sizes
        sparse_sizes = sizes.copy()
        for group in np.flatnonzero(sizes > _MOST_ALWAYS_SPARSE):
            part = slice(starts[group], starts[group] + sizes[group])
            if self._add_if_dense(destinations[part], sources[part], amplitudes[part]):
                sparse_sizes[group] = 0
        # Two transitions b → a and d → c at one frequency take ρ[b, d] to ρ[a, c]. A transition
        # with itself, and two diagonal elements, have been counted already.
        first, second = _pairs_within_groups(starts, sparse_sizes)
        diagonal = destinations == sources
        uncounted = (first != second) & ~(diagonal[first] & diagonal[second])
        first, second = first[uncounted], second[uncounted]
        weights = np.einsum("ki,ki->k", amplitudes[first], amplitudes[second].conj())
        a, b, c, d = destinations[first], sources[first], destinations[second], sources[second]
        self._sparse_jumps = sparse.coo_array(
            (weights, (a * dim + c, b * dim + d)), (dim**2, dim**2)
        )
        meet = a == c  # Those with one destination add to L†L.
        np.add.at(self._other_decay, (d[meet], b[meet]), weights[meet])

    def _add_if_dense(self, destinations: Array, sources: Array, amplitudes: Array) -> bool:
        """Add one frequency's transitions as dense operators if that is cheaper, and say if so."""
        rows, row_of = np.unique(destinations, return_inverse=True)
        columns, column_of = np.unique(sources, return_inverse=True)
        dense_cost = rows.size * columns.size * (rows.size + columns.size)
        if _SPARSE_COST * destinations.size**2 < dense_cost:
            return False
        n_qubits = amplitudes.shape[1]
        operators = np.zeros((n_qubits, rows.size, columns.size), dtype=amplitudes.dtype)
        operators[:, row_of, column_of] = amplitudes.T
        stacked = operators.reshape(-1, columns.size)
        self._other_decay[np.ix_(columns, columns)] += stacked.conj().T @ stacked
        self._dense_jumps.append(_DenseJumps(rows, columns, operators))
        # These operators do the whole of this frequency's work, so take back what was counted.
        counted = self._population_rates[destinations, sources]
        self._population_rates[destinations, sources] = 0
        np.subtract.at(self._other_decay, (sources, sources), counted)
        diagonal = destinations == sources
        levels, means = destinations[diagonal], amplitudes[diagonal].real
        self._damping[np.ix_(levels, levels)] -= means @ means.T * (1 - np.eye(levels.size))
        return True

    def evolve(self, rho: Array, time: float) -> Array:
        """Return exp(time · D) ρ, with ρ in the basis that the Hamiltonian was given in.

        It sums the Taylor series, in steps no longer than the shortest lifetime of a level.
        """
        rho = _change_basis(self.basis.conj().T, rho)
        steps = max(1, math.ceil(time * self._fastest_rate))
        for _ in range(steps):
            checkpoint()
            term = rho
            for order in range(1, _MOST_ORDERS):
                term = self._apply(term) * (time / (steps * order))
                rho = rho + term
                if np.vdot(term, term).real < _LEAST_TERM_SQUARED:
                    break
        return _change_basis(self.basis, rho)

    def evolve_long(self, rho: Array, time: float) -> Array:
        """Return what `evolve` does, at a cost that hardly depends on the time.

        D mixes only those elements of ρ that have one Bohr frequency. So as a matrix it falls into
        small blocks, and each is exponentiated whole.
        """
        # Terms that are kept as dense operators give about this many elements.
        elements = sum(
            np.count_nonzero(each.operators.any(axis=0)) ** 2 for each in self._dense_jumps
        )
        is_short = time * self._fastest_rate < _FEWEST_LIFETIMES_FOR_BLOCKS
        if is_short or _BYTES_PER_ELEMENT * elements > _limits.memory_bytes():
            return self.evolve(rho, time)
        matrix, blocks = self._matrix_and_blocks
        before = _change_basis(self.basis.conj().T, rho).ravel()
        after = before * np.exp(time * matrix.diagonal())  # Right for the blocks of one element.
        for block in blocks:
            checkpoint()
            after[block] = expm(time * matrix[block][:, block].toarray()) @ before[block]
        return _change_basis(self.basis, after.reshape(rho.shape))

    @cached_property
    def _matrix_and_blocks(self) -> tuple[sparse.csr_array, list[Array]]:
        """D as it acts on ρ row after row, and the indices of each block of several elements."""
        dim = self._dim
        shape = dim**2, dim**2
        diagonal = np.arange(dim) * (dim + 1)
        positions = np.repeat(diagonal, dim), np.tile(diagonal, dim)
        decay, identity = sparse.csr_array(self._other_decay), sparse.eye_array(dim)
        matrix = sparse.csr_array((self._population_rates.ravel(), positions), shape)
        matrix += sparse.diags_array(self._damping.ravel())
        matrix -= (sparse.kron(decay, identity) + sparse.kron(identity, decay.T)) / 2
        if self._sparse_jumps is not None:
            matrix += self._sparse_jumps
        for rows, columns, jumps in self._dense_jumps:
            row, column = np.nonzero(jumps.any(axis=0))
            amplitudes, a, b = jumps[:, row, column], rows[row], columns[column]
            positions = np.add.outer(a * dim, a).ravel(), np.add.outer(b * dim, b).ravel()
            matrix += sparse.csr_array(
                ((amplitudes.T @ amplitudes.conj()).ravel(), positions), shape
            )
        _, labels = connected_components(matrix != 0, directed=False)
        sizes = np.bincount(labels)
        return matrix, [np.flatnonzero(labels == label) for label in np.flatnonzero(sizes > 1)]

    def _apply(self, rho: Array) -> Array:
        """Return Dρ, for a Hermitian ρ in the eigenbasis."""
        out = self._damping * rho
        diagonal = slice(None, None, self._dim + 1)
        out.flat[diagonal] += self._population_rates @ rho.diagonal().real
        if self._sparse_jumps is not None:
            out += (self._sparse_jumps @ rho.ravel()).reshape(rho.shape)
        for rows, columns, jumps in self._dense_jumps:
            moved = jumps @ rho[columns[:, None], columns] @ jumps.conj().transpose(0, 2, 1)
            out[rows[:, None], rows] += moved.sum(axis=0)
        if self._has_other_decay:
            lost = _product(self._other_decay, rho)
            out -= (lost + lost.conj().T) / 2
        return out


def _shared_transitions(frequencies: Array, allowed: Array) -> tuple[Array, Array, Array]:
    """Group the `allowed` transitions by frequency, and keep the groups of more than one.

    A group of only diagonal elements is left out too.

    Returns:
        The transitions' destinations and sources, group after group, and the groups' sizes.
    """
    destinations, sources = np.nonzero(allowed)
    values = frequencies[destinations, sources]
    order = np.argsort(values)
    spectrum_width = frequencies[0, -1]
    group = np.zeros(order.size, dtype=int)
    group[1:] = np.cumsum(np.diff(values[order]) > _SAME_FREQUENCY * spectrum_width)
    sizes = np.bincount(group)
    off_diagonal = np.bincount(group[(destinations != sources)[order]], minlength=sizes.size)
    kept = (sizes > 1) & (off_diagonal > 0)
    order = order[kept[group]]
    return destinations[order], sources[order], sizes[kept]


def _pairs_within_groups(starts: Array, sizes: Array) -> tuple[Array, Array]:
    """Return every ordered pair of indices that lie in one range(start, start + size)."""
    counts = sizes**2
    rank_in_group = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    first, second = np.divmod(rank_in_group, np.repeat(sizes, counts))
    start = np.repeat(starts, counts)
    return start + first, start + second


def _change_basis(unitary: Array, rho: Array) -> Array:
    """Return U ρ U†, for a Hermitian ρ."""
    return _product(unitary, _product(unitary, rho).conj().T)


def _product(matrix: Array, rho: Array) -> Array:
    """Return matrix @ rho. A real matrix acts on rho's real view, for half the work."""
    if np.iscomplexobj(matrix):
        return matrix @ rho
    return (matrix @ np.ascontiguousarray(rho).view(float)).view(complex)
