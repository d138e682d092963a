"""Writes docs/api.md from the docstrings: python -m tests.api_reference"""

import functools
import inspect
import re
from pathlib import Path

import ctmc_aqc as aqc
from ctmc_aqc.analysis.cost import Cost, SampledCost
from ctmc_aqc.analysis.spectrum import Spectrum
from ctmc_aqc.compilers.rates import RateReport
from ctmc_aqc.optimization.circuit import OptimizedResult
from ctmc_aqc.simulation import results
from ctmc_aqc.simulation.mps.result import MpsResult
from ctmc_aqc.simulation.shots import SampleResult

RETURNED = [
    *(results.SimulationResult, results.EvolutionResult, results.MixedResult),
    *(results.AverageResult, results.OpenResult, MpsResult, OptimizedResult, SampleResult),
    *(results.Solution, RateReport, Cost, SampledCost, Spectrum),
]
NOT_CONSTRUCTED = [*RETURNED, aqc.Result, aqc.Schedule, aqc.Compiler, aqc.bounds.Plan]


def signature(value):
    if value in NOT_CONSTRUCTED or (inspect.isclass(value) and issubclass(value, Exception)):
        return ""
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(value).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(parameters))


def markdown(value):
    blocks = []
    for block in inspect.getdoc(value).split("\n\n"):
        if block.startswith(">>>"):
            block = f"```pycon\n{block}\n```"
        elif block.startswith(("Args:", "Attributes:")):
            block = re.sub(r"(?m)^ {4}(\w[\w, ]*):", r"- `\1`:", block.split("\n", 1)[1]).replace(
                " " * 8, "  "
            )
        blocks.append(block)
    return "\n\n".join(blocks)


def entry(name, value):
    parts = [f"### `{name}{signature(value)}`", markdown(value)]
    for key, member in vars(value).items() if inspect.isclass(value) else ():
        is_property = isinstance(member, property | functools.cached_property)
        if not key.startswith("_") and (is_property or inspect.isfunction(member)):
            parts.append(
                f"**`.{key}{'' if is_property else signature(member)}`** {markdown(member)}"
            )
    return parts


def render():
    parts = ["# API reference", "Made from the docstrings by `python -m tests.api_reference`."]
    for module in (aqc, aqc.problems, aqc.schedules, aqc.noise, aqc.bounds, aqc.plot):
        prefix = "aqc" if module is aqc else f"aqc.{module.__name__.rsplit('.', 1)[1]}"
        parts += [f"## `{prefix}`"] + [markdown(module)] * (module is not aqc)
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.ismodule(value) and (
                module is aqc or value is not getattr(aqc, name, None)
            ):
                parts += entry(f"{prefix}.{name}", value)
    parts.append("## Returned values")
    parts += [part for kind in RETURNED for part in entry(kind.__name__, kind)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "docs" / "api.md").write_text(render(), encoding="utf-8")
