"""The levels that an anneal can reach, whatever symmetry hides the others.

A probe is the initial state after exponentials of each Hamiltonian, for random times. It has weight
on every level that can be reached, and only rounding on the rest. Several probes span a degenerate
level's reachable part.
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
_FIRST_ROUNDS = 4
_TURN = 1.5  # About the radians that a qubit is turned by in one round.


class ReachableSubspace:
    """`local_norms` are the Hamiltonians' local norms."""

    def __init__(
        self, actions: Sequence[MatrixFreeOperator], local_norms: Sequence[float], initial: Array
    ) -> None:
        self._turns = [
            (action, _TURN / speed)
            for action, speed in zip(actions, local_norms, strict=True)
            if speed and action.norm_bound and (action.parts or action.diagonal is not None)
        ]
        # With a real problem, a probe's real and imaginary parts can both be reached.
        self._real = not initial.imag.any() and all(a.dtype.kind == "f" for a in actions)
        self._state = initial
        self._rng = np.random.default_rng(0)
        self._probes: list[Array] = []
        self._ranks: dict[int, Array] = {}

    def probes(self, count: int) -> list[Array]:
        _limits.check_memory(16 * self._state.size * count, f"{count} probes", "Use fewer qubits")
        while len(self._probes) < count:
            for k in list(range(len(self._turns))) * (2 if self._probes else _FIRST_ROUNDS):
                checkpoint()
                self._turn(k)
            state = self._state * np.exp(2j * np.pi * self._rng.random())
            self._probes += [state.real.copy(), state.imag.copy()] if self._real else [state]
        return self._probes[:count]

    def _turn(self, k: int) -> None:
        action, time = self._turns[k]
        if action.parts or action.diagonal is None:
            self._state = propagate(action, time * self._rng.uniform(0.5, 1.5), self._state)
            return
        # A very long time gives each level a phase of its own. This does so without the rounding.
        if k not in self._ranks:
            energies, index = np.unique(action.diagonal, return_inverse=True)
            steps = (
                np.diff(energies, prepend=energies[0])
                > eigensolvers.LEVEL_TOLERANCE * action.norm_bound
            )
            self._ranks[k] = steps.cumsum()[index]
        phases = np.exp(2j * np.pi * self._rng.random(self._ranks[k].max() + 1))
        self._state = self._state * phases[self._ranks[k]]

    def marks(self, values: Array, vectors: Array, norm_bound: float) -> Array:
        """Which levels can be reached. Among close ones, it is the first that count as such."""
        marks = np.zeros(values.size, dtype=bool)
        for close in clusters(values, norm_bound):
            marks[close[: self._span(vectors[close], 10 * _LEAST_AMPLITUDE).shape[1]]] = True
        return marks

    def lowest_levels(self, action: MatrixFreeOperator, count: int) -> tuple[Array, Array]:
        """As `eigensolvers.lowest_levels`, among those that can be reached. There may be fewer."""
        if not eigensolvers.is_direct(action, count):
            return lowest_levels_of(action, count, lambda k: self.probes(k + 1)[k])
        wanted = 2 * count + 2
        while True:
            values, vectors = eigensolvers.lowest_levels(action, wanted)
            whole = wanted >= action.dim
            found: list[tuple[float, Array]] = []
            for close in clusters(values, action.norm_bound)[: None if whole else -1]:
                span = self._span(vectors[close], _LEAST_AMPLITUDE)
                shifts = values[close] - values[close[0]]
                inside, mix = np.linalg.eigh(span.conj().T * shifts @ span)
                found += zip(
                    values[close[0]] + inside, (span @ mix).T @ vectors[close], strict=True
                )
                if len(found) >= count:
                    break
            if whole or len(found) >= count:
                return np.array([v for v, _ in found[:count]]), np.array(
                    [v for _, v in found[:count]]
                )
            wanted *= 4

    def lowest_level(self, action: MatrixFreeOperator) -> tuple[float, int]:
        """The lowest level that can be reached, less the constant, and how many times it can."""
        if action.parts:
            count = 2
            while True:
                values, _ = self.lowest_levels(action, count)
                copies = int(
                    (values <= values[0] + eigensolvers.LEVEL_TOLERANCE * action.norm_bound).sum()
                )
                if copies < count:
                    return float(values[0]), copies
                count *= 2
        energies = np.zeros(action.dim) if action.diagonal is None else action.diagonal
        held = sum(np.abs(probe) ** 2 for probe in self.probes(2)) > LEAST_WEIGHT
        least = float(energies[held].min())
        mask = np.abs(energies - least) <= eigensolvers.DIAGONAL_TOLERANCE * action.norm_bound
        return least, self._range(lambda probe: probe[mask], _LEAST_AMPLITUDE).shape[1]

    def _span(self, vectors: Array, least: float) -> Array:
        """As columns, the combinations of these orthonormal rows that can be reached."""
        return self._range(lambda probe: vectors.conj() @ probe, least)

    def _range(self, project: Callable[[Array], Array], least: float) -> Array:
        """A basis for the probes' projections, from more of them until it stops growing."""
        count = 2
        while True:
            parts = np.column_stack([project(probe) for probe in self.probes(count)])
            basis, sizes, _ = np.linalg.svd(parts, full_matrices=False)
            rank = int((sizes > least).sum())
            if rank < count or rank == len(parts):
                return basis[:, :rank]
            count *= 2
