"""Reasons to doubt a run. Every simulation takes its warnings from here, on any backend.

A *note* is the text of a warning, which the result also keeps. The *target* is the Hamiltonian
whose ground state is sought, and *success* is the final probability of its ground space. The
*ideal* evolution solves the Schrödinger equation, with no circuit. A *node* is a part of the
Hamiltonians whose exponential is an exact circuit, and a *trajectory* is one circuit made of those.

The checks from `check_step_angle` on are for `extrapolate`. It takes runs from the *coarsest* (the
longest steps, or the most noise) to the *finest*, and estimates their *limit* of no error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc._checks import Array
from ctmc_aqc.compilers.start_check import check_initial_state
from ctmc_aqc.operators.paulis import Paulis
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.problems.symmetry_checks import check_symmetry
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape
from ctmc_aqc.simulation.results import Estimate
from ctmc_aqc.simulation.statistics import RareNodes

# Up to this size a state vector takes a megabyte, so a check may use one even if the run did not.
MOST_CHECKED_QUBITS = 16
# Without the ideal evolution, looking for a hidden symmetry costs about as much as that would have.
# Up to this size it is quick. Past it, we look only if the circuits' own success is zero.
_MOST_PROBED_QUBITS = 10
_SIGMAS = 3  # An energy must be this many standard errors too high to be warned of.
_ROUNDING = 1e-7  # Of the target's norm: ten times the ideal evolution's default error.
_LISTED_NODES = 8  # In one warning, so that it stays short.

# Runs can be extrapolated if the finest keeps this share of the ideal state, and the coarsest that
# share. Were the decay exponential, the neglected terms would by then match the last one kept.
_LEAST_FINEST_SHARE = 0.75
_LEAST_COARSEST_SHARE = 0.5
_ON_THE_GRID = 1e-6  # A kink within this share of a step from its end counts as lying there.
_TOO_COARSE = "the runs are too coarse for the limit's error bars to be trusted"


class Diagnostics:
    """The warnings of one run. Making it raises those that are known before the work starts.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        exact: Whether the run holds whole state vectors, so that the checks can afford them too.
    """

    def __init__(self, problem: Problem, schedule: Schedule, *, exact: bool = True) -> None:
        self.problem = problem
        self.schedule = schedule
        self._exact = exact
        self._affords_vectors = exact or problem.n_qubits <= MOST_CHECKED_QUBITS
        self._earlier_notes = _messages.warn_all(check_initial_state(problem, schedule))

    def finish(
        self,
        *,
        success: float,
        energy: Estimate | None,
        ideal_success: float = math.nan,
        energy_bias: float = 0.0,
        state_error: float = 0.0,
        compiled: bool = True,
        others: Sequence[str] = (),
    ) -> tuple[str, ...]:
        """Raise the warnings that the figures call for, and return all the run's notes.

        Args:
            success: The run's, or NaN.
            energy: The final energy, if it is known.
            ideal_success: The ideal evolution's, or NaN if that was not run.
            energy_bias: How far approximations may have moved that energy.
            state_error: How far time steps may have moved the state, in 2-norm.
            compiled: Whether circuits were run, and not the ideal anneal.
            others: Notes on the samples or from the backend, to be raised with the rest.
        """
        notes = list(others)
        if self._affords_vectors:
            if not math.isnan(ideal_success) or self.problem.n_qubits <= _MOST_PROBED_QUBITS:
                success = ideal_success
            # A success of zero makes the check look for a symmetry, which it then confirms or not.
            # Time steps and truncation both break symmetries, so can hide a zero.
            is_resolved = self._exact and success > state_error**2
            notes += check_symmetry(self.problem, success if is_resolved else 0.0)
        if energy is not None and self._knows_initial_energy():
            margin = _SIGMAS * energy.stderr + energy_bias
            notes += self._check_energy_increase(energy.value, margin, compiled)
        return self._earlier_notes + _messages.warn_all(notes)

    def _knows_initial_energy(self) -> bool:
        """Return whether it is cheap. For a product state it comes from the terms alone."""
        definition = definition_of(self.problem)
        from_terms = isinstance(definition.initial_state, str) and isinstance(
            definition.target, Paulis
        )
        return self._affords_vectors or from_terms

    def _check_energy_increase(self, energy: float, margin: float, compiled: bool) -> list[str]:
        """Warn of an anneal that ends above its start: it did harm, however faithful it was."""
        if Shape(self.schedule).is_constant:
            return []
        model = model_of(self.problem)
        rounding = _ROUNDING * model.definition.target.norm_bound * model.definition.energy_scale
        if not energy - margin > model.initial_energy + rounding:
            return []
        advice = "this anneal leaves the state worse than it found it"
        if compiled:
            target = _messages.option("energy_error")
            advice = f"if the ideal anneal does better, tune to {target}, not to an infidelity"
        return [
            f"the final energy, {energy:.10g}, is above the initial state's, "
            f"{model.initial_energy:.10g}; {advice}"
        ]


def check_rare_nodes(rare: RareNodes, trajectories: int) -> list[str]:
    """Return a note if some nodes were visited too rarely to trust the error bars, or else none."""
    if not rare.nodes:
        return []
    listed = ", ".join(map(str, rare.nodes[:_LISTED_NODES]))
    if len(rare.nodes) > _LISTED_NODES:
        listed += ", …"
    return [
        f"node {listed} was seen too rarely (in at most {rare.most_visits} of {trajectories:,} "
        "trajectories) for the spread to show its effect, so the error bars are rough; run more"
    ]


def check_post_selection(abandoned_bases: int) -> list[str]:
    """Return a note if post-selection was given up in some measurement bases, or else none."""
    if not abandoned_bases:
        return []
    return [
        f"in {abandoned_bases:,} of the measurement bases next to no shot was in the conserved "
        "sector, so the figures use all the shots of those; take more shots, or fewer gates"
    ]


def explain_uncorrected_success(most_qubits: int) -> str:
    """Return the note that a result with mitigated readout is too large to give its success."""
    return (
        "success is not given, because correcting it for readout takes a table of all outcomes, "
        f"and so at most {most_qubits} qubits; the counts are as they were read"
    )


def check_step_angle(angle: float) -> list[str]:
    """Return a note if a step of the coarsest run to be extrapolated rotates a qubit too far.

    Past half a turn the steps alias the evolution, and its error is no series in their length.
    """
    if angle <= math.pi:
        return []
    return [
        f"{_TOO_COARSE}: one step of the coarsest turns a qubit by about {angle:.2g} radians; make "
        f"it {angle / math.pi:.2g} times as fine, or leave it out"
    ]


def check_kinks_between_steps(places: Array) -> list[str]:
    """Return a note unless each kink's place, counted in Trotter steps, is a whole number.

    A *kink* is a time at which the slope of one of the schedule's weights jumps.
    """
    if (np.abs(places - np.rint(places)) <= _ON_THE_GRID).all():
        return []
    return [
        "the schedule has kinks between the ends of Trotter steps, so the error is a series only "
        "in its first term, and the limit's error bars are rough; choose steps that end on them"
    ]


def check_fidelities(finest: float, coarsest: float) -> list[str]:
    """Return a note if the runs to be extrapolated are too far from the ideal state."""
    if finest >= _LEAST_FINEST_SHARE and coarsest >= _LEAST_COARSEST_SHARE:
        return []
    return [
        f"{_TOO_COARSE}: their fidelities go from {coarsest:.2g} to {finest:.2g}; use finer ones"
    ]


def check_signal_decay(strengths: Sequence[float], signals: Sequence[Estimate]) -> list[str]:
    """Return a note if random errors have erased too much of the runs to be extrapolated.

    Args:
        strengths: Of the errors in each run, in ascending order.
        signals: Each run's energy, less that of the fully mixed state. This falls about
            exponentially with the strength, so the first two tell how much the first has lost.
    """
    first, second, *_ = signals
    exactly_zero = Estimate(0.0, 0.0)
    if strengths[0] == 0 or first == second == exactly_zero:
        return []
    if abs(first.value) <= _SIGMAS * first.stderr:
        return [f"{_TOO_COARSE}: the finest one's energy cannot be told from a fully mixed state's"]
    # The decay from the first run to the second, taken an error bar in the runs' favour.
    ratio = second.value / first.value + math.hypot(first.stderr, second.stderr) / abs(first.value)
    if not ratio < 1:  # It is NaN for a run with no error bar.
        return []
    share = max(ratio, 0) ** (strengths[0] / (strengths[1] - strengths[0]))
    if share >= _LEAST_FINEST_SHARE:
        return []
    return [
        f"{_TOO_COARSE}: errors have taken even the finest one's energy about {1 - share:.0%} of "
        "the way to a fully mixed state's"
    ]


def check_approximation_is_known(error: float) -> list[str]:
    """Return a note if the backend's error in an extrapolated energy is unknown."""
    if math.isfinite(error):
        return []
    return [
        "the backend gives no estimate of its own error, so the limit's energy has no error bar"
    ]
