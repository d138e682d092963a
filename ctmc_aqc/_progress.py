"""Progress bars for long work, and stopping it."""

from __future__ import annotations

import math
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

Advance = Callable[[float], object]  # It is told how much more of the work is done.

_thread = threading.local()


def progress_bar(total: float, label: str) -> Any:
    """A bar on standard error that appears once work is slow, on a terminal or in Jupyter."""
    notebook = "ipykernel" in sys.modules
    return tqdm(
        total=total * (1 + 1e-9),  # Shares may sum to a hair more, which tqdm warns about.
        desc=label,
        delay=10.0 if notebook else 1.0,
        leave=False,
        disable=not (notebook or (sys.stderr and sys.stderr.isatty())),
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
    )


@contextmanager
def status_line(label: str) -> Iterator[Callable[[str], None]]:
    """In place of a bar, for work of unknown length: it shows the latest text given."""
    with progress_bar(math.inf, label) as bar:
        bar.bar_format = "{desc} | {elapsed}"

        def show(text: str) -> None:
            bar.set_description_str(f"{label}: {text}", refresh=False)
            bar.update()

        yield show


def stop_on(event: threading.Event) -> None:
    """Make `checkpoint` raise in this thread once `event` is set. Ctrl-C reaches only the main."""
    _thread.stop = event


def checkpoint() -> None:
    """Called between short kernel runs."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise CancelledError
