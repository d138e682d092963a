"""Adiabatic quantum computing in Cirq, compiled by continuous-time Markov chains.

Names load on first use, because importing Cirq takes seconds and `ctmc-aqc --help` should not.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ctmc_aqc import problems, schedules

__version__ = "0.1.0"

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
    return [*_NAMESPACES, *_HOME_OF]
