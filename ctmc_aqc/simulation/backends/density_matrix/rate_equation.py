"""A slow anneal in an Ohmic bath, by Pauli's rate equation for the populations of the levels.

Where the anneal is adiabatic, ρ stays diagonal in the instantaneous eigenbasis, and its diagonal p
obeys dp/dt = W(t) p. W holds the bath's rates between the levels. Nothing in this oscillates, so
the steps need follow only the schedule, and their number does not depend on the duration.

That is an approximation, and each run estimates its error by first-order adiabatic perturbation
theory. As the eigenbasis turns, it gives each pair of levels a transition *amplitude*, which
rotates at their Bohr frequency and is damped by the bath. An amplitude c implies a coherence
|c| (p_a − p_b) that we left out, and moves a population |c|² (p_a − p_b) that we did not move.

Times are points x = t/duration in [0, 1]. A *run* is one solution over the whole anneal, and its
*stops* are the points at which ρ is wanted. The *ramps* are where the weights are not constant.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import linear_sum_assignment

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import Advance, progress_bar
from ctmc_aqc.simulation.backends.density_matrix.anneal import OpenAnneal, Solution

# The first run takes this many steps over the ramps, and three runs are the fewest. With fewer
# steps, an ordinary avoided crossing would fall between two of them.
_FEWEST_STEPS = 32
_MOST_HALVINGS = 10  # A schedule that needs more is too rough to be adiabatic.
_KEPT_BYTES = 2**28  # Of levels, kept because each run's points are among the next one's.
_BYTES_PER_PAIR = 32  # Of levels: a complex element of the basis, a rate and a damping.
_FIRST_RUNS_FACTOR = 1 + 2 + 4  # The steps of the first three runs, which the progress bar expects.
_SAFETY = 2  # First-order theory gives only the size of the error, so we report this many times it.
_STEP_ERROR_SHARE = 0.25  # Steps are not refined far below the error of the equation itself.


class _Levels(NamedTuple):
    """The eigenbasis of H at one time, and what the bath does in it.

    Attributes:
        energies: The eigenvalues.
        basis: The eigenvectors, as columns.
        rates: W, as [destination, source]. Each column sums to zero.
        damping: The rate at which the coherence of each pair of levels decays.
    """

    energies: Array
    basis: Array
    rates: Array
    damping: Array

    @property
    def frequencies(self) -> Array:
        """The Bohr frequency E_a − E_b, as [a, b]."""
        return self.energies[:, None] - self.energies

    def continuing(self, earlier: _Levels) -> tuple[_Levels, Array]:
        """Return these levels in the order and phases nearest to `earlier`, and their overlaps.

        So a population follows its eigenvector through a crossing that is too narrow to see.
        """
        overlaps = self.basis.conj().T @ earlier.basis
        _, order = linear_sum_assignment(np.abs(overlaps.T) ** 2, maximize=True)
        overlaps = overlaps[order]
        diagonal = overlaps.diagonal()
        phases = np.sign(np.where(diagonal == 0, 1, diagonal))
        pairs = np.ix_(order, order)
        basis = self.basis[:, order] * phases
        levels = _Levels(self.energies[order], basis, self.rates[pairs], self.damping[pairs])
        return levels, overlaps * phases.conj()[:, None]


class _Snapshot(NamedTuple):
    """The state at one time, and what the rate equation has left out of it.

    Attributes:
        basis: The eigenvectors of H, as columns.
        populations: The population of each.
        without_bath: The populations that the adiabatic theorem gives if there is no bath.
        misplaced: What the transition amplitudes would add to each population.
        coherence: The Frobenius norm of the coherences.
    """

    basis: Array
    populations: Array
    without_bath: Array
    misplaced: Array
    coherence: float

    @property
    def rho(self) -> Array:
        """The density matrix, in the basis that H was given in."""
        return (self.basis * self.populations) @ self.basis.conj().T

    def with_departure(self, closed: Array) -> _Snapshot:
        """Also count as misplaced what the exact state without a bath has moved between levels.

        This sees what the steps cannot, such as a faint ripple that is resonant with a gap.
        """
        departure = np.abs(self.basis.conj().T @ closed) ** 2 - self.without_bath
        return self._replace(misplaced=np.maximum(np.abs(self.misplaced), np.abs(departure)))

    def error(self) -> float:
        """Return the estimated error of ρ, in Frobenius norm."""
        return _SAFETY * (float(np.linalg.norm(self.misplaced)) + self.coherence)

    def success_error(self, success: Callable[[Array], float]) -> float:
        """Return the estimated error of the weight on a subspace, which `success` measures."""
        weights = np.clip([success(vector) for vector in self.basis.T], 0, 1)
        off_diagonal = np.sqrt(weights @ (1 - weights))  # The norm of that part of its projector.
        return _SAFETY * float(np.abs(self.misplaced) @ weights + self.coherence * off_diagonal)


class _Populations:
    """The state of one run: the populations, and beside them what is needed to judge them."""

    def __init__(self, levels: _Levels, initial: Array) -> None:
        self._levels = levels
        sizes = np.abs(levels.basis.conj().T @ initial)
        self._populations = sizes**2
        self._without_bath = sizes**2
        self._initial_coherences = np.outer(sizes, sizes) - np.diag(sizes**2)
        self._amplitudes = np.zeros((sizes.size, sizes.size), dtype=complex)
        self._misplaced = np.zeros(sizes.size)

    def step(self, levels: _Levels, time: float) -> None:
        """Advance by `time` to where H has these levels, with the mean of the two ends' rates."""
        before = self._levels
        after, overlaps = levels.continuing(before)
        propagator = expm(time * (before.rates + after.rates) / 2)
        moved = self._advance_amplitudes(before, after, overlaps, time)
        gained = moved @ self._populations - moved.sum(axis=1) * self._populations
        self._misplaced = propagator @ (self._misplaced + gained)
        self._populations = propagator @ self._populations
        self._levels = after

    def _advance_amplitudes(
        self, before: _Levels, after: _Levels, overlaps: Array, time: float
    ) -> Array:
        """Advance the amplitudes over a step, and return how much it adds to each |amplitude|²."""
        survival = np.exp(-time * (before.damping + after.damping) / 2)
        self._initial_coherences *= survival
        first, last = time * before.frequencies, time * after.frequencies
        half_phase = (first + last) / 4
        # A basis that turns steadily through θ adds θ sinc(ωt/2). If two levels cross, the
        # Landau–Zener formula gives at most about θ² times the change in ωt as the probability.
        turned = (overlaps - overlaps.conj().T) / 2
        at_crossing = np.sqrt(1 + np.abs(last - first))
        added = turned * np.where(first * last < 0, at_crossing, np.sinc(half_phase / np.pi))
        rotation = np.exp(-1j * half_phase)
        carried = self._amplitudes * (survival * rotation)
        amplitudes = (carried + added) * rotation
        sizes = np.abs(amplitudes)
        self._amplitudes = amplitudes / np.maximum(sizes, 1)
        return np.minimum(sizes, 1) ** 2 - np.abs(carried) ** 2

    def snapshot(self) -> _Snapshot:
        """Return the state now."""
        populations = self._populations
        coherences = np.abs(self._amplitudes * (populations[:, None] - populations))
        coherence = float(np.linalg.norm(coherences + self._initial_coherences))
        basis = self._levels.basis
        return _Snapshot(basis, populations, self._without_bath, self._misplaced, coherence)


