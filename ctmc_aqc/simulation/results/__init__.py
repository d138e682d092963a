"""What each way of running an anneal returns."""

from ctmc_aqc.simulation.results.approximate import ApproximateResult
from ctmc_aqc.simulation.results.base import Result, ResultFields
from ctmc_aqc.simulation.results.estimate import Estimate
from ctmc_aqc.simulation.results.exact import (
    AverageResult,
    EvolutionResult,
    MixedResult,
    OpenResult,
    SimulationResult,
)
from ctmc_aqc.simulation.results.sampled import SampleResult
from ctmc_aqc.simulation.results.solutions import Solution

__all__ = [
    "ApproximateResult",
    "AverageResult",
    "Estimate",
    "EvolutionResult",
    "MixedResult",
    "OpenResult",
    "Result",
    "ResultFields",
    "SampleResult",
    "SimulationResult",
    "Solution",
]
