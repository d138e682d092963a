"""What the command says on standard error.

A note can wait until the next slow step. If the input turns out bad before then, the error is still
one line, and ends with the note.
"""

from __future__ import annotations

import sys

_waiting: list[str] = []


def later(message: str) -> None:
    _waiting.append(message)


def flush() -> None:
    while _waiting:
        print(f"ctmc-aqc: {_waiting.pop(0)}", file=sys.stderr)


def say(message: str) -> None:
    later(message)
    flush()


def fail(cause: str) -> None:
    context = f" ({'; '.join(_waiting)})" if _waiting else ""
    _waiting.clear()
    say(f"error: {cause}{context}")
