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
from ctmc_aqc.simulation.backends.belief_propagation.expansion import Expansion, Mean
from ctmc_aqc.simulation.backends.belief_propagation.graph import Graph
from ctmc_aqc.simulation.backends.belief_propagation.network import Network

_REMAINING_SHARE = 0.3  # What all larger clusters would add, as a share of what the last ones did.
# What a term's mean is off by, for each unit of amplitude and of weight that is lost near it.
_ERROR_PER_AMPLITUDE = 0.5
_ERROR_PER_WEIGHT = 1.2
# A dropped amplitude a moves a mean by about a^(L/6) on a loop of L < 6 sites. That form and its
# factor were fitted apart from the others, to anneals on rings and other graphs of 3 to 6 sites.
_SHORTEST_HARMLESS_LOOP = 6
_ERROR_PER_MAGNIFIED_AMPLITUDE = 0.15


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

    A lost amplitude moves a term's mean in first order, with a sign that differs from term to
    term, so those errors add in quadrature. Its square, the lost weight, moves all terms alike.
    That weight is each edge's `coherent_loss`, which `Network` defines.
    """
    weights = _near_each_term(network.coherent_loss, network.graph, operator)
    sizes = np.abs([coefficient for _, coefficient in operator.terms])
    first_order = np.linalg.norm(sizes * np.sqrt(weights))
    return float(_ERROR_PER_AMPLITUDE * first_order + _ERROR_PER_WEIGHT * sizes @ weights)


def short_loop_error(network: Network, expansion: Expansion) -> float:
    """Return what short loops add to `truncation_error`, for the terms that have no `loop_error`.

    A singular value is the amplitude that its part of the state would have on a tree. A part that
    closes on itself around a short loop has far more, so dropping it does more harm. This is the
    only error left in a term whose cluster holds every loop. In any other, it is left to
    `loop_error`, whose constants were fitted to the whole error.
    """
    powers = np.array(expansion.exact_girths) / _SHORTEST_HARMLESS_LOOP
    is_short = powers < 1
    if not is_short.any():
        return 0.0
    operator = expansion.operator
    weights = _near_each_term(network.coherent_loss + network.negligible, network.graph, operator)
    sizes = np.abs([coefficient for _, coefficient in operator.terms])
    errors = sizes[is_short] * np.sqrt(weights[is_short]) ** powers[is_short]
    return float(_ERROR_PER_MAGNIFIED_AMPLITUDE * np.linalg.norm(errors))


def _near_each_term(lost: Array, graph: Graph, operator: Paulis) -> Array:
    """Return for each term the mean, over its sites, of the weight that their edges `lost`."""
    by_site = np.array([lost[edges].sum() for edges in graph.site_edges])
    return np.array([by_site[list(dict(string))].mean() for string, _ in operator.terms])
