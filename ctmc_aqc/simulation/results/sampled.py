"""The result of shots on a simulator or a device.

The *sampler* is the `cirq.Sampler` that ran the circuits. A *basis* is a letter, X, Y or Z, for
each qubit to be measured in. The *target* is the Hamiltonian whose ground state is sought, and the
*sector* is the bit strings that its anneal can reach without noise. A *segment* of a circuit is the
exponential of one part of the Hamiltonians.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ctmc_aqc import _messages
from ctmc_aqc._storable import Storable
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.operators.conversion import to_pauli_sum
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.operators.strings import String
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.results.base import name_anneal
from ctmc_aqc.simulation.results.estimate import Estimate
from ctmc_aqc.simulation.results.solutions import (
    Counts,
    Solution,
    counted_solutions,
    describe,
    describe_with_figures,
)
from ctmc_aqc.simulation.results.summary import Rows, Summary

if TYPE_CHECKING:
    import cirq

_CALIBRATION_CIRCUITS = 2  # One has every qubit in |0⟩, and the other in |1⟩.


class Traffic(NamedTuple):
    """What an experiment sends to its sampler. It prints as a phrase."""

    circuits: int  # As drawn, before each is measured in several bases.
    shots: int  # For each of those.
    n_bases: int
    calibration_shots: int  # For each calibration circuit, or 0 if there are none.

    @property
    def circuits_sent(self) -> int:
        """The number of circuits in all."""
        calibrations = _CALIBRATION_CIRCUITS if self.calibration_shots else 0
        return self.circuits * self.n_bases + calibrations

    @property
    def shots_sent(self) -> int:
        """The number of shots in all."""
        return self.circuits * self.shots + _CALIBRATION_CIRCUITS * self.calibration_shots

    def __str__(self) -> str:
        circuits = _messages.counted(self.circuits_sent, "circuit")
        bases = _messages.counted(self.n_bases, "basis", "bases")
        origin = f"{self.circuits:,} measured in {bases}"
        if self.calibration_shots:
            origin += f", and {_CALIBRATION_CIRCUITS} to calibrate the readout"
        return f"{circuits} ({origin}) and {self.shots_sent:,} shots"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampleResult(Summary, Storable):
    """Measured outcomes, and figures whose standard errors count both shots and random circuits.

    Attributes:
        problem, schedule, compiler, circuits, shots, seed, gateset, device: As given to `sample`.
        mitigate_readout, post_select, fold: As given to `sample`.
        ground_energy: The target's least eigenvalue, or None where it is not known.
        segments: The mean number of segments in a circuit.
        counts: (bits, how often) in the computational basis, most frequent first. They are as
            they were read: mitigation changes only the figures.
        energy: The target's mean. None if the target is not diagonal and `energy=True` was not
            given.
        success_probability: The share of shots at the ground energy. None where that is unknown,
            or the target is not diagonal.
        bases: For each basis, its letter on each qubit, and the shots that each circuit had in it.
        calibration_shots: For each of the two circuits of `mitigate_readout`, or else 0.
        readout_errors: With `mitigate_readout`, each physical qubit's chances of misreading a 0
            and a 1.
        kept: With `post_select`, the share of shots that passed, in the bases that show the sector.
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
    # Results from before version 0.3 have none of the rest, and were measured in one basis.
    mitigate_readout: bool = False
    post_select: bool = False
    fold: int = 1
    bases: tuple[tuple[str, int], ...] = ()
    calibration_shots: int = 0
    readout_errors: dict[cirq.Qid, tuple[float, float]] | None = None
    kept: float | None = None
    _observables: dict[str, Estimate] | None = None
    _operators: dict[str, list[tuple[String, float]]] | None = None

    @property
    def observables(self) -> dict[str, Estimate]:
        """The mean of each of the `observables` that were asked for, by name."""
        return dict(self._observables or {})

    @property
    def operators(self) -> dict[str, cirq.PauliSum]:
        """The `observables` that were asked for, by name."""
        return {
            name: to_pauli_sum(Paulis.collect(terms), self.problem.qubits)
            for name, terms in (self._operators or {}).items()
        }

    @property
    def circuits_sent(self) -> int:
        """The number of circuits that the sampler ran: each in every basis, and any calibration."""
        return self._traffic.circuits_sent

    @property
    def shots_sent(self) -> int:
        """The number of shots that the sampler took, with those of any calibration."""
        return self._traffic.shots_sent

    @property
    def _traffic(self) -> Traffic:
        return Traffic(self.circuits, self.shots, max(len(self.bases), 1), self.calibration_shots)

    def best_solutions(self, count: int = 5) -> list[Solution]:
        """The outcomes of lowest energy. For a target that is not diagonal, the most frequent."""
        return counted_solutions(self.problem, self.counts, count, by_energy=True)

    def most_likely(self, count: int = 5) -> list[Solution]:
        """The most frequent outcomes."""
        return counted_solutions(self.problem, self.counts, count, by_energy=False)

    def _summary(self) -> tuple[str, Rows]:
        rows = []
        if self.success_probability is not None:
            rows.append(("success", str(self.success_probability)))
        energy = "not measured; pass energy=True" if self.energy is None else str(self.energy)
        rows += [("energy", energy), ("segments", str(self.segments))]
        rows += [(name, str(estimate)) for name, estimate in self.observables.items()]
        rows.append(self._outcome_row())
        rows += self._experiment_rows()
        rows += [("warning", note) for note in self.notes]
        circuits = _messages.counted(self.circuits, "circuit")
        runs = f"{circuits} × {self.shots:,} shots, seed {self.seed}"
        return f"{name_anneal(self.compiler, self.schedule)}: {runs}", rows

    def _outcome_row(self) -> tuple[str, str]:
        """Show one outcome. Its energy means something only if the target is diagonal."""
        (first,) = self.best_solutions(1)
        if definition_of(self.problem).target.is_diagonal:
            return "best", describe_with_figures(self.problem, first)
        return "likeliest", f"{describe(self.problem, first)}  (p = {first.probability:.3g})"

    def _experiment_rows(self) -> Rows:
        rows = []
        if self.circuits_sent != self.circuits:
            rows.append(("sent", str(self._traffic)))
        if self.readout_errors is not None:
            worst = max(max(errors) for errors in self.readout_errors.values())
            rows.append(("readout", f"corrected, for errors of up to {worst:.2%}"))
        if self.kept is not None:
            rows.append(
                ("post-selection", f"kept {self.kept:.1%} of the shots that it could check")
            )
        if self.fold != 1:
            rows.append(("fold", str(self.fold)))
        return rows
