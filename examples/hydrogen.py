"""Qubit Hamiltonians of hydrogen chains: STO-3G basis, Hartree–Fock orbitals, Jordan–Wigner.

Run it to rewrite data/h2.txt and data/h4.txt. Qubits 2k and 2k + 1 are orbital k's two spins, and
energies are in hartree.
"""

import itertools
from collections import defaultdict
from pathlib import Path

import cirq
import numpy as np
from scipy import linalg, special

BOHR = 0.529177210903  # Å
EXPONENTS = np.array([3.42525091, 0.62391373, 0.16885540])
CONTRACTION = np.array([0.15432897, 0.53532814, 0.44463454]) * (2 * EXPONENTS / np.pi) ** 0.75


def integrals(places):
    """Overlap, one-electron and two-electron (ab|cd) integrals of 1s orbitals along a line."""

    def boys(t):
        return special.hyp1f1(0.5, 1.5, -t)

    a, x = np.tile(EXPONENTS, len(places)), np.repeat(places, 3)
    total = np.add.outer(a, a)
    reduced, distance = np.outer(a, a) / total, np.subtract.outer(x, x) ** 2
    centre = np.add.outer(a * x, a * x) / total
    overlap = (np.pi / total) ** 1.5 * np.exp(-reduced * distance)
    attraction = sum(2 * np.sqrt(total / np.pi) * boys(total * (centre - z) ** 2) for z in places)
    core = overlap * (reduced * (3 - 2 * reduced * distance) - attraction)
    joint = np.multiply.outer(total, total) / np.add.outer(total, total)
    repulsion = 2 * np.sqrt(joint / np.pi) * boys(joint * np.subtract.outer(centre, centre) ** 2)
    repulsion *= np.multiply.outer(overlap, overlap)
    basis = np.kron(np.eye(len(places)), CONTRACTION).T
    return basis.T @ overlap @ basis, basis.T @ core @ basis, in_basis(repulsion, basis)


def in_basis(repulsion, basis):
    return np.einsum("abcd,ap,bq,cr,ds->pqrs", repulsion, *[basis] * 4, optimize=True)


def hydrogen_chain(atoms, spacing):
    """An even number of atoms, `spacing` Å apart."""
    places = np.arange(atoms) * spacing / BOHR
    overlap, core, repulsion = integrals(places)
    fock = core
    for _ in range(200):
        orbitals = linalg.eigh(fock, overlap)[1]
        density = orbitals[:, : atoms // 2] @ orbitals[:, : atoms // 2].T
        field = np.einsum("abcd,cd->ab", 2 * repulsion - repulsion.swapaxes(1, 2), density)
        fock = (fock + core + field) / 2
    orbitals *= np.sign(orbitals[0])
    one, two = orbitals.T @ core @ orbitals, in_basis(repulsion, orbitals)

    qubits = cirq.LineQubit.range(2 * atoms)
    lower = [
        (cirq.X(q) + 1j * cirq.Y(q)) / 2 * cirq.PauliString(dict.fromkeys(qubits[:k], cirq.Z))
        for k, q in enumerate(qubits)
    ]
    lift = [sum(s.with_coefficient(s.coefficient.conjugate()) for s in op) for op in lower]
    pairs = list(itertools.product(range(atoms), repeat=2))
    hop = {(p, q): sum(lift[2 * p + s] * lower[2 * q + s] for s in (0, 1)) for p, q in pairs}
    one -= np.einsum("prrq->pq", two) / 2
    sums = defaultdict(float)
    sums[frozenset()] = sum(1 / abs(a - b) for a, b in itertools.combinations(places, 2))
    for pair in pairs:
        others = sum(two[pair][other] / 2 * hop[other] for other in pairs) + one[pair]
        for string in hop[pair] * others:
            sums[frozenset(string.items())] += string.coefficient.real
    kept = [cirq.PauliString(dict(s), coefficient=c) for s, c in sums.items() if abs(c) > 1e-10]
    return cirq.PauliSum.from_pauli_strings(kept)


if __name__ == "__main__":
    for atoms, spacing in ((2, 0.7414), (4, 1.0)):
        terms = sorted(
            (" ".join(f"{p}{q.x}" for q, p in sorted(s.items())), s.coefficient.real)
            for s in hydrogen_chain(atoms, spacing)
        )
        text = " +\n".join(f"{c:.16g} [{factors}]" for factors, c in terms)
        title = f"# H{atoms}, a chain with {spacing} angstrom spacing. Made by hydrogen.py."
        (Path(__file__).parent / "data" / f"h{atoms}.txt").write_text(f"{title}\n{text}\n")
