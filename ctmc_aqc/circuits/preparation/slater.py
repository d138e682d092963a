"""Preparing a Slater determinant by Givens rotations (Kivlichan et al. 2018).

The qubits are read as fermionic *modes* in Jordan–Wigner order, with |1⟩ occupied. A state of η
particles in m modes is a Slater determinant if its one-particle density matrix ⟨a†_q a_p⟩ is
idempotent, and the eigenvectors of eigenvalue 1 are then its *orbitals*. A Givens rotation mixes
two neighbouring modes, for 2 CZ. At most η(m − η) of them take the orbitals to the first η modes.

Modes that no orbital joins, such as those of opposite spin, form *spin blocks*. These are cheaper
to prepare one at a time. Where the modes of two blocks are interleaved, a CZ on each pair that is
out of order then supplies the fermionic sign.

The gates are found backwards, by taking the state apart. Doing the same to the vector itself shows
that nothing of it is left over, and gives the global phase.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.circuits.gates import Gate, inverse_of
from ctmc_aqc.circuits.preparation.recipe import (
    PHASE_ROUNDING,
    TOLERANCE,
    Recipe,
    significant_states,
)

# An entry of the density matrix or of an orbital below this is taken as zero. Many such together
# must still be within `TOLERANCE`.
_NEGLIGIBLE = TOLERANCE / 30
# Only a first test, before the vector itself is checked, so its exact value matters little.
_IDEMPOTENT_WITHIN = 1e-8


class _Givens(NamedTuple):
    """A phase exp(i · phase) on the mode `second`, and then a real rotation into `first`."""

    first: int
    second: int
    angle: float
    phase: float

    def mix(self, on_first: Array, on_second: Array) -> None:
        """Rotate, in place, the amplitudes of a particle's being in either mode."""
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        shifted = on_second * cmath.exp(1j * self.phase)
        on_second[...] = cosine * shifted - sine * on_first
        on_first[...] = cosine * on_first + sine * shifted

    def gates(self) -> list[Gate]:
        """Return gates for exp(−i · phase / 2) times this rotation."""
        pair = self.first, self.second
        shift = [Gate("rz", (self.second,), fixed=self.phase / 2)] if self.phase else []
        # Between these Clifford gates, Y on either qubit becomes a term of XY − YX.
        basis_change = [Gate("H", (self.first,)), Gate("CX", pair)]
        rotations = [Gate("ry", (qubit,), fixed=-self.angle / 2) for qubit in pair]
        return [*shift, *basis_change, *rotations, *inverse_of(basis_change)]


class _Network(NamedTuple):
    """The steps that take a determinant to a basis state, in the order that they act."""

    sign_pairs: list[tuple[int, int]]  # A CZ on each.
    rotations: list[_Givens]
    occupied: list[int]  # The modes that are filled at the end.

    def count_cz(self) -> int:
        """Return the number of CZ that the steps take."""
        return len(self.sign_pairs) + 2 * len(self.rotations)


def slater_recipe(vector: Array) -> Recipe | None:
    """Return gates that prepare a unit vector, or None if it is no Slater determinant."""
    n_modes = vector.size.bit_length() - 1
    states = significant_states(vector)
    if np.ptp(np.bitwise_count(states)) != 0:  # It has no definite number of particles.
        return None
    density = _one_particle_density(vector, states, n_modes)
    if np.abs(density @ density - density).max() > _IDEMPOTENT_WITHIN:
        return None
    n_blocks, block_of = connected_components(np.abs(density) > _NEGLIGIBLE, directed=False)
    spin_blocks = [np.flatnonzero(block_of == k).tolist() for k in range(n_blocks)]
    networks = _network(density, spin_blocks), _network(density, [list(range(n_modes))])
    network = min(networks, key=_Network.count_cz)
    amplitude = _final_amplitude(vector, network)
    if amplitude is None:
        return None
    undoing = [Gate("CZ", pair) for pair in network.sign_pairs]
    undoing += [gate for rotation in network.rotations for gate in rotation.gates()]
    undoing += [Gate("X", (mode,)) for mode in network.occupied]
    phase_in_gates = sum(rotation.phase for rotation in network.rotations) / 2
    return Recipe(inverse_of(undoing), cmath.phase(amplitude) - phase_in_gates)


