"""The wording of errors, warnings and counts.

A message often ends with a remedy, such as an option to set. The helpers here spell it as Python
code, or as a flag while the command line is running. Warnings point at the user's own line.
"""

from __future__ import annotations

import contextlib
import inspect
import os
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path

# A warning never points at these. A function that shows a clock is called through `contextlib`.
_NOT_USERS_FILES = (f"{Path(__file__).parent}{os.sep}", contextlib.__file__)
_in_command = False  # For the whole process, since errors are also worded on other threads.
_thread = threading.local()


@contextlib.contextmanager
def command_line() -> Iterator[None]:
    """Word remedies as command-line flags inside this block."""
    global _in_command
    _in_command = True
    try:
        yield
    finally:
        _in_command = False


def in_command_line() -> bool:
    """Return whether the command line is running."""
    return _in_command


def either(python: str, command: str) -> str:
    """Return the text `command` while the command line is running, and otherwise `python`."""
    return command if _in_command else python


def option(name: str, value: object = None) -> str:
    """Spell an option for the user: `format='qubo'` in Python, or `--format qubo` as a flag."""
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return either(f"{name}=", flag)
    if value is True:
        return either(f"{name}=True", flag)
    return either(f"{name}={value!r}", f"{flag} {value}")


def compiler(name: str) -> str:
    """Spell the choice of a compiler for the user: `aqc.Trotter`, or `--compiler trotter`."""
    return either(f"aqc.{name}", f"--compiler {name.lower()}")


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Return "1 step", or "1,200 steps". By default the `plural` is the noun with an s."""
    return f"1 {noun}" if number == 1 else f"{number:,} {plural or noun + 's'}"


def normalize() -> str:
    """Return the advice to normalise a problem's coefficients, as a clause."""
    return f"normalise the coefficients with {either('problem.normalized()', '--normalize')}"


@contextlib.contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Yield a list that receives this thread's messages to `warn`, which are then not issued.

    Unlike `warnings.catch_warnings`, it is safe while other threads do the same.
    """
    outer = getattr(_thread, "collected", None)
    _thread.collected = []
    try:
        yield _thread.collected
    finally:
        _thread.collected = outer


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the nearest calling line outside this package."""
    collected = getattr(_thread, "collected", None)
    if collected is not None:
        collected.append(message)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_USERS_FILES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def warn_all(notes: list[str]) -> tuple[str, ...]:
    """Raise each note as a warning, and return them for a result to keep."""
    for note in notes:
        warn(note)
    return tuple(notes)
