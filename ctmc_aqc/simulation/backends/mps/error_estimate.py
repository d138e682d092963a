"""How far truncation may have moved the energy of a matrix product state.

This is an estimate and not a bound. What a truncation drops is orthogonal to the rest on both sides
of its bond, so it moves a local term by about its weight, and not by the root of that. It disturbs
only a few spins, so the error is that weight times the energy of one spin, whatever their number.

The plain sum of the dropped weights vanishes as time steps shrink, although the harm does not: what
one bond drops in quick succession is the same part of the state. So those amplitudes are added
before they are squared, which gives the *coherent loss*.

The two constants were fitted to the `TUNING` cases of tests/calibration.py, and then tested on its
`HELD_OUT` cases.

A *bond* joins two neighbouring qubits' tensors, and truncating it drops a *weight*, which is a
share of the state's squared norm. A *segment* is one exponential exp(−iτH) of the circuit. The
*target* is the Hamiltonian whose energy is measured.
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, definition_of

# What a bond drops stays in phase while a qubit turns by about this many radians.
_COHERENCE_ANGLE = 1.5
# In spins' energies, for each unit of coherent loss. Twice this covers nearly every tuning case.
_ERROR_PER_LOSS = 1.3


class Losses:
    """The weights that a run's truncations have dropped.

    Attributes:
        discarded: Their plain sum.
    """

    def __init__(self, n_bonds: int) -> None:
        self.discarded = 0.0
        self._cross_terms = 0.0
        self._in_segment = np.zeros(n_bonds)  # The weight that each bond has dropped in this one.
        self._recent_amplitudes = np.zeros(n_bonds)  # Dropped before it, and still in phase.

    @property
    def coherent(self) -> float:
        """The coherent loss."""
        return self.discarded + self._cross_terms

    def add(self, bond: int, weight: float) -> None:
        """Record one truncation, of the bond to the right of the site with this number."""
        self.discarded += weight
        self._in_segment[bond] += weight

    def end_segment(self, angle: float) -> None:
        """Record the end of a segment, which turned a qubit by about this many radians."""
        amplitudes = np.sqrt(self._in_segment)
        self._recent_amplitudes *= math.exp(-angle / _COHERENCE_ANGLE)
        self._cross_terms += 2 * float(amplitudes @ self._recent_amplitudes)
        self._recent_amplitudes += amplitudes
        self._in_segment[:] = 0


def energy_error(problem: Problem, losses: Losses) -> float:
    """Return the estimated error of the energy, in the user's units."""
    estimate = _ERROR_PER_LOSS * losses.coherent * _energy_of_one_spin(problem)
    return min(estimate, definition_of(problem).energy_range)


@cache_per_problem
def _energy_of_one_spin(problem: Problem) -> float:
    """Return a spin's share of the target's |coefficients|, in a mean weighted by those shares."""
    definition = definition_of(problem)
    shares = np.zeros(problem.n_qubits)
    for string, coefficient in definition.target.to_paulis(problem.n_qubits).terms:
        shares[[qubit for qubit, _ in string]] += abs(coefficient) / len(string)
    if not shares.any():
        return 0.0
    return definition.energy_scale * float(np.average(shares, weights=shares))
