"""What the command says on standard error.

A note can wait until the next slow step. If the input turns out bad before then, the error is still
one line, and ends with the note.
"""

from __future__ import annotations

import sys

_SLOW = 25.0
_UNITS = ("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)
_waiting: list[str] = []


def later(message: str) -> None:
    _waiting.append(message)


def flush() -> None:
    while _waiting:
        print(f"ctmc-aqc: {_waiting.pop(0)}", file=sys.stderr)


def say(message: str) -> None:
    later(message)
    flush()


def expect(seconds: float, work: str, quicker: str) -> None:
    """Before slow work, say how slow. Forecasts are rough, so this starts short of a minute."""
    if seconds > _SLOW:
        amount, unit = next((seconds / size, name) for name, size in _UNITS if seconds >= 2 * size)
        say(f"{work} should take about {float(f'{amount:.2g}'):,.0f} {unit}; quicker: {quicker}")


def fail(cause: str) -> None:
    context = f" ({'; '.join(_waiting)})" if _waiting else ""
    _waiting.clear()
    say(f"error: {cause}{context}")
