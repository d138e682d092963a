"""From options to the library's values: a problem, schedules, noise and a device.

`options` are the parsed arguments, and PROBLEM is the positional one: a file, or `grover:N`.
`model_of(problem).space.dim` is the number of basis states that a simulation of the problem holds.
"""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections import Counter
from collections.abc import Hashable, Sequence

import ctmc_aqc as aqc
from ctmc_aqc import _checks, _messages
from ctmc_aqc.analysis import forecast
from ctmc_aqc.analysis.spectrum.gaps import MOST_SPECTRUM_STATES
from ctmc_aqc.circuits.routing.device import Device, as_device
from ctmc_aqc.cli import notes, trained
from ctmc_aqc.operators.projector import Projector
from ctmc_aqc.problems.problem import Problem, definition_of, model_of
from ctmc_aqc.schedules.schedule import Schedule
from ctmc_aqc.simulation.noise import Depolarizing

# Spectra and searches on up to this many states take seconds, so are not announced.
FEW_STATES = 2**10

DEFAULT_DURATION = 10.0  # As the help for --duration says. It suits coefficients near 1.
_SEARCH_RUNS = 240  # A search for a schedule takes about as long as this many ideal evolutions.
_GROVER = re.compile(r"(?i)grover:(?P<qubits>[0-9]+)(?::(?P<marked>-?[0-9]+(?:,-?[0-9]+)*))?")
# Text of these forms is no expression, so gets an error about a missing file or a mistyped name.
_LIKE_A_FILE_NAME = re.compile(r".*\.[A-Za-z]{2,4}")
_LIKE_A_SCHEDULE_NAME = re.compile(r"[a-z][-a-z]{3,}(:.*)?")
# These formats look alike, and number their qubits in opposite directions.
_QUBIT_ORDERS = {
    "pauli": " (a label's first letter is qubit 0)",
    "qiskit": " (a label's last letter is qubit 0)",
}


def load_problem(options: Namespace, text: str | None = None) -> Problem:
    """Return the problem that `text`, or else PROBLEM, names. For a file, note how it was read."""
    text = options.problem if text is None else text
    problem, format = _read_problem(options, text)
    if format is not None:
        size = repr(problem).removeprefix("<Problem: ").removesuffix(">")
        note = f"read {text} as {format}{_QUBIT_ORDERS.get(format, '')}: {size}"
        if format == "fcidump":
            note += f", from {problem.initial_state}"
        notes.defer(note)
    return problem


def load_family(options: Namespace) -> dict[Hashable, Problem]:
    """Return each distinct PROBLEM by its name. Note how many files were read in each format."""
    family: dict[Hashable, Problem] = {}
    files_in: Counter[str] = Counter()
    for text in dict.fromkeys(options.problem):
        family[text], format = _read_problem(options, text)
        if format is not None:
            files_in[format] += 1
    for format, count in files_in.items():
        files = _messages.counted(count, "file")
        notes.defer(f"read {files} as {format}{_QUBIT_ORDERS.get(format, '')}")
    return family


def _read_problem(options: Namespace, text: str) -> tuple[Problem, str | None]:
    """Return the problem that `text` names, and its file's format, or None if it is no file."""
    if text.lower().startswith("grover:"):
        return _grover(options, text), None
    from ctmc_aqc.interop.problem_files import read_with_format

    return read_with_format(
        text, options.format, options.maximize, options.initial_state, options.normalize
    )


def _grover(options: Namespace, text: str) -> Problem:
    match = _GROVER.fullmatch(text)
    if not match:
        raise ValueError(f"expected grover:N or grover:N:MARKED[,MARKED...], got {text!r}")
    if options.format or options.maximize:
        raise ValueError("--format and --maximize apply only to a problem file")
    marked = (match["marked"] or "0").split(",")
    problem = aqc.problems.grover(int(match["qubits"]), map(int, marked))
    if options.initial_state is None:
        return problem
    return problem.with_initial_state(options.initial_state)


def make_schedules(
    options: Namespace, problem: Problem, texts: Sequence[str], duration: float | None, seed: int
) -> list[Schedule]:
    """Return a schedule for each of the `texts` that --schedule takes.

    A `duration` of None means a table's own, or else the default. The `seed` is for `optimized`.
    """
    if duration is not None:
        _checks.positive("duration", duration)
    if (options.sheet or options.protocol) and not any(map(_is_table_file, texts)):
        raise ValueError("--sheet and --protocol need a table file as --schedule")
    return [_make_schedule(options, problem, text, duration, seed) for text in texts]


