"""A job: all that a worker needs to run a chunk of trajectories and add them up.

A *trajectory* is one circuit: a list of *segments* exp(−iτH), where each *node* H is a part of the
Hamiltonians. A *sampler* is a compiler that is set up for one problem and schedule, and draws its
trajectories. They are numbered, and a *chunk* is a range of those numbers.

A backend runs a trajectory in *stretches*, which end where a gate error acts or a *snapshot* (a
measurement during the anneal) is taken. A run is *clean* if it has no gate error, and else
*faulty*. It gives *figures*, such as the energy, which get error bars, and a *tally* of its
outcomes and approximation errors, which does not.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import Advance
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import Sampler, Segments, seeded_rng
from ctmc_aqc.problems.problem import definition_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import statistics
from ctmc_aqc.simulation.backends.interface import Simulator
from ctmc_aqc.simulation.backends.records import State, Tally
from ctmc_aqc.simulation.gate_errors.sampling import Faults, FaultyCircuit
from ctmc_aqc.simulation.observables import Measurements
from ctmc_aqc.simulation.statistics import RunningMoments
from ctmc_aqc.simulation.stretches import Stretch, with_snapshots

# Trajectory i draws its segments from the random stream (seed, i). Its gate errors, or else
# its sampled outcomes, come from (seed, i, 1), so that asking for them does not change the circuit.
# Outcomes under noise come from (seed, i, 2), so that they are independent of the errors.
_SECOND_STREAM = 1
_THIRD_STREAM = 2
# A run without errors that is less likely than this moves a local observable's mean by far
# less than any affordable error bar. With hundreds of noisy spins the chance is usually far lower.
_NEGLIGIBLE_CHANCE = 1e-6


class _Reading(NamedTuple):
    """All that one trajectory gives."""

    figures: Measurements
    tally: Tally
    error_chance: float = 0.0


class _Finished(NamedTuple, Generic[State]):
    """A run that has been measured, and whose outcomes are not yet tallied."""

    figures: Measurements
    state: State


@dataclass
class Totals:
    """The sums over some trajectories.

    Attributes:
        moments: Of the figures that get an error bar.
        tally: The backend's outcomes and approximation errors.
        visit_counts: For each node, the number of trajectories that visited it.
        error_chance: The sum of their chances of at least one gate error.
    """

    moments: RunningMoments
    tally: Tally
    visit_counts: Array
    error_chance: float

    def add(self, other: Totals) -> None:
        """Add the totals of further trajectories, in place."""
        self.moments.add(other.moments)
        self.tally.add(other.tally)
        self.visit_counts += other.visit_counts
        self.error_chance += other.error_chance


@dataclass(frozen=True)
class Job(Generic[State]):
    """The trajectories of one seed, on one simulator.

    Attributes:
        ideal: The state that fidelity refers to, if there is one.
        faults: Where the gates can go wrong, if there is noise.
        shots: The outcomes to sample from each trajectory, on a backend that samples them.
        exact: Whether the backend holds every amplitude.
    """

    simulator: Simulator[State]
    schedule: Schedule
    compiler: Compiler
    seed: int
    ideal: State | None
    faults: Faults | None
    shots: int
    exact: bool

    def run(self, chunk: range, advance: Advance | None = None) -> Totals:
        """Run the trajectories with these indices. `advance` is told each share that is done."""
        sampler = self._make_sampler()
        samples = []
        tally = None
        visit_counts = np.zeros(sampler.weights.n_nodes, dtype=np.int64)
        error_chance = 0.0
        for index in chunk:
            nodes, durations = sampler.trajectory(self.seed, index)
            if self.faults is None:
                reading = self._read_clean(sampler, (nodes, durations), index, advance)
            else:
                reading = self._read_noisy(sampler, (nodes, durations), index, advance)
            samples.append(reading.figures._replace(segments=nodes.size))
            visit_counts += np.bincount(nodes, minlength=visit_counts.size) > 0
            error_chance += reading.error_chance
            if tally is None:
                tally = reading.tally
            else:
                tally.add(reading.tally)
            del reading  # Its outcomes are as large as a state.
        assert tally is not None
        return Totals(RunningMoments.of(samples), tally, visit_counts, error_chance)

    def _make_sampler(self) -> Sampler:
        return make_sampler(self.simulator.problem, self.schedule, self.compiler)

    def _read_clean(
        self, sampler: Sampler, segments: Segments, index: int, advance: Advance | None
    ) -> _Reading:
        """Run a trajectory without gate errors, and tally it."""
        figures, state = self._run_clean(sampler, segments, index, advance)
        seeds = np.random.SeedSequence(self.seed, spawn_key=(index, _SECOND_STREAM))
        return _Reading(figures, self.simulator.tally(state, self.shots, seeds, keep=False))

    def _read_noisy(
        self, sampler: Sampler, segments: Segments, index: int, advance: Advance | None
    ) -> _Reading:
        """Run a trajectory under gate noise, by stratified sampling.

        The chance of no error at all is known, and that run needs no sampling. So one run is drawn
        among those with an error, and the two are mixed by their chances. Each sampled outcome
        comes from one run or the other by the same chances.
        """
        assert self.faults is not None
        circuit = FaultyCircuit(self.faults, *segments)
        chance = circuit.error_chance
        seeds = np.random.SeedSequence(self.seed, spawn_key=(index, _THIRD_STREAM))
        faulty_seeds, clean_seeds = seeds.spawn(2)
        faulty_shots = int(np.random.default_rng(seeds).binomial(self.shots, chance))
        strata = []
        if chance > 0:
            faulty = self._read_faulty(circuit, index, faulty_shots, faulty_seeds, advance)
            # Success and fidelity may come mostly from the clean run, however unlikely that is.
            only_means = math.isnan(faulty.figures.success) and self.ideal is None
            if only_means and not self.exact and 1 - chance < _NEGLIGIBLE_CHANCE:
                energy_range = definition_of(self.simulator.problem).energy_range
                faulty.tally.energy_error += (1 - chance) * energy_range
                return faulty._replace(error_chance=chance)
            strata.append((chance, faulty))
        if chance < 1:
            clean_shots = self.shots - faulty_shots
            clean = self._read_clean_stratum(sampler, segments, index, clean_shots, clean_seeds)
            strata.append((1 - chance, clean))
        figures = statistics.weighted_sum([(share, run.figures) for share, run in strata])
        tally, *others = (run.tally.scaled(share) for share, run in strata)
        for other in others:
            tally.add(other)
        return _Reading(figures, tally, chance)

    def _read_faulty(
        self,
        circuit: FaultyCircuit,
        index: int,
        shots: int,
        seeds: np.random.SeedSequence,
        advance: Advance | None,
    ) -> _Reading:
        """Draw a run with at least one error, and tally it."""
        rng = seeded_rng(self.seed, index, _SECOND_STREAM)
        stretches = circuit.draw(rng) if self.exact else circuit.draw_as_changed_angles(rng)
        if self.simulator.observables.points.size:  # Under noise, only the end can be read.
            stretches[-1] = stretches[-1]._replace(snapshot=True)
        figures, state = self._run_stretches(stretches, advance)
        return _Reading(figures, self.simulator.tally(state, shots, seeds, keep=False))

    def _read_clean_stratum(
        self,
        sampler: Sampler,
        segments: Segments,
        index: int,
        shots: int,
        seeds: np.random.SeedSequence,
    ) -> _Reading:
        """Tally the run without errors. If the compiler is not random, it is run only once."""
        if sampler.random:
            figures, state = self._run_clean(sampler, segments, index, None)
            return _Reading(figures, self.simulator.tally(state, shots, seeds, keep=False))
        if self.exact:
            return self._only_clean_reading
        figures, state = self._only_clean_run
        return _Reading(figures, self.simulator.tally(state, shots, seeds, keep=True))

    @cached_property
    def _only_clean_reading(self) -> _Reading:
        """The one run without errors, on a backend that lists the outcomes' probabilities."""
        sampler = self._make_sampler()
        return self._read_clean(sampler, sampler.trajectory(self.seed, 0), 0, None)

    @cached_property
    def _only_clean_run(self) -> _Finished[State]:
        """The same on another backend, where each trajectory samples the state afresh."""
        sampler = self._make_sampler()
        return self._run_clean(sampler, sampler.trajectory(self.seed, 0), 0, None)

    def _run_clean(
        self, sampler: Sampler, segments: Segments, index: int, advance: Advance | None
    ) -> _Finished[State]:
        """Run a trajectory without gate errors."""
        clocks = self.simulator.observables.clocks
        stretches = [Stretch(*segments)]
        if clocks.size:  # The same circuit again, with the time that each segment stands for.
            stretches = with_snapshots(sampler.timed_trajectory(segments, self.seed, index), clocks)
        return self._run_stretches(stretches, advance)

    def _run_stretches(
        self, stretches: Sequence[Stretch], advance: Advance | None
    ) -> _Finished[State]:
        """Run the stretches, and measure at each snapshot and at the end."""
        simulator = self.simulator
        n_segments = sum(stretch.nodes.size for stretch in stretches)

        def report(segments: float) -> None:
            if advance is not None:
                advance(segments / n_segments)

        states = simulator.run(stretches, report)
        snapshots = range(simulator.observables.points.size)
        history = tuple(simulator.snapshot(next(states), k) for k in snapshots)
        final = next(states)
        return _Finished(simulator.measure(final, self.ideal)._replace(history=history), final)
