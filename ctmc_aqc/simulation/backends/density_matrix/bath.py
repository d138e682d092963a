"""The master equation of an anneal in a bath: dρ/dt = −i[H(t), ρ] + D(t)ρ, with D the dissipator.

The two terms act in turn, by Strang splitting (1968). In each step the Hamiltonian acts up to the
middle, the bath then acts for the whole length of the step, and the Hamiltonian acts up to the end.
The error goes as the square of the step. Steps are halved, and Richardson extrapolation of each two
runs cancels that error, until two extrapolations agree.

A Davies dissipator commutes with the evolution under the Hamiltonian of its own instant. So its
steps need follow only the schedule, and not the Hamiltonian's far quicker oscillations. Dephasing
does not commute, and takes steps as short as the Hamiltonian's. A long pause takes no steps, since
one exponential is exact there.

Times are points x = t/duration in [0, 1]. A *stop* is a point at which ρ is wanted. A *pause* has
constant weights, and the *ramps* are the rest. A run takes `counts` steps between given `edges`.
"""

from __future__ import annotations

import itertools
from collections import Counter

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import ProgressBar, progress_bar
from ctmc_aqc.simulation.backends.density_matrix.anneal import OpenAnneal, Solution
from ctmc_aqc.simulation.backends.density_matrix.davies import DaviesGenerator
from ctmc_aqc.simulation.backends.density_matrix.pauses import DephasingPause, OhmicPause
from ctmc_aqc.simulation.backends.density_matrix.unitary_part import UnitaryPart
from ctmc_aqc.simulation.backends.features import in_pause
from ctmc_aqc.simulation.noise import Dephasing, Ohmic

_FEWEST_STEPS = 16  # With fewer, coarse runs might agree by chance.
_MOST_STEPS = 2**22  # Runs this long take many minutes, so the tolerance is taken to be too fine.
_EXPECTED_STEPS_FACTOR = 1 + 2 + 4 + 8  # The progress bar first expects four runs.


class BathSolver:
    """Solves the master equation for one anneal.

    Args:
        anneal: The Hamiltonians, their weights, and the times at which ρ is wanted.
        bath: What acts on each qubit's Z.
        grid: The ends of steps that are fine enough for the Hamiltonian alone, on the ramps.
    """

    def __init__(self, anneal: OpenAnneal, bath: Dephasing | Ohmic, grid: Array) -> None:
        self._anneal = anneal
        self._unitary_part = UnitaryPart(anneal, grid)
        self._weights = anneal.weights
        self._bath = bath
        self._hamiltonian_steps = grid.size
        z = anneal.z_diagonals
        paused = [anneal.hamiltonian(x) for x in anneal.pauses.mean(axis=1)]
        self._pauses: list[OhmicPause | DephasingPause]
        if isinstance(bath, Ohmic):
            self._pauses = [OhmicPause(h, z, bath.rates) for h in paused]
        else:  # Dephasing multiplies ρ[a, b] by exp(t · rate · Σ_i (z_i[a] z_i[b] − 1)).
            self._dephasing_exponents = bath.rate * (z.T @ z - len(z))
            self._pauses = [DephasingPause(h, self._dephasing_exponents) for h in paused]

    def converge(self, tolerance: float) -> Solution:
        """Return ρ at each stop, each to `tolerance` in Frobenius norm."""
        steps = _FEWEST_STEPS
        if isinstance(self._bath, Dephasing):
            steps = max(steps, self._hamiltonian_steps)
        edges = self._anneal.edges(tolerance)
        counts = self._anneal.counts(edges, steps)
        with progress_bar(_EXPECTED_STEPS_FACTOR * counts.sum(), "open evolution") as bar:
            coarse = self._run(edges, counts, bar)
            if not counts.any():  # It is all one pause.
                return Solution(coarse, "master", tolerance, tolerance)
            previous = None
            while counts.sum() < _MOST_STEPS:
                counts = 2 * counts
                fine = self._run(edges, counts, bar)
                extrapolated = (4 * fine - coarse) / 3
                if previous is not None:
                    error = np.linalg.norm(extrapolated - previous, axis=(1, 2)).max()
                    if error <= tolerance:
                        return Solution(extrapolated, "master", tolerance, tolerance)
                coarse, previous = fine, extrapolated
        raise ValueError(
            f"the density matrix has not settled to {tolerance:g} in {counts.sum():,} steps; "
            "raise the tolerance"
        )

    def _run(self, edges: Array, counts: Array, bar: ProgressBar) -> Array:
        """Return ρ at each stop, from one run with `counts` steps between the `edges`."""
        self._unitary_part.prepare(edges, counts)
        step_ends = self._anneal.grid(edges, counts)
        bar.total = max(bar.total, bar.n + step_ends.size)
        anneal = self._anneal
        rho = np.outer(anneal.initial, anneal.initial.conj()).astype(complex)
        lengths, paused = np.diff(step_ends), in_pause(anneal.pauses, step_ends)
        middles = (step_ends[:-1] + lengths / 2)[~paused]
        step_around = dict(zip(middles.tolist(), lengths[~paused].tolist(), strict=True))
        pause_before = dict(zip(step_ends[1:][paused], lengths[paused], strict=True))
        stops_at = Counter(anneal.stops.tolist())  # A stop may be asked for more than once.
        halts = np.union1d(middles, np.append(anneal.stops, anneal.pauses))
        found: list[Array] = []
        for x, conjugate in zip(
            halts.tolist(), self._unitary_part.conjugations(halts), strict=True
        ):
            if x in pause_before:
                pause = self._pauses[np.searchsorted(anneal.pauses[:, 1], x)]
                rho = pause.evolve(rho, pause_before[x] * self._weights.duration)
            else:
                rho = conjugate(rho)
            if x in step_around:
                rho = self._dissipate(rho, x, step_around[x])
                bar.update()
            found.extend(itertools.repeat(rho, stops_at[x]))
        return np.array(found)

    def _dissipate(self, rho: Array, x: float, step: float) -> Array:
        """Return ρ after the bath alone has acted for a whole `step`, as it does at `x`."""
        time = step * self._weights.duration
        if isinstance(self._bath, Dephasing):
            return rho * np.exp(time * self._dephasing_exponents)
        anneal = self._anneal
        dissipator = DaviesGenerator(anneal.hamiltonian(x), anneal.z_diagonals, self._bath.rates)
        return dissipator.evolve(rho, time)
