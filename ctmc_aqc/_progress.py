"""Progress bars for long work, and a way to stop the threads that do it.

A bar appears on standard error once its work proves slow, on a terminal or in Jupyter only. A
background thread redraws it, so that its clock runs even during one long call to a library.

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
from contextlib import ExitStack, contextmanager
from typing import Self

from tqdm import tqdm

Advance = Callable[[float], object]  # It is told how much more of the work is done.

# A bar appears after this many seconds, so that quick calls print nothing. A notebook keeps what
# was printed in its saved output, so waits longer.
_TERMINAL_DELAY = 1.0
_NOTEBOOK_DELAY = 10.0

_REDRAW_SECONDS = 0.5  # Often enough for a clock that shows whole seconds.

_thread = threading.local()


class ProgressBar(tqdm):
    """A bar that is redrawn throughout its `with` block, whether or not the work reports."""

    def __enter__(self) -> Self:
        if not self.disable:
            # Jupyter cannot move its cursor up, so bars inside this one would each leave a line.
            self._inner_bars = ExitStack()
            if _in_notebook():
                self._inner_bars.enter_context(hide_bars())
            self._finished = threading.Event()
            self._redrawer = threading.Thread(target=self._redraw, daemon=True)
            self._redrawer.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self.disable:
            self._finished.set()
            self._redrawer.join()
            self._inner_bars.close()
        self.close()

    def _redraw(self) -> None:
        while not self._finished.wait(_REDRAW_SECONDS):
            self.update(0)


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules


def is_watched() -> bool:
    """Return whether a person may be watching standard error, on a terminal or in Jupyter."""
    if getattr(_thread, "hides_bars", False):
        return False
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def advise(message: str) -> None:
    """Tell a person who is about to wait what would be quicker. This is no Python warning."""
    if is_watched():
        tqdm.write(f"ctmc-aqc: {message}", file=sys.stderr)


def progress_bar(total: float, label: str) -> ProgressBar:
    """Return a bar for `total` units of work, for a `with` block. Its `update` is an `Advance`."""
    return ProgressBar(
        total=total * (1 + 1e-9),  # Shares may sum to a hair more, which tqdm warns about.
        desc=label,
        delay=_NOTEBOOK_DELAY if _in_notebook() else _TERMINAL_DELAY,
        leave=False,
        miniters=0,  # So that an update of nothing redraws it too.
        disable=not is_watched(),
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
    """Show `label` and a clock, for work of unknown length. It can also decorate a function.

    It yields a function that shows its text after the label.
    """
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
            advise("compiling kernels for this machine; later runs will reuse them")
