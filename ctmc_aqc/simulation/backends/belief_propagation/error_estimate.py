"""How far truncation and the omitted loops may have moved an energy.

Belief propagation holds the state as a tensor network, with a tensor for each qubit (a *site*) and
an index for each coupled pair (an *edge*). It errs in two ways. After a gate, an edge is
*truncated* to its largest singular values: the squares of the others sum to the *dropped weight*,
whose root is the *dropped amplitude*. And a mean counts only the loops of the graph that fit in a
*cluster*, which is a small set of sites around a term.

These are estimates and not bounds. Their forms follow from how each error arises. Their constants
were fitted to the `TUNING` cases of tests/calibration.py, so that twice the sum covers nearly every
true error, and were then tested on its `HELD_OUT` cases.
"""

from __future__ import annotations

import math

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.simulation.backends.belief_propagation.expansion import Mean
from ctmc_aqc.simulation.backends.belief_propagation.network import Network

_REMAINING_SHARE = 0.3  # What all larger clusters would add, as a share of what the last ones did.
# The factors on the three parts of `truncation_error`.
_AMPLITUDE_FACTOR = 0.2
_WEIGHT_FACTOR = 2.0
_COHERENT_WEIGHT_FACTOR = 0.1


def loop_error(mean: Mean) -> float:
    """Return the error from leaving out larger loops, by how the mean changes with their size.

    For each term, `mean.last_changes` is what the largest clusters that were counted added to it.
    For a term with no loop that small, `mean.next_changes` is what its shortest loop would add.
    """
    return _REMAINING_SHARE * _size_of_sum(mean.last_changes) + _size_of_sum(mean.next_changes)


def _size_of_sum(changes: Array) -> float:
    """Return the size of their sum, but no less than random signs would give it.

    The terms' changes can cancel by chance, which says nothing about the next ones.
    """
    return math.hypot(changes.sum(), np.linalg.norm(changes))


def truncation_error(network: Network, operator: Paulis) -> float:
    """Return the error in an operator's mean from the truncations near each of its terms.

    A dropped amplitude moves a term's mean in first order, with a sign that differs from term to
    term, so those errors add in quadrature. Its square, the dropped weight, moves all terms alike.
    Weights vanish as the time steps shrink although their effect does not, since the amplitudes of
    successive steps add coherently. So the square of the summed amplitude counts too.
    """
    site_edges = network.graph.site_edges

    def near_terms(by_edge: Array) -> Array:
        """For each term, sum `by_edge` over the edges of each of its sites, and take the mean."""
        by_site = np.array([by_edge[edges].sum() for edges in site_edges])
        return np.array([by_site[list(dict(string))].mean() for string, _ in operator.terms])

    sizes = np.abs([coefficient for _, coefficient in operator.terms])
    amplitudes = network.discarded_amplitude
    return float(
        _AMPLITUDE_FACTOR * np.linalg.norm(sizes * near_terms(amplitudes))
        + _WEIGHT_FACTOR * sizes @ near_terms(network.discarded)
        + _COHERENT_WEIGHT_FACTOR * sizes @ near_terms(amplitudes**2)
    )
