"""Running and measuring one problem on its tensor network.

`../interface.py` says what each method must do, and defines nodes, segments and stretches. A mean
is found by belief propagation, and corrected by contracting *clusters* of up to `max_loop` qubits
(*sites*) around each term. A schedule's *breaks* are the joins between its polynomial pieces.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import Advance, checkpoint, progress_bar
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.simulation.backends.belief_propagation import clusters, error_estimate
from ctmc_aqc.simulation.backends.belief_propagation.expansion import Expansion, expansion_of
from ctmc_aqc.simulation.backends.belief_propagation.gates import initial_network, node_gates
from ctmc_aqc.simulation.backends.belief_propagation.graph import graph_of
from ctmc_aqc.simulation.backends.belief_propagation.noise import apply_errors, with_factors
from ctmc_aqc.simulation.backends.belief_propagation.state import NetworkState
from ctmc_aqc.simulation.backends.belief_propagation.time_steps import TimeSteps
from ctmc_aqc.simulation.backends.interface import Simulator
from ctmc_aqc.simulation.backends.records import Evolution, Run, Tally
from ctmc_aqc.simulation.observables import Measurements, ObservableSet, Snapshot
from ctmc_aqc.simulation.stretches import Stretch

# An estimated error above this share of the sum of the target's |coefficients| is warned of. A good
# anneal reaches about two thirds of that sum, and rival schedules differ by a few percent.
_LARGE_ERROR = 0.01
# Errors from time steps are shares of an operator's range. This is the most that the longest steps
# left on small problems, over linear, kinked, rippled and tabulated schedules. Most left far less.
_FIRST_STEP_ERROR = 3e-4
_LEAST_STEP_ERROR = 1e-7  # The same floor as in `splitting.py`.
_HIDDEN_SHARE = 0.5  # Of the network's own error. A smaller error from the steps adds little.
# Halving the steps divides their error by 2⁶, and counting on 2⁵ is the margin. Steps that pass
# over a schedule's breaks are only of second order.
_CHANGE_PER_ERROR = 2**5 - 1
_CHANGE_PER_ERROR_OVER_BREAKS = 2**2 - 1
# After this many halvings, what still changes is the truncation, or the rounding in a table's rows.
# Neither falls quickly, so the error that is left is reported instead.
_MOST_SLOW_HALVINGS = 2


class NetworkSimulator(Simulator[NetworkState]):
    """A simulator that gives only the means of local operators. Success and fidelity are NaN."""

    def __init__(
        self, problem: Problem, observables: ObservableSet, max_bond: int, max_loop: int
    ) -> None:
        super().__init__(problem, observables)
        self._max_bond = max_bond
        self._max_loop = max_loop
        for name, observable in zip(observables.names, observables.operators, strict=True):
            self._check_measurable(observable, f"the observable {name!r}")
        self._check_measurable(definition_of(problem).target, "the target")
        if observables.points.size:
            for hamiltonian in definition_of(problem).operators:
                self._check_measurable(hamiltonian, "a Hamiltonian")

    def _check_measurable(self, operator: Operator, name: str) -> None:
        """Refuse an operator that is not local, or whose clusters do not fit, before any gate."""
        graph = graph_of(self.problem)
        for string, _ in operator.to_paulis(self.problem.n_qubits).terms:
            support = clusters.support_of(graph, [site for site, _ in string])
            # Past this size no loop would be counted, and nothing would show the error.
            is_local = len(support) <= max(2, self._max_loop)
            if not (is_local or clusters.holds_every_loop(graph, support)):
                raise ValueError(
                    f"belief propagation measures local terms, and {name} has one that spans "
                    f"{len(support)} sites of the graph; {clusters.loop_setting()} is "
                    f"{self._max_loop}"
                )
        remedy = f"Lower {clusters.bond_setting()} or {clusters.loop_setting()}"
        _limits.check_memory(self._expansion(operator).working_bytes, f"measuring {name}", remedy)

    def _expansion(self, operator: Operator) -> Expansion:
        paulis = operator.to_paulis(self.problem.n_qubits)
        return expansion_of(self.problem, paulis, self._max_bond, self._max_loop)

    def run(self, stretches: Iterable[Stretch], advance: Advance) -> Iterator[NetworkState]:
        gates = node_gates(self.problem)
        state = NetworkState(initial_network(self.problem, self._max_bond))
        for stretch in stretches:
            for node, tau in zip(stretch.nodes.tolist(), stretch.durations.tolist(), strict=True):
                checkpoint()
                state.apply_segment(with_factors(gates[node], stretch.factors), tau)
                advance(1)
            apply_errors(state, stretch.gates)
            if stretch.snapshot:
                yield state
        yield state

    def _mean(self, operator: Operator, state: NetworkState) -> float:
        return state.mean(self._expansion(operator)).value

    def energy(self, state: NetworkState) -> float:
        definition = definition_of(self.problem)
        return definition.energy_scale * self._mean(definition.target, state)

    def hamiltonian_means(self, state: NetworkState) -> list[float]:
        return [self._mean(operator, state) for operator in definition_of(self.problem).operators]

    def observable_means(self, state: NetworkState) -> list[float]:
        return [self._mean(operator, state) for operator in self.observables.operators]

    def tally(
        self, state: NetworkState, shots: int, seed: np.random.SeedSequence, *, keep: bool
    ) -> Tally:
        return self._errors(state)

    def _errors(self, state: NetworkState) -> Tally:
        """Return the estimated errors of the state's energy. No outcomes are sampled."""
        definition = definition_of(self.problem)
        expansion = self._expansion(definition.target)
        network = state.network_for_measuring(expansion.operator)
        truncation = error_estimate.truncation_error(network, expansion.operator)
        truncation += error_estimate.short_loop_error(network, expansion)
        total = truncation + error_estimate.loop_error(state.mean(expansion))
        return Tally(
            energy_error=definition.energy_scale * total,
            truncation_error=definition.energy_scale * truncation,
            discarded_weight=float(network.discarded.sum()),
        )

    def doubts(self, means: Measurements, run: Run[NetworkState]) -> list[str]:
        error, truncation = run.tally.energy_error, run.tally.truncation_error
        if error <= _LARGE_ERROR * definition_of(self.problem).energy_range / 2:
            return []
        if truncation > error / 2:
            cause, setting, value = "truncation", clusters.bond_setting(), self._max_bond
        else:
            cause, setting, value = "longer loops", clusters.loop_setting(), self._max_loop
        return [
            f"belief propagation may be off by about {error:.2g} in the energy, mostly from "
            f"{cause}; raise {setting} from {value}"
        ]

    def reference(self, sampler: Sampler, threads: int) -> None:
        """Return None: with no fidelity and no success, an ideal run would tell nothing."""
        return None

    def evolve(
        self, weights: NodeWeights, tolerance: float, points: Array
    ) -> Evolution[NetworkState]:
        """Run the longest steps. Halve them only while their error shows beside the network's."""
        energy_range = definition_of(self.problem).energy_range or 1.0
        coarser_means = None
        step_error = _FIRST_STEP_ERROR
        for halvings in itertools.count():
            steps = TimeSteps(self.problem, weights, points, halvings)
            state, history = self._run_steps(steps, points.size)
            means = self._means_over_ranges(state)
            if coarser_means is not None:
                divisor = _CHANGE_PER_ERROR_OVER_BREAKS if steps.skips_breaks else _CHANGE_PER_ERROR
                step_error = float(np.abs(means - coarser_means).max()) / divisor
            errors = self._errors(state)
            hidden = _HIDDEN_SHARE * errors.energy_error / energy_range
            if step_error <= max(tolerance, hidden, _LEAST_STEP_ERROR):
                break
            converges_slowly = errors.discarded_weight > 0 or steps.skips_breaks
            if converges_slowly and halvings >= _MOST_SLOW_HALVINGS:
                break
            coarser_means = means
        return Evolution(state, history, max(step_error, _LEAST_STEP_ERROR))

    def _run_steps(
        self, steps: TimeSteps, snapshots: int
    ) -> tuple[NetworkState, tuple[Snapshot, ...]]:
        with progress_bar(steps.segments, "ideal evolution") as bar:
            states = self.run(steps.stretches(), bar.update)
            history = tuple(self.snapshot(next(states), k) for k in range(snapshots))
            return next(states), history

    def _means_over_ranges(self, state: NetworkState) -> Array:
        """Return the final mean of each operator that is measured, as a share of its range."""
        definition = definition_of(self.problem)
        operators = [definition.target, *self.observables.operators]
        if self.observables.points.size:
            operators += definition.operators
        ranges = [2 * operator.norm_bound or math.inf for operator in operators]
        return np.array([self._mean(operator, state) for operator in operators]) / ranges