def _make_schedule(
    options: Namespace, problem: Problem, text: str, given_duration: float | None, seed: int
) -> Schedule:
    """Read the text as a name, or else as a file, or else as an expression."""
    duration = DEFAULT_DURATION if given_duration is None else given_duration
    named = named_schedule(text, problem, duration, seed)
    if named is not None:
        return named
    if os.path.isfile(text) or _LIKE_A_FILE_NAME.fullmatch(text):
        stored = trained.read_trained(text)
        if stored is not None:
            return trained.schedule_for(stored, text, problem, given_duration)
        protocol = _parse_protocol(options.protocol)
        return aqc.read_schedule(text, given_duration, sheet=options.sheet, protocol=protocol)
    if _LIKE_A_SCHEDULE_NAME.fullmatch(_as_name(text)):
        raise ValueError(
            f"there is no schedule or file called {text!r}; the names are linear, "
            "smoothstep[:ORDER], roland-cerf, local and optimized"
        )
    return aqc.schedules.from_expression(text, duration)


def _is_table_file(text: str) -> bool:
    return os.path.isfile(text) and trained.read_trained(text) is None


def _as_name(text: str) -> str:
    return text.lower().replace("_", "-")


def depends_on_problem(text: str) -> bool:
    """Return whether this text of --schedule gives each problem a schedule of its own."""
    return _as_name(text) in ("roland-cerf", "local", "optimized", "optimised")


def named_schedule(text: str, problem: Problem, duration: float, seed: int) -> Schedule | None:
    """Return the schedule that has this name, or None if there is none."""
    name = _as_name(text)
    if name == "linear":
        return aqc.schedules.linear(duration)
    if match := re.fullmatch(r"smoothstep(?::(?P<order>[0-9]+))?", name):
        return aqc.schedules.smoothstep(duration, int(match["order"] or 1))
    if name == "roland-cerf":
        target = definition_of(problem).target
        n_marked = 1
        if isinstance(target, Projector) and target.marked is not None:
            n_marked = len(target.marked)
        return aqc.schedules.roland_cerf(duration, problem.n_qubits, n_marked)
    if name == "local":
        announce_spectrum(problem, levels=None, points=None)
        return aqc.local_adiabatic(problem, duration)
    if name in ("optimized", "optimised"):
        notes.flush()
        if model_of(problem).space.dim > FEW_STATES:
            seconds = _SEARCH_RUNS * forecast.evolve_seconds(
                problem, aqc.schedules.linear(duration)
            )
            quicker = "--schedule linear or local"
            notes.announce_if_slow(seconds, "the search for a schedule", quicker)
        return aqc.optimize_schedule(problem, duration, seed=seed)
    return None


def announce_spectrum(problem: Problem, levels: int | None, points: int | None) -> None:
    """Say how long the spectrum should take, if it is slow and will not be refused."""
    if FEW_STATES < model_of(problem).space.dim <= MOST_SPECTRUM_STATES:
        seconds = forecast.spectrum_seconds(problem, levels, points)
        quicker = "fewer --points or --levels, or another --schedule"
        notes.announce_if_slow(seconds, "the spectrum", quicker)
    notes.flush()


def _parse_protocol(text: str | None) -> str | list[tuple[float, float]] | None:
    """Return --protocol as `read_schedule` takes it: a file's path, or (t, s) points."""
    if text is None or os.path.isfile(text):
        return text
    try:
        return [(float(t), float(s)) for t, s in (point.split(":") for point in text.split(","))]
    except ValueError:
        raise ValueError(
            f"--protocol must be a file or 'T:S,T:S,...' with T in ns, got {text!r}"
        ) from None


def parse_noise(text: str | None) -> Depolarizing | None:
    """Return the noise that --noise describes, or None if it was not given."""
    if text is None:
        return None
    try:
        probabilities = [float(part) for part in text.split(",")]
    except ValueError:
        probabilities = []
    if not 1 <= len(probabilities) <= 3:
        raise ValueError(f"--noise must be P, or P,P1 or P,P1,R, got {text!r}")
    return Depolarizing(*probabilities)


def parse_device(text: str | None, problem: Problem) -> Device | None:
    """Return the device that --device names, sized for the problem, or None."""
    return None if text is None else as_device(text, problem.n_qubits)
