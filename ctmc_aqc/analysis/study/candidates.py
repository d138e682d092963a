"""What `compare` compares: each *candidate* is a schedule, at one duration, with a compiler.

Most candidates come from crossing the user's schedules with the durations and the compilers. But a
schedule that was trained for a circuit of a few layers means nothing at another duration, or with
another compiler. So a schedule may come *paired* with its own compiler, and then runs only so.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar, cast, runtime_checkable

from ctmc_aqc import _checks, _messages
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.compilers.trotter import Trotter
from ctmc_aqc.problems.problem import Problem
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.schedules.table import Table
from ctmc_aqc.schedules.units import is_in_gigahertz
from ctmc_aqc.simulation.noise import Depolarizing, check_gate_noise

_OWN_COMPILER = "own"  # What the table calls the compiler of a pair.


@runtime_checkable
class Paired(Protocol):
    """A value with a schedule and the compiler that belongs with it, as `train` returns."""

    @property
    def schedule(self) -> Schedule:
        """The schedule."""

    @property
    def compiler(self) -> Compiler | None:
        """Its compiler, or None for the ideal evolution."""


ScheduleMaker: TypeAlias = Callable[[Problem, float], Schedule]  # The number is the duration.
CompilerMaker: TypeAlias = Callable[[Problem, Schedule], Compiler]
FixedSchedule: TypeAlias = Schedule | Paired | tuple[Schedule, Compiler | None]
ScheduleChoice: TypeAlias = FixedSchedule | ScheduleMaker | list[FixedSchedule]
CompilerChoice: TypeAlias = Compiler | type[Compiler] | CompilerMaker | None
_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class Candidate:
    """One way to anneal, which gives a row of the table for each problem.

    Attributes:
        schedule_name, compiler_name: What the table calls them.
        duration: The length of the anneal.
        schedule: The schedule, or a function that makes it from a problem and the duration.
        compiler: The compiler, a class to tune, a function that makes it from a problem and a
            schedule, or None for the ideal evolution.
    """

    schedule_name: str
    compiler_name: str
    duration: float
    schedule: Schedule | ScheduleMaker
    compiler: CompilerChoice


def list_candidates(
    schedules: Iterable[ScheduleChoice] | Mapping[str, ScheduleChoice],
    compilers: Iterable[CompilerChoice] | Mapping[str, CompilerChoice],
    durations: Iterable[float] | float | None,
) -> list[Candidate]:
    """Check these arguments of `compare`, and list the candidates that they describe.

    Returns:
        The candidates, ordered by schedule, then duration, then compiler.
    """
    named_schedules = _with_names("schedules", schedules)
    named_compilers = _with_names("compilers", compilers)
    for _, choice in named_compilers:
        _check_compiler(choice)
    lengths = _checked_durations(durations)
    candidates = []
    for name, entry in named_schedules:
        if isinstance(entry, list):
            if not entry:
                raise ValueError(f"the list of schedules called {name!r} is empty")
            for member in entry:
                candidates += _candidates_of(name, member, None, named_compilers)
        else:
            candidates += _candidates_of(name, entry, lengths, named_compilers)
    return candidates


def are_in_nanoseconds(candidates: Iterable[Candidate]) -> bool:
    """Return whether all the schedules are annealers' tables, so that a plot can name the unit."""
    return all(is_in_gigahertz(candidate.schedule) for candidate in candidates)


def check_noise(noise: Depolarizing | None, candidates: Iterable[Candidate]) -> None:
    """Raise an error unless `noise` is None, or gate noise for which some candidate has gates."""
    check_gate_noise(noise)
    if noise is not None and all(candidate.compiler is None for candidate in candidates):
        raise ValueError("noise acts on gates, so give a compiler, such as aqc.Trotter")


def _candidates_of(
    name: str,
    entry: FixedSchedule | ScheduleMaker,
    durations: list[float] | None,
    compilers: list[tuple[str, CompilerChoice]],
) -> list[Candidate]:
    """Return a pair's one candidate, or else one for each of the durations and compilers."""
    if isinstance(entry, Paired):
        entry = (entry.schedule, entry.compiler)
    if isinstance(entry, tuple):
        schedule, own_compiler = _checked_pair(entry)
        return [Candidate(name, _OWN_COMPILER, schedule.duration, schedule, own_compiler)]
    if isinstance(entry, Table) and entry.layers is not None:
        _check_digital_use(name, entry, Trotter(entry.layers), durations, compilers)
    return [
        Candidate(name, compiler_name, duration, stretched, compiler)
        for duration, stretched in _at_durations(name, entry, durations)
        for compiler_name, compiler in compilers
    ]


