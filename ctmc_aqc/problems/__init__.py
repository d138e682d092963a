"""Problems: the Hamiltonians of an anneal, its initial state and the user's labels."""

from ctmc_aqc.problems.classical import from_bqm, independent_set, ising, maxcut, qubo, sat
from ctmc_aqc.problems.collective import hamming, p_spin
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.problems.quantum import ground_state, grover
from ctmc_aqc.problems.spin_glass import spin_glass

__all__ = [
    "Problem",
    "from_bqm",
    "ground_state",
    "grover",
    "hamming",
    "independent_set",
    "ising",
    "maxcut",
    "p_spin",
    "qubo",
    "sat",
    "spin_glass",
]
