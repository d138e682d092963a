"""What a run on matrix product states returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ctmc_aqc import _limits
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.simulation.backends.mps.state import amplitudes, quimb_tensor
from ctmc_aqc.simulation.results import Result, Solution, counted_solutions, describe


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MpsResult(Result):
    """A `Result` from matrix product states. Its solutions are sampled.

    Where the ground space is not known, success is NaN. So is the history's ground_weight.

    Attributes:
        compiler: None for the ideal evolution.
        max_bond: The largest bond allowed.
        discarded_weight: What all truncations dropped together, in the mean over trajectories and
            with the ideal evolution's. It estimates the infidelity that they caused.
        ground_energy: None where it is not known.
        counts: (bits, how often) in about a thousand samples, most frequent first.
        tolerance: The ideal evolution's error from its time steps, in 2-norm.
        sites: Each qubit's place in the chain.
    """

    compiler: Compiler | None
    trajectories: int
    seed: int
    max_bond: int
    discarded_weight: float
    ground_energy: float | None
    counts: tuple[tuple[str, int], ...]
    tolerance: float | None
    sites: tuple[int, ...]
    _tensors: tuple[Array, ...]

    @property
    def probabilities(self) -> Array:
        """The mean probability of each outcome, for up to 16 qubits."""
        if not self._outcomes.size:
            raise _limits.LimitError("past 16 qubits only samples are kept; read counts")
        return self._outcomes

    @property
    def mps(self) -> Any:
        """The ideal evolution's final state, as quimb's `MatrixProductState` on `sites`."""
        first, *middle, last = self._final_tensors()
        return quimb_tensor().MatrixProductState([first[0], *middle, last[..., 0]], shape="lpr")

    @property
    def state(self) -> Array:
        """Its 2ⁿ amplitudes."""
        n = self.problem.n_qubits
        _limits.check_memory(48 * 2**n, f"the state of {n} qubits", "Read mps")
        return amplitudes(self._final_tensors(), self.sites)

    def _final_tensors(self) -> tuple[Array, ...]:
        if not self._tensors:
            raise AttributeError("a mean over trajectories has no one state")
        return self._tensors

    def time_to_solution(self, confidence: float = 0.99) -> float:
        """As for any `Result`, or NaN where success is not known."""
        known = not math.isnan(self.success_probability.value)
        return super().time_to_solution(confidence) if known else math.nan

    def best_solutions(self, count: int = 5) -> list[Solution]:
        """The sampled outcomes of lowest energy, or if the target is not diagonal the commonest."""
        return counted_solutions(self.problem, self.counts, count, by_energy=True)

    def most_likely(self, count: int = 5) -> list[Solution]:
        """The most frequent outcomes."""
        return counted_solutions(self.problem, self.counts, count, by_energy=False)

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        known = self.ground_energy is not None
        ground = f"  (ground {self.ground_energy:.10g})" if known else ""
        rows = [
            (
                "success",
                str(self.success_probability) if known else "unknown, as the ground space is",
            ),
            ("energy", f"{self.energy}{ground}"),
        ]
        title = f"Ideal evolution on {self.schedule}"
        if self.compiler is not None:
            title = (
                f"{self.compiler} on {self.schedule}: {self.trajectories:,} run, seed {self.seed}"
            )
            rows += [("fidelity", str(self.fidelity))] * (self.tolerance is not None)
            rows.append(("segments", str(self.segments)))
        best = self.best_solutions(1)[0]
        return title, [
            *rows,
            ("discarded", f"{self.discarded_weight:.2g}, with bonds of at most {self.max_bond}"),
            ("best sample", f"{describe(self.problem, best)}  (energy {best.energy:.10g})"),
            *(("warning", note) for note in self.notes),
        ]
