"""What a backend must do. `simulation.driver` does everything else.

A `Backend` is a small value, like a compiler: it holds settings, says what it cannot do, and says
what a job will cost. For one job it makes a `Simulator`, which applies segments to a state and
measures that state. `records` holds the values that they exchange with the driver, and
docs/contributing.md shows how to add a backend.

A *segment* is exp(−iτH) for one *node* H, which is a part of the Hamiltonians whose exponential is
an exact circuit. A *trajectory* is a list of segments, and so one circuit. A backend gets it in
*stretches*: runs of segments that end where a gate error acts or a *snapshot* (a measurement during
the anneal) is taken. The *ideal* evolution solves the Schrödinger equation, with no circuit. The
*target* is the Hamiltonian whose ground state is sought. A problem is *past the state vector* if
its amplitudes are too many to hold.

A *sampler* is a compiler that is set up for one problem and schedule, and draws its trajectories.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import ClassVar, Generic, NamedTuple, Self

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import Advance
from ctmc_aqc._storable import Storable
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.simulation.backends import splitting
from ctmc_aqc.simulation.backends.records import (
    ApproximateFields,
    Evolution,
    Run,
    State,
    Tally,
    Workload,
)
from ctmc_aqc.simulation.observables import Measurements, ObservableSet, Snapshot
from ctmc_aqc.simulation.results import ApproximateResult, Result, ResultFields
from ctmc_aqc.simulation.stretches import Stretch


class Suggestion(NamedTuple):
    """A backend's offer to take a problem that is past the state vector.

    Attributes:
        backend: With settings that suit the problem.
        suitability: From 0 to 1, which is for a run that is nearly exact. The highest offer wins.
        reason: A clause about the problem, such as "the graph is sparse".
    """

    backend: Backend
    suitability: float
    reason: str


class Backend(Storable, ABC):
    """A way of holding a state. Each subclass is a frozen dataclass of its settings.

    Attributes:
        name: What `--backend` calls it.
        exact: Whether it holds every amplitude.
        result_types: The classes of result that it makes, so that they can be stored.
    """

    name: ClassVar[str]
    exact: ClassVar[bool] = False
    result_types: ClassVar[tuple[type[Result], ...]] = (ApproximateResult,)

    @classmethod
    def from_bond(cls, bond: int | None) -> Self:
        """Return the backend for `--backend NAME[:BOND]`, where BOND is a bond dimension."""
        if bond is not None:
            raise ValueError(f"the backend {cls.name} has no bond size, got {cls.name}:{bond}")
        return cls()

    @classmethod
    def suggest(cls, problem: Problem) -> Suggestion | None:
        """Say quickly how well it suits a problem past the state vector. None if it does not."""
        return None

    @abstractmethod
    def check(self, workload: Workload) -> None:
        """Raise an error that names the cause, if this job cannot be run or would not fit."""

    def default_threads(self, workload: Workload) -> int:
        """Return the number of threads to use where the user gave none."""
        return 1

    @abstractmethod
    def forecast(self, workload: Workload, segments: float, ideal_segments: float) -> float:
        """Return about how many seconds these segments of circuits and ideal evolution take."""

    @abstractmethod
    def simulator(
        self, problem: Problem, observables: ObservableSet, *, noisy: bool, threads: int
    ) -> Simulator:
        """Return the simulator for one job. It may use `threads` on a single state."""


class Measurer(ABC, Generic[State]):
    """Measures states of one problem. What it cannot know, it leaves as NaN."""

    def __init__(self, problem: Problem, observables: ObservableSet) -> None:
        self.problem = problem
        self.observables = observables
        if observables.functions:
            self.amplitude_reader()  # Refuses now, before any work is done.
            observables.check_functions_fit()

    @abstractmethod
    def energy(self, state: State) -> float:
        """Return the target's mean, in the user's units."""

    @abstractmethod
    def hamiltonian_means(self, state: State) -> Sequence[float]:
        """Return the mean of each of the problem's Hamiltonians."""

    @abstractmethod
    def observable_means(self, state: State) -> Sequence[float]:
        """Return the mean of each of `observables.operators`."""

    def amplitude_reader(self) -> Callable[[State], Array]:
        """Return what gives a state's 2ⁿ amplitudes, first qubit most significant.

        Functions among the observables need it. Unless a backend overrides this, they are refused.
        """
        raise ValueError(
            f"the observable {next(iter(self.observables.functions))!r} is a function of the "
            "state's amplitudes, which this backend never holds; use a PauliSum, or a state vector"
        )

    def observable_values(self, state: State) -> tuple[float, ...]:
        """Return the figure for each of the user's observables, operators and functions alike."""
        of_functions = []
        if self.observables.functions:
            of_functions = self.observables.function_values(self.amplitude_reader()(state))
        return self.observables.in_order(self.observable_means(state), of_functions)

    def success(self, state: State) -> float:
        """Return the weight on the target's ground space."""
        return math.nan

    def ground_weight(self, state: State, snapshot: int) -> float:
        """Return the weight on the ground space of H(t), at the time of this snapshot."""
        return math.nan

    def fidelity(self, state: State, ideal: State) -> float:
        """Return the fidelity to a pure state."""
        return math.nan

    def history_doubts(self) -> list[str]:
        """Return the reasons to doubt the snapshots."""
        return []

    def snapshot(self, state: State, index: int) -> Snapshot:
        """Return the figures of the state at the time with this index."""
        energy = (self.observables.weights[index] * self.hamiltonian_means(state)).sum()
        return Snapshot(
            energy=float(energy) * definition_of(self.problem).energy_scale,
            ground_weight=self.ground_weight(state, index),
            observables=self.observable_values(state),
        )

    def measure(self, state: State, ideal: State | None) -> Measurements:
        """Return the figures of a final state. Fidelity is NaN if there is no `ideal` state."""
        return Measurements(
            success=self.success(state),
            energy=self.energy(state),
            fidelity=math.nan if ideal is None else self.fidelity(state, ideal),
            observables=self.observable_values(state),
        )


