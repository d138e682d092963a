"""A diagonal target's whole ground space, by dynamic programming along the chain.

Go along the sites from the left. The *frontier* is the set of spins already passed that still have
a term to come, and its value is their bits. The least energy still to come depends only on that
value, so is tabulated from the right, as in Viterbi's algorithm. The ground states are then the
paths from the left on which every step is optimal. The cost is exponential in the frontier's size.

The *target* is the Hamiltonian whose ground state is sought, and a *site* is a qubit's place in the
chain of a matrix product state.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import DIAGONAL_TOLERANCE
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.simulation.backends.mps.state import Mps

# Spins in a frontier. Each site's table then has 8,192 entries, so a thousand sites stay quick.
_WIDEST_FRONTIER = 12


class _Step(NamedTuple):
    """Passing one site: the frontier's value before, the site's bit, and the value after."""

    before: int
    bit: int
    after: int


class _SiteTable(NamedTuple):
    """What passing one site does. Both arrays are indexed by 2 · (frontier's value) + bit."""

    energies: Array  # Of the terms that end on this site.
    next_values: Array


class ChainGroundSpace(NamedTuple):
    """The least energy, and for each site the steps that some ground state takes there."""

    energy: float
    steps: list[list[_Step]]

    def weight(self, state: Mps) -> float:
        """Return the state's weight on the ground space."""
        environments = {0: np.ones((1, 1))}  # By the frontier's value.
        for tensor, steps in zip(state.tensors, self.steps, strict=True):
            extended: dict[int, Array] = {}
            for before, bit, after in steps:
                part = tensor[:, bit].conj().T @ environments[before] @ tensor[:, bit]
                extended[after] = extended.get(after, 0) + part
            environments = extended
        return float(environments[0][0, 0].real)


def find_ground_space(target: Paulis, sites: Sequence[int]) -> ChainGroundSpace | None:
    """Return the ground space, with qubit k on `sites[k]`, or None if a frontier is too wide."""
    tables = _site_tables(target, sites)
    if tables is None:
        return None
    least_to_come = [np.zeros(1)]  # Before each site, by the frontier's value.
    for energies, next_values in reversed(tables):
        totals = energies + least_to_come[-1][next_values]
        least_to_come.append(totals.reshape(-1, 2).min(axis=1))
    least_to_come.reverse()

    tolerance = DIAGONAL_TOLERANCE * target.norm_bound / 10  # Excesses add up over the sites.
    steps = []
    reached = np.zeros(1, dtype=int)
    for site, (energies, next_values) in enumerate(tables):
        indices = (2 * reached[:, None] + [0, 1]).ravel()
        totals = energies[indices] + least_to_come[site + 1][next_values[indices]]
        optimal = indices[totals - least_to_come[site][indices >> 1] <= tolerance]
        steps.append([_Step(k >> 1, k & 1, int(next_values[k])) for k in optimal.tolist()])
        reached = np.unique(next_values[optimal])

    bits = _one_ground_state(steps)
    return ChainGroundSpace(target.value([bits[site] for site in sites]), steps)


def _site_tables(target: Paulis, sites: Sequence[int]) -> list[_SiteTable] | None:
    """Return each site's table, from left to right, or None if a frontier is too wide."""
    n = len(sites)
    terms_ending: list[list[tuple[list[int], float]]] = [[] for _ in range(n)]
    needed_until = list(range(n))
    for string, coefficient in target.terms:
        places = [sites[qubit] for qubit, _ in string]
        terms_ending[max(places)].append((places, coefficient))
        for place in places:
            needed_until[place] = max(needed_until[place], *places)
    frontier: list[int] = []
    tables = []
    for site in range(n):
        held = [site, *frontier]
        indices = np.arange(2 ** len(held))
        bits = {place: (indices >> k) & 1 for k, place in enumerate(held)}
        energies = np.zeros(indices.size)
        for places, coefficient in terms_ending[site]:
            parity = np.sum([bits[place] for place in places], axis=0) & 1
            energies += coefficient * (1 - 2 * parity)
        frontier = [place for place in held if needed_until[place] > site]
        if len(frontier) > _WIDEST_FRONTIER:
            return None
        next_values = np.zeros_like(indices)
        for k, place in enumerate(frontier):
            next_values += bits[place] << k
        tables.append(_SiteTable(energies, next_values))
    return tables


def _one_ground_state(steps: list[list[_Step]]) -> list[int]:
    """Follow the first optimal step at each site, and return the bits by site."""
    bits = []
    value = 0
    for choices in steps:
        step = next(choice for choice in choices if choice.before == value)
        bits.append(step.bit)
        value = step.after
    return bits
