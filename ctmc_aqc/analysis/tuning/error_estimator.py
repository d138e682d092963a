"""How far a compiler's circuits are from the ideal anneal, for `tune` to compare with its target.

The *error* is the infidelity, or the size of the shift in the final energy. It is found on the
problem itself, or as a weighted sum over small clusters of it. There are two ways to it:

- First-order formulas give its two parts without sampling. The *fluctuation* comes from the
  randomness of the draws, and the *bias* is what would be left without it.
- A sequential test simulates batches of trajectories, until the error is clearly on one side of
  the target.

A *sampler* is a compiler that is set up for one problem and schedule, and draws its *trajectories*.
Each is one circuit: a list of exponentials of *nodes*, which are parts of the Hamiltonians. A
*cluster* is the problem restricted to a few nearby qubits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.analysis import estimates
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver, statistics
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.backends.statevector.integrator import ideal_state
from ctmc_aqc.simulation.results import Estimate

# The test ends this many standard errors from the target. A normal variable strays so far to one
# side 0.6% of the time, which leaves room for looking after every batch.
_SIGMAS = 2.5
# Each batch doubles the trajectories so far. The first is large enough to estimate a variance.
_BATCHES = (64, 64, 128, 256, 512, 1024)


class WeightedAnneal(NamedTuple):
    """An anneal whose error, times `weight`, is one term of the whole error."""

    problem: Problem
    schedule: Schedule
    weight: float = 1.0

    def sampler(self, compiler: Compiler) -> Sampler:
        """Return the compiler's sampler for this anneal."""
        return make_sampler(self.problem, self.schedule, compiler)

    def ideal_energy(self) -> float:
        """Return the energy at the end of the ideal anneal."""
        return model_of(self.problem).energy(ideal_state(self.problem, self.schedule))


class Verdict(NamedTuple):
    """Whether a compiler clearly meets the target, and the estimate of its error."""

    met: bool
    error: float


@dataclass
class ErrorEstimator:
    """Estimates the error of any compiler on fixed anneals.

    Attributes:
        anneals: The problem itself, or its clusters.
        target: The error allowed.
        by_energy: Whether the error is the shift in energy, and not the infidelity.
        rng: The source of the simulations' seeds.
        confirms: Whether a first-order estimate should then be checked by sampling.
    """

    anneals: Sequence[WeightedAnneal]
    target: float
    by_energy: bool
    rng: np.random.Generator
    confirms: bool = True

    def fluctuation(self, compiler: Compiler) -> float:
        """Return the error that the compiler's randomness causes, to first order."""
        return sum(
            self._error_per_infidelity(anneal)
            * estimates.fluctuation_infidelity(anneal.problem, anneal.sampler(compiler))
            for anneal in self.anneals
        )

    def bias(self, compiler: Compiler) -> float:
        """Return the error that the compiler would have without its randomness."""
        total = 0.0
        for anneal in self.anneals:
            problem, sampler = anneal.problem, anneal.sampler(compiler)
            if self.by_energy:
                states = (
                    engine_for(problem).final(*limit) for limit in sampler.deterministic_limits()
                )
                energies = [model_of(problem).energy(state) for state in states]
                total += anneal.weight * (float(np.mean(energies)) - anneal.ideal_energy())
            else:
                total += anneal.weight * estimates.bias_infidelity(problem, sampler)
        return abs(total)

    def test(self, compiler: Compiler) -> Verdict:
        """Run the sequential test. A compiler that stays too close to call does not pass."""
        samplers = [anneal.sampler(compiler) for anneal in self.anneals]
        visit_counts: list[Array] = [np.zeros(s.weights.n_nodes, dtype=np.int64) for s in samplers]
        count = 0  # The trajectories so far, on each anneal.
        total = variance = 0.0
        for batch in _BATCHES:
            size = math.ceil(batch / len(self.anneals))
            count += size
            rare_error = rare_bound = 0.0
            for anneal, sampler, visits in zip(self.anneals, samplers, visit_counts, strict=True):
                shortfall, new_visits = self._sample(anneal, compiler, size)
                total += size * anneal.weight * shortfall.value
                variance += (size * anneal.weight * shortfall.stderr) ** 2
                visits += new_visits
                # What rare nodes cost does not show in a sample, so is estimated, or else bounded.
                rare = statistics.find_rare_nodes(sampler, visits, count)
                scale = self._error_per_infidelity(anneal)
                if rare.nodes and estimates.has_estimate(sampler):
                    share = estimates.fluctuation_infidelity(anneal.problem, sampler, rare.nodes)
                    rare_error += scale * share
                else:
                    rare_bound += scale * rare.unseen_chance
            error = abs(total) / count + rare_error
            if abs(error - self.target) >= _SIGMAS * (math.sqrt(variance) / count + rare_bound):
                return Verdict(error <= self.target, error)
        return Verdict(False, error)

    def _sample(
        self, anneal: WeightedAnneal, compiler: Compiler, size: int
    ) -> tuple[Estimate, Array]:
        """Simulate `size` new trajectories.

        Returns:
            The ideal energy or fidelity less their mean, and how many of them visited each node.
        """
        seed = int(self.rng.integers(2**62))
        request = driver.Ensemble(
            anneal.problem, anneal.schedule, compiler, StateVector(), size, seed
        )
        means, errors, visits = driver.run_quietly(request)
        if self.by_energy:
            return Estimate(anneal.ideal_energy() - means.energy, errors.energy), visits
        return Estimate(1.0 - means.fidelity, errors.fidelity), visits

    def _error_per_infidelity(self, anneal: WeightedAnneal) -> float:
        """About how much error each unit of this anneal's infidelity adds."""
        if not self.by_energy:
            return anneal.weight
        # An error excites about one qubit, which costs about the target's local norm.
        definition = definition_of(anneal.problem)
        excitation = definition.target.local_norm(definition.n_qubits) * definition.energy_scale
        return anneal.weight * excitation
