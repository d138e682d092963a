"""Writes docs/api.md and docs/api/ from the docstrings: python -m tests.api_reference"""

import functools
import inspect
import re
from pathlib import Path

import ctmc_aqc as aqc
from ctmc_aqc.analysis.cost import Cost, SampledCost
from ctmc_aqc.analysis.extrapolation import Extrapolation
from ctmc_aqc.analysis.scaling import Scaling
from ctmc_aqc.analysis.spectrum.levels import Spectrum
from ctmc_aqc.compilers.rates import RateReport
from ctmc_aqc.optimization.circuit import OptimizedResult
from ctmc_aqc.optimization.training.result import TrainedSchedule
from ctmc_aqc.simulation import results
from ctmc_aqc.simulation.backends.mps.result import MpsResult
from ctmc_aqc.simulation.shots import SampleResult

RETURNED = [
    *(results.SimulationResult, results.EvolutionResult, results.MixedResult),
    *(results.AverageResult, results.OpenResult, results.ApproximateResult),
    *(MpsResult, OptimizedResult, SampleResult, Extrapolation, TrainedSchedule),
    *(results.Solution, RateReport, Cost, SampledCost, Scaling, Spectrum),
]
# Each page's title, and the modules that it covers. The longest match wins.
PAGES = {
    "problems": ("Problems", ["problems"]),
    "schedules": ("Schedules", ["schedules"]),
    "design": (
        "Gaps and better schedules",
        [
            "analysis",
            "optimization.counterdiabatic",
            "optimization.schedule_optimization",
            "optimization.training",
        ],
    ),
    "compilers": ("Compilers", ["compilers", "analysis.tuning", "analysis.estimates"]),
    "circuits": (
        "Circuits",
        [
            "circuits",
            "optimization",
            "analysis.cost",
        ],
    ),
    "experiments": (
        "Experiments",
        ["simulation.shots", "simulation.results.sampled", "analysis.extrapolation"],
    ),
    "simulation": ("Simulation and noise", ["simulation", "_limits"]),
    "files": ("Files and dimod", ["interop"]),
    "plots": ("Plots", ["analysis.plot"]),
    "bounds": ("The paper's bounds", ["analysis.bounds"]),
}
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
    parts = [
        f"## {name}",
        *[f"`{name}{signature(value)}`"] * bool(signature(value)),
        markdown(value),
    ]
    for key, member in vars(value).items() if inspect.isclass(value) else ():
        is_property = isinstance(member, property | functools.cached_property)
        if not key.startswith("_") and (is_property or inspect.isfunction(member)):
            parts.append(
                f"**`.{key}{'' if is_property else signature(member)}`** {markdown(member)}"
            )
    return parts


def public():
    """(name, value), with the kinds of result last."""
    for module in (aqc, aqc.problems, aqc.schedules, aqc.backends, aqc.noise, aqc.bounds, aqc.plot):
        prefix = "aqc" if module is aqc else f"aqc.{module.__name__.rsplit('.', 1)[1]}"
        for name in module.__all__:
            value = getattr(module, name)
            repeated = module is not aqc and value is getattr(aqc, name, None)
            if not (inspect.ismodule(value) or repeated):
                yield f"{prefix}.{name}", value
    yield from ((kind.__name__, kind) for kind in RETURNED)


def render():
    """{path under docs/: text}: an index, and a page for each topic."""
    index = {page: [] for page in PAGES}
    entries = {page: [] for page in PAGES}
    for name, value in public():
        home = value.__module__.removeprefix("ctmc_aqc.")
        starts = [(s, page) for page, (_, rooms) in PAGES.items() for s in rooms]
        page = max((len(s), page) for s, page in starts if home.startswith(s))[1]
        anchor = name.replace(".", "").lower()
        index[page].append(f"[`{name.removeprefix('aqc.')}`](api/{page}.md#{anchor})")
        entries[page] += entry(name, value)
    rows = (f"| {title} | {', '.join(index[page])} |" for page, (title, _) in PAGES.items())
    files = {
        "api.md": [
            "# API reference",
            "Made from the docstrings by `python -m tests.api_reference`.",
            "\n".join(["| Topic | Names in `aqc`, and what they return |", "|---|---|", *rows]),
        ]
    }
    files |= {
        f"api/{page}.md": [f"# {title}", *entries[page]] for page, (title, _) in PAGES.items()
    }
    return {path: "\n\n".join(parts) + "\n" for path, parts in files.items()}


if __name__ == "__main__":
    for path, text in render().items():
        (Path(__file__).parents[1] / "docs" / path).write_text(text, encoding="utf-8")
