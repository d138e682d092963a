"""`average`: the exact mean over all trajectories.

A *trajectory* is one circuit: a list of *segments* exp(−iτH_i), where each *node* H_i is a part of
the Hamiltonians whose exponential is an exact circuit. A *chain* is a compiler that draws them by
jumping between the nodes at random, as in "the paper" of Dubus, Cunningham and Roland
(arXiv:2411.06485).
"""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from ctmc_aqc import _checks
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.binding import make_sampler
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends.density_matrix import trajectory_mean
from ctmc_aqc.simulation.backends.exact_measurement import ExactMeasurer
from ctmc_aqc.simulation.backends.statevector.integrator import reference_state
from ctmc_aqc.simulation.diagnostics import Diagnostics
from ctmc_aqc.simulation.observables import ObservableSet
from ctmc_aqc.simulation.results import AverageResult

_LEAST_TOLERANCE = 1e-12  # Rounding in the extrapolated steps is about this large.


def average(
    problem: Problem,
    schedule: Schedule,
    compiler: Compiler,
    *,
    tolerance: float = 1e-8,
    times: ArrayLike | None = None,
    observables: Mapping[str, OperatorLike] | None = None,
) -> AverageResult:
    """Return the exact mean over all trajectories, with no sampling.

    For a chain this solves the paper's master equation, ρ̇_i = −i[H_i, ρ_i] + Σ_j A_ji ρ_j. There
    ρ_i is the part of the state in which the chain is on node i, and A_ji is the rate from j to i.
    A `Ring` may have 256 stages in all. For `QDrift` and `Trotter` it composes each step's channel.

    Args:
        problem, schedule, compiler, times, observables: As in `simulate`, but with no function
            among the observables: the mean state does not give a function's mean.
        tolerance: The error allowed in each step of the master equation.

    Returns:
        The figures of the mean state, and its `density_matrix`.

    >>> result = aqc.average(aqc.problems.grover(30, 0), aqc.schedules.linear(10), aqc.Ctmc(20))
    >>> round(result.segments.value, 4)
    67.6717
    """
    tolerance = _checks.tolerance(tolerance, _LEAST_TOLERANCE)
    sampler = make_sampler(problem, schedule, compiler)
    trajectory_mean.check_size(problem, sampler)
    diagnostics = Diagnostics(problem, schedule)
    watched = ObservableSet(problem, sampler.weights, times, observables)
    measurer = ExactMeasurer(problem, watched, full_space=False)
    with progress_bar(1, "averaging") as bar:
        means = trajectory_mean.mean_states(problem, sampler, watched, tolerance, bar.update)
        if means is None:
            raise TypeError(
                f"average needs the law of a random compiler, and {compiler} only draws from it. "
                "Use simulate."
            )
        history = []
        for k in range(watched.points.size):
            rho, _ = next(means)
            history.append(measurer.snapshot(rho, k))
        rho, occupations = next(means)
    ideal = reference_state(problem, sampler)
    segments = float(sampler.visits.sum())
    figures = driver.mixed_figures(measurer, rho, ideal, history, tolerance, segments)
    return AverageResult(
        **driver.result_fields(figures, watched, diagnostics),
        compiler=compiler,
        occupations=occupations,
        _mean=rho,
        _ideal=ideal.copy(),
    )
