"""`counterdiabatic`: an anneal with added terms that keep it nearer to its ground state.

The added term A(t) approximates the adiabatic gauge potential, which would cancel all transitions.
`gauge_potential` finds it by least squares, as fixed operators and their coefficients at any time.
This module turns that into a problem and a schedule. Operators whose coefficients stay in
proportion become one new Hamiltonian, and its weight is fitted by piecewise polynomials in
x = t/duration. A *kink* is a jump in a schedule's slope, and a *break* is where two pieces meet.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from ctmc_aqc import _messages
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import status_line
from ctmc_aqc.compilers import start_check
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.operators import algebra
from ctmc_aqc.optimization import gauge_potential
from ctmc_aqc.problems.problem import Problem, definition_of, make_problem
from ctmc_aqc.schedules import fitting
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.shape import Shape

# At a kink, the term changes over within this share of the duration on either side. That is too
# short to move the state, and still wide enough for the fit to resolve.
_RAMP_HALF_WIDTH = 1e-7
# Two unit columns are proportional if they differ by no more than this, which allows for rounding.
_PROPORTIONAL = 1e-10
# Couplings of very unlike sizes make the least squares noisy, and the fit would then halve its
# pieces for seconds in vain. Smooth coefficients need far fewer pieces than this for each break.
_MOST_PIECES_PER_BREAK = 200
# Several points within each piece of the schedule, so that none of its features is missed. They
# only serve to tell which coefficients are proportional, so their exact number matters little.
_SAMPLE_CELLS = 8
_SAMPLES_PER_CELL = 3


@status_line("counterdiabatic terms")
def counterdiabatic(
    problem: Problem, schedule: Schedule, *, order: int | str = 1
) -> tuple[Problem, Schedule]:
    """Add terms to an anneal that cancel some of its excitations. No state vector is needed.

    The new Hamiltonians come before the last one. Their weights go as the schedule's speed, and
    `with_duration` rescales them.

    Args:
        problem: Any whose Hamiltonians can be written as Pauli strings.
        schedule: Best one that starts and ends at rest, such as `smoothstep`.
        order: "local" adds a field along Y to each qubit, and no two-qubit gate. 1 adds
            i[H, Ḣ], and 2 also i[H, [H, [H, Ḣ]]].

    Returns:
        The problem and the schedule with those terms. If the terms are zero, it warns, and returns
        both unchanged.

    >>> spin, quick = aqc.problems.ising([1.0], {}), aqc.schedules.smoothstep(0.1)
    >>> round(aqc.evolve(*aqc.counterdiabatic(spin, quick)).success_probability.value, 7)
    1.0
    """
    if isinstance(order, bool) or order not in ("local", 1, 2):
        raise ValueError(f"order must be 'local', 1 or 2, got {order!r}")
    shape = node_weights(problem, schedule).shape
    definition = definition_of(problem)
    n = definition.n_qubits
    hamiltonians = [algebra.from_paulis(term.to_paulis(n), n) for term in definition.operators]
    ansatz = gauge_potential.make_ansatz(hamiltonians, n, order)
    slopes = _ContinuousSlopes(shape, np.divide(schedule.kinks, schedule.duration))

    def coefficients(x: Array) -> Array:
        batches = np.array_split(x, x.size // gauge_potential.POINTS_PER_BATCH + 1)
        return np.vstack([ansatz.coefficients(shape.values(b), slopes.at(b)) for b in batches])

    sample_points, _ = fitting.quadrature(slopes.breaks, _SAMPLE_CELLS, _SAMPLES_PER_CELL)
    # Weights that keep their ratios only rescale H, and leave its eigenstates where they are.
    moves = len(_proportional_columns(shape.values(sample_points))) > 1
    groups = (
        _proportional_columns(coefficients(sample_points)) if moves and ansatz.operators else []
    )
    if not groups:
        if not moves:
            cause = "nothing moves, since the schedule's weights keep their ratios"
        elif order == "local":
            cause = "a field along Y needs fields to follow"
        else:
            cause = "they commute"
        _messages.warn(f"the counterdiabatic term of order {order!r} is zero here: {cause}")
        return problem, schedule
    _messages.warn_all(start_check.check_initial_state(problem, schedule))

    added = [
        algebra.to_paulis(gauge_potential.linear_combination(ansatz.operators, group.ratios), n)
        for group in groups
    ]
    # A Markov chain does best among Hamiltonians of like norms, so the new ones get the mean.
    mean_norm = np.mean([term.norm_bound for term in definition.operators])
    scales = np.array([mean_norm / term.norm_bound for term in added])
    added = [term.scaled(float(scale)) for term, scale in zip(added, scales, strict=True)]
    leaders = [group.leader for group in groups]
    weights = fitting.fit(
        lambda x: coefficients(x)[:, leaders] / scales,
        slopes.breaks,
        least_jump=np.inf,
        most_finest_pieces=_MOST_PIECES_PER_BREAK * slopes.breaks.size,
    )
    *others, last = definition.operators
    driven = dataclasses.replace(definition, operators=(*others, *added, last), default_start=False)
    return make_problem(driven), Driven(schedule, weights.x, weights.c)


class _ContinuousSlopes:
    """A schedule's slopes dw/dx, with a short linear ramp in place of the jump at each kink.

    The added weights follow the slopes, and a Markov chain needs its weights to be continuous.

    Attributes:
        breaks: The points x between which the slopes are smooth.
    """

    def __init__(self, shape: Shape, kinks: Array) -> None:
        self._shape = shape
        spacings = np.diff(np.concatenate([[0], kinks, [1]]))
        to_nearest = np.minimum(spacings[1:], spacings[:-1])
        half_widths = np.minimum(_RAMP_HALF_WIDTH, to_nearest / 4)  # So that ramps never meet.
        self._ramp_ends = np.column_stack([kinks - half_widths, kinks + half_widths]).ravel()
        self._end_slopes = shape.slopes(self._ramp_ends)
        self.breaks = fitting.merge_points(np.concatenate([shape.curve.x, self._ramp_ends]))

    def at(self, x: Array) -> Array:
        """Return the slopes, with a row for each point."""
        slopes = self._shape.slopes(x)
        if not np.isfinite(slopes).all():
            raise ValueError("a counterdiabatic term needs a schedule of finite slope")
        ends = self._ramp_ends
        ends_passed = np.searchsorted(ends, x)
        on_ramp = ends_passed % 2 == 1
        right = ends_passed[on_ramp]
        left = right - 1
        share = ((x[on_ramp] - ends[left]) / (ends[right] - ends[left]))[:, None]
        slopes[on_ramp] = (1 - share) * self._end_slopes[left] + share * self._end_slopes[right]
        return slopes


class _ColumnGroup(NamedTuple):
    """Columns of a table that are multiples of one another."""

    leader: int  # The first of them.
    ratios: Array  # Each column's ratio to the leader, or 0 for a column outside the group.


def _proportional_columns(samples: Array) -> list[_ColumnGroup]:
    """Sort the columns of `samples` that are not zero into groups of proportional ones."""
    units, norms = gauge_potential.normalize_columns(samples)
    ungrouped = norms > 0
    groups = []
    while ungrouped.any():
        leader = int(ungrouped.argmax())
        signs = np.sign(units[:, leader] @ units)
        differences = np.abs(units * signs - units[:, [leader]]).max(axis=0)
        members = ungrouped & (differences < _PROPORTIONAL)
        groups.append(_ColumnGroup(leader, np.where(members, signs * norms / norms[leader], 0.0)))
        ungrouped &= ~members
    return groups
