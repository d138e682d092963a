"""The search for a lower level of the target outside the sector that an anneal stays in.

The target is the operator whose ground state is sought. A sector is a set of computational basis
states that the Hamiltonians connect to each other, each held as an integer. A basis state's
diagonal energy is ⟨b|target|b⟩.

If all the sector's states have one number of ones, such as a molecule's electron number, that is
taken as meant, and only states with that number are candidates. Otherwise all 2ⁿ are.

Where the candidates are few enough, the target is diagonalised on all of them at once. Where they
are not, a steepest descent on the diagonal energy finds promising basis states, and the target is
diagonalised in their sectors, or in as much of each as is affordable. By the variational principle,
a level found so is an upper bound on the ground energy. So it can prove that the ground state lies
elsewhere, but never that it does not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.linalg.eigensolvers import LEVEL_TOLERANCE, lowest_levels
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.spaces.sector import Sector, bytes_per_state, grow_sector

# The search runs unasked, so its budget of states is set to keep it to about a second. Building a
# matrix costs states × strings. Below the fewest states, NumPy's overhead for each string is most
# of that cost, and past the most, the eigensolver is.
_MOST_STATES_TIMES_STRINGS = 2**25
_FEWEST_STATES = 2**12
_MOST_STATES = 2**16
_EIGENSOLVER_BYTES = 600  # For each state: the 35 complex vectors that `lowest_levels` asks for.
# Each sector takes several passes over the strings, however small it is. This many covers the
# spin components of a molecule's lowest two excitations.
_MOST_SECTORS = 6


class OutsideLevel(NamedTuple):
    """What the search found outside a sector.

    Attributes:
        energy: The lowest level found, constant included, or infinity if there is none.
        exhaustive: Whether every candidate was searched, so that no level is lower.
        doubtful: Whether a sector was left unsolved although one of its basis states has a lower
            diagonal energy than any in the anneal's own.
    """

    energy: float
    exhaustive: bool
    doubtful: bool = False


def lowest_level_outside(sector: Sector, target: Paulis) -> OutsideLevel:
    """Search the candidates outside `sector` for the lowest level of `target`."""
    search = _Search(sector, target)
    n_outside = search.n_candidates - sector.dim
    if n_outside == 0:
        return OutsideLevel(math.inf, exhaustive=True)
    # As many states as the sector has cost no more than its own ground state did.
    if n_outside <= min(max(search.budget, sector.dim), search.most_in_memory):
        outside = np.setdiff1d(search.candidates(), sector.basis, assume_unique=True)
        return OutsideLevel(search.lowest_level(outside), exhaustive=True)
    return search.solve_promising_sectors()


class _Search:
    """The candidates beside one sector, and the target's levels on subsets of them."""

    def __init__(self, sector: Sector, target: Paulis) -> None:
        self.sector = sector
        self.target = target
        self.n_qubits = n = sector.n_qubits
        # The off-diagonal strings, in blocks that each flip one set of qubits.
        self.blocks = [block for (flips, _), block in target.blocks.items() if flips]
        counts = np.bitwise_count(sector.basis)
        self.n_ones = int(counts[0]) if counts.min() == counts.max() else None
        self.n_candidates = 2**n if self.n_ones is None else math.comb(n, self.n_ones)
        bytes_each = bytes_per_state(len(self.blocks)) + _EIGENSOLVER_BYTES
        self.most_in_memory = _limits.memory_bytes() / bytes_each
        affordable = _MOST_STATES_TIMES_STRINGS // max(len(target.terms), 1)
        self.budget = min(max(affordable, _FEWEST_STATES), _MOST_STATES, self.most_in_memory)

    def candidates(self) -> Array:
        """Return every candidate, ascending."""
        if self.n_ones is None:
            return np.arange(2**self.n_qubits)
        states = np.zeros(1, dtype=np.int64)
        # Append a bit at a time, and keep the prefixes that can still end with `n_ones` ones.
        for bits_left in reversed(range(self.n_qubits)):
            states = np.add.outer(2 * states, [0, 1]).ravel()
            ones = np.bitwise_count(states)
            states = states[(ones <= self.n_ones) & (ones + bits_left >= self.n_ones)]
        return states

    def only_candidates(self, states: Array) -> Array:
        """Return those of `states` that are candidates."""
        if self.n_ones is None:
            return states
        return states[np.bitwise_count(states) == self.n_ones]

    def lowest_level(self, states: Array) -> float:
        """Return the least eigenvalue of the target, projected on these ascending basis states."""
        action = Sector(self.n_qubits, states, "").pauli_action(self.target)
        values, _ = lowest_levels(action, 1)
        return action.constant + float(values[0])

    def diagonal(self, states: Array) -> Array:
        """Return ⟨b|target|b⟩, without its constant term, for each of these basis states."""
        action = Sector(self.n_qubits, states, "").pauli_action(self.target.diagonal_part)
        return np.zeros(states.size) if action.diagonal is None else action.diagonal

    def descend(self, state: int) -> Array:
        """Go downhill in diagonal energy, a flip of one or two bits at a time, from `state`.

        Returns:
            The candidates outside the sector that are on the path or one move from it.
        """
        single = np.append(0, 1 << np.arange(self.n_qubits))
        moves = np.unique(np.bitwise_xor.outer(single, single))  # The first is to stay.
        seen = []
        for _ in range(self.n_qubits):  # Enough moves to reach any state.
            checkpoint()
            neighbours = self.only_candidates(state ^ moves)
            seen.append(neighbours)
            best = int(neighbours[self.diagonal(neighbours).argmin()])
            if best == state:
                break
            state = best
        return np.setdiff1d(np.concatenate(seen), self.sector.basis)

    def sector_of(self, seed: int, most: float) -> tuple[Array, bool]:
        """Return up to `most` candidates connected to `seed`, and whether those are all."""
        states = np.array([seed])
        for grown in grow_sector(self.blocks, states, self.n_qubits):
            checkpoint()
            if grown.size > most:
                return self.only_candidates(states), False
            states = grown
        return self.only_candidates(states), True

    def solve_promising_sectors(self) -> OutsideLevel:
        """Solve the sectors of the lowest basis states that a descent finds, within the budget."""
        inside = self.diagonal(self.sector.basis)
        seeds = self.descend(int(self.sector.basis[inside.argmin()]))
        energies = self.diagonal(seeds)
        suspects = seeds[energies < inside.min() - LEVEL_TOLERANCE * self.target.norm_bound]
        seeds = seeds[np.argsort(energies, kind="stable")]
        lowest, budget = math.inf, self.budget
        for _ in range(_MOST_SECTORS):
            if not seeds.size:
                break
            states, is_whole = self.sector_of(int(seeds[0]), budget)
            lowest = min(lowest, self.lowest_level(states))
            if not is_whole:
                break
            budget -= states.size
            seeds = seeds[~np.isin(seeds, states)]
            suspects = suspects[~np.isin(suspects, states)]
        return OutsideLevel(lowest, exhaustive=False, doubtful=suspects.size > 0)
