"""The levels that an anneal can reach, found without knowing which symmetries it has.

The reachable subspace is the smallest that holds the initial state and that every Hamiltonian maps
into itself. A probe is a random vector in it: the initial state after evolving under each
Hamiltonian in turn, for random times. A probe has weight on every level that can be reached, and
only rounding on the rest. Several probes span a degenerate level's reachable part.

A cluster is a run of levels too close for rounding to keep their eigenvectors apart. An `action` is
a Hamiltonian as a `MatrixFreeOperator`, which is diagonal if it has no `parts`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.linalg import eigensolvers
from ctmc_aqc.linalg.chebyshev import propagate
from ctmc_aqc.linalg.lanczos import LEAST_WEIGHT, clusters, lowest_levels_of
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator

_LEAST_AMPLITUDE = LEAST_WEIGHT**0.5
# A round evolves under each Hamiltonian once. The first probe must spread out from the initial
# state; each later one goes on from the last, and need only differ from it.
_FIRST_ROUNDS = 4
_LATER_ROUNDS = 2
# About the radians that a qubit is rotated by in a round. A quarter turn mixes its states fully.
_ROUND_ANGLE = 1.5


class ReachableSubspace:
    """The subspace that some Hamiltonians reach from a state, known through probes.

    Args:
        actions: The Hamiltonians.
        local_norms: About how fast each rotates a qubit, which sets how long it is applied.
        initial: The initial state vector.
    """

    def __init__(
        self, actions: Sequence[MatrixFreeOperator], local_norms: Sequence[float], initial: Array
    ) -> None:
        self._evolutions = [
            (action, _ROUND_ANGLE / local_norm)
            for action, local_norm in zip(actions, local_norms, strict=True)
            if local_norm and action.norm_bound and (action.parts or action.diagonal is not None)
        ]
        # With a real problem, a probe's real and imaginary parts can both be reached.
        self._real = not initial.imag.any() and all(a.dtype.kind == "f" for a in actions)
        self._state = initial
        self._rng = np.random.default_rng(0)
        self._probes: list[Array] = []
        # For each diagonal Hamiltonian, the number of the level that each basis vector is in.
        self._level_numbers: dict[int, Array] = {}

    def probes(self, count: int) -> list[Array]:
        """Return the first `count` probes. They are seeded, so every run has the same."""
        _limits.check_memory(16 * self._state.size * count, f"{count} probes", "Use fewer qubits")
        while len(self._probes) < count:
            for _ in range(_LATER_ROUNDS if self._probes else _FIRST_ROUNDS):
                for k in range(len(self._evolutions)):
                    checkpoint()
                    self._evolve_under(k)
            state = self._state * np.exp(2j * np.pi * self._rng.random())
            self._probes += [state.real.copy(), state.imag.copy()] if self._real else [state]
        return self._probes[:count]

    def _evolve_under(self, k: int) -> None:
        """Evolve the running state under Hamiltonian k, for a random time."""
        action, time = self._evolutions[k]
        if action.parts or action.diagonal is None:
            self._state = propagate(action, time * self._rng.uniform(0.5, 1.5), self._state)
            return
        # Under a diagonal, a very long time gives each level an independent phase. Drawing those
        # phases directly avoids the rounding of huge angles.
        if k not in self._level_numbers:
            energies, index = np.unique(action.diagonal, return_inverse=True)
            steps = (
                np.diff(energies, prepend=energies[0])
                > eigensolvers.LEVEL_TOLERANCE * action.norm_bound
            )
            self._level_numbers[k] = steps.cumsum()[index]
        phases = np.exp(2j * np.pi * self._rng.random(self._level_numbers[k].max() + 1))
        self._state = self._state * phases[self._level_numbers[k]]

    def reachable_mask(self, values: Array, vectors: Array, norm_bound: float) -> Array:
        """Return a mask of the levels that can be reached, given eigenvectors as rows.

        If m dimensions of a cluster of close levels can be reached, its first m levels are marked.
        """
        marks = np.zeros(values.size, dtype=bool)
        for close in clusters(values, norm_bound):
            # The threshold is raised to allow for the error of an iterative solver's vectors.
            span = self._reachable_combinations(vectors[close], 10 * _LEAST_AMPLITUDE)
            marks[close[: span.shape[1]]] = True
        return marks

    def lowest_levels(self, action: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
        """Return what `eigensolvers.lowest_levels` does, among the levels that can be reached.

        There may be fewer than `count`.
        """
        if not eigensolvers.is_direct(action, count):
            return lowest_levels_of(action, count, lambda k: self.probes(k + 1)[k])
        wanted = 2 * count + 2  # A first guess, as some levels will be out of reach.
        while True:
            values, vectors = eigensolvers.lowest_levels(action, wanted)
            whole = wanted >= action.dim
            found: list[tuple[float, Array]] = []
            complete = clusters(values, action.norm_bound)
            if not whole:
                complete.pop()  # The last cluster may go on past the levels computed.
            for close in complete:
                span = self._reachable_combinations(vectors[close], _LEAST_AMPLITUDE)
                # Diagonalise H within the reachable part of the cluster.
                shifts = values[close] - values[close[0]]
                inside, mix = np.linalg.eigh(span.conj().T * shifts @ span)
                found += zip(
                    values[close[0]] + inside, (span @ mix).T @ vectors[close], strict=True
                )
                if len(found) >= count:
                    break
            if whole or len(found) >= count:
                levels = np.array([level for level, _ in found[:count]])
                return levels, np.array([vector for _, vector in found[:count]])
            wanted *= 4

    def lowest_level(self, action: MatrixFreeOperator) -> tuple[float, int]:
        """Return the lowest reachable level of H − constant, and its reachable degeneracy."""
        if action.parts:
            count = 2
            while True:
                values, _ = self.lowest_levels(action, count)
                ceiling = values[0] + eigensolvers.LEVEL_TOLERANCE * action.norm_bound
                copies = int((values <= ceiling).sum())
                if copies < count:
                    return float(values[0]), copies
                count *= 2
        energies = np.zeros(action.dim) if action.diagonal is None else action.diagonal
        held = sum(np.abs(probe) ** 2 for probe in self.probes(2)) > LEAST_WEIGHT
        least = float(energies[held].min())
        mask = np.abs(energies - least) <= eigensolvers.DIAGONAL_TOLERANCE * action.norm_bound
        return least, self._probe_span(lambda probe: probe[mask], _LEAST_AMPLITUDE).shape[1]

    def _reachable_combinations(self, vectors: Array, least: float) -> Array:
        """Return, as columns, the combinations of these orthonormal rows that can be reached."""
        return self._probe_span(lambda probe: vectors.conj() @ probe, least)

    def _probe_span(self, project: Callable[[Array], Array], least: float) -> Array:
        """Return an orthonormal basis, as columns, for the span of `project(probe)`.

        Probes are added until the span stops growing. Singular values up to `least` count as zero.
        """
        count = 2
        while True:
            parts = np.column_stack([project(probe) for probe in self.probes(count)])
            basis, sizes, _ = np.linalg.svd(parts, full_matrices=False)
            rank = int((sizes > least).sum())
            if rank < count or rank == len(parts):
                return basis[:, :rank]
            count *= 2
