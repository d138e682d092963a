"""A problem's nodes as gates on a matrix product state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import networkx as nx
import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import checkpoint
from ctmc_aqc.circuits.preparation import preparation
from ctmc_aqc.circuits.steps import one_qubit_matrix
from ctmc_aqc.compilers.sampler import TimedSegments
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import MATRICES
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.initial_blocks import initial_blocks
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.mps.state import Mps
from ctmc_aqc.simulation.backends.statevector.engine import Advance, cut

_ONE = np.eye(2, dtype=complex)
_MOST_SPECTRAL = 3000  # Qubits, for which a dense eigenvector is quick.

_Placed = tuple[dict[int, Array], float]  # A string's matrices by site, and its coefficient.


class _Local(NamedTuple):
    """Any Hermitian matrix on one or two sites."""

    sites: tuple[int, ...]
    levels: Array
    vectors: Array

    def apply(self, state: Mps, tau: float, rightwards: bool) -> None:
        unitary = (self.vectors * np.exp(-1j * tau * self.levels)) @ self.vectors.conj().T
        _apply_matrix(state, self.sites, unitary, rightwards)


class _Star(NamedTuple):
    """P on the first site, times a sum of fields on the others: one operator of two terms."""

    sites: tuple[int, ...]
    first: Array
    fields: list[tuple[int, Array, float]]

    def apply(self, state: Mps, tau: float, rightwards: bool) -> None:
        products = {self.sites[0]: np.array([_ONE + self.first, _ONE - self.first]) / 2}
        for site, pauli, coefficient in self.fields:
            cosine, sine = np.cos(tau * coefficient) * _ONE, 1j * np.sin(tau * coefficient) * pauli
            products[site] = np.array([cosine - sine, cosine + sine])
        state.apply(products)


class _String(NamedTuple):
    sites: tuple[int, ...]
    string: _Placed

    def apply(self, state: Mps, tau: float, rightwards: bool) -> None:
        matrices, coefficient = self.string
        products = {site: np.array([_ONE, pauli]) for site, pauli in matrices.items()}
        factors = np.array([np.cos(tau * coefficient), -1j * np.sin(tau * coefficient)])
        products[self.sites[0]] *= factors[:, None, None]
        state.apply(products)


def _apply_matrix(state: Mps, sites: Sequence[int], unitary: Array, rightwards: bool) -> None:
    if len(sites) == 1:
        state.turn(sites[0], unitary)
    elif sites[1] == sites[0] + 1:
        state.turn_pair(sites[0], unitary, rightwards)
    else:
        u, s, v = np.linalg.svd(unitary.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4))
        halves = (u * s).T[s > 1e-15], v[s > 1e-15]
        state.apply({k: half.reshape(-1, 2, 2) for k, half in zip(sites, halves, strict=True)})


class MpsEngine:
    """Qubit k is on `sites[k]`."""

    def __init__(self, problem: Problem) -> None:
        n = problem.n_qubits
        terms = [term.to_paulis(n) for term in model_of(problem).nodes.terms]
        self.sites = _short_order(terms, n)
        self._constants = np.array([term.constant for term in terms])
        self._gates = [self._gates_of(term) for term in terms]
        # How many decompositions each node takes.
        self.work = np.array(
            [sum(g.sites[-1] - g.sites[0] for g in gates) for gates in self._gates]
        )
        state = problem.initial_state
        self._letters = state if isinstance(state, str) else "0" * n
        self._steps = [] if isinstance(state, str) else preparation(problem, True).steps

    def placed(self, operator: Paulis) -> list[_Placed]:
        return [({self.sites[q]: MATRICES[p] for q, p in s}, c) for s, c in operator.terms]

    def _gates_of(self, term: Paulis) -> list[_Local | _Star | _String]:
        by_sites = defaultdict(list)
        for placed in self.placed(term):
            by_sites[tuple(sorted(placed[0]))].append(placed)
        stars: dict[tuple[int, bytes], list[_Placed]] = defaultdict(list)
        gates: list[_Local | _Star | _String] = []
        for sites, strings in by_sites.items():
            if len(sites) > 2:
                gates += [_String(sites, string) for string in strings]
            elif len(sites) == 2 and len(strings) == 1:
                stars[sites[0], strings[0][0][sites[0]].tobytes()] += strings
            else:
                gates.append(_local(sites, strings))
        for (first, _), strings in stars.items():
            sites = tuple(sorted({site for matrices, _ in strings for site in matrices}))
            fields = [(max(matrices), matrices[max(matrices)], c) for matrices, c in strings]
            star = _Star(sites, strings[0][0][first], fields)
            gates.append(_local(sites, strings) if sites[-1] == first + 1 else star)
        return sorted(gates, key=lambda gate: gate.sites)

    def start(self, max_bond: int) -> Mps:
        blocks = initial_blocks(self._letters, 1)
        state = Mps([blocks[qubit][1] for qubit in np.argsort(self.sites)], max_bond)
        for step in self._steps:
            sites = sorted(self.sites[qubit] for qubit in step.qubits)
            matrix = np.diag([1, 1, 1, -1 + 0j]) if step.name == "CZ" else one_qubit_matrix(step, 1)
            _apply_matrix(state, sites, matrix, True)
        return state

    def run(
        self, state: Mps, nodes: Array, durations: Array, advance: Advance | None = None
    ) -> None:
        """`advance` is told of each segment."""
        for node, tau in zip(nodes.tolist(), durations.tolist(), strict=True):
            rightwards = 2 * state.centre < len(self.sites)
            for gate in self._gates[node][:: 1 if rightwards else -1]:
                checkpoint()
                gate.apply(state, tau, rightwards)
            if advance:
                advance(1)
        state.turn(0, np.exp(-1j * (self._constants[nodes] @ durations)) * _ONE)

    def states_at(
        self, max_bond: int, segments: TimedSegments, clocks: Array, advance: Advance | None
    ) -> Iterator[Mps]:
        """As the state vector's engine gives them, but one state that goes on changing."""
        state = self.start(max_bond)
        count = segments.nodes.size + clocks.size
        for nodes, durations in cut(segments, clocks):
            self.run(state, nodes, durations, advance and (lambda _: advance(1 / count)))
            yield state


