"""From options to a problem, a schedule and a compiler."""

from __future__ import annotations

import dataclasses
import logging
import os
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ctmc_aqc as aqc
from ctmc_aqc import _checks, _extras
from ctmc_aqc.cli import notes
from ctmc_aqc.compilers.compiler import Compiler
from ctmc_aqc.devices.device import as_device
from ctmc_aqc.problems.problem import Problem, definition_of
from ctmc_aqc.schedules.schedule import Schedule

DEFAULT_INFIDELITY = 0.01
_DEFAULT_DURATION = 10.0
_PARAMETERS = {
    "ctmc": ["rate"],
    "ring": ["frequency", "stages"],
    "qdrift": ["steps"],
    "trotter": ["steps"],
}
_SWITCHES = {"ctmc": ["strict"], "trotter": ["order", "shuffle"]}
_CLASSES = {"ctmc": "Ctmc", "ring": "Ring", "qdrift": "QDrift", "trotter": "Trotter"}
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
        notes.flush()
        return aqc.local_adiabatic(problem, duration)
    if name in ("optimized", "optimised"):
        notes.flush()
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


def check_compilers(options: Namespace, names: list[str]) -> None:
    """Refuse an option that would be ignored."""
    for table in (_PARAMETERS, _SWITCHES):
        for option in {option for used in table.values() for option in used}:
            owners = [name for name, used in table.items() if option in used]
            if _is_given(options, option) and not set(owners) & set(names):
                raise ValueError(f"--{option} needs --compiler {' or '.join(owners)}")
    if _is_given(options, "frequency") != _is_given(options, "stages"):
        raise ValueError("give both --frequency and --stages, or neither")
    if options.infidelity is not None:
        _checks.fraction("infidelity", options.infidelity)
        if all(name == "ideal" or _is_fixed(options, name) for name in names):
            raise ValueError(
                "give either --infidelity or the compiler's own parameters, such as --rate"
            )


def _is_given(options: Namespace, option: str) -> bool:
    return getattr(options, option) is not None and getattr(options, option) is not False


def _is_fixed(options: Namespace, name: str) -> bool:
    return name in _PARAMETERS and _is_given(options, _PARAMETERS[name][0])


def compiler(
    options: Namespace, problem: Problem, schedule: Schedule, name: str
) -> tuple[Compiler, str | None]:
    """The compiler, and how its parameters were chosen if they were not given."""
    from ctmc_aqc.analysis import estimates, tuning
    from ctmc_aqc.compilers.families import rounded

    kind = getattr(aqc, _CLASSES[name]) if name in _CLASSES else None
    switches = {
        key: getattr(options, key) for key in _SWITCHES.get(name, []) if _is_given(options, key)
    }
    if kind and _is_fixed(options, name):
        return kind(*(getattr(options, key) for key in _PARAMETERS[name]), **switches), None
    target = options.infidelity or DEFAULT_INFIDELITY
    strict = switches.pop("strict", False)
    notes.flush()
    chosen: Any
    tunable = tuning.is_tunable(problem)
    if name == "ctmc" and options.infidelity is None and (tunable or options.command != "compile"):
        chosen = aqc.Ctmc(rounded(estimates.ctmc_constant(problem, schedule) / target))
        how = "from the first-order estimate (set it with --rate)"
    else:
        chosen = aqc.tune(problem, schedule, kind, infidelity=target, seed=options.seed, **switches)
        how = "confirmed by simulation" if tunable else "from a proved bound"
    chosen = dataclasses.replace(chosen, strict=True) if strict else chosen
    what = f"rate λ = {chosen.rate:g}" if name == "ctmc" else chosen
    return chosen, f"chose {what} for infidelity {target:g}, {how}"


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
