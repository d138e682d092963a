"""`evolve`: the ideal anneal, which the circuits approximate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

from numpy.typing import ArrayLike

from ctmc_aqc import _checks
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation import driver
from ctmc_aqc.simulation.backends.choice import choose_backend
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.splitting import DEFAULT_TOLERANCE
from ctmc_aqc.simulation.observables import ObservableLike
from ctmc_aqc.simulation.results import ApproximateResult, EvolutionResult

_LEAST_TOLERANCE = 1e-13  # Rounding leaves about this much after a few hundred steps.


def evolve(
    problem: Problem,
    schedule: Schedule,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    times: ArrayLike | None = None,
    observables: Mapping[str, ObservableLike] | None = None,
    threads: int | None = None,
    max_bond: int | None = None,
    backend: Backend | None = None,
) -> EvolutionResult | ApproximateResult:
    """Solve i ψ̇ = H(t) ψ: the anneal that the circuits approximate.

    The method is a sixth-order product formula, whose steps are refined until they meet the
    tolerance.

    Args:
        problem: The Hamiltonians and the initial state.
        schedule: Their weights.
        tolerance: The error allowed in the state, in 2-norm, global phase included. A backend that
            truncates meets it only as far as its own error lets it be seen.
        times: Ascending times at which to record `result.history`.
        observables: {name: `cirq.PauliSum`} to record there too, and in `result.observables`.
            A value may also be a function, from the 2ⁿ amplitudes to a real number.
        threads: For an Ising problem past 18 qubits. By default every core. The bits are the same.
        max_bond: Short for `backend=aqc.backends.MatrixProduct(max_bond)`.
        backend: One of `aqc.backends`. By default the state vector.

    Returns:
        An `EvolutionResult` from the state vector, and otherwise an `ApproximateResult`.

    >>> result = aqc.evolve(aqc.problems.grover(6, 0), aqc.schedules.roland_cerf(30, 6))
    >>> round(result.success_probability.value, 6)
    0.942635
    """
    tolerance = _checks.tolerance(tolerance, _LEAST_TOLERANCE)
    threads = None if threads is None else _checks.integer("threads", threads)
    backend = choose_backend(backend, max_bond=max_bond)
    recording = driver.Recording(times, observables)
    result = driver.run_ideal(problem, schedule, backend, recording, tolerance, threads)
    return cast("EvolutionResult | ApproximateResult", result)
