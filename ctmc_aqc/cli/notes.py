"""What the command says on standard error.

A note can be deferred until the next slow step. If the input turns out bad before then, the error
is still one line, and ends with the note.
"""

from __future__ import annotations

import sys

# Work that takes a minute should be announced. A forecast may be off by a factor of two, so the
# threshold is under half of that.
_SLOW_SECONDS = 25.0
_SECONDS_IN = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_deferred: list[str] = []


def defer(message: str) -> None:
    """Keep a note until the next one is printed, or until `flush` or `fail` is called."""
    _deferred.append(message)


def flush() -> None:
    """Print the deferred notes. This is called before any step that may be slow."""
    while _deferred:
        print(f"ctmc-aqc: {_deferred.pop(0)}", file=sys.stderr)


def say(message: str) -> None:
    """Print a note now, after any that were deferred."""
    defer(message)
    flush()


def announce_if_slow(seconds: float, work: str, quicker: str) -> None:
    """Say about how long the `work` should take and what would be `quicker`, unless it is short."""
    if seconds > _SLOW_SECONDS:
        unit = next(name for name, length in _SECONDS_IN.items() if seconds >= 2 * length)
        to_two_digits = float(f"{seconds / _SECONDS_IN[unit]:.2g}")
        say(f"{work} should take about {to_two_digits:,.0f} {unit}; quicker: {quicker}")


def fail(cause: str) -> None:
    """Print an error on one line, with the deferred notes in brackets after it."""
    context = f" ({'; '.join(_deferred)})" if _deferred else ""
    _deferred.clear()
    say(f"error: {cause}{context}")
