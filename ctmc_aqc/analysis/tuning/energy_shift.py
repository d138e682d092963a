"""The shift in the final energy that a compiler's randomness causes, to first order.

Sampling finds a small shift only very slowly. It falls as 1/rate, but the spread among trajectories
only as 1/√rate, and each trajectory costs as much as the rate. This formula takes no samples.

The Hamiltonian is H = Σ w_i H_i, and Λ = Σ|w_i|. Each *node* H_i is a part whose exponential, a
*segment*, is an exact circuit. A *sampler* is a compiler that is set up for one problem and
schedule, and an *engine* applies segments to a state vector.

To first order, the mean state of `Ctmc` or `QDrift` obeys a Lindblad equation. Its jump operators
are the nodes' deviations V_i = ±H_i − H/Λ, with the sign of w_i, and its rates are the c_i of
`Sampler.variance_coefficients`. Let ψ be the ideal state at time t, U the ideal evolution from then
to the end, and E the operator whose mean is the final energy. Then

    shift = ∫ Σ_i c_i (⟨U V_i ψ| E |U V_i ψ⟩ − Re ⟨U ψ| E |U V_i² ψ⟩) dt.

The integral is by Gauss–Legendre quadrature in x = t/duration.
"""

from __future__ import annotations

import itertools

import numpy as np

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.compilers.sampler import Sampler
from ctmc_aqc.linalg.matrix_free import overlap
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.simulation.backends.features import feature_edges
from ctmc_aqc.simulation.backends.splitting import choose_steps
from ctmc_aqc.simulation.backends.statevector.engine import check_state_memory, engine_for
from ctmc_aqc.simulation.results import Estimate

# The cells are doubled from the first number until two integrals agree to this share. The integrand
# oscillates in a long anneal, so after the last number the difference is returned as it stands.
_CELLS = (8, 16, 32, 64, 128)
_AGREEMENT = 0.02
_QUADRATURE_ORDER = 4
_FEATURE_HEIGHT = 0.01  # Cells end around a narrow change in H of more than this share.
_TOLERANCE = 1e-5  # Of the ideal evolution, which need be only far finer than the agreement.
_STATES_HELD = 8  # The ideal state, now and at the end, and the vectors that are made from them.


def energy_shift(problem: Problem, sampler: Sampler) -> Estimate:
    """Return the first-order shift in the user's units, with the error of its quadrature."""
    check_state_memory(problem, _STATES_HELD, "estimating the energy error")
    weights = sampler.weights
    norms = np.abs(weights.mixing) @ model_of(problem).node_norm_bounds
    even = np.linspace(0, 1, _CELLS[0] + 1)
    edges = np.union1d(even, feature_edges(weights.shape, norms, even, _FEATURE_HEIGHT))
    shifts: list[float] = []
    for cells in _CELLS:
        grid = fitting.subdivide(edges, np.full(edges.size - 1, cells // _CELLS[0]))
        x, dx = fitting.quadrature(grid, 1, _QUADRATURE_ORDER)
        integral = weights.duration * float(dx @ _integrand(problem, sampler, x))
        shifts.append(definition_of(problem).energy_scale * integral)
        if len(shifts) > 1 and abs(shifts[-1] - shifts[-2]) <= _AGREEMENT * abs(shifts[-1]):
            break
    return Estimate(shifts[-1], abs(shifts[-1] - shifts[-2]))


def _integrand(problem: Problem, sampler: Sampler, x: Array) -> Array:
    """Return the shift for each unit of time, at each of the ascending points `x`."""
    weights, model, engine = sampler.weights, model_of(problem), engine_for(problem)
    nodes, durations, cuts = _ideal_segments(problem, sampler, x)

    def evolved(vector: Array, start: int, end: int | None = None) -> Array:
        """Return the vector after a range of the segments, by default up to the last."""
        state = engine.pack(vector)
        return engine.finish(state, engine.run(state, nodes[start:end], durations[start:end]))

    def deviation(node: int, k: int, vector: Array) -> Array:
        """Return V_node times the vector, at the k-th point."""
        factors = -shares[k]
        factors[node] += signs[k, node]
        terms = zip(factors, model.node_actions, strict=True)
        return np.asarray(
            sum(factor * action.apply_without_constant(vector) for factor, action in terms)
        )

    shares = weights.values(x) / np.maximum(weights.total(x), 1e-300)[:, None]
    signs, rates = weights.signs(x), np.asarray(sampler.variance_coefficients(x))
    psi = model.space.initial().astype(complex)
    target_on_final = model.target.apply_without_constant(evolved(psi, 0))
    values = np.zeros(x.size)
    with progress_bar(x.size, "estimating the energy error") as bar:
        for k, (previous_cut, cut) in enumerate(itertools.pairwise([0, *cuts])):
            psi = evolved(psi, previous_cut, cut)
            twice_deviated = np.zeros_like(psi)
            for node, rate in enumerate(rates[k]):
                deviated = deviation(node, k, psi)
                twice_deviated += rate * deviation(node, k, deviated)
                jumped = evolved(deviated, cut)
                values[k] += (
                    rate * overlap(jumped, model.target.apply_without_constant(jumped)).real
                )
            values[k] -= overlap(target_on_final, evolved(twice_deviated, cut)).real
            bar.update()
    return values


def _ideal_segments(problem: Problem, sampler: Sampler, x: Array) -> tuple[Array, Array, list[int]]:
    """Return the ideal evolution's nodes and durations, and how many come before each point."""
    steps = choose_steps(problem, sampler.weights, x)
    counts = steps.first_counts(_TOLERANCE)
    # A stretch is a run of consecutive segments. One with a snapshot ends at one of the points.
    stretches = list(steps.stretches(counts, batch=int(counts.sum())))
    ends = np.cumsum([stretch.nodes.size for stretch in stretches])
    cuts = [int(end) for end, stretch in zip(ends, stretches, strict=True) if stretch.snapshot]
    nodes = np.concatenate([stretch.nodes for stretch in stretches])
    return nodes, np.concatenate([stretch.durations for stretch in stretches]), cuts
