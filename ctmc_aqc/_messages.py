"""Speaking to the caller: remedies in their words, and warnings that point at their line."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_in_command = False  # For the whole process, since errors are also worded on other threads.


@contextmanager
def command_line() -> Iterator[None]:
    """Word remedies as flags."""
    global _in_command
    _in_command = True
    try:
        yield
    finally:
        _in_command = False


def either(python: str, command: str) -> str:
    return command if _in_command else python


def option(name: str, value: object = None) -> str:
    """`format='qubo'` in Python, and `--format qubo` on the command line."""
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return either(f"{name}={value or ''}", flag)
    return either(f"{name}={value!r}", f"{flag} {value}")


def compiler(name: str) -> str:
    return either(f"aqc.{name}", f"--compiler {name.lower()}")


def normalize() -> str:
    return f"normalise the coefficients with {either('problem.normalized()', '--normalize')}"


def warn(message: str) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def warn_all(notes: list[str]) -> tuple[str, ...]:
    """Raise each note as a warning, and return them for a result to keep."""
    for note in notes:
        warn(note)
    return tuple(notes)
