"""Progress bars for long work, and stopping it."""

from __future__ import annotations

import sys
import threading
from concurrent.futures import CancelledError
from typing import Any

from tqdm import tqdm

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


def stop_on(event: threading.Event) -> None:
    """Make `checkpoint` raise in this thread once `event` is set. Ctrl-C reaches only the main."""
    _thread.stop = event


def checkpoint() -> None:
    """Called between short kernel runs."""
    if hasattr(_thread, "stop") and _thread.stop.is_set():
        raise CancelledError
