"""A chunk of trajectories, run and summed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import Sampler, TimedSegments, generator, merge
from ctmc_aqc.linalg.eigensolvers import GroundSpace
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.problems.full_space import model_for
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import parallel
from ctmc_aqc.simulation.backends.statevector.engine import Advance, Engine, engine_for
from ctmc_aqc.simulation.gate_errors.sampling import Faults, FaultyCircuit
from ctmc_aqc.simulation.ideal import squared
from ctmc_aqc.simulation.observables import Probes

_Reading = tuple[Array, Array]  # Success, energy, fidelity, segments and probes; and outcomes.


@dataclass
class Sums:
    count: int
    means: Array
    squares: Array  # Of the deviations from the means.
    outcomes: Any  # Whatever adds up.
    visit_counts: Array  # For each node, the trajectories that visited it.

    def add(self, other: Sums) -> None:
        total, shift = self.count + other.count, other.means - self.means
        self.squares += other.squares + shift**2 * (self.count * other.count / total)
        self.means += shift * (other.count / total)
        self.outcomes += other.outcomes
        self.visit_counts += other.visit_counts
        self.count = total

    def errors(self, random: bool) -> Array:
        if self.count == 1:
            return np.full_like(self.means, np.nan if random else 0.0)
        return np.sqrt(self.squares / (self.count * (self.count - 1)))


@dataclass(frozen=True)
class Job:
    """All that a worker needs. It holds what linear algebra computed, so all use the same bits."""

    problem: Problem
    schedule: Schedule
    compiler: Compiler
    seed: int
    ideal: Array | None
    ground: GroundSpace
    probes: Probes
    faults: Faults | None = None
    single: bool = False
    threads: int = 1  # That share each trajectory.

    @property
    def engine(self) -> Engine:
        engine = engine_for(self.problem, self.faults is not None)
        return (engine.single if self.single else engine).on_threads(self.threads)

    def run(self, chunk: range, advance: Advance | None = None) -> Sums:
        sampler = make_sampler(self.problem, self.schedule, self.compiler)
        rows = []
        outcomes = None
        visit_counts = np.zeros(sampler.weights.n_nodes, dtype=np.int64)
        for index in chunk:
            segments = sampler.timed(generator(self.seed, index))
            merged = merge(*segments[:2]) if segments.spans is not segments.durations else segments
            visit_counts += np.bincount(merged[0], minlength=visit_counts.size) > 0
            if self.faults is None:
                row, weights = self._clean(segments, advance)
            else:
                circuit = FaultyCircuit(self.faults, merged[0], merged[1])
                row, weights = self._noisy(sampler, segments, circuit, index, advance)
            row[3] = merged[0].size
            rows.append(row)
            outcomes = weights if outcomes is None else np.add(outcomes, weights, out=outcomes)
        assert outcomes is not None
        values = np.array(rows)
        means = values.mean(axis=0)
        return Sums(len(chunk), means, ((values - means) ** 2).sum(axis=0), outcomes, visit_counts)

    def _clean(self, segments: TimedSegments, advance: Advance | None) -> _Reading:
        return self._read(self.engine.states_at(segments, self.probes.clocks, advance))

    @cached_property
    def _only_clean(self) -> _Reading:
        sampler = make_sampler(self.problem, self.schedule, self.compiler)
        return self._clean(sampler.timed(generator(0, 0)), None)

    def _noisy(
        self,
        sampler: Sampler,
        segments: TimedSegments,
        circuit: FaultyCircuit,
        index: int,
        advance: Advance | None,
    ) -> _Reading:
        """The run with no error is known exactly, so only the others are sampled."""
        chance = circuit.error_chance
        readings = []
        if chance > 0:
            state = circuit.run(self.engine, generator(self.seed, index, 1), advance)
            readings.append((chance, self._read(iter([state] * (self.probes.x.size + 1)))))
        if chance < 1:
            clean = self._clean(segments, None) if sampler.random else self._only_clean
            readings.append((1 - chance, clean))
        row, weights = (sum(share * parts[k] for share, parts in readings) for k in (0, 1))
        return np.asarray(row), np.asarray(weights)

    def _read(self, states: Iterator[Array]) -> _Reading:
        """From the state at each probe, and then at the end."""
        along: list[float] = []
        for k, state in enumerate(states):
            along += self.probes.pure(k, state) if k < self.probes.x.size else []
        energy = model_for(self.problem, self.faults is not None).energy(state)
        fidelity = math.nan if self.ideal is None else abs(overlap(self.ideal, state)) ** 2
        row = np.array([self.ground.weight(state), energy, fidelity, 0.0, *along])
        # Over the state itself: a large one leaves no room for a second array.
        return row, squared(state, state.view(float)[: state.size])


def add_up(
    job: parallel.Job, chunks: Iterable[range], count: int, threads: int, executor: Any
) -> Sums:
    """In order, over `count` trajectories in all."""
    with (
        progress_bar(count, "simulating") as bar,
        closing(parallel.run_chunks(job, chunks, threads, executor, bar.update)) as parts,
    ):
        sums = next(parts)
        for part in parts:
            sums.add(part)
            del part
    return sums
