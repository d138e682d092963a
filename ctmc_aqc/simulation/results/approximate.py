"""The result of a backend that does not hold every amplitude.

Such a backend holds a tensor network, and *truncates* it: it drops the least important part of the
state to keep the tensors small. The *target* is the Hamiltonian whose ground state is sought. A
*trajectory* is one circuit, and the *ideal* evolution solves the Schrödinger equation with none.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ctmc_aqc import _limits, _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.circuits.preparation import count_preparation_cz
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.simulation.noise import Depolarizing
from ctmc_aqc.simulation.results.base import Result, name_anneal
from ctmc_aqc.simulation.results.exact import hardware_rows
from ctmc_aqc.simulation.results.solutions import Counts, Solution, counted_solutions, describe
from ctmc_aqc.simulation.results.summary import Rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ApproximateResult(Result):
    """A `Result` from a backend that truncates the state. Its solutions, if any, are sampled.

    A figure that the backend cannot know is NaN, as success is where the ground space is unknown.

    Attributes:
        compiler: The compiler, or None for the ideal evolution.
        trajectories, seed, noise, device: The arguments of `simulate` that repeat it.
        discarded_weight: What all truncations dropped together, in the mean over trajectories and
            with the ideal evolution's. It estimates the infidelity that they caused.
        ground_energy: The target's least eigenvalue, or None where it is not known.
        counts: (bits, how often) in about a thousand samples, most frequent first.
        tolerance: The ideal evolution's error from its time steps. None if it was not run.
    """

    compiler: Compiler | None
    trajectories: int
    seed: int
    discarded_weight: float
    ground_energy: float | None
    counts: Counts
    tolerance: float | None
    noise: Depolarizing | None = None
    device: Device | None = None
    approximation_error: float = math.inf  # Version 0.2 stored no estimate.

    @property
    def probabilities(self) -> Array:
        """The mean probability of each outcome. Matrix products keep these up to 16 qubits."""
        if not self.counts:
            raise _limits.LimitError(f"{self.backend} gives no outcomes; read the energy")
        if not self._outcomes.size:
            raise _limits.LimitError(
                f"on {self.problem.n_qubits} qubits, {self.backend} keeps only samples; read counts"
            )
        return self._outcomes

    def best_solutions(self, count: int = 5) -> list[Solution]:
        """The sampled outcomes of lowest energy, or if the target is not diagonal the commonest."""
        return counted_solutions(self.problem, self.counts, count, by_energy=True)

    def most_likely(self, count: int = 5) -> list[Solution]:
        """The most frequent outcomes."""
        return counted_solutions(self.problem, self.counts, count, by_energy=False)

    def _summary(self) -> tuple[str, Rows]:
        rows = hardware_rows(self.noise, self.device)
        if self.ground_energy is None:
            rows += [
                ("success", "unknown, since the ground states are not known"),
                ("energy", str(self.energy)),
            ]
        else:
            energy = f"{self.energy}  (ground {self.ground_energy:.10g})"
            rows += [("success", str(self.success_probability)), ("energy", energy)]
        rows.append(("approximation", self._describe_approximation()))
        title = f"Ideal evolution on {self.schedule}"
        if self.compiler is not None:
            runs = _messages.counted(self.trajectories, "trajectory", "trajectories")
            title = f"{name_anneal(self.compiler, self.schedule)}: {runs}, seed {self.seed}"
            if not math.isnan(self.fidelity.value):
                rows.append(("fidelity", str(self.fidelity)))
            rows.append(("segments", str(self.segments)))
        rows += [(name, str(estimate)) for name, estimate in self.observables.items()]
        if gates := count_preparation_cz(self.problem):
            rows.append(("preparation", f"{gates:,} CZ for the initial state"))
        for best in self.best_solutions(1):
            shown = f"{describe(self.problem, best)}  (energy {best.energy:.10g})"
            rows.append(("best sample", shown))
        return title, rows + [("warning", note) for note in self.notes]

    def _describe_approximation(self) -> str:
        error = self.approximation_error
        size = "an unknown error" if math.isinf(error) else f"about {error:.2g}"
        source = "truncation" if self.backend is None else self.backend
        return f"{size} in the energy; {source} discarded {self.discarded_weight:.2g}"
