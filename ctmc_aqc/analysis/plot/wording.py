"""The words on plots: names of schedules and compilers, and the labels of axes with their units."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ctmc_aqc.analysis.plot.style import escape
from ctmc_aqc.schedules.driven import Driven
from ctmc_aqc.schedules.retimed import Retimed
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.spline import Spline
from ctmc_aqc.schedules.table import Table
from ctmc_aqc.schedules.units import is_in_gigahertz

# What a person calls each function or class that begins a repr.
_NAMES = {
    "linear": "linear anneal",
    "piecewise_linear": "piecewise linear anneal",
    "smoothstep": "smoothstep anneal",
    "roland_cerf": "Roland–Cerf anneal",
    "constant": "constant weights",
    "from_table": "tabulated schedule",
    "from_expression": "anneal",
    "from_function": "custom anneal",
    "from_weights": "custom weights",
    "Ctmc": "Markov chain",
    "MarkovChain": "custom chain",
    "Ring": "Ring chain",
    "QDrift": "qDRIFT",
    "Trotter": "Trotter",
    "Depolarizing": "depolarising noise",
}
# How each keyword of such a repr reads, with its value for {}. Others are left out.
_SETTINGS = {
    "rate": "λ = {}",
    "steps": "{} steps",
    "stages": "{} stages",
    "frequency": "frequency {}",
    "order": "order {}",
    "shuffle": "shuffled",
    "two_qubit": "{} per two-qubit gate",
    "one_qubit": "{} per one-qubit gate",
    "readout": "{} at readout",
}
_CALL = re.compile(r"(?P<name>\w+)\((?P<arguments>.*)\)")
_KEYWORD = re.compile(r"(\w+)=([\w.+-]+)")
_QUOTED = re.compile(r"'(.*)'")


def in_words(text: str) -> str:
    """Return the repr of one of our values as a phrase. Any other text is returned as it is.

    >>> in_words(repr(aqc.Trotter(9)))
    'Trotter (9 steps, order 2)'
    """
    call = _CALL.fullmatch(text)
    if call is None or call["name"] not in _NAMES:
        return text
    name = _NAMES[call["name"]]
    if call["name"] == "from_expression" and (formula := _QUOTED.match(call["arguments"])):
        return f"{name} s = {formula[1]}"
    settings = [
        _SETTINGS[keyword].format(value.removesuffix(".0"))
        for keyword, value in _KEYWORD.findall(call["arguments"])
        if keyword in _SETTINGS and value not in ("False", "0.0")
    ]
    return f"{name} ({', '.join(settings)})" if settings else name


def legend_names(names: Iterable[object]) -> dict[object, str]:
    """Return the text for each of a table's names: in words, unless two would then agree."""
    distinct = list(dict.fromkeys(names))
    phrases = [in_words(str(name)) for name in distinct]
    if len(set(phrases)) < len(distinct):
        phrases = [str(name) for name in distinct]
    return dict(zip(distinct, map(escape, phrases), strict=True))


def schedule_title(schedule: Schedule) -> str:
    """Return a title such as "Linear anneal, duration 10"."""
    unit = " ns" if is_in_gigahertz(schedule) else ""
    return escape(f"{capitalized(_schedule_name(schedule))}, duration {schedule.duration:g}{unit}")


def _schedule_name(schedule: Schedule) -> str:
    if isinstance(schedule, Driven):
        return f"{_schedule_name(schedule.source)} with counterdiabatic terms"
    if isinstance(schedule, Retimed):
        return f"re-timed {_schedule_name(schedule.path)}"
    if is_in_gigahertz(schedule):
        return "annealer's schedule"
    if isinstance(schedule, Table) and schedule.layers is not None:
        return f"{schedule.layers}-layer digital schedule"
    if isinstance(schedule, Spline):
        return "trained smooth schedule"
    name = in_words(repr(schedule))
    return "schedule" if name == repr(schedule) else name


def time_label(quantity: str, in_nanoseconds: bool) -> str:
    """Return the label of an axis of times, in an annealer's ns or else in units where ħ = 1."""
    return f"{quantity} ({'ns' if in_nanoseconds else 'ħ / unit of energy'})"


def capitalized(text: str) -> str:
    """Return the text with a capital first letter, and the rest unchanged."""
    return text[:1].upper() + text[1:]