class Simulator(Measurer[State]):
    """Runs and measures the circuits of one problem.

    It is pickled to be sent to workers, and several threads may use it at once.
    """

    @abstractmethod
    def run(self, stretches: Iterable[Stretch], advance: Advance) -> Iterator[State]:
        """Apply the stretches in turn to the initial state, and report segments to `advance`.

        Yield the state after each stretch that ends in a snapshot, and then at the end. A state
        need only stay valid until the next one is asked for.
        """

    @abstractmethod
    def tally(self, state: State, shots: int, seed: np.random.SeedSequence, *, keep: bool) -> Tally:
        """Return a final state's outcomes, with `shots` samples if it samples, and its errors.

        Unless `keep`, the state is not needed again, and may be overwritten.
        """

    def distance(self, first: State, second: State) -> float:
        """Return how far apart two final states are. By default, as the energy shows it."""
        energy_range = definition_of(self.problem).energy_range or 1.0
        return abs(self.energy(first) - self.energy(second)) / energy_range

    def resolution(self, state: State) -> float:
        """Return the `distance` below which the state's own approximations hide a step error."""
        return 0.0

    def discarded_weight(self, state: State) -> float:
        """Return the weight that truncations have dropped from the state."""
        return 0.0

    def ground_energy(self) -> float | None:
        """Return the target's least eigenvalue, if `success` knows the ground space."""
        return None

    def work_per_segment(self) -> float:
        """Return about how many amplitudes a segment updates, so that quick runs are batched."""
        return math.inf

    def evolve(self, weights: NodeWeights, tolerance: float, points: Array) -> Evolution[State]:
        """Run the ideal anneal, with a snapshot at each of the ascending `points` x = t/duration.

        By default, the steps of a sixth-order splitting are halved until the state settles.
        """
        return Evolution(*splitting.evolve_by_halving(self, weights, tolerance, points))

    def reference(self, sampler: Sampler, threads: int) -> Evolution[State] | None:
        """Return the run that fidelity refers to, or None if fidelity cannot be measured.

        That is the ideal anneal. Fixed segments follow no schedule, so are their own reference.
        """
        if sampler.follows_schedule:
            return self.evolve(sampler.weights, splitting.DEFAULT_TOLERANCE, np.empty(0))
        (state,) = self.run([Stretch(*sampler.trajectory(0, 0))], lambda segments: None)
        return Evolution(state, (), 0.0)

    def rounding_error(self, means: Measurements, run: Run[State]) -> float:
        """Return how far rounding may have moved the energy, where that is not negligible."""
        return 0.0

    def doubts(self, means: Measurements, run: Run[State]) -> list[str]:
        """Return the backend's own reasons to doubt the figures."""
        return []

    def result(self, fields: ResultFields, run: Run[State]) -> Result:
        """Return the result, given the fields that `simulation.driver` filled in."""
        return ApproximateResult(**fields, **self.approximate_fields(run))

    def approximate_fields(self, run: Run[State]) -> ApproximateFields:
        """Return the further fields of an `ApproximateResult`."""
        return ApproximateFields(
            compiler=run.compiler,
            trajectories=run.trajectories,
            seed=run.seed,
            noise=run.noise,
            device=run.device,
            discarded_weight=self.total_discarded_weight(run),
            ground_energy=self.ground_energy(),
            counts=tuple(run.tally.counts.most_common()),
            tolerance=None if run.ideal is None else run.ideal.step_error,
        )

    def total_discarded_weight(self, run: Run[State]) -> float:
        """Return the trajectories' mean discarded weight, with that of their reference."""
        if run.compiler is None or run.ideal is None:
            return run.tally.discarded_weight
        return run.tally.discarded_weight + self.discarded_weight(run.ideal.state)
