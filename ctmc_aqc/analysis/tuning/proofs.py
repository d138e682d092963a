"""Settings that are proved to meet an infidelity, at any size. docs/method.md derives them."""

from __future__ import annotations

import math
from functools import singledispatch

import numpy as np

from ctmc_aqc.analysis import bounds
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.ctmc import Ctmc
from ctmc_aqc.compilers.qdrift import QDrift
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.compilers.weights import node_weights
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule


@singledispatch
def proved_size(
    compiler: Compiler, problem: Problem, schedule: Schedule, target: float
) -> float | None:
    """Enough of the compiler's tunable parameter, with its other settings. None with no proof."""
    return None


@proved_size.register(Ctmc)
def _(compiler: Ctmc, problem: Problem, schedule: Schedule, target: float) -> float:
    return bounds.sufficient_rate(problem, schedule, target)


@proved_size.register(QDrift)
def _(compiler: QDrift, problem: Problem, schedule: Schedule, target: float) -> float:
    action = bounds.norms(problem).max() * node_weights(problem, schedule).clock(np.ones(1))[0]
    return 2 * action**2 / target


@proved_size.register(Trotter)
def _(compiler: Trotter, problem: Problem, schedule: Schedule, target: float) -> float:
    weights = node_weights(problem, schedule)
    peaks = sum(bounds.peak(weights, row) for row in np.diag(bounds.norms(problem)))
    squares = {1: 1.0, 2: 0.5, 4: 2.25}[compiler.order]
    return squares * (peaks * weights.duration) ** 2 / (2 * math.sqrt(target))
