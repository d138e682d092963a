"""From options to a problem, a schedule and a compiler."""

from __future__ import annotations

import logging
import os
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ctmc_aqc as aqc
from ctmc_aqc import _checks, _extras
from ctmc_aqc.analysis import forecast
from ctmc_aqc.analysis.spectrum.gaps import MOST_STATES
from ctmc_aqc.circuits.routing.device import as_device
from ctmc_aqc.cli import notes
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule

_DEFAULT_DURATION = 10.0
_SMALL = 2**10  # States.
_SEARCH_RUNS = 120  # A search for a schedule takes about this many ideal evolutions.
_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,4}")


def problem(options: Namespace) -> Problem:
    if options.problem.lower().startswith("grover:"):
        return _grover(options)
    from ctmc_aqc.interop.problem_files import read_with_format

    found, format = read_with_format(
        options.problem, options.format, options.maximize, options.initial_state, options.normalize
    )
    order = {
        "pauli": " (a label's first letter is qubit 0)",
        "qiskit": " (a label's last letter is qubit 0)",
    }
    start = f", from {found.initial_state}" if format == "fcidump" else ""
    size = repr(found).removeprefix("<Problem: ").removesuffix(">")
    notes.later(f"read {options.problem} as {format}{order.get(format, '')}: {size}{start}")
    return found


def _grover(options: Namespace) -> Problem:
    match = re.fullmatch(r"(?i)grover:([0-9]+)(?::(-?[0-9]+(?:,-?[0-9]+)*))?", options.problem)
    if not match:
        raise ValueError(
            f"expected grover:N or grover:N:MARKED[,MARKED...], got {options.problem!r}"
        )
    if options.format or options.maximize:
        raise ValueError("--format and --maximize apply only to a problem file")
    search = aqc.problems.grover(int(match[1]), map(int, (match[2] or "0").split(",")))
    return (
        search
        if options.initial_state is None
        else search.with_initial_state(options.initial_state)
    )


def schedules(
    options: Namespace, problem: Problem, names: list[str], duration: float | None
) -> list[Schedule]:
    if duration is not None:
        _checks.positive("duration", duration)
    if (options.sheet or options.protocol) and not any(map(os.path.isfile, names)):
        raise ValueError("--sheet and --protocol need a table file as --schedule")
    return [_schedule(options, problem, name, duration) for name in names]


def _schedule(options: Namespace, problem: Problem, text: str, given: float | None) -> Schedule:
    duration = given or _DEFAULT_DURATION
    name = text.lower().replace("_", "-")
    if name == "linear":
        return aqc.schedules.linear(duration)
    if match := re.fullmatch(r"smoothstep(?::([0-9]+))?", name):
        return aqc.schedules.smoothstep(duration, int(match[1] or 1))
    if name == "roland-cerf":
        marked = getattr(definition_of(problem).target, "marked", [0])
        return aqc.schedules.roland_cerf(duration, problem.n_qubits, len(marked))
    if name == "local":
        announce_spectrum(problem, None, None)
        return aqc.local_adiabatic(problem, duration)
    if name in ("optimized", "optimised"):
        notes.flush()
        if model_of(problem).space.dim > _SMALL:
            seconds = _SEARCH_RUNS * forecast.ideal(problem, aqc.schedules.linear(duration))
            notes.expect(seconds, "the search for a schedule", "--schedule linear or local")
        return aqc.optimize_schedule(problem, duration, seed=options.seed)
    if os.path.isfile(text) or _FILE_NAME.fullmatch(text):
        return aqc.read_schedule(
            text, given, sheet=options.sheet, protocol=_protocol(options.protocol)
        )
    if re.fullmatch(r"[a-z][-a-z]{3,}(:.*)?", name):
        raise ValueError(
            f"there is no schedule or file called {text!r}; the names are linear, "
            "smoothstep[:ORDER], roland-cerf, local and optimized"
        )
    return aqc.schedules.from_expression(text, duration)


def announce_spectrum(problem: Problem, levels: int | None, points: int | None) -> None:
    if _SMALL < model_of(problem).space.dim <= MOST_STATES:
        seconds = forecast.spectrum(problem, levels, points)
        notes.expect(seconds, "the spectrum", "fewer --points or --levels, or another --schedule")
    notes.flush()


def _protocol(text: str | None) -> Any:
    if text is None or os.path.isfile(text):
        return text
    try:
        return [(float(t), float(s)) for t, s in (point.split(":") for point in text.split(","))]
    except ValueError:
        raise ValueError(
            f"--protocol must be a file or 'T:S,T:S,...' with T in ns, got {text!r}"
        ) from None


def noise(options: Namespace) -> Any:
    if options.noise is None:
        return None
    try:
        chances = [float(part) for part in options.noise.split(",")]
    except ValueError:
        chances = []
    if not 1 <= len(chances) <= 3:
        raise ValueError(f"--noise must be P, or P,P1 or P,P1,R, got {options.noise!r}")
    return aqc.noise.Depolarizing(*chances)


def device(options: Namespace, problem: Problem) -> Any:
    return None if options.device is None else as_device(options.device, problem.n_qubits)


@contextmanager
def executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = _extras.require("distributed", "dask", "--scheduler")
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)  # It logs a lost connection with tracebacks.
    try:
        with distributed.Client(address, timeout=10, set_as_default=False) as client:
            if not client.nthreads():
                notes.say(f"the scheduler at {address} has no workers yet; waiting")
            yield client
    finally:
        logger.setLevel(level)
