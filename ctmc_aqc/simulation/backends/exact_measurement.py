"""Measuring whole state vectors and density matrices."""

from __future__ import annotations

from functools import cached_property

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.eigensolvers import GroundSpace, ground_space
from ctmc_aqc.linalg.matrix_free import MatrixFreeOperator, combine, overlap
from ctmc_aqc.problems.full_space import model_for, uses_spin_flip_symmetry
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.simulation.backends.interface import Measurer
from ctmc_aqc.simulation.observables import ObservableSet


class ExactMeasurer(Measurer[Array]):
    """Measures a vector, or a density matrix, in the problem's space or in the `full_space`.

    The ground spaces are found once, here, and travel with it to workers. An eigensolver's last
    bits vary from machine to machine, and a seed's results must not.
    """

    def __init__(self, problem: Problem, observables: ObservableSet, full_space: bool) -> None:
        super().__init__(problem, observables)
        self.full_space = full_space
        # Spin-flip symmetry lets a state keep only its amplitudes of even parity. The ground state
        # of H(t) is among those unless a weight is negative; then it is sought among all states.
        signed = bool((observables.weights < 0).any())
        self._spans_both_parities = signed and uses_spin_flip_symmetry(problem)
        self._grounds_along = self._find_grounds_along()
        self._target_ground = self.model.ground

    def _find_grounds_along(self) -> list[GroundSpace]:
        """Return the ground space of H(t) at each snapshot."""
        all_weights = self.observables.weights
        searched = model_for(self.problem, self._spans_both_parities)
        size = 16 * max(searched.space.dim, self.model.space.dim) * len(all_weights)
        what = f"the ground states at {len(all_weights)} times"
        _limits.check_memory(size, what, "Ask for fewer times")
        grounds = [ground_space(combine(searched.actions, weights)) for weights in all_weights]
        if self._spans_both_parities:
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

    def success(self, state: Array) -> float:
        return _weight(self._target_ground, state)

    def ground_weight(self, state: Array, snapshot: int) -> float:
        if self._spans_both_parities and not self.full_space:
            embed = self.model.space.amplitudes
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
