"""The norms that enter the paper's bounds.

The Hamiltonian is H = Σ w_i H_i over *nodes* H_i, each of whose exponentials is an exact circuit,
and Λ(t) = Σ|w_i|. A *centred* norm is taken about the middle of the spectrum, since adding a
multiple of the identity changes nothing. Where an exact norm is out of reach, it is an upper bound.
"""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PPoly

from ctmc_aqc._checks import Array
from ctmc_aqc._progress import status_line
from ctmc_aqc.compilers.weights import NodeWeights
from ctmc_aqc.linalg.matrix_free import combine
from ctmc_aqc.problems.caching import cache_per_problem
from ctmc_aqc.problems.problem import Problem, check_problem, model_of
from ctmc_aqc.schedules import fitting
from ctmc_aqc.spaces.full import FullSpace

_MOST_EXACT_QUBITS = 10  # Up to here ‖H₁ − H₂‖ comes from a dense matrix, which is still quick.


@status_line("finding the norms")
def norms(problem: Problem, *, centred: bool = True) -> Array:
    """‖H_node‖ for each node: exact up to 20 independent Pauli strings, else an upper bound.

    Args:
        problem: The Hamiltonians.
        centred: Whether to take norms about the middle of each spectrum.

    Returns:
        One norm for each node.

    >>> aqc.bounds.norms(aqc.problems.grover(30, 0)).tolist()
    [0.5, 0.5]
    """
    check_problem(problem)
    ranges = _eigenvalue_ranges(problem)
    return np.ptp(ranges, axis=1) / 2 if centred else np.abs(ranges).max(axis=1)


def peak_weighted_sum(weights: NodeWeights, factors: Array) -> float:
    """Return the greatest value of Σ_i |w_i(t)| factors[i] over the anneal.

    If `factors` is a matrix, this is the greatest over its columns too.
    """
    curve = PPoly(weights.magnitude_curve.c @ factors, weights.magnitude_curve.x)
    return float(curve(fitting.extreme_points(curve)).max())


def largest_norm(problem: Problem, weights: NodeWeights, centred: bool = True) -> float:
    """Return C, the largest norm of a node, times the greatest Λ."""
    return float(norms(problem, centred=centred).max()) * peak_weighted_sum(
        weights, np.ones(weights.n_nodes)
    )


def largest_deviation(problem: Problem, weights: NodeWeights) -> float:
    """Return a bound D on every ‖ΛH_i − H‖, by the triangle inequality."""
    pairs = np.add.outer(norms(problem), norms(problem))
    return peak_weighted_sum(weights, pairs * (1 - np.eye(len(pairs))))


def difference_norm(problem: Problem, sign: float, centred: bool) -> float:
    """Return ‖H₁ − sign · H₂‖, or for many qubits a bound on it."""
    if problem.n_qubits > _MOST_EXACT_QUBITS:
        return float(norms(problem, centred=centred).sum())
    levels = _difference_levels(problem, sign)
    return float(np.ptp(levels) / 2 if centred else np.abs(levels).max())


@cache_per_problem
def _eigenvalue_ranges(problem: Problem) -> Array:
    return np.array([term.eigenvalue_range() for term in model_of(problem).nodes.terms])


@cache_per_problem
def _difference_levels(problem: Problem, sign: float) -> Array:
    """The eigenvalues of H₁ − sign · H₂."""
    space = FullSpace(problem.n_qubits, "")
    difference = combine([space.action(term) for term in model_of(problem).nodes.terms], [1, -sign])
    return np.linalg.eigvalsh(difference.matrix()) + difference.constant
