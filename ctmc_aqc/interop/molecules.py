"""From a molecule's integrals to its Hamiltonian on qubits, and a determinant to start from.

The Hamiltonian is mapped by the Jordan–Wigner transformation. Orbital p, counted from 0, is qubit
2p with spin up and qubit 2p + 1 with spin down. The orbitals are real, and the same for both spins.

A Slater determinant is held as its *occupations*: an array of 0s and 1s, indexed [orbital, spin].
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.operators import algebra
from ctmc_aqc.operators.paulis import Paulis

OrbitalPair: TypeAlias = tuple[int, int]

# A determinant must be lower by this fraction of the largest h_pp to count as lower. That is well
# above rounding error, so degenerate orbitals are never exchanged.
_LEAST_GAIN = 1e-10
# What is left of Pauli strings that cancel, beside the largest coefficient: a few roundings.
_CANCELLATION_ERROR = 1e-15
# A coupling below this fraction of the largest h_pq is taken for zero. That is well above what a
# converged Hartree–Fock calculation leaves, and well below a lattice model's hopping.
_LEAST_COUPLING = 1e-3
# The sizes of the Python objects for a Pauli string and for each of its factors, and of the few
# arrays over pairs of orbitals, all rounded up.
_BYTES_PER_STRING = 650
_BYTES_PER_FACTOR = 20
_BYTES_PER_ORBITAL_PAIR = 120
_STRINGS_PER_HOP = 4  # X Z…Z X and Y Z…Z Y, for each spin.
_IDENTITY = (0, 0)  # As the masks (x, z) of a Pauli string.


class Integrals(NamedTuple):
    """A molecule's integrals. Each appears once, under its sorted indices.

    Attributes:
        n_orbitals: The number of spatial orbitals.
        core: The constant energy of the nuclei and any frozen electrons.
        one_body: h_pq, under (p, q).
        two_body: (pq|rs) in chemists' notation, under ((p, q), (r, s)).
    """

    n_orbitals: int
    core: float
    one_body: dict[OrbitalPair, float]
    two_body: dict[tuple[OrbitalPair, OrbitalPair], float]


class _DeterminantEnergy:
    """The energy of a determinant by the Slater–Condon rules, without the core energy."""

    def __init__(self, integrals: Integrals) -> None:
        n = integrals.n_orbitals
        self.one_body = np.array([integrals.one_body.get((p, p), 0.0) for p in range(n)])
        self.coulomb = np.zeros((n, n))  # J_pq = (pp|qq)
        self.exchange = np.zeros((n, n))  # K_pq = (pq|pq)
        for ((p, q), (r, s)), value in integrals.two_body.items():
            if p == q and r == s:
                self.coulomb[p, r] = self.coulomb[r, p] = value
            if (p, q) == (r, s):
                self.exchange[p, q] = self.exchange[q, p] = value

    def __call__(self, occupations: Array) -> float:
        electrons = occupations.sum(axis=1)
        coulomb = electrons @ self.coulomb @ electrons
        exchange = (occupations * (self.exchange @ occupations)).sum()
        return float(self.one_body @ electrons + (coulomb - exchange) / 2)

    def best_move(self, occupations: Array, allowed: Array) -> tuple[float, Array]:
        """Return the least change in energy by moving one electron, and the determinant after it.

        The electron keeps its spin, and may go from p to q where `allowed[p, q]` is true. If none
        can move, the change is infinite.
        """
        # The diagonal of the Fock matrix, as [orbital, spin].
        direct = self.one_body + self.coulomb @ occupations.sum(axis=1)
        fock = direct[:, None] - self.exchange @ occupations
        # As [p, q, spin]. The electron no longer feels itself in the orbital that it left.
        changes = fock[None, :] - fock[:, None] - (self.coulomb - self.exchange)[:, :, None]
        changes[~(_possible_moves(occupations) & allowed[:, :, None])] = np.inf
        p, q, spin = np.unravel_index(changes.argmin(), changes.shape)
        moved = occupations.copy()
        moved[p, spin], moved[q, spin] = 0, 1
        return float(changes[p, q, spin]), moved


def _possible_moves(occupations: Array) -> Array:
    """Return, as [p, q, spin], whether p holds an electron of that spin and q does not."""
    return occupations[:, None] > occupations[None, :]


def as_bits(occupations: Array) -> str:
    """Return a determinant as a bit string, with one bit for each qubit."""
    return "".join(map(str, occupations.ravel()))


def hartree_fock(integrals: Integrals, n_up: int, n_down: int) -> Array:
    """Return the occupations of the Hartree–Fock determinant with these numbers of electrons.

    The first orbitals are filled, and then whole orbitals are exchanged while that lowers the
    energy. Some programs sort orbitals by symmetry, so the first need not be the occupied ones.
    """
    energy = _DeterminantEnergy(integrals)
    least_gain = _LEAST_GAIN * np.abs(energy.one_body).max()
    occupations = np.zeros((integrals.n_orbitals, 2), dtype=int)
    occupations[:n_up, 0] = 1
    occupations[:n_down, 1] = 1
    while True:
        best = min(_orbital_exchanges(occupations), key=energy, default=occupations)
        if energy(best) >= energy(occupations) - least_gain:
            return occupations
        occupations = best


def _orbital_exchanges(occupations: Array) -> Iterator[Array]:
    """Yield each determinant in which an orbital has changed places with an emptier one."""
    electrons = occupations.sum(axis=1)
    for p in np.flatnonzero(electrons):
        for q in np.flatnonzero(electrons < electrons[p]):
            exchanged = occupations.copy()
            exchanged[[p, q]] = occupations[[q, p]]
            yield exchanged


def relax_determinant(integrals: Integrals, occupations: Array) -> Array:
    """Return a lower determinant if these are not Hartree–Fock orbitals, or else `occupations`.

    In Hartree–Fock orbitals, H couples the determinant to none with one electron moved (Brillouin's
    theorem), and it is kept. In others, such as the sites of a Hubbard model, filled orbitals can
    be the worst start. There single electrons are moved while that lowers the energy, but only
    between orbitals that hopping connects, so that the determinant keeps its spatial symmetry.
    """
    n = integrals.n_orbitals
    one_body = np.zeros((n, n))
    for (p, q), value in integrals.one_body.items():
        one_body[p, q] = one_body[q, p] = value
    least_coupling = _LEAST_COUPLING * np.abs(one_body).max()
    couplings = _fock_matrix(integrals, one_body, occupations)[_possible_moves(occupations)]
    if not (np.abs(couplings) > least_coupling).any():
        return occupations
    from scipy.sparse.csgraph import connected_components  # Few files need it.

    _, component = connected_components(np.abs(one_body) > least_coupling, directed=False)
    connected = component[:, None] == component[None, :]
    energy = _DeterminantEnergy(integrals)
    least_gain = _LEAST_GAIN * max(np.abs(one_body).max(), np.abs(energy.coulomb).max())
    change, moved = energy.best_move(occupations, connected)
    if change >= -least_gain:
        return occupations
    while change < -least_gain:
        occupations = moved
        change, moved = energy.best_move(occupations, connected)
    alternating = _alternate_spins(one_body, occupations)
    return alternating if energy(alternating) <= energy(occupations) + least_gain else occupations


def _alternate_spins(one_body: Array, occupations: Array) -> Array:
    """Return the determinant with unpaired spins exchanged, so that neighbours tend to be opposite.

    Hopping couples unpaired spins σ = ±1 antiferromagnetically, in proportion to h_pq²
    (superexchange). So among determinants of equal energy, the one with the least Σ h_pq² σ_p σ_q
    is likely to have the most weight in the ground state. This is a greedy search for it.
    """
    coupling = one_body**2
    np.fill_diagonal(coupling, 0)
    occupations = occupations.copy()
    while True:
        spins = occupations[:, 0] - occupations[:, 1]
        field = coupling @ spins
        # For exchanging an up spin at p with a down spin at q, as [p, q].
        changes = field[None, :] - field[:, None] - 2 * coupling
        changes[~np.outer(spins == 1, spins == -1)] = np.inf
        p, q = np.unravel_index(changes.argmin(), changes.shape)
        if changes[p, q] >= -_LEAST_GAIN * coupling.max():
            return occupations
        occupations[[p, q]] = occupations[[q, p]]


def _fock_matrix(integrals: Integrals, one_body: Array, occupations: Array) -> Array:
    """Return F_pq = h_pq + Σ_r [n_r (pq|rr) − n_rσ (pr|rq)], as [p, q, spin σ]."""
    fock = np.stack([one_body, one_body], axis=2)
    electrons = occupations.sum(axis=1)
    for (first, second), value in integrals.two_body.items():
        for p, q, r, s in _equal_integrals(first, second):
            if r == s:
                fock[p, q] += value * electrons[r]
            if q == r:
                fock[p, s] -= value * occupations[q]
    return fock


def spatial_symmetry(occupations: Array, irreps: Array) -> int:
    """Return a determinant's irreducible representation, given that of each orbital.

    Those of D2h and its subgroups are numbered from 0, so that their product is the exclusive or.
    """
    return int(np.bitwise_xor.reduce(irreps[occupations.sum(axis=1) == 1]))


def excite_to_symmetry(
    integrals: Integrals, occupations: Array, irreps: Array, wanted: int
) -> Array | None:
    """Return the lowest determinant of the symmetry `wanted` with one electron moved, if any."""
    needed = wanted ^ spatial_symmetry(occupations, irreps)
    allowed = (irreps[:, None] ^ irreps[None, :]) == needed
    change, moved = _DeterminantEnergy(integrals).best_move(occupations, allowed)
    return moved if np.isfinite(change) else None


def memory_needed(integrals: Integrals) -> int:
    """Return an upper estimate, in bytes, of what the functions here take for this molecule.

    A hop from p to q is a Pauli string with a Z on every qubit in between, so the distance between
    an integral's orbitals counts as well as the number of integrals. The strings of an integral
    that is listed as zero are dropped before their factors are written out.
    """
    n_bytes = _BYTES_PER_ORBITAL_PAIR * integrals.n_orbitals**2
    per_string = _BYTES_PER_STRING + integrals.n_orbitals  # Its masks have 4 bits to an orbital.
    for (p, q), value in integrals.one_body.items():
        n_factors = 2 * (q - p) + 1 if value != 0 else 0
        n_bytes += _STRINGS_PER_HOP * (per_string + _BYTES_PER_FACTOR * n_factors)
    for ((p, q), (r, s)), value in integrals.two_body.items():
        # The Z factors of the two hops cancel where they overlap.
        a, b, c, d = sorted((p, q, r, s))
        n_factors = 2 * (b - a + d - c) + 2 if value != 0 else 0
        n_bytes += _STRINGS_PER_HOP**2 * (per_string + _BYTES_PER_FACTOR * n_factors)
    return n_bytes


def jordan_wigner(integrals: Integrals) -> Paulis:
    """Return the Hamiltonian as a sum of Pauli strings.

    It is H = core + Σ h′_pq E_pq + ½ Σ (pq|rs) E_pq E_rs, where E_pq moves an electron of either
    spin from orbital q to orbital p, and h′_pq = h_pq − ½ Σ_r (pr|rq).
    """
    n_qubits = 2 * integrals.n_orbitals
    hopping = functools.cache(functools.partial(_hopping, n_qubits=n_qubits))
    one_body = defaultdict(float, integrals.one_body)
    total = algebra.zero()
    with progress_bar(len(integrals.two_body), "mapping to qubits") as bar:
        for (first, second), value in integrals.two_body.items():
            factor = value / 2 if first == second else value
            algebra.add_symmetric_product(total, hopping(first), hopping(second), factor)
            for p, r, s, q in _equal_integrals(first, second):
                if r == s and p <= q:
                    one_body[p, q] -= value / 2
            bar.update()
    for pair, value in one_body.items():
        algebra.add_symmetric_product(total, hopping(pair), {_IDENTITY: 1.0}, value)
    noise = _CANCELLATION_ERROR * max(map(abs, total.values()), default=0.0)
    total[_IDENTITY] += integrals.core
    return algebra.to_paulis(total, n_qubits, noise)


def _equal_integrals(first: OrbitalPair, second: OrbitalPair) -> set[tuple[int, int, int, int]]:
    """Return the indices of the up to eight integrals that equal (first|second) by symmetry."""
    return {
        (p, q, r, s)
        for left, right in ((first, second), (second, first))
        for p, q in (left, left[::-1])
        for r, s in (right, right[::-1])
    }


def _hopping(pair: OrbitalPair, n_qubits: int) -> algebra.MaskedPauliSum:
    """Return E_pq + E_qp for p < q, or E_pp, as {(x, z): coefficient}.

    The masks x and z mark the qubits with an X or a Z, and both mark a Y. Qubit 0 is their highest
    bit.
    """
    p, q = pair
    terms = algebra.zero()
    for spin in (0, 1):
        bit_p, bit_q = (1 << (n_qubits - 1 - 2 * orbital - spin) for orbital in pair)
        if p == q:  # The number of electrons is (1 − Z)/2.
            terms[_IDENTITY] += 0.5
            terms[0, bit_p] -= 0.5
        else:  # A hop is (X Z…Z X + Y Z…Z Y)/2.
            ends = bit_p | bit_q
            between = bit_p - 2 * bit_q  # Every bit below bit_p and above bit_q.
            terms[ends, between] = 0.5
            terms[ends, between | ends] = 0.5
    return terms
