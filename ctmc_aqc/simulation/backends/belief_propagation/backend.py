"""`BeliefPropagation`: the backend for sparse graphs and lattices of hundreds of spins.

The state is a tensor network with one tensor for each qubit (a *site*), and one index (a *bond*)
for each coupled pair. A mean is first found as if that graph were a tree, and then corrected by
contracting small *clusters* of sites that hold its loops. `../interface.py` says what each method
must do, and defines nodes and segments.

The other modules of this folder bring NetworkX, which other backends need not wait for. So they
are imported only where they are used.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from ctmc_aqc import _checks, _limits
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.simulation.backends.interface import Backend, Simulator, Suggestion
from ctmc_aqc.simulation.backends.records import Workload
from ctmc_aqc.simulation.observables import ObservableSet

if TYPE_CHECKING:
    from ctmc_aqc.simulation.backends.belief_propagation.expansion import Expansion

_COPIES = 4  # Of its network that a thread holds: the initial, the running, and two to measure.
_BYTES_PER_ENTRY = 16  # A complex double.
_MOST_MEAN_DEGREE = 4  # A square lattice's. Past it, the default clusters are too many and large.
_SUITABILITY = 0.5  # Below that of matrix products, which also give success and outcomes.
# A forecast's seconds for a layer of gates, for each gate per entry of its pair's matrix, for each
# entry of a tensor that a gate updates, and for each contraction and multiplication of a cluster.
_SECONDS_PER_LAYER = 8e-4
_SECONDS_PER_PAIR_ENTRY = 2e-7
_SECONDS_PER_TENSOR_ENTRY = 2e-8
_SECONDS_PER_CONTRACTION = 1e-4
_SECONDS_PER_MULTIPLICATION = 1e-10


@dataclass(frozen=True)
class BeliefPropagation(Backend):
    """Hold a tensor network on the couplings' own graph, which suits a sparse graph or a lattice.

    It takes terms on one or two qubits, and gives the energy and local observables in an
    `ApproximateResult`. Success and fidelity are NaN. Read `approximation_error` with the energy.
    It runs on one thread unless `threads` is given.

    Args:
        max_bond: The largest bond. A tensor has 2 · max_bond^degree entries.
        max_loop: The most sites in a cluster of the loop corrections. 0 makes none.

    >>> ring = aqc.problems.ising([], {(k, (k + 1) % 100): 1.0 for k in range(100)})
    >>> backend = aqc.backends.BeliefPropagation()
    >>> result = aqc.simulate(ring, aqc.schedules.linear(2), aqc.Trotter(4), backend=backend)
    >>> round(result.energy.value, 1), result.approximation_error < 0.1
    (-51.8, True)
    """

    max_bond: int = 4
    max_loop: int = 8

    name = "bp"

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_bond", _checks.integer("max_bond", self.max_bond))
        object.__setattr__(self, "max_loop", _checks.integer("max_loop", self.max_loop, minimum=0))

    @classmethod
    def from_bond(cls, bond: int | None) -> Self:
        return cls() if bond is None else cls(bond)

    @classmethod
    def suggest(cls, problem: Problem) -> Suggestion | None:
        """Offer to take a sparse graph. Return None for any other."""
        from ctmc_aqc.simulation.backends.belief_propagation.graph import graph_of

        try:
            mean_degree = graph_of(problem).degrees.mean()
        except ValueError:  # It has longer terms, or a site with too many neighbours.
            return None
        if mean_degree > _MOST_MEAN_DEGREE:
            return None
        return Suggestion(cls(), _SUITABILITY, "the graph is sparse")

    def check(self, workload: Workload) -> None:
        from ctmc_aqc.simulation.backends.belief_propagation.clusters import bond_setting
        from ctmc_aqc.simulation.backends.belief_propagation.graph import graph_of
        from ctmc_aqc.simulation.backends.belief_propagation.noise import check_noisy_preparation

        problem = workload.problem
        entries = sum(2 * self.max_bond**degree for degree in graph_of(problem).degrees.tolist())
        pair_entries = (4 * self.max_bond) ** 2
        size = workload.threads * _COPIES * _BYTES_PER_ENTRY * (entries + pair_entries)
        what = f"a network with bonds of {self.max_bond:,} on {problem.n_qubits} qubits"
        _limits.check_memory(size, what, f"Lower {bond_setting()}")
        if workload.noisy:
            check_noisy_preparation(problem)
        self._target_expansion(problem)  # It refuses clusters that are too many or too large.

    def _target_expansion(self, problem: Problem) -> Expansion:
        from ctmc_aqc.simulation.backends.belief_propagation.expansion import expansion_of

        target = definition_of(problem).target.to_paulis(problem.n_qubits)
        return expansion_of(problem, target, self.max_bond, self.max_loop)

    def forecast(self, workload: Workload, segments: float, ideal_segments: float) -> float:
        """Return about how long it takes. An ideal run counts only where no circuit is run."""
        from ctmc_aqc.simulation.backends.belief_propagation.gates import node_gates
        from ctmc_aqc.simulation.backends.belief_propagation.graph import graph_of

        graph, nodes = graph_of(workload.problem), node_gates(workload.problem)
        seconds = 0.0
        for layer in (layer for node in nodes for layer in node.layers):
            tensor_entries = 2 * float(self.max_bond) ** graph.degrees[graph.edges[layer.places]]
            seconds += _SECONDS_PER_LAYER + _SECONDS_PER_TENSOR_ENTRY * tensor_entries.sum()
            seconds += _SECONDS_PER_PAIR_ENTRY * (4 * self.max_bond) ** 2 * layer.places.size
        expansion = self._target_expansion(workload.problem)
        measuring = _SECONDS_PER_CONTRACTION * expansion.contractions
        measuring += _SECONDS_PER_MULTIPLICATION * expansion.multiplications
        return (segments or ideal_segments) * seconds / len(nodes) + measuring

    def simulator(
        self, problem: Problem, observables: ObservableSet, *, noisy: bool, threads: int
    ) -> Simulator:
        from ctmc_aqc.simulation.backends.belief_propagation.simulator import NetworkSimulator

        return NetworkSimulator(problem, observables, self.max_bond, self.max_loop)
