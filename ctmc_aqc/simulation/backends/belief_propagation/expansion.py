"""The mean of an operator on a network, by the loop cluster expansion.

Belief propagation treats the network around a term as if it were a tree, and so misses what loops
do, such as frustration. The expansion contracts each of the term's clusters exactly, and adds them
up by inclusion and exclusion, as `clusters` describes.

What is added up is not a Pauli string's mean m, but artanh m. In a classical Ising model that is
the effective coupling, to which parallel paths add. It also keeps the sum within about ±1, where
plain sums and products of means can run away once the loops are strongly correlated.

A *cluster* is a small set of qubits (*sites*) around a term, and its *counting number* is the
integer that it is weighted by in the sum. `max_loop` is the most sites in a cluster.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.simulation.backends.belief_propagation import clusters
from ctmc_aqc.simulation.backends.belief_propagation.contraction import Contractions
from ctmc_aqc.simulation.backends.belief_propagation.graph import Graph, graph_of
from ctmc_aqc.simulation.backends.belief_propagation.network import Network

# Terms are measured in blocks, whose doubled tensors are held together: about 64 MB of them.
_ENTRIES_PER_BLOCK = 2**23
# For one term. That is about ten seconds, so a hundred terms would take a quarter of an hour.
_MOST_MULTIPLICATIONS = 1e11
_BYTES_PER_WORKING_ENTRY = 64  # The widest tensor is made from a few complex copies of itself.
# Means are scaled by this before artanh, which would magnify the rounding in a mean of ±1 without
# limit. The exact value matters little.
_SHRINKAGE = 0.999
# Convergence is judged over this many sizes, since a bipartite lattice has only even loops.
_SIZES_COMPARED = 2


class Mean(NamedTuple):
    """An operator's mean, with what shows how far the expansion has converged.

    Attributes:
        value: The mean, with clusters of up to `max_loop` sites.
        last_changes: For each term, what the clusters of the two largest sizes added to it. This
            is zero where one cluster holds every loop, since the term's mean is then exact.
        next_changes: For each term that lies on no loop within `max_loop`, what its shortest loop
            would add. It is zero for the others.
    """

    value: float
    last_changes: Array
    next_changes: Array


class _Term(NamedTuple):
    """How to find one Pauli string's mean from its block's contractions."""

    with_string: list[int]  # For each cluster, the place of ⟨ψ|P|ψ⟩ among the block's values.
    norms: list[int]  # And that of ⟨ψ|ψ⟩.
    # The counting numbers as [sum, cluster]. The sums are the full one, the one that stops at
    # smaller clusters, and the full one with the next loop.
    counts: Array


class _Block(NamedTuple):
    """Some terms that are measured together, and the contractions that they share."""

    contractions: Contractions
    terms: list[_Term]


class Expansion:
    """The clusters of an operator's terms, found once and then measured on any network.

    Raises `LimitError` if they would take too long to contract.

    Attributes:
        operator: The operator.
        exact_girths: For each term with a cluster that holds every loop, the length of the shortest
            of them. It is infinite on a tree, and for every other term.
    """

    def __init__(self, graph: Graph, operator: Paulis, max_bond: int, max_loop: int) -> None:
        self._graph = graph
        self._max_bond = max_bond
        self._max_loop = max_loop
        self.operator = operator
        self.exact_girths: list[float] = []
        self._coefficients = np.array([coefficient for _, coefficient in operator.terms])
        self._blocks = [_Block(Contractions(graph, max_bond), [])]
        for string, _ in operator.terms:
            checkpoint()
            if self._blocks[-1].contractions.entries > _ENTRIES_PER_BLOCK:
                self._blocks.append(_Block(Contractions(graph, max_bond), []))
            self._add_term(dict(string), self._blocks[-1])

    @property
    def contractions(self) -> int:
        """The number of clusters that `mean` contracts."""
        return sum(len(block.contractions) for block in self._blocks)

    @property
    def multiplications(self) -> float:
        """The multiplications that those take, at the largest bond."""
        return sum(block.contractions.multiplications for block in self._blocks)

    @property
    def working_bytes(self) -> float:
        """About the most memory that `mean` takes, beside the network."""
        return max(
            8.0 * contractions.entries
            + _BYTES_PER_WORKING_ENTRY * float(self._max_bond) ** (2 * contractions.width)
            for contractions, _ in self._blocks
        )

    def _add_term(self, letters: dict[int, str], block: _Block) -> None:
        found, counts = self._counted_clusters(clusters.support_of(self._graph, list(letters)))
        is_exact = len(found) == 1 and clusters.holds_every_loop(self._graph, found[0])
        self.exact_girths.append(self._graph.girth(found[0]) if is_exact else math.inf)
        before = block.contractions.multiplications
        with_string = [block.contractions.add(cluster, letters) for cluster in found]
        norms = [block.contractions.add(cluster, {}) for cluster in found]
        block.terms.append(_Term(with_string, norms, counts))
        multiplications = block.contractions.multiplications - before
        if multiplications > _MOST_MULTIPLICATIONS:
            raise _limits.LimitError(
                f"the graph is too dense for belief propagation with bonds of {self._max_bond} and "
                f"loops of {self._max_loop} sites: one term would take {multiplications:.1g} "
                f"multiplications, and the limit is {_MOST_MULTIPLICATIONS:.0g}. Lower "
                f"{clusters.bond_setting()} or {clusters.loop_setting()}."
            )

    def _counted_clusters(self, support: clusters.Cluster) -> tuple[list[clusters.Cluster], Array]:
        """Return the clusters to contract for a term, and their counting numbers."""
        graph, max_loop = self._graph, self._max_loop
        found = clusters.find_clusters(graph, support, max_loop)
        if clusters.holds_every_loop(graph, found[-1]):
            return found[-1:], np.ones((3, 1))
        counts = clusters.counting_numbers(found, [max_loop, max_loop - _SIZES_COMPARED, max_loop])
        next_loop = clusters.shortest_loop(graph, support)
        if next_loop is None or len(next_loop) <= max_loop:
            return found, counts
        counts = np.pad(counts, [(0, 0), (0, 1)])  # A column for the next loop.
        counts[-1, 0] -= 1  # That loop's correction is its mean less the support's.
        counts[-1, -1] = 1
        return [*found, next_loop], counts

    def mean(self, network: Network) -> Mean:
        """Return the operator's mean on a network that is in its gauge."""
        sums = []
        for contractions, terms in self._blocks:
            values = contractions.evaluate(network)
            for term in terms:
                means = np.clip(values[term.with_string] / values[term.norms], -1, 1)
                sums.append(term.counts @ np.arctanh(_SHRINKAGE * means))
        means = np.clip(np.tanh(np.reshape(sums, (-1, 3))) / _SHRINKAGE, -1, 1)
        full, smaller, with_next = self._coefficients * means.T
        return Mean(self.operator.constant + float(full.sum()), full - smaller, with_next - full)


@cache_per_problem
def expansion_of(problem: Problem, operator: Paulis, max_bond: int, max_loop: int) -> Expansion:
    """Return the expansion of an operator on the problem's graph, which is worked out once."""
    return Expansion(graph_of(problem), operator, max_bond, max_loop)
