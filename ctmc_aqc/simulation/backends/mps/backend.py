"""`simulate` and `evolve`, with a `max_bond`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.sampler import generator, merge
from ctmc_aqc.compilers.trotter import sweep_areas, sweep_segments
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import diagnostics
from ctmc_aqc.simulation.backends.mps.gates import mps_engine
from ctmc_aqc.simulation.backends.mps.measurement import MOST_DENSE, Reader, check_size
from ctmc_aqc.simulation.backends.mps.result import MpsResult
from ctmc_aqc.simulation.backends.mps.state import Mps, quimb_tensor
from ctmc_aqc.simulation.backends.statevector.engine import Advance
from ctmc_aqc.simulation.driver import Sums, add_up
from ctmc_aqc.simulation.ideal import DEFAULT_TOLERANCE, SWEEPS, Steps
from ctmc_aqc.simulation.observables import Watchlist
from ctmc_aqc.simulation.results import Estimate

_SHOTS = 1000
_FIRST_TOLERANCE = 1e-5
_LEAST_ERROR = 1e-7  # An overlap tells no smaller distance.
_UNSAFE_WEIGHT = 1e-4


class _Ideal(NamedTuple):
    state: Mps
    along: list[float]
    error: float


def evolve(
    problem: Problem,
    schedule: Schedule,
    max_bond: int,
    tolerance: float,
    times: ArrayLike | None,
    observables: Mapping[str, Any] | None,
) -> MpsResult:
    weights = node_weights(problem, schedule)
    max_bond = _checked(problem, max_bond, 2)
    notes = _messages.warn_all(start_check.check_initial_state(problem, schedule))
    watchlist = Watchlist(problem, weights, times, observables)
    reader = Reader(problem, watchlist)
    state, along, error = _ideal(problem, weights, max_bond, tolerance, reader, watchlist.x)
    sites = mps_engine(problem).sites
    success = reader.success(state)
    dense = problem.n_qubits <= MOST_DENSE
    return MpsResult(
        problem=problem,
        schedule=schedule,
        success_probability=Estimate(success, 0.0),
        energy=Estimate(reader.energy(state), 0.0),
        fidelity=Estimate(1.0, 0.0),
        segments=Estimate(0.0, 0.0),
        ideal_success_probability=success,
        notes=notes + _messages.warn_all(_unsafe(state.discarded, math.nan)),
        compiler=None,
        trajectories=1,
        seed=0,
        max_bond=max_bond,
        discarded_weight=state.discarded,
        ground_energy=reader.ground_energy,
        counts=tuple(state.sample(_SHOTS, generator(0), sites).most_common()),
        tolerance=error,
        sites=tuple(sites),
        _tensors=tuple(state.tensors),
        _outcomes=np.abs(reader.amplitudes(state)) ** 2 if dense else np.empty(0),
        _history=watchlist.history(along),
    )


def _checked(problem: Problem, max_bond: Any, states: int) -> int:
    bond = _checks.integer("max_bond", max_bond)
    if definition_of(problem).kind == "item":
        raise ValueError(
            f"Grover runs exactly at any size, so takes no {_messages.option('max_bond')}"
        )
    check_size(problem, bond, states)
    quimb_tensor()
    return bond


def _ideal(
    problem: Problem,
    weights: NodeWeights,
    max_bond: int,
    tolerance: float,
    reader: Reader,
    stops: Array,
) -> _Ideal:
    """Steps are refined until their error is within the tolerance, or below truncation's."""
    engine, steps = mps_engine(problem), Steps(problem, weights, stops)

    def run(counts: Array) -> tuple[Mps, list[float]]:
        grid, state, along = steps.grid(counts), engine.start(max_bond), []
        bar.total = max(bar.total, bar.n + grid.size)
        done = 0
        for k, stop in enumerate([*np.searchsorted(grid, stops), grid.size - 1]):
            for step in range(done, stop):
                engine.run(
                    state, *sweep_segments(sweep_areas(weights, grid[step : step + 2], SWEEPS))
                )
                bar.update()
            done = stop
            along += reader.along(k, state) if k < stops.size else []
        return state, along

    counts = steps.first_counts(_FIRST_TOLERANCE)
    with progress_bar(6 * counts.sum(), "ideal evolution") as bar:
        coarse, _ = run(counts)
        while True:
            counts = 2 * counts
            state, along = run(counts)
            change = math.sqrt(max(0.0, 2 - 2 * coarse.overlap(state).real))
            error = change / (2**5 - 1)  # It falls as step⁶. Counting on step⁵ is the margin.
            if error <= max(tolerance, math.sqrt(state.discarded)) or change < 30 * _LEAST_ERROR:
                return _Ideal(state, along, max(error, _LEAST_ERROR))
            coarse = state


