"""`Result`: the figures that every simulation reports, and the outcomes behind them.

The *target* is the Hamiltonian whose ground state is sought. A *trajectory* is one circuit: a list
of *segments*, each the exponential of one part of the Hamiltonians. The *ideal* evolution solves
the Schrödinger equation, with no circuit.

A result's arrays are over the basis of the problem's *space*, which symmetry may make far smaller
than 2ⁿ. One basis vector may then be a sum of many bit strings. The problem's *model* holds that
space, with the target and its ground states in it.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from ctmc_aqc import _checks
from ctmc_aqc._checks import Array
from ctmc_aqc._storable import Storable
from ctmc_aqc.circuits.preparation import count_preparation_cz
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.replay import Replay
from ctmc_aqc.problems.full_space import model_for, uses_spin_flip_symmetry
from ctmc_aqc.problems.model import Model
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.results.estimate import Estimate
from ctmc_aqc.simulation.results.solutions import Solution, describe_with_figures, make_solution
from ctmc_aqc.simulation.results.summary import Rows, Summary

if TYPE_CHECKING:
    import pandas as pd

    from ctmc_aqc.simulation.backends.interface import Backend

# An outcome with less than this share of the uniform probability is taken to be rounding error.
_NEGLIGIBLE = 1e-14
# Energies are ranked in bins of this many times the width within which they count as equal, so
# that two equal ones almost never fall either side of a bin's edge.
_BIN_WIDTHS = 50
# Probabilities, as shares of the largest, are rounded to this many places before they are ranked,
# so that rounding error does not order outcomes that are equally likely.
_RANKED_DECIMALS = 12


class ResultFields(TypedDict):
    """The arguments of `Result`, which `simulation.driver` fills in for every simulation."""

    problem: Problem
    schedule: Schedule
    success_probability: Estimate
    energy: Estimate
    fidelity: Estimate
    segments: Estimate
    ideal_success_probability: float
    approximation_error: float
    backend: Backend | None
    notes: tuple[str, ...]
    _outcomes: Array
    _history: dict[str, Array] | None
    _observables: dict[str, Estimate] | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Summary, Storable):
    """What `simulate`, `average`, `evolve`, `evolve_open` and `optimize_circuit` all report.

    Attributes:
        problem, schedule: What was run.
        success_probability: The final weight on the target's whole ground space.
        energy: The target's final mean, in the user's units.
        fidelity: ⟨ψ|ρ|ψ⟩, with ψ the ideal final state and ρ the mean over trajectories.
        segments: The mean number of segments in a trajectory; 0 for the ideal evolution.
        ideal_success_probability: The success of the ideal evolution.
        approximation_error: How far the backend's approximations may have moved the energy. It is
            0 if there are none, and infinite if it is not known. Sampling error and a solver's
            tolerance are not part of it.
        backend: The backend of `simulate` or `evolve`. None for the other functions, and for a
            result that was stored before version 0.3.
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
    approximation_error: float = 0.0
    backend: Backend | None = None
    _observables: dict[str, Estimate] | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def _in_full_space(self) -> bool:
        """Whether its arrays are over all 2ⁿ states, rather than the problem's own space."""
        return False

    @property
    def probabilities(self) -> Array:
        """The mean probability of each of the 2ⁿ outcomes, first qubit most significant."""
        return model_of_result(self).space.probabilities(self._outcomes)

    @property
    def observables(self) -> dict[str, Estimate]:
        """The final mean of each of the `observables` that were asked for, by name."""
        if self._observables is not None:
            return dict(self._observables)
        # Before version 0.3, only the history held them.
        history = self._history
        if history is None or history["time"][-1] < self.schedule.duration:
            return {}
        _time, _s, *columns = history
        names = [name for name in columns if not name.endswith("_stderr")]
        return {
            name: Estimate(float(history[name][-1]), float(history.get(f"{name}_stderr", [0])[-1]))
            for name in names
            if name not in ("energy", "ground_weight")
        }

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
        """The total anneal time, over repeats, to see a ground state with this `confidence`.

        It is NaN where success is not known.
        """
        confidence = _checks.fraction("confidence", confidence)
        success = self.success_probability.value
        if success >= confidence:
            return self.schedule.duration
        if success <= 0:
            return math.inf
        return self.schedule.duration * math.log1p(-confidence) / math.log1p(-success)

    def best_solutions(self, count: int = 5) -> list[Solution]:
        """The outcomes of lowest energy that can occur, likeliest first among equals.

        For a target that is not diagonal, such as a molecule, the likeliest outcomes.
        """
        model = model_of_result(self)
        energies = model.target.diagonal
        if model.target.parts or energies is None:  # Its `parts` are the off-diagonal ones.
            return self.most_likely(count)
        least_possible = math.log(_NEGLIGIBLE) - math.log(model.space.n_states)
        possible = self._log_probabilities() > least_possible
        ranks = energies - energies.min()
        if model.degeneracy_width:
            ranks = np.rint(ranks / (_BIN_WIDTHS * model.degeneracy_width))
        ranks[model.ground.mask] = -1  # Ground states come first, whatever their bin.
        return self._first_solutions(np.where(possible, ranks, np.inf), count)

    def most_likely(self, count: int = 5) -> list[Solution]:
        """The likeliest outcomes."""
        logs = self._log_probabilities()
        ranks = -np.exp(logs - logs.max()).round(_RANKED_DECIMALS)
        return self._first_solutions(np.where(np.isfinite(logs), ranks, np.inf), count)

    def _log_probabilities(self) -> Array:
        """Return the logarithm of the probability of one bit string in each basis vector.

        A basis vector may be a sum of many bit strings. With thousands of spins, the probability of
        one of them is below any float.
        """
        with np.errstate(divide="ignore"):
            return np.log(self._outcomes) - model_of_result(self).space.log_sizes

    def _first_solutions(self, ranks: Array, count: int) -> list[Solution]:
        """Return `count` bit strings from the basis vectors of least finite rank."""
        count = _checks.integer("count", count)
        last = min(count, ranks.size) - 1
        worst_rank = np.partition(ranks, last)[last]
        chosen = np.flatnonzero(np.isfinite(ranks) & (ranks <= worst_rank))
        in_order = chosen[np.lexsort((-self._outcomes[chosen], ranks[chosen]))]
        solutions: list[Solution] = []
        for index in in_order[:count]:
            size, members = model_of_result(self).space.members(int(index))
            probability = float(self._outcomes[index] * (1 / size))
            for member in itertools.islice(members, count - len(solutions)):
                bits = format(member, f"0{self.problem.n_qubits}b")
                solutions.append(make_solution(self.problem, bits, probability))
        return solutions

    def _summary(self) -> tuple[str, Rows]:
        return f"Anneal on {self.schedule}", self._rows()

    def _rows(self, *, with_ideal: bool = True) -> Rows:
        """Return the rows that all exact results print. `with_ideal` compares with the ideal."""
        with_ideal = with_ideal and not math.isnan(self.ideal_success_probability)
        success = str(self.success_probability)
        if with_ideal:
            success += f"  (ideal {self.ideal_success_probability:.6g})"
        rows = [
            ("success", success),
            ("energy", f"{self.energy}  (ground {self.problem.ground_energy:.10g})"),
        ]
        if with_ideal:
            rows.append(("fidelity", str(self.fidelity)))
        if self.segments.value > 0:
            rows.append(("segments", str(self.segments)))
        rows += [(name, str(estimate)) for name, estimate in self.observables.items()]
        gates = count_preparation_cz(self.problem)
        if gates:
            rows.append(("preparation", f"{gates:,} CZ for the initial state"))
        label = "likeliest" if model_of_result(self).target.parts else "best"
        rows.append((label, describe_with_figures(self.problem, self.best_solutions(1)[0])))
        return rows + [("warning", note) for note in self.notes]


def model_of_result(result: Result) -> Model:
    """Return the model in whose space the result's arrays are."""
    # Version 0.1 stored its results over all states, where we now keep one of each flipped pair.
    has_all_states = result._outcomes.size == 2**result.problem.n_qubits
    from_first_release = has_all_states and uses_spin_flip_symmetry(result.problem)
    return model_for(result.problem, result._in_full_space or from_first_release)


def name_anneal(compiler: Compiler, schedule: Schedule) -> str:
    """Return how a result's title begins. A trajectory that was given has no real schedule."""
    if isinstance(compiler, Replay):
        return "The given circuit"
    return f"{compiler} on {schedule}"
