"""The records that pass between `simulation.driver` and a backend.

A *trajectory* is one circuit. The *ideal* evolution solves the Schrödinger equation, with no
circuit. A *snapshot* is a measurement during the anneal. `interface` says what a backend must do.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypedDict, TypeVar

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.observables import Snapshot
from ctmc_aqc.simulation.results.solutions import Counts

State = TypeVar("State")  # However a backend holds a quantum state.


class Workload(NamedTuple):
    """The size of a job, which a backend judges before any work is done."""

    problem: Problem
    trajectories: int  # 0 for the ideal evolution alone.
    threads: int = 1  # Each runs its own trajectories.
    noisy: bool = False
    snapshots: int = 0


@dataclass
class Tally:
    """What is added up over trajectories without an error bar.

    Attributes:
        probabilities: Of the outcomes, if the backend lists them.
        counts: Sampled outcomes, if it samples them.
        energy_error: How far the backend's approximations may have moved the energy.
        discarded_weight: The weight of the state that truncations dropped.
        truncation_error: The part of `energy_error` that is from truncation, if it has others.
    """

    probabilities: Array = field(default_factory=lambda: np.empty(0))
    counts: Counter[str] = field(default_factory=Counter)
    energy_error: float = 0.0
    discarded_weight: float = 0.0
    truncation_error: float = 0.0

    def add(self, other: Tally) -> None:
        """Add another tally to this one, in place."""
        self.probabilities += other.probabilities
        self.counts.update(other.counts)
        self.energy_error += other.energy_error
        self.discarded_weight += other.discarded_weight
        self.truncation_error += other.truncation_error

    def scaled(self, factor: float) -> Tally:
        """Return a copy with all but the counts multiplied by `factor`."""
        return Tally(
            factor * self.probabilities,
            self.counts.copy(),
            factor * self.energy_error,
            factor * self.discarded_weight,
            factor * self.truncation_error,
        )

    def divide(self, count: int) -> None:
        """Turn the sums over `count` trajectories into means, in place. The counts stay."""
        self.probabilities /= count
        self.energy_error /= count
        self.discarded_weight /= count
        self.truncation_error /= count


class Evolution(NamedTuple, Generic[State]):
    """A run of the ideal anneal."""

    state: State  # At the end.
    history: tuple[Snapshot, ...]
    step_error: float  # The error from its time steps, by the simulator's `distance`.


class Run(NamedTuple, Generic[State]):
    """How a job was run and what it added up, for the fields that only some results have."""

    tally: Tally
    ideal: Evolution[State] | None  # None if it was skipped.
    compiler: Compiler | None = None  # None for the ideal evolution.
    trajectories: int = 1
    seed: int = 0
    noise: Depolarizing | None = None
    device: Device | None = None


class ApproximateFields(TypedDict):
    """The arguments that `ApproximateResult` takes beyond those of `Result`."""

    compiler: Compiler | None
    trajectories: int
    seed: int
    noise: Depolarizing | None
    device: Device | None
    discarded_weight: float
    ground_energy: float | None
    counts: Counts
    tolerance: float | None
