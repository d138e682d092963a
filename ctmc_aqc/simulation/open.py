"""`evolve_open`: the anneal in a bath, as an analogue annealer runs it.

There are two solvers: the Lindblad *master equation* for the whole density matrix, and a *rate
equation* for the populations of the instantaneous levels. A *pause* is an interval in which the
schedule's weights are constant, and the *ramps* are the rest. `dim` is the side of the density
matrix. The *closed* or *ideal* anneal is the same one without the bath.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _limits
from ctmc_aqc._checks import Array
from ctmc_aqc._progress import advise
from ctmc_aqc.compilers.weights import NodeWeights, node_weights
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends.density_matrix.anneal import OpenAnneal, Solution
from ctmc_aqc.simulation.backends.density_matrix.bath import BathSolver
from ctmc_aqc.simulation.backends.density_matrix.pauses import DephasingPause
from ctmc_aqc.simulation.backends.density_matrix.rate_equation import solve_rate_equation
from ctmc_aqc.simulation.backends.exact_measurement import ExactMeasurer
from ctmc_aqc.simulation.backends.features import in_pause
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator
from ctmc_aqc.simulation.diagnostics import Diagnostics
from ctmc_aqc.simulation.noise import Dephasing, Ohmic
from ctmc_aqc.simulation.observables import ObservableSet
from ctmc_aqc.simulation.results import OpenResult
from ctmc_aqc.simulation.results.exact import bath_leaves_space

_LEAST_TOLERANCE = 1e-9  # The series for the dissipator stops at about a hundredth of this.
_METHODS = ("master", "rates")
# The master equation's work is (radians that a qubit turns on the ramps) × (dim² + _OVERHEAD).
_OVERHEAD = 500  # The fixed cost of a step, counted in entries of the density matrix.
_LONG_WORK = 5e6  # From this much, it takes seconds.
_FEWEST_ADIABATIC_RADIANS = 1000  # With fewer, an anneal is hardly adiabatic.
# With no tolerance given, the rate equation replaces such a wait if its estimated errors are within
# these. The first is about what a million reads of an annealer resolve. The second is of the whole
# density matrix, where narrow crossings among excited levels leave more.
_USABLE_SUCCESS_ERROR = 1e-3
_USABLE_ERROR = 1e-2
_BYTES_PER_ENTRY = 16  # A complex number in double precision.


def evolve_open(
    problem: Problem,
    schedule: Schedule,
    bath: Dephasing | Ohmic,
    *,
    tolerance: float | None = None,
    times: ArrayLike | None = None,
    observables: Mapping[str, OperatorLike] | None = None,
    method: str | None = None,
) -> OpenResult:
    """Solve the master equation for the ideal anneal, with a bath on each qubit's Z.

    Every level is kept. The bath and the Hamiltonian act in turn, by Strang splitting, and the
    steps are halved until the Richardson extrapolation of the density matrix settles. A long pause
    is one exact exponential. A slow anneal in an Ohmic bath is solved far sooner by a rate equation
    for the populations of the levels, which holds where the anneal is adiabatic.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        bath: An `aqc.noise.Dephasing` or an `aqc.noise.Ohmic`.
        tolerance: The error aimed at in the density matrix, in Frobenius norm. By default
            1e-6 up to 3 qubits, 1e-5 for 4, and 1e-4 beyond.
        times, observables: As in `evolve`, but with no function among the observables.
        method: "master" or "rates". By default, the rate equation is tried where the master
            equation would take long, and kept if its estimated error is within `tolerance`. If
            none was given, it may be off by 0.001 in success, and 0.01 in the density matrix.

    Returns:
        An `OpenResult`, whose `method` and `tolerance` say what was solved, and how closely.

    >>> spin, slow = aqc.problems.ising([1.0], {}), aqc.schedules.linear(100)
    >>> round(aqc.evolve_open(spin, slow, aqc.noise.Dephasing(1)).success_probability.value, 4)
    0.5
    """
    if not isinstance(bath, Dephasing | Ohmic):
        raise TypeError(
            f"bath must be an aqc.noise.Dephasing or Ohmic, got {bath!r}; for noise on gates, use "
            "simulate"
        )
    if method not in (None, *_METHODS):
        raise ValueError(f"method must be one of {_METHODS}, got {method!r}")
    if method == "rates" and not isinstance(bath, Ohmic):
        raise ValueError(f"method='rates' needs an aqc.noise.Ohmic bath, got {bath!r}")
    weights = node_weights(problem, schedule)
    full_space = bath_leaves_space(problem)
    dim = 2**problem.n_qubits if full_space else model_of(problem).space.dim
    is_strict = tolerance is not None
    if tolerance is None:
        tolerance = _default_tolerance(dim)
    tolerance = _checks.tolerance(tolerance, _LEAST_TOLERANCE)
    _check_memory(problem, bath, dim, driver.Recording(times).count_times)
    diagnostics = Diagnostics(problem, schedule)
    watched = ObservableSet(problem, weights, times, observables)
    measurer = ExactMeasurer(problem, watched, full_space)

    # The anneal without the bath gives the fidelity's reference, and steps that are fine enough.
    # It is solved ten times more closely, so that its own error hardly shows in the fidelity.
    integrator = _closed_integrator(problem, weights, bath, dim, watched.points)
    (closed,), step_counts = integrator.converge(tolerance / 10)
    ideal = measurer.model.embed_state(closed)
    anneal = OpenAnneal(problem, weights, full_space, watched.points, integrator.pauses)

    solution = None
    if isinstance(bath, Ohmic) and method == "rates":
        solution = solve_rate_equation(anneal, bath.rates, ideal, measurer.success, tolerance)
    elif isinstance(bath, Ohmic) and method is None and _is_long(integrator, dim):
        found = solve_rate_equation(anneal, bath.rates, ideal, measurer.success, tolerance)
        solution = _if_close_enough(found, tolerance, is_strict)
    if solution is None:
        solution = BathSolver(anneal, bath, integrator.grid(step_counts)).converge(tolerance)

    *along, rho = solution.states
    history = [measurer.snapshot(state, k) for k, state in enumerate(along)]
    figures = driver.mixed_figures(measurer, rho, ideal, history, tolerance)
    if solution.method == "rates":
        figures = figures._replace(
            approximation_error=solution.error * definition_of(problem).energy_range,
            doubts=[*figures.doubts, *_check_adiabatic(solution, tolerance)],
        )
    return OpenResult(
        **driver.result_fields(figures, watched, diagnostics),
        bath=bath,
        tolerance=max(tolerance, solution.error),
        method=solution.method,
        success_error=solution.success_error,
        _mean=rho,
        _ideal=ideal,
    )


def _closed_integrator(
    problem: Problem, weights: NodeWeights, bath: Dephasing | Ohmic, dim: int, points: Array
) -> Integrator:
    """Return the solver without the bath. It skips the long pauses if the bath's solver can too."""
    integrator = Integrator(problem, weights)
    if isinstance(bath, Ohmic) or not integrator.pauses.size:
        return integrator
    edges = np.union1d(points, integrator.pauses)
    exponentials = int(in_pause(integrator.pauses, edges).sum())
    if DephasingPause.pays(dim, integrator.pause_radians, exponentials):
        return integrator
    return Integrator(problem, weights, skip_pauses=False)