def _one_particle_density(vector: Array, states: Array, n_modes: int) -> Array:
    """Return the matrix of ⟨a†_q a_p⟩ at [p, q], for a vector that lies on these basis states."""
    density = np.zeros((n_modes, n_modes), dtype=complex)
    bits = [1 << (n_modes - 1 - mode) for mode in range(n_modes)]
    for p in range(n_modes):
        checkpoint()
        filled = states[states & bits[p] != 0]
        density[p, p] = np.linalg.norm(vector[filled]) ** 2
        for q in range(p + 1, n_modes):
            before = filled[filled & bits[q] == 0]
            after = before ^ (bits[p] | bits[q])
            modes_between = bits[p] - 2 * bits[q]
            signs = (-1.0) ** np.bitwise_count(before & modes_between)
            density[p, q] = np.vdot(vector[after], signs * vector[before])
            density[q, p] = density[p, q].conjugate()
    return density


def _network(density: Array, blocks: Sequence[list[int]]) -> _Network:
    """Return the steps that take apart each of these blocks of modes by itself."""
    network = _Network([], [], [])
    for earlier, later in itertools.combinations(blocks, 2):
        network.sign_pairs.extend((q, p) for p in earlier for q in later if q < p)
    for modes in blocks:
        occupations, vectors = np.linalg.eigh(density[np.ix_(modes, modes)])
        orbitals = vectors[:, occupations > 0.5].T
        network.rotations.extend(_givens_rotations(orbitals, modes))
        network.occupied.extend(modes[: len(orbitals)])
    return network


def _givens_rotations(orbitals: Array, modes: Sequence[int]) -> Iterator[_Givens]:
    """Yield the rotations that take the k-th of these orthonormal rows to `modes[k]`."""
    n_particles, n_modes = orbitals.shape
    if n_particles == 0:
        return
    # Mixing the orbitals changes only the global phase. A QR decomposition mixes them so that
    # row k ends at column m − η + k, which saves the rotations beyond it.
    _, triangle = np.linalg.qr(orbitals[::-1, ::-1])
    rows = triangle[::-1, ::-1].copy()
    for k, row in enumerate(rows):
        for column in range(n_modes - n_particles + k, k, -1):
            kept, removed = row[column - 1], row[column]
            if abs(removed) < _NEGLIGIBLE:
                continue
            angle = math.atan2(abs(removed), abs(kept))
            phase = cmath.phase(kept * removed.conjugate()) if abs(kept) > 0 else 0.0
            if abs(phase) > math.pi / 2:  # The angle takes a sign, so real orbitals need no phase.
                angle, phase = -angle, phase - math.copysign(math.pi, phase)
            if abs(phase) < PHASE_ROUNDING:
                phase = 0.0
            rotation = _Givens(modes[column - 1], modes[column], angle, phase)
            rotation.mix(rows[:, column - 1], rows[:, column])
            yield rotation


def _final_amplitude(vector: Array, network: _Network) -> complex | None:
    """Return the one amplitude that the network leaves of the vector, or None if it leaves more."""
    n_modes = vector.size.bit_length() - 1
    tensor = vector.astype(complex).reshape([2] * n_modes)
    for pair in network.sign_pairs:
        np.moveaxis(tensor, pair, (0, 1))[1, 1, ...] *= -1
    for rotation in network.rotations:
        checkpoint()
        by_pair = np.moveaxis(tensor, (rotation.first, rotation.second), (0, 1))
        rotation.mix(by_pair[1, 0, ...], by_pair[0, 1, ...])
        by_pair[1, 1, ...] *= cmath.exp(1j * rotation.phase)
    final = tuple(int(mode in network.occupied) for mode in range(n_modes))
    amplitude = complex(tensor[final])
    tensor[final] = 0
    return amplitude if np.linalg.norm(tensor) < TOLERANCE else None
