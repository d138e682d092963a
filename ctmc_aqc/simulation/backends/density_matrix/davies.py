"""A bath's dissipator in Davies form, at one Hamiltonian."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ctmc_aqc._checks import Array

_SAME = 1e-10  # Of the spectrum's width: frequencies this close share one jump operator.
_FORBIDDEN = 1e-20  # Σ|Z_ab|² that only rounding gave.
_FEW = 24  # Transitions at one frequency. More may be quicker as dense blocks.


class Dissipator:
    """Σ_ω γ(ω) Σ_i (L ρ L† − {L†L, ρ}/2), where L is the part of Z_i that gives up the energy ω.

    `signs` has each qubit's Z as a row. The work is done in the Hamiltonian's eigenbasis.
    """

    def __init__(self, hamiltonian: Array, signs: Array, rates: Callable[[Array], Array]) -> None:
        energies, self._basis = np.linalg.eigh(hamiltonian)
        dim = self._dim = energies.size
        elements = (self._basis.conj().T * signs[:, None]) @ self._basis  # [qubit, to, from]
        strengths = np.einsum("iab,iab->ab", elements, elements.conj()).real
        frequencies = energies - energies[:, None]
        gammas = rates(frequencies)
        # Most transitions have a frequency to themselves, and only move populations.
        self._flows = gammas * strengths
        own = np.einsum("iaa->ia", elements).real
        self._damping = gammas[0, 0] * own.T @ own
        np.fill_diagonal(self._damping, 0)
        leaving = self._flows.sum(axis=0)
        self._damping -= (leaving + leaving[:, None]) / 2
        self._decay = np.zeros((dim, dim), dtype=elements.dtype)  # What is left of Σ γ L†L.
        self._blocks: list[tuple[Array, Array, Array]] = []
        self._fastest = float(leaving.max())
        self._jumps = None
        self._mixes = False
        to, source, sizes = _shared(frequencies, strengths > _FORBIDDEN)
        if not sizes.size:
            return
        starts = sizes.cumsum() - sizes
        values = elements[:, to, source].T * np.sqrt(gammas[to, source])[:, None]
        for group in np.flatnonzero(sizes > _FEW):
            part = slice(starts[group], starts[group] + sizes[group])
            sizes[group] *= not self._add_block(to[part], source[part], values[part])
        # Two transitions at one frequency take ρ[b, d] to ρ[a, c].
        first, second = _pairs(starts, sizes)
        still = to == source
        new = (first != second) & ~(still[first] & still[second])
        first, second = first[new], second[new]
        weights = np.einsum("ki,ki->k", values[first], values[second].conj())
        places = to[first] * dim + to[second], source[first] * dim + source[second]
        self._jumps = sparse.coo_array((weights, places), (dim**2, dim**2))
        level = to[first] == to[second]
        np.add.at(self._decay, (source[second][level], source[first][level]), weights[level])
        self._mixes = bool(self._decay.any())

    def _add_block(self, to: Array, source: Array, values: Array) -> bool:
        rows, row = np.unique(to, return_inverse=True)
        columns, column = np.unique(source, return_inverse=True)
        if 8 * to.size**2 < rows.size * columns.size * (rows.size + columns.size):
            return False
        jumps = np.zeros((values.shape[1], rows.size, columns.size), dtype=values.dtype)
        jumps[:, row, column] = values.T
        stacked = jumps.reshape(-1, columns.size)
        self._decay[np.ix_(columns, columns)] += stacked.conj().T @ stacked
        self._blocks.append((rows, columns, jumps))
        # The block does the whole of this frequency's work, so take back what was counted.
        flows = self._flows[to, source]
        self._flows[to, source] = 0
        np.subtract.at(self._decay, (source, source), flows)
        still, own = to[to == source], values[to == source].real
        self._damping[np.ix_(still, still)] -= own @ own.T * (1 - np.eye(still.size))
        return True

    def evolve(self, rho: Array, time: float) -> Array:
        """exp(time · this) ρ, by Taylor's series."""
        basis = self._basis
        rho = _times(basis.conj().T, _times(basis.conj().T, rho).conj().T)
        shares = max(1, math.ceil(time * self._fastest))
        for _ in range(shares):
            term = rho
            for order in range(1, 40):
                term = self._apply(term) * (time / (shares * order))
                rho = rho + term
                if np.vdot(term, term).real < 1e-22:
                    break
        return _times(basis, _times(basis, rho).conj().T)

    def _apply(self, rho: Array) -> Array:
        out = self._damping * rho
        out.flat[:: self._dim + 1] += self._flows @ rho.diagonal().real
        if self._jumps is not None:
            out += (self._jumps @ rho.ravel()).reshape(rho.shape)
        for rows, columns, jumps in self._blocks:
            moved = jumps @ rho[columns[:, None], columns] @ jumps.conj().transpose(0, 2, 1)
            out[rows[:, None], rows] += moved.sum(axis=0)
        if self._mixes:
            lost = _times(self._decay, rho)
            out -= (lost + lost.conj().T) / 2
        return out


def _shared(frequencies: Array, allowed: Array) -> tuple[Array, Array, Array]:
    """Transitions that share a frequency, group after group: to, from, and the groups' sizes."""
    to, source = np.nonzero(allowed)
    values = frequencies[to, source]
    order = np.argsort(values)
    ascending = values[order]
    group = np.zeros(order.size, dtype=int)
    group[1:] = (ascending[1:] - ascending[:-1] > _SAME * frequencies[0, -1]).cumsum()
    moving = np.bincount(group, (to != source)[order])
    sizes = np.bincount(group)
    sizes *= (sizes > 1) & (moving > 0)
    order = order[sizes[group] > 0]
    return to[order], source[order], sizes[sizes > 0]


def _pairs(starts: Array, sizes: Array) -> tuple[Array, Array]:
    """Every ordered pair within each run of indices."""
    counts = sizes**2
    rank = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    first, second = np.divmod(rank, np.repeat(sizes, counts))
    base = np.repeat(starts, counts)
    return base + first, base + second


def _times(matrix: Array, rho: Array) -> Array:
    """A real matrix takes half the work."""
    if matrix.dtype.kind == "c":
        return matrix @ rho
    return (matrix @ np.ascontiguousarray(rho).view(float)).view(complex)
