"""Writes docs/api.md and docs/api/ from the docstrings: python -m tests.api_reference"""

import functools
import inspect
import re
import textwrap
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
from ctmc_aqc.simulation.backends.interface import Backend
from ctmc_aqc.simulation.backends.mps.result import MpsResult
from ctmc_aqc.simulation.shots import SampleResult

# Classes that users receive, and that have no name in `aqc`.
RETURNED = [
    *(results.SimulationResult, results.EvolutionResult, results.MixedResult),
    *(results.AverageResult, results.OpenResult, results.ApproximateResult),
    *(MpsResult, OptimizedResult, SampleResult, Extrapolation, TrainedSchedule),
    *(results.Solution, RateReport, Cost, SampledCost, Scaling, Spectrum),
]
NOT_CONSTRUCTED = [*RETURNED, aqc.Result, aqc.Schedule, aqc.Compiler, aqc.bounds.Plan]
# Each page's title, and the modules that it covers. The longest match wins.
PAGES = {
    "problems": ("Problems", ["problems"]),
    "files": ("Files and dimod", ["interop"]),
    "schedules": ("Schedules", ["schedules"]),
    "design": (
        "Gaps and better schedules",
        ["analysis", "optimization.counterdiabatic", "optimization.schedule_optimization"],
    ),
    "families": ("Families of problems", ["analysis.scaling", "optimization.training"]),
    "compilers": ("Compilers", ["compilers", "analysis.tuning", "analysis.estimates"]),
    "circuits": ("Circuits", ["circuits", "optimization", "analysis.cost"]),
    "experiments": (
        "Experiments",
        ["simulation.shots", "simulation.results.sampled", "analysis.extrapolation"],
    ),
    "simulation": ("Simulation and noise", ["simulation", "_limits"]),
    "backends": ("Backends", ["simulation.backends"]),
    "results": ("Results", ["simulation.results", "simulation.backends.mps.result"]),
    "plots": ("Plots", ["analysis.plot"]),
    "bounds": ("The paper's bounds", ["analysis.bounds"]),
}
LISTS = {"Args:": "Arguments", "Attributes:": "Attributes", "Raises:": "Raises"}


def public():
    """Yield (name, value) for all that the reference covers, with the returned classes last."""
    for module in (aqc, aqc.problems, aqc.schedules, aqc.backends, aqc.noise, aqc.bounds, aqc.plot):
        prefix = "aqc" if module is aqc else f"aqc.{module.__name__.rsplit('.', 1)[1]}"
        for name in module.__all__:
            value = getattr(module, name)
            repeated = module is not aqc and value is getattr(aqc, name, None)
            if not (inspect.ismodule(value) or repeated):
                yield f"{prefix}.{name}", value
    yield from ((kind.__name__, kind) for kind in RETURNED)


def page_of(value):
    home = value.__module__.removeprefix("ctmc_aqc.")
    matches = [
        (len(module), page)
        for page, (_, modules) in PAGES.items()
        for module in modules
        if home.startswith(module)
    ]
    _, page = max(matches)
    return page


def address(name, value):
    return f"{page_of(value)}.md#{name.replace('.', '').lower()}"


@functools.cache
def class_links():
    """Return a link to each class of the reference, by the class's own name."""
    return {
        value.__name__: f"[`{value.__name__}`]({address(name, value)})"
        for name, value in public()
        if inspect.isclass(value)
    }


def signature(value):
    """Return the parameters without their annotations, or "" for a class that users never call."""
    if value in NOT_CONSTRUCTED or (inspect.isclass(value) and issubclass(value, Exception)):
        return ""
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(value).parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(parameters))


def prose(text):
    """Return text on one line, with what Markdown would take for markup escaped outside code."""
    line = " ".join(text.split())
    return re.sub(r"(`[^`]*`)|[*<]|(?<!\w)_", lambda m: m[1] or "\\" + m[0], line)


def bullets(body):
    """Return a bullet for each "name, name: text" of a section. Indented lines continue one."""
    lines = []
    for item in re.split(r"\n(?=\S)", textwrap.dedent(body)):
        match = re.fullmatch(r"([*\w]+(?:,\s+[*\w]+)*):\s(.*)", item, re.DOTALL)
        if match is None:
            raise ValueError(f"expected 'name: text' in a docstring, got {item!r}")
        names = ", ".join(f"`{name.strip()}`" for name in match[1].split(","))
        lines.append(f"- {names}: {prose(match[2])}")
    return "\n".join(lines)


def returned_classes(value):
    """Return links to the classes of the reference that a function may return."""
    words = str(inspect.signature(value).return_annotation).split(" | ")
    return [class_links()[word] for word in words if word in class_links()]


def markdown(value):
    """Return the paragraphs of a docstring."""
    blocks = []
    for block in inspect.getdoc(value).split("\n\n"):
        heading, _, body = block.partition("\n")
        if block.startswith(">>>"):
            blocks.append(f"```pycon\n{block}\n```")
        elif heading in LISTS:
            blocks += [f"*{LISTS[heading]}*", bullets(body)]
        elif heading in ("Returns:", "Yields:"):
            classes = " or ".join(returned_classes(value))
            label = f"*{heading.removesuffix(':')}* {classes}".strip()
            blocks.append(f"{label}: {prose(body)}")
        elif block.startswith(("- ", "|", " ")):  # A list, a table or a formula keeps its lines.
            blocks.append(block)
        else:
            blocks.append(prose(block))
    return blocks


def members(kind):
    """Yield the paragraphs for a class's own methods and properties."""
    for key, member in vars(kind).items():
        is_for_the_driver = issubclass(kind, Backend) and hasattr(Backend, key)
        if key.startswith("_") or is_for_the_driver:
            continue
        if isinstance(member, property | functools.cached_property):
            label = key
        elif inspect.isfunction(member):
            label = key + signature(member)
        else:
            continue
        first, *rest = markdown(member)
        yield f"**`.{label}`** {first}"
        yield from rest


def entry(name, value):
    parts = [f"## {name}"]
    if signature(value):
        parts.append(f"`{name}{signature(value)}`")
    parts += markdown(value)
    if inspect.isclass(value):
        bases = [base for base in value.__mro__[1:] if base.__module__.startswith("ctmc_aqc.")]
        links = [class_links()[base.__name__] for base in bases if base.__name__ in class_links()]
        if links:
            parts.append(f"It also has the members of {' and '.join(links)}.")
        parts += members(value)
    return parts


def render():
    """Return {path under docs/: text}: an index, and a page for each topic."""
    index = {page: [] for page in PAGES}
    entries = {page: [] for page in PAGES}
    for name, value in public():
        page = page_of(value)
        index[page].append(f"[`{name.removeprefix('aqc.')}`](api/{address(name, value)})")
        entries[page] += entry(name, value)
    rows = (f"| {title} | {', '.join(index[page])} |" for page, (title, _) in PAGES.items())
    files = {
        "api.md": [
            "# API reference",
            "Made from the docstrings by `python -m tests.api_reference`. The "
            "[glossary](glossary.md) defines the terms.",
            "\n".join(["| Topic | Names in `aqc`, and what they return |", "|---|---|", *rows]),
        ]
    }
    for page, (title, _) in PAGES.items():
        guide = "[All names](../api.md) · [Glossary](../glossary.md)"
        files[f"api/{page}.md"] = [f"# {title}", guide, *entries[page]]
    return {path: "\n\n".join(parts) + "\n" for path, parts in files.items()}


if __name__ == "__main__":
    for path, text in render().items():
        (Path(__file__).parents[1] / "docs" / path).write_text(text, encoding="utf-8")
