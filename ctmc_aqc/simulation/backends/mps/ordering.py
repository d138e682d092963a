"""The order of the qubits along the chain.

A bond's entanglement grows with the number of terms that couple its two sides. The best order is
hard to find, so three are tried: the problem's own, the Cuthill–McKee order of its coupling graph,
and the order of that graph's Fiedler vector.

The chain is that of a matrix product state. A *site* is a place in it, and a *bond* joins two
neighbouring sites. The Fiedler vector is the second eigenvector of the graph's Laplacian.
"""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

from ctmc_aqc.operators.paulis import Paulis

_MOST_SPECTRAL_QUBITS = 3000  # A dense eigensolver takes a few seconds at this size.


def choose_sites(terms: Sequence[Paulis], n_qubits: int) -> list[int]:
    """Return each qubit's site, in the order where the fewest terms cross any one bond."""
    supports = _supports(terms)
    candidates = _candidate_sites(supports, n_qubits, spectral=n_qubits <= _MOST_SPECTRAL_QUBITS)
    return min(candidates, key=lambda sites: _count_crossings(supports, sites))


def chain_width(terms: Sequence[Paulis], n_qubits: int) -> int:
    """Return the most terms that cross one bond, in the better of the two orders that are quick."""
    supports = _supports(terms)
    candidates = _candidate_sites(supports, n_qubits, spectral=False)
    widest, _total = min(_count_crossings(supports, sites) for sites in candidates)
    return widest


def _supports(terms: Sequence[Paulis]) -> list[tuple[int, ...]]:
    """Return the distinct sets of two or more qubits that some string acts on."""
    strings = (string for term in terms for string, _ in term.terms)
    return list({tuple(qubit for qubit, _ in string) for string in strings if len(string) > 1})


def _candidate_sites(
    supports: Sequence[tuple[int, ...]], n_qubits: int, *, spectral: bool
) -> list[list[int]]:
    """Return each qubit's site in each order to try. Fiedler's is among them if `spectral`."""
    graph = nx.empty_graph(n_qubits)
    graph.add_edges_from(sorted((first, other) for first, *rest in supports for other in rest))
    orders = [list(range(n_qubits)), list(nx.utils.cuthill_mckee_ordering(graph))]
    if spectral:
        orders.append(_fiedler_order(graph))
    return [np.argsort(order).tolist() for order in orders]


def _fiedler_order(graph: nx.Graph) -> list[int]:
    """Sort each connected component by the second eigenvector of its Laplacian."""
    order = []
    for component in map(sorted, nx.connected_components(graph)):
        laplacian = nx.laplacian_matrix(graph, component).toarray()
        fiedler = np.linalg.eigh(laplacian)[1][:, min(1, len(component) - 1)]
        # Rounded, and of one sign, so that every machine finds the same order.
        first_entry = fiedler[np.abs(fiedler) > 1e-6][0]
        fiedler = (fiedler * np.sign(first_entry)).round(8)
        order += [component[k] for k in np.argsort(fiedler, kind="stable")]
    return order


def _count_crossings(supports: Sequence[tuple[int, ...]], sites: list[int]) -> tuple[int, int]:
    """Return the most terms that cross one bond, and the sum over all bonds."""
    changes = [0] * len(sites)
    for support in supports:
        places = [sites[qubit] for qubit in support]
        changes[min(places)] += 1
        changes[max(places)] -= 1
    counts = np.cumsum(changes)
    return int(counts.max()), int(counts.sum())