def _local(sites: tuple[int, ...], strings: list[_Placed]) -> _Local:
    terms = [c * reduce(np.kron, [matrices[k] for k in sites]) for matrices, c in strings]
    return _Local(sites, *np.linalg.eigh(np.sum(terms, axis=0)))


def _short_order(terms: Sequence[Paulis], n: int) -> list[int]:
    """Of a few orders, the one in which the fewest terms cross any one bond."""
    supports = list({tuple(q for q, _ in s) for term in terms for s, _ in term.terms if len(s) > 1})
    graph = nx.empty_graph(n)
    graph.add_edges_from(sorted((s[0], q) for s in supports for q in s[1:]))
    orders = [list(range(n)), list(nx.utils.cuthill_mckee_ordering(graph))]
    if n <= _MOST_SPECTRAL:
        orders.append([])
        for piece in map(sorted, nx.connected_components(graph)):
            laplacian = nx.laplacian_matrix(graph, piece).toarray()
            fiedler = np.linalg.eigh(laplacian)[1][:, min(1, len(piece) - 1)]
            # Rounded, and of one sign, so that every machine finds the same order.
            fiedler = (fiedler * np.sign(fiedler[np.abs(fiedler) > 1e-6][0])).round(8)
            orders[-1] += [piece[k] for k in np.argsort(fiedler, kind="stable")]

    def crossings(sites: list[int]) -> tuple[int, int]:
        changes = [0] * n
        for support in supports:
            places = [sites[qubit] for qubit in support]
            changes[min(places)] += 1
            changes[max(places)] -= 1
        counts = np.cumsum(changes)
        return int(counts.max()), int(counts.sum())

    return min((np.argsort(order).tolist() for order in orders), key=crossings)


@cache_per_problem
def mps_engine(problem: Problem) -> MpsEngine:
    return MpsEngine(problem)
