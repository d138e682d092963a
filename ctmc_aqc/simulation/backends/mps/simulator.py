"""Running and measuring one problem on matrix product states.

`../interface.py` says what each method must do, and defines nodes, stretches and the target. The
*discarded weight* is the share of the state's squared norm that truncating its bonds has dropped.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import Advance
from ctmc_aqc.operators.operator import Operator
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.simulation.backends.interface import Simulator
from ctmc_aqc.simulation.backends.mps.error_estimate import energy_error
from ctmc_aqc.simulation.backends.mps.gates import chain_gates
from ctmc_aqc.simulation.backends.mps.ground_space import ChainGroundSpace, find_ground_space
from ctmc_aqc.simulation.backends.mps.result import MpsResult
from ctmc_aqc.simulation.backends.mps.state import Mps, amplitudes, holds_any_state
from ctmc_aqc.simulation.backends.records import Run, Tally
from ctmc_aqc.simulation.observables import Measurements, ObservableSet
from ctmc_aqc.simulation.results import ResultFields
from ctmc_aqc.simulation.stretches import Stretch

_MOST_DENSE_QUBITS = 16  # Up to here all the amplitudes are worked out, in a megabyte.
_UNSAFE_WEIGHT = 1e-4  # Discarding this much can move a probability by 0.01.
_LARGE_ERROR = 0.005  # Of the energy's range. Rival schedules differ by a few times this.
_LEAST_INFIDELITY = 1e-8  # Rounding in an overlap hides a smaller one.
_INFIDELITY_MARGIN = 10  # An infidelity is trusted if it is this many times the discarded weight.


class MpsSimulator(Simulator[Mps]):
    """A simulator with bonds of up to `max_bond`. Success is NaN if no ground space is found."""

    def __init__(self, problem: Problem, observables: ObservableSet, max_bond: int) -> None:
        super().__init__(problem, observables)
        self._max_bond = max_bond
        self._is_small = problem.n_qubits <= _MOST_DENSE_QUBITS

    def run(self, stretches: Iterable[Stretch], advance: Advance) -> Iterator[Mps]:
        gates = chain_gates(self.problem)
        state = gates.initial_state(self._max_bond)
        for stretch in stretches:
            gates.apply(state, stretch, advance)
            if stretch.snapshot:
                yield state
        yield state

    def energy(self, state: Mps) -> float:
        definition = definition_of(self.problem)
        return definition.energy_scale * self._mean(definition.target, state)

    def hamiltonian_means(self, state: Mps) -> list[float]:
        return [self._mean(operator, state) for operator in definition_of(self.problem).operators]

    def observable_means(self, state: Mps) -> list[float]:
        return [self._mean(operator, state) for operator in self.observables.operators]

    def _mean(self, operator: Operator, state: Mps) -> float:
        paulis = operator.to_paulis(self.problem.n_qubits)
        strings = chain_gates(self.problem).place(paulis.terms)
        means = state.expectations([string.matrices for string in strings])
        return paulis.constant + float(means @ [string.coefficient for string in strings])

    def success(self, state: Mps) -> float:
        ground = _chain_ground_space(self.problem)
        if ground is not None:
            return ground.weight(state)
        if self._is_small:
            return model_for(self.problem, True).ground.weight(self._amplitudes(state))
        return math.nan

    def ground_energy(self) -> float | None:
        ground = _chain_ground_space(self.problem)
        if ground is not None:
            return ground.energy * definition_of(self.problem).energy_scale
        return self.problem.ground_energy if self._is_small else None

    def fidelity(self, state: Mps, ideal: Mps) -> float:
        return abs(ideal.overlap(state)) ** 2

    def distance(self, first: Mps, second: Mps) -> float:
        """Return the 2-norm of their difference."""
        return math.sqrt(max(0.0, 2 - 2 * first.overlap(second).real))

    def resolution(self, state: Mps) -> float:
        return math.sqrt(state.discarded)

    def discarded_weight(self, state: Mps) -> float:
        return state.discarded

    def amplitude_reader(self) -> Callable[[Mps], Array]:
        return self._amplitudes

    def _amplitudes(self, state: Mps) -> Array:
        return amplitudes(state.tensors, chain_gates(self.problem).sites)

    def tally(self, state: Mps, shots: int, seed: np.random.SeedSequence, *, keep: bool) -> Tally:
        tally = Tally(energy_error=self._energy_error(state), discarded_weight=state.discarded)
        if self._is_small:
            tally.probabilities = np.abs(self._amplitudes(state)) ** 2
        sites = chain_gates(self.problem).sites
        tally.counts = state.sample(shots, np.random.default_rng(seed), sites)
        return tally

    def _energy_error(self, state: Mps) -> float:
        if holds_any_state(self.problem.n_qubits, self._max_bond):
            return 0.0
        return energy_error(self.problem, state.losses)

    def doubts(self, means: Measurements, run: Run[Mps]) -> list[str]:
        discarded = self.total_discarded_weight(run)
        setting = _messages.either("max_bond=", "--max-bond, or the BOND of --backend mps:BOND,")
        remedy = f"raise {setting} until they settle"
        large_error = _LARGE_ERROR * definition_of(self.problem).energy_range
        if discarded > _UNSAFE_WEIGHT or run.tally.energy_error > large_error:
            error = min(1.0, math.sqrt(discarded))
            return [
                f"truncation discarded a weight of {discarded:.2g}, so a probability may be off by "
                f"about {error:.1g}, and the energy by about {run.tally.energy_error:.2g}; {remedy}"
            ]
        compared = run.compiler is not None and run.ideal is not None
        if compared and discarded > max(1 - means.fidelity, _LEAST_INFIDELITY) / _INFIDELITY_MARGIN:
            return [
                f"truncation discarded {discarded:.2g}, which blurs this small an infidelity; "
                f"{remedy}"
            ]
        return []

    def result(self, fields: ResultFields, run: Run[Mps]) -> MpsResult:
        tensors: tuple[Array, ...] = ()
        if run.compiler is None and run.ideal is not None:
            tensors = tuple(run.ideal.state.tensors)
        return MpsResult(
            **fields,
            **self.approximate_fields(run),
            max_bond=self._max_bond,
            sites=tuple(chain_gates(self.problem).sites),
            _tensors=tensors,
        )


@cache_per_problem
def _chain_ground_space(problem: Problem) -> ChainGroundSpace | None:
    """Return a diagonal target's ground space, if it can be found along the chain.

    Success refers to the states that are connected to the initial one. That is known to be all of
    them only where a transverse field acts on each qubit.
    """
    n, target = problem.n_qubits, definition_of(problem).target
    flipped_alone = set()  # The qubits that some node flips by one term, whatever the others are.
    for node in model_of(problem).nodes.terms:
        for (flipped_qubits, _), block in node.to_paulis(n).blocks.items():
            if len(flipped_qubits) == 1 and len(block.terms) == 1:
                flipped_alone.add(flipped_qubits)
    if len(flipped_alone) < n or not target.is_diagonal:
        return None
    return find_ground_space(target.to_paulis(n), chain_gates(problem).sites)