def _is_long(integrator: Integrator, dim: int) -> bool:
    """Return whether the ramps are slow, and would keep the master equation's solver long."""
    radians = float(integrator.angles.sum())
    return radians >= _FEWEST_ADIABATIC_RADIANS and radians * (dim**2 + _OVERHEAD) >= _LONG_WORK


def _is_usable(solution: Solution) -> bool:
    return solution.success_error <= _USABLE_SUCCESS_ERROR and solution.error <= _USABLE_ERROR


def _if_close_enough(solution: Solution, tolerance: float, is_strict: bool) -> Solution | None:
    """Return the rate equation's solution, or else say why the user must wait, and return None."""
    if solution.error <= tolerance or (_is_usable(solution) and not is_strict):
        return solution
    advise(f"solving the master equation; method='rates' is far quicker, but {_doubt(solution)}")
    return None


def _check_adiabatic(solution: Solution, tolerance: float) -> list[str]:
    """Return a note if the rate equation was asked for where it does not hold, or else none."""
    if solution.error <= tolerance or _is_usable(solution):
        return []
    return [f"the anneal is not adiabatic, so the rate equation {_doubt(solution)}"]


def _doubt(solution: Solution) -> str:
    """Return the end of a sentence that gives the rate equation's estimated errors."""
    success_error, error = solution.success_error, solution.error
    return f"may be off by {success_error:.1g} in success, and {error:.1g} in the density matrix"


def _default_tolerance(dim: int) -> float:
    """Many levels have narrow crossings, which take many steps to follow, so ask less of them."""
    if dim <= 8:
        return 1e-6
    return 1e-5 if dim <= 16 else 1e-4


def _check_memory(problem: Problem, bath: Dephasing | Ohmic, dim: int, snapshots: int) -> None:
    matrices = 8 + 4 * snapshots  # Two runs and two extrapolations of each, and workspace.
    if isinstance(bath, Ohmic):  # Each qubit's Z in the eigenbasis, with its jump operators.
        matrices += 6 * problem.n_qubits
    what = f"the density matrix of {problem.n_qubits} qubits"
    _limits.check_memory(_BYTES_PER_ENTRY * matrices * dim**2, what, "Use fewer qubits or times")
