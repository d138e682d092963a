"""`sample`: fresh random circuits on any `cirq.Sampler`."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.trajectory import sample_trajectory
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.results import Estimate, Solution, Summary

if TYPE_CHECKING:
    import cirq


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampleResult(Summary):
    """Measured outcomes. The standard errors count the variation between circuits.

    Attributes:
        counts: (bits, how often), most frequent first.
        energy: The mean objective. None where the target is not diagonal, so bits don't tell it.
        success_probability: The share of shots at the ground energy. None where that is unknown,
            or the target is not diagonal.
    """

    problem: Problem
    schedule: Schedule
    compiler: Compiler
    circuits: int
    shots: int
    seed: int
    gateset: str | None
    ground_energy: float | None
    counts: tuple[tuple[str, int], ...]
    success_probability: Estimate | None
    energy: Estimate | None
    segments: Estimate

    def best_solutions(self, count: int = 5) -> list[Solution]:
        """The outcomes of lowest energy. For a target that is not diagonal, the most frequent."""
        if self.energy is None:
            return self.most_likely(count)
        return self._solutions(sorted(self.counts, key=lambda c: self.problem.energy(c[0])), count)

    def most_likely(self, count: int = 5) -> list[Solution]:
        """The most frequent outcomes."""
        return self._solutions(self.counts, count)

    def _solutions(self, counts: Any, count: int) -> list[Solution]:
        problem = self.problem
        total = self.circuits * self.shots
        chosen = counts[: _checks.integer("count", count)]
        return [Solution(b, problem.decode(b), problem.energy(b), n / total) for b, n in chosen]

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        best = self.best_solutions(1)[0]
        rows = [
            ("success", self.success_probability),
            ("energy", self.energy),
            ("segments", self.segments),
        ]
        runs = f"{self.circuits:,} circuits × {self.shots:,} shots, seed {self.seed}"
        return f"{self.compiler} on {self.schedule}: {runs}", [
            *((name, str(value)) for name, value in rows if value is not None),
            ("best", f"{best.assignment}  (energy {best.energy:.10g}, p = {best.probability:.3g})"),
        ]


def sample(
    problem: Problem,
    schedule: Schedule,
    compiler: Compiler,
    *,
    sampler: cirq.Sampler,
    circuits: int,
    shots: int,
    seed: int | None = None,
    gateset: str | None = None,
    ground_energy: float | None = None,
) -> SampleResult:
    """Run fresh random circuits on a simulator or a device, and decode what it measures.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        compiler: What draws the circuits.
        sampler: Any `cirq.Sampler`. It has its own seed for the shots.
        circuits: How many. They are the trajectories of `simulate` with the same seed.
        shots: For each circuit.
        seed: For the circuits.
        gateset: As in `to_circuit`.
        ground_energy: What counts as success, for a problem too large to solve here.

    >>> problem, schedule = aqc.problems.grover(3, 5), aqc.schedules.roland_cerf(15, 3)
    >>> options = dict(sampler=cirq.Simulator(seed=0), circuits=1, shots=50)
    >>> aqc.sample(problem, schedule, aqc.Trotter(10), **options).most_likely(1)[0].assignment
    5
    """
    import cirq

    from ctmc_aqc.circuits.builder import MEASUREMENT_KEY, to_circuit

    circuits = _checks.integer("circuits", circuits)
    shots = _checks.integer("shots", shots)
    seed = _checks.resolve_seed(seed)
    _checks.instance("sampler", sampler, cirq.Sampler, "cirq.Simulator()")
    random = make_sampler(problem, schedule, compiler).random
    diagonal = definition_of(problem).target.is_diagonal
    least = _known_ground_energy(problem, ground_energy) if diagonal else None
    counts: Counter[str] = Counter()
    energies, lengths = np.empty((circuits, shots)), np.empty((circuits, 1))
    with progress_bar(circuits, "sampling") as bar:
        for k in range(circuits):
            trajectory = sample_trajectory(problem, schedule, compiler, seed, index=k)
            circuit = to_circuit(trajectory, measure=True, gateset=gateset)
            if circuit[0] and not circuit[0].operations[-1].qubits:
                # No measurement sees the global phase, and not every sampler accepts one.
                circuit[0] = cirq.Moment(circuit[0].operations[:-1])
            rows = sampler.run(circuit, repetitions=shots).measurements[MEASUREMENT_KEY]
            seen = Counter("".join(map(str, row)) for row in rows.astype(int).tolist())
            energies[k] = np.repeat([problem.energy(bits) for bits in seen], list(seen.values()))
            lengths[k] = len(trajectory)
            counts += seen
            bar.update()
    hits = None if least is None else _estimate(model_of(problem).reaches(energies, least), random)
    return SampleResult(
        problem=problem,
        schedule=schedule,
        compiler=compiler,
        circuits=circuits,
        shots=shots,
        seed=seed,
        gateset=gateset,
        ground_energy=least,
        counts=tuple(counts.most_common()),
        success_probability=hits,
        energy=_estimate(energies, random) if diagonal else None,
        segments=_estimate(lengths, True) if random else Estimate(float(lengths[0, 0]), 0.0),
    )


def _known_ground_energy(problem: Problem, given: float | None) -> float | None:
    if given is not None:
        return _checks.real("ground_energy", given)
    try:
        return problem.ground_energy
    except _limits.LimitError:
        return None


def _estimate(values: Array, random: bool) -> Estimate:
    """From [circuit, shot]. Shots of one random circuit are not independent, but circuits are."""
    samples = values.mean(axis=1) if random else values.ravel()
    spread = samples.std(ddof=1) / math.sqrt(samples.size) if samples.size > 1 else math.nan
    return Estimate(float(samples.mean()), float(spread))
