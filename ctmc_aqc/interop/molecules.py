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
from ctmc_aqc.operators import algebra
from ctmc_aqc.operators.paulis import Paulis

OrbitalPair: TypeAlias = tuple[int, int]

# A determinant must be lower by this fraction of the largest h_pp to count as lower. That is well
# above rounding error, so degenerate orbitals are never exchanged.
_LEAST_GAIN = 1e-10
# What is left of Pauli strings that cancel, beside the largest coefficient: a few roundings.
_CANCELLATION_ERROR = 1e-15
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


def jordan_wigner(integrals: Integrals) -> Paulis:
    """Return the Hamiltonian as a sum of Pauli strings.

    It is H = core + Σ h′_pq E_pq + ½ Σ (pq|rs) E_pq E_rs, where E_pq moves an electron of either
    spin from orbital q to orbital p, and h′_pq = h_pq − ½ Σ_r (pr|rq).
    """
    n_qubits = 2 * integrals.n_orbitals
    hopping = functools.cache(functools.partial(_hopping, n_qubits=n_qubits))
    one_body = defaultdict(float, integrals.one_body)
    total = algebra.zero()
    for (first, second), value in integrals.two_body.items():
        factor = value / 2 if first == second else value
        algebra.add_symmetric_product(total, hopping(first), hopping(second), factor)
        for p, r, s, q in _equal_integrals(first, second):
            if r == s and p <= q:
                one_body[p, q] -= value / 2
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


def _hopping(pair: OrbitalPair, n_qubits: int) -> algebra.Masked:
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
            between = bit_p - 2 * bit_q
            terms[ends, between] = 0.5
            terms[ends, between | ends] = 0.5
    return terms
