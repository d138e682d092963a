"""A diagonal target's whole ground space, where few spins are coupled across any one bond.

Going along the sites, the *frontier* is the spins whose terms are not yet complete. Least energies
from the left and from the right show which of its values lie on a ground state.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import DIAGONAL_TOLERANCE
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.simulation.backends.mps.state import Mps

_WIDEST = 12  # Spins in a frontier.


class ChainGround(NamedTuple):
    """For each site, the moves (frontier before, bit, frontier after) that ground states make."""

    energy: float
    moves: list[list[tuple[int, int, int]]]

    def weight(self, state: Mps) -> float:
        lefts = {0: np.ones((1, 1))}
        for tensor, moves in zip(state.tensors, self.moves, strict=True):
            grown: dict[int, Array] = {}
            for before, bit, after in moves:
                part = tensor[:, bit].conj().T @ lefts[before] @ tensor[:, bit]
                grown[after] = grown.get(after, 0) + part
            lefts = grown
        return float(lefts[0][0, 0].real)


def chain_ground(target: Paulis, sites: Sequence[int]) -> ChainGround | None:
    """None if a frontier is too wide."""
    n = len(sites)
    ending: list[list[tuple[list[int], float]]] = [[] for _ in range(n)]
    needed_until = list(range(n))
    for string, coefficient in target.terms:
        places = [sites[qubit] for qubit, _ in string]
        ending[max(places)].append((places, coefficient))
        for place in places:
            needed_until[place] = max(needed_until[place], *places)
    frontier: list[int] = []
    tables = []  # By site, for each (frontier, bit): the energy that it adds, and the next one.
    for site in range(n):
        held = [site, *frontier]
        values = np.arange(2 ** len(held))
        bits = {place: values >> k & 1 for k, place in enumerate(held)}
        energies = np.zeros(values.size)
        for places, coefficient in ending[site]:
            energies += coefficient * (1 - 2 * (np.sum([bits[p] for p in places], axis=0) & 1))
        frontier = [place for place in held if needed_until[place] > site]
        if len(frontier) > _WIDEST:
            return None
        tables.append((energies, sum((bits[p] << k for k, p in enumerate(frontier)), 0 * values)))
    rest = [np.zeros(1)]  # The least energy still to come, from the last site back.
    for energies, after in reversed(tables):
        rest.append((energies + rest[-1][after]).reshape(-1, 2).min(axis=1))
    rest.reverse()
    moves = []
    live = np.zeros(1, dtype=int)
    chosen = []
    frontier_value = 0
    for site, (energies, after) in enumerate(tables):
        steps = (2 * live[:, None] + [0, 1]).ravel()
        excess = energies[steps] + rest[site + 1][after[steps]] - rest[site][steps >> 1]
        steps = steps[excess <= DIAGONAL_TOLERANCE * target.norm_bound / 10]
        moves.append([(step >> 1, step & 1, int(after[step])) for step in steps.tolist()])
        live = np.unique(after[steps])
        _, bit, frontier_value = next(move for move in moves[-1] if move[0] == frontier_value)
        chosen.append(bit)
    return ChainGround(target.value([chosen[site] for site in sites]), moves)
