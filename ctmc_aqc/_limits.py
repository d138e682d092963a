"""Size limits, checked before work starts. An environment variable raises each one.

A check takes `what`, which names the job, and `remedy`, a sentence without its full stop that says
how to shrink it. Both go into the message.
"""

from __future__ import annotations

import os
from decimal import Decimal

# The defaults are round figures, meant to keep a job within the memory of an ordinary laptop.
_DEFAULTS = {
    "MEMORY_GIB": 8.0,
    "SEGMENTS": 5e7,  # In a trajectory, at 16 bytes each.
    "OPERATIONS": 5e6,  # In a Cirq circuit, where each is a Python object.
    "VARIABLES": 1e6,  # In a problem.
    "STRINGS": 5e5,  # Pauli strings, in an operator.
}
_LARGEST_IN_FULL = 1e15  # Past this a count's last digits mean nothing, so it is shown as 1.23e+15.


class LimitError(ValueError):
    """A job is past a stated size limit. Nothing was computed."""


def limit(name: str) -> float:
    """Return the limit called `name`: the variable CTMC_AQC_MAX_<name> if set, else the default."""
    text = os.environ.get(f"CTMC_AQC_MAX_{name}")
    if text is None:
        return _DEFAULTS[name]
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not value > 0:
        raise ValueError(f"CTMC_AQC_MAX_{name} must be a positive number, got {text!r}")
    return value


def memory_bytes() -> float:
    """Return the memory limit, in bytes."""
    return limit("MEMORY_GIB") * 2**30


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise `LimitError` if `n_bytes` is past the memory limit."""
    # Decimal, because the state of 2,000 qubits is beyond the range of a float.
    if n_bytes > memory_bytes():
        size = Decimal(n_bytes if isinstance(n_bytes, int) else float(n_bytes)) / 2**30
        raise LimitError(
            f"{what} would need {size:.3g} GiB of memory, and the limit is "
            f"{limit('MEMORY_GIB'):g} GiB. {remedy}, or raise CTMC_AQC_MAX_MEMORY_GIB."
        )


def check_count(name: str, count: float, what: str, remedy: str) -> None:
    """Raise `LimitError` unless `count` is within the limit called `name`, such as SEGMENTS."""
    if not count <= limit(name):
        size = f"{count:,.0f}" if count < _LARGEST_IN_FULL else f"{Decimal(count):.3g}"
        raise LimitError(
            f"{what} would have {size} {name.lower()}, and the limit is {limit(name):,.0f}. "
            f"{remedy}, or raise CTMC_AQC_MAX_{name}."
        )


def available_threads() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
