"""The result of shots on a simulator or a device."""

from __future__ import annotations

from dataclasses import dataclass

from ctmc_aqc._storable import Storable
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.results.estimate import Estimate
from ctmc_aqc.simulation.results.solutions import (
    Counts,
    Solution,
    counted_solutions,
    describe_with_figures,
)
from ctmc_aqc.simulation.results.summary import Rows, Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampleResult(Summary, Storable):
    """Measured outcomes. The standard errors count the variation between circuits.

    Attributes:
        counts: (bits, how often), most frequent first.
        energy: The mean objective. None where the target is not diagonal, so bits don't tell it.
        success_probability: The share of shots at the ground energy. None where that is unknown,
            or the target is not diagonal.
        notes: As in `Result`.
    """

    problem: Problem
    schedule: Schedule
    compiler: Compiler
    circuits: int
    shots: int
    seed: int
    gateset: str | None
    ground_energy: float | None
    counts: Counts
    success_probability: Estimate | None
    energy: Estimate | None
    segments: Estimate
    notes: tuple[str, ...] = ()
    device: Device | None = None

    def best_solutions(self, count: int = 5) -> list[Solution]:
        """The outcomes of lowest energy. For a target that is not diagonal, the most frequent."""
        return counted_solutions(self.problem, self.counts, count, by_energy=True)

    def most_likely(self, count: int = 5) -> list[Solution]:
        """The most frequent outcomes."""
        return counted_solutions(self.problem, self.counts, count, by_energy=False)

    def _summary(self) -> tuple[str, Rows]:
        figures = {
            "success": self.success_probability,
            "energy": self.energy,
            "segments": self.segments,
        }
        rows = [(name, str(value)) for name, value in figures.items() if value is not None]
        rows.append(("best", describe_with_figures(self.problem, self.best_solutions(1)[0])))
        rows += [("warning", note) for note in self.notes]
        runs = f"{self.circuits:,} circuits × {self.shots:,} shots, seed {self.seed}"
        return f"{self.compiler} on {self.schedule}: {runs}", rows
