"""Sizes of compilers that are proved to meet an infidelity, for any number of qubits.

A compiler's *size* is its tunable parameter: the rate of `Ctmc`, or the steps N of `QDrift` and
`Trotter`. The proofs use only the nodes' norms, so hold for every state, and ask for far more gates
than a given anneal needs. docs/method.md derives them.

A *node* is a part of the Hamiltonians whose exponential is an exact circuit, and w is its weight. A
*sweep* is one pass of `Trotter` over the nodes, and a *kink* is a jump in a weight's slope. F is
the fidelity to the ideal anneal.
"""

from __future__ import annotations

import math
from functools import singledispatch

import numpy as np

from ctmc_aqc.analysis import bounds
from ctmc_aqc.analysis.bounds.node_norms import peak_weighted_sum
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule

# By Trotter's order: the sum of the squared lengths of a step's sweeps, in steps. Order 4
# allows for steps that a kink has doubled.
_SQUARED_SWEEP_LENGTHS = {1: 1.0, 2: 0.5, 4: 2.25}


@singledispatch
def proved_size(
    compiler: Compiler, problem: Problem, schedule: Schedule, target: float
) -> float | None:
    """Return a size that proves infidelity ≤ `target`, or None if no proof is known.

    `compiler` gives the kind and the other settings. Its own size is ignored.
    """
    return None


@proved_size.register(Ctmc)
def _ctmc_rate(compiler: Ctmc, problem: Problem, schedule: Schedule, target: float) -> float:
    return bounds.sufficient_rate(problem, schedule, target)


@proved_size.register(QDrift)
def _qdrift_steps(compiler: QDrift, problem: Problem, schedule: Schedule, target: float) -> float:
    """From 1 − F ≤ 2θ²/N, where θ is the largest node norm times ∫Σ|w| dt."""
    angle = bounds.norms(problem).max() * node_weights(problem, schedule).clock(np.ones(1))[0]
    return 2 * angle**2 / target


@proved_size.register(Trotter)
def _trotter_steps(compiler: Trotter, problem: Problem, schedule: Schedule, target: float) -> float:
    """From the first-order error of a sweep of length h, which is at most c²h²/2 in the state.

    Here c is the sum of the nodes' greatest weighted norms. The infidelity is at most the square
    of the summed errors.
    """
    weights = node_weights(problem, schedule)
    c = sum(peak_weighted_sum(weights, row) for row in np.diag(bounds.norms(problem)))
    squared_lengths = _SQUARED_SWEEP_LENGTHS[compiler.order]
    return squared_lengths * (c * weights.duration) ** 2 / (2 * math.sqrt(target))
