"""A problem's nodes as gates on a matrix product state.

A *node* is a part H of the Hamiltonians whose terms fall into commuting groups. So a *segment*,
exp(−iτH), is exactly a product of gates, one for each group. Three kinds of gate cover them all. A
*stretch* is a run of segments, with any gate errors that act in or after it.

A *site* is a qubit's place in the chain. After a gate on two neighbours, the state's orthogonality
centre is on the right one if `rightwards`, and otherwise on the left one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import Advance, checkpoint
from ctmc_aqc.circuits.gates import one_qubit_matrix
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.operators.strings import MATRICES, String
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.initial_blocks import initial_blocks
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.simulation.backends.mps.ordering import choose_sites
from ctmc_aqc.simulation.backends.mps.state import Mps
from ctmc_aqc.simulation.stretches import LocalUnitary, PauliRotation, Stretch

_IDENTITY = np.eye(2, dtype=complex)
_CZ = np.diag([1, 1, 1, -1 + 0j])
# An initial circuit's phase is read from the vectors of its entangled blocks, at 16 MB for this
# many qubits. Past that, the state is right up to a global phase.
_MOST_QUBITS_FOR_PHASE = 20
_LEAST_SINGULAR_VALUE = 1e-15  # Of a gate's decomposition. A smaller one is rounding error.


class PlacedString(NamedTuple):
    """A Pauli string on the chain: its matrices by site, and its coefficient."""

    matrices: dict[int, Array]
    coefficient: float


class _LocalGate(NamedTuple):
    """The exponential of any Hermitian matrix on one or two sites, from its eigenvectors."""

    sites: tuple[int, ...]
    levels: Array
    vectors: Array

    @classmethod
    def of(cls, sites: tuple[int, ...], strings: list[PlacedString]) -> _LocalGate:
        terms = [c * reduce(np.kron, [matrices[k] for k in sites]) for matrices, c in strings]
        return cls(sites, *np.linalg.eigh(np.sum(terms, axis=0)))

    def apply(self, state: Mps, tau: float, rightwards: bool) -> None:
        unitary = (self.vectors * np.exp(-1j * tau * self.levels)) @ self.vectors.conj().T
        _apply_unitary(state, self.sites, unitary, rightwards)


class _StarGate(NamedTuple):
    """The exponential of P ⊗ Σ c_k Q_k: all the couplings from one site to sites on its right.

    Where the Pauli matrix P is ±1, the other sites each turn by ±c_k τ. So however many couplings
    there are, the gate is a sum of two product operators.
    """

    sites: tuple[int, ...]
    hub: Array  # P, on the first site.
    spokes: list[tuple[int, Array, float]]  # Each other site, with its Q and c.

    def apply(self, state: Mps, tau: float, rightwards: bool) -> None:
        products = {self.sites[0]: np.array([_IDENTITY + self.hub, _IDENTITY - self.hub]) / 2}
        for site, pauli, coefficient in self.spokes:
            cosine = np.cos(tau * coefficient) * _IDENTITY
            sine = 1j * np.sin(tau * coefficient) * pauli
            products[site] = np.array([cosine - sine, cosine + sine])
        state.apply_product_sum(products)


class _StringGate(NamedTuple):
    """The exponential of one Pauli string on three or more sites: cos θ − i sin θ P."""

    sites: tuple[int, ...]
    string: PlacedString

    def apply(self, state: Mps, tau: float, rightwards: bool) -> None:
        matrices, coefficient = self.string
        products = {site: np.array([_IDENTITY, pauli]) for site, pauli in matrices.items()}
        factors = np.array([np.cos(tau * coefficient), -1j * np.sin(tau * coefficient)])
        products[self.sites[0]] *= factors[:, None, None]
        state.apply_product_sum(products)


_Gate = _LocalGate | _StarGate | _StringGate


def _apply_unitary(state: Mps, sites: Sequence[int], unitary: Array, rightwards: bool) -> None:
    """Apply a unitary on one site, or on any two in ascending order."""
    if len(sites) == 1:
        state.apply_one_site(sites[0], unitary)
    elif sites[1] == sites[0] + 1:
        state.apply_two_site(sites[0], unitary, rightwards)
    else:  # The operator Schmidt decomposition makes it a sum of at most four products.
        u, s, v = np.linalg.svd(unitary.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4))
        kept = s > _LEAST_SINGULAR_VALUE
        first, second = (u * s).T[kept].reshape(-1, 2, 2), v[kept].reshape(-1, 2, 2)
        state.apply_product_sum({sites[0]: first, sites[1]: second})


class ChainGates:
    """The gates of one problem: those that prepare its initial state, and those of each node.

    Attributes:
        sites: Qubit k is on `sites[k]`.
        decompositions: For each node, how many singular value decompositions a segment takes.
    """

    def __init__(self, problem: Problem) -> None:
        n = problem.n_qubits
        nodes = [term.to_paulis(n) for term in model_of(problem).nodes.terms]
        self.sites = choose_sites(nodes, n)
        self._constants = np.array([node.constant for node in nodes])
        self._local_norms = model_of(problem).node_local_norms
        self._terms = [node.terms for node in nodes]
        self._gates = [self._gates_of(terms) for terms in self._terms]
        self.decompositions = np.array(
            [sum(gate.sites[-1] - gate.sites[0] for gate in gates) for gates in self._gates]
        )
        self._initial = definition_of(problem).initial_state
        is_product = isinstance(self._initial, str)
        self._preparation = [] if is_product else preparation(problem, True).gates

    def place(self, terms: Iterable[tuple[String, float]]) -> list[PlacedString]:
        """Return an operator's terms on the chain's sites."""
        return [
            PlacedString({self.sites[qubit]: MATRICES[letter] for qubit, letter in string}, c)
            for string, c in terms
        ]

    def _gates_of(self, terms: Iterable[tuple[String, float]]) -> list[_Gate]:
        """Group a node's strings into gates, in order along the chain."""
        by_sites = defaultdict(list)
        for string in self.place(terms):
            by_sites[tuple(sorted(string.matrices))].append(string)
        by_hub: dict[tuple[int, bytes], list[PlacedString]] = defaultdict(list)
        gates: list[_Gate] = []
        for sites, strings in by_sites.items():
            if len(sites) > 2:
                gates += [_StringGate(sites, string) for string in strings]
            elif len(sites) == 2 and len(strings) == 1:
                hub = strings[0].matrices[sites[0]]
                by_hub[sites[0], hub.tobytes()] += strings
            else:
                gates.append(_LocalGate.of(sites, strings))
        for (first, _), strings in by_hub.items():
            sites = tuple(sorted({site for string in strings for site in string.matrices}))
            if sites[-1] == first + 1:
                gates.append(_LocalGate.of(sites, strings))
            else:
                spokes = [(max(matrices), matrices[max(matrices)], c) for matrices, c in strings]
                gates.append(_StarGate(sites, strings[0].matrices[first], spokes))
        return sorted(gates, key=lambda gate: gate.sites)

    def initial_state(self, max_bond: int) -> Mps:
        """Return the problem's initial state. One that is not a product is made by its gates."""
        letters = self._initial if isinstance(self._initial, str) else "0" * len(self.sites)
        vectors = [vector for _, vector in initial_blocks(letters, 1)]
        state = Mps([vectors[qubit] for qubit in np.argsort(self.sites)], max_bond)
        for step in self._preparation:
            sites = sorted(self.sites[qubit] for qubit in step.qubits)
            unitary = _CZ if step.name == "CZ" else one_qubit_matrix(step, 1)
            _apply_unitary(state, sites, unitary, rightwards=True)
        if not isinstance(self._initial, str):
            with suppress(_limits.LimitError):
                self._restore_phase(state)
        return state

    def _restore_phase(self, state: Mps) -> None:
        """The preparing gates drop the global phase, so match it on the largest amplitude."""
        most = len(self.sites) if isinstance(self._initial, np.ndarray) else _MOST_QUBITS_FOR_PHASE
        bits = [0] * len(self.sites)
        angle = 0.0
        for qubits, vector in initial_blocks(self._initial, most):
            largest = int(np.abs(vector).argmax())
            angle += np.angle(vector[largest])
            for qubit, bit in zip(qubits, format(largest, f"0{len(qubits)}b"), strict=True):
                bits[self.sites[qubit]] = int(bit)
        state.apply_phase(np.exp(1j * (angle - np.angle(state.amplitude(bits)))))

    def apply(self, state: Mps, stretch: Stretch, advance: Advance) -> None:
        """Apply a stretch to the state, and tell `advance` of each segment."""
        for node, tau in zip(stretch.nodes.tolist(), stretch.durations.tolist(), strict=True):
            gates = self._gates[node]
            if factors := stretch.factors:
                terms = ((string, c * factors.get(string, 1)) for string, c in self._terms[node])
                gates = self._gates_of((string, c) for string, c in terms if c != 0)
            # Start from the end that the centre is nearer to, which saves moving it.
            rightwards = 2 * state.centre < len(self.sites)
            for gate in gates if rightwards else reversed(gates):
                checkpoint()
                gate.apply(state, tau, rightwards)
            state.losses.end_segment(abs(tau) * self._local_norms[node])
            advance(1)
        state.apply_phase(np.exp(-1j * (self._constants[stretch.nodes] @ stretch.durations)))
        for error in stretch.gates:
            checkpoint()
            self._apply_error(state, error)

    def _apply_error(self, state: Mps, gate: LocalUnitary | PauliRotation) -> None:
        if isinstance(gate, PauliRotation):
            (string,) = self.place([(gate.string, gate.angle)])
            _StringGate(tuple(sorted(string.matrices)), string).apply(state, 1.0, rightwards=True)
            return
        sites, matrix = [self.sites[qubit] for qubit in gate.qubits], gate.matrix
        if sites[0] > sites[-1]:  # Exchange the matrix's two qubits, to put them in chain order.
            matrix = matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
        _apply_unitary(state, sorted(sites), matrix, rightwards=True)


@cache_per_problem
def chain_gates(problem: Problem) -> ChainGates:
    """Return the problem's gates, which are worked out once."""
    return ChainGates(problem)
