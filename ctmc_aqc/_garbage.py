"""Pausing Python's garbage collector, for work that makes a great many long-lived objects.

Importing Cirq and compiling kernels are such work. The collector would search those objects for
cycles again and again, find almost none, and take a tenth of the time or more.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause the collector inside this block, and then leave it as it was."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
