"""What each way of running an anneal returns."""

from __future__ import annotations

import html
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.circuits.preparation import preparation_gates
from ctmc_aqc.circuits.routing.device import Device
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.problems.full_space import model_for, uses_spin_flip_symmetry
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.noise import Dephasing, Depolarizing, Ohmic

if TYPE_CHECKING:
    import pandas as pd

_NEGLIGIBLE = 1e-14
_MOST_NAMED = 32


class Estimate(NamedTuple):
    """A value and its standard error: 0 if it is exact, NaN if one sample cannot tell.

    >>> print(aqc.Estimate(0.25341, 0.0021))
    0.2534 ± 0.0021
    """

    value: float
    stderr: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if not self.stderr > 1e-10 * abs(self.value):
            return f"{self.value:.8g}" + (" ± ?" if math.isnan(self.stderr) else "")
        digits = max(0, 1 - math.floor(math.log10(self.stderr)))
        if digits > 10:
            return f"{self.value:.8g} ± {self.stderr:.1e}"
        return f"{self.value:.{digits}f} ± {self.stderr:.{digits}f}"

    def __format__(self, spec: str) -> str:
        numeric = spec[-1:] in tuple("efg%")
        return f"{self.value:{spec}} ± {self.stderr:{spec}}" if numeric else format(str(self), spec)


class Solution(NamedTuple):
    """An outcome: its bits, `problem.decode` of them, its objective and its probability."""

    bits: str
    assignment: Any
    energy: float
    probability: float


def counted_solutions(
    problem: Problem, counts: Sequence[tuple[str, int]], count: int, *, by_energy: bool
) -> list[Solution]:
    """The first of these sampled outcomes, or for a diagonal target `by_energy` the lowest."""
    total = sum(times for _, times in counts)
    if by_energy and definition_of(problem).target.is_diagonal:
        counts = sorted(counts, key=lambda outcome: problem.energy(outcome[0]))
    chosen = counts[: _checks.integer("count", count)]
    return [Solution(b, problem.decode(b), problem.energy(b), n / total) for b, n in chosen]


def describe(problem: Problem, solution: Solution) -> str:
    """An outcome in a line's room."""
    kind, bits = definition_of(problem).kind, solution.bits
    if kind == "item" or (kind != "qubit" and len(bits) <= _MOST_NAMED):
        return str(solution.assignment)
    return bits if len(bits) <= 64 else f"{bits[:48]}… ({bits.count('1')} ones of {len(bits)})"


