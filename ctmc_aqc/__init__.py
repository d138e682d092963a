"""Adiabatic quantum computing in Cirq, compiled by continuous-time Markov chains.

Names load on first use, because importing Cirq takes seconds and `ctmc-aqc --help` should not.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ctmc_aqc import problems, schedules
    from ctmc_aqc._limits import LimitError
    from ctmc_aqc.analysis import bounds, plot
    from ctmc_aqc.analysis.comparison import compare
    from ctmc_aqc.analysis.cost import cost
    from ctmc_aqc.analysis.design import local_adiabatic, optimize_schedule, shortest_duration
    from ctmc_aqc.analysis.estimates import estimate_infidelity
    from ctmc_aqc.analysis.spectrum import spectrum
    from ctmc_aqc.analysis.tuning import tune
    from ctmc_aqc.circuits.builder import segment_moments, to_circuit
    from ctmc_aqc.circuits.export import write_circuit
    from ctmc_aqc.compilers.chain import occupation
    from ctmc_aqc.compilers.compiler import Compiler
    from ctmc_aqc.compilers.ctmc import Ctmc
    from ctmc_aqc.compilers.markov import MarkovChain
    from ctmc_aqc.compilers.qdrift import QDrift
    from ctmc_aqc.compilers.rates import check_rates
    from ctmc_aqc.compilers.ring import Ring
    from ctmc_aqc.compilers.trajectory import Trajectory, sample_trajectory
    from ctmc_aqc.compilers.trotter import Trotter
    from ctmc_aqc.interop.dimod_sampler import CtmcSampler
    from ctmc_aqc.interop.problem_files import read_problem
    from ctmc_aqc.interop.schedule_files import read_schedule
    from ctmc_aqc.interop.storage import from_json, to_json
    from ctmc_aqc.problems.problem import Problem
    from ctmc_aqc.schedules.schedule import Schedule
    from ctmc_aqc.simulation.engine import final_state
    from ctmc_aqc.simulation.ensemble import simulate
    from ctmc_aqc.simulation.ideal import evolve
    from ctmc_aqc.simulation.master import average
    from ctmc_aqc.simulation.results import Estimate, Result
    from ctmc_aqc.simulation.shots import sample

__version__ = "0.1.0"

__all__ = [
    "Compiler",
    "Ctmc",
    "CtmcSampler",
    "Estimate",
    "LimitError",
    "MarkovChain",
    "Problem",
    "QDrift",
    "Result",
    "Ring",
    "Schedule",
    "Trajectory",
    "Trotter",
    "average",
    "bounds",
    "check_rates",
    "compare",
    "cost",
    "estimate_infidelity",
    "evolve",
    "final_state",
    "from_json",
    "local_adiabatic",
    "occupation",
    "optimize_schedule",
    "plot",
    "problems",
    "read_problem",
    "read_schedule",
    "sample",
    "sample_trajectory",
    "schedules",
    "segment_moments",
    "shortest_duration",
    "simulate",
    "spectrum",
    "to_circuit",
    "to_json",
    "tune",
    "write_circuit",
]

if importlib.util.find_spec("dimod") is None:
    __all__.remove("CtmcSampler")  # So that `import *` and completion work without the extra.

_NAMESPACES = {
    "bounds": "analysis.bounds",
    "plot": "analysis.plot",
    "problems": "problems",
    "schedules": "schedules",
}
_HOMES = {
    "_limits": ["LimitError"],
    "problems.problem": ["Problem"],
    "schedules.schedule": ["Schedule"],
    "compilers.chain": ["occupation"],
    "compilers.compiler": ["Compiler"],
    "compilers.ctmc": ["Ctmc"],
    "compilers.markov": ["MarkovChain"],
    "compilers.qdrift": ["QDrift"],
    "compilers.rates": ["check_rates"],
    "compilers.ring": ["Ring"],
    "compilers.trajectory": ["Trajectory", "sample_trajectory"],
    "compilers.trotter": ["Trotter"],
    "circuits.builder": ["segment_moments", "to_circuit"],
    "circuits.export": ["write_circuit"],
    "simulation.engine": ["final_state"],
    "simulation.ensemble": ["simulate"],
    "simulation.ideal": ["evolve"],
    "simulation.master": ["average"],
    "simulation.results": ["Estimate", "Result"],
    "simulation.shots": ["sample"],
    "analysis.comparison": ["compare"],
    "analysis.cost": ["cost"],
    "analysis.design": ["local_adiabatic", "optimize_schedule", "shortest_duration"],
    "analysis.estimates": ["estimate_infidelity"],
    "analysis.spectrum": ["spectrum"],
    "analysis.tuning": ["tune"],
    "interop.dimod_sampler": ["CtmcSampler"],
    "interop.problem_files": ["read_problem"],
    "interop.schedule_files": ["read_schedule"],
    "interop.storage": ["from_json", "to_json"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name in _NAMESPACES:
        value = importlib.import_module(f"{__name__}.{_NAMESPACES[name]}")
    elif name in _HOME_OF:
        value = getattr(importlib.import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
