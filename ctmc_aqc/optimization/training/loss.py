"""The mean loss of a family's instances, with its exact gradient, and its minimisation.

An instance's *loss* is −ln(success), or its final energy per qubit in the user's units. The mean
of the first is the logarithm of a geometric mean, so hard instances count as much as easy ones.

Every schedule is run as a product formula. That is a list of *sweeps* over the nodes, forwards and
backwards in turn, in each of which Hamiltonian k acts for its *area* ∫w_k dt. The areas are the
same for every instance, whatever its size or its nodes. Adjoint differentiation gives each
instance's gradient in its segments' durations, and the chain rule carries that back to the areas.

A *node* is a part H of the Hamiltonians whose exponential is an exact circuit, and a *segment* is
one such exponential, exp(−iτH). The *mixing* matrix turns the Hamiltonians' areas into the nodes'.
A *local norm* is about the radians by which a Hamiltonian turns a qubit in unit time.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ctmc_aqc._checks import Array
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.optimization.segment_layout import segment_layout
from ctmc_aqc.optimization.training.instances import target_index, typical_norms
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.simulation.gradients import Objective

# Added to a success before its logarithm is taken. Where a symmetry forbids success, the figure is
# rounding error near 1e-32, whose gradient would otherwise steer the whole family.
SUCCESS_FLOOR = 1e-20
# L-BFGS stops at a relative gain of 1e-6 in a step, which is far below the sampling error of any
# family. A long memory of past steps costs little beside the simulations.
_LBFGS_OPTIONS = {"ftol": 1e-6, "gtol": 1e-5, "maxiter": 300, "maxcor": 40}
# Instances of one family have few different numbers of nodes.
_segment_layout = functools.lru_cache(maxsize=16)(segment_layout)


class InstanceLoss:
    """The loss of one problem, for the objective "success" or "energy"."""

    def __init__(self, problem: Problem, objective: str) -> None:
        self.problem = problem
        self._objective = Objective(problem, objective)
        self._mixing = self._objective.model.nodes.mixing

    def of_figures(self, success: float, energy: float) -> float:
        """Return the loss of a run with this success, and this energy in the user's units."""
        if self._objective.name == "success":
            return -math.log(success + SUCCESS_FLOOR)
        return energy / self.problem.n_qubits

    def of_segments(self, nodes: Array, durations: Array) -> float:
        """Return the loss after these segments."""
        return self.of_state(self._objective.engine.final(nodes, durations))

    def of_state(self, state: Array) -> float:
        """Return the loss of a final state, in the problem's own space."""
        loss, _ = self._of_value(overlap(state, self._objective.apply_observable(state)).real)
        return loss

    def of_areas(self, areas: Array) -> float:
        """Return the loss after sweeps with these areas, given as [sweep, Hamiltonian]."""
        layout = _segment_layout(len(areas), self._mixing.shape[1])
        return self.of_segments(layout.nodes, layout.durations(areas @ self._mixing))

    def with_gradient(self, areas: Array) -> tuple[float, Array]:
        """Return what `of_areas` does, and its derivative in each area."""
        layout = _segment_layout(len(areas), self._mixing.shape[1])
        durations = layout.durations(areas @ self._mixing)
        value, by_duration = self._objective.value_and_gradient(layout.nodes, durations)
        loss, by_value = self._of_value(value)
        return loss, by_value * by_duration[layout.segment] @ self._mixing.T

    def _of_value(self, value: float) -> tuple[float, float]:
        """Turn the value of an `Objective` into the loss, and the loss's derivative in it."""
        if self._objective.name == "success":
            return self.of_figures(value, math.nan), -1 / (value + SUCCESS_FLOOR)
        model = self._objective.model
        scale = model.definition.energy_scale
        energy = scale * (value + model.target.constant)
        return self.of_figures(math.nan, energy), scale / self.problem.n_qubits


@dataclass(frozen=True)
class Ansatz:
    """Schedules whose areas are linear in some variables: `fixed + basis @ variables`.

    Attributes:
        fixed: The areas when all the variables are zero, as [sweep, Hamiltonian].
        basis: A column for each variable, with what a unit of it adds to the flattened areas.
        bounds: The least and greatest values of the variables, if there are any.
    """

    fixed: Array
    basis: Array | sparse.csr_array
    bounds: optimize.Bounds | None = None

    def areas(self, variables: Array) -> Array:
        """Return the areas at these variables, as [sweep, Hamiltonian]."""
        return self.fixed + (self.basis @ variables).reshape(self.fixed.shape)


class Minimum(NamedTuple):
    """Where a minimisation ended, and the scaled mean loss there."""

    variables: Array
    loss: float


class FamilyLoss:
    """The mean loss of the training instances, scaled so that one set of tolerances serves all.

    Args:
        problems: The training instances.
        objective: "success" or "energy".
        tick: Is called at each evaluation, to show progress.

    Attributes:
        instances: Each instance's own loss.
        norms: Each Hamiltonian's typical local norm, which turns an area into an angle.
        target: Which Hamiltonian the anneals end on. They start on the first.
        unit: What the mean loss is divided by: 1 for success, and else a typical energy per qubit.
    """

    def __init__(
        self, problems: Sequence[Problem], objective: str, tick: Callable[[], object]
    ) -> None:
        self.instances = [InstanceLoss(problem, objective) for problem in problems]
        self.norms = typical_norms(problems)
        self.target = target_index(problems[0])
        self.unit = 1.0
        if objective == "energy":
            scale = np.mean([definition_of(problem).energy_scale for problem in problems])
            self.unit = float(scale * self.norms[self.target])
        self._tick = tick

    def __call__(self, areas: Array) -> float:
        """Return the scaled mean loss after sweeps with these areas."""
        self._tick()
        return float(np.mean([each.of_areas(areas) for each in self.instances])) / self.unit

    def minimize(self, ansatz: Ansatz, start: Array) -> Minimum:
        """Return the local minimum that L-BFGS-B reaches from the variables `start`."""
        # Constant terms move no minimum, but would loosen a tolerance that is relative to the loss.
        at_start = self(ansatz.areas(start))

        def change_and_gradient(variables: Array) -> tuple[float, Array]:
            self._tick()
            areas = ansatz.areas(variables)
            losses, gradients = zip(
                *(each.with_gradient(areas) for each in self.instances), strict=True
            )
            by_area = np.mean(gradients, axis=0).ravel() / self.unit
            return float(np.mean(losses)) / self.unit - at_start, ansatz.basis.T @ by_area

        found = optimize.minimize(
            change_and_gradient,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=ansatz.bounds,
            options=_LBFGS_OPTIONS,
        )
        return Minimum(found.x, at_start + float(found.fun))

    def best_minimum(self, ansatz: Ansatz, starts: Sequence[Array], refined: int) -> Minimum:
        """Minimise from the `refined` best of these starts, and return the lowest minimum."""
        ranked = sorted(starts, key=lambda start: self(ansatz.areas(start)))
        minima = [self.minimize(ansatz, start) for start in ranked[:refined]]
        return min(minima, key=lambda minimum: minimum.loss)
