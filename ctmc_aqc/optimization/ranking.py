"""Which of two circuits better serves the user's goal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.compilers.replay import replayed
from ctmc_aqc.optimization.candidates import Candidate
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends import StateVector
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
        request = driver.Ensemble(
            *replayed(candidate.trajectory),
            StateVector(),
            _TRAJECTORIES,
            self.seed,
            threads=1,
            noise=noise,
            device=self.device,
            ideal=False,
        )
        means, errors, _ = driver.run_quietly(request)
        margin = 0.0 if self.goal is None else _SIGMAS
        if self.objective.name == "success":
            return self.objective.loss_of(means.success - margin * errors.success)
        model = self.objective.model
        scaled = (means.energy + margin * errors.energy) / model.definition.energy_scale
        return self.objective.loss_of(scaled - model.target.constant)