class Summary:
    """Prints a title and rows of (name, value), as text or as a table in a notebook."""

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        width = max(len(name) for name, _ in rows)
        return "\n".join([title, *(f"  {name:{width}}  {value}" for name, value in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        left = 'style="text-align:left"'
        body = "".join(
            f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(value)}</td></tr>"
            for name, value in rows
        )
        return f"<p>{html.escape(title)}</p><table>{body}</table>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Summary, Storable):
    """What `simulate`, `average`, `evolve`, `evolve_open` and `optimize_circuit` all report.

    Attributes:
        success_probability: The final weight on the target's whole ground space.
        energy: The target's final mean, in the user's units.
        fidelity: ⟨ψ|ρ|ψ⟩, with ψ the ideal final state and ρ the mean over trajectories.
        segments: The mean number of segments in a trajectory; 0 for the ideal evolution.
        ideal_success_probability: The success of the ideal evolution.
        notes: Reasons to doubt a figure. Each was also raised as a warning.
    """

    problem: Problem
    schedule: Schedule
    success_probability: Estimate
    energy: Estimate
    fidelity: Estimate
    segments: Estimate
    ideal_success_probability: float
    _outcomes: Array  # The final distribution over the basis of the problem's space.
    _history: dict[str, Array] | None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def _is_wide(self) -> bool:
        """Whether its arrays are over all 2ⁿ states, rather than the problem's own space."""
        return False

    @property
    def probabilities(self) -> Array:
        """The mean probability of each of the 2ⁿ outcomes, first qubit most significant."""
        return model_of_result(self).space.probabilities(self._outcomes)

    @property
    def history(self) -> pd.DataFrame:
        """A row for each of the `times` asked for.

        The columns are time, s, energy ⟨H(t)⟩, ground_weight (on the ground space of H(t)) and
        each observable's name. `simulate` adds each one's error as <name>_stderr.
        """
        import pandas as pd

        if self._history is None:
            raise ValueError("this result has no history; run it again with times=[...]")
        return pd.DataFrame(self._history)

    def time_to_solution(self, confidence: float = 0.99) -> float:
        """The total anneal time, over repeats, to see a ground state with this `confidence`."""
        confidence = _checks.fraction("confidence", confidence)
        p = self.success_probability.value
        if p >= confidence:
            return self.schedule.duration
        return (
            self.schedule.duration * math.log1p(-confidence) / math.log1p(-p) if p > 0 else math.inf
        )

    def best_solutions(self, count: int = 5) -> list[Solution]:
        """The outcomes of lowest energy that can occur, likeliest first among equals.

        For a target that is not diagonal, such as a molecule, the likeliest outcomes.
        """
        model = model_of_result(self)
        energies = model.target.diagonal
        if model.target.parts or energies is None:
            return self.most_likely(count)
        possible = self._log_chances() > math.log(_NEGLIGIBLE) - math.log(model.space.n_states)
        ranks = energies - energies.min()
        if model.degeneracy_width:
            ranks = np.rint(ranks / (50 * model.degeneracy_width))
        ranks[model.ground.mask] = -1
        return self._solutions(np.where(possible, ranks, np.inf), count)

    def most_likely(self, count: int = 5) -> list[Solution]:
        """The likeliest outcomes."""
        logs = self._log_chances()
        keys = -np.exp(logs - logs.max()).round(12)
        return self._solutions(np.where(np.isfinite(logs), keys, np.inf), count)

    def _log_chances(self) -> Array:
        """Of one outcome in each basis vector. Those of thousands of spins are below any float."""
        with np.errstate(divide="ignore"):
            return np.log(self._outcomes) - model_of_result(self).space.log_sizes

    def _solutions(self, keys: Array, count: int) -> list[Solution]:
        count = _checks.integer("count", count)
        problem = self.problem
        last = np.partition(keys, min(count, keys.size) - 1)[min(count, keys.size) - 1]
        chosen = np.flatnonzero(np.isfinite(keys) & (keys <= last))
        found: list[Solution] = []
        for index in chosen[np.lexsort((-self._outcomes[chosen], keys[chosen]))][:count]:
            size, members = model_of_result(self).space.members(int(index))
            for state in itertools.islice(members, count - len(found)):
                bits = format(state, f"0{problem.n_qubits}b")
                chance = self._outcomes[index] * (1 / size)
                found.append(
                    Solution(bits, problem.decode(bits), problem.energy(bits), float(chance))
                )
        return found

    def _rows(self, compiled: bool = True) -> list[tuple[str, str]]:
        best = self.best_solutions(1)[0]
        compared = compiled and not math.isnan(self.ideal_success_probability)
        ideal = f"  (ideal {self.ideal_success_probability:.6g})" * compared
        rows = [
            ("success", f"{self.success_probability}{ideal}"),
            ("energy", f"{self.energy}  (ground {self.problem.ground_energy:.10g})"),
        ]
        rows += [("fidelity", str(self.fidelity))] * compared
        rows += [("segments", str(self.segments))] * (compiled and self.segments.value > 0)
        if gates := preparation_gates(self.problem):
            rows.append(("preparation", f"{gates:,} CZ for the initial state"))
        shown = describe(self.problem, best)
        name = "likeliest" if model_of_result(self).target.parts else "best"
        rows.append((name, f"{shown}  (energy {best.energy:.10g}, p = {best.probability:.3g})"))
        return rows + [("warning", note) for note in self.notes]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationResult(Result):
    """A `Result` over sampled trajectories.

    `compiler`, `trajectories`, `seed`, `noise`, `device` and `precision` repeat it.
    """

    compiler: Compiler
    trajectories: int
    seed: int
    noise: Depolarizing | None = None
    device: Device | None = None
    precision: str = "double"

    @property
    def _is_wide(self) -> bool:
        return self.noise is not None

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        runs = f"{self.trajectories:,} trajector{'y' if self.trajectories == 1 else 'ies'}"
        setting = [(name, str(vars(self).get(name))) for name in ("noise", "device")]
        rows = [row for row in setting if row[1] != "None"] + self._rows()
        rows += [("precision", "single")] * (self.precision == "single")
        return f"{self.compiler} on {self.schedule}: {runs}, seed {self.seed}", rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EvolutionResult(Result):
    """The `Result` of the ideal evolution, with its final `state`."""

    tolerance: float
    _state: Array

    @property
    def state(self) -> Array:
        """The 2ⁿ final amplitudes."""
        return model_of_result(self).space.amplitudes(self._state)

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        rows = self._rows(compiled=False)
        if 0 < self.success_probability.value < self.tolerance**2:
            rows[0] = "success", f"{rows[0][1]}  (the tolerance resolves {self.tolerance**2:.0e})"
        return f"Ideal evolution on {self.schedule}", rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixedResult(Result):
    """A `Result` with its whole final state."""

    _mean: Array
    _ideal: Array

    @property
    def density_matrix(self) -> Array:
        """The mean final state ρ, of shape (2ⁿ, 2ⁿ)."""
        n, space = self.problem.n_qubits, model_of_result(self).space
        remedy = "Read the result's other fields"
        _limits.check_memory(16 * 4**n, f"the density matrix of {n} qubits", remedy)
        return space.amplitudes(space.amplitudes(self._mean.T).T)

    def error(self, p: float = 1) -> float:
        """‖Δρ‖_p, the Schatten norm of ρ − |ψ⟩⟨ψ| with ψ the ideal state. `p` may be infinite."""
        if not p >= 1:
            raise ValueError(f"p must be at least 1, got {p}")
        sizes = np.abs(np.linalg.eigvalsh(self._mean - np.outer(self._ideal, self._ideal.conj())))
        return float(sizes.max() and sizes.max() * np.linalg.norm(sizes / sizes.max(), p))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AverageResult(MixedResult):
    """The exact mean `Result` over all trajectories.

    Attributes:
        occupations: The probability of each node at the end. For a chain, tr ρ_i.
    """

    compiler: Compiler
    occupations: Array

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        return f"{self.compiler} on {self.schedule}: exact mean", self._rows()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OpenResult(MixedResult):
    """The `Result` of an anneal in a `bath`. Its fidelity is to the anneal without one."""

    bath: Dephasing | Ohmic
    tolerance: float

    @property
    def _is_wide(self) -> bool:
        return leaves_space(self.problem)

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        return (
            f"Evolution on {self.schedule}, with {self.bath}, to {self.tolerance:g}",
            self._rows(),
        )


def leaves_space(problem: Problem) -> bool:
    """Whether a Z on one qubit can. It cannot where each basis vector is one basis state."""
    space = model_of(problem).space
    return space.n_states > space.dim


def model_of_result(result: Result) -> Model:
    """The one in whose space the result's arrays are."""
    # Version 0.1 stored its results over all states, where we now keep one of each mirrored pair.
    whole = result._outcomes.size == 2**result.problem.n_qubits
    mirrored = whole and uses_spin_flip_symmetry(result.problem)
    return model_for(result.problem, result._is_wide or mirrored)