def _check_digital_use(
    name: str,
    schedule: Schedule,
    own_compiler: Compiler,
    durations: list[float] | None,
    compilers: list[tuple[str, CompilerChoice]],
) -> None:
    """Warn if a digital schedule, given without its compiler, is to be run in any other way."""
    is_stretched = any(duration != schedule.duration for duration in durations or [])
    if is_stretched or any(compiler != own_compiler for _, compiler in compilers):
        _messages.warn(
            f"the schedule {name!r} was trained for {own_compiler} at duration "
            f"{schedule.duration:g}, and may do badly with any other; to run it only so, give the "
            "whole result of train, or the tuple (schedule, compiler)"
        )


def _at_durations(
    name: str, entry: Schedule | ScheduleMaker, durations: list[float] | None
) -> list[tuple[float, Schedule | ScheduleMaker]]:
    """Return each duration with the schedule for it. None keeps a schedule's own."""
    if callable(entry):
        _check_takes_two_arguments(entry, "a schedule", "problem, duration")
        if durations is None:
            raise ValueError(
                f"the schedule {name!r} is a function, so needs durations=[...], and cannot be "
                "in a list of schedules that keep their own"
            )
        return [(duration, entry) for duration in durations]
    _checks.instance("schedule", entry, Schedule, "aqc.schedules.linear(10)")
    if durations is None:
        return [(entry.duration, entry)]
    return [(duration, entry.with_duration(duration)) for duration in durations]


def _checked_pair(pair: tuple[object, ...]) -> tuple[Schedule, Compiler | None]:
    match pair:
        case (Schedule() as schedule, (Compiler() | None) as compiler):
            return schedule, compiler
    kinds = ", ".join(type(member).__name__ for member in pair)
    raise TypeError(
        f"a tuple among the schedules must be (schedule, compiler), got ({kinds}); put several "
        "schedules of one name in a list"
    )


def _checked_durations(durations: Iterable[float] | float | None) -> list[float] | None:
    if durations is None:
        return None
    lengths = list(durations) if isinstance(durations, Iterable) else [durations]
    if not lengths:
        raise ValueError("durations must have at least one entry")
    return [_checks.positive("duration", length) for length in lengths]


def _check_compiler(choice: object) -> None:
    if choice is None or (isinstance(choice, type) and issubclass(choice, Compiler)):
        return
    if callable(choice) and not isinstance(choice, type | Compiler):
        _check_takes_two_arguments(choice, "a compiler", "problem, schedule")
    else:
        _checks.instance("a compiler", choice, Compiler, "aqc.Ctmc(200), aqc.Ring or None")


def _check_takes_two_arguments(function: Callable[..., object], makes: str, names: str) -> None:
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        raise TypeError(
            f"a function that stands for {makes} must take ({names}), and "
            f"{_default_name(function)} does not; to give {makes} itself, call the function"
        ) from None


def _with_names(
    argument: str, values: Mapping[str, _Entry] | Iterable[_Entry]
) -> list[tuple[str, _Entry]]:
    """Return pairs (name, value) from a dict, a list or one value. Repeated names are numbered."""
    if isinstance(values, Mapping):
        pairs = [(str(name), value) for name, value in values.items()]
    else:
        pairs = []
        for value in values if isinstance(values, Iterable) else [cast("_Entry", values)]:
            name = _default_name(value)
            if any(name == other for other, _ in pairs):
                name = f"{name} #{len(pairs) + 1}"
            pairs.append((name, value))
    if not pairs:
        raise ValueError(f"{argument} must have at least one entry")
    return pairs


def _default_name(value: object) -> str:
    if value is None:
        return "ideal"
    if isinstance(value, Paired):
        return repr(value.schedule)
    if isinstance(value, list | tuple) and value:
        return _default_name(value[0])
    return getattr(value, "__name__", repr(value))
