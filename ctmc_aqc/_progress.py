"""Progress bars for long work, and a way to stop the threads that do it.

Ctrl-C reaches only the main thread. So a worker thread registers an event with `stop_on`, and long
loops call `checkpoint`, which raises once the main thread has set that event.
"""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TypeAlias

from tqdm import tqdm

Advance = Callable[[float], object]  # It is told how much more of the work is done.

ProgressBar: TypeAlias = tqdm

# A bar appears after this many seconds, so that quick calls print nothing. A notebook keeps what
# was printed in its saved output, so waits longer.
_TERMINAL_DELAY = 1.0
_NOTEBOOK_DELAY = 10.0

_thread = threading.local()


def progress_bar(total: float, label: str) -> ProgressBar:
    """Return a bar for `total` units of work, as a context manager. Its `update` is an `Advance`.

    It appears on standard error once the work proves slow, on a terminal or in Jupyter only.
    """
    notebook = "ipykernel" in sys.modules
    terminal = sys.stderr is not None and sys.stderr.isatty()
    return tqdm(
        total=total * (1 + 1e-9),  # Shares may sum to a hair more, which tqdm warns about.
        desc=label,
        delay=_NOTEBOOK_DELAY if notebook else _TERMINAL_DELAY,
        leave=False,
        disable=getattr(_thread, "hides_bars", False) or not (notebook or terminal),
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
    )


@contextmanager
def hide_bars() -> Iterator[None]:
    """Show no bar that this thread opens inside the block, as it is a small part of larger work."""
    outer = getattr(_thread, "hides_bars", False)
    _thread.hides_bars = True
    try:
        yield
    finally:
        _thread.hides_bars = outer


@contextmanager
def status_line(label: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows its text after `label`, for work of unknown length."""
    with progress_bar(math.inf, label) as bar:
        bar.bar_format = "{desc} | {elapsed}"

        def show(text: str) -> None:
            bar.set_description_str(f"{label}: {text}", refresh=False)
            bar.update()

        yield show


def stop_on(event: threading.Event) -> None:
    """Make `checkpoint` raise in this thread once `event` is set."""
    _thread.stop = event


def checkpoint() -> None:
    """Raise `CancelledError` if this thread was told to stop. Call it between kernel runs."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise CancelledError


_COMPILING = "compiling kernels for this machine; later runs will reuse them"


class CompilationNotice:
    """Says once that kernels are being compiled, when that has taken `delay` seconds in all."""

    def __init__(self, delay: float) -> None:
        self._seconds_left = delay
        self._has_spoken = False

    @contextmanager
    def counting(self) -> Iterator[None]:
        """Count this block as compilation. Blocks may nest, as one kernel calls another."""
        due = time.monotonic() + self._seconds_left
        timer = threading.Timer(self._seconds_left, self._speak)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            self._seconds_left = due - time.monotonic()

    def _speak(self) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            if "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
                tqdm.write(f"ctmc-aqc: {_COMPILING}", file=sys.stderr)
