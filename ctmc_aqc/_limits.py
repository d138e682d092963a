"""Size limits, checked before work starts. An environment variable raises each one."""

from __future__ import annotations

import os
from decimal import Decimal

_DEFAULTS = {
    "MEMORY_GIB": 8.0,
    "SEGMENTS": 5e7,
    "OPERATIONS": 5e6,
    "VARIABLES": 1e6,
    "STRINGS": 5e5,
}


class LimitError(ValueError):
    """A job is past a stated size limit. Nothing was computed."""


def limit(name: str) -> float:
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
    return limit("MEMORY_GIB") * 2**30


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    # Decimal, because the state of 2,000 qubits is beyond the range of a float.
    if n_bytes > memory_bytes():
        size = Decimal(n_bytes if isinstance(n_bytes, int) else float(n_bytes)) / 2**30
        raise LimitError(
            f"{what} would need {size:.3g} GiB of memory, and the limit is "
            f"{limit('MEMORY_GIB'):g} GiB. {remedy}, or raise CTMC_AQC_MAX_MEMORY_GIB."
        )


def check_count(name: str, count: float, what: str, remedy: str) -> None:
    """Refuse more SEGMENTS, OPERATIONS, VARIABLES or STRINGS than their limit."""
    if not count <= limit(name):
        size = f"{count:,.0f}" if count < 1e15 else f"{Decimal(count):.3g}"
        raise LimitError(
            f"{what} would have {size} {name.lower()}, and the limit is {limit(name):,.0f}. "
            f"{remedy}, or raise CTMC_AQC_MAX_{name}."
        )


def available_threads() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
