"""What the user asks of a circuit search, restated as a loss to reach.

The *loss* is the number that a search minimises: −ln(success), or a multiple of the final energy.
An `Objective` converts between a loss and its *value*, which is the success probability, or the
energy without the target Hamiltonian's constant term. The user's energies are `energy_scale` times
those here, since a problem may have been normalised.
"""

from __future__ import annotations

from dataclasses import dataclass

from ctmc_aqc import _checks
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.simulation.gradients import Objective

# The search aims this far inside a goal, so that rounding in the final simulation cannot undo it.
_SUCCESS_MARGIN = 1e-9  # In the loss, and so relative to the success.
_ENERGY_MARGIN = 1e-6  # Relative to the error allowed.


@dataclass(frozen=True)
class Goal:
    """What a search lowers, and how far.

    Attributes:
        objective: Defines the loss.
        loss: The loss that is low enough. None asks for the least that the gates or noise allow.
    """

    objective: Objective
    loss: float | None

    def describe(self, loss: float) -> str:
        """Return a loss in the user's terms, such as "success 0.9" or "energy error 0.01"."""
        value, model = self.objective.to_value(loss), self.objective.model
        if self.objective.name == "success":
            return f"success {value:.6g}"
        above_ground = value + model.target.constant - model.ground.energy
        return f"energy error {above_ground * model.definition.energy_scale:.4g}"


def make_goal(
    problem: Problem, success: float | None, energy_error: float | None, objective: str | None
) -> Goal:
    """Check these arguments of `optimize_circuit`, and return the goal that they state."""
    if success is not None and energy_error is not None:
        raise TypeError("give one of success and energy_error, not both")
    if success is not None:
        minimized = _implied_objective(problem, "success", objective)
        loss = minimized.to_loss(_checks.fraction("success", success))
        return Goal(minimized, loss - _SUCCESS_MARGIN)
    if energy_error is not None:
        minimized = _implied_objective(problem, "energy", objective)
        model = minimized.model
        error = _checks.positive("energy_error", energy_error) / model.definition.energy_scale
        energy = model.ground.energy - model.target.constant + error * (1 - _ENERGY_MARGIN)
        return Goal(minimized, minimized.to_loss(energy))
    default = "success" if definition_of(problem).target.is_diagonal else "energy"
    return Goal(Objective(problem, objective or default), None)


def _implied_objective(problem: Problem, implied: str, given: str | None) -> Objective:
    """Return the objective that a goal implies, unless the user named the other."""
    if given and given != implied:
        raise ValueError(f"the goal is one of {implied}, so objective cannot be {given!r}")
    return Objective(problem, implied)
