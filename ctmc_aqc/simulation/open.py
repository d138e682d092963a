"""`evolve_open`: the anneal in a bath, as an analogue annealer runs it."""

from __future__ import annotations

from collections.abc import Mapping

from numpy.typing import ArrayLike

from ctmc_aqc import _checks, _limits
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.operators.conversion import OperatorLike
from ctmc_aqc.problems.problem import Problem, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends.density_matrix.bath import BathSolver
from ctmc_aqc.simulation.backends.exact_measurement import ExactMeasurer
from ctmc_aqc.simulation.backends.statevector.integrator import Integrator
from ctmc_aqc.simulation.diagnostics import Diagnostics
from ctmc_aqc.simulation.noise import Dephasing, Ohmic
from ctmc_aqc.simulation.observables import ObservableSet
from ctmc_aqc.simulation.results import OpenResult
from ctmc_aqc.simulation.results.exact import bath_leaves_space

_LEAST_TOLERANCE = 1e-9  # The series for the dissipator stops at about a hundredth of this.


def evolve_open(
    problem: Problem,
    schedule: Schedule,
    bath: Dephasing | Ohmic,
    *,
    tolerance: float | None = None,
    times: ArrayLike | None = None,
    observables: Mapping[str, OperatorLike] | None = None,
) -> OpenResult:
    """Solve the master equation for the ideal anneal, with a bath on each qubit's Z.

    Every level is kept. The bath and the Hamiltonian act in turn, by Strang splitting, and the
    steps are halved until the Richardson extrapolation of the density matrix settles.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        bath: An `aqc.noise.Dephasing` or an `aqc.noise.Ohmic`.
        tolerance: The error aimed at in the density matrix, in Frobenius norm. By default
            1e-6 up to 3 qubits, 1e-5 for 4, and 1e-4 beyond.
        times, observables: As in `evolve`, but with no function among the observables.

    >>> spin, slow = aqc.problems.ising([1.0], {}), aqc.schedules.linear(100)
    >>> round(aqc.evolve_open(spin, slow, aqc.noise.Dephasing(1)).success_probability.value, 4)
    0.5
    """
    if not isinstance(bath, Dephasing | Ohmic):
        raise TypeError(
            f"bath must be an aqc.noise.Dephasing or Ohmic, got {bath!r}; for noise on gates, use "
            "simulate"
        )
    weights = node_weights(problem, schedule)
    full_space = bath_leaves_space(problem)
    dim = 2**problem.n_qubits if full_space else model_of(problem).space.dim
    if tolerance is None:
        tolerance = _default_tolerance(dim)
    tolerance = _checks.tolerance(tolerance, _LEAST_TOLERANCE)
    _check_memory(problem, bath, dim, driver.Recording(times).count_times)
    diagnostics = Diagnostics(problem, schedule)
    watched = ObservableSet(problem, weights, times, observables)
    measurer = ExactMeasurer(problem, watched, full_space)

    # The anneal without the bath gives the fidelity's reference, and steps that are fine enough.
    integrator = Integrator(problem, weights)
    (closed,), counts = integrator.converge(tolerance / 10)
    solver = BathSolver(problem, weights, bath, full_space, integrator.grid(counts), watched.points)
    *along, rho = solver.converge(tolerance)

    ideal = measurer.model.embed_state(closed)
    history = [measurer.snapshot(state, k) for k, state in enumerate(along)]
    figures = driver.mixed_figures(measurer, rho, ideal, history, tolerance)
    return OpenResult(
        **driver.result_fields(figures, watched, diagnostics),
        bath=bath,
        tolerance=tolerance,
        _mean=rho,
        _ideal=ideal,
    )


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
    _limits.check_memory(16 * matrices * dim**2, what, "Use fewer qubits or times")
