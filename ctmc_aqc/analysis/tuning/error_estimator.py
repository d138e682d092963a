"""How far a compiler's circuits are from the anneal: on the problem itself, or on pieces of it."""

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
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver, statistics
from ctmc_aqc.simulation.backends import StateVector
from ctmc_aqc.simulation.backends.statevector.engine import engine_for
from ctmc_aqc.simulation.backends.statevector.integrator import ideal_state
from ctmc_aqc.simulation.results import Estimate

_SIGMAS = 2.5
_BATCHES = (64, 64, 128, 256, 512, 1024)


class Part(NamedTuple):
    """An anneal whose error, times `weight`, is a share of the whole error."""

    problem: Problem
    schedule: Schedule
    weight: float = 1.0


@dataclass
class Gauge:
    """The error is the infidelity, or `by_energy` the size of the shift in the final energy."""

    parts: Sequence[Part]
    target: float
    by_energy: bool
    rng: np.random.Generator
    confirms: bool = True  # Whether a first-order estimate is then checked by sampling.

    def _unit(self, part: Part) -> float:
        """About the error for each unit of a part's infidelity."""
        definition = definition_of(part.problem)
        excitation = definition.target.local_norm(definition.n_qubits) * definition.energy_scale
        return part.weight * (excitation if self.by_energy else 1.0)

    def _ideal_energy(self, part: Part) -> float:
        return model_of(part.problem).energy(ideal_state(part.problem, part.schedule))

    def noise(self, compiler: Compiler) -> float:
        """A first-order estimate of what randomness causes."""
        return sum(
            self._unit(part) * estimates.noise(part.problem, make_sampler(*part[:2], compiler))
            for part in self.parts
        )

    def bias(self, compiler: Compiler) -> float:
        """The error that is left without that."""
        total = 0.0
        for part in self.parts:
            sampler = make_sampler(*part[:2], compiler)
            if self.by_energy:
                states = (engine_for(part.problem).final(*limit) for limit in sampler.limits())
                energies = list(map(model_of(part.problem).energy, states))
                total += part.weight * (float(np.mean(energies)) - self._ideal_energy(part))
            else:
                total += part.weight * estimates.bias(part.problem, sampler)
        return abs(total)

    def measure(self, compiler: Compiler) -> tuple[bool, float]:
        """Whether the target is met, and the error: more trajectories until that is clear."""
        samplers = [make_sampler(*part[:2], compiler) for part in self.parts]
        visit_counts: list[Array] = [np.zeros(s.weights.n_nodes, dtype=np.int64) for s in samplers]
        count = 0
        total = variance = 0.0
        for batch in _BATCHES:
            size = math.ceil(batch / len(self.parts))
            count += size
            unseen = doubt = 0.0
            for part, sampler, seen in zip(self.parts, samplers, visit_counts, strict=True):
                seed = int(self.rng.integers(2**62))
                request = driver.Ensemble(*part[:2], compiler, StateVector(), size, seed)
                means, errors, visited = driver.run_quietly(request)
                figure = Estimate(means.fidelity, errors.fidelity)
                if self.by_energy:
                    figure = Estimate(means.energy, errors.energy)
                ideal = self._ideal_energy(part) if self.by_energy else 1.0
                total += size * part.weight * (ideal - figure.value)
                variance += (size * part.weight * figure.stderr) ** 2
                seen += visited
                # What rare nodes cost does not show in a sample, so is estimated, or else bounded.
                rare = statistics.find_rare_nodes(sampler, seen, count)
                if rare.nodes and estimates.has_estimate(sampler):
                    unseen += self._unit(part) * estimates.noise(part.problem, sampler, rare.nodes)
                else:
                    doubt += self._unit(part) * rare.unseen_chance
            error = abs(total) / count + unseen
            if abs(error - self.target) >= _SIGMAS * (math.sqrt(variance) / count + doubt):
                return error <= self.target, error
        return False, error
