"""A state as a tensor network on a graph, and how gates act on it.

The network is kept in the gauge of belief propagation (Tindall and Fishman 2023), which is also
called the Vidal gauge. Each edge (a coupled pair) has χ Schmidt coefficients λ. Each site (a qubit)
has a tensor T, with an index for the qubit and a *leg* for each edge, that includes the λ of all
its edges. The state is the contraction of all the T, with 1/λ on each edge. In this gauge every
message of belief propagation is the identity, so the rest of the network is approximated by tracing
over a tensor's legs. On a tree that is exact. Two-qubit gates act as `simple_update.py` describes.

One-qubit gates never touch a tensor. They gather in a unitary for each site, its *frame*, which
acts on the tensor's qubit last. In the frames the initial state is |0…0⟩, which is even under
Z⊗…⊗Z. For as long as every two-qubit gate commutes with Z⊗Z in the frames, that parity is
conserved, and the network enforces it. For an Ising anneal without fields this is the spin-flip
symmetry, which rounding would otherwise break spontaneously. Pauli errors only change the frames,
and so keep the symmetry.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.operators.colouring import colour_edges
from ctmc_aqc.simulation.backends.belief_propagation.graph import Graph
from ctmc_aqc.simulation.backends.belief_propagation.simple_update import (
    Split,
    factorize,
    split_pairs,
)

# A smaller Schmidt coefficient is dropped as rounding error. It is far above that error, so that
# dividing by the others is safe, and far below anything that a figure shows.
_LEAST_COEFFICIENT = 1e-10
_MOST_ROUNDING = 1e-13  # A dropped coefficient above this is real, and is counted as `negligible`.
# A gate counts as even if no entry that changes the parity is larger. Rounding in the frames stays
# below this over millions of gates.
_PARITY_ROUNDING = 1e-10
_PAIR_PARITIES = np.array([0, 1, 1, 0])
_CHANGES_PARITY = _PAIR_PARITIES[:, None] != _PAIR_PARITIES
# The gauge has settled once a pass moves no coefficient by more than this. It is needed only after
# a truncation, which leaves a larger error. The limit on passes ends a run that oscillates.
_GAUGE_TOLERANCE = 1e-6
_MOST_GAUGE_PASSES = 50
# The amplitudes that an edge drops stay in phase while its gates turn it by about this many
# radians. Values from 0.1 to 0.4 predict the true errors equally well.
_COHERENCE_ANGLE = 0.2
_ENTRIES_PER_BATCH = 2**20  # Of the tensors that are updated together, which bounds the workspace.


class _Ends(NamedTuple):
    """Those ends of a batch of edges which are the same leg of sites of the same degree."""

    degree: int
    leg: int
    positions: Array  # Of their edges in the batch.
    ends: Array  # Which end of its edge each is, 0 or 1.
    rows: Array  # Of their sites, among the tensors of this degree.


class Network:
    """A state of the graph's qubits. It starts as |0…0⟩.

    Attributes:
        bond: The size that all bonds are held at. It grows as needed, up to `max_bond`.
        tensors: For each degree, the tensors of its sites, as [site, qubit, leg, leg, …].
        coefficients: λ as [edge, bond], padded with zeros.
        frames: Each site's 2 × 2 unitary.
        discarded: For each edge, the sum of the weights that its truncations dropped.
        coherent_loss: The same, but with the amplitudes of nearby truncations added before they
            are squared. The plain sum vanishes as time steps shrink, although the harm does not.
        negligible: For each edge, the weight of the coefficients that were too small to divide by.
            It shows in no figure, unless a short loop magnifies it.
    """

    def __init__(self, graph: Graph, max_bond: int) -> None:
        n_sites, n_edges = graph.degrees.size, len(graph.edges)
        self.graph = graph
        self.max_bond = max_bond
        self.bond = 1
        self.tensors = {}
        for degree, sites in graph.sites_by_degree.items():
            self.tensors[degree] = np.zeros((sites.size, 2, *[1] * degree), dtype=complex)
            self.tensors[degree][:, 0] = 1
        self.coefficients = np.ones((n_edges, 1))
        self.frames = np.tile(np.eye(2, dtype=complex), (n_sites, 1, 1))
        self.discarded = np.zeros(n_edges)
        self.coherent_loss = np.zeros(n_edges)
        self.negligible = np.zeros(n_edges)
        self._recent_amplitudes = np.zeros(n_edges)  # Dropped, and still in phase.
        self._parities = np.zeros((n_edges, 1), dtype=np.int8)
        self._is_symmetric = np.ones(len(graph.loop_counts), dtype=bool)  # For each component.

    def copy(self) -> Network:
        """Return an independent state on the same graph."""
        return copy.deepcopy(self, {id(self.graph): self.graph})

    def apply_one_qubit(self, sites: Array, gates: Array) -> None:
        """Apply a 2 × 2 unitary to each of the distinct `sites`."""
        self.frames[sites] = gates @ self.frames[sites]

    def apply_two_qubit(self, edges: Array, gates: Array) -> None:
        """Apply a 4 × 4 unitary to each of `edges`, which share no site, and truncate their bonds.

        An edge's lower site is its gate's first qubit.
        """
        first, second = self.graph.edges[edges].T
        frames = np.einsum("eab,ecd->eacbd", self.frames[first], self.frames[second])
        frames = frames.reshape(-1, 4, 4)
        gates = frames.conj().mT @ gates @ frames
        breaks_symmetry = np.abs(gates[:, _CHANGES_PARITY]).max(axis=1) > _PARITY_ROUNDING
        self._is_symmetric[self.graph.components[first[breaks_symmetry]]] = False
        # How far each gate turns its pair: exp(−iθP) has a trace of 4 cos θ.
        angles = np.arccos(np.minimum(1, np.abs(np.linalg.trace(gates)) / 4))
        self._recent_amplitudes[edges] *= np.exp(-angles / _COHERENCE_ANGLE)
        self._update(edges, gates)

    def regauge(self) -> None:
        """Restore the gauge, which truncations disturb, without changing the state.

        A simple update with no gate passes both messages along its edge. So repeating it on all the
        edges is belief propagation, and its fixed point is the gauge.
        """
        if not self.discarded.any():
            return
        layers = disjoint_layers(self.graph, np.arange(len(self.graph.edges)))
        for _ in range(_MOST_GAUGE_PASSES):
            before = self.coefficients.copy()
            for edges in layers:
                self._update(edges, np.tile(np.eye(4, dtype=complex), (edges.size, 1, 1)))
            if np.abs(self.coefficients - before).max() < _GAUGE_TOLERANCE:
                return

    def inverse_coefficients(self, edges: Array) -> Array:
        """Return 1/λ for these edges, with zero in the padding."""
        values = self.coefficients[edges]
        return np.divide(1, values, out=np.zeros_like(values), where=values > 0)

    def _update(self, edges: Array, gates: Array) -> None:
        """Apply gates that are already in the frames, in batches with and without the symmetry."""
        is_symmetric = self._is_symmetric[self.graph.components[self.graph.edges[edges, 0]]]
        entries = max(2 * self.max_bond ** max(self.tensors), (4 * self.max_bond) ** 2)
        size = max(1, _ENTRIES_PER_BATCH // entries)
        for symmetric in (True, False):
            chosen = np.flatnonzero(is_symmetric == symmetric)
            for start in range(0, chosen.size, size):
                checkpoint()
                batch = chosen[start : start + size]
                self._simple_update(edges[batch], gates[batch], symmetric)

    def _simple_update(self, edges: Array, gates: Array, symmetric: bool) -> None:
        """Factorise each end as Q R, apply the gates to the small R, truncate, and restore Q."""
        bond = self.bond
        groups = list(self._group_ends(edges))
        isometries = []
        factors = np.empty((2, edges.size, 2 * bond, 2, bond), dtype=complex)
        for group in groups:
            tensors = self._with_leg_last(group)[group.rows].reshape(group.rows.size, -1, 2, bond)
            parities = self._parities[edges[group.positions]] if symmetric else None
            isometry, factors[group.ends, group.positions] = factorize(tensors, parities)
            isometries.append(isometry)
        factors[0] *= self.inverse_coefficients(edges)[:, None, None, :]
        split = split_pairs(factors[0], factors[1], gates, symmetric=symmetric)
        is_negligible = split.values < _LEAST_COEFFICIENT
        negligible = np.sum(
            split.values**2, axis=1, where=is_negligible & (split.values > _MOST_ROUNDING)
        )
        split.values[is_negligible] = 0

        needed = min(self.max_bond, int(np.count_nonzero(split.values, axis=1).max()))
        if needed > bond:  # That happens only a few times in a run, so the work is simply redone.
            self._widen(needed)
            self._simple_update(edges, gates, symmetric)
            return
        self.negligible[edges] += negligible
        factors = self._truncate(edges, split)
        for group, isometry in zip(groups, isometries, strict=True):
            view = self._with_leg_last(group)
            tensors = isometry @ factors[group.ends, group.positions]
            view[group.rows] = tensors.reshape(group.rows.size, *view.shape[1:])
            if symmetric:
                self._clear_odd_entries(group)

    def _truncate(self, edges: Array, split: Split) -> Array:
        """Keep the largest values as the edges' λ. Return the new R, as [end, edge, 2χ, 2χ]."""
        bond = self.bond
        dropped = (split.values[:, bond:] ** 2).sum(axis=1)
        self.discarded[edges] += dropped
        self.coherent_loss[edges] += dropped + 2 * np.sqrt(dropped) * self._recent_amplitudes[edges]
        self._recent_amplitudes[edges] += np.sqrt(dropped)
        kept = split.values[:, :bond] / np.sqrt(1 - dropped)[:, None]
        self.coefficients[edges] = kept
        self._parities[edges] = split.parities[:, :bond]
        factors = np.array([vectors[..., :bond] for vectors in split.vectors])
        return (factors * kept[:, None, None, :]).reshape(2, edges.size, 2 * bond, 2 * bond)

    def _group_ends(self, edges: Array) -> Iterator[_Ends]:
        sites, legs = self.graph.edges[edges], self.graph.legs[edges]
        degrees = self.graph.degrees[sites]
        for degree in self.tensors:
            for leg in range(degree):
                positions, ends = np.nonzero((degrees == degree) & (legs == leg))
                if positions.size:
                    rows = self.graph.rows[sites[positions, ends]]
                    yield _Ends(degree, leg, positions, ends, rows)

    def _with_leg_last(self, group: _Ends) -> Array:
        """Return a view of all tensors of that degree, as [site, other legs…, qubit, leg]."""
        others = [2 + leg for leg in range(group.degree) if leg != group.leg]
        return self.tensors[group.degree].transpose(0, *others, 1, 2 + group.leg)

    def _clear_odd_entries(self, group: _Ends) -> None:
        """Set to zero the entries that the symmetry forbids, where rounding has filled them."""
        count = group.rows.size
        parities = self._parities[self.graph.edges_by_degree[group.degree][group.rows]]
        total = np.tile(np.array([0, 1], dtype=np.int8), (count, 1))
        for leg in range(group.degree):
            total = (total[:, :, None] ^ parities[:, None, leg]).reshape(count, -1)
        tensors = self.tensors[group.degree]
        tensors[group.rows] = np.where(
            total.reshape(count, *tensors.shape[1:]), 0, tensors[group.rows]
        )

    def _widen(self, bond: int) -> None:
        """Pad every bond with zeros, to this size."""
        padding = (0, bond - self.bond)
        for degree, tensors in self.tensors.items():
            self.tensors[degree] = np.pad(tensors, [(0, 0), (0, 0), *[padding] * degree])
        self.coefficients = np.pad(self.coefficients, [(0, 0), padding])
        self._parities = np.pad(self._parities, [(0, 0), padding])
        self.bond = bond


def disjoint_layers(graph: Graph, edges: Array) -> list[Array]:
    """Divide some edges into a few layers, within each of which no two edges share a site."""
    colours = np.array(
        colour_edges([(first, second) for first, second in graph.edges[edges].tolist()])
    )
    return [edges[colours == colour] for colour in np.unique(colours)]
