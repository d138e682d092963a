"""Which of two circuits better serves the user's goal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.optimization.candidates import Candidate
from ctmc_aqc.simulation.ensemble import noisy_trial
from ctmc_aqc.simulation.gradients import Objective
from ctmc_aqc.simulation.noise import Depolarizing

_TRAJECTORIES = 200
_SIGMAS = 2.5


class Rank(NamedTuple):
    """Less is better."""

    excess: float  # Gates past the budget.
    shortfall: float  # The loss, or with a goal how far it is above that.
    gates: float


@dataclass
class Judge:
    """It keeps the best of all that it is offered."""

    objective: Objective
    goal: float | None  # A loss.
    budget: float
    noise: Depolarizing | None
    device: Any
    seed: int
    report: Callable[[Rank, float], object]
    best: Candidate = field(init=False)
    rank: Rank | None = None

    def offer(self, candidate: Candidate) -> Rank:
        size = cost(candidate.trajectory, device=self.device)
        gates = size.two_qubit_gates + size.preparation
        loss = candidate.loss if self.noise is None else self._noisy_loss(candidate, self.noise)
        # Rounded, so that gates are not spent on the last digits of a perfect result.
        shortfall = round(loss, 7) if self.goal is None else max(0.0, loss - self.goal)
        rank = Rank(max(0.0, gates - self.budget), shortfall, gates)
        if self.rank is None or rank < self.rank:
            self.best, self.rank = candidate, rank
            self.report(rank, loss)
        return rank

    @property
    def met(self) -> bool:
        return self.goal is not None and self.rank is not None and not any(self.rank[:2])

    def _noisy_loss(self, candidate: Candidate, noise: Depolarizing) -> float:
        """With a goal, on the safe side of its error bar."""
        success, energy = noisy_trial(
            candidate.trajectory, noise, self.device, _TRAJECTORIES, self.seed
        )
        margin = 0.0 if self.goal is None else _SIGMAS
        if self.objective.name == "success":
            return self.objective.loss_of(success.value - margin * success.stderr)
        model = self.objective.model
        scaled = (energy.value + margin * energy.stderr) / model.definition.energy_scale
        return self.objective.loss_of(scaled - model.target.constant)
