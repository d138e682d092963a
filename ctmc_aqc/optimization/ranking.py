"""Which of two circuits better serves the user's goal.

Circuits are ordered lexicographically: first by how far they pass the budget of gates, then by how
far they fall short of the goal, and last by their gates. Under noise, each circuit's loss is a
Monte Carlo estimate, and all are drawn from one seed so that a search repeats.

The *loss* is what the search lowers: −ln(success), or a multiple of the final energy. A circuit
that `adapt` grew is made of *excitations*, and its first few may be cheaper to prepare as a state:
see `prepared_start`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ctmc_aqc.analysis.cost import cost
from ctmc_aqc.circuits.routing.device import Device, two_qubit_gate_name
from ctmc_aqc.compilers.replay import replayed
from ctmc_aqc.optimization.candidates import Candidate
from ctmc_aqc.optimization.goal import Goal
from ctmc_aqc.optimization.prepared_start import with_prepared_start
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.noise import Depolarizing

# Noisy runs for each circuit. They give a probability to within 0.035, and are most of the time
# that a noisy search takes.
_NOISY_RUNS = 200
# A noisy circuit meets a goal only by this many standard errors. Many circuits are tried, so with
# no margin the winner would often be one that was merely lucky.
_MARGIN_IN_ERRORS = 2.5
# Without a goal, losses are compared to this many decimals, so that gates are not spent on the
# last digits of a perfect result.
_LOSS_DECIMALS = 7


class Rank(NamedTuple):
    """A circuit's standing. Ranks compare as tuples, and the lesser is better.

    Attributes:
        excess_gates: Its gates beyond the budget, or 0.
        shortfall: How far its loss is above the goal's, or 0. Without a goal, the loss itself.
        gates: Its two-qubit gates, with those of the initial state.
    """

    excess_gates: float
    shortfall: float
    gates: float


@dataclass(kw_only=True)
class CircuitRanking:
    """Ranks circuits, and keeps the best so far. That begins as the empty circuit.

    Attributes:
        problem: The user's problem.
        goal: What is lowered, and how far.
        gate_budget: The most two-qubit gates allowed. It may be infinite.
        noise: The noise under which losses are taken, if any.
        device: The device on which gates are counted, if any.
        noise_seed: Draws the gate errors.
        show: Is given a line of text about each new best circuit.
        best: The best circuit so far.
        best_rank: Its rank.
    """

    problem: Problem
    goal: Goal
    gate_budget: float
    noise: Depolarizing | None
    device: Device | None
    noise_seed: int
    show: Callable[[str], object]
    best: Candidate = field(init=False)
    best_rank: Rank = field(init=False)

    def __post_init__(self) -> None:
        nodes, durations = np.empty(0, int), np.empty(0)
        loss = self.goal.objective.loss(nodes, durations)
        empty = Candidate(self.problem, nodes, durations, loss=loss)
        self._keep(empty, *self._rank_and_loss(empty))

    def submit(self, candidate: Candidate) -> Rank:
        """Return the rank of an evaluated candidate, and keep the candidate if it is the best.

        Where it is cheaper with its first excitations prepared as a state, that form is ranked.
        """
        prepared = with_prepared_start(candidate)
        if prepared is not None:
            candidate = min(candidate, prepared, key=self._count_gates)
        rank, loss = self._rank_and_loss(candidate)
        if rank < self.best_rank:
            self._keep(candidate, rank, loss)
        return rank

    @property
    def goal_is_met(self) -> bool:
        """Whether there is a loss to reach, and the best circuit reaches it within the budget."""
        rank = self.best_rank
        return self.goal.loss is not None and rank.excess_gates == 0 and rank.shortfall == 0

    def _keep(self, candidate: Candidate, rank: Rank, loss: float) -> None:
        self.best, self.best_rank = candidate, rank
        self.show(
            f"{self.goal.describe(loss)} with {rank.gates:,.0f} {two_qubit_gate_name(self.device)}"
        )

    def _count_gates(self, candidate: Candidate) -> float:
        size = cost(candidate.trajectory, device=self.device)
        return size.two_qubit_gates + size.preparation

    def _rank_and_loss(self, candidate: Candidate) -> tuple[Rank, float]:
        gates = self._count_gates(candidate)
        loss = candidate.loss if self.noise is None else self._noisy_loss(candidate)
        if self.goal.loss is None:
            shortfall = round(loss, _LOSS_DECIMALS)
        else:
            shortfall = max(0.0, loss - self.goal.loss)
        return Rank(max(0.0, gates - self.gate_budget), shortfall, gates), loss

    def _noisy_loss(self, candidate: Candidate) -> float:
        """Return the loss under noise. Against a goal, it is on the safe side of its error bar."""
        request = driver.Ensemble(
            *replayed(candidate.trajectory),
            backend=StateVector(),
            trajectories=_NOISY_RUNS,
            seed=self.noise_seed,
            threads=1,
            noise=self.noise,
            device=self.device,
            ideal=False,
        )
        means, errors, _ = driver.run_quietly(request)
        margin = 0.0 if self.goal.loss is None else _MARGIN_IN_ERRORS
        objective = self.goal.objective
        if objective.name == "success":
            return objective.to_loss(means.success - margin * errors.success)
        energy = (means.energy + margin * errors.energy) / objective.model.definition.energy_scale
        return objective.to_loss(energy - objective.model.target.constant)
