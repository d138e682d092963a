"""Measuring whole state vectors and density matrices.

A state normally lies in the *problem's space*, the smallest that its symmetries allow, and
otherwise in the *full space* of 2ⁿ basis states. A `Model` holds the problem's operators in one of
those. The *target* is the Hamiltonian whose ground state is sought, and a *snapshot* is a
measurement during the anneal. `interface.py` says what each method returns.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import GroundSpace, ground_space
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine, overlap
from ctmc_aqc.problems.full_space import model_for, uses_spin_flip_symmetry
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.simulation.backends.interface import Measurer
from ctmc_aqc.simulation.observables import ObservableSet

# On up to this many qubits, a ground state may be sought among all 2ⁿ states. The levels there are
# highly degenerate, so that needs a dense solver, which takes a second at this size.
_MOST_DENSE_QUBITS = 10


class ExactMeasurer(Measurer[Array]):
    """Measures a vector, or a density matrix, in the problem's space or in the `full_space`.

    The ground spaces are found once, here, and travel with it to workers. An eigensolver's last
    bits vary from machine to machine, and a seed's results must not.
    """

    def __init__(self, problem: Problem, observables: ObservableSet, full_space: bool) -> None:
        super().__init__(problem, observables)
        self.full_space = full_space
        self._searches_all_states = self._may_leave_space() and (
            problem.n_qubits <= _MOST_DENSE_QUBITS or uses_spin_flip_symmetry(problem)
        )
        self._grounds_along = self._find_grounds_along()
        self._target_ground = self.model.ground

    def _may_leave_space(self) -> bool:
        """Return whether the ground state of some H(t) may lack the symmetry of the state.

        A space such as Grover's plane holds only symmetric states. By the Perron–Frobenius theorem
        the ground state is among them while no off-diagonal element of H(t) is positive. A negative
        weight or a catalyst, which is a third Hamiltonian, can undo that.
        """
        weights = self.observables.weights
        space = model_of(self.problem).space
        may_be_positive = (weights < 0).any() or weights[:, 1:-1].any()
        return bool(may_be_positive) and space.n_states > space.dim

    def history_doubts(self) -> list[str]:
        if self._searches_all_states or not self._may_leave_space():
            return []
        return [
            "ground_weight is on the lowest level of H(t) that has the problem's symmetry; with "
            "these weights a level without it may be lower, and there are too many states to check"
        ]

    def _find_grounds_along(self) -> list[GroundSpace]:
        """Return the ground space of H(t) at each snapshot."""
        all_weights = self.observables.weights
        searched = model_for(self.problem, self._searches_all_states)
        size = 16 * max(searched.space.dim, self.model.space.dim) * len(all_weights)
        what = f"the ground states at {len(all_weights)} times"
        _limits.check_memory(size, what, "Ask for fewer times")
        grounds = [ground_space(combine(searched.actions, weights)) for weights in all_weights]
        if self._searches_all_states:
            return grounds
        return [self.model.embed_ground_space(ground) for ground in grounds]

    @property
    def model(self) -> Model:
        """The problem's operators in the space of the measured states."""
        return model_for(self.problem, self.full_space)

    @cached_property
    def _observable_operators(self) -> list[MatrixFreeOperator]:
        return [self.model.space.action(operator) for operator in self.observables.operators]

    def __getstate__(self) -> dict[str, object]:
        """Leave out the observables' tables, which are large and quick to make again."""
        return {key: value for key, value in vars(self).items() if key != "_observable_operators"}

    def energy(self, state: Array) -> float:
        return self.model.definition.energy_scale * _mean(self.model.target, state)

    def hamiltonian_means(self, state: Array) -> list[float]:
        return [_mean(hamiltonian, state) for hamiltonian in self.model.actions]

    def observable_means(self, state: Array) -> list[float]:
        return [_mean(operator, state) for operator in self._observable_operators]

    def amplitude_reader(self) -> Callable[[Array], Array]:
        """Refuse, for density matrices. The simulator of state vectors overrides this."""
        raise ValueError(
            f"the observable {next(iter(self.observables.functions))!r} is a function of a pure "
            "state's amplitudes, and here there is only a density matrix. Use a PauliSum, or apply "
            "your function to result.density_matrix; evolve and simulate take functions"
        )

    def success(self, state: Array) -> float:
        return _weight(self._target_ground, state)

    def ground_weight(self, state: Array, snapshot: int) -> float:
        if self._searches_all_states and not self.full_space:
            embed = self.model.space.amplitudes
            # A density matrix is embedded on both of its indices.
            state = embed(state) if state.ndim == 1 else embed(embed(state.T).T)
        return _weight(self._grounds_along[snapshot], state)

    def fidelity(self, state: Array, ideal: Array) -> float:
        if state.ndim == 1:
            return abs(overlap(ideal, state)) ** 2
        return float((ideal.conj() @ state @ ideal).real)


def _mean(operator: MatrixFreeOperator, state: Array) -> float:
    if state.ndim == 1:
        return operator.expectation(state)
    return operator.constant + float((operator.matrix() * state.T).sum().real)


def _weight(ground: GroundSpace, state: Array) -> float:
    return ground.weight(state) if state.ndim == 1 else ground.mixed_weight(state)