def _unsafe(discarded: float, infidelity: float) -> list[str]:
    remedy = f"raise {_messages.option('max_bond')} until they settle"
    if discarded > _UNSAFE_WEIGHT:
        off = min(1.0, math.sqrt(discarded))
        return [
            f"truncation discarded a weight of {discarded:.2g}, so a probability may be off by "
            f"about {off:.1g}, and the energy by as large a share; {remedy}"
        ]
    if discarded > max(infidelity, 1e-8) / 10 and not math.isnan(infidelity):
        return [
            f"truncation discarded {discarded:.2g}, which blurs this small an infidelity; {remedy}"
        ]
    return []


@dataclass
class _Tally:
    counts: Counter[str]
    dense: Array

    def __iadd__(self, other: _Tally) -> _Tally:
        return _Tally(self.counts + other.counts, self.dense + other.dense)


@dataclass(frozen=True)
class _Job:
    problem: Problem
    schedule: Schedule
    compiler: Compiler
    seed: int
    max_bond: int
    ideal: Mps | None
    watchlist: Watchlist
    shots: int

    def run(self, chunk: range, advance: Advance | None = None) -> Sums:
        (index,) = chunk
        sampler = make_sampler(self.problem, self.schedule, self.compiler)
        engine, reader = mps_engine(self.problem), Reader(self.problem, self.watchlist)
        segments = sampler.timed(generator(self.seed, index))
        along: list[float] = []
        states = engine.states_at(self.max_bond, segments, self.watchlist.clocks, advance)
        for k, state in enumerate(states):
            along += reader.along(k, state) if k < self.watchlist.x.size else []
        fidelity = math.nan if self.ideal is None else abs(self.ideal.overlap(state)) ** 2
        nodes = merge(*segments[:2])[0]
        figures = reader.success(state), reader.energy(state), fidelity, nodes.size, state.discarded
        row = np.array([*figures, *along])
        dense = reader.amplitudes(state) if self.problem.n_qubits <= MOST_DENSE else np.empty(0)
        counts = state.sample(self.shots, generator(self.seed, index, 1), engine.sites)
        seen = np.bincount(nodes, minlength=sampler.weights.n_nodes) > 0
        return Sums(
            1, row, np.zeros(row.size), _Tally(counts, np.abs(dense) ** 2), seen.astype(int)
        )


def simulate(
    anneal: tuple[Problem, Schedule, Compiler],
    max_bond: int,
    count: int,
    seed: int,
    *,
    threads: int,
    executor: Any,
    times: ArrayLike | None,
    observables: Mapping[str, Any] | None,
    ideal: bool,
) -> MpsResult:
    problem, schedule, compiler = anneal
    sampler = make_sampler(*anneal)
    max_bond = _checked(problem, max_bond, 1 + threads)
    sampler.check_size()
    notes = _messages.warn_all(start_check.check_initial_state(problem, schedule))
    watchlist = Watchlist(problem, sampler.weights, times, observables)
    reader = Reader(problem, watchlist)
    wanted = None
    if ideal and sampler.follows_schedule:
        wanted = _ideal(problem, sampler.weights, max_bond, DEFAULT_TOLERANCE, reader, np.empty(0))
    shots = math.ceil(_SHOTS / count)
    job = _Job(*anneal, seed, max_bond, wanted.state if wanted else None, watchlist, shots)
    chunks = (range(k, k + 1) for k in range(count))
    sums = add_up(job, chunks, count, threads, executor)
    errors = sums.errors(sampler.random)
    success, energy, fidelity, segments = map(Estimate, sums.means[:4].tolist(), errors.tolist())
    discarded = float(sums.means[4]) + (wanted.state.discarded if wanted else 0.0)
    doubts = diagnostics.find_rare_nodes(sampler, sums.visit_counts, count).notes
    doubts += _unsafe(discarded, 1 - fidelity.value)
    if isinstance(problem.initial_state, str):
        doubts += diagnostics.check_energy_increase(problem, schedule, *energy)
    return MpsResult(
        problem=problem,
        schedule=schedule,
        success_probability=success,
        energy=energy,
        fidelity=fidelity,
        segments=segments,
        ideal_success_probability=reader.success(wanted.state) if wanted else math.nan,
        notes=notes + _messages.warn_all(doubts),
        compiler=compiler,
        trajectories=count,
        seed=seed,
        max_bond=max_bond,
        discarded_weight=discarded,
        ground_energy=reader.ground_energy,
        counts=tuple(sums.outcomes.counts.most_common()),
        tolerance=wanted.error if wanted else None,
        sites=tuple(mps_engine(problem).sites),
        _tensors=(),
        _outcomes=sums.outcomes.dense / count,
        _history=watchlist.history(sums.means[5:], errors[5:]),
    )