def solve_rate_equation(
    anneal: OpenAnneal,
    rates: Callable[[Array], Array],
    closed: Array,
    success: Callable[[Array], float],
    tolerance: float,
) -> Solution:
    """Halve the steps until their Richardson extrapolation settles, and estimate what is left out.

    Args:
        anneal: The Hamiltonians, their weights, and the times at which ρ is wanted.
        rates: The bath's function γ, which takes an array of frequencies.
        closed: The exact final state without the bath.
        success: It gives the success probability of a state vector or a density matrix.
        tolerance: The error allowed to the steps.

    Returns:
        The solution, however large its errors are.
    """

    @functools.lru_cache(maxsize=_KEPT_BYTES // (_BYTES_PER_PAIR * anneal.initial.size**2))
    def levels_at(x: float) -> _Levels:
        return _find_levels(anneal.hamiltonian(x), anneal.z_diagonals, rates)

    def run(halvings: int, advance: Advance) -> list[_Snapshot]:
        state = _Populations(levels_at(0.0), anneal.initial)
        found = {0.0: state.snapshot()}
        for start, end in itertools.pairwise(anneal.grid(edges, counts * 2**halvings).tolist()):
            state.step(levels_at(end), (end - start) * anneal.weights.duration)
            if end in anneal.stops:
                found[end] = state.snapshot()
            advance(1)
        found[1.0] = found[1.0].with_departure(closed)
        return [found[x] for x in anneal.stops.tolist()]

    edges = anneal.edges(tolerance)
    counts = anneal.counts(edges, _FEWEST_STEPS)
    runs: list[Array] = []
    with progress_bar(0, "rate equation") as bar:
        for halvings in range(_MOST_HALVINGS + 1):
            steps = counts.sum()
            bar.total = max(bar.n + steps * 2**halvings, _FIRST_RUNS_FACTOR * steps) + 1
            snapshots = run(halvings, bar.update)
            runs = [*runs[-2:], np.array([snapshot.rho for snapshot in snapshots], dtype=complex)]
            if len(runs) < 3:
                continue
            # The error goes as the square of the step, which this combination cancels.
            previous, states = (
                (4 * fine - coarse) / 3 for coarse, fine in itertools.pairwise(runs)
            )
            step_error = float(np.linalg.norm(states - previous, axis=(1, 2)).max())
            left_out = max(snapshot.error() for snapshot in snapshots)
            if step_error <= max(tolerance, _STEP_ERROR_SHARE * left_out):
                break
    success_step_error = abs(success(states[-1]) - success(previous[-1]))
    success_error = success_step_error + snapshots[-1].success_error(success)
    return Solution(states, "rates", step_error + left_out, success_error)


def _find_levels(
    hamiltonian: Array, z_diagonals: Array, rates: Callable[[Array], Array]
) -> _Levels:
    """Diagonalise H, and find the rates between its levels by Fermi's golden rule."""
    energies, basis = np.linalg.eigh(hamiltonian)
    z = (basis.conj().T * z_diagonals[:, None]) @ basis  # [qubit, destination, source]
    transitions = rates(energies - energies[:, None]) * np.einsum("iab,iab->ab", z, z.conj()).real
    escapes = transitions.sum(axis=0)
    means = np.einsum("iaa->ia", z).real
    damping = (escapes + escapes[:, None]) / 2 - rates(np.zeros(1)) * (means.T @ means)
    return _Levels(energies, basis, transitions - np.diag(escapes), np.maximum(damping, 0))
