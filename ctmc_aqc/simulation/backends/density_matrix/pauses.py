"""The master equation during a pause, where the weights are constant and one exponential is exact.

Each kind of bath has a class whose `evolve(rho, time)` returns exp(time · L) ρ, with L the whole
generator. The exponentials are found by scaling and squaring, so ten times the pause costs only
three more products of matrices. `dim` is the number of basis states.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.simulation.backends.density_matrix.davies import DaviesGenerator

_WORKSPACE_MATRICES = 10  # About how many SciPy's `expm` holds at once.
# The exponential takes about as long as stepping through this many radians for each dim⁴. It comes
# from counting the arithmetic of both, and affects only the speed.
_RADIANS_PER_DIM4 = 1e-3


class OhmicPause:
    """A pause in an Ohmic bath. Its dissipator commutes with the Hamiltonian, so they act in turn.

    The arguments are those of `DaviesGenerator`.
    """

    def __init__(
        self, hamiltonian: Array, z_diagonals: Array, rates: Callable[[Array], Array]
    ) -> None:
        self._dissipator = DaviesGenerator(hamiltonian, z_diagonals, rates)

    def evolve(self, rho: Array, time: float) -> Array:
        """Return ρ after this much of the pause."""
        energies, basis = self._dissipator.energies, self._dissipator.basis
        unitary = (basis * np.exp(-1j * time * energies)) @ basis.conj().T
        return unitary @ self._dissipator.evolve_long(rho, time) @ unitary.conj().T


class DephasingPause:
    """A pause under dephasing, by the exponential of the whole dim² × dim² generator.

    A Hermitian ρ is held as the real matrix M = Re ρ + Im ρ, for a quarter of the arithmetic. Then
    dM/dt = [Im H, M] − [Re H, Mᵀ] + `exponents` · M, where the last product is element by element.
    So `exponents[a, b]` is minus the rate at which dephasing damps ρ[a, b].
    """

    def __init__(self, hamiltonian: Array, exponents: Array) -> None:
        dim = len(hamiltonian)
        transposed = np.arange(dim**2).reshape(dim, dim).T.ravel()
        generator = _commutator(hamiltonian.imag) - _commutator(hamiltonian.real)[:, transposed]
        generator += np.diag(exponents.ravel())
        self._propagator = functools.cache(lambda time: expm(time * generator))

    @staticmethod
    def pays(dim: int, radians: float, exponentials: int) -> bool:
        """Return whether that many exponentials fit in memory, and beat steps through `radians`."""
        size = 8 * dim**4 * (_WORKSPACE_MATRICES + 2 * exponentials)
        is_quicker = exponentials * _RADIANS_PER_DIM4 * dim**4 < radians
        return is_quicker and size <= _limits.memory_bytes()

    def evolve(self, rho: Array, time: float) -> Array:
        """Return ρ after this much of the pause."""
        real = (self._propagator(time) @ (rho.real + rho.imag).ravel()).reshape(rho.shape)
        return (real + real.T) / 2 + 1j * (real - real.T) / 2


def _commutator(matrix: Array) -> Array:
    """Return the map M → [matrix, M], as a matrix that acts on M row after row."""
    identity = np.eye(len(matrix))
    return np.kron(matrix, identity) - np.kron(identity, matrix.T)
