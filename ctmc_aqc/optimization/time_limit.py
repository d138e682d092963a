"""A search's time limit, on a clock that stops while Numba compiles.

The first run on a machine compiles the kernels, which takes longer than most searches. If that
counted, a short limit would give a poor circuit the first time, and a good one the second.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class OutOfTimeError(Exception):
    """Raised to end a search whose time limit has passed."""


class TimeLimit(event.Listener):
    """A number of seconds from now, which may be infinite."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._open_compilations = 0  # They nest, as one kernel calls another.
        self._paused_at = 0.0

    @property
    def has_passed(self) -> bool:
        """Whether the time is up."""
        return time.monotonic() > self._deadline

    def check(self) -> None:
        """Raise `OutOfTimeError` if the time is up."""
        if self.has_passed:
            raise OutOfTimeError

    @contextmanager
    def excluding_compilation(self) -> Iterator[None]:
        """Within this block, time spent compiling or loading kernels puts the deadline off."""
        with event.install_listener("numba:compiler_lock", self):
            yield

    def on_start(self, _: event.Event) -> None:
        """Numba calls this when it takes its compiler's lock."""
        if self._open_compilations == 0:
            self._paused_at = time.monotonic()
        self._open_compilations += 1

    def on_end(self, _: event.Event) -> None:
        """Numba calls this when it releases that lock."""
        if self._open_compilations == 0:
            return  # Another thread took it before this clock was listening.
        self._open_compilations -= 1
        if self._open_compilations == 0:
            self._deadline += time.monotonic() - self._paused_at
